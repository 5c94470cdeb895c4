//! The OpenAPI document, put together from the routes and from what they all share.

use serde_json::json;
use uuid::Uuid;

use super::{codes, conventions, events, examples, generators, glossary, routes};

pub fn document_json() -> String {
    let mut document = serde_json::to_value(routes::all().into_openapi()).unwrap_or_default();
    document["info"]["description"] = include_str!("description.md").into();
    document["servers"] = json!([{"url": "/", "description": "The service that gave this document"}]);
    conventions::add(&mut document);
    events::add(&mut document);
    codes::add(&mut document);
    generators::adapt(&mut document);
    glossary::fill_in(&mut document);
    examples::add_answers(&mut document);
    format!("{document:#}\n")
}

/// The document with real ids in place of those in its examples.
pub fn with_examples(ids: impl IntoIterator<Item = (&'static str, Uuid)>) -> String {
    let mut document = document_json();
    for (example, id) in ids {
        document = document.replace(example, &id.to_string());
    }
    document
}
