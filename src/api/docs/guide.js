// The five calls, each sent from its own form.

import { element, find } from "./elements.js";
import { authorization } from "./key.js";

/** @typedef {Record<string, any>} Answer The service's JSON. */

const steps = [...document.querySelectorAll("#guide details[name=step]")].filter(
  (step) => step instanceof HTMLDetailsElement,
);
const portfolio = find("[name=portfolio]", HTMLInputElement);
const quoteBody = find("#step-5 textarea", HTMLTextAreaElement);

function portfolioPath() {
  return `/v1/portfolios/${encodeURIComponent(portfolio.value.trim())}`;
}

/** @param {HTMLFormElement} form */
function pathOf(form) {
  return portfolioPath() + form.dataset.path;
}

function showPaths() {
  for (const step of steps) {
    find(".path", HTMLElement, step).textContent = pathOf(find("form", HTMLFormElement, step));
  }
}

/** Made-up contracts must not get into a real book. */
async function holdsOwnData() {
  if (portfolio.value === portfolio.defaultValue) return false;
  const found = await (await fetch(portfolioPath(), { headers: authorization() })).json();
  return found.revision > 0;
}

/**
 * @param {FormData} fields
 * @returns {Promise<BodyInit>}
 */
async function bodyOf(fields) {
  const file = fields.get("file");
  if (!(file instanceof File)) return String(fields.get("body"));
  if (file.name) return file;
  if (await holdsOwnData()) throw new Error("this portfolio has data already, so the sample is not sent. Choose a file.");
  return (await fetch("sample-book.csv")).blob();
}

/** @param {HTMLFormElement} form */
async function send(form) {
  const fields = new FormData(form);
  const options = String(fields.get("options") ?? "").trim().replace(/^\?/, "");
  return fetch(pathOf(form) + (options ? `?${options}` : ""), {
    method: form.dataset.method,
    headers: { ...authorization(), Prefer: "wait=60" },
    body: await bodyOf(fields),
  });
}

/** @param {Answer} quote */
function premiumInWords(quote) {
  const ofLine = (/** @type {Answer} */ line) =>
    `${quote.lines.length > 1 ? `In ${line.line}, the` : "The"} risk adjustment is ${line.risk_adjustment.toFixed(3)}, ` +
    `and its own claims have a credibility of ${(100 * line.layers.at(-1).credibility).toFixed(0)}%.`;
  const premium = quote.premium ? `The premium is ${quote.currency} ${quote.premium}.` : "It has no base premium.";
  return [premium, ...quote.lines.map(ofLine)].join(" ");
}

/** @type {((answer: Answer) => string)[]} What each step has done, in a sentence. */
const OUTCOMES = [
  (made) => `The portfolio ${made.name} is there, in ${made.currency}.`,
  (stored) => `Revision ${stored.revision} has ${stored.total_rows} rows of ${stored.contracts} contracts.`,
  (model) => `Version ${model.version} of the model is stored.`,
  (fit) => (fit.activation ? "The fit is in force." : "The fit is made, and is not in force."),
  premiumInWords,
];

/**
 * @param {number} index
 * @param {number} status
 * @param {Answer} answer
 */
function outcomeOf(index, status, answer) {
  if (status === 401) return `${answer.detail} Paste one into the field at the top.`;
  if (status >= 400) return answer.detail;
  if (status === 202) return `The job ${answer.id} is still running. Give it a moment before you go on.`;
  return answer.dry_run ? "That was a dry run, and nothing is stored." : OUTCOMES[index](answer);
}

/** @param {Answer} answer */
function remarksOn(answer) {
  const faults = answer.errors?.length > 1 ? answer.errors.slice(0, 10) : [];
  const place = (/** @type {Answer} */ fault) => fault.field ?? [fault.row && `row ${fault.row}`, fault.column].filter(Boolean).join(", ");
  const isBookInUse = answer.currency && answer.revision > 0;
  return [
    ...(isBookInUse ? ["It has data already. The next three calls change its book, its model and its premiums."] : []),
    ...faults.map((/** @type {Answer} */ fault) => `${place(fault)}: ${fault.message}`),
    ...(answer.warnings ?? []).map((/** @type {Answer} */ warning) => warning.message),
  ];
}

/** Starts the last step from a contract of the book that was imported. */
async function suggestContract() {
  const listed = await fetch(`${portfolioPath()}/contracts?limit=1`, { headers: authorization() });
  const first = (await listed.json()).items?.[0];
  if (!first) return;
  const byLine = Object.fromEntries(first.lines.map((/** @type {string} */ line) => [line, "8000.00"]));
  const amount = first.lines.length > 1 ? JSON.stringify(byLine) : '"8000.00"';
  quoteBody.value = `{"contract": ${JSON.stringify(first.contract)}, "base_premium": ${amount}}`;
}

/**
 * @param {HTMLDetailsElement} step
 * @param {number} index
 */
async function run(step, index) {
  const form = find("form", HTMLFormElement, step);
  const response = await send(form);
  const answer = await response.json();
  const isDone = response.status === 200 && !answer.dry_run;
  const outcome = outcomeOf(index, response.status, answer);
  const remarks = remarksOn(answer);
  const whole = element("pre", "", JSON.stringify(answer, null, 2));
  whole.tabIndex = 0;
  find(".answer", HTMLElement, step).replaceChildren(
    element("p", isDone ? "outcome done" : "outcome failed", outcome),
    element("ul", "", ...remarks.map((remark) => element("li", "", remark))),
    element("details", "", element("summary", "", `The whole answer (${response.status})`), whole),
  );
  find(".state", HTMLElement, step).textContent = isDone ? `✓ ${index + 1 < steps.length ? outcome : ""}` : "";
  if (isDone && form.querySelector("[name=file]")) await suggestContract();
  // A step with warnings stays open, so that they are read.
  if (isDone && remarks.length === 0 && index + 1 < steps.length) {
    steps[index + 1].open = true;
    find("button", HTMLButtonElement, steps[index + 1]).focus();
  }
}

steps.forEach((step, index) => {
  step.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (step.hasAttribute("aria-busy")) return;
    step.setAttribute("aria-busy", "true");
    try {
      await run(step, index);
    } catch (error) {
      const cause = error instanceof Error ? error.message : error;
      find(".answer", HTMLElement, step).replaceChildren(element("p", "outcome failed", `That did not work: ${cause}`));
    } finally {
      step.removeAttribute("aria-busy");
    }
  });
});
portfolio.addEventListener("input", showPaths);
showPaths();
