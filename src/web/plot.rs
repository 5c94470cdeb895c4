//! Scales, axes and the frame of an SVG chart.

use maud::{Markup, html};

use super::words;

pub const WIDTH: f64 = 460.0;
const TOP: f64 = 12.0;
const RIGHT: f64 = 18.0;
const BOTTOM: f64 = 42.0;

/// Coordinates are written to a tenth of a unit.
fn rounded(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

/// Pairs items with the positions 0, 1, 2 and so on, at which an axis of categories or rows has them.
pub fn positioned<T>(items: impl IntoIterator<Item = T>) -> impl Iterator<Item = (f64, T)> {
    (0..).map(f64::from).zip(items)
}

/// A figure as short as an axis needs it, such as 25k or 1.5M.
pub fn brief(value: f64) -> String {
    let (unit, suffix) = [(1e9, "bn"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(unit, _)| value.abs() >= *unit)
        .unwrap_or((1.0, ""));
    // Eleven digits leave out the noise of binary fractions.
    let without_noise = format!("{:.10e}", value / unit).parse::<f64>().ok();
    let digits = words::figure(without_noise);
    let has_decimals = digits.contains('.') && !digits.contains('e');
    let digits = if has_decimals { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits}{suffix}")
}

pub fn shortened(name: &str, max_letters: usize) -> String {
    if name.chars().count() <= max_letters {
        name.into()
    } else {
        name.chars().take(max_letters - 1).chain(['…']).collect()
    }
}

pub struct Axis {
    title: String,
    low: f64,
    high: f64,
    is_logarithmic: bool,
    is_numeric: bool,
    ticks: Vec<(f64, String)>,
}

/// The lowest and the highest finite value, or 0 and 1 if there is none.
fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let mut finite = values.into_iter().filter(|value| value.is_finite());
    let Some(first) = finite.next() else { return (0.0, 1.0) };
    finite.fold((first, first), |(low, high), value| (low.min(value), high.max(value)))
}

/// The distance between ticks: 1, 2 or 5 times a power of ten, such that the range is under five steps long.
fn round_step(low: f64, high: f64) -> f64 {
    // Values that hardly differ still get a range of 2% of their size.
    let range = (high - low).max(0.02 * high.abs()).max(1e-12);
    let rough_step = range / 4.5;
    let power = 10f64.powf(rough_step.log10().floor());
    [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .map(|multiple| multiple * power)
        .find(|step| *step >= rough_step)
        .unwrap_or(rough_step)
}

impl Axis {
    /// Covers the values, with ticks at round numbers.
    pub fn linear(title: &str, values: impl IntoIterator<Item = f64>, label: impl Fn(f64) -> String) -> Self {
        let (low, mut high) = extent(values);
        if low == 0.0 && high == 0.0 {
            // Values that are all zero have no scale of their own.
            high = 1.0;
        }
        let step = round_step(low, high);
        // The margin keeps a rounding error from adding a tick at either end.
        let first = (low / step + 1e-9).floor() as i64;
        let last = (high / step - 1e-9).ceil() as i64;
        let ticks: Vec<(f64, String)> = (first..=last.max(first + 1))
            .map(|index| index as f64 * step)
            .map(|tick| (tick, label(tick)))
            .collect();
        Self {
            title: title.into(),
            low: ticks[0].0,
            high: ticks[ticks.len() - 1].0,
            is_logarithmic: false,
            is_numeric: true,
            ticks,
        }
    }

    /// Covers positive values, with ticks at powers of ten.
    pub fn logarithmic(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values.into_iter().map(f64::log10));
        let (low, high) = (low.floor(), high.ceil().max(low.floor() + 1.0));
        let powers = (low as i32..=high as i32).step_by(((high - low) as usize).div_ceil(7));
        let ticks = powers.map(|power| 10f64.powi(power)).map(|tick| (tick, brief(tick))).collect();
        Self { title: title.into(), low, high, is_logarithmic: true, is_numeric: true, ticks }
    }

    /// Names at 0, 1, 2 and so on; of many, only some are written.
    pub fn categories(title: &str, names: impl IntoIterator<Item = String>, most_labels: usize) -> Self {
        let names: Vec<String> = names.into_iter().collect();
        let count = names.len();
        let step = names.len().div_ceil(most_labels).max(1);
        let ticks = positioned(names).step_by(step).collect();
        Self {
            title: title.into(),
            low: -0.5,
            high: count as f64 - 0.5,
            is_logarithmic: false,
            is_numeric: false,
            ticks,
        }
    }

    /// Names from the top down.
    pub fn rows(names: impl IntoIterator<Item = String>) -> Self {
        let axis = Self::categories("", names.into_iter().map(|name| shortened(&name, 22)), usize::MAX);
        Self { low: axis.high, high: axis.low, ..axis }
    }

    /// How far along the axis a value lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let scaled = if self.is_logarithmic { value.log10() } else { value };
        (scaled - self.low) / (self.high - self.low)
    }
}

pub struct Plot {
    horizontal: Axis,
    vertical: Axis,
    height: f64,
    left: f64,
    right: f64,
}

impl Plot {
    pub fn new(horizontal: Axis, vertical: Axis) -> Self {
        let longest = vertical.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0) as f64;
        let (height, left) = if vertical.is_numeric {
            (220.0, 32.0 + 6.8 * longest)
        } else {
            (TOP + BOTTOM + 26.0 * vertical.ticks.len() as f64, 14.0 + 6.4 * longest)
        };
        Self { horizontal, vertical, height, left, right: RIGHT }
    }

    /// Leaves room for a column of figures.
    pub fn with_right_margin(self, right: f64) -> Self {
        Self { right, ..self }
    }

    pub fn x(&self, value: f64) -> f64 {
        rounded(self.left + self.horizontal.share(value) * (WIDTH - self.left - self.right))
    }

    pub fn y(&self, value: f64) -> f64 {
        rounded(self.height - BOTTOM - self.vertical.share(value) * (self.height - BOTTOM - TOP))
    }

    /// A rectangle between two corners in data units, with a tooltip.
    pub fn bar(&self, class: &str, (x0, y0): (f64, f64), (x1, y1): (f64, f64), tip: &str) -> Markup {
        let [left, right] = [self.x(x0), self.x(x1)];
        let [top, bottom] = [self.y(y0), self.y(y1)];
        html! {
            rect
                class=(class)
                x=(left.min(right))
                y=(top.min(bottom))
                width=(rounded((right - left).abs().max(1.0)))
                height=(rounded((bottom - top).abs()))
            { title { (tip) } }
        }
    }

    pub fn segment(&self, class: &str, (x0, y0): (f64, f64), (x1, y1): (f64, f64)) -> Markup {
        html! { line class=(class) x1=(self.x(x0)) y1=(self.y(y0)) x2=(self.x(x1)) y2=(self.y(y1)) {} }
    }

    pub fn dot(&self, class: &str, (x, y): (f64, f64), radius: f64, tip: &str) -> Markup {
        html! { circle class=(class) cx=(self.x(x)) cy=(self.y(y)) r=(radius) { title { (tip) } } }
    }

    /// Values at 0, 1, 2 and so on, joined by a line.
    pub fn series(&self, class: &str, values: &[f64]) -> Markup {
        let points = || positioned(values.iter().copied());
        let coordinates: String = points().map(|(x, y)| format!("{},{} ", self.x(x), self.y(y))).collect();
        html! {
            polyline class={ "trace " (class) } points=(coordinates) {}
            @for (x, y) in points() { (self.dot(class, (x, y), 3.2, &words::figure(y))) }
        }
    }

    /// `legend` pairs classes with their meanings.
    pub fn draw(&self, caption: &str, legend: &[(&str, &str)], marks: Markup) -> Markup {
        let floor = self.height - BOTTOM;
        let end = WIDTH - self.right;
        html! {
            figure.chart {
                figcaption {
                    span { (caption) }
                    @for (class, meaning) in legend { span.key { i class=(class) {} (meaning) } }
                }
                svg viewBox={ "0 0 " (WIDTH) " " (self.height) } role="img" aria-label=(caption) {
                    @for (tick, label) in &self.vertical.ticks {
                        @if self.vertical.is_numeric {
                            line.grid x1=(rounded(self.left)) x2=(end) y1=(self.y(*tick)) y2=(self.y(*tick)) {}
                        }
                        text.end x=(rounded(self.left - 7.0)) y=(self.y(*tick) + 4.0) { (label) }
                    }
                    @for (tick, label) in &self.horizontal.ticks {
                        @if self.horizontal.is_numeric {
                            line.grid x1=(self.x(*tick)) x2=(self.x(*tick)) y1=(TOP) y2=(floor) {}
                        }
                        text.middle x=(self.x(*tick)) y=(floor + 16.0) { (label) }
                    }
                    line.axis x1=(rounded(self.left)) x2=(end) y1=(floor) y2=(floor) {}
                    text.middle.title x=(rounded(self.left.midpoint(end))) y=(self.height - 6.0) {
                        (self.horizontal.title)
                    }
                    text.middle.title transform={ "translate(12 " (TOP.midpoint(floor)) ") rotate(-90)" } {
                        (self.vertical.title)
                    }
                    (marks)
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn values_that_are_all_zero_get_an_axis_to_one() {
        let axis = Axis::linear("Trend", [0.0, 0.0], |tick| tick.to_string());
        assert_eq!((axis.low, axis.high), (0.0, 1.0));
    }
}
