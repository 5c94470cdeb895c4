//! From any id to its page.

use super::prelude::*;
use crate::notices::cause::Cause;

pub async fn go_to_its_page(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    match app.service.access.kind_of_id(&session.caller, id).await?.as_deref() {
        Some("keys") => go_to(&format!("/keys#{id}")),
        Some(kind) => go_to(&format!("/{kind}/{id}")),
        None => {
            Err(Error::of(Cause::NotFound("Nothing has this id. It may have been erased.".into())).into())
        }
    }
}
