//! A quote request as JSON, or as a form with the broker's files.

use std::collections::BTreeMap;
use std::io::{Read, Seek};

use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use tokio::sync::OwnedSemaphorePermit;

use super::body::{JsonBody, parse_within, repeatable, too_large};
use super::extract::{fields_of, options_of};
use super::json::Parsed;
use super::upload::Form;
use super::{App, upload};
use crate::files::FileOptions;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::unreadable::Faulty;
use crate::notices::wording::listed;
use crate::service::identity::Repeatable;
use crate::service::quotes::files::{SentFile, SentFiles};
use crate::service::upload::Upload;
use crate::service::{Error, QuoteRequest, Result, Scope};

/// Room for a census of some 150,000 lives.
const MOST_MIB: u64 = 16;
const MOST_BYTES: u64 = MOST_MIB << 20;
const PARTS: [&str; 3] = ["request", "census", "history"];
/// The reading options that only one of the two files can mean.
const ONLY_FOR: [(&str, &[&str]); 2] = [
    (
        "census",
        &[
            "rate_period",
            "rate_unit",
            "statuses",
            "sexes",
            "salary_period",
            "benefit_period",
            "hours_per_week",
        ],
    ),
    ("history", &["year_starts", "annual", "valued_on", "values", "factors", "fiscal_years", "blank_claims"]),
];

pub struct QuoteBody {
    request: Parsed<QuoteRequest>,
    files: SentFiles,
    repeatable: Option<Repeatable>,
    room: Vec<OwnedSemaphorePermit>,
}

/// A request with its files read. It holds its share of the memory until it is dropped.
pub struct ReadQuote<const ROLE: u8> {
    pub scope: Scope<ROLE>,
    pub request: QuoteRequest,
    _room: Vec<OwnedSemaphorePermit>,
}

impl QuoteBody {
    pub async fn read<const ROLE: u8>(self, app: &App, scope: Scope<ROLE>) -> Result<ReadQuote<ROLE>> {
        let quotes = &app.service.quotes;
        let request = match self.request {
            Ok(request) => quotes.with_files(&scope.with_role()?, request, self.files).await?,
            Err(Faulty { faults, rest }) => {
                let error = Refusal::of_all(faults, Cause::InvalidRequest).into();
                let Some(rest) = rest else { return Err(error) };
                return Err(Box::pin(quotes.with_other_faults(&scope.portfolio, rest, error)).await);
            }
        };
        Ok(ReadQuote { scope: scope.repeating(self.repeatable), request, _room: self.room })
    }
}

/// The only file that an option can be meant for, or `None` if it suits both.
fn only_file_for(option: &str) -> Option<&'static str> {
    let (file, _) = ONLY_FOR.into_iter().find(|(_, options)| options.contains(&option))?;
    Some(file)
}

/// The options for reading one file. `census.sheet` is an option of the census alone. A bare `decimal` is one of
/// both files, and gives way to one that names the file.
pub fn file_options(file: &str, parameters: &[(String, String)]) -> Result<FileOptions> {
    let mut options = BTreeMap::new();
    for (name, value) in parameters {
        match name.split_once('.') {
            Some((named_file, option)) if named_file == file => {
                options.insert(option, value);
            }
            None if only_file_for(name).is_none_or(|only_file| only_file == file) => {
                options.entry(name.as_str()).or_insert(value);
            }
            _ => {}
        }
    }
    options_of(options)
}

/// Checks that each parameter is an option of one of the files that were sent.
fn check_parameters(parameters: &[(String, String)], sent_files: &[&str]) -> Result<()> {
    for (name, _) in parameters {
        let (file, option) = match name.split_once('.') {
            Some((file, option)) => (Some(file), option),
            None => (only_file_for(name), name.as_str()),
        };
        if !fields_of::<FileOptions>().contains(&option) {
            let cause = format!(
                "is not an option of a file; they are {}, each also with census. or history. before it",
                listed(fields_of::<FileOptions>())
            );
            return Err(Refusal::invalid(name, cause).into());
        }
        let was_file_sent = match file {
            Some(file) => sent_files.contains(&file),
            None => !sent_files.is_empty(),
        };
        if !was_file_sent {
            return Err(Refusal::invalid(name, "is an option of a file that was not sent").into());
        }
    }
    Ok(())
}

/// Refuses whatever is left of a form once its known parts have been taken.
fn check_no_part_is_left(form: &Form) -> Result<()> {
    let field_names = form.fields.iter().map(|(name, _)| name);
    let file_names = form.files.iter().map(|(name, _)| name);
    let Some(name) = field_names.chain(file_names).next() else { return Ok(()) };
    let problem = format!(
        "is unknown or sent twice; the parts are {}, and a file's options belong in the query",
        listed(PARTS)
    );
    Err(Refusal::invalid(name, problem).into())
}

/// Gives each file that was sent its options from the query.
fn with_options(parts: &Parts, census: Option<Upload>, history: Option<Upload>) -> Result<SentFiles> {
    let query = parts.uri.query().unwrap_or_default();
    let parameters: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
    let mut sent_files = Vec::new();
    if census.is_some() {
        sent_files.push("census");
    }
    if history.is_some() {
        sent_files.push("history");
    }
    check_parameters(&parameters, &sent_files)?;

    let sent_file = |name, upload: Option<Upload>| -> Result<Option<SentFile>> {
        let Some(upload) = upload else { return Ok(None) };
        Ok(Some(SentFile { upload, options: file_options(name, &parameters)? }))
    };
    Ok(SentFiles { census: sent_file("census", census)?, history: sent_file("history", history)? })
}

/// Parses the part `request` of a form. A missing part stands for `{}`.
async fn request_in(upload: Option<Upload>) -> Result<Parsed<QuoteRequest>> {
    let mut text = Vec::new();
    if let Some(mut upload) = upload {
        upload.content.rewind()?;
        upload.content.take(MOST_BYTES + 1).read_to_end(&mut text)?;
    }
    if text.len() as u64 > MOST_BYTES {
        return Err(too_large(MOST_BYTES));
    }
    parse_within(text.into(), MOST_MIB).await
}

impl FromRequest<App> for QuoteBody {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        if !upload::is_multipart(request.headers()) {
            let JsonBody::<_, MOST_MIB> { value, repeatable, room } = JsonBody::read(request, app).await?;
            return Ok(Self { request: value, files: SentFiles::default(), repeatable, room });
        }

        let (parts, body) = request.into_parts();
        let (mut form, room) = Box::pin(upload::receive(app, &parts, body, &PARTS)).await?;
        let uploads = PARTS.map(|name| form.take(name));
        check_no_part_is_left(&form)?;
        let repeatable = repeatable(&parts, || {
            let hashes = uploads.each_ref().map(|upload| upload.as_ref().map(|upload| &upload.sha256));
            format!("{hashes:?}")
        })?;

        let [request, census, history] = uploads;
        let files = with_options(&parts, census, history)?;
        Ok(Self { request: request_in(request).await?, files, repeatable, room: vec![room] })
    }
}
