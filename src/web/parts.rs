//! Pieces that several pages share.

use maud::{Markup, Render, html};
use uuid::Uuid;
use uuid::fmt::Hyphenated;

use super::fields::{FORM_TOKEN, ONCE};
use super::outcome::{Notice, Secret};
use super::paths::{basis_path, contract_path, model_path, revision_path};
use super::session::Session;
use super::{plain, words};
pub use crate::documents::tables::{numbers, table};
use crate::methods::parts::explanation::{Parameter, Parameters};
use crate::methods::parts::kappa::add_kappas;
use crate::notices::cause::RefusalCode;
use crate::notices::refusal::Fault;
use crate::notices::warning::Warning;
use crate::notices::wire_name;
use crate::service::Error;
use crate::service::records::{FitProvenance, Standing, Status};

const MOST_FAULTS: usize = 25;

/// The tokens that every form carries. A form that is shown again keeps its `once`, so that it is still stored
/// only once.
pub fn tokens(session: &Session, once: Option<&str>) -> Markup {
    let once = match once {
        Some(once) => once.to_owned(),
        None => Uuid::new_v4().to_string(),
    };
    html! {
        input type="hidden" name=(FORM_TOKEN) value=(session.form_token());
        input type="hidden" name=(ONCE) value=(once);
    }
}

/// A form that is only a button.
pub fn button_form(session: &Session, action: &str, button: Markup) -> Markup {
    html! { form method="post" action=(action) { (tokens(session, None)) (button) } }
}

/// A page's title, a line under it, and its main actions.
pub fn heading(title: &str, subtitle: Markup, actions: Markup) -> Markup {
    html! {
        div.heading {
            div {
                h1 { (title) }
                p.quiet { (subtitle) }
            }
            div.actions { (actions) }
        }
    }
}

/// The heading of a page that has no main actions.
pub fn plain_heading(title: &str, subtitle: &str) -> Markup {
    heading(title, text(subtitle), html! {})
}

pub fn card(title: &str, content: Markup) -> Markup {
    html! { section.card { h2 { (title) } (content) } }
}

pub fn empty(text: &str) -> Markup {
    html! { p.empty { (text) } }
}

/// One entry of a `dl`.
pub fn entry(name: impl Render, value: impl Render) -> Markup {
    html! {
        div {
            dt { (name) }
            dd { (value) }
        }
    }
}

/// Headline figures, each under its name.
pub fn figures<'a>(named: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! {
        dl.figures {
            @for (name, value) in named { (entry(name, value)) }
        }
    }
}

pub fn facts<'a>(named: impl IntoIterator<Item = (&'a str, Markup)>) -> Markup {
    html! {
        dl.facts {
            @for (name, value) in named { (entry(name, value)) }
        }
    }
}

pub fn text(text: impl AsRef<str>) -> Markup {
    html! { (text.as_ref()) }
}

/// `tone` is `good`, `bad` or `plain`.
pub fn badge(tone: &str, text: &str) -> Markup {
    html! { span class={ "badge " (tone) } { (text) } }
}

pub fn standing(standing: &Standing) -> Markup {
    match standing.status {
        Some(Status::Recorded) => badge("good", "recorded"),
        Some(Status::Void) => badge("bad", "void"),
        Some(Status::Superseded) => badge("plain", "superseded"),
        None => badge("plain", "not recorded"),
    }
}

/// Why a quote or a renewal no longer stands. Unlike a notice, this also appears on paper.
pub fn withdrawal(standing: &Standing) -> Markup {
    html! {
        @if let Some(void) = &standing.void {
            p.problem {
                "Voided on " (words::instant(void.voided_at)) " by " (void.voided_by) ": “" (void.reason) "”"
            }
        } @else if let Some(successor) = standing.superseded_by {
            p.warnings {
                "This no longer stands. "
                a href={ "/quotes/" (successor) } { "A later quote" }
                " has taken its place."
            }
        }
    }
}

fn secret_or_its_expiry(secret: &Secret) -> Markup {
    html! {
        @if let Some(text) = secret.while_it_is_shown() {
            p.code #secret { (text) }
            p { "Copy it now. After ten minutes it cannot be shown again." }
        } @else {
            p { "Its secret can no longer be shown." }
        }
    }
}

/// What a form has done.
pub fn notice(notice: &Notice) -> Markup {
    html! {
        div #notice.screen {
            div.notice role="status" {
                p {
                    (notice.says)
                    @if let Some((text, address)) = &notice.link { " " a href=(address) { (text) } }
                }
                @if let Some(secret) = &notice.secret { (secret_or_its_expiry(secret)) }
            }
            (warnings(&notice.warnings))
        }
    }
}

pub fn id_link(id: Uuid) -> Markup {
    html! { a.code href={ "/ids/" (id) } { (id) } }
}

/// Text in which each id is a link.
pub fn linked(text: &str) -> Markup {
    let is_between_words = |letter: char| !letter.is_ascii_alphanumeric() && letter != '-';
    html! {
        @for piece in text.split_inclusive(is_between_words) {
            @let word = piece.trim_end_matches(is_between_words);
            @match word.parse::<Hyphenated>() {
                Ok(id) => { (id_link(id.into())) (piece[word.len()..]) },
                Err(_) => (piece),
            }
        }
    }
}

/// One of the service's messages, in a person's words and with its ids as links.
pub fn message(text: &str) -> Markup {
    linked(&plain::sentence(text))
}

/// A cell with a user's own name for something, which may be long.
pub fn name_cell(name: impl Render) -> Markup {
    html! { td.name { span { (name) } } }
}

pub fn basis_link(portfolio: &str, name: &str, version: i32) -> Markup {
    html! { a href={ (basis_path(portfolio, name)) "&version=" (version) } { (name) ", version " (version) } }
}

pub fn contract_link(portfolio: &str, contract: &str) -> Markup {
    html! { a href=(contract_path(portfolio, contract)) { (contract) } }
}

fn warning_item(warning: &Warning) -> Markup {
    let named_line = warning.line.as_deref().filter(|line| *line != "all");
    html! {
        li {
            @if let Some(line) = named_line { b { (words::label(line)) ": " } }
            (message(&warning.message))
            @if !warning.examples.is_empty() {
                details {
                    summary { "Which" }
                    (warning.examples.join("; "))
                }
            }
        }
    }
}

pub fn warnings(warnings: &[Warning]) -> Markup {
    html! {
        @if !warnings.is_empty() {
            ul.warnings aria-label="Warnings" {
                @for warning in warnings { (warning_item(warning)) }
            }
        }
    }
}

pub fn faults(faults: &[Fault]) -> Markup {
    html! {
        ul {
            @for fault in faults.iter().take(MOST_FAULTS) {
                li { (linked(&plain::fault(fault))) }
            }
        }
        @if faults.len() > MOST_FAULTS { p { "And " (faults.len() - MOST_FAULTS) " more." } }
    }
}

pub fn problem(error: &Error) -> Markup {
    html! {
        div.problem role="alert" {
            @if error.is_only_its_faults() {
                @if let [only] = error.errors.as_slice() {
                    p { (linked(&plain::fault(only))) }
                } @else {
                    p { (error.errors.len()) " things need to be put right." }
                    (faults(&error.errors))
                }
            } @else if error.is(RefusalCode::ChangedMeanwhile) {
                p { (error.detail) }
                (faults(&error.errors))
                p { "The page is now up to date, and has kept what you typed. Check it before you go on." }
            } @else {
                p { (message(&error.detail)) }
                @if error.errors.len() > 1 { (faults(&error.errors)) }
            }
        }
    }
}

/// Why a form was refused. The browser scrolls to it.
pub fn refusal(problem: Markup) -> Markup {
    html! { div #refusal tabindex="-1" autofocus { (problem) } }
}

pub fn parameter(parameter: Option<Parameter>) -> String {
    parameter.map_or(words::NOTHING.into(), |parameter| words::figure(parameter.value))
}

pub fn parameters_in_line(parameters: &Parameters) -> String {
    // A quote that an earlier release recorded has no κ of its own.
    let mut parameters = parameters.clone();
    add_kappas(&mut parameters);
    let in_words = parameters.iter().map(|(name, parameter)| {
        let value = words::figure(parameter.value);
        format!("{} {value} ({})", words::parameter_name(name), wire_name(&parameter.source))
    });
    in_words.collect::<Vec<_>>().join(", ")
}

/// Years as a range if they have no gap, and otherwise as a list.
pub fn years(years: &[i32]) -> String {
    match years {
        [first, .., last] if (last - first + 1) as usize == years.len() => format!("{first}–{last}"),
        _ => crate::notices::wording::listed(years),
    }
}

/// A fit's time to the second and the end of its id, since two fits can be made within a minute.
pub fn fit_name(fitted: &FitProvenance) -> String {
    format!("{} ({})", words::exact_instant(fitted.fitted_at), words::short_id(fitted.fit))
}

pub fn provenance(portfolio: &str, fitted: &FitProvenance) -> Vec<(&'static str, Markup)> {
    let method = words::label(&wire_name(&fitted.method));
    let data = html! {
        @if fitted.data_revision == 0 {
            "None"
        } @else {
            a href=(revision_path(portfolio, fitted.data_revision)) { "Revision " (fitted.data_revision) }
            ", years " (years(&fitted.years))
            @for basis in &fitted.bases {
                ", claims valued on " (basis_link(portfolio, &basis.name, basis.version))
            }
        }
    };
    let model = html! {
        a href=(model_path(portfolio, &fitted.model)) { (fitted.model) }
        ", version " (fitted.model_version) " (" (method) ")"
    };
    vec![
        ("Model", model),
        ("Fit", html! { a.code href={ "/fits/" (fitted.fit) } { (fitted.fit) } }),
        ("Fitted", text(format!("{} by {}", words::instant(fitted.fitted_at), fitted.started_by))),
        ("Data", data),
        ("Data SHA-256", html! { span.code { (fitted.data_sha256) } }),
        ("Engine", text(format!("credrate {}", fitted.engine))),
    ]
}

/// Links to a download in each format. `path` may have a query already.
pub fn downloads(path: &str) -> Markup {
    let separator = if path.contains('?') { '&' } else { '?' };
    let start = format!("{path}{separator}format=");
    html! {
        a href={ (start) "csv" } { "CSV" }
        " · "
        a href={ (start) "xlsx" } { "xlsx" }
        " · "
        a href={ (start) "parquet" } { "Parquet" }
    }
}
