//! The contracts that the renewal form lists: by name, with new base premiums, or with last year's figures.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::prelude::*;
use crate::book::money::Money;
use crate::files::DecimalMark;
use crate::files::typed::{self, unambiguous};
use crate::service::renewals::{RenewalItem, RenewalRequest};

pub const CONTRACTS: &str = "contracts";
pub const BASE_PREMIUMS: &str = "base_premiums";
pub const LAST_YEAR: &str = "last_year";

/// A box of rows, typed with semicolons or pasted from a spreadsheet with tabs.
struct Pasted<'a> {
    field: &'static str,
    rows: Vec<Vec<&'a str>>,
    mark: Option<DecimalMark>,
}

impl<'a> Pasted<'a> {
    fn of(fields: &'a Fields, field: &'static str) -> Self {
        let lines = fields.lines(field);
        let separator = if lines.iter().any(|line| line.contains('\t')) { '\t' } else { ';' };
        let mut rows: Vec<Vec<&str>> =
            lines.iter().map(|line| line.split(separator).map(str::trim).collect()).collect();
        let has_header = rows.first().is_some_and(|row| {
            row[0].eq_ignore_ascii_case("contract")
                && !row.concat().contains(|letter: char| letter.is_ascii_digit())
        });
        if has_header {
            rows.remove(0);
        }
        let mark = typed::settled_mark(rows.iter().flat_map(|row| row[1..].iter().copied()));
        Self { field, rows, mark }
    }

    fn refused(&self, row: &[&str], cause: &str) -> Error {
        Refusal::invalid(self.field, format!("\"{}\": {cause}", row.join("; "))).into()
    }

    fn number(&self, row: &[&str], text: &str) -> Result<f64> {
        let cause = "the amount must be a plain number whose decimal mark is clear, such as 48000.00";
        typed::number(self.field, text, self.mark).map_err(|_| self.refused(row, cause))
    }
}

#[derive(Default)]
struct Items(IndexMap<String, RenewalItem>);

impl Items {
    /// The contract's item, which is added if it is new.
    fn entry(&mut self, contract: &str) -> &mut RenewalItem {
        let new = || RenewalItem { contract: contract.into(), ..RenewalItem::default() };
        self.0.entry(contract.into()).or_insert_with(new)
    }

    fn add_base_premiums(&mut self, pasted: &Pasted) -> Result<()> {
        for row in &pasted.rows {
            let (contract, line, amount) = match row[..] {
                [contract, amount] => (contract, None, amount),
                [contract, line, amount] => (contract, Some(line), amount),
                _ => return Err(pasted.refused(row, "needs a contract, perhaps a line, and an amount")),
            };
            let amount = Money::from_f64(pasted.number(row, amount)?)
                .map_err(|_| pasted.refused(row, "the amount is too large"))?;
            let base_premium = &mut self.entry(contract).base_premium;
            match (&mut *base_premium, line) {
                (None, None) => *base_premium = Some(json!(amount)),
                (None, Some(line)) => *base_premium = Some(json!({line: amount})),
                (Some(Value::Object(lines)), Some(line)) if !lines.contains_key(line) => {
                    lines.insert(line.into(), json!(amount));
                }
                _ => return Err(pasted.refused(row, "an earlier row has given that base premium")),
            }
        }
        Ok(())
    }

    fn add_last_year(&mut self, pasted: &Pasted) -> Result<()> {
        /// A lone figure beyond this is a premium whose base premium was left out.
        const LARGEST_ADJUSTMENT: f64 = 20.0;
        let expected =
            "needs a contract with its risk premium and its base premium, or with the one over the other";
        for row in &pasted.rows {
            let adjustment = match row[..] {
                [_, adjustment] => pasted.number(row, adjustment)?,
                [_, premium, base_premium] => {
                    pasted.number(row, premium)? / pasted.number(row, base_premium)?
                }
                _ => return Err(pasted.refused(row, expected)),
            };
            if !(f64::MIN_POSITIVE..=LARGEST_ADJUSTMENT).contains(&adjustment) {
                return Err(pasted.refused(row, expected));
            }
            let earlier = self.entry(row[0]).previous_risk_adjustment.replace(adjustment);
            if earlier.is_some() {
                return Err(pasted.refused(row, "an earlier row has given that contract's figures"));
            }
        }
        Ok(())
    }
}

/// The contracts in a box, one on each line. A line that is not a contract's name is read as a list of names.
pub async fn contracts_in(app: &App, scope: &Scope<VIEWER>, fields: &Fields) -> Vec<String> {
    let mut names = Vec::new();
    for line in fields.lines(CONTRACTS) {
        let listed = crate::web::typed::names(line);
        if listed.len() > 1 && app.service.books.contract(scope, line, None).await.is_err() {
            names.extend(listed.into_iter().map(String::from));
        } else {
            names.push(line.into());
        }
    }
    names
}

/// Only the `named` contracts narrow a renewal. The two other boxes give some contracts their own figures.
pub fn read(named: &[String], fields: &Fields, request: &mut RenewalRequest) -> Result<()> {
    let mut items = Items::default();
    for name in named {
        items.entry(name);
    }
    let is_narrowed = !items.0.is_empty();
    items.add_base_premiums(&Pasted::of(fields, BASE_PREMIUMS))?;
    items.add_last_year(&Pasted::of(fields, LAST_YEAR))?;
    if !items.0.is_empty() {
        request.contracts = Some(items.0.into_values().collect());
        request.include_unlisted = !is_narrowed;
    }
    Ok(())
}

/// The three boxes as they would be filled in for a request.
pub fn filled(request: &RenewalRequest) -> Start {
    let items = request.contracts.as_deref().unwrap_or_default();
    let separator = if items.iter().any(|item| item.contract.contains(';')) { "\t" } else { "; " };
    let typed = |amount: &Value| match serde_json::from_value::<Money>(amount.clone()) {
        Ok(money) => unambiguous(money.to_f64()),
        Err(_) => amount.to_string(),
    };

    let mut names = Vec::new();
    let mut base_premiums = Vec::new();
    let mut last_year = Vec::new();
    for RenewalItem { contract, base_premium, previous_risk_adjustment, .. } in items {
        if !request.include_unlisted {
            names.push(contract.clone());
        }
        match base_premium {
            Some(Value::Object(lines)) => {
                for (line, amount) in lines {
                    base_premiums.push([contract.as_str(), line, &typed(amount)].join(separator));
                }
            }
            Some(amount) => base_premiums.push([contract.as_str(), &typed(amount)].join(separator)),
            None => {}
        }
        if let Some(adjustment) = *previous_risk_adjustment {
            last_year.push([contract.as_str(), &unambiguous(adjustment)].join(separator));
        }
    }
    let boxes = [(CONTRACTS, names), (BASE_PREMIUMS, base_premiums), (LAST_YEAR, last_year)];
    boxes.map(|(field, lines)| (field.into(), lines.join("\n"))).into()
}
