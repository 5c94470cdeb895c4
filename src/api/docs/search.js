// Searching the operations, the fields and the codes.

import { element, find } from "./elements.js";
import { open, specification } from "./reference.js";

/** @typedef {import("./reference.js").Part} Part */
/** @typedef {{name: string, place: string, text: string, operation?: Part}} Entry */

const MOST_OPERATIONS = 8;
const MOST_OTHERS = 12;

const field = find("#search", HTMLInputElement);
const list = find("#found", HTMLUListElement);

/** @returns {Entry[]} */
function operations() {
  return Object.entries(specification.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({
      name: operation.summary,
      place: `${method.toUpperCase()} ${path}`,
      text: [operation.description, ...(operation.parameters ?? []).map((/** @type {Part} */ own) => own.name)].join(" "),
      operation,
    })),
  );
}

/**
 * @param {Part} schema
 * @returns {[string, Part][]}
 */
function fieldsOf(schema) {
  return [...Object.entries(schema.properties ?? {}), ...(schema.allOf ?? []).flatMap(fieldsOf)];
}

/**
 * A field that means the same in several schemas is one entry.
 * @returns {Entry[]}
 */
function fieldsAndCodes() {
  /** @type {Map<string, Entry>} */
  const entries = new Map();
  const add = (/** @type {string} */ name, /** @type {string} */ place, /** @type {string} */ text) => {
    const known = entries.get(`${name} ${text}`);
    entries.set(`${name} ${text}`, { name, place: known ? `${known.place}, ${place}` : place, text });
  };
  for (const [place, schema] of Object.entries(specification.components.schemas)) {
    for (const [name, own] of fieldsOf(schema)) add(name, place, own.description ?? "");
    for (const [index, text] of (schema["x-enum-descriptions"] ?? []).entries()) add(schema.enum[index], place, text);
  }
  return [...entries.values()];
}

/**
 * Those that have every word, with the ones that have them in their names first.
 * @param {Entry[]} entries
 * @param {string[]} words
 */
function matching(entries, words) {
  const hasAll = (/** @type {string} */ text) => words.every((word) => text.toLowerCase().includes(word));
  const rank = (/** @type {Entry} */ entry) => {
    if (entry.name.toLowerCase() === words.join("_")) return 0;
    if (hasAll(entry.name)) return 1;
    return entry.operation && hasAll(entry.place) ? 2 : 3;
  };
  const found = entries.filter((entry) => hasAll(`${entry.name} ${entry.place} ${entry.text}`));
  return found.sort((one, other) => rank(one) - rank(other));
}

/** @param {Entry} entry */
function row({ name, place, text, operation }) {
  if (!operation) {
    return element("li", "field", element("b", "", name), element("small", "", place), element("p", "", text.replaceAll("`", "")));
  }
  const button = element("button", "", element("b", "", name), element("small", "", place));
  button.addEventListener("click", () => {
    list.hidden = true;
    open(operation);
  });
  return element("li", "", button);
}

const allOperations = operations();
const allOthers = fieldsAndCodes();

function search() {
  const words = field.value.toLowerCase().split(/\s+/).filter(Boolean);
  const others = matching(allOthers, words).slice(0, MOST_OTHERS);
  const named = others.filter((entry) => entry.name === words.join("_")).slice(0, 3);
  const rest = others.filter((entry) => !named.includes(entry));
  const found = [...named, ...matching(allOperations, words).slice(0, MOST_OPERATIONS), ...rest];
  list.replaceChildren(...(found.length > 0 ? found.map(row) : [element("li", "field", "Nothing has those words.")]));
  list.hidden = words.length === 0;
}

field.addEventListener("input", search);
field.addEventListener("focus", search);
field.addEventListener("keydown", (event) => {
  if (event.key === "Enter") list.querySelector("button")?.click();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") list.hidden = true;
});
document.addEventListener("pointerdown", (event) => {
  if (event.target instanceof Element && !event.target.closest("search")) list.hidden = true;
});
// Something may have been typed while the document was loading.
search();
