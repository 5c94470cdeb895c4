use credrate::pricing::quote::ExperienceRow;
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
        let (whole, mut row) = (World { seed, contracts, tail: 2.0, ..World::PLAIN }.book(), seed % 7);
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
            columns.iter().for_each(|&column| row.values[column] *= unit);
            row
        }))
    };
    Book::new(scale(&book.experience).unwrap(), scale(&book.claims).unwrap())
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn row_order_changes_no_bit(book in books(), model in models(), keys in prop::collection::vec(any::<u32>(), 200)) {
        let mut rows: Vec<(u32, Row)> = keys.into_iter().zip(book.experience.rows()).collect();
        rows.sort_by_key(|(key, _)| *key);
        let shuffled = Book { experience: Table::from_rows(rows.into_iter().map(|(_, row)| row)).unwrap().into(), ..book.clone() };
        assert_eq!(shuffled.sha256(), book.sha256());
        assert_eq!(fit(&shuffled, model.clone()).all(), fit(&book, model).all());
    }

    #[test]
    fn the_units_of_volume_and_money_do_not_matter(book in books(), model in models(), unit in prop::sample::select(vec![1e-3, 0.37, 12.0, 1e6])) {
        let plain = fit(&book, model.clone()).all();
        for columns in [&[Column::ExpectedClaims][..], &[Column::BasePremium], &[Column::BasePremium, Column::ClaimAmount]] {
            fit(&scaled(&book, columns, unit), model.clone()).all().iter().zip(&plain).for_each(|(got, wanted)| assert_within(*got, *wanted, 1e-9));
        }
    }

    #[test]
    fn credibility_stays_within_zero_and_one_and_grows_with_volume(book in books(), model in models()) {
        let (fitted, mut before) = (fit(&book, model), 0.0);
        for volume in (-4..8).map(|power| 10f64.powi(power)) {
            let year = |year| json!({"year": FIRST_YEAR + year, "expected_claims": volume, "base_premium": 1000.0 * volume, "claim_count": volume, "claim_amount": 900.0 * volume});
            let line = fitted.line(json!({"risk_group": "b", "history": [year(1), year(2), year(4)]}));
            assert!(line.layers.iter().all(|layer| (0.0..=1.0).contains(&layer.credibility)));
            assert!(own(&line).credibility >= before - 1e-9 && line.interval.low <= line.interval.high);
            before = own(&line).credibility;
        }
    }

    #[test]
    fn a_stored_contract_and_its_history_as_new_business_get_one_answer(book in books(), model in models(), contract in 0..12_usize) {
        let fitted = fit(&book, model);
        let mut stored = fitted.line(json!({"contract": name(contract), "base_premium": 5000}));
        stored.layers.last_mut().unwrap().key = None;
        assert_eq!(json!(fitted.line(json!({"history": ExperienceRow::all_of(&book, &name(contract)), "base_premium": 5000}))), json!(stored));
        assert_eq!(fitted.all()[contract], stored.risk_adjustment, "with and without the explanation");
    }

    /// The answer holds enough to redo it on a pocket calculator.
    #[test]
    fn each_factor_follows_from_the_years_shown(book in books(), model in models(), contract in 0..12_usize) {
        prop_assume!(model["method"].is_null());
        for layer in fit(&book, model).contract(&name(contract)).layers {
            let pulls = layer.years.iter().map(|year| year.credibility * (year.capped.unwrap_or(year.actual) / year.expected - layer.complement));
            assert_same(layer.excess.unwrap_or(0.0) + layer.complement + pulls.sum::<f64>(), layer.factor);
        }
    }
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
    let books = prop_oneof![3 => books_of(vec!["", "0", "0", "1", "1", "3", "1e-9", "1e12"], 1..25), 1 => books_of(vec!["0", "1", "1", "2", "3"], 25..32)];
    let priced = std::cell::RefCell::new([0; 12]);
    proptest!(seeded(400), |(cells in books)| {
        let header = "contract,risk_group,line,year,exposure,expected_claims,base_premium,claim_count,claim_amount\n".to_owned();
        let row = |((contract, line, year), [volume, count, amount]): (&(u8, u8, u8), &[&str; 3])| format!("{contract},g{},l{line},{year},{volume},{volume},{volume},{count},{amount}\n", contract % 3);
        let book = book_with_claims(&(header + &cells.iter().map(row).collect::<String>()), "contract,line,year,amount\n0,l0,1,1\n1,l0,2,3\n1,l1,1,1");
        let methods = ["auto", "evolutionary", "frequency_severity", "greatest_accuracy", "hierarchical", "life_years", "limited_fluctuation", "multiline", "regression", "uncertainty"];
        let extended = [json!({"volatility": true, "time_decay": 0.5, "complement": "balanced"}), json!({"measure": "amount", "outliers": {"kind": "max_impact", "impact": 0.1}})];
        let models = methods.map(|method| json!({"method": method})).into_iter().chain(extended);
        for (model, fitted) in models.enumerate().filter_map(|(index, model)| Some((index, try_fit(&book, model).ok()?))) {
            for quote in (0..5).filter_map(|contract| fitted.try_quote(json!({"contract": contract.to_string()})).ok()) {
                // A number that is not finite is written as null, and then does not read back.
                serde_json::from_value::<credrate::pricing::quote::Pricing>(json!(quote)).unwrap();
                assert!(quote.lines.iter().all(|line| line.risk_adjustment >= 0.01 && line.interval.low <= line.interval.high));
                priced.borrow_mut()[model] += 1;
            }
        }
    });
    assert!(priced.borrow().iter().all(|&quotes| quotes >= 20), "some model refused nearly all: {priced:?}");
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let book = World { contracts: 5000, delta: 0.8, ..World::PLAIN }.book();
    let with_threads = |count| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .build()
            .unwrap()
            .install(|| fit(&book, json!({"time_decay": "estimate", "complement": "balanced"})).all())
    };
    assert_eq!(with_threads(1), with_threads(5));
}
