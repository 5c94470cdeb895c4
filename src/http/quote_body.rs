//! A quote request as JSON, or as a form with the broker's files.

use std::io::{Read, Seek};

use axum::extract::{FromRequest, Request};
use tokio::sync::OwnedSemaphorePermit;

use super::body::{JsonBody, parse_within, repeatable, too_large};
use super::extract::{fields_of, options_of};
use super::json::Parsed;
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
pub struct Asked<const ROLE: u8> {
    pub scope: Scope<ROLE>,
    pub request: QuoteRequest,
    _room: Vec<OwnedSemaphorePermit>,
}

impl QuoteBody {
    pub async fn read<const ROLE: u8>(self, app: &App, scope: Scope<ROLE>) -> Result<Asked<ROLE>> {
        let quotes = &app.service.quotes;
        let request = match self.request {
            Ok(request) => quotes.with_files(&scope.with_role()?, request, self.files).await?,
            Err(Faulty { faults, rest }) => {
                let error = Refusal::of_all(faults, Cause::InvalidRequest).into();
                let Some(rest) = rest else { return Err(error) };
                return Err(Box::pin(quotes.with_other_faults(&scope.portfolio, rest, error)).await);
            }
        };
        Ok(Asked { scope: scope.repeating(self.repeatable), request, _room: self.room })
    }
}

/// `census.sheet` is an option of that file, and a bare `decimal` one of both.
pub fn file_options(file: &str, parameters: &[(String, String)]) -> Result<FileOptions> {
    let is_others =
        |name: &str| ONLY_FOR.iter().any(|(owner, names)| *owner != file && names.contains(&name));
    let mut own = std::collections::BTreeMap::new();
    for (name, value) in parameters {
        match name.split_once('.') {
            Some((owner, name)) if owner == file => _ = own.insert(name, value),
            None if !is_others(name) => _ = own.entry(name.as_str()).or_insert(value),
            _ => {}
        }
    }
    options_of(own)
}

fn check_parameters(parameters: &[(String, String)], sent: &[&str]) -> Result<()> {
    for (name, _) in parameters {
        let (file, option) =
            name.split_once('.').map_or((None, name.as_str()), |(file, option)| (Some(file), option));
        let owner =
            file.or(ONLY_FOR.iter().find(|(_, names)| names.contains(&option)).map(|&(owner, _)| owner));
        if !fields_of::<FileOptions>().contains(&option) {
            let cause = format!(
                "is not an option of a file; they are {}, each also with census. or history. before it",
                listed(fields_of::<FileOptions>())
            );
            return Err(Refusal::invalid(name, cause).into());
        } else if owner.map_or(sent.is_empty(), |owner| !sent.contains(&owner)) {
            return Err(Refusal::invalid(name, "is an option of a file that was not sent").into());
        }
    }
    Ok(())
}

async fn request_in(upload: Option<Upload>) -> Result<Parsed<QuoteRequest>> {
    let mut text = Vec::new();
    if let Some(mut upload) = upload {
        upload.content.rewind()?;
        upload.content.take((MOST_MIB << 20) + 1).read_to_end(&mut text)?;
    }
    if text.len() as u64 > MOST_MIB << 20 {
        return Err(too_large(MOST_MIB << 20));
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
        if let Some(name) =
            form.fields.iter().map(|(name, _)| name).chain(form.files.iter().map(|(name, _)| name)).next()
        {
            return Err(Refusal::invalid(
                name,
                format!(
                    "is unknown or sent twice; the parts are {}, and a file's options belong in the query",
                    listed(PARTS)
                ),
            )
            .into());
        }
        let repeatable = repeatable(&parts, || {
            format!("{:?}", uploads.each_ref().map(|upload| upload.as_ref().map(|upload| &upload.sha256)))
        })?;
        let parameters: Vec<_> =
            form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
        let sent: Vec<&str> = PARTS
            .into_iter()
            .zip(&uploads)
            .skip(1)
            .filter(|(_, upload)| upload.is_some())
            .map(|(name, _)| name)
            .collect();
        check_parameters(&parameters, &sent)?;
        let file = |name, upload: Option<Upload>| {
            upload
                .map(|upload| Ok::<_, Error>(SentFile { upload, options: file_options(name, &parameters)? }))
                .transpose()
        };
        let [request, census, history] = uploads;
        let files = SentFiles { census: file("census", census)?, history: file("history", history)? };
        Ok(Self { request: request_in(request).await?, files, repeatable, room: vec![room] })
    }
}
