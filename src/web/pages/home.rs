//! The list of portfolios.

use axum::http::StatusCode;

use super::prelude::*;
use super::schedules;
use crate::notices::cause::Cause;
use crate::service::models::schedules::ScheduleFilter;
use crate::service::portfolios::settings::PortfolioRequest;
use crate::web::page_error::PageError;

const SHOWN: u32 = 100;

pub async fn show(
    State(app): State<App>,
    session: std::result::Result<Session, PageError>,
    query: Fields,
) -> PageResult {
    let session = match session {
        // The first page is where people come to sign in, so that is no failure.
        Err(signed_out @ PageError::SignedOut(_)) => return Ok((StatusCode::OK, signed_out).into_response()),
        Err(error) => return Err(error),
        Ok(session) => session,
    };
    page(&app, &session, &query).await
}

async fn page(app: &App, session: &Session, query: &Fields) -> PageResult {
    let pager = query.pager();
    let portfolios = app.service.portfolios.list_portfolios(&session.caller, &pager.page(SHOWN))?;
    let scheduled =
        app.service.models.list_schedules(&session.caller, ScheduleFilter::default()).await?.items;
    let rows = html! {
        @for portfolio in &portfolios.items {
            tr {
                (name_cell(html! { a href=(portfolio_path(&portfolio.name)) { (portfolio.name) } }))
                td { (portfolio.currency) }
                td.n { (portfolio.revision) }
                td { (words::instant(portfolio.created_at)) }
            }
        }
    };
    let listing = html! {
        @if portfolios.items.is_empty() {
            (empty("There is no portfolio that this key may see. An actuary can create one."))
        } @else {
            (table(&["Portfolio", "Currency", ">Revision", "Created"], rows))
        }
        (pager.links(portfolios.next_cursor.as_deref()))
    };
    let form = query.of_form("portfolio", Vec::new());
    let new_portfolio = html! {
        div.fields {
            (form.input("portfolio", "Name", "text", "group-life"))
            (form.input("currency", "Currency", "text", "CHF"))
            button.primary { "Create" }
        }
    };
    let content = html! {
        (parts::plain_heading("Portfolios", "Each is one book of business in one currency."))
        div.columns {
            (card("All portfolios", listing))
            @if session.caller.has(ACTUARY) {
                (card("New portfolio", form.form(session, "/portfolios", new_portfolio)))
            }
        }
        @if !scheduled.is_empty() { (card("Schedules", schedules::listing(scheduled))) }
    };
    Ok(Frame::above(session, "Portfolios").answer(query, content))
}

async fn create(Submitted { app, session, fields }: &Submitted) -> Result<Done> {
    let caller = session.caller.with_role()?;
    let name = fields.get("portfolio").or(fields.get("name")).unwrap_or_default();
    if session.scope::<VIEWER>(app, name).is_ok() {
        return Err(Error::of(Cause::PortfolioExists { name: name.into() }));
    }
    let request = PortfolioRequest {
        currency: fields.get("currency").unwrap_or_default().to_uppercase(),
        ..PortfolioRequest::default()
    };
    let created = app.service.portfolios.put_portfolio(&caller, name, request).await?;
    Ok(Done::at(portfolio_path(name), format!("The portfolio {name} is created, in {}.", created.currency)))
}

pub async fn create_portfolio(form: Submitted) -> PageResult {
    match create(&form).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &form.refused(error).await?).await,
    }
}
