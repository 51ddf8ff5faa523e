// Describes elements, and brings the page in line with a description.
// Strings become text nodes, so no name can be markup. Elements are reused, which keeps focus and scrolling.

const PROPERTIES = new Set(["checked", "indeterminate", "value"]);

export const $ = (id) => document.getElementById(id);

/** h("p.hint", { key, onclick, ...attributes }?, ...children). A child that is false, null or "" is left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const hasProps = children[0]?.constructor === Object && !children[0].tag;
  const props = hasProps ? { ...children.shift() } : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || undefined;
  return { tag, props, children, identity: `${tag} ${props.key ?? props.id ?? classes[0] ?? ""}` };
}

function setProp(node, name, value, before) {
  if (name.startsWith("on")) node[name] = value;
  else if (PROPERTIES.has(name)) {
    if (!node.beingEdited && node[name] !== value) node[name] = value;
  } else if (name === "key" || value === before) return;
  else if (name === "style") Object.assign(node.style, value);
  else if (value === undefined || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
  else node.setAttribute(name, value);
}

function update(node, wanted) {
  if (!wanted.tag) {
    if (node.data !== String(wanted)) node.data = wanted;
    return;
  }
  updateChildren(node, wanted.children);
  const before = node.props ?? {};
  for (const name in { ...before, ...wanted.props }) setProp(node, name, wanted.props[name], before[name]);
  node.props = wanted.props;
}

function updateChildren(parent, children) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(node.identity)) spare.set(node.identity, []);
    spare.get(node.identity).push(node);
  }
  const nodes = children.flat(Infinity).filter((child) => child || child === 0).map((child) => {
    const identity = child.identity ?? "text";
    const node = spare.get(identity)?.shift() ?? (child.tag ? document.createElement(child.tag) : new Text());
    node.identity = identity;
    update(node, child);
    return node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  nodes.forEach((node, i) => parent.childNodes[i] === node || parent.insertBefore(node, parent.childNodes[i] ?? null));
}

export function draw(parent, ...children) {
  const focused = document.activeElement;
  const section = focused?.closest("section[tabindex]");
  updateChildren(parent, children);
  if (focused !== document.activeElement) (focused?.isConnected ? focused : section)?.focus({ preventScroll: true });
}

export const button = (label, onclick, props) => h("button", { type: "button", onclick, ...props }, label);

/** A titled section. It takes the focus when the control that had it goes away. */
export const card = (id, title, ...children) =>
  h("section.card", { id, tabindex: -1, "aria-labelledby": `${id}-title` }, h("h2", { id: `${id}-title` }, title), children);
