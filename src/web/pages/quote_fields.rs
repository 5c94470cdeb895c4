//! The fields of the quote form, in its three parts.

use super::prelude::*;
use super::quote_files::CLAIMS_BASIS;
use crate::files::PackPart;
use crate::http::quote_body::PACK;
use crate::service::books::names::Names;
use crate::service::quotes::claims_file::NO_BASIS;

pub const BASE_PREMIUM: &str = "base_premium.";
pub const CURRENT: &str = "current.";
pub const FACTOR: &str = "factors.";
/// Typed in place of a base premium, to quote without that line.
pub const LEFT_OUT: &str = "none";
const HISTORY_HINT: &str = "year, expected claims, claim count\n2024, 2.1, 4\n2025, 2.2, 3";
const CLAIMS_HINT: &str = "date of loss, amount\n2025-03-14, 180000";
const CENSUS_HINT: &str = "sex, birth date, benefit\nF, 1984-02-29, 250000";

pub fn risk(scope: &Scope<ANALYST>, names: &Names, sent: &Fields) -> Markup {
    let models = scope.portfolio.models_to_choose_from();
    let has_lines = names.lines.len() > 1;
    html! {
        div.fields {
            (sent.input("contract", "Stored contract", "text", "none: new"))
            @if !names.risk_groups.is_empty() {
                (sent.optional("risk_group", "Risk group", "As stored", &names.risk_groups))
            }
            @if !names.risk_classes.is_empty() {
                (sent.optional("risk_class", "Risk class", "As stored", &names.risk_classes))
            }
            @for (name, categories) in &names.factors {
                @let field = format!("{FACTOR}{name}");
                @if categories.is_empty() {
                    (sent.input(&field, &words::label(name), "decimal", "as stored"))
                } @else {
                    (sent.optional(&field, &words::label(name), "As stored", categories))
                }
            }
            @for line in &names.lines {
                @let label = if has_lines { format!("Base premium, {line}") } else { "Base premium".into() };
                (sent.input(&format!("{BASE_PREMIUM}{line}"), &label, "decimal", "latest, or census"))
            }
            (sent.select("model", "Model", models.iter().map(|&model| (model, model))))
            (sent.input("effective_date", "Effective date", "date", ""))
            (sent.input("reference", "Your reference", "text", ""))
            (sent.input("broker", "Broker", "text", ""))
        }
    }
}

/// `sorted` shows which file of the pack is which.
pub fn files(scope: &Scope<ANALYST>, names: &Names, sent: &Fields, sorted: Markup) -> Markup {
    let tables = scope.portfolio.rate_tables.keys();
    let plans = scope.portfolio.plans.iter().map(|plan| &plan.name);
    let has_pasted = PackPart::ALL.iter().any(|part| sent.get(part.name()).is_some());
    let mut bases = vec![("", "The plan's"), (NO_BASIS, "None: as listed")];
    bases.extend(scope.portfolio.bases.keys().map(|name| (name.as_str(), name.as_str())));
    // With several lines, an example also needs a column for the line.
    let hint = |example: &str| match names.lines.as_slice() {
        [first, _, ..] => format!("line, {}", example.replace('\n', &format!("\n{first}, "))),
        _ => example.into(),
    };
    html! {
        noscript {
            p.warnings { "Without JavaScript, choose the files again each time before you press a button." }
        }
        label.drop {
            span { "Drop the broker's census, history and claims here: up to three files, or one workbook" }
            input type="file" name=(PACK) multiple;
        }
        (sorted)
        div.fields {
            (sent.optional("rate_table", "Rate table", "Rates in the census", tables))
            (sent.input("rate_table_version", "Its version", "text", "the fit's, or latest"))
            (sent.optional("plan", "Plan", "Benefits in the census", plans))
            (sent.input("valued_on", "Claims are known up to", "date", ""))
            (sent.input("year_starts", "Years start on (month-day)", "text", "01-01"))
            (sent.select("decimal", "Decimal mark", controls::DECIMAL_MARKS))
            @if !scope.portfolio.bases.is_empty() { (sent.select(CLAIMS_BASIS, "Basis of the claims", bases)) }
            (sent.input("salary_growth", "Salaries grew by, % a year", "decimal", "0"))
            (sent.input("pooling_point", "Pooling point", "decimal", "none"))
        }
        details {
            summary { "Or choose each file by itself" }
            div.fields.roomy {
                @for (name, label) in [("file", "Census"), ("history_file", "History"), ("claims_file", "Claims")] {
                    label.drop {
                        span { (label) }
                        input type="file" name=(name);
                    }
                }
            }
        }
        details open[has_pasted] {
            summary { "Or paste them" }
            div.fields {
                (sent.area("history", "Claims history, with its header", &hint(HISTORY_HINT)))
                div.whole data-not-kept {
                    (sent.area("census", "Census, with its header", &hint(CENSUS_HINT)))
                    (sent.area("claims", "Single claims, with their header", &hint(CLAIMS_HINT)))
                }
            }
        }
    }
}

pub fn offer_and_judgement(scope: &Scope<ANALYST>, names: &Names, sent: &Fields) -> Markup {
    let loadings = scope.portfolio.loadings.iter().map(|loadings| &loadings.name);
    let guarantees = [("", "1 year"), ("2", "2 years"), ("3", "3 years"), ("4", "4 years"), ("5", "5 years")];
    let histories = [("", "As the fit saw it"), ("latest", "The latest revision")];
    html! {
        div.fields {
            (sent.optional("loadings", "Loadings", "None: no offer", loadings))
            (sent.select("guarantee_years", "Rates hold for", guarantees))
            (sent.input("offered_premium", "Offered premium", "decimal", "as the loadings give"))
            (sent.input("reason", "Reason", "text", ""))
            (sent.input("distribution.attachments", "Stop-loss attachments", "text", "200000, 500000"))
            (sent.tick("distribution", "true", "Show the year's claims"))
        }
        details open[sent.concerns(&[CURRENT])] {
            summary { "What the client pays today" }
            p.quiet.small {
                "Give a rate in the unit of the plan's rates, or a yearly premium. "
                "By default it is the history's latest rate."
            }
            div.fields {
                @for line in &names.lines {
                    @let of_line = if names.lines.len() > 1 { format!(", {line}") } else { String::new() };
                    (sent.input(&format!("{CURRENT}{line}.rate"), &format!("Current rate{of_line}"), "decimal", ""))
                    (sent.input(&format!("{CURRENT}{line}.premium"), &format!("Or premium{of_line}"), "decimal", ""))
                }
            }
        }
        @if scope.portfolio.plans.len() > 1 {
            details open[sent.concerns(&["plans"])] {
                summary { "Plans side by side" }
                div.fields {
                    @for plan in scope.portfolio.plans.iter() { (sent.tick("plans", &plan.name, &plan.name)) }
                    button name="step" value="plans" { "Compare plans" }
                }
            }
        }
        details open[sent.concerns(&["data_quality", "external_information"])] {
            summary { "Judgement" }
            div.fields {
                (sent.input("data_quality.ratio", "Weight of its data, % of normal", "decimal", "100"))
                (sent.input("external_information.level", "Outside information: level", "decimal", "1.0"))
                (sent.input("external_information.variance", "Its variance", "decimal", "0"))
                (sent.input("judgement_reason", "Reason", "text", ""))
            }
        }
        details open[sent.concerns(&["experience", "fit", "estimate"])] {
            summary { "Other data or another fit" }
            div.fields {
                (sent.select("experience", "Stored history", histories))
                (sent.input("fit", "Id of a fit", "text", "the one in force"))
                (sent.input("estimate.rate", "Own estimate of the rate", "decimal", "none"))
                (sent.input("estimate.standard_error", "Its standard error", "decimal", ""))
            }
        }
    }
}
