//! Figures and names as a person reads them.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::book::DEFAULT_LINE;
use crate::book::money::Money;
use crate::credibility::forecast::Dynamics;
use crate::methods::parts::explanation::Parameters;
use crate::quoting::renewal::Change;
use crate::quoting::step_name::StepName;

pub const NOTHING: &str = "–";

/// A plain decimal with thousands marks and a true minus sign.
fn grouped(plain: &str) -> String {
    let (sign, digits) = match plain.strip_prefix('-') {
        Some(digits) => ("−", digits),
        None => ("", plain),
    };
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    let is_zero = digits.chars().all(|digit| "0.".contains(digit));
    let sign = if is_zero { "" } else { sign };
    format!("{sign}{}{fraction}", groups.join(","))
}

pub fn money(amount: impl Into<Option<Money>>) -> String {
    amount.into().map_or(NOTHING.into(), |amount| grouped(&amount.to_string()))
}

pub fn signed_money(amount: impl Into<Option<Money>>) -> String {
    let amount = amount.into();
    let plus = if amount.is_some_and(|amount| amount > Money::default()) { "+" } else { "" };
    format!("{plus}{}", money(amount))
}

pub fn fixed(value: impl Into<Option<f64>>, decimals: usize) -> String {
    value.into().map_or(NOTHING.into(), |value| grouped(&format!("{value:.decimals$}")))
}

/// About four significant digits, whatever the size.
pub fn figure(value: impl Into<Option<f64>>) -> String {
    let Some(value) = value.into() else { return NOTHING.into() };
    if value != 0.0 && !(1e-5..1e15).contains(&value.abs()) {
        return format!("{value:.3e}");
    }
    if value.fract() == 0.0 {
        return fixed(value, 0);
    }
    let decimals = (3.0 - value.abs().log10().floor()).max(0.0) as usize;
    fixed(value, decimals)
}

pub fn count(number: impl TryInto<u64>) -> String {
    grouped(&number.try_into().unwrap_or_default().to_string())
}

pub fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or_default();
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", count(number))
}

/// A sum of exposures, which is most often whole.
pub fn lives(exposure: f64) -> String {
    exact((100.0 * exposure).round() / 100.0)
}

/// A line's name where it heads something. The one line of a book without lines has no name of its own.
pub fn line(name: &str) -> String {
    if name == DEFAULT_LINE { "All cover".into() } else { label(name) }
}

pub fn percent(share: impl Into<Option<f64>>) -> String {
    share.into().map_or(NOTHING.into(), |share| format!("{}%", fixed(100.0 * share, 1)))
}

/// A figure that someone stated, with all its digits. Only the noise of binary fractions is rounded away.
pub fn exact(value: f64) -> String {
    fixed(value, 9).trim_end_matches('0').trim_end_matches('.').into()
}

/// A stated share, such as a term of a contract, in per cent and with all its digits.
pub fn exact_percent(share: f64) -> String {
    format!("{}%", exact(100.0 * share))
}

pub fn signed_percent(share: impl Into<Option<f64>>) -> String {
    let share = share.into();
    // A smaller share is printed as 0.0%, which takes no sign.
    let plus = if share.is_some_and(|share| share >= 0.0005) { "+" } else { "" };
    format!("{plus}{}", percent(share))
}

pub fn instant(time: impl Into<Option<DateTime<Utc>>>) -> String {
    time.into().map_or(NOTHING.into(), |time| time.format("%Y-%m-%d %H:%M UTC").to_string())
}

/// To the second, for things of which one minute can have several.
pub fn exact_instant(time: DateTime<Utc>) -> String {
    time.format("%Y-%m-%d %H:%M:%S UTC").to_string()
}

/// Enough of an id to tell two things apart. Its start is the time at which it was made, so its end is taken.
pub fn short_id(id: Uuid) -> String {
    id.simple().to_string().split_off(26)
}

/// A wire name within a sentence.
pub fn spaced(name: &str) -> String {
    name.replace('_', " ").replace("buhlmann straub", "Bühlmann-Straub")
}

/// Capitalises the first letter. A Greek letter stays as it is, since its capital is another symbol.
pub fn capitalised(words: &str) -> String {
    let mut letters = words.chars();
    match letters.next() {
        Some(first) => format!("{}{}", first.to_ascii_uppercase(), letters.as_str()),
        None => String::new(),
    }
}

/// A wire name as words: `risk_group` becomes "Risk group".
pub fn label(name: &str) -> String {
    capitalised(&spaced(name))
}

/// `fit.activated` becomes "Fit activated".
pub fn event(name: &str) -> String {
    label(&name.replace('.', " "))
}

/// A parameter's name with its Greek symbol: `tau2_group` becomes "τ² group".
pub fn parameter_name(name: &str) -> String {
    let symbols = [
        ("sigma2", "σ²"),
        ("tau2", "τ²"),
        ("kappa", "κ"),
        ("zeta2", "ζ²"),
        ("tau_cross", "τ cross"),
        ("delta", "δ"),
        ("nu", "ν"),
        ("mu", "μ"),
    ];
    for (word, symbol) in symbols {
        if let Some(rest) = name.strip_prefix(word)
            && !rest.starts_with(char::is_alphabetic)
        {
            return format!("{symbol}{rest}").replace('_', " ");
        }
    }
    name.replace('_', " ")
}

pub fn step(name: StepName) -> String {
    label(&crate::notices::wire_name(&name))
}

/// What a self-tuned model's seven parameters found, a sentence each. Returns `None` for other models.
pub fn dynamics(parameters: &Parameters) -> Option<[String; 7]> {
    let [tau2, lasting, delta, sigma2, power, nu, limit] =
        Dynamics::NAMES.map(|name| parameters.get(name).map(|parameter| parameter.value));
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

/// The parts of a change with their names. The caps are left out where there were none.
pub fn causes(change: &Change) -> Vec<(&'static str, Money)> {
    let mut causes = vec![
        ("Base premium", change.base_premium),
        ("Own experience", change.own_experience),
        ("Group level", change.group_level),
        ("Parameters", change.parameters),
    ];
    let caps = [("Previous cap", change.previous_cap), ("Cap", change.cap)];
    causes.extend(caps.into_iter().filter(|(_, amount)| *amount != Money::default()));
    causes
}
