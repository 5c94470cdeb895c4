//! Bands of ages as rate sheets write them.

use std::ops::RangeInclusive;

use super::number::digit_groups;

pub const OLDEST: u32 = 130;
/// A table's last band often runs to this age, which stands for "and over".
pub const OPEN_END: u32 = 999;

// The shapes that a band can have, each with its ages as `#`.
const BELOW: &str = "<# under# below# lessthan# youngerthan# unter# moinsde#";
const UP_TO: &str = "<=# ≤# =<# upto# to# through# thru# bis# jusquà# \
    #andunder #&under #orunder #oryounger #andyounger #orless #andbelow";
const FROM: &str = "#+ >=# ≥# =># from# ab# dès# \
    #andover #&over #orover #orolder #andolder #ormore #andabove #andup #&up #plus #undälter #etplus";
const ABOVE: &str = "># over# above# olderthan# über# plusde#";
const BETWEEN: &str = "#-# #to# #through# #thru# #bis# #à# #..# from#to#";

/// The text with each number as one `#`, and without spaces or apostrophes: `30 - 34` gives `#-#`.
fn shape_of(text: &str) -> String {
    let mut marks: Vec<char> =
        text.chars().map(|mark| if mark.is_ascii_digit() { '#' } else { mark }).collect();
    marks.dedup_by(|mark, previous| *mark == '#' && *previous == '#');
    marks.into_iter().filter(|mark| !mark.is_whitespace() && !"'’".contains(*mark)).collect()
}

/// Reads `30-34`, `Under 30` or `65+`. Both ends belong to the band.
pub fn band(text: &str) -> Option<RangeInclusive<u32>> {
    if let Ok(age @ 0..=OLDEST) = text.parse()
        && !text.starts_with('+')
    {
        return Some(age..=age);
    }
    let mut plain = text.to_lowercase().replace(['–', '—', '−'], "-");
    for word in ["years", "year", "yrs", "jahre", "ages", "aged", "age"] {
        plain = plain.replace(word, "");
    }
    let ages: Vec<u32> = digit_groups(&plain).map(|digits| digits.parse().ok()).collect::<Option<_>>()?;

    let shape = shape_of(&plain);
    let is_like = |forms: &str| forms.split(' ').any(|form| form == shape);
    let band = match ages[..] {
        [age] if shape == "#" => age..=age,
        [age] if is_like(BELOW) => 0..=age.checked_sub(1)?,
        [age] if is_like(UP_TO) => 0..=age,
        [age] if is_like(FROM) => age..=OLDEST,
        [age] if is_like(ABOVE) => age.checked_add(1)?..=OLDEST,
        [first, last] if is_like(BETWEEN) && last <= OPEN_END => first..=last.min(OLDEST),
        _ => return None,
    };
    if band.is_empty() || *band.end() > OLDEST { None } else { Some(band) }
}
