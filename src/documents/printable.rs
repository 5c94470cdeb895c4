//! A page that stands by itself: one file with its styles, which can be mailed or printed.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// Such a page runs nothing and loads nothing.
pub const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'";

pub fn page(title: &str, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("printable.css"))) }
            }
            body { main { (content) } }
        }
    };
    page.into_string()
}
