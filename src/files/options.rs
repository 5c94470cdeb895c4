//! What the sender can say about a file, where the file cannot say it itself.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::field::Kind;
use super::per::Per;
use crate::book::annuities::Annuities;
use crate::book::basis::{Basis, DurationUnit, MOST_MONTHS};
use crate::book::claim_details::ClaimStatus;
use crate::book::loss_run::Totals;
use crate::book::plan::Plan;
use crate::book::rate_table::{AgeRule, Sex};
use crate::book::yearly::Annual;
use crate::book::{Book, check_label, fold_label};
use crate::notices::cause::Cause;
use crate::notices::pairs;
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::wording::listed;
use crate::quoting::PastSizes;

/// In a census, this is the column of benefits with a time of its own.
const MONTHLY_BENEFIT: &str = "monthly_benefit";

/// Our column's name, and the file's header for it: a text, `#3` for the third column, or "" for none.
pub type ColumnMapping = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnInvalid {
    Refuse,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RateUnit {
    Fraction,
    #[serde(alias = "percent")]
    PerCent,
    #[serde(alias = "permille")]
    PerMille,
}

impl RateUnit {
    pub(super) fn exponent(self) -> i32 {
        match self {
            Self::Fraction => 0,
            Self::PerCent => -2,
            Self::PerMille => -3,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum MoneyUnit {
    Ones,
    Thousands,
    Millions,
}

impl MoneyUnit {
    pub(super) fn exponent(self) -> i32 {
        match self {
            Self::Ones => 0,
            Self::Thousands => 3,
            Self::Millions => 6,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Dash {
    Zero,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum HiddenRows {
    Read,
    Skip,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RatePeriod {
    Month,
    Year,
    Week,
    Fortnight,
    HalfMonth,
    Quarter,
    Band,
}

impl RatePeriod {
    /// The rate of a whole band is read as it stands, and spread over the band's ages afterwards.
    pub(super) fn per(self) -> Per {
        match self {
            Self::Week => Per::Week,
            Self::Fortnight => Per::Fortnight,
            Self::HalfMonth => Per::HalfMonth,
            Self::Month => Per::Month,
            Self::Quarter => Per::Quarter,
            Self::Year | Self::Band => Per::Year,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Repeated {
    Payments,
    Valuations,
    Separate,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FiscalYears {
    Starting,
    Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ConvertedDates {
    Swap,
    Keep,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BlankClaims {
    Zero,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum TableSex {
    Female,
    Male,
    Unisex,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Figures {
    Terminations,
    Staying,
    Survivors,
    SurvivorsAtStart,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CountedFrom {
    #[serde(alias = "0")]
    Zero,
    #[serde(alias = "1")]
    One,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum UnitsFrom {
    Description,
    Axis,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Terminations {
    Basis,
    Estimate,
}

#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct FileOptions {
    /// `skip` takes the valid rows and lists the others. By default any invalid row refuses the file.
    #[param(inline)]
    pub on_invalid: Option<OnInvalid>,
    /// Maps our columns to the file's headers: `contract:Policy No,year:UY`, or a JSON object.
    pub columns: Option<String>,
    /// The sheet of a workbook, by name or by number from 1; or the number of a Society of Actuaries' table.
    pub sheet: Option<String>,
    /// Such as `utf-8` or `windows-1250`.
    pub encoding: Option<String>,
    /// One character, or `tab`.
    pub delimiter: Option<String>,
    /// The decimal mark, where `1.234` could be read two ways.
    #[param(inline)]
    pub decimal: Option<DecimalMark>,
    /// Where `03/04/1980` could be read two ways.
    #[param(inline)]
    pub date_order: Option<DateOrder>,
    /// The unit of rates that carry no sign of their own.
    #[param(inline)]
    pub rate_unit: Option<RateUnit>,
    /// The unit of premiums, claim amounts and benefits whose header names none. Exposure is not scaled.
    #[param(inline)]
    pub money_unit: Option<MoneyUnit>,
    /// What a cell with only a dash stands for.
    #[param(inline)]
    pub dash: Option<Dash>,
    /// Keeps `NA` as the name of a group or class.
    pub na_is_name: Option<bool>,
    /// What the year columns of a wide table hold, or what ratio × weight gives (by default `claim_amount`).
    pub values: Option<String>,
    /// Census: the month and day of each year on which ages are taken. Default `01-01`.
    pub age_on: Option<String>,
    /// Rate table: how it turns birth dates into ages. Default `last_birthday`.
    #[param(inline)]
    pub age_rule: Option<AgeRule>,
    /// What becomes of a workbook's hidden and filtered rows.
    #[param(inline)]
    pub hidden_rows: Option<HiddenRows>,
    /// Rate table, census or a quote's history: the time that a rate is for. Monthly rates are multiplied by 12,
    /// and so on.
    /// `band` is a rate table's whole band of ages, as in an abridged life table. Basis: the time that
    /// every rate is for, or `band` if each is for its own week, month, quarter or year.
    #[param(inline)]
    pub rate_period: Option<RatePeriod>,
    /// Rate table or basis: whose rates they are, where no column says. By default the sex that a title names, or both.
    #[param(inline)]
    pub sex: Option<TableSex>,
    /// The month and day on which policy years start, such as `07-01`. It turns years into periods.
    pub year_starts: Option<String>,
    /// The day up to which claims are known, for the rows that do not say.
    pub valued_on: Option<NaiveDate>,
    /// The volumes that are yearly figures and are multiplied by their period's length, or `none`.
    /// Needed where a period is not about a year long.
    #[param(value_type = Option<String>)]
    pub annual: Option<Annual>,
    /// Single claims: sets the experience's counts, amounts and `valued_on` from the file, for the contracts that it
    /// names or for all.
    #[param(inline)]
    pub totals: Option<Totals>,
    /// Single claims: the day from which the file has every claim. Earlier periods keep their totals and their claims.
    pub claims_from: Option<NaiveDate>,
    /// Columns to keep as rating factors, such as `region,sic:category,age:number`.
    /// The portfolio remembers them; `none` reads none.
    pub factors: Option<String>,
    /// The line of the rows that name none.
    pub line: Option<String>,
    /// The contract of all rows, in a file that has no column for it.
    pub contract: Option<String>,
    /// The year of all rows, in a file that has neither years nor dates.
    pub year: Option<i32>,
    /// Maps the file's names of lines to ours: `Life:death,LTD:disability`, or a JSON object.
    pub lines: Option<String>,
    /// Reads only the rows that have a value in a column: `Year:2020,Smoker:No`, or a JSON object.
    pub only: Option<String>,
    /// Whether a fiscal year such as `FY2024` is the one starting or the one ending in 2024.
    #[param(inline)]
    pub fiscal_years: Option<FiscalYears>,
    /// Where a spreadsheet has converted only some of a column's dates: whether to swap their day and month back.
    #[param(inline)]
    pub converted_dates: Option<ConvertedDates>,
    /// Experience: what an empty claim count or amount stands for. Default `unknown`.
    #[param(inline)]
    pub blank_claims: Option<BlankClaims>,
    /// Single claims: what several rows with one claim number are.
    #[param(inline)]
    pub repeated: Option<Repeated>,
    /// What the file's own words for a status mean, such as `Susp:open,NTU:declined`. A claim is `open`, `closed`,
    /// `pending` or `declined`. A life is `active`, `left` or a `dependant`.
    pub statuses: Option<String>,
    /// Single claims: how much of a claim a pending one counts as, from 0 to 1. By default it is the share of the
    /// decided claims in its line that were accepted.
    pub pending_share: Option<f64>,
    /// What the file's codes for the sexes mean: `H:male,M:female`, or a JSON object.
    pub sexes: Option<String>,
    /// Census: the time that every salary is for. It overrules the header and a column of pay bases.
    #[param(inline)]
    pub salary_period: Option<Per>,
    /// Census, or claims under a basis: the time that every benefit is for. It overrules the header.
    #[param(inline)]
    pub benefit_period: Option<Per>,
    /// Census: the hours in a week of those who are paid by the hour and have none in the file.
    pub hours_per_week: Option<f64>,
    /// Basis: the unit of the durations for which the file names none.
    #[param(inline)]
    pub duration_unit: Option<DurationUnit>,
    /// Basis: whether the first week, month or year of a disability has the number zero or one.
    #[param(inline)]
    pub counted_from: Option<CountedFrom>,
    /// Basis: whether the figures are chances that a claim ends, chances that it stays, or the claims that still run
    /// at the end or at the start of each duration.
    #[param(inline)]
    pub figures: Option<Figures>,
    /// Basis: the waiting period, in months, whose part of the table is read. By default it is `waiting_months`.
    pub waiting_part: Option<u32>,
    /// Basis: what gives the unit, where the axis and the description of a Society of Actuaries' table disagree.
    #[param(inline)]
    pub units_from: Option<UnitsFrom>,
    /// Single claims: gives each claim that has a benefit its reserve and its whole cost, on this basis.
    pub basis: Option<String>,
    /// Under a basis: `estimate` adjusts its termination rates to the file's own before valuing.
    #[param(inline)]
    pub terminations: Option<Terminations>,
    /// Under a basis: for how many months at most a benefit is paid, in the rows that do not say.
    pub benefit_months: Option<u32>,
    /// Under a basis: the status of the claims that have none.
    #[param(inline)]
    pub status: Option<ClaimStatus>,
    /// A quote's history: `as_stated` takes its sizes as they are, however far they are from today's census.
    #[param(inline)]
    pub past_sizes: Option<PastSizes>,
}

/// The options with what the portfolio adds to them.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub options: FileOptions,
    /// The portfolio's saved mapping. Each of its pairs applies only to a file that has the header.
    pub saved_columns: ColumnMapping,
    pub currency: Option<String>,
    /// The history or census of one risk to quote, which needs no contract column.
    pub is_one_risk: bool,

    /// The book that the file is for, whose spelling its contracts take.
    pub stored: Book,
    /// Whether the file retires that book's rows.
    pub replaces: bool,
    /// Of a census: what turns its salaries into benefits. Of a history: what gives the unit of its rates.
    pub plan: Option<Plan>,
    /// Of a census to quote: the first day of cover, before which a leaver has gone.
    pub cover_starts: Option<NaiveDate>,
    /// Of a census: the annuity factors of its plan's bases.
    pub annuities: Annuities,
    /// Of single claims: the basis that the options name.
    pub basis: Option<Basis>,
    /// Of a quote's file: whether its valuation day is the whole request's, which its title may contradict.
    pub has_day_of_request: bool,
}

/// What the sender says that some of the file's words mean.
pub(super) struct Meanings<T>(BTreeMap<String, T>);

impl<T: DeserializeOwned> Meanings<T> {
    /// `example` shows the parameter's form, and all that a word can mean.
    pub fn of(parameter: &str, text: Option<&str>, example: &str) -> Result<Self> {
        let malformed = || Refusal::invalid(parameter, format!("must look like {example}"));
        let mut meanings = BTreeMap::new();
        if let Some(text) = text {
            for (word, meaning) in pairs::read(text).ok_or_else(malformed)? {
                let meaning = serde_json::from_value(meaning.into()).map_err(|_| malformed())?;
                meanings.insert(fold_label(&word), meaning);
            }
        }
        Ok(Self(meanings))
    }

    #[inline]
    pub fn get(&self, word: &str) -> Option<&T> {
        if self.0.is_empty() { None } else { self.0.get(&fold_label(word)) }
    }
}

/// The sender's own words for lines and sexes.
pub(super) struct Vocabulary {
    pub lines: Meanings<String>,
    pub sexes: Meanings<TableSex>,
}

impl Vocabulary {
    pub fn of(options: &FileOptions) -> Result<Self> {
        let lines = Meanings::<String>::of("lines", options.lines.as_deref(), "Life:death,LTD:disability")?;
        for line in lines.0.values() {
            check_label(line).map_err(|problem| Refusal::invalid("lines", problem))?;
        }
        Ok(Self {
            lines,
            sexes: Meanings::of("sexes", options.sexes.as_deref(), "H:male,M:female,X:unisex")?,
        })
    }
}

impl TableSex {
    pub(super) fn sex(self) -> Option<Sex> {
        match self {
            Self::Female => Some(Sex::Female),
            Self::Male => Some(Sex::Male),
            Self::Unisex => None,
        }
    }
}

impl FileOptions {
    /// Single claims have further columns where they are to be valued.
    pub fn kind_to_read(&self, kind: Kind) -> Kind {
        if kind == Kind::Claims && self.basis.is_some() { Kind::ValuedClaims } else { kind }
    }

    pub(super) fn mapping(&self, kind: Kind) -> Result<ColumnMapping> {
        let Some(text) = self.columns.as_deref() else { return Ok(ColumnMapping::new()) };
        let mut mapping = pairs::read(text)
            .ok_or_else(|| Refusal::invalid("columns", "must look like contract:Policy No,year:UY"))?;
        if kind.is_of_lives()
            && let Some(header) = mapping.remove(MONTHLY_BENEFIT)
        {
            mapping.insert("benefit".into(), header);
        }
        kind.check_mapping("columns", &mapping)?;
        Ok(mapping)
    }

    /// The time that a census's benefits are for, if the sender says so or names their column as the monthly ones.
    pub(super) fn period_of_benefits(&self) -> Option<Per> {
        let mapping = self.columns.as_deref().and_then(pairs::read).unwrap_or_default();
        self.benefit_period.or(mapping.contains_key(MONTHLY_BENEFIT).then_some(Per::Month))
    }

    pub(super) fn asks_for_dates(&self) -> bool {
        self.year_starts.is_some()
            || self.valued_on.is_some()
            || self.annual.is_some()
            || self.totals.is_some()
            || self.basis.is_some()
            || self.repeated == Some(Repeated::Valuations)
    }

    /// Refuses an option that has an invalid value, or that does not apply to this kind of file.
    pub fn check_for(&self, kind: Kind) -> Result<()> {
        self.check_values(kind)?;
        self.check_all_apply_to(kind)
    }

    fn check_values(&self, kind: Kind) -> Result<()> {
        if let Some(line) = &self.line {
            check_label(line).map_err(|problem| Refusal::invalid("line", problem))?;
        }

        let mut faults = Faults::default();
        if let Some(Err(problem)) = self.contract.as_deref().map(check_label) {
            faults.add("contract", problem);
        }
        faults.within("year", self.year.map(f64::from), 0.0..=9999.0);
        faults.within("benefit_months", self.benefit_months.map(f64::from), 1.0..=f64::from(MOST_MONTHS));
        faults.within("pending_share", self.pending_share, 0.0..=1.0);
        faults.within("hours_per_week", self.hours_per_week, 1.0..=100.0);
        faults.require(self.benefit_period != Some(Per::Hour), "benefit_period", "must be a day or longer");
        let is_table = matches!(kind, Kind::RateTable | Kind::Basis);
        let is_band_of_lives = self.rate_period == Some(RatePeriod::Band) && !is_table;
        faults.require(!is_band_of_lives, "rate_period", "can be band only for a rate table");
        faults.finish(Cause::InvalidRequest)
    }

    fn check_all_apply_to(&self, kind: Kind) -> Result<()> {
        use Kind::{Basis, Census, Claims, Experience, History, Lives, RateTable, ValuedClaims};

        let only_for = |kinds: &[Kind], option: &str, is_set: bool| {
            let applies = kinds.contains(&kind)
                || (kind == ValuedClaims && kinds.contains(&Claims))
                || (kind == History && kinds.contains(&Experience));
            if !is_set || applies {
                return Ok(());
            }
            if kind == Claims && kinds.contains(&ValuedClaims) {
                return Err(Refusal::invalid(option, "applies to single claims only with a basis"));
            }
            Err(Refusal::invalid(option, format!("does not apply to {}", kind.in_words())))
        };
        only_for(&[Experience, Census, Claims], "year", self.year.is_some())?;
        only_for(&[Experience, Census, Claims], "contract", self.contract.is_some())?;
        only_for(&[Experience, Census, Claims], "fiscal_years", self.fiscal_years.is_some())?;
        only_for(&[Experience], "blank_claims", self.blank_claims.is_some())?;
        only_for(&[Claims], "repeated", self.repeated.is_some())?;
        only_for(&[Claims], "pending_share", self.pending_share.is_some())?;
        only_for(&[Claims, Census, Lives], "statuses", self.statuses.is_some())?;
        only_for(&[RateTable, Basis, Census, Lives, ValuedClaims], "sexes", self.sexes.is_some())?;
        only_for(&[Census, Lives], "salary_period", self.salary_period.is_some())?;
        only_for(&[Census, Lives, ValuedClaims], "benefit_period", self.benefit_period.is_some())?;
        only_for(&[Census, Lives], "hours_per_week", self.hours_per_week.is_some())?;
        only_for(&[Experience, Census], "factors", self.factors.is_some())?;
        only_for(&[Experience, Census], "year_starts", self.year_starts.is_some())?;
        only_for(&[Experience, Census], "annual", self.annual.is_some())?;
        only_for(&[Experience, Census, Claims], "valued_on", self.valued_on.is_some())?;
        only_for(&[Claims], "basis", self.basis.is_some())?;
        only_for(&[ValuedClaims], "terminations", self.terminations.is_some())?;
        only_for(&[ValuedClaims], "benefit_months", self.benefit_months.is_some())?;
        only_for(&[ValuedClaims], "status", self.status.is_some())?;
        only_for(&[Claims], "totals", self.totals.is_some())?;
        only_for(&[Claims], "claims_from", self.claims_from.is_some())?;
        only_for(&[Census], "age_on", self.age_on.is_some())?;
        only_for(&[RateTable], "age_rule", self.age_rule.is_some())?;
        only_for(&[Experience], "values", self.values.is_some())?;
        only_for(&[History], "past_sizes", self.past_sizes.is_some())?;
        only_for(&[RateTable, Basis, Census, Lives, History], "rate_period", self.rate_period.is_some())?;
        only_for(&[Basis], "duration_unit", self.duration_unit.is_some())?;
        only_for(&[Basis], "counted_from", self.counted_from.is_some())?;
        only_for(&[Basis], "figures", self.figures.is_some())?;
        only_for(&[Basis], "waiting_part", self.waiting_part.is_some())?;
        only_for(&[Basis], "units_from", self.units_from.is_some())?;
        only_for(&[RateTable, Basis], "sex", self.sex.is_some())
    }
}

impl Kind {
    /// Refuses a mapping that names a column which this kind of file does not have.
    pub fn check_mapping(self, field: &str, mapping: &ColumnMapping) -> Result<()> {
        let is_ours = |name: &str| self.column_names().any(|ours| ours == name);
        let Some(unknown) = mapping.keys().find(|name| !is_ours(name)) else { return Ok(()) };
        let message = format!(
            "{unknown} is not one of our columns, which come first in each pair: {}",
            listed(self.column_names())
        );
        Err(Refusal::invalid(field, message))
    }
}
