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

/// The share by which a sum of lives may miss the limit through rounding alone.
const ROUNDING_OF_LIVES: f64 = 1e-12;

/// What a floor means for one contract.
#[derive(Clone, Copy)]
pub struct Limit {
    /// Whether the contract is below the legal limit, and so gets no credibility.
    pub is_too_small: bool,
    /// The contract's volume at a limit that is stated in lives. `None` without such a limit, or without known lives.
    pub own_volume: Option<f64>,
    /// The size that is compared with the limit: in lives if `own_volume` is set, and otherwise in volume.
    size: f64,
    /// A credibility below this becomes 0.
    pub least_credibility: f64,
}

impl Floor {
    /// Whether the floor has a legal limit on size.
    pub fn is_legal(&self) -> bool {
        self.volume_limit.is_some() || self.lives_limit.is_some()
    }

    /// Turns a limit in lives into a volume too, at the portfolio's volume per life. The fit and its report need that.
    pub fn in_volume(self, sample: &Sample) -> Result<Self> {
        let Some(limit) = self.lives_limit else { return Ok(self) };
        let mut lives = 0.0;
        let mut volume = 0.0;
        for (_, series) in sample.members() {
            if let Some((contract_lives, contract_volume)) = series.latest_lives(sample.basis.volume) {
                lives += contract_lives;
                volume += contract_volume;
            }
        }
        if lives <= 0.0 {
            return Err(Refusal::at(
                "floor.lives_limit",
                Cause::NotEstimable("needs an exposure in lives, and the data has none".into()),
            ));
        }
        Ok(Self { volume_limit: Some(limit * volume / lives), ..self })
    }

    /// Warns that a given τ² is not used, if a limit in lives sets τ² instead.
    pub fn note_overruled(&self, given_tau2: Option<f64>, findings: &mut Findings) {
        if self.lives_limit.is_some() && given_tau2.is_some() {
            findings.warn_of(InputNotUsed::GivenTau2);
        }
    }

    pub fn limit_of(&self, basis: &Basis, subject: &Subject) -> Limit {
        let series = subject.series(&basis.line);
        let size;
        let limit;
        let own_volume;
        if let Some(lives_limit) = self.lives_limit
            && let Some((lives, volume)) = series.latest_lives(basis.volume)
        {
            size = lives;
            limit = Some(lives_limit);
            own_volume = Some(lives_limit * volume / lives);
        } else {
            size = series.latest_positive(basis.volume).or(subject.size).unwrap_or(0.0);
            limit = self.volume_limit;
            own_volume = None;
        }

        // Lives are sums over part years, which must not miss the limit by their rounding.
        let rounding = if own_volume.is_some() { ROUNDING_OF_LIVES } else { 0.0 };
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

    /// The floor as a contract's layer shows it.
    pub fn shown(&self, limit: Limit) -> AppliedFloor {
        let is_in_lives = limit.own_volume.is_some();
        AppliedFloor {
            credibility: self.credibility,
            volume_limit: limit.own_volume.or(self.volume_limit),
            lives_limit: if is_in_lives { self.lives_limit } else { None },
            size: self.is_legal().then_some(limit.size),
            year_factor_sum: None,
        }
    }

    /// The yearly volume below which a full history gets no credibility, or `None` if there is no such volume.
    /// `volume_for` gives the yearly volume at which a full history reaches a credibility.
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
        if limit.is_too_small
            && let Some(lives) = self.lives_limit
        {
            trace.warn_of(BelowLegalLimit::Lives { lives });
        } else if limit.is_too_small
            && let Some(volume) = self.volume_limit
        {
            trace.warn_of(BelowLegalLimit::Volume { volume });
        } else if limit.least_credibility > 0.0 && credibility == 0.0 {
            trace.warn_of(Concern::BelowFloor { floor: self.credibility });
        }
    }
}

/// The yearly volumes that a fit reports, to say how large a contract must be for its experience to count.
pub struct ThresholdVolumes {
    /// Where a full history gets half credibility, but no lower than a legal limit.
    pub half_credibility: Option<f64>,
    /// Below this, the floor takes a full history's credibility away.
    pub floor: Option<f64>,
}

impl ThresholdVolumes {
    /// `volume_for` gives the yearly volume at which a full history reaches a credibility, if it ever does.
    pub fn of(floor: Option<Floor>, volume_for: impl Fn(f64) -> Option<f64>) -> Self {
        let legal_limit = floor.and_then(|floor| floor.volume_limit).unwrap_or(0.0);
        Self {
            half_credibility: volume_for(0.5).map(|volume| volume.max(legal_limit)),
            floor: floor.and_then(|floor| floor.least_volume(volume_for)),
        }
    }
}

/// The further columns that a floor reads: the exposure, if its limit is in lives.
pub fn columns_read_by(floor: Option<Floor>) -> &'static [Column] {
    if floor.is_some_and(|floor| floor.lives_limit.is_some()) { &[Column::Exposure] } else { &[] }
}
