//! Pieces that several pages share.

use maud::{Markup, html};

use super::paths::contract_path;
use super::session::Session;
use super::words;
use crate::methods::parts::explanation::{Parameter, Parameters};
use crate::methods::parts::kappa::add_kappas;
use crate::notices::refusal::Fault;
use crate::notices::warning::Warning;
use crate::notices::wire_name;
use crate::service::Error;
use crate::service::records::{FitProvenance, Standing, Status};

const MOST_FAULTS: usize = 25;

pub fn token(session: &Session) -> Markup {
    html! { input type="hidden" name="form_token" value=(session.form_token()); }
}

pub fn form(session: &Session, action: &str, content: Markup) -> Markup {
    html! { form method="post" action=(action) { (token(session)) (content) } }
}

/// A page's title, a line under it, and its main actions.
pub fn heading(title: &str, subtitle: Markup, actions: Markup) -> Markup {
    html! { div.heading { div { h1 { (title) } p.quiet { (subtitle) } } div.actions { (actions) } } }
}

pub fn card(title: &str, content: Markup) -> Markup {
    html! { section.card { h2 { (title) } (content) } }
}

pub fn empty(text: &str) -> Markup {
    html! { p.empty { (text) } }
}

/// A header that starts with `>` is that of a column of figures.
pub fn table(headers: &[&str], rows: Markup) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table {
                thead { tr { @for header in headers {
                    @let name = header.trim_start_matches('>');
                    @if name.is_empty() { td {} } @else { th.n[header.starts_with('>')] scope="col" { (name) } }
                } } }
                tbody { (rows) }
            }
        }
    }
}

/// Cells of figures.
pub fn numbers(texts: impl IntoIterator<Item = String>) -> Markup {
    html! { @for text in texts { td.n { (text) } } }
}

/// Headline figures, each under its name.
pub fn figures<'a>(named: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! { dl.figures { @for (name, value) in named { div { dt { (name) } dd { (value) } } } } }
}

pub fn facts<'a>(named: impl IntoIterator<Item = (&'a str, Markup)>) -> Markup {
    html! { dl.facts { @for (name, value) in named { div { dt { (name) } dd { (value) } } } } }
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

/// Why a quote or a renewal no longer stands. It is printed too.
pub fn withdrawal(standing: &Standing) -> Markup {
    html! {
        @if let Some(void) = &standing.void {
            p.problem { "Voided on " (words::instant(void.voided_at)) " by " (void.voided_by) ": “" (void.reason) "”" }
        } @else if let Some(successor) = standing.superseded_by {
            p.warnings { "This no longer stands. " a href={ "/quotes/" (successor) } { "A later quote" } " has taken its place." }
        }
    }
}

/// A secret that is shown this once.
pub fn secret(what: &str, secret: &str) -> Markup {
    html! { div.warnings role="status" { p { (what) " Copy it now: it cannot be shown again." } p.code #secret { (secret) } } }
}

pub fn contract_link(portfolio: &str, contract: &str) -> Markup {
    html! { a href=(contract_path(portfolio, contract)) { (contract) } }
}

pub fn warnings(warnings: &[Warning]) -> Markup {
    html! {
        @if !warnings.is_empty() {
            ul.warnings aria-label="Warnings" {
                @for warning in warnings {
                    li {
                        @if let Some(line) = warning.line.as_deref().filter(|line| *line != "all") { b { (words::label(line)) ": " } }
                        (warning.message)
                        @if !warning.examples.is_empty() { details { summary { "Which" } (warning.examples.join("; ")) } }
                    }
                }
            }
        }
    }
}

/// A fault in a file is found by its row and column, and not by the request's field.
fn in_place(fault: &Fault) -> String {
    if fault.row.is_some() { Fault { field: None, ..fault.clone() }.to_string() } else { fault.to_string() }
}

pub fn faults(faults: &[Fault]) -> Markup {
    html! {
        ul { @for fault in faults.iter().take(MOST_FAULTS) { li { (in_place(fault)) } } }
        @if faults.len() > MOST_FAULTS { p { "And " (faults.len() - MOST_FAULTS) " more." } }
    }
}

pub fn problem(error: &Error) -> Markup {
    html! { div.problem role="alert" { p { (error.detail) } @if error.errors.len() > 1 { (faults(&error.errors)) } } }
}

pub fn parameter_name(name: &str) -> String {
    let symbols = [
        ("sigma2", "σ²"),
        ("tau2", "τ²"),
        ("kappa", "κ"),
        ("zeta2", "ζ²"),
        ("tau_cross", "τ cross"),
        ("delta", "δ"),
        ("nu", "ν"),
        ("mu", "μ"),
    ];
    let by_symbol = symbols.into_iter().find_map(|(word, symbol)| {
        Some(format!(
            "{symbol}{}",
            name.strip_prefix(word).filter(|rest| !rest.starts_with(char::is_alphabetic))?
        ))
    });
    by_symbol.unwrap_or(name.into()).replace('_', " ")
}

pub fn parameter(parameter: Option<Parameter>) -> String {
    parameter.map_or(words::NOTHING.into(), |parameter| words::figure(parameter.value))
}

pub fn parameters_in_line(parameters: &Parameters) -> String {
    // A quote that an earlier release recorded has no κ of its own.
    let mut parameters = parameters.clone();
    add_kappas(&mut parameters);
    let each = parameters.iter().map(|(name, own)| {
        format!("{} {} ({})", parameter_name(name), words::figure(own.value), wire_name(&own.source))
    });
    each.collect::<Vec<_>>().join(", ")
}

pub fn years(years: &[i32]) -> String {
    match years {
        [first, .., last] if (last - first + 1) as usize == years.len() => format!("{first}–{last}"),
        _ => crate::notices::wording::listed(years),
    }
}

pub fn provenance(fitted: &FitProvenance) -> Vec<(&'static str, Markup)> {
    vec![
        (
            "Model",
            text(format!(
                "{}, version {} ({})",
                fitted.model,
                fitted.model_version,
                words::label(&wire_name(&fitted.method))
            )),
        ),
        ("Fit", html! { a.code href={ "/fits/" (fitted.fit) } { (fitted.fit) } }),
        ("Fitted", text(format!("{} by {}", words::instant(fitted.fitted_at), fitted.started_by))),
        ("Data", text(format!("Revision {}, years {}", fitted.data_revision, years(&fitted.years)))),
        ("Data SHA-256", html! { span.code { (fitted.data_sha256) } }),
        ("Engine", text(format!("credrate {}", fitted.engine))),
    ]
}

/// `path` may have a query already.
pub fn downloads(path: &str) -> Markup {
    let start = format!("{path}{}format=", if path.contains('?') { '&' } else { '?' });
    html! { a href={ (start) "csv" } { "CSV" } " · " a href={ (start) "xlsx" } { "xlsx" } " · " a href={ (start) "parquet" } { "Parquet" } }
}
