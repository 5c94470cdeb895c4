//! The frame around every page, and errors as pages.

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::{DOCTYPE, Markup, html};

use super::fields::Fields;
use super::session::Session;
use super::{parts, sign_in_form};
use crate::http::problem::ProblemCode;
use crate::notices::cause::RefusalCode;
use crate::notices::wire_name;
use crate::service::{ADMIN, Error};
use crate::web::page_error::PageError;
use crate::web::paths::portfolio_path;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";

/// Each section's path under its portfolio, and its name.
const PORTFOLIO_SECTIONS: &[(&str, &str)] = &[
    ("", "Overview"),
    ("/quotes", "Quotes"),
    ("/referrals", "Referrals"),
    ("/renewals", "Renewals"),
    ("/imports", "Data"),
    ("/fits", "Models"),
    ("/tables", "Tables"),
    ("/audit", "Audit log"),
    ("/settings", "Settings"),
];

const ADMIN_SECTIONS: &[(&str, &str)] = &[("/", "Portfolios"), ("/keys", "Keys"), ("/audit", "Audit log")];

pub struct Frame<'a> {
    pub title: &'a str,
    pub session: Option<&'a Session>,
    /// The portfolio that the page belongs to.
    pub portfolio: Option<&'a str>,
}

impl<'a> Frame<'a> {
    /// The frame of a page that belongs to no portfolio.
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
                    title {
                        (self.title)
                        @if let Some(portfolio) = self.portfolio { " · " (portfolio) }
                        " · credrate"
                    }
                    link rel="stylesheet" href="/assets/workbench.css";
                    link rel="icon" href="/assets/icon.svg";
                    script type="module" src="/assets/workbench.js" {}
                }
                body data-person=[self.session.map(|session| session.caller.identity().id)] {
                    a.skip href="#content" { "Skip to the content" }
                    (self.bar())
                    (self.sections())
                    main #content {
                        @if let Some(notice) = self.session.and_then(|session| session.notice.as_ref()) {
                            (parts::notice(notice))
                        }
                        (content)
                    }
                }
            }
        };
        let headers = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "same-origin")];
        (headers, Html(page.into_string())).into_response()
    }

    /// The page with the status of its form's error, if there is one.
    pub fn answer(&self, sent: &Fields, content: Markup) -> Response {
        let Some(error) = &sent.error else { return self.page(content) };
        // A colleague's change can have taken the form off the page, and with it the place for its error.
        let is_shown = content.0.contains(r#"<div id="refusal""#);
        let content = html! {
            @if !is_shown { (parts::refusal(parts::problem(error))) }
            (content)
        };
        failed(error, self.page(content))
    }

    fn sections(&self) -> Markup {
        let Some(session) = self.session else { return html! {} };
        let (base, sections) = match self.portfolio {
            Some(portfolio) => (portfolio_path(portfolio), PORTFOLIO_SECTIONS),
            None if session.caller.has(ADMIN) => (String::new(), ADMIN_SECTIONS),
            None => return html! {},
        };

        html! {
            nav.sections aria-label="Sections" {
                @for (path, name) in sections {
                    a href={ (base) (path) } aria-current=[(*name == self.title).then_some("page")] { (name) }
                }
            }
        }
    }

    fn bar(&self) -> Markup {
        html! {
            header.bar {
                nav aria-label="Where you are" {
                    a.brand href="/" { "credrate" }
                    @if let Some(portfolio) = self.portfolio {
                        a.place href=(portfolio_path(portfolio)) { (portfolio) }
                    }
                }
                nav aria-label="Account" {
                    a href="/docs/" { "API" }
                    @if let Some(session) = self.session {
                        span.who { (session.caller.identity().name) }
                        span.role { "· " (wire_name(&session.caller.identity().role)) }
                        (parts::button_form(session, "/sign-out", html! { button.link { "Sign out" } }))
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

fn error_page(error: &Error) -> Response {
    let title = match error.status {
        401 => "Not signed in",
        403 => "Not allowed",
        404 => "Not found",
        500.. => "Not available",
        _ if error.is(RefusalCode::AlreadyStored) => "Already stored",
        _ => "That did not work",
    };
    let content = html! {
        div.narrow {
            h1 { (title) }
            (parts::problem(error))
            p.actions {
                button type="button" data-back { "Go back" }
                a href="/" { @if error.status == 401 { "Sign in" } @else { "All portfolios" } }
            }
        }
    };
    failed(error, Frame { title, session: None, portfolio: None }.page(content))
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        match self {
            Self::Failed(error) => error_page(&error),
            Self::GoTo(address) => Redirect::to(&address).into_response(),
            Self::SignedOut(signed_out) => {
                let frame = Frame { title: "Sign in", session: None, portfolio: None };
                failed(&signed_out.error, frame.page(sign_in_form::content(&signed_out)))
            }
        }
    }
}
