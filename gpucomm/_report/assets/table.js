// The sortable table of the communities in view.

const FIRST_ROWS = 25;
const numeric = (title, name, format, hint) => ({ title, hint, key: (row) => rows[name][row], cell: (row) => format(rows[name][row]) });

function overlapText(row, [other, members]) {
  const how = members === rows.size[row] ? "lies within " : members === rows.size[other] ? "holds all of " : `shares ${count(members)} with `;
  return [how, make("a", { href: rowAddress(other) }, `#${paths[other]}`)];
}

const nameCell = (row) => [rowLink(row), children.has(row) && " ▸", rows.title[row] && make("span", { class: "note" }, shortened(keyMembers(row, 3), 70))];
const COLUMNS = [
  { title: "Community", hint: "An arrow marks those with groups inside", key: (row) => row, cell: nameCell, text: true },
  ...[
    ["Size", "size", count, "Members"],
    ["Inside", "inside_weight", weight, "Weight of the edges with both ends in it"],
    ["Outside", "outside_weight", weight, "Weight of the edges with one end in it"],
    ["Out", "outgoing_weight", weight, "Weight of the arcs that leave it"],
    ["In", "incoming_weight", weight, "Weight of the arcs that enter it"],
    ["Sources", "sources", count, "Members on the side of the sources"],
    ["Targets", "targets", count, "Members on the side of the targets"],
    ["Inside −", "inside_negative", weight, "Weight of the negative edges with both ends in it"],
    ["Outside −", "outside_negative", weight, "Weight of the negative edges with one end in it"],
    ["Confidence", "confidence", fraction, "How firmly its members belong to it, on average"],
    ["Density", "density", fraction, "Share of its pairs that are edges"],
    ["Conductance", "conductance", fraction, "Share of its members' links that leave it; low is well separated"],
  ].flatMap((column) => (column[1] in rows ? [numeric(...column)] : [])),
];
const MEASURES = COLUMNS.slice(1);
if (isCover) {
  const key = (row) => (rows.shares[row][0]?.[1] ?? 0) / rows.size[row];
  COLUMNS.push({ title: "Overlap", hint: "Its largest overlap", key, cell: (row) => rows.shares[row].slice(0, 1).map((one) => overlapText(row, one)), text: true });
}

function communityTable(parent, palette) {
  const leading = (row) => (mixOf(row).kinds[0]?.[1] ?? 0) / (mixOf(row).total || 1);
  const mix = palette && { title: shortened(attribute().name, 16), hint: "Its members' mix", key: leading, cell: (row) => bar(row, palette), text: true };
  const columns = mix ? [...COLUMNS, mix] : COLUMNS, all = children.get(parent), body = make("tbody");
  let [sorted, sign, most] = [columns[0], 1, FIRST_ROWS];

  function fill() {
    const listed = [...all].sort((a, b) => sign * (sorted.key(a) - sorted.key(b))).slice(0, most);
    const cell = (column, row) => make("td", column.text ? { class: "text" } : { "data-title": column.title }, column.cell(row));
    body.replaceChildren(...listed.map((row) => make("tr", {}, columns.map((column) => cell(column, row)))));
    headings.forEach((heading, i) => heading.setAttribute("aria-sort", columns[i] !== sorted ? "none" : sign > 0 ? "ascending" : "descending"));
    more.hidden = listed.length === all.length;
  }

  function change(update) {
    update();
    fill();
    holder.fit();
  }

  const sortBy = (column) => ([sorted, sign] = [column, sorted === column ? -sign : column === columns[0] ? 1 : -1]);
  const headings = columns.map((column) => make("th", { class: column.text ? "text" : "", title: column.hint }, make("button", { onclick: () => change(() => sortBy(column)) }, column.title)));
  const more = make("button", { id: "more", onclick: () => change(() => (most = Infinity)) }, `Show all ${count(all.length)}`);
  const table = make("table", { id: "table" }, make("thead", {}, make("tr", {}, headings)), body), missing = data.parts[parent] - all.length;
  const leftOut = missing > 0 && `Left out of this table: the ${count(missing)} smallest of ${count(data.parts[parent])}.`;
  const holder = make("div", { class: "table" }, table, make("p", {}, more), make("p", { id: "table-note", class: "note" }, leftOut));
  holder.fit = () => {
    table.className = "";
    table.className = table.offsetWidth > holder.clientWidth ? "cards" : "";
  };
  fill();
  return holder;
}
