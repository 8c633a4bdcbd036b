// Meals and insulin, in strips under the trace.

function treatmentTraces(record, near, close) {
  const { carbs, bolus, basal, meals } = record.treatments;
  const isNear = (row) => overlaps([record.time[row], record.time[row]], near);
  const stems = (doses, name, unit, colour, yaxis) => {
    const given = [...byRow(doses)].filter(([row]) => isNear(row));
    const x = given.map(([row]) => stamp(record.time[row]));
    const y = given.map(([, dose]) => dose.value);
    const line = { color: colour, width: close ? 3 : 1 };
    const top = largest(y);
    const text = y.map((value) => (given.length < innerWidth / 30 && value > top / 5 ? String(+value.toFixed(1)) : ""));
    return [
      { x: x.flatMap((at) => [at, at, null]), y: y.flatMap((value) => [0, value, null]), yaxis, mode: "lines", line, hoverinfo: "skip" },
      { x, y, text, name, yaxis, mode: "text", textposition: "top center", textfont: { color: colour, size: 11 }, hovertemplate: `%{y} ${unit}` },
    ];
  };
  const rates = [...byRow(basal)].map(([row, { value }]) => [record.time[row], value]);
  if (rates.length) rates.push([record.extent[1], rates.at(-1)[1]]);
  const held = rates.filter(([time], k) => overlaps([rates[k - 1]?.[0] ?? time, rates[k + 1]?.[0] ?? time], near));
  const detected = close ? meals.filter(isNear) : [];
  return [
    ...stems(carbs, "Carbs", "g", COLOURS.carbs, "y2"),
    {
      name: "Meal detected",
      x: detected.map((row) => stamp(record.time[row])),
      y: detected.map(() => 0),
      yaxis: "y2",
      mode: "markers",
      marker: { symbol: "circle-open", color: COLOURS.carbs, size: 7, line: { width: 1.5 } },
      hovertemplate: "Meal detected<extra></extra>",
    },
    ...stems(bolus, "Bolus", "U", COLOURS.insulin, "y3"),
    {
      name: "Basal",
      x: held.map(([time]) => stamp(time)),
      y: held.map(([, rate]) => rate),
      yaxis: "y4",
      mode: "lines",
      fill: "tozeroy",
      fillcolor: translucent(COLOURS.basal, 0.25),
      line: { shape: "hv", color: COLOURS.basal, width: 1 },
      hovertemplate: "%{y} U/h",
    },
  ].filter((trace) => trace.x.length);
}

/** A strip under the trace for each treatment that the record has, and the room that they take. */
function strips(record, traces) {
  const { carbs, bolus, basal, meals } = record.treatments;
  const wanted = [
    ["4", "Basal<br>U/h", basal.at.length, 30],
    ["3", "Bolus<br>U", bolus.at.length, 44],
    ["2", carbs.at.length ? "Carbs<br>g" : "Meals", carbs.at.length + meals.length, carbs.at.length ? 44 : 18],
  ].filter(([, , count]) => count);
  const height = sum(wanted.map(([, , , pixels]) => pixels + 6)) + (isNarrow() ? 240 : 280);
  const [axes, labels] = [{}, []];
  let floor = 0;
  for (const [number, text, , pixels] of wanted) {
    const top = largest(traces.filter((trace) => trace.yaxis === `y${number}`).flatMap((trace) => trace.y)) || 1;
    const domain = [floor, floor + pixels / height];
    const range = number === "4" ? [0, 1.1 * top] : [(-5 * top) / (pixels - 14), (pixels * top) / (pixels - 14)];
    const ticks = { tickvals: [0, top], ticktext: ["", String(+top.toFixed(1))], side: "right", showticklabels: !isNarrow() };
    axes[`yaxis${number}`] = axis({ domain, range, showgrid: false, zeroline: true, zerolinecolor: COLOURS.grid, ...ticks });
    labels.push({ text, xref: "paper", yref: "paper", x: 0, y: mean(domain), xanchor: "right", yanchor: "middle", xshift: -4, align: "right", showarrow: false, font: { size: 11 } });
    floor += (pixels + 6) / height;
  }
  return { axes, labels, floor, height, lowest: wanted.length ? `y${wanted[0][0]}` : "y" };
}
