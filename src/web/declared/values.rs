//! Values as they are typed into a field, and shown in it.

use serde_json::{Map, Value};

use crate::book::money::Money;
use crate::files::typed;
use crate::notices::cause::RefusalCode;
use crate::notices::refusal::{Refusal, Result};

/// An empty list, as an empty field is one that is not set.
const NONE: &str = "none";

pub enum Kind {
    Choice(Vec<String>),
    Truth,
    /// Yes, no, or numbers by year.
    TruthOrByYear,
    /// With the words that may stand in its place.
    Number(Vec<String>),
    Money,
    Text,
    Date,
    List(Box<Kind>),
    /// Numbers in lines: a matrix, or records with these names.
    Rows(Option<Vec<String>>),
}

fn number(name: &str, text: &str) -> Result<f64> {
    typed::number(name, text, None).map_err(|refusal| {
        if refusal.code != RefusalCode::AmbiguousNumber {
            return Refusal::invalid(name, "must be a plain number");
        }
        let whole = text.replace(['.', ','], "");
        let problem = format!("the mark could be decimal or group thousands; type {text}0 or {whole}");
        Refusal { code: refusal.code, ..Refusal::invalid(name, problem) }
    })
}

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(';').map(str::trim).filter(|item| !item.is_empty())
}

fn truth_or_by_year(name: &str, text: &str) -> Result<Value> {
    match text.to_lowercase().as_str() {
        "yes" | "true" => return Ok(true.into()),
        "no" | "false" => return Ok(false.into()),
        _ => {}
    }
    let unclear = || Refusal::invalid(name, format!("must be {}", Kind::TruthOrByYear.hint()));
    if !text.contains(':') {
        return items(text).map(|item| number(name, item).map(Value::from).map_err(|_| unclear())).collect();
    }
    let mut by_year = Map::new();
    for item in items(text) {
        let (year, figure) = item.split_once(':').ok_or_else(unclear)?;
        if figure.contains(':') {
            return Err(unclear());
        }
        if by_year.insert(year.trim().into(), number(name, figure.trim())?.into()).is_some() {
            return Err(Refusal::invalid(name, format!("has {} twice", year.trim())));
        }
    }
    Ok(by_year.into())
}

impl Kind {
    pub fn hint(&self) -> String {
        match self {
            Self::Number(words) if !words.is_empty() => format!("a number, or {}", words.join(", ")),
            Self::TruthOrByYear => "yes, no, or 2024: 1; 2025: 0.8".into(),
            Self::List(item) => match &**item {
                Self::Choice(words) => format!("{}, or {NONE}", words.join("; ")),
                _ => "one; another".into(),
            },
            Self::Rows(Some(names)) => format!("{}, one on each line", names.join("; ")),
            Self::Rows(None) => "a line for each row: 1; 0.5".into(),
            _ => String::new(),
        }
    }

    pub fn read(&self, name: &str, text: &str) -> Result<Value> {
        Ok(match self {
            Self::Choice(_) | Self::Text | Self::Date => text.into(),
            Self::Truth => (text == "true").into(),
            Self::TruthOrByYear => truth_or_by_year(name, text)?,
            Self::Number(words) if words.contains(&text.to_lowercase()) => text.to_lowercase().into(),
            Self::Number(_) => match number(name, text)? {
                whole if whole.fract() == 0.0 && whole.abs() < 1e15 => (whole as i64).into(),
                other => other.into(),
            },
            Self::Money => Money::from_f64(number(name, text)?)?.to_string().into(),
            Self::List(_) | Self::Rows(_) if text.eq_ignore_ascii_case(NONE) => Value::Array(Vec::new()),
            Self::List(item) => items(text).map(|own| item.read(name, own)).collect::<Result<_>>()?,
            Self::Rows(names) => {
                let row = |line: &str| {
                    let cells: Vec<Value> = items(line)
                        .map(|cell| Self::Number(Vec::new()).read(name, cell))
                        .collect::<Result<_>>()?;
                    match names {
                        Some(names) if names.len() != cells.len() => {
                            Err(Refusal::invalid(name, format!("needs {}", self.hint())))
                        }
                        Some(names) => Ok(names.iter().cloned().zip(cells).collect()),
                        None => Ok(Value::Array(cells)),
                    }
                };
                text.lines().filter(|line| !line.trim().is_empty()).map(row).collect::<Result<_>>()?
            }
        })
    }

    /// None for a value that would not read back as itself.
    pub fn show(&self, value: &Value) -> Option<String> {
        let joined = |values: Vec<&Value>, kind: &Self| {
            let texts = values.into_iter().map(|own| {
                kind.show(own).filter(|text| !text.contains(';') && !text.eq_ignore_ascii_case(NONE))
            });
            Some(texts.collect::<Option<Vec<_>>>()?.join("; "))
        };
        match (self, value) {
            (Self::Truth, Value::Bool(truth)) => Some(truth.to_string()),
            (Self::TruthOrByYear, Value::Bool(truth)) => Some(if *truth { "yes" } else { "no" }.into()),
            (Self::TruthOrByYear, Value::Array(figures)) => {
                joined(figures.iter().collect(), &Self::Number(Vec::new()))
            }
            (Self::TruthOrByYear, Value::Object(by_year)) => {
                let item = |(year, figure): (&String, &Value)| {
                    Some(format!("{year}: {}", typed::unambiguous(figure.as_f64()?)))
                };
                Some(by_year.iter().map(item).collect::<Option<Vec<_>>>()?.join("; "))
            }
            (Self::Choice(words) | Self::Number(words), Value::String(word)) => {
                words.contains(word).then(|| word.clone())
            }
            (Self::Text | Self::Date, Value::String(text)) => Some(text.clone())
                .filter(|text| !text.is_empty() && text.trim() == text && !text.contains(['\r', '\n'])),
            (Self::Money, Value::String(amount)) => Some(typed::unambiguous(amount.parse().ok()?)),
            (Self::Number(_) | Self::Money, Value::Number(number)) => number.as_f64().map(typed::unambiguous),
            (Self::Text, Value::Number(number)) => number.as_f64().map(|number| number.to_string()),
            (Self::List(_) | Self::Rows(_), Value::Array(values)) if values.is_empty() => Some(NONE.into()),
            (Self::List(item), Value::Array(values)) => joined(values.iter().collect(), item),
            (Self::Rows(names), Value::Array(rows)) => {
                let line = |row: &Value| {
                    let cells = match names {
                        Some(names) => names.iter().map(|name| &row[name]).collect(),
                        None => row.as_array()?.iter().collect(),
                    };
                    joined(cells, &Self::Number(Vec::new()))
                };
                Some(rows.iter().map(line).collect::<Option<Vec<_>>>()?.join("\n"))
            }
            _ => None,
        }
    }
}
