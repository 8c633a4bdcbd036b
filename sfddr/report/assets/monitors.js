// The control charts of the monitors for slow faults and for abnormal days.

const ALARM_NAMES = { fading: "Fading sensor", jumping: "Jumping signal", pisa: "Pressure", infusion: "Infusion" };
const alarmName = (kind) => ALARM_NAMES[kind] ?? kind;
const LIMIT_LINE = { color: COLOURS.low, width: 1.2, dash: "dash" };
const SIGNAL_LOOKS = { glucose: [COLOURS.reconciled, ""], basal: [COLOURS.basal, "-"], bolus: [COLOURS.insulin, "/"], carbs: ["#E69F00", "."] };

/** Axes for `count` panels, one above another, each with its name at its top left. */
function panels(names, more) {
  const layout = { annotations: [] };
  names.forEach((text, k) => {
    const top = 1 - k / names.length;
    const domain = [Math.max(0, top - 1 / names.length), top - 0.24 / names.length];
    layout[`yaxis${k ? k + 1 : ""}`] = axis({ domain, showline: true, ...more(k) });
    const font = { color: COLOURS.reconciled };
    layout.annotations.push({ text, font, xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false });
  });
  return layout;
}

const panel = (k) => `y${k ? k + 1 : ""}`;

function overLimit(x, y, isOver, yaxis) {
  const over = [...y.keys()].filter((k) => y[k] != null && isOver(k));
  const marker = { color: COLOURS.low, symbol: "diamond", size: over.length > 50 ? 4 : 8 };
  return { x: over.map((k) => x[k]), y: over.map((k) => y[k]), yaxis, mode: "markers", marker, hoverinfo: "skip" };
}

function showWindows(view) {
  const { windows, alarms } = view.record;
  byId("windows").hidden = Boolean(windows.absent);
  byId("alarms").hidden = !alarms.length;
  const model = windows.baseline ? `this person's first ${counted(windows.baseline, "day")}` : "the shipped model";
  byId("windows-note").textContent =
    windows.absent ??
    `${counted(alarms.length, "alarm")}, judged against ${model}. Each chart shows its statistic as a multiple ` +
      "of its limit (dashed), at its largest in each half hour. Alarms are shaded. Click a point or an alarm to see the trace there.";
  if (windows.absent) return;
  drawWindows(view);
  const columns = [
    { title: "Start", left: true, cell: (alarm) => moment(1000 * alarm.start) },
    { title: "Alarm", left: true, cell: (alarm) => alarmName(alarm.kind) },
    { title: "Device", left: true, cell: (alarm) => alarm.device },
    { title: "Lasts", cell: ({ extent }) => duration((extent[1] - extent[0]) / MINUTE) },
    { title: "Peak", cell: (alarm) => `${fixed(alarm.peak)} ×` },
    { title: "What to check", left: true, cell: (alarm) => span("advice", alarm.advice) },
  ];
  fillTable(byId("alarms"), columns, alarms, (alarm) => jumpTo(view, around(alarm.extent, DAY)));
}

function drawWindows(view) {
  const { windows, alarms, extent } = view.record;
  const { charts } = windows;
  const x = charts[0].ratio.map((_, k) => stamp(1000 * (windows.start + (k + 0.5) * windows.step)));
  // A detector is named for its kind of alarm; the window charts raise the other kinds.
  const chartRaised = (name, { kind }) => (name in ALARM_NAMES ? name === kind : !charts.some((chart) => chart.name === kind));
  // The axes stop at a few times the limit, so that one huge peak does not flatten the rest.
  const tops = charts.map(({ ratio }) => Math.min(4, Math.max(1.5, largest(ratio))));
  const traces = charts.flatMap(({ name, ratio }, k) => {
    const y = ratio.map((value) => value && Math.max(0, Math.min(value, tops[k])));
    const [yaxis, line] = [panel(k), { color: SOFT, width: 1 }];
    return [
      bands(alarms.filter((alarm) => chartRaised(name, alarm)).map((alarm) => alarm.extent), 0, 1.08 * tops[k], { yaxis, fillcolor: translucent("#E69F00", 0.3) }),
      { name, x, y, yaxis, mode: "lines", line, customdata: ratio, hovertemplate: "%{x}: %{customdata} × the limit<extra></extra>" },
      overLimit(x, y, (at) => ratio[at] > 1, yaxis),
    ];
  });
  const names = charts.map(({ name }) => ALARM_NAMES[name] ?? `Window chart ${name}`);
  const layout = {
    height: 48 + 88 * charts.length,
    xaxis: timeAxis({ range: extent.map(stamp), anchor: panel(charts.length - 1), fixedrange: false }),
    ...panels(names, (k) => ({ range: [0, 1.08 * tops[k]], dtick: 1, ticksuffix: " ×", showgrid: false })),
    shapes: charts.map((_, k) => level(1, LIMIT_LINE, panel(k))),
  };
  const click = ({ points }) => jumpTo(view, around(Array(2).fill(unstamp(points[0].x)), DAY));
  draw("windows", traces, layout, { click, doubleclick: () => drawWindows(view) });
}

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
  select.replaceChildren(...judged.map(({ date, abnormal }) => new Option(`${date}${abnormal ? ", abnormal" : ""}`, date)));
  const choose = (date) => {
    select.value = view.day = date;
    drawDays(view, choose);
    drawContributions(view, judged.find((day) => day.date === date));
  };
  select.onchange = () => choose(select.value);
  choose(view.day ?? sorted(abnormal.length ? abnormal : judged, (day) => day.q / day.q_limit, true)[0].date);
}

function drawDays(view, choose) {
  const { days } = view.record.days;
  const x = days.map((day) => day.date);
  const keys = ["q", "t2"];
  const traces = keys.flatMap((key, k) => {
    const y = days.map((day) => day[key]);
    const look = { mode: "lines+markers", line: { color: SOFT, width: 1 }, marker: { size: 5 } };
    return [
      { name: key, x, y, yaxis: panel(k), ...look, hovertemplate: "%{x|%a %-d %b}: %{y:.3g}<extra></extra>" },
      overLimit(x, y, (at) => y[at] > days[at][`${key}_limit`], panel(k)),
    ];
  });
  const limit = (k) => days[0][`${keys[k]}_limit`];
  const top = (k) => 1.15 * largest([limit(k), ...days.map((day) => day[keys[k]])]);
  const chosen = (k) => ({
    type: "rect", x0: stamp(unstamp(view.day) - DAY / 2), x1: stamp(unstamp(view.day) + DAY / 2),
    yref: `${panel(k)} domain`, y0: 0, y1: 1, fillcolor: translucent(COLOURS.basal, 0.25), line: { width: 0 }, layer: "below",
  });
  const range = [unstamp(x[0]) - DAY / 2, unstamp(x.at(-1)) + DAY / 2].map(stamp);
  const layout = {
    height: 320,
    margin: { r: 16 },
    xaxis: timeAxis({ anchor: "y2", range, ...(days.length < 8 && { dtick: DAY }) }),
    ...panels(["Q: unlike the usual pattern", "T²: extreme within the pattern"], (k) => ({ range: [0, top(k)], nticks: 4 })),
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
    return { type: "bar", name: capitalised(signal), x, y, marker: { color, pattern }, hovertemplate: "%{y:.3g}" };
  });
  const y = x.map((_, hour) => sum(Object.values(usual).map((hours) => hours[hour])));
  const typical = { name: "A usual day", x, y, mode: "lines", line: { ...LIMIT_LINE, shape: "hvh", dash: "dot" }, hovertemplate: "%{y:.3g}" };
  const link = element("button", { type: "button", onclick: () => jumpTo(view, [unstamp(day.date), unstamp(day.date) + DAY]) }, "See the day");
  const finding = day.abnormal ? `${capitalised(day.signal)} was ${day.direction} than usual, most of all at ${day.hours}.` : "This day is within both limits.";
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
