//! A few quotes under a new fit, against which all its recorded quotes are compressed.

use std::sync::Arc;

use super::request::QuoteRequest;
use super::terms::Pricer;
use crate::book::Book;
use crate::service::runtime::cache::LoadedFit;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{Error, Result, today};
use crate::store::packing::{self, Packer};

/// The number of contracts that are priced. It is enough to meet each of a few risk groups.
const SAMPLES: usize = 16;
const MOST_BYTES: usize = 48 << 10;

/// The fit with its packer, and the dictionary that is stored with it.
pub(in crate::service) fn with_packer(
    fit: LoadedFit,
    portfolio: Arc<PortfolioState>,
    book: Book,
) -> Result<(Arc<LoadedFit>, Vec<u8>)> {
    let author = fit.head.provenance.started_by.clone();
    let pricer = Pricer {
        portfolio,
        fit: Arc::new(fit),
        day: today(),
        activated_by: Some(author.clone()),
        fitted: book,
        latest: None,
    };
    let table = &pricer.fitted.experience;
    let mut samples = Vec::new();
    let step = table.contract_count().div_ceil(SAMPLES).max(1);
    for contract in (0..table.contract_count()).step_by(step) {
        let request = QuoteRequest::for_contract(table.contract(contract));
        let priced = pricer.resolve(request).and_then(|resolved| pricer.price(resolved, None));
        let Ok((mut quote, terms)) = priced else { continue };
        quote.sign(&author);
        let sample = format!("{}\n{}", serde_json::to_string(&terms)?, serde_json::to_string(&quote)?);
        samples.extend(sample.bytes());
    }

    samples.truncate(MOST_BYTES);
    let dictionary = packing::dictionary(&samples);
    let fit = Arc::into_inner(pricer.fit).ok_or_else(|| Error::internal("a new fit is shared"))?;
    Ok((Arc::new(LoadedFit { packer: Packer::new(&dictionary), ..fit }), dictionary))
}
