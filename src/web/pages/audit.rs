//! Who changed what, and when.

use super::prelude::*;
use crate::service::Page;
use crate::service::records::Event;
use crate::service::records::{AuditEntry, AuditFilter};

const TITLE: &str = "Audit log";
const SHOWN: u32 = 50;

fn filter(query: &Fields) -> Result<AuditFilter> {
    query.as_parameters(&["actor", "action", "from", "to"])
}

fn page(frame: &Frame, query: Fields, found: Result<Page<AuditEntry>>) -> PageResult {
    let (query, found) = match found {
        Ok(found) => (query, found),
        Err(error) => (query.shown_again(error)?, Page::whole([])),
    };
    let mut actions = Event::names_in_audit_log();
    actions.sort_unstable();
    let rows = html! {
        @for entry in &found.items {
            tr {
                td { (words::instant(entry.at)) }
                td { (entry.actor) }
                td { (entry.action) }
                td { (entry.portfolio.as_deref().unwrap_or(words::NOTHING)) }
                td.wrap {
                    @if entry.erased { (parts::badge("plain", "erased")) }
                    @else { details { summary { (entry.subject) } span.code { (entry.details) } } }
                }
            }
        }
    };
    let content = html! {
        (parts::heading(TITLE, text("Every change, newest first. Nothing here can be altered."), html! {}))
        section.card {
            form.fields role="search" {
                (query.input("actor", "Person or key", "text", ""))
                (query.select("action", "Action", [("", "Any")].into_iter().chain(actions.into_iter().map(|action| (action, action)))))
                (query.input("from", "From", "date", ""))
                (query.input("to", "Up to", "date", ""))
                button { "Filter" }
            }
            @if found.items.is_empty() { (empty("No entry matches.")) }
            @else { (table(&["When", "Who", "What", "Portfolio", "Subject"], rows)) }
            (query.more(found.next_cursor.as_deref()))
        }
    };
    Ok(frame.answer(&query, content))
}

pub async fn of_all(State(app): State<App>, session: Session, query: Fields) -> PageResult {
    let found = async {
        app.service.access.audit_log(&session.caller.with_role()?, &filter(&query)?, &query.page(SHOWN)).await
    }
    .await;
    page(&Frame::above(&session, TITLE), query, found)
}

pub async fn of_portfolio(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let found =
        async { app.service.access.portfolio_audit_log(&scope, &filter(&query)?, &query.page(SHOWN)).await }
            .await;
    page(&Frame::within(&session, &portfolio, TITLE), query, found)
}
