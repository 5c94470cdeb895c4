//! The whole book's premiums, to download.

use super::prelude::*;
use crate::http::download;
use crate::service::downloads;
use crate::service::quotes::premiums::PremiumFilter;

/// Links to all premiums under the model's fit in force today. Empty if it has no such fit, or if the user may
/// not see premiums.
pub fn links(scope: &Scope<VIEWER>, model: &str) -> Markup {
    let file = format!("{}/premiums?model={}", portfolio_path(scope.name()), escaped(model));
    html! {
        @if scope.caller.has(ANALYST) && scope.portfolio.in_force(model).is_some() {
            span { "All premiums: " (parts::downloads(&file)) }
        }
    }
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let filter = PremiumFilter { model: query.text("model"), ..PremiumFilter::default() };
    let list = app.service.quotes.premium_list(&scope, filter).await?;
    let file = downloads::premiums::download(&scope, list, format_in(&query)?)?;
    Ok(download::stream(&app, file)?)
}
