//! A portfolio's rate tables, bases, plans, loadings and named qualities.

use std::collections::{BTreeMap, BTreeSet};

use super::prelude::*;
use crate::book::rate_table::TableRate;

/// The card of one kind of table.
struct Listing<'a> {
    title: &'a str,
    /// The page of a table of this kind, without its name.
    address: String,
    /// Each table's name and latest version.
    tables: Vec<(&'a String, i64)>,
    if_empty: &'a str,
    add_label: &'a str,
    add_address: String,
}

impl Listing<'_> {
    fn card(&self, may_add: bool) -> Markup {
        let rows = html! {
            @for (name, version) in &self.tables {
                tr {
                    (name_cell(html! { a href={ (self.address) "?name=" (escaped(name)) } { (name) } }))
                    td.n { (version) }
                }
            }
        };
        let content = html! {
            @if self.tables.is_empty() {
                (empty(self.if_empty))
            } @else {
                (table(&["Name", ">Version"], rows))
            }
            @if may_add { p.more { a href=(self.add_address) { (self.add_label) } } }
        };
        card(self.title, content)
    }
}

pub async fn show(State(app): State<App>, session: Session, Path(portfolio): Path<String>) -> PageResult {
    let state = session.scope::<VIEWER>(&app, &portfolio)?.portfolio;
    let path = portfolio_path(&portfolio);
    let listings = [
        Listing {
            title: "Rate tables",
            address: format!("{path}/rate-table"),
            tables: state.rate_tables.iter().map(|(name, table)| (name, table.version.into())).collect(),
            if_empty: "A rate table gives each life of a census its chance of a claim.",
            add_label: "Import a rate table",
            add_address: format!("{path}/imports"),
        },
        Listing {
            title: "Bases",
            address: format!("{path}/basis"),
            tables: state.bases.iter().map(|(name, basis)| (name, basis.version.into())).collect(),
            if_empty: "A basis says what a running disability claim will cost.",
            add_label: "Import a basis",
            add_address: format!("{path}/imports?kind=basis"),
        },
        Listing {
            title: "Plans",
            address: format!("{path}/tables/plan"),
            tables: state.plans.iter().map(|plan| (&plan.name, plan.version.into())).collect(),
            if_empty: "A plan turns salaries into benefits.",
            add_label: "Add a plan",
            add_address: format!("{path}/tables/plan"),
        },
        Listing {
            title: "Loadings",
            address: format!("{path}/tables/loadings"),
            tables: state.loadings.iter().map(|loadings| (&loadings.name, loadings.version.into())).collect(),
            if_empty: "Loadings turn a risk premium into an offer.",
            add_label: "Add loadings",
            add_address: format!("{path}/tables/loadings"),
        },
        Listing {
            title: "Data qualities",
            address: format!("{path}/tables/quality"),
            tables: state.qualities.iter().map(|(name, quality)| (name, quality.version)).collect(),
            if_empty: "A named quality weighs all data of one kind alike.",
            add_label: "Add a quality",
            add_address: format!("{path}/tables/quality"),
        },
    ];

    let subtitle = "Quotes take the latest version, and replay under the one that made them.";
    let content = html! {
        (parts::plain_heading("Tables", subtitle))
        div.columns {
            @for listing in &listings { (listing.card(session.caller.has(ACTUARY))) }
        }
    };
    Ok(Frame::within(&session, &portfolio, "Tables").page(content))
}

/// A row for each age, and a column for each line and sex.
fn rates_by_age(rates: &[TableRate]) -> Markup {
    let columns: BTreeSet<_> = rates.iter().map(|rate| (&rate.line, rate.sex)).collect();
    let mut by_age = BTreeMap::<u32, BTreeMap<_, _>>::new();
    for rate in rates {
        by_age.entry(rate.age).or_default().insert((&rate.line, rate.sex), rate);
    }

    let mut headers = vec!["Age".to_owned()];
    for (line, sex) in &columns {
        let line = words::label(line);
        headers.push(match sex {
            Some(sex) => format!(">{line}, {}", sex.name()),
            None => format!(">{line}"),
        });
    }

    let rows = html! {
        @for (age, rates_at_age) in &by_age {
            tr {
                td { (age) }
                @for column in &columns {
                    @let rate = rates_at_age.get(column);
                    td.n {
                        (words::figure(rate.map(|rate| 1000.0 * rate.rate)))
                        @if let Some(factor) = rate.and_then(|rate| rate.annuity_factor) {
                            span.quiet { " × " (words::fixed(factor, 2)) }
                        }
                    }
                }
            }
        }
    };
    table(&Vec::from_iter(headers.iter().map(String::as_str)), rows)
}

/// Links to the other versions of the table that a page shows.
pub fn version_links(name: &str, shown: i32, latest: i32) -> Markup {
    html! {
        "Versions:"
        @for version in (1..=latest).rev() {
            @if version == shown {
                b { (version) }
            } @else {
                a
                    href={ "?name=" (escaped(name)) "&version=" (version) }
                    aria-label={ "Version " (version) }
                { (version) }
            }
        }
    }
}

pub async fn rate_table(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let name = query.get("name").unwrap_or_default();
    let version = query.parsed("version", "a whole number")?;
    let stored = app.service.portfolios.rate_table(&scope, name, version).await?;
    let latest = scope.portfolio.rate_tables.get(name).map_or(stored.version, |table| table.version);

    let title = format!("Rate table {name}");
    let subtitle = format!(
        "Version {} · {} by {} · ages at the {}",
        stored.version,
        words::instant(stored.created_at),
        stored.created_by,
        wire_name(&stored.age_rule).replace('_', " ")
    );

    let content = html! {
        (parts::heading(&title, text(subtitle), version_links(name, stored.version, latest)))
        (card("Claims a year per 1,000 lives, × any annuity factor", rates_by_age(&stored.rates)))
    };
    Ok(Frame::within(&session, &portfolio, &title).page(content))
}
