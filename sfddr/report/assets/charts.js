// What the Plotly charts have in common. No trace uses WebGL, which many work machines lack.

const COLOURS = INDEX.colours;
const SOFT = "#55616d";
const isNarrow = () => innerWidth < 600;

const axis = (more) => ({
  gridcolor: COLOURS.grid,
  linecolor: COLOURS.missing,
  zeroline: false,
  fixedrange: true,
  ...more,
});
const titled = (text, more) => axis({ title: { text, standoff: 6 }, ...more });

const timeAxis = (more) =>
  axis({
    type: "date",
    showline: true,
    tickangle: 0,
    hoverformat: "%a %-d %b %Y, %H:%M",
    tickformatstops: [
      { dtickrange: [null, DAY - 1], value: "%H:%M\n%a %-d %b" },
      { dtickrange: [DAY - 1, null], value: "%-d %b\n%Y" },
    ],
    ...more,
  });

const translucent = (colour, opacity) =>
  colour + Math.round(255 * opacity).toString(16).padStart(2, "0");

const level = (y, line, yref = "y") => ({ type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line });

/** Spans of time as one filled trace, which draws far faster than as many shapes. */
const bands = (spans, bottom, top, more) => ({
  x: spans.flatMap(([from, to]) => [...[from, from, to, to, from].map(stamp), null]),
  y: spans.flatMap(() => [bottom, top, top, bottom, bottom, null]),
  mode: "none",
  fill: "toself",
  hoverinfo: "skip",
  ...more,
});

function draw(id, traces, layout, handlers = {}) {
  const chart = byId(id);
  const font = { family: getComputedStyle(chart).fontFamily, size: 12, color: SOFT };
  const margin = { l: 52, r: isNarrow() ? 8 : 44, t: 8, b: 40, ...layout.margin };
  const common = { font, showlegend: false, hoverlabel: { bgcolor: "#fff", font: { color: COLOURS.reconciled } } };
  const options = { displayModeBar: false, showTips: false, doubleClick: false };
  chart.style.height = `${layout.height}px`;
  Plotly.react(chart, traces, { ...common, ...layout, margin, width: chart.clientWidth }, options);
  for (const [name, handler] of Object.entries(handlers)) {
    chart.removeAllListeners(`plotly_${name}`);
    chart.on(`plotly_${name}`, handler);
  }
}

/** The times that a drag on a chart has asked for, if any. */
function draggedRange(change) {
  const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  return ends.every(Boolean) ? ends.map(unstamp) : null;
}
