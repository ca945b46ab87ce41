// Finding a vertex by its name or its id.

const MOST_MATCHES = 8;
const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
let searchable = null;

function find(query) {
  searchable ??= Array.from({ length: allVertices }, (_, v) => folded(vertices.name ? `\0${nameOf(v)}\0${idOf(v)}\0` : `\0${idOf(v)}\0`));
  const [exact, partial] = [new Map(), new Map()];
  searchable.forEach((text, v) => text.includes(query) && (text.includes(`\0${query}\0`) ? exact : partial).set(idOf(v), v));
  return [...exact.values(), ...partial.values()];
}

function whereIs(v) {
  const homes = homesOf(v);
  return homes[0] === ISOLATED ? " is isolated" : [" is in ", joined(homes.map((home) => rowLink(lineage(home)[0] ?? home)), " and ")];
}

function search() {
  const query = folded(byId("search").value.trim()), found = query ? find(query) : [];
  const match = (v) => make("li", {}, make("b", {}, vertexLink(v)), nameOf(v) !== idOf(v) && ` (${idOf(v)})`, whereIs(v));
  byId("matches").replaceChildren(...found.slice(0, MOST_MATCHES).map(match));
  byId("search-note").textContent = [
    query && (found.length ? `${plural(found.length, "match", "matches")}.` : "No vertex matches."),
    index.vertices < index.of && `Only ${count(index.vertices)} of ${count(index.of)} vertices can be found: the best connected.`,
  ].filter(Boolean).join(" ");
}
