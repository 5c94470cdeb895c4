//! A portfolio's settings, and erasing it.

use super::import::KINDS;
use super::prelude::*;
use super::webhooks;
use crate::notices::pairs;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::service::records::Portfolio;

fn stored_fields(portfolio: &Portfolio) -> Vec<(String, String)> {
    let mut pairs = vec![
        ("currency".into(), portfolio.currency.clone()),
        ("require_second_key".into(), portfolio.require_second_key.to_string()),
    ];
    pairs.push(("was_required".into(), portfolio.require_second_key.to_string()));
    for (kind, mapping) in &portfolio.columns {
        let plain =
            mapping.iter().map(|(ours, theirs)| format!("{ours}:{theirs}")).collect::<Vec<_>>().join(",");
        let text = if pairs::read(&plain).as_ref() == Some(mapping) {
            plain
        } else {
            serde_json::json!(mapping).to_string()
        };
        pairs.push((format!("columns.{kind}"), text));
    }
    pairs
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope::<VIEWER>(app, portfolio)?;
    let action = format!("{}/settings", portfolio_path(portfolio));
    let own = sent.of_form("settings", stored_fields(&scope.portfolio.record));
    let erase = sent.of_form("erase", Vec::new());
    let content = html! {
        (parts::heading("Settings", text(portfolio), html! {}))
        (card("Portfolio", own.form(session, &action, html! {
            div.fields {
                (own.carried(&["was_required"]))
                (own.input("currency", "Currency, until there is data", "text", ""))
                (own.tick("require_second_key", "true", "A fit goes in force only when a second person approves it"))
            }
            h3 { "Headers that this portfolio's files use" }
            div.fields { @for (kind, label) in KINDS { (own.input(&format!("columns.{kind}"), label, "text", "ours:Theirs")) } }
            @if session.caller.has(ACTUARY) { p.actions { button.primary { "Store settings" } } }
        })))
        @if let Ok(admin) = scope.with_role() {
            (card("Webhooks", webhooks::listing(app, &admin).await?))
            (card("Erase", erase.folded(session, &action, "Erase this portfolio", html! {
                p { "All its data, fits and quotes go for good. The audit log keeps who did what and when." }
                div.fields { (erase.input("confirm", "Type its name", "text", "")) button.danger { "Erase for good" } }
            })))
        }
    };
    Ok(Frame::within(session, portfolio, "Settings").answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session, Path(portfolio): Path<String>) -> PageResult {
    page(&app, &session, &portfolio, &Fields::default()).await
}

async fn act(app: &App, scope: &Scope<ACTUARY>, fields: &Fields) -> Result<String> {
    if fields.form_name() == "erase" {
        return app
            .service
            .portfolios
            .erase_portfolio(&scope.with_role()?, fields.get("confirm"))
            .await
            .map(|_| "/".into());
    }
    let mut columns = std::collections::BTreeMap::new();
    for (kind, _) in KINDS {
        let name = format!("columns.{kind}");
        if let Some(text) = fields.get(&name) {
            let unreadable = || Refusal::invalid(&name, "must be pairs such as contract:Policy No,year:UWY");
            columns.insert(kind.into(), pairs::read(text).ok_or_else(unreadable)?);
        }
    }
    let request = PortfolioRequest {
        currency: fields.get("currency").unwrap_or_default().to_uppercase(),
        // A page that is out of date must not switch it back.
        require_second_key: Some(fields.get("require_second_key").is_some())
            .filter(|&is_ticked| is_ticked != (fields.get("was_required") == Some("true"))),
        columns: Some(columns),
    };
    app.service.portfolios.put_portfolio(&scope.caller, scope.name(), request).await?;
    Ok(portfolio_path(scope.name()))
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    match act(&app, &session.scope(&app, &portfolio)?, &fields).await {
        Ok(next) => go_to(&next),
        Err(error) => page(&app, &session, &portfolio, &fields.refused(error)).await,
    }
}
