//! How far an underwriter's inputs take an offer from the quote on the stored facts.
