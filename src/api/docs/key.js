// The key that every call from this page is sent with. It outlasts a reload, and goes when the tab is closed.

import { find } from "./elements.js";

const STORED_AS = "credrate-key";
const field = find("#key", HTMLInputElement);
const caller = find("#caller", HTMLElement);

/** @returns {Record<string, string>} */
export function authorization() {
  const key = field.value.trim().replace(/^Bearer\s+/i, "");
  return key ? { Authorization: `Bearer ${key}` } : {};
}

/** @returns {Promise<string>} */
async function whoItIs() {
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
  const asked = field.value;
  const text = await whoItIs();
  // An earlier answer can arrive after a later one.
  if (asked === field.value) caller.textContent = text;
}

let pause = 0;
field.addEventListener("input", () => {
  sessionStorage.setItem(STORED_AS, field.value);
  clearTimeout(pause);
  pause = window.setTimeout(showCaller, 250);
});
field.value = sessionStorage.getItem(STORED_AS) ?? "";
showCaller();
