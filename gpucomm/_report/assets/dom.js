// The one way in which elements are made: strings become text, never markup.
"use strict";

const byId = (id) => document.getElementById(id);

function filled(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...content.flat(Infinity).filter((part) => part !== false && part != null));
  return element;
}

const make = (tag, attributes = {}, ...content) => filled(document.createElement(tag), attributes, content);
const shape = (tag, attributes = {}, ...content) => filled(document.createElementNS(byId("namespace").namespaceURI, tag), attributes, content);
const note = (...content) => make("p", { class: "note" }, content);
const list = (items, attributes = {}) => make("ul", attributes, items.map((item) => make("li", {}, item)));
const joined = (parts, between = ", ") => parts.flatMap((part, i) => (i ? [between, part] : [part]));
const figures = (pairs) => pairs.map(([name, value, hint]) => make("div", { title: hint }, make("dt", {}, name), make("dd", {}, value)));

const count = (value) => value.toLocaleString("en-US");
const plural = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);
const weight = (value) => (value >= 1e15 || (value > 0 && value < 0.01) ? value.toExponential(2) : value.toLocaleString("en-US", { maximumFractionDigits: 2 }));
const fraction = (value) => (value > 0 && value < 0.001 ? value.toExponential(1) : value.toFixed(3));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

// A picture is drawn for the width that it gets, so that its text keeps its size.
function picture(id, label, draw) {
  return Object.assign(make("div", { class: "picture" }), {
    fit() {
      const width = Math.max(200, this.clientWidth), [height, ...content] = draw(width);
      this.replaceChildren(shape("svg", { id, width, height, role: "group", "aria-label": label }, content));
    },
  });
}

// Gives a function that writes a text at the first of some places that is free, or else nowhere.
function labeller(width, height, taken = []) {
  const ruler = document.createElement("canvas").getContext("2d");
  return (text, size, places, room = Infinity) => {
    ruler.font = `${size}px system-ui, sans-serif`;
    const [across, up] = [ruler.measureText(text).width / 2 + 2, 0.62 * size];
    for (const [middle, y, side = 0] of across < room ? places : []) {
      const x = middle + side * across, box = [x - across, y - up, x + across, y + up];
      if (box[0] < 0 || box[1] < 0 || box[2] > width || box[3] > height) continue;
      if (taken.some((other) => other[0] < box[2] && box[0] < other[2] && other[1] < box[3] && box[1] < other[3])) continue;
      taken.push(box);
      return shape("text", { x, y, "font-size": size, "text-anchor": "middle", class: "label" }, text);
    }
    return null;
  };
}
