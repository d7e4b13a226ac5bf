// Builds elements. Strings only ever become text nodes.

/**
 * `h("a.quiet", { href, onclick }, "text", child)`. The properties may be left out. Names with a
 * hyphen are attributes. Children may be nested in arrays, and false or null ones are skipped.
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  fill(element, children);
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  return element;
}

/** Makes these the element's children. Those that stay are not moved, so they keep the focus. */
export function fill(element, ...children) {
  const nodes = children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : new Text(child)));
  const kept = new Set(nodes);
  [...element.childNodes].filter((node) => !kept.has(node)).forEach((node) => node.remove());
  let next = element.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else element.insertBefore(node, next);
  }
  return element;
}

/**
 * Returns `keep(key, make, version)`, which calls `make` only for a new key or version, and
 * otherwise gives what it made last time. Views use it to redraw no more than has changed.
 */
export function keeper() {
  const kept = new Map();
  return (key, make, version) => {
    const old = kept.get(key);
    if (!old || old.version !== version) kept.set(key, { version, value: make() });
    return kept.get(key).value;
  };
}
