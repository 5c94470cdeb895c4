//! One risk's rows as its fit's methods see them, where they have dates.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::book::subject::Subject;
use crate::book::{Book, Row};
use crate::fitting::fit::Fit;
use crate::fitting::line::LineFit;
use crate::methods::parts::reach::Reach;
use crate::notices::concern::Concern;
use crate::notices::refusal::Result;
use crate::notices::warning::Warning;

/// The rows of one contract.
pub struct Dated {
    /// As they were given, a row for each period.
    periods: Book,
    /// As methods see them: a row for each year, with completed volumes.
    pub prepared: Book,
}

impl Dated {
    /// Returns `None` where the subject's rows have no dates, and can be priced as they are.
    pub fn of(fit: &Fit, subject: &Subject) -> Result<Option<Self>> {
        if !subject.book.experience.has_dates() {
            return Ok(None);
        }
        let Some(name) = subject.name() else { return Ok(None) };
        let periods = subject.book.of_contract(name, |_| true)?;
        Ok(Some(Self { prepared: fit.prepared(&periods)?, periods }))
    }

    /// ΣVc/ΣV by year, where any row has a valuation day.
    pub fn completion(&self, line: &LineFit) -> BTreeMap<i32, f64> {
        line.completion.of_years(&self.periods.experience, &line.basis)
    }

    pub fn is_valued(&self) -> bool {
        self.periods.experience.valued_on().is_some()
    }

    /// The line's fit, stretched so that all of a history counts.
    pub fn reaching<'a>(&self, line: &'a LineFit, warnings: &mut Vec<Warning>) -> Cow<'a, LineFit> {
        let basis = &line.basis;
        let counts = |row: &Row| {
            (row.line == basis.line || line.state.reads().other_lines) && row.values[basis.volume] > 0.0
        };
        let history_years: BTreeSet<i32> =
            self.prepared.experience.rows().filter(counts).map(|row| row.year).collect();
        let Some(&last) = history_years.last() else { return Cow::Borrowed(line) };

        // The fit has no sound year factor for a year that it lacks, or of which it knew too little.
        let needs_stand_in = |&year: &i32| !basis.years.contains(&year) || line.completion.is_thin(year);
        let stand_ins: Vec<i32> = history_years.iter().copied().filter(needs_stand_in).collect();
        if stand_ins.is_empty() {
            return Cow::Borrowed(line);
        }

        let has_development = !line.completion.pattern.is_empty();
        let assumed: Vec<i32> =
            stand_ins.iter().copied().filter(|&year| !line.state.is_given_a_factor_for(year)).collect();
        if !assumed.is_empty() {
            let concern = Concern::YearFactorsAssumed { years: assumed, has_development };
            warnings.push(Warning::of(concern).in_line(&basis.line));
        }

        let mut all_years = history_years;
        all_years.extend(&basis.years);
        let years = all_years.into_iter().collect();
        let further = (last - basis.last_year()).max(0);
        Cow::Owned(line.stretched_over(Reach { fitted: &basis.years, years, stand_ins, further }))
    }
}

/// Warns of a history without a valuation day, under a fit that allows for claims to come.
pub fn warn_if_unvalued(fit: &Fit, history: &Book) -> Option<Warning> {
    let allows_for_late = fit
        .lines
        .iter()
        .any(|line| !line.completion.pattern.is_empty() || !line.completion.by_year.is_empty());
    if allows_for_late && history.experience.entries().any(|entry| entry.dates.valued_on.is_none()) {
        return Some(Warning::of(Concern::HistoryNotValued));
    }
    None
}
