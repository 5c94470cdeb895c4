//! The reference answers from R actuar, the papers and an independent implementation, where they are present.

use crate::prelude::*;

/// Everything in `wanted` must be in `got`.
fn assert_holds(got: &Value, wanted: &Value, case: &Value, at: &str) {
    match wanted {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(name, value)| assert_holds(&got[name], value, case, &format!("{at}/{name}"))),
        Value::Array(items) => {
            assert_eq!(got.as_array().map(Vec::len), Some(items.len()), "{at}");
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| assert_holds(&got[index], item, case, &format!("{at}/{index}")));
        }
        Value::Number(number) => {
            let number = number.as_f64().unwrap();
            let tolerance = case["absolute"]
                .as_f64()
                .unwrap_or(1e-12)
                .max(case["relative"].as_f64().unwrap_or(1e-8) * number.abs());
            assert!(
                got.as_f64().is_some_and(|got| (got - number).abs() <= tolerance),
                "{at} is {got}, not {number}"
            );
        }
        _ => assert_eq!(got, wanted, "{at}"),
    }
}

#[test]
fn the_reference_cases_pass() {
    let Some(folder) = shared_folder().map(|shared| shared.join("cases")) else { return };
    let app = TestApp::start();
    for path in std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path()) {
        let (name, case) = (
            path.file_stem().unwrap().to_str().unwrap(),
            serde_json::from_slice::<Value>(&std::fs::read(&path).unwrap()).unwrap(),
        );
        let book = app.portfolio(name);
        for (kind, file) in case["load"].as_object().unwrap() {
            book.send(
                "POST",
                &format!("/{kind}"),
                std::fs::read(folder.join(file.as_str().unwrap())).unwrap(),
            )
            .ok();
        }
        book.fit("default", case["model"].clone());
        for quote in case["quotes"].as_array().unwrap() {
            assert_holds(&book.preview(quote["request"].clone()), &quote["expect"], &case, name);
        }
    }
}
