//! Tables of figures in HTML.

use maud::{Markup, html};

/// A table that scrolls sideways. Start a header with `>` to align its column as figures.
pub fn table(headers: &[&str], rows: Markup) -> Markup {
    html! {
        div.scroll tabindex="0" {
            table {
                thead {
                    tr {
                        @for header in headers {
                            @let name = header.strip_prefix('>').unwrap_or(header);
                            @if name.is_empty() {
                                td {}
                            } @else {
                                th.n[header.starts_with('>')] scope="col" { (name) }
                            }
                        }
                    }
                }
                tbody { (rows) }
            }
        }
    }
}

/// Cells of figures.
pub fn numbers(texts: impl IntoIterator<Item = String>) -> Markup {
    html! { @for text in texts { td.n { (text) } } }
}
