//! Each layer's factor from its years and parameters, as `docs/explanation/by-hand.md` has it.
//!
//! Nothing here comes from the engine. No weight, expected figure or factor is taken from the answer, except for those
//! figures of the fit for which a layer shows no years.

use serde_json::Value;

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The items of an array, or none if the value is absent.
pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn parameter_or(layer: &Value, name: &str, otherwise: f64) -> f64 {
    layer["parameters"][name]["value"].as_f64().unwrap_or(otherwise)
}

fn parameter(layer: &Value, name: &str) -> f64 {
    layer["parameters"][name]["value"].as_f64().unwrap_or_else(|| panic!("no {name} in {layer}"))
}

/// The x of `matrix` x = `right`, by Gauss's elimination. The matrices are positive definite, and need no pivoting.
fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    for pivot in 0..right.len() {
        let pivot_row = matrix[pivot].clone();
        for row in (0..right.len()).filter(|&row| row != pivot) {
            let multiple = matrix[row][pivot] / pivot_row[pivot];
            for (entry, pivot_entry) in matrix[row].iter_mut().zip(&pivot_row) {
                *entry -= multiple * pivot_entry;
            }
            right[row] -= multiple * right[pivot];
        }
    }
    (0..right.len()).map(|row| right[row] / matrix[row][row]).collect()
}

/// Names the unknown risk level of one line or component in one year.
#[derive(Clone, Copy)]
struct Level<'a> {
    part: &'a str,
    year: f64,
}

/// One year of one line or component.
#[derive(Clone, Copy)]
struct Row<'a> {
    part: &'a str,
    year: f64,
    volume: f64,
    expected: f64,
    actual: f64,
    /// The variance of the ratio around the year's true level.
    noise: f64,
    /// The year as the answer shows it.
    shown: &'a Value,
}

impl<'a> Row<'a> {
    fn level(&self) -> Level<'a> {
        Level { part: self.part, year: self.year }
    }

    fn ratio(&self) -> f64 {
        self.actual / self.expected
    }
}

fn rows_of<'a>(years: &'a Value, part: &'a str) -> Vec<Row<'a>> {
    let row = |shown: &'a Value| {
        let share = |name: &str| shown[name].as_f64().unwrap_or(1.0);
        let volume = number(&shown["volume"]) * share("completion") * share("tariff");
        Row {
            part: shown["line"].as_str().unwrap_or(part),
            year: number(&shown["year"]),
            volume,
            expected: volume * number(&shown["year_factor"]),
            actual: number(&shown["actual"]),
            noise: 0.0,
            shown,
        }
    };
    list(years).iter().map(row).collect()
}

fn sum(rows: &[Row], term: impl Fn(&Row) -> f64) -> f64 {
    rows.iter().map(term).sum()
}

/// a = (K + S)⁻¹ c, for the level of `part` in `year`.
fn weights(rows: &[Row], part: &str, year: f64, covariance: &dyn Fn(Level, Level) -> f64) -> Vec<f64> {
    let entry = |j: usize, k: usize| {
        let noise = if j == k { rows[j].noise } else { 0.0 };
        covariance(rows[j].level(), rows[k].level()) + noise
    };
    let matrix = (0..rows.len()).map(|j| (0..rows.len()).map(|k| entry(j, k)).collect()).collect();
    let with_target = rows.iter().map(|row| covariance(Level { part, year }, row.level())).collect();
    solve(matrix, with_target)
}

/// How far the rows' experience moves a factor away from `complement`.
fn pull(rows: &[Row], weights: &[f64], complement: f64) -> f64 {
    rows.iter().zip(weights).map(|(row, weight)| weight * (row.ratio() - complement)).sum()
}

fn target_year(layer: &Value) -> f64 {
    layer["horizon"]["target_year"].as_f64().unwrap_or(0.0)
}

/// Whether a floor, a legal limit or worthless data takes all credibility away.
fn is_silenced(layer: &Value, quote: &Value, credibility: f64) -> bool {
    let quality = &quote["judgements"]["data_quality"];
    let is_worthless = quality["ratio"].as_f64() == Some(0.0) || quality["credibility"].as_f64() == Some(0.0);
    if is_worthless && layer["layer"] == "contract" {
        return true;
    }

    let floor = &layer["floor"];
    let legal_limit = floor["lives_limit"].as_f64().or(floor["volume_limit"].as_f64());
    if let Some(limit) = legal_limit
        && number(&floor["size"]) != limit
    {
        return number(&floor["size"]) < limit;
    }
    floor["credibility"].as_f64().is_some_and(|least| credibility < least - 1e-9)
}

/// Takes the outliers off the rows' claims.
fn hold_back_outliers(rows: &mut [Row], layer: &Value) {
    if let Some(threshold) = layer["outliers"]["threshold"].as_f64() {
        for row in rows.iter_mut().filter(|row| row.actual > 0.0) {
            let above: f64 =
                list(&row.shown["large_claims"]).iter().map(|claim| number(claim) - threshold).sum();
            row.actual *= 1.0 - above / row.shown["claim_amount"].as_f64().unwrap_or(row.actual);
        }
    } else if layer["outliers"].is_object() {
        let mean_weight = parameter(layer, "mean_year_weight");
        let cut = |row: &Row, level: f64| {
            row.actual.min((1.0 + (mean_weight / row.expected).sqrt()) * level * row.expected)
        };
        // The robust level is the fixed point of the mean of the cut claims.
        let mut level = f64::INFINITY;
        for _ in 0..20_000 {
            level = sum(rows, |row| cut(row, level)) / sum(rows, |row| row.expected);
        }
        for row in rows {
            row.actual = cut(row, level);
        }
    }
}

/// Sets each row's noise. `suffix` names the component. Poor data adds to each component in proportion to its σ².
fn add_noise(rows: &mut [Row], layer: &Value, suffix: &str) {
    let within = parameter(layer, &format!("sigma2{suffix}"));
    let concentration = sum(rows, |row| row.expected.powi(2)) / sum(rows, |row| row.expected);
    let swings =
        parameter_or(layer, &format!("nu{suffix}"), 0.0) + parameter_or(layer, "data_quality_variance", 0.0);
    let added = parameter_or(layer, "data_quality_added", 0.0) * within
        / parameter_or(layer, "sigma2_frequency", within);
    for row in rows {
        row.noise = (within + swings * concentration + added) / row.expected;
    }
}

/// τ², or what a legal limit makes it.
fn between(layer: &Value, suffix: &str) -> f64 {
    let floor = &layer["floor"];
    let Some(limit) = floor["volume_limit"].as_f64() else {
        return parameter(layer, &format!("tau2{suffix}"));
    };
    let least = number(&floor["credibility"]);
    parameter(layer, &format!("sigma2{suffix}"))
        / (limit * number(&floor["year_factor_sum"]) * (1.0 - least) / least)
}

/// The covariance of two years' levels, of which each has the variance `between`.
fn drifting(layer: &Value, between: f64, first: Level, second: Level) -> f64 {
    match layer["horizon"]["walk_starts"].as_f64() {
        Some(start) => {
            let shared_steps = (first.year.min(second.year) - start).max(0.0);
            between + parameter(layer, "step_variance") * shared_steps
        }
        None => between * parameter_or(layer, "delta", 1.0).powf((first.year - second.year).abs()),
    }
}

fn without_experience(part: &Value) -> f64 {
    part["excess"].as_f64().unwrap_or(0.0) + number(&part["complement"])
}

fn buhlmann_straub(layer: &Value, quote: &Value) -> f64 {
    let mut rows = rows_of(&layer["years"], "");
    add_noise(&mut rows, layer, "");
    hold_back_outliers(&mut rows, layer);

    let covariance = |first: Level, second: Level| {
        drifting(layer, between(layer, ""), first, second) + parameter_or(layer, "zeta2", 0.0)
    };
    let weights = weights(&rows, "", target_year(layer), &covariance);
    if is_silenced(layer, quote, weights.iter().sum()) {
        return without_experience(layer);
    }
    (without_experience(layer) + pull(&rows, &weights, number(&layer["complement"]))).max(0.0)
}

fn frequency_severity(layer: &Value, quote: &Value) -> f64 {
    let parts = &layer["components"];
    let mut counts = rows_of(&parts["frequency"]["years"], "frequency");
    let mut sizes = Vec::new();
    for shown in list(&parts["severity"]["years"]) {
        let count = counts.iter().find(|row| row.year == number(&shown["year"])).unwrap();
        let actual =
            number(&shown["claim_amount"]) / number(&shown["expected_claim"]) / number(&shown["year_factor"]);
        sizes.push(Row { part: "severity", expected: count.actual, actual, shown, ..*count });
    }
    add_noise(&mut counts, layer, "_frequency");
    add_noise(&mut sizes, layer, "_severity");
    hold_back_outliers(&mut sizes, layer);

    let covariance = |first: Level, second: Level| match (first.part, second.part) {
        ("frequency", "frequency") => {
            drifting(layer, between(layer, "_frequency"), first, second) + parameter_or(layer, "zeta2", 0.0)
        }
        ("severity", "severity") => drifting(layer, parameter(layer, "tau2_severity"), first, second),
        _ => drifting(layer, parameter(layer, "tau_cross"), first, second),
    };
    let rows = [counts.as_slice(), &sizes].concat();
    let weights_for = |part| weights(&rows, part, target_year(layer), &covariance);
    let credibility = weights_for("frequency")[..counts.len()].iter().sum();
    let is_silenced = is_silenced(layer, quote, credibility);

    let factor = |part| {
        let pull_of_row =
            |(row, weight): (&Row, f64)| weight * (row.ratio() - number(&parts[row.part]["complement"]));
        let pull: f64 =
            if is_silenced { 0.0 } else { rows.iter().zip(weights_for(part)).map(pull_of_row).sum() };
        (without_experience(&parts[part]) + pull).max(0.0)
    };
    factor("frequency") * factor("severity")
}

fn adaptive(layer: &Value, quote: &Value) -> f64 {
    let named = |name| parameter(layer, name);
    let complement = number(&layer["complement"]);
    let covariance = |first: Level, second: Level| {
        let years_apart = (first.year - second.year).abs();
        let correlation = named("lasting") + (1.0 - named("lasting")) * named("delta").powf(years_apart);
        named("tau2") * correlation + parameter_or(layer, "zeta2", 0.0)
    };
    let forecast = |rows: &[Row], weights: &[f64]| complement + pull(rows, weights, complement);

    // A year that is worse than the earlier years forecast is softened before it counts.
    let mut softened: Vec<Row> = Vec::new();
    for mut row in rows_of(&layer["years"], "") {
        let added = parameter_or(layer, "data_quality_added", 0.0);
        row.noise =
            named("sigma2") / row.expected.powf(named("noise_power")) + named("nu") + added / row.expected;
        let weights = weights(&softened, "", row.year, &covariance);
        let explained: f64 = softened
            .iter()
            .zip(&weights)
            .map(|(earlier, weight)| weight * covariance(row.level(), earlier.level()))
            .sum();
        let spread = covariance(row.level(), row.level()) - explained + row.noise;
        let surprise = row.ratio() - forecast(&softened, &weights);
        if surprise > 0.0 {
            let softened_surprise =
                surprise / (1.0 + surprise.powi(2) / (named("surprise_limit").powi(2) * spread)).sqrt();
            row.actual -= (surprise - softened_surprise) * row.expected;
        }
        softened.push(row);
    }

    let weights = weights(&softened, "", target_year(layer), &covariance);
    if is_silenced(layer, quote, weights.iter().sum()) {
        complement
    } else {
        forecast(&softened, &weights).max(0.0)
    }
}

fn multiline(layer: &Value, line: &str) -> f64 {
    let mut rows = rows_of(&layer["years"], "");
    for row in &mut rows {
        row.noise = 1.0 / row.expected;
    }
    let covariance = |first: Level, second: Level| {
        let pair = format!("{},{}", first.part.min(second.part), first.part.max(second.part));
        let of_pair = |name| parameter(layer, &format!("{name}[{pair}]"));
        of_pair("covariance") * of_pair("persistence").powf((first.year - second.year).abs())
    };
    let weights = weights(&rows, line, target_year(layer), &covariance);
    1.0 + pull(&rows, &weights, 1.0)
}

fn blend(layer: &Value, credibility: f64, observed: f64) -> f64 {
    // Without any experience, `observed` is not a number.
    let from_experience = if credibility > 0.0 { credibility * observed } else { 0.0 };
    from_experience + (1.0 - credibility) * number(&layer["complement"])
}

fn mortality_study(layer: &Value, is_limited: bool) -> f64 {
    let rows = rows_of(&layer["years"], "");
    let (actual, expected) = (sum(&rows, |row| row.actual), sum(&rows, |row| row.expected));
    let observed = actual / expected;
    let noise = |mean: f64, square: f64| {
        let (poisson, binomial) = (mean * parameter(layer, "sum_b"), square * parameter(layer, "sum_c"));
        if binomial > poisson / 2.0 { poisson } else { poisson - binomial }
    };

    let credibility = if rows.is_empty() || (is_limited && actual == 0.0) {
        0.0
    } else if is_limited {
        let standard = parameter(layer, "full_credibility_claims");
        (actual / (standard * noise(observed, observed.powi(2))).sqrt()).min(1.0)
    } else {
        let (mean, variance) = (parameter(layer, "mu"), parameter(layer, "sigma2"));
        variance * expected.powi(2) / (variance * expected.powi(2) + noise(mean, mean * mean + variance))
    };
    blend(layer, credibility, observed)
}

fn life_years(layer: &Value) -> f64 {
    let rows = rows_of(&layer["years"], "");
    let weight = |row: &Row| parameter_or(layer, "delta", 1.0).powf(target_year(layer) - row.year);
    let size = sum(&rows, |row| weight(row) * number(&row.shown["size"]));
    let named = |name| parameter(layer, name);
    let credibility = match layer["curve"]["shape"].as_str().unwrap() {
        _ if rows.is_empty() => 0.0,
        "constant" | "empirical" => size / (size + named("constant")),
        "power" | "hyperbolic" if size >= named("full_credibility") => 1.0,
        "power" => (named("a") * (size / named("full_credibility")).powf(named("b"))).min(1.0),
        "hyperbolic" => (1.0 + named("b") / named("full_credibility")) * size / (size + named("b")),
        "table" => {
            let reached = list(&layer["curve"]["points"]).iter().rfind(|point| number(&point[0]) <= size);
            reached.map_or(0.0, |point| number(&point[1]))
        }
        other => panic!("the curve {other} has no recipe yet"),
    };
    let observed = sum(&rows, |row| weight(row) * row.actual) / sum(&rows, |row| weight(row) * row.expected);
    blend(layer, credibility, observed)
}

fn uncertainty(layer: &Value) -> f64 {
    let rows = rows_of(&layer["years"], "");
    let named = |name| parameter(layer, name);
    let volume = sum(&rows, |row| row.volume);
    let own_rate = sum(&rows, |row| row.actual) / volume / named("market_rate");
    let (observed, client_variance) = match layer["parameters"]["client_variance"]["source"].as_str() {
        Some("given") => (number(&layer["observed"]), named("client_variance")),
        Some("assumed") => (own_rate, named("variance_per_volume") / volume),
        Some(_) => (own_rate, sum(&rows, |row| number(&row.shown["squared_claims"])) / volume.powi(2)),
        None => return blend(layer, 0.0, 0.0),
    };

    let prior = named("heterogeneity") + named("market_variance");
    let covariance = named("correlation") * (named("market_variance") * client_variance).sqrt();
    let shows_no_spread =
        named("heterogeneity") == 0.0 && layer["parameters"]["heterogeneity"]["source"] != "given";
    let optimum = (prior - covariance) / (prior + client_variance - 2.0 * covariance);
    let credibility = if shows_no_spread { 0.0 } else { optimum.clamp(0.0, 1.0) };
    blend(layer, credibility, observed)
}

fn credibility_of(weight: f64, within: f64, between: f64) -> f64 {
    if weight * between > 0.0 { weight / (weight + within / between) } else { 0.0 }
}

fn hierarchical(layer: &Value) -> f64 {
    let rows = rows_of(&layer["years"], "");
    let (weight, observed) = if rows.is_empty() {
        (number(&layer["weight"]), layer["observed"].as_f64().unwrap_or(0.0))
    } else {
        (sum(&rows, |row| row.volume), sum(&rows, |row| row.actual) / sum(&rows, |row| row.expected))
    };
    blend(layer, credibility_of(weight, parameter(layer, "sigma2"), parameter(layer, "tau2")), observed)
}

fn regression(layer: &Value) -> f64 {
    let rows = rows_of(&layer["years"], "");
    let named = |name| parameter(layer, name);
    let time = |row: &Row| row.year - named("centre_year");
    let shrunk = |estimate: f64, weight: f64, between, collective| {
        let credibility = credibility_of(weight, named("sigma2"), named(between));
        named(collective) + credibility * (estimate - named(collective))
    };

    let (mut level, mut slope) = (named("collective_level"), named("collective_slope"));
    if !rows.is_empty() {
        let volume = sum(&rows, |row| row.volume);
        let mean_time = sum(&rows, |row| row.volume * time(row)) / volume;
        let mut own_slope = slope;
        if rows.len() >= 3 {
            own_slope = sum(&rows, |row| row.actual * (time(row) - mean_time))
                / sum(&rows, |row| row.volume * (time(row) - mean_time).powi(2));
            let slope_weight = sum(&rows, |row| row.volume * time(row).powi(2));
            slope = shrunk(own_slope, slope_weight, "tau2_slope", "collective_slope");
        }
        let own_level = sum(&rows, |row| row.actual) / volume - own_slope * mean_time;
        level = shrunk(own_level, volume, "tau2", "collective_level");
    }
    (level + slope * (target_year(layer) - named("centre_year"))) / named("portfolio_rate")
}

pub fn factor(layer: &Value, line: &Value, quote: &Value) -> f64 {
    match layer["formula"].as_str().unwrap() {
        "fitted" => number(&layer["complement"]),
        "buhlmann_straub" => buhlmann_straub(layer, quote),
        "frequency_severity" => frequency_severity(layer, quote),
        "adaptive" => adaptive(layer, quote),
        "multiline" => multiline(layer, line["line"].as_str().unwrap()),
        "limited_fluctuation" => mortality_study(layer, true),
        "greatest_accuracy" => mortality_study(layer, false),
        "life_years" => life_years(layer),
        "uncertainty" => uncertainty(layer),
        "hierarchical" => hierarchical(layer),
        "regression" => regression(layer),
        other => {
            panic!("the formula {other} has no recipe yet: add it here and to docs/explanation/by-hand.md")
        }
    }
}
