//! A recorded quote with all that its calculation rests on, so that it can be written out as formulas.

use std::sync::Arc;

use uuid::Uuid;

use super::Quotes;
use super::pricing::Quote;
use crate::fitting::fit::Fit;
use crate::quoting::{self, ExperienceRow, Pricing, Terms};
use crate::service::runtime::cache::{LoadedFit, Need};
use crate::service::{Caller, Result, VIEWER, blocking};

pub struct Workings {
    /// As it was recorded, with its status today.
    pub quote: Quote,
    pub terms: Terms,
    /// The quote priced again, which shows more than an earlier release did, and then each later year of its guarantee.
    pub years: Vec<Pricing>,
    /// The rows that were priced, with their single claims.
    pub history: Vec<ExperienceRow>,
    loaded: Arc<LoadedFit>,
}

impl Workings {
    pub fn fit(&self) -> &Fit {
        &self.loaded.fit
    }
}

impl Quotes {
    /// Passes a quote's workings to `write`, off the async threads.
    pub async fn with_workings<T: Send + 'static>(
        &self,
        caller: &Caller<VIEWER>,
        id: Uuid,
        write: impl FnOnce(&Workings) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (quote, terms) = self.quote_with_terms(caller, id).await?;
        let portfolio = self.catalog.scope(caller.clone(), &quote.portfolio)?.portfolio;
        let loaded = self.loader.loaded_fit(quote.provenance.fitted.fit).await?;
        let revision = quote.provenance.experience_revision;
        let book = self.loader.book_of_revision(&portfolio, revision, Need::ForRequest).await?;
        blocking(move || {
            let mut years = vec![quoting::price_again(&loaded.fit, &book, &terms)?];
            years.extend(quoting::later_years(&loaded.fit, &book, &terms)?);
            let history = match (&terms.history, &terms.contract) {
                (Some(rows), _) => rows.clone(),
                (None, Some(contract)) => ExperienceRow::all_of(&book, contract),
                (None, None) => Vec::new(),
            };
            write(&Workings { quote, terms, years, history, loaded })
        })
        .await
    }
}
