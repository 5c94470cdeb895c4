//! What the text of one header says: a field, perhaps with a unit and a year.

use super::units::{self, Split};
use crate::book::rate_table::Sex;
use crate::files::field::{Field, Kind};
use crate::files::per::{Per, without_period};
use crate::files::synonyms::{is_listed, rank_as_class};
use crate::notices::wording::{listed, quoted};

/// A longer text is prose, and names no column.
const LONGEST_NAME: usize = 200;
/// A text with one of these is probably a whole row that was split at the wrong delimiter.
pub const OTHER_DELIMITERS: [char; 3] = [';', '\t', '|'];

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

impl Heading {
    /// The field that the header names by itself. Returns `None` if that depends on the other columns.
    pub fn field(self) -> Option<Field> {
        match self.meaning {
            Meaning::Field { field, .. } => Some(field),
            _ => None,
        }
    }
}

/// The number of a row's cells that could be headers.
pub fn width(texts: &[String]) -> usize {
    texts.iter().filter(|text| text.contains(char::is_alphabetic) && !text.contains(OTHER_DELIMITERS)).count()
}

/// The headers that are not empty, as a message lists them.
pub fn listed_headers(texts: &[String]) -> String {
    listed(texts.iter().filter(|text| !text.is_empty()).map(|text| quoted(text)))
}

/// Cuts a header short, because it is copied into each message about its column and each cell that it spans.
pub fn shortened(header: &str) -> &str {
    const LONGEST_HEADER: usize = 1000;
    &header[..header.floor_char_boundary(LONGEST_HEADER)]
}

/// Letters and digits alone, in lower case.
pub fn fold(text: &str) -> String {
    text.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn meaning(kind: Kind, folded: &str) -> Option<Meaning> {
    let has_claims = kind.is_of_periods() || kind == Kind::Census;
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
    if is_listed(word, "male males men männer männlich homme hommes hombres") {
        Some(Sex::Male)
    } else if is_listed(word, "female females women frauen weiblich femme femmes mujeres") {
        Some(Sex::Female)
    } else {
        None
    }
}

/// "80% male" is a share of men. In "Male, 80% non-smoker" the percentage is of something else.
fn has_share_of_a_sex(title: &str) -> bool {
    title.match_indices('%').any(|(sign, _)| {
        let (before, after) = (title[..sign].trim_end(), title[sign + 1..].trim_start());
        let next_word = words_in(after).next().unwrap_or_default();
        sex_of(&next_word).is_some() && !before.ends_with("100")
    })
}

/// The one sex that a title names. A blend is neither.
pub fn sex_named_in(title: &str) -> Option<Sex> {
    let is_blend =
        has_share_of_a_sex(title) || words_in(title).any(|word| is_listed(&word, "unisex blend blended"));
    if is_blend {
        return None;
    }
    let mut sexes = words_in(title).filter_map(|word| sex_of(&word));
    let first = sexes.next()?;
    sexes.all(|sex| sex == first).then_some(first)
}

/// Whether a title's word for a sex may be part of a name, as in "Riverside Men's Club".
pub fn may_be_a_name(title: &str) -> bool {
    const OF_BODIES: &str = "club clubs association society institute league union guild hospital \
        college school foundation trust centre center aid wear clinic health ltd inc in";
    let words: Vec<String> = words_in(title).filter(|word| !word.is_empty()).collect();
    let names_a_body = |following: &[String]| match following {
        // The "s" is what is left of the possessive in "Men's".
        [possessive, next, ..] if possessive == "s" => {
            !is_listed(next, "rate rates mortality table tables life incidence")
        }
        [next, rest @ ..] if next == "in" => rest.first().is_some_and(|word| word == "business"),
        [next, ..] => is_listed(next, OF_BODIES),
        [] => false,
    };
    (0..words.len()).any(|index| is_listed(&words[index], "men women") && names_a_body(&words[index + 1..]))
}

/// A text that is only a rate's unit, its period or both, such as "per 1,000 per month".
pub fn rate_unit(text: &str) -> Option<Split> {
    let rest = without_period(text);
    let is_only_period = rest != text && fold(&rest).is_empty();
    match units::alone(&rest) {
        None if is_only_period => Some(Split::default()),
        unit => unit,
    }
}

/// A header that also says for how long or for whom, such as "Male monthly rate per 1,000".
fn qualified(kind: Kind, header: &str) -> Option<Heading> {
    let timeless = without_period(header);
    let sex_of_word = |word: &str| match fold(word).as_str() {
        _ if kind != Kind::RateTable => None,
        "m" => Some(Sex::Male),
        "f" | "w" => Some(Sex::Female),
        word => sex_of(word),
    };
    let (words_for_sexes, rest): (Vec<&str>, Vec<&str>) =
        timeless.split([' ', '_', '\n', '(', ')', '-']).partition(|word| sex_of_word(word).is_some());
    let rest = rest.join(" ");

    match words_for_sexes[..] {
        [] => for_period(parse(kind, &rest)?, Per::named_in(header)),
        [word] => {
            // "Male per 1,000" leaves the word "rate" out.
            let heading = parse(kind, &rest).or_else(|| parse(kind, &format!("rate {rest}")))?;
            for_sex(heading, sex_of_word(word)?)
        }
        _ => None,
    }
}

/// "Monthly premium" yields to "Premium", and keeps its place among the other headers that name a time.
fn rank_beside_plain(heading: Heading) -> u8 {
    match heading.meaning {
        Meaning::Field { rank, .. } => OF_ANOTHER_PERIOD + 1 + rank,
        _ => OF_ANOTHER_PERIOD,
    }
}

/// Returns `None` if the heading's field cannot be for that time.
fn for_period(heading: Heading, per: Option<Per>) -> Option<Heading> {
    let field = heading.field()?;
    match (field, per) {
        (_, Some(Per::Hour | Per::Day)) if field.is_rate() => None,
        _ if field.is_rate() => Some(heading),
        (Field::ChargedPremium | Field::ChargedRate | Field::InsuredVolume, Some(per))
            if per >= Per::Week =>
        {
            Some(Heading { meaning: Meaning::Field { field, rank: rank_beside_plain(heading) }, ..heading })
        }
        (Field::Salary, None | Some(Per::Month | Per::Year)) => Some(heading),
        (Field::Salary | Field::Benefit, Some(_)) => {
            Some(Heading { meaning: Meaning::Field { field, rank: OF_ANOTHER_PERIOD }, ..heading })
        }
        _ => None,
    }
}

/// Returns `None` if the heading's field cannot be for that sex.
fn for_sex(heading: Heading, sex: Sex) -> Option<Heading> {
    let Meaning::Field { field, rank } = heading.meaning else { return None };
    let as_field = |field| Heading { meaning: Meaning::Field { field, rank }, ..heading };
    match (field, sex) {
        (Field::Rate | Field::MaleRate, Sex::Male) => Some(as_field(Field::MaleRate)),
        (Field::Rate | Field::FemaleRate, Sex::Female) => Some(as_field(Field::FemaleRate)),
        (Field::Age | Field::AgeTo | Field::AnnuityFactor, _) => Some(Heading { sex: Some(sex), ..heading }),
        _ => None,
    }
}

pub fn is_salary(header: &str) -> bool {
    names(Kind::Census, header, Field::Salary)
}

/// The figure that a row of a history holds, where its first cell names one, with the power of ten of its unit.
pub fn figure_of_history(measure: &str) -> Option<(Field, Option<i32>)> {
    let heading = read(Kind::History, measure)?;
    Some((heading.field()?, heading.exponent))
}

/// What a header means, if it names the classes of a plan.
pub fn as_class(header: &str) -> Option<Heading> {
    let rank = rank_as_class(&name_of(header))?;
    Some(Heading {
        meaning: Meaning::Field { field: Field::Class, rank },
        year: None,
        exponent: None,
        sex: None,
    })
}

/// Whether a header means this field in a kind of file.
pub fn names(kind: Kind, header: &str, wanted: Field) -> bool {
    read(kind, header).and_then(Heading::field) == Some(wanted)
}

/// What a header means in a kind of file. Returns `None` if it names none of our columns.
pub fn read(kind: Kind, header: &str) -> Option<Heading> {
    let header = header.replace('#', " no ");
    if header.len() > LONGEST_NAME {
        return None;
    }
    let heading = match parse(kind, &header) {
        Some(heading) => heading,
        None if matches!(kind, Kind::ValuedClaims | Kind::History)
            || kind.fields().contains(&Field::Rate) =>
        {
            qualified(kind, &header)?
        }
        None => return None,
    };

    // "Deaths per 1,000" and "Premium %" are shares of something, and not the figure itself.
    let has_unit_of_share = heading.exponent.is_some_and(|power| power <= 0);
    if has_unit_of_share && !heading.field().is_some_and(Field::is_share) {
        return None;
    }
    Some(heading)
}

/// A header that is a name with perhaps a unit, and in experience perhaps a year.
fn parse(kind: Kind, header: &str) -> Option<Heading> {
    if header.len() > LONGEST_NAME {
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
    if !kind.is_of_periods() || digits.len() > 4 || !is_unbroken {
        return None;
    }
    let year = digits.parse().ok()?;
    // R puts an X before a header that is a number.
    let meaning = match meaning(kind, word) {
        None if matches!(word, "" | "x" | "y" | "fy") => Meaning::Bare,
        Some(Meaning::Field { field: Field::Year, .. }) => Meaning::Bare,
        Some(Meaning::Field { field, .. }) if !field.is_yearly() => return None,
        other => other?,
    };
    Some(Heading { meaning, year: Some(year), exponent, sex: None })
}
