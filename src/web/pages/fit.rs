//! A fit, with what an actuary needs to sign it off.

use super::prelude::*;
use super::sign_off::{self, Direction};
use super::{backtest, changes, schedules};
use crate::fitting::model::Model;
use crate::fitting::report::{AutoChoice, Diagnostics, LineReport};
use crate::http::download;
use crate::methods::registry;
use crate::service::downloads::FactorLines;
use crate::service::models::backtests::Backtest;
use crate::service::models::fits::{FitSummary, FitView};
use crate::service::models::schedules::ScheduleStatus;

const BACKTEST: &str = "backtest";
const FITS_SHOWN: u32 = 12;

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    page(&app, &session, id, &Fields::default()).await
}

fn standing_badge(
    scope: &Scope<VIEWER>,
    model: &str,
    id: Uuid,
    is_in_force: bool,
    is_retired: bool,
) -> Markup {
    let planned = scope.portfolio.planned(model);
    if is_in_force {
        parts::badge("good", "in force")
    } else if let Some(coming) = planned.iter().find(|activation| activation.fit == id) {
        parts::badge("plain", &format!("in force from {}", coming.effective_from.date_naive()))
    } else if is_retired {
        parts::badge("plain", "model retired")
    } else {
        parts::badge("plain", "not in force")
    }
}

fn heading(title: &str, fit: &FitView, id: Uuid, standing: Markup) -> Markup {
    let fitted = &fit.provenance;
    let subtitle = html! {
        (standing) " " (words::label(&wire_name(&fitted.method)))
        @if !fitted.years.is_empty() { " · years " (parts::years(&fitted.years)) }
        " · " (parts::fit_name(fitted))
    };
    let actions = html! {
        a href={ (portfolio_path(&fit.portfolio)) "/comparison?after=" (id) } { "Compare with another fit" }
        span { "Factors: " (parts::downloads(&format!("/fits/{id}/factors"))) }
    };
    parts::heading(title, subtitle, actions)
}

fn backtest_summary(latest: &Backtest) -> Markup {
    html! {
        (backtest::details(&latest.models[0].score))
        p.more {
            a href={ "/backtests/" (latest.id) } {
                "Years " (parts::years(&latest.years)) " on revision " (latest.data_revision)
                ": the whole back-test"
            }
        }
    }
}

fn backtest_invitation(session: &Session, id: Uuid, sent: &Fields) -> Markup {
    html! {
        (empty("This version of the model has not been scored on held-out years."))
        @if session.caller.has(ACTUARY) {
            @let form = sent.of_form(BACKTEST, Vec::new());
            (form.form(session, &format!("/fits/{id}"), html! { button { "Run a back-test" } }))
        }
    }
}

async fn page(app: &App, session: &Session, id: Uuid, sent: &Fields) -> PageResult {
    let models = &app.service.models;
    let fit = models.fit(&session.caller, id).await?;
    let scope = session.scope::<VIEWER>(app, &fit.portfolio)?;
    let model = &fit.provenance.model;
    let is_retired = models.is_of_retired_model(&session.caller, id).await?;
    let fits_of_model = if is_retired {
        Vec::new()
    } else {
        models.list_fits(&scope, model, &PageQuery::first(FITS_SHOWN)).await?.items
    };

    let fit_in_force = scope.portfolio.in_force(model).map(|activation| activation.fit);
    let is_in_force = fit_in_force == Some(id);
    let comparison = if fit_in_force.is_some() && !is_in_force {
        Some(models.compare_fits(&session.caller, id, fit_in_force).await?)
    } else {
        None
    };

    let version = fit.provenance.model_version;
    let backtest = match models.latest_backtest_of(&scope, model, version).await? {
        Some(latest) => backtest_summary(&latest),
        None => backtest_invitation(session, id, sent),
    };

    let scheduled = models.schedules_of(&scope).await?;
    let schedule = if is_retired { None } else { scheduled.iter().find(|status| status.model == *model) };
    let is_older =
        comparison.as_ref().is_some_and(|comparison| comparison.before.fitted_at > fit.provenance.fitted_at);
    let direction = if !is_older {
        Direction::Forward
    } else if schedule.is_some_and(ScheduleStatus::may_activate) {
        Direction::BackUnderSchedule
    } else {
        Direction::Back
    };
    let why_held = models.why_held(&session.caller, id).await?;

    let title = format!("Fit of {model}");
    let standing = standing_badge(&scope, model, id, is_in_force, is_retired);
    let content = html! {
        (heading(&title, &fit, id, standing))
        (schedules::notices(session, schedule))
        (parts::warnings(&fit.report.warnings))
        (sign_off::decisions(&scope, id, why_held.as_deref()))
        (sign_off::plan_card(session, &scope, &fit.provenance, sent))
        @if !is_in_force && !is_retired && session.caller.has(ACTUARY) {
            (sign_off::activation_card(session, &scope, &fit.provenance, direction, sent))
        }
        @if let Some(comparison) = &comparison {
            @let changes = changes::section(&fit.portfolio, comparison, [">In force", ">This fit"]);
            (card("Against the fit in force", changes))
        }
        @for (line, diagnostics) in fit.report.lines.iter().zip(fit.report.diagnostics.values()) {
            (line_card(line, diagnostics, fit.report.lines.len()))
        }
        (card(&format!("Back-test of version {version} of the model"), backtest))
        (card("Provenance", provenance(&fit)))
        (card("The model's fits", history(&fits_of_model, id)))
    };
    Ok(Frame::within(session, &fit.portfolio, &title).answer(sent, content))
}

/// A line's headline figures, of which each method has only some.
fn line_figures(line: &LineReport, diagnostics: &Diagnostics) -> Markup {
    let of_method = &diagnostics.of_method;
    let mut figures = vec![
        ("Contracts", words::count(line.contracts)),
        ("Portfolio rate", words::figure(line.portfolio_rate)),
    ];
    if let Some(volume) = of_method.half_credibility_volume {
        figures.push(("Volume for 50% credibility", words::figure(volume)));
    }
    if let Some(volume) = of_method.floor_volume {
        figures.push(("Volume at the floor", words::figure(volume)));
    }
    if let Some(claims) = of_method.full_credibility_claims {
        figures.push(("Claims for full credibility", words::fixed(claims, 0)));
    }
    if let Some(balance) = diagnostics.balance {
        figures.push(("Adjusted / base premiums", words::percent(balance.ratio)));
    }
    if let Some(level) = &line.level {
        let factor = format!("{} ± {}", words::fixed(level.factor, 3), words::fixed(level.standard_error, 3));
        let trend = format!("{} ({})", words::signed_percent(level.trend), wire_name(&level.trend_source));
        figures.extend([("Level", factor), ("Yearly trend", trend)]);
    }
    if let Some(search) = of_method.convergence {
        figures.push(("Converged in", format!("{} steps", search.iterations)));
    }
    parts::figures(figures)
}

fn line_card(line: &LineReport, diagnostics: &Diagnostics, line_count: usize) -> Markup {
    let volume = line.volume.name();
    let dynamics = line.layers.last().and_then(|contracts| words::dynamics(&contracts.parameters));
    let parameters = html! {
        @for layer in &line.layers {
            @for (name, parameter) in &layer.parameters {
                tr {
                    td { (words::label(&layer.layer)) }
                    td { (words::parameter_name(name)) }
                    td.n { (words::figure(parameter.value)) }
                    td { (wire_name(&parameter.source)) }
                }
            }
        }
    };
    let content = html! {
        (line_figures(line, diagnostics))
        div.columns {
            div { h3 { "Parameters" } (table(&["Layer", "Parameter", ">Value", "Source"], parameters)) }
            @if let Some(pattern) = &line.development { (charts::reporting(pattern)) }
            @if let Some(completion) = &line.completion { (charts::completion(&line.years, completion)) }
            @if let Some(points) = &diagnostics.credibility_by_volume {
                (charts::credibility_by_volume(points, volume))
            }
            @for layer in line.layers.iter().filter(|layer| !layer.entities.is_empty()) {
                (charts::group_factors(&layer.layer, &layer.entities))
            }
            @if let Some(portfolio) = line.layers.iter().find_map(|layer| layer.collectives.first()) {
                (charts::year_factors(&line.years, &portfolio.year_factors, volume))
            }
        }
        @if let Some(sentences) = dynamics {
            h3 { "What the parameters found" }
            ul.reasons { @for sentence in sentences { li { (sentence) } } }
        }
        @if let Some(choice) = &diagnostics.auto { (auto_choice(choice)) }
    };
    let title =
        if line_count == 1 && line.line == "all" { "Estimates".into() } else { words::label(&line.line) };
    card(&title, content)
}

fn auto_choice(choice: &AutoChoice) -> Markup {
    let rows = html! {
        @for candidate in &choice.candidates {
            tr {
                td {
                    (words::label(&candidate.name))
                    @if candidate.name == choice.chosen { " " (parts::badge("good", "chosen")) }
                }
                td.n { (words::percent(candidate.deviance_removed)) }
                td.wrap.quiet { (parts::message(candidate.error.as_deref().unwrap_or_default())) }
            }
        }
    };
    html! {
        h3 { "Why " (words::spaced(&choice.chosen)) }
        p { (words::spaced(&choice.reason)) " Scored years: " (parts::years(&choice.scored_years)) "." }
        (table(&["Candidate", ">Deviance removed", ""], rows))
    }
}

/// The options of a model that are set.
pub fn options(model: &Model) -> Markup {
    let method = registry::named(model.method.name().as_str());
    let declared = Declared::of_properties(method.map(Model::fields_under).unwrap_or_default(), &[]);
    let mut options = model.to_map();
    options.shift_remove("method");
    let named = declared.in_words(options.into());
    html! {
        @if named.is_empty() {
            p.quiet { "Every option is at its default." }
        } @else {
            (parts::facts(named.iter().map(|(label, value)| (label.as_str(), text(value)))))
        }
    }
}

fn provenance(fit: &FitView) -> Markup {
    html! {
        (parts::facts(parts::provenance(&fit.portfolio, &fit.provenance)))
        h3 { "Options" }
        (options(&fit.definition))
    }
}

/// A table of fits. The fit that is `shown` on this page gets no link.
pub fn history(fits: &[FitSummary], shown: Uuid) -> Markup {
    let rows = html! {
        @for fit in fits {
            tr {
                @let name = parts::fit_name(&fit.provenance);
                td {
                    @if fit.id == shown {
                        b { (name) }
                    } @else {
                        a href={ "/fits/" (fit.id) } { (name) }
                    }
                }
                (numbers([fit.provenance.model_version, fit.provenance.data_revision].map(words::count)))
                (name_cell(&fit.provenance.started_by))
                td { @if fit.in_force { (parts::badge("good", "in force")) } }
            }
        }
    };
    table(&["Fitted", ">Version", ">Revision", "By", ""], rows)
}

async fn act(form: &Submitted, id: Uuid) -> Result<Done> {
    if form.fields.form_name() != BACKTEST {
        return sign_off::activate(form, id).await;
    }
    let job = form.app.service.models.request_backtest_of_fit(&form.session.caller.with_role()?, id).await?;
    Ok(Done::started(job))
}

pub async fn submit(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match act(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}

pub async fn withdraw(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match sign_off::withdraw(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    let lines = if query.get("lines") == Some("unheld") { FactorLines::Unheld } else { FactorLines::Held };
    let file = app.service.downloads.download_factors(&session.caller, id, lines, format_in(&query)?).await?;
    Ok(download::stream(&app, file)?)
}
