// DOM helpers. Strings are inserted as text nodes, never as HTML.

/** @param {string} id */
export const getElement = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const getInput = (id) => /** @type {HTMLInputElement} */ (getElement(id));

/** @param {string} id */
export const getSelect = (id) => /** @type {HTMLSelectElement} */ (getElement(id));

/** @param {string} id */
export const getDialog = (id) => /** @type {HTMLDialogElement} */ (getElement(id));

/** @param {string} tag @param {...(string | Node)} children */
export function createElement(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/** @param {string[][]} rows */
export const createTable = (rows) =>
  createElement("table", ...rows.map((row) => createElement("tr", ...row.map((cell) => createElement("td", cell)))));

/** Parses a chart from the server, which has escaped all text in it. @param {string} source */
export const parseSVG = (source) => new DOMParser().parseFromString(source, "image/svg+xml").documentElement;

/** @type {WeakMap<Element, string>} */
const renderedKeys = new WeakMap();

/**
 * Rebuilds the children of container only if data has changed, to preserve focus and scroll position.
 * @param {Element} container @param {unknown} data @param {() => (string | Node)[]} build
 */
export function renderIfChanged(container, data, build) {
  const key = JSON.stringify(data);
  if (renderedKeys.get(container) === key) return;
  renderedKeys.set(container, key);
  container.replaceChildren(...build());
}

/** @param {number} fraction */
export const formatPercent = (fraction) => `${Number((100 * fraction).toPrecision(3))}%`;

/** Compares names in natural order: api-2 sorts before api-10. */
export const compareNames = new Intl.Collator("en", { numeric: true }).compare;
