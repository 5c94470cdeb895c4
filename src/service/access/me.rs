//! What a caller is told of itself.

use serde::Serialize;
use strum::IntoEnumIterator;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::service::identity::rights_of;
use crate::service::{Caller, VIEWER};
use crate::store::keys::Role;

/// The key or the person behind a request.
#[derive(Serialize, ToSchema)]
pub struct Me {
    /// That of the key, or one that stands for the person.
    id: Uuid,
    /// As provenance and the audit log show it.
    name: String,
    /// The highest, where a token names several.
    role: Role,
    /// Every role whose rights the caller has. A front-end can offer to record a quote if `underwriter` is among them.
    acts_as: Vec<Role>,
    /// The portfolios that the caller is limited to. Null allows all.
    portfolios: Option<Vec<String>>,
}

impl Me {
    pub fn of(caller: &Caller<VIEWER>) -> Self {
        let identity = caller.identity();
        Self {
            id: identity.id,
            name: identity.name.clone(),
            role: identity.role,
            acts_as: Role::iter().filter(|&role| caller.has(rights_of(role))).collect(),
            portfolios: identity.portfolios.clone(),
        }
    }
}
