//! What surrounds a cell's text without being part of it.

/// Spaces of all kinds, and the invisible marks that copying and old systems leave behind.
pub fn is_padding(character: char) -> bool {
    character.is_whitespace()
        || matches!(character, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{1a}')
}
