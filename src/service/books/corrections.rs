//! Correcting one contract's history and claims.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Books;
use super::contracts::fingerprint;
use super::new_revision::{BookChange, Stored};
use super::origin::Origin;
use super::single_claims::{self, LINE_IS_NEEDED, SingleClaim};
use crate::book::claim::{Claim, ClaimTotals};
use crate::book::claim_edits::{ListedRow, Unclear, corrected_claims};
use crate::book::following::SentFigures;
use crate::book::{Book, DEFAULT_LINE, Delta, Entry, PatchedBook, Retirement, Table, spelled_as};
use crate::notices::cause::{Cause, Thing};
use crate::notices::concern::ClaimsRetired;
use crate::notices::refusal::{Faults, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::{ACTUARY, Error, MOST_REASON_LENGTH, Result, Scope};
use crate::store::revisions;

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correction {
    /// All the contract's rows; those left out are retired. A claim stays unless a row's `claims` leave it out.
    pub history: Vec<ExperienceRow>,
    /// All the contract's claims with their days, in place of the stored ones and of the rows' `claims`.
    pub single_claims: Option<Vec<SingleClaim>>,
    pub reason: Option<String>,
    /// The fingerprint of the contract as the sender saw it. The correction is refused if the contract has changed
    /// since.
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
    /// A book in which the contract is up to date.
    book: &'a Book,
    /// A book with all the portfolio's names.
    base: &'a Book,
}

impl<'a> Target<'a> {
    fn only_line(&self) -> Option<&'a str> {
        single_claims::only_line(self.base.experience.lines())
    }

    fn check_is_as_seen(&self, seen: Option<&str>) -> Result<()> {
        let Some(seen) = seen else { return Ok(()) };
        let history = ExperienceRow::all_of(self.book, self.name);
        let claims = SingleClaim::all_of(self.book, self.name);
        if seen != fingerprint(&history, &claims) {
            return Err(Error::of(Cause::ContractChanged));
        }
        Ok(())
    }

    fn check_rows(&self, history: &[ExperienceRow], rows: &[Entry], faults: &mut Faults) {
        let stored: Vec<Entry> = self.book.experience.entries_named(self.name).collect();
        for (index, (sent, row)) in history.iter().zip(rows).enumerate() {
            sent.refuse_charges(format_args!("history[{index}]"), faults);
            if sent.contract.as_deref().is_some_and(|name| self.base.spelling(name) != self.name) {
                faults.add(format!("history[{index}].contract"), "names another contract");
            }
            if sent.line.is_none() && self.only_line().is_none() {
                faults.add(format!("history[{index}].line"), LINE_IS_NEEDED);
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
            if rows.iter().flat_map(|row| &row.factors).all(|(sent_factor, _)| *sent_factor != factor) {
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
                let is_same_period = row.line == stored.line && row.period() == stored.period();
                if is_same_period && sent.cover_ended != Some(false) {
                    row.ending = stored.ending;
                }
            }
        }
    }

    /// The contract's claims after the correction, worked out from the amounts that its rows list.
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
                Unclear::WhichClaim { row } => (
                    row,
                    "both leaves out stored claims and has new amounts, so it is not clear which claim has \
                     become which. Change amounts in their places, and add or remove claims in a correction \
                     of its own; or send single_claims",
                ),
                Unclear::WhichPeriod { row } => (
                    row,
                    "has a new claim, which without a date would count in the first period of its year. \
                     Add it with its day, as a single claim",
                ),
            };
            Refusal::invalid(format!("history[{row}].claims"), cause).into()
        })
    }

    /// The claims of the correction's `single_claims`, with the details of the stored claims that they match.
    fn claims_from_list(&self, listed: &'a [SingleClaim], periods: &Table) -> Result<Vec<Claim<'a>>> {
        let mut faults = Faults::default();
        let mut claims =
            single_claims::checked(listed, self.name, self.base, self.only_line(), periods, &mut faults);
        faults.finish(Cause::InvalidRequest)?;
        single_claims::keep_stored_details(&mut claims, self.stored_claims());
        Ok(claims)
    }

    fn stored_claims(&self) -> Vec<Claim<'a>> {
        self.book.claims.claims_of(self.name).collect()
    }

    /// Refuses a new claim that occurred or was reported after its period's valuation day.
    fn check_new_claims(&self, corrected: &Book) -> Result<()> {
        let stored = self.stored_claims();
        let is_stored = |claim: &Claim| {
            stored
                .iter()
                .any(|old| old.occurred_on == claim.occurred_on && old.reported_on == claim.reported_on)
        };
        let mut faults = Faults::default();
        for period in corrected.experience.entries() {
            let Some(day) = period.dates.valued_on else { continue };
            let is_later = |claim: &Claim| claim.occurred_on.max(claim.reported_on) > Some(day);
            if corrected.claims_in(&period).any(|claim| is_later(&claim) && !is_stored(&claim)) {
                faults.add(
                    "single_claims",
                    format!("has a claim that is later than {day}, the day on which its period is valued"),
                );
            }
        }
        Ok(faults.finish(Cause::InvalidRequest)?)
    }

    /// Warns if the correction leaves fewer claims, or fewer dated claims, than were stored.
    fn warn_of_retired_claims(&self, corrected: &[Claim]) -> Option<Warning> {
        let stored = self.stored_claims();
        let count_dated =
            |claims: &[Claim]| claims.iter().filter(|claim| claim.occurred_on.is_some()).count();
        let fewer_in_all = stored.len().saturating_sub(corrected.len());
        let fewer_dated = count_dated(&stored).saturating_sub(count_dated(corrected));
        let left_out = fewer_in_all.max(fewer_dated);
        if left_out == 0 {
            return None;
        }
        Some(Warning::of(ClaimsRetired::ByCorrection {
            claims: left_out,
            amount_now: ClaimTotals::of(corrected.iter().cloned()).amount,
            amount_before: ClaimTotals::of(stored).amount,
        }))
    }
}

impl Correction {
    /// The contract's new rows and claims.
    fn checked(&self, target: &Target, warnings: &mut Vec<Warning>) -> Result<Book> {
        let mut faults = Faults::default();
        faults.short_text("reason", self.reason.as_deref(), MOST_REASON_LENGTH);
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
            Some(listed) => target.claims_from_list(listed, &periods)?,
            None => target.claims_from_rows(&history, &rows)?,
        };
        warnings.extend(target.warn_of_retired_claims(&claims));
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
        let mut correction_warnings = Vec::new();
        let mut name = name.to_owned();
        let change = |patched: &PatchedBook| {
            name = patched.base().spelling(&name);
            let target = Target { name: &name, book: patched.holding(&name), base: patched.base() };
            if correction.history.is_empty() && target.book.experience.find(&name).is_none() {
                return Err(Error::not_found(Thing::Contract, &name));
            }
            target.check_is_as_seen(correction.seen.as_deref())?;
            let rows = correction.checked(&target, &mut correction_warnings)?;
            let retires = Retirement { contracts: [name.clone()].into(), ..Retirement::default() };
            Ok(BookChange::Rows(Delta::new(rows, retires), SentFigures::Stated))
        };
        let (portfolio, mut applied) = self.lock_and_apply(&mut write, scope.id(), false, change).await?;
        let mut warnings = std::mem::take(&mut applied.warnings);
        warnings.append(&mut correction_warnings);
        if applied.comparable.is_same_for(&name) {
            let latest = revisions::get(&mut write.db, portfolio.id, portfolio.revision).await?;
            return Ok(Corrected { stored: Stored::as_it_stands(latest), unchanged: true, warnings });
        }
        let answer = Corrected { stored: applied.stored.clone(), unchanged: false, warnings };
        let origin = Origin::Correction { reason: correction.reason, warnings: answer.warnings.clone() };
        self.commit_revision(write, portfolio, applied, origin, answer).await
    }
}
