//! The addresses of pages.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

pub fn escaped(segment: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
    utf8_percent_encode(segment, RESERVED).to_string()
}

pub fn portfolio_path(name: &str) -> String {
    format!("/portfolios/{}", escaped(name))
}

/// The name is in the query, because a browser would rewrite a path for a contract named "..".
pub fn contract_path(portfolio: &str, contract: &str) -> String {
    format!("{}/contract?name={}", portfolio_path(portfolio), escaped(contract))
}

pub fn model_path(portfolio: &str, model: &str) -> String {
    format!("{}/models?name={}", portfolio_path(portfolio), escaped(model))
}

pub fn revision_path(portfolio: &str, revision: i32) -> String {
    format!("{}/revisions/{revision}", portfolio_path(portfolio))
}

pub fn webhook_path(portfolio: &str, name: &str) -> String {
    format!("{}/webhook?name={}", portfolio_path(portfolio), escaped(name))
}

pub fn rate_table_path(portfolio: &str, name: &str) -> String {
    format!("{}/rate-table?name={}", portfolio_path(portfolio), escaped(name))
}

pub fn basis_path(portfolio: &str, name: &str) -> String {
    format!("{}/basis?name={}", portfolio_path(portfolio), escaped(name))
}

/// `kind` is `plan`, `loadings` or `quality`.
pub fn definition_path(portfolio: &str, kind: &str, name: &str) -> String {
    format!("{}/tables/{kind}?name={}", portfolio_path(portfolio), escaped(name))
}

/// The address if it is one of this site's, and else the first page. A link must not lead on to another site.
pub fn own_address(address: Option<&str>) -> &str {
    let Some(address) = address else { return "/" };
    // A browser drops tabs and reads a backslash as a slash, so either could hide a leading "//".
    let is_plain = address.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    let is_on_this_site = is_plain && address.starts_with('/') && !address.starts_with("//");
    if is_on_this_site && !address.starts_with("/sign-") { address } else { "/" }
}

#[cfg(test)]
mod tests {
    use super::own_address;

    #[test]
    fn only_this_sites_pages_follow_a_sign_in() {
        assert_eq!(own_address(Some("/quotes/7?for=broker")), "/quotes/7?for=broker");
        for address in [
            "//example.com",
            "/\\example.com",
            "/\t/example.com",
            "https://example.com",
            "/sign-in?link=x",
            "",
        ] {
            assert_eq!(own_address(Some(address)), "/", "{address}");
        }
    }
}
