//! The workbench off its tidy path, in Chromium.

mod every_form;
mod finding;
mod fits;
mod quotes;
mod renewals;
mod slips;
mod storing;
mod work;

use crate::chromium::Browser;
use crate::prelude::*;

/// The host to which the service may send webhooks. No test here causes one to be sent.
const WEBHOOK_HOST: &str = "127.0.0.1:9000";

/// A browser in which the admin has signed in to a new service. Returns `None` if no browser is installed.
fn signed_in() -> Option<(Browser, TestApp)> {
    let browser = Browser::start()?;
    let app = TestApp::with_arguments(&["--webhook-hosts", WEBHOOK_HOST]);
    browser.sign_in(&app, ADMIN_KEY);
    Some((browser, app))
}

fn key_of(app: &Api, name: &str, role: &str) -> String {
    app.post("/v1/keys", json!({"name": name, "role": role})).ok()["key"].as_str().unwrap().into()
}

impl Browser {
    fn go(&self, app: &Api, path: &str) {
        self.open(&format!("{}{path}", app.root().address));
    }

    fn value(&self, name: &str) -> Value {
        self.find(&format!("//*[@name='{name}']"));
        self.script(&format!("document.querySelector('[name=\"{name}\"]').value"))
    }

    /// The text of the page's main part, without the parts that are folded away.
    fn says(&self) -> String {
        self.text("//main")
    }

    #[track_caller]
    fn assert_says(&self, words: &str) {
        let text = self.says();
        assert!(text.contains(words), "no “{words}” in:\n{text}");
    }

    /// Whether all of an element can be seen without scrolling.
    fn has_in_view(&self, xpath: &str) -> bool {
        self.find(xpath);
        let script = format!(
            "(box => box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth && box.height > 0)
             (document.evaluate(`{xpath}`, document).iterateNext().getBoundingClientRect())"
        );
        self.script(&script) == true
    }

    fn become_other(&self, app: &Api, key: &str) {
        self.press("Sign out");
        self.sign_in(app, key);
    }
}
