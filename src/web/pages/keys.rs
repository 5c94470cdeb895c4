//! Making and revoking keys.

use super::prelude::*;
use crate::service::access::keys::KeyRequest;
use crate::service::records::Key;

const ROLES: [(&str, &str); 6] = [
    ("viewer", "Viewer: reads"),
    ("analyst", "Analyst: reads and previews"),
    ("feed", "Feed: reads and imports"),
    ("underwriter", "Underwriter: quotes and renews"),
    ("actuary", "Actuary: all that, and fits"),
    ("admin", "Admin: also manages keys"),
];

/// A key's name with the end of its id, because two keys can have one name.
fn full_name(key: &Key) -> String {
    format!("{} ({})", key.name, words::short_id(key.id))
}

fn revoke_button(key: &Key) -> Markup {
    html! {
        button.small
            name="revoke"
            value=(key.id)
            aria-label={ "Revoke " (full_name(key)) }
            data-confirm={ "Revoke " (full_name(key)) "? This cannot be undone." }
        { "Revoke" }
    }
}

fn row(session: &Session, key: &Key) -> Markup {
    let portfolios = match &key.portfolios {
        Some(names) => names.join(", "),
        None => "All".into(),
    };
    html! {
        tr id=(key.id) {
            (name_cell(&key.name))
            td.code title=(key.id) { (words::short_id(key.id)) }
            td { (wire_name(&key.role)) }
            (name_cell(portfolios))
            td { (words::instant(key.created_at)) }
            (name_cell(&key.created_by))
            td.n {
                @if key.revoked_at.is_some() {
                    (parts::badge("bad", "revoked")) " " (words::instant(key.revoked_at))
                } @else {
                    (parts::button_form(session, "/keys", revoke_button(key)))
                }
            }
        }
    }
}

async fn page(app: &App, session: &Session, sent: &Fields) -> PageResult {
    let mut keys = app.service.access.list_keys(&session.caller.with_role()?).await?.items;
    keys.sort_by_key(|key| key.revoked_at.is_some());
    let new = sent.of_form("new", Vec::new());
    let rows = html! { @for key in &keys { (row(session, key)) } };
    let content = html! {
        (parts::plain_heading("Keys", "Each stands for one system or person in the audit log."))
        (card("New key", new.form(session, "/keys", html! {
            div.fields {
                (new.input("name", "Who holds it", "text", ""))
                (new.select("role", "Role", ROLES))
                (new.input("portfolios", "Only these portfolios", "text", "all, or one, another"))
                (new.input("requests_per_second", "Requests a second", "decimal", "the service's limit"))
                button.primary { "Make key" }
            }
        })))
        (card("All keys", table(&["Name", "Id ends in", "Role", "Portfolios", "Made", "By", ">"], rows)))
    };
    Ok(Frame::above(session, "Keys").answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session) -> PageResult {
    page(&app, &session, &Fields::default()).await
}

/// The portfolios that a new key is for. Returns `None` for all of them: if the field is empty, or has the
/// word "all" as its hint suggests.
fn portfolios(Submitted { app, session, fields }: &Submitted) -> Result<Option<Vec<String>>> {
    let names = fields.list("portfolios");
    let Some(all) = names.iter().find(|name| name.eq_ignore_ascii_case("all")) else {
        return Ok(unless_empty(names));
    };
    // If a portfolio is named "all", the word means that portfolio, so the key never gets more than was meant.
    if session.scope::<VIEWER>(app, all).is_ok() {
        return Ok(Some(names));
    }
    if names.len() > 1 {
        return Err(Refusal::invalid("portfolios", "must be either all, or some names").into());
    }
    Ok(None)
}

fn reach_in_words(Submitted { app, session, .. }: &Submitted, key: &Key) -> String {
    let Some(names) = &key.portfolios else { return "It is for all portfolios.".into() };
    let mut says = format!("It is only for {}.", names.join(", "));
    for name in names.iter().filter(|name| session.scope::<VIEWER>(app, name).is_err()) {
        says += &format!(" There is no portfolio {name} yet.");
    }
    says
}

async fn act(form: &Submitted) -> Result<Done> {
    let Submitted { app, session, fields } = form;
    let caller = session.caller.with_role()?;
    if let Some(id) = fields.parsed("revoke", "a key's id")? {
        let revoked = app.service.access.revoke_key(&caller, id).await?;
        return Ok(Done::at("/keys", format!("The key {} is revoked.", full_name(&revoked))));
    }
    let request = KeyRequest {
        portfolios: portfolios(form)?,
        ..fields.as_parameters(&["name", "role", "requests_per_second"])?
    };
    let created = app.service.access.create_key(&caller, &session.token, request).await?;
    let says = format!(
        "This is the key {}. {}",
        full_name(&created.details),
        reach_in_words(form, &created.details)
    );
    Ok(Done::at("/keys", says).with_secret(created.key))
}

pub async fn submit(form: Submitted) -> PageResult {
    match act(&form).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &form.refused(error).await?).await,
    }
}
