//! Figures and reasons as a person reads them.

use chrono::{DateTime, Utc};

use crate::book::money::Money;
use crate::credibility::forecast::Dynamics;
use crate::methods::parts::explanation::BALANCE_LAYER;
use crate::methods::parts::explanation::CONTRACT_LAYER;
use crate::methods::parts::explanation::Parameters;
use crate::notices::wire_name;
use crate::quoting::wire::{Layer, StepName};
use crate::quoting::{LineQuote, Step};

pub const NOTHING: &str = "–";

/// A plain decimal with thousands marks and a true minus sign.
fn grouped(plain: &str) -> String {
    let (sign, digits) = plain.strip_prefix('-').map_or(("", plain), |digits| ("−", digits));
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    let is_zero = digits.chars().all(|digit| "0.".contains(digit));
    format!("{}{}{fraction}", if is_zero { "" } else { sign }, groups.join(","))
}

pub fn money(amount: impl Into<Option<Money>>) -> String {
    amount.into().map_or(NOTHING.into(), |amount| grouped(&amount.to_string()))
}

pub fn signed_money(amount: impl Into<Option<Money>>) -> String {
    let amount = amount.into();
    format!(
        "{}{}",
        if amount.is_some_and(|amount| amount > Money::default()) { "+" } else { "" },
        money(amount)
    )
}

pub fn fixed(value: impl Into<Option<f64>>, decimals: usize) -> String {
    value.into().map_or(NOTHING.into(), |value| grouped(&format!("{value:.decimals$}")))
}

/// About four significant digits, whatever the size.
pub fn figure(value: impl Into<Option<f64>>) -> String {
    match value.into() {
        Some(value) if value != 0.0 && !(1e-5..1e15).contains(&value.abs()) => format!("{value:.3e}"),
        Some(value) if value.fract() != 0.0 => {
            fixed(value, (3.0 - value.abs().log10().floor()).max(0.0) as usize)
        }
        whole => fixed(whole, 0),
    }
}

pub fn count(number: impl TryInto<u64>) -> String {
    grouped(&number.try_into().unwrap_or_default().to_string())
}

pub fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or_default();
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

pub fn percent(share: impl Into<Option<f64>>) -> String {
    share.into().map_or(NOTHING.into(), |share| format!("{}%", fixed(100.0 * share, 1)))
}

/// A figure that someone stated, with all its digits. Only the noise of binary fractions is rounded away.
pub fn exact(value: f64) -> String {
    fixed(value, 9).trim_end_matches('0').trim_end_matches('.').into()
}

/// The same for a share that is a term of a contract.
pub fn exact_percent(share: f64) -> String {
    format!("{}%", exact(100.0 * share))
}

pub fn signed_percent(share: impl Into<Option<f64>>) -> String {
    let share = share.into();
    format!("{}{}", if share.is_some_and(|share| share >= 0.0005) { "+" } else { "" }, percent(share))
}

pub fn instant(at: impl Into<Option<DateTime<Utc>>>) -> String {
    at.into().map_or(NOTHING.into(), |at| at.format("%Y-%m-%d %H:%M UTC").to_string())
}

/// A wire name as words: `risk_group` becomes "Risk group".
pub fn label(name: &str) -> String {
    let words = name.replace('_', " ").replace("buhlmann straub", "Bühlmann-Straub");
    let mut letters = words.chars();
    letters.next().map(|first| first.to_uppercase().chain(letters).collect()).unwrap_or_default()
}

pub fn step(name: StepName) -> String {
    label(&crate::notices::wire_name(&name))
}

fn against(factor: f64, what: &str) -> String {
    if (factor - 1.0).abs() < 0.0005 {
        format!("level with {what}")
    } else {
        format!("{} {} {what}", percent((factor - 1.0).abs()), if factor > 1.0 { "above" } else { "below" })
    }
}

fn effect(change: f64) -> String {
    if change.abs() < 0.0005 {
        return "leaves the premium as it is".into();
    }
    format!("{} the premium by {}", if change > 0.0 { "raises" } else { "lowers" }, percent(change.abs()))
}

/// `own_change` is that of the step for its own experience: the layer's factor also holds the steps after it.
fn layer_reason(layer: &Layer, own_change: f64) -> String {
    let own = effect(own_change);
    let credibility = percent(layer.credibility);
    let factor = fixed(layer.factor, 3);
    let uncapped = layer
        .outliers
        .as_ref()
        .filter(|_| layer.components.is_none())
        .and_then(|capping| capping.uncapped_observed);
    match (layer.layer.as_str(), uncapped.or(layer.observed)) {
        (CONTRACT_LAYER, None) => {
            format!("It has no claims history of its own here; that {own}.")
        }
        (CONTRACT_LAYER, Some(0.0)) => {
            format!("It had no claims; that record earns {credibility} credibility and {own}.")
        }
        (CONTRACT_LAYER, Some(observed)) => format!(
            "Its own claims ran {}; that record earns {credibility} credibility and {own}.",
            against(observed, "expected")
        ),
        (BALANCE_LAYER, _) => format!(
            "So that the premiums add up after bad surprises are softened, every contract has a factor of {factor}."
        ),
        (name, observed) => {
            let subject =
                format!("The {} {}", name.replace('_', " "), layer.key.as_deref().unwrap_or_default());
            match observed {
                Some(observed) => format!(
                    "{subject} ran {}; with {credibility} credibility its factor is {factor}.",
                    against(observed, "its collective")
                ),
                None => format!("{subject} has no experience here, so its factor is {factor}."),
            }
        }
    }
}

/// Why a line's premium is what it is, in sentences made from the quote's own figures.
pub fn reasons(line: &LineQuote) -> Vec<String> {
    let mut before = 1.0;
    let change_of = |step: &Step| {
        let after = step.risk_adjustment.unwrap_or(1.0);
        let before = std::mem::replace(&mut before, after);
        (step.step, if before == 0.0 { 0.0 } else { (after - before) / f64::abs(before) })
    };
    let changes: Vec<(StepName, f64)> = line.steps.iter().map(change_of).collect();
    let own_change =
        changes.iter().find(|&&(step, _)| step == StepName::OwnExperience).map_or(0.0, |&(_, change)| change);
    let mut reasons: Vec<String> = line.layers.iter().map(|layer| layer_reason(layer, own_change)).collect();
    for (step, change) in changes {
        let cause = match step {
            StepName::RatingFactors
            | StepName::RiskClass
            | StepName::RiskGroup
            | StepName::OwnExperience
            | StepName::PortfolioLevel => continue,
            StepName::OtherLines => "Its experience in other lines",
            StepName::Trend => "The trend in its claims",
            StepName::Outliers => "Sharing large claims over the group",
            StepName::Volatility => "Allowing for swings from year to year",
            StepName::TimeDecay => "Counting recent years more",
            StepName::LegalLimit => "The legal limit on experience rating",
            StepName::DataQuality => "The quality of its data",
            StepName::ExternalInformation => "Outside information",
            StepName::Floor => "The floor on credibility",
            StepName::Bounds => "The model's bound",
            StepName::RenewalCap => "The cap on the yearly change",
        };
        if change.abs() >= 0.0005 {
            reasons.push(format!("{cause} {}.", effect(change)));
        }
    }
    reasons.extend(line.level.as_ref().map(|level| {
        let trend = format!("{} a year ({})", signed_percent(level.trend), wire_name(&level.trend_source));
        format!(
            "The whole book's claims, trended by {trend}, put its level at {} ± {}; that {}.",
            fixed(level.factor, 3),
            fixed(level.standard_error, 3),
            effect(level.factor - 1.0)
        )
    }));
    let interval = line.interval;
    reasons.push(format!(
        "With {:.0}% probability the true risk adjustment lies between {} and {}.",
        100.0 * interval.level,
        fixed(interval.low, 2),
        fixed(interval.high, 2)
    ));
    reasons
}

/// What a self-tuned model's seven parameters found, a sentence each. Nothing for other models.
pub fn dynamics(parameters: &Parameters) -> Option<[String; 7]> {
    let [tau2, lasting, delta, sigma2, power, nu, limit] =
        Dynamics::NAMES.map(|name| parameters.get(name).map(|own| own.value));
    Some([
        format!(
            "True levels differ between contracts by about {}, beyond what the tariff explains (τ²).",
            percent(tau2?.sqrt())
        ),
        format!("{} of that variance never changes (lasting).", percent(lasting?)),
        format!("Of the rest, {} carries over from one year to the next (δ).", percent(delta?)),
        format!(
            "Where expected claims are 1, chance moves a year's claims by about {} (σ²).",
            figure(sigma2?.sqrt())
        ),
        format!(
            "Twice the size leaves {} of that chance variance, where pure chance would leave half (noise power).",
            percent(0.5f64.powf(power?))
        ),
        format!("However large a contract is, its years swing by about {} (ν).", percent(nu?.sqrt())),
        format!("A bad year counts for at most {} standard deviations (surprise limit).", fixed(limit?, 1)),
    ])
}
