//! Functions that give the same bits on every machine. The platform's own do not.

/// Whose elementary functions a calculation uses.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Arithmetic {
    #[default]
    Portable,
    /// Only for replaying a quote that was priced with the platform's functions.
    Platform,
}

pub fn exp(power: f64) -> f64 {
    libm::exp(power)
}

pub fn ln(number: f64) -> f64 {
    libm::log(number)
}

pub fn powf(base: f64, exponent: f64) -> f64 {
    libm::pow(base, exponent)
}

/// Squares repeatedly, in the order that `f64::powi` follows in practice but does not promise.
pub fn powi(base: f64, exponent: i32) -> f64 {
    let mut product = 1.0;
    let mut square = base;
    let mut bits = exponent.unsigned_abs();
    while bits > 0 {
        if bits % 2 == 1 {
            product *= square;
        }
        square *= square;
        bits /= 2;
    }
    if exponent < 0 { 1.0 / product } else { product }
}
