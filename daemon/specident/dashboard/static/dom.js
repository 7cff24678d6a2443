// Building and updating elements. Text only ever becomes text nodes, so a label can never be markup.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "onchange"];
// Control characters, and those that would turn the text around them backwards.
const INVISIBLE = /[\u0000-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

/** `h("button.primary", { onclick }, "Save")`. Attributes are optional; null and false are left out. */
export function h(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElement(tag), classes, contents);
}

export function svg(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  return filled(document.createElementNS(SVG, tag), classes, contents);
}

/**
 * Make `parent` hold these children, keeping the elements that are already there. Replacing them would lose
 * the keyboard's focus, and any click that was half made. Rows are matched by `data-key`.
 */
export function render(parent, ...children) {
  const wanted = nodesOf(children);
  const spare = [...parent.childNodes].filter((node) => !wanted.includes(node));
  const kept = wanted.map((node) => {
    const index = node.parentNode === parent ? -1 : spare.findIndex((old) => canBecome(old, node));
    return index < 0 ? node : updated(spare.splice(index, 1)[0], node);
  });
  for (const old of spare) old.remove();
  kept.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
  return parent;
}

let lastId = 0;

export function uniqueId() {
  return `id${++lastId}`;
}

function filled(element, classes, contents) {
  const attributes = contents[0]?.constructor === Object ? contents.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (name.startsWith("aria-") && value != null) element.setAttribute(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...nodesOf(contents));
  return element;
}

function nodesOf(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : new Text(String(child).replace(INVISIBLE, "\ufffd"))));
}

function canBecome(old, node) {
  return old.nodeName === node.nodeName && old.dataset?.key === node.dataset?.key;
}

function updated(old, node) {
  if (node instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes)
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const handler of HANDLERS) old[handler] = node[handler];
  return render(old, ...node.childNodes);
}
