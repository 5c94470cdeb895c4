//! The hosts that the operator allows webhooks to name.

use url::{Host, Url};

/// Each with its port, or for any port.
#[derive(Default)]
pub struct AllowedHosts(Vec<(Host, Option<u16>)>);

impl AllowedHosts {
    /// Fails with the entry that is not `host` or `host:port`.
    pub fn parse(entries: &[String]) -> Result<Self, &str> {
        let parse = |entry: &str| match entry.rsplit_once(':').filter(|_| !entry.ends_with(']')) {
            Some((host, port)) => Some((Host::parse(host).ok()?, Some(port.parse().ok()?))),
            None => Some((Host::parse(entry).ok()?, None)),
        };
        let entries = entries.iter().map(|entry| entry.trim()).filter(|entry| !entry.is_empty());
        entries
            .map(|entry| parse(entry).filter(|_| !entry.contains('*')).ok_or(entry))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The address in its normal form, which no client can read as another host's; or what is wrong with it.
    pub fn check(&self, address: &str) -> Result<Url, &'static str> {
        let url = Url::parse(address)
            .ok()
            .filter(|url| ["http", "https"].contains(&url.scheme()) && address.len() <= 2000);
        let url = url.ok_or("must be an http or https address of at most 2000 characters")?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold a user or a password; the signature proves the sender");
        }
        let names = |(host, port): &(Host, Option<u16>)| {
            url.host().is_some_and(|own| own == *host)
                && (port.is_none() || *port == url.port_or_known_default())
        };
        if self.0.iter().any(names) {
            Ok(url)
        } else {
            Err("names a host that the operator has not listed in --webhook-hosts")
        }
    }
}
