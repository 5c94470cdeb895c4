//! Units in headers and titles: thousands, millions, per cent, per 10,000, and the currency.

use crate::files::number::is_currency;

const MULTIPLES: [(&str, i32); 3] = [
    ("thousand thousands tsd tausend mille milliers", 3),
    ("million millions millionen mio mln", 6),
    ("billion billions milliarden milliards mrd", 9),
];
/// These are units only before a currency, as in TCHF and k€, or after one, as in $MM.
const PREFIXES: [(&str, i32); 2] = [("k t", 3), ("m", 6)];
const SUFFIXES: [(&str, i32); 3] = [("k", 3), ("m mm mn", 6), ("bn", 9)];
const SHARES: [(&str, i32); 2] = [("% percent pct prozent", -2), ("‰ permille promille", -3)];
const PER: &str = "per pro je pour";
const RATE: &str = "q qx rate rates mortality";
/// What a rate is "per 1,000" of.
const RATE_BASES: &str = "of benefit benefits sum assured insured cover coverage volume lives";
const FIGURES: &str =
    "amounts figures values premiums claims dollars pounds francs franken beträge werte montants";
const NUMERALS: &str = "one two three four five six seven eight nine ten";

/// A header taken apart.
#[derive(Default)]
pub struct Split {
    pub name: String,
    /// The power of ten of its unit.
    pub exponent: Option<i32>,
    pub currency: Option<String>,
}

fn is_among(word: &str, list: &str) -> bool {
    list.as_bytes().split(|&byte| byte == b' ').any(|known| known.eq_ignore_ascii_case(word.as_bytes()))
}

fn looked_up(word: &str, table: &[(&str, i32)]) -> Option<i32> {
    table.iter().find(|(list, _)| is_among(word.trim_end_matches('.'), list)).map(|&(_, power)| power)
}

fn is_digits(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_year(word: &str) -> bool {
    word.len() == 4 && is_digits(word) && word != "1000"
}

/// "1,000,000" as 1000000, so that its groups are not taken for words.
fn without_grouping(text: &str) -> String {
    let mut joined = String::new();
    let mut group = 0;
    for (at, character) in text.char_indices() {
        let rest = &text[at + character.len_utf8()..];
        let is_grouping = ",.'’ \u{a0}".contains(character)
            && (1..=3).contains(&group)
            && rest.bytes().take_while(u8::is_ascii_digit).count() == 3;
        group = if character.is_ascii_digit() { group + 1 } else { 0 };
        joined.extend((!is_grouping).then_some(character));
    }
    joined
}

fn zeros(digits: &str) -> Option<i32> {
    digits.bytes().all(|byte| byte == b'0').then_some(digits.len() as i32)
}

fn power_of_ten(digits: &str) -> Option<i32> {
    digits.strip_prefix('1').and_then(zeros).filter(|power| (2..=9).contains(power))
}

/// A text's words, with each way of writing a rate's scale turned into "per 1000".
fn words_of(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for character in without_grouping(text)
        .replace("/$100", "/100")
        .replace("/100", " per 100")
        .replace("*100", " * 100")
        .replace("00q", "00 q")
        .chars()
    {
        // "100%" is a quantity, and stays one word.
        if "£$€¥×".contains(character) || ("%‰".contains(character) && !last.is_ascii_digit()) {
            spaced.extend([' ', character, ' ']);
        } else {
            spaced.push(character);
        }
        last = character;
    }
    let mut words = Vec::new();
    for word in spaced
        .split(|mark: char| mark.is_whitespace() || "()[]_,;:'’".contains(mark))
        .filter(|word| !word.is_empty())
    {
        words.push(word);
        match words[..] {
            [.., rate, times, scale]
                if is_among(rate, RATE) && is_among(times, "x × *") && power_of_ten(scale).is_some() =>
            {
                words.splice(words.len() - 2.., ["per", scale]);
            }
            [.., scale, rate] if is_among(rate, "q qx") && power_of_ten(scale).is_some() => {
                words.splice(words.len() - 2.., [rate, "per", scale]);
            }
            [.., per, sign, scale] if is_among(per, PER) && currency_of(sign).is_some() => {
                words.splice(words.len() - 2.., [scale]);
            }
            _ => {}
        }
    }
    words.into_iter().map(String::from).collect()
}

fn currency_of(word: &str) -> Option<String> {
    if is_among(word, "euro euros") {
        return Some("EUR".into());
    }
    // ALL is the Albanian lek.
    let code = Some(word.to_uppercase()).filter(|code| code.len() == 3 && word != "all" && word != "All");
    [Some(word.to_owned()), code].into_iter().flatten().find(|sign| is_currency(sign))
}

/// A currency that carries its multiple, such as TCHF or kEUR.
fn scaled_currency(word: &str) -> Option<(i32, &str)> {
    let (letter, code) = word.split_at_checked(1)?;
    let code = if is_among(code, "euro") { "EUR" } else { code };
    let is_code = code.len() == 3 && code != "ALL" && is_currency(code);
    Some((looked_up(letter, &PREFIXES).filter(|_| is_code)?, code))
}

/// The power of ten of the unit that these words end in, and the number of words that it takes.
fn unit_at_end(words: &[String]) -> Option<(i32, usize)> {
    let (last, before) = words.split_last()?;
    let last = last.trim_end_matches('.');
    let before = before.last().map_or("", String::as_str);
    let digits = last.strip_suffix('s').unwrap_or(last);
    let power_of_ten = power_of_ten(digits);
    if is_currency(last)
        && let Some(power) = looked_up(before, &PREFIXES)
    {
        return Some((power, 2));
    }
    if is_among(before, PER) {
        let power = power_of_ten.or(looked_up(last, &MULTIPLES)).or(looked_up(last, &[("cent", 2)]));
        return power.map(|power| (-power, 2));
    }
    let is_introduced = digits != last || is_currency(before) || is_among(before, "in en x ×");
    let in_figures = zeros(digits).or(power_of_ten.filter(|_| is_introduced));
    let power = in_figures
        .filter(|power| [3, 6].contains(power))
        .or(looked_up(last, &MULTIPLES))
        .or(looked_up(last, &SHARES))
        .or(looked_up(last, &SUFFIXES).filter(|_| is_currency(before)))
        .or(scaled_currency(last).map(|(power, _)| power));
    power.map(|power| (power, 1))
}

/// Takes the unit and the currency off the end of some words, leaving at least `kept` of them.
fn strip(words: &mut Vec<String>, kept: usize) -> Split {
    let mut split = Split::default();
    while let Some(last) = words.last().filter(|_| words.len() > kept) {
        let unit =
            unit_at_end(words).filter(|(_, count)| split.exponent.is_none() && words.len() >= kept + count);
        let currency = currency_of(last).or(scaled_currency(last).map(|(_, code)| code.into()));
        let is_filler = is_among(last, "in en")
            || (split.exponent.is_some() && is_among(last, "x ×"))
            || (split.currency.is_some() && is_among(last, "of de"));
        if unit.is_none() && currency.is_none() && !is_filler {
            break;
        }
        split.exponent = split.exponent.or(unit.map(|(power, _)| power));
        split.currency = split.currency.or(currency);
        words.truncate(words.len() - unit.map_or(1, |(_, count)| count));
    }
    split
}

pub fn split(header: &str) -> Split {
    let mut words = words_of(header);
    // The lower row of a header of two puts its year after the upper one's unit.
    let year = words.pop_if(|last| is_year(last));
    let is_per =
        |at: &usize| unit_at_end(&words[..*at]).is_some_and(|(power, count)| power < 0 && count == 2);
    if let Some(end) = (3..words.len()).find(is_per) {
        let rest: Vec<String> = words.drain(end..).filter(|word| !is_among(word, RATE_BASES)).collect();
        words.splice(end - 2..end - 2, rest);
    }
    let split = strip(&mut words, 1);
    words.extend(year);
    Split { name: words.join(" "), ..split }
}

/// A text that is only a unit or a currency, as a row under the header has them.
pub fn alone(text: &str) -> Option<Split> {
    let mut words = words_of(text);
    let split = strip(&mut words, 0);
    (words.is_empty() && (split.exponent.is_some() || split.currency.is_some())).then_some(split)
}

/// The powers of ten of the units that a title names. A quantity such as "90%" or "over CHF 1,000" is none.
pub fn named_in(title: &str) -> Vec<i32> {
    // The number in "Table 2 (thousands)" does not count thousands.
    title.split(['(', ')', '[', ']', ':', ';']).flat_map(named_in_clause).collect()
}

fn named_in_clause(clause: &str) -> Vec<i32> {
    if let Some(power) = alone(clause).and_then(|unit| unit.exponent) {
        return vec![power];
    }
    let words = words_of(clause);
    let named = |end: usize| {
        let (power, count) = unit_at_end(&words[..end])?;
        let before = &words[..end - count];
        let last = words[end - 1].trim_end_matches('.');
        let follows_number = before
            .last()
            .is_some_and(|word| is_among(word, NUMERALS) || (!is_year(word) && word.parse::<f64>().is_ok()));
        let follows_in = before.iter().rev().take(2).any(|word| is_among(word, "in en x ×"));
        let is_amount = power > 0 && last.starts_with('1') && is_digits(last) && !follows_in;
        // Thousand Oaks and Mille Lacs are places.
        let beside =
            || before.last().into_iter().chain(words[end..].iter().find(|word| !is_among(word, "of de")));
        let is_name = count == 1
            && looked_up(last, &MULTIPLES).is_some()
            && !follows_in
            && !beside().any(|word| currency_of(word).is_some() || is_among(word, FIGURES))
            && (end < words.len() || !last.ends_with('s'));
        (!follows_number && !is_amount && !is_name).then_some(power)
    };
    (1..=words.len()).filter_map(named).collect()
}

/// The unit and the currency in a word that a number format shows, such as `k`, `%`, `CHF` or `€m`.
pub fn beside_number(word: &str) -> (Option<i32>, Option<String>) {
    match alone(word) {
        Some(split) => (split.exponent, split.currency),
        None => (looked_up(word, &SUFFIXES), None),
    }
}
