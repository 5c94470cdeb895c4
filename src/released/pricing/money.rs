//! Decimal amounts.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::refusal::{Refusal, Result};
use crate::book::money as engine;

/// A decimal amount. Requests may also give it as a number.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
#[schema(value_type = String, example = "48000.00")]
pub struct Money(pub(crate) engine::Money);

impl Money {
    /// The decimal that the number prints as. So 1.005 is exactly 1.005, although the float is slightly less.
    pub fn from_f64(number: f64) -> Result<Self> {
        Ok(Self(engine::Money::from_f64(number)?))
    }

    pub fn to_f64(self) -> f64 {
        self.0.to_f64()
    }

    pub fn is_negative(self) -> bool {
        self.0.is_negative()
    }

    /// Multiplies by the decimal that `factor` prints as, without rounding.
    pub fn times(self, factor: f64) -> Result<Self> {
        Ok(Self(self.0.times(factor)?))
    }
}

impl FromStr for Money {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self(text.parse()?))
    }
}

impl fmt::Debug for Money {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, out)
    }
}

impl fmt::Display for Money {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, out)
    }
}

impl std::ops::Add for Money {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl std::ops::Sub for Money {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl std::iter::Sum for Money {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        Self(amounts.map(|amount| amount.0).sum())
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
        let currency = engine::Currency::from_code(code)?;
        Ok(Self { code: currency.code, decimals: currency.decimals })
    }

    pub fn round(&self, amount: Money) -> Money {
        Money(self.to_engine().round(amount.0))
    }

    /// base premium × factor, rounded.
    pub fn premium(&self, base_premium: Money, factor: f64) -> Result<Money> {
        Ok(Money(self.to_engine().premium(base_premium.0, factor)?))
    }

    pub(super) fn to_engine(&self) -> engine::Currency {
        engine::Currency { code: self.code.clone(), decimals: self.decimals }
    }
}
