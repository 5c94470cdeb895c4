//! Fitting a line's tariff, in turn with the parameters that weigh its rows.

use std::collections::BTreeSet;

use super::Tariff;
use super::design::{Design, RowClaims};
use crate::book::factors::{FactorKind, FactorValue};
use crate::book::fold_label;
use crate::credibility::forecast::Dynamics;
use crate::credibility::portable::exp;
use crate::credibility::relativities::{self, Effect, Term};
use crate::credibility::tuning::{Panel, Position, Tuner};
use crate::methods::parts::needs::Rating;
use crate::methods::parts::options::Measure;
use crate::methods::parts::panel::{Drawn, seeded_sample};
use crate::methods::parts::sample::Sample;
use crate::methods::parts::tree::{Layout, Tree};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, EstimatedOnSample};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;

const MOST_CONTRACTS: usize = 60_000;
/// The rows' weights need only rough parameters.
const MOST_WEIGHING_CONTRACTS: usize = 4_000;

/// Returns `None` where there is neither a factor nor a layer to price. `names` are the book's factors to take.
pub fn estimate(
    sample: &Sample,
    measure: Measure,
    rating: &Rating,
    names: &[String],
    warnings: &mut Vec<Warning>,
) -> Result<Option<Tariff>> {
    let layout = Layout {
        layers: rating.layers.as_deref(),
        size_classes: rating.size_classes.as_deref(),
        ..Layout::default()
    };
    let mut layer_warnings = Vec::new();
    let (tree, _) = Tree::of(sample, &layout, &mut layer_warnings)?;
    if names.is_empty() && tree.layers.is_empty() {
        return Ok(None);
    }
    if rating.prices_layers {
        warnings.extend(layer_warnings);
    }

    let mut drawn = Drawn::of(sample, measure, MOST_CONTRACTS);
    if drawn.is_part {
        warnings.push(Warning::of(EstimatedOnSample::Tariff { contracts: drawn.contracts.len() }));
    }

    // Where two designs repeat each other the first is used, so the layers come first.
    let mut designs = layer_designs(sample, &tree, &drawn);
    for name in names {
        designs.push(column_design(sample, name, &drawn, warnings)?);
    }
    let used = usable(&designs, &drawn.panel, warnings);
    let terms: Vec<Term> = used.iter().map(|&design| designs[design].term()).collect();

    // These are taken before the fit, which writes its tariff into the panel.
    let rows = drawn.panel.rows.iter().zip(drawn.panel.expected());
    let untariffed: Vec<RowClaims> =
        rows.map(|(row, expected)| RowClaims { actual: row.claims, expected }).collect();
    let effects = fit_effects(&mut drawn.panel, &terms, rating).ok_or_else(|| {
        Refusal::of(Cause::NotComputable("these figures give no finite tariff; check their units.".into()))
    })?;

    let mut factors = Vec::new();
    for (index, design) in designs.iter().enumerate() {
        let effect = used.iter().position(|&used_index| used_index == index).map(|term| &effects[term]);
        if effect.is_some_and(Effect::has_dropped_out) {
            warnings.push(Warning::of(Concern::FactorWithoutEffect { factor: design.name.clone() }));
        }
        factors.push(design.factor(effect, &untariffed));
    }
    // A tariff has the book's columns first, and the layers after them.
    factors.rotate_left(tree.layers.len());
    Ok(Some(Tariff {
        line: sample.basis.line.clone(),
        volume: sample.basis.volume,
        factors,
        tree: Some(tree),
    }))
}

/// Each of the panel's rows, as its contract's index and its place in the table.
fn origins(drawn: &Drawn) -> impl Iterator<Item = (usize, usize)> {
    drawn
        .contracts
        .iter()
        .zip(&drawn.panel.contracts)
        .flat_map(|(&contract, rows)| drawn.rows[rows.clone()].iter().map(move |&row| (contract, row)))
}

fn layer_designs(sample: &Sample, tree: &Tree, drawn: &Drawn) -> Vec<Design> {
    let design = |depth: usize| {
        let key = |contract: usize| {
            let size = sample.series(contract).latest_positive(sample.basis.volume);
            tree.path(sample.book.experience.placement(contract), size).nth(depth).map(FactorValue::Category)
        };
        let keys: BTreeSet<String> =
            tree.nodes[tree.depths[depth + 1].clone()].iter().map(|node| node.key.clone()).collect();
        let values: Vec<_> = origins(drawn).map(|(contract, _)| key(contract)).collect();
        let layer = tree.layers[depth];
        Design::of_categories(layer.name(), Some(layer), keys.into_iter().collect(), &values)
    };
    (0..tree.layers.len()).map(design).collect()
}

fn column_design(sample: &Sample, name: &str, drawn: &Drawn, warnings: &mut Vec<Warning>) -> Result<Design> {
    let table = &sample.book.experience;
    let Some(column) = table.factors().iter().find(|column| fold_label(&column.name) == fold_label(name))
    else {
        let names = if table.factors().is_empty() {
            "none; import some with factors=".into()
        } else {
            listed(table.factors().iter().map(|column| &column.name))
        };
        return Err(Refusal::at(
            "factors",
            Cause::UnknownFactor(format!("the data has no rating factor {name}; it has {names}")),
        ));
    };
    let values: Vec<_> = origins(drawn)
        .map(|(contract, row)| column.value(row).or_else(|| table.latest_factor(contract, column)))
        .collect();
    let missing = drawn.panel.contracts.iter().filter(|rows| values[rows.start].is_none()).count();
    if missing > 0 {
        warnings.push(Warning::of(Concern::FactorValuesMissing {
            missing,
            contracts: drawn.contracts.len(),
            factor: column.name.clone(),
        }));
    }
    Ok(match column.kind() {
        FactorKind::Category => {
            Design::of_categories(&column.name, None, column.categories().to_vec(), &values)
        }
        FactorKind::Number => Design::of_numbers(&column.name, &values),
    })
}

/// The indices of the designs that can tell risks apart. Each of the others gets a warning.
fn usable(designs: &[Design], panel: &Panel, warnings: &mut Vec<Warning>) -> Vec<usize> {
    let mut used = Vec::<usize>::new();
    for (index, design) in designs.iter().enumerate() {
        let factor = design.name.clone();
        let concern = if design.is_constant() {
            Concern::FactorConstant { factor }
        } else if design.names_contracts(panel) {
            Concern::FactorPerContract { factor }
        } else if let Some(&earlier) = used.iter().find(|&&earlier| design.repeats(&designs[earlier])) {
            Concern::FactorRepeats { factor, earlier: designs[earlier].name.clone() }
        } else {
            used.push(index);
            continue;
        };
        warnings.push(Warning::of(concern));
    }
    used
}

/// A seeded sample of the panel's contracts. A panel needs claims in every year, so a sample without them gives way
/// to the whole panel.
fn weighing_sample(panel: &Panel) -> Panel {
    let mut part = Panel {
        years: panel.years.clone(),
        rows: Vec::new(),
        contracts: Vec::new(),
        is_counts: panel.is_counts,
    };
    for contract in seeded_sample(panel.contracts.len(), MOST_WEIGHING_CONTRACTS) {
        let first = part.rows.len();
        part.rows.extend_from_slice(&panel.rows[panel.contracts[contract].clone()]);
        part.contracts.push(first..part.rows.len());
    }
    let years_with_claims: BTreeSet<usize> =
        part.rows.iter().filter(|row| row.claims > 0.0).map(|row| row.slot).collect();
    if years_with_claims.len() == panel.years.len() { part } else { panel.clone() }
}

/// A row's weight is (1/S_jj) / (1 + τ² Σ_k 1/S_kk), so that no large contract decides a category.
fn weighed<'a>(panel: &'a Panel, dynamics: &Dynamics) -> relativities::Sample<'a> {
    let expected = panel.expected();
    let mut weights: Vec<f64> = expected.iter().map(|&expected| 1.0 / dynamics.noise(expected)).collect();
    for rows in &panel.contracts {
        let shared = 1.0 + dynamics.tau2 * weights[rows.clone()].iter().sum::<f64>();
        for weight in &mut weights[rows.clone()] {
            *weight /= shared;
        }
    }
    let ratios =
        panel.rows.iter().zip(&expected).map(|(row, expected)| row.claims * row.tariff / expected).collect();
    relativities::Sample { ratios, weights, contracts: &panel.contracts }
}

/// Tunes the rows' weights and fits the effects in turn, since each depends on the other. Leaves each row's tariff in
/// the panel. Returns `None` where the figures give no finite answer.
fn fit_effects(panel: &mut Panel, terms: &[Term], rating: &Rating) -> Option<Vec<Effect>> {
    const ROUNDS: usize = 2;
    if terms.is_empty() {
        return Some(Vec::new());
    }

    let mut position = Position::default();
    let mut effects = Vec::new();
    for _ in 0..ROUNDS {
        let part = weighing_sample(panel);
        let tuner = Tuner::new(&part, rating.given);
        tuner.improve(&mut position);
        effects = relativities::fit(terms, &weighed(panel, &tuner.dynamics(&position)))?;
        for (index, row) in panel.rows.iter_mut().enumerate() {
            let logarithms = terms.iter().zip(&effects).map(|(term, effect)| effect.of(&term.rows[index]));
            row.tariff = exp(logarithms.sum());
        }
    }
    Some(effects)
}
