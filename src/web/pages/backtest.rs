//! Models scored on held-out years.

use super::prelude::*;
use crate::fitting::backtest::{ModelScore, Score};
use crate::service::models::backtests::ScoredModel;

fn interval(score: &Score) -> String {
    let Some(interval) = score.interval else { return words::NOTHING.into() };
    format!("{} to {}", words::percent(interval.low), words::percent(interval.high))
}

pub fn details(model: &ModelScore) -> Markup {
    let Some(score) = &model.score else {
        return empty(&plain::sentence(model.error.as_deref().unwrap_or_default()));
    };
    let sizes = html! {
        @for bucket in &score.by_size {
            tr {
                td { (words::figure(bucket.from)) " to " (words::figure(bucket.to)) }
                (numbers([
                    words::fixed(bucket.actual, 0),
                    words::fixed(bucket.expected, 0),
                    words::fixed(bucket.actual_to_expected, 2),
                ]))
            }
        }
    };
    html! {
        (parts::figures([
            ("Deviance removed", words::percent(score.deviance_removed)),
            ("90% interval", interval(score)),
            ("Gini", words::fixed(score.gini, 3)),
            ("Premiums against claims", words::signed_percent(score.level_error)),
            ("Yearly movement", words::percent(score.mean_absolute_change)),
        ]))
        (parts::warnings(&model.warnings))
        div.columns {
            (charts::lift(&score.by_decile))
            div {
                h3 { "Actual against expected, by size" }
                (table(&["Volume", ">Actual", ">Expected", ">Ratio"], sizes))
            }
        }
    }
}

fn score_row(ScoredModel { score: model, model_version }: &ScoredModel) -> Markup {
    html! {
        tr {
            (name_cell(html! { b { (model.model) } ", version " (model_version) }))
            @if let Some(score) = &model.score && let Some(line) = model.lines.first() {
                td { (wire_name(&line.measure)) " / " (line.volume.name().replace('_', " ")) }
                (numbers([
                    words::percent(score.deviance_removed),
                    interval(score),
                    words::fixed(score.gini, 3),
                    words::percent(score.mean_absolute_change),
                ]))
            } @else {
                td.wrap.quiet colspan="5" { (parts::message(model.error.as_deref().unwrap_or_default())) }
            }
        }
    }
}

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    let backtest = app.service.models.backtest(&session.caller, id).await?;
    let (scope, _) = app.service.jobs.job_in_scope(&session.caller, id).await?;

    let headers = ["Model", "Scored on", ">Deviance removed", ">90% interval", ">Gini", ">Yearly movement"];
    let rows = html! { @for model in &backtest.models { (score_row(model)) } };
    let subtitle = format!(
        "Years {}, each predicted from the years before it · revision {}",
        parts::years(&backtest.years),
        backtest.data_revision
    );
    let content = html! {
        (parts::plain_heading("Back-test", &subtitle))
        (card("Scores", html! {
            (table(&headers, rows))
            p.quiet.more { "Only models that are scored on the same measure and volume can be compared." }
        }))
        @for ScoredModel { score: model, .. } in &backtest.models {
            @if model.score.is_some() { (card(&model.model, details(model))) }
        }
    };
    Ok(Frame::within(&session, scope.name(), "Back-test").page(content))
}
