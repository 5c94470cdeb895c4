mod attention;
pub mod audit;
pub mod backtest;
pub mod basis;
mod basis_fields;
mod changes;
pub mod comparison;
pub mod contract;
mod contract_rows;
mod correction;
mod cover;
pub mod data;
pub mod definition;
mod exhibit;
mod first_steps;
pub mod fit;
pub mod home;
pub mod ids;
pub mod import;
pub mod job;
mod judgements;
pub mod keys;
pub mod model;
pub mod models;
mod offer;
pub mod parameters;
pub mod portfolio;
mod premium_change;
pub mod premiums;
pub mod quote;
mod quote_basis;
mod quote_fields;
mod quote_files;
pub mod quote_form;
mod quote_models;
mod quote_plans;
mod quote_request;
pub mod quotes;
mod reading;
pub mod recommendation;
pub mod referral;
pub mod referrals;
pub mod renewal;
mod renewal_list;
mod renewal_results;
pub mod renewals;
mod requote;
pub mod revision;
mod schedules;
pub mod settings;
pub mod sign_in;
mod sign_off;
mod single_claims;
pub mod tables;
mod valuation;
pub mod webhooks;
mod workings;

/// What every page uses.
mod prelude {
    pub use axum::extract::State;
    pub use axum::response::{IntoResponse, Redirect};
    pub use maud::{Markup, html};
    pub use uuid::Uuid;

    pub use crate::http::App;
    use crate::http::download::FormatQuery;
    pub(crate) use crate::notices::refusal::Refusal;
    pub use crate::notices::wire_name;
    use crate::service::downloads::Format;
    pub use crate::service::{
        ACTUARY, ADMIN, ANALYST, Error, FEED, PageQuery, Result, Scope, UNDERWRITER, VIEWER,
    };
    pub use crate::web::declared::Declared;
    pub use crate::web::fields::Fields;
    pub use crate::web::layout::{Frame, failed};
    pub use crate::web::outcome::Done;
    pub use crate::web::page_error::{PageResult, Path};
    pub(in crate::web) use crate::web::parts::{self, card, empty, name_cell, numbers, table, text};
    pub use crate::web::paths::{contract_path, escaped, model_path, portfolio_path, revision_path};
    pub use crate::web::posting::{Submitted, WithFiles};
    pub use crate::web::session::Session;
    pub use crate::web::shown::{Start, fact, latest_revision, stamp};
    pub(in crate::web) use crate::web::{charts, controls, plain, words};

    pub fn go_to(path: &str) -> PageResult {
        Ok(Redirect::to(path).into_response())
    }

    /// The format that a download link asks for.
    pub fn format_in(query: &Fields) -> Result<Format> {
        let format_query: FormatQuery = query.as_parameters(&["format"])?;
        Ok(format_query.or_csv(&Default::default()))
    }

    /// `None` for an empty list, which a request takes as not given.
    pub fn unless_empty<T>(items: Vec<T>) -> Option<Vec<T>> {
        if items.is_empty() { None } else { Some(items) }
    }
}
