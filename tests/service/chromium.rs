//! Headless Chromium, driven through ChromeDriver.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::prelude::*;

/// ChromeDriver can answer a key or a click before the page that it leads to has begun to load.
const NOTE_LEAVING: &str = "
    addEventListener('submit', event => { window.isLeaving ||= !event.defaultPrevented });
    navigation.addEventListener('navigate', event => { window.isLeaving ||= !event.destination.sameDocument })";
const IS_AT_REST: &str =
    "return !window.isLeaving && document.readyState == 'complete' && !document.querySelector('[aria-busy]')";

/// A page's question would block ChromeDriver, so it is answered at once. The answer is yes, unless a test has said no.
const ANSWER_QUESTIONS: &str = "window.confirm = () => !window.answersNo";

/// Reads the port from ChromeDriver's output. A thread then drains the rest, so that the pipe never fills.
fn port_of(driver: &mut Child) -> String {
    let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
    let port = lines.find_map(|line| {
        let (_, port) = line.split_once("successfully on port ")?;
        Some(port.trim_end_matches('.').to_owned())
    });
    std::thread::spawn(move || lines.count());
    port.unwrap()
}

fn capabilities() -> Value {
    let mut arguments = vec![
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--window-size=1280,1600",
    ];
    // Chromium refuses to start its sandbox as root.
    if nix::unistd::Uid::effective().is_root() {
        arguments.push("--no-sandbox");
    }
    json!({
        "capabilities": {
            "alwaysMatch": {"timeouts": {"implicit": 30000}, "goog:chromeOptions": {"args": arguments}},
        },
    })
}

pub struct Browser {
    driver: Child,
    session: Api,
}

impl Browser {
    /// Returns `None` if ChromeDriver is not installed. In CI, that fails the test instead.
    pub fn start() -> Option<Self> {
        let started = Command::new(std::env::var("CHROMEDRIVER").unwrap_or("chromedriver".into()))
            .arg("--port=0")
            .stdout(Stdio::piped())
            .spawn();
        assert!(started.is_ok() || std::env::var_os("CI").is_none(), "chromedriver is not installed");
        let mut driver = started.inspect_err(|_| eprintln!("SKIPPED: chromedriver is not installed")).ok()?;
        let port = port_of(&mut driver);

        let mut browser =
            Self { driver, session: Api::new(&format!("http://127.0.0.1:{port}/session"), "none") };
        let session = browser.command("", capabilities());
        browser.session.address += &format!("/{}", session["sessionId"].as_str().unwrap());
        for source in [NOTE_LEAVING, ANSWER_QUESTIONS] {
            browser.devtools("Page.addScriptToEvaluateOnNewDocument", json!({"source": source}));
        }
        Some(browser)
    }

    pub fn command(&self, path: &str, body: Value) -> Value {
        self.session.post(path, body).ok()["value"].take()
    }

    /// Waits until the element is there, and returns its path in the session.
    pub fn find(&self, xpath: &str) -> String {
        let reference = self.command("/element", json!({"using": "xpath", "value": xpath}));
        let element = reference.as_object().unwrap().values().next().unwrap();
        format!("/element/{}", element.as_str().unwrap())
    }

    /// Makes a request about an element. A page that follows a job replaces its elements, so a stale element is looked
    /// for again.
    fn ask(&self, xpath: &str, request: impl Fn(&str) -> Answer) -> Value {
        eventually(xpath, || {
            let answer = request(&self.find(xpath));
            if answer.json()["value"]["error"] == "stale element reference" {
                return None;
            }
            Some(answer.ok()["value"].take())
        })
    }

    /// Acts on an element, and waits for the answer so that the test reads nothing from the previous page.
    fn act(&self, xpath: &str, action: &str, body: Value) {
        self.ask(xpath, |element| self.session.post(&format!("{element}/{action}"), body.clone()));
        self.wait_until_at_rest(&format!("{action} on {xpath}"));
    }

    pub fn wait_until_at_rest(&self, cause: &str) {
        let is_at_rest = json!({"script": IS_AT_REST, "args": []});
        eventually(&format!("an answer to {cause}"), || {
            (self.session.post("/execute/sync", is_at_rest.clone()).json()["value"] == true).then_some(())
        });
    }

    pub fn answer_questions(&self, with_yes: bool) {
        self.script(&format!("window.answersNo = {}", !with_yes));
    }

    pub fn reload(&self) {
        self.command("/refresh", json!({}));
        self.wait_until_at_rest("a reload");
    }

    pub fn back(&self) {
        self.command("/back", json!({}));
        self.wait_until_at_rest("Back");
    }

    pub fn fill(&self, name: &str, text: &str) {
        self.act(&format!("//*[@name='{name}']"), "value", json!({"text": text}));
    }

    /// Presses Enter on a button, link or summary, because the whole workbench must be usable by keyboard.
    pub fn press(&self, label: &str) {
        let xpath = format!("//*[self::button or self::a or self::summary][.=\"{label}\"]");
        self.act(&xpath, "value", json!({"text": "\u{e007}"}));
    }

    /// Replaces what a field holds.
    pub fn retype(&self, name: &str, text: &str) {
        self.act(&format!("//*[@name='{name}']"), "clear", json!({}));
        self.fill(name, text);
    }

    /// How a day is typed depends on the browser's language, so it is set instead.
    pub fn set_day(&self, name: &str, day: &str) {
        self.find(&format!("//*[@name='{name}']"));
        self.script(&format!("document.querySelector('[name=\"{name}\"]').value = '{day}'"));
    }

    pub fn click(&self, xpath: &str) {
        self.act(xpath, "click", json!({}));
    }

    pub fn choose(&self, name: &str, value: &str) {
        self.click(&format!("//select[@name='{name}']/option[@value='{value}']"));
    }

    pub fn open(&self, address: &str) {
        self.command("/url", json!({"url": address}));
    }

    pub fn sign_in(&self, api: &Api, key: &str) {
        self.open(&api.root().address);
        self.fill("key", key);
        self.press("Sign in");
        self.find("//button[.='Sign out']");
    }

    /// Waits until the page shows these words.
    pub fn sees(&self, words: &str) {
        self.find(&format!("//main[contains(., \"{words}\")]"));
    }

    /// The last part of the page's address.
    pub fn id(&self) -> String {
        self.script("location.pathname.split('/').pop()").as_str().unwrap().into()
    }

    pub fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.command("/goog/cdp/execute", json!({"cmd": command, "params": parameters}))
    }

    /// Saves what the window shows, if `SCREENSHOTS` names a folder.
    pub fn picture(&self, name: &str) {
        self.picture_with(name, json!({}));
    }

    /// `options` are those of Chromium's `Page.captureScreenshot`.
    pub fn picture_with(&self, name: &str, options: Value) {
        let Some(folder) = std::env::var_os("SCREENSHOTS") else { return };
        let picture = self.devtools("Page.captureScreenshot", options);
        let bytes = BASE64_STANDARD.decode(picture["data"].as_str().unwrap()).unwrap();
        std::fs::write(std::path::Path::new(&folder).join(format!("{name}.png")), bytes).unwrap();
    }

    pub fn set_window(&self, width: u32, height: u32) {
        let metrics = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", metrics);
    }

    pub fn text(&self, xpath: &str) -> String {
        self.ask(xpath, |element| self.session.get(&format!("{element}/text"))).as_str().unwrap().into()
    }

    pub fn script(&self, script: &str) -> Value {
        self.command("/execute/sync", json!({"script": format!("return {script}"), "args": []}))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session.try_send("DELETE", "", b"").ok();
        self.driver.kill().and_then(|()| self.driver.wait()).ok();
    }
}
