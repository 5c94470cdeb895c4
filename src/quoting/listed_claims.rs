//! A prospect's own list of claims, which gives the periods of its history their counts and amounts.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};

use crate::book::claim::{Claim, ClaimTotals};
use crate::book::period::Period;
use crate::book::{DEFAULT_LINE, Table, spelled_as};
use crate::fitting::fit::Fit;
use crate::notices::cause::Cause;
use crate::notices::concern::{ClaimsListRead, Concern};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::{listed, texts};
use crate::quoting::ExperienceRow;
use crate::quoting::history::default_line;

/// A history's amounts are often rounded, so they agree with a list that comes within this share of them.
const ROUNDING: f64 = 0.005;

#[derive(Clone)]
pub struct ListedClaims {
    /// As they count, after their statuses, events and any valuation.
    pub claims: Arc<Table>,
    pub valued_on: Option<NaiveDate>,
    /// The day from which the list has every claim, if its sender has said so.
    pub complete_from: Option<NaiveDate>,
}

impl std::fmt::Debug for ListedClaims {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} claims", self.claims.len())
    }
}

fn states_claims(row: &ExperienceRow) -> bool {
    row.claim_count > Some(0.0) || row.amount_of_claims() > Some(0.0)
}

/// Says how a row's own figures differ from the list's. A pending claim may or may not be in its count.
fn difference(row: &ExperienceRow, year: i32, claims: &[Claim], totals: ClaimTotals) -> Option<String> {
    let whole_claims = claims.iter().filter(|claim| claim.details.share.is_none()).count();
    if let Some(stated) = row.claim_count
        && !(whole_claims as f64..=claims.len() as f64).contains(&stated)
    {
        return Some(format!(
            "{year} has {stated} claims and the list {}",
            (100.0 * totals.count).round() / 100.0
        ));
    }
    let stated = row.amount_of_claims()?;
    let differs = (stated - totals.amount).abs() > ROUNDING * stated;
    differs.then(|| format!("{year} has claims of {stated:.0} and the list {:.0}", totals.amount))
}

/// What became of the periods of one line.
#[derive(Default)]
struct LineNotes {
    /// The years all of whose periods end before it.
    before_first_claim: BTreeSet<i32>,
    kept: BTreeSet<i32>,
    differences: Vec<String>,
}

impl ListedClaims {
    fn first_day(&self) -> Option<NaiveDate> {
        self.claims.claims().map(|claim| claim.earliest_day()).min()
    }

    /// The years from the day on which the list starts to its valuation day, for a quote that has no history.
    pub fn periods(&self, fit: &Fit) -> Result<Vec<ExperienceRow>> {
        let Some(start) = self.complete_from else {
            let problem = "is needed where there is no history: the day from which the list has every claim";
            let Some(first_claim) = self.first_day() else {
                return Err(Refusal::invalid("claims_from", problem));
            };
            let days = [Period::calendar_year(first_claim.year()).start, first_claim];
            return Err(Refusal::asking(Question::ClaimsFrom(days), problem));
        };
        let Some(valued_on) = self.valued_on else { return Err(valuation_day_needed()) };
        if start > valued_on || valued_on.year() - start.year() > 100 {
            return Err(Refusal::invalid("claims_from", "must be within the hundred years before valued_on"));
        }

        // Of several lines, the list says nothing of one in which it has no claim.
        let mut lines = texts(fit.line_names());
        let listed_lines = texts(self.claims.lines().iter().map(|line| spelled_as(&lines, line)));
        if lines.iter().any(|line| listed_lines.contains(line)) {
            lines.retain(|line| listed_lines.contains(line));
        }

        let mut rows = Vec::new();
        let mut period = Period::year_from(start);
        while period.start <= valued_on {
            for line in &lines {
                rows.push(ExperienceRow {
                    line: Some(line.clone()),
                    period_start: Some(period.start),
                    ..ExperienceRow::default()
                });
            }
            period = Period::year_from(period.end + chrono::Days::new(1));
        }
        Ok(rows)
    }

    /// The claims by the history's line that they belong to.
    fn by_line<'a>(
        &'a self,
        lines: &'a [String],
        fit_lines: &'a [String],
    ) -> Result<BTreeMap<&'a str, Vec<Claim<'a>>>> {
        let mut by_line = BTreeMap::<&str, Vec<Claim>>::new();
        for claim in self.claims.claims() {
            let spelled = spelled_as(lines, claim.line);
            let line = match lines {
                _ if lines.iter().any(|line| line == spelled) => spelled,
                // One line without a name takes all the claims, and claims without a line go to the only one.
                [only] if only == DEFAULT_LINE || claim.line == DEFAULT_LINE => only,
                // A line without a history has no period that could hold its claims.
                _ if fit_lines.iter().any(|line| line == spelled_as(fit_lines, claim.line)) => claim.line,
                _ => {
                    let problem =
                        format!("each claim must be in one of the history's lines: {}", listed(lines));
                    let refusal = Refusal::at("line", Cause::UnknownLine(problem));
                    return Err(refusal.with_question(Question::which_line(claim.line, lines)));
                }
            };
            by_line.entry(line).or_default().push(claim);
        }
        Ok(by_line)
    }

    /// Sets each row's claims. A row whose dates are at fault is left for the history's own check.
    pub fn apply(
        &self,
        history: &mut [ExperienceRow],
        fit: &Fit,
        cover_starts: NaiveDate,
    ) -> Result<Vec<Warning>> {
        let line_of = |row: &ExperienceRow| row.line.as_deref().unwrap_or(default_line(fit)).to_owned();
        let lines = texts(BTreeSet::from_iter(history.iter().map(line_of)));
        let fit_lines = texts(fit.line_names());
        let mut unplaced = self.by_line(&lines, &fit_lines)?;
        self.check_is_settled(history, cover_starts)?;

        let mut warnings = Vec::new();
        if lines == [DEFAULT_LINE] && self.claims.lines().len() > 1 {
            warnings.push(Warning::of(ClaimsListRead::LinesAdded { lines: self.claims.lines().to_vec() }));
        }
        for line in &lines {
            let mut rows: Vec<_> = history.iter_mut().filter(|row| line_of(row) == *line).collect();
            rows.sort_by_key(|row| row.period());
            let claims = unplaced.entry(line).or_default();
            let concerns = if claims.is_empty() && rows.iter().any(|row| states_claims(row)) {
                vec![ClaimsListRead::LineKeepsFigures.into()]
            } else {
                self.set_line(rows, claims)
            };
            warnings.extend(concerns.into_iter().map(|concern| Warning::of(concern).in_line(line)));
        }

        let counts = |claim: &Claim| claim.details.share != Some(0.0);
        let outside = unplaced.values().flatten().filter(|claim| counts(claim)).count();
        if outside > 0 && outside == self.claims.claims().filter(counts).count() {
            let problem =
                "none lies in a period of the history, so all would become claim-free; check the dates";
            return Err(Refusal::of(Cause::NoExperience(format!("Of the claims, {problem}."))));
        }
        if outside > 0 {
            warnings.push(Warning::of(ClaimsListRead::OutsidePeriods { count: outside }));
        }
        Ok(warnings)
    }

    /// Asks what only the sender can know: how far back the list reaches, and up to which day.
    fn check_is_settled(&self, history: &[ExperienceRow], cover_starts: NaiveDate) -> Result<()> {
        let periods = || history.iter().filter_map(|row| Some((row, row.period()?)));
        let is_unvalued_and_running =
            |(row, period): (&ExperienceRow, Period)| row.valued_on.is_none() && period.end >= cover_starts;
        if self.valued_on.is_none() && periods().any(is_unvalued_and_running) {
            return Err(valuation_day_needed());
        }

        if self.complete_from.is_some() {
            return Ok(());
        }
        let starts = || periods().map(|(_, period)| period.start);
        let Some(first_start) = starts().min() else { return Ok(()) };
        let Some(first_claim) = self.first_day() else {
            // An export that went wrong is empty too.
            let last_day = periods().map(|(_, period)| period.end).max().unwrap_or(first_start);
            let problem =
                "the list has no claim; if there was none, set claims_from to the history's first day";
            return Err(Refusal::asking(Question::ClaimsFrom([first_start, last_day]), problem));
        };
        let Some((_, early)) = periods().find(|(row, period)| period.end < first_claim && states_claims(row))
        else {
            return Ok(());
        };

        let start_of_listed = starts().filter(|&start| start <= first_claim).max().unwrap_or(first_claim);
        let problem = format!(
            "the history has claims in the period {early}, which ends before the list's first claim; set \
             claims_from to the day from which the list is complete"
        );
        Err(Refusal::asking(Question::ClaimsFrom([first_start, start_of_listed]), problem))
    }

    /// Takes each period's claims out of `claims`. The rows must be in the order of time.
    fn set_line(&self, rows: Vec<&mut ExperienceRow>, claims: &mut Vec<Claim>) -> Vec<Concern> {
        let first_claim = if claims.is_empty() { None } else { self.first_day() };
        let mut notes = LineNotes::default();
        for row in rows {
            let Some(period) = row.period() else { continue };
            let year = period.start.year();
            // A claim without a day belongs to the first period of its year.
            let is_held =
                |claim: &mut Claim| claim.occurred_on.map_or(claim.year == year, |day| period.holds(day));
            let held: Vec<Claim> = claims.extract_if(.., is_held).collect();
            if Some(period.start) < self.complete_from {
                notes.kept.insert(year);
                continue;
            }
            if self.complete_from.is_none() && first_claim.is_none_or(|first| period.end < first) {
                notes.before_first_claim.insert(year);
            } else {
                notes.before_first_claim.remove(&year);
            }

            let totals = ClaimTotals::of(held.iter().cloned());
            notes.differences.extend(difference(row, year, &held, totals));
            row.claim_count = Some(totals.count);
            row.claim_amount = Some(totals.amount);
            row.claims = Some(held.iter().map(|claim| claim.amount).filter(|&amount| amount > 0.0).collect());
            row.valued_on = self.valued_on.or(row.valued_on);
        }

        let mut concerns = Vec::new();
        if !notes.before_first_claim.is_empty() {
            concerns
                .push(Concern::PeriodsBeforeFirstClaim { years: Vec::from_iter(notes.before_first_claim) });
        }
        if !notes.kept.is_empty() {
            concerns.push(ClaimsListRead::YearsKeepFigures { years: Vec::from_iter(notes.kept) }.into());
        }
        if !notes.differences.is_empty() {
            concerns.push(Concern::HistoryDiffersFromClaims { differences: notes.differences });
        }
        concerns
    }
}

fn valuation_day_needed() -> Refusal {
    Refusal::asking(Question::ValuedOn, "is needed: the day up to which the list has the claims")
}
