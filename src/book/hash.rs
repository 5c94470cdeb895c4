//! The hash of some rows. Stored revisions are checked against it, so it never changes.
//!
//! It leaves out whether a period follows its claims, because that changes no premium and no download carries it.
//! It holds whether a period ended its cover, but not how long the period had been booked.

use chrono::Datelike;
use sha2::{Digest, Sha256};

use super::factors::FactorValue;
use super::splice::{Stretch, row_count};
use super::{BookPart, ByPart, Entry};

// A tag marks each optional part of a row. The tags lie above the numbers that mark the columns.
const FIRST_DATE_TAG: u8 = 200;
const NUMBER_TAG: u8 = 210;
const CATEGORY_TAG: u8 = 211;
const CLAIM_DETAILS_TAG: u8 = 220;
const ENDING_TAG: u8 = 221;
const BYTES_HASHED_AT_ONCE: usize = 8192;

fn write_row(row: &Entry, bytes: &mut Vec<u8>) {
    for text in [row.contract, row.line, row.risk_group.unwrap_or(""), row.risk_class.unwrap_or("")] {
        bytes.extend_from_slice(text.as_bytes());
        bytes.push(0);
    }
    bytes.extend_from_slice(&row.year.to_le_bytes());
    // Only known values count, so that a column added later leaves old hashes as they are.
    for (column, value) in row.values.known() {
        bytes.push(column as u8 + 1);
        bytes.extend_from_slice(&value.to_le_bytes());
    }
    for (tag, day) in (FIRST_DATE_TAG..).zip(row.dates.all()) {
        if let Some(day) = day {
            bytes.push(tag);
            bytes.extend_from_slice(&day.num_days_from_ce().to_le_bytes());
        }
    }
    for (name, value) in &row.factors {
        bytes.push(if matches!(value, FactorValue::Number(_)) { NUMBER_TAG } else { CATEGORY_TAG });
        bytes.extend_from_slice(format!("{name}\0{value}\0").as_bytes());
    }
    if let Some(details) = &row.claim_details {
        bytes.push(CLAIM_DETAILS_TAG);
        bytes.extend(serde_json::to_vec(details).unwrap_or_default());
    }
    if row.ending.is_some() {
        bytes.push(ENDING_TAG);
    }
    bytes.push(0);
}

/// The hash of some experience, and then of some single claims.
///
/// `leaves_day_out` is for a caller that hashes a table's valuation day once for all its rows.
pub(super) fn of_rows(tables: &ByPart<Vec<Stretch>>, leaves_day_out: ByPart<bool>) -> [u8; 32] {
    let mut hash = Sha256::new();
    let mut bytes = Vec::with_capacity(2 * BYTES_HASHED_AT_ONCE);
    for part in BookPart::BOTH {
        bytes.extend((row_count(&tables[part]) as u64).to_le_bytes());
        for (table, contracts) in &tables[part] {
            for contract in contracts.clone() {
                for mut row in table.entries_of(contract) {
                    if leaves_day_out[part] {
                        row.dates.valued_on = None;
                    }
                    write_row(&row, &mut bytes);
                }
                if bytes.len() >= BYTES_HASHED_AT_ONCE {
                    hash.update(&bytes);
                    bytes.clear();
                }
            }
        }
    }
    hash.chain_update(bytes).finalize().into()
}
