//! A rate table.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::table_per_value::{UnreadCells, UnreadColumns};
use crate::book::flaw::Flaw;
use crate::book::rate_table::{AgeRule, Sex, TableRate};
use crate::book::second_look;
use crate::book::{Column, DEFAULT_LINE, MOST_LINES};
use crate::files::ages::OLDEST;
use crate::files::field::{Field, Kind};
use crate::files::format::Input;
use crate::files::header::{Header, may_be_a_name, sex_named_in};
use crate::files::options::{RatePeriod, Reading};
use crate::files::reader::Reader;
use crate::files::record::needed;
use crate::files::report::Parsed;
use crate::files::sample::{SAMPLE_ROWS, SampleRow};
use crate::files::{number, titles};
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, MadeYearly, ReadFromTitle};
use crate::notices::question::Question;
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// A monthly benefit to a young life is worth a few hundred times itself.
const LARGEST_ANNUITY_FACTOR: f64 = 1000.0;
/// Three kinds of sex and all ages, in every line.
const MOST_RATES: usize = MOST_LINES * 3 * (OLDEST as usize + 1);
/// High rates are normal above this age, so only those up to it can show a wrong unit.
const OLDEST_WITH_LOW_RATES: u32 = 70;

pub struct Rates {
    /// By line, sex and age.
    pub rates: Vec<TableRate>,
    pub age_rule: Option<AgeRule>,
}

/// One row's rate, for one sex.
struct Band {
    row: u64,
    line: String,
    sex: Option<Sex>,
    ages: RangeInclusive<u32>,
    rate: f64,
    annuity_factor: Option<f64>,
    unread: UnreadCells,
}

impl Band {
    fn sample(&self) -> SampleRow {
        let (&first, &last) = (self.ages.start(), self.ages.end());
        SampleRow::new(self.row)
            .with("line", self.line.as_str())
            .with("sex", self.sex.map(Sex::name))
            .with("age", first)
            .with("age_to", (last > first).then_some(last))
            .with("rate", self.rate)
            .with("annuity_factor", self.annuity_factor)
    }

    fn rate_at(&self, age: u32) -> TableRate {
        TableRate {
            line: self.line.clone(),
            sex: self.sex,
            age,
            rate: self.rate,
            annuity_factor: self.annuity_factor,
        }
    }
}

/// Reads the bands in the order of the file. A row that repeats an age is invalid.
fn read_bands(reader: &mut Reader) -> Result<Vec<Band>> {
    let mut bands = Vec::<Band>::new();
    let mut band_of_age = BTreeMap::<(String, Option<Sex>, u32), usize>::new();
    let mut has_annuities = BTreeMap::<String, bool>::new();
    let mut unread_columns = UnreadColumns::default();
    reader.for_each(|record| {
        let line = record.line()?.map_or(DEFAULT_LINE.into(), String::from);
        let sex = record.sex()?;
        let ages = needed(Field::Age, record.ages()?)?;
        let rate = needed(Field::Rate, record.rate()?)?;
        let annuity_factor = record.figure(Field::AnnuityFactor, Column::Exposure)?;
        if annuity_factor > Some(LARGEST_ANNUITY_FACTOR) {
            let problem = format!("is above {LARGEST_ANNUITY_FACTOR}, and is the value of one a year");
            return Err(Flaw::new("annuity_factor", problem).into());
        }
        let line_has_annuities = *has_annuities.entry(line.clone()).or_insert(annuity_factor.is_some());
        if line_has_annuities != annuity_factor.is_some() {
            return Err(Flaw::new("annuity_factor", "must be in all of a line's rows or in none").into());
        }

        let unread = unread_columns.note(record);
        let keys = (line.clone(), sex, *ages.start())..=(line.clone(), sex, *ages.end());
        if let Some(((.., age), &earlier)) = band_of_age.range(keys).next() {
            unread_columns.note_repeat(record.row, &unread, &bands[earlier].unread);
            let first = bands[earlier].row;
            let message = format!(
                "the age {age} already has a rate for this line and sex, in row {first}; \
                 a table has one rate for each"
            );
            return Err(Flaw::new("age", message).into());
        }
        if band_of_age.len() >= MOST_RATES {
            let message = format!("A rate table holds at most {MOST_RATES} rates.");
            return Err(Refusal::of(Cause::LimitExceeded(message)).into());
        }
        band_of_age.extend(ages.clone().map(|age| ((line.clone(), sex, age), bands.len())));
        bands.push(Band { row: record.row, line, sex, ages, rate, annuity_factor, unread });
        Ok(())
    })?;
    match unread_columns.question(reader.header()) {
        Some(question) => Err(question),
        None => Ok(bands),
    }
}

/// The ages of each band in an abridged life table, which may give only the first of them.
fn whole_bands(bands: &[Band]) -> Vec<RangeInclusive<u32>> {
    let starts = BTreeSet::from_iter(bands.iter().map(|band| (&band.line, band.sex, *band.ages.start())));
    let whole = |band: &Band| {
        let first = *band.ages.start();
        if first < *band.ages.end() {
            return band.ages.clone();
        }
        let of_same_table = (&band.line, band.sex, 0)..=(&band.line, band.sex, OLDEST);
        let table_starts = || starts.range(of_same_table.clone()).map(|&(.., age)| age);

        let width = if let Some(next) = table_starts().find(|&age| age > first) {
            next - first
        } else if let Some(previous) = table_starts().rfind(|&age| age < first) {
            // The last band is as wide as the one before it.
            first - previous
        } else {
            1
        };
        first..=(first + width - 1).min(OLDEST)
    };
    bands.iter().map(whole).collect()
}

/// Whether a band has more than one age, and an end.
fn is_several_years(ages: &RangeInclusive<u32>) -> bool {
    ages.start() < ages.end() && *ages.end() < OLDEST
}

fn looks_like_abridged_life_table(bands: &[Band], header: &Header) -> bool {
    // Only a life table has a band for babies, and the next for children of 1 to 4.
    let has_start = |age: u32| bands.iter().any(|band| *band.ages.start() == age);
    let has_bands_of_life_table = [0, 1, 5, 10].into_iter().all(has_start) && !has_start(2);
    if !titles::suggests_life_table(header) && !has_bands_of_life_table {
        return false;
    }
    // A table by single ages may lack a few, so at least half of the bands must be wider.
    let wide_bands = whole_bands(bands).iter().filter(|ages| is_several_years(ages)).count();
    wide_bands > 0 && 2 * wide_bands >= bands.len()
}

/// Turns the chance of dying within a band into that of each of its years, or asks whether to.
fn settle_bands(bands: &mut [Band], reader: &mut Reader) -> Result<()> {
    match reader.reading.options.rate_period {
        Some(RatePeriod::Band) => {}
        None if looks_like_abridged_life_table(bands, reader.header()) => {
            let message = "this looks like an abridged life table, whose rates are for a whole band of ages. \
                Set rate_period=band, or rate_period=year if they are yearly";
            return Err(Refusal::asking(Question::BandRates, message));
        }
        _ => return Ok(()),
    }

    let whole = whole_bands(bands);
    for (band, ages) in bands.iter_mut().zip(whole).filter(|(_, ages)| is_several_years(ages)) {
        let years = f64::from(ages.end() - ages.start() + 1);
        // This is 1 - (1 - q)^(1 / years), in a form that keeps the digits of a small rate.
        band.rate = number::tidy(-libm::expm1(libm::log1p(-band.rate) / years));
        band.ages = ages;
    }
    reader.report.warnings.push(Warning::of(MadeYearly::Bands));
    Ok(())
}

fn age_rule(reader: &mut Reader) -> Result<Option<AgeRule>> {
    let in_body =
        reader.take_property("age_rule").map(|rule| serde_json::from_value(rule.into())).transpose();
    let in_body =
        in_body.map_err(|_| Refusal::invalid("age_rule", "must be last_birthday or nearest_birthday"))?;
    if let Some(stated) = reader.reading.options.age_rule.or(in_body) {
        return Ok(Some(stated));
    }
    let mut warnings = Vec::new();
    let in_title = titles::age_rule(reader.header(), &mut warnings);
    reader.report.warnings.append(&mut warnings);
    Ok(in_title)
}

pub fn read_rates(input: impl Input, reading: &Reading) -> Result<Parsed<Rates>> {
    let mut reader = Reader::open(Kind::RateTable, input, reading)?;
    let age_rule = age_rule(&mut reader)?;
    reader.section = sex_of_table(&mut reader)?;
    let mut bands = read_bands(&mut reader)?;
    settle_bands(&mut bands, &mut reader)?;
    if reading.options.sex.is_none()
        && bands.iter().all(|band| band.sex.is_none())
        && titles::name_each_sex(reader.header())
    {
        reader.report.warnings.push(Warning::of(ReadFromTitle::BothSexes));
    }
    let mut rates = Vec::new();
    for band in &bands {
        rates.extend(band.ages.clone().map(|age| band.rate_at(age)));
    }
    rates.sort_by(|left, right| (&left.line, left.sex, left.age).cmp(&(&right.line, right.sex, right.age)));

    let report = &mut reader.report;
    report.warn_of_high_rates(
        rates.iter().filter(|rate| rate.age <= OLDEST_WITH_LOW_RATES).map(|rate| rate.rate),
    );
    report.totals =
        [("rows".into(), rates.len() as f64), ("rate".into(), rates.iter().map(|rate| rate.rate).sum())]
            .into();
    report.warnings.extend(gaps_in(&rates));
    report.warnings.extend(second_look::at_rates(&rates));
    let annuity_lines: BTreeSet<&String> =
        bands.iter().filter(|band| band.annuity_factor.is_some()).map(|band| &band.line).collect();
    for line in annuity_lines {
        report.warnings.push(Warning::of(Concern::AnnuityFactorsRead).in_line(line));
    }
    let rows = rates.len();
    let sample = bands.iter().take(SAMPLE_ROWS).map(Band::sample).collect();
    reader.finish(Rates { rates, age_rule }, rows, sample)
}

/// The one sex that the titles above the header name.
fn sex_in_titles(header: &Header) -> Option<Sex> {
    let titles: Vec<&str> = header.titles_above().map(|(_, title)| title).collect();
    if let Some(sex) = sex_named_in(&titles.join(" ")) {
        return Some(sex);
    }

    // Under a title about both sexes, the first part has a heading of its own: a few words, alone in their row.
    let last_row = header.titles_above().map(|(row, _)| row).max()?;
    let is_alone = header.titles_above().filter(|&(row, _)| row == last_row).count() == 1;
    let heading = titles.last()?;
    if is_alone && heading.split(' ').count() <= 3 { sex_named_in(heading) } else { None }
}

/// Whose rates they are, where no column says. `None` stands for both sexes.
pub(super) fn sex_of_table(reader: &mut Reader) -> Result<Option<Sex>> {
    if let Some(given) = reader.reading.options.sex {
        if !reader.header().takes_sections() {
            let message = "does not apply, because the file's columns say whose rates they are";
            return Err(Refusal::invalid("sex", message));
        }
        return Ok(given.sex());
    }
    let header = reader.header();
    if !header.takes_sections() {
        return Ok(None);
    }
    let Some(sex) = sex_in_titles(header) else { return Ok(None) };
    if header.titles_above().any(|(_, title)| may_be_a_name(title)) {
        let message =
            "the title names a sex, which may be part of a name; set sex=unisex, sex=male or sex=female";
        return Err(Refusal::asking(Question::TableSex, message));
    }
    reader.report.warnings.push(Warning::of(Concern::SexFromTitle { sex: sex.name() }));
    Ok(Some(sex))
}

fn gaps_in(rates: &[TableRate]) -> Option<Warning> {
    let mut gaps = Occurrences::default();
    for [rate, next] in rates.array_windows() {
        if (&rate.line, rate.sex) == (&next.line, next.sex) && next.age > rate.age + 1 {
            gaps.add(|| format!("line {}: between {} and {}", rate.line, rate.age, next.age));
        }
    }
    gaps.warning_of(|count| Concern::AgesMissing { count })
}
