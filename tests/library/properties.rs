//! What must hold for any book and any model.

use credrate::pricing::quote::{ExperienceRow, Pricing};
use proptest::prelude::*;

use crate::prelude::*;
use crate::worlds::{FIRST_YEAR, name};

fn models() -> impl Strategy<Value = Value> {
    prop::sample::select(vec![
        json!({}),
        json!({"measure": "amount", "variances": "per_group", "complement": "balanced"}),
        json!({"year_factors": false, "layers": []}),
        json!({"time_decay": 0.8, "volatility": true, "floor": {"credibility": 0.05}}),
        json!({"measure": "amount", "outliers": {"kind": "robust"}}),
        json!({"measure": "amount", "outliers": {"kind": "cap", "threshold": "optimal"}}),
        json!({"method": "frequency_severity"}),
        json!({"method": "hierarchical"}),
        json!({"method": "regression"}),
    ])
}

/// Small books with gaps in their histories.
fn books() -> impl Strategy<Value = Book> {
    (any::<u64>(), 12..40_usize).prop_map(|(seed, contracts)| {
        let whole = World { seed, contracts, tail: 2.0, ..World::PLAIN }.book();
        // Every seventh row is dropped.
        let mut row = seed % 7;
        let gapped = whole.experience.filtered(|_| {
            row += 1;
            row % 7 != 0
        });
        Book { experience: gapped.unwrap().into(), ..whole }
    })
}

fn scaled(book: &Book, columns: &[Column], unit: f64) -> Book {
    let scale = |table: &Table| {
        Table::from_rows(table.rows().map(|mut row| {
            for &column in columns {
                row.values[column] *= unit;
            }
            row
        }))
    };
    Book::new(scale(&book.experience).unwrap(), scale(&book.claims).unwrap())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn row_order_changes_no_bit(
        book in books(),
        model in models(),
        keys in prop::collection::vec(any::<u32>(), 200),
    ) {
        let mut rows: Vec<(u32, Row)> = keys.into_iter().zip(book.experience.rows()).collect();
        rows.sort_by_key(|(key, _)| *key);
        let experience = Table::from_rows(rows.into_iter().map(|(_, row)| row)).unwrap();
        let shuffled = Book { experience: experience.into(), ..book.clone() };
        assert_eq!(shuffled.sha256(), book.sha256());
        assert_eq!(fit(&shuffled, model.clone()).risk_adjustments(), fit(&book, model).risk_adjustments());
    }

    #[test]
    fn the_units_of_volume_and_money_do_not_matter(
        book in books(),
        model in models(),
        unit in prop::sample::select(vec![1e-3, 0.37, 12.0, 1e6]),
    ) {
        let plain = fit(&book, model.clone()).risk_adjustments();
        let column_sets: [&[Column]; 3] =
            [&[Column::ExpectedClaims], &[Column::BasePremium], &[Column::BasePremium, Column::ClaimAmount]];
        for columns in column_sets {
            let rescaled = fit(&scaled(&book, columns, unit), model.clone()).risk_adjustments();
            for (got, wanted) in rescaled.iter().zip(&plain) {
                assert_within(*got, *wanted, 1e-9);
            }
        }
    }

    #[test]
    fn credibility_stays_within_zero_and_one_and_grows_with_volume(book in books(), model in models()) {
        let fitted = fit(&book, model);
        let mut before = 0.0;
        for volume in (-4..8).map(|power| 10f64.powi(power)) {
            let year = |year| json!({
                "year": FIRST_YEAR + year,
                "expected_claims": volume,
                "base_premium": 1000.0 * volume,
                "claim_count": volume,
                "claim_amount": 900.0 * volume,
            });
            let line = fitted.line(json!({"risk_group": "b", "history": [year(1), year(2), year(4)]}));
            assert!(line.layers.iter().all(|layer| (0.0..=1.0).contains(&layer.credibility)));
            assert!(contract_layer(&line).credibility >= before - 1e-9 && line.interval.low <= line.interval.high);
            before = contract_layer(&line).credibility;
        }
    }

    #[test]
    fn a_stored_contract_and_its_history_as_new_business_get_one_answer(
        book in books(),
        model in models(),
        contract in 0..12_usize,
    ) {
        let fitted = fit(&book, model);
        let mut stored = fitted.line(json!({"contract": name(contract), "base_premium": 5000}));
        stored.layers.last_mut().unwrap().key = None;
        let history = ExperienceRow::all_of(&book, &name(contract));
        let new_business = fitted.line(json!({"history": history, "base_premium": 5000}));
        assert_eq!(json!(new_business), json!(stored));
        assert_eq!(fitted.risk_adjustments()[contract], stored.risk_adjustment, "with and without the explanation");
    }

    /// The answer holds enough to redo it on a pocket calculator.
    #[test]
    fn each_factor_follows_from_the_years_shown(book in books(), model in models(), contract in 0..12_usize) {
        prop_assume!(model["method"].is_null());
        for layer in fit(&book, model).contract(&name(contract)).layers {
            let pulls = layer.years.iter().map(|year| {
                let ratio = year.capped.unwrap_or(year.actual) / year.expected;
                year.credibility * (ratio - layer.complement)
            });
            assert_same(layer.excess.unwrap_or(0.0) + layer.complement + pulls.sum::<f64>(), layer.factor);
        }
    }
}

/// A row's volume, claim count and claim amount, keyed by its contract, line and year.
type Cells = std::collections::BTreeMap<(u8, u8, u8), [&'static str; 3]>;

fn book_of_cells(cells: &Cells) -> Book {
    let mut file =
        "contract,risk_group,line,year,exposure,expected_claims,base_premium,claim_count,claim_amount\n"
            .to_owned();
    for ((contract, line, year), [volume, count, amount]) in cells {
        let group = contract % 3;
        file += &format!("{contract},g{group},l{line},{year},{volume},{volume},{volume},{count},{amount}\n");
    }
    book_with_claims(&file, "contract,line,year,amount\n0,l0,1,1\n1,l0,2,3\n1,l1,1,1")
}

fn models_for_degenerate_books() -> impl Iterator<Item = Value> {
    let methods = [
        "auto",
        "evolutionary",
        "frequency_severity",
        "greatest_accuracy",
        "hierarchical",
        "life_years",
        "limited_fluctuation",
        "multiline",
        "regression",
        "uncertainty",
    ];
    let extended = [
        json!({"volatility": true, "time_decay": 0.5, "complement": "balanced"}),
        json!({"measure": "amount", "outliers": {"kind": "max_impact", "impact": 0.1}}),
    ];
    methods.map(|method| json!({"method": method})).into_iter().chain(extended)
}

#[test]
fn a_degenerate_book_is_refused_or_priced_but_gives_no_nonsense() {
    let books_of = |figures: Vec<&'static str>, rows| {
        prop::collection::btree_map(
            (0..5_u8, 0..2_u8, 1..5_u8),
            prop::array::uniform3(prop::sample::select(figures)),
            rows,
        )
    };
    // The methods that need three years of several contracts refuse nearly all of the wild ones.
    let wild_books = books_of(vec!["", "0", "0", "1", "1", "3", "1e-9", "1e12"], 1..25);
    let full_books = books_of(vec!["0", "1", "1", "2", "3"], 25..32);
    let books = prop_oneof![3 => wild_books, 1 => full_books];

    let priced = std::cell::RefCell::new([0; 12]);
    proptest!(seeded(400), |(cells in books)| {
        let book = book_of_cells(&cells);
        for (index, model) in models_for_degenerate_books().enumerate() {
            let Ok(fitted) = try_fit(&book, model) else { continue };
            for contract in 0..5 {
                let Ok(quote) = fitted.try_quote(json!({"contract": contract.to_string()})) else { continue };
                // A number that is not finite is written as null, and then does not read back.
                serde_json::from_value::<Pricing>(json!(quote)).unwrap();
                assert!(quote.lines.iter().all(|line| {
                    line.risk_adjustment >= 0.01 && line.interval.low <= line.interval.high
                }));
                priced.borrow_mut()[index] += 1;
            }
        }
    });
    assert!(priced.borrow().iter().all(|&quotes| quotes >= 20), "some model refused nearly all: {priced:?}");
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let book = World { contracts: 5000, delta: 0.8, ..World::PLAIN }.book();
    let with_threads = |count| {
        rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(|| {
            fit(&book, json!({"time_decay": "estimate", "complement": "balanced"})).risk_adjustments()
        })
    };
    assert_eq!(with_threads(1), with_threads(5));
}
