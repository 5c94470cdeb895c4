//! The models on a portfolio's page.

use serde_json::Value;

use super::prelude::*;
use crate::fitting::model::Model;
use crate::http::body::parse_json;
use crate::methods::registry;
use crate::service::models::definitions::ModelView;

/// The options that have a control of their own.
const CHOSEN: [&str; 3] = ["method", "measure", "volume"];

fn last_run(model: &ModelView) -> Markup {
    let Some(job) = &model.last_run else { return text(words::NOTHING) };
    let fit = job.result.as_ref().and_then(|result| result.get("id").or(result.get("fit"))?.as_str());
    let is_waiting = fit.is_some() && fit != model.fit_in_force.map(|id| id.to_string()).as_deref();
    html! {
        a href={ "/jobs/" (job.id) } { (words::instant(job.finished_at)) }
        @if job.error.is_some() { " " (parts::badge("bad", "failed")) } @else if is_waiting { " " (parts::badge("plain", "not in force")) }
    }
}

pub fn section(session: &Session, scope: &Scope<VIEWER>, models: &[ModelView], query: &Fields) -> Markup {
    let edited = models
        .iter()
        .find(|model| model.name == query.get("edit").unwrap_or("default"))
        .filter(|_| query.get("new").is_none());
    let path = portfolio_path(scope.name());
    let may_fit = session.caller.has(ACTUARY);
    let has_data = scope.portfolio.record.revision > 0;
    let rows = html! {
        @for model in models {
            tr {
                td { b { (model.name) } @if may_fit { " " a.small href={ (path) "?edit=" (escaped(&model.name)) "#model" } aria-label={ "Edit " (model.name) } { "Edit" } } }
                td { (words::label(model.definition.method.name().as_str())) }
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
                details #model open[models.is_empty() || query.get("edit").or(query.get("new")).is_some()] {
                    summary { "Add or change a model" }
                    @if let Some(model) = edited {
                        p.quiet { "This is " (model.name) " as it is stored. Give it another name to copy it, or " a href={ (path) "?new=true#model" } { "start from a blank form" } "." }
                    } (parts::form(session, &format!("{path}/models"), model_form(edited, models.is_empty()))) }
                @if has_data && !models.is_empty() { (parts::form(session, &format!("{path}/backtests"), html! { button.small { "Back-test all" } })) }
            }
        }
    }
}

/// What a form states of the model that it started from.
fn stamp(name: &str, version: i32) -> String {
    format!("{version} {name}")
}

fn fields_of(model: &ModelView) -> Fields {
    let mut options = model.definition.to_map();
    let mut fields: Vec<(String, String)> = vec![("name".into(), model.name.clone())];
    fields.extend(
        CHOSEN.iter().filter_map(|&name| Some((name.into(), options.shift_remove(name)?.as_str()?.into()))),
    );
    fields.extend((!options.is_empty()).then(|| ("options".into(), Value::Object(options).to_string())));
    Fields::of(fields)
}

fn model_form(edited: Option<&ModelView>, is_first: bool) -> Markup {
    let shown = edited.map_or_else(|| Fields::of(is_first.then_some(("name", "default"))), fields_of);
    let methods: Vec<&str> = registry::all().iter().map(|entry| entry.name().as_str()).collect();
    let labels: Vec<String> = methods.iter().copied().map(words::label).collect();
    html! {
        div.fields {
            @if let Some(model) = edited { input type="hidden" name="started_from" value=(stamp(&model.name, model.version)); }
            (shown.input("name", "Name", "text", "default"))
            (shown.select("method", "Method", methods.iter().copied().zip(labels.iter().map(String::as_str))))
            (shown.select("measure", "Measure", [("", "Default"), ("count", "Claim count"), ("amount", "Claim amount")]))
            (shown.select("volume", "Volume", [("", "Default"), ("expected_claims", "Expected claims"), ("base_premium", "Base premium"), ("exposure", "Exposure")]))
            (shown.area("options", "Other options and the schedule, as in the API", r#"{"time_decay": 0.9, "schedule": {"cron": "0 2 1 * *"}}"#))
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
    for (name, chosen) in CHOSEN.into_iter().filter_map(|name| Some((name, fields.get(name)?))) {
        if options.get(name).is_none() {
            options[name] = chosen.into();
        }
    }
    let name = fields.get("name").unwrap_or("default");
    let was_seen = |version| fields.get("started_from") == Some(&stamp(name, version));
    app.service
        .put_model_if(&scope, name, Model::from_map(parse_json(options.to_string().as_bytes())?)?, was_seen)
        .await?;
    go_to(&portfolio_path(&portfolio))
}
