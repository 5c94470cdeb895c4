//! The ids under which a request is logged.

use axum::http::{HeaderMap, HeaderName, HeaderValue};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
pub const TRACEPARENT: HeaderName = HeaderName::from_static("traceparent");

/// The id that the caller sent, if it is safe to put in a log, or else a new one.
pub fn request_id(headers: &HeaderMap) -> HeaderValue {
    if let Some(id) = headers.get(REQUEST_ID)
        && (1..=64).contains(&id.len())
        && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
    {
        return id.clone();
    }
    let new_id = format!("{:016x}", rand::random::<u64>());
    HeaderValue::try_from(new_id).unwrap_or(HeaderValue::from_static("0"))
}

/// The trace that the caller is in, as W3C Trace Context gives it. That standard asks to ignore a malformed header.
pub fn trace_id(headers: &HeaderMap) -> Option<&str> {
    let parts: Vec<&str> = headers.get(TRACEPARENT)?.to_str().ok()?.split('-').collect();
    let [version, trace, parent, flags, ref later @ ..] = parts[..] else { return None };
    let is_hex = |text: &str, digits| {
        text.len() == digits && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
    };
    let is_id = |text: &str, digits| is_hex(text, digits) && text.bytes().any(|byte| byte != b'0');
    // Only a later version may have more parts.
    let is_known_form = is_hex(version, 2) && version != "ff" && (version != "00" || later.is_empty());
    let is_well_formed = is_known_form && is_id(trace, 32) && is_id(parent, 16) && is_hex(flags, 2);
    is_well_formed.then_some(trace)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";

    #[test]
    fn only_a_well_formed_traceparent_gives_its_trace() {
        let cases = [
            ("00-TRACE-00f067aa0ba902b7-01", true),
            ("00-TRACE-00f067aa0ba902b7-00", true),
            ("01-TRACE-00f067aa0ba902b7-01-more", true),
            ("00-TRACE-00f067aa0ba902b7-01-more", false),
            ("ff-TRACE-00f067aa0ba902b7-01", false),
            ("00-TRACE-0000000000000000-01", false),
            ("00-00000000000000000000000000000000-00f067aa0ba902b7-01", false),
            ("00-4BF92F3577B34DA6A3CE929D0E0E4736-00f067aa0ba902b7-01", false),
            ("00-TRACE0-00f067aa0ba902b7-01", false),
            ("00-TRACE-00f067aa0ba902b7", false),
            ("", false),
        ];
        for (header, is_taken) in cases {
            let headers =
                HeaderMap::from_iter([(TRACEPARENT, header.replace("TRACE", TRACE).parse().unwrap())]);
            assert_eq!(trace_id(&headers), is_taken.then_some(TRACE), "{header}");
        }
    }
}
