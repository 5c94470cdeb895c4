//! Each column's conventions, decided from the survey of all its cells.

use std::collections::{BTreeSet, HashMap};

use super::cell::quoted;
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
use crate::notices::refusal::{Fault, Refusal, Result, listed};
use crate::notices::warning::Warning;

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
        return Err(Refusal::field(
            "ambiguous_file",
            "date_order",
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
        return Err(Refusal::new(
            "mixed_currencies",
            format!(
                "The file's columns are in different currencies: {}. Convert them to one.",
                listed(signs)
            ),
        ));
    }
    Ok(conventions)
}

impl Decision<'_> {
    fn ambiguous(&self, parameter: &str, row: u64, message: String) -> Refusal {
        let fault = Fault { field: Some(parameter.into()), ..Fault::cell(row, self.header, message.clone()) };
        Refusal {
            code: "ambiguous_file",
            message: format!("Row {row}, column {}: {message}", quoted(self.header)),
            faults: vec![fault],
        }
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
                Err(self.ambiguous("columns", unit_row, message))
            }
            (None, Some(_)) if field == Field::Value && options.money_unit.is_none() => {
                let message = "this unit does not say which measures it is meant for. Set money_unit=thousands, millions or ones.";
                Err(self.ambiguous("money_unit", unit_row, message.into()))
            }
            (None, Some(own)) => Ok(if field == Field::Value { 0 } else { own }),
            (None, None) if field.is_rate() => self.check_bare_rates(survey, in_title(-1)).map(|()| 0),
            (None, None) if field.is_money() || field == Field::Value => {
                match (options.money_unit, in_title(1)) {
                    (None, Some(row)) => {
                        let message = format!("{UNIT_IN_TITLE} Set money_unit=thousands, millions or ones.");
                        Err(self.ambiguous("money_unit", row, message))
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
            return Err(Refusal::field("ambiguous_file", "columns", cause));
        }
        let is_monthly = self.column.is_monthly || is_listed(&name, MONTHLY_SALARY);
        let message = format!(
            "{} holds monthly salaries, which are multiplied by 12. If a year has more, send yearly ones.",
            quoted(self.header)
        );
        self.warnings.extend(is_monthly.then(|| Warning::new("monthly_salaries", message)));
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
                let message = format!(
                    "The column {} holds monthly rates, which are multiplied by 12. If they are yearly, set rate_period=year.",
                    quoted(self.header)
                );
                self.warnings.push(Warning::new("monthly_rates", message));
                Ok(true)
            }
            (None, Some(&(row, _))) => Err(self.ambiguous(
                "rate_period",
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
            "rate_unit",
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
                "decimal",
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
        let mark = mark.ok_or_else(|| self.ambiguous("decimal", *row, format!("the mark in {} could be decimal or group thousands, and no other cell settles it. {REMEDY}", quoted(text))))?;
        if votes.either[mark as usize].is_none() {
            let message = format!(
                "In the column {}, the mark in numbers such as that of row {row} is read as grouping thousands, as the rest of the file suggests. If it is decimal, set `decimal`.",
                quoted(self.header)
            );
            self.warnings.push(Warning::new("thousands_assumed", message));
        } else if !implies_point && (self.column.field.is_money() || self.column.field == EXPOSURE) {
            // Money and lives seldom have three decimals.
            let message = format!(
                "In the column {}, the mark in numbers such as that of row {row} is read as decimal, as the rest of the file suggests. If it groups thousands, take it out.",
                quoted(self.header)
            );
            self.warnings.push(Warning::new("decimal_assumed", message));
        }
        Ok(Some(mark))
    }

    /// Messages name rows and not dates, which are personal data.
    fn date_order(&mut self, survey: &Survey, elsewhere: Option<DateOrder>) -> Result<Option<DateOrder>> {
        const REMEDY: &str = "Set date_order=dmy or date_order=mdy.";
        if survey.has_short_years {
            self.warnings.push(Warning::new(
                "century_assumed",
                "Birth years of two digits are read as the latest such year that is not after the row's own.",
            ));
        }
        let votes = &survey.orders;
        match (self.reading.options.date_order, &votes.only, &votes.either) {
            (_, [None, None], [None, None]) => Ok(None),
            (Some(given), ..) => Ok(Some(given)),
            // Periods that start on the first of a month are settled by their ends.
            (None, [None, None], _) if elsewhere.is_some() => Ok(elsewhere),
            (None, [Some((one_row, _)), Some((row, _))], _) => Err(self.ambiguous(
                "date_order",
                *row,
                format!(
                    "this date has the month first, but that in row {one_row} has the day first. {REMEDY}"
                ),
            )),
            (None, [None, None], [_, Some((row, _))]) => Err(self.ambiguous(
                "date_order",
                *row,
                format!("the day or the month could come first, and no other date settles it. {REMEDY}"),
            )),
            // Dates with dots have the day first wherever they are used.
            _ => Ok(Some(ORDERS[votes.sole().unwrap_or(0)])),
        }
    }

    fn check_currencies(&mut self, signs: &BTreeSet<String>) -> Result<()> {
        if !is_one_currency(signs) {
            return Err(Refusal::new(
                "mixed_currencies",
                format!(
                    "The column {} mixes the currencies {}. Convert it to one.",
                    quoted(self.header),
                    listed(signs)
                ),
            ));
        }
        let in_header = self.column.currency.as_ref().filter(|_| self.column.field.is_money());
        if let Some(own) = self.reading.currency.as_deref()
            && let Some(sign) = signs.first().into_iter().chain(in_header).find(|sign| !could_be(sign, own))
        {
            self.warnings.push(Warning::new(
                "currency_differs",
                format!(
                    "The column {} is marked {sign}, and the portfolio is in {own}. Nothing was converted.",
                    quoted(self.header)
                ),
            ));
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
            let message = format!(
                "In the column {}, names that differ only in case or spaces are read as one.",
                quoted(self.header)
            );
            self.warnings.push(Warning::new("names_merged", message).with_examples(
                pairs.iter().map(|(spelling, kept)| format!("{} as {}", quoted(spelling), quoted(kept))),
            ));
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
