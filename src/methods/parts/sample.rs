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

/// What a fitted line measures, and over which years.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Basis {
    pub line: String,
    pub volume: Column,
    /// None where the method reads single claims instead.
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
        let claims = self.claims.map_or(&[0.0; MOST_YEARS][..], |column| series.column(column));
        Cells {
            fitted_years: &self.years,
            years: series.years(),
            volumes: series.column(self.volume),
            claims,
            next: 0,
        }
    }

    /// The volumes and claims of a series in which exactly the fit's years count, as they do in most.
    #[inline(always)]
    pub(crate) fn every_year<'a>(&self, series: Series<'a>) -> Option<(&'a [f64], &'a [f64])> {
        let [volumes, claims] = [series.column(self.volume), series.column(self.claims?)];
        if [series.years().len(), volumes.len(), claims.len()] != [self.years.len(); 3] {
            return None;
        }
        let rows = series.years().iter().zip(&self.years).zip(volumes.iter().zip(claims));
        rows.fold(true, |all, ((own, fitted), (volume, claims))| {
            all & (own == fitted) & (*volume > 0.0) & !claims.is_nan()
        })
        .then_some((volumes, claims))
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

#[derive(Default)]
struct Survey {
    /// Volume and claims in each of the table's years.
    totals: Vec<(f64, f64)>,
    /// The number of contracts whose latest row that counts is in that year.
    ending: Vec<usize>,
    /// By year, the rows that have claims and no volume.
    unmeasured: Vec<Occurrences>,
    /// By year, the rows that have volume and unknown claims.
    unknown: Vec<Occurrences>,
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

        let mut slots: Vec<usize> =
            (0..survey.totals.len()).filter(|&slot| survey.totals[slot].0 > 0.0).collect();
        let cut = slots.len().saturating_sub(common.window.map_or(usize::MAX, |years| years as usize));
        slots.drain(..cut);
        let first = if cut > 0 { slots[0] } else { 0 };
        let in_window = |by_year: &[Occurrences]| {
            let mut all = Occurrences::default();
            by_year[first..].iter().for_each(|year| all.merge(year));
            all
        };
        warnings.extend(
            in_window(&survey.unmeasured)
                .warning_of(|count| Concern::RowsWithoutVolume { count, volume: volume.name() }),
        );
        let column = needs.measure.claims().name();
        warnings.extend(
            in_window(&survey.unknown).warning_of(|count| RowsWithoutClaims::EmptyColumn { count, column }),
        );

        let (total_volume, total_claims) = sum_of(&slots, &survey.totals);

        if total_volume <= 0.0 {
            return Err(Refusal::of(Cause::NoVolume { volume: volume.name() }));
        } else if total_claims <= 0.0 && claims.is_some() && needs.some_claims {
            return Err(Refusal::of(Cause::NoClaims(
                "there are no claims at all in the years of the fit, so nothing can be estimated.".into(),
            )));
        }
        let empty: Vec<usize> =
            slots.iter().copied().filter(|&slot| claims.is_some() && survey.totals[slot].1 <= 0.0).collect();
        if !empty.is_empty() {
            slots.retain(|slot| !needs.claims_every_year || !empty.contains(slot));
            let years = empty.iter().map(|&slot| table.years()[slot]).collect();
            warnings.push(Warning::of(Concern::YearWithoutClaims {
                years,
                are_left_out: needs.claims_every_year,
            }));
        }
        sample.basis.years = slots.iter().map(|&slot| table.years()[slot]).collect();
        sample.basis.rate = total_claims / sum_of(&slots, &survey.totals).0;
        sample.contracts =
            if empty.is_empty() { survey.ending[first..].iter().sum() } else { sample.members().count() };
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
        let blank = || Survey {
            totals: vec![(0.0, 0.0); years],
            ending: vec![0; years],
            unmeasured: vec![Occurrences::default(); years],
            unknown: vec![Occurrences::default(); years],
        };
        let parts = in_chunks(self.size(), |contracts| {
            let mut part = blank();
            for contract in contracts {
                let series = self.series(contract);
                let mut counted = 0;
                let mut last = None;
                for cell in self.basis.cells(series) {
                    part.totals[cell.slot].0 += cell.volume;
                    part.totals[cell.slot].1 += cell.claims;
                    counted += 1;
                    last = Some(cell.slot);
                }
                last.into_iter().for_each(|slot| part.ending[slot] += 1);
                if counted < series.years().len() {
                    self.note_left_out(contract, &mut part);
                }
            }
            part
        });
        parts.iter().fold(blank(), |mut all, part| {
            for slot in 0..years {
                all.totals[slot].0 += part.totals[slot].0;
                all.totals[slot].1 += part.totals[slot].1;
                all.ending[slot] += part.ending[slot];
                all.unmeasured[slot].merge(&part.unmeasured[slot]);
                all.unknown[slot].merge(&part.unknown[slot]);
            }
            all
        })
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

    /// Empty for a contract that is left out of estimation.
    #[inline(always)]
    pub fn series(&self, contract: usize) -> Series<'a> {
        let table = &self.book.experience;
        if self.excluded.binary_search(&contract).is_ok() {
            table.no_series()
        } else {
            table.series(contract, self.line)
        }
    }

    /// The contracts with a row that counts.
    pub fn members(&self) -> impl Iterator<Item = (usize, Series<'a>)> + '_ {
        let all = (0..self.size()).map(|contract| (contract, self.series(contract)));
        all.filter(|&(_, series)| self.basis.cells(series).next().is_some())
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
}

fn sum_of(slots: &[usize], totals: &[(f64, f64)]) -> (f64, f64) {
    slots
        .iter()
        .fold((0.0, 0.0), |(volume, claims), &slot| (volume + totals[slot].0, claims + totals[slot].1))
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
    let missing: Vec<Column> = [volume]
        .into_iter()
        .chain(claims)
        .chain(extra.iter().copied().filter(|&column| column != volume))
        .filter(|column| !has(column))
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    let present = listed(Column::ALL.into_iter().filter(has));
    let message = format!(
        "the model needs {}, and the data has {present}. Import what is missing, or set the model's measure and volume.",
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
    total > amounts.iter().sum::<f64>() * (1.0 + 1e-6) + 0.005 * amounts.len() as f64
}
