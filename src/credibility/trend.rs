//! An entity's own straight line for Hachemeister's (1975) regression model.

use super::Observation;
use super::moments::Moments;

#[derive(Clone, Copy, Debug)]
pub struct Trend {
    /// The moments of time (x) and ratio (y), with time measured from the portfolio's centre.
    moments: Moments,
    years: usize,
    residual_squares: f64,
}

impl Trend {
    pub fn of(history: &[Observation], centre: f64) -> Self {
        let time = |year: &Observation| f64::from(year.year) - centre;
        let mut moments = Moments::default();
        for year in history {
            moments.add(year.weight, time(year), year.ratio);
        }
        let level = moments.intercept();
        let slope = moments.slope();
        let residual_squares =
            history.iter().map(|year| year.weight * (year.ratio - level - slope * time(year)).powi(2)).sum();
        Self { moments, years: history.len(), residual_squares }
    }

    fn has_own_slope(&self) -> bool {
        self.years >= 3
    }

    pub fn residual_variance(&self) -> Option<f64> {
        self.has_own_slope().then(|| self.residual_squares / (self.years - 2) as f64)
    }

    /// The weight ΣVt² and the slope, where there are three years.
    pub fn slope(&self) -> Option<(f64, f64)> {
        let Moments { weight, mean_x, xx, .. } = self.moments;
        self.has_own_slope().then(|| (xx + weight * mean_x * mean_x, self.moments.slope()))
    }

    /// The weight ΣV and the level at the centre; a short history borrows the collective's slope.
    pub fn level(&self, collective_slope: f64) -> (f64, f64) {
        let slope = if self.has_own_slope() { self.moments.slope() } else { collective_slope };
        (self.moments.weight, self.moments.mean_y - slope * self.moments.mean_x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    fn trend(ratios: &[f64]) -> Trend {
        let years: Vec<_> =
            (2020..).zip(ratios).map(|(year, &ratio)| Observation { year, weight: 2.0, ratio }).collect();
        Trend::of(&years, 2021.0)
    }

    #[test]
    fn three_years_have_their_own_line_and_two_borrow_the_slope() {
        let long = trend(&[1.0, 3.0, 2.0]);
        assert_same(long.slope().unwrap().1, 0.5);
        assert_same(long.level(9.0).1, 2.0);
        // The residuals are −0.5, 1 and −0.5.
        assert_same(long.residual_variance().unwrap(), 3.0);

        let short = trend(&[1.0, 3.0]);
        assert!(short.slope().is_none());
        assert_same(short.level(0.2).1, 2.1);
    }
}
