//! A workbook means what it shows.

use credrate::ingest::Kind::{self, Census, Claims, Experience, RateTable};
use proptest::prelude::*;
use proptest::sample::select;
use rust_xlsxwriter::{Format, Workbook};

use super::outcome::*;
use super::*;

/// Cells are parted by bars. `@` gives a number its format and `=` starts a formula that is never
/// computed. `^` and `<` merge a cell with those above it or to its left, and `~` hides a row.
fn xlsx(text: &str) -> Vec<u8> {
    let rows: Vec<Vec<&str>> =
        text.lines().map(|line| line.trim_start_matches('~').split('|').collect()).collect();
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    for (row, line) in (0..).zip(text.lines()) {
        if line.starts_with('~') {
            sheet.set_row_hidden(row).unwrap();
        }
        let cells = &rows[row as usize];
        for (column, cell) in (0..).zip(cells).filter(|(_, cell)| !["^", "<"].contains(cell)) {
            let index = usize::from(column);
            let rows_below = &rows[row as usize + 1..];
            let down = rows_below.iter().take_while(|below| below.get(index) == Some(&"^")).count();
            let across = cells[index + 1..].iter().take_while(|beside| **beside == "<").count();
            if down + across > 0 {
                sheet
                    .merge_range(row, column, row + down as u32, column + across as u16, "", &Format::new())
                    .unwrap();
            }

            let (value, code) = cell.split_once('@').unwrap_or((cell, "General"));
            match value.parse::<f64>() {
                Ok(number) => {
                    sheet.write_number_with_format(row, column, number, &Format::new().set_num_format(code))
                }
                Err(_) if value.starts_with('=') => sheet.write_formula(row, column, value),
                Err(_) => sheet.write_string(row, column, value),
            }
            .unwrap();
        }
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn formats_and_merged_cells_are_read_as_they_show() {
    #[rustfmt::skip]
    let cases: [(Kind, &str, &[Wanted]); 15] = [
        (Experience, "Policy|Year|Premium (000s)\nA|2023|250000@#,##0,", &[premium(250_000.0)]),
        (Experience, "Policy|Year|Premium\nA|2023|250@$#,##0\"K\"", &[premium(250_000.0)]),
        (Claims, "Policy|Year|Amount\n7@\"GL-\"0000|2023|1500000@0.0,,\"M\"", &[amount(1.5e6), Contracts("GL-0007")]),
        (Claims, "Policy|Year|Amount\nA|2023|5@[$€-407]#,##0\nA|2023|5@[$£-809]#,##0", &[Refused("mixed_currencies")]),
        (Claims, "Policy|Year|Amount\n4100234567890123000|2023|5", &[Refused("lost its last digits")]),
        (
            RateTable,
            "Age|Rate\n40|0.15@0.00\"%\"\n41|0.0016@0.00%\n42|1.7@0.0\" ‰\"",
            &[Rates("40=0.0015 41=0.0016 42=0.0017")],
        ),
        (RateTable, "Age|Rate\n40|0.5@0.00\" per 1,000\"", &[Rates("40=0.0005")]),
        (RateTable, "Age|Rate per 1000\n40|0.15@0.00\"/mo\"", &[Refused("rate_period")]),
        (RateTable, "Age|Rate\n64|0.01\n65@0\"+\"|0.02", &[Total("rows", 67.0)]),
        (RateTable, "Age|Male|Female\n40|0.002|0.001\n41|0.003|<", &[Rates("f40=0.001 f41=0.003 m40=0.002 m41=0.003")]),
        (Experience, "Policy|Year|Claims|<\n^|^|Paid|Outstanding\nA|2023|10|5", &[amount(15.0)]),
        (Experience, "Policy|Year|Premium\nA|2023|100\n^|2024|^\n^|2025|5", &[Refused("merged")]),
        (Experience, "Policy|Year|Premium\nA|2023|$100\nA|2024|^", &[Refused("merged")]),
        (Experience, "Policy|Premium 2023|Premium 2024\nA|100|<", &[Refused("merged")]),
        (Census, "Scheme|Year|Sex|Age|Salary|Benefit\nA|2024|M|40|1000|=E2*4", &[Refused("formula")]),
    ];
    for (kind, sheet, wanted) in cases {
        assert_gives(kind, &xlsx(sheet), "", wanted, sheet);
    }
}

#[test]
fn xls_and_ods_are_read_as_they_show() {
    let cases: [(Kind, &str, &[Wanted]); 7] = [
        (Claims, "sheet=scaled", &[amount(250_000.0), Contracts("GL-0007")]),
        (RateTable, "", &[Rates("40=0.0015")]),
        (Claims, "sheet=currencies", &[Refused("mixed_currencies")]),
        (Experience, "sheet=merged", &[amount(30.0), Contracts("A")]),
        (Claims, "sheet=hidden", &[Refused("hidden_rows")]),
        (Claims, "sheet=formula", &[Refused("a formula without its result")]),
        (Claims, "", &[Refused("several sheets")]),
    ];
    let files: [(&str, &[u8]); 2] =
        [("xls", include_bytes!("../../files/shown.xls")), ("ods", include_bytes!("../../files/shown.ods"))];
    for (format, file) in files {
        for (kind, query, wanted) in cases {
            assert_gives(kind, file, query, wanted, &format!("{format} {query}"));
            assert_gives(kind, &gzip(file), query, wanted, &format!("gzipped {format} {query}"));
        }
    }
}

/// Two men born on 1 June 1983, one as a date and one as a bare day number. Counted from 1900 they would be 44.
#[test]
fn days_can_count_from_1904() {
    assert_gives(Census, include_bytes!("../../files/census-1904.xls"), "", &[premium(8.0)], "xls");
    assert_gives(Census, include_bytes!("../../files/census-1904.xlsx"), "", &[premium(8.0)], "xlsx");
}

#[test]
fn the_two_times_of_a_zipped_part_may_differ() {
    const FIRST_PARTS_TIME: usize = 10;
    let mut file = xlsx("Policy|Year|Premium\nA|2023|5");
    file[FIRST_PARTS_TIME] ^= 1;
    assert_gives(Experience, &file, "", &[premium(5.0)], "");
}

#[derive(Clone, Debug)]
struct Style {
    /// The number format of a contract's cell.
    name_format: &'static str,
    /// What that format shows before the contract's number.
    name_prefix: &'static str,
    money: Money,
    merges: bool,
    has_subtotals: bool,
    /// What must be refused, by a word of its message.
    flaw: Option<&'static str>,
}

#[derive(Clone, Copy, Debug)]
struct Money {
    header: &'static str,
    format: &'static str,
    /// What is stored for an amount of 1,000.
    stored: u32,
}

fn styles() -> impl Strategy<Value = Style> {
    let naming = select(vec![("000", ""), ("\"GL-\"000", "GL-"), ("\\P000", "P")]);
    let money = [
        ("Incurred", "General", 1000),
        ("Incurred", "#,##0,", 1000),
        ("Incurred", "0.0,,\"M\"", 1000),
        ("Incurred", "#,##0\"k\"", 1),
        ("Incurred", "[$€-407] #,##0.00", 1000),
        ("Incurred ('000)", "#,##0,", 1000),
        ("Incurred ('000)", "#,##0", 1),
    ];
    let money = select(money.map(|(header, format, stored)| Money { header, format, stored }).to_vec());
    let flaw = prop::option::weighted(0.3, select(vec!["hidden", "formula", "currencies"]));
    (naming, money, any::<[bool; 2]>(), flaw).prop_map(|(naming, money, [merges, has_subtotals], flaw)| {
        let (name_format, name_prefix) = naming;
        Style { name_format, name_prefix, money, merges, has_subtotals, flaw }
    })
}

/// Claim amounts in thousands, by contract number and year.
type Thousands = std::collections::BTreeMap<u32, std::collections::BTreeMap<i32, u32>>;

impl Style {
    fn write(&self, book: &Thousands) -> String {
        let money = |thousands: u32| format!("{}@{}", thousands * self.money.stored, self.money.format);
        let mut lines =
            vec!["Thousand Oaks Schools|<|<".to_owned(), format!("Policy|Year|{}", self.money.header)];
        for (number, years) in book {
            for (index, (year, thousands)) in years.iter().enumerate() {
                let contract = if self.merges && index > 0 {
                    "^".into()
                } else {
                    format!("{number}@{}", self.name_format)
                };
                lines.push(format!("{contract}|{year}|{}", money(*thousands)));
            }
            if self.has_subtotals {
                lines.push(format!("Subtotal||{}", money(years.values().sum())));
            }
        }
        if let Some(flaw) = self.flaw {
            let flawed_rows = match flaw {
                "hidden" => "~Z|2020|5",
                "formula" => "Z|2020|=C3*2",
                _ => "Y|2020|5@[$£-809]0.0\nZ|2020|5@\"CHF\" 0.0",
            };
            lines.push(flawed_rows.into());
        }
        lines.join("\n")
    }
}

/// A rate's number format, and what the deaths per 100,000 are divided by to give the stored number.
fn rate_formats() -> impl Strategy<Value = (&'static str, f64)> {
    select(vec![("0.00%", 1e5), ("0.00\"%\"", 1e3), ("0.00\\‰", 1e2), ("0\" per 100,000\"", 1.0)])
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_book_in_any_style_reads_back_or_its_flaw_is_named(
        style in styles(),
        book in prop::collection::btree_map(
            1..1000_u32,
            prop::collection::btree_map(2015..2025_i32, 0..90_000_u32, 1..4),
            1..6,
        ),
    ) {
        let outcome = read(xlsx(&style.write(&book)), "");
        if let Some(flaw) = style.flaw {
            prop_assert!(outcome.is_err_and(|refusal| refusal.to_string().contains(flaw)));
        } else {
            let parsed = outcome.unwrap();
            let rows = parsed
                .content
                .rows()
                .map(|row| (row.contract.to_owned(), row.year, row.values[Column::ClaimAmount]));
            let expected = book.iter().flat_map(|(number, years)| {
                let contract = format!("{}{number:03}", style.name_prefix);
                years.iter().map(move |(year, thousands)| (contract.clone(), *year, f64::from(thousands * 1000)))
            });
            prop_assert_eq!(rows.collect::<Vec<_>>(), expected.collect::<Vec<_>>());
        }
    }

    #[test]
    fn rates_in_any_format_read_back(
        cells in prop::collection::vec((1..5000_u32, rate_formats()), 1..20),
    ) {
        let lines = (20..).zip(&cells).map(|(age, (deaths, (format, lives)))| {
            format!("\n{age}|{}@{format}", f64::from(*deaths) / lives)
        });
        let file = xlsx(&format!("Age|Rate{}", lines.collect::<String>()));
        let rates = credrate::ingest::read_rates(Cursor::new(file), &reading("")).unwrap().content.rates;
        let expected: Vec<f64> = cells.iter().map(|(deaths, _)| f64::from(*deaths) / 1e5).collect();
        prop_assert_eq!(rates.iter().map(|rate| rate.rate).collect::<Vec<_>>(), expected);
    }
}
