//! From a risk's claims to the factor of its own experience. `docs/explanation/by-hand.md` has the formulas.

use super::claims::Claims;
use super::page::{Page, Shown};
use super::softening;
use super::term::Term;
use crate::book::Column;
use crate::fitting::fit::Fit;
use crate::methods::parts::explanation::{Component, Components, Layer, Year};
use crate::methods::parts::workings::Formula;

const WEIGHTS_STAY: &str = "The weights are inputs. They stay as they are when you change other figures.";

/// The contract's own layer in one line.
pub struct Experience<'a> {
    pub line: &'a str,
    pub layer: &'a Layer,
    pub fit: &'a Fit,
    pub claims: &'a Claims,
}

/// The cells of a table of years, column by column.
#[derive(Default)]
struct Cells {
    actual: Vec<Term>,
    expected: Vec<Term>,
    ratios: Vec<Term>,
}

fn years_that_count(years: &[Year]) -> Vec<&Year> {
    years.iter().filter(|year| year.expected > 0.0).collect()
}

/// Σ weight × (ratio − complement), with a row for each year.
fn pull(
    page: &mut Page,
    years: &[&Year],
    ratios: &[Term],
    complement: &Term,
    weights: Vec<(f64, Option<Term>)>,
) -> Term {
    page.headers(&["Year", "Weight", "Effect on the factor"]);
    let mut effects = Vec::new();
    let mut has_inputs = false;
    for ((year, ratio), (weight, formula)) in years.iter().zip(ratios).zip(weights) {
        has_inputs |= !formula.as_ref().is_some_and(|term| term.comes_to(weight));
        let weight = page.row(&name_of(year)).formula_for(weight, formula, Shown::Percent);
        effects.push(page.formula(&(weight * (ratio - complement)), Shown::Factor));
    }
    if has_inputs {
        page.note(WEIGHTS_STAY);
    }
    Term::sum_of_column(&effects)
}

fn name_of(year: &Year) -> String {
    match &year.line {
        Some(line) => format!("{}, {line}", year.year),
        None => year.year.to_string(),
    }
}

impl Experience<'_> {
    /// Writes the working, and returns the factor's formula.
    pub fn write(&self, page: &mut Page) -> Option<Term> {
        match &self.layer.components {
            Some(components) => self.frequency_times_severity(page, components),
            None if years_that_count(&self.layer.years).is_empty() => None,
            None if self.layer.formula == Some(Formula::Regression) => self.regression(page),
            None => Some(self.weighted_years(page)),
        }
    }

    fn parameter(&self, page: &mut Page, name: &str, label: &str) -> Option<Term> {
        let value = self.layer.parameters.get(name)?.value;
        value.is_finite().then(|| page.row(label).input(value, Shown::Factor))
    }

    fn threshold(&self, page: &mut Page) -> Option<Term> {
        let threshold = self.layer.outliers.as_ref()?.threshold?;
        Some(page.row("The most that one claim counts for").input(threshold, Shown::Money))
    }

    /// The table of actual against expected claims. `column` says what they are, where that is not the line's own.
    fn write_years(
        &self,
        page: &mut Page,
        years: &[&Year],
        column: Option<Column>,
        threshold: Option<&Term>,
    ) -> Cells {
        page.headers(&[
            "Year",
            "Claims",
            "Held back",
            "Volume",
            "Share known",
            "Tariff",
            "Year factor",
            "Expected",
            "Ratio",
        ]);
        let mut cells = Cells::default();
        for year in years {
            let line = year.line.as_deref().unwrap_or(self.line);
            let column = column
                .or(self.fit.line(line).and_then(|line| line.basis.claims))
                .unwrap_or(Column::ClaimAmount);
            let total = self.claims.total(line, year.year, column);
            let actual = page.row(&name_of(year)).formula_for(year.actual, total, Shown::Decimals(2));

            let is_softened = self.layer.formula == Some(Formula::Adaptive);
            let held_back = if is_softened { 0.0 } else { year.actual - year.capped.unwrap_or(year.actual) };
            let above = threshold.and_then(|threshold| self.claims.above(line, year.year, threshold));
            let held_back = page.formula_for(held_back, above, Shown::Decimals(2));

            let factors =
                [year.volume.or(Some(year.expected)), year.completion, year.tariff, year.year_factor];
            let product = factors
                .map(|factor| page.input(factor.unwrap_or(1.0), Shown::Factor))
                .into_iter()
                .reduce(|product, factor| product * factor);
            let expected = page.formula_for(year.expected, product, Shown::Decimals(4));
            cells.ratios.push(page.formula(&((&actual - held_back) / &expected), Shown::Factor));
            cells.actual.push(actual);
            cells.expected.push(expected);
        }
        cells
    }

    /// Z for all years together, where a formula gives it.
    fn credibility(&self, page: &mut Page, cells: &Cells) -> Option<Term> {
        let expected = Term::sum_of_column(&cells.expected);
        let credibility = match self.layer.formula? {
            Formula::BuhlmannStraub => {
                let value = |name: &str| Some(self.layer.parameters.get(name)?.value);
                let plain = expected.value / (expected.value + value("sigma2")? / value("tau2")?);
                if !Term::number(plain).comes_to(self.layer.credibility) || plain == 0.0 {
                    return None;
                }
                let within = self.parameter(page, "sigma2", "Variance within a contract, σ²")?;
                let between = self.parameter(page, "tau2", "Variance between contracts, τ²")?;
                &expected / (&expected + within / between)
            }
            Formula::LimitedFluctuation => {
                let standard =
                    self.parameter(page, "full_credibility_claims", "Claims for full credibility")?;
                let actual = Term::sum_of_column(&cells.actual);
                let observed = page.row("Actual over expected").formula(&(&actual / expected), Shown::Factor);
                let poisson = &observed * self.parameter(page, "sum_b", "B")?;
                let binomial = &observed * &observed * self.parameter(page, "sum_c", "C")?;
                let noise =
                    binomial.if_above(&(&poisson / Term::number(2.0)), &poisson, &(&poisson - &binomial));
                actual.over(&(standard * noise).sqrt()).min(&Term::number(1.0))
            }
            _ => return None,
        };
        Some(page.row("Credibility, Z").formula(&credibility, Shown::Percent))
    }

    /// excess + m + Σ weight × (ratio − m)
    fn weighted_years(&self, page: &mut Page) -> Term {
        let years = years_that_count(&self.layer.years);
        let complement =
            page.row("The factor without experience").input(self.layer.complement, Shown::Factor);
        let mut factor = complement.clone();
        if let Some(excess) = self.layer.excess {
            factor = factor + page.row("Share of the collective's large claims").input(excess, Shown::Factor);
        }
        let threshold = self.threshold(page);
        let cells = self.write_years(page, &years, None, threshold.as_ref());
        if threshold.is_none()
            && self.layer.outliers.is_some()
            && self.layer.formula != Some(Formula::Adaptive)
        {
            page.note(
                "What is held back of a bad year is an input, and stays as it is when its claims change.",
            );
        }

        let softened = match self.layer.formula {
            Some(Formula::Adaptive) => softening::write(page, self.layer, &years, &cells.ratios, &complement),
            _ => None,
        };
        let credibility = self.credibility(page, &cells);
        let all_expected = Term::sum_of_column(&cells.expected);
        let weight_of = |(year, expected): (&&Year, &Term)| {
            (year.credibility, credibility.as_ref().map(|credibility| credibility * expected / &all_expected))
        };
        let weights = years.iter().zip(&cells.expected).map(weight_of).collect();
        let factor =
            factor + pull(page, &years, softened.as_ref().unwrap_or(&cells.ratios), &complement, weights);
        if factor.value < 0.0 && self.layer.factor < 0.0 { factor } else { factor.max(&Term::number(0.0)) }
    }

    /// A year of severity has the ratio of its mean claim to the expected one.
    fn write_severity(
        &self,
        page: &mut Page,
        years: &[&Year],
        threshold: Option<&Term>,
    ) -> Option<Vec<Term>> {
        page.headers(&["Year", "Amount", "Held back", "Number", "Expected claim", "Year factor", "Ratio"]);
        let mut ratios = Vec::new();
        for year in years {
            let stated = year.claim_amount?;
            let total = |column| self.claims.total(self.line, year.year, column);
            let amount =
                page.row(&name_of(year)).formula_for(stated, total(Column::ClaimAmount), Shown::Money);
            let share_held_back = year.capped.map_or(0.0, |capped| 1.0 - capped / year.actual);
            let above = threshold.and_then(|threshold| self.claims.above(self.line, year.year, threshold));
            let held_back = page.formula_for(stated * share_held_back, above, Shown::Money);
            let count = page.formula_for(year.expected, total(Column::ClaimCount), Shown::Decimals(2));
            let expected = count
                * page.input(year.expected_claim?, Shown::Money)
                * page.input(year.year_factor?, Shown::Factor);
            ratios.push(page.formula(&(amount - held_back).over(&expected), Shown::Factor));
        }
        Some(ratios)
    }

    fn frequency_times_severity(&self, page: &mut Page, components: &Components) -> Option<Term> {
        let Components { frequency, severity } = components;
        let years = [frequency, severity].map(|component| years_that_count(&component.years));
        if years[0].is_empty() {
            return None;
        }
        let complements = [("Frequency", frequency), ("Severity", severity)].map(|(name, component)| {
            page.row(&format!("{name} without experience")).input(component.complement, Shown::Factor)
        });
        let threshold = self.threshold(page);
        let ratios = [
            self.write_years(page, &years[0], Some(Column::ClaimCount), None).ratios,
            self.write_severity(page, &years[1], threshold.as_ref())?,
        ];

        let mut factor_of = |own_index: usize, name: &str, component: &Component| {
            let mut factor = complements[own_index].clone();
            for (index, source) in ["frequency", "severity"].into_iter().enumerate() {
                let weight = |year: &&Year| {
                    if index == own_index { year.credibility } else { year.cross_credibility.unwrap_or(0.0) }
                };
                page.headers(&[&format!("{name}, from the years' {source}")]);
                let weights = years[index].iter().map(|year| (weight(year), None)).collect();
                factor = factor + pull(page, &years[index], &ratios[index], &complements[index], weights);
            }
            if let Some(excess) = component.excess {
                factor =
                    factor + page.row("Share of the collective's large claims").input(excess, Shown::Factor);
            }
            page.row(name).formula(&factor.max(&Term::number(0.0)), Shown::Factor)
        };
        Some(factor_of(0, "Frequency", frequency) * factor_of(1, "Severity", severity))
    }

    /// A straight line through the years, with its level and its slope each shrunk to the collective's.
    fn regression(&self, page: &mut Page) -> Option<Term> {
        let years = years_that_count(&self.layer.years);
        let actual = self.write_years(page, &years, None, None).actual;
        let centre = self.parameter(page, "centre_year", "Centre year")?;
        page.headers(&["Year", "Time, u", "Weight, V", "V × u", "V × u²", "Claims × u"]);
        let mut columns: [Vec<Term>; 4] = Default::default();
        for (year, claims) in years.iter().zip(&actual) {
            let time =
                page.row(&name_of(year)).formula(&(Term::number(year.year.into()) - &centre), Shown::Factor);
            let weight = page.input(
                year.volume? * year.completion.unwrap_or(1.0) * year.tariff.unwrap_or(1.0),
                Shown::Factor,
            );
            for (column, product) in
                columns[1..].iter_mut().zip([&weight * &time, &weight * &time * &time, claims * &time])
            {
                column.push(page.formula(&product, Shown::Factor));
            }
            columns[0].push(weight);
        }
        let [weight, times, squares, claims_by_time] = columns.map(|column| Term::sum_of_column(&column));
        let claims = Term::sum_of_column(&actual);

        let within = self.parameter(page, "sigma2", "Variance within a contract, σ²")?;
        let collective_level = self.parameter(page, "collective_level", "The collective's level")?;
        let collective_slope = self.parameter(page, "collective_slope", "The collective's slope")?;
        let of_level = self.parameter(page, "tau2", "Variance between levels")?;
        let of_slope = self.parameter(page, "tau2_slope", "Variance between slopes")?;
        let portfolio_rate = self.parameter(page, "portfolio_rate", "The portfolio's rate")?;
        let least_squares =
            (claims_by_time - &claims * &times / &weight) / (&squares - &times * &times / &weight);
        let slope = page
            .row("Its own slope")
            .formula(if years.len() < 3 { &collective_slope } else { &least_squares }, Shown::Factor);
        let level = page.row("Its own level").formula(&((claims - &slope * times) / &weight), Shown::Factor);

        let mut shrunk = |name: &str, estimate: Term, collective: Term, weight: Term, between: Term| {
            let credibility = (&weight * &between).over(&(&weight * &between + &within));
            page.row(name).formula(&(&collective + credibility * (estimate - &collective)), Shown::Factor)
        };
        let level = shrunk("Credible level", level, collective_level, weight, of_level);
        let slope = shrunk("Credible slope", slope, collective_slope, squares, of_slope);
        let target = page.row("Year predicted").input(self.layer.horizon?.target_year.into(), Shown::Whole);
        Some((level + slope * (target - centre)) / portfolio_rate)
    }
}
