//! Units in headers and titles: thousands, millions, per cent, per 10,000, and the currency.

use crate::files::number::{is_currency, is_digits};

// Each table pairs a list of words with the power of ten that they stand for.
const MULTIPLES: [(&str, i32); 3] = [
    ("thousand thousands tsd tausend mille milliers", 3),
    ("million millions millionen mio mln", 6),
    ("billion billions milliarden milliards mrd", 9),
];
/// These are units only before a currency, as in TCHF and k€.
const PREFIXES: [(&str, i32); 2] = [("k t", 3), ("m", 6)];
/// These are units only after a currency, as in $MM.
const SUFFIXES: [(&str, i32); 3] = [("k", 3), ("m mm mn", 6), ("bn", 9)];
const SHARES: [(&str, i32); 2] = [("% percent pct prozent", -2), ("‰ permille promille", -3)];
const PER: &str = "per pro je pour";
/// These make a unit of the number after them, as in "in 1000".
const BEFORE_UNIT: &str = "in en x ×";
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
    list.as_bytes().split(|&byte| byte == b' ').any(|listed| listed.eq_ignore_ascii_case(word.as_bytes()))
}

fn looked_up(word: &str, table: &[(&str, i32)]) -> Option<i32> {
    table.iter().find(|(list, _)| is_among(word.trim_end_matches('.'), list)).map(|&(_, power)| power)
}

fn is_year(word: &str) -> bool {
    word.len() == 4 && is_digits(word) && word != "1000"
}

/// "1,000,000" as 1000000, so that its groups are not taken for words.
fn without_grouping(text: &str) -> String {
    let mut joined = String::new();
    let mut digits_before = 0;
    for (position, character) in text.char_indices() {
        let rest = &text[position + character.len_utf8()..];
        let is_grouping = ",.'’ \u{a0}".contains(character)
            && (1..=3).contains(&digits_before)
            && rest.bytes().take_while(u8::is_ascii_digit).count() == 3;
        if !is_grouping {
            joined.push(character);
        }
        digits_before = if character.is_ascii_digit() { digits_before + 1 } else { 0 };
    }
    joined
}

/// The length of a text that is all zeros, such as the 000 of "£000".
fn zeros(digits: &str) -> Option<i32> {
    digits.bytes().all(|byte| byte == b'0').then_some(digits.len() as i32)
}

fn power_of_ten(digits: &str) -> Option<i32> {
    digits.strip_prefix('1').and_then(zeros).filter(|power| (2..=9).contains(power))
}

/// Puts spaces around the signs of currencies and units, so that each is a word of its own.
fn with_signs_apart(text: &str) -> String {
    let mut spaced = String::new();
    let mut previous = ' ';
    for character in text.chars() {
        // "100%" is a quantity, and stays one word.
        if "£$€¥×".contains(character) || ("%‰".contains(character) && !previous.is_ascii_digit()) {
            spaced.extend([' ', character, ' ']);
        } else {
            spaced.push(character);
        }
        previous = character;
    }
    spaced
}

/// A text's words, with each way of writing a rate's scale turned into "per 1000".
fn words_of(text: &str) -> Vec<String> {
    let text = without_grouping(text)
        .replace("/$100", "/100")
        .replace("/100", " per 100")
        .replace("*100", " * 100")
        .replace("00q", "00 q");
    let text = with_signs_apart(&text);
    let is_break = |mark: char| mark.is_whitespace() || "()[]_,;:'’".contains(mark);

    let mut words = Vec::new();
    for word in text.split(is_break).filter(|word| !word.is_empty()) {
        words.push(word);
        match words[..] {
            // "Rate × 1000"
            [.., rate, times, scale]
                if is_among(rate, RATE) && is_among(times, "x × *") && power_of_ten(scale).is_some() =>
            {
                words.splice(words.len() - 2.., ["per", scale]);
            }
            // "1000 qx"
            [.., scale, rate] if is_among(rate, "q qx") && power_of_ten(scale).is_some() => {
                words.splice(words.len() - 2.., [rate, "per", scale]);
            }
            // "Per $1000"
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
    if is_currency(word) {
        return Some(word.into());
    }
    // ALL is the Albanian lek, but only in capitals.
    if word == "all" || word == "All" {
        return None;
    }
    let code = word.to_uppercase();
    (code.len() == 3 && is_currency(&code)).then_some(code)
}

/// A currency that carries its multiple, such as TCHF or kEUR.
fn scaled_currency(word: &str) -> Option<(i32, &str)> {
    let (letter, code) = word.split_at_checked(1)?;
    let code = if is_among(code, "euro") { "EUR" } else { code };
    if code.len() != 3 || code == "ALL" || !is_currency(code) {
        return None;
    }
    Some((looked_up(letter, &PREFIXES)?, code))
}

#[derive(Clone, Copy)]
struct Unit {
    /// Its power of ten.
    power: i32,
    /// The number of words that it takes.
    words: usize,
}

/// The power of ten that a word stands for, where `before` is the word in front of it.
fn power_of_word(word: &str, before: &str) -> Option<i32> {
    // "000" is always a unit. "1000" is one only as "1000s", or after a currency or a word such as "in".
    let digits = word.strip_suffix('s').unwrap_or(word);
    let is_introduced = digits != word || is_currency(before) || is_among(before, BEFORE_UNIT);
    if let Some(power @ (3 | 6)) = zeros(digits) {
        return Some(power);
    }
    if is_introduced && let Some(power @ (3 | 6)) = power_of_ten(digits) {
        return Some(power);
    }

    if let Some(power) = looked_up(word, &MULTIPLES).or(looked_up(word, &SHARES)) {
        return Some(power);
    }
    if is_currency(before)
        && let Some(power) = looked_up(word, &SUFFIXES)
    {
        return Some(power);
    }
    scaled_currency(word).map(|(power, _)| power)
}

/// The unit that these words end in.
fn unit_at_end(words: &[String]) -> Option<Unit> {
    let (last, before) = words.split_last()?;
    let last = last.trim_end_matches('.');
    let before = before.last().map_or("", String::as_str);

    if is_currency(last)
        && let Some(power) = looked_up(before, &PREFIXES)
    {
        return Some(Unit { power, words: 2 });
    }
    if is_among(before, PER) {
        let digits = last.strip_suffix('s').unwrap_or(last);
        let power =
            power_of_ten(digits).or(looked_up(last, &MULTIPLES)).or(looked_up(last, &[("cent", 2)]))?;
        return Some(Unit { power: -power, words: 2 });
    }
    Some(Unit { power: power_of_word(last, before)?, words: 1 })
}

/// Takes the unit and the currency off the end of some words, and leaves at least `fewest_words` of them.
fn strip(words: &mut Vec<String>, fewest_words: usize) -> Split {
    let mut split = Split::default();
    while words.len() > fewest_words {
        let last = &words[words.len() - 1];
        let currency = currency_of(last).or(scaled_currency(last).map(|(_, code)| code.into()));
        let is_filler = is_among(last, "in en")
            || (split.exponent.is_some() && is_among(last, "x ×"))
            || (split.currency.is_some() && is_among(last, "of de"));

        if split.exponent.is_none()
            && let Some(unit) = unit_at_end(words)
            && words.len() >= fewest_words + unit.words
        {
            split.exponent = Some(unit.power);
            words.truncate(words.len() - unit.words);
        } else if currency.is_some() || is_filler {
            words.pop();
        } else {
            break;
        }
        split.currency = split.currency.or(currency);
    }
    split
}

/// Makes "Rate per 1000" of "Rate per 1000 of benefit". Any other words after the unit are moved in front of it.
fn move_scale_to_end(words: &mut Vec<String>) {
    let ends_in_scale =
        |&end: &usize| unit_at_end(&words[..end]).is_some_and(|unit| unit.power < 0 && unit.words == 2);
    if let Some(end) = (3..words.len()).find(ends_in_scale) {
        let rest: Vec<String> = words.drain(end..).filter(|word| !is_among(word, RATE_BASES)).collect();
        let start_of_scale = end - 2;
        words.splice(start_of_scale..start_of_scale, rest);
    }
}

pub fn split(header: &str) -> Split {
    let mut words = words_of(header);
    // In a header of two rows, the lower row's year comes after the upper row's unit.
    let year = words.pop_if(|last| is_year(last));
    move_scale_to_end(&mut words);
    let split = strip(&mut words, 1);
    words.extend(year);
    Split { name: words.join(" "), ..split }
}

/// A text that is only a unit or a currency, as a row under the header has them.
pub fn alone(text: &str) -> Option<Split> {
    let mut words = words_of(text);
    let split = strip(&mut words, 0);
    let names_something = split.exponent.is_some() || split.currency.is_some();
    (words.is_empty() && names_something).then_some(split)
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
    (1..=words.len()).filter_map(|end| power_in_title(&words[..end], &words[end..])).collect()
}

/// The power of the unit that `words` end in, unless it is part of a quantity or a name. `after` are the words
/// that follow in the title.
fn power_in_title(words: &[String], after: &[String]) -> Option<i32> {
    let unit = unit_at_end(words)?;
    let before = &words[..words.len() - unit.words];
    let last = words.last()?.trim_end_matches('.');

    // "Five million" is a quantity.
    let is_number =
        |word: &String| is_among(word, NUMERALS) || (!is_year(word) && word.parse::<f64>().is_ok());
    if before.last().is_some_and(is_number) {
        return None;
    }
    let is_introduced = before.iter().rev().take(2).any(|word| is_among(word, BEFORE_UNIT));
    if is_introduced {
        return Some(unit.power);
    }

    let is_amount = unit.power > 0 && last.starts_with('1') && is_digits(last);
    // Thousand Oaks and Mille Lacs are places.
    let speaks_of_figures = |word: &String| currency_of(word).is_some() || is_among(word, FIGURES);
    let next = after.iter().find(|word| !is_among(word, "of de"));
    let is_name = unit.words == 1
        && looked_up(last, &MULTIPLES).is_some()
        && !before.last().is_some_and(speaks_of_figures)
        && !next.is_some_and(speaks_of_figures)
        && !(after.is_empty() && last.ends_with('s'));
    if is_amount || is_name { None } else { Some(unit.power) }
}

/// The unit and the currency in a word that a number format shows, such as `k`, `%`, `CHF` or `€m`.
pub fn beside_number(word: &str) -> (Option<i32>, Option<String>) {
    match alone(word) {
        Some(split) => (split.exponent, split.currency),
        None => (looked_up(word, &SUFFIXES), None),
    }
}
