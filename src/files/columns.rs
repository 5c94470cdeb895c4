//! Each column's conventions, decided from the survey of all its cells.

use std::collections::{BTreeSet, HashMap};

use super::field::{EXPOSURE, Field};
use super::format::Opened;
use super::header::{Header, UsedColumn, units};
use super::number;
use super::options::{ConvertedDates, DateOrder, DecimalMark, MoneyUnit, RateUnit, Reading, Vocabulary};
use super::per::Per;
use super::report::{Detected, DetectedColumn};
use super::survey::{MARKS, ORDERS, Survey, Votes};
use super::{currencies, spellings};
use crate::book::rate_table::Sex;
use crate::notices::concern::{Concern, MadeYearly};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::quoted;

/// A column with more different texts than this holds no codes, and may hold names.
const MOST_CODES: usize = 6;
const UNIT_IN_TITLE: &str = "this title or note names a unit, and the column's header does not.";

/// How to read one column.
#[derive(Clone, Debug)]
pub struct Convention {
    pub decimal: DecimalMark,
    pub exponent: i32,
    pub date_order: DateOrder,
    /// The time that a rate or a benefit is for.
    pub per: Per,
    pub counts_from_1904: bool,
    /// Whether a spreadsheet's own dates have their day and month swapped.
    pub swaps_dates: bool,
    pub bands_share_ends: bool,
    /// Of sexes: whether it holds a few codes, so that an unknown one can be asked about.
    pub has_few_codes: bool,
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
    let of_any_dates: BTreeSet<usize> = surveys.iter().filter_map(|survey| survey.orders.sole()).collect();
    let order_anywhere = of_any_dates.first().filter(|_| of_any_dates.len() == 1).map(|&order| ORDERS[order]);
    for (column, survey) in header.used.iter().zip(surveys) {
        let text = header.texts[column.position].as_str();
        let mut decision = Decision { column, header: text, reading, warnings };
        let decimal = decision.decimal(&survey.marks, elsewhere, implies_point && !spoken.contains(&1))?;
        let date_order = match column.field {
            // The order of a claim's payments changes no amount, so it is not worth a question.
            Field::PaidOn => decision.date_order(survey, order_anywhere).unwrap_or_default(),
            Field::LeftOn => decision.date_order(survey, order_anywhere)?,
            _ => decision.date_order(survey, order_elsewhere)?,
        };
        let exponent = decision.exponent(survey, header)?;
        let per = decision.per(header)?;
        let swaps_dates = decision.swaps_dates(survey)?;
        decision.check_sexes(survey)?;
        let bands_share_ends = !header.is_of_lives && survey.bands_share_ends();
        if bands_share_ends {
            decision.warnings.push(Warning::of(Concern::BandsShareEnds));
        }
        let respellings = decision.respellings(survey);
        conventions.push(Convention {
            decimal: decimal.unwrap_or(DecimalMark::Point),
            exponent,
            date_order: date_order.unwrap_or(DateOrder::Dmy),
            per,
            swaps_dates,
            bands_share_ends,
            has_few_codes: survey.spellings.len() <= MOST_CODES,
            counts_from_1904: opened.counts_from_1904,
            respellings,
        });
        let scale = Some(number::scaled(per.times_a_year(), exponent)).filter(|&scale| scale != 1.0);
        detected.columns.push(DetectedColumn {
            header: text.into(),
            column: column.field.name().into(),
            year: column.year,
            decimal,
            date_order,
            scale,
        });
    }
    currencies::check(header, surveys, reading.currency.as_deref(), warnings)?;
    Ok(conventions)
}

impl Decision<'_> {
    fn ambiguous(&self, question: Question, row: u64, message: String) -> Refusal {
        Refusal::asking_at(question, row, self.header, message)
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
                let question = Question::leaving_out(
                    field.name(),
                    "The unit makes this column a share. Convert it, or go on without it?",
                );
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

    fn warn_of_multiple(&mut self, per: Per, parameter: &'static str) {
        let (header, times) = (self.header.into(), per.times_a_year());
        self.warnings.push(Warning::of(MadeYearly::Column { header, per: per.in_words(), times, parameter }));
    }

    /// A salary's time can differ from row to row, so `pay` decides that.
    fn per(&mut self, header: &Header) -> Result<Per> {
        match self.column.field {
            Field::Benefit | Field::TotalBenefit => self.per_of_benefits(header),
            field if field.is_rate() => self.per_of_rates(header),
            _ => Ok(Per::Year),
        }
    }

    fn per_of_benefits(&mut self, header: &Header) -> Result<Per> {
        if let Some(given) = self.reading.options.benefit_period {
            return Ok(given);
        }
        if let Some(per) = self.column.per.filter(|&per| per > Per::Hour) {
            if per != Per::Year {
                self.warn_of_multiple(per, "benefit_period");
            }
            return Ok(per);
        }
        let speaks_of_part_years = |title: &str| {
            ["monthly benefit", "weekly benefit"].iter().any(|words| title.to_lowercase().contains(words))
        };
        if let Some(&(row, _)) = header.titles.iter().find(|(_, title)| speaks_of_part_years(title)) {
            let message = "this title or note speaks of benefits for a month or a week. Set benefit_period=month, week or year.";
            return Err(self.ambiguous(Question::BenefitPeriod, row, message.into()));
        }
        Ok(Per::Year)
    }

    /// A title that says "monthly" could also speak of the report or of the benefit.
    fn per_of_rates(&mut self, header: &Header) -> Result<Per> {
        if let Some(given) = self.reading.options.rate_period {
            return Ok(given.per());
        }
        match self.column.per {
            Some(Per::Month) => {
                self.warnings.push(Warning::of(Concern::MonthlyRates { header: self.header.into() }));
                return Ok(Per::Month);
            }
            Some(Per::Year) => return Ok(Per::Year),
            Some(per) => {
                self.warn_of_multiple(per, "rate_period");
                return Ok(per);
            }
            None => {}
        }
        let is_about_rates = |title: &str| !header.is_of_lives || title.to_lowercase().contains("rate");
        for (row, title) in header.titles.iter().filter(|(_, title)| is_about_rates(title)) {
            let message = match Per::of_rates_in(title) {
                Some(Per::Month) => {
                    "this title or note speaks of months. Set rate_period=month or rate_period=year."
                }
                None | Some(Per::Quarter | Per::Year) if !title.to_lowercase().contains("pay period") => {
                    continue;
                }
                _ => {
                    "this title or note speaks of weeks or pay periods. Set rate_period=week, fortnight, half_month, month or year."
                }
            };
            return Err(self.ambiguous(Question::RatePeriod, *row, message.into()));
        }
        Ok(Per::Year)
    }

    /// A spreadsheet that expects the month first makes a date of 03/09/2024, and leaves 25/03/2024 as text.
    fn swaps_dates(&mut self, survey: &Survey) -> Result<bool> {
        /// Two dates in five have a day up to 12, so fewer than this often do by chance.
        const LEAST_TO_ASK: usize = 3;
        let Some((row, _)) = survey.orders.sole().and_then(|order| survey.orders.only[order].as_ref()) else {
            return Ok(false);
        };
        let converted = &survey.swappable_dates;
        if converted.count == 0 || survey.has_unswappable_date || self.column.field == Field::PaidOn {
            return Ok(false);
        }
        match self.reading.options.converted_dates {
            Some(given) => Ok(given == ConvertedDates::Swap),
            None if converted.count >= LEAST_TO_ASK => {
                let message = "this date is still text, and the spreadsheet has converted only those whose day could be a month, so it has probably swapped their day and month. Set converted_dates=swap or converted_dates=keep.";
                Err(self.ambiguous(Question::ConvertedDates, *row, message.into()))
            }
            None => {
                self.warnings.extend(
                    converted
                        .clone()
                        .warning_of(|_| Concern::DatesPartlyConverted { header: self.header.into() }),
                );
                Ok(false)
            }
        }
    }

    /// Beside H for hombre, M is mujer.
    fn check_sexes(&self, survey: &Survey) -> Result<()> {
        let has = |code: &str| survey.spellings.keys().any(|text| text.eq_ignore_ascii_case(code));
        let has_women = || survey.spellings.keys().any(|text| Sex::parse(text) == Ok(Sex::Female));
        if self.column.field != Field::Sex || !has("H") || !has("M") || has_women() {
            return Ok(());
        }
        if Vocabulary::of(&self.reading.options)?.sexes.get("M").is_some() {
            return Ok(());
        }
        let message = format!(
            "{} has H beside M, and no F. In Spanish, M is a woman; set sexes=M:female or sexes=M:male",
            quoted(self.header)
        );
        let mut refusal = Refusal::asking(Question::SexCode("M".into()), message);
        refusal.questions[0].add_place(None, Some(&self.header.into()));
        Err(refusal)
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

    fn respellings(&mut self, survey: &Survey) -> HashMap<String, String> {
        let stored = &self.reading.stored.experience;
        let known = match self.column.field {
            Field::Line => stored.lines(),
            Field::RiskGroup => stored.risk_groups(),
            Field::RiskClass => stored.risk_classes(),
            _ => return HashMap::new(),
        };
        let known = if self.reading.replaces { &[] } else { known };
        spellings::changed(spellings::chosen(&survey.spellings, known), self.header, self.warnings)
    }
}
