//! Parameters that hold a list of pairs, such as `columns=contract:Policy No,year:UY`.

use std::collections::BTreeMap;

pub type Pairs = BTreeMap<String, String>;

/// The parameters that hold pairs. An answer adds its pairs to the ones that are already there.
const PAIR_PARAMETERS: [&str; 5] = ["columns", "statuses", "sexes", "lines", "only"];

/// Reads `contract:Policy No,year:UY`, or a JSON object. Returns `None` if the text is neither.
pub fn read(text: &str) -> Option<Pairs> {
    if let Ok(pairs) = serde_json::from_str(text) {
        return Some(pairs);
    }
    text.split(',').map(read_pair).collect()
}

fn read_pair(text: &str) -> Option<(String, String)> {
    let (key, value) = text.split_once([':', '='])?;
    Some((key.trim().to_owned(), value.trim().to_owned()))
}

/// Writes the pairs as `key:value,key:value`, or as JSON if that short form would not read back the same.
pub fn written(pairs: &Pairs) -> String {
    let items: Vec<String> = pairs.iter().map(|(key, value)| format!("{key}:{value}")).collect();
    let short_form = items.join(",");
    let reads_back = read(&short_form).as_ref() == Some(pairs);
    if reads_back { short_form } else { serde_json::json!(pairs).to_string() }
}

/// A parameter's value after a question has been answered. The answer is added to the `earlier` value if the
/// parameter is a list, and replaces that value otherwise.
pub fn with_answer(parameter: &str, earlier: &str, answer: &str) -> String {
    // A quote's parameters start with the name of their file, as in `census.columns`.
    let name = parameter.rsplit('.').next().unwrap_or(parameter);
    if name == "factors" && !earlier.is_empty() {
        return format!("{earlier},{answer}");
    }
    if !PAIR_PARAMETERS.contains(&name) {
        return answer.into();
    }

    let (Some(mut pairs), Some(added)) = (read(earlier), read(answer)) else {
        return answer.into();
    };
    if name == "columns" {
        // A header can be read as only one column, so the answer takes it away from any earlier pair.
        pairs.retain(|_, header| header.is_empty() || !added.values().any(|taken| taken == header));
    }
    pairs.extend(added);
    written(&pairs)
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
