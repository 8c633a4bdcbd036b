// When faults happen: by day, which also steers the trace, and by hour of day.

const HATCHES = { spike: "", drift: "/", step: ".", stuck: "x", pisa: "-" };

const faultyShare = ({ judged, normal }) => (100 * (judged - normal)) / judged;

function drawCalendar(view) {
  const { record, range } = view;
  const days = [...tally(record, midnight)];
  const dates = [midnight(record.time[0]), midnight(record.time.at(-1)) + DAY];
  const shares = days.map(([, count]) => faultyShare(count));
  const top = Math.max(1, largest(shares));
  const bar = { type: "bar", x: days.map(([day]) => stamp(day + DAY / 2)), width: 0.86 * DAY };
  const traces = [
    { ...bar, y: days.map(() => top), marker: { color: "#f1f3f5" }, hoverinfo: "skip" },
    {
      ...bar,
      y: shares,
      marker: { color: COLOURS.reading },
      hovertemplate: "%{x|%a %-d %b %Y}: %{y:.1f} % faulty<extra></extra>",
    },
  ];
  const outlined = { line: { color: COLOURS.insulin, width: 1.5 }, layer: "above" };
  const shown = backdrop(range, translucent(COLOURS.insulin, 0.15), outlined);
  const layout = {
    height: 62,
    margin: { t: 2, b: 22 },
    barmode: "overlay",
    hovermode: "x",
    hoverdistance: -1,
    xaxis: timeAxis({
      range: dates.map(stamp),
      showgrid: false,
      tickformatstops: [],
      tickformat: "%-d %b",
      ...(dates[1] - dates[0] < 9 * DAY && { dtick: DAY }),
    }),
    yaxis: axis({
      range: [0, top],
      tickvals: [top / 2],
      ticktext: ["Faults<br>by day"],
      tickfont: { size: 11 },
      showgrid: false,
    }),
    shapes: [shown],
  };
  const click = ({ points }) => showDay(view, midnight(unstamp(points[0].x)));
  draw("calendar", traces, layout, { click });
}

function drawHours(record) {
  byId("hours-section").hidden = !record.faults.length;
  if (!record.faults.length) return;
  const hours = [...Array(24).keys()];
  const counts = (kind) => {
    const starts = record.faults
      .filter((fault) => fault.kind === kind.key)
      .map((fault) => record.time[fault.start]);
    return hours.map(
      (hour) => starts.filter((time) => new Date(time).getUTCHours() === hour).length,
    );
  };
  const traces = INDEX.kinds.map((kind) => ({
    type: "bar",
    name: kind.name,
    x: hours.map((hour) => hour + 0.5),
    y: counts(kind),
    marker: {
      color: kind.colour,
      line: { color: "#fff", width: 1 },
      pattern: {
        shape: HATCHES[kind.key],
        fillmode: "overlay",
        fgcolor: "#fff",
        fgopacity: 0.8,
        size: 6,
        solidity: 0.2,
      },
    },
    customdata: hours,
    hovertemplate: `${kind.name}, from %{customdata:02}:00: %{y}<extra></extra>`,
  }));
  const most = largest(hours.map((hour) => sum(traces.map((trace) => trace.y[hour]))));
  draw("hours", traces, {
    height: 240,
    margin: { b: 24, r: 20 },
    barmode: "stack",
    showlegend: true,
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: hourAxis(),
    yaxis: titled("Faults that began", most < 6 ? { dtick: 1 } : {}),
  });
}

function hourAxis() {
  const tickvals = isNarrow() ? [0, 6, 12, 18, 24] : [0, 3, 6, 9, 12, 15, 18, 21, 24];
  const ticktext = tickvals.map((hour) => `${String(hour).padStart(2, "0")}:00`);
  return axis({ range: [0, 24], tickvals, ticktext, showline: true });
}
