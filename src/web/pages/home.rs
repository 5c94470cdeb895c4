//! Signing in and out, and the list of portfolios.

use axum::http::{HeaderMap, header};

use super::prelude::*;
use crate::service::Caller;
use crate::service::books::portfolios::PortfolioRequest;
use crate::web::layout::sign_in_page;
use crate::web::page_error::PageError;
use crate::web::session::{OpenForm, cookie};

async fn start_session(app: &App, caller: Caller<VIEWER>, headers: &HeaderMap) -> PageResult {
    let token = app.service.open_session(&caller, false).await?;
    Ok(([(header::SET_COOKIE, cookie(Some(&token), headers))], Redirect::to("/")).into_response())
}

pub async fn sign_in(State(app): State<App>, headers: HeaderMap, OpenForm(fields): OpenForm) -> PageResult {
    start_session(&app, app.service.authenticate(fields.get("key").unwrap_or_default())?, &headers).await
}

pub async fn sign_in_by_link(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let Some(link) = query.get("link") else { return go_to("/") };
    start_session(&app, app.service.session_caller(link, true).await?, &headers).await
}

pub async fn sign_out(State(app): State<App>, headers: HeaderMap, form: Submitted) -> PageResult {
    app.service.close_session(&form.session.token).await?;
    Ok(([(header::SET_COOKIE, cookie(None, &headers))], Redirect::to("/")).into_response())
}

pub async fn show(
    State(app): State<App>,
    session: std::result::Result<Session, PageError>,
    query: Fields,
) -> PageResult {
    let session = match session {
        Err(PageError(error)) if error.status == 401 => return Ok(sign_in_page(None)),
        other => other?,
    };
    let portfolios = app
        .service
        .list_portfolios(&session.caller, &PageQuery { cursor: query.text("after"), limit: None })?;
    let rows = html! {
        @for portfolio in &portfolios.items {
            tr {
                td { a href=(portfolio_path(&portfolio.name)) { (portfolio.name) } }
                td { (portfolio.currency) }
                td.n { (portfolio.revision) }
                td { (words::instant(portfolio.created_at)) }
            }
        }
    };
    let listing = html! {
        @if portfolios.items.is_empty() { (empty("There is no portfolio that this key may see. An actuary can create one.")) }
        @else { (table(&["Portfolio", "Currency", ">Revision", "Created"], rows)) }
        @if let Some(last) = &portfolios.next_cursor { p { a href={ "/?after=" (escaped(last)) } { "More" } } }
    };
    let new = html! { div.fields { (query.input("name", "Name", "text", "group-life")) (query.input("currency", "Currency", "text", "CHF")) button.primary { "Create" } } };
    let content = html! {
        (parts::heading("Portfolios", text("Each is one book of business in one currency."), html! {}))
        div.columns {
            (card("All portfolios", listing))
            @if session.caller.has(ACTUARY) { (card("New portfolio", parts::form(&session, "/portfolios", new))) }
        }
    };
    Ok(Frame { title: "Portfolios", session: Some(&session), portfolio: None }.page(content))
}

pub async fn create_portfolio(
    State(app): State<App>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let caller = session.caller.with_role()?;
    let name = fields.get("name").unwrap_or_default();
    if session.scope::<VIEWER>(&app, name).is_ok() {
        return Err(
            Error::conflict("portfolio_exists", format!("There is already a portfolio {name}.")).into()
        );
    }
    let request = PortfolioRequest {
        currency: fields.get("currency").unwrap_or_default().to_uppercase(),
        ..PortfolioRequest::default()
    };
    app.service.put_portfolio(&caller, name, request).await?;
    go_to(&portfolio_path(name))
}
