//! The monthly benefit of a claim that is to be valued, from whichever column of the loss run has it.

use crate::book::flaw::Flaw;
use crate::book::{Column, DEFAULT_LINE};
use crate::files::field::Field;
use crate::files::header::Header;
use crate::files::per::Per;
use crate::files::record::{Read, Record};

/// A monthly and an annual figure of one benefit differ by less than this share, however they were rounded.
const ROUNDING: f64 = 0.01;

pub struct Benefits {
    /// The time that each figure is for. The sender may have mapped a "Weekly benefit" to either column.
    per_of_monthly: Per,
    per_of_annual: Per,
    /// Whether the header of the plain benefit names no time, so that it could also hold sums assured.
    may_hold_lump_sums: bool,
    /// The line of the first row that had such a benefit.
    valued_line: Option<String>,
}

impl Benefits {
    pub fn of(header: &Header) -> Self {
        let per_named = |field| header.text_of(field).and_then(Per::named_in);
        Self {
            per_of_monthly: per_named(Field::MonthlyBenefit).unwrap_or(Per::Month),
            per_of_annual: per_named(Field::AnnualBenefit).unwrap_or(Per::Year),
            may_hold_lump_sums: per_named(Field::Benefit).is_none(),
            valued_line: None,
        }
    }

    /// A death's sum assured, valued as an annuity, would cost many times what it does.
    fn check_is_of_one_line(&mut self, record: &Record) -> Read<()> {
        let line = record.line()?.unwrap_or(DEFAULT_LINE.into());
        if self.valued_line.get_or_insert_with(|| line.to_string()).eq_ignore_ascii_case(&line) {
            return Ok(());
        }
        let problem = "is given in several lines, and may be a lump sum in one of them; \
            import each line by itself, and lump sums without a basis";
        Err(Flaw::new(Field::Benefit.name(), problem))
    }

    /// Returns `None` if the row has no benefit above 0.
    pub fn of_a_month(&mut self, record: &Record) -> Read<Option<f64>> {
        let columns = [
            (Field::MonthlyBenefit, self.per_of_monthly),
            (Field::AnnualBenefit, self.per_of_annual),
            (Field::Benefit, record.per(Field::Benefit)),
        ];
        let mut found: Option<f64> = None;
        for (field, per) in columns {
            let figure = record.figure(field, Column::ClaimAmount)?.unwrap_or(0.0);
            if figure == 0.0 {
                continue;
            }
            // Some covers pay for working days and others for all days, which differ by two fifths.
            if per < Per::Week {
                return Err(Flaw::new(
                    field.name(),
                    "must be for a week or longer, and not for a day or an hour",
                ));
            }
            if field == Field::Benefit && self.may_hold_lump_sums {
                self.check_is_of_one_line(record)?;
            }
            let monthly = figure * per.times_a_year() / 12.0;
            let first = *found.get_or_insert(monthly);
            if (monthly - first).abs() > ROUNDING * first {
                let problem = "differs from the row's other benefit; keep the one that is paid, \
                    and leave the other out, as in columns=monthly_benefit:";
                return Err(Flaw::new(field.name(), problem));
            }
        }
        Ok(found)
    }
}
