// Finding a vertex. The index lists ids group by group: those of no listed row, then each row's own.

const MOST_MATCHES = 8, MOST_MEMBERS = 200;
const index = data.index;
const groupStarts = [0];
for (const length of index.lengths) groupStarts.push(groupStarts.at(-1) + length);
let folded = null;

const rowAt = (position) => groupStarts.findIndex((start) => start > position) - 2;

function membersOf(row) {
  const own = index.names.slice(groupStarts[row + 1], groupStarts[row + 2]);
  return own.concat(...(children.get(row) ?? []).map(membersOf));
}

function find(query) {
  folded ??= index.names.map((name) => String(name).toLowerCase());
  const exact = [], partial = [];
  folded.forEach((name, position) => {
    if (name === query) exact.push(position);
    else if (name.includes(query)) partial.push(position);
  });
  return [exact.concat(partial.slice(0, Math.max(0, MOST_MATCHES - exact.length))), exact.length + partial.length];
}

function match(position) {
  const row = rowAt(position);
  const place = row === ROOT ? "a small community that this page leaves out" : make("button", { onclick: () => show(rows.parent[row], row) }, names[row]);
  return make("li", {}, make("b", {}, String(index.names[position])), " is in ", place, index.confidence ? `, with confidence ${index.confidence[position]}%` : "");
}

function search() {
  const query = byId("search").value.trim().toLowerCase();
  const [positions, total] = query ? find(query) : [[], 0];
  byId("matches").replaceChildren(...positions.map(match));
  byId("search-note").textContent = [
    !query ? "" : total ? `${count(total)} match${total > 1 ? "es" : ""}.` : "No vertex matches.",
    index.vertices < index.of ? `Only the ${count(index.vertices)} best-connected of ${count(index.of)} vertices can be found.` : "",
  ].join(" ");
}

function drawMembers(row) {
  if (row === ROOT) return byId("members").replaceChildren();
  const listed = membersOf(row).slice(0, MOST_MEMBERS), more = rows.size[row] - listed.length;
  byId("members").replaceChildren(make("b", {}, `Members of ${names[row]}: `), listed.join(", "), more ? ` and ${count(more)} more` : "");
}
