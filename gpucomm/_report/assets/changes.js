// What changed since an earlier result: the alluvial diagram of _plots/alluvium.py, and who moved.

const changes = data.changes, BLOCK = 12;
const rowNumbered = (number) => children.get(ROOT).find((row) => rows.community[row] === number);
const blockName = (number) => changes.names[number] ?? `#${number}`;

function drawFlows(width) {
  const height = Math.min(560, 120 + 34 * Math.max(...changes.blocks.map((blocks) => blocks.length)));
  const [left, right] = [Math.min(140, 0.32 * width), width - Math.min(230, 0.4 * width)], middle = (left + right) / 2;
  const y = (share) => 24 + share * (height - 30), write = labeller(width, height);
  const ribbons = changes.ribbons.map((ribbon) => {
    const thickness = Math.max(0.6, ribbon.height * (height - 30)), [from, to] = [y(ribbon.left), y(ribbon.right)];
    const d = `M${left},${from}C${middle},${from} ${middle},${to} ${right},${to}v${thickness}C${middle},${to + thickness} ${middle},${from + thickness} ${left},${from + thickness}Z`;
    return shape("path", { d, fill: ribbon.colour, "fill-opacity": 0.55 }, shape("title", {}, `${blockName(ribbon.source)} to ${blockName(ribbon.target)}: ${count(ribbon.size)}`));
  });
  const blocks = changes.blocks.flatMap((column, isNow) => column.map(({ number, size, top, bottom, colour }) => {
    const [x, row] = [isNow ? right : left - BLOCK, isNow ? rowNumbered(number) : undefined], plain = `${blockName(number)} (${count(size)})`;
    const texts = row === undefined ? [plain, blockName(number)] : [...[24, 17, 10].map((most) => `${plain} ${shortened(titleOf(row), most)}`), plain];
    const place = [[isNow ? x + BLOCK + 3 : x - 3, y((top + bottom) / 2), isNow ? 1 : -1]];
    const block = shape("rect", { x, y: y(top), width: BLOCK, height: Math.max(1, y(bottom) - y(top)), fill: colour, stroke: "#444", "stroke-width": 0.6 });
    return [row === undefined ? block : shape("a", { href: rowAddress(row), tabindex: -1 }, block), texts.reduce((written, text) => written ?? write(text, 12, place), null)];
  }));
  return [height, ribbons, blocks, write("earlier", 13, [[left - BLOCK / 2, 10]]), write("now", 13, [[right + BLOCK / 2, 10]])];
}

function changesSection() {
  const counted = [["stayed", changes.stayed], ["moved", changes.moved], ["came", changes.came], ["went", changes.went]];
  const movers = changes.movers.map((v) => [vertexLink(v), ` from #${changes.origins[v]} to `, rowLink(lineage(homesOf(v)[0])[0] ?? ROOT)]);
  const [first, rest] = [movers.slice(0, 18), movers.slice(18)];
  return make("section", { id: "changes" },
    make("h2", {}, "What changed"),
    make("dl", { class: "figures" }, figures(counted.map(([name, value]) => [`vertices ${name}`, count(value)]))),
    make("div", { class: "halves" },
      picture("flows", "Flows between the earlier communities and these", drawFlows),
      make("div", {}, make("h3", {}, "Who moved"),
        note(movers.length ? (movers.length < changes.moved ? `The ${movers.length} best connected.` : "The best connected first.") : "No vertex changed community."),
        list(first), rest.length > 0 && make("details", {}, make("summary", {}, `${count(rest.length)} more`), list(rest)))));
}

function sourcesOf(row) {
  const sources = rows.parent[row] === ROOT && changes?.sources[rows.community[row]];
  return sources ? sources.map(([number, members]) => (number < 0 ? `${count(members)} new to the graph` : `${count(members)} from the earlier #${number}`)) : [];
}
