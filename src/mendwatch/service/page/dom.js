// Builds elements, and updates the page in place. A string only ever becomes text.

const SVG = "http://www.w3.org/2000/svg";

const isNode = (child) => child instanceof Node || (typeof child === "string" && child !== "");
const nodes = (children) => children.flat(Infinity).filter(isNode);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

/** Gives an element this content, and keeps the nodes that it has, with their focus. */
export function show(element, ...content) {
  const focused = document.activeElement;
  patchChildren(element, [...html("div", {}, content).childNodes]);
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true }); // it has moved
}

// Nodes are matched by `data-key`, or else by their tag and their order.
function byKey(children) {
  const counts = new Map();
  return new Map(children.map((node) => {
    const name = `${node.nodeName} ${node.dataset?.key ?? ""}`;
    counts.set(name, (counts.get(name) ?? 0) + 1);
    return [`${counts.get(name)} ${name}`, node];
  }));
}

function patchChildren(parent, children) {
  const present = byKey([...parent.childNodes]);
  const wanted = byKey(children);
  for (const [key, node] of present) if (!wanted.has(key)) node.remove();
  let place = parent.firstChild;
  for (const [key, model] of wanted) {
    const node = present.has(key) ? patch(present.get(key), model) : model;
    if (node === place) place = node.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function patch(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node instanceof Text) return Object.assign(node, { data: model.data });
  for (const name of node.getAttributeNames()) {
    if (!model.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) node.setAttribute(name, value);
  patchChildren(node, [...model.childNodes]);
  return node;
}
