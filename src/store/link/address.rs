//! A database URL, read as libpq reads it.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

const ROOT_CERTIFICATE: [&str; 3] = ["sslrootcert", "ssl-root-cert", "ssl-ca"];
/// The parameters that are passed on to sqlx. It would log any other with its value, which can be a password.
const PARAMETERS: [&str; 15] = [
    "sslmode",
    "ssl-mode",
    "sslcert",
    "ssl-cert",
    "sslkey",
    "ssl-key",
    "statement-cache-capacity",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];

#[derive(Clone)]
pub struct Address {
    /// The first host that takes writes is used.
    pub(super) hosts: Vec<PgConnectOptions>,
    /// The file of the only authorities to trust.
    pub authorities: Option<PathBuf>,
    /// The names of the parameters that have no effect.
    pub ignored: Vec<String>,
}

/// One URL for each host of `postgres://user@one:5432,other:5432/database`.
fn with_each_host(text: &str) -> Option<Vec<Url>> {
    let (scheme, rest) = text.split_once("://")?;
    let (authority, tail) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    let hosts_start = authority.rfind('@').map_or(0, |at_sign| at_sign + 1);
    let (user, hosts) = authority.split_at(hosts_start);
    hosts.split(',').map(|host| format!("{scheme}://{user}{host}{tail}").parse().ok()).collect()
}

/// Applies `sslrootcert` as libpq does: naming authorities makes `require` verify the certificate, and `system` also
/// has the host's name verified.
fn ssl_mode_with_root(mode: PgSslMode, root_certificate: Option<&str>) -> PgSslMode {
    match (mode, root_certificate) {
        (PgSslMode::Prefer | PgSslMode::Require | PgSslMode::VerifyCa, Some("system")) => {
            PgSslMode::VerifyFull
        }
        (PgSslMode::Require, Some(_)) => PgSslMode::VerifyCa,
        _ => mode,
    }
}

impl Address {
    pub fn parse(text: &str) -> Result<Self> {
        // A parser's own message could quote the password.
        let malformed =
            "the database URL must look like postgres://user:password@host:5432/database?sslmode=verify-full";
        let urls = with_each_host(text).context(malformed)?;

        let mut address = Self { hosts: Vec::new(), authorities: None, ignored: Vec::new() };
        let mut passed_on = Vec::new();
        // The URL's parameter overrides the environment, and an empty value names no certificate.
        let mut root_certificate = std::env::var("PGSSLROOTCERT").ok();
        for (name, value) in urls[0].query_pairs().into_owned() {
            if PARAMETERS.contains(&name.as_str()) || name.starts_with("options[") {
                passed_on.push((name, value));
            } else if ROOT_CERTIFICATE.contains(&name.as_str()) {
                root_certificate = Some(value);
            } else {
                address.ignored.push(name);
            }
        }
        let root_certificate = root_certificate.filter(|path| !path.is_empty());

        for mut url in urls {
            url.query_pairs_mut().clear().extend_pairs(&passed_on);
            let mut options = PgConnectOptions::from_url(&url).ok().context(malformed)?;
            let mode = ssl_mode_with_root(options.get_ssl_mode(), root_certificate.as_deref());
            if let Some(root) = &root_certificate
                && root != "system"
                && matches!(mode, PgSslMode::VerifyCa | PgSslMode::VerifyFull)
            {
                ensure!(
                    root.starts_with("-----BEGIN") || std::fs::exists(root)?,
                    "the file that sslrootcert names is not there"
                );
                address.authorities = Some(root.into());
                options = options.ssl_root_cert(root);
            }
            // PgBouncer refuses extra_float_digits, and statements can hold users' figures.
            address.hosts.push(options.ssl_mode(mode).extra_float_digits(None).disable_statement_logging());
        }
        Ok(address)
    }
}
