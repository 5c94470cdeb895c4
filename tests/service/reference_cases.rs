//! The reference answers from R actuar, the papers and an independent implementation, where they are present.

use crate::prelude::*;

/// Everything in `wanted` must be in `got`, and numbers must agree within the case's tolerances.
fn assert_holds(got: &Value, wanted: &Value, case: &Value, path: &str) {
    match wanted {
        Value::Object(fields) => {
            for (name, value) in fields {
                assert_holds(&got[name], value, case, &format!("{path}/{name}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(got.as_array().map(Vec::len), Some(items.len()), "{path}");
            for (index, item) in items.iter().enumerate() {
                assert_holds(&got[index], item, case, &format!("{path}/{index}"));
            }
        }
        Value::Number(number) => {
            let number = number.as_f64().unwrap();
            let absolute = case["absolute"].as_f64().unwrap_or(1e-12);
            let relative = case["relative"].as_f64().unwrap_or(1e-8);
            let tolerance = absolute.max(relative * number.abs());
            assert!(
                got.as_f64().is_some_and(|got| (got - number).abs() <= tolerance),
                "{path} is {got}, not {number}"
            );
        }
        _ => assert_eq!(got, wanted, "{path}"),
    }
}

#[test]
fn the_reference_cases_pass() {
    let Some(shared) = shared_folder() else { return };
    let folder = shared.join("cases");
    let app = TestApp::start();
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let case: Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();

        let book = app.portfolio(name);
        for (kind, file) in case["load"].as_object().unwrap() {
            let content = std::fs::read(folder.join(file.as_str().unwrap())).unwrap();
            book.send("POST", &format!("/{kind}"), content).ok();
        }
        book.fit("default", case["model"].clone());
        for quote in case["quotes"].as_array().unwrap() {
            assert_holds(&book.preview(quote["request"].clone()), &quote["expect"], &case, name);
        }
    }
}
