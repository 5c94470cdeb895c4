//! Calls to other hosts: the issuer, webhooks, and from the command line the service itself.

use std::ffi::OsString;
use std::io;
use std::sync::LazyLock;
use std::time::Duration;

use ureq::Agent;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use url::{Host, Url};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// `SSL_CERT_FILE` as the process was started with it. The database's own authorities may then take its place.
pub static AUTHORITIES_FILE: LazyLock<Option<OsString>> = LazyLock::new(|| std::env::var_os("SSL_CERT_FILE"));

/// As for curl, the authorities in `SSL_CERT_FILE` take the place of the public ones.
fn authorities() -> io::Result<RootCerts> {
    let Some(path) = AUTHORITIES_FILE.as_ref().filter(|path| !path.is_empty()) else {
        return Ok(RootCerts::WebPki);
    };
    let pem = std::fs::read(path)
        .map_err(|error| io::Error::other(format!("SSL_CERT_FILE cannot be read: {error}")))?;
    let certificates = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    Ok(certificates.into())
}

/// A blocking client for one address. It follows no redirect, and takes any status as an answer.
pub fn agent(url: &Url, patience: Option<Duration>) -> io::Result<Agent> {
    // A proxy that the environment names cannot reach this machine's own ports.
    let proxy = if is_loopback(url) { None } else { ureq::Proxy::try_from_env() };
    let roots = if url.scheme() == "https" { authorities()? } else { RootCerts::WebPki };
    // ureq takes the process's provider, and picks none by itself. This fails only where it is there already.
    #[expect(deprecated, reason = "ring has no post-quantum key exchange, but sqlx needs it anyway")]
    rustls::crypto::ring::default_provider().install_default().ok();
    let config = Agent::config_builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(proxy)
        .user_agent("credrate")
        .tls_config(TlsConfig::builder().root_certs(roots).build())
        .timeout_connect(Some(CONNECT_PATIENCE))
        .timeout_global(patience);
    Ok(config.build().into())
}
