//! The part of a book that one line is fitted on: its columns, its years and its contracts.

use serde::{Deserialize, Serialize};

use crate::book::{Book, Column, MOST_YEARS, Series, slot_of};
use crate::credibility::Observation;
use crate::credibility::parallel::in_chunks;
use crate::methods::parts::explanation::Year;
use crate::methods::parts::needs::{Common, Needs};
use crate::methods::parts::options::{Measure, Volume};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, RowsWithoutClaims};
use crate::notices::refusal::{Fault, Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::listed;

/// Single claims count as complete if they add up to at least this share of the amount that their rows state.
pub const LEAST_LISTED_SHARE: f64 = 0.95;

/// What a fitted line measures, and over which years.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    pub line: String,
    pub volume: Column,
    /// The column of the claims. `None` where the method reads single claims instead.
    pub claims: Option<Column>,
    pub years: Vec<i32>,
    /// ΣC/ΣV
    pub rate: f64,
}

/// A row that counts: it has volume, its claims are known, and its year is in the fit.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    /// The row's position in its series.
    pub index: usize,
    /// The year's position in the fit.
    pub slot: usize,
    pub year: i32,
    pub volume: f64,
    pub claims: f64,
}

impl Cell {
    /// The row as an answer shows it, where `year_factor` claims are expected of each unit of volume.
    pub fn shown(&self, year_factor: f64) -> Year {
        Year {
            year: self.year,
            actual: self.claims,
            expected: self.volume * year_factor,
            volume: Some(self.volume),
            year_factor: Some(year_factor),
            ..Year::default()
        }
    }
}

/// The rows of a series that count. Every pass over a book spends its time here, which is why this
/// is written out and not put together from adapters.
pub struct Cells<'a> {
    fitted_years: &'a [i32],
    years: &'a [i32],
    volumes: &'a [f64],
    claims: &'a [f64],
    next: usize,
}

impl Iterator for Cells<'_> {
    type Item = Cell;

    #[inline(always)]
    fn next(&mut self) -> Option<Cell> {
        loop {
            let index = self.next;
            let year = *self.years.get(index)?;
            let volume = *self.volumes.get(index)?;
            let claims = *self.claims.get(index)?;
            self.next += 1;
            if volume > 0.0
                && !claims.is_nan()
                && let Some(slot) = slot_of(self.fitted_years, year)
            {
                return Some(Cell { index, slot, year, volume, claims });
            }
        }
    }
}

impl Basis {
    #[inline(always)]
    pub fn cells<'a>(&'a self, series: Series<'a>) -> Cells<'a> {
        let claims = match self.claims {
            Some(column) => series.column(column),
            None => &[0.0; MOST_YEARS],
        };
        Cells {
            fitted_years: &self.years,
            years: series.years(),
            volumes: series.column(self.volume),
            claims,
            next: 0,
        }
    }

    /// The volumes and claims of a series that has exactly the fit's years, all of which count, as most series do.
    /// Returns `None` for any other series.
    #[inline(always)]
    pub(crate) fn every_year<'a>(&self, series: Series<'a>) -> Option<(&'a [f64], &'a [f64])> {
        let volumes = series.column(self.volume);
        let claims = series.column(self.claims?);
        let year_count = self.years.len();
        if series.years().len() != year_count || volumes.len() != year_count || claims.len() != year_count {
            return None;
        }

        // `&` in place of `&&` keeps this hot loop free of branches.
        let rows = series.years().iter().zip(&self.years).zip(volumes.iter().zip(claims));
        let all_count = rows.fold(true, |so_far, ((year, fitted_year), (volume, claims))| {
            so_far & (year == fitted_year) & (*volume > 0.0) & !claims.is_nan()
        });
        all_count.then_some((volumes, claims))
    }

    /// The raw ratios C/V, with weights V.
    pub fn ratios(&self, series: Series) -> Vec<Observation> {
        self.cells(series)
            .map(|cell| Observation {
                year: cell.year,
                weight: cell.volume,
                ratio: cell.claims / cell.volume,
            })
            .collect()
    }

    pub fn last_year(&self) -> i32 {
        self.years.last().copied().unwrap_or_default()
    }

    /// Expected claims per unit of volume: 1 where the volume is itself the expectation.
    pub fn expectation(&self, measure: Measure) -> f64 {
        if self.volume == measure.a_priori() { 1.0 } else { self.rate }
    }
}

pub struct Sample<'a> {
    pub book: &'a Book,
    pub basis: Basis,
    /// The number of contracts with a row that counts.
    pub contracts: usize,
    pub(crate) line: usize,
    /// The indices of the contracts of poor quality, ascending.
    pub(crate) excluded: &'a [usize],
    /// Each contract's tariff for the year to come. Empty without one.
    pub(crate) tariffs: &'a [f64],
}

#[derive(Clone, Copy, Default)]
struct Totals {
    volume: f64,
    claims: f64,
}

impl Totals {
    #[inline]
    fn add(&mut self, volume: f64, claims: f64) {
        self.volume += volume;
        self.claims += claims;
    }
}

/// What one pass over a line finds. Each list has an entry for each of the table's years.
struct Survey {
    /// By year, the sums over the rows that count.
    totals: Vec<Totals>,
    /// By year, the number of contracts whose latest row that counts is in that year.
    ending: Vec<usize>,
    /// By year, the rows that have claims and no volume.
    unmeasured: Vec<Occurrences>,
    /// By year, the rows that have volume and unknown claims.
    unknown: Vec<Occurrences>,
}

impl Survey {
    fn blank(years: usize) -> Self {
        Self {
            totals: vec![Totals::default(); years],
            ending: vec![0; years],
            unmeasured: vec![Occurrences::default(); years],
            unknown: vec![Occurrences::default(); years],
        }
    }

    fn merge(&mut self, part: &Self) {
        for (slot, totals) in part.totals.iter().enumerate() {
            self.totals[slot].add(totals.volume, totals.claims);
            self.ending[slot] += part.ending[slot];
            self.unmeasured[slot].merge(&part.unmeasured[slot]);
            self.unknown[slot].merge(&part.unknown[slot]);
        }
    }

    fn totals_over(&self, slots: &[usize]) -> Totals {
        let mut sum = Totals::default();
        for &slot in slots {
            sum.add(self.totals[slot].volume, self.totals[slot].claims);
        }
        sum
    }

    /// Warns of the rows that do not count, in the years from `first_slot` on.
    fn warn_of_left_out(
        &self,
        first_slot: usize,
        volume: Column,
        claims: Column,
        warnings: &mut Vec<Warning>,
    ) {
        let in_window = |by_year: &[Occurrences]| {
            let mut merged = Occurrences::default();
            for year in &by_year[first_slot..] {
                merged.merge(year);
            }
            merged
        };
        let unmeasured = in_window(&self.unmeasured);
        warnings.extend(
            unmeasured.warning_of(|count| Concern::RowsWithoutVolume { count, volume: volume.name() }),
        );
        let unknown = in_window(&self.unknown);
        warnings.extend(
            unknown.warning_of(|count| RowsWithoutClaims::EmptyColumn { count, column: claims.name() }),
        );
    }
}

impl<'a> Sample<'a> {
    pub(crate) fn of(
        book: &'a Book,
        line: usize,
        common: &Common,
        needs: &Needs,
        excluded: &'a [usize],
        warnings: &mut Vec<Warning>,
    ) -> Result<Self> {
        let table = &book.experience;
        let volume = choose_volume(book, line, common, needs, warnings);
        let claims = (!needs.single_claims).then(|| needs.measure.claims());
        require_columns(book, line, needs.columns, volume, claims)?;
        let basis = Basis {
            line: table.lines()[line].clone(),
            volume,
            claims,
            years: table.years().to_vec(),
            rate: 0.0,
        };
        let mut sample = Self { book, basis, contracts: 0, line, excluded, tariffs: &[] };
        let survey = sample.survey();

        // The fit's years are the latest that have volume, as many as the window holds.
        let mut slots: Vec<usize> =
            (0..survey.totals.len()).filter(|&slot| survey.totals[slot].volume > 0.0).collect();
        let window = common.window.map_or(usize::MAX, |years| years as usize);
        let years_before_window = slots.len().saturating_sub(window);
        slots.drain(..years_before_window);
        let first_slot = if years_before_window > 0 { slots[0] } else { 0 };
        survey.warn_of_left_out(first_slot, volume, needs.measure.claims(), warnings);

        let in_window = survey.totals_over(&slots);
        if in_window.volume <= 0.0 {
            return Err(Refusal::of(Cause::NoVolume { volume: volume.name() }));
        }
        if in_window.claims <= 0.0 && claims.is_some() && needs.some_claims {
            return Err(Refusal::of(Cause::NoClaims(
                "there are no claims at all in the years of the fit, so nothing can be estimated.".into(),
            )));
        }
        let is_claim_free = |&slot: &usize| claims.is_some() && survey.totals[slot].claims <= 0.0;
        let claim_free: Vec<usize> = slots.iter().copied().filter(is_claim_free).collect();
        if !claim_free.is_empty() {
            let are_left_out = needs.claims_every_year;
            if are_left_out {
                slots.retain(|slot| !claim_free.contains(slot));
            }
            let years = claim_free.iter().map(|&slot| table.years()[slot]).collect();
            warnings.push(Warning::of(Concern::YearWithoutClaims { years, are_left_out }));
        }

        sample.basis.years = slots.iter().map(|&slot| table.years()[slot]).collect();
        sample.basis.rate = in_window.claims / survey.totals_over(&slots).volume;
        sample.contracts = if claim_free.is_empty() {
            survey.ending[first_slot..].iter().sum()
        } else {
            sample.members().count()
        };
        Ok(sample)
    }

    /// A line of a portfolio that has no experience. It has no years, and its volume is taken as the claims expected.
    pub(crate) fn without_book(empty: &'a Book, line: &str, common: &Common, needs: &Needs) -> Self {
        let basis = Basis {
            line: line.into(),
            volume: common.volume.map_or(needs.measure.a_priori(), Volume::column),
            claims: (!needs.single_claims).then(|| needs.measure.claims()),
            years: Vec::new(),
            rate: 1.0,
        };
        Self { book: empty, basis, contracts: 0, line: 0, excluded: &[], tariffs: &[] }
    }

    pub fn has_book(&self) -> bool {
        !self.book.experience.lines().is_empty()
    }

    /// Whether any row that counts has a claim.
    pub fn has_claims(&self) -> bool {
        self.has_book() && self.basis.rate > 0.0
    }

    fn survey(&self) -> Survey {
        let years = self.basis.years.len();
        let parts = in_chunks(self.size(), |contracts| {
            let mut part = Survey::blank(years);
            for contract in contracts {
                let series = self.series(contract);
                let mut counted = 0;
                let mut last_slot = None;
                for cell in self.basis.cells(series) {
                    part.totals[cell.slot].add(cell.volume, cell.claims);
                    counted += 1;
                    last_slot = Some(cell.slot);
                }
                if let Some(slot) = last_slot {
                    part.ending[slot] += 1;
                }
                if counted < series.years().len() {
                    self.note_left_out(contract, &mut part);
                }
            }
            part
        });
        let mut survey = Survey::blank(years);
        for part in &parts {
            survey.merge(part);
        }
        survey
    }

    fn note_left_out(&self, contract: usize, survey: &mut Survey) {
        let series = self.series(contract);
        for (index, &year) in series.years().iter().enumerate() {
            let Some(slot) = slot_of(&self.basis.years, year) else { continue };
            let has_volume = series.value(self.basis.volume, index) > 0.0;
            let claims = series.value(self.basis.claims.unwrap_or(Column::ClaimAmount), index);
            let example = || self.describe(contract, year);
            if !has_volume && claims > 0.0 {
                survey.unmeasured[slot].add(example);
            } else if has_volume && claims.is_nan() && self.basis.claims.is_some() {
                survey.unknown[slot].add(example);
            }
        }
    }

    /// Whether the column has a value in more than half as many rows as the volume has.
    pub fn mostly_has(&self, column: Column) -> bool {
        let coverage = |column| self.book.experience.coverage(self.line, column);
        2 * coverage(column) > coverage(self.basis.volume)
    }

    pub(crate) fn tariff(&self, contract: usize) -> f64 {
        self.tariffs.get(contract).copied().unwrap_or(1.0)
    }

    /// The number of contracts in the book, whether or not they count.
    pub fn size(&self) -> usize {
        self.book.experience.contract_count()
    }

    /// A contract's rows in this line. The series is empty for a contract that is left out of estimation.
    #[inline(always)]
    pub fn series(&self, contract: usize) -> Series<'a> {
        let table = &self.book.experience;
        if self.excluded.binary_search(&contract).is_ok() {
            table.no_series()
        } else {
            table.series(contract, self.line)
        }
    }

    /// A contract's rows that count.
    #[inline(always)]
    pub(crate) fn cells(&self, contract: usize) -> Cells<'_> {
        self.basis.cells(self.series(contract))
    }

    /// A contract's size: its latest volume above 0, if it has any.
    pub(crate) fn latest_volume(&self, contract: usize) -> Option<f64> {
        self.series(contract).latest_positive(self.basis.volume)
    }

    /// The contracts with a row that counts.
    pub fn members(&self) -> impl Iterator<Item = (usize, Series<'a>)> + '_ {
        let contracts = (0..self.size()).map(|contract| (contract, self.series(contract)));
        contracts.filter(|&(_, series)| self.basis.cells(series).next().is_some())
    }

    pub fn excluded_names(&self) -> Vec<String> {
        self.excluded.iter().map(|&contract| self.book.experience.contract(contract).to_owned()).collect()
    }

    pub fn single_claims(&self, contract: usize) -> Series<'a> {
        self.book.claims.series_named(self.book.experience.contract(contract), &self.basis.line)
    }

    /// The amounts of all the single claims in rows that count. Refuses where there are none.
    pub fn claim_sizes(&self, needed_by: &str, warnings: &mut Vec<Warning>) -> Result<Vec<f64>> {
        let mut sizes = Vec::new();
        let mut unlisted = Occurrences::default();
        for (contract, series) in self.members() {
            let claims = self.single_claims(contract);
            for cell in self.basis.cells(series) {
                let amounts = claims.amounts_in(cell.year);
                sizes.extend(amounts.iter().filter(|&&amount| amount > 0.0));
                if exceeds(series.value(Column::ClaimAmount, cell.index), amounts) {
                    unlisted.add(|| self.describe(contract, cell.year));
                }
            }
        }
        if sizes.is_empty() {
            return Err(Refusal::of(Cause::MissingClaims(format!(
                "{needed_by} needs single claims; import them to the portfolio's /claims."
            ))));
        }
        warnings.extend(
            unlisted.warning_of(|count| Concern::SingleClaimsMissing { count, needed_by: needed_by.into() }),
        );
        Ok(sizes)
    }

    pub fn describe(&self, contract: usize, year: i32) -> String {
        format!("contract {}, year {year}", self.book.experience.contract(contract))
    }

    /// Describes a row whose claims are `ratio` times those expected.
    pub(crate) fn describe_extreme(&self, contract: usize, year: i32, ratio: f64) -> String {
        format!("{}: {ratio:.0} times the expected claims", self.describe(contract, year))
    }
}

fn choose_volume(
    book: &Book,
    line: usize,
    common: &Common,
    needs: &Needs,
    warnings: &mut Vec<Warning>,
) -> Column {
    let preferred = needs.measure.a_priori();
    let coverage = |column| book.experience.coverage(line, column);
    match common.volume {
        Some(volume) => volume.column(),
        None if needs.a_priori_volume => preferred,
        // A column that only a few rows fill would leave most of the book out.
        None if 2 * coverage(preferred) >= coverage(Column::Exposure) => preferred,
        None => {
            warnings.push(Warning::of(Concern::VolumeIsExposure { preferred: preferred.name() }));
            Column::Exposure
        }
    }
}

fn require_columns(
    book: &Book,
    line: usize,
    extra: &[Column],
    volume: Column,
    claims: Option<Column>,
) -> Result<()> {
    let has = |column: &Column| book.experience.coverage(line, *column) > 0;
    let mut needed = vec![volume];
    needed.extend(claims);
    needed.extend(extra.iter().filter(|&&column| column != volume));
    let missing: Vec<Column> = needed.into_iter().filter(|column| !has(column)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let present = listed(Column::ALL.into_iter().filter(has));
    let message = format!(
        "the model needs {}, and the data has {present}. \
         Import what is missing, or set the model's measure and volume.",
        listed(&missing)
    );
    let fault = |column: &Column| Fault {
        column: Some(column.name().into()),
        message: "is missing from the data".into(),
        ..Default::default()
    };
    Err(Refusal::of(Cause::MissingColumns(message)).with_faults(missing.iter().map(fault).collect()))
}

/// Whether a total is more than its single claims, beyond their rounding.
pub fn exceeds(total: f64, amounts: &[f64]) -> bool {
    const RELATIVE_ROUNDING: f64 = 1e-6;
    const HALF_A_CENT: f64 = 0.005;
    total > amounts.iter().sum::<f64>() * (1.0 + RELATIVE_ROUNDING) + HALF_A_CENT * amounts.len() as f64
}
