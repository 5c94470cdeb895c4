//! Correcting one contract's history and claims.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Books;
use super::contracts::fingerprint;
use super::new_revision::{BookChange, Stored};
use super::origin::Origin;
use super::single_claims::{self, SingleClaim};
use crate::book::claim::{Claim, ClaimTotals};
use crate::book::claim_edits::{ListedRow, Unclear, corrected_claims};
use crate::book::following::SentFigures;
use crate::book::{Book, DEFAULT_LINE, Delta, Entry, PatchedBook, Retirement, Table, spelled_as};
use crate::notices::cause::{Cause, Thing};
use crate::notices::concern::ClaimsRetired;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::{ACTUARY, Error, Result, Scope};
use crate::store::revisions;

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correction {
    /// All the contract's rows; those left out are retired. A claim stays unless a row's `claims` leave it out.
    pub history: Vec<ExperienceRow>,
    /// All the contract's claims with their days, in place of the stored ones and of the rows' `claims`.
    pub single_claims: Option<Vec<SingleClaim>>,
    pub reason: Option<String>,
    /// The fingerprint of the contract that it was made from, which must still be the stored one's.
    #[serde(skip)]
    pub seen: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Corrected {
    #[serde(flatten)]
    pub stored: Stored,
    /// The contract was already stored so. No revision was made, and `revision` is the latest.
    #[serde(default)]
    pub unchanged: bool,
    pub warnings: Vec<Warning>,
}

/// The contract that is being corrected, as it is stored.
struct Target<'a> {
    name: &'a str,
    /// A book in which it is up to date.
    book: &'a Book,
    /// A book with all the portfolio's names.
    base: &'a Book,
}

impl<'a> Target<'a> {
    fn only_line(&self) -> Option<&'a str> {
        match self.base.experience.lines() {
            [] => Some(DEFAULT_LINE),
            [only] => Some(only),
            _ => None,
        }
    }

    fn check_is_as_seen(&self, seen: Option<&str>) -> Result<()> {
        let Some(seen) = seen else { return Ok(()) };
        if seen
            == fingerprint(
                &ExperienceRow::all_of(self.book, self.name),
                &SingleClaim::all_of(self.book, self.name),
            )
        {
            return Ok(());
        }
        Err(Error::of(Cause::ContractChanged))
    }

    fn check_rows(&self, history: &[ExperienceRow], rows: &[Entry], faults: &mut Faults) {
        let stored: Vec<Entry> = self.book.experience.entries_named(self.name).collect();
        for (index, (sent, row)) in history.iter().zip(rows).enumerate() {
            if sent.contract.as_deref().is_some_and(|own| self.base.spelling(own) != self.name) {
                faults.add(format!("history[{index}].contract"), "names another contract");
            }
            if sent.line.is_none() && self.only_line().is_none() {
                faults.add(
                    format!("history[{index}].line"),
                    "is needed, because the portfolio has several lines",
                );
            }
            // A long period that an earlier release stored must not block the correction of another row.
            if let Err(problem) = row.period().check_length()
                && stored.iter().all(|old| old.period() != row.period())
            {
                faults.add(format!("history[{index}].period_end"), problem);
            }
        }
        if rows.is_empty() {
            return;
        }
        let has_group = |rows: &[Entry]| rows.iter().any(|row| row.risk_group.is_some());
        if has_group(&stored) && !has_group(rows) {
            faults.add("history[0].risk_group", "is needed, or the contract would lose its group");
        }
        let Some(contract) = self.book.experience.find(self.name) else { return };
        for (factor, _) in self.book.experience.latest_factors(contract) {
            if rows.iter().flat_map(|row| &row.factors).all(|(own, _)| *own != factor) {
                faults.add(
                    "history[0].factors",
                    format!("needs {factor}, or the contract would lose that rating factor"),
                );
            }
        }
    }

    /// A row that repeats an ended period leaves it ended, unless it says otherwise.
    fn keep_endings(&self, history: &[ExperienceRow], rows: &mut [Entry]) {
        for stored in self.book.experience.entries_named(self.name).filter(|stored| stored.ending.is_some()) {
            for (sent, row) in history.iter().zip(rows.iter_mut()) {
                if sent.cover_ended != Some(false)
                    && (row.line, row.period()) == (stored.line, stored.period())
                {
                    row.ending = stored.ending;
                }
            }
        }
    }

    /// The claims that the rows' lists of amounts leave.
    fn claims_from_rows(
        &self,
        history: &'a [ExperienceRow],
        rows: &'a [Entry<'a>],
    ) -> Result<Vec<Claim<'a>>> {
        let listed: Vec<ListedRow> = history
            .iter()
            .zip(rows)
            .map(|(sent, period)| ListedRow { period, amounts: sent.claims.as_deref() })
            .collect();
        corrected_claims(self.book, self.name, &listed).map_err(|unclear| {
            let (row, cause) = match unclear {
                Unclear::WhichClaim { row } => (row, "both leaves out stored claims and has new amounts, so it is not clear which claim has become which. Change amounts in their places, and add or remove claims in a correction of its own; or send single_claims"),
                Unclear::WhichPeriod { row } => (row, "has a new claim, which without a date would count in the first period of its year. Add it with its day, as a single claim"),
            };
            Refusal::invalid(format!("history[{row}].claims"), cause).into()
        })
    }

    /// Refuses a new claim that its period's valuation day could not have known.
    fn check_new_claims(&self, corrected: &Book) -> Result<()> {
        let stored: Vec<Claim> = self.book.claims.claims_of(self.name).collect();
        let mut faults = Faults::default();
        for period in corrected.experience.entries() {
            let Some(day) = period.dates.valued_on else { continue };
            let is_new = |claim: &Claim| {
                stored
                    .iter()
                    .all(|old| (old.occurred_on, old.reported_on) != (claim.occurred_on, claim.reported_on))
            };
            if corrected
                .claims_in(&period)
                .any(|claim| claim.occurred_on.max(claim.reported_on) > Some(day) && is_new(&claim))
            {
                faults.add(
                    "single_claims",
                    format!("has a claim that is later than {day}, the day on which its period is valued"),
                );
            }
        }
        Ok(faults.finish(Cause::InvalidRequest)?)
    }

    fn claims_retired(&self, now: &[Claim]) -> Option<Warning> {
        let stored: Vec<Claim> = self.book.claims.claims_of(self.name).collect();
        let dated = |claims: &[Claim]| claims.iter().filter(|claim| claim.occurred_on.is_some()).count();
        let left_out = stored.len().saturating_sub(now.len()).max(dated(&stored).saturating_sub(dated(now)));
        if left_out == 0 {
            return None;
        }
        Some(Warning::of(ClaimsRetired::ByCorrection {
            claims: left_out,
            amount_now: ClaimTotals::of(now.iter().cloned()).amount,
            amount_before: ClaimTotals::of(stored).amount,
        }))
    }
}

impl Correction {
    /// The contract's new rows and claims.
    fn checked(&self, target: &Target, warnings: &mut Vec<Warning>) -> Result<Book> {
        let mut faults = Faults::default();
        faults.short_text("reason", self.reason.as_deref(), 2000);
        let mut history = self.history.clone();
        for row in &mut history {
            row.conform_to(&target.base.experience);
            row.line =
                row.line.as_deref().map(|line| spelled_as(target.base.experience.lines(), line).into());
        }
        let default_line = target.only_line().unwrap_or(DEFAULT_LINE);
        let mut rows = ExperienceRow::checked(&history, "history", target.name, default_line, &mut faults);
        target.check_rows(&history, &rows, &mut faults);
        if history.is_empty() && self.single_claims.as_ref().is_some_and(|claims| !claims.is_empty()) {
            faults.add("single_claims", "need a history; an empty one retires the contract with its claims");
        }
        faults.finish(Cause::InvalidRequest)?;
        if history.is_empty() {
            return Ok(Book::default());
        }
        warnings.extend(ExperienceRow::part_years(&history));

        target.keep_endings(&history, &mut rows);
        let periods = Table::from_entries(rows.iter().cloned())?;
        let claims = match &self.single_claims {
            Some(listed) => {
                let mut faults = Faults::default();
                let mut claims = single_claims::checked(
                    listed,
                    target.name,
                    target.base,
                    target.only_line(),
                    &periods,
                    &mut faults,
                );
                faults.finish(Cause::InvalidRequest)?;
                single_claims::keep_stored_details(
                    &mut claims,
                    target.book.claims.claims_of(target.name).collect(),
                );
                claims
            }
            None => target.claims_from_rows(&history, &rows)?,
        };
        warnings.extend(target.claims_retired(&claims));
        let mut book = Book::new(periods, Table::from_claims(claims)?);
        target.check_new_claims(&book)?;
        if let Some(realigned) = book.realigned_claims()? {
            book.claims = realigned.into();
        }
        Ok(book)
    }
}

impl Books {
    /// Replaces a contract's whole history in a new revision. An empty one retires the contract.
    pub async fn correct_contract(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        correction: Correction,
    ) -> Result<Corrected> {
        single_claims::check_name_is_exact(name).map_err(|problem| Refusal::invalid("contract", problem))?;
        let _turn = scope.portfolio.turn().await;
        let _room = self.importing.acquire().await;

        let mut write = self.writer.begin_for(&scope.caller).await?;
        let mut notes = Vec::new();
        let mut name = name.to_owned();
        let change = |patched: &PatchedBook| {
            name = patched.base().spelling(&name);
            let target = Target { name: &name, book: patched.holding(&name), base: patched.base() };
            if correction.history.is_empty() && target.book.experience.find(&name).is_none() {
                return Err(Error::not_found(Thing::Contract, &name));
            }
            target.check_is_as_seen(correction.seen.as_deref())?;
            let rows = correction.checked(&target, &mut notes)?;
            let retires = Retirement { contracts: [name.clone()].into(), ..Retirement::default() };
            Ok(BookChange::Rows(Delta::new(rows, retires), SentFigures::Stated))
        };
        let (portfolio, mut applied) = self.lock_and_apply(&mut write, scope.id(), false, change).await?;
        let mut warnings = std::mem::take(&mut applied.warnings);
        warnings.append(&mut notes);
        if applied.comparable.is_same_for(&name) {
            let latest = revisions::get(&mut write.db, portfolio.id, portfolio.revision).await?;
            return Ok(Corrected { stored: Stored::as_it_stands(latest), unchanged: true, warnings });
        }
        let answer = Corrected { stored: applied.stored.clone(), unchanged: false, warnings };
        let origin = Origin::Correction { reason: correction.reason, warnings: answer.warnings.clone() };
        self.commit_revision(write, portfolio, applied, origin, answer).await
    }
}
