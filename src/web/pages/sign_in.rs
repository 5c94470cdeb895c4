//! Signing in with a key, a link or the company's login, and signing out.

use axum::http::{HeaderMap, header};
use axum::response::AppendHeaders;
use percent_encoding::percent_decode_str;

use super::prelude::*;
use crate::service::Caller;
use crate::service::access::keys::random_token;
use crate::service::access::sign_in::{SignIn, sign_in_failed};
use crate::web::page_error::PageError;
use crate::web::paths::own_address;
use crate::web::posting::OpenForm;
use crate::web::session::{cookie, cookie_in, is_secure, set_cookie};

const SEED_COOKIE: &str = "credrate_sign_in";
const NEXT_COOKIE: &str = "credrate_next";
const SEED_SECONDS: i64 = 900;

/// `next` is the page that was asked for before signing in.
async fn start_session(
    app: &App,
    caller: Result<Caller<VIEWER>>,
    headers: &HeaderMap,
    next: Option<&str>,
) -> PageResult {
    let caller = caller.map_err(|error| PageError::signed_out(app, error, next))?;
    let token = app.service.access.open_session(&caller, false).await?;
    let session_cookie = [(header::SET_COOKIE, cookie(Some(&token), headers))];
    Ok((session_cookie, Redirect::to(own_address(next))).into_response())
}

pub async fn by_key(State(app): State<App>, headers: HeaderMap, OpenForm(fields): OpenForm) -> PageResult {
    let caller = match app.service.access.authenticate(fields.get("key").unwrap_or_default()).await {
        // A token is for minutes, and must not become a session of hours.
        Ok(caller) if caller.key().is_none() => Err(Error::invalid_key()),
        outcome => outcome,
    };
    start_session(&app, caller, &headers, fields.get("next")).await
}

pub async fn by_link(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let Some(link) = query.get("link") else { return go_to("/") };
    start_session(&app, app.service.access.session_caller(link, true).await, &headers, None).await
}

/// The issuer sends browsers back only to the addresses that are registered with it.
fn attempt(seed: String, headers: &HeaderMap) -> SignIn {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let scheme = if is_secure(headers) { "https" } else { "http" };
    SignIn { seed, callback: format!("{scheme}://{host}/sign-in/callback") }
}

pub async fn go_to_company(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let attempt = attempt(random_token(), &headers);
    let address = app.service.access.sign_in_address(&attempt).await?;
    let next = escaped(own_address(query.get("next")));
    let cookies = [(SEED_COOKIE, &attempt.seed), (NEXT_COOKIE, &next)]
        .map(|(name, value)| (header::SET_COOKIE, set_cookie(name, value, SEED_SECONDS, &headers)));
    Ok((AppendHeaders(cookies), Redirect::to(&address)).into_response())
}

pub async fn back_from_company(State(app): State<App>, headers: HeaderMap, query: Fields) -> PageResult {
    let caller = match (cookie_in(&headers, SEED_COOKIE), query.get("state"), query.get("code")) {
        (Some(seed), Some(state), Some(code)) => {
            app.service.access.signed_in(&attempt(seed.into(), &headers), state, code).await
        }
        (None, _, _) => Err(sign_in_failed("This sign-in took too long, or did not start in this browser.")),
        _ => Err(sign_in_failed("The company's login did not let you in.")),
    };
    let next = cookie_in(&headers, NEXT_COOKIE).map(|next| percent_decode_str(next).decode_utf8_lossy());
    start_session(&app, caller, &headers, next.as_deref()).await
}

pub async fn sign_out(State(app): State<App>, headers: HeaderMap, form: Submitted) -> PageResult {
    app.service.access.close_session(&form.session.token).await?;
    Ok(([(header::SET_COOKIE, cookie(None, &headers))], Redirect::to("/")).into_response())
}
