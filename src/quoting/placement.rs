//! Holding a risk's class and group against those that the fit prices by.

use crate::book::Book;
use crate::book::subject::Subject;
use crate::fitting::line::LineFit;
use crate::methods::parts::options::LayerName;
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
        let (key, known) = match layer {
            LayerName::RiskClass if tree.has_size_classes() && has_size => continue,
            LayerName::RiskClass if tree.has_size_classes() && is_stored => continue,
            LayerName::RiskClass if tree.has_size_classes() => {
                (subject.placement.risk_class, tree.size_names())
            }
            LayerName::RiskClass => (subject.placement.risk_class, layer.known_in(&book.experience)),
            LayerName::RiskGroup => (subject.placement.risk_group, layer.known_in(&book.experience)),
        };
        let problem = match key {
            Some(key) if known.iter().any(|name| name == key) => continue,
            None if is_stored || tree.has_unplaced(layer) => continue,
            Some(key) => format!("{key} is unknown"),
            None => "is needed for new business".into(),
        };
        return Err(unknown_key(layer, &problem, known));
    }
    Ok(())
}

/// A class or group that the request names and the model does not price by.
pub fn warn_if_unused(
    line: &LineFit,
    book: &Book,
    subject: &Subject,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
    for (layer, asked) in
        [(LayerName::RiskClass, &terms.risk_class), (LayerName::RiskGroup, &terms.risk_group)]
    {
        let (Some(asked), name, known) = (asked, layer.name(), layer.known_in(&book.experience)) else {
            continue;
        };
        let cause = match line.tree().filter(|tree| tree.layers.contains(&layer)) {
            None if !known.is_empty() && !known.contains(asked) => {
                return Err(unknown_key(layer, &format!("{asked} is unknown"), known));
            }
            None => PlacementNotUsed::NoSuchLayer { layer: name },
            Some(tree)
                if layer == LayerName::RiskClass
                    && tree.has_size_classes()
                    && size_of(line, subject).is_some() =>
            {
                PlacementNotUsed::ClassFromVolume
            }
            Some(_) => continue,
        };
        warnings.push(Warning::of(cause).in_line(&line.basis.line));
    }
    Ok(())
}

fn size_of(line: &LineFit, subject: &Subject) -> Option<f64> {
    subject.series(&line.basis.line).latest_positive(line.basis.volume).or(subject.size)
}

pub fn unknown_key(layer: LayerName, problem: &str, known: &[String]) -> Refusal {
    let cause = if layer == LayerName::RiskClass { Cause::UnknownRiskClass } else { Cause::UnknownRiskGroup };
    Refusal::at(layer.name(), cause(format!("{problem}; the known ones are {}", listed(known))))
}
