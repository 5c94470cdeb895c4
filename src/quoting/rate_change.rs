//! An offer against what the client pays today.

use crate::book::money::Money;
use crate::notices::concern::CurrentInDoubt;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::quoting::current::Current;
use crate::quoting::offer::{Offer, OfferLine};
use crate::quoting::past_sizes::is_near_todays;

fn change_from(current: Option<Money>, offered: Money) -> Option<f64> {
    Some(offered.over(current?).ok()?.to_f64() - 1.0)
}

fn warn_of_unit(line: &OfferLine) -> Option<Warning> {
    let ratio = 1.0 + line.rate_change?;
    if is_near_todays(ratio) {
        return None;
    }
    let unit = line.rate_form.as_ref()?.in_words();
    Some(Warning::of(CurrentInDoubt::FarFromOffer { ratio, unit }).in_line(&line.line))
}

impl Offer {
    pub(super) fn compare_with(&mut self, current: &Current, warnings: &mut Vec<Warning>) {
        for line in &mut self.lines {
            let Some(paid) = current.in_line(&line.line) else { continue };
            line.current_premium = Some(paid.premium);
            line.current_rate = paid.rate;
            line.current_from = Some(paid.source);
            line.rate_change = change_from(line.current_premium, line.premium);
            warnings.extend(warn_of_unit(line));
        }

        let names: Vec<&str> = self.lines.iter().map(|line| line.line.as_str()).collect();
        self.current_premium = current.total(&names);
        self.rate_change = change_from(self.current_premium, self.premium);
        if self.current_premium.is_none() && !current.is_empty() {
            let lines = texts(names.into_iter().filter(|line| current.in_line(line).is_none()));
            warnings.push(Warning::of(CurrentInDoubt::LinesMissing { lines }));
        }
    }
}
