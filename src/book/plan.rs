//! The rules by which a life's salary and age give its benefit in each line.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::basis::MOST_MONTHS;
use crate::book::census::TableVersion;
use crate::book::flaw::CellFlaw;
use crate::book::money::Money;
use crate::book::{DEFAULT_LINE, MOST_LINES, check_label, fold_label, spelled_as};
use crate::notices::refusal::Faults;
use crate::notices::wording::listed;

const OLDEST_AGE: f64 = 130.0;

/// From `age` on, the benefit is this share of the full one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Reduction {
    /// The age from which it applies.
    pub age: u32,
    /// The part of the benefit that is left, such as 0.65.
    pub share: f64,
}

/// `multiple` × salary + `flat`, rounded up, held between the limits, and then reduced for age.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct BenefitRule {
    /// Of the yearly salary.
    pub multiple: Option<f64>,
    /// An amount that is added to the multiple of the salary.
    pub flat: Option<Money>,
    /// The benefit is rounded up to a multiple of this.
    pub round_up_to: Option<Money>,
    /// The least benefit.
    pub minimum: Option<Money>,
    /// The largest benefit.
    pub maximum: Option<Money>,
    /// By ascending age at the last birthday.
    pub reductions: Option<Vec<Reduction>>,
    /// From this age a life is not covered and not counted.
    pub ends_at_age: Option<u32>,
    /// Lives with a higher benefit are counted in a warning.
    pub free_cover_limit: Option<Money>,
    /// Values the benefit on this basis, in place of the rate table's annuity factor. The benefit is then a yearly one.
    pub basis: Option<String>,
    /// With a basis: for how many months at most a claim is paid. By default it is paid to the end age of the basis.
    pub benefit_months: Option<u32>,
}

impl BenefitRule {
    fn check(&self, path: &str, faults: &mut Faults) {
        let field = |name: &str| format!("{path}.{name}");
        let amounts = [
            ("flat", self.flat),
            ("minimum", self.minimum),
            ("maximum", self.maximum),
            ("free_cover_limit", self.free_cover_limit),
        ];
        for (name, amount) in amounts {
            faults.within(&field(name), amount.map(Money::to_f64), 0.0..=1e15);
        }
        faults.within(&field("multiple"), self.multiple, 0.0..=1000.0);
        faults.within(&field("round_up_to"), self.round_up_to.map(Money::to_f64), 0.001..=1e15);
        faults.within(&field("ends_at_age"), self.ends_at_age.map(f64::from), 1.0..=OLDEST_AGE);
        faults.within(
            &field("benefit_months"),
            self.benefit_months.map(f64::from),
            1.0..=f64::from(MOST_MONTHS),
        );
        faults.require(
            self.benefit_months.is_none() || self.basis.is_some(),
            &field("benefit_months"),
            "needs a basis",
        );
        let pays = self.multiple > Some(0.0) || self.flat.max(self.minimum) > Some(Money::default());
        faults.require(pays, &field("multiple"), "is needed, or a flat sum, or the rule pays nothing");
        faults.require(
            self.maximum.is_none() || self.minimum <= self.maximum,
            &field("maximum"),
            "is below the minimum",
        );
        let reductions = self.reductions.as_deref().unwrap_or_default();
        faults.require(
            reductions.is_sorted_by(|reduction, next| reduction.age < next.age),
            &field("reductions"),
            "must ascend by age",
        );
        for (index, reduction) in reductions.iter().enumerate() {
            let path = field(&format!("reductions[{index}]"));
            faults.within(&format!("{path}.age"), f64::from(reduction.age), 0.0..=OLDEST_AGE);
            faults.within(&format!("{path}.share"), reduction.share, 0.0..=1.0);
        }
    }

    /// A life's benefit under this rule. Returns `None` if the life has reached the age at which cover ends.
    pub fn benefit(&self, salary: Option<Money>, age: Option<u32>) -> Result<Option<Money>, CellFlaw> {
        let reductions = self.reductions.as_deref().unwrap_or_default();
        if age.is_none() && (self.ends_at_age.is_some() || !reductions.is_empty()) {
            return Err(("age", "is needed, or a birth_date, because the plan depends on it".into()));
        }
        if self.ends_at_age.is_some() && age >= self.ends_at_age {
            return Ok(None);
        }
        let too_large = |_| ("salary", "gives a benefit above 1e18".to_owned());
        let mut benefit = self.flat.unwrap_or_default();
        if let Some(multiple) = self.multiple
            && multiple > 0.0
        {
            let salary = salary
                .ok_or_else(|| ("salary", "is needed, because the plan pays a multiple of it".into()))?;
            benefit = benefit + salary.times(multiple).map_err(too_large)?;
        }
        if let Some(unit) = self.round_up_to {
            benefit = benefit.rounded_up_to(unit);
        }
        if let Some(minimum) = self.minimum {
            benefit = benefit.max(minimum);
        }
        if let Some(maximum) = self.maximum {
            benefit = benefit.min(maximum);
        }
        match reductions.iter().rfind(|reduction| Some(reduction.age) <= age) {
            Some(reduction) => benefit.times(reduction.share).map(Some).map_err(too_large),
            None => Ok(Some(benefit)),
        }
    }
}

/// A rule for each line. That of `all` serves every line without one of its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Plan(pub BTreeMap<String, BenefitRule>);

impl Plan {
    /// `path` is the prefix of its fields in the request.
    pub fn check(&self, path: &str, faults: &mut Faults) {
        faults.require(
            (1..=MOST_LINES).contains(&self.0.len()),
            "plan",
            &format!("must have a rule for 1 to {MOST_LINES} lines"),
        );
        let mut seen = Vec::new();
        for (line, rule) in self.0.iter().take(MOST_LINES) {
            let field = format!("{path}{line}");
            if let Err(problem) = check_label(line) {
                faults.add(&field, problem);
            }
            faults.require(!seen.contains(&fold_label(line)), &field, "names a line that already has a rule");
            seen.push(fold_label(line));
            rule.check(&field, faults);
        }
    }

    pub fn needs_salaries(&self) -> bool {
        self.0.values().any(|rule| rule.multiple > Some(0.0))
    }

    /// The rule of a line, however the plan spells it, or else the rule for all lines.
    pub fn rule(&self, line: &str) -> Result<&BenefitRule, CellFlaw> {
        if let Some(rule) = self.0.get(line) {
            return Ok(rule);
        }
        if let Some((_, rule)) = self.0.iter().find(|(name, _)| fold_label(name) == fold_label(line)) {
            return Ok(rule);
        }
        self.0.get(DEFAULT_LINE).ok_or_else(|| {
            ("line", format!("the plan has no rule for {line}; it has {}", listed(self.0.keys())))
        })
    }

    /// The lines in which a life that names none is covered, spelled as in `known_lines`.
    pub fn lines(&self, known_lines: &[String]) -> Vec<String> {
        let mut lines = Vec::new();
        for line in self.0.keys() {
            if line == DEFAULT_LINE && !known_lines.is_empty() {
                lines.extend_from_slice(known_lines);
            } else {
                lines.push(spelled_as(known_lines, line).to_owned());
            }
        }
        lines.sort_unstable();
        lines.dedup();
        lines
    }
}

/// The plan that a census was priced under.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PlanUsed {
    /// Absent where the request held the rules itself.
    pub name: Option<String>,
    pub version: Option<i32>,
    /// The rule of each line.
    pub rules: Plan,
    /// By line, the basis that gave the annuity factors.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub bases: BTreeMap<String, TableVersion>,
}
