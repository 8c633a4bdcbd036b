// The list of faults, which leads to the trace.

const faultOrder = { column: 0, descending: false };
const chance = (probability) => (probability == null ? NONE : `${Math.round(100 * probability)} %`);
const wrapped = (text) =>
  span("", ...text.split(" ").flatMap((word) => [span("keyed", word), " "]));
const sizeOf = (fault) => signed(inUnits(fault.size), glucoseDecimals());

const faultColumns = (record) => [
  {
    title: "Start",
    left: true,
    value: (fault) => fault.start,
    cell: (fault) => wrapped(moment(record.time[fault.start])),
  },
  {
    title: "Kind",
    left: true,
    value: (fault) => fault.kind,
    cell: (fault) =>
      span("", kindLabel(KINDS[fault.kind]), span("warn", fault.raisedLow ? " low raised" : "")),
  },
  { title: "Lasts", value: (fault) => fault.minutes, cell: (fault) => duration(fault.minutes) },
  {
    title: `Size, ${units}`,
    hint: "The reading less the reconciled value, where they differ most",
    value: (fault) => fault.size && Math.abs(fault.size),
    cell: sizeOf,
  },
  {
    title: "Confidence",
    value: (fault) => fault.confidence,
    cell: (fault) => chance(fault.confidence),
  },
];

function showFaults(view) {
  const { faults } = view.record;
  const filters = [
    ["All kinds", () => true],
    ...INDEX.kinds.map((kind) => [kind.name, (fault) => fault.kind === kind.key]),
    ["Low readings raised", (fault) => fault.raisedLow],
  ]
    .map(([name, test]) => ({ name, faults: faults.filter(test) }))
    .filter((filter) => filter.faults.length);
  const select = byId("fault-filter");
  select.replaceChildren(
    ...filters.map((filter) => new Option(`${filter.name} (${whole(filter.faults.length)})`)),
  );
  for (const id of ["fault-filter", "fault-list", "evidence-section"])
    byId(id).hidden = !faults.length;
  byId("no-faults").hidden = faults.length > 0;
  if (!faults.length) return;

  const list = () => {
    const listed = filters[(view.filter = select.selectedIndex)].faults;
    const jump = (fault) => jumpToFault(view, fault);
    view.faultRows = sortableTable(
      byId("faults"),
      faultColumns(view.record),
      listed,
      faultOrder,
      jump,
    );
    markFault(view);
  };
  select.selectedIndex = view.filter;
  select.onchange = list;
  byId("previous-fault").onclick = () => stepFault(view, -1);
  byId("next-fault").onclick = () => stepFault(view, 1);
  list();
  showEvidence(view);
}

/** Highlight the chosen fault, and scroll the list to it without moving the page. */
function markFault(view) {
  view.faultRows.forEach((row, fault) => (row.ariaCurrent = fault === view.fault ? "true" : null));
  const [row, list] = [view.faultRows.get(view.fault), byId("fault-list")];
  const below = row && row.offsetTop - list.scrollTop;
  if (row && (below < 40 || below > list.clientHeight - 40)) list.scrollTop = row.offsetTop - 100;
}

function stepFault(view, direction) {
  const inOrder = [...view.faultRows]
    .sort(([, a], [, b]) => a.rowIndex - b.rowIndex)
    .map(([fault]) => fault);
  const at = inOrder.indexOf(view.fault);
  jumpToFault(view, at < 0 ? inOrder[0] : inOrder.at((at + direction) % inOrder.length), false);
}

function jumpToFault(view, fault, scroll = true) {
  view.fault = fault;
  markFault(view);
  showEvidence(view);
  showRange(view, around(fault.extent, 6 * HOUR));
  if (scroll) byId("trace-section").scrollIntoView();
}

function chooseFaultAt(view, row) {
  const fault = view.record.faults.find(({ start, end }) => start <= row && row <= end);
  if (fault) jumpToFault(view, fault, false);
}
