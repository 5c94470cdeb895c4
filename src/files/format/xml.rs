//! XML as a stream of tags and text, in bounded memory.

use std::borrow::Cow;
use std::io::{BufReader, Read};
use std::ops::ControlFlow;

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesStart, Event};

use super::stream::{Metered, refusal};
use super::unreadable;
use crate::notices::refusal::{Refusal, Result};

const MOST_DEPTH: usize = 100;

/// Names are without their prefixes.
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
        let found =
            attributes.with_checks(false).flatten().find(|one| one.key.local_name().as_ref() == name)?;
        found.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.attribute(name)?.trim().parse().ok()
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.attribute(name).is_some_and(|value| value == "1" || value == "true")
    }
}

fn malformed(cause: impl std::fmt::Display) -> Refusal {
    unreadable(format!("The file's XML is damaged or cut short: {cause}."))
}

/// Entities that a document declares for itself are refused, so nothing expands or is fetched.
pub fn walk(input: impl Read, mut visit: impl FnMut(Node) -> Result<ControlFlow<()>>) -> Result<()> {
    let (metered, allowance) = Metered::by_row(input);
    let mut reader = quick_xml::Reader::from_reader(BufReader::with_capacity(1 << 16, metered));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut depth = 0_usize;
    loop {
        buffer.clear();
        allowance.next_row();
        let event = reader.read_event_into(&mut buffer).map_err(|error| match error {
            quick_xml::Error::Io(cause) => {
                std::sync::Arc::into_inner(cause).map_or_else(|| malformed("it cannot be read"), refusal)
            }
            other => malformed(other),
        })?;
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
                None => visit(Node::Text(
                    resolve_xml_entity(entity).ok_or_else(|| malformed("it uses an entity of its own"))?,
                ))?,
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

/// The same for a visitor that reads to the end.
pub fn walk_all(input: impl Read, mut visit: impl FnMut(Node) -> Result<()>) -> Result<()> {
    walk(input, |node| visit(node).map(ControlFlow::Continue))
}
