// The address says which view is shown, so links, Back and reloading all work.

const fitAll = () => document.querySelectorAll(".picture, .table").forEach((element) => element.fit());
const asked = () => new URLSearchParams(location.hash.slice(1));

// The rows that lead to the view, the last step if that is no row, and the view itself.
function viewAt(query) {
  const row = paths.indexOf(query.get("community")), [v] = query.has("vertex") ? verticesWith(query.get("vertex")) : [];
  if (row >= 0) return [lineage(row), null, communityView(row)];
  if (v !== undefined) return [lineage(homesOf(v)[0]), shortened(nameOf(v), 70), vertexView(v)];
  if (query.has("isolated")) return [[], "Isolated vertices", isolatedView()];
  const isLost = query.has("community") || query.has("vertex");
  return [[], null, [isLost && make("p", { role: "status" }, "This page does not hold what the address names."), overview()]];
}

function show() {
  state.attribute = Object.hasOwn(data.attributes.map(Boolean), +asked().get("by")) ? +asked().get("by") : 0;
  byId("attribute").value = state.attribute;
  const [leading, last, view] = viewAt(asked());
  const steps = [make("a", { href: address({}) }, "All communities"), ...leading.map(rowLink), ...(last ? [last] : [])];
  byId("path").replaceChildren(make("span", {}, steps.length > 1 && joined(steps, " › ")));
  byId("view").replaceChildren(make("div", {}, view));
  fitAll();
  search();
}

function follow() {
  byId("search").value = "";
  show();
  byId("view").querySelector("h2").focus({ preventScroll: true });
  if (byId("path").getBoundingClientRect().top < 0) byId("path").scrollIntoView();
}

function chooseAttribute() {
  const view = Object.fromEntries([...asked()].filter(([name]) => name !== "by"));
  history.replaceState(null, "", address(view, +byId("attribute").value));
  show();
}

byId("figures").append(...figures(data.figures));
Object.assign(byId("verdict"), { textContent: data.verdict, className: data.real === false ? "doubt" : "" });
byId("notes").textContent = data.notes.length ? `Input: ${data.notes.join("; ")}.` : "";
byId("attribute").append(...data.attributes.map(({ name }, number) => make("option", { value: number }, name)));
byId("chooser").hidden = data.attributes.length < 2;
byId("attribute").addEventListener("change", chooseAttribute);
byId("search").addEventListener("input", search);
byId("search").addEventListener("keydown", (event) => event.key === "Enter" && byId("matches").querySelector("a")?.click());
addEventListener("hashchange", follow);
addEventListener("resize", fitAll);
show();
