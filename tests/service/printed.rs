//! What the broker's copy and a quote's sentences say.
