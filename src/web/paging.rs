//! Moving through a list, forth and back. A cursor leads only forward, so the address also keeps the cursors
//! of the earlier pages.

use maud::{Markup, html};

use super::fields::Fields;
use super::outcome::DONE;
use crate::service::PageQuery;

/// Further back than this, Previous leads to the first page.
const MOST_REMEMBERED: usize = 30;

/// The query's parameter that holds the cursors.
const AFTER: &str = "after";

/// The position in a page's list, as the page's query gives it.
pub struct Pager<'a> {
    query: &'a Fields,
    /// The id of the element to scroll to, if the list is not at the top.
    anchor: &'static str,
}

impl Fields {
    pub fn pager(&self) -> Pager<'_> {
        Pager { query: self, anchor: "" }
    }
}

impl Pager<'_> {
    pub fn at(self, anchor: &'static str) -> Self {
        Self { anchor, ..self }
    }

    pub fn page(&self, limit: u32) -> PageQuery {
        PageQuery { cursor: self.query.all(AFTER).last().map(String::from), limit: Some(limit) }
    }

    /// The address of the page that starts at the last of these cursors.
    fn address(&self, cursors: &[&str]) -> String {
        let is_kept = |(name, value): &&(String, String)| name != AFTER && name != DONE && !value.is_empty();
        let remembered = &cursors[cursors.len().saturating_sub(MOST_REMEMBERED)..];
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(self.query.pairs.iter().filter(is_kept))
            .extend_pairs(remembered.iter().map(|cursor| (AFTER, cursor)))
            .finish();
        if self.anchor.is_empty() { format!("?{query}") } else { format!("?{query}#{}", self.anchor) }
    }

    pub fn links(&self, next_cursor: Option<&str>) -> Markup {
        let so_far: Vec<&str> = self.query.all(AFTER).collect();
        html! {
            @if !so_far.is_empty() || next_cursor.is_some() {
                p.more.actions {
                    @if let Some((_, earlier)) = so_far.split_last() {
                        a href=(self.address(earlier)) rel="prev" { "Previous" }
                    }
                    @if let Some(next) = next_cursor {
                        @let with_next = [&so_far[..], &[next]].concat();
                        a href=(self.address(&with_next)) rel="next" { "Next" }
                    }
                }
            }
        }
    }
}
