//! The legal limit of a floor, as it holds for one contract.

use super::findings::Findings;
use crate::book::Column;
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::methods::parts::explanation::Trace;
use crate::methods::parts::options::Floor;
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::workings::AppliedFloor;
use crate::notices::cause::Cause;
use crate::notices::concern::{BelowLegalLimit, Concern, InputNotUsed};
use crate::notices::refusal::{Refusal, Result};

#[derive(Clone, Copy)]
pub struct Limit {
    pub is_too_small: bool,
    /// The contract's own limit on volume, where that is stated in lives.
    pub own_volume: Option<f64>,
    /// What is held against the limit: lives beside `own_volume`, and else volume.
    size: f64,
    /// A credibility below this becomes 0.
    pub least_credibility: f64,
}

impl Floor {
    pub fn is_legal(&self) -> bool {
        self.volume_limit.or(self.lives_limit).is_some()
    }

    /// With a limit in lives also as the portfolio's typical volume, for the fit and its report.
    pub fn in_volume(self, sample: &Sample) -> Result<Self> {
        let Some(limit) = self.lives_limit else { return Ok(self) };
        let known = sample.members().filter_map(|(_, series)| series.latest_lives(sample.basis.volume));
        let (lives, volume) = known.fold((0.0, 0.0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
        if lives <= 0.0 {
            return Err(Refusal::at(
                "floor.lives_limit",
                Cause::NotEstimable("needs an exposure in lives, and the data has none".into()),
            ));
        }
        Ok(Self { volume_limit: Some(limit * volume / lives), ..self })
    }

    pub fn note_overruled(&self, given_tau2: Option<f64>, findings: &mut Findings) {
        if self.lives_limit.and(given_tau2).is_some() {
            findings.warn_of(InputNotUsed::GivenTau2);
        }
    }

    pub fn limit_of(&self, basis: &Basis, subject: &Subject) -> Limit {
        let series = subject.series(&basis.line);
        let (size, limit, own_volume) = match self.lives_limit.zip(series.latest_lives(basis.volume)) {
            Some((limit, (lives, volume))) => (lives, Some(limit), Some(limit * volume / lives)),
            None => (
                series.latest_positive(basis.volume).or(subject.size).unwrap_or(0.0),
                self.volume_limit,
                None,
            ),
        };
        // Lives are sums over part years, which must not miss the limit by their rounding.
        let rounding = if own_volume.is_some() { 1e-12 } else { 0.0 };
        let is_too_small = limit.is_some_and(|limit| size < limit * (1.0 - rounding));
        let is_above = limit.is_some_and(|limit| size > limit * (1.0 + rounding));
        // The law speaks of size, so a contract above the limit keeps its credibility however short its history is.
        let size_decides = is_above && subject.rules >= Rules::SIZE_DECIDES;
        Limit {
            is_too_small,
            own_volume,
            size,
            least_credibility: if size_decides { 0.0 } else { self.credibility },
        }
    }

    pub fn shown(&self, limit: Limit) -> AppliedFloor {
        AppliedFloor {
            credibility: self.credibility,
            volume_limit: limit.own_volume.or(self.volume_limit),
            lives_limit: limit.own_volume.and(self.lives_limit),
            size: self.is_legal().then_some(limit.size),
            year_factor_sum: None,
        }
    }

    /// The yearly volume below which a full history gets no credibility. `volume_for` gives that of a credibility.
    pub fn least_volume(&self, volume_for: impl FnOnce(f64) -> Option<f64>) -> Option<f64> {
        match self.volume_limit {
            Some(limit) => Some(limit),
            None if self.credibility > 0.0 => volume_for(self.credibility),
            None => None,
        }
    }

    /// For a contract with experience: says what was assumed, and why it got no credibility if it got none.
    pub fn warn(&self, limit: Limit, credibility: f64, trace: &mut Trace) {
        if self.lives_limit.is_some() && limit.own_volume.is_none() {
            trace.warn_of(Concern::LivesUnknown);
        }
        let broken = match (self.lives_limit, self.volume_limit) {
            (Some(lives), _) if limit.is_too_small => Some(BelowLegalLimit::Lives { lives }),
            (_, Some(volume)) if limit.is_too_small => Some(BelowLegalLimit::Volume { volume }),
            _ => None,
        };
        if let Some(broken) = broken {
            trace.warn_of(broken);
        } else if limit.least_credibility > 0.0 && credibility == 0.0 {
            trace.warn_of(Concern::BelowFloor { floor: self.credibility });
        }
    }
}

/// The columns that a floor reads.
pub fn lives_of(floor: Option<Floor>) -> &'static [Column] {
    if floor.is_some_and(|floor| floor.lives_limit.is_some()) { &[Column::Exposure] } else { &[] }
}
