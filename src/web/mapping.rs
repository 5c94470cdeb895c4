//! A file's first rows as they stand, with a choice over each column and the other ways to read it.

use maud::{Markup, html};

use super::answers::{ANSWER, TYPED};
use super::plain::{self, STANDING_QUESTIONS};
use super::words;
use crate::files::{FileOptions, FirstRows, Kind};
use crate::http::extract::options_of;
use crate::notices::question::{Choice, Question};
use crate::notices::wording::column_in_words;

/// The parameters that are typed, each with its label and an example.
const TYPED_OPTIONS: [(&str, &str, &str); 6] = [
    ("sheet", "Sheet", "2025"),
    ("encoding", "Encoding", "windows-1250"),
    ("lines", "Its lines, as ours", "Life:death"),
    ("statuses", "What its statuses mean", ""),
    ("sexes", "What its codes for the sexes mean", "H:male"),
    ("only", "Only the rows with", "Year:2025"),
];

fn applies(kind: Kind, parameter: &str, value: &str) -> bool {
    options_of::<FileOptions>([(parameter, value)]).is_ok_and(|options| options.check_for(kind).is_ok())
}

/// A header is named by its text where that is enough, which still holds if a column is added before it.
fn reference(rows: &FirstRows, position: usize) -> String {
    let header = &rows.headers[position];
    let is_unique = rows.headers.iter().filter(|other| *other == header).count() == 1;
    if is_unique && !header.is_empty() && !header.starts_with('#') {
        header.clone()
    } else {
        format!("#{}", position + 1)
    }
}

pub fn in_words(ours: &str) -> String {
    words::label(&column_in_words(ours))
}

fn column_choice(rows: &FirstRows, position: usize, kind: Kind, prefix: &str) -> Markup {
    let answer =
        |ours: &str, theirs: &str| format!("{prefix}columns={}", Choice::pair(ours, theirs, "").value);
    let read_as = rows.read_as[position];
    let theirs = reference(rows, position);
    html! {
        select name=(ANSWER) aria-label={ "Read column " (theirs) " as" } {
            option value="" { (read_as.map_or("Not read".into(), in_words)) }
            @if let Some(ours) = read_as { option value=(answer(ours, "")) { "Not read" } }
            @for ours in kind.column_names().filter(|&ours| Some(ours) != read_as) {
                option value=(answer(ours, &theirs)) { (in_words(ours)) }
            }
        }
    }
}

fn other_ways(kind: Kind, prefix: &str) -> Markup {
    let is_offered = |question: &&Question| applies(kind, question.parameter(), &question.choices()[0].value);
    let example_of_statuses = if kind == Kind::Claims { "NTU:declined" } else { "T:left" };
    html! {
        div.fields {
            @for question in STANDING_QUESTIONS.iter().filter(is_offered).filter(
                |question| **question != Question::BandRates
            ) {
                label {
                    span { (plain::field(question.parameter())) }
                    select name=(ANSWER) {
                        option value="" { "As it is read" }
                        @for choice in question.choices() {
                            option value={ (prefix) (question.parameter()) "=" (choice.value) } {
                                (choice.text)
                            }
                        }
                    }
                }
            }
            @if applies(kind, "blank_claims", "zero") {
                label.tick {
                    input type="checkbox" name=(ANSWER) value={ (prefix) "blank_claims=zero" };
                    span { "Empty claim cells are zero" }
                }
            }
            @if applies(kind, "na_is_name", "true") {
                label.tick {
                    input type="checkbox" name=(ANSWER) value={ (prefix) "na_is_name=true" };
                    span { "NA is a name" }
                }
            }
            @for (parameter, label, example) in TYPED_OPTIONS.into_iter().filter(
                |(parameter, ..)| applies(kind, parameter, "a:b")
            ) {
                label {
                    span { (label) }
                    input
                        type="text"
                        name={ (TYPED) (prefix) (parameter) }
                        placeholder=(if example.is_empty() { example_of_statuses } else { example });
                }
            }
        }
    }
}

/// `prefix` starts the names of this file's parameters. It is open where the file has been refused.
pub fn panel(title: &str, rows: Option<&FirstRows>, kind: Kind, prefix: &str, is_open: bool) -> Markup {
    html! {
        details.mapping data-answers open[is_open] {
            summary { (title) }
            @if let Some(rows) = rows {
                div.scroll tabindex="0" {
                    table {
                        thead {
                            tr {
                                td {}
                                @for position in 0..rows.headers.len() {
                                    td { (column_choice(rows, position, kind, prefix)) }
                                }
                            }
                            tr {
                                th scope="col" { "Row" }
                                @for header in &rows.headers {
                                    @if header.is_empty() {
                                        td {}
                                    } @else {
                                        th scope="col" { (header) }
                                    }
                                }
                            }
                        }
                        tbody {
                            @for (number, cells) in &rows.rows {
                                tr {
                                    td.quiet { (number) }
                                    @for cell in cells { td { (cell) } }
                                }
                            }
                        }
                    }
                }
            }
            (other_ways(kind, prefix))
        }
    }
}
