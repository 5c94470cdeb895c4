//! The mathematics, the domain and the file reader, against values that come from elsewhere.

mod auto;
mod awkward_books;
#[path = "../support/closeness.rs"]
mod closeness;
mod dates;
mod extensions;
mod ingest;
mod layout;
mod links;
mod other_methods;
mod outliers;
mod papers;
mod properties;
mod recovery;
mod released_api;
#[path = "../support/shared.rs"]
mod shared;
mod skipping;
mod style;
mod worlds;

mod prelude {
    use std::io::Cursor;

    pub use credrate::ingest::Reading;
    pub use credrate::pricing::book::{Book, Column, Row, Table};
    use credrate::pricing::fit::{Context, Fit};
    use credrate::pricing::money::Currency;
    use credrate::pricing::quote::{self, LineQuote, Pricing, Terms};
    pub use credrate::pricing::refusal::Refusal;
    use credrate::pricing::report::{Diagnostics, FitReport};
    pub use serde_json::{Value, json};

    pub use crate::closeness::{assert_same, assert_within};
    pub use crate::worlds::{Truth, World};

    pub fn book_with_claims(experience: &str, claims: &str) -> Book {
        let file = |text: &str| Cursor::new(text.to_owned());
        let reading = Reading::default();
        let claims = if claims.is_empty() {
            Table::default()
        } else {
            credrate::ingest::read_claims(file(claims), &reading).unwrap().content
        };
        Book::new(credrate::ingest::read_experience(file(experience), &reading).unwrap().content, claims)
    }

    pub fn book(experience: &str) -> Book {
        book_with_claims(experience, "")
    }

    /// The text of a real book's file. Returns `None` if the folder of reference data is absent.
    pub fn shared_file(name: &str) -> Option<String> {
        crate::shared::shared_folder()
            .map(|folder| std::fs::read_to_string(folder.join("data").join(name)).unwrap())
    }

    pub struct Fitted {
        pub book: Book,
        pub fit: Fit,
        pub report: FitReport,
    }

    pub fn try_fit(book: &Book, model: Value) -> Result<Fitted, Refusal> {
        let (fit, report) = Fit::estimate(book, &serde_json::from_value(model).unwrap(), Context::default())?;
        Ok(Fitted { book: book.clone(), fit, report })
    }

    #[track_caller]
    pub fn fit(book: &Book, model: Value) -> Fitted {
        try_fit(book, model).unwrap()
    }

    impl Fitted {
        /// Takes a request as the API does.
        pub fn try_quote(&self, mut request: Value) -> Result<Pricing, Refusal> {
            request["judgements"] = json!({
                "data_quality": request["data_quality"],
                "external_information": request["external_information"],
            });
            request["currency"] = json!(Currency::from_code("CHF").unwrap());
            quote::price(&self.fit, &self.book, &serde_json::from_value::<Terms>(request).unwrap())
        }

        #[track_caller]
        pub fn line(&self, request: Value) -> LineQuote {
            self.try_quote(request).unwrap().lines.remove(0)
        }

        #[track_caller]
        pub fn contract(&self, name: &str) -> LineQuote {
            self.line(json!({"contract": name}))
        }

        /// Every contract's risk adjustment in the first line.
        pub fn risk_adjustments(&self) -> Vec<f64> {
            self.fit.lines[0].price_all(&self.book)
        }

        /// A parameter of the first line's contract layer.
        pub fn parameter(&self, name: &str) -> f64 {
            self.report.lines[0].layers.last().unwrap().parameters[name].value
        }

        pub fn diagnostics(&self) -> &Diagnostics {
            self.report.diagnostics.values().next().unwrap()
        }

        pub fn warns(&self, code: &str) -> bool {
            self.report.warnings.iter().any(|warning| warning.code == code)
        }
    }

    pub fn contract_layer(line: &LineQuote) -> &credrate::pricing::explanation::Layer {
        line.layers.last().unwrap()
    }

    pub fn mean_squared_error(estimates: &[f64], truths: impl IntoIterator<Item = f64>) -> f64 {
        estimates.iter().zip(truths).map(|(estimate, truth)| (estimate - truth).powi(2)).sum::<f64>()
            / estimates.len() as f64
    }

    /// Settings for proptest with a fixed seed, and without a file of past failures.
    pub fn seeded(cases: u32) -> proptest::test_runner::Config {
        proptest::test_runner::Config {
            cases,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    }
}
