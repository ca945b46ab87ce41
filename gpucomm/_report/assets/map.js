// The map of communities. Circles are packed as in _plots/layout.py, which itself places those of a cover.

function pack(shown, links, aspect) {
  const circles = shown.map((row) => ({ row, x: 0, y: 0, r: Math.sqrt(rows.size[row]) }));
  if (isCover) return circles.map((circle) => ({ ...circle, x: rows.centre[circle.row][0], y: rows.centre[circle.row][1] }));
  const gap = (0.45 * sum(circles.map(({ r }) => r))) / circles.length;
  circles.forEach((circle, i) => {
    const placed = circles.slice(0, i);
    const pulls = links.filter(([, b]) => b === circle.row).map(([a, , strength]) => [circles[shown.indexOf(a)], strength]);
    const strongest = Math.max(...pulls.map(([, strength]) => strength));
    const total = sum(pulls.map(([, strength]) => (strength / strongest) ** 2));
    let best = Infinity;
    for (const anchor of placed) {
      for (let step = 0; step < 24; step++) {
        const reach = anchor.r + circle.r + gap, angle = (step * Math.PI) / 12;
        const x = anchor.x + reach * Math.cos(angle), y = anchor.y + reach * Math.sin(angle);
        const distance = (other) => Math.hypot(x - other.x, y - other.y);
        let cost = 1.5 * Math.hypot(aspect * x, y);
        for (const [other, strength] of pulls) cost += (distance(other) * (strength / strongest) ** 2) / total;
        if (cost < best && placed.every((other) => distance(other) > 0.999 * (other.r + circle.r + gap))) {
          [best, circle.x, circle.y] = [cost, x, y];
        }
      }
    }
  });
  return circles;
}

// Into a width, and at most a height. Gives the height that they take.
function fit(circles, width, most, margin) {
  const span = (axis) => [Math.min(...circles.map((c) => c[axis] - c.r)), Math.max(...circles.map((c) => c[axis] + c.r))];
  const [[left, right], [top, bottom]] = [span("x"), span("y")];
  const scale = Math.min((width - 2 * margin) / (right - left || 1), (most - 2 * margin) / (bottom - top || 1), 130 / Math.max(1, ...circles.map(({ r }) => r)));
  for (const c of circles) [c.x, c.y, c.r] = [width / 2 + (c.x - (left + right) / 2) * scale, margin + (c.y - top) * scale, c.r * scale];
  return (bottom - top) * scale + 2 * margin;
}

function disc({ row, r }, palette, highest) {
  const opacity = isCover ? 0.5 : 1;
  if (!palette) return shape("circle", { r, fill: blend(rows.conductance[row] / highest), "fill-opacity": opacity });
  const thickness = isCover ? Math.min(0.3 * r, 9) : Math.min(0.35 * r, 24), middle = r - thickness / 2, length = 2 * Math.PI * middle;
  let done = 0;
  const arcs = slicesOf(row, palette).map(([colour, share]) => {
    const dashes = { "stroke-dasharray": `${share * length} ${length}`, "stroke-dashoffset": -done * length };
    done += share;
    return shape("circle", { r: middle, fill: "none", stroke: colour, "stroke-width": thickness, transform: "rotate(-90)", ...dashes });
  });
  return [shape("circle", { r, fill: isCover ? "#dde6ee" : "white", "fill-opacity": opacity }), arcs];
}

function wrapped(text, most) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && `${lines.at(-1)} ${word}`.length <= most) lines[lines.length - 1] += ` ${word}`;
    else lines.push(shortened(word, most));
  }
  return lines;
}

// As many lines as fit: the path, the title, and the size. A bare id would pass for a size, and is left out.
function circleLabel({ row, x, y, r }, write) {
  const size = r > 60 ? 13 : 11, step = 1.3 * size, most = Math.floor((2.6 * r) / size), room = Math.max(1, Math.floor((1.35 * r) / step));
  const title = rows.title[row].split(" · ")[0] || keyMembers(row, 1).replace(/^\d+$/, ""), whole = wrapped(title, most);
  const words = !title || most < 6 ? [] : whole.length < room ? whole : [shortened(title.replace(`${attribute()?.name} `, ""), most)];
  const [outer] = (isCover && r > 30 && rows.shares[row].find(([other, members]) => other < row && members === rows.size[row])) || [];
  const name = outer !== undefined ? `#${paths[row]} in #${paths[outer]}` : r > 0.34 * size * (paths[row].length + 1) ? `#${paths[row]}` : paths[row].replace(/.*\./, ".");
  const lines = [name, ...words, `(${count(rows.size[row])})`].slice(0, isCover ? 1 + (r > 30) : room);
  for (const shift of isCover ? [0, -0.6, 0.6, -0.85, 0.85] : [0]) {
    const at = (i) => [[x, y + shift * r + step * (shift ? i : i - (lines.length - 1) / 2)]];
    const first = r > 0.6 * size && write(name, size, at(0), r + 3);
    if (first) return [first, shift ? [] : lines.slice(1).map((text, i) => write(text, size, at(i + 1), r))];
  }
  return [];
}

function communityMap(parent, palette) {
  const shown = children.get(parent).slice(0, look.circles), inView = new Set(shown);
  const own = shown.flatMap((row) => linksOf(row).filter(([, other]) => inView.has(other)).slice(0, look.lines));
  const links = [...new Map(own.map(([a, b, strength]) => [`${Math.min(a, b)} ${Math.max(a, b)}`, [Math.min(a, b), Math.max(a, b), strength]])).values()];
  const strongest = Math.max(...links.map(([, , strength]) => strength));
  const highest = Math.max(0.1, ...shown.map((row) => rows.conductance[row]));

  function draw(width) {
    const most = Math.min(560, 1.15 * width), circles = pack(shown, links, Math.min(1, most / width));
    const height = fit(circles, width, most, 4), at = (row) => circles[shown.indexOf(row)], write = labeller(width, height);
    const lines = links.map(([a, b, strength]) => shape("line", { x1: at(a).x, y1: at(a).y, x2: at(b).x, y2: at(b).y, "stroke-width": 0.5 + 6 * (strength / strongest) }));
    const discs = circles.map((circle) =>
      shape("a", { href: rowAddress(circle.row), tabindex: -1 },
        shape("title", {}, `${headingOf(circle.row)}: ${plural(rows.size[circle.row], "member")}`),
        shape("g", { transform: `translate(${circle.x},${circle.y})` }, disc(circle, palette, highest), shape("circle", { r: circle.r, class: "rim" }))));
    return [height, lines, discs, circles.map((circle) => circleLabel(circle, write))];
  }

  const entries = palette
    ? [...[...palette].map(([kind, colour]) => [colour, attribute().labels[kind]]), ...(shown.some((row) => slicesOf(row, palette).some(([colour]) => GREYS.includes(colour))) ? [[look.grey, "others"]] : [])]
    : [[blend(0), "keeps all its links inside"], [blend(1), `${percent(highest)} of its links leave it`]];
  const notes = [
    shown.length < data.parts[parent] && `The ${shown.length} largest of ${count(data.parts[parent])}.`,
    "Area shows members, and lines the strongest links.",
    isCover && "Circles overlap about as much as their communities do, if that is more than slightly.",
    palette && "Each ring shows its members' mix.",
  ];
  return make("div", {}, picture("map", "Map of communities", draw), legend("legend", entries, attribute()?.name), make("p", { id: "map-note", class: "note" }, notes.filter(Boolean).join(" ")));
}
