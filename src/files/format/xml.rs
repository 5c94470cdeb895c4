//! XML as a stream of tags and text, in bounded memory.

use std::borrow::Cow;
use std::io::{BufReader, Read};
use std::ops::ControlFlow;
use std::sync::Arc;

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

use super::stream::{BUFFER_BYTES, Metered, refusal};
use super::unreadable;
use crate::notices::refusal::{Refusal, Result};

const MOST_DEPTH: usize = 100;

/// One piece of a document. The names of elements come without their namespace prefixes.
pub enum Node<'a> {
    Open(Tag<'a>),
    Text(&'a str),
    Close(&'a str),
}

pub struct Tag<'a>(&'a BytesStart<'a>);

impl<'a> Tag<'a> {
    pub fn name(&self) -> &'a str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Option<Cow<'a, str>> {
        let mut attributes = self.0.attributes();
        let mut well_formed = attributes.with_checks(false).flatten();
        let attribute = well_formed.find(|attribute| attribute.key.local_name().as_ref() == name)?;
        attribute.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    /// Whether the attribute is there and true.
    pub fn is_set(&self, name: &str) -> bool {
        self.attribute(name).is_some_and(|value| value == "1" || value == "true")
    }
}

fn malformed(cause: impl std::fmt::Display) -> Refusal {
    unreadable(format!("The file's XML is damaged or cut short: {cause}."))
}

fn refusal_of(error: quick_xml::Error) -> Refusal {
    let quick_xml::Error::Io(shared_cause) = error else { return malformed(error) };
    match Arc::into_inner(shared_cause) {
        Some(cause) => refusal(cause),
        None => malformed("it cannot be read"),
    }
}

/// Visits each node until `visit` breaks off. Entities that a document declares for itself are refused, so
/// nothing expands or is fetched.
pub fn walk(input: impl Read, mut visit: impl FnMut(Node) -> Result<ControlFlow<()>>) -> Result<()> {
    let (metered, allowance) = Metered::by_row(input);
    let mut reader = quick_xml::Reader::from_reader(BufReader::with_capacity(BUFFER_BYTES, metered));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut depth = 0_usize;
    loop {
        buffer.clear();
        allowance.next_row();
        let event = reader.read_event_into(&mut buffer).map_err(refusal_of)?;
        let flow = match &event {
            Event::Start(_) if depth == MOST_DEPTH => return Err(malformed("its elements nest too deeply")),
            Event::Start(tag) => {
                depth += 1;
                visit(Node::Open(Tag(tag)))?
            }
            Event::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(Node::Close(tag.local_name().into_inner()))?
            }
            Event::Text(text) => visit(Node::Text(text))?,
            Event::CData(text) => visit(Node::Text(text))?,
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(malformed)? {
                Some(character) => visit(Node::Text(character.encode_utf8(&mut [0; 4])))?,
                None => {
                    let text = resolve_xml_entity(entity)
                        .ok_or_else(|| malformed("it uses an entity of its own"))?;
                    visit(Node::Text(text))?
                }
            },
            Event::Eof if depth > 0 => return Err(malformed("an element is not closed")),
            Event::Eof => return Ok(()),
            _ => ControlFlow::Continue(()),
        };
        if flow.is_break() {
            return Ok(());
        }
    }
}

/// Like `walk`, for a visitor that always reads to the end.
pub fn walk_all(input: impl Read, mut visit: impl FnMut(Node) -> Result<()>) -> Result<()> {
    walk(input, |node| visit(node).map(ControlFlow::Continue))
}
