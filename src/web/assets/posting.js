// @ts-check
// Sends every form in the background, so that the page stays if no answer comes, and a reload never sends it again.

import { keepDraft, noteStored, restoreDraft } from "./drafts.js";

const GO_TO = "x-go-to";
const NO_ANSWER =
  "No answer came. Press the button again: it is stored only once, however often it is sent. " +
  "If a file has changed on disk, choose it again.";

/**
 * @param {Response} response
 * @returns {Promise<Document>}
 */
export async function pageOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/**
 * @param {Element | null} place
 * @param {string} work
 */
export function showProgress(place, work) {
  const bar = document.createElement("progress");
  bar.ariaLabel = work;
  place?.replaceChildren(bar, ` ${work}`);
}

/**
 * Ends only once the page is left, so that its form stays busy and cannot be sent again meanwhile.
 * @param {() => void} leave
 */
function leaving(leave) {
  leave();
  return new Promise((resolve) => addEventListener("pagehide", resolve, { once: true }));
}

/** @param {string} sentence */
function problemSaying(sentence) {
  const problem = document.createElement("div");
  problem.className = "problem";
  problem.role = "alert";
  problem.textContent = sentence;
  return problem;
}

/**
 * Posts a form. Returns null if that leads to another page, and otherwise the main part of the answer. If no answer
 * came, it returns an element with a problem that says so.
 * @param {HTMLFormElement} form
 * @param {FormData} values
 * @returns {Promise<Element | null>}
 */
export async function post(form, values) {
  keepDraft(form);
  const hasFiles = form.enctype === "multipart/form-data";
  const body = hasFiles ? values : new URLSearchParams([...values].map(([name, value]) => [name, String(value)]));
  try {
    const action = form.getAttribute("action") ?? "";
    const response = await fetch(action, { method: "POST", body, headers: { [GO_TO]: "?" } });
    const next = response.headers.get(GO_TO);
    if (next) {
      noteStored(form);
      await leaving(() => location.assign(next));
      return null;
    }
    if (response.status === 401) {
      // The page then asks to sign in, and comes back with what was typed.
      await leaving(() => location.reload());
      return null;
    }
    const main = (await pageOf(response)).querySelector("main");
    if (main) return main;
  } catch {
    // A failed request is reported below, as no answer.
  }
  const main = document.createElement("div");
  main.append(problemSaying(NO_ANSWER));
  return main;
}

/**
 * Brings the first field at fault into view, or else the reason why the form was refused. Returns false if the page
 * has neither.
 */
export function showFirstError() {
  // A question about a file stands under the refusal, and says more than the file's box can.
  const field = document.querySelector("main .question") ? null : document.querySelector("main [aria-invalid]");
  const refusal = document.getElementById("refusal");
  const first = field ?? refusal;
  if (!(first instanceof HTMLElement)) return false;
  refusal?.scrollIntoView({ block: "center" });
  first.focus();
  return true;
}

/**
 * @param {HTMLFormElement} form
 * @param {Element} problem
 */
function showWithin(form, problem) {
  document.getElementById("refusal")?.remove();
  const refusal = document.createElement("div");
  refusal.id = "refusal";
  refusal.tabIndex = -1;
  refusal.append(problem);
  form.prepend(refusal);
  refusal.focus();
}

/**
 * Shows an answer in place of the page, and moves the chosen files into it, so that none is chosen twice.
 * Returns the same form in the answer, if that has it.
 * @param {HTMLFormElement} form
 * @param {Element} main
 */
function showInPlace(form, main) {
  for (const file of form.querySelectorAll("input[type=file]")) {
    main.querySelector(`input[name="${file.getAttribute("name")}"]`)?.replaceWith(file);
  }
  document.querySelector("main")?.replaceWith(main);
  const name = form.querySelector("[name=form]")?.getAttribute("value");
  const redrawn = main.querySelector(`[name=form][value="${name}"]`)?.closest("form");
  if (!showFirstError() && main instanceof HTMLElement) {
    main.tabIndex = -1;
    main.focus();
    scrollTo(0, 0);
  }
  return redrawn;
}

/**
 * Sends a form and shows the answer. Returns the form as the answer has it, if the page was drawn again.
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
export async function send(form, button) {
  if (form.ariaBusy) return null;
  const progress = form.querySelector("[data-progress]");
  const values = new FormData(form, button);
  form.ariaBusy = "true";
  showProgress(progress, "Working…");
  const main = await post(form, values);
  form.ariaBusy = null;
  progress?.replaceChildren();
  if (!main) return null;
  // An answer that is only a problem has no form, and must not take away what was typed.
  const isOnlyProblem = !main.querySelector(".heading");
  if (isOnlyProblem) {
    showWithin(form, main.querySelector(".problem") ?? problemSaying(NO_ANSWER));
    return null;
  }
  const redrawn = showInPlace(form, main);
  if (redrawn) keepDraft(redrawn);
  return redrawn;
}

/**
 * Another method has other fields, so the service draws the form again.
 * @param {HTMLFormElement} form
 */
export function redraw(form) {
  return send(form, form.querySelector("button[value=check]"));
}

/**
 * Puts back what had been typed. Where that chose another method, its fields are fetched first.
 * @param {HTMLFormElement} form
 */
export async function resume(form) {
  const method = form.querySelector("[data-checks] select");
  const drawnWith = method instanceof HTMLSelectElement ? method.value : null;
  const draft = restoreDraft(form);
  if (!draft || !(method instanceof HTMLSelectElement) || method.value === drawnWith) return;
  const redrawn = await redraw(form);
  if (redrawn) restoreDraft(redrawn, draft);
}
