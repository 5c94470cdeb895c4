// Prints one signature under each algorithm that tokens may use, with its public key: tests/keys/signatures.json.
import { constants, generateKeyPairSync, sign } from "node:crypto";

const message = Buffer.from("header.claims");
const rsa = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
const fixedWidth = { dsaEncoding: "ieee-p1363" };

const schemes = [
  ...[256, 384, 512].map((bits) => [`RS${bits}`, `sha${bits}`, rsa(), {}]),
  ...[256, 384, 512].map((bits) => [`PS${bits}`, `sha${bits}`, rsa(), pss]),
  ...[256, 384].map((bits) => [`ES${bits}`, `sha${bits}`, generateKeyPairSync("ec", { namedCurve: `P-${bits}` }), fixedWidth]),
  ["EdDSA", null, generateKeyPairSync("ed25519"), {}],
];
const signed = schemes.map(([algorithm, hash, { privateKey, publicKey }, options]) => ({
  algorithm,
  key: publicKey.export({ format: "jwk" }),
  signature: sign(hash, message, { key: privateKey, ...options }).toString("base64url"),
}));
console.log(JSON.stringify(signed, null, 2));
