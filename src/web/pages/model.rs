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
/// The method whose fields the form has, which need not be the one that is chosen.
const SHOWN_METHOD: &str = "shown_method";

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

    fn fields(&self, mut options: Map<String, Value>, name: &str) -> Start {
        options.shift_remove("method");
        let method = self.method.name().as_str();
        let own = [("name", name), ("method", method), (SHOWN_METHOD, method)];
        let mut fields = self.declared.filled(options.into());
        fields.extend(own.map(|(name, value)| (name.into(), value.into())));
        fields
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

fn version(model: &ModelView) -> (String, String) {
    fact("The model", format!("version {} by {}", model.version, model.updated_by))
}

async fn start(app: &App, scope: &Scope<ACTUARY>, stored: Option<&ModelView>) -> Result<Start> {
    let editor = Editor::of(app, scope, stored.map(|model| model.definition.method.name().as_str())).await?;
    let Some(model) = stored else {
        return Ok(
            editor.fields(Map::new(), if scope.portfolio.activations.is_empty() { "default" } else { "" })
        );
    };
    let mut start = editor.fields(model.definition.to_map(), &model.name);
    start.push(version(model));
    Ok(start)
}

fn next_runs(schedule: &Schedule) -> Markup {
    let runs = std::iter::successors(Some(Utc::now()), |&last| schedule.next_after(last).ok());
    let zone = schedule.time_zone.as_deref().and_then(|name| name.parse().ok()).unwrap_or(chrono_tz::UTC);
    let runs: Vec<String> = runs
        .skip(1)
        .take(3)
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
    let content = html! {
        (shown.carried(&[SHOWN_METHOD]))
        div.fields data-checks {
            (shown.input(
                "name",
                if stored.is_some() { "Name; another makes a copy" } else { "Name" },
                "text",
                "default"
            ))
            (shown.select("method", "Method", methods))
        }
        (editor.declared.controls(&shown, false))
        @if let Some(schedule) = &schedule { (next_runs(schedule)) }
        p.actions {
            button.primary { "Store model" }
            button name="step" value="check" { "Check without storing" }
        }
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
    let actions = html! {
        @if let Some(model) = &stored {
            (premiums::links(&scope, &model.name))
            @if session.caller.has(ACTUARY) && models::can_be_fitted(&scope, model) {
                (models::fit_button(session, &scope, &model.name))
            }
        }
    };
    let pager = query.pager().at("fits");
    let content = html! {
        (parts::heading(&title, text(subtitle), actions))
        (schedules::notices(session, own_schedule))
        (parts::warnings(notes))
        @match (scope.with_role(), &stored) {
            (Ok(actuary), _) => (card("Options", form(app, session, &actuary, stored.as_ref(), sent).await?)),
            (Err(_), Some(model)) => (card("Options", html! {
                (fit::options(&model.definition))
                @if let Some(schedule) = model.definition.schedule() { (next_runs(schedule)) }
            })),
            (Err(error), None) => (parts::problem(&error)),
        }
        @if let Some(model) = &stored {
            (parameters::section(app, &scope, &model.name).await?)
            @let fits = app.service.models.list_fits(&scope, &model.name, &pager.page(12)).await?;
            @let retire = sent.of_form("retire", vec![version(model)]);
            (card("Its fits", html! {
                div #fits {
                    @if fits.items.is_empty() {
                        (empty("It has not been fitted yet."))
                    } @else {
                        (fit::history(&fits.items, Uuid::nil()))
                    }
                }
                (pager.links(fits.next_cursor.as_deref()))
                @if session.caller.has(ACTUARY) {
                    (retire.folded(session, &model_path(portfolio, &model.name), "Retire this model", html! {
                        p {
                            "Its schedule ends, and its fit goes out of force. Its fits and quotes stay readable."
                        }
                        div.fields {
                            (retire.reason_input())
                            button.danger
                                data-confirm={
                                    "Retire the model " (model.name) "? Nothing can be quoted under it afterwards."
                                }
                            { "Retire model" }
                        }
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

/// What a form comes to.
enum Outcome {
    Stored(Done),
    /// The form to show again, with what is to be said of it.
    NotStored(Fields, Vec<Warning>),
}

/// The form with the fields of the method that is now chosen, and the options that this does not take.
fn under_other_method(
    editor: &Editor,
    options: &mut Map<String, Value>,
    sent: &Fields,
) -> (Fields, Vec<Warning>) {
    let dropped = editor.strip(options);
    let mut fields = Fields::of(editor.fields(options.clone(), sent.get("name").unwrap_or_default()));
    fields.pairs.extend(
        sent.pairs.iter().filter(|(name, _)| [fields::FORM, ONCE, SHOWN].contains(&name.as_str())).cloned(),
    );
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
            "The model {name} is stored as version {}. Quotes use it once it has been fitted and that fit is in force.",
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
            models
                .resume_schedule(&fields.as_it_was_shown(&scope, schedules::start(pause.as_ref()))?, &name)
                .await?;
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
