//! What became of the forms that were sent, so that one which is sent again gets the same page.
//!
//! A form's change marks it as stored, in the same transaction (`runtime/write.rs`). Its outcome is added here. That
//! can hold a new key or a client's name, so it is sealed with the session's token, which the database does not have.

use std::time::Duration;

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use super::Access;
use crate::service::identity::hash_secret;
use crate::service::{Caller, Error, Result, VIEWER};
use crate::store::idempotency;

/// The first request may be between its commit and noting its outcome, which takes it five seconds at most.
const TRIES: u32 = 70;
const BETWEEN_TRIES: Duration = Duration::from_millis(100);

pub enum FormFate {
    NotStored,
    /// The outcome is `None` if the form was sent under another session, or if its replica stopped before noting it.
    Stored(Option<String>),
}

fn key_of(session_token: &str) -> Result<LessSafeKey> {
    let bytes = hash_secret(&format!("outcome {session_token}"));
    Ok(LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, &bytes).map_err(Error::internal)?))
}

fn seal(session_token: &str, text: &str) -> Result<String> {
    let nonce: [u8; NONCE_LEN] = rand::random();
    let mut bytes = text.as_bytes().to_vec();
    key_of(session_token)?
        .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), &mut bytes)
        .map_err(Error::internal)?;
    Ok(hex::encode([&nonce[..], &bytes].concat()))
}

fn unseal(session_token: &str, sealed: &str) -> Option<String> {
    let mut bytes = hex::decode(sealed).ok()?;
    let (nonce, rest) = bytes.split_at_mut_checked(NONCE_LEN)?;
    let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
    let text = key_of(session_token).ok()?.open_in_place(nonce, Aad::empty(), rest).ok()?;
    String::from_utf8(text.to_vec()).ok()
}

impl Access {
    pub async fn fate_of_form(
        &self,
        caller: &Caller<VIEWER>,
        session_token: &str,
        form: &str,
    ) -> Result<FormFate> {
        let sender = caller.identity().id;
        for _ in 0..TRIES {
            let outcome =
                idempotency::outcome_of_form(&mut *self.store.connection().await?, sender, form).await?;
            match outcome {
                None => return Ok(FormFate::NotStored),
                Some(sealed) if sealed.is_empty() => tokio::time::sleep(BETWEEN_TRIES).await,
                Some(sealed) => return Ok(FormFate::Stored(unseal(session_token, &sealed))),
            }
        }
        Ok(FormFate::Stored(None))
    }

    /// Does nothing if the form has an outcome already.
    pub async fn note_outcome_of_form(
        &self,
        caller: &Caller<VIEWER>,
        session_token: &str,
        form: &str,
        outcome: &str,
    ) -> Result<()> {
        let sealed = seal(session_token, outcome)?;
        let db = &mut *self.store.connection().await?;
        Ok(idempotency::note_outcome_of_form(db, caller.identity().id, form, &sealed).await?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_session_reads_an_outcome() {
        let sealed = seal("one", "crk_secret").unwrap();
        assert!(!sealed.contains(&hex::encode("crk_secret")));
        assert_eq!(unseal("one", &sealed).as_deref(), Some("crk_secret"));
        assert_eq!(unseal("another", &sealed), None);
    }
}
