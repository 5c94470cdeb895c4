//! A model: the form that its method declares, its schedule and its fits.

use chrono::Utc;
use serde_json::{Map, Value};

use super::prelude::*;
use super::{fit, parameters, premiums, schedules};
use crate::fitting::model::Model;
use crate::fitting::schedule::Schedule;
use crate::methods::registry::{self, DEFAULT_METHOD, Registration};
use crate::notices::concern::{Concern, InputNotUsed};
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::service::models::definitions::ModelView;

const FORM: &str = "model";

/// The fields of one method.
struct Editor {
    method: &'static Registration,
    declared: Declared,
}

impl Editor {
    async fn of(app: &App, scope: &Scope<ACTUARY>, method: Option<&str>) -> Result<Self> {
        let method = registry::named(method.unwrap_or(DEFAULT_METHOD))
            .map_err(|problem| Refusal::invalid("method", problem))?;
        // With one line, nothing is set line by line.
        let lines =
            Some(app.service.books.names(&scope.with_role()?).await?.lines).filter(|lines| lines.len() > 1);
        Ok(Self {
            method,
            declared: Declared::of_properties(Model::fields_under(method), &lines.unwrap_or_default()),
        })
    }

    fn fields(
        &self,
        mut options: Map<String, Value>,
        name: &str,
        started_from: &str,
    ) -> Vec<(String, String)> {
        options.shift_remove("method");
        let method = self.method.name().as_str();
        let own =
            [("name", name), ("method", method), ("shown_method", method), ("started_from", started_from)];
        self.declared
            .filled(options.into())
            .into_iter()
            .chain(own.map(|(name, value)| (name.into(), value.into())))
            .collect()
    }

    /// Takes out the options that this method would not understand, and returns their names.
    fn strip(&self, options: &mut Map<String, Value>) -> Vec<String> {
        let known = Model::fields_under(self.method).0;
        let is_foreign = |(name, value): &(&String, &Value)| {
            let alone = [((*name).clone(), (*value).clone())].into_iter().collect();
            known.iter().all(|(own, _)| own != *name)
                || (*name == "parameters" && self.method.with(&alone).is_err())
        };
        let foreign: Vec<String> = options.iter().filter(is_foreign).map(|(name, _)| name.clone()).collect();
        options.retain(|name, _| !foreign.contains(name));
        foreign
    }
}

/// What a form states of the model that it started from.
fn stamp(name: &str, version: i32) -> String {
    format!("{version} {name}")
}

fn next_runs(schedule: &Schedule) -> Markup {
    let runs = std::iter::successors(Some(Utc::now()), |&last| schedule.next_after(last).ok());
    let zone = schedule.time_zone.as_deref().and_then(|name| name.parse().ok()).unwrap_or(chrono_tz::UTC);
    let runs: Vec<String> = runs
        .skip(1)
        .take(3)
        .map(|run| run.with_timezone(&zone).format("%a %Y-%m-%d %H:%M %Z").to_string())
        .collect();
    html! { @if !runs.is_empty() { p #next-runs { b { "Next runs: " } (runs.join(" · ")) } } }
}

async fn form(
    app: &App,
    session: &Session,
    scope: &Scope<ACTUARY>,
    stored: Option<&ModelView>,
    sent: &Fields,
) -> Result<Markup> {
    let stored_method = stored.map(|model| model.definition.method.name().as_str());
    let editor = Editor::of(app, scope, sent.get("shown_method").or(stored_method)).await?;
    let start = match stored {
        Some(model) => {
            editor.fields(model.definition.to_map(), &model.name, &stamp(&model.name, model.version))
        }
        None => {
            editor.fields(Map::new(), if scope.portfolio.activations.is_empty() { "default" } else { "" }, "")
        }
    };
    let shown = sent.of_form(FORM, start);
    let options: Value = editor.declared.read(&shown).unwrap_or_default();
    let schedule = serde_json::from_value(options["schedule"].clone()).ok();
    let methods =
        registry::all().iter().map(|entry| entry.name().as_str()).map(|name| (name, words::label(name)));
    let content = html! {
        (shown.carried(&["shown_method", "started_from"]))
        div.fields data-checks {
            (shown.input("name", if stored.is_some() { "Name; another makes a copy" } else { "Name" }, "text", "default"))
            (shown.select("method", "Method", methods))
        }
        (editor.declared.controls(&shown, false))
        @if let Some(schedule) = &schedule { (next_runs(schedule)) }
        p.actions { button.primary { "Store model" } button name="step" value="check" { "Check without storing" } }
    };
    Ok(shown.form(session, &model_path(scope.name(), stored.map_or("", |model| &model.name)), content))
}

async fn page(
    app: &App,
    session: &Session,
    portfolio: &str,
    query: &Fields,
    sent: &Fields,
    notes: &[Warning],
) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let stored = match query.get("name") {
        Some(name) => Some(app.service.models.model(&scope, name).await?),
        None => None,
    };
    let title = stored.as_ref().map_or("New model".into(), |model| format!("Model {}", model.name));
    let subtitle = stored.as_ref().map_or(
        "Quotes use the one named default. An empty field takes its default.".into(),
        |model| {
            format!(
                "Version {} · {} by {}",
                model.version,
                words::instant(model.updated_at),
                model.updated_by
            )
        },
    );
    let scheduled = app.service.models.schedules_of(&scope).await?;
    let own_schedule = scheduled.iter().find(|status| query.get("name") == Some(&status.model));
    let retire = sent.of_form("retire", Vec::new());
    let content = html! {
        (parts::heading(&title, text(subtitle), html! { @if let Some(model) = &stored { (premiums::links(&scope, &model.name)) } }))
        (schedules::notices(session, own_schedule))
        (parts::warnings(notes))
        @match (scope.with_role(), &stored) {
            (Ok(actuary), _) => (card("Options", form(app, session, &actuary, stored.as_ref(), sent).await?)),
            (Err(_), Some(model)) => (card("Options", html! { (fit::options(&model.definition)) @if let Some(schedule) = model.definition.schedule() { (next_runs(schedule)) } })),
            (Err(error), None) => (parts::problem(&error)),
        }
        @if let Some(model) = &stored {
            (parameters::section(app, &scope, &model.name).await?)
            @let fits = app.service.models.list_fits(&scope, &model.name, &query.page(12)).await?;
            (card("Its fits", html! {
                @if fits.items.is_empty() { (empty("It has not been fitted yet.")) } @else { (fit::history(&fits.items, Uuid::nil())) }
                (query.more(fits.next_cursor.as_deref()))
                @if session.caller.has(ACTUARY) {
                    (retire.folded(session, &model_path(portfolio, &model.name), "Retire this model", html! {
                        p { "Its schedule ends, and its fit goes out of force. Its fits and quotes stay readable." }
                        div.fields { (retire.reason_input()) button.danger { "Retire model" } }
                    }))
                }
            }))
        }
    };
    Ok(Frame::within(session, portfolio, &title).answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &portfolio, &query, &Fields::default(), &[]).await
}

/// Returns the form to show again, with what is to be said of it, if nothing was stored.
async fn store(app: &App, scope: &Scope<ACTUARY>, fields: &Fields) -> Result<Option<(Fields, Vec<Warning>)>> {
    let mut options = Editor::of(app, scope, fields.get("shown_method").or(fields.get("method")))
        .await?
        .declared
        .read(fields)?;
    let editor = Editor::of(app, scope, fields.get("method")).await?;
    let method = editor.method.name();
    let name = fields.get("name").unwrap_or("default");
    let started_from = fields.get("started_from").unwrap_or_default();
    let is_check = fields.get("step") == Some("check");
    if fields.get("shown_method").is_some_and(|shown| shown != method.as_str()) {
        let dropped = editor.strip(&mut options);
        if is_check || !dropped.is_empty() {
            let notes = Vec::from_iter((!dropped.is_empty()).then(|| {
                Warning::of(InputNotUsed::OptionsOfOtherMethod {
                    method: words::label(method.as_str()),
                    options: texts(&dropped),
                })
            }));
            return Ok(Some((
                Fields::default().of_form(FORM, editor.fields(options, name, started_from)),
                notes,
            )));
        }
    }
    options.insert("method".into(), method.as_str().into());
    let model = Model::from_map(options)?;
    if is_check {
        model.check()?;
        return Ok(Some((fields.clone(), vec![Warning::of(Concern::NotStored)])));
    }
    app.service
        .models
        .put_model_if(scope, name, model, |version| started_from == stamp(name, version))
        .await
        .map(|_| None)
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    query: Fields,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let outcome = match (fields.form_name(), query.get("name")) {
        (schedules::RESUME, Some(name)) => {
            app.service.models.resume_schedule(&scope, name).await.map(|_| None)
        }
        ("retire", Some(name)) => {
            app.service.models.retire_model(&scope, name, &fields.reason().reason).await.map(|_| None)
        }
        _ => store(&app, &scope, &fields).await,
    };
    match outcome {
        Ok(None) => go_to(&portfolio_path(&portfolio)),
        Ok(Some((shown, notes))) => page(&app, &session, &portfolio, &query, &shown, &notes).await,
        Err(error) => page(&app, &session, &portfolio, &query, &fields.shown_again(error)?, &[]).await,
    }
}
