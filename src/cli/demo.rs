//! What `credrate demo` loads and prints.

use std::fmt::{Display, Write};
use std::sync::Arc;

use anyhow::Result;

use crate::api::examples::{
    EXAMPLE_BACKTEST, EXAMPLE_CANCELLED_JOB, EXAMPLE_EARLIER_QUOTE, EXAMPLE_FIT, EXAMPLE_KEY, EXAMPLE_OFFER,
    EXAMPLE_QUOTE, EXAMPLE_REFERRAL, EXAMPLE_RENEWAL,
};
use crate::api::openapi;
use crate::http::App;
use crate::service::access::keys::KeyRequest;
use crate::service::demo::{CONTRACT, PORTFOLIO};
use crate::service::quotes::change::PremiumChange;
use crate::service::quotes::pricing::Quote;
use crate::store::keys::Role;
use crate::web::{reasons, words};

/// Loads the demo, and returns the text that introduces it.
pub async fn load(app: &App, admin_key: &str, address: &str) -> Result<String> {
    let service = &app.service;
    let caller = service.access.authenticate(admin_key).await?;
    let demo = crate::service::demo::load(service, &caller.with_role()?).await?;
    let spare_request = KeyRequest {
        name: Some("example to revoke".into()),
        role: Role::Viewer,
        portfolios: Some(vec![PORTFOLIO.into()]),
        requests_per_second: None,
    };
    let spare_key = service.access.create_key(&caller.with_role()?, admin_key, spare_request).await?;
    // The OpenAPI document's examples get the ids of what was loaded, so that they can be run as they are.
    let ids = [
        (EXAMPLE_FIT, Some(demo.fit)),
        (EXAMPLE_QUOTE, demo.quote.id),
        (EXAMPLE_EARLIER_QUOTE, demo.earlier_quote),
        (EXAMPLE_BACKTEST, demo.backtest),
        (EXAMPLE_RENEWAL, demo.renewal),
        (EXAMPLE_CANCELLED_JOB, demo.cancelled_job),
        (EXAMPLE_KEY, Some(spare_key.details.id)),
        (EXAMPLE_REFERRAL, Some(demo.referral)),
        (EXAMPLE_OFFER, demo.offer.id),
    ];
    let real_ids = ids.into_iter().filter_map(|(example, id)| Some((example, id?)));
    app.document.store(Arc::new(openapi::with_examples(real_ids).into()));

    let link = service.access.open_session(&caller, true).await?;
    Ok(format!(
        "\nThe portfolio `{PORTFOLIO}` is a simulated group life book; its rate table is made up.\n\n{}\n\
         Workbench:  {address}/sign-in?link={link}\n\
         API docs:   {address}/docs\n\
         Admin key:  {admin_key}\n\n\
         curl -s -H 'Authorization: Bearer {admin_key}' \
         {address}/v1/portfolios/{PORTFOLIO}/contracts/{CONTRACT}/premium\n\n",
        describe_quote(&demo.quote)? + &describe_change(&demo.change)? + &describe_offer(&demo.offer)?
    ))
}

/// One row of a table, with the amount aligned to the right.
fn row(label: impl Display, amount: impl Display) -> String {
    format!("  {label:<28}{amount:>14}")
}

fn describe_quote(quote: &Quote) -> Result<String> {
    let mut text = format!("Quote for {CONTRACT}, in {}\n", quote.pricing.currency);
    for line in &quote.pricing.lines {
        writeln!(text, "\n{}", row(format!("Base premium, {}", line.line), words::money(line.base_premium)))?;
        for step in &line.steps {
            writeln!(text, "{}", row(words::step(step.step), words::signed_money(step.amount)))?;
        }
        let premium = row("Premium", words::money(line.premium));
        writeln!(text, "{premium}   risk adjustment {:.3}", line.risk_adjustment)?;
        for reason in reasons::of_line(line) {
            writeln!(text, "    {reason}")?;
        }
    }
    writeln!(text, "\n{}", row("Total premium", words::money(quote.pricing.premium)))?;
    Ok(text)
}

fn describe_change(moved: &PremiumChange) -> Result<String> {
    let mut text = format!("\nWhy it differs from the premium of {}\n\n", moved.from.effective_date);
    writeln!(text, "{}", row("Premium then", words::money(moved.previous_premium)))?;
    for (cause, amount) in words::causes(&moved.change) {
        writeln!(text, "{}", row(cause, words::signed_money(amount)))?;
    }
    writeln!(text, "{}", row("Premium now", words::money(moved.premium)))?;
    Ok(text)
}

fn describe_offer(quote: &Quote) -> Result<String> {
    let (Some(offer), Some(claims)) = (&quote.pricing.offer, &quote.pricing.distribution) else {
        return Ok(String::new());
    };
    let lives = words::figure(offer.lives);
    let mut text =
        format!("\nOffer for new business, from a broker's census of {lives} salaries and its history\n\n");
    let parts = offer.parts.named().into_iter().filter(|(_, amount)| amount.to_f64() != 0.0);
    for (name, amount) in parts.chain([("offer", offer.premium)]) {
        writeln!(text, "{}", row(words::label(name), words::money(amount)))?;
    }
    for line in &offer.lines {
        writeln!(
            text,
            "    {}: {}, or {} per 1,000 of benefit.",
            words::label(&line.line),
            words::money(line.premium),
            words::fixed(line.rate_per_1000, 3)
        )?;
    }
    let worst = words::money(claims.quantiles.values().max().copied());
    writeln!(
        text,
        "    No claim in {} of years; more than {worst} in one year of 200.",
        words::percent(claims.no_claims)
    )?;
    Ok(text)
}
