//! Finding quotes by part of a name: first the names that are known, and then the quotes of each.

use std::cmp::Reverse;

use super::Quotes;
use super::pricing::Quote;
use crate::service::{Page, PageQuery, Result, Scope, VIEWER};
use crate::store::lookup::{self, QuoteName};
use crate::store::quote_search::QuoteFilter;

/// The most choices of whole names that are looked up. Each costs one search of the quotes.
const MOST_LOOKUPS: usize = 50;

pub struct FoundQuotes {
    pub page: Page<Quote>,
    /// True if more names matched than were looked up.
    pub is_incomplete: bool,
}

fn name_in(filter: &mut QuoteFilter, which: QuoteName) -> &mut Option<String> {
    match which {
        QuoteName::Contract => &mut filter.contract,
        QuoteName::Reference | QuoteName::NewBusiness => &mut filter.reference,
        QuoteName::Person => &mut filter.created_by,
    }
}

impl Quotes {
    /// The filter's names must be given in full.
    pub async fn find_quotes(
        &self,
        scope: &Scope<VIEWER>,
        filter: QuoteFilter,
        page: &PageQuery,
    ) -> Result<Page<Quote>> {
        self.list_quotes(scope, filter, page).await?.try_map(|answer| Ok(serde_json::from_str(answer.get())?))
    }

    /// Completes the typed parts of names. Returns one filter for each combination of known names that contain them.
    async fn with_whole_names(
        &self,
        scope: &Scope<VIEWER>,
        mut typed: QuoteFilter,
        kind_of_reference: QuoteName,
    ) -> Result<Vec<QuoteFilter>> {
        let db = &mut *self.store.connection().await?;
        let mut filters = vec![typed.clone()];
        for which in [QuoteName::Contract, kind_of_reference, QuoteName::Person] {
            let Some(part) = name_in(&mut typed, which) else { continue };
            let names = lookup::quoted_names(db, scope.id(), which, part, MOST_LOOKUPS as i64 + 1).await?;
            let mut narrowed = Vec::new();
            for mut filter in filters {
                for name in &names {
                    *name_in(&mut filter, which) = Some(name.clone());
                    narrowed.push(filter.clone());
                }
            }
            narrowed.truncate(MOST_LOOKUPS + 1);
            filters = narrowed;
        }
        Ok(filters)
    }

    /// Newest first. Each of the filter's names may be part of a name, in any case.
    pub async fn search_quotes(
        &self,
        scope: &Scope<VIEWER>,
        typed: QuoteFilter,
        page: &PageQuery,
    ) -> Result<FoundQuotes> {
        let limit = page.window::<String>()?.limit as usize;
        let mut filters = self.with_whole_names(scope, typed.clone(), QuoteName::Reference).await?;
        // New business has no contract, and goes by its reference.
        if typed.contract.is_some() && typed.reference.is_none() {
            let new_business_filter =
                QuoteFilter { reference: typed.contract.clone(), contract: None, ..typed };
            filters.extend(self.with_whole_names(scope, new_business_filter, QuoteName::NewBusiness).await?);
        }
        let is_incomplete = filters.len() > MOST_LOOKUPS;
        let mut items = Vec::new();
        let mut has_more = false;
        for filter in filters.into_iter().take(MOST_LOOKUPS) {
            let matches = self.find_quotes(scope, filter, page).await?;
            has_more |= matches.next_cursor.is_some();
            items.extend(matches.items);
        }
        items.sort_by_key(|quote| Reverse(quote.id));
        items.dedup_by_key(|quote| quote.id);
        has_more |= items.len() > limit;
        items.truncate(limit);
        let last = items.last().and_then(|quote| quote.id);
        let next_cursor = if has_more { last.map(|id| id.to_string()) } else { None };
        Ok(FoundQuotes { page: Page { items, next_cursor }, is_incomplete })
    }
}
