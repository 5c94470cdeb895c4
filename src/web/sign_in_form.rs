//! The form for signing in, which stands in for any page that is opened without a session.

use maud::{Markup, html};

use super::page_error::SignedOut;
use super::parts;
use super::paths::escaped;
use crate::notices::cause::RefusalCode;

pub fn content(SignedOut { error, back_to, has_company }: &SignedOut) -> Markup {
    let has_company = *has_company;
    html! {
        section.card.narrow #sign-in {
            h1 { "Sign in" }
            p.quiet {
                "Credibility pricing for group life and disability. Your role decides what you can do here."
            }
            @if !error.is(RefusalCode::KeyMissing) { (parts::problem(error)) }
            @if back_to != "/" { p { "You will then be taken to the page that you asked for." } }
            @if has_company {
                div.stack {
                    a.button.primary href={ "/sign-in/company?next=" (escaped(back_to)) } {
                        "Sign in with your company's login"
                    }
                }
            }
            form.stack method="post" action="/sign-in" {
                input type="hidden" name="next" value=(back_to);
                label {
                    span { @if has_company { "Or a key" } @else { "Key" } }
                    input
                        type="password"
                        name="key"
                        required
                        autofocus[!has_company]
                        autocomplete="current-password";
                }
                button.primary[!has_company] { "Sign in" }
            }
        }
    }
}
