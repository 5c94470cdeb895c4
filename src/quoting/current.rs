//! What the client pays today, on today's census.

use std::collections::BTreeMap;

use chrono::Months;

use crate::book::money::Money;
use crate::book::{DEFAULT_LINE, fold_label};
use crate::fitting::fit::Fit;
use crate::notices::cause::Cause;
use crate::notices::concern::CurrentInDoubt;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;
use crate::quoting::current_price::{CurrentPrice, CurrentSource};
use crate::quoting::{Terms, history};

#[derive(Clone, Copy)]
pub struct Paid {
    /// Unknown without a census.
    pub rate: Option<f64>,
    pub premium: Money,
    pub source: CurrentSource,
}

/// By line, as far as it is known. `all` stands for all lines together.
#[derive(Default)]
pub struct Current(BTreeMap<String, Paid>);

/// What a rate of 1 brings in a year on today's census.
fn premium_per_rate(terms: &Terms, line: &str) -> Option<f64> {
    let (form, volume) = terms.covered.as_ref()?.volume(line)?;
    Some(form.yearly_premium(1.0, volume))
}

/// The quoted line that a name in the request stands for. With one line, `all` is that line.
fn line_named<'a>(name: &str, lines: &[&'a str]) -> Result<&'a str> {
    let spelled = lines.iter().find(|line| fold_label(line) == fold_label(name));
    match (spelled, lines) {
        (Some(line), _) => Ok(line),
        (None, [only]) if name == DEFAULT_LINE => Ok(only),
        (None, _) if name == DEFAULT_LINE => Ok(DEFAULT_LINE),
        (None, _) => {
            let problem = format!("the quote has no line {name}; it has {}", listed(lines));
            Err(Refusal::at(format!("current.{name}"), Cause::UnknownLine(problem)))
        }
    }
}

impl Current {
    /// `lines` are those that an offer has, or would have.
    pub fn of(fit: &Fit, terms: &Terms, lines: &[&str], warnings: &mut Vec<Warning>) -> Result<Self> {
        let mut current = Self::default();
        for (name, price) in terms.current.iter().flatten() {
            let line = line_named(name, lines)?;
            let paid = Self::stated(*price, line, terms)
                .map_err(|problem| Refusal::invalid(format!("current.{name}.rate"), problem))?;
            let is_repeated = current.0.insert(line.into(), paid).is_some();
            if is_repeated || (current.0.len() > 1 && current.0.contains_key(DEFAULT_LINE)) {
                return Err(Refusal::invalid(
                    format!("current.{name}"),
                    "names a line that already has a price",
                ));
            }
        }
        if !current.0.contains_key(DEFAULT_LINE) {
            current.add_latest_rates(fit, terms, lines, warnings);
        }
        Ok(current)
    }

    fn stated(price: CurrentPrice, line: &str, terms: &Terms) -> std::result::Result<Paid, String> {
        let per_rate = premium_per_rate(terms, line);
        let source = CurrentSource::Request;
        match (price.premium, price.rate.zip(per_rate)) {
            (Some(premium), _) => {
                let rate = per_rate.map(|per_rate| premium.to_f64() / per_rate);
                Ok(Paid { rate, premium: terms.currency.round(premium), source })
            }
            (None, Some((rate, per_rate))) => {
                let premium = terms.currency.amount(rate * per_rate).map_err(|refusal| refusal.message)?;
                Ok(Paid { rate: Some(rate), premium, source })
            }
            (None, None) => {
                Err("needs a census, with one volume to which it applies; or give the premium".into())
            }
        }
    }

    /// Gives each line without a stated price the history's latest rate.
    fn add_latest_rates(&mut self, fit: &Fit, terms: &Terms, lines: &[&str], warnings: &mut Vec<Warning>) {
        if !terms.history.iter().flatten().any(|row| row.charged_rate.is_some()) {
            return;
        }
        let mut rows = history::rows_of(fit, terms);
        // A rate for the cover itself is a renewal offer, which the client does not pay yet.
        rows.retain(|(_, row)| terms.effective_date.is_none_or(|day| row.period().start < day));
        rows.sort_by_key(|(_, row)| std::cmp::Reverse(row.period().start));
        for (sent, row) in rows {
            let (Some(rate), Ok(line)) = (sent.charged_rate, line_named(row.line, lines)) else { continue };
            let is_known = self.0.contains_key(line) || (line == DEFAULT_LINE && !self.0.is_empty());
            let price = CurrentPrice { rate: Some(rate), premium: None };
            if !is_known && let Ok(paid) = Self::stated(price, line, terms) {
                self.0.insert(line.into(), Paid { source: CurrentSource::History, ..paid });
                if row.period().end.checked_add_months(Months::new(12)) < terms.effective_date {
                    warnings.push(Warning::of(CurrentInDoubt::OldRate { year: row.year }).in_line(line));
                }
            }
        }
    }

    pub fn in_line(&self, line: &str) -> Option<Paid> {
        self.0.get(line).copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// What is paid for all these lines. Returns `None` unless it is known for each, or for all together.
    pub fn total(&self, lines: &[&str]) -> Option<Money> {
        match self.in_line(DEFAULT_LINE) {
            Some(paid) => Some(paid.premium),
            None => lines.iter().map(|line| Some(self.in_line(line)?.premium)).sum(),
        }
    }
}
