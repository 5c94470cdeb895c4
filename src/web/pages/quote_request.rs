//! From the quote form's fields to a request.

use std::collections::BTreeMap;

use super::prelude::*;
use super::quote;
use super::quote_fields::{BASE_PREMIUM, FACTOR, LEFT_OUT};
use super::requote;
use crate::book::factors::{StatedFactors, StatedValue};
use crate::book::judgement::{DataQuality, ExternalInformation};
use crate::book::money::Money;
use crate::book::subject::OwnEstimate;
use crate::files::typed::settled_mark;
use crate::files::{DecimalMark, FileOptions};
use crate::http::quote_body::file_options;
use crate::notices::cause::Cause;
use crate::notices::concern::InputNotUsed;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::BasePremium;
use crate::quoting::distribution::DistributionRequest;
use crate::quoting::{ExperienceRow, Terms};
use crate::service::quotes::files::{SentFile, SentFiles};
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::request::PlanChoice;
use crate::service::upload::Upload;
use crate::service::{ExperienceChoice, QuoteRequest};
use crate::web::typed;

const JUDGEMENT_NUMBERS: [&str; 2] = ["external_information.level", "external_information.variance"];

/// A typed number, whose mark the form's other numbers may settle.
fn number(fields: &Fields, name: &str) -> Result<Option<f64>> {
    let amounts =
        fields.pairs.iter().map(|(name, _)| name.as_str()).filter(|name| name.starts_with(BASE_PREMIUM));
    // A level of 0.9 says little about how its typist groups the thousands of an amount.
    let others: Vec<&str> = if !JUDGEMENT_NUMBERS.contains(&name) && !name.starts_with(FACTOR) {
        amounts.collect()
    } else {
        amounts.chain(JUDGEMENT_NUMBERS).collect()
    };
    fields.number_among(name, &others)
}

/// A factor may be typed in per cent, and an amount may not.
fn money(fields: &Fields, name: &str) -> Result<Option<Money>> {
    if fields.get(name).is_some_and(|typed| typed.ends_with('%')) {
        return Err(Refusal::invalid(name, "must be an amount of money").into());
    }
    Ok(number(fields, name)?.map(Money::from_f64).transpose()?)
}

fn distribution(fields: &Fields) -> Result<Option<DistributionRequest>> {
    const NAME: &str = "distribution.attachments";
    let amounts = typed::numbers(NAME, fields.get(NAME).unwrap_or_default())?;
    let mark = fields.decimal_mark()?.or_else(|| settled_mark(amounts.iter().copied()));
    let attachments = amounts
        .into_iter()
        .map(|amount| Ok(Money::from_f64(typed::amount(NAME, amount, mark)?)?))
        .collect::<Result<Vec<_>>>()?;
    Ok((fields.get("distribution").is_some() || !attachments.is_empty())
        .then_some(DistributionRequest { attachments }))
}

fn estimate(fields: &Fields) -> Result<Option<OwnEstimate>> {
    const NAMES: [&str; 2] = ["estimate.rate", "estimate.standard_error"];
    match [fields.number_among(NAMES[0], &NAMES)?, fields.number_among(NAMES[1], &NAMES)?] {
        [Some(rate), Some(standard_error)] => Ok(Some(OwnEstimate { rate, standard_error })),
        [None, None] => Ok(None),
        [None, _] => Err(Refusal::invalid(NAMES[0], "is needed with its standard error").into()),
        [_, None] => Err(Refusal::invalid(NAMES[1], "is needed with the rate").into()),
    }
}

pub fn options_of_file(fields: &Fields, name: &str) -> Result<FileOptions> {
    file_options(name, &fields.file_parameters(&["decimal", "year_starts"]))
}

/// The file that was dropped or pasted, with the answers about it.
fn sent(fields: &Fields, name: &str, file: Option<Upload>) -> Result<Option<SentFile>> {
    let pasted = fields.all(name).next().map(|text| Upload::of_bytes(text.into()));
    if file.is_some() && pasted.is_some() {
        return Err(Refusal::invalid(name, "paste it or choose a file, not both").into());
    }
    let options = options_of_file(fields, name)?;
    Ok(file.or(pasted).map(|upload| SentFile { upload, options }))
}

/// At most one of the two.
struct History {
    file: Option<SentFile>,
    /// The rows of the quote that the form started from.
    rows: Option<Vec<ExperienceRow>>,
}

/// A history that the form filled in is not read as a file while it is left as it is, and gives way to a dropped one.
fn history_of(fields: &Fields, dropped: Option<Upload>, earlier: Option<Terms>) -> Result<History> {
    let filled_in = earlier.as_ref().and_then(requote::pasted_history).unwrap_or_default();
    let filled_in: Vec<&str> = filled_in.lines().map(str::trim).collect();
    let pasted = fields.lines("history");
    if !pasted.is_empty() && pasted == filled_in {
        let Some(upload) = dropped else {
            return Ok(History { file: None, rows: earlier.and_then(|terms| terms.history) });
        };
        let options = options_of_file(fields, "history")?;
        return Ok(History { file: Some(SentFile { upload, options }), rows: None });
    }
    let mut file = sent(fields, "history", dropped)?;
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
    for (name, line) in
        fields.pairs.iter().filter_map(|(name, _)| Some((name, name.strip_prefix(BASE_PREMIUM)?)))
    {
        if is_left_out(fields, line) {
            continue;
        }
        let amount = money(fields, name)?;
        amounts.extend(amount.map(|amount| (line.to_owned(), amount)));
    }
    let left_out = fields
        .pairs
        .iter()
        .find(|(name, _)| name.strip_prefix(BASE_PREMIUM).is_some_and(|line| is_left_out(fields, line)));
    if let Some((name, _)) = left_out
        && amounts.is_empty()
    {
        return Err(Refusal::invalid(name, "can be left out only where another line has an amount").into());
    }
    Ok((!amounts.is_empty()).then_some(BasePremium::ByLine(amounts)))
}

/// One line's amount leaves the contract's other lines out of the premium, which must be meant.
pub fn check_no_line_is_forgotten(fields: &Fields, quote: &Quote) -> Result<()> {
    if !fields.concerns(&[BASE_PREMIUM]) || fields.is_of_earlier_release() {
        return Ok(());
    }
    let mut faults = Faults::default();
    for line in quote::lines_left_out(quote).filter(|line| !is_left_out(fields, line)) {
        let cause = format!(
            "is needed, since another line has one; type its amount, or “{LEFT_OUT}” to quote without this line"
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
        stated.extend(value.map(|value| (name, value)));
    }
    Ok((!stated.is_empty()).then_some(stated))
}

/// The request, and what was typed to no effect.
pub async fn read(
    app: &App,
    scope: &Scope<ANALYST>,
    fields: &Fields,
    [census, history]: [Option<Upload>; 2],
) -> Result<(QuoteRequest, Vec<Warning>)> {
    let earlier = requote::earlier(app, scope, fields).await?;
    let lacks_census = census.is_none() && fields.get("census").is_none();
    let not_carried =
        earlier.as_ref().map(|(quote, terms)| requote::not_carried(scope, quote, terms, lacks_census));
    let earlier = earlier.map(|(_, terms)| terms);
    let history = history_of(fields, history, earlier)?;
    let files = SentFiles { census: sent(fields, "census", census)?, history: history.file };
    let has_census = files.census.is_some();
    let reason = fields.text("judgement_reason");
    let variance = number(fields, "external_information.variance")?;
    let level = number(fields, "external_information.level")?.or(variance.map(|_| 1.0));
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
        rate_table: fields.text("rate_table").filter(|_| has_census),
        rate_table_version: if has_census {
            fields.parsed("rate_table_version", "a whole number")?
        } else {
            None
        },
        plan: fields.text("plan").filter(|_| has_census).map(PlanChoice::Named),
        loadings: fields.text("loadings"),
        guarantee_years: fields.parsed("guarantee_years", "a whole number")?,
        offered_premium: money(fields, "offered_premium")?,
        reason: fields.text("reason"),
        distribution: distribution(fields)?,
        reference: fields.text("reference"),
        supersedes: fields.parsed("supersedes", "a quote's id")?,
        effective_date: fields.parsed("effective_date", "a date")?,
        data_quality: fields.share("data_quality.ratio")?.map(|ratio| {
            DataQuality { ratio: Some(ratio), reason: reason.clone(), ..DataQuality::default() }.into()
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
        (fields.concerns(&["rate_table", "plan"]) && !has_census, InputNotUsed::RateTableOrPlan),
        (
            fields.get("judgement_reason").is_some()
                && request.data_quality.is_none()
                && request.external_information.is_none(),
            InputNotUsed::ReasonOfJudgement,
        ),
    ];
    let notes = unused.into_iter().filter(|&(applies, _)| applies).map(|(_, cause)| Warning::of(cause));
    Ok((
        app.service.quotes.with_files(scope, request, files).await?,
        notes.chain(not_carried.into_iter().flatten()).collect(),
    ))
}
