//! Adding up the lives of one line of a quote's census.

use std::collections::BTreeMap;

use crate::book::benefit_rule::BenefitRule;
use crate::book::cells::{Cell, CellKey};
use crate::book::census::LineSums;
use crate::book::covered::{BenefitSource, Pooled};
use crate::book::money::{Currency, Money};
use crate::book::plan::CoveredClass;
use crate::book::rate_table::Sex;
use crate::notices::refusal::Result;

/// One life in one line.
pub struct Cover<'a> {
    pub line: &'a str,
    pub class: Option<&'a str>,
    pub sex: Option<Sex>,
    pub cell: CellKey<'a>,
    pub exposure: f64,
    pub rate: f64,
    pub benefit: Money,
    pub has_own_benefit: bool,
    /// The benefit times its annuity factor.
    pub claim: Money,
    /// exposure × rate × claim
    pub premium: Money,
    /// The volume of one life, in the terms of its line's rates.
    pub volume: f64,
    pub pooled: Pooled,
}

/// The sums of some lives, each weighted by its exposure.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub lives: f64,
    pub benefits: Money,
    pub volume: f64,
    pub base_premium: f64,
}

#[derive(Default)]
pub struct LineTally<'a> {
    pub sums: LineSums,
    pub benefits: Money,
    /// The exposure of the rows that name this line.
    pub lives_naming_line: f64,
    /// Each life's claim amount, with its expected number of claims.
    pub claims: Vec<(f64, f64)>,
    pub pooled: Pooled,
    pub lives_by_sex: BTreeMap<Option<Sex>, f64>,
    pub by_class: BTreeMap<Option<&'a str>, Sums>,
    by_cell: foldhash::HashMap<CellKey<'a>, Sums>,
    rows_with_own_benefit: u64,
}

impl<'a> LineTally<'a> {
    pub fn add(&mut self, cover: &Cover<'a>) -> Result<()> {
        let benefits = cover.benefit.times(cover.exposure)?;
        self.sums.lives += 1;
        self.sums.exposure += cover.exposure;
        self.sums.expected_claims += cover.exposure * cover.rate;
        self.sums.base_premium = self.sums.base_premium + cover.premium;
        self.benefits = self.benefits + benefits;
        if cover.has_own_benefit {
            self.rows_with_own_benefit += 1;
        }
        self.pooled.base_premium += cover.pooled.base_premium;
        self.pooled.lacks_lengths |= cover.pooled.lacks_lengths;
        *self.lives_by_sex.entry(cover.sex).or_default() += cover.exposure;

        let base_premium = cover.premium.to_f64();
        for sums in
            [self.by_class.entry(cover.class).or_default(), self.by_cell.entry(cover.cell).or_default()]
        {
            sums.lives += cover.exposure;
            sums.benefits = sums.benefits + benefits;
            sums.volume += cover.exposure * cover.volume;
            sums.base_premium += base_premium;
        }
        Ok(())
    }

    pub fn benefits_from(&self) -> BenefitSource {
        match self.rows_with_own_benefit {
            0 => BenefitSource::Plan,
            rows if rows == self.sums.lives => BenefitSource::Census,
            _ => BenefitSource::Both,
        }
    }

    /// The cells that hold lives, in no particular order.
    pub fn cells(&self, currency: &Currency) -> Result<Vec<Cell>> {
        let as_cell = |(key, sums): (&CellKey, &Sums)| {
            Ok(Cell {
                class: key.class.map(String::from),
                sex: key.sex,
                first_age: key.first_age,
                lives: sums.lives,
                volume: currency.amount(sums.volume)?,
                base_rate: if sums.volume > 0.0 { sums.base_premium / sums.volume } else { 0.0 },
            })
        };
        self.by_cell.iter().map(as_cell).collect()
    }

    pub fn classes(&self, line: &str, rule: &BenefitRule, currency: &Currency) -> Vec<CoveredClass> {
        let as_class = |(&class, sums): (&Option<&str>, &Sums)| CoveredClass {
            line: line.into(),
            class: class.map(String::from),
            named: rule.names_class(class),
            lives: sums.lives,
            benefits: currency.round(sums.benefits),
        };
        self.by_class.iter().map(as_class).collect()
    }
}
