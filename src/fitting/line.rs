//! One line's fit, and pricing whole books with it.

use serde::{Deserialize, Serialize};

use crate::book::census::TableVersion;
use crate::book::subject::Subject;
use crate::book::{Book, Column, Entry, slot_of};
use crate::credibility::parallel::in_chunks;
use crate::fitting::completion::{Completion, completed};
use crate::fitting::level::FittedLevel;
use crate::fitting::report::Balance;
use crate::fitting::tariff::{Rated, Stated, Tariff, Values, rated_subject};
use crate::methods::method::{MethodName, Scratch, State};
use crate::methods::parts::explanation::Trace;
use crate::methods::parts::findings::CurvePoint;
use crate::methods::parts::options::{Bounds, Cover, Measure};
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::Basis;
use crate::methods::parts::tree::Tree;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LineFit {
    pub basis: Basis,
    pub method: MethodName,
    /// What its risk adjustment predicts.
    pub measure: Measure,
    pub cover: Option<Cover>,
    pub bounds: Bounds,
    pub state: State,
    /// Every quote repeats these.
    pub warnings: Vec<Warning>,
    /// Under `auto`, the name of the candidate chosen.
    pub choice: Option<String>,
    #[serde(default)]
    pub completion: Completion,
    #[serde(default)]
    pub level: Option<FittedLevel>,
    /// This line's tariff, and those of the other lines that its method reads.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tariffs: Vec<Tariff>,
    /// The tables that rated the line's rows. The table behind the most expected claims comes last.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rate_tables: Vec<TableVersion>,
    /// The bases that gave the line's rows their annuity factors, if any did. `None` stands for rows without one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub annuity_bases: Vec<Option<TableVersion>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub without_book: Option<WithoutBook>,
}

/// Marks the fit of an empty portfolio. It takes its years from each history that it prices.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WithoutBook {
    pub window: Option<u32>,
}

pub struct Explained {
    /// The risk adjustment before its bounds.
    pub factor: f64,
    pub trace: Trace,
    /// The product of the book's rating factors, a step before all of the trace's.
    pub rating_factors: Option<f64>,
}

impl Explained {
    /// Multiplies the method's result by a tariff, whose factors become layers and steps ahead of the method's.
    fn apply_tariff(&mut self, tariff: &Tariff, values: &Values) {
        let mut above = Trace::default();
        let mut product = 1.0;
        for (factor, &value) in tariff.factors.iter().zip(values) {
            product *= factor.of(value);
            above.layers.push(factor.layer(value));
            match factor.layer {
                Some(layer) => above.steps.push((layer.step(), product)),
                None => self.rating_factors = Some(product),
            }
            match value {
                None => self.trace.warn_of(Concern::FactorMissing { factor: factor.name.clone() }),
                Some(value) if factor.levels.place(value).is_none() => {
                    self.trace.warn_of_unknown_key(&factor.name, &value.to_string())
                }
                Some(_) => {}
            }
        }

        self.factor *= product;
        if let Some(method_variance) = self.trace.variance {
            let from_method = method_variance * product * product;
            let from_tariff = self.factor * self.factor * above.variance() / (product * product);
            self.trace.variance = Some(from_method + from_tariff);
        }
        for (_, after) in &mut self.trace.steps {
            *after *= product;
        }
        self.trace.steps.splice(0..0, above.steps);
        self.trace.layers.splice(0..0, above.layers);
    }
}

impl LineFit {
    pub fn tariff(&self) -> Option<&Tariff> {
        self.tariffs.iter().find(|tariff| tariff.line == self.basis.line)
    }

    /// The rate tables whose level its premiums correct, as far as they are known. The main one comes last.
    pub fn tables_behind_level(&self) -> &[TableVersion] {
        match &self.level {
            Some(level) if self.rate_tables.is_empty() => &level.rate_tables,
            Some(_) => &self.rate_tables,
            None if self.state.holds_level() => &self.rate_tables,
            None => &[],
        }
    }

    /// Whether its premiums are brought to the level of the book's claim amounts, by a level or by the method itself.
    pub fn has_level_of_amounts(&self) -> bool {
        match &self.level {
            Some(level) => level.measure.unwrap_or(self.measure) == Measure::Amount,
            None => self.state.holds_level() && self.measure == Measure::Amount,
        }
    }

    /// The classes and groups that it prices by.
    pub fn tree(&self) -> Option<&Tree> {
        self.state.tree().or_else(|| self.tariff()?.tree.as_ref())
    }

    /// The fit over other years than its own.
    pub fn stretched_over(&self, reach: Reach) -> Self {
        let state = self.state.stretched_over(&reach).unwrap_or_else(|| self.state.clone());
        Self { basis: Basis { years: reach.years, ..self.basis.clone() }, state, ..self.clone() }
    }

    /// Whether both fits price the same part of each claim, against the same kind of base premium. Under a layer, the
    /// base premium is for whole claims if there is a level, and is the layer's own if there is none.
    pub fn has_cover_of(&self, other: &Self) -> bool {
        let cover = |line: &Self| line.layer().map(|layer| (layer, line.level.is_some()));
        cover(self) == cover(other)
    }

    /// The excess-of-loss layer that it prices, if it does not price whole claims.
    pub fn layer(&self) -> Option<Cover> {
        self.cover.filter(Cover::is_layer)
    }

    /// The risk adjustment within its bounds, without its explanation. `rated` is the subject's book under `tariffs`.
    #[inline]
    pub fn risk_adjustment(
        &self,
        subject: &Subject,
        stated: Stated,
        rated: &Book,
        scratch: &mut Scratch,
    ) -> Result<f64> {
        let tariff = self.tariff().map_or(1.0, |tariff| tariff.of(&tariff.values(subject, stated)));
        let as_rated = Subject { book: rated, ..*subject };
        let method_factor = self.state.price(&self.basis, &as_rated, scratch, None)?;
        self.bounded(tariff * method_factor)
    }

    /// The unbounded risk adjustment with its parts.
    pub fn explain(&self, subject: &Subject, stated: Stated) -> Result<Explained> {
        let rated = rated_subject(&self.tariffs, subject, stated)?;
        let as_rated = match &rated {
            Some(book) => Subject { book, contract: Some(0), ..*subject },
            None => *subject,
        };
        let mut trace = Trace::default();
        let factor = self.state.price(&self.basis, &as_rated, &mut Scratch::default(), Some(&mut trace))?;
        if rated.is_some() {
            self.show_tariffs(&mut trace, subject);
        }
        let mut explained = Explained { factor, trace, rating_factors: None };
        if let Some(tariff) = self.tariff() {
            explained.apply_tariff(tariff, &tariff.values(subject, stated));
        }
        Ok(explained)
    }

    /// The method saw each year's volume times its tariff. The answer shows the two apart.
    fn show_tariffs(&self, trace: &mut Trace, unrated: &Subject) {
        let Some(contract_layer) = trace.layers.last_mut() else { return };
        for year in contract_layer.years_with_volume_mut() {
            let series = unrated.series(year.line.as_ref().unwrap_or(&self.basis.line));
            let Some(index) = slot_of(series.years(), year.year) else { continue };
            let volume = series.value(self.basis.volume, index);
            year.tariff = year.volume.map(|rated| rated / volume);
            year.volume = Some(volume);
        }
    }

    #[inline]
    pub fn bounded(&self, factor: f64) -> Result<f64> {
        if factor.is_finite() { Ok(self.bounds.apply(factor)) } else { Err(self.not_finite()) }
    }

    pub fn not_finite(&self) -> Refusal {
        Refusal::of(Cause::NotComputable("these figures give no finite result; check their units.".into()))
            .in_line(&self.basis.line)
    }

    /// The book as its method sees it. A method that reads other lines needs `Fit::prepared`.
    pub fn prepared(&self, book: &Book) -> Result<Book> {
        completed(book, |_| &self.completion.pattern)
    }

    /// A row's claims as the method counts them. NaN where they are unknown.
    pub fn claims_of(&self, book: &Book, entry: &Entry) -> f64 {
        if self.basis.claims.is_some() {
            return entry.values[self.measure.claims()];
        }
        book.claims_in(entry).map(|claim| self.cover.unwrap_or_default().pays(claim.amount)).sum()
    }

    /// L at a time, or 1 without a level.
    pub fn level_at(&self, time: f64) -> f64 {
        self.level.as_ref().map_or(1.0, |level| level.factor_at(time))
    }

    /// Every contract's risk adjustment, without judgements. NaN marks one that does not hold the
    /// line, or that the method refuses.
    pub fn price_all(&self, book: &Book) -> Vec<f64> {
        let book = &self.prepared(book).unwrap_or_default();
        let rated = Rated::of(&self.tariffs, book).book;
        let parts = in_chunks(book.experience.contract_count(), |contracts| {
            if self.tariffs.is_empty()
                && let Some(factors) = self.state.price_stored(&self.basis, book, contracts.clone())
            {
                let bounded =
                    |factor: f64| if factor.is_finite() { self.bounds.apply(factor) } else { f64::NAN };
                return factors.into_iter().map(bounded).collect();
            }

            let mut scratch = Scratch::default();
            let price = |contract| {
                let subject = Subject::stored(book, contract);
                if subject.series(&self.basis.line).is_empty() {
                    f64::NAN
                } else {
                    self.risk_adjustment(&subject, &[], &rated, &mut scratch).unwrap_or(f64::NAN)
                }
            };
            contracts.map(price).collect::<Vec<f64>>()
        });
        parts.concat()
    }

    /// The volume against which its predictions are measured.
    pub fn predicted_volume(&self) -> Column {
        self.state.reads().predicted_volume.unwrap_or(self.basis.volume)
    }

    /// The column that weighs contracts against each other in money, or as near as the data allows.
    pub fn premium_column(&self, book: &Book) -> Column {
        let table = &book.experience;
        let has_premiums = table
            .line_index(&self.basis.line)
            .is_some_and(|line| table.coverage(line, Column::BasePremium) > 0);
        if has_premiums { Column::BasePremium } else { self.basis.volume }
    }

    pub(super) fn balance(&self, book: &Book, risk_adjustments: &[f64]) -> Option<Balance> {
        let weighted_by = self.premium_column(book);
        let line = book.experience.line_index(&self.basis.line)?;
        let mut base = 0.0;
        let mut adjusted = 0.0;
        for (contract, &factor) in risk_adjustments.iter().enumerate() {
            if !factor.is_nan()
                && let Some((year, premium)) = book.experience.series(contract, line).latest(weighted_by)
                && book.experience.is_current(contract, &self.basis.line, year, self.basis.last_year())
            {
                base += premium;
                adjusted += premium * factor;
            }
        }
        (base > 0.0).then(|| Balance { weighted_by, base, adjusted, ratio: adjusted / base })
    }

    /// Warns of contracts at the lowest bound. Next to no premium points to a flaw of the method, not to a safe risk.
    pub(super) fn warn_of_lowest(&self, risk_adjustments: &[f64]) -> Option<Warning> {
        let lowest = Bounds::default().lowest();
        let count = risk_adjustments.iter().filter(|&&factor| factor <= lowest).count();
        if count == 0 {
            return None;
        }
        let priced = risk_adjustments.iter().filter(|factor| !factor.is_nan()).count();
        Some(Warning::of(Concern::AtLowestBound { count, priced, lowest }).in_line(&self.basis.line))
    }

    /// The credibility of a sample of contracts that spans all sizes, from the smallest up.
    pub(super) fn credibility_by_volume(&self, book: &Book) -> Vec<CurvePoint> {
        const MOST_POINTS: usize = 200;
        const MOST_SORTED_CONTRACTS: usize = 20 * MOST_POINTS;
        let step_to_keep = |limit: usize, count: usize| count.div_ceil(limit).max(1);

        let count = book.experience.contract_count();
        let mut largest_first: Vec<(f64, usize)> = Vec::new();
        for contract in (0..count).step_by(step_to_keep(MOST_SORTED_CONTRACTS, count)) {
            let subject = Subject::stored(book, contract);
            if let Some(volume) = subject.series(&self.basis.line).latest_positive(self.basis.volume) {
                largest_first.push((volume, contract));
            }
        }
        largest_first.sort_by(|(left, _), (right, _)| right.total_cmp(left));

        let point = |&(volume, contract): &(f64, usize)| {
            let trace = self.explain(&Subject::stored(book, contract), &[]).ok()?.trace;
            Some(CurvePoint { volume, credibility: trace.layers.last()?.credibility })
        };
        let step = step_to_keep(MOST_POINTS, largest_first.len());
        largest_first.iter().step_by(step).rev().filter_map(point).collect()
    }
}
