//! The rule by which a life's salary, age and class give its benefit in one line.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::basis::MOST_MONTHS;
use crate::book::check_label;
use crate::book::flaw::CellFlaw;
use crate::book::fold_label;
use crate::book::money::Money;
use crate::book::rate_form::{RateForm, RateSplit};
use crate::notices::refusal::Faults;

const OLDEST_AGE: f64 = 130.0;
pub const MOST_CLASSES: usize = 100;

/// What the spellings of one class have in common. "Class 1", "01" and "1.0" are all the class 1.
pub fn fold_class(class: &str) -> String {
    let folded = fold_label(class);
    let name = folded.strip_prefix("class").map_or(folded.as_str(), str::trim_start);
    match name.strip_suffix(".0").unwrap_or(name).parse::<u32>() {
        Ok(number) => number.to_string(),
        Err(_) => folded,
    }
}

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
    /// How the line's rates are quoted. By default there is one monthly rate per 1,000 of benefit.
    pub rates: Option<RateForm>,
    /// For each class of the census, the fields in which it differs. Any other class takes the rule itself.
    pub classes: Option<BTreeMap<String, ClassRule>>,
}

/// The fields in which one class differs from its line's rule.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ClassRule {
    /// Of the yearly salary. It and `flat` together take the place of both of the rule's.
    pub multiple: Option<f64>,
    /// A flat sum. A class whose multiple and flat sum are both 0 is not covered.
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

/// A rule as it applies to one class, with that class's own fields in place.
#[derive(Clone, Copy)]
pub struct AppliedRule<'a> {
    pub multiple: Option<f64>,
    pub flat: Option<Money>,
    pub round_up_to: Option<Money>,
    pub minimum: Option<Money>,
    pub maximum: Option<Money>,
    pub reductions: &'a [Reduction],
    pub ends_at_age: Option<u32>,
    pub free_cover_limit: Option<Money>,
    pub basis: Option<&'a str>,
    pub benefit_months: Option<u32>,
    /// The class states that it gets nothing in this line.
    pub is_excluded: bool,
}

impl BenefitRule {
    pub fn class_names(&self) -> impl Iterator<Item = &String> {
        self.classes.iter().flat_map(BTreeMap::keys)
    }

    pub fn reads_classes(&self) -> bool {
        self.class_names().next().is_some()
            || self.rates.as_ref().is_some_and(|form| form.is_by(RateSplit::Class))
    }

    pub fn names_class(&self, class: Option<&str>) -> bool {
        class.is_some_and(|class| self.classes.as_ref().is_some_and(|classes| classes.contains_key(class)))
    }

    /// `class` must be spelled as the plan spells it.
    pub fn for_class(&self, class: Option<&str>) -> AppliedRule<'_> {
        let rule = AppliedRule {
            multiple: self.multiple,
            flat: self.flat,
            round_up_to: self.round_up_to,
            minimum: self.minimum,
            maximum: self.maximum,
            reductions: self.reductions.as_deref().unwrap_or_default(),
            ends_at_age: self.ends_at_age,
            free_cover_limit: self.free_cover_limit,
            basis: self.basis.as_deref(),
            benefit_months: self.benefit_months,
            is_excluded: false,
        };
        match class.and_then(|class| self.classes.as_ref()?.get(class)) {
            Some(differences) => rule.with(differences),
            None => rule,
        }
    }

    /// The rule itself, and then the rule as it applies to each class that it names.
    pub fn variants(&self) -> impl Iterator<Item = (Option<&str>, AppliedRule<'_>)> {
        let classes = std::iter::once(None).chain(self.class_names().map(|class| Some(class.as_str())));
        classes.map(|class| (class, self.for_class(class)))
    }

    pub(super) fn check(&self, path: &str, faults: &mut Faults) {
        let rule = self.for_class(None);
        rule.check(path, faults);
        // A rule that only has classes or rates serves a census that states the other benefits itself.
        let has_purpose = rule.pays() || self.class_names().next().is_some() || self.rates.is_some();
        faults.require(
            has_purpose,
            &format!("{path}.multiple"),
            "is needed, or a flat sum, or the rule pays nothing",
        );
        if let Some(form) = &self.rates {
            form.check(&format!("{path}.rates"), faults);
        }
        faults.require(
            self.class_names().count() <= MOST_CLASSES,
            &format!("{path}.classes"),
            &format!("must be at most {MOST_CLASSES}"),
        );
        for class in self.class_names().take(MOST_CLASSES) {
            let path = format!("{path}.classes.{class}");
            if let Err(problem) = check_label(class) {
                faults.add(&path, problem);
            }
            self.for_class(Some(class)).check(&path, faults);
        }
    }
}

impl<'a> AppliedRule<'a> {
    fn with(self, class: &'a ClassRule) -> Self {
        let states_benefit = class.multiple.is_some() || class.flat.is_some();
        let (multiple, flat) =
            if states_benefit { (class.multiple, class.flat) } else { (self.multiple, self.flat) };
        let pays = multiple > Some(0.0) || flat.max(class.minimum) > Some(Money::default());
        Self {
            multiple,
            flat,
            round_up_to: class.round_up_to.or(self.round_up_to),
            minimum: class.minimum.or(self.minimum),
            maximum: class.maximum.or(self.maximum),
            reductions: class.reductions.as_deref().unwrap_or(self.reductions),
            ends_at_age: class.ends_at_age.or(self.ends_at_age),
            free_cover_limit: class.free_cover_limit.or(self.free_cover_limit),
            basis: class.basis.as_deref().or(self.basis),
            benefit_months: class.benefit_months.or(self.benefit_months),
            is_excluded: states_benefit && !pays,
        }
    }

    /// Whether it gives a benefit by itself, without one from the census.
    pub fn pays(&self) -> bool {
        !self.is_excluded
            && (self.multiple > Some(0.0) || self.flat.max(self.minimum) > Some(Money::default()))
    }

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
        faults.require(
            self.maximum.is_none() || self.minimum <= self.maximum,
            &field("maximum"),
            "is below the minimum",
        );
        let reductions = self.reductions;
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
        let reductions = self.reductions;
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

    /// The share of the full benefit that is left at an age. It is 0 once the cover has ended.
    pub fn share_at(&self, age: u32) -> f64 {
        if self.ends_at_age.is_some_and(|end| age >= end) {
            return 0.0;
        }
        self.reductions
            .iter()
            .rfind(|reduction| reduction.age <= age)
            .map_or(1.0, |reduction| reduction.share)
    }

    /// A salary, as far as it earns a benefit.
    pub fn covered_salary(&self, salary: f64) -> f64 {
        match (self.maximum, self.multiple) {
            (Some(maximum), Some(multiple)) if multiple > 0.0 => salary.min(maximum.to_f64() / multiple),
            _ => salary,
        }
    }
}
