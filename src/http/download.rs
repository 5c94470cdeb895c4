//! Streaming a file to the caller as it is written.

use futures_util::TryStreamExt;
use std::io::{self, BufWriter, Write};
use std::time::Duration;
use tokio::io::AsyncSeekExt;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::Deserialize;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use utoipa::{IntoParams, ToSchema};

use super::admit;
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

impl FormatQuery {
    pub fn chosen(&self, headers: &HeaderMap) -> Option<Format> {
        let accepted = headers.get(header::ACCEPT).and_then(|value| value.to_str().ok()).unwrap_or_default();
        self.format.or(MEDIA_TYPES
            .into_iter()
            .find(|(_, media_type)| accepted.starts_with(media_type))
            .map(|(format, _)| format))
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
    /// None where a page is wanted.
    pub fn file_format(&self, headers: &HeaderMap) -> Result<Option<Format>> {
        let format = FormatQuery { format: self.format }.chosen(headers);
        if format.is_some() && (self.cursor.is_some() || self.limit.is_some()) {
            let field = if self.limit.is_some() { "limit" } else { "cursor" };
            return Err(
                Refusal::invalid(field, "goes with a page of JSON, and a file has all the rows").into()
            );
        }
        Ok(format)
    }

    pub fn page(&self) -> PageQuery {
        PageQuery { cursor: self.cursor.clone(), limit: self.limit }
    }
}

struct Pipe(mpsc::Sender<io::Result<Bytes>>, Handle);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sent = self.1.block_on(self.0.send_timeout(Ok(Bytes::copy_from_slice(bytes)), PATIENCE));
        sent.map(|()| bytes.len()).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn stream(app: &App, download: Download) -> Result<Response> {
    let room = admit(&app.limits.downloads, 1)?;
    let (sender, mut receiver) = mpsc::channel(4);
    let pipe = Pipe(sender, Handle::current());
    let writing = spawn_blocking_in_span(move || {
        let _until_done = room;
        (download.write)(Box::new(BufWriter::with_capacity(1 << 16, pipe)))
    });
    // A file that could not be finished must end in a broken transfer, and never look complete.
    let ending =
        async { writing.await.map_err(io::Error::other)?.map(|()| Bytes::new()).map_err(io::Error::other) };
    let chunks = futures_util::StreamExt::chain(
        futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)),
        futures_util::stream::once(ending),
    );
    let media_type = MEDIA_TYPES
        .into_iter()
        .find(|&(format, _)| format == download.format)
        .map_or("", |(_, media_type)| media_type);
    let charset = if download.format == Format::Csv { "; charset=utf-8" } else { "" };
    let name: String = download
        .file_name
        .chars()
        .map(|mark| if mark.is_ascii_alphanumeric() || mark == '.' { mark } else { '-' })
        .collect();
    let headers = [
        (header::CONTENT_TYPE, format!("{media_type}{charset}")),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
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
    let content = tokio_util::io::ReaderStream::with_capacity(file, 1 << 16).inspect_ok(move |_| _ = &room);
    Ok(Response::from_parts(parts, Body::from_stream(content)))
}
