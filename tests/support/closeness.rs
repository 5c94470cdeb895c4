//! How near a computed number must be to its expected value. The tests beside the code share this.

#[track_caller]
pub fn assert_within(got: f64, wanted: f64, tolerance: f64) {
    assert!((got - wanted).abs() <= tolerance, "{got} is not within {tolerance} of {wanted}");
}

/// Asserts that two numbers differ by no more than rounding.
#[track_caller]
pub fn assert_same(got: f64, wanted: f64) {
    assert_within(got, wanted, 1e-10 * wanted.abs().max(1e-3));
}
