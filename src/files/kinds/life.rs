//! What a census to import and a census to quote read alike: who is insured, and for how much.

use chrono::NaiveDate;

use super::roll::{Presence, Roll};
use crate::book::Column;
use crate::book::flaw::Flaw;
use crate::book::money::Money;
use crate::book::plan::Plan;
use crate::files::field::{EXPOSURE, Field};
use crate::files::number;
use crate::files::options::OnInvalid;
use crate::files::pay::Pay;
use crate::files::per::Per;
use crate::files::reader::Reader;
use crate::files::record::{Read, Record, needed};
use crate::files::synonyms::is_listed;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::listed_in_quotes;

/// One life's money, for a year.
#[derive(Clone, Copy)]
pub struct Amounts {
    /// It can be `None` only under a plan.
    pub benefit: Option<f64>,
    pub salary: Option<f64>,
    /// The salary, also where nothing is priced by it.
    pub salary_beside: Option<f64>,
}

/// A column of salaries that nothing is priced by.
struct UnreadSalary {
    position: usize,
    /// The answer that would have it read.
    choice: ColumnChoice,
    per: Per,
}

pub struct LifeReader {
    roll: Roll,
    pay: Pay,
    has_plan: bool,
    needs_salaries: bool,
    /// Whether each row counts lives and gives the sum of their benefits.
    is_grouped: bool,
    unread_salary: Option<UnreadSalary>,
    shares_of_salary: Occurrences,
}

fn check_salaries(reader: &Reader) -> Result<()> {
    let header = reader.header();
    let has_money = header.has_any(&[Field::Salary, Field::HourlyPay, Field::Benefit, Field::TotalBenefit]);
    if has_money || !reader.reading.plan.as_ref().is_some_and(Plan::needs_salaries) {
        return Ok(());
    }
    let headers = listed_in_quotes(&header.texts);
    let message = format!(
        "The plan needs each life's salary, and the file has no column for it. Its headers are {headers}. \
         Name the right one with `columns`, as in columns=salary:HEADER."
    );
    let fault = Fault { column: Some("salary".into()), message: "is missing".into(), ..Fault::default() };
    let refusal = Refusal::of(Cause::MissingColumns(message)).with_faults(vec![fault]);
    let question = Question::which_column(Field::Salary.name(), &header.texts, header.unused_positions());
    Err(refusal.with_question(question))
}

pub fn money(field: Field, amount: Option<f64>) -> Read<Option<Money>> {
    amount.map(Money::from_f64).transpose().map_err(|refusal| Flaw::new(field.name(), refusal.message))
}

impl LifeReader {
    pub fn of(reader: &mut Reader) -> Result<Self> {
        check_salaries(reader)?;
        let header = reader.header();
        let mut warnings = Vec::new();
        let counts_heads =
            header.name_of(EXPOSURE).is_some_and(|name| !is_listed(&name, "exposure exposures life_years"));
        let is_grouped = counts_heads && header.has(Field::TotalBenefit);
        if is_grouped {
            warnings.push(Warning::of(Concern::BenefitsAreTotals));
        }
        let unread_salary = header.unread_salary.map(|position| UnreadSalary {
            position,
            choice: header.choice_of(Field::Salary, position),
            per: Per::named_in(&header.texts[position]).unwrap_or(Per::Year),
        });
        let pay = Pay::decide(
            header,
            &reader.first_salaries,
            reader.convention_of(Field::Salary),
            reader.reading,
            &mut warnings,
        )?;
        reader.report.warnings.append(&mut warnings);
        let has_plan = reader.reading.plan.is_some();
        Ok(Self {
            roll: Roll::of(reader)?,
            pay,
            has_plan,
            needs_salaries: reader.reading.plan.as_ref().is_some_and(Plan::needs_salaries),
            is_grouped,
            unread_salary,
            shares_of_salary: Occurrences::default(),
        })
    }

    #[inline]
    pub fn presence(&mut self, record: &Record, first_day: NaiveDate) -> Read<Presence> {
        self.roll.presence(record, first_day)
    }

    fn share_of_salary(&mut self, record: &Record, share: f64, salary: Option<f64>) -> Read<f64> {
        if let Some(salary) = salary {
            self.shares_of_salary.add(|| format!("row {}", record.row));
            return Ok(number::tidy(share * salary));
        }
        let mut choices = Vec::new();
        if let Some(unread) = &self.unread_salary {
            choices.push(unread.choice.clone());
        }
        choices.push(ColumnChoice::LeftOut { ours: Field::Benefit.name() });
        let text = "Some benefits are percentages. Which salary are they a share of?".into();
        let problem = "is a percentage, and no salary is read that it could be a share of; \
            name one with columns=salary:HEADER";
        Err(Flaw::new("benefit", problem).asking(Question::ColumnInDoubt { text, choices }))
    }

    #[inline]
    pub fn amounts(&mut self, record: &Record) -> Read<Amounts> {
        let field = if record.has(Field::Benefit) { Field::Benefit } else { Field::TotalBenefit };
        let needs_salary =
            || record.percentage(field).is_some() || (self.needs_salaries && record.word(field).is_none());
        let salary = match self.pay.yearly(record) {
            // Nobody is asked for the hours of a life whose benefit does not depend on them.
            Err(flaw) if flaw.question.as_deref() == Some(&Question::HoursPerWeek) && !needs_salary() => None,
            salary => salary?,
        };
        let stated = match record.percentage(Field::Benefit) {
            Some(share) if share >= 0.0 => Some(self.share_of_salary(record, share, salary)?),
            _ => {
                let figure = record.figure(field, Column::BasePremium)?;
                figure.map(|figure| number::yearly(figure, record.per(field)))
            }
        };
        if !self.has_plan {
            needed(field, stated)?;
        }

        let lives = self.lives_sharing_benefit(record)?;
        Ok(Amounts {
            benefit: stated.map(|stated| stated / lives),
            salary,
            salary_beside: salary.or_else(|| self.yearly_unread_salary(record, field)),
        })
    }

    /// The number of lives whose benefits the row's benefit is the sum of.
    #[inline]
    fn lives_sharing_benefit(&self, record: &Record) -> Read<f64> {
        if self.is_grouped
            && let Some(lives) = record.figure(EXPOSURE, Column::Exposure)?
            && lives > 0.0
        {
            return Ok(lives);
        }
        Ok(1.0)
    }

    fn yearly_unread_salary(&self, record: &Record, benefit_field: Field) -> Option<f64> {
        let unread = self.unread_salary.as_ref()?;
        Some(unread.per.times_a_year() * record.unread_number(unread.position, benefit_field)?)
    }

    /// `read` is the number of rows that were taken as insured lives.
    pub fn report(self, read: usize, reader: &mut Reader) -> Result<()> {
        let report = &mut reader.report;
        report.warnings.extend(self.pay.warnings());
        report
            .warnings
            .extend(self.shares_of_salary.warning_of(|count| Concern::BenefitsAreShares { count }));
        self.roll.report(read, report);
        let has_left_out = report.lives.as_ref().is_some_and(|lives| !lives.left_out.is_empty());
        if read == 0 && has_left_out && report.skipped_rows == 0 {
            let message = "All the file's lives are leavers or dependants. To price some, say so with `statuses`, \
                or leave a column out with columns=status: or columns=left_on:";
            return Err(Refusal::of(Cause::InvalidCensus(message.into())));
        }
        // Skipped rows are stored, and their messages can quote a person's age or benefit.
        if reader.reading.options.on_invalid == Some(OnInvalid::Skip) {
            for fault in &mut report.skipped {
                fault.message =
                    "is invalid or outside the rate table; without on_invalid=skip the answer says why"
                        .into();
            }
        }
        Ok(())
    }
}
