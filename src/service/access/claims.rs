//! From what the issuer says of someone to who they are here.

use std::collections::BTreeSet;

use serde_json::{Map, Value};
use strum::IntoEnumIterator;

use crate::notices::cause::Cause;
use crate::notices::wire_name;
use crate::notices::wording::listed;
use crate::service::identity::hash_secret;
use crate::service::{Error, Result};
use crate::store::keys::Role;
use crate::store::sessions::Identity;

pub type Claims = Map<String, Value>;

/// Which claims say what someone may do.
pub struct ClaimNames {
    pub roles: String,
    /// Without one, everybody reaches all portfolios.
    pub portfolios: Option<String>,
}

/// Dots reach into nested claims. A name may hold dots itself, as an address does.
fn find<'a>(claims: &'a Claims, path: &str) -> Option<&'a Value> {
    let nested = |(dot, _)| find(claims.get(&path[..dot])?.as_object()?, &path[dot + 1..]);
    claims.get(path).or_else(|| path.match_indices('.').find_map(nested))
}

/// A claim that is a list of texts, or one text with `separators`.
fn texts<'a>(claims: &'a Claims, path: &str, separators: &[char]) -> Vec<&'a str> {
    match find(claims, path) {
        Some(Value::Array(list)) => list.iter().filter_map(Value::as_str).collect(),
        Some(Value::String(text)) => text.split(separators).map(str::trim).collect(),
        _ => Vec::new(),
    }
}

impl ClaimNames {
    pub fn identity(&self, issuer: &str, claims: &Claims) -> Result<Identity> {
        let text = |name: &str| claims.get(name)?.as_str().filter(|text| !text.trim().is_empty());
        let subject = text("sub")
            .ok_or_else(|| Error::of(Cause::InvalidToken("The token names no subject.".into())))?;
        let mut roles: BTreeSet<Role> = texts(claims, &self.roles, &[' ', ','])
            .into_iter()
            .filter_map(|name| Role::try_from(name.to_owned()).ok())
            .collect();
        let role = roles.pop_last().ok_or_else(|| {
            let known = listed(Role::iter().map(|role| wire_name(&role)));
            Error::of(Cause::RoleTooLow(format!("The claim {} names none of {known}.", self.roles)))
        })?;
        let portfolios = self
            .portfolios
            .as_ref()
            .map(|path| texts(claims, path, &[',']))
            .filter(|names| !names.contains(&"*"));
        let name = ["email", "name", "preferred_username"].into_iter().find_map(text).unwrap_or(subject);
        let mut id = [0; 16];
        id.copy_from_slice(&hash_secret(&format!("{issuer}\n{subject}"))[..16]);
        Ok(Identity {
            id: uuid::Builder::from_custom_bytes(id).into_uuid(),
            name: name.chars().filter(|mark| !mark.is_control()).take(200).collect(),
            role,
            other_roles: roles.into_iter().rev().collect(),
            portfolios: portfolios.map(|names| names.into_iter().map(String::from).collect()),
            is_key: false,
        })
    }
}
