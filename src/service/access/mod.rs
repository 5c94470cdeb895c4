//! Who may come in: keys, the company's tokens, and browser sessions.

mod audit;
mod authentication;
pub mod claims;
pub mod forms;
pub mod issuer;
pub mod keys;
pub mod me;
mod sessions;
pub mod sign_in;
mod signatures;

use std::sync::Arc;
use std::time::Duration;

use self::issuer::Issuer;
use crate::service::runtime::Runtime;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::write::Writer;
use crate::store::Store;

pub struct Access {
    store: Store,
    catalog: Arc<Catalog>,
    writer: Writer,
    /// The company's login, if its tokens are taken.
    issuer: Option<Issuer>,
    /// How long the keys in memory are still accepted while the database is away. `None` sets no limit.
    max_key_age: Option<Duration>,
}

impl Access {
    pub(super) fn new(runtime: &Runtime, issuer: Option<Issuer>, max_key_age: Option<Duration>) -> Self {
        Self {
            store: runtime.store.clone(),
            catalog: runtime.catalog.clone(),
            writer: runtime.writer.clone(),
            issuer,
            max_key_age,
        }
    }
}
