//! `credrate serve` and `credrate demo`.

use std::io::Write;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use axum::http::HeaderValue;
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use sqlx::postgres::PgConnectOptions;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{demo, logging};
use crate::api;
use crate::http::App;
use crate::http::{Limits, middleware, server};
use crate::service::access::keys::random_secret;
use crate::service::{Service, Settings};
use crate::store::Store;
use crate::store::cluster::Cluster;
use crate::{jobs, web};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";
const LATENCY_BUCKETS: [f64; 10] = [0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0, 300.0];

#[derive(clap::Args)]
pub struct Arguments {
    /// The address to serve on; port 0 takes any that is free.
    #[arg(long, env = "CREDRATE_LISTEN", default_value = DEFAULT_ADDRESS)]
    listen: String,
    /// A PostgreSQL server. Without it, a private one runs in the data directory.
    #[arg(long, env = "DATABASE_URL", hide_env_values = true)]
    database_url: Option<String>,
    /// Where the private PostgreSQL lives [default: ~/.local/share/credrate, as root /var/lib/credrate; for the demo a temporary folder]
    #[arg(long, env = "CREDRATE_DATA_DIR")]
    data_dir: Option<PathBuf>,
    /// The folder of initdb, pg_ctl and postgres, if they are not found.
    #[arg(long, env = "CREDRATE_POSTGRES_BIN")]
    postgres_bin: Option<PathBuf>,
    /// An admin key to accept. Without it, the first start makes one and shows it once.
    #[arg(long, env = "CREDRATE_ADMIN_KEY", hide_env_values = true)]
    admin_key: Option<String>,
    /// Jobs that this replica works at once; 0 leaves them to others.
    #[arg(long, env = "CREDRATE_WORKERS", default_value_t = 2)]
    workers: usize,
    /// Connections to the database for requests and jobs. Four more keep the replica in step.
    #[arg(long, env = "CREDRATE_DATABASE_CONNECTIONS", default_value_t = 16, value_parser = clap::value_parser!(u32).range(8..))]
    database_connections: u32,
    /// Memory for the books that are kept ready, in MiB.
    #[arg(long, env = "CREDRATE_CACHE_MIB", default_value_t = 640)]
    cache_mib: u32,
    /// Requests a second for each key that has no limit of its own; 0 is no limit.
    #[arg(long, env = "CREDRATE_RATE_LIMIT", default_value_t = 0)]
    rate_limit: u32,
    /// Requests under way at once; further ones get a 503.
    #[arg(long, env = "CREDRATE_MAX_REQUESTS", default_value_t = 1024, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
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

fn default_data_dir() -> Result<PathBuf> {
    if nix::unistd::Uid::effective().is_root() {
        return Ok("/var/lib/credrate".into());
    }
    let shared = std::env::var_os("XDG_DATA_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".local/share")));
    Ok(shared.context("there is no home folder; set --data-dir")?.join("credrate"))
}

fn origins(arguments: &Arguments) -> Result<Vec<HeaderValue>> {
    let parse = |origin: &str| {
        let is_origin = ["http://", "https://"]
            .iter()
            .any(|scheme| origin.strip_prefix(scheme).is_some_and(|host| !host.contains(['/', '*'])));
        ensure!(
            is_origin,
            "--allowed-origins takes origins such as https://quotes.example.com, not {origin}"
        );
        Ok(origin.parse()?)
    };
    arguments
        .allowed_origins
        .iter()
        .map(|origin| origin.trim().trim_end_matches('/'))
        .filter(|origin| !origin.is_empty())
        .map(parse)
        .collect()
}

pub fn run(mut arguments: Arguments, is_demo: bool) -> Result<()> {
    // Compose files pass a variable that is not set as an empty one.
    for setting in [&mut arguments.database_url, &mut arguments.admin_key] {
        setting.take_if(|text| text.trim().is_empty());
    }
    let mut log = logging::start(
        arguments.log.as_deref().unwrap_or(if is_demo { "warn" } else { "info,sqlx=warn" }),
        arguments.log_format,
    )?;
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(serve_on_database(&arguments, is_demo));
    // A fit may still be computing; its job has been put back for another replica.
    runtime.shutdown_background();
    log.flush().ok();
    outcome
}

async fn serve_on_database(arguments: &Arguments, is_demo: bool) -> Result<()> {
    let stop = on_signal()?;
    let listener = TcpListener::bind(&arguments.listen).await.with_context(|| {
        format!("cannot listen on {}; choose another address with --listen", arguments.listen)
    })?;
    if let Some(url) = &arguments.database_url {
        return serve(arguments, is_demo, url, listener, stop).await;
    }
    let scratch = (is_demo && arguments.data_dir.is_none())
        .then(|| tempfile::Builder::new().prefix("credrate-demo-").tempdir_in("/tmp"))
        .transpose()?;
    let data_dir = arguments
        .data_dir
        .clone()
        .or(scratch.as_ref().map(|folder| folder.path().into()))
        .map_or_else(default_data_dir, Ok)?;
    let cluster = Cluster::start(&data_dir, arguments.postgres_bin.as_deref())?;
    tracing::info!(data_dir = %data_dir.display(), url = cluster.url(), "the private PostgreSQL is running");
    serve(arguments, is_demo, &cluster.url(), listener, stop).await
}

async fn serve(
    arguments: &Arguments,
    is_demo: bool,
    database_url: &str,
    listener: TcpListener,
    stop: CancellationToken,
) -> Result<()> {
    let requests_per_second = NonZeroU32::new(arguments.rate_limit);
    let settings = Settings {
        cache_bytes: u64::from(arguments.cache_mib) << 20,
        requests_per_second,
        issuer: arguments.company.issuer(requests_per_second)?,
        webhook_hosts: arguments.company.webhook_hosts()?,
    };
    // The parser's own message could quote the password.
    let options: PgConnectOptions = database_url.parse().map_err(|_| {
        anyhow!("the database URL must look like postgres://user:password@host:5432/database")
    })?;
    let Some(store) = stop.run_until_cancelled(Store::open(options, arguments.database_connections)).await
    else {
        return Ok(());
    };
    let store = store.context("cannot open the database")?;

    let service = Service::start(store.clone(), settings).await?;
    let admin_key = ensure_admin_key(&service, arguments.admin_key.as_deref(), is_demo).await?;

    let app = App::new(
        service.clone(),
        Limits::new(arguments.max_requests as usize),
        start_metrics()?,
        stop.clone(),
        crate::api::openapi::document_json(),
    );
    let router =
        middleware::wrap(api::router().merge(web::router()), app.clone(), origins(arguments)?, web::no_page);
    let background = jobs::start(&service, arguments.workers.max(usize::from(is_demo)), &stop);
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
    tokio::time::timeout(Duration::from_secs(2), store.close()).await.ok();
    tracing::info!("stopped");
    Ok(())
}

/// Returns the key that was given or made.
async fn ensure_admin_key(service: &Service, given: Option<&str>, is_demo: bool) -> Result<String> {
    let secret = given.map_or_else(random_secret, |given| Ok(given.trim().to_owned()))?;
    ensure!(secret.is_ascii(), "the admin key must be ASCII, to fit in a header");
    let is_added = service.add_admin_key("admin", &secret, given.is_none() && !is_demo).await?;
    if given.is_some() && secret.len() < 20 {
        tracing::warn!("the admin key is short enough to guess; make a random one and revoke it");
    } else if given.is_none() && is_added && !is_demo {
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

fn on_signal() -> Result<CancellationToken> {
    let stop = CancellationToken::new();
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
