//! The method `auto`, which chooses a model by back-testing candidates.

use credrate::pricing::backtest;
use credrate::pricing::fit::{Context, Fit};
use credrate::pricing::report::AutoChoice;

use crate::awkward_books::PLAIN;
use crate::prelude::*;
use crate::worlds::name;

const DRIFTING: World = World { delta: 0.6, sizes: (10.0, 200.0), years: 7, ..World::PLAIN };

fn choice(fitted: &Fitted) -> &AutoChoice {
    fitted.diagnostics().auto.as_ref().unwrap()
}

#[test]
fn on_drifting_levels_auto_takes_a_decay_and_prices_as_that_model_does() {
    let book = DRIFTING.book();
    let fitted = fit(&book, json!({"method": "auto"}));
    let choice = choice(&fitted);
    let best = choice
        .candidates
        .iter()
        .max_by(|left, right| left.deviance_removed.partial_cmp(&right.deviance_removed).unwrap())
        .unwrap();
    assert!(
        choice.model.time_decay.is_some()
            && best.name == choice.chosen
            && choice.scored_years == [2005, 2006, 2007]
    );
    assert_eq!(fitted.risk_adjustments(), fit(&book, json!(choice.model)).risk_adjustments());

    let by_backtest =
        backtest::run(&book, "chosen", &choice.model, &choice.scored_years, &[], || ()).unwrap();
    assert_same(best.deviance_removed.unwrap(), by_backtest.score.unwrap().deviance_removed);
}

#[test]
fn auto_respects_what_the_user_fixed() {
    let fixed = json!({
        "method": "auto",
        "time_decay": 1,
        "floor": {"credibility": 0.1, "volume_limit": 50},
        "window": 4,
    });
    let fitted = fit(&DRIFTING.book(), fixed.clone());
    let chosen = json!(choice(&fitted).model);
    let requested = json!(serde_json::from_value::<credrate::pricing::model::Model>(fixed).unwrap());
    assert!(["time_decay", "floor", "window"].iter().all(|option| chosen[option] == requested[option]));
    assert!(choice(&fitted).candidates.iter().all(|candidate| !candidate.name.contains("decay")));
}

#[test]
fn with_under_three_years_auto_is_the_default_and_says_so() {
    let fitted = fit(&book(PLAIN), json!({"method": "auto"}));
    assert!(choice(&fitted).chosen == "default" && fitted.warns("auto_default"));
    assert_eq!(fitted.risk_adjustments(), fit(&book(PLAIN), json!({})).risk_adjustments());
}

#[test]
fn a_scheduled_refit_keeps_its_choice_unless_another_is_clearly_better() {
    let refit = |book: &Book, current: &str| {
        let mut incumbent = fit(book, json!({})).fit;
        incumbent.lines[0].choice = Some(current.into());
        let context = Context { incumbent: Some(&incumbent), ..Context::default() };
        let auto = serde_json::from_value(json!({"method": "auto"})).unwrap();
        let (mut refitted, _) = Fit::estimate(book, &auto, context).unwrap();
        refitted.lines.remove(0).choice.unwrap()
    };

    let steady = World::PLAIN.book();
    assert_ne!(choice(&fit(&steady, json!({"method": "auto"}))).chosen, "balanced complement");
    assert_eq!(refit(&steady, "balanced complement"), "balanced complement");
    assert!(refit(&DRIFTING.book(), "default").contains("decay"));
}

#[test]
fn absurd_rows_are_named_and_auto_withstands_them() {
    let (clean, truths) = World { groups: &[1.0], sizes: (5.0, 40.0), ..World::PLAIN }.simulate();
    let mistyped = name(3);
    let rows = clean.experience.rows().map(|mut row| {
        if row.contract == mistyped && row.year == 2001 {
            row.values[Column::BasePremium] /= 10_000.0;
        }
        row
    });
    let book = Book::new(Table::from_rows(rows).unwrap(), Table::default());

    let plain = fit(&book, json!({"measure": "amount"}));
    let auto = fit(&book, json!({"method": "auto", "measure": "amount"}));
    assert_eq!(plain.parameter("tau2"), 0.0);
    for fitted in [&plain, &auto] {
        let named =
            &fitted.report.warnings.iter().find(|warning| warning.code == "extreme_rows").unwrap().examples;
        assert!(named.len() == 1 && named[0].starts_with("contract 00003, year 2001"));
    }
    let error = |fitted: &Fitted| {
        mean_squared_error(&fitted.risk_adjustments(), truths.iter().map(|truth| truth.level))
    };
    assert!(error(&auto) < error(&plain) / 2.0, "{}", choice(&auto).chosen);
}

/// Each row ends with two reference scores: the default model's from an independent implementation,
/// and the hierarchical model's from R's actuar.
#[test]
fn on_real_books_the_back_test_reproduces_the_reference_and_auto_beats_actuar() {
    let rows = [
        ("wisconsin-property.csv", "all", "count", "base_premium", &[2009, 2010][..], 34.4, 40.5),
        ("wisconsin-property.csv", "all", "amount", "base_premium", &[2009, 2010], 4.4, -3.4),
        ("workers-comp.csv", "all", "amount", "exposure", &[5, 6, 7], 86.5, 86.3),
        ("schedule-p.csv", "wkcomp", "amount", "base_premium", &[1995, 1996, 1997], 4.7, 4.1),
        ("schedule-p.csv", "comauto", "amount", "base_premium", &[1995, 1996, 1997], 27.0, 26.9),
        ("schedule-p.csv", "othliab", "amount", "base_premium", &[1995, 1996, 1997], 28.8, 29.1),
    ];
    let mut total = 0.0;
    for (file, line, measure, volume, years, default, actuar) in rows {
        let Some(file) = shared_file(file) else { return };
        let without_negatives: String =
            file.split_inclusive('\n').filter(|row| !row.contains(",-")).collect();
        let book = book(&without_negatives);
        let score = |method: &str| {
            let model = json!({"method": method, "measure": measure, "volume": volume, "lines": [line]});
            let model = serde_json::from_value(model).unwrap();
            let outcome = backtest::run(&book, method, &model, years, &[], || ()).unwrap();
            100.0 * outcome.score.unwrap().deviance_removed
        };
        let [plain, hierarchical, auto] = ["buhlmann_straub", "hierarchical", "auto"].map(score);
        println!("{line} {measure}: default {plain:.2}, hierarchical {hierarchical:.2}, auto {auto:.2}");
        assert_within(plain, default, 0.1);
        assert_within(hierarchical, actuar, 0.1);
        assert!(auto >= actuar - 2.0);
        total += auto;
    }
    assert!(total / 6.0 >= 42.0, "{}", total / 6.0);
}

#[test]
fn auto_passes_over_per_group_variances_where_a_group_is_too_small_for_them() {
    let whole = World::PLAIN.book();
    let rows = whole
        .experience
        .rows()
        .map(|row| if row.contract < "00002" { Row { risk_group: Some("tiny"), ..row } } else { row });
    let with_tiny = Book::new(Table::from_rows(rows).unwrap(), Table::default());
    let is_scored = |book: &Book, model: Value, name: &str| {
        choice(&fit(book, model))
            .candidates
            .iter()
            .any(|candidate| candidate.name == name && candidate.deviance_removed.is_some())
    };
    assert!(is_scored(&whole, json!({"method": "auto"}), "per-group variances"));
    assert!(!is_scored(&with_tiny, json!({"method": "auto"}), "per-group variances"));
    assert!(is_scored(&with_tiny, json!({"method": "auto", "variances": "per_group"}), "decay 0.8"));
}
