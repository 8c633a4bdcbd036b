// The table of people.

const peopleOrder = { column: 1, descending: true };
const numberOf = new Map(INDEX.people.map((person, number) => [person, number]));
const addressOf = (person) => `#person-${numberOf.get(person) + 1}`;
// A few hours of a second sensor would weigh as much as a whole person in a mean over people.
const wearers = INDEX.people.filter((person) => !person.second);
const pick = (key, people = wearers) => people.map((person) => person[key]);

function meter(value, most) {
  const fill = span("");
  fill.style.width = `${(100 * (value ?? 0)) / (most || 1)}%`;
  return span("", fixed(value), span("meter", fill));
}

function peopleColumns() {
  const most = largest(pick("suspect", INDEX.people));
  const plain = (title, value, write, hint) => ({
    title,
    value,
    hint,
    cell: (person) => write(value(person)),
  });
  const paired = (title, key, write) => ({
    title,
    value: (person) => person.after[key],
    cell: (person) =>
      span("", span("soft", `${write(person.before[key])} → `), write(person.after[key])),
  });
  const link = (person) =>
    element("a", { className: "name", href: addressOf(person), title: person.id }, person.id);
  const moved = ({ before, after }) =>
    before.in_range == null ? null : after.in_range - before.in_range;
  return [
    { title: "Person", left: true, value: (person) => person.id, cell: link },
    plain(
      "Suspect readings, %",
      (person) => person.suspect,
      (value) => meter(value, most),
      "Faulty, or within a slow alarm on the sensor",
    ),
    plain("Faulty, %", (person) => person.faulty, fixed),
    plain("Faults a day", (person) => person.faultsADay, fixed),
    plain("Slow alarms", (person) => person.alarms, whole),
    plain("Abnormal days", (person) => person.abnormalDays, whole),
    plain("Days", (person) => person.days, fixed),
    plain("Wear, %", (person) => person.before.wear, fixed),
    paired("In range, %", "in_range", fixed),
    plain("Change in range", moved, (value) => signed(value, 2), "In percentage points"),
    paired("Below range, %", "below", fixed),
    paired(`Mean, ${units}`, "mean", glucose),
    paired("Hypo events", "level1", whole),
  ];
}

const peopleInOrder = () =>
  sorted(INDEX.people, peopleColumns()[peopleOrder.column].value, peopleOrder.descending);

function pooled() {
  const pool = (side) =>
    Object.fromEntries(
      Object.keys(INDEX.people[0][side]).map((key) => {
        const values = known(wearers.map((person) => person[side][key]));
        return [key, (EVENT_COUNTS.includes(key) ? sum : mean)(values)];
      }),
    );
  const totals = { lowsRaised: sum(pick("lowsRaised")), filled: sum(pick("filled")) };
  return { before: pool("before"), after: pool("after"), ...totals };
}

function exported(person) {
  const record = {
    id: person.id,
    first: person.first,
    last: person.last,
    days: person.days,
    readings: person.readings,
    suspect_pct: person.suspect,
    faulty_pct: person.faulty,
    faults: person.faults,
    alarms: person.alarms,
    abnormal_days: person.abnormalDays,
    lows_raised: person.lowsRaised,
    units,
  };
  for (const { key, convert } of [...rangeMetrics(), ...otherMetrics()]) {
    for (const side of ["before", "after"]) {
      const value = convert ? convert(person[side][key]) : person[side][key];
      record[`${key}_${side}`] = value == null ? null : Number(value.toFixed(4));
    }
  }
  return record;
}

function showCohort() {
  const sides = pooled();
  byId("cohort-title").textContent = counted(wearers.length, "person", "people");
  byId("cohort-tiles").replaceChildren(
    tile("Days of record", whole(sum(pick("days"))), counted(sum(pick("readings")), "reading")),
    tile("Wear time", percent(sides.before.wear), "mean over people"),
    tile(
      "Faulty readings",
      percent(mean(known(pick("faulty")))),
      counted(sum(pick("faults")), "fault"),
    ),
    ...endpointTiles(sides, "Hypoglycaemia events"),
  );
  const open = (person) => (location.hash = addressOf(person));
  const rows = sortableTable(byId("people"), peopleColumns(), INDEX.people, peopleOrder, open);
  byId("find").oninput = () => {
    const wanted = byId("find").value.trim().toLowerCase();
    rows.forEach((row, person) => (row.hidden = !person.id.toLowerCase().includes(wanted)));
  };
  byId("find").oninput();
  byId("save-people").onclick = () => saveCsv("people.csv", peopleInOrder().map(exported));
  showEndpoints("cohort-endpoints", sides);
}
