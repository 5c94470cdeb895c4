//! The contracts that the renewal form lists, by name or with their new base premiums.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::prelude::*;
use crate::book::money::Money;
use crate::files::typed;
use crate::service::renewals::RenewalItem;

pub const BASE_PREMIUMS: &str = "base_premiums";

fn refused(row: &[&str], cause: &str) -> Refusal {
    Refusal::invalid(BASE_PREMIUMS, format!("\"{}\": {cause}", row.join("; ")))
}

/// Typed with semicolons, or pasted from a spreadsheet with tabs.
fn with_base_premiums(text: &str) -> Result<Vec<RenewalItem>> {
    let separator = if text.contains('\t') { '\t' } else { ';' };
    let filled = text.lines().filter(|row| !row.trim().is_empty());
    let rows: Vec<Vec<&str>> = filled.map(|row| row.split(separator).map(str::trim).collect()).collect();
    let mark = typed::settled_mark(rows.iter().filter_map(|row| row.last().copied()));
    let mut items: Vec<RenewalItem> = Vec::new();
    let mut places = HashMap::new();
    for row in &rows {
        let (contract, line, amount) = match row[..] {
            [contract, amount] => (contract, None, amount),
            [contract, line, amount] => (contract, Some(line), amount),
            _ => return Err(refused(row, "needs a contract, perhaps a line, and an amount").into()),
        };
        let amount = typed::number(BASE_PREMIUMS, amount, mark).and_then(Money::from_f64).map_err(|_| {
            refused(row, "the amount must be a plain number whose decimal mark is clear, such as 48000.00")
        })?;
        let place = *places.entry(contract).or_insert(items.len());
        if place == items.len() {
            items.push(RenewalItem { contract: contract.into(), ..RenewalItem::default() });
        }
        match (&mut items[place].base_premium, line) {
            (none @ None, None) => *none = Some(json!(amount)),
            (none @ None, Some(line)) => *none = Some(json!({line: amount})),
            (Some(Value::Object(lines)), Some(line)) if !lines.contains_key(line) => {
                _ = lines.insert(line.into(), json!(amount))
            }
            _ => return Err(refused(row, "an earlier row has given that base premium").into()),
        }
    }
    Ok(items)
}

pub fn read(fields: &Fields) -> Result<Vec<RenewalItem>> {
    let names = fields.all("contracts").flat_map(str::lines).map(str::trim).filter(|name| !name.is_empty());
    let mut items: Vec<_> =
        names.map(|name| RenewalItem { contract: name.into(), ..RenewalItem::default() }).collect();
    items.extend(with_base_premiums(fields.all(BASE_PREMIUMS).next().unwrap_or_default())?);
    Ok(items)
}
