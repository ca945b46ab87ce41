// Zoom: the view is the parts of one row, with perhaps one of them selected.

function show(parent, selected = ROOT) {
  const path = [];
  for (let row = parent; row !== ROOT; row = rows.parent[row]) {
    path.unshift(" › ", make("button", { onclick: () => show(row) }, names[row]));
  }
  byId("path").replaceChildren(make("button", { onclick: () => show(ROOT) }, "All communities"), ...path);
  drawMap(parent, selected);
  drawTable(parent, selected);
  drawMembers(selected === ROOT ? parent : selected);
}

function enter(row) {
  if (children.has(row)) show(row);
  else show(rows.parent[row], row);
}

byId("figures").append(...data.figures.map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
byId("notes").textContent = data.notes.length ? `Input: ${data.notes.join("; ")}.` : "";
byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => event.key === "Enter" && byId("matches").querySelector("button")?.click());
search();
show(ROOT);
