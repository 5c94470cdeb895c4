//! Holding a risk's class and group against those that the fit prices by.

use crate::book::subject::Subject;
use crate::book::{Book, Placement};
use crate::fitting::line::LineFit;
use crate::methods::parts::options::LayerName;
use crate::methods::parts::tree::Tree;
use crate::notices::cause::Cause;
use crate::notices::concern::PlacementNotUsed;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::listed;
use crate::quoting::Terms;

/// New business must name a known class and group: a guess would be a wrong premium that looks right.
pub fn check(line: &LineFit, book: &Book, subject: &Subject, is_stored: bool) -> Result<()> {
    let Some(tree) = line.tree() else { return Ok(()) };
    let has_size = size_of(line, subject).is_some();
    for &layer in &tree.layers {
        let by_size = is_by_size(tree, layer);
        if by_size && (has_size || is_stored) {
            continue;
        }
        let known_keys = if by_size { tree.size_names() } else { layer.known_in(&book.experience) };
        let problem = match key_in(subject.placement, layer) {
            Some(key) if known_keys.iter().any(|name| name == key) => continue,
            None if is_stored || tree.has_unplaced(layer) => continue,
            Some(key) => format!("{key} is unknown"),
            None => "is needed for new business".into(),
        };
        return Err(unknown_key(layer, &problem, known_keys));
    }
    Ok(())
}

/// Warns of a class or group that the request names and the model does not price by. Refuses it if the book has
/// others and not this one.
pub fn warn_if_unused(
    line: &LineFit,
    book: &Book,
    subject: &Subject,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    for layer in [LayerName::RiskClass, LayerName::RiskGroup] {
        let Some(key) = key_in(terms.placement(), layer) else { continue };
        let cause = match line.tree() {
            Some(tree) if tree.layers.contains(&layer) => {
                let is_overruled_by_size = is_by_size(tree, layer) && size_of(line, subject).is_some();
                if !is_overruled_by_size {
                    continue;
                }
                PlacementNotUsed::ClassFromVolume
            }
            _ => {
                let known_keys = layer.known_in(&book.experience);
                if !known_keys.is_empty() && known_keys.iter().all(|name| name != key) {
                    return Err(unknown_key(layer, &format!("{key} is unknown"), known_keys));
                }
                PlacementNotUsed::NoSuchLayer { layer: layer.name() }
            }
        };
        warnings.push(Warning::of(cause).in_line(&line.basis.line));
    }
    Ok(())
}

/// Whether a risk's place in a layer follows from its volume, and not from a name.
pub(super) fn is_by_size(tree: &Tree, layer: LayerName) -> bool {
    layer == LayerName::RiskClass && tree.has_size_classes()
}

pub(super) fn key_in(placement: Placement<'_>, layer: LayerName) -> Option<&str> {
    match layer {
        LayerName::RiskClass => placement.risk_class,
        LayerName::RiskGroup => placement.risk_group,
    }
}

fn size_of(line: &LineFit, subject: &Subject) -> Option<f64> {
    subject.series(&line.basis.line).latest_positive(line.basis.volume).or(subject.size)
}

pub fn unknown_key(layer: LayerName, problem: &str, known_keys: &[String]) -> Refusal {
    let message = format!("{problem}; the known ones are {}", listed(known_keys));
    let cause = match layer {
        LayerName::RiskClass => Cause::UnknownRiskClass(message),
        LayerName::RiskGroup => Cause::UnknownRiskGroup(message),
    };
    Refusal::at(layer.name(), cause)
}
