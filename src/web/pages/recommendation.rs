//! The model that suits a portfolio's book, with its reasons, and storing it.

use serde_json::json;

use super::prelude::*;
use crate::fitting::recommendation::Recommendation;

/// Quotes use the model `default`, so an existing one is not overwritten from here.
fn name_to_store_under<const ROLE: u8>(scope: &Scope<ROLE>) -> &'static str {
    if scope.portfolio.activations.contains_key("default") { "recommended" } else { "default" }
}

/// The model is proposed again when the form is sent, so it must still be the one that was shown.
async fn start(app: &App, scope: &Scope<VIEWER>, recommendation: &Recommendation) -> Result<Start> {
    let name = name_to_store_under(scope);
    let models = app.service.models.list_models(scope).await?.items;
    let stored_version = models.iter().find(|model| model.name == name).map_or(0, |model| model.version);
    Ok(vec![
        fact("The name of the model", name),
        stamp("The model of that name has changed.", stored_version),
        stamp("The book has changed, and so has the recommendation.", json!(recommendation.model)),
    ])
}

fn sentences(sentences: &[String]) -> Markup {
    html! { ul { @for sentence in sentences { li { (parts::message(sentence)) } } } }
}

async fn advice(app: &App, session: &Session, scope: &Scope<VIEWER>, sent: &Fields) -> Result<Markup> {
    let recommendation = app.service.models.recommendation(scope).await?;
    let form = sent.of_form("recommendation", start(app, scope, &recommendation).await?);
    let name = name_to_store_under(scope);
    let button = html! {
        p.quiet { "No premium changes until a fit of it is in force. You can edit its options afterwards." }
        div.fields { button.primary { "Store it as the model " (name) } }
    };
    let reasons = html! {
        (sentences(&recommendation.reasons))
        @if session.caller.has(ACTUARY) {
            (form.form(session, &format!("{}/recommendation", portfolio_path(scope.name())), button))
        }
    };
    Ok(html! {
        (card("Why this model", reasons))
        @if !recommendation.better_data.is_empty() {
            (card("What would allow a better one", sentences(&recommendation.better_data)))
        }
    })
}

async fn page(app: &App, session: &Session, portfolio: &str, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let advice = match advice(app, session, &scope, sent).await {
        Ok(advice) => advice,
        Err(error) if error.status < 500 => {
            card("No model can be proposed yet", parts::message(&error.detail))
        }
        Err(error) => return Err(error.into()),
    };
    let content = html! {
        (parts::plain_heading("Recommended model", "It follows from what the latest revision of the book holds."))
        (advice)
    };
    Ok(Frame::within(session, portfolio, "Recommended model").answer(sent, content))
}

pub async fn show(State(app): State<App>, session: Session, Path(portfolio): Path<String>) -> PageResult {
    page(&app, &session, &portfolio, &Fields::default()).await
}

async fn act(Submitted { app, session, fields }: &Submitted, portfolio: &str) -> Result<Done> {
    let scope = session.scope::<ACTUARY>(app, portfolio)?;
    let viewer = scope.with_role()?;
    let recommendation = app.service.models.recommendation(&viewer).await?;
    let scope = fields.as_it_was_shown(&scope, start(app, &viewer, &recommendation).await?)?;
    let name = name_to_store_under(&scope);
    app.service.models.put_model(&scope, name, recommendation.model).await?;
    Ok(Done::at(model_path(portfolio, name), format!("The model {name} is stored. Fit it next.")))
}

pub async fn store(Path(portfolio): Path<String>, form: Submitted) -> PageResult {
    match act(&form, &portfolio).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &form.refused(error).await?).await,
    }
}
