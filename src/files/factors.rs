//! A file's rating factors: which columns they are, of what kind, and their cells.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::cell::{Cell, Cells};
use super::field::{EXPOSURE, FACTOR_PREFIX, Kind};
use super::header::fold;
use super::number;
use super::options::{DecimalMark, Reading};
use super::report::{Detected, DetectedFactor};
use super::spellings;
use super::survey::{MARKS, Survey};
use crate::book::check_label;
use crate::book::factors::{FactorKind, FactorValue, MOST_CATEGORIES, MOST_FACTORS, check_name};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed_in_quotes, quoted};
use crate::spreadsheet::unescape_formula;

/// Numbers with no more different values are categories.
const FEW_VALUES: usize = 6;

/// Whole numbers under a name with one of these words may be codes.
const CODE_WORDS: [&str; 30] = [
    "code",
    "id",
    "no",
    "nr",
    "key",
    "sic",
    "naics",
    "nace",
    "noga",
    "isic",
    "anzsic",
    "soc",
    "industry",
    "sector",
    "occupation",
    "zip",
    "zipcode",
    "postcode",
    "postal",
    "plz",
    "region",
    "state",
    "county",
    "canton",
    "area",
    "territory",
    "zone",
    "class",
    "type",
    "broker",
];

/// A factor that the sender names or the portfolio has.
#[derive(Clone)]
pub struct Wanted {
    pub name: String,
    kind: Option<FactorKind>,
    is_named: bool,
}

impl Wanted {
    pub fn all(kind: Kind, reading: &Reading) -> Result<Vec<Self>> {
        let asked = reading.options.factors.as_deref();
        let stored = reading.stored.experience.factors();
        if ![Kind::Experience, Kind::Census].contains(&kind) || asked == Some("none") {
            return Ok(Vec::new());
        }
        let mut all: Vec<Self> = stored
            .iter()
            .map(|column| Self { name: column.name.clone(), kind: Some(column.kind()), is_named: false })
            .collect();
        for part in asked.into_iter().flat_map(|asked| asked.split(',')) {
            let (name, kind) = match part.rsplit_once(':').map(|(name, kind)| (name, kind.trim())) {
                Some((name, "category")) => (name.trim(), Some(FactorKind::Category)),
                Some((name, "number")) => (name.trim(), Some(FactorKind::Number)),
                _ => (part.trim(), None),
            };
            check_name(name).map_err(|problem| Refusal::invalid("factors", problem))?;
            match all.iter_mut().find(|known| known.is_header(name)) {
                Some(known) => {
                    *known = Self { name: known.name.clone(), kind: kind.or(known.kind), is_named: true }
                }
                None => all.push(Self { name: name.into(), kind, is_named: true }),
            }
        }
        if all.iter().filter(|wanted| wanted.is_named || !reading.replaces).count() > MOST_FACTORS {
            return Err(Refusal::at(
                "factors",
                Cause::LimitExceeded(format!("a portfolio holds at most {MOST_FACTORS} rating factors")),
            ));
        }
        Ok(all)
    }

    /// Adds those that the file itself names as factors.
    pub fn add_stated(all: &mut Vec<Self>, stated: &BTreeMap<String, FactorKind>, reading: &Reading) {
        if reading.options.factors.as_deref() == Some("none") {
            return;
        }
        for (name, &kind) in stated {
            let is_usable = all.len() < MOST_FACTORS && check_name(name).is_ok();
            if is_usable && all.iter().all(|known| !known.is_header(name)) {
                all.push(Self { name: name.clone(), kind: Some(kind), is_named: true });
            }
        }
    }

    pub fn is_header(&self, text: &str) -> bool {
        let text = text.strip_prefix(FACTOR_PREFIX).filter(|_| text != self.name).unwrap_or(text);
        text == self.name || (!fold(text).is_empty() && fold(text) == fold(&self.name))
    }

    fn sounds_like_a_code(&self) -> bool {
        let name = self.name.to_lowercase();
        name.contains("code")
            || name.split(|mark: char| !mark.is_alphabetic()).any(|word| CODE_WORDS.contains(&word))
    }
}

/// One factor's column in a file.
pub struct Column {
    wanted: Wanted,
    position: usize,
    survey: Survey,
    /// How often each text occurs, until there are too many for categories.
    counts: HashMap<String, u64, foldhash::fast::RandomState>,
    has_words: bool,
    has_fractions: bool,
    decimal: DecimalMark,
    respellings: HashMap<String, String>,
}

/// The columns of those factors that a header has.
pub fn columns(wanted: &[Wanted], texts: &[String], warnings: &mut Vec<Warning>) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    for wanted in wanted {
        let name = &wanted.name;
        let positions: Vec<usize> =
            (0..texts.len()).filter(|&position| wanted.is_header(&texts[position])).collect();
        match positions[..] {
            [position] => columns.push(Column {
                wanted: wanted.clone(),
                position,
                survey: Survey::default(),
                counts: HashMap::default(),
                has_words: false,
                has_fractions: false,
                decimal: DecimalMark::Point,
                respellings: HashMap::new(),
            }),
            [] if wanted.is_named => {
                return Err(Refusal::at(
                    "factors",
                    Cause::MissingColumns(format!(
                        "the file has no header {}; it has {}",
                        quoted(name),
                        listed_in_quotes(texts)
                    )),
                ));
            }
            [] => warnings.push(Warning::of(Concern::FactorNotInFile { name: name.to_owned() })),
            _ => {
                return Err(Refusal::at(
                    "factors",
                    Cause::AmbiguousFile(format!(
                        "several columns are headed {}; rename all but one",
                        quoted(name)
                    )),
                ));
            }
        }
    }
    Ok(columns)
}

/// A cell's value, before its category is borrowed from it.
pub enum Read<'a> {
    Category(Cow<'a, str>),
    Number(f64),
}

impl Read<'_> {
    pub fn value(&self) -> FactorValue<'_> {
        match self {
            Self::Category(name) => FactorValue::Category(name),
            Self::Number(number) => FactorValue::Number(*number),
        }
    }
}

impl Column {
    pub fn name(&self) -> &str {
        &self.wanted.name
    }

    fn cell<'a>(&self, cells: Cells<'a>, reading: &Reading) -> Option<Cell<'a>> {
        let cell = cells.get(self.position);
        let is_name = reading.options.na_is_name == Some(true)
            && self.wanted.kind != Some(FactorKind::Number)
            && !cell.is_empty();
        (is_name || !cell.is_missing()).then_some(cell)
    }

    /// The first pass.
    pub fn note(&mut self, row: u64, cells: Cells, reading: &Reading) {
        let Some(cell) = self.cell(cells, reading) else { return };
        if let Cell::Text(text) = &cell
            && let Some(count) = self.counts.get_mut(text.as_ref())
        {
            *count += 1;
            return;
        }
        self.has_words |= !cell.is_number();
        self.survey.note(EXPOSURE, row, &cell);
        let text = cell.into_text();
        self.has_fractions |= !text.bytes().all(|byte| byte.is_ascii_digit());
        if self.counts.len() <= 5 * MOST_CATEGORIES && text.len() <= 1000 {
            *self.counts.entry(text.into_owned()).or_default() += 1;
        }
    }

    fn choose_kind(&self) -> Result<FactorKind> {
        let name = self.name();
        let has_leading_zeros = self.counts.keys().any(|text| text.len() > 1 && text.starts_with('0'));
        let numbers = self.counts.keys().filter(|text| Cell::of_text(text).is_number()).count();
        let doubt = match self.wanted.kind {
            Some(kind) => return Ok(kind),
            None if self.has_words && numbers > 20 * (self.counts.len() - numbers) => {
                "nearly all its values are numbers, and some are not"
            }
            None if self.has_words || self.counts.len() <= FEW_VALUES => return Ok(FactorKind::Category),
            None if !self.has_fractions && (has_leading_zeros || self.wanted.sounds_like_a_code()) => {
                "its whole numbers could be codes or quantities"
            }
            None => return Ok(FactorKind::Number),
        };
        let message = format!(
            "the kind of {name} is not clear: {doubt}. Set factors={name}:category or factors={name}:number"
        );
        Err(Refusal::asking(Question::FactorKind(name.into()), message))
    }

    fn choose_decimal(&self, reading: &Reading, detected: &Detected) -> Result<DecimalMark> {
        let votes = &self.survey.marks;
        let implies_point = detected.delimiter.as_deref() == Some(",") || detected.format.ends_with("json");
        let of_file = || {
            detected
                .columns
                .iter()
                .find_map(|column| column.decimal)
                .or(implies_point.then_some(DecimalMark::Point))
        };
        let has_marks = votes.only.iter().chain(&votes.either).any(Option::is_some);
        let settled = reading
            .options
            .decimal
            .or(votes.sole().map(|mark| MARKS[mark]))
            .or_else(|| of_file().filter(|_| votes.only[0].is_none()));
        settled.or((!has_marks).then_some(DecimalMark::Point)).ok_or_else(|| {
            Refusal::asking(Question::DecimalMark, format!("the marks in the column {} could be decimal or group thousands. Set decimal=point or decimal=comma", quoted(self.name())))
        })
    }

    /// Returns the number of categories.
    fn choose_spellings(&mut self, reading: &Reading, warnings: &mut Vec<Warning>) -> Result<usize> {
        let stored = reading.stored.experience.factor(self.name()).filter(|_| !reading.replaces);
        let known = stored.map_or(&[][..], |column| column.categories());
        let mut spellings = spellings::chosen(&self.counts, known);
        if let Some(column) = stored {
            for kept in spellings.values_mut() {
                *kept = column.spelling(kept).into();
            }
        }
        let categories = BTreeSet::from_iter(spellings.values()).len();
        if categories > MOST_CATEGORIES {
            let cause =
                format!("{} has over {MOST_CATEGORIES} categories; group them, or leave it out", self.name());
            return Err(Refusal::at("factors", Cause::LimitExceeded(cause)));
        }
        self.respellings = spellings::changed(spellings, self.name(), warnings);
        Ok(categories)
    }

    /// Between the passes.
    pub fn decide(
        &mut self,
        reading: &Reading,
        detected: &mut Detected,
        warnings: &mut Vec<Warning>,
    ) -> Result<DetectedFactor> {
        let kind = self.choose_kind()?;
        self.wanted.kind = Some(kind);
        let categories =
            (kind == FactorKind::Category).then(|| self.choose_spellings(reading, warnings)).transpose()?;
        if kind == FactorKind::Number {
            self.decimal = self.choose_decimal(reading, detected)?;
        }
        detected.unused_columns.retain(|header| !self.wanted.is_header(header));
        Ok(DetectedFactor { name: self.name().into(), kind, categories })
    }

    /// The second pass. An error says what is wrong with the cell.
    pub fn read<'a>(
        &'a self,
        cells: Cells<'a>,
        reading: &Reading,
    ) -> std::result::Result<Option<Read<'a>>, String> {
        let Some(cell) = self.cell(cells, reading) else { return Ok(None) };
        let number = match cell {
            Cell::Unusable(what) => return Err(format!("holds {what}")),
            cell if self.wanted.kind == Some(FactorKind::Category) => {
                let text = cell.into_text();
                check_label(&text)?;
                let text = self.respellings.get(text.as_ref()).map_or(text, |kept| kept.as_str().into());
                return Ok(Some(Read::Category(match text {
                    Cow::Borrowed(text) if matches!(cells, Cells::Delimited(_)) => {
                        unescape_formula(text).into()
                    }
                    other => other,
                })));
            }
            Cell::Formatted(number, look) => Some(look.figure(number, 0)?),
            Cell::Text(text) => number::parse(&text, self.decimal, 0).map(|written| written.value),
            other => other.stored_number(),
        };
        number
            .filter(|number| number.abs() <= 1e18)
            .map(|number| Some(Read::Number(number + 0.0)))
            .ok_or_else(|| "is not a number".into())
    }
}
