//! What is kept of a quote's census besides its sums by line. No life can be read from it, unless it has a cell to
//! itself.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::book::DEFAULT_LINE;
use crate::book::cells::{Cell, LineCells};
use crate::book::claim_sizes::ClaimSizes;
use crate::book::money::Money;
use crate::book::rate_form::RateForm;

/// Where the benefits of a line's covered lives come from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum BenefitSource {
    Plan,
    Census,
    /// The census for the lives that have a benefit there, and the plan for the others.
    Both,
}

/// The stored form. Later releases must read it: add fields only with defaults.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Covered {
    /// A life in several lines counts once.
    pub lives: f64,
    /// Σ exposure × benefit, by line.
    pub benefits: BTreeMap<String, Money>,
    /// By line. Earlier releases did not record it.
    #[serde(default)]
    pub benefits_from: BTreeMap<String, BenefitSource>,
    /// By line. They are kept only where the distribution of the year's claims is needed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub claim_sizes: BTreeMap<String, ClaimSizes>,
    /// By line. Earlier releases did not record them.
    #[serde(default)]
    pub cells: BTreeMap<String, LineCells>,
    /// By line, where the quote has a pooling point.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub pooled: BTreeMap<String, Pooled>,
}

/// The part of a line's base premium that lies above the pooling point, claim by claim.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Pooled {
    pub base_premium: f64,
    /// Some of its claims are annuities without a basis, and were all taken at their mean length.
    pub lacks_lengths: bool,
}

/// The items of a line. The line `all` stands for every line.
pub fn in_line<'a, T>(
    by_line: &'a BTreeMap<String, T>,
    line: &str,
) -> impl Iterator<Item = (&'a String, &'a T)> {
    by_line.iter().filter(move |(name, _)| *name == line || line == DEFAULT_LINE)
}

impl Covered {
    /// The cells of one of the census's lines. A census from before there were cells has one, of all its benefits.
    pub fn cells_of(&self, line: &str) -> Option<Cow<'_, LineCells>> {
        if let Some(cells) = self.cells.get(line) {
            return Some(Cow::Borrowed(cells));
        }
        let cell = Cell { lives: self.lives, volume: *self.benefits.get(line)?, ..Cell::default() };
        Some(Cow::Owned(LineCells { form: RateForm::default(), cells: vec![cell] }))
    }

    /// Today's volume in a line of the fit, with the form that it is measured in. Returns `None` if there is none,
    /// or if the line stands for several whose volumes cannot be added.
    pub fn volume(&self, line: &str) -> Option<(RateForm, f64)> {
        let lines: Vec<_> =
            in_line(&self.benefits, line).filter_map(|(name, _)| self.cells_of(name)).collect();
        let form = &lines.first()?.form;
        let volume: f64 = lines.iter().map(|cells| cells.volume().to_f64()).sum();
        let can_be_added = lines.iter().all(|cells| cells.form.has_unit_of(form));
        (can_be_added && volume > 0.0).then(|| (form.clone(), volume))
    }
}
