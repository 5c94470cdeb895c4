//! Any two fits of a portfolio, side by side.

use super::changes;
use super::prelude::*;
use crate::service::records::FitProvenance;
use crate::web::plot::shortened;

const FITS_OF_A_MODEL: u32 = 200;

fn fit_link(fitted: &FitProvenance) -> Markup {
    html! { a href={ "/fits/" (fitted.fit) } { (fitted.model) ", " (parts::fit_name(fitted)) } }
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let mut fits = vec![(String::new(), "Choose a fit".to_owned())];
    for model in scope.portfolio.activations.keys() {
        for fit in
            app.service.models.list_fits(&scope, model, &PageQuery::first(FITS_OF_A_MODEL)).await?.items
        {
            let standing = if fit.in_force { ", in force" } else { "" };
            let made = &fit.provenance;
            fits.push((
                fit.id.to_string(),
                format!(
                    "{}: {}, version {}, revision {}{standing}",
                    shortened(model, 22),
                    parts::fit_name(made),
                    made.model_version,
                    made.data_revision
                ),
            ));
        }
    }
    let comparison = match query.parsed("before", "a fit's id")?.zip(query.parsed("after", "a fit's id")?) {
        Some((before, after)) => {
            Some(app.service.models.compare_fits(&session.caller, after, Some(before)).await?)
        }
        None => None,
    };
    let content = html! {
        (parts::heading(
            "Compare two fits",
            text("What would change if the second took the place of the first."),
            html! {}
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
                    ("Second", fit_link(&comparison.after))
                ]))
                (changes::section(&portfolio, &comparison, [">First", ">Second"]))
            }))
        }
    };
    Ok(Frame::within(&session, &portfolio, "Compare two fits").page(content))
}
