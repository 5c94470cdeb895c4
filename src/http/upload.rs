//! A file, sent as the body or as multipart, streamed to a temporary file that has no name.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, header};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt};
use sha2::{Digest, Sha256};
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::admit;
use super::body::{chunks, repeatable};
use crate::http::App;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::identity::Repeatable;
use crate::service::runtime::background::spawn_blocking_in_span;
use crate::service::upload::Upload;
use crate::service::{Error, Result};

/// A file's name is cut to this length.
const MOST_NAME_LETTERS: usize = 200;
pub const MOST_UPLOAD_BYTES: u64 = 4 << 30;
const IN_MEMORY_BYTES: usize = 4 << 20;
/// The multipart parser holds what is not yet part of a field, so that must stay small.
const MOST_UNPARSED_BYTES: usize = 16 << 20;
const MOST_FIELDS: usize = 200;
const CHUNKS_READ_AHEAD: usize = 8;

pub struct FileBody {
    pub upload: Upload,
    pub repeatable: Option<Repeatable>,
    _room: OwnedSemaphorePermit,
}

#[derive(Default)]
pub struct Form {
    pub fields: Vec<(String, String)>,
    /// Each file with the name of its part.
    pub files: Vec<(String, Upload)>,
}

impl Form {
    pub fn take(&mut self, name: &str) -> Option<Upload> {
        let index = self.files.iter().position(|(part, _)| part == name)?;
        let (_, upload) = self.files.remove(index);
        Some(upload)
    }

    /// The files of a part that may come several times.
    pub fn take_all(&mut self, name: &str) -> Vec<Upload> {
        std::iter::from_fn(|| self.take(name)).collect()
    }
}

/// Hashes and writes on a blocking thread while the next chunks arrive.
async fn spool(chunks: impl Stream<Item = Result<Bytes>>) -> Result<Upload> {
    let (sender, mut receiver) = mpsc::channel::<Bytes>(CHUNKS_READ_AHEAD);
    let write = spawn_blocking_in_span(move || {
        let mut file = tempfile::spooled_tempfile(IN_MEMORY_BYTES);
        let mut hash = Sha256::new();
        while let Some(chunk) = receiver.blocking_recv() {
            hash.update(&chunk);
            file.write_all(&chunk).map_err(|error| {
                Error::of(Cause::NoRoom(format!("The upload cannot be kept while it is read: {error}.")))
            })?;
        }
        Ok(Upload { content: Box::new(file), sha256: hex::encode(hash.finalize()), file_name: None })
    });
    let mut chunks = std::pin::pin!(chunks);
    while let Some(chunk) = chunks.try_next().await? {
        if sender.send(chunk).await.is_err() {
            break;
        }
    }
    drop(sender);
    write.await.map_err(Error::internal)?
}

fn form_error(error: multer::Error) -> Error {
    match error {
        multer::Error::StreamReadFailed(cause) => match cause.downcast::<Error>() {
            Ok(body_error) => *body_error,
            Err(cause) => Error::internal(cause),
        },
        other => Error::of(Cause::MalformedMultipart { cause: other.to_string() }),
    }
}

/// Adds each chunk's size to `unparsed`, and fails once that is too large. Whoever takes a file's bytes from the
/// parser subtracts them again.
fn metered(
    chunks: impl Stream<Item = Result<Bytes>> + Send + 'static,
    unparsed: Arc<AtomicUsize>,
) -> impl Stream<Item = Result<Bytes>> + Send + 'static {
    let counted = chunks.and_then(move |chunk| {
        let is_within = unparsed.fetch_add(chunk.len(), Ordering::Relaxed) < MOST_UNPARSED_BYTES;
        async move {
            // The parser takes all that is ready before it looks at any of it.
            tokio::task::yield_now().await;
            if is_within {
                Ok(chunk)
            } else {
                Err(Error::of(Cause::TooLarge("The multipart body holds too much besides its file.".into())))
            }
        }
    });
    // The parser fails if the end of the body comes in the same poll as its first boundary.
    let pause_at_end = futures_util::stream::once(tokio::task::yield_now()).map(|()| Ok(Bytes::new()));
    counted.chain(pause_at_end)
}

async fn read_form(
    chunks: impl Stream<Item = Result<Bytes>> + Send + 'static,
    boundary: String,
    file_parts: &[&str],
) -> Result<Form> {
    let unparsed = Arc::new(AtomicUsize::new(0));
    let mut multipart = multer::Multipart::new(Box::pin(metered(chunks, unparsed.clone())), boundary);
    let mut form = Form::default();
    while let Some(field) = multipart.next_field().await.map_err(form_error)? {
        let name = field.name().unwrap_or_default().to_owned();
        let is_file = field.file_name().is_some() || file_parts.contains(&name.as_str());
        if field.file_name() == Some("") {
            // A browser sends this for a file input that was left empty.
            field.bytes().await.map_err(form_error)?;
            continue;
        }
        if form.fields.len() == MOST_FIELDS || (is_file && form.files.len() == file_parts.len()) {
            let problem =
                format!("is one part too many; the files are {}", listed(BTreeSet::from_iter(file_parts)));
            return Err(Refusal::invalid(name, problem).into());
        }
        if is_file {
            let file_name = field.file_name().map(|name| name.chars().take(MOST_NAME_LETTERS).collect());
            let parsed = field.map_err(form_error).inspect_ok(|chunk| {
                unparsed.fetch_sub(chunk.len(), Ordering::Relaxed);
            });
            form.files.push((name, Upload { file_name, ..spool(parsed).await? }));
        } else {
            form.fields.push((name, field.text().await.map_err(form_error)?));
        }
    }
    Ok(form)
}

/// The boundary between the parts of a form, or `None` if the body is not a form.
fn boundary(headers: &HeaderMap) -> Option<String> {
    let content_type = headers.get(header::CONTENT_TYPE)?.to_str().ok()?;
    multer::parse_boundary(content_type).ok()
}

/// Receives a form. A bare body becomes the form's part `file`. The permit bounds the uploads under way.
pub async fn receive(
    app: &App,
    parts: &axum::http::request::Parts,
    body: axum::body::Body,
    file_parts: &[&str],
) -> Result<(Form, OwnedSemaphorePermit)> {
    let chunks = chunks(parts, body, MOST_UPLOAD_BYTES)?;
    let room = admit(&app.limits.uploads, 1)?;
    let form = match boundary(&parts.headers) {
        Some(boundary) => read_form(chunks, boundary, file_parts).await?,
        None => Form { fields: Vec::new(), files: vec![("file".into(), spool(chunks).await?)] },
    };
    Ok((form, room))
}

impl FromRequest<App> for FileBody {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let (mut form, _room) = receive(app, &parts, body, &["file"]).await?;
        if let Some((name, _)) = form.fields.first() {
            let problem = "is a form field; options belong in the query, and the file in a part named file";
            return Err(Refusal::invalid(name, problem).into());
        }
        let (_, upload) =
            form.files.pop().ok_or_else(|| Refusal::invalid("file", "is missing from the multipart body"))?;
        Ok(Self { repeatable: repeatable(&parts, || upload.sha256.clone())?, upload, _room })
    }
}

pub fn is_multipart(headers: &HeaderMap) -> bool {
    headers.get(header::CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/"))
}
