//! Bühlmann-Straub in layers, with its extensions, drifting levels and frequency times severity
//! (Tschupp 2011). Each layer judges its entities against their collective; the factors multiply.

mod contracts;
mod diagnostics;
mod drift;
mod estimation;
mod experience;
mod explain;
mod groups;
mod impact;
mod judge;
mod outliers;
mod pricing;
pub mod spec;
mod stages;
mod structure;
pub mod year_factors;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::contracts::Contracts;
use self::experience::{Experience, Treatment, YearFactors};
use self::judge::Settings;
use self::spec::{Kind, LayeredOptions, SEVERITY_COLUMNS, Spec};
use self::stages::Stage;
use self::structure::Structures;
use crate::book::subject::Subject;
use crate::book::{Book, Column};
use crate::methods::method::{Fitted, Method, Scratch, State};
use crate::methods::parts::explanation::{Layer, Trace};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::floor::columns_read_by;
use crate::methods::parts::needs::{Common, Needs, Rating, Reads};
use crate::methods::parts::options::Floor;
use crate::methods::parts::reach::Reach;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::tree::Tree;
use crate::methods::registry::register;
use crate::notices::refusal::{Faults, Result};

macro_rules! layered_method {
    ($method:ident, $name:literal, $kind:expr, without: $without:expr) => {
        pub struct $method;
        register!($method);

        impl Method for $method {
            const NAME: &str = $name;
            const WITHOUT: &[&str] = $without;
            type Options = LayeredOptions;
            type Fitted = LayeredFit;

            fn needs(options: &LayeredOptions, common: &Common) -> Needs {
                Spec { kind: $kind, options, common }.needs()
            }

            fn rating(options: &LayeredOptions) -> Option<Rating> {
                Some(options.rating())
            }

            fn check(options: &LayeredOptions, common: &Common, faults: &mut Faults) {
                Spec { kind: $kind, options, common }.check(faults);
            }

            fn fit(
                options: &LayeredOptions,
                sample: &mut Sample,
                common: &Common,
                findings: &mut Findings,
            ) -> Result<LayeredFit> {
                fit(sample, &Spec { kind: $kind, options, common }, findings)
            }
        }
    };
}

layered_method!(BuhlmannStraub, "buhlmann_straub", Kind::Plain, without: &["process"]);
layered_method!(Evolutionary, "evolutionary", Kind::Evolutionary, without: &[]);
layered_method!(FrequencySeverity, "frequency_severity", Kind::Paired, without: &["process"]);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LayeredFit {
    pub tree: Tree,
    /// For each of the tree's nodes, its year factors as a collective.
    year_factors: Vec<YearFactors>,
    /// For each of the tree's nodes, how it was judged as an entity. The root's layer is blank.
    judged: Vec<Layer>,
    /// The structural parameters of each layer above the contracts.
    upper: Vec<Structures>,
    /// The contract layer, fitted again as each option joins; the last stage sets the price.
    stages: Vec<Stage>,
    /// ΣS/ΣΠ, under `frequency_severity`.
    pub amount_rate: Option<f64>,
    target_year: i32,
    floor: Option<Floor>,
    max_impact: Option<f64>,
    shows_path: bool,
    #[serde(default)]
    has_given_year_factors: bool,
    /// The portfolio's f_j as the model gives them, also for years that the book lacks.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    given_by_year: BTreeMap<i32, f64>,
    /// Whether the error of a factor is unknown. Without a book, a legal limit gives σ²/τ² but neither of the two.
    #[serde(default)]
    lacks_error: bool,
}

fn fit(sample: &mut Sample, model: &Spec, findings: &mut Findings) -> Result<LayeredFit> {
    let given_factors = year_factors::given(model.year_factors.as_ref(), sample, findings)?;
    let sample = &*sample;

    let floor = model.floor.map(|floor| floor.in_volume(sample)).transpose()?;
    let given = model.given(None);
    if let Some(floor) = floor {
        floor.note_overruled(given.claims_tau2(), findings);
    }
    // From here on, the model's floor has its limit in volume too.
    let model = &Spec { options: &LayeredOptions { floor, ..model.options.clone() }, ..*model };

    let (tree, leaves) = Tree::of(sample, &model.layout(), &mut findings.warnings)?;
    let groups = if sample.has_book() {
        groups::fit(sample, model, &tree, &leaves, given_factors.as_deref(), findings)?
    } else {
        groups::without_book(given_factors.unwrap_or_default(), model.is_paired())
    };
    let leaf_year_factors = groups.year_factors[tree.leaves()].to_vec();
    let contracts = Contracts::new(sample, &leaves, &leaf_year_factors);

    let given_by_year = match &model.year_factors {
        Some(factors) => factors.by_year(&sample.basis.years),
        None => BTreeMap::new(),
    };
    let mut fit = LayeredFit {
        tree,
        year_factors: groups.year_factors,
        judged: groups.judged,
        upper: groups.structures,
        stages: Vec::new(),
        amount_rate: groups.amount_rate,
        target_year: sample.basis.last_year() + model.horizon(),
        floor: model.floor,
        max_impact: model.outliers.as_ref().and_then(|outliers| outliers.impact),
        shows_path: model.is_evolutionary(),
        has_given_year_factors: model.has_given_year_factors() || !sample.has_book(),
        given_by_year,
        lacks_error: !sample.has_book() && given.claims_sigma2().is_none(),
    };
    match fit.max_impact {
        Some(limit) => impact::fit_stages(&mut fit, &contracts, model, limit, findings)?,
        None => fit.stages = stages::fit(&contracts, model, &[], findings)?,
    }
    diagnostics::report(&fit, &sample.basis, findings);
    Ok(fit)
}

impl Fitted for LayeredFit {
    fn stored_as() -> &'static str {
        "layered"
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        scratch: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        // The experience borrows the scratch buffers and gives them back, so that pricing does not allocate.
        let [claims, severity, untreated] = std::mem::take(&mut scratch.observations);
        let mut experience =
            Experience { components: [claims, severity], untreated, ..Experience::default() };
        let factor = self.factor(basis, subject, &mut experience, &mut scratch.credibilities, trace);
        let [claims, severity] = experience.components;
        scratch.observations = [claims, severity, experience.untreated];
        factor
    }

    fn price_stored(&self, basis: &Basis, book: &Book, contracts: Range<usize>) -> Option<Vec<f64>> {
        let stage = self.stages.last()?;
        let [class] = stage.classes.as_slice() else { return None };
        if class.treatment != Treatment::None || self.floor.is_some() || self.tree.has_size_classes() {
            return None;
        }

        // Nothing then depends on a contract's size, so those of one placement share all but their history.
        let table = &*book.experience;
        let line = table.line_index(&basis.line)?;
        let settings =
            Settings { drift: stage.drift.to_drift(), target_year: self.target_year, ..Settings::PLAIN };
        let mut standings = HashMap::with_hasher(foldhash::fast::RandomState::default());
        let mut experience = Experience::default();
        let mut credibilities = Vec::new();
        let price = |contract: usize| {
            let series = table.series(contract, line);
            if series.is_empty() {
                return f64::NAN;
            }
            let standing = standings
                .entry(table.placement_code(contract))
                .or_insert_with(|| self.descend(&Subject::stored(book, contract), None, None));
            experience.observe(basis, series, &self.year_factors[standing.node]);
            let structure = class.structures.of(standing.leaf);
            let contract_factor = judge::judge(structure, &experience, &settings, &mut credibilities, None);
            standing.factor * contract_factor.unwrap_or(f64::NAN)
        };
        Some(contracts.map(price).collect())
    }

    fn reads(&self) -> Reads {
        let caps_claims = self
            .stages
            .iter()
            .flat_map(|stage| &stage.classes)
            .any(|class| matches!(class.treatment, Treatment::Cap(_)));
        let plain = Reads {
            caps_claims,
            single_claims: caps_claims,
            judgements: true,
            columns: columns_read_by(self.floor),
            ..Reads::default()
        };
        if self.amount_rate.is_some() {
            Reads { columns: SEVERITY_COLUMNS, predicted_volume: Some(Column::BasePremium), ..plain }
        } else {
            plain
        }
    }

    fn further_ahead(&self, years: i32) -> Option<State> {
        Some(State::new(Self { target_year: self.target_year + years, ..self.clone() }))
    }

    fn stretched_over(&self, reach: &Reach) -> Option<State> {
        let is_paired = self.amount_rate.is_some();
        let stretched = |fitted: &YearFactors| {
            let mut factors = fitted.stretched_over(reach, is_paired);
            for (year, factor) in reach.years.iter().zip(&mut factors.claims) {
                if let Some(given) = self.given_by_year.get(year) {
                    // A class or a group has the portfolio's factors at its own level.
                    let level = fitted.claims[0] / self.year_factors[0].claims[0];
                    *factor = given * level;
                }
            }
            factors
        };
        let year_factors = self.year_factors.iter().map(stretched).collect();
        Some(State::new(Self { year_factors, target_year: self.target_year + reach.further, ..self.clone() }))
    }

    fn is_given_a_factor_for(&self, year: i32) -> bool {
        self.given_by_year.contains_key(&year)
    }

    fn holds_level(&self) -> bool {
        self.has_given_year_factors
    }

    fn knows_its_error(&self) -> bool {
        !self.lacks_error
    }

    fn tree(&self) -> Option<&Tree> {
        Some(&self.tree)
    }

    fn portfolio_rate(&self, basis: &Basis) -> f64 {
        self.amount_rate.unwrap_or(basis.rate)
    }
}

#[cfg(test)]
mod tests;
