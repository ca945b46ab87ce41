// The colours of the chosen attribute. There are few, so each view gives them to its own commonest values.

const attribute = () => data.attributes[state.attribute];
const GREYS = [look.grey, "#dedede"];
const LOW = [61, 143, 203], HIGH = [244, 240, 216];
const blend = (share) => `rgb(${LOW.map((low, i) => Math.round(low + share * (HIGH[i] - low)))})`;

function mixOf(row) {
  const [total, ...pairs] = rows.mix[row][state.attribute];
  return { total, kinds: pairs.flatMap((kind, i) => (i % 2 ? [] : [[kind, pairs[i + 1]]])) };
}

// A value that leads any community comes before one that is merely frequent.
function commonest(shown) {
  const reach = new Map();
  for (const row of shown) mixOf(row).kinds.forEach(([kind, members], place) => reach.set(kind, (reach.get(kind) ?? 0) + members * (place ? 1 : 3)));
  return [...reach.keys()].sort((a, b) => reach.get(b) - reach.get(a));
}

// A value keeps the colour that it has on the first map, if it has one.
function paletteFor(shown) {
  if (!attribute()) return null;
  if (attribute().ordered) return new Map(Object.keys(attribute().labels).map((kind) => [+kind, look.shades[kind]]));
  const [usual, wanted] = [children.get(ROOT).slice(0, look.circles), shown].map((some) => commonest(some).slice(0, look.colours.length));
  const free = look.colours.filter((_, place) => !wanted.includes(usual[place])).reverse();
  return new Map(wanted.map((kind) => [kind, usual.includes(kind) ? look.colours[usual.indexOf(kind)] : free.pop()]));
}

// The whole mix, as [colour, share, label]. Values without a colour come last, in two greys by turns.
function slicesOf(row, palette) {
  const { total, kinds } = mixOf(row), rest = total - sum(kinds.map(([, members]) => members));
  kinds.sort(([a], [b]) => (attribute().ordered ? a - b : palette.has(b) - palette.has(a)));
  const slices = [...kinds.map(([kind, members]) => [palette.get(kind), members / total, attribute().labels[kind]]), ...(rest ? [[undefined, rest / total, "others"]] : [])];
  return slices.map(([colour, share, label], i) => [colour ?? GREYS[(slices.length - 1 - i) % 2], share, label]);
}

function bar(row, palette) {
  const slices = slicesOf(row, palette), text = slices.map(([, share, label]) => `${label} (${percent(share)})`).join(", ");
  return make("span", { class: "bar", role: "img", "aria-label": text, title: text }, slices.map(([colour, share]) => make("span", { style: `background:${colour};flex:${share}` })));
}

function legend(id, entries, title) {
  const items = entries.map(([colour, text]) => [make("span", { class: "swatch", style: `background:${colour}` }), text]);
  return list(title ? [make("b", {}, title), ...items] : items, { id, class: "legend" });
}
