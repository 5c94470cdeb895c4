//! The demo: a simulated group life book with a model of each kind, loaded as any user would load one.

use std::time::Duration;

use chrono::{Datelike, NaiveDate, Utc};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::book::Column;
use crate::book::simulate::{Simulation, made_up_rates};
use crate::files::{FileOptions, Kind};
use crate::service::books::imports::{ImportOptions, Upload};
use crate::service::books::portfolios::PortfolioRequest;
use crate::service::models::backtests::BacktestRequest;
use crate::service::models::fits::FitRequest;
use crate::service::quoting::quotes::Quote;
use crate::service::quoting::renewals::RenewalRequest;
use crate::service::{ACTUARY, Caller, Error, PageQuery, QuoteRequest, Result, Scope, Service};
use crate::store::jobs::JobKind;

pub const PORTFOLIO: &str = "demo";
pub const CONTRACT: &str = "GL-0042";
const RATE_TABLE: &str = "made-up";
const BOOK: Simulation =
    Simulation { contracts: 600, years: 6, last_year: 2025, seed: 7, two_lines: true, persistence: 0.92 };

/// The things that the examples in the API's documentation refer to.
pub struct Demo {
    pub fit: Uuid,
    pub quote: Quote,
    pub backtest: Option<Uuid>,
    pub renewal: Option<Uuid>,
}

fn models() -> [(&'static str, Value); 11] {
    let monthly = json!({"cron": "0 2 1 * *", "time_zone": "Europe/Zurich", "activate": "if_within", "max_change": 0.05});
    [
        ("default", json!({"method": "buhlmann_straub", "time_decay": 0.9, "schedule": monthly})),
        ("auto", json!({"method": "auto"})),
        ("evolutionary", json!({"method": "evolutionary"})),
        ("frequency-severity", json!({"method": "frequency_severity"})),
        ("multiline", json!({"method": "multiline"})),
        ("limited-fluctuation", json!({"method": "limited_fluctuation"})),
        ("greatest-accuracy", json!({"method": "greatest_accuracy"})),
        ("life-years", json!({"method": "life_years"})),
        ("uncertainty", json!({"method": "uncertainty"})),
        ("hierarchical", json!({"method": "hierarchical"})),
        ("regression", json!({"method": "regression"})),
    ]
}

/// The experience and the single claims of some years, as JSON files.
fn files(years: std::ops::RangeInclusive<i32>) -> Result<[Upload; 2]> {
    let mut experience = Vec::new();
    let mut claims = Vec::new();
    BOOK.run(|simulated| {
        let row = simulated.row;
        if years.contains(&row.year) {
            let mut record = json!({"contract": row.contract, "line": row.line, "year": row.year});
            claims.extend(simulated.claims.iter().map(|amount| json!({"contract": row.contract, "line": row.line, "year": row.year, "amount": amount})));
            record["risk_group"] = row.risk_group.into();
            Column::ALL.into_iter().filter_map(|column| Some((column, row.values.get(column)?))).for_each(|(column, value)| record[column.name()] = value.into());
            experience.push(record);
        }
        Ok::<(), Error>(())
    })?;
    Ok([Upload::of_bytes(serde_json::to_vec(&experience)?), Upload::of_bytes(serde_json::to_vec(&claims)?)])
}

impl Service {
    /// Loads the demo unless it is there, and records one quote. The job workers must be running.
    pub async fn load_demo(&self, caller: &Caller<ACTUARY>) -> Result<Demo> {
        self.put_portfolio(
            caller,
            PORTFOLIO,
            PortfolioRequest { currency: "CHF".into(), ..PortfolioRequest::default() },
        )
        .await?;
        let scope = || self.scope(caller.clone(), PORTFOLIO);
        if scope()?.portfolio.rate_tables.is_empty() {
            let next_year = Utc::now().year() + 1;
            for (name, model) in models() {
                self.put_model(&scope()?, name, serde_json::from_value(model)?).await?;
            }
            // Last year's book, fit and renewal first, so that this year's have something to be compared with.
            self.demo_year(scope, 0..=BOOK.last_year - 1, 1, None).await?;
            self.demo_year(
                scope,
                BOOK.last_year..=BOOK.last_year,
                models().len(),
                NaiveDate::from_ymd_opt(next_year, 1, 1),
            )
            .await?;
            let compared = ["default", "hierarchical", "limited-fluctuation"].map(String::from).to_vec();
            self.succeed(
                caller,
                self.request_backtest(&scope()?, BacktestRequest { models: Some(compared), years: None })
                    .await?,
            )
            .await?;
            self.put_rate_table(
                &scope()?,
                RATE_TABLE,
                Upload::of_bytes(serde_json::to_vec(&made_up_rates())?),
                FileOptions::default(),
                false,
            )
            .await?;
        }
        let scope = scope()?;
        let request = QuoteRequest {
            contract: Some(CONTRACT.into()),
            reference: Some("demo".into()),
            ..QuoteRequest::default()
        };
        let quote: Quote = serde_json::from_str(&self.record_quote(&scope.with_role()?, request).await?.1)?;
        let viewer = scope.with_role()?;
        let page = PageQuery::first(1);
        let latest = async |kind| {
            Ok::<_, Error>(self.list_jobs(&viewer, Some(kind), &page).await?.items.first().map(|job| job.id))
        };
        Ok(Demo {
            fit: quote.provenance.fitted.fit,
            quote,
            backtest: latest(JobKind::Backtest).await?,
            renewal: latest(JobKind::Renewal).await?,
        })
    }

    /// Imports some years, fits the first `fitted` models and renews the book.
    async fn demo_year(
        &self,
        scope: impl Fn() -> Result<Scope<ACTUARY>>,
        years: std::ops::RangeInclusive<i32>,
        fitted: usize,
        effective_date: Option<NaiveDate>,
    ) -> Result<()> {
        for (kind, upload) in [Kind::Experience, Kind::Claims].into_iter().zip(files(years)?) {
            self.import(&scope()?, kind, upload, ImportOptions::default(), FileOptions::default()).await?;
        }
        let caller = scope()?.caller;
        for (name, _) in models().into_iter().take(fitted) {
            self.succeed(&caller, self.request_fit(&scope()?, name, FitRequest { activate: true }).await?)
                .await?;
        }
        let request = RenewalRequest {
            effective_date,
            max_change: effective_date.map(|_| 0.15),
            ..RenewalRequest::default()
        };
        self.succeed(&caller, self.request_renewal(&scope()?.with_role()?, request).await?).await
    }

    async fn succeed(&self, caller: &Caller<ACTUARY>, job: Uuid) -> Result<()> {
        let job = self.wait_for_job(&caller.with_role()?, job, Duration::from_secs(600)).await?;
        job.error.map_or(Ok(()), |error| Err(serde_json::from_value(error)?))
    }
}
