//! What a quote was priced on besides its request, so that a page can say which of it has changed.

use super::prelude::*;
use crate::book::census::TableVersion;
use crate::service::quotes::pricing::Quote;
use crate::service::runtime::portfolio_state::PortfolioState;

/// One kind of table that a quote used, with the version that a new quote would take.
struct Used {
    label: &'static str,
    table: TableVersion,
    latest: Option<i32>,
}

fn tables(quote: &Quote, portfolio: &PortfolioState) -> Vec<Used> {
    let pricing = &quote.pricing;
    let mut used = Vec::new();
    if let Some(offer) = &pricing.offer {
        let table = offer.loadings.clone();
        let stored = portfolio.loadings.iter().find(|stored| stored.name == table.name);
        used.push(Used { label: "The loadings' table", table, latest: stored.map(|stored| stored.version) });
    }
    if let Some(plan) = &pricing.plan
        && let (Some(name), Some(version)) = (&plan.name, plan.version)
    {
        let table = TableVersion { name: name.clone(), version };
        let stored = portfolio.plans.iter().find(|stored| stored.name == table.name);
        used.push(Used { label: "The plan", table, latest: stored.map(|stored| stored.version) });
    }
    if let Some(census) = &pricing.census
        && let Some(table) = &census.rate_table
    {
        let latest = portfolio.rate_tables.get(&table.name).map(|stored| stored.version);
        used.push(Used { label: "The rate table", table: table.clone(), latest });
    }
    used
}

pub fn facts(quote: &Quote, portfolio: &PortfolioState) -> Start {
    let fitted = &quote.provenance.fitted;
    let mut facts = vec![
        fact("The fit", format!("{}, {}", fitted.model, parts::fit_name(fitted))),
        fact("The revision of the data", quote.provenance.experience_revision),
    ];
    for Used { label, table, .. } in tables(quote, portfolio) {
        facts.push(fact(label, format!("{}, version {}", table.name, table.version)));
    }
    if let Some(census) = &quote.pricing.census {
        facts.push(stamp("The census is another one, or is missing.", &census.sha256));
    }
    if let Some(version) = quote.pricing.judgements.as_ref().and_then(|applied| applied.stored_version) {
        facts.push(stamp("Other stored judgements apply.", version));
    }
    facts
}

/// Names each table that has a newer version than the quote had, and any newer fit. `consequence` follows them.
pub fn what_is_newer(quote: &Quote, portfolio: &PortfolioState, consequence: &str) -> Markup {
    let mut sentences = Vec::new();
    for Used { label, table, latest } in tables(quote, portfolio) {
        if let Some(latest) = latest
            && latest > table.version
        {
            sentences.push(format!(
                "{label} “{}” is now at version {latest}, and the quote had version {}.",
                table.name, table.version
            ));
        }
    }
    let fitted = &quote.provenance.fitted;
    let in_force = portfolio.in_force_on(&fitted.model, quote.effective_date).ok();
    if in_force.is_none_or(|activation| activation.fit != fitted.fit) {
        sentences.push("The quote's fit is not the one that is now in force on its day.".into());
    }
    html! {
        @if !sentences.is_empty() {
            ul #newer.warnings {
                @for sentence in sentences { li { (sentence) } }
                li { (consequence) }
            }
        }
    }
}
