//! From what the issuer says of someone to who they are here.

use std::collections::BTreeSet;

use serde_json::{Map, Value};
use strum::IntoEnumIterator;
use uuid::Uuid;

use crate::notices::cause::Cause;
use crate::notices::wire_name;
use crate::notices::wording::listed;
use crate::service::identity::hash_secret;
use crate::service::{Error, Result};
use crate::store::keys::Role;
use crate::store::sessions::Identity;

pub type Claims = Map<String, Value>;

const MOST_NAME_CHARACTERS: usize = 200;

/// Which claims say what someone may do.
pub struct ClaimNames {
    pub roles: String,
    /// `None` lets everybody reach all portfolios.
    pub portfolios: Option<String>,
}

/// The claim at a path, in which dots reach into nested claims. A name may itself hold dots, as an address does, so
/// the whole path is tried first, and then each dot in turn.
fn find<'a>(claims: &'a Claims, path: &str) -> Option<&'a Value> {
    if let Some(claim) = claims.get(path) {
        return Some(claim);
    }
    path.match_indices('.').find_map(|(dot, _)| {
        let nested = claims.get(&path[..dot])?.as_object()?;
        find(nested, &path[dot + 1..])
    })
}

/// The texts in a claim that is either a list of them, or one text to be split at `separators`.
fn texts<'a>(claims: &'a Claims, path: &str, separators: &[char]) -> Vec<&'a str> {
    match find(claims, path) {
        Some(Value::Array(list)) => list.iter().filter_map(Value::as_str).collect(),
        Some(Value::String(text)) => text.split(separators).map(str::trim).collect(),
        _ => Vec::new(),
    }
}

/// An id that is the same whenever this issuer names this subject.
fn person_id(issuer: &str, subject: &str) -> Uuid {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(&hash_secret(&format!("{issuer}\n{subject}"))[..16]);
    uuid::Builder::from_custom_bytes(bytes).into_uuid()
}

impl ClaimNames {
    /// The portfolios that the claims limit someone to. `None` allows all.
    fn portfolios_in(&self, claims: &Claims) -> Option<Vec<String>> {
        let names = texts(claims, self.portfolios.as_ref()?, &[',']);
        if names.contains(&"*") {
            return None;
        }
        Some(names.into_iter().map(String::from).collect())
    }

    pub fn identity(&self, issuer: &str, claims: &Claims) -> Result<Identity> {
        let text = |name: &str| claims.get(name)?.as_str().filter(|text| !text.trim().is_empty());
        let Some(subject) = text("sub") else {
            return Err(Error::of(Cause::InvalidToken("The token names no subject.".into())));
        };

        let mut roles: BTreeSet<Role> = texts(claims, &self.roles, &[' ', ','])
            .into_iter()
            .filter_map(|name| Role::try_from(name.to_owned()).ok())
            .collect();
        let Some(highest_role) = roles.pop_last() else {
            let role_names = listed(Role::iter().map(|role| wire_name(&role)));
            let cause = format!("The claim {} names none of {role_names}.", self.roles);
            return Err(Error::of(Cause::RoleTooLow(cause)));
        };

        let name = ["email", "name", "preferred_username"].into_iter().find_map(text).unwrap_or(subject);
        Ok(Identity {
            id: person_id(issuer, subject),
            name: name.chars().filter(|mark| !mark.is_control()).take(MOST_NAME_CHARACTERS).collect(),
            role: highest_role,
            other_roles: roles.into_iter().rev().collect(),
            portfolios: self.portfolios_in(claims),
            is_key: false,
        })
    }
}
