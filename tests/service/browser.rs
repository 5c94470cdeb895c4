//! The workbench in headless Chromium, driven through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::prelude::*;

const HOSTILE: &str = "<script>document.title='run'</script>";

struct Browser {
    driver: Child,
    session: Api,
}

impl Browser {
    /// None where ChromeDriver is not installed, which CI does not allow.
    fn start() -> Option<Self> {
        let started = Command::new(std::env::var("CHROMEDRIVER").unwrap_or("chromedriver".into()))
            .arg("--port=0")
            .stdout(Stdio::piped())
            .spawn();
        assert!(started.is_ok() || std::env::var_os("CI").is_none(), "chromedriver is not installed");
        let mut driver = started.inspect_err(|_| eprintln!("SKIPPED: chromedriver is not installed")).ok()?;
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines
            .find_map(|line| {
                Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned())
            })
            .unwrap();
        std::thread::spawn(move || lines.count());
        let mut browser =
            Self { driver, session: Api::new(&format!("http://127.0.0.1:{port}/session"), "none") };
        let mut arguments = vec![
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--window-size=1280,1600",
        ];
        arguments.extend(nix::unistd::Uid::effective().is_root().then_some("--no-sandbox"));
        let capabilities = json!({"capabilities": {"alwaysMatch": {"timeouts": {"implicit": 30000}, "goog:chromeOptions": {"args": arguments}}}});
        let session = browser.command("", capabilities);
        browser.session.address += &format!("/{}", session["sessionId"].as_str().unwrap());
        Some(browser)
    }

    fn command(&self, path: &str, body: Value) -> Value {
        self.session.post(path, body).ok()["value"].take()
    }

    /// Waits until the element is there.
    fn find(&self, xpath: &str) -> String {
        let found = self.command("/element", json!({"using": "xpath", "value": xpath}));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    fn fill(&self, name: &str, text: &str) {
        self.command(&format!("{}/value", self.find(&format!("//*[@name='{name}']"))), json!({"text": text}));
    }

    /// By keyboard, as the whole workbench can be used.
    fn press(&self, label: &str) {
        self.command(
            &format!(
                "{}/value",
                self.find(&format!("//*[self::button or self::a or self::summary][.=\"{label}\"]"))
            ),
            json!({"text": "\u{e007}"}),
        );
    }

    fn text(&self, xpath: &str) -> String {
        self.session.get(&format!("{}/text", self.find(xpath))).ok()["value"].as_str().unwrap().into()
    }

    fn script(&self, script: &str) -> Value {
        self.command("/execute/sync", json!({"script": format!("return {script}"), "args": []}))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session.try_send("DELETE", "", b"").ok();
        self.driver.kill().and_then(|()| self.driver.wait()).ok();
    }
}

#[test]
fn an_actuary_uploads_fits_activates_and_quotes() {
    let Some(browser) = Browser::start() else { return };
    let (app, folder) = (TestApp::start(), tempfile::tempdir().unwrap());
    let (book, file) = (app.at("book"), folder.path().join("book.csv"));
    std::fs::write(&file, simulated(&["--contracts", "50", "--two-lines"]).replace("GL-0007", HOSTILE))
        .unwrap();
    browser.command("/url", json!({"url": app.address}));
    browser.fill("key", ADMIN_KEY);
    browser.press("Sign in");
    browser.fill("name", "book");
    browser.fill("currency", "CHF");
    browser.press("Create");

    browser.fill("file", file.to_str().unwrap());
    assert!(browser.text("//*[@id='outcome']").contains("This stores 500 rows"));
    assert_eq!(book.get("").ok()["revision"], 0);
    browser.press("Store");
    browser.find("//a[.='xlsx']");
    browser.press("Store model");
    browser.press("Fit");
    browser.press("Activate this fit");
    browser.find("//h1/following::span[.='in force']");

    browser.press("book");
    browser.press(HOSTILE);
    browser.press("Quote");
    browser.fill("base_premium.death", "30000");
    browser.fill("base_premium.disability", "18000");
    browser.press("Record quote");
    let premium = |request| book.preview(request)["premium"].as_str().unwrap().to_owned();
    let shown = || browser.text("//*[@id='premium']").replace(',', "");
    assert_eq!(
        shown(),
        premium(json!({"contract": HOSTILE, "base_premium": {"death": 30000, "disability": 18000}}))
    );
    assert_eq!(browser.text("//h1"), format!("Quote for {HOSTILE}"));
    assert_eq!(browser.script("[document.scripts.length, document.cookie, performance.getEntriesByType('resource').every(entry => entry.name.startsWith(location.origin))]"), json!([1, "", true]));
    let printed = base64::Engine::decode(
        &base64::prelude::BASE64_STANDARD,
        browser.command("/print", json!({})).as_str().unwrap(),
    )
    .unwrap();
    assert_eq!(
        String::from_utf8_lossy(&printed).matches("/Type /Page\n").count(),
        1,
        "the record fits on one page"
    );

    browser.press("book");
    browser.press("New quote");
    browser.fill("risk_group", "retail");
    browser.press("Or paste them");
    browser.fill("history", "Line;Year;Expected claims;Deaths\ndeath;2024;2,5;7");
    browser.fill("census", "line,rate,benefit\ndeath,0.002,500000");
    browser.press("Preview");
    assert_eq!(
        shown(),
        premium(
            json!({"risk_group": "retail", "base_premium": {"death": 1000}, "history": [{"line": "death", "year": 2024, "expected_claims": 2.5, "claim_count": 7}]})
        )
    );
}
