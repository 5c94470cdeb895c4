//! The sheets of claims, from which all else is worked out.

use std::collections::BTreeMap;

use chrono::Datelike;

use super::page::{Page, Shown};
use super::term::Term;
use crate::book::Column;
use crate::quoting::ExperienceRow;

/// The formulas also take in this many empty rows under the single claims, so that some can be added.
const SPARE_ROWS: u32 = 200;

/// The rows of one line that start in one year.
#[derive(Default)]
struct Stated {
    count: Option<f64>,
    amount: Option<f64>,
    single_claims: Option<Vec<f64>>,
}

impl Stated {
    fn add(&mut self, row: &ExperienceRow) {
        for (total, figure) in
            [(&mut self.count, row.claim_count), (&mut self.amount, row.amount_of_claims())]
        {
            if let Some(figure) = figure {
                *total.get_or_insert(0.0) += figure;
            }
        }
        if let Some(amounts) = &row.claims {
            self.single_claims.get_or_insert_default().extend(amounts);
        }
    }
}

struct Year {
    count: Option<Term>,
    amount: Option<Term>,
    /// A formula that is 1 in the rows of its single claims, and 0 in the others.
    is_its_row: String,
    single_claims: Option<Vec<f64>>,
}

/// The cells that hold each line's and year's claims.
pub struct Claims {
    years: BTreeMap<(String, i32), Year>,
    /// The range of all single claims' amounts.
    amounts: String,
}

impl Claims {
    /// Returns the cells, the sheet of years, and the sheet of single claims if there are any.
    pub fn write(history: &[ExperienceRow], default_line: &str) -> (Self, Page, Option<Page>) {
        let mut stated = BTreeMap::<(&str, i32), Stated>::new();
        for row in history {
            let Some(period) = row.period() else { continue };
            stated
                .entry((row.line.as_deref().unwrap_or(default_line), period.start.year()))
                .or_default()
                .add(row);
        }
        let mut lines: Vec<&str> = stated.keys().map(|&(line, _)| line).collect();
        lines.dedup();
        // Formulas find a claim's line by a number, because a name could hold a wildcard.
        let number_of =
            |line: &str| 1.0 + lines.iter().position(|&name| name == line).unwrap_or_default() as f64;

        let mut list = Page::new("Single claims", "Single claims, as they count");
        list.note("Change an amount, or add a claim under the last one.");
        list.headers(&["Line", "Its number", "Year", "Amount"]);
        let listed = stated.values().flat_map(|year| &year.single_claims).map(Vec::len).sum::<usize>();
        let [numbers, years, amounts] =
            [1, 2, 3].map(|column| list.range_below(column, listed as u32 + SPARE_ROWS));

        let mut page = Page::new("Claims", "Claims by year");
        page.headers(&[
            "Line",
            "Its number",
            "Year",
            "Number of claims",
            "Amount",
            "Number not listed",
            "Amount not listed",
        ]);
        let mut claims = Self { years: BTreeMap::new(), amounts };
        let has_list = stated.values().any(|year| year.single_claims.is_some());
        for ((line, year), mut figures) in stated {
            if has_list && figures.amount == Some(0.0) {
                figures.single_claims.get_or_insert_default();
            }
            for &amount in figures.single_claims.iter().flatten() {
                list.row(line).input(number_of(line), Shown::Whole);
                list.input(year.into(), Shown::Whole);
                list.input(amount, Shown::Money);
            }
            let number = page.row(line).input(number_of(line), Shown::Whole);
            let year_cell = page.input(year.into(), Shown::Whole);
            let is_its_row = format!("({numbers}={})*({years}={})", number.text, year_cell.text);
            let [count, amount] = claims.write_totals(&mut page, &figures, &is_its_row);
            claims.years.insert(
                (line.into(), year),
                Year { count, amount, is_its_row, single_claims: figures.single_claims },
            );
        }
        if claims.years.is_empty() {
            page.note("The risk has no claims history.");
        }
        (claims, page, has_list.then_some(list))
    }

    /// A year's count and amount. With single claims, each is their total plus what the year has beyond them.
    fn write_totals(&self, page: &mut Page, stated: &Stated, is_its_row: &str) -> [Option<Term>; 2] {
        let totals = [(stated.count, Shown::Decimals(2)), (stated.amount, Shown::Money)];
        let Some(listed) = &stated.single_claims else {
            return totals.map(|(total, shown)| page.optional_input(total, shown));
        };
        let amounts = &self.amounts;
        let count = listed.iter().filter(|&&amount| amount > 0.0).count() as f64;
        let of_list = [
            Term::whole(format!("SUMPRODUCT({is_its_row}*({amounts}>0))"), count),
            Term::whole(format!("SUMPRODUCT({is_its_row}*{amounts})"), listed.iter().sum()),
        ];

        // What is not listed stands two cells to the right of its total.
        let mut cells = [None, None];
        let mut not_listed = [None, None];
        for (index, ((total, shown), of_list)) in totals.into_iter().zip(of_list).enumerate() {
            let Some(total) = total else {
                page.skip();
                continue;
            };
            let rest = if of_list.comes_to(total) { 0.0 } else { total - of_list.value };
            let total = of_list + page.cell_ahead(2, rest);
            cells[index] = Some(page.formula(&total, shown));
            not_listed[index] = Some(rest);
        }
        for (rest, (_, shown)) in not_listed.into_iter().zip(totals) {
            page.optional_input(rest, shown);
        }
        cells
    }

    /// The cell of a year's `ClaimCount` or `ClaimAmount`.
    pub fn total(&self, line: &str, year: i32, column: Column) -> Option<Term> {
        let year = self.years.get(&(line.into(), year))?;
        if column == Column::ClaimCount { year.count.clone() } else { year.amount.clone() }
    }

    /// What a year's single claims have above a point. Returns `None` if they are not known.
    pub fn above(&self, line: &str, year: i32, point: &Term) -> Option<Term> {
        let Year { is_its_row, single_claims, .. } = self.years.get(&(line.into(), year))?;
        let value = single_claims.as_ref()?.iter().map(|amount| (amount - point.value).max(0.0)).sum();
        let (amounts, point) = (&self.amounts, &point.text);
        Some(Term::whole(format!("SUMPRODUCT({is_its_row}*({amounts}>{point})*({amounts}-{point}))"), value))
    }
}
