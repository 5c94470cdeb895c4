//! One revision of the data, and going back to it.

use super::prelude::*;
use super::valuation;
use crate::book::feed::ClaimCounts;
use crate::service::records::Revision;

/// Restoring sets aside every later revision, so it must not set aside one that was never shown.
fn start<const ROLE: u8>(scope: &Scope<ROLE>) -> Start {
    vec![latest_revision(scope)]
}

fn contract_links(portfolio: &str, contracts: &[String]) -> Markup {
    html! {
        @for (index, contract) in contracts.iter().enumerate() {
            @if index > 0 { ", " }
            (parts::contract_link(portfolio, contract))
        }
    }
}

fn facts(portfolio: &str, revision: &Revision) -> Markup {
    let path = revision_path(portfolio, revision.revision);
    let notes = revision.notes();
    let mut facts = vec![
        ("Experience", parts::downloads(&format!("{path}/experience"))),
        ("Data SHA-256", html! { span.code { (revision.data_sha256) } }),
    ];
    if revision.total_claims > 0 {
        facts.push(("Single claims", parts::downloads(&format!("{path}/claims"))));
    }
    if let Some(day) = notes.valued_on {
        facts.push(("Known up to", text(day.to_string())));
    }
    if let Some(ClaimCounts { added, changed, removed, .. }) = notes.claims {
        facts.push(("Claims", text(format!("{added} added, {changed} changed and {removed} removed"))));
    }
    if let Some(reason) = &notes.reason {
        facts.push(("Reason", text(reason)));
    }
    if let Some(restored) = notes.restored {
        let link = html! { a href=(revision_path(portfolio, restored)) { "Revision " (restored) } };
        facts.push(("Equal to", link));
    }
    if !revision.retires_contracts.is_empty() {
        facts.push(("Contracts replaced", contract_links(portfolio, &revision.retires_contracts)));
    }
    parts::facts(facts)
}

fn restore_form(session: &Session, scope: &Scope<VIEWER>, action: &str, sent: &Fields) -> Markup {
    let form = sent.of_form("restore", start(scope));
    let content = html! {
        p {
            "The latest is revision " (scope.portfolio.record.revision)
            ". A new revision becomes equal to this one. Those in between stay readable, and the fit in \
             force stays."
        }
        div.fields {
            (form.reason_input())
            button.primary { "Restore this revision" }
        }
    };
    form.form(session, action, content)
}

async fn page(app: &App, session: &Session, portfolio: &str, number: i32, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let revision = app.service.books.revision(&scope, number).await?;
    let is_latest = number == scope.portfolio.record.revision;
    let shows_form = session.caller.has(ACTUARY) && (!is_latest || sent.error.is_some());

    let sizes = [
        ("Rows stored", revision.rows),
        ("Contracts in the book", revision.contracts),
        ("Rows in the book", revision.total_rows),
        ("Single claims", revision.total_claims),
    ];
    let notes = revision.notes();
    let title = format!("Revision {number}");
    let subtitle = format!(
        "{} · {} by {}",
        words::label(&revision.source),
        words::instant(revision.created_at),
        revision.created_by
    );
    let content = html! {
        (parts::plain_heading(&title, &subtitle))
        section.card {
            (parts::figures(sizes.map(|(name, size)| (name, words::count(size)))))
            (facts(portfolio, &revision))
        }
        @if let Some(valued) = &notes.valuation { (card("Valuation", valuation::of_claims(portfolio, valued))) }
        (parts::warnings(&notes.warnings))
        @if shows_form {
            (card("Go back to it", restore_form(session, &scope, &revision_path(portfolio, number), sent)))
        }
    };
    Ok(Frame::within(session, portfolio, &title).answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path((portfolio, number)): Path<(String, i32)>,
) -> PageResult {
    page(&app, &session, &portfolio, number, &Fields::default()).await
}

async fn act(Submitted { app, session, fields }: &Submitted, portfolio: &str, number: i32) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let scope = fields.as_it_was_shown(&scope, start(&scope))?;
    let restored = app.service.books.restore_revision(&scope, number, fields.reason()).await?;
    let new = restored.stored.revision.unwrap_or_default();
    let says = format!(
        "Revision {number} is restored as revision {new}. Premiums take it into account after the next fit."
    );
    Ok(Done::at(revision_path(portfolio, new), says))
}

pub async fn restore(Path((portfolio, number)): Path<(String, i32)>, form: Submitted) -> PageResult {
    match act(&form, &portfolio, number).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, number, &form.refused(error).await?).await,
    }
}
