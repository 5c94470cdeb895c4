//! The sheet of one line: from its layers to its risk adjustment, for each year of the guarantee.

use super::claims::Claims;
use super::experience::Experience;
use super::page::{Page, Shown};
use super::term::Term;
use crate::documents::words;
use crate::fitting::fit::Fit;
use crate::methods::parts::explanation::{CONTRACT_LAYER, Layer};
use crate::quoting::LineQuote;

const MOST_LETTERS_OF_A_NAME: usize = 20;

/// What the sheet of the offer takes from a line's.
pub struct LineCells {
    pub risk_adjustment: Term,
    lowest: Term,
    highest: Option<Term>,
}

impl LineCells {
    pub fn within_bounds(&self, factor: &Term) -> Term {
        let bounded = factor.max(&self.lowest);
        match &self.highest {
            Some(highest) => bounded.min(highest),
            None => bounded,
        }
    }
}

/// A sheet's name may hold only some characters, and its number keeps it apart from the others.
pub fn new_page(number: usize, line: &str) -> Page {
    let name: String = words::line(line)
        .chars()
        .filter(|letter| letter.is_ascii_alphanumeric() || *letter == ' ')
        .take(MOST_LETTERS_OF_A_NAME)
        .collect();
    Page::new(
        format!("Line {number} {name}").trim(),
        &format!("{}: from the claims to the risk adjustment", words::line(line)),
    )
}

fn name_of(layer: &Layer) -> String {
    match &layer.key {
        _ if layer.layer == CONTRACT_LAYER => "Its own experience".into(),
        Some(key) => format!("{}: {key}", words::label(&layer.layer)),
        None => words::label(&layer.layer),
    }
}

pub fn write(page: &mut Page, line: &LineQuote, fit: &Fit, claims: &Claims) -> LineCells {
    let own_layer = line.layers.last();
    let own_factor =
        own_layer.and_then(|layer| Experience { line: &line.line, layer, fit, claims }.write(page));
    let is_live = own_factor.as_ref().zip(own_layer).is_some_and(|(term, layer)| term.comes_to(layer.factor));

    page.headers(&["Layer", "Factor"]);
    let mut product = None;
    for (index, layer) in line.layers.iter().enumerate() {
        let formula = if index + 1 == line.layers.len() { own_factor.clone() } else { None };
        let factor = page.row(&name_of(layer)).formula_for(layer.factor, formula, Shown::Factor);
        product = Some(match product {
            Some(product) => product * factor,
            None => factor,
        });
    }
    if !is_live && own_layer.is_some_and(|layer| !layer.years.is_empty()) {
        page.note("The factor of its own experience is an input here, and does not follow the claims.");
    }

    let unbounded =
        page.row("Their product").formula_for(line.unbounded_risk_adjustment, product, Shown::Factor);
    let lowest = page.row("At least").input(line.bounds.map_or(0.0, |bounds| bounds.lowest()), Shown::Factor);
    let highest =
        line.bounds.and_then(|bounds| bounds.max).map(|max| page.row("At most").input(max, Shown::Factor));
    let bounds = LineCells { risk_adjustment: unbounded, lowest, highest };
    let bounded = bounds.within_bounds(&bounds.risk_adjustment);
    LineCells { risk_adjustment: page.row("Risk adjustment").formula(&bounded, Shown::Factor), ..bounds }
}
