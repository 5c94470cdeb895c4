//! From the quote form's fields to a request.

use std::collections::BTreeMap;

use super::prelude::*;
use crate::book::census::Life;
use crate::book::factors::{StatedFactors, StatedValue};
use crate::book::judgement::{DataQuality, ExternalInformation};
use crate::book::money::Money;
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::BasePremium;
use crate::service::QuoteRequest;
use crate::service::books::imports::Upload;

pub const BASE_PREMIUM: &str = "base_premium.";
pub const FACTOR: &str = "factor.";
const JUDGEMENT_NUMBERS: [&str; 3] = ["data_quality", "external_level", "external_variance"];

/// A typed number, whose mark the form's other numbers may settle.
fn number(fields: &Fields, name: &str) -> Result<Option<f64>> {
    let amounts =
        fields.0.iter().map(|(name, _)| name.as_str()).filter(|name| name.starts_with(BASE_PREMIUM));
    // A level of 0.9 says little about how its typist groups the thousands of an amount.
    let others: Vec<&str> = if name.starts_with(BASE_PREMIUM) {
        amounts.collect()
    } else {
        amounts.chain(JUDGEMENT_NUMBERS).collect()
    };
    fields.number_among(name, &others)
}

fn kept_census(fields: &Fields) -> Result<Option<Vec<Life>>> {
    let lives = fields.get("kept_census").map(serde_json::from_str).transpose();
    Ok(lives
        .map_err(|_| Refusal::invalid("census", "was not kept whole by the page; choose its file again"))?)
}

fn base_premium(fields: &Fields) -> Result<Option<BasePremium>> {
    let mut amounts = BTreeMap::new();
    for (name, line) in fields.0.iter().filter_map(|(name, _)| Some((name, name.strip_prefix(BASE_PREMIUM)?)))
    {
        let amount = number(fields, name)?.map(Money::from_f64).transpose()?;
        amounts.extend(amount.map(|amount| (line.to_owned(), amount)));
    }
    Ok((!amounts.is_empty()).then_some(BasePremium::ByLine(amounts)))
}

async fn factors(app: &App, scope: &Scope<UNDERWRITER>, fields: &Fields) -> Result<Option<StatedFactors>> {
    let mut stated = StatedFactors::new();
    for (name, categories) in app.service.quote_choices(scope).await?.factors {
        let field = format!("{FACTOR}{name}");
        let value = if categories.is_empty() {
            number(fields, &field)?.map(StatedValue::Number)
        } else {
            fields.text(&field).map(StatedValue::Category)
        };
        stated.extend(value.map(|value| (name, value)));
    }
    Ok((!stated.is_empty()).then_some(stated))
}

/// The request, and what the reader has to say about the pasted tables.
pub async fn read(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    fields: &Fields,
    file: Option<Upload>,
) -> Result<(QuoteRequest, Vec<Warning>)> {
    let pasted = |name: &str| fields.all(name).next().map(|text| Upload::of_bytes(text.into()));
    if file.is_some() && fields.get("census").is_some() {
        return Err(Refusal::invalid("census", "paste it or choose a file, not both").into());
    }
    let mut tables = app
        .service
        .read_pasted(
            scope,
            pasted("history"),
            file.or(pasted("census")),
            fields.as_parameters(&[
                "decimal",
                "date_order",
                "rate_unit",
                "money_unit",
                "rate_period",
                "hidden_rows",
                "valued_on",
                "year_starts",
                "annual",
            ])?,
        )
        .await?;
    if tables.census.is_none() {
        tables.census = kept_census(fields)?;
    }
    let reason = fields.text("reason");
    let variance = number(fields, "external_variance")?;
    let level = number(fields, "external_level")?.or(variance.map(|_| 1.0));
    let request = QuoteRequest {
        model: fields.text("model"),
        contract: fields.text("contract"),
        risk_group: fields.text("risk_group"),
        risk_class: fields.text("risk_class"),
        factors: factors(app, scope, fields).await?,
        base_premium: base_premium(fields)?,
        history: tables.history,
        valued_on: fields.parsed("valued_on", "a date")?,
        rate_table: fields.text("rate_table").filter(|_| tables.census.is_some()),
        census: tables.census,
        reference: fields.text("reference"),
        effective_date: fields.parsed("effective_date", "a date")?,
        data_quality: number(fields, "data_quality")?.map(|percent| DataQuality {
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
    let unused = [
        (
            fields.get("rate_table").is_some() && request.census.is_none(),
            "The rate table has no effect without a census.",
        ),
        (
            fields.get("reason").is_some()
                && request.data_quality.is_none()
                && request.external_information.is_none(),
            "The reason is not kept without a judgement.",
        ),
    ];
    tables.warnings.extend(
        unused
            .into_iter()
            .filter(|&(applies, _)| applies)
            .map(|(_, cause)| Warning::new("input_not_used", cause)),
    );
    Ok((request, tables.warnings))
}
