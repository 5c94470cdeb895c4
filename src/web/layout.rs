//! The frame around every page, and errors as pages.

use super::fields::Fields;
use crate::service::{ADMIN, Error};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::parts;
use super::session::Session;
use crate::http::problem::ProblemCode;
use crate::notices::wire_name;
use crate::web::page_error::PageError;
use crate::web::paths::portfolio_path;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

pub struct Frame<'a> {
    pub title: &'a str,
    pub session: Option<&'a Session>,
    /// The portfolio that the page belongs to.
    pub portfolio: Option<&'a str>,
}

impl<'a> Frame<'a> {
    pub fn above(session: &'a Session, title: &'a str) -> Self {
        Self { title, session: Some(session), portfolio: None }
    }

    pub fn within(session: &'a Session, portfolio: &'a str, title: &'a str) -> Self {
        Self { title, session: Some(session), portfolio: Some(portfolio) }
    }

    pub fn page(&self, content: Markup) -> Response {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " · credrate" }
                    link rel="stylesheet" href="/assets/workbench.css";
                    link rel="icon" href="/assets/icon.svg";
                    script src="/assets/workbench.js" defer {}
                }
                body {
                    a.skip href="#content" { "Skip to the content" }
                    (self.bar())
                    (self.sections())
                    main #content { (content) }
                }
            }
        };
        (
            [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "same-origin")],
            Html(page.into_string()),
        )
            .into_response()
    }

    /// The page with the status of its form's error, if there is one.
    pub fn answer(&self, sent: &Fields, content: Markup) -> Response {
        let page = self.page(content);
        match &sent.error {
            Some(error) => failed(error, page),
            None => page,
        }
    }

    fn sections(&self) -> Markup {
        let Some(session) = self.session else { return html! {} };
        let of_portfolio = [
            ("", "Overview"),
            ("/quotes", "Quotes"),
            ("/renewals", "Renewals"),
            ("/tables", "Tables"),
            ("/audit", "Audit log"),
            ("/settings", "Settings"),
        ];
        let (base, sections) = match self.portfolio {
            Some(portfolio) => (portfolio_path(portfolio), &of_portfolio[..]),
            None if session.caller.has(ADMIN) => {
                (String::new(), &[("/", "Portfolios"), ("/keys", "Keys"), ("/audit", "Audit log")][..])
            }
            None => return html! {},
        };
        let is_current = |path: &str, name: &str| {
            name == self.title || (path.is_empty() && self.portfolio == Some(self.title))
        };
        html! {
            nav.sections aria-label="Sections" {
                @for (path, name) in sections { a href={ (base) (path) } aria-current=[is_current(path, name).then_some("page")] { (name) } }
            }
        }
    }

    fn bar(&self) -> Markup {
        html! {
            header.bar {
                nav aria-label="Where you are" {
                    a.brand href="/" { "credrate" }
                    @if let Some(portfolio) = self.portfolio {
                        a href=(portfolio_path(portfolio)) { (portfolio) }
                    }
                }
                nav aria-label="Account" {
                    a href="/docs/" { "API" }
                    @if let Some(session) = self.session {
                        span.who { (session.caller.identity().name) " · " (wire_name(&session.caller.identity().role)) }
                        (parts::form(session, "/sign-out", html! { button.link { "Sign out" } }))
                    }
                }
            }
        }
    }
}

/// A page with the status of the error that it shows.
pub fn failed(error: &Error, mut page: Response) -> Response {
    *page.status_mut() = StatusCode::from_u16(error.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    page.extensions_mut().insert(ProblemCode(error.code.clone()));
    page
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        let title = match self.0.status {
            401 => "Not signed in",
            403 => "Not allowed",
            404 => "Not found",
            500.. => "Not available",
            _ => "That did not work",
        };
        let content = html! {
            div.narrow {
                h1 { (title) }
                (parts::problem(&self.0))
                p.actions { button type="button" data-back { "Go back" } a href="/" { @if self.0.status == 401 { "Sign in" } @else { "All portfolios" } } }
            }
        };
        failed(&self.0, Frame { title, session: None, portfolio: None }.page(content))
    }
}
