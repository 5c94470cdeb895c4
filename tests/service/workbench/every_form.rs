//! Every form that changes something, through a stale page, a reload, a lost answer and a double click.

use super::{WEBHOOK_HOST, signed_in};
use crate::chromium::Browser;
use crate::every_page::changing_operations;
use crate::prelude::*;
use crate::referrals::{a_tenth_off, decide, referring_portfolio};
use crate::schedule_guards::schedule;

/// Sends the next form twice at once, as two clicks can, and loses both answers.
const LOSE_THE_ANSWER: &str = "(real => { window.fetch = async (...request) => {
    if (request[1]?.method != 'POST') return real(...request);
    window.fetch = real;
    await Promise.all([real(...request), real(...request)]);
    throw new TypeError('lost');
} })(window.fetch)";

struct Form {
    /// The API's operations that the form stands for.
    operations: &'static [&'static str],
    /// Stores what the form needs, and returns the address of its page.
    page: fn(&Api) -> String,
    /// Each field's name and what is typed into it. For the field `file`, the text is the file's content.
    typed: &'static [(&'static str, &'static str)],
    button: &'static str,
    /// An action in the audit log (with a dot in its name), or else a table. Storing the form adds one row to it.
    stores: &'static str,
    /// What a colleague does after the page was drawn, given the page's address. The form must then store nothing.
    /// None for a form that only adds something, and so has nothing to overwrite.
    colleague: Option<fn(&Api, &str)>,
}

fn book_page(path: &str) -> String {
    format!("/portfolios/book{path}")
}

fn contract_page(_: &Api) -> String {
    book_page("/contract?name=A&row=0&claim=0")
}

fn corrects_a(book: &Api, _: &str) {
    book.import("contract,year,exposure,expected_claims,base_premium,claim_count\nA,2023,400,4,200000,9");
}

fn judges_a(book: &Api, _: &str) {
    let both = json!({"data_quality": {"ratio": 0.7}, "external_information": {"level": 1.3}});
    book.put("/contracts/A/judgements", both).ok();
}

fn changes_the_model(book: &Api, _: &str) {
    book.put("/models/default", json!({"window": 2})).ok();
}

fn changes_the_loadings(book: &Api, _: &str) {
    book.put("/loadings/standard", json!({"commission": 0.3})).ok();
}

fn stores_a_basis(book: &Api, _: &str) {
    book.send(
        "PUT",
        "/bases/default?interest=0.02&waiting_months=3&ends_at_age=65",
        "age,month,rate\n40,1,0.03",
    )
    .ok();
}

fn voids_it(book: &Api, page: &str) {
    book.root().post(&format!("/v1{page}/void"), json!({"reason": "Mine"})).ok();
}

fn activates_another(book: &Api, _: &str) {
    book.post("/models/default/fits", json!({"activate": true})).ok();
}

fn new_fit_page(book: &Api) -> String {
    format!("/fits/{}", id(&book.post("/models/default/fits", json!({})).ok()))
}

fn activated_fit_page(book: &Api, request: Value) -> String {
    let page = new_fit_page(book);
    book.root().post(&format!("/v1{page}/activation"), request).ok();
    page
}

fn webhook_page(book: &Api) -> String {
    book.put("/webhooks/own", json!({"url": format!("http://{WEBHOOK_HOST}/"), "events": ["job.failed"]}))
        .ok();
    book_page("/webhook?name=own")
}

fn changes_the_webhook(book: &Api, _: &str) {
    let url = format!("http://{WEBHOOK_HOST}/other");
    book.put("/webhooks/own", json!({"url": url, "events": ["job.failed"]})).ok();
}

const A_REASON: &[(&str, &str)] = &[("reason", "A slip")];

const DATA_FORMS: [Form; 11] = [
    Form {
        operations: &["import_experience", "import_claims", "import_census"],
        page: |_| book_page("/imports"),
        typed: &[("file", "contract,year,expected_claims,claim_count\nA,2023,4,1")],
        button: "Store",
        stores: "experience.imported",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["put_rate_table"],
        page: |_| book_page("/imports"),
        typed: &[("kind", "rate_table"), ("file", "age,rate\n40,0.002")],
        button: "Store",
        stores: "rate_table.imported",
        colleague: Some(|book, _| drop(book.send("PUT", "/rate-tables/default", "age,rate\n40,0.003").ok())),
    },
    Form {
        operations: &["put_basis"],
        page: |_| book_page("/imports"),
        typed: &[
            ("kind", "basis"),
            ("interest", "3"),
            ("waiting_months", "6"),
            ("ends_at_age", "65"),
            ("file", "age,month,rate\n40,1,0.02"),
        ],
        button: "Store",
        stores: "basis.changed",
        colleague: Some(stores_a_basis),
    },
    Form {
        operations: &[],
        page: |book| {
            stores_a_basis(book, "");
            book_page("/basis?name=default")
        },
        typed: &[("adjustments", "1; 0.8; 0.8; 0.9; 1")],
        button: "Store assumptions",
        stores: "basis.changed",
        colleague: Some(stores_a_basis),
    },
    Form {
        operations: &["correct_contract"],
        page: contract_page,
        typed: &[("claim_count", "3")],
        button: "Store the row",
        stores: "contract.corrected",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &[],
        page: contract_page,
        typed: &[("year", "2023"), ("amount", "500")],
        button: "Store the claim",
        stores: "contract.corrected",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["send_changes"],
        page: contract_page,
        typed: &[("last_day", "2025-12-31")],
        button: "End the cover",
        stores: "changes.applied",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["merge_contracts"],
        page: contract_page,
        typed: &[("contracts", "B"), ("reason", "Taken over")],
        button: "Merge",
        stores: "contracts.merged",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["retire_contract"],
        page: contract_page,
        typed: A_REASON,
        button: "Retire contract",
        stores: "contract.corrected",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["restore_revision"],
        page: |book| {
            book.import(SMALL_BOOK);
            book_page("/revisions/1")
        },
        typed: A_REASON,
        button: "Restore this revision",
        stores: "revision.restored",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["erase_portfolio"],
        page: |_| book_page("/settings"),
        typed: &[("confirm", "book")],
        button: "Erase for good",
        stores: "portfolio.erased",
        colleague: Some(corrects_a),
    },
];

const MODEL_FORMS: [Form; 12] = [
    Form {
        operations: &["put_model"],
        page: |_| book_page("/models?name=default"),
        typed: &[("level.trend", "3")],
        button: "Store model",
        stores: "model.changed",
        colleague: Some(changes_the_model),
    },
    Form {
        operations: &[],
        page: |_| book_page("/recommendation"),
        typed: &[],
        button: "Store it as the model recommended",
        stores: "model.changed",
        colleague: Some(|book, _| drop(book.put("/models/recommended", json!({"window": 2})).ok())),
    },
    Form {
        operations: &["retire_model"],
        page: |_| book_page("/models?name=default"),
        typed: A_REASON,
        button: "Retire model",
        stores: "model.retired",
        colleague: Some(changes_the_model),
    },
    Form {
        operations: &["create_fit"],
        page: |_| book_page("/fits"),
        typed: &[],
        button: "Fit",
        stores: "jobs",
        colleague: None,
    },
    Form {
        operations: &["create_backtest"],
        page: |_| book_page("/fits"),
        typed: &[("years", "2025")],
        button: "Run back-test",
        stores: "jobs",
        colleague: None,
    },
    Form {
        operations: &[],
        page: new_fit_page,
        typed: &[],
        button: "Run a back-test",
        stores: "jobs",
        colleague: None,
    },
    Form {
        operations: &["activate_fit"],
        page: new_fit_page,
        typed: A_REASON,
        button: "Activate this fit",
        stores: "fit.activated",
        colleague: Some(activates_another),
    },
    Form {
        operations: &["withdraw_activation"],
        page: |book| activated_fit_page(book, json!({"effective_from": "2400-01-01"})),
        typed: &[],
        button: "Withdraw this activation",
        stores: "activation.withdrawn",
        colleague: Some(activates_another),
    },
    Form {
        operations: &["resume_schedule"],
        page: |book| {
            schedule(book, &given_model(), json!({"activate": "always"}));
            activated_fit_page(book, json!({"pause_schedule": true}))
        },
        typed: &[],
        button: "Resume the schedule",
        stores: "schedule.resumed",
        colleague: Some(|book, _| {
            book.send("DELETE", "/models/default/pause", "").ok();
            activated_fit_page(book, json!({"pause_schedule": true}));
        }),
    },
    Form {
        operations: &["put_plan"],
        page: |_| book_page("/tables/plan"),
        typed: &[("name", "staff"), ("all.multiple", "2")],
        button: "Store plan",
        stores: "plan.changed",
        colleague: Some(|book, _| drop(book.put("/plans/staff", json!({"all": {"multiple": 3}})).ok())),
    },
    Form {
        operations: &["put_loadings"],
        page: |_| book_page("/tables/loadings?name=standard"),
        typed: &[("tax", "2")],
        button: "Store loadings",
        stores: "loadings.changed",
        colleague: Some(changes_the_loadings),
    },
    Form {
        operations: &["put_quality"],
        page: |_| book_page("/tables/quality"),
        typed: &[("name", "poor"), ("ratio", "50")],
        button: "Store quality",
        stores: "quality.changed",
        colleague: Some(|book, _| drop(book.put("/qualities/poor", json!({"ratio": 0.4})).ok())),
    },
];

const QUOTE_FORMS: [Form; 10] = [
    Form {
        operations: &["record_quote"],
        page: |_| book_page("/quote"),
        typed: &[("contract", "A"), ("loadings", "standard")],
        button: "Record quote",
        stores: "quotes",
        colleague: Some(changes_the_loadings),
    },
    Form {
        operations: &["void_quote"],
        page: |book| format!("/quotes/{}", id(&book.post("/quotes", json!({"contract": "A"})).ok())),
        typed: A_REASON,
        button: "Void quote",
        stores: "quote.voided",
        colleague: Some(voids_it),
    },
    Form {
        operations: &["decide_referral"],
        page: |book| format!("/referrals/{}", id(&book.post("/referrals", a_tenth_off()).ok())),
        typed: &[("reason", "Agreed")],
        button: "Record this quote",
        stores: "quotes",
        colleague: Some(|book, _| {
            drop(decide(book, &book.items("/referrals")[0], json!({"decision": "withdraw"})).ok())
        }),
    },
    Form {
        operations: &["put_judgements"],
        page: contract_page,
        typed: &[("ratio", "50")],
        button: "Store data quality",
        stores: "judgements.changed",
        colleague: Some(judges_a),
    },
    Form {
        operations: &["change_judgement"],
        page: contract_page,
        typed: &[("level", "0.9")],
        button: "Store outside information",
        stores: "judgements.changed",
        colleague: Some(judges_a),
    },
    Form {
        operations: &[],
        page: |book| {
            book.put("/contracts/A/judgements", json!({"data_quality": {"ratio": 0.5}})).ok();
            contract_page(book)
        },
        typed: A_REASON,
        button: "End data quality",
        stores: "judgements.changed",
        colleague: Some(judges_a),
    },
    Form {
        operations: &[],
        page: |book| {
            book.put(
                "/contracts/A/judgements",
                json!({"data_quality": {"ratio": 0.5, "date": "2400-01-01"}}),
            )
            .ok();
            contract_page(book)
        },
        typed: A_REASON,
        button: "Call off",
        stores: "judgements.changed",
        colleague: Some(judges_a),
    },
    Form {
        operations: &[],
        page: |_| book_page("/renewals"),
        typed: &[("max_change", "10")],
        button: "Check the renewal",
        stores: "renewals",
        colleague: None,
    },
    Form {
        operations: &["create_renewal"],
        page: |book| {
            let dry_run =
                book.post("/renewals", json!({"dry_run": true, "effective_date": "2400-01-01"})).ok();
            format!("/renewals/{}", id(&dry_run))
        },
        typed: &[],
        button: "Renew 3 contracts",
        stores: "renewals",
        colleague: Some(corrects_a),
    },
    Form {
        operations: &["void_renewal"],
        page: |book| format!("/renewals/{}", id(&book.post("/renewals", json!({})).ok())),
        typed: A_REASON,
        button: "Void renewal",
        stores: "renewal.voided",
        colleague: Some(voids_it),
    },
];

const ADMIN_FORMS: [Form; 7] = [
    Form {
        operations: &[],
        page: |book| {
            book.send("DELETE", "?confirm=book", "").ok();
            "/".into()
        },
        typed: &[("portfolio", "book"), ("currency", "EUR")],
        button: "Create",
        stores: "portfolio.changed",
        colleague: Some(|book, _| drop(book.root().portfolio("book"))),
    },
    Form {
        operations: &["put_portfolio"],
        page: |_| book_page("/settings"),
        typed: &[("columns.experience", "year:UWY")],
        button: "Store settings",
        stores: "portfolio.changed",
        colleague: Some(|book, _| {
            drop(book.put("", json!({"currency": "CHF", "require_second_key": true})).ok())
        }),
    },
    Form {
        operations: &["put_webhook"],
        page: webhook_page,
        typed: &[("name", "renamed")],
        button: "Store webhook",
        stores: "webhook.changed",
        colleague: Some(changes_the_webhook),
    },
    Form {
        operations: &[],
        page: webhook_page,
        typed: &[],
        button: "Store with a new secret",
        stores: "webhook.changed",
        colleague: Some(changes_the_webhook),
    },
    Form {
        operations: &["delete_webhook"],
        page: webhook_page,
        typed: &[],
        button: "Delete webhook",
        stores: "webhook.deleted",
        colleague: Some(changes_the_webhook),
    },
    Form {
        operations: &["create_key"],
        page: |_| "/keys".into(),
        typed: &[("name", "broker")],
        button: "Make key",
        stores: "key.created",
        colleague: None,
    },
    Form {
        operations: &["revoke_key"],
        page: |book| {
            book.as_role("viewer", None);
            "/keys".into()
        },
        typed: &[],
        button: "Revoke",
        stores: "key.revoked",
        colleague: Some(|book, _| {
            let last = book.root().items("/v1/keys").pop().unwrap();
            book.root().send("DELETE", &format!("/v1/keys/{}", id(&last)), "").ok();
        }),
    },
];

/// Only an underwriter has this button.
const REFERRING: Form = Form {
    operations: &["create_referral"],
    page: |_| book_page("/quote"),
    typed: &[
        ("base_premium.all", "8000"),
        ("loadings", "standard"),
        ("offered_premium", "9000"),
        ("reason", "To win it"),
    ],
    button: "Refer to an actuary",
    stores: "referrals",
    colleague: Some(changes_the_loadings),
};

struct Trial<'a> {
    browser: &'a Browser,
    app: &'a TestApp,
    form: &'a Form,
    folder: tempfile::TempDir,
}

impl Trial<'_> {
    fn stored_rows(&self) -> usize {
        let stores = self.form.stores;
        let rows =
            if stores.contains('.') { format!("audit_log WHERE action = '{stores}'") } else { stores.into() };
        self.app.database.sql(&format!("SELECT count(*) FROM {rows}")).parse().unwrap()
    }

    /// A script that finds the last button with the form's label. In a list, that is the newest row's button.
    fn button(&self) -> String {
        format!(
            "[...document.querySelectorAll('button')].findLast(button => button.textContent == '{}')",
            self.form.button
        )
    }

    fn control(&self, name: &str) -> String {
        format!("({}?.form ?? document.getElementById('quote')).elements['{name}']", self.button())
    }

    fn open_on_a_new_portfolio(&self) -> (Api, String) {
        self.app.at("book").send("DELETE", "?confirm=book", "");
        let book = referring_portfolio(self.app);
        let page = (self.form.page)(&book);
        self.browser.go(self.app, &page);
        for (name, value) in self.form.typed.iter().filter(|(name, _)| *name != "file") {
            let typing = format!(
                "control.value = '{value}'; control.dispatchEvent(new Event('change', {{bubbles: true}}))"
            );
            self.browser.script(&format!("(control => {{ {typing} }})({})", self.control(name)));
        }
        (book, page)
    }

    /// Chooses the file or previews the quote, since both must be shown before they can be stored.
    fn have_it_shown(&self) {
        if let Some((_, content)) = self.form.typed.iter().find(|(name, _)| *name == "file") {
            let path = self.folder.path().join("file.csv");
            std::fs::write(&path, content).unwrap();
            self.browser.fill("file", path.to_str().unwrap());
        }
        if self.browser.script("document.getElementById('quote') != null") == true {
            self.browser.press("Preview");
        }
    }

    fn click(&self, times: usize) {
        self.browser.script(&format!(
            "(button => {{ for (let _ = 0; _ < {times}; _++) button.click() }})({})",
            self.button()
        ));
        self.browser.wait_until_at_rest(self.form.button);
    }

    fn with_a_stale_page(&self, colleague: fn(&Api, &str)) {
        let (book, page) = self.open_on_a_new_portfolio();
        self.have_it_shown();
        colleague(&book, &page);
        let before = self.stored_rows();
        self.click(1);
        assert_eq!(self.stored_rows(), before, "{} stored from a stale page", self.form.button);
        let says_why = "document.querySelector('main :is([role=alert], #changed, #notice)') != null";
        assert_eq!(self.browser.script(says_why), true, "{}: {}", self.form.button, self.browser.says());
    }

    fn with_a_reload_a_lost_answer_and_a_double_click(&self) {
        let button = self.form.button;
        self.open_on_a_new_portfolio();
        let before = self.stored_rows();
        self.browser.reload();
        for (name, value) in self.form.typed.iter().filter(|(name, _)| *name != "file") {
            assert_eq!(self.browser.script(&format!("{}.value", self.control(name))), *value, "{button}");
        }
        self.have_it_shown();

        self.browser.script(LOSE_THE_ANSWER);
        self.click(1);
        self.browser.find("//*[@role='alert'][contains(., 'No answer came')]");
        assert_eq!(self.stored_rows(), before + 1, "{button}, sent twice at once");

        self.click(2);
        let has_moved_on = "document.getElementById('notice') != null \
            || /^.(jobs|fits|backtests|renewals)/.test(location.pathname)";
        assert_eq!(self.browser.script(has_moved_on), true, "{button}: {}", self.browser.says());
        assert!(!self.browser.says().contains("No answer came"), "{button}");
        self.browser.reload();
        assert_eq!(self.stored_rows(), before + 1, "{button}, sent again and reloaded");
    }
}

fn try_out(browser: &Browser, app: &TestApp, form: &Form) {
    let trial = Trial { browser, app, form, folder: tempfile::tempdir().unwrap() };
    if let Some(colleague) = form.colleague {
        trial.with_a_stale_page(colleague);
    }
    trial.with_a_reload_a_lost_answer_and_a_double_click();
}

/// A job's page follows the job by itself, so it makes up for a lost answer without a second click.
fn stop_a_job(browser: &Browser, app: &TestApp) {
    let lock = Lock::take(&app.database, "LOCK fits IN SHARE MODE");
    let job = app.at("book").with("prefer", "").post("/models/default/fits", json!({})).ok();
    browser.go(app, &format!("/jobs/{}", id(&job)));
    browser.script(LOSE_THE_ANSWER);
    browser.press("Stop this job");
    browser.sees("nothing of its work is kept");
    drop(lock);
    assert_eq!(app.at("book").items("/audit?action=job.cancelled").len(), 1);
}

#[test]
fn every_form_stores_once_and_overwrites_nothing() {
    let Some((browser, app)) = signed_in() else { return };
    let forms_for_admin = [&DATA_FORMS[..], &MODEL_FORMS, &QUOTE_FORMS, &ADMIN_FORMS].into_iter().flatten();
    let all_forms = forms_for_admin.clone().chain([&REFERRING]);
    let only_price = ["preview_quote", "compare_models", "replay_quote"];
    let mut covered: Vec<&str> = all_forms.flat_map(|form| form.operations).copied().collect();
    covered.extend(only_price);
    covered.push("cancel_job");
    covered.sort_unstable();
    assert_eq!(covered, changing_operations(&app));

    for form in forms_for_admin {
        try_out(&browser, &app, form);
    }
    stop_a_job(&browser, &app);
    browser.become_other(&app, &super::key_of(&app, "uma", "underwriter"));
    try_out(&browser, &app, &REFERRING);
}
