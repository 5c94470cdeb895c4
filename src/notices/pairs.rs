//! Parameters that hold a list of pairs, such as `columns=contract:Policy No,year:UY`.

use std::collections::BTreeMap;

pub type Pairs = BTreeMap<String, String>;

/// The parameters whose answers add up pair by pair.
const OF_PAIRS: [&str; 5] = ["columns", "statuses", "sexes", "lines", "only"];

/// Reads `contract:Policy No,year:UY`, or a JSON object.
pub fn read(text: &str) -> Option<Pairs> {
    let pair = |pair: &str| {
        pair.split_once([':', '=']).map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()))
    };
    serde_json::from_str(text).ok().or_else(|| text.split(',').map(pair).collect())
}

/// In the short form where that reads back the same, and else as JSON.
pub fn written(pairs: &Pairs) -> String {
    let short = Vec::from_iter(pairs.iter().map(|(key, value)| format!("{key}:{value}"))).join(",");
    if read(&short).as_ref() == Some(pairs) { short } else { serde_json::json!(pairs).to_string() }
}

/// A parameter's value once an answer has joined what it already held. Most parameters keep only the answer.
pub fn with_answer(parameter: &str, earlier: &str, answer: &str) -> String {
    let name = parameter.rsplit('.').next().unwrap_or(parameter);
    if name == "factors" && !earlier.is_empty() {
        return format!("{earlier},{answer}");
    }
    let (true, Some(mut all), Some(added)) = (OF_PAIRS.contains(&name), read(earlier), read(answer)) else {
        return answer.into();
    };
    if name == "columns" {
        // One header is read as one column.
        all.retain(|_, header| header.is_empty() || !added.values().any(|taken| taken == header));
    }
    all.extend(added);
    written(&all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_add_up_in_lists_and_replace_each_other_elsewhere() {
        let cases = [
            ("decimal", "point", "comma", "comma"),
            ("census.columns", "age:#2", "salary:Pay", "age:#2,salary:Pay"),
            ("columns", "salary:Pay,rate:", "benefit:Pay", "benefit:Pay,rate:"),
            ("columns", "age:#2", r#"{"salary":"Pay, gross"}"#, r##"{"age":"#2","salary":"Pay, gross"}"##),
            ("lines", "Life:death", "GTL:death", "GTL:death,Life:death"),
            ("factors", "region,sic", "sic:category", "region,sic,sic:category"),
            ("statuses", "", "Spouse:active", "Spouse:active"),
        ];
        for (parameter, earlier, answer, wanted) in cases {
            assert_eq!(with_answer(parameter, earlier, answer), wanted);
        }
    }
}
