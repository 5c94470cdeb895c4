//! Models scored on held-out years.

use super::prelude::*;
use crate::fitting::backtest::{ModelScore, Score};
use crate::service::models::backtests::ScoredModel;

fn interval(score: &Score) -> String {
    score.interval.map_or(words::NOTHING.into(), |interval| {
        format!("{} to {}", words::percent(interval.low), words::percent(interval.high))
    })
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
                    words::fixed(bucket.actual_to_expected, 2)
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

pub async fn show(State(app): State<App>, session: Session, Path(id): Path<Uuid>) -> PageResult {
    let backtest = app.service.models.backtest(&session.caller, id).await?;
    let (scope, _) = app.service.jobs.job_in_scope(&session.caller, id).await?;
    let rows = html! {
        @for ScoredModel { score: model, model_version } in &backtest.models {
            tr {
                (name_cell(html! { b { (model.model) } ", version " (model_version) }))
                @match (&model.score, model.lines.first()) {
                    (Some(score), Some(line)) => {
                        td { (wire_name(&line.measure)) " / " (line.volume.name().replace('_', " ")) }
                        (numbers([
                            words::percent(score.deviance_removed),
                            interval(score),
                            words::fixed(score.gini, 3),
                            words::percent(score.mean_absolute_change)
                        ]))
                    },
                    _ => td.wrap.quiet colspan="5" {
                        (parts::message(model.error.as_deref().unwrap_or_default()))
                    },
                }
            }
        }
    };
    let subtitle = format!(
        "Years {}, each predicted from the years before it · revision {}",
        parts::years(&backtest.years),
        backtest.data_revision
    );
    let content = html! {
        (parts::heading("Back-test", text(subtitle), html! {}))
        (card("Scores", html! {
            (table(
                &["Model", "Scored on", ">Deviance removed", ">90% interval", ">Gini", ">Yearly movement"],
                rows
            ))
            p.quiet.more { "Only models that are scored on the same measure and volume can be compared." }
        }))
        @for scored in backtest.models.iter().filter(|scored| scored.score.score.is_some()) {
            (card(&scored.score.model, details(&scored.score)))
        }
    };
    Ok(Frame::within(&session, scope.name(), "Back-test").page(content))
}
