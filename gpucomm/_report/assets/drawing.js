// A drawing of some vertices and their links, placed by stress majorisation.

const LINKS_EACH = 3, FEW_LINKS = 150;

// Of many links, each vertex keeps its strongest, and among equals those with most neighbours in common.
function mainLinks(shown) {
  const place = new Map(shown.map((v, i) => [v, i]));
  const near = shown.map((v) => [...neighbours[v].keys()].filter((u) => place.has(u)));
  const all = sum(near.map((own) => own.length)) / 2, kept = new Map();
  shown.forEach((v, i) => {
    const common = new Map(near[i].map((u) => [u, near[i].filter((w) => neighbours[u].has(w)).length / Math.sqrt(near[place.get(u)].length)]));
    near[i].sort((a, b) => neighbours[v].get(b) - neighbours[v].get(a) || common.get(b) - common.get(a));
    for (const u of near[i].slice(0, all > FEW_LINKS ? LINKS_EACH : Infinity)) {
      const ends = [Math.min(i, place.get(u)), Math.max(i, place.get(u))];
      kept.set(`${ends}`, [...ends, neighbours[v].get(u)]);
    }
  });
  return [[...kept.values()], all];
}

function placed(n, links) {
  const range = [...Array(n).keys()], wanted = range.map((i) => range.map((j) => (i === j ? 0 : Infinity)));
  for (const [i, j] of links) wanted[i][j] = wanted[j][i] = 1;
  for (const k of range) for (const i of range) for (const j of range) wanted[i][j] = Math.min(wanted[i][j], wanted[i][k] + wanted[k][j]);
  const far = Math.max(1, 0.6 * Math.max(0, ...wanted.flat().filter(Number.isFinite))) + 1;
  const points = range.map((i) => ({ x: Math.sqrt(i) * Math.cos(2.4 * i), y: Math.sqrt(i) * Math.sin(2.4 * i), r: 0 }));
  // At first all pairs count alike, which untangles the whole; later the near ones count most.
  for (let round = 0; round < 200 && n > 1; round++) {
    points.forEach((point, i) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((other, j) => {
        const length = Number.isFinite(wanted[i][j]) ? wanted[i][j] : far, pull = i === j ? 0 : length ** (round < 60 ? 0 : -2);
        const stretch = length / (Math.hypot(point.x - other.x, point.y - other.y) || 1);
        [x, y, total] = [x + pull * (other.x + stretch * (point.x - other.x)), y + pull * (other.y + stretch * (point.y - other.y)), total + pull];
      });
      [point.x, point.y] = [x / total, y / total];
    });
  }
  return points;
}

// Turned so that it is wider than high, and with no dot on another.
function spreadOut(points, width, most, radii) {
  const moment = (f) => sum(points.map(f)), [mx, my] = ["x", "y"].map((axis) => moment((p) => p[axis]) / points.length);
  const angle = Math.atan2(2 * moment((p) => (p.x - mx) * (p.y - my)), moment((p) => (p.x - mx) ** 2 - (p.y - my) ** 2)) / 2 + (width < most ? Math.PI / 2 : 0);
  const dots = points.map(({ x, y }) => ({ x: x * Math.cos(angle) + y * Math.sin(angle), y: y * Math.cos(angle) - x * Math.sin(angle), r: 0 }));
  const height = fit(dots, width, most, 30);
  for (let round = 0; round < 30; round++) {
    dots.forEach((a, i) => dots.slice(0, i).forEach((b, j) => {
      const [dx, dy] = [a.x - b.x || 0.1, a.y - b.y], push = Math.max(0, (radii[i] + radii[j] + 6) / Math.hypot(dx, dy) - 1) / 2;
      [a.x, a.y, b.x, b.y] = [a.x + push * dx, a.y + push * dy, b.x - push * dx, b.y - push * dy];
    }));
  }
  return [height, dots];
}

// ``shown`` go by importance. Gives the picture, and a sentence if links are left out.
function drawing(shown, colourOf, isRinged) {
  const [links, all] = mainLinks(shown), points = placed(shown.length, links);
  const [busiest, strongest] = [Math.max(1, ...shown.map((v) => vertices.degree[v])), Math.max(...links.map((link) => link[2]))];
  const radii = shown.map((v) => 3.5 + 7 * Math.sqrt(vertices.degree[v] / busiest));

  function draw(width) {
    const [height, dots] = spreadOut(points, width, Math.min(540, 160 + 14 * shown.length), radii);
    const write = labeller(width, height, dots.map(({ x, y }, i) => [x - 0.7 * radii[i], y - 0.7 * radii[i], x + 0.7 * radii[i], y + 0.7 * radii[i]]));
    return [
      height,
      links.map(([i, j, strength]) => shape("line", { x1: dots[i].x, y1: dots[i].y, x2: dots[j].x, y2: dots[j].y, "stroke-width": vertices.links.weights ? 0.6 + 3 * (strength / strongest) : 1 })),
      dots.map(({ x, y }, i) => shape("a", { href: vertexAddress(shown[i]), tabindex: -1 },
        shape("title", {}, nameOf(shown[i])),
        shape("circle", { cx: x, cy: y, r: radii[i], fill: colourOf(shown[i]), stroke: "#444", "stroke-width": 0.7 }),
        isRinged(shown[i]) && shape("circle", { cx: x, cy: y, r: radii[i] + 3, class: "rim", "stroke-width": 1.8 }))),
      dots.map(({ x, y }, i) => {
        const gap = radii[i] + 2;
        return write(shortened(nameOf(shown[i]), 20), 11, [[x + gap, y, 1], [x - gap, y, -1], [x, y - gap - 6], [x, y + gap + 6]]);
      }),
    ];
  }
  return [picture("drawing", "Members and their links", draw), links.length < all ? `Of their ${count(all)} links, the ${count(links.length)} main ones are drawn.` : ""];
}
