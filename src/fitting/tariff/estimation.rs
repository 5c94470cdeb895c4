//! Fitting a line's tariff, in turn with the parameters that weigh its rows.

use std::collections::BTreeSet;

use super::Tariff;
use super::design::Design;
use crate::book::factors::{FactorKind, FactorValue};
use crate::book::fold_label;
use crate::credibility::forecast::Dynamics;
use crate::credibility::portable::exp;
use crate::credibility::relativities::{self, Effect, Term};
use crate::credibility::tuning::{Panel, Position, Tuner};
use crate::methods::parts::needs::Rating;
use crate::methods::parts::options::Measure;
use crate::methods::parts::panel::{Drawn, drawn};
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

/// None where there is neither a factor nor a layer to price. `names` are the book's factors to take.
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
    let mut of_layers = Vec::new();
    let (tree, _) = Tree::of(sample, &layout, &mut of_layers)?;
    if names.is_empty() && tree.layers.is_empty() {
        return Ok(None);
    }
    warnings.extend(of_layers.into_iter().filter(|_| rating.prices_layers));
    let mut drawn = Drawn::of(sample, measure, MOST_CONTRACTS);
    if drawn.is_part {
        warnings.push(Warning::of(EstimatedOnSample::Tariff { contracts: drawn.contracts.len() }));
    }
    // Of two that repeat each other the first stays, so the layers lead.
    let mut designs = layer_designs(sample, &tree, &drawn);
    for name in names {
        designs.push(column_design(sample, name, &drawn, warnings)?);
    }
    let used = usable(&designs, &drawn.panel, warnings);
    let terms: Vec<Term> = used.iter().map(|&design| designs[design].term()).collect();
    let untariffed: Vec<(f64, f64)> =
        drawn.panel.rows.iter().map(|row| row.claims).zip(drawn.panel.expected()).collect();
    let effects = in_turn(&mut drawn.panel, &terms, rating).ok_or_else(|| {
        Refusal::of(Cause::NotComputable("these figures give no finite tariff; check their units.".into()))
    })?;
    let effect_of = |design: usize| used.iter().position(|&own| own == design).map(|term| &effects[term]);
    for design in (0..designs.len()).filter(|&design| effect_of(design).is_some_and(Effect::has_dropped_out))
    {
        warnings.push(Warning::of(Concern::FactorWithoutEffect { factor: designs[design].name.clone() }));
    }
    let mut factors: Vec<_> = designs
        .iter()
        .enumerate()
        .map(|(index, design)| design.factor(effect_of(index), &untariffed))
        .collect();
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
        let layer = tree.layers[depth];
        Design::of_categories(
            layer.name(),
            Some(layer),
            keys.into_iter().collect(),
            &origins(drawn).map(|(contract, _)| key(contract)).collect::<Vec<_>>(),
        )
    };
    (0..tree.layers.len()).map(design).collect()
}

fn column_design(sample: &Sample, name: &str, drawn: &Drawn, warnings: &mut Vec<Warning>) -> Result<Design> {
    let table = &sample.book.experience;
    let Some(column) = table.factors().iter().find(|column| fold_label(&column.name) == fold_label(name))
    else {
        let known = if table.factors().is_empty() {
            "none; import some with factors=".into()
        } else {
            listed(table.factors().iter().map(|column| &column.name))
        };
        return Err(Refusal::at(
            "factors",
            Cause::UnknownFactor(format!("the data has no rating factor {name}; it has {known}")),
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

/// The indices of the designs that can say anything.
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

fn part_of(panel: &Panel) -> Panel {
    let mut part = Panel {
        years: panel.years.clone(),
        rows: Vec::new(),
        contracts: Vec::new(),
        is_counts: panel.is_counts,
    };
    for contract in drawn(panel.contracts.len(), MOST_WEIGHING_CONTRACTS) {
        let first = part.rows.len();
        part.rows.extend_from_slice(&panel.rows[panel.contracts[contract].clone()]);
        part.contracts.push(first..part.rows.len());
    }
    let claimed: BTreeSet<usize> =
        part.rows.iter().filter(|row| row.claims > 0.0).map(|row| row.slot).collect();
    if claimed.len() == panel.years.len() { part } else { panel.clone() }
}

/// A row's weight is (1/S_jj) / (1 + τ² Σ_k 1/S_kk), so that no large contract decides a category.
fn weighed<'a>(panel: &'a Panel, dynamics: &Dynamics) -> relativities::Sample<'a> {
    let expected = panel.expected();
    let mut weights: Vec<f64> = expected.iter().map(|&expected| 1.0 / dynamics.noise(expected)).collect();
    for rows in &panel.contracts {
        let shared = 1.0 + dynamics.tau2 * weights[rows.clone()].iter().sum::<f64>();
        weights[rows.clone()].iter_mut().for_each(|weight| *weight /= shared);
    }
    let ratios =
        panel.rows.iter().zip(&expected).map(|(row, expected)| row.claims * row.tariff / expected).collect();
    relativities::Sample { ratios, weights, contracts: &panel.contracts }
}

fn in_turn(panel: &mut Panel, terms: &[Term], rating: &Rating) -> Option<Vec<Effect>> {
    let mut position = Position::default();
    let mut effects = Vec::new();
    for _ in (0..2).filter(|_| !terms.is_empty()) {
        let part = part_of(panel);
        let tuner = Tuner::new(&part, rating.given);
        tuner.improve(&mut position);
        effects = relativities::fit(terms, &weighed(panel, &tuner.dynamics(&position)))?;
        for (index, row) in panel.rows.iter_mut().enumerate() {
            row.tariff =
                exp(terms.iter().zip(&effects).map(|(term, effect)| effect.of(&term.rows[index])).sum());
        }
    }
    Some(effects)
}
