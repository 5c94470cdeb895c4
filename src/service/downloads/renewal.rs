//! A renewal's results as a file, with what stands today.

use uuid::Uuid;

use super::outline::Outline;
use super::{Download, Downloads, Format};
use crate::notices::wire_name;
use crate::quoting::renewal::Change;
use crate::service::renewals::{Renewal, RenewalResult};
use crate::service::{Caller, Result, VIEWER};
use crate::spreadsheet::Value;
use crate::store::standing::Status;

/// Programs read the columns by their places, so new ones go at the end.
fn header(renewal: &Renewal) -> Vec<String> {
    let mut header = Vec::new();
    let prices = [
        "contract",
        "base_premium",
        "risk_adjustment",
        "premium",
        "previous_risk_adjustment",
        "previous_premium",
    ];
    header.extend(prices.map(String::from));
    header.extend(Change::NAMES.map(|part| format!("change_{part}")));
    let notes = ["quote", "warnings", "error", "effective_date", "currency", "lapsed", "capped", "level"];
    header.extend(notes.map(String::from));
    header.extend(renewal.lines.iter().map(|line| format!("premium_{line}")));
    if renewal.loadings.is_some() {
        header.push("offer".into());
        header.extend(renewal.lines.iter().map(|line| format!("offer_{line}")));
    }
    header.extend(
        ["previous_level", "relative_change", "status", "standing_quote", "standing_premium"]
            .map(String::from),
    );
    header
}

fn row(result: RenewalResult, renewal: &Renewal) -> Vec<Value<'static>> {
    let relative_change = result.relative_change();
    let mut row: Vec<Value> = vec![
        result.contract.into(),
        result.base_premium.into(),
        result.risk_adjustment.into(),
        result.premium.into(),
        result.previous_risk_adjustment.into(),
        result.previous_premium.into(),
    ];
    match result.change {
        Some(change) => row.extend(change.parts().map(Value::from)),
        None => row.extend(Change::NAMES.map(|_| Value::Empty)),
    }
    row.extend([
        result.quote.map(|id| id.to_string()).into(),
        result.warnings.join(" ").into(),
        result.error.map(|error| error.detail).into(),
        result.effective_date.unwrap_or(renewal.effective_date).to_string().into(),
        renewal.currency.clone().into(),
        result.lapsed.to_string().into(),
        result.capped.to_string().into(),
        result.level.into(),
    ]);
    for line in &renewal.lines {
        let priced_line = result.lines.iter().find(|priced| priced.line == *line);
        row.push(priced_line.and_then(|priced| priced.premium).into());
    }
    if renewal.loadings.is_some() {
        let offer = result.offer.as_ref();
        row.push(offer.map(|offer| offer.premium).into());
        for line in &renewal.lines {
            let offered_line =
                offer.and_then(|offer| offer.lines.iter().find(|offered| offered.line == *line));
            row.push(offered_line.map(|offered| offered.premium).into());
        }
    }
    row.extend([
        result.previous_level.into(),
        relative_change.into(),
        result.status.map(|status| wire_name(&status)).into(),
        result.standing.as_ref().map(|standing| standing.quote.to_string()).into(),
        result.standing.and_then(|standing| standing.premium).into(),
    ]);
    row
}

/// The file's name without its ending. The name says so if the renewal is void or superseded.
fn file_name(renewal: &Renewal) -> String {
    let status = match renewal.standing.status {
        Some(Status::Void) => "-void",
        Some(Status::Superseded) => "-superseded",
        Some(Status::Recorded) | None => "",
    };
    format!("{}-renewal-{}{status}", renewal.portfolio, renewal.effective_date)
}

impl Downloads {
    pub async fn download_renewal(
        &self,
        caller: &Caller<VIEWER>,
        id: Uuid,
        format: Format,
    ) -> Result<Download> {
        let renewal = self.renewals.renewal_in_brief(caller, id).await?;
        let renewals = self.renewals.clone();
        let runtime = tokio::runtime::Handle::current();
        let name = file_name(&renewal);
        let contracts = renewal.contracts;
        let each_result = move |take: &mut dyn FnMut(RenewalResult) -> Result<()>| {
            let mut done = 0;
            while done < contracts {
                let page = runtime.block_on(renewals.results_from(id, done))?;
                // Moving on by at least one ends the loop even if the results have been erased meanwhile.
                done += page.len().max(1);
                page.into_iter().try_for_each(&mut *take)?;
            }
            Ok(())
        };
        if format == Format::Ndjson {
            return Ok(Download::ndjson(&name, each_result));
        }
        let scope = self.catalog.scope(caller.clone(), &renewal.portfolio)?;
        let is_ascii = self.loader.latest(&scope.portfolio).await?.base().experience.is_ascii();
        let outline = Outline::new(name, header(&renewal), contracts, is_ascii);
        outline.with_money(scope.portfolio.currency.decimals).download(format, move |writer| {
            each_result(&mut |result| Ok(writer.row(&row(result, &renewal))?))
        })
    }
}
