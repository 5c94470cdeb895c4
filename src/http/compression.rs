//! Compressing answers for the callers who ask for it.

use axum::http::{Extensions, HeaderMap, StatusCode, Version, header};
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::{Predicate, SizeAbove};

/// A smaller answer fits one packet as it is. Every answer that shows a new secret is smaller, so its size after
/// compression cannot give the secret away.
const LEAST_BYTES: u64 = 1024;

/// Workbooks and Parquet are compressed already. Pages are left out because they hold a form's token beside text that
/// a link can choose, and their compressed size could give the token away.
const COMPRESSED_TYPES: [&str; 6] = [
    "application/json",
    "application/problem+json",
    "application/x-ndjson",
    "text/csv",
    "text/css",
    "text/javascript",
];

fn is_of_compressed_type(_: StatusCode, _: Version, headers: &HeaderMap, _: &Extensions) -> bool {
    let Some(media_type) = headers.get(header::CONTENT_TYPE) else { return false };
    COMPRESSED_TYPES.iter().any(|start| media_type.as_bytes().starts_with(start.as_bytes()))
}

pub fn layer() -> CompressionLayer<impl Predicate> {
    CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(SizeAbove::new(LEAST_BYTES).and(is_of_compressed_type))
}
