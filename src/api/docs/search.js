// Searching the operations, the fields and the codes.

import { element, find } from "./elements.js";
import { open, specification } from "./reference.js";

/** @typedef {import("./reference.js").Part} Part */
/** @typedef {{name: string, place: string, text: string, operation?: Part}} Entry */

const MOST_OPERATIONS = 8;
const MOST_OTHERS = 12;
const MOST_EXACT_NAMES = 3;

const field = find("#search", HTMLInputElement);
const list = find("#found", HTMLUListElement);

/** @param {Part} operation */
function searchableText(operation) {
  const parameterNames = (operation.parameters ?? []).map((/** @type {Part} */ parameter) => parameter.name);
  return [operation.description, ...parameterNames].join(" ");
}

/** @returns {Entry[]} */
function operations() {
  return Object.entries(specification.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => ({
      name: operation.summary,
      place: `${method.toUpperCase()} ${path}`,
      text: searchableText(operation),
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
    const key = `${name} ${text}`;
    const earlier = entries.get(key);
    entries.set(key, { name, place: earlier ? `${earlier.place}, ${place}` : place, text });
  };
  for (const [place, schema] of Object.entries(specification.components.schemas)) {
    for (const [name, property] of fieldsOf(schema)) add(name, place, property.description ?? "");
    const codeMeanings = schema["x-enum-descriptions"] ?? [];
    for (const [index, meaning] of codeMeanings.entries()) add(schema.enum[index], place, meaning);
  }
  return [...entries.values()];
}

/**
 * The entries that have every word. Those that have the words in their names come first.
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
  const matches = entries.filter((entry) => hasAll(`${entry.name} ${entry.place} ${entry.text}`));
  return matches.sort((first, second) => rank(first) - rank(second));
}

/** @param {Entry} entry */
function row({ name, place, text, operation }) {
  const heading = [element("b", "", name), element("small", "", place)];
  if (!operation) return element("li", "field", ...heading, element("p", "", text.replaceAll("`", "")));

  const button = element("button", "", ...heading);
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
  // A field or a code that was typed whole comes even before the operations.
  const exact = others.filter((entry) => entry.name === words.join("_")).slice(0, MOST_EXACT_NAMES);
  const rest = others.filter((entry) => !exact.includes(entry));
  const rows = [...exact, ...matching(allOperations, words).slice(0, MOST_OPERATIONS), ...rest].map(row);
  if (rows.length === 0) rows.push(element("li", "field", "Nothing has those words."));
  list.replaceChildren(...rows);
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
