//! What a form or a query holds.

use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use crate::files::typed::settled_mark;
use crate::files::{DecimalMark, FileOptions};
use crate::http::App;
use crate::notices::cause::RefusalCode;
use crate::notices::refusal::Refusal;
use crate::service::{Error, Reason, Result};
use crate::web::page_error::PageError;
use crate::web::typed;

/// Names which of a page's forms was sent.
pub const FORM: &str = "form";
/// Proves that the form is from this session's pages.
pub const FORM_TOKEN: &str = "form_token";
/// Tells one drawing of a form from another.
pub const ONCE: &str = "once";

/// A form's fields. One that is empty counts as left out.
#[derive(Clone, Default)]
pub struct Fields {
    pub pairs: Vec<(String, String)>,
    /// Why they were refused, if they were.
    pub error: Option<Error>,
}

impl Fields {
    pub fn of(pairs: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>) -> Self {
        Self {
            pairs: pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect(),
            error: None,
        }
    }

    pub fn refused(self, error: Error) -> Self {
        Self { error: Some(error), ..self }
    }

    /// The fields with their error, to be shown again. Fails with that error if the sender may not see the page.
    pub fn shown_again(self, error: Error) -> Result<Self> {
        let is_shut_out = error.status == 401 || error.is(RefusalCode::PortfolioForbidden);
        if is_shut_out { Err(error) } else { Ok(self.refused(error)) }
    }

    /// Which of a page's forms was sent.
    pub fn form_name(&self) -> &str {
        self.get(FORM).unwrap_or_default()
    }

    /// Earlier releases' forms had no token of their own. They are still taken, and read as they were then.
    pub fn is_of_earlier_release(&self) -> bool {
        self.get(ONCE).is_none()
    }

    /// Which of its form's buttons was pressed.
    pub fn step(&self) -> &str {
        self.get("step").unwrap_or_default()
    }

    pub fn set(&mut self, name: &str, value: impl Into<String>) {
        self.pairs.retain(|(field, _)| field != name);
        self.pairs.push((name.into(), value.into()));
    }

    pub fn reason(&self) -> Reason {
        Reason { reason: self.text("reason").unwrap_or_default() }
    }

    /// The names that were ticked, or typed as a list.
    pub fn list(&self, name: &str) -> Vec<String> {
        self.all(name).flat_map(typed::names).map(String::from).collect()
    }

    /// The items of a box in which each item has a line of its own.
    pub fn lines(&self, name: &str) -> Vec<&str> {
        self.all(name).flat_map(str::lines).map(str::trim).filter(|line| !line.is_empty()).collect()
    }

    pub fn of_query(query: &[u8]) -> Self {
        Self::of(form_urlencoded::parse(query))
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.pairs
            .iter()
            .filter(move |(field, value)| field == name && !value.trim().is_empty())
            .map(|(_, value)| value.as_str())
    }

    pub fn has(&self, name: &str, value: &str) -> bool {
        self.all(name).any(|sent| sent == value)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next().map(str::trim)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(String::from)
    }

    /// `expected` completes "must be".
    pub fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        let Some(text) = self.get(name) else { return Ok(None) };
        let value = text.parse().map_err(|_| Refusal::invalid(name, format!("must be {expected}")))?;
        Ok(Some(value))
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.number_among(name, &[])
    }

    /// A percentage, as a share.
    pub fn share(&self, name: &str) -> Result<Option<f64>> {
        let Some(text) = self.get(name) else { return Ok(None) };
        let mark = self.decimal_mark()?;
        if self.is_of_earlier_release() && !text.ends_with('%') {
            return Ok(Some(typed::percentage(name, &format!("{text}%"), mark)?));
        }
        Ok(Some(typed::percentage(name, text, mark)?))
    }

    pub fn decimal_mark(&self) -> Result<Option<DecimalMark>> {
        Ok(self.as_parameters::<FileOptions>(&["decimal"])?.decimal)
    }

    /// A mark that could be decimal or group thousands is settled by the field `decimal`, or by the `others`.
    pub fn number_among(&self, name: &str, others: &[&str]) -> Result<Option<f64>> {
        let mark =
            self.decimal_mark()?.or_else(|| settled_mark(others.iter().filter_map(|other| self.get(other))));
        let Some(text) = self.get(name) else { return Ok(None) };
        Ok(Some(typed::number(name, text, mark)?))
    }

    /// The named fields as the API's own parameters.
    pub fn as_parameters<T: serde::de::DeserializeOwned>(&self, names: &[&str]) -> Result<T> {
        crate::http::extract::options_of(names.iter().filter_map(|name| Some((name, self.get(name)?))))
    }
}

impl FromRequestParts<App> for Fields {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> std::result::Result<Self, PageError> {
        Ok(Self::of_query(parts.uri.query().unwrap_or_default().as_bytes()))
    }
}
