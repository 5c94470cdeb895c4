//! The whole book's premiums as a file.

use std::sync::mpsc;

use rayon::prelude::*;

use super::outline::Outline;
use super::{Download, Format};
use crate::service::quotes::premiums::{Premium, PremiumList};
use crate::service::{ANALYST, Result, Scope};
use crate::spreadsheet::Value;

/// Programs read the columns by their places, so new ones go at the end.
const COLUMNS: [&str; 15] = [
    "contract",
    "line",
    "base_premium",
    "credibility",
    "risk_adjustment",
    "level",
    "premium",
    "fit",
    "effective_date",
    "currency",
    "risk_group",
    "risk_class",
    "lapsed",
    "warnings",
    "error",
];

/// The number of contracts that are priced at once, on all cores.
const BATCH_SIZE: usize = 4096;

fn row(premium: Premium) -> [Value<'static>; COLUMNS.len()] {
    [
        premium.contract.into(),
        premium.line.into(),
        premium.base_premium.into(),
        premium.credibility.into(),
        premium.risk_adjustment.into(),
        premium.level.into(),
        premium.premium.into(),
        premium.fit.to_string().into(),
        premium.effective_date.to_string().into(),
        premium.currency.into(),
        premium.risk_group.into(),
        premium.risk_class.into(),
        premium.lapsed.to_string().into(),
        premium.warnings.join(" ").into(),
        premium.error.map(|error| error.detail).into(),
    ]
}

/// Passes every premium to `take`, in order. The next batch is priced while one is written, so memory stays bounded.
fn each_premium(list: &PremiumList, take: &mut dyn FnMut(Premium) -> Result<()>) -> Result<()> {
    std::thread::scope(|threads| {
        let (sender, batches) = mpsc::sync_channel(1);
        threads.spawn(move || {
            let all_contracts = list.contracts();
            for first in all_contracts.clone().step_by(BATCH_SIZE) {
                let contracts = (first..all_contracts.end.min(first + BATCH_SIZE)).into_par_iter();
                let priced: Result<Vec<Vec<Premium>>> =
                    contracts.map(|contract| list.rows_of(contract)).collect();
                if sender.send(priced).is_err() {
                    break;
                }
            }
        });
        for batch in batches {
            batch?.into_iter().flatten().try_for_each(&mut *take)?;
        }
        Ok(())
    })
}

pub fn download(scope: &Scope<ANALYST>, list: PremiumList, format: Format) -> Result<Download> {
    let name = format!("{}-premiums", scope.name());
    if format == Format::Ndjson {
        return Ok(Download::ndjson(&name, move |take| each_premium(&list, take)));
    }
    let outline = Outline::new(name, COLUMNS, list.most_rows(), list.is_ascii());
    outline
        .with_money(scope.portfolio.currency.decimals)
        .download(format, move |writer| each_premium(&list, &mut |premium| Ok(writer.row(&row(premium))?)))
}
