//! What a method declares, so that nobody has to ask which method it is.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::Column;
use crate::credibility::tuning::Given;
use crate::methods::parts::checks::is_distinct;
use crate::methods::parts::options::{Bounds, Cover, LayerName, Measure, Volume};
use crate::notices::refusal::Faults;

/// The options that every method takes.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Common {
    /// What is judged: the number of claims (the default) or their amount.
    pub measure: Option<Measure>,
    /// What claims are measured against. By default `expected_claims` for counts and
    /// `base_premium` for amounts where the data has them, else `exposure`.
    pub volume: Option<Volume>,
    /// Use only the latest so many years.
    pub window: Option<u32>,
    /// Fit only these lines of business.
    pub lines: Option<Vec<String>>,
    pub bounds: Option<Bounds>,
}

impl Common {
    pub fn measure(&self) -> Measure {
        self.measure.unwrap_or(Measure::Count)
    }

    pub fn check(&self, faults: &mut Faults) {
        if let Some(lines) = &self.lines {
            faults.require(
                (1..=100).contains(&lines.len()) && is_distinct(lines),
                "lines",
                "must name 1 to 100 different lines",
            );
        }
        faults.within("window", self.window.map(f64::from), 1.0..=400.0);
        if let Some(bounds) = self.bounds {
            faults.within("bounds.min", bounds.min, 0.0..=1e6);
            faults.within("bounds.max", bounds.max, bounds.lowest()..=1e6);
        }
    }

    /// What a premium takes from the book, in words, if the volume is not itself the claims expected.
    /// Returns `None` if the volume is the claims expected.
    pub fn rate_from_book(&self) -> Option<&'static str> {
        let is_a_priori = self.volume.is_none_or(|volume| volume.column() == self.measure().a_priori());
        if is_a_priori { None } else { Some("the claims that are expected of each unit of its volume") }
    }

    pub fn is_against_expected_claims(&self) -> bool {
        self.volume.is_none_or(|volume| volume == Volume::ExpectedClaims)
    }
}

/// What a method needs of a book in order to fit it.
#[derive(Clone, Copy)]
pub struct Needs {
    /// The claims that the method's sample holds.
    pub measure: Measure,
    /// The claims that the method's risk adjustment predicts.
    pub predicts: Measure,
    /// Whether it judges single claims in place of the rows' totals.
    pub single_claims: bool,
    /// The part of each such claim that counts.
    pub cover: Option<Cover>,
    /// Whether only the measure's own volume will do.
    pub a_priori_volume: bool,
    /// The columns that it needs besides the volume and the claims.
    pub columns: &'static [Column],
    pub uses_duration: bool,
    /// Whether all lines are fitted at once, by `Method::fit_together`.
    pub lines_together: bool,
    /// What its premium takes from a book, in words that follow "needs a book for". None if it takes nothing.
    pub book: Option<&'static str>,
    /// Whether the book must have a claim. A method that estimates nothing can do without.
    pub some_claims: bool,
    /// Whether it leaves out the years in which the whole line had no claim.
    pub claims_every_year: bool,
    /// Whether its risk adjustment already holds a level or a trend.
    pub has_own_level: bool,
    /// The option by which the model says how high claims are, which a level would overrule.
    pub given_rate: Option<&'static str>,
}

impl Needs {
    /// The usual needs: a volume and the claims of one measure, line by line.
    pub fn of(measure: Measure) -> Self {
        Self {
            measure,
            predicts: measure,
            single_claims: false,
            cover: None,
            a_priori_volume: false,
            columns: &[],
            uses_duration: false,
            lines_together: false,
            book: Some("its parameters"),
            some_claims: true,
            claims_every_year: false,
            has_own_level: false,
            given_rate: None,
        }
    }

    /// These needs for a premium that takes only `estimate` from the book. With `None` it needs no book at all.
    pub fn estimating(self, estimate: Option<&'static str>) -> Self {
        Self { book: estimate, some_claims: estimate.is_some(), ..self }
    }
}

/// What a fitted method takes into a price besides the volume and the claims. The rest is refused or warned of.
#[derive(Clone, Copy, Default)]
pub struct Reads {
    pub columns: &'static [Column],
    pub single_claims: bool,
    /// Whether a year without its single claims escapes a cap.
    pub caps_claims: bool,
    pub judgements: bool,
    /// Whether it takes a rate from an analysis made elsewhere.
    pub estimate: bool,
    /// Whether it takes the customer's other lines, and so can price a line that the customer does not hold.
    pub other_lines: bool,
    /// What its predictions are measured against, if that is not the volume.
    pub predicted_volume: Option<Column>,
}

/// How a method takes rating factors.
#[derive(Clone, Default)]
pub struct Rating {
    /// Whether a model that names no rating factors takes all that the book has.
    pub takes_all: bool,
    /// Whether the tariff prices the layers too. If not, they are fitted only to keep their effects out of the factors.
    pub prices_layers: bool,
    pub layers: Option<Vec<LayerName>>,
    pub size_classes: Option<Vec<f64>>,
    /// The values that the model fixes among the parameters that weigh the rows.
    pub given: Given,
}
