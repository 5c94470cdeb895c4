//! The columns that a header lacks, and the questions that help its sender to name them.

use super::HeaderSearch;
use super::layout::Header;
use super::words;
use crate::files::field::{Field, Kind};
use crate::notices::cause::Cause;
use crate::notices::question::{OpenQuestion, Question};
use crate::notices::refusal::{Fault, Refusal, Result};

/// Stands for a column's name where experience has no figure at all.
const FIGURES: &str = "exposure, base_premium, claim_count or another figure";

impl HeaderSearch {
    pub(super) fn check_complete(&self, header: &Header) -> Result<()> {
        let missing = self.missing_columns(header);
        if missing.is_empty() {
            return Ok(());
        }

        let fault = |&column: &&str| Fault {
            row: header.row_in_file(),
            column: Some(column.into()),
            message: "is missing".into(),
            ..Fault::default()
        };
        let cause = Cause::MissingColumns(self.message_about(&missing, header));
        let mut refusal = Refusal::of(cause).with_faults(missing.iter().map(fault).collect());
        refusal.questions.extend(self.questions_about(&missing, header));
        Err(refusal)
    }

    /// Whether a required field follows from other columns, or from the sender's options.
    fn is_implied(&self, field: Field, header: &Header) -> bool {
        match field {
            Field::Contract => self.is_one_contract(),
            Field::Year => {
                header.is_wide()
                    || self.has_named_year
                    || header.has_any(&[Field::PeriodStart, Field::OccurredOn])
            }
            Field::Rate => header.is_wide(),
            Field::Status => self.has_named_status,
            Field::MonthlyBenefit => header.has_any(&[Field::AnnualBenefit, Field::Benefit]),
            Field::Age => self.kind == Kind::ValuedClaims && header.has(Field::BirthDate),
            Field::Benefit => {
                // A plan of flat sums needs no money in the file.
                let describes_lives = header.has_any(&[
                    Field::Salary,
                    Field::HourlyPay,
                    Field::Age,
                    Field::BirthDate,
                    Field::Rate,
                ]);
                header.has(Field::TotalBenefit) || (self.has_plan && describes_lives)
            }
            _ => false,
        }
    }

    fn missing_columns(&self, header: &Header) -> Vec<&'static str> {
        let is_missing = |&field: &Field| !header.has(field) && !self.is_implied(field, header);
        let mut missing: Vec<&str> =
            self.kind.required().iter().copied().filter(is_missing).map(Field::name).collect();

        let has_figures =
            header.used.iter().any(|column| column.field.is_yearly() || column.field == Field::Value);
        if self.kind.is_of_periods() && !has_figures {
            missing.push(FIGURES);
        }
        missing
    }

    fn message_about(&self, missing: &[&str], header: &Header) -> String {
        let example = missing[0].split(',').next().unwrap_or_default();
        let mut message = format!(
            "The file was sent as {}, and has no column for {}. Its headers are {}. \
             Name the right one with `columns`, as in columns={example}:HEADER.",
            self.kind.in_words(),
            missing.join("; "),
            words::listed_headers(&header.texts)
        );
        if missing.contains(&"benefit") && header.texts.iter().any(|text| words::is_salary(text)) {
            message += " To work the benefits out from its salaries, name a `plan`.";
        }
        message
    }

    fn questions_about(&self, missing: &[&'static str], header: &Header) -> Vec<OpenQuestion> {
        let mut candidates = header.unused_positions();
        if candidates.is_empty() {
            candidates.extend(0..header.texts.len());
        }

        let mut questions = Vec::new();
        for name in missing {
            let columns_that_would_do: &[&str] = match *name {
                "year" if self.kind == Kind::Claims => &["occurred_on", "year"],
                "monthly_benefit" => &["monthly_benefit", "annual_benefit"],
                "age" if self.kind == Kind::ValuedClaims => &["age", "birth_date"],
                "benefit" if self.has_plan => &["salary", "benefit"],
                FIGURES => &["exposure", "claim_count"],
                _ => std::slice::from_ref(name),
            };
            for ours in columns_that_would_do {
                let mut question =
                    OpenQuestion::of(&Question::which_column(ours, &header.texts, candidates.clone()));
                question.add_place(header.row_in_file(), None);
                questions.push(question);
            }
        }
        if missing.contains(&"contract") {
            questions.push(OpenQuestion::of(&Question::Contract));
        }
        if missing.contains(&"status") {
            questions.push(OpenQuestion::of(&Question::Status));
        }
        if missing.contains(&"year") && !self.is_one_risk {
            questions.push(OpenQuestion::of(&Question::Year));
        }
        questions
    }
}
