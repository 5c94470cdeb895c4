//! The charts of the workbench.

use maud::{Markup, html};

use super::plot::{Axis, Plot, WIDTH, brief};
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

/// A level with its name and its text.
type Level = (String, f64, String);

/// Steps between a first and a last level. The axis need not start at 0, so those two are marks and not bars.
fn waterfall(caption: &str, unit: &str, levels: &[Level]) -> Markup {
    let horizontal = Axis::linear(unit, levels.iter().map(|level| level.1), brief);
    let widest = levels.iter().map(|level| level.2.chars().count()).max().unwrap_or(0) as f64;
    let plot = Plot::new(horizontal, Axis::rows(levels.iter().map(|level| level.0.clone())))
        .with_right_margin(22.0 + 7.0 * widest);
    let marks = html! {
        @for (index, (name, value, text)) in levels.iter().enumerate() {
            @let (row, is_end) = (index as f64, index == 0 || index + 1 == levels.len());
            @if index + 1 < levels.len() { (plot.segment("link", (*value, row), (*value, row + 1.0))) }
            @if is_end {
                (plot.dot("main", (*value, row), 5.5, name))
            } @else {
                @let before = levels[index - 1].1;
                (plot.bar(
                    if *value > before { "up" } else { "down" },
                    (before, row - 0.3),
                    (*value, row + 0.3),
                    name
                ))
            }
            text.end.value.strong[is_end] x=(WIDTH - 2.0) y=(plot.y(row) + 4.0) { (text) }
        }
    };
    plot.draw(caption, &[("up", "raises"), ("down", "lowers")], marks)
}

/// In money, or in risk adjustments where the line has no base premium.
pub fn premium_steps(line: &LineQuote, currency: &str) -> Markup {
    let level = |amount: Option<Money>, factor: f64| amount.map_or(factor, Money::to_f64);
    let text = |amount: Option<Money>, factor: f64| amount.map_or(words::fixed(factor, 3), words::money);
    let mut levels = vec![("Base".into(), level(line.base_premium, 1.0), text(line.base_premium, 1.0))];
    for step in &line.steps {
        let factor = step.risk_adjustment.unwrap_or(1.0);
        levels.push((
            words::step(step.step),
            level(step.premium, factor),
            step.amount.map_or(words::fixed(factor, 3), words::signed_money),
        ));
    }
    levels.push((
        "Final".into(),
        level(line.premium, line.risk_adjustment),
        text(line.premium, line.risk_adjustment),
    ));
    let unit = if line.premium.is_some() { format!("Premium, {currency}") } else { "Risk adjustment".into() };
    waterfall("Base to final premium", &unit, &levels)
}

/// From 0 through each part to their total.
pub fn change_steps(parts: &[(String, Money)], currency: &str) -> Markup {
    let mut levels = vec![("Last renewal".to_owned(), 0.0, String::new())];
    let mut total = Money::default();
    for (name, amount) in parts {
        total = total + *amount;
        levels.push((name.clone(), total.to_f64(), words::signed_money(*amount)));
    }
    levels.push(("This renewal".into(), total.to_f64(), words::signed_money(total)));
    waterfall("Why the premium changed", &format!("Change in premium, {currency}"), &levels)
}

/// From one premium through each cause to the other. `ends` names the two.
pub fn premium_change(moved: &PremiumChange, [first, last]: [String; 2]) -> Markup {
    let mut premium = moved.previous_premium;
    let mut levels = vec![(first, premium.to_f64(), words::money(premium))];
    for (cause, amount) in words::causes(&moved.change) {
        premium = premium + amount;
        levels.push((cause.into(), premium.to_f64(), words::signed_money(amount)));
    }
    levels.push((last, moved.premium.to_f64(), words::money(moved.premium)));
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
        (0..).map(f64::from).zip(rows).map(|(place, row)| Some((place, figure(row)?))).collect();
    let marks = html! {
        @for pair in points.windows(2) {
            @if let [Some(from), Some(to)] = *pair { (plot.segment("range", from, to)) }
        }
        @for (point, row) in points.iter().zip(rows) {
            @if let Some(point) = *point {
                @let tip = format!("{}, on revision {}", words::figure(point.1), row.data_revision);
                (plot.dot("main", point, 3.2, &tip))
                @if row.in_force { (plot.dot("ring", point, 6.5, &tip)) }
            }
        }
    };
    plot.draw(caption, &[("ring", "in force")], marks)
}

pub fn actual_against_expected(years: &[&Year]) -> Markup {
    claims_by_year(&Vec::from_iter(years.iter().map(|year| (year.year, year.actual, year.expected))))
}

/// Each year with its actual and its expected claims.
pub fn claims_by_year(years: &[(i32, f64, f64)]) -> Markup {
    let values = years.iter().flat_map(|&(_, actual, expected)| [actual, expected]).chain([0.0]);
    let plot = Plot::new(
        Axis::categories("Year", years.iter().map(|(year, ..)| year.to_string()), 10),
        Axis::linear("Claims", values, brief),
    );
    let marks = html! {
        @for (place, &(_, actual, expected)) in (0..).map(f64::from).zip(years) {
            (plot.bar(
                "main",
                (place - 0.32, 0.0),
                (place - 0.02, actual),
                &format!("Actual {}", words::figure(actual))
            ))
            (plot.bar(
                "other",
                (place + 0.02, 0.0),
                (place + 0.32, expected),
                &format!("Expected {}", words::figure(expected))
            ))
        }
    };
    plot.draw("Claims by year", &[("main", "actual"), ("other", "expected")], marks)
}

pub fn credibility_by_volume(points: &[CurvePoint], volume: &str) -> Markup {
    let horizontal = Axis::logarithmic(
        &format!("Latest yearly {}", volume.replace('_', " ")),
        points.iter().map(|point| point.volume),
    );
    let plot = Plot::new(
        horizontal,
        Axis::linear("Credibility", points.iter().map(|point| point.credibility).chain([0.0, 1.0]), |tick| {
            format!("{:.0}%", 100.0 * tick)
        }),
    );
    let marks = html! {
        @for point in points {
            (plot.dot(
                "main faint",
                (point.volume, point.credibility),
                2.4,
                &words::percent(point.credibility)
            ))
        }
    };
    plot.draw("Credibility against volume", &[("main", "a contract")], marks)
}

/// Of many groups, those with the most weight.
pub fn group_factors(layer: &str, entities: &[EntityReport]) -> Markup {
    let mut shown: Vec<&EntityReport> = entities.iter().collect();
    shown.sort_by(|one, other| other.weight.total_cmp(&one.weight));
    shown.truncate(MOST_ROWS);
    shown.sort_by(|one, other| other.factor.total_cmp(&one.factor));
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
        @for (row, entity) in (0..).map(f64::from).zip(&shown) {
            (plot.segment("range", (entity.interval.low, row), (entity.interval.high, row)))
            @if let Some(observed) = entity.observed {
                (plot.dot("ring", (observed, row), 6.0, &format!("Raw experience {observed:.3}")))
            }
            (plot.dot("main", (entity.factor, row), 3.5, &format!("Factor {:.3}", entity.factor)))
        }
    };
    let caption = format!(
        "{} factors{}",
        words::label(layer),
        if shown.len() < entities.len() { ", the largest" } else { "" }
    );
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
    Axis::linear(title, [0.0, 1.0], |tick| format!("{:.0}%", 100.0 * tick))
}

pub fn reporting(pattern: &[Reported]) -> Markup {
    let points: Vec<(f64, f64)> =
        [(0.0, 0.0)].into_iter().chain(pattern.iter().map(|point| (point.months, point.reported))).collect();
    let plot = Plot::new(
        Axis::linear("Months since a claim happened", points.iter().map(|point| point.0), brief),
        shares("Reported"),
    );
    let marks = html! {
        @for pair in points.windows(2) {
            (plot.segment("range", pair[0], pair[1]))
            (plot.dot("main", pair[1], 2.0, &format!("{} by month {}", words::percent(pair[1].1), pair[1].0)))
        }
    };
    plot.draw("How soon claims are reported", &[], marks)
}

pub fn completion(years: &[i32], completion: &[f64]) -> Markup {
    let plot = Plot::new(Axis::categories("Year", years.iter().map(i32::to_string), 10), shares("Known"));
    plot.draw("How much of each year is known", &[], plot.series("main", completion))
}

pub fn lift(deciles: &[Bucket]) -> Markup {
    let [actual, predicted]: [Vec<f64>; 2] =
        [|bucket: &Bucket| bucket.actual / bucket.flat, |bucket: &Bucket| bucket.expected / bucket.flat]
            .map(|ratio| deciles.iter().map(ratio).collect());
    let vertical = Axis::linear(
        "Claims / flat tariff",
        actual.iter().chain(&predicted).copied().chain([0.0, 1.0]),
        brief,
    );
    let plot = Plot::new(
        Axis::categories(
            "Decile of risk adjustment",
            (1..=deciles.len()).map(|decile| decile.to_string()),
            10,
        ),
        vertical,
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

pub fn distribution(changes: &Distribution) -> Markup {
    let bands = &changes.bands;
    let vertical =
        Axis::linear("Contracts", bands.iter().map(|band| band.contracts as f64).chain([0.0, 4.5]), brief);
    let plot = Plot::new(
        Axis::categories("Change in risk adjustment, %", bands.iter().map(|_| String::new()), bands.len()),
        vertical,
    );
    let marks = html! {
        @for (place, band) in (0..).map(f64::from).zip(bands) {
            @let class = if band.from.is_some_and(
                |from| from > 0.0
            ) { "up" } else if band.to.is_some_and(|to| to < 0.0) { "down" } else { "other" };
            (plot.bar(
                class,
                (place - 0.45, 0.0),
                (place + 0.45, band.contracts as f64),
                &band_in_words(band)
            ))
            @if let Some(edge) = band.to {
                text.middle x=(plot.x(place + 0.5)) y=(plot.y(0.0) + 16.0) { (brief(100.0 * edge)) }
            }
        }
    };
    plot.draw("Distribution of changes", &[("down", "lower"), ("up", "higher")], marks)
}

/// The quantiles, as the claims that one year in so many exceeds.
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
        @for (row, &amount) in (0..).map(f64::from).zip(claims.quantiles.values()) {
            (plot.bar("main", (0.0, row - 0.3), (amount.to_f64(), row + 0.3), &words::money(amount)))
            text.end.value x=(WIDTH - 2.0) y=(plot.y(row) + 4.0) { (words::money(amount)) }
        }
    };
    plot.draw("Claims that are exceeded in", &[], marks)
}
