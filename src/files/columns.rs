//! Each column's conventions, decided from the survey of all its cells.

use std::collections::HashMap;

use super::field::{EXPOSURE, Field};
use super::format::Opened;
use super::header::{Header, UsedColumn, units};
use super::number;
use super::options::{ConvertedDates, DateOrder, DecimalMark, MoneyUnit, Reading, Vocabulary};
use super::per::Per;
use super::report::{Detected, DetectedColumn};
use super::survey::{MarkVotes, Survey, Witness, unanimous};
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
    /// For a column of sexes: whether it holds only a few codes, so that an unknown code can be asked about.
    pub has_few_codes: bool,
    /// Maps each spelling of a name that is replaced to the spelling that is kept.
    pub respellings: HashMap<String, String>,
}

/// One column while its convention is decided.
struct Decision<'a> {
    column: &'a UsedColumn,
    header: &'a str,
    reading: &'a Reading,
    warnings: &'a mut Vec<Warning>,
}

/// What the file as a whole says about marks and dates, for the columns whose own cells leave them open.
struct FileHabits {
    /// The decimal mark of all the columns that settle theirs.
    mark: Option<DecimalMark>,
    /// Whether the format goes with a decimal point, and no column contradicts that.
    implies_point: bool,
    /// The order of all the settled dates that place a row in time.
    order_of_timing: Option<DateOrder>,
    /// The order of all settled dates, birth dates and the like included.
    order_of_all_dates: Option<DateOrder>,
}

impl FileHabits {
    fn of(header: &Header, surveys: &[Survey], reading: &Reading, detected: &Detected) -> Result<Self> {
        let timing_orders: Vec<DateOrder> = header
            .used
            .iter()
            .zip(surveys)
            .filter(|(column, _)| column.field.is_timing())
            .filter_map(|(_, survey)| survey.orders.settled())
            .collect();
        let has_both_orders =
            timing_orders.contains(&DateOrder::Dmy) && timing_orders.contains(&DateOrder::Mdy);
        if has_both_orders && reading.options.date_order.is_none() {
            let message = "one column of dates has the day first and another the month. \
                Correct them, or set date_order=dmy or date_order=mdy";
            return Err(Refusal::asking(Question::DateOrder, message));
        }

        let marks = || surveys.iter().filter_map(|survey| survey.marks.settled());
        Ok(Self {
            mark: unanimous(marks()),
            implies_point: detected.implies_decimal_point() && marks().all(|mark| mark == DecimalMark::Point),
            order_of_timing: unanimous(timing_orders.into_iter()),
            order_of_all_dates: unanimous(surveys.iter().filter_map(|survey| survey.orders.settled())),
        })
    }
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
    let habits = FileHabits::of(header, surveys, reading, detected)?;
    let mut conventions = Vec::new();
    for (column, survey) in header.used.iter().zip(surveys) {
        let text = header.texts[column.position].as_str();
        let mut decision = Decision { column, header: text, reading, warnings };
        let decimal = decision.decimal(&survey.marks, &habits)?;
        let date_order = match column.field {
            // The order of a claim's payments changes no amount, so it is not worth a question.
            Field::PaidOn => decision.date_order(survey, habits.order_of_all_dates).unwrap_or_default(),
            Field::LeftOn | Field::EndedOn | Field::BenefitEndsOn | Field::ReservedOn => {
                decision.date_order(survey, habits.order_of_all_dates)?
            }
            _ => decision.date_order(survey, habits.order_of_timing)?,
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

        let scale = number::scaled(per.times_a_year(), exponent);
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
        detected.columns.push(DetectedColumn {
            header: text.into(),
            column: column.field.name().into(),
            year: column.year,
            decimal,
            date_order,
            scale: (scale != 1.0).then_some(scale),
        });
    }
    currencies::check(header, surveys, reading.currency.as_deref(), warnings)?;
    Ok(conventions)
}

/// The row of the first title or note that names a unit whose power of ten is of the wanted sort.
fn title_with_unit(header: &Header, is_wanted: fn(i32) -> bool) -> Option<u64> {
    let (row, _) =
        header.titles.iter().find(|(_, title)| units::named_in(title).into_iter().any(is_wanted))?;
    Some(*row)
}

impl Decision<'_> {
    fn ambiguous(&self, question: Question, row: u64, message: String) -> Refusal {
        Refusal::asking_at(question, row, self.header, message)
    }

    /// The power of ten by which the column's numbers are multiplied.
    fn exponent(&self, survey: &Survey, header: &Header) -> Result<i32> {
        let field = self.column.field;
        if field.is_rate() {
            self.exponent_of_rates(survey, header)
        } else if field == Field::ChargedRate {
            // Its unit depends on its row's line, so `kinds/charges.rs` applies that.
            Ok(0)
        } else if field.is_numeric()
            && let Some(power) = self.column.exponent
        {
            self.exponent_from_header(power, header.units_row.unwrap_or(header.row))
        } else if field.is_money() || field == Field::Value {
            self.exponent_of_bare_money(header)
        } else {
            Ok(0)
        }
    }

    fn exponent_of_rates(&self, survey: &Survey, header: &Header) -> Result<i32> {
        match (self.reading.options.rate_unit, self.column.exponent) {
            (Some(unit), _) => Ok(unit.exponent()),
            // Rates "× 1000" have been multiplied, whereas amounts "× 1000" have yet to be.
            (None, Some(power)) => Ok(-power.abs()),
            (None, None) => {
                self.check_bare_rates(survey, title_with_unit(header, i32::is_negative))?;
                Ok(0)
            }
        }
    }

    /// For a figure other than a rate, whose unit of 10^`power` is named in `unit_row`.
    fn exponent_from_header(&self, power: i32, unit_row: u64) -> Result<i32> {
        let field = self.column.field;
        if power < 0 && !field.is_share() {
            let name = field.name();
            let message = format!(
                "this unit makes the column a share, and {name} is wanted in full. \
                 Convert it, or leave it out with columns={name}:"
            );
            let doubt = "The unit makes this column a share. Convert it, or go on without it?";
            return Err(self.ambiguous(Question::leaving_out(name, doubt), unit_row, message));
        }
        if field != Field::Value {
            return Ok(power);
        }

        // Whether a value is money depends on its row's measure, so `money_unit` is applied row by row.
        if self.reading.options.money_unit.is_none() {
            let message = "this unit does not say which measures it is meant for. \
                Set money_unit=thousands, millions or ones.";
            return Err(self.ambiguous(Question::MoneyUnit, unit_row, message.into()));
        }
        Ok(0)
    }

    /// For money whose header names no unit. A title does not say which columns its unit is meant for, so the
    /// sender has to.
    fn exponent_of_bare_money(&self, header: &Header) -> Result<i32> {
        let money_unit = self.reading.options.money_unit;
        if money_unit.is_none()
            && let Some(row) = title_with_unit(header, i32::is_positive)
        {
            let message = format!("{UNIT_IN_TITLE} Set money_unit=thousands, millions or ones.");
            return Err(self.ambiguous(Question::MoneyUnit, row, message));
        }
        if self.column.field == Field::Value {
            // A value is scaled row by row, once its measure is known.
            return Ok(0);
        }
        Ok(money_unit.map_or(0, MoneyUnit::exponent))
    }

    fn warn_of_multiple(&mut self, per: Per, parameter: &'static str) {
        let (header, times) = (self.header.into(), per.times_a_year());
        self.warnings.push(Warning::of(MadeYearly::Column { header, per: per.in_words(), times, parameter }));
    }

    /// A salary's time can differ from row to row, so `pay` decides that.
    fn per(&mut self, header: &Header) -> Result<Per> {
        match self.column.field {
            Field::Benefit if header.is_of_claimants => self.per_of_claimants_benefits(header),
            Field::Benefit | Field::TotalBenefit => self.per_of_benefits(header),
            // A termination rate is for its own row's duration, and is not made yearly.
            field if field.is_rate() && !header.is_of_terminations => self.per_of_rates(header),
            _ => Ok(Per::Year),
        }
    }

    /// A disability benefit is as often stated for a month as for a year, so a header that names no time is asked about.
    fn per_of_claimants_benefits(&self, header: &Header) -> Result<Per> {
        match self.reading.options.benefit_period.or(self.column.per) {
            Some(per) if per != Per::Hour => Ok(per),
            _ => {
                let message = "does not say for how long a time each benefit is. Set benefit_period=month, week or year.";
                Err(self.ambiguous(Question::BenefitPeriod, header.row, message.into()))
            }
        }
    }

    fn per_of_benefits(&mut self, header: &Header) -> Result<Per> {
        if let Some(given) = self.reading.options.period_of_benefits() {
            return Ok(given);
        }
        if let Some(per) = self.column.per
            && per != Per::Hour
        {
            if per != Per::Year {
                self.warn_of_multiple(per, "benefit_period");
            }
            return Ok(per);
        }
        let speaks_of_part_years = |title: &str| {
            ["monthly benefit", "weekly benefit"].iter().any(|words| title.to_lowercase().contains(words))
        };
        if let Some(&(row, _)) = header.titles.iter().find(|(_, title)| speaks_of_part_years(title)) {
            let message = "this title or note speaks of benefits for a month or a week. \
                Set benefit_period=month, week or year.";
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
                    "this title or note speaks of weeks or pay periods. \
                     Set rate_period=week, fortnight, half_month, month or year."
                }
            };
            return Err(self.ambiguous(Question::RatePeriod, *row, message.into()));
        }
        Ok(Per::Year)
    }

    /// A spreadsheet that expects the month first makes a date of 03/09/2024, and leaves 25/03/2024 as text.
    fn swaps_dates(&mut self, survey: &Survey) -> Result<bool> {
        /// Two dates in five have a day up to 12, so one or two such dates are often mere chance.
        const LEAST_TO_ASK: usize = 3;
        let row_of_text = match survey.orders.settled() {
            Some(DateOrder::Dmy) => survey.orders.only_day_first,
            Some(DateOrder::Mdy) => survey.orders.only_month_first,
            None => None,
        };
        let Some(row) = row_of_text else { return Ok(false) };
        let converted = &survey.swappable_dates;
        if converted.count == 0 || survey.has_unswappable_date || self.column.field == Field::PaidOn {
            return Ok(false);
        }
        match self.reading.options.converted_dates {
            Some(given) => Ok(given == ConvertedDates::Swap),
            None if converted.count >= LEAST_TO_ASK => {
                let message = "this date is still text, and the spreadsheet has converted only those whose day \
                    could be a month, so it has probably swapped their day and month. \
                    Set converted_dates=swap or converted_dates=keep.";
                Err(self.ambiguous(Question::ConvertedDates, row, message.into()))
            }
            None => {
                let concern = Concern::DatesPartlyConverted { header: self.header.into() };
                self.warnings.extend(converted.clone().warning_of(|_| concern));
                Ok(false)
            }
        }
    }

    /// In a Spanish file, H is a man (hombre) and M is a woman (mujer).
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

    /// A rate without a sign is in doubt where another rate has one, or where a title names a unit.
    fn check_bare_rates(&self, survey: &Survey, title_row: Option<u64>) -> Result<()> {
        let Some(bare_row) = survey.first_bare_rate else { return Ok(()) };
        let (row, doubt) = if let Some(signed) = survey.first_signed_rate {
            (bare_row, format!("this rate has no % or ‰ sign, and that in row {signed} has one."))
        } else if let Some(title_row) = title_row {
            (title_row, UNIT_IN_TITLE.into())
        } else {
            return Ok(());
        };
        let message = format!("{doubt} Set rate_unit=per_cent, per_mille or fraction.");
        Err(self.ambiguous(Question::RateUnit, row, message))
    }

    /// The column's decimal mark. Returns `None` if none of its cells depends on the mark.
    fn decimal(&mut self, votes: &MarkVotes, habits: &FileHabits) -> Result<Option<DecimalMark>> {
        const REMEDY: &str = "Set decimal=point or decimal=comma.";
        if let Some(given) = self.reading.options.decimal {
            return Ok(votes.has_marks().then_some(given));
        }
        if let (Some(point), Some(comma)) = (&votes.only_point, &votes.only_comma) {
            let message = format!(
                "{} has a decimal comma, but {} in row {} has a decimal point. {REMEDY}",
                quoted(&comma.text),
                quoted(&point.text),
                point.row
            );
            return Err(self.ambiguous(Question::DecimalMark, comma.row, message));
        }
        if let Some(mark) = votes.settled() {
            return Ok(Some(mark));
        }

        // Every mark in the column could be decimal or group thousands, so the rest of the file has to decide.
        let unsettled = |cell: &Witness| {
            let message = format!(
                "the mark in {} could be decimal or group thousands, and no other cell settles it. {REMEDY}",
                quoted(&cell.text)
            );
            self.ambiguous(Question::DecimalMark, cell.row, message)
        };
        let (cell, mark_in_cell) = match (&votes.unclear_point, &votes.unclear_comma) {
            (None, None) => return Ok(None),
            (Some(cell), None) => (cell, DecimalMark::Point),
            (None, Some(cell)) => (cell, DecimalMark::Comma),
            (Some(cell), Some(_)) => return Err(unsettled(cell)),
        };
        let mark = match habits.mark {
            Some(mark) => mark,
            None if habits.implies_point => DecimalMark::Point,
            None => return Err(unsettled(cell)),
        };

        let (header, row) = (self.header.into(), cell.row);
        let seldom_has_three_decimals = self.column.field.is_money() || self.column.field == EXPOSURE;
        if mark != mark_in_cell {
            self.warnings.push(Warning::of(Concern::ThousandsAssumed { header, row }));
        } else if !habits.implies_point && seldom_has_three_decimals {
            self.warnings.push(Warning::of(Concern::DecimalAssumed { header, row }));
        }
        Ok(Some(mark))
    }

    /// Returns `None` if no date depends on the order. Messages name rows and not dates, which are personal data.
    fn date_order(&mut self, survey: &Survey, elsewhere: Option<DateOrder>) -> Result<Option<DateOrder>> {
        const REMEDY: &str = "Set date_order=dmy or date_order=mdy.";
        if survey.has_short_years {
            self.warnings.push(Warning::of(Concern::CenturyAssumed));
        }
        let votes = &survey.orders;
        if votes.is_empty() {
            return Ok(None);
        }
        if let Some(order) = self.reading.options.date_order.or(votes.settled()) {
            return Ok(Some(order));
        }
        if let (Some(day_first), Some(month_first)) = (votes.only_day_first, votes.only_month_first) {
            let message = format!(
                "this date has the month first, but that in row {day_first} has the day first. {REMEDY}"
            );
            return Err(self.ambiguous(Question::DateOrder, month_first, message));
        }
        // Periods that start on the first of a month are settled by their ends.
        if elsewhere.is_some() {
            return Ok(elsewhere);
        }
        if let Some(row) = votes.unclear_without_dots {
            let message =
                format!("the day or the month could come first, and no other date settles it. {REMEDY}");
            return Err(self.ambiguous(Question::DateOrder, row, message));
        }
        // Dates with dots have the day first wherever they are used.
        Ok(Some(DateOrder::Dmy))
    }

    fn respellings(&mut self, survey: &Survey) -> HashMap<String, String> {
        let stored = &self.reading.stored.experience;
        let stored_names = match self.column.field {
            Field::Line => stored.lines(),
            Field::RiskGroup => stored.risk_groups(),
            Field::RiskClass => stored.risk_classes(),
            _ => return HashMap::new(),
        };
        let stored_names = if self.reading.replaces { &[] } else { stored_names };
        let chosen = spellings::chosen(&survey.spellings, stored_names);
        spellings::changed(chosen, self.header, self.warnings)
    }
}
