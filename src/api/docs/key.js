// The key that every call from this page is sent with. It outlasts a reload, and goes when the tab is closed.

import { find } from "./elements.js";

const STORED_AS = "credrate-key";
const TYPING_PAUSE_MS = 250;
const field = find("#key", HTMLInputElement);
const caller = find("#caller", HTMLElement);

/** @returns {Record<string, string>} */
export function authorization() {
  const key = field.value.trim().replace(/^Bearer\s+/i, "");
  return key ? { Authorization: `Bearer ${key}` } : {};
}

/** @returns {Promise<string>} */
async function describeCaller() {
  if (!field.value.trim()) return "No key yet";
  try {
    const answer = await fetch("/v1/me", { headers: authorization() });
    const me = await answer.json();
    return answer.ok ? `${me.name} · ${me.role}` : "This key is not accepted";
  } catch {
    return "The key could not be checked";
  }
}

async function showCaller() {
  const checkedKey = field.value;
  const text = await describeCaller();
  // An earlier answer can arrive after a later one.
  if (checkedKey === field.value) caller.textContent = text;
}

let typingTimer = 0;
field.addEventListener("input", () => {
  sessionStorage.setItem(STORED_AS, field.value);
  clearTimeout(typingTimer);
  typingTimer = window.setTimeout(showCaller, TYPING_PAUSE_MS);
});
field.value = sessionStorage.getItem(STORED_AS) ?? "";
showCaller();
