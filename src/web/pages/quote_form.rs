//! Asking for a quote, changing it, and recording what was shown.

use super::prelude::*;
use super::quote_files::Mappings;
use super::quote_request::{self, BASE_PREMIUM, FACTOR};
use super::requote;
use super::{quote, quote_models, reading};
use crate::book::money::Money;
use crate::notices::concern::Concern;
use crate::notices::warning::Warning;
use crate::service::books::names::Names;
use crate::service::quotes::pricing::Quote;
use crate::service::today;
use crate::service::upload::Upload;
use crate::web::questions;

const HISTORY_HINT: &str = "year, expected_claims, claim_count\n2024, 2.1, 4\n2025, 2.2, 3";
const CENSUS_HINT: &str = "sex, birth_date, benefit\nF, 1984-02-29, 250000";

fn risk(scope: &Scope<ANALYST>, names: &Names, sent: &Fields) -> Markup {
    let models = scope.portfolio.models_to_choose_from();
    let has_lines = names.lines.len() > 1;
    html! {
        div.fields {
            (sent.input("contract", "Stored contract", "text", "none: new"))
            @if !names.risk_groups.is_empty() { (sent.optional("risk_group", "Risk group", "As stored", &names.risk_groups)) }
            @if !names.risk_classes.is_empty() { (sent.optional("risk_class", "Risk class", "As stored", &names.risk_classes)) }
            @for (name, categories) in &names.factors {
                @if categories.is_empty() { (sent.input(&format!("{FACTOR}{name}"), &words::label(name), "decimal", "as stored")) }
                @else { (sent.optional(&format!("{FACTOR}{name}"), &words::label(name), "As stored", categories)) }
            }
            @for line in &names.lines {
                @let label = if has_lines { format!("Base premium, {line}") } else { "Base premium".into() };
                (sent.input(&format!("{BASE_PREMIUM}{line}"), &label, "decimal", "latest, or census"))
            }
            (sent.select("model", "Model", models.iter().map(|&model| (model, model))))
            (sent.input("effective_date", "Effective date", "date", ""))
            (sent.input("reference", "Your reference", "text", ""))
        }
    }
}

fn files(scope: &Scope<ANALYST>, names: &Names, sent: &Fields) -> Markup {
    let hint = |example: &str| match names.lines.as_slice() {
        [first, _, ..] => format!("line, {}", example.replace('\n', &format!("\n{first}, "))),
        _ => example.into(),
    };
    html! {
        div.columns {
            label.drop { span { "Drop the broker's census here" } input type="file" name="file"; }
            label.drop { span { "Drop the broker's claims history here" } input type="file" name="history_file"; }
        }
        div.fields {
            (sent.optional("rate_table", "Rate table", "Rates in the census", scope.portfolio.rate_tables.keys()))
            (sent.input("rate_table_version", "Its version", "text", "the fit's, or latest"))
            (sent.optional("plan", "Plan", "Benefits in the census", scope.portfolio.plans.iter().map(|plan| &plan.name)))
            (sent.input("valued_on", "Claims are known up to", "date", ""))
            (sent.input("year_starts", "Years start on (month-day)", "text", "01-01"))
            (sent.select("decimal", "Decimal mark", controls::DECIMAL_MARKS))
        }
        details open[sent.get("history").or(sent.get("census")).is_some()] {
            summary { "Or paste them" }
            div.fields {
                (sent.area("history", "Claims history, with its header", &hint(HISTORY_HINT)))
                (sent.area("census", "Census, with its header", &hint(CENSUS_HINT)))
            }
        }
    }
}

fn offer_and_judgement(scope: &Scope<ANALYST>, sent: &Fields) -> Markup {
    html! {
        div.fields {
            (sent.optional("loadings", "Loadings", "None: no offer", scope.portfolio.loadings.iter().map(|loadings| &loadings.name)))
            (sent.select("guarantee_years", "Rates hold for", [("", "1 year"), ("2", "2 years"), ("3", "3 years"), ("4", "4 years"), ("5", "5 years")]))
            (sent.input("offered_premium", "Offered premium", "decimal", "as the loadings give"))
            (sent.input("reason", "Reason", "text", ""))
            (sent.input("distribution.attachments", "Stop-loss attachments", "text", "200000; 500000"))
            (sent.tick("distribution", "true", "Show the year's claims"))
        }
        details open[sent.concerns(&["data_quality", "external_information"])] {
            summary { "Judgement" }
            div.fields {
                (sent.input("data_quality.ratio", "Weight of its data, % of normal", "decimal", "100"))
                (sent.input("external_information.level", "Outside information: level", "decimal", "1.0"))
                (sent.input("external_information.variance", "Its variance", "decimal", "0"))
                (sent.input("judgement_reason", "Reason", "text", ""))
            }
        }
        details open[sent.concerns(&["experience", "fit", "estimate"])] {
            summary { "Other data or another fit" }
            div.fields {
                (sent.select("experience", "Stored history", [("", "As the fit saw it"), ("latest", "The latest revision")]))
                (sent.input("fit", "Id of a fit", "text", "the one in force"))
                (sent.input("estimate.rate", "Own estimate of the rate", "decimal", "none"))
                (sent.input("estimate.standard_error", "Its standard error", "decimal", ""))
            }
        }
    }
}

/// The page carries what it shows to the next request, since the service keeps neither a preview nor a life.
fn form(
    session: &Session,
    scope: &Scope<ANALYST>,
    names: &Names,
    sent: &Fields,
    mappings: &Mappings,
    shown: Option<&Quote>,
) -> Markup {
    let cover_starts = sent.get("effective_date").and_then(|day| day.parse().ok()).unwrap_or_else(today);
    let has_several_models = scope.portfolio.models_in_force_on(cover_starts).len() > 1;
    html! {
        form.card.screen data-keeps-files method="post" action={ (portfolio_path(scope.name())) "/quote" } enctype="multipart/form-data" {
            (parts::token(session))
            @match shown {
                Some(quote) => {
                    input type="hidden" name="previewed" value=(quote.fingerprint());
                    input type="hidden" name="last_premium" value=[quote.pricing.premium];
                    input type="hidden" name="last_offer" value=[quote.pricing.offer.as_ref().map(|offer| offer.premium)];
                },
                None => (sent.carried(&["previewed", "last_premium", "last_offer"])),
            }
            @if let Some(error) = &sent.error { (questions::problem(error)) }
            (questions::section(sent))
            (mappings.panels(sent.error.as_ref()))
            @if let Some(earlier) = sent.get("supersedes") { (sent.tick("supersedes", earlier, "Once recorded, it supersedes the quote that it started from, or any that has replaced that one")) }
            h2 { "Risk" }
            (risk(scope, names, sent))
            h2 { "Census and history" }
            (files(scope, names, sent))
            h2 { "Offer" }
            (offer_and_judgement(scope, sent))
            p.actions {
                button.primary name="step" value="preview" { "Preview" }
                @if session.caller.has(UNDERWRITER) { button name="step" value="record" { "Record quote" } }
                @if has_several_models { button name="step" value="compare" { "Compare models" } }
                span.quiet data-progress role="status" {}
            }
        }
    }
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let (query, notes) = match query.parsed("requote", "a quote's id")? {
        Some(id) => {
            let (quote, terms) = app.service.quotes.quote_with_terms(&session.caller, id).await?;
            requote::fields(
                &scope,
                &quote,
                &terms,
                app.service.quotes.quote_to_supersede(&session.caller, id).await?,
            )
        }
        None => (query, Vec::new()),
    };
    let content = html! {
        (parts::heading("New quote", text("For a stored contract, or for new business with its group, history or census."), html! {}))
        (parts::warnings(&notes))
        @if scope.portfolio.activations.values().all(Vec::is_empty) {
            (card("No fit is in force", empty("An actuary has to fit a model and activate the fit before anything can be quoted.")))
        } @else {
            (form(&session, &scope, &app.service.books.names(&scope.with_role()?).await?, &query, &Mappings::default(), None))
        }
    };
    Ok(Frame::within(&session, &portfolio, "New quote").page(content))
}

/// Records what the page showed, or else shows what would be recorded.
async fn answer(
    app: &App,
    scope: &Scope<ANALYST>,
    fields: &Fields,
    files: [Option<Upload>; 2],
) -> Result<(Quote, Vec<Warning>)> {
    let (request, mut notes) = quote_request::read(app, scope, fields, files).await?;
    let shown = fields.get("previewed");
    // How a file was understood is shown once before anything is recorded.
    let records = fields.get("step") == Some("record")
        && (shown.is_some() || (notes.is_empty() && request.files.is_none()));
    let quote = if records {
        app.service.quotes.record_as_shown(&scope.with_role()?, request, shown).await?
    } else {
        app.service.quotes.preview(scope, request).await?
    };
    if records {
        notes.insert(0, Warning::of(Concern::ChangedSincePreview));
    }
    Ok((quote, notes))
}

fn against_last(fields: &Fields, quote: &Quote) -> Markup {
    let now = [
        ("last_premium", "Last premium", quote.pricing.premium),
        ("last_offer", "Last offer", quote.pricing.offer.as_ref().map(|offer| offer.premium)),
    ];
    html! {
        @for (name, label, now) in now {
            @if let Some((last, now)) = fields.get(name).and_then(|last| last.parse::<Money>().ok()).zip(now) {
                div.last { dt { (label) } dd id=(name) { (words::money(last)) " " small { (words::signed_money(now - last)) } } }
            }
        }
    }
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, file, history_file }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let mut files = [file, history_file];
    let mut fields = fields.with_typed_answers();
    let mappings = Mappings::of(&app, &scope, &mut fields, &mut files).await?;
    let names = app.service.books.names(&scope.with_role()?).await?;
    let frame = Frame::within(&session, &portfolio, "Quote preview");
    let outcome = if fields.get("step") == Some("compare") {
        match quote_models::side_by_side(&app, &scope, &fields, files).await {
            Ok(models) => {
                return Ok(
                    frame.page(html! { (models) (form(&session, &scope, &names, &fields, &mappings, None)) })
                );
            }
            Err(error) => Err(error),
        }
    } else {
        answer(&app, &scope, &fields, files).await
    };
    match outcome {
        Ok((Quote { id: Some(id), .. }, _)) => go_to(&format!("/quotes/{id}")),
        Ok((priced, notes)) => Ok(frame.page(html! {
            (quote::heading(&priced, html! {}))
            (quote::result(&priced, against_last(&fields, &priced)))
            (parts::warnings(&notes))
            (form(&session, &scope, &names, &fields, &mappings, Some(&priced)))
            @for (name, file) in priced.files.iter().flat_map(|files| files.named()) {
                div.screen { (card(name, reading::understood(&file.report, &file.sample))) }
            }
            (quote::explanation(&priced))
        })),
        Err(error) => {
            let form = form(&session, &scope, &names, &fields.refused(error.clone()), &mappings, None);
            Ok(failed(
                &error,
                frame.page(
                    html! { (parts::heading("New quote", text("It could not be priced."), html! {})) (form) },
                ),
            ))
        }
    }
}
