//! What the tests beside the algorithms share: a book from a few lines of CSV, its fit, and quotes under it.

#[path = "../tests/support/closeness.rs"]
mod closeness;

use std::io::Cursor;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal, Poisson};
use serde_json::{Value, json};

pub use self::closeness::{assert_same, assert_within};
use crate::book::money::Currency;
use crate::book::rules::Rules;
use crate::book::{Book, Table};
use crate::files::{self, FileOptions, Reading};
use crate::fitting::fit::{Context, Fit};
use crate::fitting::report::FitReport;
use crate::methods::parts::explanation::Layer;
use crate::notices::concern::WarningCode;
use crate::notices::refusal::Result;
use crate::quoting::{self, LineQuote, Pricing};

#[track_caller]
pub fn book(experience: &str) -> Book {
    book_with_factors(experience, None)
}

/// `factors` is as an import takes it.
#[track_caller]
pub fn book_with_factors(experience: &str, factors: Option<&str>) -> Book {
    let options = FileOptions { factors: factors.map(String::from), ..FileOptions::default() };
    let reading = Reading { options, ..Reading::default() };
    let file = files::read_experience(Cursor::new(experience.to_owned()), &reading).unwrap();
    Book::new(file.content, Table::default())
}

pub struct Fitted {
    book: Book,
    fit: Fit,
    pub report: FitReport,
}

/// `model` is as the API takes it.
pub fn try_fit(book: &Book, model: Value) -> Result<Fitted> {
    let (fit, report) = Fit::estimate(book, &serde_json::from_value(model).unwrap(), Context::default())?;
    Ok(Fitted { book: book.clone(), fit, report })
}

#[track_caller]
pub fn fit(book: &Book, model: Value) -> Fitted {
    try_fit(book, model).unwrap()
}

impl Fitted {
    /// `terms` are fields of [`quoting::Terms`].
    pub fn try_price(&self, mut terms: Value) -> Result<Pricing> {
        terms["currency"] = json!(Currency::from_code("CHF")?);
        terms["rules"] = json!(Rules::CURRENT);
        quoting::price(&self.fit, &self.book, &serde_json::from_value(terms).unwrap())
    }

    #[track_caller]
    pub fn price(&self, terms: Value) -> Pricing {
        self.try_price(terms).unwrap()
    }

    /// The first line of a quote.
    #[track_caller]
    pub fn line(&self, terms: Value) -> LineQuote {
        self.price(terms).lines.remove(0)
    }

    #[track_caller]
    pub fn contract(&self, name: &str) -> LineQuote {
        self.line(json!({"contract": name}))
    }

    /// Every contract's risk adjustment in the first line, in the order of their names.
    pub fn all(&self) -> Vec<f64> {
        self.fit.lines[0].price_all(&self.fit.prepared(&self.book).unwrap())
    }

    /// A parameter of the first line's contract layer.
    pub fn parameter(&self, name: &str) -> f64 {
        self.report.lines[0].layers.last().unwrap().parameters[name].value
    }

    pub fn warns(&self, code: WarningCode) -> bool {
        self.report.warnings.iter().any(|warning| warning.is(code))
    }
}

/// The layer of the contract's own experience.
pub fn contract_layer(line: &LineQuote) -> &Layer {
    line.layers.last().unwrap()
}

/// Random draws. They are seeded, so that a simulation is the same in every run.
pub struct Chance(ChaCha8Rng);

impl Chance {
    pub fn seeded(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn normal(&mut self, variance: f64) -> f64 {
        Normal::new(0.0, variance.sqrt()).unwrap().sample(&mut self.0)
    }

    pub fn poisson(&mut self, mean: f64) -> f64 {
        Poisson::new(mean).unwrap().sample(&mut self.0)
    }
}
