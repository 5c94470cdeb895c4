// @ts-check
// The import form, which checks a file as soon as it is chosen and keeps it so that it can then be stored.

import { post, showProgress } from "./posting.js";

/**
 * Shows the fields of the chosen kind of file. The others are disabled, so that they are not sent.
 * @param {HTMLFormElement} form
 * @param {string} kind
 */
function showFieldsOf(form, kind) {
  for (const group of form.querySelectorAll("[data-kinds]")) {
    const applies = group.getAttribute("data-kinds")?.split(" ").includes(kind) ?? false;
    group.toggleAttribute("hidden", !applies);
    for (const control of group.querySelectorAll("input, select")) control.toggleAttribute("disabled", !applies);
  }
}

/** @param {HTMLFormElement} form */
export function enhanceImport(form) {
  const file = /** @type {HTMLInputElement} */ (form.querySelector("input[type=file]"));
  const kind = /** @type {HTMLSelectElement} */ (form.querySelector("select[name=kind]"));
  const result = form.querySelector("#import-result");
  const progress = form.querySelector("#import-progress");
  const store = form.querySelector("#store");
  // Only the answer to the latest request is shown.
  let latestTurn = 0;
  let isStoring = false;

  /** @param {Element} main */
  function show(main) {
    result?.querySelector(":scope > .problem")?.remove();
    const outcome = main.querySelector("#outcome");
    if (!outcome) {
      // What was checked stays with its answers, so that it can be sent again.
      result?.prepend(main.querySelector(".problem") ?? "");
      return;
    }
    result?.replaceChildren(outcome);
    store?.setAttribute("value", "store");
    store?.toggleAttribute("hidden", !outcome.hasAttribute("data-can-store"));
    kind.value = outcome.getAttribute("data-kind") ?? kind.value;
    showFieldsOf(form, kind.value);
  }

  /** @param {string} step */
  async function send(step) {
    if (isStoring) return;
    isStoring = step === "store";
    form.ariaBusy = "true";
    const turn = ++latestTurn;
    const values = new FormData(form);
    values.set("step", step);
    showProgress(progress, isStoring ? "Storing…" : "Reading the file…");
    const main = await post(form, values);
    if (turn !== latestTurn) return;
    if (main) show(main);
    isStoring = false;
    form.ariaBusy = null;
    progress?.replaceChildren();
  }

  /** Another file, or the same as another kind, has to be shown before it can be stored. */
  function startOver() {
    store?.toggleAttribute("hidden", true);
    showFieldsOf(form, kind.value);
  }

  startOver();
  form.addEventListener("change", (event) => {
    if (event.target === file || event.target === kind) startOver();
    // A day changes while its year is still being typed, and a new result would take its field away.
    const isDayOfAnswer = event.target instanceof Element && event.target.matches("[data-answers] [type=date]");
    if (!file.files?.length || isDayOfAnswer) return;
    // After a choice, Store only checks until the new reading has been shown. A text field is exempt, because the
    // click on Store is itself what leaves the field and reports its change, and that click must count.
    const isChoice = event.target instanceof Element && !event.target.matches("[type=text]");
    if (isChoice) store?.setAttribute("value", "check");
    send("check");
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    send(event.submitter?.getAttribute("value") ?? "check");
  });
  form.addEventListener("dragover", (event) => event.preventDefault());
  form.addEventListener("drop", (event) => {
    event.preventDefault();
    if (event.dataTransfer?.files.length === 1) {
      file.files = event.dataTransfer.files;
      startOver();
      send("check");
    }
  });
}
