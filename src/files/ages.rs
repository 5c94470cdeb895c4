//! Bands of ages as rate sheets write them.

use std::ops::RangeInclusive;

pub const OLDEST: u32 = 130;

/// The words around a band's one age, with the age itself as `#`.
const BELOW: &str = "<# under# below# lessthan# youngerthan# unter# moinsde#";
const UP_TO: &str = "<=# ≤# =<# upto# to# through# thru# bis# jusquà# #andunder #&under #orunder #oryounger #andyounger #orless #andbelow";
const FROM: &str = "#+ >=# ≥# =># from# ab# dès# #andover #&over #orover #orolder #andolder #ormore #andabove #andup #&up #plus #undälter #etplus";
const ABOVE: &str = "># over# above# olderthan# über# plusde#";
const BETWEEN: &str = "#-# #to# #through# #thru# #bis# #à# #..# from#to#";

/// `30-34`, `Under 30` or `65+`. Both ends belong to the band.
pub fn band(text: &str) -> Option<RangeInclusive<u32>> {
    if let Ok(age @ 0..=OLDEST) = text.parse()
        && !text.starts_with('+')
    {
        return Some(age..=age);
    }
    let lower = text.to_lowercase().replace(['–', '—', '−'], "-");
    let plain = ["years", "year", "yrs", "jahre", "ages", "aged", "age"]
        .iter()
        .fold(lower, |text, word| text.replace(word, ""));
    let numbers = plain.split(|mark: char| !mark.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let ages: Vec<u32> = numbers.map(|digits| digits.parse().ok()).collect::<Option<_>>()?;
    let mut shape: Vec<char> =
        plain.chars().map(|mark| if mark.is_ascii_digit() { '#' } else { mark }).collect();
    shape.dedup_by(|one, other| *one == '#' && *other == '#');
    let shape: String =
        shape.into_iter().filter(|mark| !mark.is_whitespace() && !"'’".contains(*mark)).collect();
    let is_like = |forms: &str| forms.split(' ').any(|form| form == shape);
    let band = match ages[..] {
        [age] if shape == "#" => age..=age,
        [age] if is_like(BELOW) => 0..=age.checked_sub(1)?,
        [age] if is_like(UP_TO) => 0..=age,
        [age] if is_like(FROM) => age..=OLDEST,
        [age] if is_like(ABOVE) => age.checked_add(1)?..=OLDEST,
        [first, last] if is_like(BETWEEN) && last < 1000 => first..=last.min(OLDEST),
        _ => return None,
    };
    Some(band).filter(|band| !band.is_empty() && *band.end() <= OLDEST)
}
