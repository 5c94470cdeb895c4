//! `credrate renew`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use chrono::NaiveDate;
use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;

use super::client::{Client, describe, format_of};
use crate::notices::wording::counted;
use crate::service::renewals::{CapSpan, Due, Include, Renewal, RenewalRequest};
use crate::store::jobs::Job;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    client: Client,
    #[arg(long, env = "CREDRATE_MODEL")]
    model: Option<String>,
    /// [default: today]
    #[arg(long, env = "CREDRATE_EFFECTIVE_DATE")]
    effective_date: Option<NaiveDate>,
    /// The most that a risk adjustment may move, such as 0.1.
    #[arg(long, env = "CREDRATE_MAX_CHANGE")]
    max_change: Option<f64>,
    /// Start the cap from the renewal a year before, and not from the last.
    #[arg(long, env = "CREDRATE_CAP_PER_YEAR", requires = "max_change")]
    cap_per_year: bool,
    /// Where the cap starts for a contract that has not been renewed here; 1 is its base premium.
    #[arg(long, env = "CREDRATE_FIRST_RISK_ADJUSTMENT", requires = "max_change")]
    first_risk_adjustment: Option<f64>,
    /// Also renew the contracts that the list does not name.
    #[arg(long, env = "CREDRATE_INCLUDE_UNLISTED", requires = "list")]
    include_unlisted: bool,
    /// Leave out lapsed contracts.
    #[arg(long, env = "CREDRATE_IN_FORCE")]
    in_force: bool,
    /// Renew the contracts whose anniversary falls from this day on, each on its anniversary.
    #[arg(long, env = "CREDRATE_DUE_FROM", requires = "due_to")]
    due_from: Option<NaiveDate>,
    /// And up to this day.
    #[arg(long, env = "CREDRATE_DUE_TO", requires = "due_from")]
    due_to: Option<NaiveDate>,
    /// Pass over the contracts for which a quote already stands on their day.
    #[arg(long, env = "CREDRATE_SKIP_RENEWED")]
    skip_renewed: bool,
    /// Put on the renewal and on each of its quotes.
    #[arg(long, env = "CREDRATE_REFERENCE")]
    reference: Option<String>,
    /// Give each contract an offer under these loadings.
    #[arg(long, env = "CREDRATE_LOADINGS")]
    loadings: Option<String>,
    /// Price and report, but record nothing.
    #[arg(long, env = "CREDRATE_DRY_RUN")]
    dry_run: bool,
    /// A JSON list of {"contract", "base_premium"} to renew [default: all contracts]
    #[arg(long, env = "CREDRATE_LIST")]
    list: Option<PathBuf>,
    /// Where to write the results: a .csv, .xlsx, .parquet or .ndjson file [default: CSV on standard output]
    #[arg(long, short, env = "CREDRATE_OUTPUT")]
    output: Option<PathBuf>,
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    Ok(serde_json::from_slice(&std::fs::read(path)?)?)
}

impl Arguments {
    fn request(&self) -> Result<RenewalRequest> {
        ensure!(self.max_change.is_none_or(f64::is_finite), "--max-change must be a number");
        ensure!(
            self.first_risk_adjustment.is_none_or(f64::is_finite),
            "--first-risk-adjustment must be a number"
        );
        let mut contracts = None;
        if let Some(path) = &self.list {
            let list =
                read_json(path).with_context(|| format!("cannot read the list in {}", path.display()))?;
            contracts = Some(list);
        }
        Ok(RenewalRequest {
            model: self.model.clone(),
            effective_date: self.effective_date,
            max_change: self.max_change,
            dry_run: self.dry_run,
            contracts,
            loadings: self.loadings.clone(),
            first_risk_adjustment: self.first_risk_adjustment,
            include_unlisted: self.include_unlisted,
            skip_renewed: self.skip_renewed,
            reference: self.reference.clone(),
            max_change_per: self.cap_per_year.then_some(CapSpan::Year),
            include: self.in_force.then_some(Include::InForce),
            due: self.due_from.zip(self.due_to).map(|(from, to)| Due { from, to }),
            ..RenewalRequest::default()
        })
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let client = &arguments.client;
    let output = arguments.output.as_deref();
    let format = format_of(output)?;
    let request = arguments.request()?;

    let job = client.call("POST", &client.in_portfolio("renewals"), serde_json::to_vec(&request)?)?;
    let renewal = wait_for(client, serde_json::from_value(job)?)?;

    client
        .save(&format!("/v1/renewals/{}/results?format={format}", renewal.id), output)
        .with_context(|| format!("the renewal {} is done, but its results could not be saved", renewal.id))?;
    print_summary(renewal, &arguments);
    Ok(())
}

/// The summary goes to standard error, because standard output may carry the results.
fn print_summary(renewal: Renewal, arguments: &Arguments) {
    for warning in &renewal.warnings {
        let contracts = counted(warning.contracts, "contract");
        eprintln!("{} for {contracts}, such as {}: {}", warning.code, warning.example, warning.message);
    }
    let Renewal { id, priced, failed, capped, skipped, currency, premium, .. } = renewal;
    eprintln!(
        "Renewal {id}{}: {priced} priced, {failed} failed, {capped} capped; premium {currency} {premium}.",
        if arguments.dry_run { " (dry run)" } else { "" }
    );
    if arguments.skip_renewed {
        eprintln!("{} passed over, as already quoted.", counted(skipped, "contract"));
    }
}

/// Shows the job's progress until it has finished, and returns its result.
fn wait_for(client: &Client, mut job: Job) -> Result<Renewal> {
    let bar = ProgressBar::new(100)
        .with_style(ProgressStyle::with_template("{wide_bar} {percent}% renewing {elapsed}")?);
    while job.finished_at.is_none() {
        bar.set_position((100.0 * job.progress) as u64);
        std::thread::sleep(POLL_INTERVAL);
        let polled = client
            .call("GET", &format!("/v1/jobs/{}", job.id), ())
            .with_context(|| format!("lost sight of the job {}, which goes on", job.id))?;
        job = serde_json::from_value(polled)?;
    }
    bar.finish_and_clear();
    match job.error {
        Some(error) => bail!(describe(serde_json::from_value(error)?)),
        None => Ok(serde_json::from_value(job.result.unwrap_or_default())?),
    }
}
