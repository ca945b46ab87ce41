// The map: circles packed as in _plots/layout.py, coloured by the attribute or by conductance.

const WIDTH = 640, HEIGHT = 500;
const LOW = [61, 143, 203], HIGH = [244, 240, 216];

function pack(shown, links) {
  const circles = shown.map((row) => ({ row, x: 0, y: 0, r: Math.sqrt(rows.size[row]) }));
  const gap = (0.8 * circles.reduce((sum, circle) => sum + circle.r, 0)) / circles.length;
  circles.forEach((circle, i) => {
    const placed = circles.slice(0, i);
    const pulls = links.filter(([, b]) => b === circle.row).map(([a, , weight]) => [circles[shown.indexOf(a)], weight]);
    const strongest = Math.max(...pulls.map(([, weight]) => weight));
    const total = pulls.reduce((sum, [, weight]) => sum + (weight / strongest) ** 2, 0);
    let best = Infinity;
    for (const anchor of placed) {
      for (let step = 0; step < 24; step++) {
        const reach = anchor.r + circle.r + gap, angle = (step * Math.PI) / 12;
        const x = anchor.x + reach * Math.cos(angle), y = anchor.y + reach * Math.sin(angle);
        const distance = (other) => Math.hypot(x - other.x, y - other.y);
        let cost = Math.hypot(0.75 * x, y);
        for (const [other, weight] of pulls) cost += (distance(other) * (weight / strongest) ** 2) / total;
        if (cost < best && placed.every((other) => distance(other) > 0.999 * (other.r + circle.r + gap))) {
          [best, circle.x, circle.y] = [cost, x, y];
        }
      }
    }
  });
  return fit(circles);
}

function fit(circles) {
  const span = (axis) => [Math.min(...circles.map((c) => c[axis] - c.r)), Math.max(...circles.map((c) => c[axis] + c.r))];
  const [[left, right], [top, bottom]] = [span("x"), span("y")];
  const scale = Math.min((WIDTH - 12) / (right - left), (HEIGHT - 12) / (bottom - top));
  return circles.map(({ row, x, y, r }) => ({
    row,
    x: WIDTH / 2 + (x - (left + right) / 2) * scale,
    y: HEIGHT / 2 + (y - (top + bottom) / 2) * scale,
    r: r * scale,
  }));
}

const blend = (share) => `rgb(${LOW.map((low, i) => Math.round(low + share * (HIGH[i] - low)))})`;

function fill({ row, r }, highest) {
  if (!data.attribute) return [make("circle", { r, fill: blend(rows.conductance[row] / highest) })];
  const colour = new Map(data.attribute.colours).get(rows.dominant[row]) ?? data.attribute.other;
  const share = rows.homogeneity[row] ?? 0, angle = 2 * Math.PI * share;
  const hole = make("circle", { r: 0.65 * r, fill: "white" });
  if (share > 0.999) return [make("circle", { r, fill: colour }), hole];
  const d = `M0,0V${-r}A${r},${r} 0 ${+(share > 0.5)} 1 ${r * Math.sin(angle)},${-r * Math.cos(angle)}Z`;
  return [make("circle", { r, fill: "white" }), make("path", { d, fill: colour }), hole];
}

// Labels lie inside their circles, so they cannot overlap. Lines that do not fit are left out.
function label({ row, r }) {
  const size = r > 45 ? 14 : 11;
  const fits = (text) => 0.68 * size * text.length < 1.85 * r;
  const name = [names[row], names[row].replace(/.*\./, ".")].find(fits);
  if (!name || r < 0.7 * size) return [];
  const lines = [name, count(rows.size[row])].filter(fits);
  lines.length = Math.max(1, Math.min(lines.length, Math.floor(r / (0.95 * size))));
  return lines.map((text, i) => make("text", { y: 1.25 * size * (i - (lines.length - 1) / 2), "font-size": size }, text));
}

function drawLegend(shown, highest) {
  let entries = [[blend(0), "conductance 0: well separated"], [blend(1), `conductance ${highest.toFixed(2)}`]];
  if (data.attribute) {
    const present = new Set(shown.map((row) => rows.dominant[row]).filter((code) => code >= 0));
    const coloured = data.attribute.colours.filter(([code]) => present.has(code));
    entries = coloured.map(([code, colour]) => [colour, data.attribute.values[code]]);
    if (present.size > coloured.length) entries.push([data.attribute.other, "another value"]);
  }
  const items = entries.map(([colour, text]) => make("li", {}, make("span", { class: "swatch", style: `background:${colour}` }), text));
  byId("legend").replaceChildren(...items);
}

function drawMap(parent, selected) {
  const shown = children.get(parent).slice(0, data.circles), inView = new Set(shown);
  const links = data.links.filter(([a, b]) => inView.has(a) && inView.has(b));
  const circles = pack(shown, links), at = (row) => circles[shown.indexOf(row)];
  const strongest = Math.max(...links.map(([, , weight]) => weight));
  const highest = Math.max(0.1, ...shown.map((row) => rows.conductance[row]));
  byId("map").replaceChildren(
    ...links.map(([a, b, weight]) =>
      make("line", { x1: at(a).x, y1: at(a).y, x2: at(b).x, y2: at(b).y, "stroke-width": 0.5 + 6 * (weight / strongest) })),
    ...circles.map((circle) =>
      make(
        "g",
        { transform: `translate(${circle.x},${circle.y})`, class: circle.row === selected ? "selected" : "", onclick: () => enter(circle.row) },
        make("title", {}, `${names[circle.row]}: ${count(rows.size[circle.row])} members, such as ${rows.top_members[circle.row].join(", ")}`),
        ...fill(circle, highest),
        make("circle", { r: circle.r, class: "rim" }),
        ...label(circle),
      )),
  );
  drawLegend(shown, highest);
  byId("map-note").textContent = [
    shown.length < data.parts[parent] ? `The ${shown.length} largest of ${count(data.parts[parent])}.` : "",
    "Area and the number show members, and lines the strongest links.",
    data.attribute ? `Colour fills the share of the dominant ${data.attribute.name}.` : "",
    shown.some((row) => children.has(row)) ? "Click a community to zoom into it." : "",
  ].join(" ");
}
