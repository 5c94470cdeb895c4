//! Lists, a page at a time.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::notices::refusal::Refusal;
use crate::service::Result;
use crate::store::Window;

const DEFAULT_ITEMS: u32 = 100;
const MOST_ITEMS: u32 = 1000;

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
    /// Default 100; lists of keys and of settings come whole.
    #[param(minimum = 1, maximum = 1000)]
    pub limit: Option<u32>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Null on the last page.
    pub next_cursor: Option<String>,
}

impl PageQuery {
    pub fn first(limit: u32) -> Self {
        Self { cursor: None, limit: Some(limit) }
    }

    pub(super) fn window<C: FromStr>(&self) -> Result<Window<C>> {
        let limit = self.limit.unwrap_or(DEFAULT_ITEMS);
        if !(1..=MOST_ITEMS).contains(&limit) {
            return Err(Refusal::invalid("limit", format!("must be from 1 to {MOST_ITEMS}")).into());
        }
        let cursor = self
            .cursor
            .as_deref()
            .map(C::from_str)
            .transpose()
            .map_err(|_| Refusal::invalid("cursor", "must be the next_cursor of this list"))?;
        Ok(Window { cursor, limit: limit.into() })
    }
}

impl<T> Page<T> {
    /// Makes a page of the first `limit` items. The caller fetches one item more, to show that another page follows.
    /// `cursor` gives the next cursor from the page's last item.
    pub(super) fn of<C: ToString>(mut items: Vec<T>, limit: i64, cursor: impl Fn(&T) -> C) -> Self {
        let has_more = items.len() as i64 > limit;
        items.truncate(limit as usize);
        let next_cursor = match items.last() {
            Some(last) if has_more => Some(cursor(last).to_string()),
            _ => None,
        };
        Self { items, next_cursor }
    }

    /// A list that is always short enough for one page.
    pub fn whole(items: impl IntoIterator<Item = T>) -> Self {
        Self { items: items.into_iter().collect(), next_cursor: None }
    }

    /// Pages a whole list by position. Without a limit it stays whole.
    pub fn cut(self, query: &PageQuery) -> Result<Self> {
        let window = query.window::<u32>()?;
        let first = window.cursor.unwrap_or(0);
        let limit = query.limit.unwrap_or(u32::MAX).into();
        let remaining = self.items.into_iter().skip(first as usize).collect();
        Ok(Self::of(remaining, limit, |_| i64::from(first) + limit))
    }

    pub(super) fn try_map<U>(self, convert: impl FnMut(T) -> Result<U>) -> Result<Page<U>> {
        Ok(Page {
            items: self.items.into_iter().map(convert).collect::<Result<_>>()?,
            next_cursor: self.next_cursor,
        })
    }
}
