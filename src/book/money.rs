//! Decimal amounts, rounded half away from zero to a currency's minor unit.

use std::fmt::{self, Write};
use std::str::FromStr;

use rust_decimal::prelude::ToPrimitive;
use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::ToSchema;

use crate::notices::cause::Cause;
use crate::notices::refusal::{Refusal, Result};

/// Far below what `Decimal` holds, so that sums of amounts cannot overflow.
const LARGEST_AMOUNT: i64 = 1_000_000_000_000_000_000;

/// A decimal amount. Requests may also give it as a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, ToSchema)]
#[schema(value_type = String, example = "48000.00")]
pub(crate) struct Money(Decimal);

impl From<Decimal> for Money {
    fn from(amount: Decimal) -> Self {
        Self(amount)
    }
}

impl From<Money> for Decimal {
    fn from(money: Money) -> Self {
        money.0
    }
}

/// The decimal that a positive number prints as, if that has at most six places and fifteen digits.
fn short_decimal(number: f64) -> Option<Decimal> {
    for (places, power) in (0..=6).zip([1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6]) {
        let digits = (number * power).round();
        if number > 0.0 && digits < 1e15 && digits / power == number {
            return Some(Decimal::new(digits as i64, places));
        }
    }
    None
}

impl Money {
    /// The decimal that the number prints as, so that 1.005 is a half and not just under one.
    pub fn from_f64(number: f64) -> Result<Self> {
        // Most figures of a census are short decimals, and printing each would take longer than reading it.
        if let Some(decimal) = short_decimal(number) {
            return Ok(Self(decimal));
        }
        let mut text = String::with_capacity(24);
        write!(text, "{number}").ok();
        text.parse()
    }

    pub fn to_f64(self) -> f64 {
        self.0.to_f64().unwrap_or_default()
    }

    pub fn is_negative(self) -> bool {
        self.0 < Decimal::ZERO
    }

    /// The unrounded product with a factor as it prints.
    pub fn times(self, factor: f64) -> Result<Self> {
        Self::checked(self.0.checked_mul(Self::from_f64(factor)?.0))
    }

    pub(crate) fn over(self, divisor: Self) -> Result<Self> {
        Self::checked(self.0.checked_div(divisor.0))
    }

    /// Rounded half away from zero.
    pub(crate) fn rounded_to(self, decimals: u32) -> Self {
        Self(self.0.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero))
    }

    /// The next multiple of a positive unit.
    pub(crate) fn rounded_up_to(self, unit: Self) -> Self {
        let rest = self.0.checked_rem(unit.0).unwrap_or_default();
        if rest.is_zero() { self } else { self - Self(rest) + unit }
    }

    /// Refuses an amount that is too large, or that is `None` because it could not be worked out.
    fn checked(amount: Option<Decimal>) -> Result<Self> {
        match amount {
            Some(amount) if amount.abs() <= Decimal::from(LARGEST_AMOUNT) => Ok(Self(amount)),
            _ => Err(Refusal::of(Cause::AmountOutOfRange)),
        }
    }
}

impl FromStr for Money {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self> {
        // `Decimal` would read 1_000 as a number.
        if text.contains('_') {
            return Err(Refusal::of(Cause::AmountOutOfRange));
        }
        Self::checked(Decimal::from_str(text.trim()).ok())
    }
}

impl fmt::Display for Money {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Decimal keeps the sign of a zero, and "-0.00" would puzzle a reader.
        if self.0.is_zero() { self.0.abs().fmt(out) } else { self.0.fmt(out) }
    }
}

impl std::ops::Add for Money {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0).with_scale_of(self, other)
    }
}

impl std::ops::Sub for Money {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0).with_scale_of(self, other)
    }
}

impl Money {
    /// Gives a result as many places as the finer of its operands, because `Decimal` drops those of a zero operand.
    fn with_scale_of(mut self, left: Self, right: Self) -> Self {
        self.0.rescale(left.0.scale().max(right.0.scale()));
        self
    }
}

impl std::iter::Sum for Money {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::default(), |total, amount| total + amount)
    }
}

impl Serialize for Money {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        // The digits are written here for speed. A quote has dozens of amounts, and `Decimal` divides 96 bits for
        // each digit.
        let Ok(mut digits) = u64::try_from(self.0.mantissa().unsigned_abs()) else {
            return serializer.collect_str(self);
        };
        let mut text = [0; 32];
        let mut start = text.len();
        let mut prepend = |mark: u8| {
            start -= 1;
            text[start] = mark;
        };
        let mut place = 0;
        while digits > 0 || place <= self.0.scale() {
            if place > 0 && place == self.0.scale() {
                prepend(b'.');
            }
            prepend(b'0' + (digits % 10) as u8);
            digits /= 10;
            place += 1;
        }
        if self.0.mantissa() < 0 {
            prepend(b'-');
        }
        serializer.serialize_str(str::from_utf8(&text[start..]).map_err(serde::ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for Money {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let amount = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text.parse(),
            serde_json::Value::Number(number) if number.is_f64() => {
                Self::from_f64(number.as_f64().unwrap_or(f64::NAN))
            }
            value => value.to_string().parse(),
        };
        amount.map_err(de::Error::custom)
    }
}

/// An ISO 4217 currency. Its minor unit is kept with it, so that old quotes replay if that changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Currency {
    pub code: String,
    pub decimals: u32,
}

impl Currency {
    pub fn from_code(code: &str) -> Result<Self> {
        let decimals = iso_currency::Currency::from_code(code).and_then(iso_currency::Currency::exponent);
        let decimals = decimals.ok_or_else(|| {
            Refusal::invalid("currency", "must be an ISO 4217 code in capitals, such as CHF")
        })?;
        Ok(Self { code: code.into(), decimals: decimals.into() })
    }

    pub fn round(&self, amount: Money) -> Money {
        let mut rounded =
            amount.0.round_dp_with_strategy(self.decimals, RoundingStrategy::MidpointAwayFromZero);
        rounded.rescale(self.decimals);
        Money(rounded)
    }

    /// Shares a rounded amount in proportion to weights, or equally if all are 0. The shares add up to it.
    pub(crate) fn apportion(&self, total: Money, weights: &[Money]) -> Vec<Money> {
        let total_weight = weights.iter().copied().sum::<Money>().0;
        let mut weight_so_far = Decimal::ZERO;
        let mut given_so_far = Money::default();
        let mut shares = Vec::with_capacity(weights.len());
        // The running total is rounded, and not each share, so that the errors of rounding do not add up.
        for (index, weight) in weights.iter().enumerate() {
            weight_so_far += weight.0;
            let equal_part = Decimal::from(index + 1) / Decimal::from(weights.len());
            let part_so_far = weight_so_far.checked_div(total_weight).unwrap_or(equal_part);
            let due_so_far = self.round(Money(total.0 * part_so_far));
            shares.push(due_so_far - given_so_far);
            given_so_far = due_so_far;
        }
        shares
    }

    pub(crate) fn amount(&self, number: f64) -> Result<Money> {
        Ok(self.round(Money::from_f64(number)?))
    }

    /// base premium × factor, rounded.
    pub fn premium(&self, base_premium: Money, factor: f64) -> Result<Money> {
        Ok(self.round(base_premium.times(factor)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_written_as_its_decimal_prints() {
        let mantissas = [0, 1, 10, 4_800_005, i128::from(u64::MAX), i128::from(u64::MAX) + 1];
        for mantissa in mantissas.into_iter().flat_map(|mantissa| [mantissa, -mantissa]) {
            for scale in 0..=Decimal::MAX_SCALE {
                let decimal = Decimal::from_i128_with_scale(mantissa, scale);
                assert_eq!(serde_json::to_value(Money(decimal)).unwrap(), decimal.to_string());
            }
        }
        assert_eq!(serde_json::to_value(Money(-Decimal::new(0, 2))).unwrap(), "0.00");
    }
}
