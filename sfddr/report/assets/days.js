// The day-level control charts, and what set a day apart.

const SIGNAL_LOOKS = {
  glucose: [COLOURS.reconciled, ""],
  basal: [COLOURS.basal, "-"],
  bolus: [COLOURS.insulin, "/"],
  carbs: ["#E69F00", "."],
};

function showDays(view) {
  const { absent, baseline, days } = view.record.days;
  byId("days-charts").hidden = Boolean(absent);
  if (absent) return void (byId("days-note").textContent = absent);
  const judged = days.filter((day) => day.q != null);
  const abnormal = judged.filter((day) => day.abnormal);
  const unjudged = days.length - judged.length;
  byId("days-note").textContent =
    `${whole(abnormal.length)} of ${counted(judged.length, "day")} passed a limit (dashed) set by the first ` +
    `${counted(baseline, "day")}.${unjudged ? ` Too few readings to judge: ${counted(unjudged, "day")}.` : ""}`;

  const select = byId("day");
  select.replaceChildren(
    ...judged.map(
      ({ date, abnormal }) => new Option(`${date}${abnormal ? ", abnormal" : ""}`, date),
    ),
  );
  const choose = (date) => {
    select.value = view.day = date;
    drawDays(view, choose);
    drawContributions(
      view,
      judged.find((day) => day.date === date),
    );
  };
  select.onchange = () => choose(select.value);
  choose(
    view.day ??
      sorted(abnormal.length ? abnormal : judged, (day) => day.q / day.q_limit, true)[0].date,
  );
}

function drawDays(view, choose) {
  const { days } = view.record.days;
  const x = days.map((day) => day.date);
  const keys = ["q", "t2"];
  const traces = keys.flatMap((key, k) => {
    const y = days.map((day) => day[key]);
    const look = { mode: "lines+markers", line: { color: SOFT, width: 1 }, marker: { size: 5 } };
    return [
      {
        name: key,
        x,
        y,
        yaxis: panel(k),
        ...look,
        hovertemplate: "%{x|%a %-d %b}: %{y:.3g}<extra></extra>",
      },
      overLimit(x, y, (at) => y[at] > days[at][`${key}_limit`], panel(k)),
    ];
  });
  const limit = (k) => days[0][`${keys[k]}_limit`];
  const top = (k) => 1.15 * largest([limit(k), ...days.map((day) => day[keys[k]])]);
  const chosenDay = around(Array(2).fill(unstamp(view.day)), DAY);
  const chosen = (k) =>
    backdrop(chosenDay, translucent(COLOURS.basal, 0.25), { yref: `${panel(k)} domain` });
  const range = [unstamp(x[0]) - DAY / 2, unstamp(x.at(-1)) + DAY / 2].map(stamp);
  const layout = {
    height: 320,
    margin: { r: 16 },
    xaxis: timeAxis({ anchor: "y2", range, ...(days.length < 8 && { dtick: DAY }) }),
    ...panels(["Q: unlike the usual pattern", "T²: extreme within the pattern"], (k) => ({
      range: [0, top(k)],
      nticks: 4,
    })),
    shapes: keys.flatMap((_, k) => [chosen(k), level(limit(k), LIMIT_LINE, panel(k))]),
  };
  draw("days", traces, layout, { click: ({ points }) => choose(days[points[0].pointIndex].date) });
}

function drawContributions(view, day) {
  const { contributions, usual } = view.record.days;
  const x = [...Array(24).keys()].map((hour) => hour + 0.5);
  const bars = Object.entries(contributions[day.date]).map(([signal, y]) => {
    const [color, shape] = SIGNAL_LOOKS[signal];
    const pattern = { shape, fillmode: "overlay", fgcolor: "#fff", size: 6, solidity: 0.2 };
    return {
      type: "bar",
      name: capitalised(signal),
      x,
      y,
      marker: { color, pattern },
      hovertemplate: "%{y:.3g}",
    };
  });
  const y = x.map((_, hour) => sum(Object.values(usual).map((hours) => hours[hour])));
  const typical = {
    name: "A usual day",
    x,
    y,
    mode: "lines",
    line: { ...LIMIT_LINE, shape: "hvh", dash: "dot" },
    hovertemplate: "%{y:.3g}",
  };
  const link = element(
    "button",
    { type: "button", onclick: () => jumpTo(view, [unstamp(day.date), unstamp(day.date) + DAY]) },
    "See the day",
  );
  const finding = day.abnormal
    ? `${capitalised(day.signal)} was ${day.direction} than usual, most of all at ${day.hours}.`
    : "This day is within both limits.";
  byId("day-finding").replaceChildren(finding, " ", link);
  draw("contributions", [...bars, typical], {
    height: 245,
    margin: { b: 24, r: 20 },
    barmode: "stack",
    showlegend: true,
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal", font: { size: 11 } },
    xaxis: hourAxis(),
    yaxis: titled("Contribution to Q"),
  });
}
