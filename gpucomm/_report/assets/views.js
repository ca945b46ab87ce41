// The views: of all communities, of one, of a vertex, and of the isolated vertices.

const MOST_LISTED = 300, MOST_NEIGHBOURS = 40, HUB_Z = 2.5, PLAIN = "#9cc3e0";
const heading = (text) => make("h2", { tabindex: -1 }, text);
const part = (id, title, hint, items) => items.length > 0 && make("div", { id }, make("h3", {}, title, hint && make("span", { class: "note" }, ` ${hint}`)), list(items));
const mapAndTable = (parent, palette) => make("div", { class: "halves" }, communityMap(parent, palette), communityTable(parent, palette));

function namesList(members, total) {
  const listed = members.slice(0, MOST_LISTED);
  return [list(listed.map(vertexLink), { class: "names" }), listed.length < total && note(`And ${count(total - listed.length)} more.`)];
}

function overview() {
  const shown = children.get(ROOT), isolated = data.figures.find(([name]) => name === "isolated vertices");
  return [
    make("section", {}, heading("All communities"),
      shown.length ? mapAndTable(ROOT, paletteFor(shown.slice(0, look.circles))) : make("p", {}, "There are none."),
      isolated && make("p", {}, make("a", { href: address({ isolated: 1 }) }, `Isolated vertices: ${isolated[1]}`), ". They have no links to others, and are not counted as communities.")),
    changes && changesSection(),
  ];
}

function isolatedView() {
  const total = +(data.figures.find(([name]) => name === "isolated vertices")?.[1].replaceAll(",", "") ?? 0);
  return make("section", {}, heading("Isolated vertices"), namesList(membersOf(ISOLATED), total));
}

function whatSetsApart(row, palette) {
  const beside = rows.parent[row] === ROOT ? "the whole graph" : `all of #${paths[rows.parent[row]]}`;
  const items = rows.telling[row].map(([number, value, members, share, lift]) =>
    [make("b", {}, `${data.attributes[number].name} ${value}`.replace(/^attribute /, "")), `: ${percent(share)} (${count(members)}), against ${percent(share / lift)} in ${beside}`]);
  const slices = slicesOf(row, palette);
  return make("div", { id: "profile" }, make("h3", {}, "What sets it apart"),
    items.length ? list(items) : make("p", {}, "No value is more common here than chance would make it."),
    slices.length > 0 && [bar(row, palette), legend("mix", slices.map(([colour, share, label]) => [colour, `${label} (${percent(share)})`]), attribute().name)]);
}

function bridgesOf(row) {
  return rows.bridges[row].map((v, i) => {
    const ends = isCover ? homesOf(v).filter((home) => home !== row && home >= 0).slice(0, 2) : [rows.bridge_ends[row][i]];
    return [vertexLink(v), `: ${amount(rows.bridge_weights[row][i])} outside`, ends.length > 0 && [isCover ? "; also in " : ", most to ", joined(ends.map(rowLink), " and ")]];
  });
}

function colourByValue(v, palette) {
  const kinds = attribute().kinds[v];
  return kinds.length ? (palette.get(kinds.find((kind) => palette.has(kind))) ?? look.grey) : "white";
}

function membersDrawing(row, palette) {
  const chosen = [...new Set([...rows.drawn[row].slice(0, 5), ...rows.bridges[row], ...rows.drawn[row]])];
  const shown = chosen.filter((v, i) => i < 5 || chosen.length === rows.size[row] || chosen.some((u) => neighbours[v].has(u)));
  const parts = (children.get(row) ?? []).slice(0, look.colours.length), partOf = (v) => parts.findIndex((one) => lineage(homesOf(v)[0]).includes(one));
  const colourOf = (v) => (palette ? colourByValue(v, palette) : parts.length ? (look.colours[partOf(v)] ?? look.grey) : PLAIN);
  const [drawn, thinned] = drawing(shown, colourOf, (v) => rows.bridges[row].includes(v));
  const present = !palette && parts.length > 0 && parts.filter((_, i) => shown.some((v) => partOf(v) === i));
  return make("div", {}, drawn,
    present && legend("parts", present.map((one) => [look.colours[parts.indexOf(one)], `#${paths[one]}`])),
    note(shown.length < rows.size[row] && `The ${shown.length} main members of ${count(rows.size[row])}. `, thinned, " A larger dot has more links.", rows.bridges[row].length > 0 && " A ring marks a bridge."));
}

function whatIsInside(row, palette) {
  if (children.has(row)) {
    const untested = !data.searched.length && note("These are the method's own finer levels, which were not tested against chance.");
    return [untested, mapAndTable(row, palette)];
  }
  if (row in data.parts) return make("p", {}, `It divides into ${count(data.parts[row])} small parts, which this page leaves out.`);
  const wasSearched = rows.size[row] >= data.searched[lineage(row).length - 1] || rows.size[row] < data.fewest;
  return make("p", {}, wasSearched ? "Nothing more: it holds no groups that are better than chance." : "This page does not look further inside it.");
}

function communityView(row) {
  const palette = paletteFor([row, ...(children.get(row) ?? []).slice(0, look.circles)]);
  const hubs = rows.hub_weights[row].flatMap((inside, i) => (inside ? [[vertexLink(rows.drawn[row][i]), `: ${amount(inside)} inside`]] : []));
  const overlaps = isCover ? rows.shares[row].map((one) => [overlapText(row, one), ` ${shortened(titleOf(one[0]), 60)}`]) : [];
  return [
    make("section", {}, heading(headingOf(row)),
      make("dl", { class: "figures" }, figures(MEASURES.map((column) => [column.title.toLowerCase(), column.cell(row), column.hint]))),
      make("div", { class: "halves" },
        make("div", {}, palette && whatSetsApart(row, palette),
          part("hubs", "Hubs", "hold it together", hubs),
          part("bridges", "Bridges", "lead out of it", bridgesOf(row)),
          part("overlaps", "Overlaps", "", overlaps),
          part("neighbours", "Closest communities", "", linksOf(row).slice(0, 4).map(([, other, strength]) => [rowLink(other), `: ${amount(strength)}`])),
          part("sources", "Where its members were", "", sourcesOf(row))),
        membersDrawing(row, palette)),
      make("details", { id: "members" }, make("summary", {}, plural(rows.size[row], "member")), namesList(membersOf(row), rows.size[row]))),
    !isCover && make("section", { id: "inside" }, make("h2", {}, "What is inside"), whatIsInside(row, palette)),
  ];
}

function roleOf(v) {
  const [z, inside, outside] = [vertices.z[v], vertices.inside[v], vertices.outside[v]];
  const standing = z >= HUB_Z ? "A hub of its community" : z >= 1 ? "Well connected in its community" : z > -1 ? "An ordinary member" : "At the edge of its community";
  if (!outside) return `${standing}, with no links outside it.`;
  return [`${standing}. ${percent(outside / (inside + outside))} of its links lead outside, most to `, rowLink(vertices.runner_up[v]), "."];
}

function neighboursOf(v) {
  const known = [...neighbours[v].keys()].sort((a, b) => neighbours[v].get(b) - neighbours[v].get(a) || vertices.degree[b] - vertices.degree[a]);
  const topOf = (u) => lineage(homesOf(u)[0])[0] ?? ROOT, groups = new Map([[topOf(v), []]]);
  for (const u of known) groups.set(topOf(u), [...(groups.get(topOf(u)) ?? []), u]);
  const ordered = [...groups].filter(([, own]) => own.length).sort(([, a], [, b]) => b.length - a.length);
  const colours = new Map(ordered.map(([row], i) => [row, look.colours[i] ?? look.grey]));
  const item = ([row, own]) => [make("span", { class: "swatch", style: `background:${colours.get(row)}` }), rowLink(row), ` (${count(own.length)}): `, joined(own.slice(0, 6).map(vertexLink)), own.length > 6 && ", …"];
  const shown = [v, ...known.slice(0, MOST_NEIGHBOURS)], [drawn, thinned] = drawing(shown, (u) => colours.get(topOf(u)) ?? PLAIN, (u) => u === v);
  return [
    [part("links", "Its neighbours", "by community", ordered.slice(0, look.colours.length).map(item)),
      known.length < vertices.degree[v] && note(`This page holds ${count(known.length)} of its ${count(vertices.degree[v])} neighbours.`)],
    known.length > 0 && make("div", {}, drawn, note(shown.length <= known.length && `Its ${shown.length - 1} main neighbours. `, thinned)),
  ];
}

function vertexView(v) {
  const homes = homesOf(v), isIsolated = homes[0] === ISOLATED, title = [heading(nameOf(v)), nameOf(v) !== idOf(v) && note(`id ${idOf(v)}`)];
  const places = homes.map((home) => (home < 0 ? rowLink(home) : joined(lineage(home).map(rowLink), " › ")));
  const where = isIsolated ? make("p", {}, "It is isolated: it has no links to others.") : part("homes", homes.length > 1 ? "Its communities" : "Its community", "", places);
  if (v >= described) return make("section", {}, title, where, note("In a graph of this size, the page holds the links and values of the main vertices only."));
  const hasRole = "z" in vertices && !isIsolated, origin = changes?.origins[v], [listed, drawn] = neighboursOf(v);
  const measures = [["neighbours", count(vertices.degree[v])]];
  if (hasRole) {
    measures.push(["inside", weight(vertices.inside[v])], ["outside", weight(vertices.outside[v])]);
    measures.push(["within z", vertices.z[v].toFixed(1), "Standard deviations above its community's mean inside weight"]);
    measures.push(["participation", vertices.participation[v].toFixed(2), "0 if all its links lead to one community, and near 1 if to many"]);
  }
  if (vertices.confidence) measures.push(["confidence", percent(vertices.confidence[v])]);
  const values = data.attributes.filter(({ kinds }) => kinds[v].length).map(({ name, kinds, labels, exact }) => [make("b", {}, `${name}: `), exact?.[v] ?? kinds[v].map((kind) => labels[kind]).join(", ")]);
  return make("section", {}, title, make("dl", { class: "figures" }, figures(measures)),
    make("div", { class: "halves" },
      make("div", {}, hasRole && make("p", { id: "role" }, roleOf(v)), where,
        changes && make("p", {}, origin < 0 ? "It is new to the graph." : `Earlier it was in #${origin}.`), part("values", "Its values", "", values), listed),
      drawn));
}
