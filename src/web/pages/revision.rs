//! One revision of the data, and going back to it.

use super::prelude::*;
use crate::book::feed::ClaimCounts;

async fn page(app: &App, session: &Session, portfolio: &str, number: i32, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let revision = app.service.books.revision(&scope, number).await?;
    let path = format!("{}/revisions/{number}", portfolio_path(portfolio));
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
    facts.extend(notes.restored.map(|restored| ("Equal to", text(format!("Revision {restored}")))));
    facts.extend(
        (!revision.retires_contracts.is_empty())
            .then(|| ("Contracts replaced", text(revision.retires_contracts.join(", ")))),
    );
    let sizes = [
        ("Rows stored", revision.rows),
        ("Contracts in the book", revision.contracts),
        ("Rows in the book", revision.total_rows),
        ("Single claims", revision.total_claims),
    ];
    let restore = sent.of_form("restore", Vec::new());
    let title = format!("Revision {number}");
    let subtitle = format!(
        "{} · {} by {}",
        words::label(&revision.source),
        words::instant(revision.created_at),
        revision.created_by
    );
    let content = html! {
        (parts::heading(&title, text(subtitle), html! {}))
        section.card { (parts::figures(sizes.map(|(name, size)| (name, words::count(size))))) (parts::facts(facts)) }
        (parts::warnings(&notes.warnings))
        @if session.caller.has(ACTUARY) && (number != scope.portfolio.record.revision || sent.error.is_some()) {
            (card("Go back to it", restore.form(session, &path, html! {
                p { "A new revision becomes equal to this one. Those in between stay readable, and the fit in force stays." }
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

pub async fn restore(
    State(app): State<App>,
    Path((portfolio, number)): Path<(String, i32)>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    match app.service.books.restore_revision(&session.scope(&app, &portfolio)?, number, fields.reason()).await
    {
        Ok(_) => go_to(&portfolio_path(&portfolio)),
        Err(error) => page(&app, &session, &portfolio, number, &fields.shown_again(error)?).await,
    }
}
