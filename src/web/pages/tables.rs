//! A portfolio's rate tables, plans, loadings and named qualities.

use std::collections::{BTreeMap, BTreeSet};

use super::prelude::*;

fn listing<'a>(address: &str, names: impl Iterator<Item = (&'a String, i64)>, none: &str) -> Markup {
    let names: Vec<_> = names.collect();
    let rows = html! {
        @for (name, version) in &names {
            tr {
                (name_cell(html! { a href={ (address) "?name=" (escaped(name)) } { (name) } }))
                td.n { (version) }
            }
        }
    };
    if names.is_empty() { empty(none) } else { table(&["Name", ">Version"], rows) }
}

pub async fn show(State(app): State<App>, session: Session, Path(portfolio): Path<String>) -> PageResult {
    let state = session.scope::<VIEWER>(&app, &portfolio)?.portfolio;
    let path = portfolio_path(&portfolio);
    let editable = |title: &str, kind: &str, names: Vec<(&String, i64)>, none: &str, add: &str| {
        let address = format!("{path}/tables/{kind}");
        card(
            title,
            html! {
                (listing(&address, names.into_iter(), none))
                @if session.caller.has(ACTUARY) { p.more { a href=(address) { (add) } } }
            },
        )
    };
    let rate_tables = state.rate_tables.iter().map(|(name, table)| (name, table.version.into()));
    let content = html! {
        (parts::heading(
            "Tables",
            text("Quotes take the latest version, and replay under the one that made them."),
            html! {}
        ))
        div.columns {
            (card("Rate tables", html! {
                (listing(
                    &format!("{path}/rate-table"),
                    rate_tables,
                    "A rate table gives each life of a census its chance of a claim."
                ))
                @if session.caller.has(ACTUARY) {
                    p.more { a href={ (path) "/imports" } { "Import a rate table" } }
                }
            }))
            (editable(
                "Plans",
                "plan",
                state.plans.iter().map(|own| (&own.name, own.version.into())).collect(),
                "A plan turns salaries into benefits.",
                "Add a plan"
            ))
            (editable(
                "Loadings",
                "loadings",
                state.loadings.iter().map(|own| (&own.name, own.version.into())).collect(),
                "Loadings turn a risk premium into an offer.",
                "Add loadings"
            ))
            (editable(
                "Data qualities",
                "quality",
                state.qualities.iter().map(|(name, own)| (name, own.version)).collect(),
                "A named quality weighs all data of one kind alike.",
                "Add a quality"
            ))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Tables").page(content))
}

pub async fn rate_table(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let name = query.get("name").unwrap_or_default();
    let stored =
        app.service.portfolios.rate_table(&scope, name, query.parsed("version", "a whole number")?).await?;
    let latest = scope.portfolio.rate_tables.get(name).map_or(stored.version, |table| table.version);
    let columns: BTreeSet<_> = stored.rates.iter().map(|rate| (&rate.line, rate.sex)).collect();
    let mut by_age = BTreeMap::<u32, BTreeMap<_, _>>::new();
    for rate in &stored.rates {
        by_age.entry(rate.age).or_default().insert((&rate.line, rate.sex), rate);
    }
    let headers: Vec<String> = columns
        .iter()
        .map(|(line, sex)| {
            format!(
                ">{}{}",
                words::label(line),
                sex.map(|sex| format!(", {}", sex.name())).unwrap_or_default()
            )
        })
        .collect();
    let rows = html! {
        @for (age, rates) in &by_age {
            tr {
                td { (age) }
                @for rate in columns.iter().map(|column| rates.get(column)) {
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
    let title = format!("Rate table {name}");
    let subtitle = format!(
        "Version {} · {} by {} · ages at the {}",
        stored.version,
        words::instant(stored.created_at),
        stored.created_by,
        wire_name(&stored.age_rule).replace('_', " ")
    );
    let versions = html! {
        "Versions:"
        @for version in (1..=latest).rev() {
            @if version == stored.version {
                b { (version) }
            } @else {
                a
                    href={ "?name=" (escaped(name)) "&version=" (version) }
                    aria-label={ "Version " (version) }
                { (version) }
            }
        }
    };
    let headers: Vec<&str> = ["Age"].into_iter().chain(headers.iter().map(String::as_str)).collect();
    let content = html! {
        (parts::heading(&title, text(subtitle), versions))
        (card("Claims a year per 1,000 lives, × any annuity factor", table(&headers, rows)))
    };
    Ok(Frame::within(&session, &portfolio, &title).page(content))
}
