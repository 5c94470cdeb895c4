//! One revision of the data, and going back to it.

use super::prelude::*;
use crate::book::feed::ClaimCounts;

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

async fn page(app: &App, session: &Session, portfolio: &str, number: i32, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let revision = app.service.books.revision(&scope, number).await?;
    let path = revision_path(portfolio, number);
    let notes = revision.notes();
    let mut facts = vec![
        ("Experience", parts::downloads(&format!("{path}/experience"))),
        ("Data SHA-256", html! { span.code { (revision.data_sha256) } }),
    ];
    facts.extend(
        (revision.total_claims > 0).then(|| ("Single claims", parts::downloads(&format!("{path}/claims")))),
    );
    facts.extend(notes.valued_on.map(|day| ("Known up to", text(day.to_string()))));
    if let Some(ClaimCounts { added, changed, removed, .. }) = notes.claims {
        facts.push(("Claims", text(format!("{added} added, {changed} changed and {removed} removed"))));
    }
    facts.extend(notes.reason.as_deref().map(|reason| ("Reason", text(reason))));
    facts.extend(notes.restored.map(|restored| {
        ("Equal to", html! { a href=(revision_path(portfolio, restored)) { "Revision " (restored) } })
    }));
    facts.extend(
        (!revision.retires_contracts.is_empty())
            .then(|| ("Contracts replaced", contract_links(portfolio, &revision.retires_contracts))),
    );
    let sizes = [
        ("Rows stored", revision.rows),
        ("Contracts in the book", revision.contracts),
        ("Rows in the book", revision.total_rows),
        ("Single claims", revision.total_claims),
    ];
    let restore = sent.of_form("restore", start(&scope));
    let title = format!("Revision {number}");
    let subtitle = format!(
        "{} · {} by {}",
        words::label(&revision.source),
        words::instant(revision.created_at),
        revision.created_by
    );
    let content = html! {
        (parts::heading(&title, text(subtitle), html! {}))
        section.card {
            (parts::figures(sizes.map(|(name, size)| (name, words::count(size)))))
            (parts::facts(facts))
        }
        (parts::warnings(&notes.warnings))
        @if session.caller.has(ACTUARY) && (
            number != scope.portfolio.record.revision || sent.error.is_some()
        ) {
            (card("Go back to it", restore.form(session, &path, html! {
                p {
                    "The latest is revision " (scope.portfolio.record.revision)
                    ". A new revision becomes equal to this one. Those in between stay readable, and the fit in force stays."
                }
                div.fields { (restore.reason_input()) button.primary { "Restore this revision" } }
            })))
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
