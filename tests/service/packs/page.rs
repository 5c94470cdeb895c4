//! From a dropped pack to a proposal, in a browser.

use super::sorting::{CLAIMS, workbook};
use super::{CENSUS, COVER_STARTS, portfolio};
use crate::chromium::Browser;
use crate::prelude::*;

impl Browser {
    fn open_quote_of_pack(&self, app: &TestApp, files: &[std::path::PathBuf]) {
        self.open(&format!("{}/portfolios/book/quote?effective_date={COVER_STARTS}&loadings=l", app.address));
        self.fill("pack", &Vec::from_iter(files.iter().map(|file| file.to_str().unwrap())).join("\n"));
        self.sees("Which is which");
    }

    fn parts_of_pack(&self) -> Value {
        self.script("[...document.querySelectorAll('#pack select')].map((choice) => choice.value)")
    }
}

#[test]
fn a_workbook_is_sorted_corrected_asked_about_and_recorded() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    let folder = scratch_folder();
    let pack = folder.path().join("pack.xlsx");
    // The rates are yearly ones, and the history has a death that the list lacks.
    let history = "Year,Premium,Rate,Deaths\n2024,162000,12,2\n2025,162000,12,0";
    let sheets = [
        ("Old", "lives,rate,benefit\n5,0.01,1000"),
        ("Losses", CLAIMS),
        ("Staff", CENSUS),
        ("Past", history),
    ];
    std::fs::write(&pack, workbook(&sheets)).unwrap();
    browser.sign_in(&app, ADMIN_KEY);
    browser.open_quote_of_pack(&app, &[pack]);
    assert_eq!(browser.parts_of_pack(), json!(["census", "claims", "census", "history"]));

    browser.press("Preview");
    browser.sees("only one can be");
    browser.click("(//*[@id='pack']//select)[1]/option[@value='none']");
    browser.fill("broker", "Example Brokers");
    browser.press("Preview");
    browser.picture("pack-question");
    browser.click("//fieldset//input[@value='history.rate_period=year']");
    // 108,198.53 / 0.8 against 162,000.
    assert_eq!(browser.text("//*[@id='rate-change']"), "−16.5%");
    browser.sees("The premiums, all with loadings");

    browser.press("Record quote");
    browser.sees("Say below whether the list of claims is right");
    assert!(book.items("/quotes").is_empty());
    browser.click("//input[@name='list_is_right']");
    browser.press("Record quote");
    browser.picture("pack-quote");
    browser.press("Proposal");
    browser.sees("Prepared for Example Brokers");
    assert_eq!(book.items("/quotes")[0]["offer"]["premium"], "135248.16");
}

#[test]
fn a_plan_gets_classes_on_its_page_and_two_plans_are_compared_on_three_files() {
    let Some(browser) = Browser::start() else { return };
    let app = TestApp::start();
    let book = portfolio(&app, json!({}));
    book.put("/plans/single", json!({"all": {"multiple": 1}})).ok();
    browser.sign_in(&app, ADMIN_KEY);
    browser.open(&format!("{}/portfolios/book/tables/plan", app.address));
    let open_all = "document.querySelectorAll('details').forEach((group) => { group.open = true; })";
    browser.script(open_all);
    browser.fill("name", "classes");
    browser.fill("class_names", "Executives");
    browser.press("Show their fields in each line");
    browser.script(open_all);
    for (name, typed) in
        [("all.multiple", "2"), ("all.rates.by", "class, age band"), ("all.classes.Executives.multiple", "4")]
    {
        browser.fill(name, typed);
    }
    browser.press("Store plan");
    browser.sees("All, Executives: 4 × salary");
    browser.retype("all.classes.Executives.multiple", "5");
    browser.press("Store plan");
    browser.sees("stored as version 2");

    let folder = scratch_folder();
    let texts = ["Sex,Age,Salary,Class\nM,40,100000,Executives", CLAIMS, "Year,Lives\n2024,1"];
    let files = [0, 1, 2].map(|number| folder.path().join(format!("{number}.csv")));
    for (file, text) in files.iter().zip(texts) {
        std::fs::write(file, text).unwrap();
    }
    browser.open_quote_of_pack(&app, &files);
    assert_eq!(browser.parts_of_pack(), json!(["census", "claims", "history"]));
    browser.script(open_all);
    browser.choose("rate_table", "t");
    for plan in ["classes", "single"] {
        browser.click(&format!("//input[@name='plans'][@value='{plan}']"));
    }
    browser.press("Compare plans");
    browser.picture("pack-plans");
    let base_premium = |plan: &str| browser.text(&format!("//td[.='{plan}']/following-sibling::td"));
    assert_eq!([base_premium("classes"), base_premium("single")], ["2,000.00", "400.00"]);
}
