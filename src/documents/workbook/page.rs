//! One sheet of the workbook, written row by row and cell by cell.

use rust_xlsxwriter::{Color, Format, Formula, Worksheet, XlsxError, utility};

use super::term::Term;

/// Actuaries' usual colour for a figure that may be typed over.
const INPUT_BLUE: Color = Color::RGB(0x0000C0);
/// Excel holds no longer text in a cell.
const MOST_LETTERS: usize = 32_000;

/// How a figure is shown.
#[derive(Clone, Copy)]
pub enum Shown {
    Whole,
    Money,
    Factor,
    Percent,
    Decimals(u32),
}

impl Shown {
    fn format(self) -> Format {
        let pattern = match self {
            Self::Whole | Self::Decimals(0) => "0".into(),
            Self::Money => "#,##0.00".into(),
            Self::Factor => "#,##0.000000".into(),
            Self::Percent => "0.00%".into(),
            Self::Decimals(places) => format!("#,##0.{}", "0".repeat(places as usize)),
        };
        Format::new().set_num_format(pattern)
    }
}

pub struct Page {
    sheet: Worksheet,
    name: String,
    row: u32,
    column: u16,
    /// The first thing that went wrong. It is kept, so that the callers can read as the calculation does.
    outcome: Result<(), XlsxError>,
}

impl Page {
    /// `name` must be one that Excel takes for a sheet.
    pub fn new(name: &str, title: &str) -> Self {
        let mut sheet = Worksheet::new();
        let outcome = sheet
            .set_name(name)
            .map(|sheet| sheet.set_landscape().set_print_fit_to_pages(1, 0))
            .and_then(|sheet| sheet.set_column_width(0, 36))
            .and_then(|sheet| sheet.set_column_range_width(1, 14, 16))
            .map(drop);
        let mut page = Self { sheet, name: name.into(), row: 0, column: 0, outcome };
        page.write_text(title, &Format::new().set_bold().set_font_size(14));
        page
    }

    fn keep(&mut self, outcome: Result<(), XlsxError>) {
        if self.outcome.is_ok() {
            self.outcome = outcome;
        }
        self.column += 1;
    }

    /// A text is always written as a text, so no user's words can become a formula.
    fn write_text(&mut self, text: &str, format: &Format) {
        let text: String = text.chars().take(MOST_LETTERS).collect();
        let outcome = self.sheet.write_string_with_format(self.row, self.column, text, format).map(drop);
        self.keep(outcome);
    }

    /// The next cell, as another sheet would name it.
    fn next_cell(&self) -> String {
        format!("'{}'!{}", self.name, utility::row_col_to_cell_absolute(self.row, self.column))
    }

    /// Some rows of a column from the next row on, as another sheet would name them.
    pub fn range_below(&self, column: u16, rows: u32) -> String {
        format!(
            "'{}'!{}",
            self.name,
            utility::cell_range_absolute(self.row + 1, column, self.row + rows, column)
        )
    }

    /// Starts the next row with its name.
    pub fn row(&mut self, name: &str) -> &mut Self {
        (self.row, self.column) = (self.row + 1, 0);
        self.text(name)
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.write_text(text, &Format::new());
        self
    }

    pub fn skip(&mut self) {
        self.column += 1;
    }

    pub fn note(&mut self, text: &str) {
        (self.row, self.column) = (self.row + 1, 0);
        self.write_text(text, &Format::new().set_italic());
    }

    /// A row of bold headers, after an empty one.
    pub fn headers(&mut self, names: &[&str]) {
        (self.row, self.column) = (self.row + 2, 0);
        for name in names {
            let format = Format::new().set_bold().set_text_wrap();
            let is_over_figures = self.column > 0;
            self.write_text(
                name,
                &if is_over_figures { format.set_align(rust_xlsxwriter::FormatAlign::Right) } else { format },
            );
        }
    }

    /// A figure that may be typed over. Returns its cell.
    pub fn input(&mut self, value: f64, shown: Shown) -> Term {
        let cell = Term::whole(self.next_cell(), value);
        let format = shown.format().set_font_color(INPUT_BLUE);
        let outcome = self.sheet.write_number_with_format(self.row, self.column, value, &format).map(drop);
        self.keep(outcome);
        cell
    }

    /// Leaves the cell empty if there is no figure.
    pub fn optional_input(&mut self, value: Option<f64>, shown: Shown) -> Option<Term> {
        if value.is_none() {
            self.skip();
        }
        Some(self.input(value?, shown))
    }

    /// A cell of this row that has yet to be written, some columns after the next.
    pub fn cell_ahead(&self, columns: u16, value: f64) -> Term {
        Term::whole(utility::row_col_to_cell_absolute(self.row, self.column + columns), value)
    }

    /// Returns its cell.
    pub fn formula(&mut self, term: &Term, shown: Shown) -> Term {
        let cell = Term::whole(self.next_cell(), term.value);
        let text = term.text.replace(&format!("'{}'!", self.name), "");
        let result = if term.value.is_finite() { term.value } else { 0.0 };
        let formula = Formula::new(text).set_result(result.to_string());
        let outcome =
            self.sheet.write_formula_with_format(self.row, self.column, formula, &shown.format()).map(drop);
        self.keep(outcome);
        cell
    }

    /// The formula if it comes to the quote's figure, and otherwise that figure as an input.
    pub fn formula_for(&mut self, figure: f64, term: Option<Term>, shown: Shown) -> Term {
        match term {
            Some(term) if term.comes_to(figure) => self.formula(&term, shown),
            _ => self.input(figure, shown),
        }
    }

    pub fn finish(self) -> Result<Worksheet, XlsxError> {
        self.outcome.map(|()| self.sheet)
    }
}
