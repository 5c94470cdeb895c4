//! What a form or a query holds.

use crate::notices::refusal::{Faults, Refusal};
use crate::service::{Error, PageQuery, Reason, Result};
use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use crate::files::{FileOptions, typed};
use crate::http::App;
use crate::notices::cause::{Cause, RefusalCode};
use crate::web::page_error::PageError;

pub const FORM: &str = "form";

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

    /// The same fields to be shown again, unless their sender may not be here at all.
    pub fn shown_again(self, error: Error) -> Result<Self> {
        let is_shut_out = error.status == 401
            || error.is(RefusalCode::RoleTooLow)
            || error.is(RefusalCode::PortfolioForbidden);
        if is_shut_out { Err(error) } else { Ok(self.refused(error)) }
    }

    /// Which of a page's forms was sent.
    pub fn form_name(&self) -> &str {
        self.get(FORM).unwrap_or_default()
    }

    /// These fields if they came from that form, and else those that it starts with.
    pub fn of_form(&self, form: &str, start: Vec<(String, String)>) -> Self {
        if self.form_name() == form {
            self.clone()
        } else {
            Self::of(start.into_iter().chain([(FORM.into(), form.into())]))
        }
    }

    pub fn reason(&self) -> Reason {
        Reason { reason: self.text("reason").unwrap_or_default() }
    }

    /// The items of a list that was typed with semicolons or on several lines.
    pub fn list(&self, name: &str) -> Vec<String> {
        let items = self.all(name).flat_map(|list| list.split([';', '\n']));
        items.map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect()
    }

    pub fn page(&self, limit: u32) -> PageQuery {
        PageQuery { cursor: self.text("after"), limit: Some(limit) }
    }

    /// The query of the page that follows this one.
    pub fn query_after(&self, cursor: &str) -> String {
        let kept = self
            .pairs
            .iter()
            .filter(|(name, value)| !["after", "form_token"].contains(&name.as_str()) && !value.is_empty());
        form_urlencoded::Serializer::new(String::new())
            .extend_pairs(kept)
            .append_pair("after", cursor)
            .finish()
    }

    pub fn of_query(query: &[u8]) -> Self {
        Self::of(form_urlencoded::parse(query))
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.pairs
            .iter()
            .filter(move |(own, value)| own == name && !value.trim().is_empty())
            .map(|(_, value)| value.as_str())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next().map(str::trim)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name).map(String::from)
    }

    /// `expected` completes "must be".
    pub fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Result<Option<T>> {
        Ok(self
            .get(name)
            .map(|text| text.parse().map_err(|_| Refusal::invalid(name, format!("must be {expected}"))))
            .transpose()?)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.number_among(name, &[])
    }

    /// A number typed in per cent, as a share.
    pub fn share(name: &str, percent: Option<f64>, most: f64) -> Result<Option<f64>> {
        let mut faults = Faults::default();
        faults.within(name, percent, 0.0..=most);
        faults.finish(Cause::InvalidRequest)?;
        Ok(percent.map(|percent| percent / 100.0))
    }

    /// A mark that could be decimal or group thousands is settled by the field `decimal`, or by the `others`.
    pub fn number_among(&self, name: &str, others: &[&str]) -> Result<Option<f64>> {
        let chosen = self.as_parameters::<FileOptions>(&["decimal"])?.decimal;
        let mark = chosen.or_else(|| typed::settled_mark(others.iter().filter_map(|other| self.get(other))));
        Ok(self.get(name).map(|text| typed::number(name, text, mark)).transpose()?)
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
