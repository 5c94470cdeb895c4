//! `credrate serve` and `credrate demo`.

use std::io::Write;
use std::num::NonZeroU32;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use axum::http::HeaderValue;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{demo, logging};
use crate::http::{App, Limits, middleware, server};
use crate::service::access::keys::random_secret;
use crate::service::{Service, Settings};
use crate::store::{self, Address, Store, schema};
use crate::{api, jobs, web};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";
const LATENCY_BUCKETS: [f64; 10] = [0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0, 300.0];
/// A shorter admin key could be guessed.
const LEAST_SAFE_KEY_LENGTH: usize = 20;

#[derive(clap::Args)]
pub struct Arguments {
    /// The address to serve on; port 0 takes any that is free.
    #[arg(long, env = "CREDRATE_LISTEN", default_value = DEFAULT_ADDRESS)]
    listen: String,
    #[command(flatten)]
    pub database: super::database::Arguments,
    /// An admin key to accept. Without it, the first start makes one and shows it once.
    #[arg(long, env = "CREDRATE_ADMIN_KEY", hide_env_values = true)]
    admin_key: Option<String>,
    /// Jobs that this replica works at once; 0 leaves them to others.
    #[arg(long, env = "CREDRATE_WORKERS", default_value_t = 2)]
    workers: usize,
    /// Connections to the database for requests and jobs. Six more keep the replica in step.
    #[arg(
        long,
        env = "CREDRATE_DATABASE_CONNECTIONS",
        default_value_t = 16,
        value_parser = clap::value_parser!(u32).range(8..)
    )]
    database_connections: u32,
    /// Refuse keys once the database has been away for so many seconds
    /// [default: previews go on with the keys as last known]
    #[arg(
        long,
        env = "CREDRATE_MAX_KEY_AGE",
        value_name = "SECONDS",
        value_parser = clap::value_parser!(u64).range(2..)
    )]
    max_key_age: Option<u64>,
    /// Memory for the books that are kept ready, in MiB.
    #[arg(long, env = "CREDRATE_CACHE_MIB", default_value_t = 640)]
    cache_mib: u32,
    /// Requests a second for each key that has no limit of its own; 0 is no limit.
    #[arg(long, env = "CREDRATE_RATE_LIMIT", default_value_t = 0)]
    rate_limit: u32,
    /// Requests under way at once; further ones get a 503.
    #[arg(
        long,
        env = "CREDRATE_MAX_REQUESTS",
        default_value_t = 1024,
        value_parser = clap::value_parser!(u32).range(1..=1_000_000)
    )]
    max_requests: u32,
    /// Origins whose pages may call the API from a browser, such as https://quotes.example.com.
    #[arg(long, env = "CREDRATE_ALLOWED_ORIGINS", value_delimiter = ',')]
    allowed_origins: Vec<String>,
    #[arg(long, env = "CREDRATE_LOG_FORMAT", value_enum, default_value = "text")]
    log_format: logging::Format,
    /// Which events to log, such as `debug` [default: info; for the demo, warn]
    #[arg(long, env = "CREDRATE_LOG")]
    log: Option<String>,
    #[command(flatten)]
    company: super::company::Arguments,
}

/// The address at which a listener on this machine can be reached.
pub fn reachable_at(listen: &str) -> String {
    format!("http://{}", listen.replace("0.0.0.0:", "127.0.0.1:").replace("[::]:", "[::1]:"))
}

fn allowed_origins(arguments: &Arguments) -> Result<Vec<HeaderValue>> {
    let mut origins = Vec::new();
    for entry in &arguments.allowed_origins {
        let origin = entry.trim().trim_end_matches('/');
        if origin.is_empty() {
            continue;
        }
        let host = origin.strip_prefix("http://").or_else(|| origin.strip_prefix("https://"));
        ensure!(
            host.is_some_and(|host| !host.contains(['/', '*'])),
            "--allowed-origins takes origins such as https://quotes.example.com, not {origin}"
        );
        origins.push(origin.parse()?);
    }
    Ok(origins)
}

pub fn run(mut arguments: Arguments, is_demo: bool) -> Result<()> {
    // Compose files pass a variable that is not set as an empty one.
    arguments.admin_key.take_if(|text| text.trim().is_empty());
    let default_filter = if is_demo { "warn" } else { "info,sqlx=warn" };
    let mut log = logging::start(arguments.log.as_deref().unwrap_or(default_filter), arguments.log_format)?;
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve_on_database(&mut arguments, is_demo));
    // A fit may still be computing; its job has been put back for another replica.
    runtime.shutdown_background();
    log.flush().ok();
    outcome
}

async fn serve_on_database(arguments: &mut Arguments, is_demo: bool) -> Result<()> {
    let stop = stop_on_signal()?;
    let listener = TcpListener::bind(&arguments.listen).await.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", arguments.listen)
    })?;
    let needs_scratch =
        is_demo && arguments.database.data_dir.is_none() && arguments.database.url().is_none();
    // The folder is removed when this is dropped, which is after the database has stopped.
    let scratch = if needs_scratch {
        Some(tempfile::Builder::new().prefix("credrate-demo-").tempdir_in("/tmp")?)
    } else {
        None
    };
    if let Some(folder) = &scratch {
        arguments.database.data_dir = Some(folder.path().into());
    }
    let database = arguments.database.start()?;
    serve(arguments, is_demo, &database.address, listener, stop).await
}

async fn serve(
    arguments: &Arguments,
    is_demo: bool,
    database: &Address,
    listener: TcpListener,
    stop: CancellationToken,
) -> Result<()> {
    let requests_per_second = NonZeroU32::new(arguments.rate_limit);
    let settings = Settings {
        cache_bytes: u64::from(arguments.cache_mib) << 20,
        requests_per_second,
        issuer: arguments.company.issuer(requests_per_second)?,
        webhook_hosts: arguments.company.webhook_hosts()?,
        max_key_age: arguments.max_key_age.map(Duration::from_secs),
    };
    let migrate = async { schema::migrate(&mut store::connect(database).await?).await };
    let Some(migrated) = stop.run_until_cancelled(migrate).await else { return Ok(()) };
    migrated.context("cannot open the database")?;
    let store = Store::new(database, arguments.database_connections as usize)?;

    let service = Service::start(store.clone(), settings).await?;
    let admin_key = ensure_admin_key(&service, arguments.admin_key.as_deref(), is_demo).await?;

    let app = App::new(
        service.clone(),
        Limits::new(arguments.max_requests as usize),
        start_metrics()?,
        stop.clone(),
        api::openapi::document_json(),
    );
    let routes = api::router().merge(web::router());
    let router = middleware::wrap(routes, app.clone(), allowed_origins(arguments)?, web::no_page);
    // The demo waits for its own jobs, so it needs a worker.
    let workers = if is_demo { arguments.workers.max(1) } else { arguments.workers };
    let background = jobs::start(&service, workers, &stop);
    let address = reachable_at(&listener.local_addr()?.to_string());
    // Connections wait in the backlog until the demo is whole.
    let greeting = if is_demo {
        stop.run_until_cancelled(demo::load(&app, &admin_key, &address)).await.transpose()?
    } else {
        None
    };
    writeln!(std::io::stdout(), "{}credrate is listening on {address}", greeting.unwrap_or_default()).ok();
    tracing::info!(address, "listening");
    server::serve(listener, router, stop).await;
    background.wait().await;
    store.close();
    tracing::info!("stopped");
    Ok(())
}

/// Returns the key that was given or made.
async fn ensure_admin_key(service: &Service, given: Option<&str>, is_demo: bool) -> Result<String> {
    let secret = match given {
        Some(key) => key.trim().to_owned(),
        None => random_secret()?,
    };
    ensure!(secret.is_ascii(), "the admin key must be ASCII, to fit in a header");
    // Outside the demo, a random key is added only to a database that has no key yet.
    let only_if_first = given.is_none() && !is_demo;
    let is_added = service.access.add_admin_key("admin", &secret, only_if_first).await?;
    if given.is_some() && secret.len() < LEAST_SAFE_KEY_LENGTH {
        tracing::warn!("the admin key is short enough to guess; make a random one and revoke it");
    } else if only_if_first && is_added {
        writeln!(std::io::stdout(), "Your admin key, shown only this once: {secret}")?;
    }
    Ok(secret)
}

fn start_metrics() -> Result<PrometheusHandle> {
    let handle = PrometheusBuilder::new().set_buckets(&LATENCY_BUCKETS)?.install_recorder()?;
    let upkeep = handle.clone();
    // The recorder keeps every sample until it is asked to fold them into their buckets.
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(Duration::from_secs(1));
            upkeep.run_upkeep();
        }
    });
    Ok(handle)
}

fn stop_on_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
    // With a handler for this signal, a file that passes its size limit gives an error and does not end the process.
    drop(signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?);
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let mut signals = signal(kind)?;
        let stop = stop.clone();
        tokio::spawn(async move {
            signals.recv().await;
            stop.cancel();
        });
    }
    Ok(stop)
}
