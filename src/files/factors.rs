//! A file's rating factors: which columns they are, of what kind, and their cells.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::cell::{Cell, Cells};
use super::field::{EXPOSURE, FACTOR_PREFIX, Kind};
use super::header::fold;
use super::number;
use super::options::{DecimalMark, Reading};
use super::report::{Detected, DetectedFactor};
use super::spellings::{self, Counts, LONGEST_SPELLING};
use super::survey::Survey;
use crate::book::check_label;
use crate::book::factors::{FactorKind, FactorValue, MOST_CATEGORIES, MOST_FACTORS, check_name};
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed_in_quotes, quoted};
use crate::spreadsheet::unescape_formula;

/// A column of numbers with at most this many different values holds categories.
const FEW_VALUES: usize = 6;
/// With more than this many different numbers for each word, the words may be slips in a column of numbers.
const NUMBERS_PER_STRAY_WORD: usize = 20;
/// Leaves room for several spellings of each category.
const MOST_SPELLINGS: usize = 5 * MOST_CATEGORIES;
const LARGEST_NUMBER: f64 = 1e18;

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
    /// Whether the sender or the file names it, so that the file must have its column.
    is_named: bool,
}

/// Splits one item of the `factors` parameter, such as `sic:category`.
fn name_and_kind(item: &str) -> (&str, Option<FactorKind>) {
    match item.rsplit_once(':').map(|(name, kind)| (name.trim(), kind.trim())) {
        Some((name, "category")) => (name, Some(FactorKind::Category)),
        Some((name, "number")) => (name, Some(FactorKind::Number)),
        _ => (item.trim(), None),
    }
}

impl Wanted {
    /// The portfolio's factors, followed by the further ones that the sender names.
    pub fn all(kind: Kind, reading: &Reading) -> Result<Vec<Self>> {
        let parameter = reading.options.factors.as_deref();
        if ![Kind::Experience, Kind::History, Kind::Census].contains(&kind) || parameter == Some("none") {
            return Ok(Vec::new());
        }

        let stored = reading.stored.experience.factors();
        let mut factors: Vec<Self> = stored
            .iter()
            .map(|column| Self { name: column.name.clone(), kind: Some(column.kind()), is_named: false })
            .collect();
        if let Some(items) = parameter {
            for (name, kind) in items.split(',').map(name_and_kind) {
                check_name(name).map_err(|problem| Refusal::invalid("factors", problem))?;
                match factors.iter_mut().find(|factor| factor.is_header(name)) {
                    Some(factor) => {
                        factor.kind = kind.or(factor.kind);
                        factor.is_named = true;
                    }
                    None => factors.push(Self { name: name.into(), kind, is_named: true }),
                }
            }
        }

        let count_after_import = factors.iter().filter(|factor| factor.is_named || !reading.replaces).count();
        if count_after_import > MOST_FACTORS {
            return Err(Refusal::at(
                "factors",
                Cause::LimitExceeded(format!("a portfolio holds at most {MOST_FACTORS} rating factors")),
            ));
        }
        Ok(factors)
    }

    /// Adds the factors that the file itself names as such.
    pub fn add_stated(factors: &mut Vec<Self>, stated: &BTreeMap<String, FactorKind>, reading: &Reading) {
        if reading.options.factors.as_deref() == Some("none") {
            return;
        }
        for (name, &kind) in stated {
            let is_usable = factors.len() < MOST_FACTORS && check_name(name).is_ok();
            if is_usable && !factors.iter().any(|factor| factor.is_header(name)) {
                factors.push(Self { name: name.clone(), kind: Some(kind), is_named: true });
            }
        }
    }

    pub fn is_header(&self, text: &str) -> bool {
        if text == self.name {
            return true;
        }
        let text = text.strip_prefix(FACTOR_PREFIX).unwrap_or(text);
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
    counts: Counts,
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
                let message =
                    format!("the file has no header {}; it has {}", quoted(name), listed_in_quotes(texts));
                return Err(Refusal::at("factors", Cause::MissingColumns(message)));
            }
            [] => warnings.push(Warning::of(Concern::FactorNotInFile { name: name.to_owned() })),
            _ => {
                let message = format!("several columns are headed {}; rename all but one", quoted(name));
                return Err(Refusal::at("factors", Cause::AmbiguousFile(message)));
            }
        }
    }
    Ok(columns)
}

/// A cell's value. It can own a category's name, which a `FactorValue` only borrows.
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

    /// The factor's cell in a row. Returns `None` if its value is missing.
    fn cell<'a>(&self, cells: Cells<'a>, reading: &Reading) -> Option<Cell<'a>> {
        let cell = cells.get(self.position);
        let is_name = reading.options.na_is_name == Some(true)
            && self.wanted.kind != Some(FactorKind::Number)
            && !cell.is_empty();
        (is_name || !cell.is_missing()).then_some(cell)
    }

    /// Surveys one row's cell in the first pass.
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
        self.has_fractions |= !number::is_digits(&text);
        if self.counts.len() <= MOST_SPELLINGS && text.len() <= LONGEST_SPELLING {
            *self.counts.entry(text.into_owned()).or_default() += 1;
        }
    }

    fn choose_kind(&self) -> Result<FactorKind> {
        let name = self.name();
        let has_leading_zeros = self.counts.keys().any(|text| text.len() > 1 && text.starts_with('0'));
        let numbers = self.counts.keys().filter(|text| Cell::of_text(text).is_number()).count();
        let words = self.counts.len() - numbers;
        let doubt = match self.wanted.kind {
            Some(kind) => return Ok(kind),
            None if self.has_words && numbers > NUMBERS_PER_STRAY_WORD * words => {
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
        if let Some(mark) = reading.options.decimal.or(votes.settled()) {
            return Ok(mark);
        }

        let needs_both_marks = votes.only_point.is_some() && votes.only_comma.is_some();
        if !needs_both_marks {
            if let Some(mark) = detected.columns.iter().find_map(|column| column.decimal) {
                return Ok(mark);
            }
            if detected.implies_decimal_point() || !votes.has_marks() {
                return Ok(DecimalMark::Point);
            }
        }
        let message = format!(
            "the marks in the column {} could be decimal or group thousands. Set decimal=point or decimal=comma",
            quoted(self.name())
        );
        Err(Refusal::asking(Question::DecimalMark, message))
    }

    /// Returns the number of categories.
    fn choose_spellings(&mut self, reading: &Reading, warnings: &mut Vec<Warning>) -> Result<usize> {
        let stored = if reading.replaces { None } else { reading.stored.experience.factor(self.name()) };
        let stored_categories = stored.map(|column| column.categories()).unwrap_or_default();
        let mut spellings = spellings::chosen(&self.counts, stored_categories);
        if let Some(column) = stored {
            for spelling in spellings.values_mut() {
                *spelling = column.spelling(spelling).into();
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

    /// Decides the factor's kind and how to read it, between the two passes.
    pub fn decide(
        &mut self,
        reading: &Reading,
        detected: &mut Detected,
        warnings: &mut Vec<Warning>,
    ) -> Result<DetectedFactor> {
        let kind = self.choose_kind()?;
        self.wanted.kind = Some(kind);
        let mut categories = None;
        match kind {
            FactorKind::Category => categories = Some(self.choose_spellings(reading, warnings)?),
            FactorKind::Number => self.decimal = self.choose_decimal(reading, detected)?,
        }
        detected.unused_columns.retain(|header| !self.wanted.is_header(header));
        Ok(DetectedFactor { name: self.name().into(), kind, categories })
    }

    /// Reads one row's cell in the second pass. An error says what is wrong with the cell.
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
                let mut name = match self.respellings.get(text.as_ref()) {
                    Some(spelling) => Cow::Borrowed(spelling.as_str()),
                    None => text,
                };
                if let (Cow::Borrowed(text), Cells::Delimited(_)) = (&name, cells) {
                    name = unescape_formula(text).into();
                }
                return Ok(Some(Read::Category(name)));
            }
            Cell::Formatted(number, look) => Some(look.figure(number, 0)?),
            Cell::Text(text) => number::parse(&text, self.decimal, 0).map(|written| written.value),
            other => other.stored_number(),
        };
        match number {
            // Adding zero turns -0 into 0.
            Some(number) if number.abs() <= LARGEST_NUMBER => Ok(Some(Read::Number(number + 0.0))),
            _ => Err("is not a number".into()),
        }
    }
}
