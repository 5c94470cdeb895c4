//! The kinds of file, and their columns.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::Field::*;
use super::per::Per;
use crate::book::{Column, rate_table};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileKind)]
pub(crate) enum Kind {
    Experience,
    Claims,
    Census,
    #[serde(alias = "rate-table")]
    RateTable,
    /// The table of termination rates of a basis.
    Basis,
    /// The lives of one risk to quote: a census without contract and year.
    #[serde(skip)]
    Lives,
    /// Single claims that are to be valued on a basis, which takes further columns.
    #[serde(skip)]
    ValuedClaims,
    /// The experience of one risk beside its census, which can also say what the risk was charged.
    #[serde(skip)]
    History,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Contract,
    Year,
    Line,
    RiskGroup,
    RiskClass,
    /// In a wide table with a row for each measure: which one the row holds.
    Measure,
    /// The cell under a year in such a table.
    Value,
    Ratio,
    Amount,
    Benefit,
    Rate,
    MaleRate,
    FemaleRate,
    Sex,
    Age,
    BirthDate,
    /// The last age of a band.
    AgeTo,
    /// What is still to be paid, beside a column of what has been.
    Reserve,
    /// The benefits of all the lives that a row counts.
    TotalBenefit,
    PeriodStart,
    PeriodEnd,
    OccurredOn,
    ReportedOn,
    ValuedOn,
    /// The volumes of its row that are yearly figures.
    Annual,
    /// A life's pay, which is converted to a year's.
    Salary,
    AnnuityFactor,
    ClaimId,
    /// Whether the line's cover was ended with its row's period.
    CoverEnded,
    /// The amounts that a row of JSON lists under `claims`.
    ListedClaims,
    /// Of a claim, or of a life's employment.
    Status,
    PaidOn,
    Event,
    /// What a pending claim counts as, where its sender fixed that.
    PendingShare,
    /// What a pending claim counts as, where that followed from the other claims. Downloads have this column.
    DefaultPendingShare,
    Currency,
    /// The last day of a life's employment.
    LeftOn,
    /// Whether a life is the employee, a spouse or a child.
    Relationship,
    /// The time that its row's salary is for.
    SalaryPeriod,
    HourlyPay,
    HoursPerWeek,
    /// Which week, month, quarter or year of a disability a termination rate is for.
    DisabilityDuration,
    /// The unit of that duration.
    Unit,
    /// The waiting period whose part of a table of termination rates a row belongs to.
    WaitingMonths,
    /// What has been paid on a claim that is to be valued.
    Paid,
    MonthlyBenefit,
    AnnualBenefit,
    /// The last day of a closed claim.
    EndedOn,
    BenefitEndsOn,
    BenefitMonths,
    /// The part of a valued claim's amount that is not yet paid. Downloads have this column and the next.
    DiscountedReserve,
    ReservedOn,
    /// Which of a plan's classes a life is in.
    Class,
    ChargedPremium,
    ChargedRate,
    InsuredVolume,
    Figure(Column),
}

/// The names of all fields but `Figure`, in the order of their indices.
const NAMED: [&str; 56] = [
    "contract",
    "year",
    "line",
    "risk_group",
    "risk_class",
    "measure",
    "value",
    "ratio",
    "amount",
    "benefit",
    "rate",
    "male_rate",
    "female_rate",
    "sex",
    "age",
    "birth_date",
    "age_to",
    "reserve",
    "total_benefit",
    "period_start",
    "period_end",
    "occurred_on",
    "reported_on",
    "valued_on",
    "annual",
    "salary",
    "annuity_factor",
    "claim_id",
    "cover_ended",
    "listed_claims",
    "status",
    "paid_on",
    "event",
    "pending_share",
    "default_pending_share",
    "currency",
    "left_on",
    "relationship",
    "salary_period",
    "hourly_pay",
    "hours_per_week",
    "duration",
    "unit",
    "waiting_months",
    "paid",
    "monthly_benefit",
    "annual_benefit",
    "ended_on",
    "benefit_ends_on",
    "benefit_months",
    "discounted_reserve",
    "reserved_on",
    "class",
    "charged_premium",
    "charged_rate",
    "insured_volume",
];

/// Starts the header of a rating factor that stood in a JSON object of `factors`.
pub const FACTOR_PREFIX: &str = "factors.";

pub const EXPOSURE: Field = Figure(Column::Exposure);
pub const CLAIM_COUNT: Field = Figure(Column::ClaimCount);
pub const CLAIM_AMOUNT: Field = Figure(Column::ClaimAmount);

/// What only a history beside a census can have.
pub const CHARGES: [Field; 3] = [ChargedPremium, ChargedRate, InsuredVolume];

/// The fields of experience, followed by the `CHARGES`.
static OF_HISTORY: [Field; 27] = [
    Contract,
    Year,
    Line,
    RiskGroup,
    RiskClass,
    EXPOSURE,
    Figure(Column::ExpectedClaims),
    Figure(Column::BasePremium),
    CLAIM_COUNT,
    CLAIM_AMOUNT,
    Figure(Column::Duration),
    Figure(Column::SumSquaredRates),
    Figure(Column::SumSquaredBenefits),
    Figure(Column::SumSquaredPremiums),
    Ratio,
    Measure,
    Reserve,
    PeriodStart,
    PeriodEnd,
    ValuedOn,
    Annual,
    CoverEnded,
    ListedClaims,
    Currency,
    ChargedPremium,
    ChargedRate,
    InsuredVolume,
];

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Experience | Self::History => "experience",
            Self::Claims | Self::ValuedClaims => "claims",
            Self::Census => "census",
            Self::RateTable => "rate_table",
            Self::Basis => "basis",
            Self::Lives => "lives",
        }
    }

    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::Experience | Self::History => "experience",
            Self::Claims => "single claims",
            Self::ValuedClaims => "single claims to value on a basis",
            Self::Census | Self::Lives => "a census",
            Self::RateTable => "a rate table",
            Self::Basis => "a table of termination rates",
        }
    }

    pub fn is_of_claims(self) -> bool {
        matches!(self, Self::Claims | Self::ValuedClaims)
    }

    /// Whether its rows are the periods of a contract.
    pub(super) fn is_of_periods(self) -> bool {
        matches!(self, Self::Experience | Self::History)
    }

    /// Whether its rows are people.
    pub(super) fn is_of_lives(self) -> bool {
        matches!(self, Self::Census | Self::Lives)
    }

    /// The usual fields come first, because a template shows only those.
    pub(super) fn fields(self) -> &'static [Field] {
        match self {
            Self::Experience => &OF_HISTORY[..OF_HISTORY.len() - CHARGES.len()],
            Self::History => &OF_HISTORY,
            Self::Claims => &[
                Contract,
                Year,
                Line,
                Amount,
                Reserve,
                OccurredOn,
                ReportedOn,
                ValuedOn,
                ClaimId,
                Status,
                PaidOn,
                Event,
                PendingShare,
                DefaultPendingShare,
                Currency,
                DiscountedReserve,
                ReservedOn,
            ],
            Self::ValuedClaims => &[
                Contract,
                Year,
                Line,
                Amount,
                Reserve,
                OccurredOn,
                ReportedOn,
                ValuedOn,
                ClaimId,
                Status,
                PaidOn,
                Event,
                PendingShare,
                Currency,
                Paid,
                MonthlyBenefit,
                AnnualBenefit,
                Benefit,
                Age,
                BirthDate,
                Sex,
                EndedOn,
                BenefitEndsOn,
                BenefitMonths,
            ],
            Self::Census => &[
                Contract,
                Year,
                Line,
                RiskGroup,
                RiskClass,
                Benefit,
                EXPOSURE,
                CLAIM_COUNT,
                Sex,
                Age,
                BirthDate,
                Rate,
                TotalBenefit,
                PeriodStart,
                PeriodEnd,
                Salary,
                Status,
                LeftOn,
                Relationship,
                SalaryPeriod,
                HourlyPay,
                HoursPerWeek,
                Currency,
                Class,
            ],
            Self::Lives => &[
                Line,
                Benefit,
                EXPOSURE,
                Sex,
                Age,
                BirthDate,
                Rate,
                TotalBenefit,
                Salary,
                Status,
                LeftOn,
                Relationship,
                SalaryPeriod,
                HourlyPay,
                HoursPerWeek,
                Currency,
                Class,
            ],
            Self::RateTable => &[Line, Sex, Age, Rate, MaleRate, FemaleRate, AgeTo, AnnuityFactor],
            Self::Basis => &[Age, DisabilityDuration, Unit, Rate, Sex, MaleRate, FemaleRate, WaitingMonths],
        }
    }

    pub(super) fn required(self) -> &'static [Field] {
        match self {
            Self::Experience | Self::History => &[Contract, Year],
            Self::Claims => &[Contract, Year, Amount],
            Self::ValuedClaims => &[Contract, OccurredOn, Status, MonthlyBenefit, Age],
            Self::Census => &[Contract, Year, Benefit],
            Self::RateTable => &[Age, Rate],
            Self::Basis => &[Age, DisabilityDuration, Rate],
            Self::Lives => &[Benefit],
        }
    }

    pub fn column_names(self) -> impl Iterator<Item = &'static str> {
        self.fields().iter().map(|field| field.name())
    }

    /// The header of an empty file of this kind.
    pub fn template(self) -> Vec<&'static str> {
        let usual_columns = match self {
            Self::Experience | Self::History => 10,
            Self::Census => 12,
            Self::Lives => 7,
            Self::Basis => 5,
            Self::Claims | Self::ValuedClaims | Self::RateTable => 4,
        };
        self.column_names().take(usual_columns).collect()
    }
}

impl Field {
    pub fn is_money(self) -> bool {
        matches!(
            self,
            Amount
                | Benefit
                | Salary
                | HourlyPay
                | Reserve
                | TotalBenefit
                | Paid
                | MonthlyBenefit
                | AnnualBenefit
                | DiscountedReserve
                | ChargedPremium
                | InsuredVolume
                | Figure(Column::BasePremium | Column::ClaimAmount)
        )
    }

    /// Whether its cells are summed, so that a cell which spans two rows would count twice.
    pub fn adds_up(self) -> bool {
        matches!(self, Figure(_) | Value | Amount | Reserve | TotalBenefit | Paid | ChargedPremium)
    }

    pub const COUNT: usize = NAMED.len() + Column::COUNT;

    #[inline]
    pub fn index(self) -> usize {
        match self {
            Contract => 0,
            Year => 1,
            Line => 2,
            RiskGroup => 3,
            RiskClass => 4,
            Measure => 5,
            Value => 6,
            Ratio => 7,
            Amount => 8,
            Benefit => 9,
            Rate => 10,
            MaleRate => 11,
            FemaleRate => 12,
            Sex => 13,
            Age => 14,
            BirthDate => 15,
            AgeTo => 16,
            Reserve => 17,
            TotalBenefit => 18,
            PeriodStart => 19,
            PeriodEnd => 20,
            OccurredOn => 21,
            ReportedOn => 22,
            ValuedOn => 23,
            Annual => 24,
            Salary => 25,
            AnnuityFactor => 26,
            ClaimId => 27,
            CoverEnded => 28,
            ListedClaims => 29,
            Status => 30,
            PaidOn => 31,
            Event => 32,
            PendingShare => 33,
            DefaultPendingShare => 34,
            Currency => 35,
            LeftOn => 36,
            Relationship => 37,
            SalaryPeriod => 38,
            HourlyPay => 39,
            HoursPerWeek => 40,
            DisabilityDuration => 41,
            Unit => 42,
            WaitingMonths => 43,
            Paid => 44,
            MonthlyBenefit => 45,
            AnnualBenefit => 46,
            EndedOn => 47,
            BenefitEndsOn => 48,
            BenefitMonths => 49,
            DiscountedReserve => 50,
            ReservedOn => 51,
            Class => 52,
            ChargedPremium => 53,
            ChargedRate => 54,
            InsuredVolume => 55,
            Figure(column) => NAMED.len() + column as usize,
        }
    }

    pub fn name(self) -> &'static str {
        if let Figure(column) = self { column.name() } else { NAMED[self.index()] }
    }

    pub fn is_numeric(self) -> bool {
        let is_name = matches!(self, Contract | Line | RiskGroup | RiskClass | Measure | ClaimId | Class);
        let has_special_form = matches!(
            self,
            Sex | BirthDate | CoverEnded | ListedClaims | DisabilityDuration | Unit | WaitingMonths
        );
        !(is_name || has_special_form || self.is_timing() || self.is_remark())
    }

    /// Whether it says something about its row in words or as a day, and may be missing from any row.
    pub fn is_remark(self) -> bool {
        matches!(self, Status | PaidOn | Event | Currency | LeftOn | Relationship | SalaryPeriod)
            || self.is_day_of_valued_claim()
    }

    /// Whether it is one of the days that only a valuation reads or writes.
    pub fn is_day_of_valued_claim(self) -> bool {
        matches!(self, EndedOn | BenefitEndsOn | ReservedOn)
    }

    /// Whether it places its row in time more finely than a year does.
    pub fn is_timing(self) -> bool {
        matches!(self, PeriodStart | PeriodEnd | OccurredOn | ReportedOn | ValuedOn | Annual)
    }

    pub fn is_date(self) -> bool {
        matches!(self, BirthDate | PaidOn | LeftOn)
            || self.is_day_of_valued_claim()
            || (self.is_timing() && self != Annual)
    }

    pub fn is_rate(self) -> bool {
        matches!(self, Rate | MaleRate | FemaleRate)
    }

    /// The time that a header or a unit says this field's figures are for.
    pub fn per_in(self, text: &str) -> Option<Per> {
        if self.is_rate() { Per::of_rates_in(text) } else { Per::named_in(text) }
    }

    /// The sex whose rates this field holds, if it is for one sex only.
    pub fn sex(self) -> Option<rate_table::Sex> {
        match self {
            MaleRate => Some(rate_table::Sex::Male),
            FemaleRate => Some(rate_table::Sex::Female),
            _ => None,
        }
    }

    /// Whether it can be in per cent or per mille.
    pub fn is_share(self) -> bool {
        self.is_rate() || matches!(self, Ratio | ChargedRate)
    }

    /// Whether a wide table can have one of these for each year.
    pub fn is_yearly(self) -> bool {
        matches!(self, Figure(_) | Ratio | Reserve) || CHARGES.contains(&self)
    }
}
