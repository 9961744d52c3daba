// Building the page. Whatever comes from the daemon becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// Leaving equal text alone keeps a selection, and keeps screen readers from repeating it.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

const shown = new WeakMap();

// Fills `target` with `build(data)`, unless it already shows that data.
export function fill(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  target.replaceChildren(...build(data));
}

export function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}
