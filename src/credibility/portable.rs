//! `exp` and `ln` that give the same bits on every machine. The platform's own do not.

pub fn exp(power: f64) -> f64 {
    libm::exp(power)
}

pub fn ln(number: f64) -> f64 {
    libm::log(number)
}
