//! The quote form, filled in as a recorded quote was.

use serde_json::{Value, json};

use super::prelude::*;
use super::quote;
use super::quote_fields::{BASE_PREMIUM, CURRENT, FACTOR, LEFT_OUT};
use crate::book::money::Money;
use crate::book::yearly::Annual;
use crate::files::typed::unambiguous;
use crate::notices::concern::NotCarriedOver;
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::service::quotes::pricing::Quote;
use crate::web::typed::as_percentage;

/// The field with the id of the recorded quote that a form starts from.
pub const REQUOTE: &str = "requote";
/// The field with the id of the referral that a form starts from.
pub const REFERRAL: &str = "referral";

/// A number or a text as it would be typed. Returns `None` for any other value.
fn typed(value: &Value) -> Option<String> {
    match value {
        Value::Number(number) => number.as_f64().map(unambiguous),
        Value::String(text) => Some(text.clone()),
        _ => None,
    }
}

/// The rows as CSV, with only the fields that are numbers or texts. Returns `None` if there is no row.
fn as_csv(rows: &[Value]) -> Option<String> {
    if rows.is_empty() {
        return None;
    }
    let mut names = Vec::new();
    for (name, value) in rows.iter().filter_map(Value::as_object).flatten() {
        if !names.contains(&name) && typed(value).is_some() {
            names.push(name);
        }
    }

    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(names.iter().map(|name| words::label(name))).ok()?;
    for row in rows {
        file.write_record(names.iter().map(|name| typed(&row[name]).unwrap_or_default())).ok()?;
    }
    String::from_utf8(file.into_inner().ok()?).ok()
}

/// The history that a quote's request gave, as it would be pasted into the form.
pub fn pasted_history(terms: &Terms) -> Option<String> {
    let mut rows = Vec::new();
    for row in terms.history.as_ref()? {
        let mut row = row.clone();
        // With `annual` beside them, a file's dates are read although it has years too.
        let has_dates = row.period_start.is_some() || row.valued_on.is_some();
        if has_dates && row.annual.is_none() {
            row.annual = Some(Annual::NONE);
        }
        rows.push(json!(row));
    }
    as_csv(&rows)
}

/// The recorded or the referred quote that a form starts from, if it starts from one.
pub async fn earlier(app: &App, scope: &Scope<ANALYST>, fields: &Fields) -> Result<Option<(Quote, Terms)>> {
    let viewer = scope.caller.with_role()?;
    let (quote, terms) = if let Some(id) = fields.parsed(REQUOTE, "a quote's id")? {
        app.service.quotes.quote_with_terms(&viewer, id).await?
    } else if let Some(id) = fields.parsed(REFERRAL, "a referral's id")? {
        app.service.quotes.referral_with_terms(&viewer, id).await?
    } else {
        return Ok(None);
    };
    if quote.portfolio != scope.name() {
        return Err(Refusal::invalid(REQUOTE, "is a quote of another portfolio").into());
    }
    Ok(Some((quote, terms)))
}

fn judgement_fields(terms: &Terms) -> Value {
    let quality = terms.judgements.data_quality.as_ref();
    let information = terms.judgements.external_information.as_ref();
    let reasons = [
        quality.and_then(|quality| quality.reason.as_deref()),
        information.and_then(|information| information.reason.as_deref()),
    ];
    let mut reasons: Vec<&str> = reasons.into_iter().flatten().collect();
    reasons.dedup();
    json!({
        "data_quality.ratio": quality.and_then(|quality| quality.ratio).map(as_percentage),
        "external_information.level": information.map(|information| information.level),
        "external_information.variance": information.map(|information| information.variance),
        "judgement_reason": reasons.join("; "),
    })
}

/// Whether the quote took its history from another revision than its fit's. A contract that the fit never saw
/// is priced on a newer revision too, but with an empty history, and does not count.
fn is_on_newer_rows(quote: &Quote, terms: &Terms) -> bool {
    quote.provenance.experience_revision != quote.provenance.fitted.data_revision
        && terms.history.as_ref().is_none_or(|rows| !rows.is_empty())
}

/// Earlier releases read any premium in a history as our base premium, even beside a census.
fn may_hold_charged_premiums(quote: &Quote) -> bool {
    let Some(history) = quote.files.as_ref().and_then(|files| files.history.as_ref()) else { return false };
    let mut base_premiums =
        history.report.detected.columns.iter().filter(|detected| detected.column == "base_premium");
    quote.pricing.census.is_some()
        && base_premiums.any(|detected| !detected.header.to_lowercase().contains("base"))
}

/// Whether the quote's judgements have terms for which the form has no field.
fn has_terms_without_field(terms: &Terms) -> bool {
    let judgements = &terms.judgements;
    let has_more_quality = judgements.data_quality.as_ref().is_some_and(|quality| {
        let is_at_a_size = quality.at_volume.is_some() || terms.quality_at_lives.is_some();
        quality.ratio.is_none() || is_at_a_size || quality.volume_dependent.is_some()
    });
    let fades =
        judgements.external_information.as_ref().is_some_and(|information| information.fade_years.is_some());
    has_more_quality || fades
}

/// What the quote had that the form does not start with.
pub fn not_carried(scope: &Scope<ANALYST>, quote: &Quote, terms: &Terms, lacks_census: bool) -> Vec<Warning> {
    let portfolio = &scope.portfolio;
    let history = terms.history.as_deref().unwrap_or_default();

    let mut causes = Vec::new();
    if terms.census.is_some() && lacks_census {
        causes.push(NotCarriedOver::Census);
    }
    if terms.plan.as_ref().is_some_and(|plan| plan.name.is_none()) {
        causes.push(NotCarriedOver::StatedPlan);
    }
    if history.iter().any(|row| row.claims.is_some() || row.factors.is_some()) {
        causes.push(NotCarriedOver::ClaimsAndFactors);
    }
    if may_hold_charged_premiums(quote) {
        causes.push(NotCarriedOver::ChargedPremiums);
    }
    if is_on_newer_rows(quote, terms) && quote.provenance.experience_revision != portfolio.record.revision {
        causes.push(NotCarriedOver::Revision);
    }
    if terms.history.is_some() && history.is_empty() {
        causes.push(NotCarriedOver::EmptyHistory);
    }
    if terms.contract.as_ref().is_some_and(|contract| portfolio.judgements.contains_key(contract)) {
        causes.push(NotCarriedOver::AddedJudgements);
    }
    if terms.judgements.stored_version.is_none() && has_terms_without_field(terms) {
        causes.push(NotCarriedOver::TermsOfJudgements);
    }
    if terms.change_cap.is_some() {
        causes.push(NotCarriedOver::Cap);
    }
    causes.into_iter().map(Warning::of).collect()
}

/// The fields that every quote form has, whatever the portfolio's lines and factors.
fn fixed_fields(quote: &Quote, terms: &Terms, supersedes: Option<Uuid>) -> Value {
    let offer = terms.offer.as_ref();
    let rate_table = terms.census.as_ref().and_then(|census| census.rate_table.as_ref());
    let attachments: Vec<String> = match &terms.distribution {
        Some(distribution) => {
            distribution.attachments.iter().map(|amount| unambiguous(amount.to_f64())).collect()
        }
        None => Vec::new(),
    };
    json!({
        "supersedes": supersedes,
        "last_premium": quote.pricing.premium,
        "last_offer": quote.pricing.offer.as_ref().map(|offer| offer.premium),
        "model": quote.provenance.fitted.model,
        "contract": terms.contract,
        "reference": quote.reference,
        "effective_date": quote.effective_date,
        "risk_group": terms.risk_group,
        "risk_class": terms.risk_class,
        "history": pasted_history(terms),
        "valued_on": terms.valued_on,
        "experience": is_on_newer_rows(quote, terms).then_some("latest"),
        "estimate.rate": terms.estimate.map(|estimate| estimate.rate),
        "estimate.standard_error": terms.estimate.map(|estimate| estimate.standard_error),
        "rate_table": rate_table.map(|table| &table.name),
        "plan": terms.plan.as_ref().and_then(|plan| plan.name.as_ref()),
        "loadings": offer.map(|offer| &offer.version.name),
        "guarantee_years": offer.map(|offer| offer.guarantee_years).filter(|&years| years > 1),
        "offered_premium": offer.and_then(|offer| offer.offered_premium).map(|amount| amount.to_f64()),
        "reason": offer.and_then(|offer| offer.reason.as_ref()),
        "distribution": terms.distribution.as_ref().map(|_| "true"),
        "distribution.attachments": attachments.join(", "),
        "broker": quote.broker,
        "pooling_point": terms.pooling_point.map(Money::to_f64),
        "salary_growth": terms.salary_growth.map(|growth| as_percentage(growth.rate)),
    })
}

/// The form's fields for a quote, and warnings of what they leave out. `supersedes` is the quote whose place the
/// new one takes: this one, or what has replaced it.
pub fn fields(
    scope: &Scope<ANALYST>,
    quote: &Quote,
    terms: &Terms,
    supersedes: Option<Uuid>,
) -> (Fields, Vec<Warning>) {
    // Each group is a JSON object from the names of fields to their values.
    let mut groups = vec![fixed_fields(quote, terms, supersedes)];
    if terms.judgements.stored_version.is_none() {
        groups.push(judgement_fields(terms));
    }
    if let Some(factors) = &terms.factors {
        groups.push(factors.iter().map(|(name, value)| (format!("{FACTOR}{name}"), json!(value))).collect());
    }
    for (line, price) in terms.current.iter().flatten() {
        groups.push(json!({
            format!("{CURRENT}{line}.rate"): price.rate,
            format!("{CURRENT}{line}.premium"): price.premium.map(Money::to_f64),
        }));
    }
    if terms.base_premium.is_some() {
        let field_of = |line: &str| format!("{BASE_PREMIUM}{line}");
        let lines = quote.pricing.lines.iter();
        groups.push(lines.map(|line| (field_of(&line.line), line.base_premium.map(Money::to_f64))).collect());
        groups.push(quote::lines_left_out(quote).map(|line| (field_of(line), LEFT_OUT)).collect());
    }

    let pairs = groups
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .filter_map(|(name, value)| Some((name, typed(value)?)));
    (Fields::of(pairs), not_carried(scope, quote, terms, true))
}
