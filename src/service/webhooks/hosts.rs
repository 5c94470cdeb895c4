//! The hosts that the operator allows webhooks to name.

use url::{Host, Url};

const MOST_ADDRESS_BYTES: usize = 2000;

struct AllowedHost {
    host: Host,
    /// `None` allows any port.
    port: Option<u16>,
}

impl AllowedHost {
    /// Returns `None` unless the entry is `host` or `host:port`, without a wildcard.
    fn parse(entry: &str) -> Option<Self> {
        if entry.contains('*') {
            return None;
        }
        // The colons within the brackets of an IPv6 address start no port.
        if !entry.ends_with(']')
            && let Some((host, port)) = entry.rsplit_once(':')
        {
            return Some(Self { host: Host::parse(host).ok()?, port: Some(port.parse().ok()?) });
        }
        Some(Self { host: Host::parse(entry).ok()?, port: None })
    }

    fn allows(&self, url: &Url) -> bool {
        let is_same_host = url.host().is_some_and(|host| host == self.host);
        is_same_host && (self.port.is_none() || self.port == url.port_or_known_default())
    }
}

#[derive(Default)]
pub struct AllowedHosts(Vec<AllowedHost>);

impl AllowedHosts {
    /// Fails with the first entry that is not `host` or `host:port`.
    pub fn parse(entries: &[String]) -> Result<Self, &str> {
        let mut hosts = Vec::new();
        for entry in entries.iter().map(|entry| entry.trim()).filter(|entry| !entry.is_empty()) {
            hosts.push(AllowedHost::parse(entry).ok_or(entry)?);
        }
        Ok(Self(hosts))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the address in its normal form, which no client can read as another host's, or what is wrong with it.
    pub fn check(&self, address: &str) -> Result<Url, &'static str> {
        let url = match Url::parse(address) {
            Ok(url) if matches!(url.scheme(), "http" | "https") && address.len() <= MOST_ADDRESS_BYTES => url,
            _ => return Err("must be an http or https address of at most 2000 characters"),
        };
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold a user or a password; the signature proves the sender");
        }
        if !self.0.iter().any(|allowed| allowed.allows(&url)) {
            return Err("names a host that the operator has not listed in --webhook-hosts");
        }
        Ok(url)
    }
}
