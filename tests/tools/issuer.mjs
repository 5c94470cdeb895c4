// An OpenID Connect provider on loopback. It prints its address, and ends when its standard input does.
import { generateKeyPairSync, randomUUID, sign } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const ROLES = { ada: ["viewer", "actuary"], ben: ["actuary"], guest: ["gardener"] };
const newKey = () => ({ kid: randomUUID(), secret: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey });
const encoded = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

const server = createServer();
await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
const address = `http://127.0.0.1:${server.address().port}`;

function providerWith({ kid, secret }) {
  const client = (id, more) => ({ client_id: id, client_secret: "a secret", ...more });
  return new Provider(address, {
    jwks: { keys: [{ ...secret.export({ format: "jwk" }), kid }] },
    cookies: { keys: ["for tests"] },
    clients: [
      // A native client may come back to any port on loopback.
      client("workbench", { application_type: "native", redirect_uris: ["http://127.0.0.1/sign-in/callback"] }),
      client("policy-admin", { grant_types: ["client_credentials"], response_types: [], redirect_uris: [] }),
    ],
    pkce: { required: () => true },
    claims: { email: ["email"], profile: ["roles"] },
    findAccount: (_, name) => ({ accountId: name, claims: () => ({ sub: name, email: `${name}@example.com`, roles: ROLES[name] }) }),
    extraTokenClaims: (context) => JSON.parse(context.oidc.body?.with ?? "{}"),
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: "", audience: "credrate", accessTokenFormat: "jwt" }) },
    },
    ttl: Object.fromEntries(["AccessToken", "ClientCredentials", "Grant", "IdToken", "Interaction", "Session"].map((kind) => [kind, 600])),
  });
}

let key = newKey();
let provider = providerWith(key);

async function logIn(request, response) {
  const accountId = new URLSearchParams(await text(request)).get("login");
  if (!accountId) return response.setHeader("content-type", "text/html").end('<form method="post"><input name="login"><button>Log in</button></form>');
  const grant = new provider.Grant({ accountId, clientId: "workbench" });
  grant.addOIDCScope("openid email profile");
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

// For the tokens that a provider would never make.
async function signAnything(request, response) {
  const { header, claims, is_forged } = JSON.parse(await text(request));
  const content = `${encoded({ alg: "RS256", kid: key.kid, ...header })}.${encoded(claims)}`;
  response.end(`${content}.${sign("sha256", Buffer.from(content), (is_forged ? newKey() : key).secret).toString("base64url")}`);
}

server.on("request", (request, response) => {
  if (request.url.startsWith("/interaction/")) return logIn(request, response);
  if (request.url === "/sign") return signAnything(request, response);
  if (request.url !== "/rotate") return provider.callback()(request, response);
  key = newKey();
  provider = providerWith(key);
  response.end("{}");
});
console.log(`listening on ${address}`);
process.stdin.on("end", () => process.exit()).resume();
