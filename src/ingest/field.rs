//! The kinds of file, their columns, and the names that people give those columns.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::pricing::book::Column;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = FileKind)]
pub enum Kind {
    Experience,
    Claims,
    Census,
    #[serde(alias = "rate-table")]
    RateTable,
    /// The lives of one risk to quote: a census without contract and year.
    #[serde(skip)]
    Lives,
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
    Figure(Column),
}

use Field::*;

pub const EXPOSURE: Field = Figure(Column::Exposure);
pub const CLAIM_COUNT: Field = Figure(Column::ClaimCount);
pub const CLAIM_AMOUNT: Field = Figure(Column::ClaimAmount);

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Experience => "experience",
            Self::Claims => "claims",
            Self::Census => "census",
            Self::RateTable => "rate_table",
            Self::Lives => "lives",
        }
    }

    pub(super) fn fields(self) -> &'static [Field] {
        match self {
            Self::Experience => &[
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
            ],
            Self::Claims => &[Contract, Year, Line, Amount],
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
            ],
            Self::Lives => &[Line, Benefit, EXPOSURE, Sex, Age, BirthDate, Rate],
            Self::RateTable => &[Line, Sex, Age, Rate, MaleRate, FemaleRate],
        }
    }

    pub(super) fn required(self) -> &'static [Field] {
        match self {
            Self::Experience => &[Contract, Year],
            Self::Claims => &[Contract, Year, Amount],
            Self::Census => &[Contract, Year, Benefit],
            Self::RateTable => &[Age, Rate],
            Self::Lives => &[Benefit],
        }
    }

    /// The header of an empty file of this kind.
    pub fn template(self) -> Vec<&'static str> {
        let usual = match self {
            Self::Experience => 10,
            Self::Census | Self::Lives => self.fields().len(),
            Self::Claims | Self::RateTable => 4,
        };
        self.fields()[..usual].iter().map(|field| field.name()).collect()
    }

    /// The field that a header's folded text names, and how surely: 0 for its own name, 1 for a
    /// synonym, 2 for a word that could also mean something else.
    pub(super) fn field_named(self, folded: &str) -> Option<(Field, u8)> {
        let rank = |field: Field| {
            let lists = [field.name(), field.synonyms().0, field.synonyms().1];
            let is_listed = |list: &&str| {
                list.split(' ').any(|word| {
                    !word.is_empty() && word.chars().filter(|&letter| letter != '_').eq(folded.chars())
                })
            };
            Some((field, lists.iter().position(is_listed)? as u8))
        };
        // Beside a single life, payroll is a salary or a staff number, and weight is in kilograms.
        let fits = |&(field, rank): &(Field, u8)| self == Self::Experience || field != EXPOSURE || rank < 2;
        self.fields().iter().filter_map(|&field| rank(field)).filter(fits).min_by_key(|&(_, rank)| rank)
    }
}

impl Field {
    pub fn is_money(self) -> bool {
        matches!(self, Amount | Benefit | Figure(Column::BasePremium | Column::ClaimAmount))
    }

    pub const COUNT: usize = 16 + Column::COUNT;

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
            Figure(column) => 16 + column as usize,
        }
    }

    pub fn name(self) -> &'static str {
        const NAMES: [&str; 16] = [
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
        ];
        if let Figure(column) = self { column.name() } else { NAMES[self.index()] }
    }

    pub fn is_numeric(self) -> bool {
        !matches!(self, Contract | Line | RiskGroup | RiskClass | Measure | Sex | BirthDate)
    }

    pub fn is_rate(self) -> bool {
        matches!(self, Rate | MaleRate | FemaleRate)
    }

    /// Whether it can be in per cent or per mille.
    pub fn is_share(self) -> bool {
        self.is_rate() || self == Self::Ratio
    }

    /// Whether a wide table can have one of these for each year.
    pub fn is_yearly(self) -> bool {
        matches!(self, Figure(_) | Ratio)
    }

    /// The sure ones, and those that yield to a surer header.
    fn synonyms(self) -> (&'static str, &'static str) {
        match self {
            Contract => (
                "policy policy_no policy_nr policy_number policy_num policy_id scheme scheme_no scheme_number scheme_id contract_no contract_nr contract_number contract_id vertrag vertragsnummer police contrat",
                "client customer account employer policyholder scheme_name contract_name state entity",
            ),
            Year => (
                "yr policy_year underwriting_year uw_year uy accident_year calendar_year experience_year claim_year loss_year jahr année annee",
                "period quarter",
            ),
            Line => ("lob line_of_business business_line sparte", "cover coverage benefit_type product"),
            RiskGroup => (
                "industry industry_group occupation_group risikogruppe",
                "group sector occupation cohort branche",
            ),
            RiskClass => ("size_class risikoklasse", "class"),
            Measure => ("variable metric", "item"),
            Ratio => ("ratios", ""),
            Amount => {
                ("claim_amount claim_size loss loss_amount incurred betrag montant", "claim claims paid cost")
            }
            Benefit => (
                "sum_insured sum_assured benefit_amount insured_amount face_amount versicherungssumme",
                "amount capital",
            ),
            Rate => (
                "q qx q_x probability claim_probability mortality mortality_rate incidence incidence_rate",
                "rates",
            ),
            MaleRate => ("male males men qx_male rate_male", "m"),
            FemaleRate => ("female females women qx_female rate_female", "f"),
            Sex => ("gender geschlecht sexe", ""),
            Age => ("attained_age alter âge", "x"),
            BirthDate => ("dob date_of_birth birthday born geburtsdatum date_de_naissance", "birth"),
            Figure(Column::Exposure) => (
                "lives life_years number_of_lives no_of_lives insured_lives lives_insured exposures",
                "members headcount payroll sum_insured sum_assured volume weight weights",
            ),
            Figure(Column::ExpectedClaims) => {
                ("expected_deaths expected_count expected_claim_count expected_number_of_claims", "expected")
            }
            Figure(Column::BasePremium) => (
                "risk_premium manual_premium tariff_premium basisprämie",
                "premium premiums earned_premium prämie prime",
            ),
            Figure(Column::ClaimCount) => (
                "deaths number_of_claims no_of_claims num_claims n_claims claims_count claim_counts number_of_deaths actual_deaths todesfälle schadenanzahl",
                "count death died",
            ),
            Figure(Column::ClaimAmount) => (
                "claims_amount claim_amounts claim_cost claims_cost incurred incurred_claims claims_incurred incurred_losses loss_amount schadensumme",
                "amount loss losses paid paid_claims claims_paid",
            ),
            Figure(_) | Value => ("", ""),
        }
    }
}
