//! A model: the form that its method declares, its schedule and its fits.

use chrono::Utc;
use serde_json::{Map, Value};

use super::prelude::*;
use super::{fit, models, parameters, premiums, schedules};
use crate::fitting::model::Model;
use crate::fitting::schedule::Schedule;
use crate::methods::registry::{self, DEFAULT_METHOD, Registration};
use crate::notices::concern::{Concern, InputNotUsed};
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::service::models::definitions::ModelView;
use crate::web::declared::with_way_to_remove;
use crate::web::fields::{self, ONCE};
use crate::web::shown::SHOWN;

const FORM: &str = "model";
/// Names the method whose fields the form has, which need not be the one that is chosen.
const SHOWN_METHOD: &str = "shown_method";
const FITS_SHOWN: u32 = 12;
const RUNS_SHOWN: usize = 3;

/// The fields of one method.
struct Editor {
    method: &'static Registration,
    declared: Declared,
}

impl Editor {
    async fn of(app: &App, scope: &Scope<ACTUARY>, method: Option<&str>) -> Result<Self> {
        let method = registry::named(method.unwrap_or(DEFAULT_METHOD))
            .map_err(|problem| Refusal::invalid("method", problem))?;
        let lines = app.service.books.names(&scope.with_role()?).await?.lines;
        // With one line, nothing is set line by line.
        let lines = if lines.len() > 1 { lines } else { Vec::new() };
        Ok(Self { method, declared: Declared::of_properties(Model::fields_under(method), &lines) })
    }

    fn fields(&self, mut options: Map<String, Value>, name: &str) -> Start {
        options.shift_remove("method");
        let method = self.method.name().as_str();
        let names = [("name", name), ("method", method), (SHOWN_METHOD, method)];
        let mut fields = self.declared.filled(options.into());
        fields.extend(names.map(|(name, value)| (name.into(), value.into())));
        fields
    }

    /// Takes out the options that this method would not understand, and returns their names.
    fn strip(&self, options: &mut Map<String, Value>) -> Vec<String> {
        let (method_fields, _) = Model::fields_under(self.method);
        let is_foreign = |&(name, value): &(&String, &Value)| {
            let is_declared = method_fields.iter().any(|(field, _)| field == name);
            // Several methods have `parameters`, each in its own shape.
            let alone = Map::from_iter([(name.clone(), value.clone())]);
            !is_declared || (name == "parameters" && self.method.with(&alone).is_err())
        };
        let foreign: Vec<String> = options.iter().filter(is_foreign).map(|(name, _)| name.clone()).collect();
        options.retain(|name, _| !foreign.contains(name));
        foreign
    }
}

fn version(model: &ModelView) -> (String, String) {
    fact("The model", format!("version {} by {}", model.version, model.updated_by))
}

async fn start(app: &App, scope: &Scope<ACTUARY>, stored: Option<&ModelView>) -> Result<Start> {
    let editor = Editor::of(app, scope, stored.map(|model| model.definition.method.name().as_str())).await?;
    let Some(model) = stored else {
        let name = if scope.portfolio.activations.is_empty() { "default" } else { "" };
        return Ok(editor.fields(Map::new(), name));
    };
    let mut start = editor.fields(model.definition.to_map(), &model.name);
    start.push(version(model));
    Ok(start)
}

fn next_runs(schedule: &Schedule) -> Markup {
    let first_run = schedule.next_after(Utc::now()).ok();
    let runs = std::iter::successors(first_run, |&last| schedule.next_after(last).ok());
    let zone = schedule.time_zone.as_deref().and_then(|name| name.parse().ok()).unwrap_or(chrono_tz::UTC);
    let runs: Vec<String> = runs
        .take(RUNS_SHOWN)
        .map(|run| run.with_timezone(&zone).format("%a %Y-%m-%d %H:%M %Z").to_string())
        .collect();
    html! {
        @if !runs.is_empty() { p #next-runs { b { "Next runs: " } (runs.join(" · ")) } }
    }
}

async fn form(
    app: &App,
    session: &Session,
    scope: &Scope<ACTUARY>,
    stored: Option<&ModelView>,
    sent: &Fields,
) -> Result<Markup> {
    let shown = sent.of_form(FORM, start(app, scope, stored).await?);
    let editor = Editor::of(app, scope, shown.get(SHOWN_METHOD)).await?;
    let options: Value = editor.declared.read(&shown).unwrap_or_default();
    let schedule = serde_json::from_value(options["schedule"].clone()).ok();
    let methods =
        registry::all().iter().map(|entry| entry.name().as_str()).map(|name| (name, words::label(name)));
    let name_label = if stored.is_some() { "Name; another makes a copy" } else { "Name" };

    let content = html! {
        (shown.carried(&[SHOWN_METHOD]))
        div.fields data-checks {
            (shown.input("name", name_label, "text", "default"))
            (shown.select("method", "Method", methods))
        }
        (editor.declared.controls(&shown, false))
        @if let Some(schedule) = &schedule { (next_runs(schedule)) }
        p.actions {
            button.primary { "Store model" }
            button name="step" value="check" { "Check without storing" }
        }
    };
    let action = model_path(scope.name(), stored.map_or("", |model| &model.name));
    Ok(shown.form(session, &action, content))
}

fn retire_form(session: &Session, portfolio: &str, model: &ModelView, sent: &Fields) -> Markup {
    let form = sent.of_form("retire", vec![version(model)]);
    let question = format!("Retire the model {}? Nothing can be quoted under it afterwards.", model.name);
    let content = html! {
        p { "Its schedule ends, and its fit goes out of force. Its fits and quotes stay readable." }
        div.fields {
            (form.reason_input())
            button.danger data-confirm=(question) { "Retire model" }
        }
    };
    form.folded(session, &model_path(portfolio, &model.name), "Retire this model", content)
}

async fn fits_listing(app: &App, scope: &Scope<VIEWER>, model: &str, query: &Fields) -> Result<Markup> {
    let pager = query.pager().at("fits");
    let fits = app.service.models.list_fits(scope, model, &pager.page(FITS_SHOWN)).await?;
    Ok(html! {
        div #fits {
            @if fits.items.is_empty() {
                (empty("It has not been fitted yet."))
            } @else {
                (fit::history(&fits.items, Uuid::nil()))
            }
        }
        (pager.links(fits.next_cursor.as_deref()))
    })
}

fn title_and_subtitle(stored: Option<&ModelView>) -> (String, String) {
    let Some(model) = stored else {
        let subtitle = "Quotes use the one named default. An empty field takes its default.";
        return ("New model".into(), subtitle.into());
    };
    let updated_at = words::instant(model.updated_at);
    let subtitle = format!("Version {} · {updated_at} by {}", model.version, model.updated_by);
    (format!("Model {}", model.name), subtitle)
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
    let scheduled = app.service.models.schedules_of(&scope).await?;
    let schedule = scheduled.iter().find(|status| query.get("name") == Some(&status.model));

    let (title, subtitle) = title_and_subtitle(stored.as_ref());
    let actions = html! {
        @if let Some(model) = &stored {
            (premiums::links(&scope, &model.name))
            @if session.caller.has(ACTUARY) && models::can_be_fitted(&scope, model) {
                (models::fit_button(session, &scope, &model.name))
            }
        }
    };
    let options = match (scope.with_role(), &stored) {
        (Ok(actuary), _) => card("Options", form(app, session, &actuary, stored.as_ref(), sent).await?),
        (Err(_), Some(model)) => {
            let read_only = html! {
                (fit::options(&model.definition))
                @if let Some(schedule) = model.definition.schedule() { (next_runs(schedule)) }
            };
            card("Options", read_only)
        }
        (Err(error), None) => parts::problem(&error),
    };
    let content = html! {
        (parts::heading(&title, text(subtitle), actions))
        (schedules::notices(session, schedule))
        (parts::warnings(notes))
        (options)
        @if let Some(model) = &stored {
            (parameters::section(app, &scope, &model.name).await?)
            (card("Its fits", html! {
                (fits_listing(app, &scope, &model.name, query).await?)
                @if session.caller.has(ACTUARY) { (retire_form(session, portfolio, model, sent)) }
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

/// The result of a form that was not refused.
enum Outcome {
    Stored(Done),
    /// The form to show again, with what is to be said of it.
    NotStored(Fields, Vec<Warning>),
}

/// The form with the fields of the method that is now chosen, and a note of the options that this
/// method does not take. Those are removed from `options`.
fn under_other_method(
    editor: &Editor,
    options: &mut Map<String, Value>,
    sent: &Fields,
) -> (Fields, Vec<Warning>) {
    let dropped = editor.strip(options);
    let mut fields = Fields::of(editor.fields(options.clone(), sent.get("name").unwrap_or_default()));
    let carried = sent.pairs.iter().filter(|(name, _)| [fields::FORM, ONCE, SHOWN].contains(&name.as_str()));
    fields.pairs.extend(carried.cloned());

    let mut notes = Vec::new();
    if !dropped.is_empty() {
        let method = words::label(editor.method.name().as_str());
        notes.push(Warning::of(InputNotUsed::OptionsOfOtherMethod { method, options: texts(&dropped) }));
    }
    (fields, notes)
}

/// `stored` is the model whose page it is.
async fn store(
    Submitted { app, fields, .. }: &Submitted,
    scope: &Scope<ACTUARY>,
    stored: Option<ModelView>,
) -> Result<Outcome> {
    let shown_method = fields.get(SHOWN_METHOD).or(fields.get("method"));
    let mut options = Editor::of(app, scope, shown_method).await?.declared.read(fields)?;
    let editor = Editor::of(app, scope, fields.get("method")).await?;
    let method = editor.method.name().as_str();
    let is_check = fields.step() == "check";
    if shown_method.is_some_and(|shown| shown != method) {
        let (redrawn, notes) = under_other_method(&editor, &mut options, fields);
        if is_check || !notes.is_empty() {
            return Ok(Outcome::NotStored(redrawn, notes));
        }
    }

    options.insert("method".into(), method.into());
    let model = Model::from_map(options).map_err(|refusal| with_way_to_remove(refusal.into(), fields))?;
    if is_check {
        model.check()?;
        return Ok(Outcome::NotStored(fields.clone(), vec![Warning::of(Concern::NotStored)]));
    }

    // Under another name the form makes a copy, and replaces nothing.
    let name = fields.get("name").unwrap_or("default");
    let replaced = stored.filter(|stored| stored.name == name);
    let mut scope = scope.clone();
    if replaced.is_some() {
        scope = fields.as_it_was_shown(&scope, start(app, &scope, replaced.as_ref()).await?)?;
    }
    let version_before = replaced.map(|model| model.version);
    let was_seen = |version| {
        Some(version) == version_before
            && fields.has_released_stamp("started_from", &format!("{version} {name}"))
    };
    let new = app.service.models.put_model_if(&scope, name, model, was_seen).await?;

    let says = if Some(new.version) == version_before {
        format!("Nothing was stored, because the model {name} was already so.")
    } else {
        format!(
            "The model {name} is stored as version {}. Quotes use it once it has been fitted and that fit \
             is in force.",
            new.version
        )
    };
    Ok(Outcome::Stored(Done::at(model_path(scope.name(), name), says)))
}

async fn act(form: &Submitted, portfolio: &str, query: &Fields) -> Result<Outcome> {
    let Submitted { app, session, fields } = form;
    let models = &app.service.models;
    let scope = session.scope::<ACTUARY>(app, portfolio)?;
    let stored = match query.get("name") {
        Some(name) => Some(models.model(&scope.with_role()?, name).await?),
        None => None,
    };
    let done = match (fields.form_name(), stored) {
        (schedules::RESUME, Some(ModelView { name, pause, .. })) => {
            let scope = fields.as_it_was_shown(&scope, schedules::start(pause.as_ref()))?;
            models.resume_schedule(&scope, &name).await?;
            Done::at(portfolio_path(portfolio), format!("The schedule of {name} is resumed."))
        }
        ("retire", Some(model)) => {
            let scope = fields.as_it_was_shown(&scope, vec![version(&model)])?;
            models.retire_model(&scope, &model.name, &fields.reason().reason).await?;
            let says = format!("The model {} is retired. Its fits and quotes stay readable.", model.name);
            Done::at(format!("{}/fits", portfolio_path(portfolio)), says)
        }
        (_, stored) => return store(form, &scope, stored).await,
    };
    Ok(Outcome::Stored(done))
}

pub async fn submit(Path(portfolio): Path<String>, query: Fields, form: Submitted) -> PageResult {
    let (sent, notes) = match act(&form, &portfolio, &query).await {
        Ok(Outcome::Stored(done)) => return form.done(done).await,
        Ok(Outcome::NotStored(fields, notes)) => (fields, notes),
        Err(error) => (form.refused(error).await?, Vec::new()),
    };
    page(&form.app, &form.session, &portfolio, &query, &sent, &notes).await
}
