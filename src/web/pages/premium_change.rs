//! Why a premium has changed: between two days on a contract's page, and between two quotes on the later one's.

use chrono::NaiveDate;

use super::prelude::*;
use crate::service::quotes::change::{ComparedPremium, PremiumChange, TwoDays};
use crate::service::today;

/// `ends` names the two premiums that are compared.
fn explained(moved: &PremiumChange, ends: [String; 2]) -> Markup {
    let row = |name: &str, side: &ComparedPremium| {
        html! {
            tr {
                td { a href={ "/fits/" (side.fit) } title="Its fit" { (name) } }
                (numbers([
                    words::money(side.base_premium),
                    words::fixed(side.risk_adjustment, 4),
                    words::fixed(side.level, 4),
                ]))
            }
        }
    };
    let (before, after) = (moved.previous_premium.to_f64(), moved.premium.to_f64());
    let relative = (before > 0.0).then(|| after / before - 1.0);
    html! {
        div.columns {
            (charts::premium_change(moved, ends.clone()))
            div {
                (parts::figures([
                    ("Change", words::signed_money(moved.change.total)),
                    ("Relative", words::signed_percent(relative)),
                ]))
                (table(&["", ">Base premium", ">Risk adjustment", ">Level"], html! {
                    (row(&ends[0], &moved.from))
                    (row(&ends[1], &moved.to))
                }))
                p.more.quiet {
                    "Own experience includes judgements. Parameters include the level and its trend."
                }
            }
        }
        (parts::warnings(&moved.warnings))
    }
}

/// The last day of the fit before the one in force, if a fit was in force on that day.
fn day_before_last_refit(scope: &Scope<ANALYST>, model: &str) -> Option<NaiveDate> {
    let day = scope.portfolio.in_force(model)?.effective_from.date_naive().pred_opt()?;
    let was_in_force = scope.portfolio.models_in_force_on(day).iter().any(|name| name == model);
    was_in_force.then_some(day)
}

async fn between_days(app: &App, scope: &Scope<ANALYST>, contract: &str, shown: &Fields) -> Result<Markup> {
    let Some(from) = shown.parsed("from", "a date")? else {
        return Ok(empty("Choose the day to start from. A fit must have been in force on it."));
    };
    let days = TwoDays { from, to: shown.parsed("to", "a date")?, model: shown.text("model") };
    let moved = app.service.quotes.change_between_days(scope, contract, days).await?;
    Ok(explained(&moved, [&moved.from, &moved.to].map(|side| side.effective_date.to_string())))
}

/// Empty where no fit has been in force.
pub async fn of_contract(app: &App, scope: &Scope<ANALYST>, contract: &str, query: &Fields) -> Markup {
    let models = scope.portfolio.models_to_choose_from();
    let Some(model) = query.get("model").or(models.first().copied()) else { return html! {} };
    let default_from = || day_before_last_refit(scope, model).map(|day| day.to_string());
    let from = query.text("from").or_else(default_from).unwrap_or_default();
    let to = query.text("to").unwrap_or_else(|| today().to_string());
    let shown = Fields::of([("model", model.to_owned()), ("from", from), ("to", to)]);

    let outcome =
        between_days(app, scope, contract, &shown).await.unwrap_or_else(|error| parts::problem(&error));
    let content = html! {
        form.fields action={ (portfolio_path(scope.name())) "/contract#change" } {
            input type="hidden" name="name" value=(contract);
            (shown.input("from", "From", "date", ""))
            (shown.input("to", "To", "date", ""))
            (shown.select("model", "Model", models.iter().map(|&model| (model, model))))
            button { "Show the change" }
        }
        (outcome)
    };
    html! { div #change { (card("Why the premium changed", content)) } }
}

pub async fn between_quotes(app: &App, session: &Session, from: Uuid, to: Uuid) -> Markup {
    let outcome = match app.service.quotes.change_between_quotes(&session.caller, from, to).await {
        Ok(moved) => explained(&moved, ["The earlier quote", "This quote"].map(String::from)),
        Err(error) => parts::problem(&error),
    };
    html! { div #change.screen { (card("Why the premium changed", outcome)) } }
}
