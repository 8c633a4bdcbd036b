// One person's page, and moving about in their record.

const SHORTEST_VIEW = 30 * MINUTE;
// The consensus asks for this much data before its metrics are relied on.
const ENOUGH = { days: 14, wear: 70 };

/** A span of at least `least` that is centred on an extent, with room on both sides. */
function around([from, to], least) {
  const half = Math.max(least, 2 * (to - from)) / 2;
  return [(from + to) / 2 - half, (from + to) / 2 + half];
}

function showRange(view, [from, to]) {
  const [first, last] = view.record.extent;
  const length = Math.min(Math.max(to - from, SHORTEST_VIEW), last - first);
  const start = Math.max(first, Math.min(from, last - length));
  view.range = [start, start + length];
  press(byId("spans"), (hours) =>
    length === last - first ? hours === "Infinity" : Math.abs(hours * HOUR - length) < MINUTE,
  );
  byId("earlier").disabled = start <= first;
  byId("later").disabled = start + length >= last;
  drawTrace(view);
  drawCalendar(view);
}

const showDay = (view, day) => showRange(view, [day, day + DAY]);

/** Move by the span shown, or further to pass over a stretch with no readings. */
function shift(view, direction) {
  const { record, range } = view;
  const length = range[1] - range[0];
  const ahead = (time) => (direction > 0 ? time - range[1] : range[0] - time);
  const distances = record.time
    .filter((time, row) => record.reading[row] != null && ahead(time) > 0)
    .map(ahead);
  const nearest = distances.reduce((a, b) => Math.min(a, b), distances[0] ?? 0);
  const move = direction * length * (1 + Math.floor(nearest / length));
  showRange(view, [range[0] + move, range[1] + move]);
}

function jumpTo(view, range) {
  showRange(view, range);
  byId("trace-section").scrollIntoView();
}

/** A record opens on the day of its largest fault. */
function firstView(record) {
  const fault = sorted(record.faults, ({ size }) => size && Math.abs(size), true)[0];
  const range = fault ? around(fault.extent, DAY) : [record.extent[0], record.extent[0] + DAY];
  return { record, fault, range, filter: 0 };
}

function showHeading(summary) {
  const { id, first, last, days, interval, readings, judged, faults, faultsADay, before } = summary;
  byId("person-title").textContent = id;
  byId("person-span").textContent =
    `${first} to ${last} · ${counted(readings, "reading")}, ${counted(Math.round(interval), "minute")} apart` +
    (readings > judged ? ` · ${whole(readings - judged)} not judged` : "");
  byId("person-tiles").replaceChildren(
    tile("Wear time", percent(before.wear), `of ${fixed(days)} days`),
    tile(
      "Faulty readings",
      percent(summary.faulty),
      `${counted(faults, "fault")}, ${fixed(faultsADay)} a day`,
    ),
    tile("Slow alarms", whole(summary.alarms), `abnormal days: ${whole(summary.abnormalDays)}`),
    ...endpointTiles(summary, "Hypoglycaemia events"),
  );
  byId("sufficiency").textContent =
    days > ENOUGH.days - 0.5 && before.wear >= ENOUGH.wear
      ? ""
      : `Take these with care: the consensus asks for ${ENOUGH.days} days, with ${ENOUGH.wear} % wear time.`;
}

function showNeighbours(summary) {
  const people = peopleInOrder();
  const at = people.indexOf(summary);
  const link = (person, text) =>
    person ? element("a", { href: addressOf(person) }, text) : span("soft", text);
  byId("neighbours").hidden = people.length === 1;
  byId("neighbours").replaceChildren(
    element("a", { href: "#all" }, "‹ All people"),
    link(people[at - 1], "Previous"),
    span("soft", `${at + 1} of ${whole(people.length)}`),
    link(people[at + 1], "Next"),
  );
}

function showPerson(view) {
  const { record } = view;
  showNeighbours(record.summary);
  showHeading(record.summary);
  byId("trace-legend").replaceChildren(...traceLegend(record));
  byId("spans").onclick = ({ target }) => {
    const isNear = view.fault && overlaps(view.fault.extent, view.range);
    const centre = mean(isNear ? view.fault.extent : view.range);
    if (target.value) showRange(view, around([centre, centre], target.value * HOUR));
  };
  byId("earlier").onclick = () => shift(view, -1);
  byId("later").onclick = () => shift(view, 1);
  showRange(view, view.range);
  showFaults(view);
  showEndpoints("person-endpoints", record.summary);
  drawHours(record);
  showWindows(view);
  showDays(view);
}
