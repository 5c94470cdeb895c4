//! Checks the signatures of tokens with ring, the library that TLS already needs.
//!
//! jsonwebtoken brings two others to choose from, and either would be a second one to build and to keep up to date.

use jsonwebtoken::crypto::{CryptoProvider, JwtVerifier, KeyUtils};
use jsonwebtoken::errors::{ErrorKind, Result};
use jsonwebtoken::signature::{self, Verifier};
use jsonwebtoken::{Algorithm, DecodingKey, DecodingKeyKind};
use ring::signature::{self as schemes, RsaParameters, RsaPublicKeyComponents, UnparsedPublicKey};

/// The service makes no tokens, so it has nothing to sign with.
static RING: CryptoProvider = CryptoProvider {
    signer_factory: |_, _| Err(ErrorKind::UnsupportedAlgorithm.into()),
    verifier_factory: verifier,
    key_utils: KeyUtils::new_unimplemented(),
};

/// Must be called before the first token is decoded.
pub(super) fn check_with_ring() {
    // It fails only where it has been called before.
    RING.install_default().ok();
}

enum PublicKey {
    Rsa(&'static RsaParameters, RsaPublicKeyComponents<Vec<u8>>),
    Curve(UnparsedPublicKey<Vec<u8>>),
}

struct RingVerifier {
    algorithm: Algorithm,
    key: PublicKey,
}

fn rsa_key(scheme: &'static RsaParameters, key: &DecodingKey) -> Result<PublicKey> {
    let DecodingKeyKind::RsaModulusExponent { n, e } = key.kind() else {
        return Err(ErrorKind::InvalidKeyFormat.into());
    };
    // Some issuers publish a number with a zero byte before it, which ring does not take.
    let trimmed = |number: &[u8]| number.iter().copied().skip_while(|&byte| byte == 0).collect();
    Ok(PublicKey::Rsa(scheme, RsaPublicKeyComponents { n: trimmed(n), e: trimmed(e) }))
}

fn curve_key(scheme: &'static dyn schemes::VerificationAlgorithm, key: &DecodingKey) -> Result<PublicKey> {
    Ok(PublicKey::Curve(UnparsedPublicKey::new(scheme, key.try_get_as_bytes()?.to_vec())))
}

fn verifier(&algorithm: &Algorithm, key: &DecodingKey) -> Result<Box<dyn JwtVerifier>> {
    if key.family() != algorithm.family() {
        return Err(ErrorKind::InvalidKeyFormat.into());
    }
    let key = match algorithm {
        Algorithm::RS256 => rsa_key(&schemes::RSA_PKCS1_2048_8192_SHA256, key),
        Algorithm::RS384 => rsa_key(&schemes::RSA_PKCS1_2048_8192_SHA384, key),
        Algorithm::RS512 => rsa_key(&schemes::RSA_PKCS1_2048_8192_SHA512, key),
        Algorithm::PS256 => rsa_key(&schemes::RSA_PSS_2048_8192_SHA256, key),
        Algorithm::PS384 => rsa_key(&schemes::RSA_PSS_2048_8192_SHA384, key),
        Algorithm::PS512 => rsa_key(&schemes::RSA_PSS_2048_8192_SHA512, key),
        Algorithm::ES256 => curve_key(&schemes::ECDSA_P256_SHA256_FIXED, key),
        Algorithm::ES384 => curve_key(&schemes::ECDSA_P384_SHA384_FIXED, key),
        Algorithm::EdDSA => curve_key(&schemes::ED25519, key),
        _ => Err(ErrorKind::UnsupportedAlgorithm.into()),
    }?;
    Ok(Box::new(RingVerifier { algorithm, key }))
}

impl Verifier<Vec<u8>> for RingVerifier {
    fn verify(&self, message: &[u8], signature: &Vec<u8>) -> std::result::Result<(), signature::Error> {
        let verdict = match &self.key {
            PublicKey::Rsa(scheme, key) => key.verify(scheme, message, signature),
            PublicKey::Curve(key) => key.verify(message, signature),
        };
        verdict.map_err(|_| signature::Error::new())
    }
}

impl JwtVerifier for RingVerifier {
    fn algorithm(&self) -> Algorithm {
        self.algorithm
    }
}

#[cfg(test)]
mod tests {
    use jsonwebtoken::jwk::Jwk;
    use serde::Deserialize;

    use super::*;

    #[derive(Deserialize)]
    struct Signed {
        algorithm: Algorithm,
        key: Jwk,
        signature: String,
    }

    const MESSAGE: &[u8] = b"header.claims";

    /// `tests/tools/signatures.mjs` made these with Node.js, which signs with OpenSSL.
    fn examples() -> Vec<Signed> {
        serde_json::from_str(include_str!("../../../tests/keys/signatures.json")).unwrap()
    }

    fn holds(signed: &Signed, message: &[u8], key: &Jwk) -> bool {
        check_with_ring();
        let key = DecodingKey::from_jwk(key).unwrap();
        jsonwebtoken::crypto::verify(&signed.signature, message, &key, signed.algorithm).unwrap_or(false)
    }

    #[test]
    fn each_algorithm_takes_its_signature_and_refuses_a_changed_message() {
        assert_eq!(examples().len(), 9);
        for signed in examples() {
            assert!(holds(&signed, MESSAGE, &signed.key), "{:?}", signed.algorithm);
            assert!(!holds(&signed, b"header.other", &signed.key), "{:?}", signed.algorithm);
        }
    }

    #[test]
    fn no_signature_holds_under_another_key() {
        let examples = examples();
        for signed in &examples {
            for other in examples.iter().filter(|other| other.key != signed.key) {
                assert!(!holds(signed, MESSAGE, &other.key), "{:?}", signed.algorithm);
            }
        }
    }
}
