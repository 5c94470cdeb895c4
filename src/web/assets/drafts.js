// @ts-check
// Keeps what is typed into a form for as long as the tab is open, so that it outlasts a reload, Back and a new
// sign-in. No census is kept, whether it was dropped or pasted.

/**
 * `waits` is set by signing in, after which the page is not reloaded but opened anew.
 * @typedef {{ values: [string, string][], hadFile: boolean, waits?: boolean }} Draft
 * @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Control
 */

const PREFIX = "draft ";
/**
 * The hidden fields that a draft keeps. With these a restored form is still stored only once, and still overwrites
 * nothing that it has not shown.
 */
const KEPT_HIDDEN = ["once", "shown"];

/**
 * A browser can refuse its storage, and then forms work without drafts.
 * @template T
 * @param {(storage: Storage) => T} use
 */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

/** @param {HTMLFormElement} form */
function keyOf(form) {
  const address = new URL(location.href);
  address.searchParams.delete("done");
  const name = form.querySelector("[name=form]")?.getAttribute("value");
  // A judgement has several forms of one name.
  const hasSameName = `[name=form][value="${name}"]`;
  const place = [...document.forms].filter((candidate) => candidate.querySelector(hasSameName)).indexOf(form);
  return `${PREFIX}${document.body.dataset.person} ${name} ${place} ${address.pathname}${address.search}`;
}

/**
 * @param {HTMLFormElement} form
 * @returns {Control[]}
 */
function keptControls(form) {
  const controls = /** @type {NodeListOf<Control>} */ (form.querySelectorAll("input, select, textarea"));
  return [...controls].filter((control) => {
    if (control.type === "hidden") return KEPT_HIDDEN.includes(control.name);
    // Answers are about a file, and go with it.
    return control.type !== "file" && !control.closest("[data-not-kept], [data-answers]");
  });
}

/**
 * @param {Control} control
 * @returns {control is HTMLInputElement}
 */
function isTick(control) {
  return control.type === "checkbox" || control.type === "radio";
}

/**
 * @param {string} key
 * @returns {Draft | null}
 */
function read(key) {
  return withStorage((storage) => JSON.parse(storage.getItem(key) ?? "null"));
}

/**
 * Stores a draft, or given null removes it.
 * @param {string} key
 * @param {Draft | null} draft
 */
function write(key, draft) {
  withStorage((storage) => (draft ? storage.setItem(key, JSON.stringify(draft)) : storage.removeItem(key)));
}

/** @param {HTMLFormElement} form */
export function keepDraft(form) {
  const controls = keptControls(form);
  if (controls.every((control) => control.type === "hidden")) return;
  const filled = controls.filter((control) => !isTick(control) || control.checked);
  const notKept = /** @type {NodeListOf<Control>} */ (form.querySelectorAll("[type=file], [data-not-kept] textarea"));
  write(keyOf(form), {
    values: filled.map((control) => [control.name, control.value]),
    hadFile: [...notKept].some((control) => control.value !== ""),
  });
}

/**
 * Most forms start afresh once they are stored. Back leads to a quote's or a renewal's as it was, to be varied.
 * @param {HTMLFormElement} form
 */
export function noteStored(form) {
  const key = keyOf(form);
  const draft = read(key);
  const afterStoring = form.querySelector("[data-after-storing]")?.getAttribute("data-after-storing");
  if (!draft || !afterStoring) {
    write(key, null);
  } else if (afterStoring === "may-repeat") {
    // Without its `once` the form gets a new one, and can be stored again with the same values.
    write(key, { ...draft, values: draft.values.filter(([name]) => name !== "once") });
  }
}

/** Lets every draft outlast a sign-in. */
export function holdDrafts() {
  const keys = withStorage((storage) => Object.keys(storage)) ?? [];
  for (const key of keys.filter((key) => key.startsWith(PREFIX))) {
    const draft = read(key);
    if (draft) write(key, { ...draft, waits: true });
  }
}

/**
 * A link to a form opens an empty one, so that nothing of the last prospect slips into the next.
 * @param {HTMLFormElement} form
 */
function draftFor(form) {
  const draft = read(keyOf(form));
  const [arrival] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  const isReturn = arrival?.type === "reload" || arrival?.type === "back_forward";
  if (draft?.waits || isReturn) return draft;
  write(keyOf(form), null);
  return null;
}

/**
 * @param {HTMLFormElement} form
 * @param {boolean} hadFile
 */
function sayRestored(form, hadFile) {
  const afresh = document.createElement("button");
  afresh.type = "button";
  afresh.className = "small";
  afresh.textContent = "Start afresh";
  afresh.addEventListener("click", () => {
    write(keyOf(form), null);
    location.reload();
  });
  const note = document.createElement("p");
  note.className = "warnings restored";
  note.role = "status";
  const files = hadFile ? "No file or census is kept, so choose it again. " : "";
  note.append(`This form has what you had typed. ${files}`, afresh);
  form.prepend(note);
}

/**
 * Opens every folded part that holds the control.
 * @param {Element} control
 */
function unfold(control) {
  let folded = control.closest("details");
  while (folded) {
    folded.open = true;
    folded = folded.parentElement?.closest("details") ?? null;
  }
}

/**
 * Gives a control the value that it has in the draft. Returns whether that changed it.
 * @param {Control} control
 * @param {Draft} draft
 */
function restoreControl(control, draft) {
  const values = draft.values.filter(([name]) => name === control.name).map(([, value]) => value);
  if (isTick(control)) {
    const wasChecked = control.checked;
    control.checked = values.includes(control.value);
    return control.checked !== wasChecked;
  }
  const before = control.value;
  control.value = values[0] ?? control.value;
  return control.value !== before;
}

/**
 * Fills the form from its draft. Returns the draft, or null if there is none.
 * @param {HTMLFormElement} form
 * @param {Draft | null} draft
 */
export function restoreDraft(form, draft = draftFor(form)) {
  if (!draft) return null;
  let hasChanged = false;
  for (const control of keptControls(form)) {
    const isChanged = restoreControl(control, draft);
    if (isChanged && control.type !== "hidden") {
      hasChanged = true;
      unfold(control);
    }
  }
  if (hasChanged || draft.hadFile) sayRestored(form, draft.hadFile);
  write(keyOf(form), { ...draft, waits: false });
  return draft;
}
