//! Each column's conventions, decided from the survey of all its cells.

use std::collections::{BTreeSet, HashMap};

use super::field::{EXPOSURE, Field};
use super::format::Opened;
use super::header::{Header, UsedColumn, says_monthly, units};
use super::number;
use super::options::{DateOrder, DecimalMark, MoneyUnit, RatePeriod, RateUnit, Reading};
use super::report::{Detected, DetectedColumn};
use super::survey::{MARKS, ORDERS, Survey, Votes};
use crate::book::fold_label;
use crate::files::header::fold;
use crate::files::synonyms::{MONTHLY_SALARY, is_listed};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, NamesMerged};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, quoted};

const UNIT_IN_TITLE: &str = "this title or note names a unit, and the column's header does not.";

/// How to read one column.
#[derive(Clone, Debug)]
pub struct Convention {
    pub decimal: DecimalMark,
    pub exponent: i32,
    pub date_order: DateOrder,
    pub is_monthly: bool,
    pub counts_from_1904: bool,
    /// The spellings of a name that are not its commonest, with that one.
    pub respellings: HashMap<String, String>,
}

struct Decision<'a> {
    column: &'a UsedColumn,
    header: &'a str,
    reading: &'a Reading,
    warnings: &'a mut Vec<Warning>,
}

/// Decides every used column, and writes the decisions into `detected`.
pub fn decide(
    opened: &Opened,
    surveys: &[Survey],
    reading: &Reading,
    detected: &mut Detected,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Convention>> {
    let header = &opened.header;
    let spoken: BTreeSet<usize> = surveys.iter().filter_map(|survey| survey.marks.sole()).collect();
    let elsewhere = spoken.first().filter(|_| spoken.len() == 1).map(|&mark| MARKS[mark]);
    // Commas between values, and JSON, go with a decimal point.
    let implies_point = detected.delimiter.as_deref() == Some(",") || detected.format.ends_with("json");
    let of_rows = header.used.iter().zip(surveys).filter(|(column, _)| column.field.is_timing());
    let orders: BTreeSet<usize> = of_rows.filter_map(|(_, survey)| survey.orders.sole()).collect();
    if orders.len() > 1 && reading.options.date_order.is_none() {
        return Err(Refusal::asking(
            Question::DateOrder,
            "one column of dates has the day first and another the month. Correct them, or set date_order=dmy or date_order=mdy",
        ));
    }
    let order_elsewhere = orders.first().filter(|_| orders.len() == 1).map(|&order| ORDERS[order]);
    let mut conventions = Vec::new();
    let of_money = || header.used.iter().zip(surveys).filter(|(column, _)| column.field.is_money());
    let signs = of_money()
        .flat_map(|(column, survey)| survey.currencies.first().or(column.currency.as_ref()))
        .cloned()
        .collect();
    let mixes_between_columns = !is_one_currency(&signs);
    for (column, survey) in header.used.iter().zip(surveys) {
        let text = header.texts[column.position].as_str();
        let mut decision = Decision { column, header: text, reading, warnings };
        let decimal = decision.decimal(&survey.marks, elsewhere, implies_point && !spoken.contains(&1))?;
        let date_order = decision.date_order(survey, order_elsewhere)?;
        let exponent = decision.exponent(survey, header)?;
        decision.check_currencies(&survey.currencies)?;
        let is_monthly = decision.is_monthly(header)?;
        let respellings = decision.respellings(survey);
        conventions.push(Convention {
            decimal: decimal.unwrap_or(DecimalMark::Point),
            exponent,
            date_order: date_order.unwrap_or(DateOrder::Dmy),
            is_monthly,
            counts_from_1904: opened.counts_from_1904,
            respellings,
        });
        let scale =
            Some(number::scaled(if is_monthly { 12.0 } else { 1.0 }, exponent)).filter(|&scale| scale != 1.0);
        detected.columns.push(DetectedColumn {
            header: text.into(),
            column: column.field.name().into(),
            year: column.year,
            decimal,
            date_order,
            scale,
        });
    }
    if mixes_between_columns {
        return Err(Refusal::of(Cause::MixedCurrencies(format!(
            "The file's columns are in different currencies: {}. Convert them to one.",
            listed(signs)
        ))));
    }
    Ok(conventions)
}

impl Decision<'_> {
    fn ambiguous(&self, question: Question, row: u64, message: String) -> Refusal {
        let cause = Cause::AmbiguousFile(format!("Row {row}, column {}: {message}", quoted(self.header)));
        let fault = Fault {
            field: Some(question.parameter().into()),
            question: Some(question),
            ..Fault::cell(row, self.header, message)
        };
        Refusal::of(cause).with_faults(vec![fault])
    }

    /// A title does not say which columns its unit is meant for, so the sender has to.
    fn exponent(&self, survey: &Survey, header: &Header) -> Result<i32> {
        let field = self.column.field;
        let options = &self.reading.options;
        let unit_row = header.units_row.unwrap_or(header.row);
        let in_title = |sign: i32| {
            let names_unit = |title: &str| units::named_in(title).iter().any(|power| power.signum() == sign);
            header.titles.iter().find(|(_, title)| names_unit(title)).map(|&(row, _)| row)
        };
        match (
            options.rate_unit.filter(|_| field.is_rate()),
            self.column.exponent.filter(|_| field.is_numeric()),
        ) {
            (Some(RateUnit::Fraction), _) => Ok(0),
            (Some(RateUnit::PerCent), _) => Ok(-2),
            (Some(RateUnit::PerMille), _) => Ok(-3),
            // Rates "× 1000" have been multiplied, whereas amounts "× 1000" have yet to be.
            (None, Some(own)) if field.is_rate() => Ok(-own.abs()),
            (None, Some(own)) if own < 0 && !field.is_share() => {
                let message = format!(
                    "this unit makes the column a share, and {} is wanted in full. Convert it, or leave it out with columns={0}:",
                    field.name()
                );
                let question = Question::Columns(vec![ColumnChoice::LeftOut { ours: field.name() }]);
                Err(self.ambiguous(question, unit_row, message))
            }
            (None, Some(_)) if field == Field::Value && options.money_unit.is_none() => {
                let message = "this unit does not say which measures it is meant for. Set money_unit=thousands, millions or ones.";
                Err(self.ambiguous(Question::MoneyUnit, unit_row, message.into()))
            }
            (None, Some(own)) => Ok(if field == Field::Value { 0 } else { own }),
            (None, None) if field.is_rate() => self.check_bare_rates(survey, in_title(-1)).map(|()| 0),
            (None, None) if field.is_money() || field == Field::Value => {
                match (options.money_unit, in_title(1)) {
                    (None, Some(row)) => {
                        let message = format!("{UNIT_IN_TITLE} Set money_unit=thousands, millions or ones.");
                        Err(self.ambiguous(Question::MoneyUnit, row, message))
                    }
                    // Whether a value is money depends on its row's measure.
                    (unit, _) => Ok(unit.filter(|_| field.is_money()).map_or(0, MoneyUnit::exponent)),
                }
            }
            (None, None) => Ok(0),
        }
    }

    fn is_monthly_salary(&mut self) -> Result<bool> {
        let name = fold(self.header);
        if ["week", "hour", "daily", "fortnight", "stunde", "woche"]
            .iter()
            .any(|period| name.contains(period))
        {
            let cause = format!(
                "{} is pay for less than a month; add a column of yearly salaries",
                quoted(self.header)
            );
            return Err(Refusal::at("columns", Cause::AmbiguousFile(cause)));
        }
        let is_monthly = self.column.is_monthly || is_listed(&name, MONTHLY_SALARY);
        self.warnings
            .extend(is_monthly.then(|| Warning::of(Concern::MonthlySalaries { header: self.header.into() })));
        Ok(is_monthly)
    }

    /// A title that says "monthly" could also speak of the report or of the benefit.
    fn is_monthly(&mut self, header: &Header) -> Result<bool> {
        let is_about_rates = |title: &str| !header.is_of_lives || title.to_lowercase().contains("rate");
        let in_title = header.titles.iter().find(|(_, title)| says_monthly(title) && is_about_rates(title));
        match (self.reading.options.rate_period, in_title) {
            _ if self.column.field == Field::Salary => self.is_monthly_salary(),
            _ if !self.column.field.is_rate() => Ok(false),
            (Some(period), _) => Ok(period == RatePeriod::Month),
            (None, _) if self.column.is_monthly => {
                self.warnings.push(Warning::of(Concern::MonthlyRates { header: self.header.into() }));
                Ok(true)
            }
            (None, Some(&(row, _))) => Err(self.ambiguous(
                Question::RatePeriod,
                row,
                "this title or note speaks of months. Set rate_period=month or rate_period=year.".into(),
            )),
            (None, None) => Ok(false),
        }
    }

    fn check_bare_rates(&self, survey: &Survey, title_with_unit: Option<u64>) -> Result<()> {
        let (row, doubt) = match (survey.signs, title_with_unit) {
            ([Some(signed), Some(row)], _) => {
                (row, format!("this rate has no % or ‰ sign, and that in row {signed} has one."))
            }
            ([None, Some(_)], Some(row)) => (row, UNIT_IN_TITLE.into()),
            _ => return Ok(()),
        };
        Err(self.ambiguous(
            Question::RateUnit,
            row,
            format!("{doubt} Set rate_unit=per_cent, per_mille or fraction."),
        ))
    }

    fn decimal(
        &mut self,
        votes: &Votes,
        elsewhere: Option<DecimalMark>,
        implies_point: bool,
    ) -> Result<Option<DecimalMark>> {
        const REMEDY: &str = "Set decimal=point or decimal=comma.";
        if let Some(given) = self.reading.options.decimal {
            return Ok(votes.only.iter().chain(&votes.either).flatten().next().map(|_| given));
        } else if let [Some((one_row, one)), Some((row, other))] = &votes.only {
            return Err(self.ambiguous(
                Question::DecimalMark,
                *row,
                format!(
                    "{} has a decimal comma, but {} in row {one_row} has a decimal point. {REMEDY}",
                    quoted(other),
                    quoted(one)
                ),
            ));
        } else if let Some(mark) = votes.sole() {
            return Ok(Some(MARKS[mark]));
        }
        let Some((row, text)) = votes.either.iter().flatten().next() else { return Ok(None) };
        let mark = elsewhere
            .or(implies_point.then_some(DecimalMark::Point))
            .filter(|_| votes.either.iter().flatten().count() == 1);
        let mark = mark.ok_or_else(|| self.ambiguous(Question::DecimalMark, *row, format!("the mark in {} could be decimal or group thousands, and no other cell settles it. {REMEDY}", quoted(text))))?;
        if votes.either[mark as usize].is_none() {
            self.warnings
                .push(Warning::of(Concern::ThousandsAssumed { header: self.header.into(), row: *row }));
        } else if !implies_point && (self.column.field.is_money() || self.column.field == EXPOSURE) {
            // Money and lives seldom have three decimals.
            self.warnings
                .push(Warning::of(Concern::DecimalAssumed { header: self.header.into(), row: *row }));
        }
        Ok(Some(mark))
    }

    /// Messages name rows and not dates, which are personal data.
    fn date_order(&mut self, survey: &Survey, elsewhere: Option<DateOrder>) -> Result<Option<DateOrder>> {
        const REMEDY: &str = "Set date_order=dmy or date_order=mdy.";
        if survey.has_short_years {
            self.warnings.push(Warning::of(Concern::CenturyAssumed));
        }
        let votes = &survey.orders;
        match (self.reading.options.date_order, &votes.only, &votes.either) {
            (_, [None, None], [None, None]) => Ok(None),
            (Some(given), ..) => Ok(Some(given)),
            // Periods that start on the first of a month are settled by their ends.
            (None, [None, None], _) if elsewhere.is_some() => Ok(elsewhere),
            (None, [Some((one_row, _)), Some((row, _))], _) => Err(self.ambiguous(
                Question::DateOrder,
                *row,
                format!(
                    "this date has the month first, but that in row {one_row} has the day first. {REMEDY}"
                ),
            )),
            (None, [None, None], [_, Some((row, _))]) => Err(self.ambiguous(
                Question::DateOrder,
                *row,
                format!("the day or the month could come first, and no other date settles it. {REMEDY}"),
            )),
            // Dates with dots have the day first wherever they are used.
            _ => Ok(Some(ORDERS[votes.sole().unwrap_or(0)])),
        }
    }

    fn check_currencies(&mut self, signs: &BTreeSet<String>) -> Result<()> {
        if !is_one_currency(signs) {
            return Err(Refusal::of(Cause::MixedCurrencies(format!(
                "The column {} mixes the currencies {}. Convert it to one.",
                quoted(self.header),
                listed(signs)
            ))));
        }
        let in_header = self.column.currency.as_ref().filter(|_| self.column.field.is_money());
        if let Some(own) = self.reading.currency.as_deref()
            && let Some(sign) = signs.first().into_iter().chain(in_header).find(|sign| !could_be(sign, own))
        {
            self.warnings.push(Warning::of(Concern::CurrencyDiffers {
                header: self.header.into(),
                sign: sign.clone(),
                own: own.into(),
            }));
        }
        Ok(())
    }

    fn respellings(&mut self, survey: &Survey) -> HashMap<String, String> {
        let mut commonest = HashMap::<String, (u64, &String)>::new();
        for (spelling, &count) in &survey.spellings {
            let best = commonest.entry(fold_label(spelling)).or_insert((count, spelling));
            *best = (count, spelling).max(*best);
        }
        let pairs = survey.spellings.keys().map(|spelling| (spelling, commonest[&fold_label(spelling)].1));
        let pairs: BTreeSet<_> = pairs.filter(|(spelling, kept)| spelling != kept).collect();
        if !pairs.is_empty() {
            self.warnings.push(
                Warning::of(NamesMerged::InColumn { header: self.header.into() }).with_examples(
                    pairs.iter().map(|(spelling, kept)| format!("{} as {}", quoted(spelling), quoted(kept))),
                ),
            );
        }
        pairs.into_iter().map(|(spelling, kept)| (spelling.clone(), kept.clone())).collect()
    }
}

/// The codes that a sign can stand for.
fn codes_of(sign: &str) -> &str {
    match sign {
        "€" => "EUR",
        "£" => "GBP",
        "US$" => "USD",
        "¥" => "JPY CNY",
        "₹" => "INR",
        "A$" => "AUD",
        "C$" => "CAD",
        "R$" => "BRL",
        "zł" => "PLN",
        "Kč" => "CZK",
        "kr" | "kr." => "SEK NOK DKK ISK",
        "Fr" | "Fr." | "SFr." => "CHF",
        "$" => "USD CAD AUD NZD SGD HKD MXN",
        code => code,
    }
}

fn could_be(sign: &str, code: &str) -> bool {
    codes_of(sign).split(' ').any(|own| own == code)
}

fn is_one_currency(signs: &BTreeSet<String>) -> bool {
    let mut codes = signs.iter().flat_map(|sign| codes_of(sign).split(' '));
    signs.is_empty() || codes.any(|code| signs.iter().all(|sign| could_be(sign, code)))
}
