//! Any two fits of a portfolio, side by side.

use super::changes;
use super::prelude::*;
use crate::service::records::FitProvenance;
use crate::web::plot::shortened;

const FITS_OF_A_MODEL: u32 = 200;

fn fit_link(fitted: &FitProvenance) -> Markup {
    html! { a href={ "/fits/" (fitted.fit) } { (fitted.model) ", " (parts::fit_name(fitted)) } }
}

/// The id and the description of each fit that can be chosen.
async fn fit_options(app: &App, scope: &Scope<VIEWER>) -> Result<Vec<(String, String)>> {
    let mut options = vec![(String::new(), "Choose a fit".to_owned())];
    for model in scope.portfolio.activations.keys() {
        let fits = app.service.models.list_fits(scope, model, &PageQuery::first(FITS_OF_A_MODEL)).await?;
        for fit in fits.items {
            let standing = if fit.in_force { ", in force" } else { "" };
            let description = format!(
                "{}: {}, version {}, revision {}{standing}",
                shortened(model, 22),
                parts::fit_name(&fit.provenance),
                fit.provenance.model_version,
                fit.provenance.data_revision
            );
            options.push((fit.id.to_string(), description));
        }
    }
    Ok(options)
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let fits = fit_options(&app, &scope).await?;
    let before = query.parsed("before", "a fit's id")?;
    let after = query.parsed("after", "a fit's id")?;
    let comparison = match (before, after) {
        (Some(before), Some(after)) => {
            Some(app.service.models.compare_fits(&session.caller, after, Some(before)).await?)
        }
        _ => None,
    };

    let content = html! {
        (parts::plain_heading(
            "Compare two fits",
            "What would change if the second took the place of the first.",
        ))
        form.card.fields.roomy {
            (query.select("before", "First", fits.clone()))
            (query.select("after", "Second", fits))
            button.primary { "Compare" }
        }
        @if let Some(comparison) = comparison {
            (card(&format!("{} against {}", comparison.after.model, comparison.before.model), html! {
                (parts::facts([
                    ("First", fit_link(&comparison.before)),
                    ("Second", fit_link(&comparison.after)),
                ]))
                (changes::section(&portfolio, &comparison, [">First", ">Second"]))
            }))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Compare two fits").page(content))
}
