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
