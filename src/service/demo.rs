//! The demo: a simulated group life book with a model of each kind, loaded as any user would load one.

use std::time::Duration;

use chrono::{Days, Months, NaiveDate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::book::loss_run::Totals;
use crate::book::period::Period;
use crate::book::rate_table::{Rate, TableRate};
use crate::book::simulate::{Simulation, made_up_rates};
use crate::book::yearly::VOLUMES;
use crate::files::options::Terminations;
use crate::files::{FileOptions, Kind};
use crate::service::books::imports::ImportOptions;
use crate::service::models::activation::EffectiveFrom;
use crate::service::models::backtests::BacktestRequest;
use crate::service::models::fits::FitRequest;
use crate::service::portfolios::bases::BasisOptions;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::service::quotes::change::{PremiumChange, TwoDays};
use crate::service::quotes::pricing::Quote;
use crate::service::quotes::reading::{SentFile, SentFiles};
use crate::service::renewals::{Include, RenewalRequest};
use crate::service::upload::Upload;
use crate::service::{ACTUARY, Caller, Error, PageQuery, QuoteRequest, Result, Scope, Service, UNDERWRITER};
use crate::store::jobs::{JobFilter, JobKind, JobStatus};
use crate::store::quote_search::QuoteFilter;
use crate::store::referrals::{ReferralFilter, ReferralStatus};

pub const PORTFOLIO: &str = "demo";
pub const CONTRACT: &str = "GL-0042";
const DISABILITY: &str = "demo-disability";
const ONE_COMPANY: &str = "demo-one-company";
const BASIS: &str = "ltd";
const RATE_TABLE: &str = "made-up";
/// The demo's quotes name their day, so that it shows the same premiums whenever it is run.
const COVER_STARTS: NaiveDate = NaiveDate::from_ymd_opt(2027, 1, 1).unwrap();
/// The simulation's last year has only part of its claims, so the book stops short of it.
const BOOK: Simulation =
    Simulation { contracts: 600, years: 8, last_year: 2027, seed: 7, two_lines: true, persistence: 0.92 };

/// The things that the examples in the API's documentation refer to.
pub struct Demo {
    pub fit: Uuid,
    pub quote: Quote,
    /// The same contract's renewal of a year before.
    pub earlier_quote: Option<Uuid>,
    pub change: PremiumChange,
    pub offer: Quote,
    /// A referral that is open.
    pub referral: Uuid,
    pub backtest: Option<Uuid>,
    pub renewal: Option<Uuid>,
    pub cancelled_job: Option<Uuid>,
}

fn models() -> [(&'static str, Value); 12] {
    let monthly = json!({
        "cron": "0 2 1 * *", "time_zone": "Europe/Zurich", "activate": "if_within", "max_change": 0.05,
    });
    [
        (
            "default",
            json!({
                "method": "buhlmann_straub", "time_decay": 0.9, "level": {"trend": "estimate"},
                "schedule": monthly,
            }),
        ),
        ("auto", json!({"method": "auto"})),
        ("evolutionary", json!({"method": "evolutionary"})),
        ("frequency-severity", json!({"method": "frequency_severity"})),
        ("multiline", json!({"method": "multiline"})),
        ("limited-fluctuation", json!({"method": "limited_fluctuation"})),
        ("greatest-accuracy", json!({"method": "greatest_accuracy"})),
        ("life-years", json!({"method": "life_years"})),
        ("uncertainty", json!({"method": "uncertainty"})),
        (
            "layer",
            json!({"method": "uncertainty", "cover": {"attachment": 200_000, "limit": 300_000}, "level": {}}),
        ),
        ("hierarchical", json!({"method": "hierarchical"})),
        ("regression", json!({"method": "regression"})),
    ]
}

/// The book's periods and its loss run as JSON files, as an insurer would have them on a day.
fn files(valued_on: NaiveDate) -> Result<[Upload; 2]> {
    let mut random = ChaCha8Rng::seed_from_u64(BOOK.seed);
    let mut experience = Vec::new();
    let mut claims = Vec::new();
    let mut claim_number = 0;
    BOOK.run(|simulated| {
        let row = simulated.row;
        let number: u32 =
            row.contract.trim_start_matches(|mark: char| !mark.is_ascii_digit()).parse().unwrap_or_default();
        // The contracts' anniversaries are spread over the four quarters, and one contract in 13 lapses.
        let anniversary = Period::calendar_year(row.year).start + Months::new(3 * (number % 4));
        let period = Period::year_from(anniversary);
        let has_lapsed = number % 13 == 5 && row.year > 2023;
        let is_known = period.start <= valued_on && !has_lapsed;
        let mean_delay = if row.line == "death" { 40.0 } else { 220.0 };
        for amount in simulated.claims {
            claim_number += 1;
            let occurred_on = period.start + Days::new(random.random_range(0..365));
            // The delay in reporting is exponential, with its longest 1% cut off.
            let delay_in_days = -mean_delay * random.random_range(0.01..1.0_f64).ln();
            let reported_on = occurred_on + Days::new(delay_in_days as u64);
            if is_known && reported_on <= valued_on {
                let claim = |id: String, status: &str| {
                    json!({
                        "contract": row.contract, "line": row.line, "claim_id": id, "status": status,
                        "occurred_on": occurred_on, "reported_on": reported_on, "amount": amount,
                    })
                };
                let status = if row.line == "death" { "Paid" } else { "In payment" };
                claims.push(claim(format!("C-{claim_number}"), status));
                // A claims system also lists what it has declined.
                if claim_number % 8 == 0 {
                    claims.push(claim(format!("D-{claim_number}"), "Declined"));
                }
            }
        }
        let mut record = json!({
            "contract": row.contract, "line": row.line, "risk_group": row.risk_group,
            "period_start": period.start, "period_end": period.end,
        });
        for column in VOLUMES {
            record[column.name()] = row.values[column].into();
        }
        if is_known {
            experience.push(record);
        }
        Ok::<(), Error>(())
    })?;
    Ok([Upload::of_bytes(serde_json::to_vec(&experience)?), Upload::of_bytes(serde_json::to_vec(&claims)?)])
}

/// A disability pension runs to 65, and loses 8% a year to interest, recovery and death.
fn rates() -> Vec<TableRate> {
    let annuity = |age: u32| {
        (1..=65u32.saturating_sub(age)).map(|year| 0.92f64.powi(year as i32 - 1)).sum::<f64>().max(1.0)
    };
    let with_annuity = |Rate { line, sex, age, rate }| {
        let annuity_factor = (line == "disability").then(|| (100.0 * annuity(age)).round() / 100.0);
        TableRate { line, sex, age, rate, annuity_factor }
    };
    made_up_rates().into_iter().map(with_annuity).collect()
}

/// Loads the demo unless it is there, and records one quote. The job workers must be running.
pub async fn load(service: &Service, caller: &Caller<ACTUARY>) -> Result<Demo> {
    create_portfolio(service, caller, PORTFOLIO).await?;
    // The documentation's example of erasing a portfolio uses this one.
    create_portfolio(service, caller, "demo-to-erase").await?;

    // A scope is a snapshot of the portfolio, so each step takes a new one.
    let scope = || service.catalog.scope(caller.clone(), PORTFOLIO);
    if scope()?.portfolio.rate_tables.is_empty() {
        demo_book(service, caller).await?;
    }
    if scope()?.portfolio.loadings.is_empty() {
        demo_plan_and_loadings(service, caller).await?;
    }
    if scope()?.portfolio.bases.is_empty() {
        demo_basis(service, &scope()?).await?;
    }
    demo_pack(service, scope).await?;
    demo_one_company(service, caller).await?;
    demo_disability_book(service, caller).await?;
    demo_examples(service, &scope()?).await
}

async fn create_portfolio(service: &Service, caller: &Caller<ACTUARY>, name: &str) -> Result<()> {
    let settings = PortfolioRequest { currency: "CHF".into(), ..PortfolioRequest::default() };
    service.portfolios.put_portfolio(caller, name, settings).await?;
    Ok(())
}

/// The models, two years of imports, fits and renewals, a back-test, and last of all the rate table.
async fn demo_book(service: &Service, caller: &Caller<ACTUARY>) -> Result<()> {
    let scope = || service.catalog.scope(caller.clone(), PORTFOLIO);
    for (name, mut model) in models() {
        model["development"] = "estimate".into();
        service.models.put_model(&scope()?, name, serde_json::from_value(model)?).await?;
    }
    // Last year's book, fit and renewal come first, so that this year's have something to be compared with.
    demo_year(service, scope, 2025, 1, None).await?;
    demo_year(service, scope, 2026, models().len(), Some(0.15)).await?;
    demo_night(service, &scope()?).await?;

    let compared = ["default", "hierarchical", "limited-fluctuation"].map(String::from).to_vec();
    let request = BacktestRequest { models: Some(compared), years: None };
    let backtest = service.models.request_backtest(&scope()?, request).await?;
    wait_for_success(service, caller, backtest).await?;

    let upload = Upload::of_bytes(serde_json::to_vec(&rates())?);
    let dry_run = false;
    service.portfolios.put_rate_table(&scope()?, RATE_TABLE, upload, FileOptions::default(), dry_run).await?;
    Ok(())
}

async fn demo_plan_and_loadings(service: &Service, caller: &Caller<ACTUARY>) -> Result<()> {
    let scope = || service.catalog.scope(caller.clone(), PORTFOLIO);
    let plan = json!({
        "death": {
            "multiple": 3, "round_up_to": 1000, "maximum": 1_000_000,
            "reductions": [{"age": 65, "share": 0.65}], "ends_at_age": 70, "free_cover_limit": 600_000,
        },
        "disability": {"multiple": 0.2, "maximum": 60_000, "ends_at_age": 65},
    });
    let loadings = json!({
        "claims_expense": 0.03, "per_contract": 500, "per_life": 12,
        "commission": 0.08, "tax": 0.02, "expense": 0.06, "profit": 0.04,
        "minimum_premium": 2500, "max_discount": 0.05, "limit_departures": true,
    });
    service.portfolios.put_plan(&scope()?, "standard", serde_json::from_value(plan)?).await?;
    service.portfolios.put_loadings(&scope()?, "standard", serde_json::from_value(loadings)?).await?;
    Ok(())
}

async fn demo_basis(service: &Service, scope: &Scope<ACTUARY>) -> Result<()> {
    let table = Upload::of_bytes(include_bytes!("../../examples/disability/terminations.csv").into());
    let options = BasisOptions {
        interest: Some(0.03),
        waiting_months: Some(6),
        ends_at_age: Some(65),
        ..BasisOptions::default()
    };
    service.portfolios.put_basis(scope, BASIS, table, options, FileOptions::default()).await?;
    Ok(())
}

async fn record(service: &Service, scope: &Scope<UNDERWRITER>, request: QuoteRequest) -> Result<Quote> {
    let (_, answer) = service.quotes.record_quote(scope, request).await?;
    Ok(serde_json::from_str(&answer)?)
}

/// Records a quote and an offer, and finds the other things that the documentation's examples refer to.
async fn demo_examples(service: &Service, scope: &Scope<ACTUARY>) -> Result<Demo> {
    let request = QuoteRequest {
        contract: Some(CONTRACT.into()),
        reference: Some("demo".into()),
        effective_date: Some(COVER_STARTS),
        ..QuoteRequest::default()
    };
    let quote = record(service, &scope.with_role()?, request).await?;
    let offer = demo_offer(service, &scope.with_role()?).await?;
    let referral = demo_referral(service, &scope.with_role()?).await?;
    let viewer = scope.with_role()?;
    let page = PageQuery::first(1);
    let latest_job = async |kind, status| {
        let filter = JobFilter { kind: Some(kind), status: Some(status) };
        let jobs = service.jobs.list_jobs(&viewer, filter, &page).await?;
        Ok::<_, Error>(jobs.items.first().map(|job| job.id))
    };
    let year_before = COVER_STARTS - Months::new(12);
    let filter = QuoteFilter {
        contract: Some(CONTRACT.into()),
        effective_date: Some(year_before),
        ..QuoteFilter::default()
    };
    let earlier = service.quotes.find_quotes(&viewer, filter, &page).await?.items.pop();
    let days = TwoDays { from: year_before, to: Some(COVER_STARTS), model: None };
    Ok(Demo {
        earlier_quote: earlier.and_then(|quote| quote.id),
        change: service.quotes.change_between_days(&scope.with_role()?, CONTRACT, days).await?,
        fit: quote.provenance.fitted.fit,
        quote,
        offer,
        referral,
        backtest: latest_job(JobKind::Backtest, JobStatus::Succeeded).await?,
        renewal: latest_job(JobKind::Renewal, JobStatus::Succeeded).await?,
        cancelled_job: latest_job(JobKind::Renewal, JobStatus::Failed).await?,
    })
}

/// A disability book whose loss run has no reserves. Its claims are valued, and it is priced by the recommended model.
async fn demo_disability_book(service: &Service, caller: &Caller<ACTUARY>) -> Result<()> {
    create_portfolio(service, caller, DISABILITY).await?;
    let scope = || service.catalog.scope(caller.clone(), DISABILITY);
    if !scope()?.portfolio.activations.is_empty() {
        return Ok(());
    }
    demo_basis(service, &scope()?).await?;

    let valued_on = NaiveDate::from_ymd_opt(2026, 9, 30).unwrap_or_default();
    let period_options = FileOptions { valued_on: Some(valued_on), ..FileOptions::default() };
    let claim_options = FileOptions {
        totals: Some(Totals::All),
        basis: Some(BASIS.into()),
        terminations: Some(Terminations::Estimate),
        ..period_options.clone()
    };
    let periods = Upload::of_bytes(include_bytes!("../../examples/disability/periods.csv").into());
    let claims = Upload::of_bytes(include_bytes!("../../examples/disability/claims.csv").into());
    for (kind, upload, options) in
        [(Kind::Experience, periods, period_options), (Kind::Claims, claims, claim_options)]
    {
        service.books.import(&scope()?.with_role()?, kind, upload, ImportOptions::default(), options).await?;
    }

    let model = service.models.recommendation(&scope()?.with_role()?).await?.model;
    service.models.put_model(&scope()?, "default", model).await?;
    let request = FitRequest { activate: true, effective_from: Some(EffectiveFrom::Day(valued_on)) };
    let fit = service.models.request_fit(&scope()?, "default", request).await?;
    wait_for_success(service, caller, fit).await?;
    Ok(())
}

/// A portfolio without a book: one company's mortality against an industry's figure, by a regulator's standard.
async fn demo_one_company(service: &Service, caller: &Caller<ACTUARY>) -> Result<()> {
    create_portfolio(service, caller, ONE_COMPANY).await?;
    let scope = || service.catalog.scope(caller.clone(), ONE_COMPANY);
    if !scope()?.portfolio.activations.is_empty() {
        return Ok(());
    }
    let model = json!({"method": "limited_fluctuation", "full_credibility": 3007, "complement": 0.95});
    service.models.put_model(&scope()?, "default", serde_json::from_value(model)?).await?;
    let request = FitRequest {
        activate: true,
        effective_from: Some(EffectiveFrom::Day(COVER_STARTS - Months::new(12))),
    };
    let fit = service.models.request_fit(&scope()?, "default", request).await?;
    wait_for_success(service, caller, fit).await?;
    let history = json!([
        {"year": 2024, "expected_claims": 190, "claim_count": 141},
        {"year": 2025, "expected_claims": 210, "claim_count": 159},
    ]);
    let request = json!({
        "reference": "Own mortality", "base_premium": 1_000_000, "effective_date": COVER_STARTS,
        "history": history,
    });
    service.quotes.record_quote(&scope()?.with_role()?, serde_json::from_value(request)?).await?;
    Ok(())
}

/// Two plans with classes, and a broker's whole pack quoted under one of them.
async fn demo_pack(service: &Service, scope: impl Fn() -> Result<Scope<ACTUARY>>) -> Result<()> {
    if scope()?.portfolio.plans.iter().any(|plan| plan.name == "by-class") {
        return Ok(());
    }
    let mut plan: Value = serde_json::from_str(include_str!("../../examples/pack/plan.json"))?;
    service.portfolios.put_plan(&scope()?, "by-class", serde_json::from_value(plan.clone())?).await?;
    plan["death"]["multiple"] = 3.into();
    service.portfolios.put_plan(&scope()?, "by-class-richer", serde_json::from_value(plan)?).await?;

    let pack = [
        include_str!("../../examples/pack/census.csv"),
        include_str!("../../examples/pack/history.csv"),
        include_str!("../../examples/pack/claims.csv"),
    ];
    let tables = service.quotes.sort_pack(pack.map(|text| Upload::of_bytes(text.into())).into()).await?;
    let mut files = SentFiles::default();
    files.add_pack(tables, |_| Ok(FileOptions::default()))?;
    let request = json!({
        "reference": "Lakeside Dairies", "broker": "Example Brokers", "risk_group": "manufacturing",
        "rate_table": RATE_TABLE, "plan": "by-class", "loadings": "standard", "effective_date": COVER_STARTS,
        "guarantee_years": 2, "valued_on": "2026-09-30", "pooling_point": 300_000,
    });
    let request =
        service.quotes.with_files(&scope()?.with_role()?, serde_json::from_value(request)?, files).await?;
    record(service, &scope()?.with_role()?, request).await.map(drop)
}

async fn demo_offer(service: &Service, scope: &Scope<UNDERWRITER>) -> Result<Quote> {
    let request = json!({
        "reference": "Alpine Joinery", "risk_group": "construction", "rate_table": RATE_TABLE,
        "plan": "standard", "loadings": "standard", "effective_date": COVER_STARTS, "guarantee_years": 2,
        "valued_on": "2026-09-30", "distribution": {"attachments": [500_000, 1_000_000]},
        "data_quality": {"ratio": 0.8, "reason": "The history is the broker's summary"},
    });
    let file = |text: &str| {
        Some(SentFile { upload: Upload::of_bytes(text.into()), options: FileOptions::default() })
    };
    let files = SentFiles {
        census: file(include_str!("../../examples/broker/census.csv")),
        history: file(include_str!("../../examples/broker/history.csv")),
        ..SentFiles::default()
    };
    let request =
        service.quotes.with_files(&scope.with_role()?, serde_json::from_value(request)?, files).await?;
    record(service, scope, request).await
}

/// An underwriter's outside information takes more off than the loadings allow, so the quote waits for an actuary.
async fn demo_referral(service: &Service, scope: &Scope<UNDERWRITER>) -> Result<Uuid> {
    let open = ReferralFilter { status: Some(ReferralStatus::Open), ..ReferralFilter::default() };
    let waiting = service.quotes.list_referrals(&scope.with_role()?, open, &PageQuery::first(1)).await?;
    if let Some(referral) = waiting.items.first() {
        return Ok(referral.id);
    }
    let request = json!({
        "contract": "GL-0017", "reference": "Foundry closed", "effective_date": COVER_STARTS, "loadings": "standard",
        "external_information": {"level": 0.7, "reason": "The foundry closed in 2026, and only the offices remain"},
    });
    Ok(service.quotes.refer(scope, serde_json::from_value(request)?).await?.id)
}

/// Imports the book as it stood at the end of a September, fits the first `fitted` models and renews the book
/// for the next January.
async fn demo_year(
    service: &Service,
    scope: impl Fn() -> Result<Scope<ACTUARY>>,
    year: i32,
    fitted: usize,
    max_change: Option<f64>,
) -> Result<()> {
    let valued_on = NaiveDate::from_ymd_opt(year, 9, 30).unwrap_or_default();
    let period_options = FileOptions { valued_on: Some(valued_on), ..FileOptions::default() };
    let claim_options = FileOptions {
        totals: Some(Totals::All),
        claims_from: NaiveDate::from_ymd_opt(2020, 1, 1),
        ..period_options.clone()
    };
    let [periods, claims] = files(valued_on)?;
    let imports = [(Kind::Experience, periods, period_options), (Kind::Claims, claims, claim_options)];
    for (kind, upload, options) in imports {
        service.books.import(&scope()?.with_role()?, kind, upload, ImportOptions::default(), options).await?;
    }
    let caller = scope()?.caller;
    for (name, _) in models().into_iter().take(fitted) {
        let request = FitRequest { activate: true, effective_from: Some(EffectiveFrom::Day(valued_on)) };
        let fit = service.models.request_fit(&scope()?, name, request).await?;
        wait_for_success(service, &caller, fit).await?;
    }
    let request = RenewalRequest {
        effective_date: NaiveDate::from_ymd_opt(year + 1, 1, 1),
        max_change,
        include: Some(Include::InForce),
        ..RenewalRequest::default()
    };
    let underwriter = scope()?.with_role()?;
    let renewal = service.renewals.request_renewal(&underwriter, request).await?;
    if max_change.is_none() {
        // The examples need a cancelled job. This one waits behind the real renewal, which leaves time to cancel it.
        let request = RenewalRequest {
            reference: Some("started by mistake".into()),
            effective_date: Some(valued_on),
            dry_run: true,
            ..RenewalRequest::default()
        };
        let mistake = service.renewals.request_renewal(&underwriter, request).await?;
        service.jobs.cancel_job(&underwriter.caller, mistake).await.ok();
    }
    wait_for_success(service, &caller, renewal).await
}

/// What a policy admin system might send on the evening after the book was drawn: a late claim, and a cancellation.
async fn demo_night(service: &Service, scope: &Scope<ACTUARY>) -> Result<()> {
    let changes = json!({
        "claims": [{
            "contract": "GL-0101", "line": "disability", "claim_id": "C-late",
            "occurred_on": "2026-03-09", "reported_on": "2026-09-30", "amount": 96_000,
        }],
        "ended": [{"contract": "GL-0102", "last_day": "2026-12-31"}],
    });
    service.books.apply_changes(&scope.with_role()?, serde_json::from_value(changes)?).await.map(drop)
}

async fn wait_for_success(service: &Service, caller: &Caller<ACTUARY>, job: Uuid) -> Result<()> {
    let job = service.jobs.wait_for_job(&caller.with_role()?, job, Duration::from_secs(600)).await?;
    match job.error {
        Some(error) => Err(serde_json::from_value(error)?),
        None => Ok(()),
    }
}
