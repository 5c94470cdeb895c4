//! The charts of the workbench.

use maud::{Markup, html};

use super::plot::{Axis, Plot, WIDTH, brief, positioned};
use super::words;
use crate::book::money::Money;
use crate::fitting::backtest::Bucket;
use crate::fitting::compare::{Band, Distribution};
use crate::fitting::development::Reported;
use crate::methods::parts::explanation::Year;
use crate::methods::parts::findings::{CurvePoint, EntityReport};
use crate::quoting::LineQuote;
use crate::quoting::distribution::ClaimsDistribution;
use crate::service::quotes::change::PremiumChange;
use crate::service::records::ParameterRow;

const MOST_ROWS: usize = 24;

/// One row of a waterfall chart.
struct Level {
    name: String,
    /// Where the row ends on the axis.
    value: f64,
    /// The figure that is written beside the row.
    text: String,
}

impl Level {
    /// The first or last row of a chart of premiums.
    fn of_premium(name: String, premium: Money) -> Self {
        Self { name, value: premium.to_f64(), text: words::money(premium) }
    }

    /// A row that adds `amount`, and thereby reaches `total`.
    fn after_adding(name: String, amount: Money, total: Money) -> Self {
        Self { name, value: total.to_f64(), text: words::signed_money(amount) }
    }
}

/// Steps between a first and a last level. The axis need not start at 0, so those two are dots and not bars.
fn waterfall(caption: &str, unit: &str, levels: &[Level]) -> Markup {
    let horizontal = Axis::linear(unit, levels.iter().map(|level| level.value), brief);
    let vertical = Axis::rows(levels.iter().map(|level| level.name.clone()));
    let longest_text = levels.iter().map(|level| level.text.chars().count()).max().unwrap_or(0) as f64;
    let plot = Plot::new(horizontal, vertical).with_right_margin(22.0 + 7.0 * longest_text);

    let marks = html! {
        @for (index, Level { name, value, text }) in levels.iter().enumerate() {
            @let row = index as f64;
            @let is_last = index + 1 == levels.len();
            @let is_end = index == 0 || is_last;
            @if !is_last { (plot.segment("link", (*value, row), (*value, row + 1.0))) }
            @if is_end {
                (plot.dot("main", (*value, row), 5.5, name))
            } @else {
                @let before = levels[index - 1].value;
                @let direction = if *value > before { "up" } else { "down" };
                (plot.bar(direction, (before, row - 0.3), (*value, row + 0.3), name))
            }
            text.end.value.strong[is_end] x=(WIDTH - 2.0) y=(plot.y(row) + 4.0) { (text) }
        }
    };
    plot.draw(caption, &[("up", "raises"), ("down", "lowers")], marks)
}

/// The steps from a line's base premium to its premium. Without a base premium, they are risk adjustments.
pub fn premium_steps(line: &LineQuote, currency: &str) -> Markup {
    let end_level = |name: &str, premium: Option<Money>, factor: f64| match premium {
        Some(premium) => Level::of_premium(name.into(), premium),
        None => Level { name: name.into(), value: factor, text: words::fixed(factor, 3) },
    };
    let mut levels = vec![end_level("Base", line.base_premium, 1.0)];
    for step in &line.steps {
        let factor = step.risk_adjustment.unwrap_or(1.0);
        levels.push(Level {
            name: words::step(step.step),
            value: step.premium.map_or(factor, Money::to_f64),
            text: step.amount.map_or(words::fixed(factor, 3), words::signed_money),
        });
    }
    levels.push(end_level("Final", line.premium, line.risk_adjustment));

    let unit = if line.premium.is_some() { format!("Premium, {currency}") } else { "Risk adjustment".into() };
    waterfall("Base to final premium", &unit, &levels)
}

/// The steps from 0 through each part of a change to their total.
pub fn change_steps(parts: &[(String, Money)], currency: &str) -> Markup {
    let mut levels = vec![Level { name: "Last renewal".into(), value: 0.0, text: String::new() }];
    let mut total = Money::default();
    for (name, amount) in parts {
        total = total + *amount;
        levels.push(Level::after_adding(name.clone(), *amount, total));
    }
    levels.push(Level::after_adding("This renewal".into(), total, total));
    waterfall("Why the premium changed", &format!("Change in premium, {currency}"), &levels)
}

/// The steps from one premium through each cause to another. `first` and `last` name the two premiums.
pub fn premium_change(moved: &PremiumChange, [first, last]: [String; 2]) -> Markup {
    let mut premium = moved.previous_premium;
    let mut levels = vec![Level::of_premium(first, premium)];
    for (cause, amount) in words::causes(&moved.change) {
        premium = premium + amount;
        levels.push(Level::after_adding(cause.into(), amount, premium));
    }
    levels.push(Level::of_premium(last, moved.premium));
    waterfall("From one premium to the other", &format!("Premium, {}", moved.currency), &levels)
}

/// One figure of each fit, the oldest first. A fit that lacks the figure leaves a gap.
pub fn over_fits(caption: &str, rows: &[&ParameterRow], figure: fn(&ParameterRow) -> Option<f64>) -> Markup {
    let values = rows.iter().filter_map(|row| figure(row));
    let plot = Plot::new(
        Axis::categories("Fitted on", rows.iter().map(|row| row.fitted_at.date_naive().to_string()), 4),
        Axis::linear("", values.chain([0.0]), brief),
    );
    let points: Vec<Option<(f64, f64)>> =
        positioned(rows).map(|(place, row)| Some((place, figure(row)?))).collect();
    let marks = html! {
        @for pair in points.windows(2) {
            @if let [Some(from), Some(to)] = *pair { (plot.segment("range", from, to)) }
        }
        @for (point, row) in points.iter().zip(rows) {
            @if let Some((place, value)) = *point {
                @let tip = format!("{}, on revision {}", words::figure(value), row.data_revision);
                (plot.dot("main", (place, value), 3.2, &tip))
                @if row.in_force { (plot.dot("ring", (place, value), 6.5, &tip)) }
            }
        }
    };
    plot.draw(caption, &[("ring", "in force")], marks)
}

pub struct YearOfClaims {
    pub year: i32,
    pub actual: f64,
    pub expected: f64,
}

pub fn actual_against_expected(years: &[&Year]) -> Markup {
    let by_year: Vec<_> = years
        .iter()
        .map(|year| YearOfClaims { year: year.year, actual: year.actual, expected: year.expected })
        .collect();
    claims_by_year(&by_year)
}

pub fn claims_by_year(years: &[YearOfClaims]) -> Markup {
    let values = years.iter().flat_map(|claims| [claims.actual, claims.expected]).chain([0.0]);
    let plot = Plot::new(
        Axis::categories("Year", years.iter().map(|claims| claims.year.to_string()), 10),
        Axis::linear("Claims", values, brief),
    );
    let marks = html! {
        @for (place, claims) in positioned(years) {
            @let actual_tip = format!("Actual {}", words::figure(claims.actual));
            @let expected_tip = format!("Expected {}", words::figure(claims.expected));
            (plot.bar("main", (place - 0.32, 0.0), (place - 0.02, claims.actual), &actual_tip))
            (plot.bar("other", (place + 0.02, 0.0), (place + 0.32, claims.expected), &expected_tip))
        }
    };
    plot.draw("Claims by year", &[("main", "actual"), ("other", "expected")], marks)
}

fn whole_percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

pub fn credibility_by_volume(points: &[CurvePoint], volume: &str) -> Markup {
    let title = format!("Latest yearly {}", volume.replace('_', " "));
    let credibilities = points.iter().map(|point| point.credibility).chain([0.0, 1.0]);
    let plot = Plot::new(
        Axis::logarithmic(&title, points.iter().map(|point| point.volume)),
        Axis::linear("Credibility", credibilities, whole_percent),
    );
    let marks = html! {
        @for point in points {
            @let tip = words::percent(point.credibility);
            (plot.dot("main faint", (point.volume, point.credibility), 2.4, &tip))
        }
    };
    plot.draw("Credibility against volume", &[("main", "a contract")], marks)
}

/// Each group's factor with its interval. Of many groups, only those with the most weight are drawn.
pub fn group_factors(layer: &str, entities: &[EntityReport]) -> Markup {
    let mut shown: Vec<&EntityReport> = entities.iter().collect();
    shown.sort_by(|left, right| right.weight.total_cmp(&left.weight));
    shown.truncate(MOST_ROWS);
    shown.sort_by(|left, right| right.factor.total_cmp(&left.factor));

    let values = shown
        .iter()
        .flat_map(|entity| [entity.interval.low, entity.interval.high, entity.observed.unwrap_or(1.0)])
        .chain([1.0]);
    let plot = Plot::new(
        Axis::linear("Factor, with its 90% interval", values, brief),
        Axis::rows(shown.iter().map(|entity| entity.name.clone())),
    );
    let marks = html! {
        (plot.segment("link", (1.0, -0.5), (1.0, shown.len() as f64 - 0.5)))
        @for (row, entity) in positioned(&shown) {
            (plot.segment("range", (entity.interval.low, row), (entity.interval.high, row)))
            @if let Some(observed) = entity.observed {
                (plot.dot("ring", (observed, row), 6.0, &format!("Raw experience {observed:.3}")))
            }
            (plot.dot("main", (entity.factor, row), 3.5, &format!("Factor {:.3}", entity.factor)))
        }
    };

    let selection = if shown.len() < entities.len() { ", the largest" } else { "" };
    let caption = format!("{} factors{selection}", words::label(layer));
    plot.draw(&caption, &[("main", "factor"), ("ring", "raw experience")], marks)
}

pub fn year_factors(years: &[i32], factors: &[f64], volume: &str) -> Markup {
    let vertical = Axis::linear(
        &format!("Claims / {}", volume.replace('_', " ")),
        factors.iter().copied().chain([0.0]),
        brief,
    );
    let plot = Plot::new(Axis::categories("Year", years.iter().map(i32::to_string), 10), vertical);
    plot.draw("The portfolio's year factors", &[], plot.series("main", factors))
}

fn shares(title: &str) -> Axis {
    Axis::linear(title, [0.0, 1.0], whole_percent)
}

pub fn reporting(pattern: &[Reported]) -> Markup {
    let mut points = vec![(0.0, 0.0)];
    points.extend(pattern.iter().map(|point| (point.months, point.reported)));
    let plot = Plot::new(
        Axis::linear("Months since a claim happened", points.iter().map(|&(months, _)| months), brief),
        shares("Reported"),
    );
    let marks = html! {
        @for pair in points.windows(2) {
            @let (months, reported) = pair[1];
            @let tip = format!("{} by month {months}", words::percent(reported));
            (plot.segment("range", pair[0], pair[1]))
            (plot.dot("main", pair[1], 2.0, &tip))
        }
    };
    plot.draw("How soon claims are reported", &[], marks)
}

pub fn completion(years: &[i32], completion: &[f64]) -> Markup {
    let plot = Plot::new(Axis::categories("Year", years.iter().map(i32::to_string), 10), shares("Known"));
    plot.draw("How much of each year is known", &[], plot.series("main", completion))
}

pub fn lift(deciles: &[Bucket]) -> Markup {
    let actual: Vec<f64> = deciles.iter().map(|bucket| bucket.actual / bucket.flat).collect();
    let predicted: Vec<f64> = deciles.iter().map(|bucket| bucket.expected / bucket.flat).collect();
    let names = (1..=deciles.len()).map(|decile| decile.to_string());
    let values = actual.iter().chain(&predicted).copied().chain([0.0, 1.0]);
    let plot = Plot::new(
        Axis::categories("Decile of risk adjustment", names, 10),
        Axis::linear("Claims / flat tariff", values, brief),
    );
    let marks = html! {
        (plot.segment("link", (-0.5, 1.0), (deciles.len() as f64 - 0.5, 1.0)))
        (plot.series("other", &predicted))
        (plot.series("main", &actual))
    };
    plot.draw("Lift on held-out years", &[("main", "actual"), ("other", "predicted")], marks)
}

fn band_in_words(band: &Band) -> String {
    let span = match [band.from, band.to].map(|edge| edge.map(words::exact_percent)) {
        [Some(from), Some(to)] => format!("{from} to {to}"),
        [Some(from), None] => format!("Above {from}"),
        [None, to] => format!("Below {}", to.unwrap_or_default()),
    };
    format!("{span}: {}", words::counted(band.contracts, "contract"))
}

/// The class that colours a band's bar.
fn direction_of(band: &Band) -> &'static str {
    if band.from.is_some_and(|from| from > 0.0) {
        "up"
    } else if band.to.is_some_and(|to| to < 0.0) {
        "down"
    } else {
        "other"
    }
}

pub fn distribution(changes: &Distribution) -> Markup {
    let bands = &changes.bands;
    // An axis that reaches at least 4.5 has its ticks at whole numbers.
    let vertical =
        Axis::linear("Contracts", bands.iter().map(|band| band.contracts as f64).chain([0.0, 4.5]), brief);
    let plot = Plot::new(
        Axis::categories("Change in risk adjustment, %", bands.iter().map(|_| String::new()), bands.len()),
        vertical,
    );
    let marks = html! {
        @for (place, band) in positioned(bands) {
            @let height = band.contracts as f64;
            (plot.bar(direction_of(band), (place - 0.45, 0.0), (place + 0.45, height), &band_in_words(band)))
            @if let Some(edge) = band.to {
                text.middle x=(plot.x(place + 0.5)) y=(plot.y(0.0) + 16.0) { (brief(100.0 * edge)) }
            }
        }
    };
    plot.draw("Distribution of changes", &[("down", "lower"), ("up", "higher")], marks)
}

/// The quantiles of a year's claims, each named by how rarely it is exceeded, such as "1 year in 200".
pub fn bad_years(claims: &ClaimsDistribution, currency: &str) -> Markup {
    let once_in =
        |probability: &String| format!("1 year in {:.0}", 1.0 / (1.0 - probability.parse().unwrap_or(0.0)));
    let horizontal = Axis::linear(
        &format!("Claims, {currency}"),
        claims.quantiles.values().map(|amount| amount.to_f64()).chain([0.0]),
        brief,
    );
    let plot =
        Plot::new(horizontal, Axis::rows(claims.quantiles.keys().map(once_in))).with_right_margin(110.0);
    let marks = html! {
        @for (row, &amount) in positioned(claims.quantiles.values()) {
            (plot.bar("main", (0.0, row - 0.3), (amount.to_f64(), row + 0.3), &words::money(amount)))
            text.end.value x=(WIDTH - 2.0) y=(plot.y(row) + 4.0) { (words::money(amount)) }
        }
    };
    plot.draw("Claims that are exceeded in", &[], marks)
}
