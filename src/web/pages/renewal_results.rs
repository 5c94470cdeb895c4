//! A renewal's results as a list, by their money, each with the quote that stands now.

use super::prelude::*;
use crate::book::money::Money;
use crate::quoting::renewal::Change;
use crate::service::records::Status;
use crate::service::renewals::ranking::FAILED;
use crate::service::renewals::{Renewal, RenewalResult};

const SHOWN: u32 = 20;
const ORDERS: [(&str, &str); 6] = [
    ("size", "Largest change in money"),
    ("rise", "Largest rise in money"),
    ("fall", "Largest fall in money"),
    ("share", "Largest change in per cent"),
    ("premium", "Largest premium"),
    ("listed", "As listed"),
];

type Cause = fn(&Change) -> Money;

const CAUSES: [(&str, Cause); 5] = [
    (">Base premium", |change| change.base_premium),
    (">Own experience", |change| change.own_experience),
    (">Group level", |change| change.group_level),
    (">Parameters", |change| change.parameters),
    (">Cap", |change| change.cap + change.previous_cap),
];

/// The columns that only some renewals have anything for.
#[derive(Clone, Copy)]
struct Columns {
    changes: bool,
    offers: bool,
    standing: bool,
}

impl Columns {
    fn of(renewal: &Renewal) -> Self {
        Self {
            changes: renewal.change.is_some(),
            offers: renewal.offer_premium.is_some(),
            standing: !renewal.dry_run,
        }
    }

    fn headers(self) -> Vec<&'static str> {
        let mut headers = vec!["Contract", ">Last premium", ">Premium", ">Change", ">Change, %"];
        if self.offers {
            headers.push(">Offer");
        }
        if self.standing {
            headers.push(">Stands now");
        }
        if self.changes {
            headers.extend(CAUSES.map(|(header, _)| header));
        } else {
            headers.push(">Adjustment");
        }
        headers
    }
}

fn contract_cell(renewal: &Renewal, result: &RenewalResult) -> Markup {
    name_cell(html! {
        @match result.quote {
            Some(quote) => a href={ "/quotes/" (quote) } { (result.contract) },
            None => (parts::contract_link(&renewal.portfolio, &result.contract)),
        }
        @if result.capped { " " (parts::badge("plain", "capped")) }
        @match result.status {
            Some(Status::Void) => { " " (parts::badge("bad", "void")) },
            Some(Status::Superseded) => { " " (parts::badge("plain", "superseded")) },
            _ => {},
        }
    })
}

/// The offer, or else the premium, of the quote that stands now.
fn standing_cell(result: &RenewalResult) -> Markup {
    html! {
        td.n {
            @match &result.standing {
                Some(standing) => a href={ "/quotes/" (standing.quote) } { (words::money(standing.premium)) },
                None => "none",
            }
        }
    }
}

fn figures(result: &RenewalResult, columns: Columns) -> Markup {
    html! {
        (numbers([
            words::money(result.previous_premium),
            words::money(result.premium),
            words::signed_money(result.premium_change()),
            words::signed_percent(result.relative_premium_change()),
        ]))
        @if columns.offers { td.n { (words::money(result.offer.as_ref().map(|offer| offer.premium))) } }
        @if columns.standing { (standing_cell(result)) }
        @if columns.changes {
            @for (_, cause) in CAUSES {
                td.n.quiet { (words::signed_money(result.change.as_ref().map(cause))) }
            }
        } @else {
            td.n.quiet { (words::fixed(result.risk_adjustment, 3)) }
        }
    }
}

/// What the list can be narrowed to.
fn kinds(renewal: &Renewal) -> Vec<(String, String)> {
    let mut kinds = vec![(String::new(), "All contracts".to_owned())];
    if renewal.failed > 0 {
        kinds.push((FAILED.into(), format!("Not priced ({})", words::count(renewal.failed))));
    }
    for warning in &renewal.warnings {
        let label = format!("{} ({})", words::label(&warning.code), words::count(warning.contracts));
        kinds.push((warning.code.clone(), label));
    }
    kinds
}

pub async fn list(app: &App, session: &Session, renewal: &Renewal, query: &Fields) -> Result<Markup> {
    let filter = query.as_parameters(&["order", "warning"])?;
    let pager = query.pager().at("results");
    let results =
        app.service.renewals.sorted_results(&session.caller, renewal.id, filter, &pager.page(SHOWN)).await?;
    let columns = Columns::of(renewal);
    let headers = columns.headers();
    let rows = html! {
        @for result in &results.items {
            tr {
                (contract_cell(renewal, result))
                @match &result.error {
                    Some(error) => td.wrap colspan=(headers.len() - 1) { (parts::message(&error.detail)) },
                    None => (figures(result, columns)),
                }
            }
        }
    };
    Ok(html! {
        form #results.fields action="#results" {
            (query.select("order", "Order", ORDERS))
            (query.select("warning", "Only", kinds(renewal)))
            button { "Show" }
        }
        @if results.items.is_empty() {
            (empty("There is no such result."))
        } @else {
            (table(&headers, rows))
        }
        @if columns.changes {
            p.quiet.small {
                "The change is that of the risk premium. The five columns from “Base premium” to “Cap” are \
                 its causes, and add up to it."
            }
        }
        (pager.links(results.next_cursor.as_deref()))
    })
}
