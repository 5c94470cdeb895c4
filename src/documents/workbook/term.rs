//! A formula together with its value, so that a workbook shows its figures before anything recomputes it.

use std::ops::{Add, Div, Mul, Sub};

use crate::book::money::Money;

/// How tightly a formula's outermost operator binds, which decides where it needs brackets.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Whole,
}

#[derive(Clone)]
pub struct Term {
    pub text: String,
    pub value: f64,
    binding: Binding,
}

impl Term {
    /// A cell, a number or a call of a function.
    pub fn whole(text: String, value: f64) -> Self {
        Self { text, value, binding: Binding::Whole }
    }

    pub fn number(value: f64) -> Self {
        Self::whole(value.to_string(), value)
    }

    fn call(name: &str, arguments: &[&Self], value: f64) -> Self {
        let texts: Vec<&str> = arguments.iter().map(|argument| argument.text.as_str()).collect();
        Self::whole(format!("{name}({})", texts.join(",")), value)
    }

    pub fn min(&self, other: &Self) -> Self {
        Self::call("MIN", &[self, other], self.value.min(other.value))
    }

    pub fn max(&self, other: &Self) -> Self {
        Self::call("MAX", &[self, other], self.value.max(other.value))
    }

    pub fn sqrt(&self) -> Self {
        Self::call("SQRT", &[self], self.value.sqrt())
    }

    pub fn rounded(&self, decimals: u32) -> Self {
        // Like a spreadsheet, this goes by fifteen digits, so that half a cent is not lost to binary fractions.
        let shown: f64 = format!("{:.14e}", self.value).parse().unwrap_or(self.value);
        let value = Money::from_f64(shown).map_or(shown, |amount| amount.rounded_to(decimals).to_f64());
        Self::call("ROUND", &[self, &Self::number(decimals.into())], value)
    }

    /// `then` if this is above `limit`, and else `otherwise`.
    pub fn if_above(&self, limit: &Self, then: &Self, otherwise: &Self) -> Self {
        let value = if self.value > limit.value { then.value } else { otherwise.value };
        Self::whole(format!("IF({}>{},{},{})", self.text, limit.text, then.text, otherwise.text), value)
    }

    /// This over `divisor`, or 0 unless that is above 0.
    pub fn over(&self, divisor: &Self) -> Self {
        let zero = Self::number(0.0);
        divisor.if_above(&zero, &(self / divisor), &zero)
    }

    pub fn sum<'a>(terms: impl IntoIterator<Item = &'a Self>) -> Self {
        terms.into_iter().cloned().reduce(|sum, term| sum + term).unwrap_or(Self::number(0.0))
    }

    /// The sum of some cells that stand one under the other.
    pub fn sum_of_column(cells: &[Self]) -> Self {
        let [first, .., last] = cells else { return Self::sum(cells) };
        let last_cell = last.text.rsplit('!').next().unwrap_or_default();
        Self::whole(format!("SUM({}:{last_cell})", first.text), cells.iter().map(|cell| cell.value).sum())
    }

    /// Whether it comes to a figure of the quote, but for the rounding of arithmetic.
    pub fn comes_to(&self, figure: f64) -> bool {
        (self.value - figure).abs() <= 1e-10 * figure.abs() + 1e-13
    }

    fn bracketed_if(&self, is_needed: bool) -> String {
        if is_needed { format!("({})", self.text) } else { self.text.clone() }
    }

    fn joined(&self, sign: char, other: &Self, value: f64) -> Self {
        let binding = if "+-".contains(sign) { Binding::Sum } else { Binding::Product };
        let is_inverse = "-/".contains(sign);
        let left = self.bracketed_if(self.binding < binding);
        let right = other.bracketed_if(other.binding < binding || (is_inverse && other.binding == binding));
        Self { text: format!("{left}{sign}{right}"), value, binding }
    }
}

/// Gives terms an operator, whether either side is owned or borrowed.
macro_rules! operator {
    ($name:ident, $method:ident, $sign:literal) => {
        impl<Other: std::borrow::Borrow<Term>> $name<Other> for &Term {
            type Output = Term;
            fn $method(self, other: Other) -> Term {
                let other = other.borrow();
                self.joined($sign, other, self.value.$method(other.value))
            }
        }

        impl<Other: std::borrow::Borrow<Term>> $name<Other> for Term {
            type Output = Term;
            fn $method(self, other: Other) -> Term {
                (&self).$method(other)
            }
        }
    };
}

operator!(Add, add, '+');
operator!(Sub, sub, '-');
operator!(Mul, mul, '*');
operator!(Div, div, '/');

#[cfg(test)]
mod tests {
    use super::Term;

    #[test]
    fn a_formula_has_just_the_brackets_that_it_needs() {
        let [two, three, eight] = [2.0, 3.0, 8.0].map(Term::number);
        let cases = [
            (&eight - (&three - &two), "8-(3-2)", 7.0),
            (&eight / (&two * &two), "8/(2*2)", 2.0),
            ((&two + &three) * &eight + &two * &three, "(2+3)*8+2*3", 46.0),
            (Term::number(1.005).rounded(2), "ROUND(1.005,2)", 1.01),
        ];
        for (term, text, value) in cases {
            assert_eq!((term.text.as_str(), term.value), (text, value));
        }
    }
}
