//! Making and revoking keys.

use super::prelude::*;
use crate::service::access::keys::{CreatedKey, KeyRequest};

const ROLES: [(&str, &str); 6] = [
    ("viewer", "Viewer: reads"),
    ("analyst", "Analyst: reads and previews"),
    ("feed", "Feed: reads and imports"),
    ("underwriter", "Underwriter: quotes and renews"),
    ("actuary", "Actuary: all that, and fits"),
    ("admin", "Admin: also manages keys"),
];

async fn page(app: &App, session: &Session, sent: &Fields, created: Option<CreatedKey>) -> PageResult {
    let mut keys = app.service.access.list_keys(&session.caller.with_role()?).await?.items;
    keys.sort_by_key(|key| key.revoked_at.is_some());
    let new = sent.of_form("new", Vec::new());
    let rows = html! {
        @for key in &keys {
            tr {
                td { (key.name) }
                td { (wire_name(&key.role)) }
                td.wrap { (key.portfolios.as_ref().map_or("All".into(), |names| names.join(", "))) }
                td { (words::instant(key.created_at)) " by " (key.created_by) }
                td.n {
                    @if key.revoked_at.is_some() { (parts::badge("bad", "revoked")) " " (words::instant(key.revoked_at)) }
                    @else {
                        (parts::form(session, "/keys", html! {
                            button.small name="revoke" value=(key.id) aria-label={ "Revoke " (key.name) } data-confirm={ "Revoke " (key.name) "? This cannot be undone." } { "Revoke" }
                        }))
                    }
                }
            }
        }
    };
    let content = html! {
        (parts::heading("Keys", text("Each stands for one system or person in the audit log."), html! {}))
        @if let Some(created) = created { (parts::secret(&format!("This is the key {}.", created.details.name), &created.key)) }
        @if let Some(error) = sent.error.as_ref().filter(|_| new.error.is_none()) { (parts::problem(error)) }
        (card("New key", new.form(session, "/keys", html! {
            div.fields {
                (new.input("name", "Who holds it", "text", ""))
                (new.select("role", "Role", ROLES))
                (new.input("portfolios", "Only these portfolios", "text", "all, or one; another"))
                (new.input("requests_per_second", "Requests a second", "decimal", "the service's limit"))
                button.primary { "Make key" }
            }
        })))
        (card("All keys", table(&["Name", "Role", "Portfolios", "Made", ">"], rows)))
    };
    Ok(Frame::above(session, "Keys").answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session) -> PageResult {
    page(&app, &session, &Fields::default(), None).await
}

async fn act(app: &App, session: &Session, fields: &Fields) -> Result<Option<CreatedKey>> {
    let caller = session.caller.with_role()?;
    if let Some(id) = fields.parsed("revoke", "a key's id")? {
        return app.service.access.revoke_key(&caller, id).await.map(|_| None);
    }
    let request = KeyRequest {
        portfolios: Some(fields.list("portfolios")).filter(|names| !names.is_empty()),
        ..fields.as_parameters(&["name", "role", "requests_per_second"])?
    };
    app.service.access.create_key(&caller, &session.token, request).await.map(Some)
}

pub async fn submit(State(app): State<App>, Submitted { session, fields, .. }: Submitted) -> PageResult {
    match act(&app, &session, &fields).await {
        Ok(None) => go_to("/keys"),
        Ok(created) => page(&app, &session, &Fields::default(), created).await,
        Err(error) => page(&app, &session, &fields.shown_again(error)?, None).await,
    }
}
