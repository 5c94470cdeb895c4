//! Signing in with a key, a link or the company's login, and signing out.

use axum::http::{HeaderMap, header};
use axum::response::Response;

use super::prelude::*;
use crate::service::Caller;
use crate::service::access::keys::random_token;
use crate::service::access::sign_in::{SignIn, sign_in_failed};
use crate::web::session::{OpenForm, cookie, cookie_in, is_secure, set_cookie};

const SEED_COOKIE: &str = "credrate_sign_in";
const SEED_SECONDS: i64 = 900;

pub fn page(app: &App, error: Option<&Error>) -> Response {
    let has_company = app.service.access.offers_company_sign_in();
    let content = html! {
        section.card.narrow {
            h1 { "Sign in" }
            p.quiet { "Credibility pricing for group life and disability. Your role decides what you can do here." }
            @if let Some(error) = error { (parts::problem(error)) }
            @if has_company { div.stack { a.button.primary href="/sign-in/company" { "Sign in with your company's login" } } }
            form.stack method="post" action="/sign-in" {
                label {
                    span { @if has_company { "Or a key" } @else { "Key" } }
                    input type="password" name="key" required autofocus[!has_company] autocomplete="current-password";
                }
                button.primary[!has_company] { "Sign in" }
            }
        }
    };
    Frame { title: "Sign in", session: None, portfolio: None }.page(content)
}

async fn start_session(app: &App, caller: Result<Caller<VIEWER>>, headers: &HeaderMap) -> PageResult {
    let token = match caller {
        Ok(caller) => app.service.access.open_session(&caller, false).await?,
        Err(error) => return Ok(failed(&error, page(app, Some(&error)))),
    };
    Ok(([(header::SET_COOKIE, cookie(Some(&token), headers))], Redirect::to("/")).into_response())
}

pub async fn by_key(State(app): State<App>, headers: HeaderMap, OpenForm(fields): OpenForm) -> PageResult {
    // A token is for minutes, and must not become a session of hours.
    let caller = app.service.access.authenticate(fields.get("key").unwrap_or_default()).await;
    start_session(
        &app,
        caller.and_then(|caller| caller.key().map(|_| caller).ok_or_else(Error::invalid_key)),
        &headers,
    )
    .await
}

pub async fn by_link(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let Some(link) = query.get("link") else { return go_to("/") };
    start_session(&app, app.service.access.session_caller(link, true).await, &headers).await
}

/// The issuer sends browsers back only to the addresses that are registered with it.
fn attempt(seed: String, headers: &HeaderMap) -> SignIn {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let scheme = if is_secure(headers) { "https" } else { "http" };
    SignIn { seed, callback: format!("{scheme}://{host}/sign-in/callback") }
}

pub async fn go_to_company(State(app): State<App>, headers: HeaderMap) -> PageResult {
    let attempt = attempt(random_token(), &headers);
    let address = app.service.access.sign_in_address(&attempt).await?;
    Ok((
        [(header::SET_COOKIE, set_cookie(SEED_COOKIE, &attempt.seed, SEED_SECONDS, &headers))],
        Redirect::to(&address),
    )
        .into_response())
}

pub async fn back_from_company(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let caller = match (cookie_in(&headers, SEED_COOKIE), query.get("state").zip(query.get("code"))) {
        (Some(seed), Some((state, code))) => {
            app.service.access.signed_in(&attempt(seed.into(), &headers), state, code).await
        }
        (None, _) => Err(sign_in_failed("This sign-in took too long, or did not start in this browser.")),
        (_, None) => Err(sign_in_failed("The company's login did not let you in.")),
    };
    start_session(&app, caller, &headers).await
}

pub async fn sign_out(State(app): State<App>, headers: HeaderMap, form: Submitted) -> PageResult {
    app.service.access.close_session(&form.session.token).await?;
    Ok(([(header::SET_COOKIE, cookie(None, &headers))], Redirect::to("/")).into_response())
}
