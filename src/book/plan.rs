//! A plan: the rule for the benefits and the rates of each line.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::benefit_rule::{AppliedRule, BenefitRule, MOST_CLASSES, fold_class};
use crate::book::census::TableVersion;
use crate::book::flaw::CellFlaw;
use crate::book::money::Money;
use crate::book::rate_form::RateForm;
use crate::book::{DEFAULT_LINE, MOST_LINES, check_label, fold_label, spelled_as};
use crate::notices::refusal::Faults;
use crate::notices::wording::listed;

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
        self.check_spelling_of_classes(path, faults);
    }

    /// A life has one class in all lines, so the plan must have one spelling of it.
    fn check_spelling_of_classes(&self, path: &str, faults: &mut Faults) {
        let mut spellings = BTreeMap::new();
        for (line, rule) in self.0.iter().take(MOST_LINES) {
            for class in rule.class_names().take(MOST_CLASSES) {
                let first = *spellings.entry(fold_class(class)).or_insert(class);
                if first != class {
                    faults.add(format!("{path}{line}.classes.{class}"), format!("is also spelled {first}"));
                }
            }
        }
    }

    /// Each line's rule, as it applies to each of its classes and to all other lives.
    pub fn applied_rules(&self) -> impl Iterator<Item = AppliedRule<'_>> {
        self.0.values().flat_map(|rule| rule.variants().map(|(_, applied)| applied))
    }

    pub fn needs_salaries(&self) -> bool {
        self.applied_rules().any(|rule| rule.multiple > Some(0.0))
    }

    /// The classes that any of its rules names.
    pub fn class_names(&self) -> Vec<String> {
        BTreeSet::from_iter(self.0.values().flat_map(BenefitRule::class_names)).into_iter().cloned().collect()
    }

    /// Whether a life's class can make a difference to its benefit or its rate.
    pub fn reads_classes(&self) -> bool {
        self.0.values().any(BenefitRule::reads_classes)
    }

    /// The form of a line's rates. Under a plan of one rule, a row that names no line is of that rule.
    pub fn rate_form(&self, line: &str) -> RateForm {
        let rule = match self.0.first_key_value() {
            Some((_, only)) if self.0.len() == 1 => Some(only),
            _ => self.rule(line).ok(),
        };
        rule.and_then(|rule| rule.rates.clone()).unwrap_or_default()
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
    /// For each basis that a rule or a class names, when a claim is paid under it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub payment_terms: BTreeMap<String, PaymentTerms>,
    /// Each class of the census, in each line whose rule has classes or rates by class.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<CoveredClass>,
}

impl PlanUsed {
    /// The plan before any census has been rated under it.
    pub fn new(name: Option<String>, version: Option<i32>, rules: Plan) -> Self {
        Self {
            name,
            version,
            rules,
            bases: BTreeMap::new(),
            payment_terms: BTreeMap::new(),
            classes: Vec::new(),
        }
    }
}

/// The assumptions of a basis that are part of the cover.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct PaymentTerms {
    /// The version of the basis.
    pub version: i32,
    /// The months of disability for which no benefit is paid.
    pub waiting_months: u32,
    /// The birthday on which the benefit ends.
    pub ends_at_age: u32,
    /// The yearly rate at which a benefit in payment rises.
    pub escalation: f64,
}

/// The covered lives of one class in one line.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CoveredClass {
    pub line: String,
    /// Null for the lives that have no class.
    pub class: Option<String>,
    /// Whether the rule names it. If not, it takes the rule itself.
    pub named: bool,
    /// Σ exposure
    pub lives: f64,
    /// Σ exposure × benefit
    pub benefits: Money,
}
