//! A census: single lives in, their sums out.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use chrono::{Datelike, NaiveDate};

use super::life::{Amounts, LifeReader, money};
use super::roll::Presence;
use super::timing::{self, Timing};
use super::{Collector, Key, PERIOD, periods_overlap};
use crate::book::annuities::LineAndClass;
use crate::book::benefit_rule::fold_class;
use crate::book::benefits::{Benefits, Stated, check_shared};
use crate::book::factors::Factors;
use crate::book::flaw::Flaw;
use crate::book::money::Money;
use crate::book::period::Period;
use crate::book::plan::Plan;
use crate::book::rate_table::{Person, RateTable, Sex};
use crate::book::rater::Rater;
use crate::book::second_look::{self, Life, LivesLook};
use crate::book::yearly::{Annual, at_share};
use crate::book::{Column, Entry, Row, Table, Ties, Values, census};
use crate::files::field::{CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::format::Input;
use crate::files::options::Reading;
use crate::files::reader::{Reader, Rejection};
use crate::files::record::{Read, Record};
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::files::slips;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::Cause;
use crate::notices::concern::{ClassWithoutLives, ColumnChosen, Concern};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};
use crate::notices::wording::texts;

/// What one row says about its life, whichever line it is covered in.
struct Insured<'a> {
    /// As the plan spells it. It is `None` for a class that the plan does not name.
    class: Option<&'a str>,
    period: Period,
    /// The day on which its age is taken.
    age_day: NaiveDate,
    exposure: f64,
    claims: f64,
    amounts: Amounts,
}

/// A life's rate in one line, and what that was looked up by.
struct Rated {
    person: Person,
    rate: f64,
    annuity_factor: f64,
}

/// A census while its rows are read.
struct Census<'a> {
    reading: &'a Reading,
    /// The month and day on which ages are taken.
    age_on: Option<NaiveDate>,
    /// The lines in which the plan covers a row that names none.
    plan_lines: &'a [String],
    plan_classes: &'a [String],
    classes_with_lives: BTreeSet<&'a str>,
    /// The lines to offer for a row whose own line is not known.
    known_lines: Vec<String>,
    timing: Timing,
    life_reader: LifeReader,
    benefits: Benefits<'a>,
    rater: Rater<'a>,
    collector: Collector,
    look: LivesLook,
    sample: Vec<SampleRow>,
    insured_rows: usize,
    leavers: Occurrences,
    /// Whether the exposures are yearly figures, which a period of another length earns in proportion.
    is_yearly: bool,
}

impl<'a> Census<'a> {
    /// The first `age_on` day from the period's start, or else that start itself.
    fn age_day(&self, year: i32, period: Period) -> NaiveDate {
        let Some(age_on) = self.age_on else { return period.start };
        let mut days = [year, year + 1].into_iter().filter_map(|year| age_on.with_year(year));
        days.find(|&day| day >= period.start).unwrap_or(period.start)
    }

    fn class_in_plan(&mut self, record: &Record) -> Read<Option<&'a str>> {
        let Some(name) = record.name(Field::Class)? else { return Ok(None) };
        let classes = || self.plan_classes.iter().map(String::as_str);
        let class = classes().find(|&class| class == name).or_else(|| {
            let folded = fold_class(&name);
            classes().find(|&class| fold_class(class) == folded)
        });
        self.classes_with_lives.extend(class);
        Ok(class)
    }

    fn read_row(&mut self, record: &Record) -> std::result::Result<(), Rejection> {
        let mut key = Key::of(record, &self.reading.stored, self.timing.of_period(record)?)?;
        let period = key.dates.period(key.year);
        let presence = self.life_reader.presence(record, period.start)?;
        if presence == Presence::LeftOut {
            return Ok(());
        }

        let mut exposure = record.figure(EXPOSURE, Column::Exposure)?.unwrap_or(1.0);
        if let Presence::Leaves(end) = presence
            && end < period.end
        {
            exposure *= Period { end, ..period }.length() / period.length();
            self.leavers.add(|| format!("row {}", record.row));
        }
        let claims = record.figure(CLAIM_COUNT, Column::ClaimCount)?.unwrap_or(0.0);
        let amounts = self.life_reader.amounts(record)?;
        let class = self.class_in_plan(record)?;
        let life =
            Insured { class, period, age_day: self.age_day(key.year, period), exposure, claims, amounts };

        let lines = if key.line == DEFAULT_LINE { self.plan_lines } else { &[] };
        let figures_of_one_line = [
            ("benefit", amounts.benefit.is_some()),
            ("rate", record.rate()?.is_some()),
            ("claim_count", claims > 0.0),
        ];
        check_shared(lines.len(), &figures_of_one_line)?;
        if lines.is_empty() {
            self.add_cover(record, &key, &life)?;
        }
        for line in lines {
            key.line = line.clone().into();
            self.add_cover(record, &key, &life)?;
        }
        self.insured_rows += 1;
        Ok(())
    }

    /// Adds a question to a flaw in the row's line.
    fn asking_line(&self, flaw: Flaw, key: &Key) -> Flaw {
        if flaw.column == "line" {
            flaw.asking(Question::which_line(&key.line, &self.known_lines))
        } else {
            flaw
        }
    }

    /// Rates a life in the key's line and keeps it, unless the plan has ended its cover there.
    fn add_cover(
        &mut self,
        record: &Record,
        key: &Key,
        life: &Insured,
    ) -> std::result::Result<(), Rejection> {
        let benefit = if self.reading.plan.is_some() {
            benefit_by_plan(record, &mut self.benefits, key, life)
                .map_err(|flaw| self.asking_line(flaw, key))?
        } else {
            life.amounts.benefit
        };
        let Some(benefit) = benefit else {
            if life.claims > 0.0 {
                let problem = "is that of a life which the plan no longer covers; give its benefit";
                return Err(Flaw::new("claim_count", problem).into());
            }
            return Ok(());
        };
        let rated = rated(record, &mut self.rater, key, life).map_err(|flaw| self.asking_line(flaw, key))?;
        if self.sample.len() < SAMPLE_ROWS {
            self.sample.push(self.sample_of(record.row, key, life, &rated, benefit));
        }

        // Until the lives are summed, each has its rate as expected claims and the cost of its claim as base premium.
        let cost_of_claim = benefit * rated.annuity_factor;
        let values = Values::from_iter([
            (Column::Exposure, life.exposure),
            (Column::ExpectedClaims, rated.rate),
            (Column::BasePremium, cost_of_claim),
            (Column::ClaimCount, life.claims),
        ]);
        key.dates.check_claims(key.year, &values).map_err(|problem| Flaw::new("valued_on", problem))?;
        self.is_yearly |= self.timing.annual(record, life.period, &values)? != Annual::NONE;
        self.collector.push(record.row, key, values)?;
        self.look.add(&Life {
            row: record.row,
            line: &key.line,
            place: (&key.contract, key.year),
            person: rated.person,
            day: life.age_day,
            salary: life.amounts.salary_beside,
            stated_benefit: life.amounts.benefit,
            claim: cost_of_claim,
            rate: rated.rate,
            has_own_rate: record.word(Field::Rate).is_some(),
            exposure: life.exposure,
        });
        Ok(())
    }

    fn sample_of(&self, row: u64, key: &Key, life: &Insured, rated: &Rated, benefit: f64) -> SampleRow {
        let Rated { person, rate, annuity_factor } = *rated;
        let age = person.age.or_else(|| self.rater.table?.age_rule.age(person.birth_date?, life.age_day));
        key.sample(row, PERIOD)
            .with("sex", person.sex.map(Sex::name))
            .with("age", age)
            .with("rate", rate)
            .with("salary", life.amounts.salary)
            .with("benefit", benefit)
            .with("annuity_factor", (annuity_factor != 1.0).then_some(annuity_factor))
            .with("exposure", life.exposure)
            .with("claim_count", life.claims)
    }

    /// Sums the lives that were read, and completes the report.
    fn finish(mut self, mut reader: Reader) -> Result<Parsed<Table>> {
        let reading = self.reading;
        self.life_reader.report(self.insured_rows, &mut reader)?;
        let (lives, _) = self.collector.finish(Ties::ByValue, &mut reader.report)?;
        let lives_with_factors = if lives.factors().is_empty() { None } else { Some(lives.clone()) };
        let lives = without_own_labels(lives, &mut reader, &mut self.sample)?;
        let mut table = earned(census::sum_lives(&lives)?, self.is_yearly)?;
        if let Some(lives) = &lives_with_factors {
            table = with_factors(table, lives)?;
        }
        self.timing.report(&mut reader.report);
        timing::check_against_stored(&table, &[], reading)?;

        let has_claims = reader.header().has(CLAIM_COUNT);
        let exposures = || lives.rows().map(|life| life.values[Column::Exposure]);
        let report = &mut reader.report;
        report.add_totals(&table);
        report.totals.insert("lives".into(), exposures().map(census::heads).sum());

        report.warn_of_high_rates(lives.rows().map(|life| life.values[Column::ExpectedClaims]));
        report.warnings.extend(slips::in_experience(&table));
        report.warn_of_long_exposures(exposures());
        report.warnings.extend(self.leavers.warning_of(|count| Concern::LeaversCountInPart { count }));
        report.warnings.extend(self.look.warnings(reading.currency.as_deref(), &reading.stored.experience));
        if has_claims {
            report.warnings.extend(second_look::at_experience(&table, &[]));
        } else {
            report.warnings.push(Warning::of(Concern::NoClaimsColumn));
        }
        report.warnings.extend(self.rater.warnings());
        report.warnings.extend(self.benefits.warnings());
        let classes =
            texts(self.plan_classes.iter().filter(|class| !self.classes_with_lives.contains(class.as_str())));
        if !classes.is_empty() {
            report.warnings.push(Warning::of(ClassWithoutLives::Named { classes }));
        }
        reader.finish(table, lives.len(), self.sample)
    }
}

/// The sums for each contract, line and year, as experience rows.
pub fn read_census(input: impl Input, reading: &Reading, rates: Option<&RateTable>) -> Result<Parsed<Table>> {
    let age_on =
        reading.options.age_on.as_deref().map(|text| timing::day_of_year("age_on", text)).transpose()?;
    let mut reader = Reader::open(Kind::Census, input, reading)?;
    if rates.is_none() && !reader.header().has(Field::Rate) {
        let cause = Cause::MissingColumns("is needed, because the file has no rate column".into());
        return Err(Refusal::at("rate_table", cause));
    }
    let life_reader = LifeReader::of(&mut reader)?;
    let timing = Timing::of(&mut reader)?;

    let plan_lines = reading.plan.as_ref().map(|plan| plan.lines(reading.stored.experience.lines()));
    let known_lines = match (&plan_lines, rates) {
        (Some(lines), _) if lines != &[DEFAULT_LINE] => lines.clone(),
        (_, Some(table)) => table.lines(),
        _ => Vec::new(),
    };
    let plan_classes = reading.plan.as_ref().map(Plan::class_names).unwrap_or_default();
    let mut census = Census {
        plan_classes: &plan_classes,
        classes_with_lives: BTreeSet::new(),
        reading,
        age_on,
        plan_lines: plan_lines.as_deref().unwrap_or_default(),
        known_lines,
        timing,
        life_reader,
        benefits: Benefits::new(reading.plan.as_ref()),
        rater: Rater::new(rates).with_annuities(reading.annuities.clone()),
        collector: Collector::with_capacity(reader.records),
        look: LivesLook::default(),
        sample: Vec::new(),
        insured_rows: 0,
        leavers: Occurrences::default(),
        is_yearly: false,
    };
    reader.for_each(|record| census.read_row(record))?;
    census.finish(reader)
}

/// Returns `None` if the plan does not cover the life. A band of ages will do where the plan pays the same over
/// all of it.
fn benefit_by_plan(record: &Record, benefits: &mut Benefits, key: &Key, life: &Insured) -> Read<Option<f64>> {
    let Insured { class, amounts, exposure, age_day: day, .. } = *life;
    let stated = Stated {
        class,
        benefit: money(Field::Benefit, amounts.benefit)?,
        salary: money(Field::Salary, amounts.salary)?,
        exposure,
    };
    let ages = record.ages()?;
    let person = Person {
        sex: None,
        age: ages.as_ref().map(|ages| *ages.start()),
        birth_date: record.birth_date(key.year)?,
    };
    let benefit = benefits.of(stated, person, &key.line, day)?;
    if let Some(band) = ages {
        for age in band.skip(1) {
            let older = Person { age: Some(age), ..person };
            if benefits.uncounted().of(stated, older, &key.line, day)? != benefit {
                let problem = "is a band over which the plan's benefit changes; give one age for it";
                return Err(Flaw::new("age", problem));
            }
        }
    }
    Ok(benefit.map(Money::to_f64))
}

/// A band of ages can be rated where the table has the same rate and annuity factor for all of it.
fn rated(record: &Record, rater: &mut Rater, key: &Key, life: &Insured) -> Read<Rated> {
    let (cover, day) = (LineAndClass { line: &key.line, class: life.class }, life.age_day);
    let stated_rate = record.rate()?;
    let has_annuity_factors =
        rater.table.is_some_and(RateTable::has_annuity_factors) || rater.annuities.has_basis_for(cover);
    if stated_rate.is_some() && !has_annuity_factors {
        // Nothing is looked up, so the life's sex and age are not read.
        let person = Person::default();
        return Ok(Rated {
            person,
            rate: rater.rate(stated_rate, person, &key.line, day)?,
            annuity_factor: 1.0,
        });
    }

    let ages = record.ages()?;
    let person = Person {
        sex: record.sex()?,
        age: ages.as_ref().map(|ages| *ages.start()),
        birth_date: record.birth_date(key.year)?,
    };
    let rate = rater.rate(stated_rate, person, &key.line, day)?;
    let annuity_factor = rater.annuity_factor(person, cover, day)?;
    if let Some(band) = ages {
        for age in band.skip(1) {
            let older = Person { age: Some(age), birth_date: None, ..person };
            let has_same_rate =
                stated_rate.is_some() || rater.rate(None, older, &key.line, day).ok() == Some(rate);
            if !has_same_rate || rater.annuity_factor(older, cover, day).ok() != Some(annuity_factor) {
                let problem = "is a band over which the rate table changes; \
                    give one age for it, or use a table with the same bands";
                return Err(Flaw::new("age", problem));
            }
        }
    }
    Ok(Rated { person, rate, annuity_factor })
}

/// A row's risk group or risk class.
fn label_of<'a, 'b>(life: &'b mut Row<'a>, field: Field) -> &'b mut Option<&'a str> {
    if field == Field::RiskGroup { &mut life.risk_group } else { &mut life.risk_class }
}

/// Whether a contract's lives of one line and year differ in their risk group or class.
fn label_varies(lives: &Table, contract: usize, field: Field) -> bool {
    let mut first_labels = HashMap::new();
    lives.rows_of(contract).any(|mut life| {
        let Some(label) = *label_of(&mut life, field) else { return false };
        *first_labels.entry((life.line, life.year)).or_insert(label) != label
    })
}

/// An occupation or a class that differs between a contract's lives is each life's own, and not the contract's.
fn without_own_labels(mut lives: Table, reader: &mut Reader, sample: &mut [SampleRow]) -> Result<Table> {
    for field in [Field::RiskGroup, Field::RiskClass] {
        let Some(column) = reader.header().column_of(field) else { continue };
        let varies = |contract| label_varies(&lives, contract, field);
        if !column.is_guessed() || !(0..lives.contract_count()).any(varies) {
            continue;
        }

        let header = reader.header().texts[column.position].clone();
        reader.report.warnings.push(Warning::of(ColumnChosen::VariesByLife { header, field: field.name() }));
        reader.give_up(field);
        for SampleRow(values) in sample.iter_mut() {
            values.shift_remove(field.name());
        }
        lives = Table::from_entries(lives.entries().map(|mut life| {
            *label_of(&mut life.row, field) = None;
            life
        }))?;
    }
    Ok(lives)
}

/// All of a census's volumes follow from its lives' exposure, so they are yearly figures together or not at all.
fn earned(sums: Table, is_yearly: bool) -> Result<Table> {
    if !sums.has_dates() {
        return Ok(sums);
    }
    let mut neighbours = sums.entries().zip(sums.entries().skip(1));
    if let Some((entry, next)) = neighbours.find(|(entry, next)| periods_overlap(entry, next)) {
        let message = format!(
            "The lives of contract {} have periods that overlap: {} and {}. \
             A period is the contract's; give a life's own time as its exposure.",
            entry.contract,
            entry.period(),
            next.period()
        );
        return Err(Refusal::of(Cause::PeriodsOverlap(message)));
    }

    Table::from_entries(sums.entries().map(|mut entry| {
        let share = if is_yearly { entry.period().length() } else { 1.0 };
        entry.row.values = at_share(entry.values, share);
        entry
    }))
}

/// A rating factor is the contract's, so all its lives of one period must agree on it.
fn with_factors(sums: Table, lives: &Table) -> Result<Table> {
    let mut by_period = BTreeMap::<_, Factors>::new();
    for life in lives.entries() {
        let factors = by_period.entry((life.key(), life.dates)).or_default();
        for &(name, value) in &life.factors {
            match factors.iter().find(|(earlier_name, _)| *earlier_name == name) {
                None => factors.push((name, value)),
                Some(&(_, earlier)) if earlier == value => {}
                Some(_) => {
                    let message = format!(
                        "{name} differs among the lives of {}, and a rating factor is the whole contract's",
                        life.describe()
                    );
                    return Err(Refusal::invalid("factors", message));
                }
            }
        }
    }

    Table::from_entries(sums.entries().map(|row| {
        let factors = by_period.get(&(row.key(), row.dates)).cloned().unwrap_or_default();
        Entry { factors, ..row }
    }))
}
