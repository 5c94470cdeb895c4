// The five calls, each sent from its own form.

import { element, find } from "./elements.js";
import { authorization } from "./key.js";

/** @typedef {Record<string, any>} Answer The service's JSON. */

const MOST_FAULTS_SHOWN = 10;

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

/** Whether the chosen portfolio holds data of the user's. The sample's made-up contracts must not get into it. */
async function holdsOwnData() {
  if (portfolio.value === portfolio.defaultValue) return false;
  const response = await fetch(portfolioPath(), { headers: authorization() });
  const stored = await response.json();
  return stored.revision > 0;
}

/**
 * @param {FormData} fields
 * @returns {Promise<BodyInit>}
 */
async function bodyOf(fields) {
  const file = fields.get("file");
  if (!(file instanceof File)) return String(fields.get("body"));
  if (file.name) return file;
  if (await holdsOwnData()) {
    throw new Error("this portfolio has data already, so the sample is not sent. Choose a file.");
  }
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
  const lineInWords = (/** @type {Answer} */ line) => {
    const start = quote.lines.length > 1 ? `In ${line.line}, the` : "The";
    const adjustment = line.risk_adjustment.toFixed(3);
    const percent = (100 * line.layers.at(-1).credibility).toFixed(0);
    return `${start} risk adjustment is ${adjustment}, and its own claims have a credibility of ${percent}%.`;
  };
  const premium = quote.premium ? `The premium is ${quote.currency} ${quote.premium}.` : "It has no base premium.";
  return [premium, ...quote.lines.map(lineInWords)].join(" ");
}

/** @type {((answer: Answer) => string)[]} What each step has done, in a sentence. */
const OUTCOMES = [
  (stored) => `The portfolio ${stored.name} is there, in ${stored.currency}.`,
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

/** @param {Answer} fault */
function placeOf(fault) {
  const row = fault.row ? `row ${fault.row}` : "";
  return fault.field ?? [row, fault.column].filter(Boolean).join(", ");
}

/** @param {Answer} answer */
function remarksOn(answer) {
  /** @type {string[]} */
  const remarks = [];
  const isBookInUse = answer.currency && answer.revision > 0;
  if (isBookInUse) {
    remarks.push("It has data already. The next three calls change its book, its model and its premiums.");
  }
  // A single fault is in the answer's `detail` already.
  if (answer.errors?.length > 1) {
    for (const fault of answer.errors.slice(0, MOST_FAULTS_SHOWN)) remarks.push(`${placeOf(fault)}: ${fault.message}`);
  }
  for (const warning of answer.warnings ?? []) remarks.push(warning.message);
  return remarks;
}

/** Starts the last step from a contract of the book that was imported. */
async function suggestContract() {
  const response = await fetch(`${portfolioPath()}/contracts?limit=1`, { headers: authorization() });
  const first = (await response.json()).items?.[0];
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
  const hasNextStep = index + 1 < steps.length;

  const whole = element("pre", "", JSON.stringify(answer, null, 2));
  whole.tabIndex = 0;
  find(".answer", HTMLElement, step).replaceChildren(
    element("p", isDone ? "outcome done" : "outcome failed", outcome),
    element("ul", "", ...remarks.map((remark) => element("li", "", remark))),
    element("details", "", element("summary", "", `The whole answer (${response.status})`), whole),
  );
  find(".state", HTMLElement, step).textContent = isDone ? `✓ ${hasNextStep ? outcome : ""}` : "";

  if (isDone && form.querySelector("[name=file]")) await suggestContract();
  // A step with warnings stays open, so that they are read.
  if (isDone && remarks.length === 0 && hasNextStep) {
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
