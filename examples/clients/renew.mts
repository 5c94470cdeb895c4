import { readFile, writeFile } from "node:fs/promises";
import createClient from "openapi-fetch";
import type { paths } from "./credrate.js";

function expect<T>({ data, error }: { data?: T; error?: { detail: string } }): T {
  if (data === undefined) throw new Error(error?.detail);
  return data;
}

const headers = { Authorization: `Bearer ${process.env.CREDRATE_KEY}`, Prefer: "wait=60" };
const api = createClient<paths>({ baseUrl: process.env.CREDRATE_URL, headers });
const params = { path: { portfolio: "typescript", model: "default" } };
expect(await api.PUT("/v1/portfolios/{portfolio}", { params, body: { currency: "CHF" } }));
const book = new Blob([await readFile("book.csv")]);
expect(await api.POST("/v1/portfolios/{portfolio}/experience", { params, body: book, bodySerializer: () => book }));

expect(await api.PUT("/v1/portfolios/{portfolio}/models/{model}", { params, body: {} }));
expect(await api.POST("/v1/portfolios/{portfolio}/models/{model}/fits", { params, body: { activate: true } }));

const lives = { risk_group: "retail", census: [{ rate: 0.002, benefit: 250000 }] };
const quote = expect(await api.POST("/v1/portfolios/{portfolio}/quotes", { params, body: lives }));
console.log(quote.premium, quote.lines[0].layers[0].credibility);

const renewal = expect(await api.POST("/v1/portfolios/{portfolio}/renewals", { params, body: {} }));
if ("progress" in renewal) throw new Error(`The job ${renewal.id} is still ${renewal.status}.`);
const byId = { path: { id: renewal.id } };
const { result } = expect(await api.GET("/v1/jobs/{id}", { params: byId }));
if (result && "priced" in result) console.log(`${result.priced} contracts, ${result.premium}`);
await writeFile("renewal-typescript.csv", expect(await api.GET("/v1/renewals/{id}/download", { params: byId, parseAs: "text" })));
