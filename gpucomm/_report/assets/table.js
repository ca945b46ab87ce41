// The sortable table of the communities in view.

const weight = (value) => (value >= 1e15 || (value > 0 && value < 0.01) ? value.toExponential(2) : value.toLocaleString("en-US", { maximumFractionDigits: 2 }));
const fraction = (value) => (value < 0 ? "" : value > 0 && value < 0.001 ? value.toExponential(1) : value.toFixed(3));
const numeric = (title, name, format, hint) => ({ title, hint, key: (row) => rows[name][row] ?? -1, format });

const COLUMNS = [
  { title: "Community", hint: "An arrow marks those that can be zoomed into", key: (row) => row, text: true },
  numeric("Size", "size", count, "Members"),
  numeric("Inside", "inside_weight", weight, "Weight of the edges with both ends in it"),
  numeric("Outside", "outside_weight", weight, "Weight of the edges with one end in it"),
  ...[
    ["Out", "outgoing_weight", weight, "Weight of the arcs that leave it"],
    ["In", "incoming_weight", weight, "Weight of the arcs that enter it"],
    ["Sources", "sources", count, "Members on the side of the sources"],
    ["Targets", "targets", count, "Members on the side of the targets"],
    ["Inside −", "inside_negative", weight, "Weight of the negative edges with both ends in it"],
    ["Outside −", "outside_negative", weight, "Weight of the negative edges with one end in it"],
    ["Confidence", "confidence", fraction, "How firmly its members belong to it, on average"],
  ].flatMap((column) => (column[1] in rows ? [numeric(...column)] : [])),
  numeric("Density", "density", fraction, "Share of its pairs that are edges"),
  numeric("Conductance", "conductance", fraction, "Outside weight over volume; low is well separated"),
  ...(data.attribute
    ? [
        { title: "Dominant", hint: data.attribute.name, key: dominantValue, format: String, text: true },
        numeric("Homogeneity", "homogeneity", fraction, "The dominant value's share of the known ones"),
      ]
    : []),
  { title: "Best connected", hint: "Members with most weight inside it", key: (row) => rows.top_members[row].join(", "), format: String, text: true },
];

const sorting = { column: COLUMNS[0], sign: 1 };

function heading(column, redraw) {
  const onclick = () => {
    sorting.sign = sorting.column === column ? -sorting.sign : column.text ? 1 : -1;
    sorting.column = column;
    redraw();
  };
  const order = sorting.column !== column ? "none" : sorting.sign > 0 ? "ascending" : "descending";
  return make("th", { class: column.text ? "text" : "", "aria-sort": order, title: column.hint }, make("button", { onclick }, column.title));
}

function cell(column, row) {
  if (!column.format) return make("td", { class: "text" }, make("button", { onclick: () => enter(row) }, names[row] + (children.has(row) ? " ▸" : "")));
  const text = column.format(column.key(row));
  return make("td", column.text ? { class: "text", title: text } : {}, text);
}

function drawTable(parent, selected) {
  const { key } = sorting.column, table = byId("table");
  const listed = [...children.get(parent)].sort((a, b) => sorting.sign * ((key(a) > key(b)) - (key(a) < key(b))));
  table.tHead.replaceChildren(make("tr", {}, ...COLUMNS.map((column) => heading(column, () => drawTable(parent, selected)))));
  table.tBodies[0].replaceChildren(
    ...listed.map((row) => make("tr", { class: row === selected ? "selected" : "" }, ...COLUMNS.map((column) => cell(column, row)))),
  );
  const missing = data.parts[parent] - listed.length;
  byId("table-note").textContent = missing ? `Left out of this page: the ${count(missing)} smallest of ${count(data.parts[parent])} communities here.` : "";
  byId("scroller").scrollTop = (table.querySelector(".selected")?.offsetTop ?? 0) - 100;
}
