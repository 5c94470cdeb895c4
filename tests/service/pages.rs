//! The workbench's sessions and roles, without a browser.

use crate::openapi::Demo;
use crate::prelude::*;

const TOKEN_LENGTH: usize = 64;

/// A client that sends back the cookie which `answer` sets.
fn with_session(anonymous: &Api, answer: &Answer) -> Api {
    let name_and_value = answer.header("set-cookie").split(';').next().unwrap();
    anonymous.with("cookie", name_and_value)
}

/// A signed-in visitor, and the field `form_token=…` that its forms must carry.
pub fn sign_in(api: &Api, key: &str) -> (Api, String) {
    let anonymous = api.root().with("authorization", "");
    let answer = anonymous.send("POST", "/sign-in", format!("key={key}"));
    let cookie = answer.header("set-cookie");
    assert!(
        answer.status == 303
            && cookie.contains("HttpOnly")
            && cookie.contains("SameSite=Lax")
            && !cookie.contains(key),
        "{cookie}"
    );

    let visitor = with_session(&anonymous, &answer);
    let home = visitor.get("/").text();
    let (_, from_token) = home.split_once("name=\"form_token\" value=\"").unwrap();
    let token = &from_token[..TOKEN_LENGTH];
    (visitor, format!("form_token={token}"))
}

#[test]
fn forms_need_the_session_its_token_and_the_same_site() {
    let app = TestApp::start();
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let form = format!("name=new&currency=CHF&{token}");
    let create_with =
        |header: &str, value: &str| visitor.with(header, value).send("POST", "/portfolios", &form);

    assert_eq!(create_with("cookie", "").status, 401);
    assert_eq!(visitor.send("POST", "/portfolios", "name=new&currency=CHF&form_token=0").status, 403);
    assert_eq!(create_with("origin", "https://other.example.com").status, 403);
    assert_eq!(create_with("sec-fetch-site", "same-site").status, 403);
    let cross_site = visitor.with("sec-fetch-site", "cross-site");
    assert_eq!(cross_site.send("POST", "/sign-in", format!("key={ADMIN_KEY}")).status, 403);
    visitor.get("/v1/portfolios").problem(401, "key_missing");
    assert!(app.items("/v1/portfolios").is_empty());

    assert_eq!(create_with("origin", &app.address).header("location"), "/portfolios/new");
    let page = visitor.get("/portfolios/new");
    assert!(page.header("content-security-policy").starts_with("default-src 'none'"));

    visitor.send("POST", "/sign-out", token);
    assert_eq!(visitor.get("/portfolios/new").status, 401);
    assert_eq!(visitor.send("POST", "/sign-in", "key=wrong").status, 401);
}

#[test]
fn roles_and_portfolio_limits_apply_as_in_the_api() {
    let app = TestApp::start();
    let fit = format!("/fits/{}", id(&small_portfolio(&app).items("/models/default/fits")[0]));
    let key = |request| app.post("/v1/keys", request).ok();
    let viewers_key = key(json!({"role": "viewer"}));
    let strangers_key = key(json!({"role": "admin", "portfolios": ["other"]}));

    let (viewer, token) = sign_in(&app, viewers_key["key"].as_str().unwrap());
    assert!(!viewer.get("/portfolios/book/imports").text().contains("Import a file"));
    assert_eq!([viewer.get(&fit).status, viewer.get("/portfolios/book/quote").status], [200, 403]);

    let actions = [
        "imports",
        "models",
        "fits",
        "backtests",
        "renewals",
        "quote",
        "contract?name=A",
        "settings",
        "webhook",
        "tables/plan",
        "revisions/1",
    ]
    .map(|action| format!("/portfolios/book/{action}"));
    let (stranger, strangers_token) = sign_in(&app, strangers_key["key"].as_str().unwrap());
    for path in actions.iter().chain([&fit]) {
        assert_eq!(
            [viewer.send("POST", path, &token).status, stranger.send("POST", path, &strangers_token).status],
            [403, 403],
            "{path}"
        );
    }
    assert_eq!([stranger.get(&fit).status, stranger.get("/portfolios/book").status], [403, 403]);

    app.send("DELETE", &format!("/v1/keys/{}", id(&viewers_key)), "").ok();
    assert_eq!(viewer.get(&fit).status, 401);
}

#[test]
fn the_demos_link_signs_in_and_every_method_has_its_pages() {
    let demo = Demo::start();
    let link = demo.replica.greeting.lines().find_map(|line| line.strip_prefix("Workbench:")).unwrap().trim();
    let anonymous = demo.api.with("authorization", "");
    let signed_in = anonymous.get(link.strip_prefix(&anonymous.address).unwrap());
    let visitor = with_session(&anonymous, &signed_in);

    let book = demo.api.at("demo");
    let mut paths: Vec<String> = book
        .items("/jobs")
        .iter()
        .filter(|job| job["status"] == "succeeded")
        .map(|job| format!("/{}s/{}", job["kind"].as_str().unwrap(), id(&job["result"])))
        .collect();
    for model in book.items("/models") {
        for request in [
            json!({"model": model["name"], "contract": "GL-0042"}),
            json!({"model": model["name"], "risk_group": "retail"}),
        ] {
            paths.push(format!("/quotes/{}", id(&book.post("/quotes", request).ok())));
        }
    }
    assert_eq!(paths.len(), 40);

    for path in paths {
        let page = visitor.get(&path);
        assert!(
            page.status == 200 && !page.text().contains("NaN") && !page.text().contains("inf\""),
            "{path}"
        );
    }
}

#[test]
fn a_planned_activation_is_withdrawn_from_its_fits_page() {
    let app = TestApp::start();
    let fit = small_portfolio(&app).post("/models/default/fits", json!({})).ok();
    let (visitor, token) = sign_in(&app, ADMIN_KEY);
    let page = format!("/fits/{}", id(&fit));
    let is_planned = || visitor.get(&page).text().contains("Withdraw this activation");
    visitor.send("POST", &page, format!("effective_from=2401-01-01&{token}"));
    assert!(is_planned());
    assert!(visitor.get("/portfolios/book/fits").text().contains("Next from 2401-01-01"));
    visitor.send("POST", &format!("{page}/withdrawal"), token.clone());
    assert!(!is_planned());

    let other_fit = app.post("/v1/portfolios/book/models/default/fits", json!({})).ok();
    for overruling in [page.clone(), format!("/fits/{}", id(&other_fit))] {
        visitor.send("POST", &overruling, format!("effective_from=2402-01-01&{token}"));
    }
    assert!(!is_planned() && visitor.get(&page).text().contains("Another fit"));
}
