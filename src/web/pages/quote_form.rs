//! Asking for a quote.

use std::collections::BTreeMap;

use super::prelude::*;
use super::quote;
use crate::pricing::judgement::{DataQuality, ExternalInformation};
use crate::pricing::quote::BasePremium;
use crate::pricing::refusal::Refusal;
use crate::pricing::warning::Warning;
use crate::service::QuoteRequest;
use crate::service::imports::Upload;
use crate::service::pasted::Choices;

const BASE_PREMIUM: &str = "base_premium.";
const HISTORY_HINT: &str = "year, expected_claims, claim_count\n2024, 2.1, 4\n2025, 2.2, 3";
const CENSUS_HINT: &str = "sex, birth_date, benefit\nF, 1984-02-29, 250000";

fn form(session: &Session, scope: &Scope<UNDERWRITER>, choices: &Choices, sent: &Fields) -> Markup {
    let portfolio = &scope.portfolio;
    fn optional<'a>(
        none: &'a str,
        names: impl IntoIterator<Item = &'a String>,
    ) -> impl Iterator<Item = (&'a str, &'a str)> {
        [("", none)].into_iter().chain(names.into_iter().map(|name| (name.as_str(), name.as_str())))
    }
    let mut models: Vec<&str> = portfolio
        .activations
        .iter()
        .filter(|(_, activations)| !activations.is_empty())
        .map(|(model, _)| model.as_str())
        .collect();
    models.sort_by_key(|&model| model != "default");
    let hint = |example: &str| match choices.lines.as_slice() {
        [first, _, ..] => format!("line, {}", example.replace('\n', &format!("\n{first}, "))),
        _ => example.into(),
    };
    let has_any = |names: &[&str]| names.iter().any(|name| sent.get(name).is_some());
    html! {
        form.card.screen method="post" action={ (portfolio_path(scope.name())) "/quote" } enctype="multipart/form-data" {
            (parts::token(session))
            @if sent.get("step").is_some() { input type="hidden" name="previewed" value="true"; }
            h2 { "Request" }
            div.fields {
                (sent.input("contract", "Stored contract", "text", "none: new business"))
                @if !choices.risk_groups.is_empty() { (sent.select("risk_group", "Risk group", optional("As stored", &choices.risk_groups))) }
                @if !choices.risk_classes.is_empty() { (sent.select("risk_class", "Risk class", optional("As stored", &choices.risk_classes))) }
                @for line in &choices.lines {
                    (sent.input(&format!("{BASE_PREMIUM}{line}"), &if choices.lines.len() > 1 { format!("Base premium, {line}") } else { "Base premium".into() }, "decimal", if choices.lines.len() > 1 { "all blank: its latest" } else { "its latest" }))
                }
                (sent.select("model", "Model", models.iter().map(|&model| (model, model))))
                (sent.input("effective_date", "Effective date", "date", ""))
                (sent.input("reference", "Your reference", "text", ""))
            }
            details open[has_any(&["history", "census"])] {
                summary { "History and census" }
                div.fields {
                    (sent.area("history", "Claims history, pasted with its header", &hint(HISTORY_HINT)))
                    (sent.area("census", "Census, in place of a base premium", &hint(CENSUS_HINT)))
                    label { span { "Or a census file" } input type="file" name="file"; }
                    (sent.select("rate_table", "Rate table", optional("Rates in the census", portfolio.rate_tables.keys())))
                    (sent.select("decimal", "Decimal mark", parts::DECIMAL_MARKS))
                    (sent.select("date_order", "Date order", parts::DATE_ORDERS))
                    (sent.select("rate_unit", "Rate unit", parts::RATE_UNITS))
                    (sent.select("money_unit", "Money in the tables is in", parts::MONEY_UNITS))
                }
            }
            details open[has_any(&["data_quality", "external_level"])] {
                summary { "Judgement" }
                div.fields {
                    (sent.input("data_quality", "Weight of its data, % of normal", "decimal", "100"))
                    (sent.input("external_level", "Outside information: level", "decimal", "1.0"))
                    (sent.input("external_variance", "Its variance", "decimal", "0"))
                    (sent.input("reason", "Reason", "text", ""))
                }
            }
            p.actions { button.primary name="step" value="preview" { "Preview" } button name="step" value="record" { "Record quote" } }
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
    let content = html! {
        (parts::heading("New quote", text("For a stored contract, or for new business with its group, history or census."), html! {}))
        @if scope.portfolio.activations.values().all(Vec::is_empty) { (card("No fit is in force", empty("An actuary has to fit a model and activate the fit before anything can be quoted."))) }
        @else { (form(&session, &scope, &app.service.quote_choices(&scope).await?, &query)) }
    };
    Ok(Frame::within(&session, &portfolio, "New quote").page(content))
}

fn base_premium(fields: &Fields) -> Result<Option<BasePremium>> {
    let mut amounts = BTreeMap::new();
    for (name, line) in fields.0.iter().filter_map(|(name, _)| Some((name, name.strip_prefix(BASE_PREMIUM)?)))
    {
        amounts.extend(
            fields.parsed(name, "a plain amount such as 48000.50")?.map(|amount| (line.to_owned(), amount)),
        );
    }
    Ok((!amounts.is_empty()).then_some(BasePremium::ByLine(amounts)))
}

/// The request, and what the reader has to say about the pasted tables.
async fn request(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    fields: &Fields,
    file: Option<Upload>,
) -> Result<(QuoteRequest, Vec<Warning>)> {
    let pasted = |name: &str| fields.all(name).next().map(|text| Upload::of_bytes(text.into()));
    if file.is_some() && fields.get("census").is_some() {
        return Err(Refusal::invalid("census", "paste it or choose a file, not both").into());
    }
    let tables = app
        .service
        .read_pasted(
            scope,
            pasted("history"),
            file.or(pasted("census")),
            fields.as_parameters(&["decimal", "date_order", "rate_unit", "money_unit"])?,
        )
        .await?;
    let (reason, variance) = (fields.text("reason"), fields.number("external_variance")?);
    let level = fields.number("external_level")?.or(variance.map(|_| 1.0));
    let request = QuoteRequest {
        model: fields.text("model"),
        contract: fields.text("contract"),
        risk_group: fields.text("risk_group"),
        risk_class: fields.text("risk_class"),
        base_premium: base_premium(fields)?,
        history: tables.history,
        rate_table: fields.text("rate_table").filter(|_| tables.census.is_some()),
        census: tables.census,
        reference: fields.text("reference"),
        effective_date: fields.parsed("effective_date", "a date")?,
        data_quality: fields.number("data_quality")?.map(|percent| DataQuality {
            ratio: Some(percent / 100.0),
            reason: reason.clone(),
            ..DataQuality::default()
        }),
        external_information: level.map(|level| ExternalInformation {
            level,
            variance: variance.unwrap_or(0.0),
            fade_years: None,
            reason,
            author: None,
            date: None,
        }),
        ..QuoteRequest::default()
    };
    Ok((request, tables.warnings))
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, file }: Submitted,
) -> PageResult {
    let (scope, had_file) = (session.scope(&app, &portfolio)?, file.is_some());
    let outcome = match request(&app, &scope, &fields, file).await {
        // What the reader assumed is not part of the record, so it is shown once before anything is recorded.
        Ok((request, warnings))
            if fields.get("step") == Some("record")
                && (warnings.is_empty() || fields.get("previewed").is_some()) =>
        {
            match app.service.record_quote(&scope, request).await {
                Ok((id, _)) => return go_to(&format!("/quotes/{id}")),
                Err(error) => Err(error),
            }
        }
        Ok((request, mut warnings)) => app.service.preview(&scope, request).await.map(|mut quote| {
            warnings.extend(had_file.then(|| {
                Warning::new(
                    "file_not_kept",
                    "The census file is not kept. Choose it again to record this quote.",
                )
            }));
            quote.pricing.warnings.splice(0..0, warnings);
            quote
        }),
        Err(error) => Err(error),
    };
    let form = form(&session, &scope, &app.service.quote_choices(&scope).await?, &fields);
    let frame = Frame::within(&session, &portfolio, "Quote preview");
    Ok(match outcome {
        Ok(priced) => frame.page(html! { (quote::heading(&priced)) (form) (quote::explanation(&priced)) }),
        Err(error) => failed(&error, frame.page(html! { (parts::heading("New quote", text("It could not be priced."), html! {})) (parts::problem(&error)) (form) })),
    })
}
