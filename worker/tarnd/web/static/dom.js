// Building and updating elements. A string only ever becomes a text node or an attribute's value.

const SVG_TAGS = new Set(["svg", "g", "path", "line", "rect", "circle", "text"]);

/** `h("td.number", {title: "…"}, child, [children])`. The attributes are optional. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const [name, value] of Object.entries(attributes)) {
    if (isShown(value)) element.setAttribute(name, value);
  }
  element.append(...rest.flat(Infinity).filter(isShown));
  return element;
}

/** Gives `parent` these children, changing only what differs, so focus and selection survive. */
export function show(parent, ...children) {
  patchChildren(parent, h("div", children));
}

function isShown(value) {
  return value !== null && value !== undefined && value !== false;
}

function patchChildren(current, wanted) {
  const children = [...wanted.childNodes];
  children.forEach((child, index) => {
    const old = current.childNodes[index];
    if (!old) current.append(child);
    else if (old.nodeName !== child.nodeName) old.replaceWith(child);
    else if (!old.isEqualNode(child)) patch(old, child);
  });
  while (current.childNodes.length > children.length) current.lastChild.remove();
}

function patch(current, wanted) {
  if (current.nodeType === Node.TEXT_NODE) {
    current.data = wanted.data;
    return;
  }
  for (const name of current.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) current.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
  patchChildren(current, wanted);
}
