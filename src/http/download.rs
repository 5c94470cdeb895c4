//! Streaming a file to the caller as it is written.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use tokio::io::AsyncSeekExt;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use utoipa::{IntoParams, ToSchema};

use super::admit;
use crate::documents::printable;
use crate::http::App;
use crate::notices::refusal::Refusal;
use crate::service::downloads::{Download, Format};
use crate::service::runtime::background::spawn_blocking_in_span;
use crate::service::{PageQuery, Result};

const MEDIA_TYPES: [(Format, &str); 4] = [
    (Format::Parquet, "application/vnd.apache.parquet"),
    (Format::Csv, "text/csv"),
    (Format::Xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    (Format::Ndjson, "application/x-ndjson"),
];
/// How long a reader may stall before the download is given up.
const PATIENCE: Duration = Duration::from_secs(30);
const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_WRITTEN_AHEAD: usize = 4;

/// A file's bytes.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct File(#[expect(dead_code, reason = "only describes the answer")] Vec<u8>);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct FormatQuery {
    /// By default what the `Accept` header names.
    #[param(inline)]
    pub format: Option<Format>,
}

fn accepted_format(headers: &HeaderMap) -> Option<Format> {
    let accepted = headers.get(header::ACCEPT)?.to_str().ok()?;
    let (format, _) = MEDIA_TYPES.into_iter().find(|(_, media_type)| accepted.starts_with(media_type))?;
    Some(format)
}

impl FormatQuery {
    /// The format that the query names, or else the one that the `Accept` header starts with.
    pub fn chosen(&self, headers: &HeaderMap) -> Option<Format> {
        self.format.or_else(|| accepted_format(headers))
    }

    pub fn or_csv(&self, headers: &HeaderMap) -> Format {
        self.chosen(headers).unwrap_or(Format::Csv)
    }
}

/// For a list that is given as a page of JSON, or whole as a file.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PageOrFile {
    /// Gives all the rows as a file, as an `Accept` header with its type does too.
    #[param(inline)]
    format: Option<Format>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
    /// The most rows on a page. Default 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

impl PageOrFile {
    /// The format of the file that is wanted, or `None` if a page of JSON is wanted.
    pub fn file_format(&self, headers: &HeaderMap) -> Result<Option<Format>> {
        let format = FormatQuery { format: self.format }.chosen(headers);
        if format.is_some() && (self.cursor.is_some() || self.limit.is_some()) {
            let field = if self.limit.is_some() { "limit" } else { "cursor" };
            let problem = "goes with a page of JSON, and a file has all the rows";
            return Err(Refusal::invalid(field, problem).into());
        }
        Ok(format)
    }

    pub fn page(&self) -> PageQuery {
        PageQuery { cursor: self.cursor.clone(), limit: self.limit }
    }
}

/// Passes what a blocking thread writes on to the answer's body.
struct Pipe {
    sender: mpsc::Sender<io::Result<Bytes>>,
    runtime: Handle,
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self.sender.send_timeout(Ok(Bytes::copy_from_slice(bytes)), PATIENCE);
        match self.runtime.block_on(sending) {
            Ok(()) => Ok(bytes.len()),
            Err(_) => Err(io::ErrorKind::BrokenPipe.into()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn file_headers(format: Format, file_name: &str) -> [(HeaderName, String); 2] {
    let media_type = MEDIA_TYPES
        .into_iter()
        .find(|&(listed_format, _)| listed_format == format)
        .map_or("", |(_, media_type)| media_type);
    let charset = if format == Format::Csv { "; charset=utf-8" } else { "" };
    let safe_name: String = file_name
        .chars()
        .map(|mark| if mark.is_ascii_alphanumeric() || mark == '.' { mark } else { '-' })
        .collect();
    [
        (header::CONTENT_TYPE, format!("{media_type}{charset}")),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{safe_name}\"")),
    ]
}

/// A page that stands by itself, to be shown or saved.
pub fn printable(html: String) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, printable::POLICY),
    ];
    (headers, html).into_response()
}

pub fn stream(app: &App, download: Download) -> Result<Response> {
    let room = admit(&app.limits.downloads, 1)?;
    let headers = file_headers(download.format, &download.file_name);

    let (sender, mut receiver) = mpsc::channel(CHUNKS_WRITTEN_AHEAD);
    let pipe = Pipe { sender, runtime: Handle::current() };
    let writing = spawn_blocking_in_span(move || {
        let _until_done = room;
        (download.write)(Box::new(BufWriter::with_capacity(CHUNK_BYTES, pipe)))
    });

    // A file that could not be finished must end in a broken transfer, and never look complete.
    let ending = async {
        match writing.await {
            Ok(Ok(())) => Ok(Bytes::new()),
            Ok(Err(write_error)) => Err(io::Error::other(write_error)),
            Err(panic) => Err(io::Error::other(panic)),
        }
    };
    let chunks = stream::poll_fn(move |context| receiver.poll_recv(context)).chain(stream::once(ending));
    Ok((headers, Body::from_stream(chunks)).into_response())
}

/// HTTP/1.0, which nginx speaks by default, ends a stream by closing, so a broken one would look complete.
/// The whole file is therefore written first, and sent with its length.
pub async fn with_length(app: &App, streamed: Response) -> Result<Response> {
    let (mut parts, body) = streamed.into_parts();
    let mut file = tokio::fs::File::from_std(tempfile::tempfile()?);
    let mut chunks = tokio_util::io::StreamReader::new(body.into_data_stream().map_err(io::Error::other));
    let length = tokio::io::copy_buf(&mut chunks, &mut file).await?;
    file.rewind().await?;
    parts.headers.insert(header::CONTENT_LENGTH, length.into());

    let room = admit(&app.limits.downloads, 1)?;
    // The closure owns the permit, so the download counts against the limit until its body is dropped.
    let content = tokio_util::io::ReaderStream::with_capacity(file, CHUNK_BYTES).inspect_ok(move |_| {
        let _until_sent = &room;
    });
    Ok(Response::from_parts(parts, Body::from_stream(content)))
}
