//! The two tables of a book, for code that treats them alike.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

/// One of a book's two tables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BookPart {
    Experience,
    Claims,
}

impl BookPart {
    pub const BOTH: [Self; 2] = [Self::Experience, Self::Claims];
}

/// A value for each of a book's two tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByPart<T> {
    pub experience: T,
    pub claims: T,
}

impl<T> ByPart<T> {
    pub fn from_fn(mut value_of: impl FnMut(BookPart) -> T) -> Self {
        Self { experience: value_of(BookPart::Experience), claims: value_of(BookPart::Claims) }
    }
}

impl<T> Index<BookPart> for ByPart<T> {
    type Output = T;

    fn index(&self, part: BookPart) -> &T {
        match part {
            BookPart::Experience => &self.experience,
            BookPart::Claims => &self.claims,
        }
    }
}

impl<T> IndexMut<BookPart> for ByPart<T> {
    fn index_mut(&mut self, part: BookPart) -> &mut T {
        match part {
            BookPart::Experience => &mut self.experience,
            BookPart::Claims => &mut self.claims,
        }
    }
}
