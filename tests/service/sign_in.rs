//! Tokens and sign-in, against a real OpenID Connect provider on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::access::assert_every_route_is_guarded;
use crate::chromium::Browser;
use crate::openapi::Demo;
use crate::prelude::*;

struct Issuer {
    process: Child,
    api: Api,
}

impl Issuer {
    fn start() -> Option<Self> {
        installed("tests/tools/node_modules/oidc-provider")?;
        let mut process = Command::new("node")
            .arg(tool("tests/tools/issuer.mjs"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines().map_while(Result::ok);
        let address = lines.find_map(|line| line.strip_prefix("listening on ").map(String::from)).unwrap();
        // The rest of the output is drained, so that the provider never blocks on a full pipe.
        std::thread::spawn(move || lines.count());
        Some(Self { process, api: Api::new(&address, "").with("authorization", "") })
    }

    fn flags<'a>(&'a self, more: &[&'a str]) -> Vec<&'a str> {
        [&["--oidc-issuer", &self.api.address, "--oidc-audience", "credrate"], more].concat()
    }

    /// Gets a token with these claims as a system does, by its client credentials.
    fn token(&self, claims: Value) -> String {
        let form = [
            ("grant_type", "client_credentials"),
            ("client_id", "policy-admin"),
            ("client_secret", "a secret"),
            ("resource", "urn:credrate"),
            ("with", &claims.to_string()),
        ];
        let answer = self.api.with("content-type", "application/x-www-form-urlencoded").send(
            "POST",
            "/token",
            serde_urlencoded::to_string(form).unwrap(),
        );
        answer.ok()["access_token"].as_str().unwrap().into()
    }

    /// A token that is valid, except where `claims` overrides a claim or `more` changes how it is signed.
    fn signed(&self, claims: Value, more: Value) -> String {
        let valid = json!({
            "iss": self.api.address,
            "aud": "credrate",
            "sub": "ada",
            "exp": chrono::Utc::now().timestamp() + 600,
            "roles": ["actuary"],
        });
        self.api.post("/sign", with(&more, json!({"claims": with(&valid, claims)}))).text()
    }
}

impl Drop for Issuer {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).ok();
    }
}

#[test]
fn every_route_guards_roles_and_portfolios_for_tokens_too() {
    let Some(issuer) = Issuer::start() else { return };
    let demo = Demo::with_arguments(&issuer.flags(&[
        "--oidc-roles-claim",
        "realm.roles",
        "--oidc-portfolios-claim",
        "https://example.com/books",
    ]));
    let holder = |role: &str, portfolios: Option<&[&str]>| {
        let claims = json!({
            "realm": {"roles": ["viewer", role, "other"]},
            "https://example.com/books": portfolios.unwrap_or(&["*"]),
        });
        demo.api.with_key(&issuer.token(claims))
    };
    assert_every_route_is_guarded(&demo, holder);

    let two_roles =
        issuer.token(json!({"realm": {"roles": ["feed", "analyst"]}, "https://example.com/books": "*"}));
    let both = demo.api.with_key(&two_roles);
    assert_eq!(both.get("/v1/me").ok()["acts_as"], json!(["viewer", "feed", "analyst"]));
    both.at("demo").post("/changes", json!({})).ok();
    both.at("demo").preview(json!({"contract": "GL-0042"}));
    both.at("demo").post("/quotes", json!({"contract": "GL-0042"})).problem(403, "role_too_low");

    let without_portfolios = issuer.token(json!({"realm": {"roles": "admin"}}));
    demo.api.with_key(&without_portfolios).get("/v1/portfolios/demo").problem(403, "portfolio_forbidden");
}

#[test]
fn bad_tokens_are_refused_and_good_ones_outlast_a_rotation_and_an_outage() {
    let Some(issuer) = Issuer::start() else { return };
    let mut app = TestApp::with_arguments(&issuer.flags(&["--log", "debug"]));
    let call = |token: &str| app.with_key(token).get("/v1/portfolios");
    let good = issuer.signed(json!({}), json!({}));
    call(&good).ok();

    let now = chrono::Utc::now().timestamp();
    for claims in [
        json!({"exp": now - 30}),
        json!({"exp": null}),
        json!({"nbf": now + 300}),
        json!({"aud": "payroll"}),
        json!({"aud": null}),
        json!({"iss": "https://example.com"}),
        json!({"sub": ""}),
    ] {
        call(&issuer.signed(claims, json!({}))).problem(401, "invalid_token");
    }

    let unsigned = issuer.signed(json!({}), json!({"header": {"alg": "none"}}));
    call(&unsigned[..=unsigned.rfind('.').unwrap()]).problem(401, "invalid_token");
    for forgery in [json!({"is_forged": true}), json!({"header": {"alg": "HS256"}})] {
        call(&issuer.signed(json!({}), forgery)).problem(401, "invalid_token");
    }
    call(&issuer.signed(json!({"roles": ["gardener"]}), json!({}))).problem(403, "role_too_low");

    issuer.api.post("/rotate", json!({})).ok();
    let [first, second] = ["viewer", "admin"].map(|role| issuer.token(json!({"roles": [role]})));
    call(&first).ok();
    call(&good).problem(401, "invalid_token");

    let flags: Vec<String> = issuer.flags(&[]).into_iter().map(String::from).collect();
    drop(issuer);
    call(&good).problem(401, "invalid_token");
    call(&second).ok();

    let started_meanwhile = app.database.replica(&flags.iter().map(String::as_str).collect::<Vec<_>>());
    started_meanwhile.get("/v1/portfolios").ok();
    started_meanwhile.with_key(&second).get("/v1/portfolios").problem(503, "issuer_unavailable");

    app.replica.end(Signal::SIGTERM);
    assert!(!app.replica.log().contains(&second) && !app.database.dump().contains(&second));
}

#[test]
fn people_sign_in_and_the_second_key_rule_knows_them() {
    let (Some(issuer), Some(browser)) = (Issuer::start(), Browser::start()) else { return };
    let app = TestApp::with_arguments(&issuer.flags(&[
        "--oidc-client-id",
        "workbench",
        "--oidc-client-secret",
        "a secret",
    ]));
    let book = small_portfolio(&app);
    book.put("", json!({"currency": "CHF", "require_second_key": true})).ok();
    let by_token = book.with_key(&issuer.signed(json!({"email": "ada@example.com"}), json!({})));
    let fit = by_token.post("/models/default/fits", json!({})).ok();

    let open = |path: &str| browser.command("/url", json!({"url": format!("{}{path}", app.address)}));
    let sign_in = |name: &str| {
        browser.command("/goog/cdp/execute", json!({"cmd": "Network.clearBrowserCookies", "params": {}}));
        open(&format!("/fits/{}", id(&fit)));
        browser.press("Sign in with your company's login");
        browser.fill("login", name);
        browser.press("Log in");
    };

    sign_in("guest");
    browser.find("//*[@role='alert'][contains(., 'names none of')]");

    for (name, outcome) in
        [("ada", "//*[@role='alert'][contains(., 'another')]"), ("ben", "//span[.='in force']")]
    {
        sign_in(name);
        assert_eq!(
            ["who", "role"].map(|part| browser.text(&format!("//*[@class='{part}']"))),
            [format!("{name}@example.com"), "· actuary".into()]
        );
        assert_eq!(browser.id(), id(&fit));
        browser.press("Activate this fit");
        browser.find(outcome);
    }

    let actors: Vec<Value> =
        book.items("/audit?action=fit&limit=2").iter().map(|entry| entry["actor"].clone()).collect();
    assert_eq!(actors, ["ben@example.com", "ada@example.com"]);

    open("/sign-in/callback?code=stolen&state=other");
    browser.find("//*[@role='alert'][contains(., 'did not start in this browser')]");
}

#[test]
fn an_issuer_needs_https_and_an_audience() {
    for (flags, cause) in [
        (&["--oidc-issuer", "http://login.example.com", "--oidc-audience", "a"][..], "https"),
        (&["--oidc-issuer", "https://login.example.com"], "--oidc-audience"),
        (&["--oidc-client-id", "a"], "--oidc-issuer"),
    ] {
        let output = credrate()
            .args(["serve", "--listen", "127.0.0.1:0", "--database-url", "postgres:///none?host=/none"])
            .args(flags)
            .output()
            .unwrap();
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(cause),
            "{flags:?}"
        );
    }
}
