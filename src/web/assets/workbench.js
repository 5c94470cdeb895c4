// @ts-check
// Conveniences only: every page is rendered on the server.

/**
 * @param {Response} response
 * @returns {Promise<Document>}
 */
async function pageOf(response) {
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/**
 * @param {Element | null} place
 * @param {string} work
 */
function showProgress(place, work) {
  const bar = document.createElement("progress");
  bar.ariaLabel = work;
  place?.replaceChildren(bar, ` ${work}`);
}

/**
 * Ends only once the page is left, so that its form stays busy and cannot be sent again meanwhile.
 * @param {string} address
 */
function leaveFor(address) {
  location.assign(address);
  return new Promise((resolve) => addEventListener("pagehide", resolve, { once: true }));
}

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

/**
 * Checks a file as soon as it is chosen, and keeps it in the form so that it can then be stored.
 * @param {HTMLFormElement} form
 * @param {HTMLElement} result
 * @param {HTMLInputElement} file
 * @param {HTMLSelectElement} kind
 */
function enhanceImport(form, result, file, kind) {
  const progress = form.querySelector("#import-progress");
  const store = form.querySelector("#store");
  let latest = 0;
  let isStoring = false;

  /** @param {Element | null} outcome */
  function show(outcome) {
    result.replaceChildren(outcome ?? "The service gave no answer.");
    store?.toggleAttribute("hidden", !outcome?.hasAttribute("data-can-store"));
    kind.value = outcome?.getAttribute("data-kind") ?? kind.value;
    showFieldsOf(form, kind.value);
  }

  /** @param {string} step */
  async function send(step) {
    if (isStoring) return;
    isStoring = step === "store";
    form.ariaBusy = "true";
    const turn = ++latest;
    const body = new FormData(form);
    body.set("step", step);
    showProgress(progress, step === "store" ? "Storing…" : "Reading the file…");
    try {
      const response = await fetch(form.action, { method: "POST", body });
      if (response.redirected) {
        await leaveFor(response.url);
        return;
      }
      const page = await pageOf(response);
      if (turn === latest) show(page.querySelector("#outcome, .problem"));
    } catch {
      result.textContent = "The file could not be sent. If it has changed on disk, choose it again.";
    } finally {
      if (turn === latest) {
        isStoring = false;
        form.ariaBusy = null;
        progress?.replaceChildren();
      }
    }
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
    if (file.files?.length && !within(event, "[data-answers] [type=date]")) send("check");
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

/**
 * Shows a form's answer in place of the page, and moves the chosen files into it, so that none is chosen twice.
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} button
 */
async function sendKeepingFiles(form, button) {
  if (form.ariaBusy) return;
  const progress = form.querySelector("[data-progress]");
  const body = new FormData(form, button);
  form.ariaBusy = "true";
  showProgress(progress, "Pricing…");
  try {
    const response = await fetch(form.action, { method: "POST", body });
    if (response.redirected) {
      await leaveFor(response.url);
      return;
    }
    const main = (await pageOf(response)).querySelector("main");
    if (!main?.querySelector("[data-keeps-files]")) {
      if (progress) progress.textContent = main?.querySelector(".problem")?.textContent ?? response.statusText;
      return;
    }
    for (const file of form.querySelectorAll("input[type=file]")) {
      main.querySelector(`input[name="${file.getAttribute("name")}"]`)?.replaceWith(file);
    }
    document.querySelector("main")?.replaceWith(main);
    main.tabIndex = -1;
    main.focus();
    scrollTo(0, 0);
  } catch {
    if (progress) progress.textContent = "It could not be sent. If a file has changed on disk, choose it again.";
  } finally {
    form.ariaBusy = null;
  }
}

/**
 * @param {Event} event
 * @param {string} selector
 */
function within(event, selector) {
  return event.target instanceof Element ? event.target.closest(selector) : null;
}

/** Reloads the part of the page that shows unfinished jobs, until there are none. */
async function followJobs() {
  const live = document.querySelector("[data-live]");
  if (!live) return;
  await new Promise((resolve) => setTimeout(resolve, 1500));
  const page = await fetch(location.href).then(pageOf, () => null);
  const fresh = page?.getElementById(live.id);
  if (fresh && !live.contains(document.activeElement)) live.replaceWith(fresh);
  if (fresh || !page) followJobs();
}

const importForm = document.querySelector("form#import");
const importResult = document.getElementById("import-result");
const importFile = importForm?.querySelector("input[type=file]");
const importKind = importForm?.querySelector("select[name=kind]");
if (
  importForm instanceof HTMLFormElement &&
  importResult &&
  importFile instanceof HTMLInputElement &&
  importKind instanceof HTMLSelectElement
) {
  enhanceImport(importForm, importResult, importFile, importKind);
}
document.addEventListener("click", (event) => {
  if (within(event, "[data-print]")) window.print();
  if (within(event, "[data-back]")) history.back();
  const question = within(event, "[data-confirm]")?.getAttribute("data-confirm");
  if (question && !confirm(question)) event.preventDefault();
});
document.addEventListener("submit", (event) => {
  const form = within(event, "[data-keeps-files]");
  if (!(form instanceof HTMLFormElement)) return;
  event.preventDefault();
  sendKeepingFiles(form, event.submitter);
});
document.addEventListener("change", (event) => {
  const form = within(event, "[data-keeps-files]");
  // A day or a word is sent with the button or with Enter, because it changes while it is still being typed.
  const isChosen = within(event, "[data-answers] :is(select, [type=radio], [type=checkbox])");
  if (form instanceof HTMLFormElement && isChosen) sendKeepingFiles(form, null);
});
document.addEventListener("change", (event) => {
  // Another method has other fields.
  const form = within(event, "[data-checks] select")?.closest("form");
  const check = form?.querySelector("button[value=check]");
  if (check instanceof HTMLElement) form?.requestSubmit(check);
});
document.addEventListener("dragover", (event) => within(event, ".drop") && event.preventDefault());
document.addEventListener("drop", (event) => {
  const file = within(event, "[data-keeps-files] .drop")?.querySelector("input");
  if (!file || event.dataTransfer?.files.length !== 1) return;
  event.preventDefault();
  file.files = event.dataTransfer.files;
});
followJobs();
