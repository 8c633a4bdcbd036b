// The consensus metrics, before and after cleaning.

const between = (least, most) => `${glucose(least)}–${glucose(most)}`;
const resolution = () => (inMmol() ? 1.8 : 1);

// The fills run from dark to light to dark, so that their order can be told without colour.
const ranges = () => [
  { key: "very_low", name: "Very low", bounds: `< ${glucose(54)}`, fill: "#7a2500", ink: "#fff" },
  { key: "low", name: "Low", bounds: between(54, 70 - resolution()), fill: "#e8873a", ink: "#000" },
  { key: "in_range", name: "In range", bounds: between(70, 180), fill: "#d5ebe0", ink: "#000" },
  {
    key: "high",
    name: "High",
    bounds: between(180 + resolution(), 250),
    fill: "#56b4e9",
    ink: "#000",
  },
  {
    key: "very_high",
    name: "Very high",
    bounds: `> ${glucose(250)}`,
    fill: "#004c78",
    ink: "#fff",
  },
];

const rangeMetrics = () =>
  [
    ...ranges().reverse(),
    { key: "above", name: "All above range", bounds: `> ${glucose(180)}` },
    { key: "below", name: "All below range", bounds: `< ${glucose(70)}` },
    { key: "tight", name: "Tight range", bounds: between(70, 140) },
  ].map((range) => ({ ...range, detail: range.bounds, decimals: 2 }));

const otherMetrics = () => [
  {
    key: "mean",
    name: "Mean glucose",
    detail: units,
    decimals: 1 + glucoseDecimals(),
    convert: inUnits,
  },
  {
    key: "sd",
    name: "Standard deviation",
    detail: units,
    decimals: 1 + glucoseDecimals(),
    convert: inUnits,
  },
  { key: "cv", name: "Coefficient of variation (CV)", detail: "%", decimals: 1 },
  { key: "gmi", name: "Glucose management indicator (GMI)", detail: "%", decimals: 2 },
  { key: "level1", name: "Level 1 hypoglycaemia events", detail: `< ${glucose(70)}`, decimals: 0 },
  { key: "level2", name: "Level 2 hypoglycaemia events", detail: `< ${glucose(54)}`, decimals: 0 },
  {
    key: "extended",
    name: "Extended events",
    detail: `< ${glucose(70)} for over 2 h`,
    decimals: 0,
  },
  { key: "wear", name: "Wear time", detail: "%", decimals: 1 },
];

const EVENT_COUNTS = ["level1", "level2", "extended"];

function rangeBar(metrics) {
  const parts = ranges().map(({ key, name, fill, ink }) => {
    const share = metrics[key] ?? 0;
    const label = share * innerWidth > 7000 ? percent(share) : "";
    const part = element("span", { title: `${name}: ${percent(share, 2)}` }, label);
    Object.assign(part.style, { width: `${share}%`, background: fill, color: ink });
    return part;
  });
  return element("div", { className: "range-bar" }, ...parts);
}

function metricTable(title, metrics, { before, after }) {
  const of = (side, { key, convert }) => (convert ? convert(side[key]) : side[key]);
  const change = (metric) => {
    const [from, to] = [of(before, metric), of(after, metric)];
    const text = signed(from == null || to == null ? null : to - from, metric.decimals);
    return span(/[1-9]/.test(text) ? "" : "soft", text);
  };
  const label = ({ key, name, detail }) =>
    span("", span(key === "in_range" ? "key" : "", name), " ", span("soft", detail));
  const table = element("table", { className: "endpoints" });
  const columns = [
    { title, left: true, cell: label },
    { title: "Before", cell: (metric) => fixed(of(before, metric), metric.decimals) },
    { title: "After", cell: (metric) => fixed(of(after, metric), metric.decimals) },
    { title: "Change", cell: change },
  ];
  fillTable(table, columns, metrics).forEach((row, metric) => (row.dataset.metric = metric.key));
  return element("div", {}, table);
}

function showEndpoints(id, sides) {
  const legend = ranges().map(({ name, fill }) => keyed("■", fill, name));
  const { lowsRaised, filled } = sides;
  byId(id).replaceChildren(
    element(
      "div",
      { className: "ranges" },
      "Before",
      rangeBar(sides.before),
      "After",
      rangeBar(sides.after),
      span(""),
      element("p", { className: "legend" }, ...legend),
    ),
    element(
      "div",
      { className: "pair" },
      metricTable(`% of time in each range (${units})`, rangeMetrics(), sides),
      metricTable("Other metrics", otherMetrics(), sides),
    ),
    element(
      "p",
      { className: "note remark" },
      `Cleaning filled ${counted(filled, "missed reading")}, and `,
      span(lowsRaised ? "warn" : "", `took ${counted(lowsRaised, "reading")} out of the low range`),
      ` (below ${glucose(70)} ${units}).`,
    ),
  );
}

const beforeAndAfter = (sides, key, write) =>
  `${write(sides.before[key])} → ${write(sides.after[key])}`;

const endpointTiles = (sides, events) => [
  tile("Time in range, %", beforeAndAfter(sides, "in_range", fixed), "before → after"),
  tile("Time below range, %", beforeAndAfter(sides, "below", fixed), "before → after"),
  tile(
    events,
    beforeAndAfter(sides, "level1", whole),
    `level 2: ${beforeAndAfter(sides, "level2", whole)}`,
  ),
];
