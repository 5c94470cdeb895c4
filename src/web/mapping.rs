//! A file's first rows as they stand, with a choice over each column and the other ways to read it.

use maud::{Markup, html};

use super::answers::{ANSWER, TYPED};
use super::plain::{self, STANDING_QUESTIONS};
use super::words;
use crate::files::{FileOptions, FirstRows, Kind};
use crate::http::extract::options_of;
use crate::notices::question::{Choice, Question};
use crate::notices::wording::column_in_words;

/// A parameter whose value is typed rather than chosen.
struct TypedOption {
    parameter: &'static str,
    label: &'static str,
    example: &'static str,
}

fn typed_options(kind: Kind) -> [TypedOption; 6] {
    let example_of_statuses = if kind.is_of_claims() { "NTU:declined" } else { "T:left" };
    [
        TypedOption { parameter: "sheet", label: "Sheet", example: "2025" },
        TypedOption { parameter: "encoding", label: "Encoding", example: "windows-1250" },
        TypedOption { parameter: "lines", label: "Its lines, as ours", example: "Life:death" },
        TypedOption { parameter: "statuses", label: "What its statuses mean", example: example_of_statuses },
        TypedOption { parameter: "sexes", label: "What its codes for the sexes mean", example: "H:male" },
        TypedOption { parameter: "only", label: "Only the rows with", example: "Year:2025" },
    ]
}

/// Whether this kind of file takes the parameter. `value` is any value that parses.
fn applies(kind: Kind, parameter: &str, value: &str) -> bool {
    options_of::<FileOptions>([(parameter, value)]).is_ok_and(|options| options.check_for(kind).is_ok())
}

/// Names a column by its header if that is unique, and otherwise by its position. A header is preferred,
/// because it still holds if a column is added before it.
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

fn question_choice(question: &Question, prefix: &str) -> Markup {
    html! {
        label {
            span { (plain::field(question.parameter())) }
            select name=(ANSWER) {
                option value="" { "As it is read" }
                @for choice in question.choices() {
                    option value={ (prefix) (question.parameter()) "=" (choice.value) } { (choice.text) }
                }
            }
        }
    }
}

fn other_ways(kind: Kind, prefix: &str) -> Markup {
    let is_offered = |question: &Question| {
        !matches!(question, Question::BandRates | Question::TerminationPeriod)
            && applies(kind, question.parameter(), &question.choices()[0].value)
    };
    html! {
        div.fields {
            @for question in &STANDING_QUESTIONS {
                @if is_offered(question) { (question_choice(question, prefix)) }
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
            @for TypedOption { parameter, label, example } in typed_options(kind) {
                @if applies(kind, parameter, "a:b") {
                    label {
                        span { (label) }
                        input type="text" name={ (TYPED) (prefix) (parameter) } placeholder=(example);
                    }
                }
            }
        }
    }
}

fn first_rows_table(rows: &FirstRows, kind: Kind, prefix: &str) -> Markup {
    html! {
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

/// `prefix` starts the names of this file's parameters. Pages open the panel if the file has been refused.
pub fn panel(title: &str, rows: Option<&FirstRows>, kind: Kind, prefix: &str, is_open: bool) -> Markup {
    html! {
        details.mapping data-answers open[is_open] {
            summary { (title) }
            @if let Some(rows) = rows {
                div.scroll tabindex="0" { (first_rows_table(rows, kind, prefix)) }
            }
            (other_ways(kind, prefix))
        }
    }
}
