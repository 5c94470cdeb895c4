//! The list of portfolios.

use super::prelude::*;
use super::schedules;
use crate::notices::cause::Cause;
use crate::service::models::schedules::ScheduleFilter;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::web::page_error::PageError;

pub async fn show(
    State(app): State<App>,
    session: std::result::Result<Session, PageError>,
    query: Fields,
) -> PageResult {
    let session = match session {
        Err(PageError(error)) if error.status == 401 => return Ok(super::sign_in::page(&app, None)),
        other => other?,
    };
    page(&app, session, &query).await
}

async fn page(app: &App, session: Session, query: &Fields) -> PageResult {
    let portfolios = app
        .service
        .portfolios
        .list_portfolios(&session.caller, &PageQuery { cursor: query.text("after"), limit: None })?;
    let scheduled =
        app.service.models.list_schedules(&session.caller, ScheduleFilter::default()).await?.items;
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
    let new = html! { div.fields { (query.input("portfolio", "Name", "text", "group-life")) (query.input("currency", "Currency", "text", "CHF")) button.primary { "Create" } } };
    let content = html! {
        (parts::heading("Portfolios", text("Each is one book of business in one currency."), html! {}))
        div.columns {
            (card("All portfolios", listing))
            @if session.caller.has(ACTUARY) { (card("New portfolio", query.form(&session, "/portfolios", new))) }
        }
        @if !scheduled.is_empty() { (card("Schedules", schedules::listing(scheduled))) }
    };
    Ok(Frame::above(&session, "Portfolios").answer(query, content))
}

pub async fn create_portfolio(
    State(app): State<App>,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let caller = session.caller.with_role()?;
    let name = fields.get("portfolio").or(fields.get("name")).unwrap_or_default();
    if session.scope::<VIEWER>(&app, name).is_ok() {
        let taken = Error::of(Cause::PortfolioExists { name: name.to_string() });
        return page(&app, session, &fields.refused(taken)).await;
    }
    let request = PortfolioRequest {
        currency: fields.get("currency").unwrap_or_default().to_uppercase(),
        ..PortfolioRequest::default()
    };
    match app.service.portfolios.put_portfolio(&caller, name, request).await {
        Ok(_) => go_to(&portfolio_path(name)),
        Err(error) => page(&app, session, &fields.shown_again(error)?).await,
    }
}
