//! A fit, with what an actuary needs to sign it off.

use super::prelude::*;
use super::sign_off::{self, Direction};
use super::{backtest, changes, schedules};
use crate::fitting::model::Model;
use crate::fitting::report::{AutoChoice, Diagnostics, LineReport};
use crate::http::download;
use crate::methods::registry;
use crate::service::downloads::FactorLines;

use crate::service::models::fits::{FitSummary, FitView};
use crate::service::models::schedules::ScheduleStatus;

const BACKTEST: &str = "backtest";

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    page(&app, &session, id, &Fields::default()).await
}

async fn page(app: &App, session: &Session, id: Uuid, sent: &Fields) -> PageResult {
    let service = &app.service;
    let fit = app.service.models.fit(&session.caller, id).await?;
    let scope = session.scope::<VIEWER>(app, &fit.portfolio)?;
    let model = &fit.provenance.model;
    let is_retired = service.models.is_of_retired_model(&session.caller, id).await?;
    let others = if is_retired {
        Vec::new()
    } else {
        service.models.list_fits(&scope, model, &PageQuery::first(12)).await?.items
    };
    let in_force = scope.portfolio.in_force(model).map(|activation| activation.fit);
    let comparison = match in_force.filter(|&other| other != id) {
        Some(other) => Some(service.models.compare_fits(&session.caller, id, Some(other)).await?),
        None => None,
    };
    let backtest = service.models.latest_backtest_of(&scope, model, fit.provenance.model_version).await?;
    let planned = scope.portfolio.planned(model);
    let coming = planned.iter().find(|activation| activation.fit == id);
    let standing = match (in_force == Some(id), coming) {
        (true, _) => parts::badge("good", "in force"),
        (false, Some(coming)) => {
            parts::badge("plain", &format!("in force from {}", coming.effective_from.date_naive()))
        }
        (false, None) if is_retired => parts::badge("plain", "model retired"),
        (false, None) => parts::badge("plain", "not in force"),
    };
    let is_older =
        comparison.as_ref().is_some_and(|comparison| comparison.before.fitted_at > fit.provenance.fitted_at);
    let scheduled = service.models.schedules_of(&scope).await?;
    let schedule = scheduled.iter().find(|status| status.model == *model && !is_retired);
    let direction = match (is_older, schedule.is_some_and(ScheduleStatus::may_activate)) {
        (false, _) => Direction::Forward,
        (true, false) => Direction::Back,
        (true, true) => Direction::BackUnderSchedule,
    };
    let why_held = service.models.why_held(&session.caller, id).await?;
    let title = format!("Fit of {model}");
    let subtitle = html! {
        (standing) " " (words::label(&wire_name(&fit.provenance.method)))
        @if !fit.provenance.years.is_empty() { " · years " (parts::years(&fit.provenance.years)) }
        " · " (parts::fit_name(&fit.provenance))
    };
    let content = html! {
        (parts::heading(&title, subtitle, html! {
            a href={ (portfolio_path(&fit.portfolio)) "/comparison?after=" (id) } {
                "Compare with another fit"
            }
            span { "Factors: " (parts::downloads(&format!("/fits/{id}/factors"))) }
        }))
        (schedules::notices(session, schedule))
        (parts::warnings(&fit.report.warnings))
        (sign_off::decisions(&scope, id, why_held.as_deref()))
        (sign_off::plan_card(session, &scope, &fit.provenance, sent))
        @if in_force != Some(id) && !is_retired && session.caller.has(ACTUARY) {
            (sign_off::activation_card(session, &scope, &fit.provenance, direction, sent))
        }
        @if let Some(comparison) = &comparison {
            (card(
                "Against the fit in force",
                changes::section(&fit.portfolio, comparison, [">In force", ">This fit"])
            ))
        }
        @for (line, diagnostics) in fit.report.lines.iter().zip(fit.report.diagnostics.values()) {
            (line_card(line, diagnostics, fit.report.lines.len()))
        }
        (card(
            &format!("Back-test of version {} of the model", fit.provenance.model_version),
            match &backtest {
                Some(done) => html! {
                    (backtest::details(&done.models[0].score))
                    p.more {
                        a href={ "/backtests/" (done.id) } {
                            "Years " (parts::years(&done.years)) " on revision " (done.data_revision)
                            ": the whole back-test"
                        }
                    }
                },
                None => html! {
                    (empty("This version of the model has not been scored on held-out years."))
                    @if session.caller.has(ACTUARY) {
                        (sent.of_form(BACKTEST, Vec::new()).form(session, &format!("/fits/{id}"), html! {
                            button { "Run a back-test" }
                        }))
                    }
                },
            }
        ))
        (card("Provenance", provenance(&fit)))
        (card("The model's fits", history(&others, id)))
    };
    Ok(Frame::within(session, &fit.portfolio, &title).answer(sent, content))
}

fn line_card(line: &LineReport, diagnostics: &Diagnostics, lines: usize) -> Markup {
    let volume = line.volume.name();
    let figures = [
        ("Contracts", Some(words::count(line.contracts))),
        ("Portfolio rate", Some(words::figure(line.portfolio_rate))),
        ("Volume for 50% credibility", diagnostics.of_method.half_credibility_volume.map(words::figure)),
        ("Volume at the floor", diagnostics.of_method.floor_volume.map(words::figure)),
        (
            "Claims for full credibility",
            diagnostics.of_method.full_credibility_claims.map(|claims| words::fixed(claims, 0)),
        ),
        ("Adjusted / base premiums", diagnostics.balance.map(|balance| words::percent(balance.ratio))),
        (
            "Level",
            line.level.as_ref().map(|level| {
                format!("{} ± {}", words::fixed(level.factor, 3), words::fixed(level.standard_error, 3))
            }),
        ),
        (
            "Yearly trend",
            line.level.as_ref().map(|level| {
                format!("{} ({})", words::signed_percent(level.trend), wire_name(&level.trend_source))
            }),
        ),
        (
            "Converged in",
            diagnostics.of_method.convergence.map(|search| format!("{} steps", search.iterations)),
        ),
    ];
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
        (parts::figures(figures.into_iter().filter_map(|(name, value)| Some((name, value?)))))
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
        @if let Some(found) = line.layers.last().and_then(|contracts| words::dynamics(
            &contracts.parameters
        )) {
            h3 { "What the parameters found" }
            ul.reasons { @for sentence in found { li { (sentence) } } }
        }
        @if let Some(choice) = &diagnostics.auto { (auto_choice(choice)) }
    };
    card(
        &if lines == 1 && line.line == "all" { "Estimates".into() } else { words::label(&line.line) },
        content,
    )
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

/// Those that are set.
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
    Ok(download::stream(
        &app,
        app.service
            .downloads
            .download_factors(
                &session.caller,
                id,
                if query.get("lines") == Some("unheld") { FactorLines::Unheld } else { FactorLines::Held },
                format_in(&query)?,
            )
            .await?,
    )?)
}
