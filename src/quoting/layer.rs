//! What an excess-of-loss layer asks of a quote's terms. A premium for whole claims is many times the layer's.

use crate::book::Column;
use crate::book::money::Money;
use crate::book::rules::Rules;
use crate::fitting::line::LineFit;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::quoting::terms::Terms;

/// Whether the line's base premium must be the layer's own, which neither the book nor a census has.
fn needs_its_own_base_premium(line: &LineFit, terms: &Terms) -> bool {
    line.layer().is_some() && line.level.is_none() && terms.rules >= Rules::LAYER_PREMIUM
}

/// The base premium to price a line on, from the one that the request, its census or the book gives.
/// The last two are for whole claims, so a layer that needs its own is refused, or priced without one.
pub fn base_premium(
    line: &LineFit,
    at_hand: Option<Money>,
    terms: &Terms,
    warnings: &mut Vec<Warning>,
) -> Result<Option<Money>> {
    let is_ground_up = at_hand.is_some() && terms.base_premium.is_none();
    if !is_ground_up || !needs_its_own_base_premium(line, terms) {
        return Ok(at_hand);
    }
    if line.basis.volume == Column::BasePremium {
        return Err(Refusal::at("base_premium", Cause::LayerPremiumNeeded));
    }
    // Against another volume there can be no level, and the expected rate is the layer's price for each unit of it.
    warnings.push(Warning::of(Concern::BasePremiumNotOfLayer).in_line(&line.basis.line));
    Ok(None)
}

/// The year's claims are worked out from whole benefits, which a layer does not pay.
pub fn check_years_claims(line: &LineFit, terms: &Terms) -> Result<()> {
    if line.layer().is_none() || !terms.needs_the_years_claims() || terms.rules < Rules::LAYER_PREMIUM {
        return Ok(());
    }
    let field = if terms.distribution.is_some() { "distribution" } else { "loadings" };
    let problem = "cannot have the year's claims or a profit share under a model with a cover, \
                   since a census gives whole claims";
    Err(Refusal::at(field, Cause::OptionNotSupported(problem.into())))
}
