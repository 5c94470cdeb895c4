// A quoting page for another origin than the service's. It records only the figure that its user has seen.

/** @typedef {Record<string, any>} Json */

const connection = /** @type {HTMLFormElement} */ (document.querySelector("#connection"));
const risk = /** @type {HTMLFormElement} */ (document.querySelector("#risk"));
const recordButton = /** @type {HTMLButtonElement} */ (document.querySelector("#record"));
const LINE_FIELD = "base_premium.";

/** @typedef {{request: Json, amount: string, attempt: string}} ShownQuote */

/** @type {ShownQuote | null} What the page shows, and may record. */
let shown = null;

class Refusal extends Error {
  /** @param {Json} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** @param {number} bytes */
function randomHex(bytes) {
  return [...crypto.getRandomValues(new Uint8Array(bytes))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

/**
 * A path that does not start with /v1 is one within the portfolio.
 * @param {string} path
 * @param {Json} [body]
 * @param {Record<string, string>} [headers]
 * @returns {Promise<Json>}
 */
async function call(path, body, headers) {
  const { service, portfolio, key } = Object.fromEntries(new FormData(connection));
  const within = path.startsWith("/v1") ? "" : `/v1/portfolios/${encodeURIComponent(String(portfolio))}`;
  const response = await fetch(`${service}${within}${path}`, {
    method: body ? "POST" : "GET",
    // The service logs the trace's id, so a call can be followed from this page into its log.
    headers: { Authorization: `Bearer ${key}`, traceparent: `00-${randomHex(16)}-${randomHex(8)}-01`, ...headers },
    body: body && JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer);
  return answer;
}

/**
 * @param {string} notice
 * @param {string[]} details
 */
function say(notice, details = []) {
  const item = (/** @type {string} */ text) => Object.assign(document.createElement("li"), { textContent: text });
  document.querySelector("#notice")?.replaceChildren(notice);
  document.querySelector("#details")?.replaceChildren(...details.map(item));
}

/** @param {ShownQuote | null} quote */
function setShown(quote) {
  shown = quote;
  recordButton.disabled = !quote;
}

/**
 * @param {string} name
 * @param {string[]} choices
 */
function offerChoices(name, choices) {
  const options = [new Option("none", ""), ...choices.map((choice) => new Option(choice, choice))];
  risk.querySelector(`[name=${name}]`)?.replaceChildren(...options);
}

/** @param {string} line */
function basePremiumField(line) {
  const label = document.createElement("label");
  label.append(`Base premium, ${line}`, Object.assign(document.createElement("input"), { name: LINE_FIELD + line }));
  return label;
}

async function connect() {
  const [me, names, loadings] = await Promise.all([call("/v1/me"), call("/names"), call("/loadings")]);
  offerChoices("risk_group", names.risk_groups);
  offerChoices("loadings", loadings.items.map((/** @type {Json} */ own) => own.name));
  document.querySelector("#lines")?.replaceChildren(...names.lines.map(basePremiumField));
  recordButton.hidden = !me.acts_as.includes("underwriter");
  risk.hidden = false;
  setShown(null);
  say(`You are ${me.name}, with the role ${me.role}.`);
}

/** Amounts stay text, so that no cent is lost to a float. */
function requestInForm() {
  /** @type {Json} */
  const request = {};
  for (const [name, value] of new FormData(risk)) {
    if (value === "") continue;
    if (name.startsWith(LINE_FIELD)) {
      request.base_premium = { ...request.base_premium, [name.slice(LINE_FIELD.length)]: value };
    } else {
      request[name] = value;
    }
  }
  return request;
}

/** @param {string} before What to say first. */
async function preview(before = "") {
  setShown(null);
  const request = requestInForm();
  const quote = await call("/quotes/preview", request);
  const amount = quote.offer?.premium ?? quote.premium;
  if (amount === null) return say("Give a base premium.");
  setShown({ request, amount, attempt: randomHex(16) });
  const ofLine = (/** @type {Json} */ line) =>
    `${line.line}: risk adjustment ${line.risk_adjustment.toFixed(3)}, credibility ${line.layers.at(-1).credibility.toFixed(2)}`;
  const warnings = quote.warnings.map((/** @type {Json} */ warning) => warning.message);
  say(`${before}The price is ${quote.currency} ${amount}.`, [...quote.lines.map(ofLine), ...warnings]);
}

async function record() {
  if (!shown) return;
  const { request, amount, attempt } = shown;
  try {
    // Under the same key, a second click or a retry after a lost answer records nothing more.
    const quote = await call("/quotes", { ...request, expected_premium: amount }, { "Idempotency-Key": attempt });
    setShown(null);
    say(`Recorded at ${quote.currency} ${amount}, as ${quote.id}.`);
  } catch (error) {
    if (!(error instanceof Refusal && error.problem.code === "premium_changed")) throw error;
    await preview(`Nothing was recorded, because the price is no longer ${error.problem.expected_premium}. `);
  }
}

/** @param {() => Promise<void>} action */
function handler(action) {
  return async (/** @type {Event} */ event) => {
    event.preventDefault();
    try {
      await action();
    } catch (error) {
      if (!(error instanceof Refusal)) return say("The service cannot be reached, or does not allow this origin.");
      const faults = error.problem.errors.map((/** @type {Json} */ fault) => `${fault.field}: ${fault.message}`);
      say(faults.length > 1 ? "Some fields need another look." : error.message, faults.length > 1 ? faults : []);
    }
  };
}

connection.addEventListener("submit", handler(connect));
risk.addEventListener("submit", handler(preview));
risk.addEventListener("input", () => setShown(null));
recordButton.addEventListener("click", handler(record));
