//! A unit counts wherever a file states it, or the sender is asked.

use super::lives::rates;
use super::*;

fn premium(file: &str, query: &str) -> Result<f64, Refusal> {
    read(file, query).map(|parsed| parsed.content.total(Column::BasePremium).unwrap())
}

/// The parameter that the refusal of an ambiguous file asks for.
fn asks_for(refusal: Refusal) -> String {
    assert_eq!(refusal.code, "ambiguous_file", "{refusal}");
    refusal.faults[0].field.clone().unwrap()
}

#[test]
fn a_headers_unit_scales_its_column() {
    let thousands = [
        "(TCHF)",
        "in 1.000 EUR",
        "in Tsd.",
        "kEUR",
        "in k€",
        "(T€)",
        "TEuro",
        "(CHF 1'000)",
        "($000s)",
        "x 1000",
        "(in thousands of USD)",
    ];
    let millions =
        ["(EUR 1,000,000)", "(in Mio. CHF)", "(million)", "($M)", "£'000,000", "MCHF", "(USD mn)", "$MM"];
    for (units, wanted) in [(&thousands[..], 75e3), (&millions, 75e6), (&["(CHF)"], 75.0)] {
        for unit in units {
            let file = format!("contract;year;Premium {unit}\nA;2024;75");
            assert_eq!(premium(&file, "").unwrap(), wanted, "{unit}");
            assert_eq!(
                premium(&file.replace("Premium", "Netto"), "columns=base_premium:%233&money_unit=ones")
                    .unwrap(),
                wanted,
                "{unit}"
            );
        }
    }
    assert_eq!(premium(",Premium (CHF '000),\ncontract,2021,2022\nA,1,2", "").unwrap(), 3000.0);
    assert_eq!(rates("age;rate per 10,000\n40;5", "").unwrap()[0].rate, 0.0005);
}

#[test]
fn a_row_of_units_under_the_header_scales_each_column() {
    let parsed = read("contract,year,lives,premium,deaths\n,,,CHF '000,number\nA,2024,10,75,2", "").unwrap();
    let totals = ["exposure", "base_premium", "claim_count"].map(|column| parsed.report.totals[column]);
    assert_eq!((totals, parsed.report.detected.ignored_rows[0].kind.as_str()), ([10.0, 75e3, 2.0], "units"));
    assert_eq!(rates("sex,age,rate\n,-,-\nF,40,0.001", "").unwrap().len(), 1);
    assert_eq!(
        read("contract,deaths_2021,deaths_2022\nA,000,000\nB,1,2", "").unwrap().report.totals["claim_count"],
        3.0
    );
}

#[test]
fn a_unit_in_a_title_has_to_be_confirmed() {
    let table = "contract,year,lives,premium\nA,2024,10,75";
    for title in [
        "All amounts in CHF '000",
        ",,,CHF '000",
        "Experience 2024 (thousands)",
        "Beträge in 1.000 EUR",
        "Table 2 (thousands)",
        "Table 3: thousands of USD",
        "Top 100 (TCHF)",
        "Amounts in $000.",
        "Beträge in TCHF.",
        "Montants en k€",
        "USD bn",
        "CHF 1'000",
    ] {
        let file = format!("{title}\n{table}");
        assert_eq!(asks_for(premium(&file, "").unwrap_err()), "money_unit", "{title}");
        let totals = read(&file, "money_unit=thousands").unwrap().report.totals;
        assert_eq!((totals["base_premium"], totals["exposure"]), (75e3, 10.0));
    }
    for title in [
        "Claims over CHF 1'000",
        "Limit 2 million",
        "Claims over one million excluded",
        "Schemes under 10'000 lives at 12.5%",
        "CITY MALL in St Paul MN",
    ] {
        assert_eq!(premium(&format!("{title}\n{table}"), "").unwrap(), 75.0, "{title}");
    }
    let file = "In thousands\ncontract,measure,2024\nA,premium,75\nA,lives,10";
    let by_measure = read(file, "money_unit=thousands").unwrap().report.totals;
    assert_eq!((by_measure["base_premium"], by_measure["exposure"]), (75e3, 10.0));

    let in_per_cent = "Mortality in %\nage,rate\n40,0.15";
    assert_eq!(asks_for(rates(in_per_cent, "").unwrap_err()), "rate_unit");
    assert_eq!(rates(in_per_cent, "rate_unit=per_cent").unwrap()[0].rate, 0.0015);
    assert_eq!(rates("At 92.5% of the standard table\nage,rate\n40,0.0015", "").unwrap()[0].rate, 0.0015);
}

#[test]
fn rates_of_which_only_some_have_a_sign_are_ambiguous() {
    let file = "age,rate\n39,0\n40,0.05%\n41,0.06";
    assert_eq!(asks_for(rates(file, "").unwrap_err()), "rate_unit");
    assert_eq!(rates(file, "rate_unit=per_cent").unwrap()[2].rate, 0.0006);
    assert!(rates("age,rate\n39,0\n40,0.05%", "").is_ok());
}

#[test]
fn a_share_is_not_read_as_the_figure_itself() {
    let report = read("contract;year;lives;Deaths per 1,000;Premium %\nA;2024;10;2;3", "").unwrap().report;
    assert_eq!(report.detected.unused_columns, ["Deaths per 1,000", "Premium %"]);
}

#[test]
fn a_headers_currency_is_compared_with_the_portfolios() {
    let in_francs = Reading { currency: Some("CHF".into()), ..Reading::default() };
    for (code, differs) in [("USD", true), ("CHF", false)] {
        let file = Cursor::new(format!("contract,year,Premium ({code})\nA,2024,75"));
        assert_eq!(warns(&read_experience(file, &in_francs).unwrap().report, "currency_differs"), differs);
    }
}

#[test]
fn a_rates_scale_is_read_however_it_is_written() {
    for unit in [
        "Rate per $1,000",
        "Rate per £1000 of benefit",
        "Rate per CHF 1000",
        "Rate/1000",
        "1000 qx",
        "1000qx",
        "qx*1000",
        "qx x 1000",
    ] {
        assert_eq!(rates(format!("age;{unit}\n40;0.5"), "").unwrap()[0].rate, 0.0005, "{unit}");
        assert_eq!(
            asks_for(rates(format!("Table 7, {unit}\nage;rate\n40;0.5"), "").unwrap_err()),
            "rate_unit",
            "{unit}"
        );
    }
    for title in ["Table 1 (per mille)", "GKM 95 (‰)", "Rates per £1,000 sum assured"] {
        assert_eq!(
            asks_for(rates(format!("{title}\nage;rate\n40;0.5"), "").unwrap_err()),
            "rate_unit",
            "{title}"
        );
    }
    for (header, wanted) in
        [("GKM 95 (‰)", 0.0005), ("GKM at 85%", 0.5), ("Tariff per $1000 of benefit", 0.0005)]
    {
        assert_eq!(
            rates(format!("age;{header}\n40;0.5"), "columns=rate:%232").unwrap()[0].rate,
            wanted,
            "{header}"
        );
    }
}

#[test]
fn a_unit_that_cannot_be_a_figures_own_does_not_scale_it() {
    let at_full_share = "contract,year,lives,Premium (100%)\nA,2024,10,75";
    assert_eq!(premium(at_full_share, "columns=base_premium:%234").unwrap(), 75.0);
    assert_eq!(
        asks_for(premium("contract,year,lives,deaths\n,,,%\nA,2024,10,2", "").unwrap_err()),
        "columns"
    );

    let by_measure = "contract,measure,2024\n,,$000\nA,premium,75\nA,deaths,2";
    assert_eq!(asks_for(premium(by_measure, "").unwrap_err()), "money_unit");
    let totals = read(by_measure, "money_unit=thousands").unwrap().report.totals;
    assert_eq!((totals["base_premium"], totals["claim_count"]), (75e3, 2.0));
}
