// Meals and insulin, in strips under the trace.

const isWithin = (time, range) => overlaps([time, time], range);

/** The largest doses whose labels would not touch. */
function labelled(doses, range) {
  const room = (32 * (range[1] - range[0])) / byId("trace").clientWidth;
  const chosen = [];
  for (const dose of sorted(doses, ({ value }) => value, true)) {
    if (chosen.every(({ time }) => Math.abs(time - dose.time) > room)) chosen.push(dose);
  }
  return chosen;
}

function doseTraces(record, signal, range, { name, unit, colour, yaxis }) {
  const doses = record.treatments[signal].filter(({ time }) => isWithin(time, range));
  const points = (some) => ({
    x: some.map(({ time }) => stamp(time)),
    y: some.map(({ value }) => value),
    yaxis,
  });
  const length = range[1] - range[0];
  const stems = {
    x: doses.flatMap(({ time }) => [stamp(time), stamp(time), null]),
    y: doses.flatMap(({ value }) => [0, value, null]),
    yaxis,
    mode: "lines",
    line: { color: colour, width: length <= CLOSE ? 3 : 1 },
    hoverinfo: "skip",
  };
  const labels = {
    ...points(length <= 2 * CLOSE ? labelled(doses, range) : []),
    mode: "text",
    texttemplate: "%{y:.1~f}",
    textposition: "top center",
    textfont: { color: colour, size: 11 },
    hoverinfo: "skip",
  };
  const tips = { ...points(doses), name, mode: "none", hovertemplate: `%{y} ${unit}` };
  return [stems, labels, tips];
}

function basalTrace(record, range) {
  const rates = record.treatments.basal.map(({ time, value }) => [time, value]);
  if (rates.length) rates.push([record.extent[1], rates.at(-1)[1]]);
  const reach = (k) => [(rates[k - 1] ?? rates[k])[0], (rates[k + 1] ?? rates[k])[0]];
  const all = rates.filter((_, k) => overlaps(reach(k), range));
  // A closed loop changes its rate far more often than a wide view has pixels.
  const stride = Math.ceil(all.length / MOST_POINTS);
  const held = all.filter((_, k) => k % stride === 0 || k === all.length - 1);
  return {
    name: "Basal",
    x: held.map(([time]) => stamp(time)),
    y: held.map(([, rate]) => rate),
    yaxis: "y4",
    mode: "lines",
    fill: "tozeroy",
    fillcolor: translucent(COLOURS.basal, 0.25),
    line: { shape: "hv", color: COLOURS.basal, width: 1 },
    hovertemplate: "%{y} U/h",
  };
}

function mealTrace(record, range) {
  const times = record.treatments.meals.filter((time) => isWithin(time, range));
  return {
    name: "Meal detected",
    x: times.map(stamp),
    y: times.map(() => 0),
    yaxis: "y2",
    mode: "markers",
    marker: {
      symbol: "circle-open",
      color: COLOURS.carbs,
      size: range[1] - range[0] <= CLOSE ? 7 : 2,
    },
    hovertemplate: "Meal detected<extra></extra>",
  };
}

const treatmentTraces = (record, range) => [
  ...doseTraces(record, "carbs", range, {
    name: "Carbs",
    unit: "g",
    colour: COLOURS.carbs,
    yaxis: "y2",
  }),
  mealTrace(record, range),
  ...doseTraces(record, "bolus", range, {
    name: "Bolus",
    unit: "U",
    colour: COLOURS.insulin,
    yaxis: "y3",
  }),
  basalTrace(record, range),
];

/** A strip under the trace for each treatment that the record has, and the room that they take. */
function strips(record, traces) {
  const { carbs, bolus, basal, meals } = record.treatments;
  const wanted = [
    ["4", "Basal<br>U/h", basal.length, 30],
    ["3", "Bolus<br>U", bolus.length, 44],
    [
      "2",
      carbs.length ? "Carbs<br>g" : "Meals",
      carbs.length + meals.length,
      carbs.length ? 44 : 18,
    ],
  ].filter(([, , count]) => count);
  const height = sum(wanted.map(([, , , pixels]) => pixels + 6)) + (isNarrow() ? 240 : 280);
  const [axes, labels] = [{}, []];
  let floor = 0;
  for (const [number, text, , pixels] of wanted) {
    const most = largest(
      traces.filter((trace) => trace.yaxis === `y${number}`).flatMap((trace) => trace.y),
    );
    const top = most || 1;
    const domain = [floor, floor + pixels / height];
    const range =
      number === "4"
        ? [0, 1.1 * top]
        : [(-5 * top) / (pixels - 14), (pixels * top) / (pixels - 14)];
    const ticks = {
      tickvals: [top],
      ticktext: [String(+top.toFixed(1))],
      side: "right",
      showticklabels: most > 0 && !isNarrow(),
    };
    axes[`yaxis${number}`] = axis({
      domain,
      range,
      showgrid: false,
      showline: false,
      zeroline: true,
      zerolinecolor: COLOURS.grid,
      ...ticks,
    });
    labels.push({
      text,
      xref: "paper",
      yref: "paper",
      x: 0,
      y: mean(domain),
      xanchor: "right",
      yanchor: "middle",
      xshift: -4,
      align: "right",
      showarrow: false,
      font: { size: 11 },
    });
    floor += (pixels + 6) / height;
  }
  return { axes, labels, floor, height };
}
