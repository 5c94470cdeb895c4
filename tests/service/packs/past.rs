//! Sizing a prospect's past from its volumes, or from what it was charged.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson};

use super::{CENSUS, each, portfolio, preview, send};
use crate::prelude::*;

/// The volume of each year that the quote was priced on.
fn volumes(quote: &Value) -> Vec<f64> {
    let years = &quote["lines"][0]["layers"][0]["years"];
    each(years, "volume")
        .as_array()
        .unwrap()
        .iter()
        .map(|volume| (1e6 * volume.as_f64().unwrap()).round() / 1e6)
        .collect()
}

#[test]
fn every_way_to_state_a_years_size_gives_the_same_one() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    // 10,800,000 is four fifths of today's volume, and costs 129,600 a year at a monthly rate of 1 per 1,000.
    let histories = [
        "Year,Insured volume,Deaths\n2025,10800000,1",
        "Year,Sum assured (000s),Deaths\n2025,10800,1",
        "Year,Premium,Rate,Deaths\n2025,129600,1,1",
        "Year,Annual premium,Annual rate per 1000,Deaths\n2025,129600,12,1",
        "Year,Monthly premium,Monthly rate per $100,Deaths\n2025,10800,0.1,1",
        "Year;Earned premium;Yearly rate;Deaths\n2025;129.600,00;1,2%;1",
        "Premium 2025,Rate 2025,Deaths 2025,Premium 2024\n129600,1,1,",
        ",2024,2025\nPremium,,129600\nAnnual rate per 1000,,12\nDeaths,,1",
        "Year,Lives,Volume,Deaths\n2025,160,13000000,1",
    ];
    for history in histories {
        let quote = preview(&book, json!({}), &[("census", CENSUS), ("history", history)]).ok();
        assert_eq!(volumes(&quote), [1.6], "{history}");
        assert_eq!(warns(&quote, "unchanged_plan_assumed"), !history.contains("Lives"), "{history}");
    }

    // Half a year's premium is for half a year's volume, and an insured volume is in force all the time.
    for size in [json!({"charged_premium": 64_800, "charged_rate": 1}), json!({"insured_volume": 10_800_000})]
    {
        let half = json!({
            "period_start": "2025-01-01", "period_end": "2025-06-30", "claim_count": 1, "annual": "none",
        });
        let quote = preview(&book, json!({"history": [with(&half, size)]}), &[("census", CENSUS)]).ok();
        assert_eq!(volumes(&quote), [0.8]);
    }

    let row = json!({"contract": "A", "year": 2025, "charged_rate": 1});
    book.post("/changes", json!({"periods": [row]})).refuses("periods[0].charged_rate");
}

#[test]
fn money_goes_by_volume_and_counts_by_heads_with_salary_growth_between_them() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let quote = |history: &str| {
        let request = json!({"salary_growth": 0.25, "loadings": "l", "guarantee_years": 2});
        preview(&book, request, &[("census", CENSUS), ("history", history)]).ok()
    };
    let base_premium = |quote: &Value| quote["exhibit"][0]["years"][0]["earned_base_premium"].clone();

    let by_heads = quote("Year,Lives,Deaths,Claim amount\n2024,100,1,50000");
    assert_eq!((volumes(&by_heads), base_premium(&by_heads)), (vec![1.0], json!("43200.00")));
    let by_volume = quote("Year,Volume,Deaths,Claim amount\n2025,10800000,1,50000");
    assert_eq!((volumes(&by_volume), base_premium(&by_volume)), (vec![2.0], json!("108000.00")));
    // The second year of the guarantee sizes the past against the same census.
    assert_eq!(by_volume["offer"]["risk_premiums"][1], by_volume["premium"]);
}

#[test]
fn a_size_far_from_todays_is_asked_about_and_each_answer_settles_it() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let files = [("census", CENSUS), ("history", "Year,Premium,Rate,Deaths\n2025,129600,12,1")];
    let asked = send(&book, "/quotes", json!({}), &files).problem(422, "ambiguous_file");
    assert_eq!(
        each(&asked["questions"], "parameter"),
        json!(["history.rate_period", "history.rate_unit", "history.money_unit", "history.past_sizes"])
    );
    assert!(book.items("/quotes").is_empty());
    let answered =
        |query: &str| send(&book, &format!("/quotes?{query}"), json!({"loadings": "l"}), &files).ok();
    let yearly = answered("history.rate_period=year");
    assert_eq!((volumes(&yearly), &yearly["offer"]["current_premium"]), (vec![1.6], &json!("162000.00")));
    let as_stated = answered("history.past_sizes=as_stated");
    assert_eq!(volumes(&as_stated), [0.133333]);
    assert_eq!(app.get(&format!("/v1/quotes/{}/request", id(&as_stated))).ok()["prices_the_same"], true);

    let in_json = json!({
        "census": [{"rate": 0.01, "benefit": 50_000, "exposure": 200}],
        "history": [{"year": 2025, "insured_volume": 40_000_000, "claim_count": 1}],
    });
    let asked = book.post("/quotes/preview", in_json.clone()).problem(422, "ambiguous_file");
    assert_eq!(each(&asked["questions"], "parameter"), json!(["past_sizes"]));
    assert_eq!(
        volumes(&book.post("/quotes/preview", with(&in_json, json!({"past_sizes": "as_stated"}))).ok()),
        [8.0]
    );
}

#[test]
fn a_premium_to_date_and_a_volume_of_another_kind_are_named() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let quote = |history: &str| {
        preview(&book, json!({"valued_on": "2025-06-30"}), &[("census", CENSUS), ("history", history)]).ok()
    };
    let with_last =
        |premium: u32| quote(&format!("Year,Premium,Rate,Deaths\n2024,160000,1,1\n2025,{premium},1,0"));
    assert!(warns(&with_last(80_000), "premium_may_be_partial"));
    assert!(!warns(&with_last(158_000), "premium_may_be_partial"));

    let on_payroll = quote("Year,Covered payroll,Deaths\n2024,6000000,1");
    assert!(warns(&on_payroll, "history_not_used") && volumes(&on_payroll) == [2.0]);
}

#[test]
fn a_book_whose_exposure_is_a_sum_insured_takes_a_historys_as_that() {
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import("contract,year,exposure,claim_count\nA,2025,20000000,4\nB,2025,10000000,2");
    book.put("/models/default", with(&given_model(), json!({"volume": "exposure"}))).ok();
    book.post("/models/default/fits", json!({"activate": true, "effective_from": "2026-01-01"})).ok();
    let files = [("census", CENSUS), ("history", "Year,Sum insured,Deaths\n2025,10800000,1")];
    assert_eq!(volumes(&preview(&book, json!({}), &files).ok()), [10_800_000.0]);
}

#[derive(Clone, Copy)]
struct Employee {
    is_woman: bool,
    age: u32,
    salary: f64,
}

impl Employee {
    fn hired(random: &mut ChaCha8Rng, pay_level: f64) -> Self {
        let salary = pay_level * random.random_range(40_000.0..110_000.0);
        Self { is_woman: random.random_bool(0.4), age: random.random_range(22..58), salary }
    }

    /// As in the table `t`.
    fn rate(&self) -> f64 {
        f64::from(self.age) / if self.is_woman { 2e4 } else { 1e4 }
    }
}

/// Three past years of a workforce that changes by `growth` a year, as they truly were and as they were billed, and
/// today's census. Salaries rise by 3% a year, and the benefit is twice the salary.
fn simulated_prospect(random: &mut ChaCha8Rng, growth: f64) -> (Vec<Value>, Vec<Value>, String) {
    let mut size = random.random_range(300.0..900.0);
    let mut staff: Vec<Employee> = Vec::new();
    let (mut truth, mut billed) = (Vec::new(), Vec::new());
    let true_level = random.random_range(0.6..1.5);
    for year in 2023..=2026 {
        for employee in &mut staff {
            *employee = Employee { age: employee.age + 1, salary: 1.03 * employee.salary, ..*employee };
        }
        staff.retain(|employee| employee.age < 65 && random.random_bool(0.9));
        staff.resize_with(size as usize, || Employee::hired(random, 1.03f64.powi(year - 2023)));
        size *= 1.0 + growth;
        if year == 2026 {
            break;
        }

        let sum = |figure: fn(&Employee) -> f64| staff.iter().map(figure).sum::<f64>();
        let (expected, volume) = (sum(Employee::rate), sum(|employee| 2.0 * employee.salary));
        let base_premium = sum(|employee| 2.0 * employee.salary * employee.rate());
        let count = Poisson::new(true_level * expected).unwrap().sample(random);
        let claims =
            json!({"year": year, "claim_count": count, "claim_amount": count * base_premium / expected});
        let rate = (random.random_range(0.25..0.45) * 1000.0_f64).round() / 1000.0;
        truth.push(with(&claims, json!({"expected_claims": expected, "base_premium": base_premium})));
        billed.push(with(
            &claims,
            json!({"charged_rate": rate, "charged_premium": (12.0 * rate * volume / 1000.0).round()}),
        ));
    }
    let row = |employee: &Employee| {
        format!("{},{},{:.0}\n", if employee.is_woman { "F" } else { "M" }, employee.age, employee.salary)
    };
    (truth, billed, format!("sex,age,salary\n{}", String::from_iter(staff.iter().map(row))))
}

#[test]
fn on_prospects_that_grew_or_shrank_past_premiums_price_within_two_per_cent_of_the_true_volumes() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let rows: String = (2023..=2025).map(|year| format!("D,{year},200000,200000\n")).collect();
    book.import(format!("contract,year,base_premium,claim_amount\n{rows}"));
    let by_amount =
        json!({"measure": "amount", "parameters": {"contract": {"sigma2": 150_000, "tau2": 0.09}}});
    book.put("/models/amounts", with(&given_model(), by_amount)).ok();
    book.post("/models/amounts/fits", json!({"activate": true, "effective_from": super::COVER_STARTS})).ok();

    let mut random = ChaCha8Rng::seed_from_u64(33);
    for growth in [0.2, -0.2] {
        let prospects: Vec<_> = (0..20).map(|_| simulated_prospect(&mut random, growth)).collect();
        for model in ["default", "amounts"] {
            let (mut error, mut error_as_today) = (0.0, 0.0);
            for (truth, billed, census) in &prospects {
                let premium = |history: &[Value]| {
                    let request = json!({
                        "model": model, "rate_table": "t", "plan": {"all": {"multiple": 2}}, "salary_growth": 0.03,
                        "history": history,
                    });
                    amount(&preview(&book, request, &[("census", census)]).ok()["premium"])
                };
                let without_rates: Vec<Value> =
                    billed.iter().map(|row| with(row, json!({"charged_rate": null}))).collect();
                let wanted = premium(truth);
                error += (premium(billed) / wanted - 1.0).abs() / prospects.len() as f64;
                error_as_today += (premium(&without_rates) / wanted - 1.0).abs() / prospects.len() as f64;
            }
            println!(
                "Growth {growth}, {model}: a mean error of {error:.4}, and {error_as_today:.4} at today's size"
            );
            assert!(error < 0.02 && error_as_today > 0.04, "{growth} {model}: {error} {error_as_today}");
        }
    }
}

#[test]
fn a_rate_on_another_volume_than_the_plans_is_converted_or_asked_about() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let plan = |per: &str| json!({"all": {"multiple": 0.6, "rates": {"per": per}}});
    let send_rate = |path: &str, plans: Value, header: &str| {
        let history = format!("Year,{header},Deaths\n2025,2,1\n2026,9,");
        let files = [("census", "lives,rate,salary\n100,0.01,60000"), ("history", &history)];
        send(&book, path, with(&plans, json!({"loadings": "l"})), &files)
    };
    let under = |per: &str, header: &str| send_rate("/quotes/preview", json!({"plan": plan(per)}), header);

    // 300,000 of monthly benefit cost 6,000 a month. The rate of 2026 is for the new cover, and is not yet paid.
    let on_monthly_benefit = "Rate per $100 of monthly benefit";
    for per in ["monthly_benefit", "benefit"] {
        assert_eq!(under(per, on_monthly_benefit).ok()["offer"]["current_premium"], "72000.00", "{per}");
    }
    for (per, header) in [("payroll", on_monthly_benefit), ("benefit", "Rate per $100 of payroll")] {
        assert_eq!(under(per, header).json()["questions"][0]["choices"][0]["value"], "charged_rate:");
    }

    let plans = json!({"plans": [plan("monthly_benefit"), plan("payroll")]});
    let compared = send_rate("/quotes/compare", plans, "Rate").ok();
    assert!(compared["items"][1]["quote"]["warnings"].to_string().contains("in different units"));
}

#[test]
fn a_history_whose_rows_contradict_or_split_each_other_is_not_priced() {
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let with_history = |query: &str, history: &str| {
        send(
            &book,
            &format!("/quotes/preview?{query}"),
            json!({}),
            &[("census", CENSUS), ("history", history)],
        )
    };
    let by_month = "Month,Lives,Volume,Deaths\n2025-01,200,13500000,1\n2025-02,200,13500000,0";
    let twelvefold = with_history("history.annual=none", by_month).problem(422, "ambiguous_file");
    assert_eq!(twelvefold["questions"][0]["parameter"], "history.annual");
    assert_eq!(volumes(&with_history("history.annual=exposure", by_month).ok()), [0.333333]);

    let by_class = "Year,Class,Lives,Deaths\n2025,Staff,150,1\n2025,Managers,50,0";
    with_history("history.on_invalid=skip", by_class).problem(422, "ambiguous_file");

    let by_insurer = "Year,Policy no,Lives,Deaths\n2024,A1,200,1\n2025,Z9,200,0";
    assert_eq!(with_history("", by_insurer).json()["questions"][0]["choices"][0]["value"], "contract:");
    assert_eq!(volumes(&with_history("history.columns=contract:", by_insurer).ok()), [2.0, 2.0]);
}
