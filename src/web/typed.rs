//! Numbers, percentages and lists as a person types them.

use crate::files::DecimalMark;
use crate::files::typed::{self, settled_mark, unambiguous};
use crate::notices::cause::RefusalCode;
use crate::notices::refusal::{Refusal, Result};

/// The fields that hold a share, by the last part of their name. The API has fractions, and pages have percentages.
const SHARES: [&str; 21] = [
    "claims_expense",
    "commission",
    "credibility",
    "escalation",
    "expense",
    "impact",
    "interest",
    "market_weight",
    "max_change",
    "max_discount",
    "of_premium",
    "pending_share",
    "probability",
    "profit",
    "ratio",
    "reported",
    "salary_growth",
    "share",
    "tax",
    "tolerance",
    "trend",
];

/// `attachments[2]` becomes `attachments`.
pub fn without_index(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

pub fn is_share(field: &str) -> bool {
    let last = field.rsplit('.').next().unwrap_or(field);
    let name = without_index(last);
    // A rating factor is named by the user.
    SHARES.contains(&name) && !field.starts_with("factors.")
}

/// Moves the decimal point in the digits, since 7.3 / 100 is not the number that 0.073 is.
fn times_ten_to(value: f64, power: i32) -> f64 {
    format!("{value}e{power}").parse().unwrap_or(value)
}

/// A share as text that [`percentage`] reads back as itself.
pub fn as_percentage(share: f64) -> String {
    format!("{}%", unambiguous(times_ten_to(share, 2)))
}

/// `mark` settles only a number that could be read in two ways.
pub fn amount(field: &str, text: &str, mark: Option<DecimalMark>) -> Result<f64> {
    let evident_mark = settled_mark(std::iter::once(text));
    typed::number(field, text, evident_mark.or(mark)).map_err(|refusal| {
        if refusal.code != RefusalCode::AmbiguousNumber {
            return Refusal::invalid(field, "must be a plain number");
        }
        let whole = text.replace(['.', ','], "");
        let problem = format!(
            "the mark could be decimal or group thousands; for a decimal type {text}0, and else {whole}"
        );
        Refusal { code: refusal.code, ..Refusal::invalid(field, problem) }
    })
}

/// A factor such as 1.5 may also be typed as 150%.
pub fn number(field: &str, text: &str, mark: Option<DecimalMark>) -> Result<f64> {
    match text.strip_suffix('%') {
        Some(hundredths) => Ok(times_ten_to(amount(field, hundredths.trim(), mark)?, -2)),
        None => amount(field, text, mark),
    }
}

/// 3 and 3% are both 0.03. Whoever types 0.03 may mean the same, or a hundredth of it, and is asked.
pub fn percentage(field: &str, text: &str, mark: Option<DecimalMark>) -> Result<f64> {
    let typed = number(field, text, mark)?;
    if text.ends_with('%') {
        return Ok(typed);
    }
    if typed != 0.0 && typed.abs() < 1.0 {
        let problem = format!("could mean {} or {text}%; type the one that you mean", as_percentage(typed));
        return Err(Refusal::invalid(field, problem));
    }
    Ok(times_ten_to(typed, -2))
}

fn split<'a>(text: &'a str, separator: &str) -> Vec<&'a str> {
    text.split(separator).map(str::trim).filter(|item| !item.is_empty()).collect()
}

/// Splits a list of names at semicolons, tabs or line ends, and only without those at commas. A name can
/// therefore hold a comma.
pub fn names(text: &str) -> Vec<&str> {
    let separator = [";", "\t", "\n"].into_iter().find(|separator| text.contains(separator));
    split(text, separator.unwrap_or(","))
}

/// Text that [`names`] reads back as these items, which must hold no semicolon.
pub fn as_list(items: &[String]) -> String {
    match items {
        [only] if only.contains(',') => format!("{only};"),
        _ if items.iter().any(|item| item.contains(',')) => items.join("; "),
        _ => items.join(", "),
    }
}

/// Splits a list of numbers. A comma with no space after it may be part of a number, as in "1,5, 2,5".
pub fn numbers<'a>(field: &str, text: &'a str) -> Result<Vec<&'a str>> {
    if let Some(separator) = [";", "\t", "\n", ", "].into_iter().find(|separator| text.contains(separator)) {
        return Ok(split(text, separator).into_iter().map(|item| item.trim_end_matches(',')).collect());
    }
    let is_one_number = |mark| typed::number(field, text.trim_end_matches('%'), Some(mark)).is_ok();
    if text.contains(',') && (is_one_number(DecimalMark::Comma) || is_one_number(DecimalMark::Point)) {
        let problem =
            "could be one number or several; put a space after each comma, or type the number without one";
        return Err(Refusal::invalid(field, problem));
    }
    Ok(split(text, ","))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_is_typed_with_or_without_its_sign() {
        let read = |text| percentage("trend", text, None).ok();
        let cases = [
            ("3", 0.03),
            ("3%", 0.03),
            ("7,3 %", 0.073),
            ("1", 0.01),
            ("0", 0.0),
            ("0.5%", 0.005),
            ("-2", -0.02),
        ];
        for (text, wanted) in cases {
            assert_eq!(read(text), Some(wanted), "{text}");
        }
        assert_eq!([read("0.03"), read("three"), read("%")], [None; 3]);
        for share in [0.073, 0.01125, 1.0, 1.0 / 3.0, 1e-7] {
            assert_eq!(percentage("trend", &as_percentage(share), None).ok(), Some(share));
        }
    }

    #[test]
    fn a_list_is_parted_by_commas_unless_they_could_be_decimal() {
        let read = |text| numbers("months", text).ok().map(|items| items.join("|"));
        let cases = [
            ("3, 6, 12", "3|6|12"),
            ("3,6,12", "3|6|12"),
            ("3; 6,5;", "3|6,5"),
            ("1,5, 2,5", "1,5|2,5"),
            ("200,000, 500,000", "200,000|500,000"),
            ("3", "3"),
        ];
        for (text, wanted) in cases {
            assert_eq!(read(text).as_deref(), Some(wanted), "{text}");
        }
        assert_eq!([read("3,6"), read("100,200,300")], [None, None]);
        for items in [vec!["death", "disability"], vec!["life, spouse"], vec!["life, spouse", "death"]] {
            assert_eq!(names(&as_list(&crate::notices::wording::texts(&items))), items);
        }
    }
}
