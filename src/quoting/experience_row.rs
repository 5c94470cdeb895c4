//! Experience rows as requests and answers carry them.

use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::book::check_value;
use crate::book::{Book, Column, Row, Table, Values, check_label, check_year};
use crate::notices::refusal::{Faults, Result};

/// One contract's line in one year. A figure left out is unknown, not zero.
#[serde_with::skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExperienceRow {
    /// Not needed in a history.
    pub contract: Option<String>,
    pub year: i32,
    /// Left out, the fit's only line.
    pub line: Option<String>,
    pub risk_group: Option<String>,
    pub risk_class: Option<String>,
    /// Life-years, payroll or sum insured.
    #[serde(default, deserialize_with = "figure")]
    pub exposure: Option<f64>,
    /// The sum of the lives' claim probabilities.
    #[serde(default, deserialize_with = "figure")]
    pub expected_claims: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub base_premium: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_count: Option<f64>,
    #[serde(default, deserialize_with = "figure")]
    pub claim_amount: Option<f64>,
    /// The row's weight when `multiline` is estimated.
    pub duration: Option<f64>,
    /// Σ f²q² of a census.
    pub sum_squared_rates: Option<f64>,
    /// Σ b²fq of a census.
    pub sum_squared_benefits: Option<f64>,
    /// Σ b²f²q² of a census.
    pub sum_squared_premiums: Option<f64>,
    /// The amounts of the year's single claims, for caps and the method `uncertainty`.
    pub claims: Option<Vec<f64>>,
}

/// A number, or a decimal in a string as money is sent.
pub fn figure<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Option<f64>, D::Error> {
    let number = match Option::<serde_json::Value>::deserialize(deserializer)? {
        None => return Ok(None),
        Some(serde_json::Value::String(text)) => text.trim().parse().ok(),
        Some(other) => other.as_f64(),
    };
    number.filter(|number| number.is_finite()).map(Some).ok_or_else(|| de::Error::custom("must be a number"))
}

impl ExperienceRow {
    pub fn of(row: &Row, claims: &[f64]) -> Self {
        let [
            exposure,
            expected_claims,
            base_premium,
            claim_count,
            claim_amount,
            duration,
            sum_squared_rates,
            sum_squared_benefits,
            sum_squared_premiums,
        ] = Column::ALL.map(|column| row.values.get(column));
        Self {
            contract: Some(row.contract.into()),
            year: row.year,
            line: Some(row.line.into()),
            risk_group: row.risk_group.map(String::from),
            risk_class: row.risk_class.map(String::from),
            exposure,
            expected_claims,
            base_premium,
            claim_count,
            claim_amount,
            duration,
            sum_squared_rates,
            sum_squared_benefits,
            sum_squared_premiums,
            claims: (!claims.is_empty()).then(|| claims.to_vec()),
        }
    }

    /// A stored contract's whole history.
    pub fn all_of(book: &Book, contract: &str) -> Vec<Self> {
        book.experience
            .rows_named(contract)
            .map(|row| Self::of(&row, book.claims.series_named(contract, row.line).amounts_in(row.year)))
            .collect()
    }

    pub(super) fn figures(&self) -> [Option<f64>; Column::COUNT] {
        [
            self.exposure,
            self.expected_claims,
            self.base_premium,
            self.claim_count,
            self.claim_amount,
            self.duration,
            self.sum_squared_rates,
            self.sum_squared_benefits,
            self.sum_squared_premiums,
        ]
    }

    /// Checks the rows of one contract, which the request holds under `field`.
    pub fn checked<'a>(
        rows: &'a [Self],
        field: &str,
        contract: &'a str,
        default_line: &'a str,
        faults: &mut Faults,
    ) -> Vec<Row<'a>> {
        let mut checked: Vec<Row> = Vec::new();
        let mut keys = std::collections::HashSet::new();
        for (index, row) in rows.iter().enumerate() {
            let mut note = |name: &str, problem: Option<String>| {
                problem
                    .into_iter()
                    .for_each(|problem| faults.add(format!("{field}[{index}].{name}"), problem))
            };
            note("year", check_year(f64::from(row.year)).err());
            for (name, label) in
                [("line", &row.line), ("risk_group", &row.risk_group), ("risk_class", &row.risk_class)]
            {
                note(name, label.as_deref().and_then(|label| check_label(label).err()));
            }
            let mut values = Values::default();
            for (column, figure) in Column::ALL.into_iter().zip(row.figures()) {
                match figure.map(|figure| check_value(column, figure)) {
                    Some(Ok(value)) => values[column] = value,
                    other => note(column.name(), other.and_then(std::result::Result::err)),
                }
            }
            note(
                "claims",
                row.claims
                    .iter()
                    .flatten()
                    .find_map(|&amount| check_value(Column::ClaimAmount, amount).err()),
            );
            let line = row.line.as_deref().unwrap_or(default_line);
            note(
                "year",
                (!keys.insert((line, row.year)))
                    .then(|| format!("{} appears twice for the line {line}", row.year)),
            );
            checked.push(Row {
                contract,
                line,
                year: row.year,
                risk_group: row.risk_group.as_deref(),
                risk_class: row.risk_class.as_deref(),
                values,
            });
        }
        checked
    }

    /// The book of rows that passed `checked`, with their single claims.
    pub fn into_book(sent: &[Self], checked: Vec<Row>) -> Result<Book> {
        let mut claims = Vec::new();
        for (sent, row) in sent.iter().zip(&checked) {
            let mut amounts = sent.claims.clone().unwrap_or_default();
            amounts.sort_by(f64::total_cmp);
            let claim = |amount: f64| Row {
                risk_group: None,
                risk_class: None,
                values: [(Column::ClaimAmount, amount + 0.0)].into_iter().collect(),
                ..*row
            };
            claims.extend(amounts.into_iter().map(claim));
        }
        Ok(Book::new(Table::from_rows(checked)?, Table::from_rows(claims)?))
    }
}
