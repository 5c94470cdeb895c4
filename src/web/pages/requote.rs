//! The quote form, filled in as a recorded quote was.

use crate::book::yearly::Annual;
use crate::quoting::{ExperienceRow, Terms};
use serde_json::{Value, json};

use super::prelude::*;
use super::quote;
use super::quote_fields::{BASE_PREMIUM, FACTOR, LEFT_OUT};
use crate::files::typed::unambiguous;
use crate::notices::concern::NotCarriedOver;
use crate::notices::warning::Warning;
use crate::service::quotes::pricing::Quote;
use crate::web::typed::as_percentage;

/// Each holds the id of the quote that a form starts from.
pub const REQUOTE: &str = "requote";
pub const REFERRAL: &str = "referral";

fn typed(value: &Value) -> Option<String> {
    value.as_f64().map(unambiguous).or(value.as_str().map(String::from))
}

/// As a file, without the fields that are lists or objects.
fn pasted(rows: &[Value]) -> Option<String> {
    let mut names = Vec::new();
    for (name, value) in rows.iter().filter_map(Value::as_object).flatten() {
        names.extend((!names.contains(&name) && typed(value).is_some()).then_some(name));
    }
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(names.iter().map(|name| words::label(name))).ok()?;
    rows.iter()
        .try_for_each(|row| file.write_record(names.iter().map(|name| typed(&row[name]).unwrap_or_default())))
        .ok()?;
    String::from_utf8(file.into_inner().ok()?).ok().filter(|_| !rows.is_empty())
}

pub fn pasted_history(terms: &Terms) -> Option<String> {
    // With `annual` beside them, a file's dates are read although it has years too.
    let with_annual = |row: &ExperienceRow| ExperienceRow {
        annual: row.annual.or(row.period_start.or(row.valued_on).map(|_| Annual::NONE)),
        ..row.clone()
    };
    pasted(&Vec::from_iter(terms.history.iter().flatten().map(|row| json!(with_annual(row)))))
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
    let reasons =
        [quality.and_then(|own| own.reason.as_deref()), information.and_then(|own| own.reason.as_deref())];
    let mut reasons: Vec<&str> = reasons.into_iter().flatten().collect();
    reasons.dedup();
    json!({
        "data_quality.ratio": quality.and_then(|own| own.ratio).map(as_percentage),
        "external_information.level": information.map(|own| own.level),
        "external_information.variance": information.map(|own| own.variance),
        "judgement_reason": reasons.join("; "),
    })
}

/// A contract that the fit never saw is priced on a newer revision too, but without its history.
fn is_on_newer_rows(quote: &Quote, terms: &Terms) -> bool {
    quote.provenance.experience_revision != quote.provenance.fitted.data_revision
        && terms.history.as_ref().is_none_or(|rows| !rows.is_empty())
}

/// Earlier releases read any premium in a history as our base premium, even beside a census.
fn may_hold_charged_premiums(quote: &Quote) -> bool {
    let Some(history) = quote.files.as_ref().and_then(|files| files.history.as_ref()) else { return false };
    let mut base_premiums =
        history.report.detected.columns.iter().filter(|read| read.column == "base_premium");
    quote.pricing.census.is_some() && base_premiums.any(|read| !read.header.to_lowercase().contains("base"))
}

/// What the quote had that the form does not start with.
pub fn not_carried(scope: &Scope<ANALYST>, quote: &Quote, terms: &Terms, lacks_census: bool) -> Vec<Warning> {
    let is_judged =
        terms.contract.as_ref().is_some_and(|contract| scope.portfolio.judgements.contains_key(contract));
    let judgements = &terms.judgements;
    let has_more_quality = judgements.data_quality.as_ref().is_some_and(|own| {
        own.ratio.is_none()
            || own.at_volume.or(terms.quality_at_lives).is_some()
            || own.volume_dependent.is_some()
    });
    let fades = judgements.external_information.as_ref().is_some_and(|own| own.fade_years.is_some());
    let causes = [
        (terms.census.is_some() && lacks_census, NotCarriedOver::Census),
        (terms.plan.as_ref().is_some_and(|plan| plan.name.is_none()), NotCarriedOver::StatedPlan),
        (
            terms.history.iter().flatten().any(|row| row.claims.is_some() || row.factors.is_some()),
            NotCarriedOver::ClaimsAndFactors,
        ),
        (may_hold_charged_premiums(quote), NotCarriedOver::ChargedPremiums),
        (
            is_on_newer_rows(quote, terms)
                && quote.provenance.experience_revision != scope.portfolio.record.revision,
            NotCarriedOver::Revision,
        ),
        (terms.history.as_ref().is_some_and(Vec::is_empty), NotCarriedOver::EmptyHistory),
        (is_judged, NotCarriedOver::AddedJudgements),
        (
            judgements.stored_version.is_none() && (has_more_quality || fades),
            NotCarriedOver::TermsOfJudgements,
        ),
        (terms.change_cap.is_some(), NotCarriedOver::Cap),
    ];
    causes.into_iter().filter(|&(applies, _)| applies).map(|(_, cause)| Warning::of(cause)).collect()
}

/// `supersedes` is the quote whose place the new one takes: this one, or what has replaced it.
pub fn fields(
    scope: &Scope<ANALYST>,
    quote: &Quote,
    terms: &Terms,
    supersedes: Option<Uuid>,
) -> (Fields, Vec<Warning>) {
    let offer = terms.offer.as_ref();
    let attachments = terms
        .distribution
        .iter()
        .flat_map(|wanted| &wanted.attachments)
        .map(|amount| unambiguous(amount.to_f64()));
    let mut groups = vec![json!({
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
        "estimate.rate": terms.estimate.map(|own| own.rate),
        "estimate.standard_error": terms.estimate.map(|own| own.standard_error),
        "rate_table": terms.census.as_ref().and_then(|census| census.rate_table.as_ref()).map(|table| &table.name),
        "plan": terms.plan.as_ref().and_then(|plan| plan.name.as_ref()),
        "loadings": offer.map(|offer| &offer.version.name),
        "guarantee_years": offer.map(|offer| offer.guarantee_years).filter(|&years| years > 1),
        "offered_premium": offer.and_then(|offer| offer.offered_premium).map(|amount| amount.to_f64()),
        "reason": offer.and_then(|offer| offer.reason.as_ref()),
        "distribution": terms.distribution.as_ref().map(|_| "true"),
        "distribution.attachments": attachments.collect::<Vec<_>>().join(", "),
    })];
    groups.extend(terms.judgements.stored_version.is_none().then(|| judgement_fields(terms)));
    groups.push(
        terms
            .factors
            .iter()
            .flatten()
            .map(|(name, value)| (format!("{FACTOR}{name}"), json!(value)))
            .collect(),
    );
    let given = quote.pricing.lines.iter().filter(|_| terms.base_premium.is_some());
    groups.push(
        given
            .map(|line| {
                (format!("{BASE_PREMIUM}{}", line.line), line.base_premium.map(|amount| amount.to_f64()))
            })
            .collect(),
    );
    if terms.base_premium.is_some() {
        groups.push(
            quote::lines_left_out(quote).map(|line| (format!("{BASE_PREMIUM}{line}"), LEFT_OUT)).collect(),
        );
    }
    let pairs = groups
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .filter_map(|(name, value)| Some((name, typed(value)?)));
    (Fields::of(pairs), not_carried(scope, quote, terms, true))
}
