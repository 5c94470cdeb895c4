use std::fmt::Write;

use serde_json::{Value, json};

use super::recommend;
use crate::fitting::fit::Context;
use crate::notices::cause::RefusalCode;
use crate::testing::book;

const ALL_COLUMNS: &str = "exposure,expected_claims,base_premium,claim_count,claim_amount";

/// Four equal contracts from 2019 on, with these claims a year between them and only these columns.
fn file(columns: &str, claims: &[f64]) -> String {
    let mut file = format!("contract,year,{columns}\n");
    for (year, claims) in (2019..).zip(claims) {
        let figure = |column| match column {
            "exposure" => 50_000.0,
            "expected_claims" => 250.0,
            "base_premium" => 250_000.0,
            "claim_count" => claims / 4.0,
            _ => claims * 250.0,
        };
        let figures: Vec<String> = columns.split(',').map(|column| figure(column).to_string()).collect();
        for contract in ["A", "B", "C", "D"] {
            writeln!(file, "{contract},{year},{}", figures.join(",")).unwrap();
        }
    }
    file
}

fn model_for(columns: &str, claims: &[f64], context: Context) -> Value {
    json!(recommend(&book(&file(columns, claims)), context).unwrap().model)
}

#[test]
fn the_measure_and_the_level_follow_the_columns() {
    let cases = [
        (ALL_COLUMNS, "count", "expected_claims", json!({"measure": "amount"})),
        ("expected_claims,claim_count", "count", "expected_claims", json!({})),
        (
            "exposure,base_premium,claim_count,claim_amount",
            "amount",
            "base_premium",
            json!({"measure": "amount"}),
        ),
        ("exposure,claim_count", "count", "exposure", Value::Null),
        ("exposure,claim_amount", "amount", "exposure", Value::Null),
    ];
    for (columns, measure, volume, level) in cases {
        let model = model_for(columns, &[1000.0, 1020.0], Context::default());
        assert_eq!(
            [&model["measure"], &model["volume"], &model["level"]],
            [&json!(measure), &json!(volume), &level]
        );
    }
}

#[test]
fn paid_amounts_never_set_the_level() {
    let paid_only = Context { paid_only_lines: &["all".into()], ..Context::default() };
    assert_eq!(model_for(ALL_COLUMNS, &[1000.0, 1020.0], paid_only)["level"], json!({}));
}

#[test]
fn a_few_claims_give_no_level_and_none_give_no_model() {
    assert!(model_for(ALL_COLUMNS, &[20.0, 24.0], Context::default())["level"].is_null());
    let refusal = recommend(&book(&file(ALL_COLUMNS, &[0.0, 0.0])), Context::default()).unwrap_err();
    assert_eq!(refusal.code, RefusalCode::NoClaims);
}

#[test]
fn a_shock_of_one_or_two_years_is_left_out_and_a_steady_rise_is_not() {
    let cases = [
        ([1000.0, 1300.0, 1010.0, 990.0, 1020.0, 1000.0, 980.0], json!([2020])),
        ([1000.0, 1250.0, 1200.0, 990.0, 1020.0, 1000.0, 980.0], json!([2020, 2021])),
        ([1400.0, 1000.0, 1010.0, 990.0, 1020.0, 1000.0, 980.0], json!([2019])),
        ([1000.0, 1060.0, 1100.0, 1150.0, 1220.0, 1270.0, 1340.0], Value::Null),
        ([1000.0, 1040.0, 970.0, 990.0, 1050.0, 1000.0, 960.0], Value::Null),
    ];
    for (claims, ignored) in cases {
        let level = &model_for(ALL_COLUMNS, &claims, Context::default())["level"];
        assert_eq!(level["ignore_years"], ignored, "{claims:?}");
    }
}

#[test]
fn a_trend_is_proposed_only_beyond_chance() {
    // Five years of 1,000 claims give the slope a standard error of 1 / √(1,000 × 10), which is 1% a year.
    let trend =
        |claims: [f64; 5]| model_for(ALL_COLUMNS, &claims, Context::default())["level"]["trend"].take();
    assert_eq!(trend([940.0, 970.0, 1000.0, 1030.0, 1060.0]), "estimate");
    assert_eq!(trend([1060.0, 1030.0, 1000.0, 970.0, 940.0]), "estimate");
    assert!(trend([960.0, 1010.0, 990.0, 1030.0, 1010.0]).is_null());
}

#[test]
fn a_small_line_does_not_cost_the_others_their_level() {
    let mut file = "contract,line,year,expected_claims,claim_count\n".to_owned();
    for row in ["A,2024", "A,2025", "B,2024", "B,2025"] {
        let (contract, year) = row.split_once(',').unwrap();
        writeln!(file, "{contract},disability,{year},90,100\n{contract},death,{year},1,1").unwrap();
    }
    let model = json!(recommend(&book(&file), Context::default()).unwrap().model);
    assert_eq!([&model["lines"], &model["level"]], [&json!(["disability"]), &json!({})]);
}
