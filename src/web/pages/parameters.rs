//! How a model's parameters have moved from fit to fit.

use std::collections::BTreeMap;

use super::prelude::*;
use crate::http::download;
use crate::methods::parts::explanation::CONTRACT_LAYER;
use crate::service::downloads;
use crate::service::records::ParameterRow;

/// Enough for a hundred fits of a model with two lines and two layers.
const MOST_ROWS: u32 = 400;

type Figure = fn(&ParameterRow) -> Option<f64>;

fn named(row: &ParameterRow, name: &str) -> Option<f64> {
    Some(row.parameters.get(name)?.value)
}

const FIGURES: [(&str, Figure); 7] = [
    ("κ = σ²/τ²", |row| row.kappa),
    ("σ²", |row| row.sigma2),
    ("τ²", |row| row.tau2),
    ("κ of frequency", |row| named(row, "kappa_frequency")),
    ("κ of severity", |row| named(row, "kappa_severity")),
    ("Level", |row| row.level),
    ("Yearly trend, %", |row| Some(100.0 * row.trend?)),
];

/// Empty until the model has been fitted.
pub async fn section(app: &App, scope: &Scope<VIEWER>, model: &str) -> Result<Markup> {
    let history = app.service.models.list_parameters(scope, model, &PageQuery::first(MOST_ROWS)).await?;
    if history.items.is_empty() {
        return Ok(html! {});
    }
    let mut by_line = BTreeMap::<&str, Vec<&ParameterRow>>::new();
    for row in history.items.iter().rev().filter(|row| row.layer == CONTRACT_LAYER) {
        by_line.entry(&row.line).or_default().push(row);
    }
    let file = format!("{}/parameters?model={}", portfolio_path(scope.name()), escaped(model));
    let content = html! {
        @for (line, rows) in &by_line {
            @if by_line.len() > 1 { h3 { (words::label(line)) } }
            div.small-charts {
                @for (caption, figure) in FIGURES {
                    @if rows.iter().any(|row| figure(row).is_some()) {
                        (charts::over_fits(caption, rows, figure))
                    }
                }
            }
        }
        p.more {
            "These are the contracts' own layer"
            @if history.next_cursor.is_some() { ", in the latest fits" }
            ". "
            "Every layer and parameter of every fit: " (parts::downloads(&file))
        }
    };
    Ok(html! { div #parameters { (card("Parameters over time", content)) } })
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let model = query.get("model").unwrap_or("default");
    let rows = app.service.models.all_parameters(&session.scope(&app, &portfolio)?, model).await?;
    let file = downloads::parameters::download(&portfolio, model, rows, format_in(&query)?)?;
    Ok(download::stream(&app, file)?)
}
