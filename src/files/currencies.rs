//! A file is in one currency, whether its cells, its headers or a column of its own name it.

use std::collections::BTreeSet;

use super::field::Field;
use super::header::{Header, UsedColumn};
use super::number::is_currency;
use super::survey::Survey;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, quoted};

/// The signs in a column's cells, or the codes that a column of currencies holds.
fn signs_in(column: &UsedColumn, survey: &Survey) -> BTreeSet<String> {
    if column.field != Field::Currency {
        return survey.currencies.clone();
    }
    let sign = |text: &String| [text.clone(), text.to_uppercase()].into_iter().find(|sign| is_currency(sign));
    survey.spellings.keys().filter_map(sign).collect()
}

/// `own` is the portfolio's currency.
pub fn check(
    header: &Header,
    surveys: &[Survey],
    own: Option<&str>,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    let of_money = || header.used.iter().filter(|column| column.field.is_money());
    // Under a header such as "Amount (EUR)", a column of currencies says what the amounts were before.
    let is_converted = of_money().all(|column| column.currency.is_some());
    let mut of_columns = BTreeSet::new();
    for (column, survey) in header.used.iter().zip(surveys) {
        if column.field == Field::Currency && is_converted {
            continue;
        }
        let text = &header.texts[column.position];
        let signs = signs_in(column, survey);
        if !is_one_currency(&signs) {
            let message = format!(
                "The column {} mixes the currencies {}. Convert it to one.",
                quoted(text),
                listed(signs)
            );
            let refusal = Refusal::of(Cause::MixedCurrencies(message));
            if column.field != Field::Currency {
                return Err(refusal);
            }
            let doubt = format!(
                "{} names several currencies. Convert the amounts to one, or are they in one already?",
                quoted(text)
            );
            return Err(refusal.with_question(Question::leaving_out(Field::Currency.name(), doubt)));
        }
        let in_header = column.currency.as_ref().filter(|_| column.field.is_money());
        if let Some(own) = own
            && let Some(sign) = signs.first().into_iter().chain(in_header).find(|sign| !could_be(sign, own))
        {
            warnings.push(Warning::of(Concern::CurrencyDiffers {
                header: text.clone(),
                sign: sign.clone(),
                own: own.into(),
            }));
        }
        if column.field.is_money() {
            of_columns.extend(signs.first().or(in_header).cloned());
        }
    }
    if !is_one_currency(&of_columns) {
        let message = format!(
            "The file's columns are in different currencies: {}. Convert them to one.",
            listed(of_columns)
        );
        return Err(Refusal::of(Cause::MixedCurrencies(message)));
    }
    Ok(())
}

/// The codes that a sign can stand for.
fn codes_of(sign: &str) -> &str {
    match sign {
        "€" => "EUR",
        "£" => "GBP",
        "US$" => "USD",
        "¥" => "JPY CNY",
        "₹" => "INR",
        "A$" => "AUD",
        "C$" => "CAD",
        "R$" => "BRL",
        "zł" => "PLN",
        "Kč" => "CZK",
        "kr" | "kr." => "SEK NOK DKK ISK",
        "Fr" | "Fr." | "SFr." => "CHF",
        "$" => "USD CAD AUD NZD SGD HKD MXN",
        code => code,
    }
}

fn could_be(sign: &str, code: &str) -> bool {
    codes_of(sign).split(' ').any(|own| own == code)
}

fn is_one_currency(signs: &BTreeSet<String>) -> bool {
    let mut codes = signs.iter().flat_map(|sign| codes_of(sign).split(' '));
    signs.is_empty() || codes.any(|code| signs.iter().all(|sign| could_be(sign, code)))
}
