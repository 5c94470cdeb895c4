// @ts-check
// Conveniences only: every page is rendered on the server.

import { holdDrafts, keepDraft } from "./drafts.js";
import { enhanceImport } from "./import.js";
import { pageOf, post, redraw, resume, send, showFirstError, showProgress } from "./posting.js";

/** The forms of a signed-in user that are posted, as against those that search. */
const POSTED = "form:has([name=once])";
const POLL_MILLISECONDS = 1000;

/**
 * @param {Event} event
 * @param {string} selector
 */
function within(event, selector) {
  return event.target instanceof Element ? event.target.closest(selector) : null;
}

/** @param {Event} event */
function postedForm(event) {
  return /** @type {HTMLFormElement | null} */ (within(event, POSTED));
}

/** Reloads the part of the page that shows unfinished jobs, until there are none. A job's own page then moves on. */
async function followJobs() {
  const live = document.querySelector("[data-live]");
  if (!live) return;
  await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  const page = await fetch(location.href).then(pageOf, () => null);
  if (!page) {
    // No answer came, so try again.
    followJobs();
    return;
  }

  const fresh = page.getElementById(live.id);
  const isPageOfJob = live.getAttribute("data-live") === "page";
  if (isPageOfJob && !fresh?.hasAttribute("data-live")) {
    location.reload();
    return;
  }
  if (!fresh) return;
  // Replacing the part would take the focus away from whoever is using it.
  if (!live.contains(document.activeElement)) live.replaceWith(fresh);
  followJobs();
}

/**
 * Shows which of the dropped files is which. The rest of the form stays, so that it can be filled in meanwhile.
 * @param {HTMLFormElement} form
 */
async function sortPack(form) {
  const place = form.querySelector("#pack");
  const values = new FormData(form);
  values.set("step", "sort");
  const turn = String(Number(place?.getAttribute("data-turn")) + 1);
  place?.setAttribute("data-turn", turn);
  showProgress(place, "Looking at the files…");
  const main = await post(form, values);
  // Other files may have been dropped since.
  if (place?.getAttribute("data-turn") !== turn) return;
  place.replaceChildren(main?.querySelector("#pack > *") ?? main?.querySelector(".problem") ?? "");
}

document.addEventListener("click", (event) => {
  if (within(event, "[data-print]")) window.print();
  if (within(event, "[data-back]")) history.back();
});
document.addEventListener("submit", (event) => {
  const form = postedForm(event);
  if (!form || event.defaultPrevented) return;
  event.preventDefault();
  const question = event.submitter?.getAttribute("data-confirm");
  if (form.ariaBusy || (question && !confirm(question))) return;
  send(form, event.submitter);
});
document.addEventListener("input", (event) => {
  const form = postedForm(event);
  if (form) keepDraft(form);
});
document.addEventListener("change", (event) => {
  const form = postedForm(event);
  if (!form) return;
  keepDraft(form);
  // A day or a word is sent with the button or with Enter, because it changes while it is still being typed.
  if (within(event, "#quote [data-answers] :is(select, [type=radio], [type=checkbox])")) send(form, null);
  if (within(event, "[data-checks] select")) redraw(form);
  if (within(event, "[name=pack]")) sortPack(form);
});
document.addEventListener("dragover", (event) => {
  if (within(event, ".drop")) event.preventDefault();
});
document.addEventListener("drop", (event) => {
  const file = within(event, "#quote .drop")?.querySelector("input");
  const dropped = event.dataTransfer?.files;
  if (!file || !dropped?.length || (dropped.length > 1 && !file.multiple)) return;
  event.preventDefault();
  file.files = dropped;
  file.dispatchEvent(new Event("change", { bubbles: true }));
});
// A page that the browser has kept in memory shows things as they were before its form was stored.
addEventListener("pageshow", (event) => {
  if (event.persisted) location.reload();
});

if (document.getElementById("sign-in")) holdDrafts();
for (const form of /** @type {NodeListOf<HTMLFormElement>} */ (document.querySelectorAll(POSTED))) resume(form);
const importForm = document.querySelector("form#import");
if (importForm instanceof HTMLFormElement) enhanceImport(importForm);
showFirstError();
followJobs();
