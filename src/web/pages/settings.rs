//! A portfolio's settings, and erasing it.

use super::import::KINDS;
use super::prelude::*;
use super::webhooks;
use crate::notices::pairs;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::service::records::{Key, Portfolio};

const SECOND_KEY: &str = "require_second_key";

fn start(portfolio: &Portfolio) -> Start {
    let mut start = vec![("currency".into(), portfolio.currency.clone())];
    if portfolio.require_second_key {
        start.push((SECOND_KEY.into(), "true".into()));
    }
    for (kind, mapping) in &portfolio.columns {
        start.push((format!("columns.{kind}"), pairs::written(mapping)));
    }
    start
}

/// The names of the keys that erasing the portfolio revokes, because they are for no other.
async fn keys_to_revoke(app: &App, scope: &Scope<ADMIN>) -> Result<Vec<String>> {
    let keys = app.service.access.list_keys(&scope.caller).await?.items;
    let is_for_it_alone = |key: &Key| {
        key.portfolios.as_ref().is_some_and(|names| names.iter().all(|name| name == scope.name()))
    };
    Ok(keys
        .into_iter()
        .filter(|key| key.revoked_at.is_none() && is_for_it_alone(key))
        .map(|key| key.name)
        .collect())
}

fn start_of_erasing(scope: &Scope<ADMIN>, keys: &[String]) -> Start {
    vec![latest_revision(scope), fact("The list of keys to revoke", keys.join(", "))]
}

async fn erase_form(
    app: &App,
    session: &Session,
    scope: &Scope<ADMIN>,
    action: &str,
    sent: &Fields,
) -> Result<Markup> {
    let keys = keys_to_revoke(app, scope).await?;
    let form = sent.of_form("erase", start_of_erasing(scope, &keys));
    let content = html! {
        p { "All its data, fits and quotes go for good. The audit log keeps who did what and when." }
        p {
            "Erasing revokes the keys that are for this portfolio alone"
            @if keys.is_empty() {
                ", and there is none."
            } @else {
                ": "
                b { (keys.join(", ")) }
                "."
            }
        }
        div.fields {
            (form.input("confirm", "Type its name", "text", ""))
            button.danger { "Erase for good" }
        }
    };
    Ok(form.folded(session, action, "Erase this portfolio", content))
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope::<VIEWER>(app, portfolio)?;
    let action = format!("{}/settings", portfolio_path(portfolio));
    let settings = sent.of_form("settings", start(&scope.portfolio.record));

    let content = html! {
        (parts::plain_heading("Settings", portfolio))
        (card("Portfolio", settings.form(session, &action, html! {
            div.fields {
                (settings.input("currency", "Currency, until there is data", "text", ""))
                (settings.tick(
                    SECOND_KEY,
                    "true",
                    "A fit goes in force only when a second person approves it",
                ))
            }
            h3 { "Headers that this portfolio's files use" }
            div.fields {
                @for (kind, label) in KINDS {
                    (settings.input(&format!("columns.{kind}"), label, "text", "contract:Policy No,year:UWY"))
                }
            }
            @if session.caller.has(ACTUARY) { p.actions { button.primary { "Store settings" } } }
        })))
        @if let Ok(admin) = scope.with_role() {
            (card("Webhooks", webhooks::listing(app, &admin).await?))
            (card("Erase", erase_form(app, session, &admin, &action, sent).await?))
        }
    };
    Ok(Frame::within(session, portfolio, "Settings").answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session, Path(portfolio): Path<String>) -> PageResult {
    page(&app, &session, &portfolio, &Fields::default()).await
}

async fn erase(Submitted { app, session, fields }: &Submitted, portfolio: &str) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let keys = keys_to_revoke(app, &scope).await?;
    let scope = fields.as_it_was_shown(&scope, start_of_erasing(&scope, &keys))?;
    app.service.portfolios.erase_portfolio(&scope, fields.get("confirm")).await?;
    let mut says = format!("The portfolio {portfolio} is erased.");
    if !keys.is_empty() {
        says += &format!(" These keys are revoked: {}.", keys.join(", "));
    }
    Ok(Done::at("/", says))
}

async fn act(form: &Submitted, portfolio: &str) -> Result<Done> {
    let Submitted { app, session, fields } = form;
    if fields.form_name() == "erase" {
        return erase(form, portfolio).await;
    }
    let scope = session.scope::<ACTUARY>(app, portfolio)?;
    let scope = fields.as_it_was_shown(&scope, start(&scope.portfolio.record))?;

    let mut columns = std::collections::BTreeMap::new();
    for (kind, _) in KINDS {
        let name = format!("columns.{kind}");
        if let Some(text) = fields.get(&name) {
            let unreadable = || Refusal::invalid(&name, "must be pairs such as contract:Policy No,year:UWY");
            columns.insert(kind.into(), pairs::read(text).ok_or_else(unreadable)?);
        }
    }

    let is_ticked = fields.get(SECOND_KEY).is_some();
    // An earlier release's form cannot be checked against what it showed. A tick that its user left alone must
    // not undo a colleague's change.
    let is_left_as_it_was = fields.is_of_earlier_release() && is_ticked == fields.has("was_required", "true");
    let request = PortfolioRequest {
        currency: fields.get("currency").unwrap_or_default().to_uppercase(),
        require_second_key: if is_left_as_it_was { None } else { Some(is_ticked) },
        columns: Some(columns),
    };
    app.service.portfolios.put_portfolio(&scope.caller, portfolio, request).await?;
    Ok(Done::at(format!("{}/settings", portfolio_path(portfolio)), "The settings are stored."))
}

pub async fn submit(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match act(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}
