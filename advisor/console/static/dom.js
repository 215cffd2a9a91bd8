// Views are trees of plain objects, and `patch` makes the page match them. A string only ever
// becomes a text node or an attribute, so no name from a file or a message can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

export const $ = (id) => document.getElementById(id);

/** `name` is a tag with its classes: "span.late". Children that are false or null are left out. */
export function h(name, props, ...children) {
  const [tag, ...classes] = name.split(".");
  props = { ...props };
  if (props.class) classes.push(props.class);
  props.class = classes.join(" ") || null;
  return { tag, props, children };
}

export function patch(parent, ...views) {
  const focused = document.activeElement;
  patchChildren(parent, views);
  if (focused === document.activeElement) return;
  // An element that is moved loses the focus. If it is gone, its list or the first one takes that.
  const heir = parent.closest("[tabindex]") ?? document.querySelector("main [tabindex]");
  (focused?.isConnected ? focused : heir)?.focus({ preventScroll: true });
}

function patchChildren(parent, views) {
  const old = new Map();
  for (const node of [...parent.childNodes]) {
    if (node.slot_ && !old.has(node.slot_)) old.set(node.slot_, node);
    else node.remove();
  }
  const nodes = [];
  views.flat(Infinity).forEach((view, index) => {
    if (view === null || view === undefined || view === false || view === "") return;
    const key = view.props?.key;
    const slot = `${view.tag} ${key === undefined ? index : `=${key}`}`;
    const node = old.get(slot) ?? create(parent, view);
    old.delete(slot);
    node.slot_ = slot;
    update(node, view);
    nodes.push(node);
  });
  for (const node of old.values()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  return document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
}

function update(node, view) {
  const before = node.view_;
  if (before === view) return;
  node.view_ = view;
  if (!view.tag) {
    node.data = view;
    return;
  }
  for (const name in { ...before?.props, ...view.props }) {
    const value = view.props[name];
    if (name === "key" || value === before?.props[name]) continue;
    if (name.startsWith("on")) node[name] = value;
    else if (name === "style") node.style.cssText = value ?? "";
    else if (value === null || value === undefined || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  patchChildren(node, view.children);
}

/** `keys` says what each key does in an element. The browser keeps its own shortcuts. */
export function onKeys(element, keys) {
  element.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

/** For the `d` of a path. */
export function line(points) {
  const tenths = (value) => Math.round(value * 10) / 10;
  return points.length ? `M${points.map(([x, y]) => `${tenths(x)} ${tenths(y)}`).join(" ")}` : "";
}

/** A value that outlives the page, where the browser allows that. */
export function remembered(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(name, value);
    return localStorage.getItem(name);
  } catch {
    return value ?? null;
  }
}
