//! Values as they are typed into a field, and shown in it.

use serde_json::{Map, Value};

use crate::book::money::Money;
use crate::files::typed::unambiguous;
use crate::notices::refusal::{Refusal, Result};
use crate::web::{typed, words};

/// Stands for an empty list, because an empty field means that the list is not set.
const NONE: &str = "none";

#[derive(Clone)]
pub enum Kind {
    Choice(Vec<String>),
    Truth,
    /// Yes, no, or numbers by year.
    TruthOrByYear,
    /// A number, or one of these words.
    Number(Vec<String>),
    /// A fraction that is typed in per cent, or one of these words.
    Share(Vec<String>),
    Money,
    Text,
    Date,
    List(Box<Kind>),
    /// Numbers in lines: a matrix, or records with these columns.
    Rows(Option<Vec<(String, Kind)>>),
}

fn number(name: &str, text: &str) -> Result<f64> {
    typed::number(name, text, None)
}

fn truth_or_by_year(name: &str, text: &str) -> Result<Value> {
    match text.to_lowercase().as_str() {
        "yes" | "true" => return Ok(true.into()),
        "no" | "false" => return Ok(false.into()),
        _ => {}
    }
    let unclear = || Refusal::invalid(name, format!("must be {}", Kind::TruthOrByYear.hint()));
    let items = typed::numbers(name, text)?;
    if !text.contains(':') {
        return items
            .into_iter()
            .map(|item| number(name, item).map(Value::from).map_err(|_| unclear()))
            .collect();
    }
    let mut by_year = Map::new();
    for item in items {
        let (year, figure) = item.split_once(':').ok_or_else(unclear)?;
        if figure.contains(':') {
            return Err(unclear());
        }
        let earlier = by_year.insert(year.trim().into(), number(name, figure.trim())?.into());
        if earlier.is_some() {
            return Err(Refusal::invalid(name, format!("has {} twice", year.trim())));
        }
    }
    Ok(by_year.into())
}

/// A choice may be typed as it is shown, with spaces and in any case.
fn as_word(text: &str) -> String {
    text.to_lowercase().replace(' ', "_")
}

impl Kind {
    /// The same kind for a field that holds shares.
    pub fn in_percent(self) -> Self {
        match self {
            Self::Number(words) => Self::Share(words),
            Self::List(item) => Self::List(Box::new(item.in_percent())),
            other => other,
        }
    }

    /// The same kind as the forms of earlier releases had it, which took shares as fractions.
    pub fn in_fractions(&self) -> Self {
        match self {
            Self::Share(words) => Self::Number(words.clone()),
            Self::List(item) => Self::List(Box::new(item.in_fractions())),
            Self::Rows(Some(columns)) => Self::Rows(Some(
                columns.iter().map(|(name, kind)| (name.clone(), kind.in_fractions())).collect(),
            )),
            other => other.clone(),
        }
    }

    pub fn is_in_percent(&self) -> bool {
        match self {
            Self::List(item) => item.is_in_percent(),
            other => matches!(other, Self::Share(_)),
        }
    }

    pub fn hint(&self) -> String {
        match self {
            Self::Number(words) if !words.is_empty() => format!("a number, or {}", words.join(", ")),
            Self::Share(words) if !words.is_empty() => format!("a percentage, or {}", words.join(", ")),
            Self::TruthOrByYear => "yes, no, or 2024: 1, 2025: 0.8".into(),
            Self::List(item) => match &**item {
                Self::Choice(choices) => format!("{}, or {NONE}", words::spaced(&choices.join(", "))),
                _ => "one, another".into(),
            },
            Self::Rows(Some(columns)) => {
                let names: Vec<&str> = columns.iter().map(|(name, _)| name.as_str()).collect();
                format!("{}, one on each line", names.join(", "))
            }
            Self::Rows(None) => "a line for each row: 1, 0.5".into(),
            _ => String::new(),
        }
    }

    pub fn read(&self, name: &str, text: &str) -> Result<Value> {
        Ok(match self {
            Self::Choice(_) => as_word(text).into(),
            Self::Text | Self::Date => text.into(),
            Self::Truth => (text == "true").into(),
            Self::TruthOrByYear => truth_or_by_year(name, text)?,
            Self::Number(words) | Self::Share(words) if words.contains(&as_word(text)) => {
                as_word(text).into()
            }
            Self::Share(_) => typed::percentage(name, text, None)?.into(),
            Self::Number(_) => match number(name, text)? {
                whole if whole.fract() == 0.0 && whole.abs() < 1e15 => (whole as i64).into(),
                other => other.into(),
            },
            Self::Money => Money::from_f64(typed::amount(name, text, None)?)?.to_string().into(),
            Self::List(_) | Self::Rows(_) if text.eq_ignore_ascii_case(NONE) => Value::Array(Vec::new()),
            Self::List(item) => {
                let items = match **item {
                    Self::Choice(_) | Self::Text => typed::names(text),
                    _ => typed::numbers(name, text)?,
                };
                items.into_iter().map(|item_text| item.read(name, item_text)).collect::<Result<_>>()?
            }
            Self::Rows(columns) => {
                let lines = text.lines().filter(|line| !line.trim().is_empty());
                lines.map(|line| self.read_row(name, columns.as_deref(), line)).collect::<Result<_>>()?
            }
        })
    }

    fn read_row(&self, name: &str, columns: Option<&[(String, Kind)]>, line: &str) -> Result<Value> {
        let cells = typed::numbers(name, line)?;
        let Some(columns) = columns else {
            return cells.into_iter().map(|cell| Self::Number(Vec::new()).read(name, cell)).collect();
        };
        if columns.len() != cells.len() {
            return Err(Refusal::invalid(name, format!("needs {}", self.hint())));
        }
        columns
            .iter()
            .zip(cells)
            .map(|((column, kind), cell)| Ok((column.clone(), kind.read(name, cell)?)))
            .collect()
    }

    /// Values of this kind as a list on one line. Returns `None` if that would not read back as the same values.
    fn show_list(&self, values: &[Value]) -> Option<String> {
        let mut texts = Vec::new();
        for value in values {
            let text = self.show(value)?;
            if text.contains(';') || text.eq_ignore_ascii_case(NONE) {
                return None;
            }
            texts.push(text);
        }
        match self {
            Self::Choice(_) => Some(words::spaced(&texts.join(", "))),
            _ => Some(typed::as_list(&texts)),
        }
    }

    /// A value as the text of its field. Returns `None` if that would not read back as the same value.
    pub fn show(&self, value: &Value) -> Option<String> {
        match (self, value) {
            (Self::Truth, Value::Bool(truth)) => Some(truth.to_string()),
            (Self::TruthOrByYear, Value::Bool(truth)) => Some(if *truth { "yes" } else { "no" }.into()),
            (Self::TruthOrByYear, Value::Array(figures)) => Self::Number(Vec::new()).show_list(figures),
            (Self::TruthOrByYear, Value::Object(by_year)) => {
                let item = |(year, figure): (&String, &Value)| {
                    Some(format!("{year}: {}", unambiguous(figure.as_f64()?)))
                };
                Some(by_year.iter().map(item).collect::<Option<Vec<_>>>()?.join(", "))
            }
            (Self::Share(_), Value::Number(share)) => share.as_f64().map(typed::as_percentage),
            (Self::Choice(words) | Self::Number(words) | Self::Share(words), Value::String(word)) => {
                words.contains(word).then(|| word.clone())
            }
            (Self::Text | Self::Date, Value::String(text)) => {
                let reads_back = !text.is_empty() && text.trim() == text && !text.contains(['\r', '\n']);
                reads_back.then(|| text.clone())
            }
            (Self::Money, Value::String(amount)) => Some(unambiguous(amount.parse().ok()?)),
            (Self::Number(_) | Self::Money, Value::Number(number)) => number.as_f64().map(unambiguous),
            (Self::Text, Value::Number(number)) => number.as_f64().map(|number| number.to_string()),
            (Self::List(_) | Self::Rows(_), Value::Array(values)) if values.is_empty() => Some(NONE.into()),
            (Self::List(item), Value::Array(values)) => item.show_list(values),
            (Self::Rows(columns), Value::Array(rows)) => {
                let line = |row: &Value| match columns {
                    Some(columns) => {
                        let cells = columns.iter().map(|(name, kind)| kind.show(&row[name]));
                        Some(cells.collect::<Option<Vec<_>>>()?.join(", "))
                    }
                    None => Self::Number(Vec::new()).show_list(row.as_array()?),
                };
                Some(rows.iter().map(line).collect::<Option<Vec<_>>>()?.join("\n"))
            }
            _ => None,
        }
    }
}
