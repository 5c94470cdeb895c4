//! Who changed what, and when.

use chrono::{DateTime, Utc};
use serde_json::Value;

use super::prelude::*;
use crate::service::Page;
use crate::service::records::{AuditEntry, AuditFilter, Event};
use crate::web::paths::{definition_path, rate_table_path, webhook_path};
use crate::web::typed;

const TITLE: &str = "Audit log";
const SHOWN: u32 = 50;

fn filter(query: &Fields) -> Result<AuditFilter> {
    Ok(AuditFilter {
        part_of_actor: query.text("actor"),
        part_of_subject: query.text("subject"),
        ..query.as_parameters(&["action", "from", "to"])?
    })
}

/// The address of what an entry is about. Returns `None` if that is gone, or has an id and not a name.
fn page_of_subject(entry: &AuditEntry) -> Option<String> {
    let (portfolio, subject) = (entry.portfolio.as_deref()?, entry.subject.as_str());
    Some(match entry.action.split_once('.')? {
        ("model", "retired") | ("webhook", "deleted") => return None,
        ("portfolio", _) => portfolio_path(portfolio),
        ("model" | "schedule", _) => model_path(portfolio, subject),
        ("judgements", _) => contract_path(portfolio, subject),
        ("webhook", _) => webhook_path(portfolio, subject),
        ("rate_table", _) => rate_table_path(portfolio, subject),
        (kind @ ("plan" | "loadings" | "quality"), _) => definition_path(portfolio, kind, subject),
        _ => revision_path(portfolio, subject.strip_prefix("revision ")?.parse().ok()?),
    })
}

fn value_in_words(name: &str, value: &Value) -> String {
    const CHOICES: [&str; 9] =
        ["method", "role", "activate", "action", "judgement", "age_rule", "volume", "by", "per"];
    let holds_choice = name.rsplit('.').next().is_some_and(|last| CHOICES.contains(&last));
    match value {
        Value::Bool(true) => "yes".into(),
        Value::Bool(false) => "no".into(),
        Value::Number(share) if typed::is_share(name) => {
            words::exact_percent(share.as_f64().unwrap_or_default())
        }
        Value::String(choice) if holds_choice => words::spaced(choice),
        Value::String(text) => match text.parse::<DateTime<Utc>>() {
            Ok(time) => words::instant(time),
            Err(_) => text.clone(),
        },
        Value::Array(items) => Vec::from_iter(items.iter().map(|item| value_in_words(name, item))).join(", "),
        _ => value.to_string(),
    }
}

/// Adds every value that is set to `labelled`, under the path that leads to it.
fn flatten(path: &str, value: &Value, labelled: &mut Vec<(String, String)>) {
    match value {
        Value::Null => {}
        Value::Array(items) if items.iter().all(Value::is_object) => {
            for item in items {
                flatten(path, item, labelled);
            }
        }
        Value::Object(fields) if fields.is_empty() && !path.is_empty() => {
            labelled.push((plain::field(path), "with its defaults".into()))
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                let field_path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
                flatten(&field_path, field, labelled);
            }
        }
        _ => labelled.push((plain::field(path), value_in_words(path, value))),
    }
}

fn details(entry: &AuditEntry) -> Markup {
    let mut labelled = Vec::new();
    flatten("", &entry.details, &mut labelled);
    html! {
        @if !labelled.is_empty() {
            details {
                summary { "Details" }
                ul.reasons {
                    @for (label, value) in &labelled {
                        li { span.quiet { (label) ": " } (parts::linked(value)) }
                    }
                }
            }
        }
    }
}

/// The end of a key's id tells it from another of the same name.
fn actor(session: &Session, entry: &AuditEntry) -> Markup {
    html! {
        (entry.actor)
        @if let Some(key) = entry.key_id {
            " "
            @if session.caller.has(ADMIN) {
                a.code href={ "/keys#" (key) } { (words::short_id(key)) }
            } @else {
                span.code.quiet { (words::short_id(key)) }
            }
        }
    }
}

fn portfolio_name(entry: &AuditEntry) -> Markup {
    match &entry.portfolio {
        None => text(words::NOTHING),
        Some(name) if entry.erased => text(name),
        Some(name) => html! { a href=(portfolio_path(name)) { (name) } },
    }
}

fn row(session: &Session, entry: &AuditEntry, shows_portfolio: bool) -> Markup {
    html! {
        tr {
            td { (words::instant(entry.at)) }
            (name_cell(actor(session, entry)))
            td { (words::event(&entry.action)) }
            @if shows_portfolio { (name_cell(portfolio_name(entry))) }
            td.wrap {
                @if entry.erased {
                    (parts::badge("plain", "erased"))
                } @else {
                    @match page_of_subject(entry) {
                        Some(address) => a href=(address) { (entry.subject) },
                        None => (parts::linked(&entry.subject))
                    }
                    (details(entry))
                }
            }
        }
    }
}

fn page(
    session: &Session,
    portfolio: Option<&str>,
    query: Fields,
    entries: Result<Page<AuditEntry>>,
) -> PageResult {
    let (query, entries) = match entries {
        Ok(entries) => (query, entries),
        Err(error) => (query.shown_again(error)?, Page::whole([])),
    };
    let mut event_names = Event::names_in_audit_log();
    event_names.sort_unstable();
    let mut actions = vec![("", "Any".to_owned())];
    actions.extend(event_names.into_iter().map(|name| (name, words::event(name))));

    let mut headers = vec!["When", "Who", "What", "About"];
    if portfolio.is_none() {
        headers.insert(3, "Portfolio");
    }
    let rows = html! { @for entry in &entries.items { (row(session, entry, portfolio.is_none())) } };
    let content = html! {
        (parts::plain_heading(TITLE, "Every change, newest first. Nothing here can be altered."))
        section.card {
            form.fields role="search" {
                (query.input("actor", "Person or key", "text", "part of a name"))
                (query.select("action", "What", actions))
                (query.input("subject", "About", "text", "part of a name or an id"))
                (query.input("from", "From", "date", ""))
                (query.input("to", "Up to", "date", ""))
                button { "Filter" }
            }
            @if entries.items.is_empty() {
                (empty("No entry matches."))
            } @else {
                (table(&headers, rows))
            }
            (query.pager().links(entries.next_cursor.as_deref()))
        }
    };
    Ok(Frame { title: TITLE, session: Some(session), portfolio }.answer(&query, content))
}

pub async fn of_all(State(app): State<App>, session: Session, query: Fields) -> PageResult {
    let admin = session.caller.with_role()?;
    let entries = match filter(&query) {
        Ok(filter) => app.service.access.audit_log(&admin, &filter, &query.pager().page(SHOWN)).await,
        Err(error) => Err(error),
    };
    page(&session, None, query, entries)
}

pub async fn of_portfolio(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let access = &app.service.access;
    let entries = match filter(&query) {
        Ok(filter) => access.portfolio_audit_log(&scope, &filter, &query.pager().page(SHOWN)).await,
        Err(error) => Err(error),
    };
    page(&session, Some(&portfolio), query, entries)
}
