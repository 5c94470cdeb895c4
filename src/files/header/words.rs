//! What the text of one header says: a field, perhaps with a unit and a year.

use super::units::{self, Split};
use crate::book::rate_table::Sex;
use crate::files::field::{Field, Kind};
use crate::files::per::{Per, without_period};
use crate::files::synonyms::is_listed;

/// The rank of a header such as "Weekly pay", which yields to any plain one.
const OF_ANOTHER_PERIOD: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Field {
        field: Field,
        rank: u8,
    },
    /// "Claims": their number or their amount.
    Claims,
    /// "Count": of lives or of claims.
    Count,
    /// A year by itself.
    Bare,
}

#[derive(Clone, Copy, Debug)]
pub struct Heading {
    pub meaning: Meaning,
    pub year: Option<i32>,
    /// The power of ten of its unit.
    pub exponent: Option<i32>,
    /// Whose ages they are, where each sex has its own.
    pub sex: Option<Sex>,
}

/// A header is copied into each message about its column, and into each cell that it spans.
pub fn shortened(header: &str) -> &str {
    const LONGEST_HEADER: usize = 1000;
    &header[..header.floor_char_boundary(LONGEST_HEADER)]
}

/// Letters and digits alone, in lower case.
pub fn fold(text: &str) -> String {
    text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn meaning(kind: Kind, folded: &str) -> Option<Meaning> {
    let has_claims = matches!(kind, Kind::Experience | Kind::Census);
    match kind.field_named(folded) {
        Some((field, rank)) => Some(Meaning::Field { field, rank }),
        None if has_claims && is_listed(folded, "claims claim actual actual_claims") => Some(Meaning::Claims),
        None if (has_claims || kind == Kind::Lives) && is_listed(folded, "count counts anzahl") => {
            Some(Meaning::Count)
        }
        None => None,
    }
}

/// A header without its unit and year, folded.
pub fn name_of(header: &str) -> String {
    fold(&units::split(&header.replace('#', " no ")).name)
        .trim_matches(|digit: char| digit.is_ascii_digit())
        .into()
}

fn words_in(text: &str) -> impl Iterator<Item = String> {
    text.split(|mark: char| !mark.is_alphanumeric()).map(str::to_lowercase)
}

fn sex_of(word: &str) -> Option<Sex> {
    let lists = [
        ("male males men männer männlich homme hommes hombres", Sex::Male),
        ("female females women frauen weiblich femme femmes mujeres", Sex::Female),
    ];
    lists.into_iter().find(|(list, _)| is_listed(word, list)).map(|(_, sex)| sex)
}

/// "80% male" is a share of men. In "Male, 80% non-smoker" the percentage is of something else.
fn has_share_of_a_sex(title: &str) -> bool {
    title.match_indices('%').any(|(at, _)| {
        let next_word = words_in(title[at + 1..].trim_start()).next().unwrap_or_default();
        sex_of(&next_word).is_some() && !title[..at].trim_end().ends_with("100")
    })
}

/// The one sex that a title names. A blend is neither.
pub fn sex_named_in(title: &str) -> Option<Sex> {
    let is_blend =
        has_share_of_a_sex(title) || words_in(title).any(|word| is_listed(&word, "unisex blend blended"));
    let mut named = words_in(title).filter_map(|word| sex_of(&word));
    named.next().filter(|&first| !is_blend && named.all(|other| other == first))
}

/// Whether a title's word for a sex may be part of a name, as in "Riverside Men's Club".
pub fn may_be_a_name(title: &str) -> bool {
    const OF_BODIES: &str = "club clubs association society institute league union guild hospital college school foundation trust centre center aid wear clinic health ltd inc in";
    let words: Vec<String> = words_in(title).filter(|word| !word.is_empty()).collect();
    let names_a_body = |at: usize| {
        let is_possessive = words.get(at + 1).is_some_and(|word| word == "s");
        match words.get(at + 1 + usize::from(is_possessive)) {
            Some(next) if is_possessive => {
                !is_listed(next, "rate rates mortality table tables life incidence")
            }
            Some(next) if next == "in" => words.get(at + 2).is_some_and(|word| word == "business"),
            Some(next) => is_listed(next, OF_BODIES),
            None => false,
        }
    };
    (0..words.len()).any(|at| is_listed(&words[at], "men women") && names_a_body(at))
}

/// A text that is only a rate's unit, its period or both, such as "per 1,000 per month".
pub fn rate_unit(text: &str) -> Option<Split> {
    let rest = without_period(text);
    let is_only_period = rest != text && fold(&rest).is_empty();
    units::alone(&rest).or(is_only_period.then(Split::default))
}

/// A rate's header that also says for how long or for whom, such as "Male monthly rate per 1,000".
fn qualified(kind: Kind, header: &str) -> Option<Heading> {
    let timeless = without_period(header);
    let sex_of_word = |word: &str| match fold(word).as_str() {
        _ if kind != Kind::RateTable => None,
        "m" => Some(Sex::Male),
        "f" | "w" => Some(Sex::Female),
        word => sex_of(word),
    };
    let (sexes, rest): (Vec<&str>, Vec<&str>) =
        timeless.split([' ', '_', '\n', '(', ')', '-']).partition(|word| sex_of_word(word).is_some());
    let sex = sexes.first().and_then(|word| sex_of_word(word)).filter(|_| sexes.len() == 1);
    let rest = rest.join(" ");
    let heading =
        parse(kind, &rest).or_else(|| parse(kind, &format!("rate {rest}")).filter(|_| sex.is_some()))?;
    let Meaning::Field { field, rank } = heading.meaning else { return None };
    let of_sex = |field| Some(Heading { meaning: Meaning::Field { field, rank }, ..heading });
    match sex {
        None if !sexes.is_empty() => None,
        None => match (field, Per::named_in(header)) {
            (_, Some(Per::Hour | Per::Day)) if field.is_rate() => None,
            (Field::Salary, None | Some(Per::Month | Per::Year)) => Some(heading),
            (Field::Salary | Field::Benefit, Some(_)) => {
                Some(Heading { meaning: Meaning::Field { field, rank: OF_ANOTHER_PERIOD }, ..heading })
            }
            _ if field.is_rate() => Some(heading),
            _ => None,
        },
        Some(Sex::Male) if field == Field::Rate || field == Field::MaleRate => of_sex(Field::MaleRate),
        Some(Sex::Female) if field == Field::Rate || field == Field::FemaleRate => of_sex(Field::FemaleRate),
        Some(_) => Some(Heading { sex, ..heading })
            .filter(|_| matches!(field, Field::Age | Field::AgeTo | Field::AnnuityFactor)),
    }
}

pub fn is_salary(header: &str) -> bool {
    names(Kind::Census, header, Field::Salary)
}

/// Whether a header means this field in a kind of file.
pub fn names(kind: Kind, header: &str, wanted: Field) -> bool {
    read(kind, header)
        .is_some_and(|heading| matches!(heading.meaning, Meaning::Field { field, .. } if field == wanted))
}

pub fn read(kind: Kind, header: &str) -> Option<Heading> {
    // "Deaths per 1,000" and "Premium %" are shares of something, and not the figure itself.
    let is_possible = |heading: &Heading| {
        heading.exponent.is_none_or(|power| power > 0)
            || matches!(heading.meaning, Meaning::Field { field, .. } if field.is_share())
    };
    let header = header.replace('#', " no ");
    let has_rates = kind.fields().contains(&Field::Rate) && header.len() <= 200;
    parse(kind, &header).or_else(|| has_rates.then(|| qualified(kind, &header)).flatten()).filter(is_possible)
}

fn parse(kind: Kind, header: &str) -> Option<Heading> {
    if header.len() > 200 {
        return None;
    }
    let Split { name, exponent, .. } = units::split(header);
    let folded = fold(name.strip_suffix(".0").unwrap_or(&name));
    if let Some(meaning) = meaning(kind, &folded) {
        return Some(Heading { meaning, year: None, exponent, sex: None });
    }
    let word = folded.trim_matches(|digit: char| digit.is_ascii_digit());
    let digits = folded.strip_prefix(word).or(folded.strip_suffix(word))?;
    // "19/20" is no year 1920, and "100%" no year 100.
    let is_unbroken = name.contains(digits) && !name.contains(['%', '‰']);
    let year =
        digits.parse().ok().filter(|_| kind == Kind::Experience && digits.len() <= 4 && is_unbroken)?;
    // R puts an X before a header that is a number.
    let meaning = match meaning(kind, word) {
        None if matches!(word, "" | "x" | "y" | "fy") => Meaning::Bare,
        Some(Meaning::Field { field: Field::Year, .. }) => Meaning::Bare,
        Some(Meaning::Field { field, .. }) if !field.is_yearly() => return None,
        other => other?,
    };
    Some(Heading { meaning, year: Some(year), exponent, sex: None })
}
