// The report's data: the tree of communities, the vertices, and the address of each.

const data = JSON.parse(byId("data").textContent);
const { rows, vertices, index, look } = data;
const ROOT = -1, ISOLATED = -2;
const isCover = "shares" in rows;

// Each row's parts, largest first. A row goes by its path: 3.0 is the largest part of community 3.
const children = new Map([[ROOT, []]]), paths = [];
rows.parent.forEach((parent, row) => {
  if (!children.has(parent)) children.set(parent, []);
  paths.push(parent === ROOT ? `${rows.community[row]}` : `${paths[parent]}.${children.get(parent).length}`);
  children.get(parent).push(row);
});
const lineage = (row) => (row < 0 ? [] : [...lineage(rows.parent[row]), row]);
const linksOf = (row) => data.links.filter(([from]) => from === row);

// A vertex is a number: first come those that are described in full, and then the index of the others.
const described = vertices.id.length, allVertices = described + index.id.length;
const groupStarts = [described];
for (const length of index.lengths) groupStarts.push(groupStarts.at(-1) + length);
const asAddressed = (text) => text.toWellFormed?.() ?? text;
const idOf = (v) => asAddressed(String(v < described ? vertices.id[v] : index.id[v - described]));
const nameOf = (v) => (v < described ? vertices.name?.[v] : index.name?.[v - described]) || idOf(v);

function verticesWith(id) {
  const found = [];
  for (let v = 0; v < allVertices; v++) if (idOf(v) === id) found.push(v);
  return found;
}

function homesOf(v) {
  if (v < described) return vertices.homes[v];
  return (isCover ? verticesWith(idOf(v)) : [v]).map((entry) => groupStarts.findIndex((start) => start > entry) - 3);
}

// Those that the page knows of, the best connected first.
function membersOf(row) {
  const inside = new Set([row]);
  if (row >= 0) for (const part of inside) children.get(part)?.forEach((child) => inside.add(child));
  const members = vertices.homes.flatMap((homes, v) => (homes.some((home) => inside.has(home)) ? [v] : []));
  members.sort((a, b) => vertices.degree[b] - vertices.degree[a]);
  for (const part of inside) for (let v = groupStarts[part + 2]; v < groupStarts[part + 3]; v++) members.push(v);
  return members;
}

const neighbours = vertices.id.map(() => new Map());
let linksRead = 0;
vertices.links.counts.forEach((links, u) => {
  for (const last = linksRead + links; linksRead < last; linksRead++) {
    const [v, strength] = [vertices.links.ends[linksRead], vertices.links.weights?.[linksRead] ?? 1];
    neighbours[u].set(v, strength);
    neighbours[v].set(u, strength);
  }
});
const amount = (value) => (vertices.links.weights ? `weight ${weight(value)}` : plural(value, "link"));

const state = { attribute: 0 };

function address(view, attribute = state.attribute) {
  return `#${new URLSearchParams(attribute ? { ...view, by: attribute } : view)}`;
}

const keyMembers = (row, most) => rows.drawn[row].slice(0, most).map(nameOf).join(", ");
const titleOf = (row) => rows.title[row] || `around ${keyMembers(row, 2)}`;
const headingOf = (row) => `#${paths[row]} ${titleOf(row)}`;
const rowAddress = (row) => address({ community: paths[row] });
const vertexAddress = (v) => address({ vertex: idOf(v) });
const vertexLink = (v) => make("a", { href: vertexAddress(v) }, shortened(nameOf(v), 200));

function rowLink(row) {
  return row < 0 ? "a small community that this page leaves out" : make("a", { href: rowAddress(row) }, shortened(headingOf(row), 70));
}
