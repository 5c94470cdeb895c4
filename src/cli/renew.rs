//! `credrate renew`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use chrono::NaiveDate;
use indicatif::{ProgressBar, ProgressStyle};

use super::client::format_of;
use super::client::{Client, describe};
use crate::notices::wording::counted;
use crate::service::renewals::{CapSpan, Due, Include, Renewal, RenewalRequest};
use crate::store::jobs::Job;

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

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments {
        client,
        model,
        effective_date,
        max_change,
        cap_per_year,
        first_risk_adjustment,
        include_unlisted,
        in_force,
        due_from,
        due_to,
        skip_renewed,
        reference,
        loadings,
        dry_run,
        list,
        output,
    } = arguments;
    let format = format_of(output.as_deref())?;
    ensure!(max_change.is_none_or(f64::is_finite), "--max-change must be a number");
    ensure!(first_risk_adjustment.is_none_or(f64::is_finite), "--first-risk-adjustment must be a number");
    let read = |path: &PathBuf| anyhow::Ok(serde_json::from_slice(&std::fs::read(path)?)?);
    let contracts = list
        .as_ref()
        .map(|path| read(path).with_context(|| format!("cannot read the list in {}", path.display())))
        .transpose()?;
    let request = RenewalRequest {
        model,
        effective_date,
        max_change,
        dry_run,
        contracts,
        loadings,
        first_risk_adjustment,
        include_unlisted,
        skip_renewed,
        reference,
        max_change_per: cap_per_year.then_some(CapSpan::Year),
        include: in_force.then_some(Include::InForce),
        due: due_from.zip(due_to).map(|(from, to)| Due { from, to }),
        ..RenewalRequest::default()
    };
    let job = client.call("POST", &client.in_portfolio("renewals"), serde_json::to_vec(&request)?)?;
    let renewal = follow(&client, serde_json::from_value(job)?)?;

    client
        .save(&format!("/v1/renewals/{}/results?format={format}", renewal.id), output.as_deref())
        .with_context(|| format!("the renewal {} is done, but its results could not be saved", renewal.id))?;
    renewal.warnings.iter().for_each(|warning| {
        eprintln!(
            "{} for {}, such as {}: {}",
            warning.code,
            counted(warning.contracts, "contract"),
            warning.example,
            warning.message
        )
    });
    let Renewal { id, priced, failed, capped, skipped, currency, premium, .. } = renewal;
    eprintln!(
        "Renewal {id}{}: {priced} priced, {failed} failed, {capped} capped; premium {currency} {premium}.",
        if dry_run { " (dry run)" } else { "" }
    );
    if skip_renewed {
        eprintln!("{} passed over, as already quoted.", counted(skipped, "contract"));
    }
    Ok(())
}

fn follow(client: &Client, mut job: Job) -> Result<Renewal> {
    let bar = ProgressBar::new(100)
        .with_style(ProgressStyle::with_template("{wide_bar} {percent}% renewing {elapsed}")?);
    while job.finished_at.is_none() {
        bar.set_position((100.0 * job.progress) as u64);
        std::thread::sleep(Duration::from_millis(200));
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
