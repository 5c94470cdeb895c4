//! The models on a portfolio's page.

use serde_json::Value;

use super::prelude::*;
use crate::api::http::body::parse_json;
use crate::service::models::ModelView;

const METHODS: [&str; 11] = [
    "buhlmann_straub",
    "auto",
    "evolutionary",
    "frequency_severity",
    "multiline",
    "hierarchical",
    "regression",
    "limited_fluctuation",
    "greatest_accuracy",
    "life_years",
    "uncertainty",
];

fn last_run(model: &ModelView) -> Markup {
    let Some(job) = &model.last_run else { return text(words::NOTHING) };
    let fit = job.result.as_ref().and_then(|result| result.get("id").or(result.get("fit"))?.as_str());
    let is_waiting = fit.is_some() && fit != model.fit_in_force.map(|id| id.to_string()).as_deref();
    html! {
        a href={ "/jobs/" (job.id) } { (words::instant(job.finished_at)) }
        @if job.error.is_some() { " " (parts::badge("bad", "failed")) } @else if is_waiting { " " (parts::badge("plain", "not in force")) }
    }
}

pub fn section(session: &Session, scope: &Scope<VIEWER>, models: &[ModelView]) -> Markup {
    let (path, may_fit) = (portfolio_path(scope.name()), session.caller.has(ACTUARY));
    let has_data = scope.portfolio.record.revision > 0;
    let rows = html! {
        @for model in models {
            tr {
                td { b { (model.name) } }
                td { (words::label(&wire_name(&model.definition.method))) }
                td { @match scope.portfolio.in_force(&model.name) {
                    Some(activation) => a href={ "/fits/" (activation.fit) } { "Since " (activation.effective_from.date_naive()) },
                    None => span.quiet { "None" },
                } @if let Some(next) = scope.portfolio.planned(&model.name).first() {
                    br; a href={ "/fits/" (next.fit) } { "Next from " (next.effective_from.date_naive()) }
                } }
                td { (last_run(model)) }
                td { (words::instant(model.next_run_at)) }
                td.n { @if may_fit && has_data {
                    (parts::form(session, &format!("{path}/fits"), html! { button.small name="model" value=(model.name) aria-label={ "Fit " (model.name) } { "Fit" } }))
                } }
            }
        }
    };
    html! {
        @if models.is_empty() { (empty("A model is a method with its options. Quotes use the one named default.")) }
        @else { (table(&["Model", "Method", "Fit in force", "Last run", "Next run", ">"], rows)) }
        @if may_fit {
            div.below {
                details open[models.is_empty()] { summary { "Add or replace a model" } (parts::form(session, &format!("{path}/models"), new_model(models.is_empty()))) }
                @if has_data && !models.is_empty() { (parts::form(session, &format!("{path}/backtests"), html! { button.small { "Back-test all" } })) }
            }
        }
    }
}

fn new_model(is_first: bool) -> Markup {
    let blank = Fields(Vec::from_iter(is_first.then(|| ("name".into(), "default".into()))));
    let labels = METHODS.map(words::label);
    html! {
        div.fields {
            (blank.input("name", "Name", "text", "default"))
            (blank.select("method", "Method", METHODS.into_iter().zip(labels.iter().map(String::as_str))))
            (blank.select("measure", "Measure", [("", "Default"), ("count", "Claim count"), ("amount", "Claim amount")]))
            (blank.select("volume", "Volume", [("", "Default"), ("expected_claims", "Expected claims"), ("base_premium", "Base premium"), ("exposure", "Exposure")]))
            (blank.area("options", "Other options and the schedule, as in the API", r#"{"time_decay": 0.9, "schedule": {"cron": "0 2 1 * *"}}"#))
            button.primary { "Store model" }
        }
    }
}

pub async fn store(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let mut options: Value = parse_json(fields.get("options").unwrap_or_default().as_bytes())?;
    for (name, chosen) in
        ["method", "measure", "volume"].into_iter().filter_map(|name| Some((name, fields.get(name)?)))
    {
        if options.get(name).is_none() {
            options[name] = chosen.into();
        }
    }
    app.service
        .put_model(
            &scope,
            fields.get("name").unwrap_or("default"),
            parse_json(options.to_string().as_bytes())?,
        )
        .await?;
    go_to(&portfolio_path(&portfolio))
}
