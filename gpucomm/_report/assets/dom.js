// The report's data, and the one way in which elements are made: strings become text, never markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const rows = data.rows;
const ROOT = -1;
const SVG_TAGS = new Set(["g", "line", "circle", "path", "text", "title"]);

function make(tag, attributes = {}, ...content) {
  const element = SVG_TAGS.has(tag) ? document.createElementNS(byId("map").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.addEventListener("click", value);
    else element.setAttribute(name, value);
  }
  element.append(...content);
  return element;
}

const count = (value) => value.toLocaleString("en-US");

// Each row's parts, largest first. A row is named by its path: #3.0 is the largest part of #3.
const children = new Map([[ROOT, []]]);
const names = [];
rows.parent.forEach((parent, row) => {
  if (!children.has(parent)) children.set(parent, []);
  names.push(parent === ROOT ? `#${rows.community[row]}` : `${names[parent]}.${children.get(parent).length}`);
  children.get(parent).push(row);
});

const dominantValue = (row) => data.attribute.values[rows.dominant[row]] ?? "";
