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
    let as_sign =
        |text: &String| [text.clone(), text.to_uppercase()].into_iter().find(|sign| is_currency(sign));
    survey.spellings.keys().filter_map(as_sign).collect()
}

fn mixed_column(column: &UsedColumn, header: &str, signs: BTreeSet<String>) -> Refusal {
    let header = quoted(header);
    let message = format!("The column {header} mixes the currencies {}. Convert it to one.", listed(signs));
    let refusal = Refusal::of(Cause::MixedCurrencies(message));
    if column.field != Field::Currency {
        return refusal;
    }
    let doubt =
        format!("{header} names several currencies. Convert the amounts to one, or are they in one already?");
    refusal.with_question(Question::leaving_out(Field::Currency.name(), doubt))
}

/// Refuses a file that mixes currencies, and warns of each column that is not in the portfolio's currency.
pub fn check(
    header: &Header,
    surveys: &[Survey],
    portfolio_currency: Option<&str>,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    // Under a header such as "Amount (EUR)", a column of currencies says what the amounts were before.
    let mut money_columns = header.used.iter().filter(|column| column.field.is_money());
    let is_converted = money_columns.all(|column| column.currency.is_some());

    let mut signs_of_money = BTreeSet::new();
    for (column, survey) in header.used.iter().zip(surveys) {
        if column.field == Field::Currency && is_converted {
            continue;
        }
        let text = &header.texts[column.position];
        let signs = signs_in(column, survey);
        if !is_one_currency(&signs) {
            return Err(mixed_column(column, text, signs));
        }

        let in_cells = signs.first();
        let in_header = if column.field.is_money() { column.currency.as_ref() } else { None };
        if let Some(code) = portfolio_currency
            && let Some(sign) = [in_cells, in_header].into_iter().flatten().find(|sign| !could_be(sign, code))
        {
            warnings.push(Warning::of(Concern::CurrencyDiffers {
                header: text.clone(),
                sign: sign.clone(),
                portfolio_currency: code.into(),
            }));
        }
        if column.field.is_money()
            && let Some(sign) = in_cells.or(in_header)
        {
            signs_of_money.insert(sign.clone());
        }
    }

    if !is_one_currency(&signs_of_money) {
        let message = format!(
            "The file's columns are in different currencies: {}. Convert them to one.",
            listed(signs_of_money)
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
    codes_of(sign).split(' ').any(|candidate| candidate == code)
}

fn is_one_currency(signs: &BTreeSet<String>) -> bool {
    let mut codes = signs.iter().flat_map(|sign| codes_of(sign).split(' '));
    signs.is_empty() || codes.any(|code| signs.iter().all(|sign| could_be(sign, code)))
}
