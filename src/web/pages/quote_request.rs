//! From the quote form's fields to a request.

use std::collections::BTreeMap;

use super::prelude::*;
use super::quote;
use super::quote_fields::{BASE_PREMIUM, CURRENT, FACTOR, LEFT_OUT};
use super::quote_files::options_of_file;
use super::requote;
use crate::book::factors::{StatedFactors, StatedValue};
use crate::book::judgement::{DataQuality, ExternalInformation};
use crate::book::money::Money;
use crate::book::subject::OwnEstimate;
use crate::files::typed::settled_mark;
use crate::files::{DecimalMark, PackPart};
use crate::quoting::current_price::CurrentPrice;

use crate::notices::cause::Cause;
use crate::notices::concern::InputNotUsed;
use crate::notices::refusal::Faults;
use crate::notices::warning::Warning;
use crate::quoting::distribution::DistributionRequest;
use crate::quoting::{BasePremium, ExperienceRow, Terms};
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::reading::{SentFile, SentFiles};
use crate::service::quotes::request::PlanChoice;
use crate::service::upload::Upload;
use crate::service::{ExperienceChoice, QuoteRequest};
use crate::web::typed;

const JUDGEMENT_NUMBERS: [&str; 2] = ["external_information.level", "external_information.variance"];

/// A typed number, whose mark the form's other numbers may settle.
fn number(fields: &Fields, name: &str) -> Result<Option<f64>> {
    let names = fields.pairs.iter().map(|(name, _)| name.as_str());
    let mut others: Vec<&str> = names.filter(|name| name.starts_with(BASE_PREMIUM)).collect();
    // A level of 0.9 says little about how its typist groups the thousands of an amount.
    if JUDGEMENT_NUMBERS.contains(&name) || name.starts_with(FACTOR) {
        others.extend(JUDGEMENT_NUMBERS);
    }
    fields.number_among(name, &others)
}

/// A factor may be typed in per cent, and an amount may not.
fn money(fields: &Fields, name: &str) -> Result<Option<Money>> {
    if fields.get(name).is_some_and(|typed| typed.ends_with('%')) {
        return Err(Refusal::invalid(name, "must be an amount of money").into());
    }
    let Some(amount) = number(fields, name)? else { return Ok(None) };
    Ok(Some(Money::from_f64(amount)?))
}

fn distribution(fields: &Fields) -> Result<Option<DistributionRequest>> {
    const NAME: &str = "distribution.attachments";
    let amounts = typed::numbers(NAME, fields.get(NAME).unwrap_or_default())?;
    let mark = fields.decimal_mark()?.or_else(|| settled_mark(amounts.iter().copied()));
    let attachments = amounts
        .into_iter()
        .map(|amount| Ok(Money::from_f64(typed::amount(NAME, amount, mark)?)?))
        .collect::<Result<Vec<_>>>()?;
    let is_wanted = fields.get("distribution").is_some() || !attachments.is_empty();
    Ok(is_wanted.then_some(DistributionRequest { attachments }))
}

fn estimate(fields: &Fields) -> Result<Option<OwnEstimate>> {
    const RATE: &str = "estimate.rate";
    const STANDARD_ERROR: &str = "estimate.standard_error";
    let read = |name| fields.number_among(name, &[RATE, STANDARD_ERROR]);
    match (read(RATE)?, read(STANDARD_ERROR)?) {
        (Some(rate), Some(standard_error)) => Ok(Some(OwnEstimate { rate, standard_error })),
        (None, None) => Ok(None),
        (None, Some(_)) => Err(Refusal::invalid(RATE, "is needed with its standard error").into()),
        (Some(_), None) => Err(Refusal::invalid(STANDARD_ERROR, "is needed with the rate").into()),
    }
}

/// The file that was dropped or pasted, with the answers about it.
fn sent_file(fields: &Fields, part: PackPart, dropped: Option<SentFile>) -> Result<Option<SentFile>> {
    let Some(pasted) = fields.all(part.name()).next() else { return Ok(dropped) };
    if dropped.is_some() {
        return Err(Refusal::invalid(part.name(), "paste it or choose a file, not both").into());
    }
    Ok(Some(SentFile { upload: Upload::of_bytes(pasted.into()), options: options_of_file(fields, part)? }))
}

/// What the client pays today, in the lines for which something was typed.
fn current(fields: &Fields) -> Result<Option<BTreeMap<String, CurrentPrice>>> {
    let mut prices = BTreeMap::<String, CurrentPrice>::new();
    for (name, _) in fields.pairs.iter().filter(|(name, _)| fields.get(name).is_some()) {
        match name.strip_prefix(CURRENT).and_then(|rest| rest.rsplit_once('.')) {
            Some((line, "premium")) => prices.entry(line.into()).or_default().premium = money(fields, name)?,
            Some((_, "rate")) if fields.get(name).is_some_and(|typed| typed.ends_with(['%', '‰'])) => {
                return Err(Refusal::invalid(
                    name,
                    "must be a plain number, in the unit of the plan's rates",
                )
                .into());
            }
            Some((line, "rate")) => prices.entry(line.into()).or_default().rate = number(fields, name)?,
            _ => {}
        }
    }
    Ok((!prices.is_empty()).then_some(prices))
}

/// A quote's history, either as a file or as rows, and never as both.
struct History {
    file: Option<SentFile>,
    /// The rows of the quote that the form started from.
    rows: Option<Vec<ExperienceRow>>,
}

/// A history that the form filled in from an earlier quote is not read as a file while it is left as it is:
/// that quote's rows are taken instead. A dropped file takes its place.
fn history_of(fields: &Fields, dropped: Option<SentFile>, earlier: Option<Terms>) -> Result<History> {
    let filled_in = earlier.as_ref().and_then(requote::pasted_history).unwrap_or_default();
    let filled_in: Vec<&str> = filled_in.lines().map(str::trim).collect();
    let pasted = fields.lines("history");
    if !pasted.is_empty() && pasted == filled_in {
        let rows = if dropped.is_some() { None } else { earlier.and_then(|terms| terms.history) };
        return Ok(History { file: dropped, rows });
    }
    let mut file = sent_file(fields, PackPart::History, dropped)?;
    // Under the form's own header the numbers have points, whatever mark the census has.
    if let Some(file) = &mut file
        && !pasted.is_empty()
        && pasted.first() == filled_in.first()
    {
        file.options.decimal = Some(DecimalMark::Point);
    }
    Ok(History { file, rows: None })
}

fn is_left_out(fields: &Fields, line: &str) -> bool {
    fields.get(&format!("{BASE_PREMIUM}{line}")).is_some_and(|typed| typed.eq_ignore_ascii_case(LEFT_OUT))
}

fn base_premium(fields: &Fields) -> Result<Option<BasePremium>> {
    let mut amounts = BTreeMap::new();
    let mut fields_left_out = Vec::new();
    for (name, _) in &fields.pairs {
        let Some(line) = name.strip_prefix(BASE_PREMIUM) else { continue };
        if is_left_out(fields, line) {
            fields_left_out.push(name);
        } else if let Some(amount) = money(fields, name)? {
            amounts.insert(line.to_owned(), amount);
        }
    }

    if !amounts.is_empty() {
        return Ok(Some(BasePremium::ByLine(amounts)));
    }
    if let Some(&name) = fields_left_out.first() {
        return Err(Refusal::invalid(name, "can be left out only where another line has an amount").into());
    }
    Ok(None)
}

/// One line's amount leaves the contract's other lines out of the premium, which must be meant.
pub fn check_no_line_is_forgotten(fields: &Fields, quote: &Quote) -> Result<()> {
    if !fields.concerns(&[BASE_PREMIUM]) || fields.is_of_earlier_release() {
        return Ok(());
    }
    let mut faults = Faults::default();
    for line in quote::lines_left_out(quote).filter(|line| !is_left_out(fields, line)) {
        let cause = format!(
            "is needed, since another line has one; type its amount, or “{LEFT_OUT}” to quote without \
             this line"
        );
        faults.add(format!("{BASE_PREMIUM}{line}"), cause);
    }
    Ok(faults.finish(Cause::InvalidRequest)?)
}

async fn factors(app: &App, scope: &Scope<ANALYST>, fields: &Fields) -> Result<Option<StatedFactors>> {
    let mut stated = StatedFactors::new();
    for (name, categories) in app.service.books.names(&scope.with_role()?).await?.factors {
        let field = format!("{FACTOR}{name}");
        let value = if categories.is_empty() {
            number(fields, &field)?.map(StatedValue::Number)
        } else {
            fields.text(&field).map(StatedValue::Category)
        };
        if let Some(value) = value {
            stated.insert(name, value);
        }
    }
    Ok((!stated.is_empty()).then_some(stated))
}

/// A variance without a level is taken around a level of 1.
fn external_information(fields: &Fields) -> Result<Option<ExternalInformation>> {
    let variance = number(fields, "external_information.variance")?;
    let level = number(fields, "external_information.level")?;
    if level.is_none() && variance.is_none() {
        return Ok(None);
    }
    Ok(Some(ExternalInformation {
        level: level.unwrap_or(1.0),
        variance: variance.unwrap_or(0.0),
        fade_years: None,
        reason: fields.text("judgement_reason"),
        author: None,
        date: None,
    }))
}

fn data_quality(fields: &Fields) -> Result<Option<DataQuality>> {
    let Some(ratio) = fields.share("data_quality.ratio")? else { return Ok(None) };
    Ok(Some(DataQuality {
        ratio: Some(ratio),
        reason: fields.text("judgement_reason"),
        ..DataQuality::default()
    }))
}

/// A warning for each thing that was typed to no effect.
fn unused_input(fields: &Fields, request: &QuoteRequest, has_census: bool) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if fields.concerns(&["rate_table", "plan"]) && !has_census {
        warnings.push(Warning::of(InputNotUsed::RateTableOrPlan));
    }
    let has_judgement = request.data_quality.is_some() || request.external_information.is_some();
    if fields.get("judgement_reason").is_some() && !has_judgement {
        warnings.push(Warning::of(InputNotUsed::ReasonOfJudgement));
    }
    warnings
}

/// The request and its files, which have yet to be read, with warnings of what was typed to no effect or not
/// carried over from an earlier quote.
pub async fn read(
    app: &App,
    scope: &Scope<ANALYST>,
    fields: &Fields,
    SentFiles { census, history, claims, not_read }: SentFiles,
) -> Result<(QuoteRequest, SentFiles, Vec<Warning>)> {
    let earlier = requote::earlier(app, scope, fields).await?;
    let lacks_census = census.is_none() && fields.get("census").is_none();
    let not_carried = match &earlier {
        Some((quote, terms)) => requote::not_carried(scope, quote, terms, lacks_census),
        None => Vec::new(),
    };

    // Rows that are carried over from an earlier quote keep what was settled about their sizes.
    let settled_before = earlier.as_ref().and_then(|(_, terms)| terms.past_sizes);
    let history = history_of(fields, history, earlier.map(|(_, terms)| terms))?;
    let files = SentFiles {
        census: sent_file(fields, PackPart::Census, census)?,
        history: history.file,
        claims: sent_file(fields, PackPart::Claims, claims)?,
        not_read,
    };
    let past_sizes = match history.rows {
        Some(_) => settled_before.or(options_of_file(fields, PackPart::History)?.past_sizes),
        None => None,
    };
    // The rate table and the plan only apply to a census.
    let has_census = files.census.is_some();
    let census_fields = if has_census { fields } else { &Fields::default() };

    let external_information = external_information(fields)?;
    let request = QuoteRequest {
        model: fields.text("model"),
        contract: fields.text("contract"),
        history: history.rows,
        risk_group: fields.text("risk_group"),
        risk_class: fields.text("risk_class"),
        factors: factors(app, scope, fields).await?,
        base_premium: base_premium(fields)?,
        fit: fields.parsed("fit", "a fit's id")?,
        experience: (fields.get("experience") == Some("latest")).then_some(ExperienceChoice::Latest),
        estimate: estimate(fields)?,
        valued_on: fields.parsed("valued_on", "a date")?,
        rate_table: census_fields.text("rate_table"),
        rate_table_version: census_fields.parsed("rate_table_version", "a whole number")?,
        plan: census_fields.text("plan").map(PlanChoice::Named),
        loadings: fields.text("loadings"),
        guarantee_years: fields.parsed("guarantee_years", "a whole number")?,
        offered_premium: money(fields, "offered_premium")?,
        reason: fields.text("reason"),
        distribution: distribution(fields)?,
        reference: fields.text("reference"),
        supersedes: fields.parsed("supersedes", "a quote's id")?,
        effective_date: fields.parsed("effective_date", "a date")?,
        data_quality: data_quality(fields)?.map(Into::into),
        external_information,
        current: current(fields)?,
        pooling_point: money(fields, "pooling_point")?,
        salary_growth: fields.share("salary_growth")?,
        past_sizes,
        broker: fields.text("broker"),
        ..QuoteRequest::default()
    };

    let mut notes = unused_input(fields, &request, has_census);
    notes.extend(not_carried);
    Ok((request, files, notes))
}
