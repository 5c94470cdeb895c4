//! A quote request as JSON, or as a form with the broker's files.

use std::collections::BTreeMap;
use std::io::{Read, Seek};

use axum::extract::{FromRequest, Request};
use tokio::sync::OwnedSemaphorePermit;

use super::body::{JsonBody, parse_within, repeatable, too_large};
use super::extract::{fields_of, options_of};
use super::json::Parsed;
use super::upload::Form;
use super::{App, upload};
use crate::files::{FileOptions, PackPart};
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::unreadable::Faulty;
use crate::notices::wording::listed;
use crate::service::identity::Repeatable;
use crate::service::quotes::pack::PackTable;
use crate::service::quotes::reading::{SentFile, SentFiles};
use crate::service::upload::Upload;
use crate::service::{Error, QuoteRequest, Result, Scope};

/// Room for a census of some 150,000 lives.
const MOST_MIB: u64 = 16;
const MOST_BYTES: u64 = MOST_MIB << 20;
/// Its files are sorted by what they look like.
pub const PACK: &str = "pack";
/// A pack may have files that are none of the three.
pub const MOST_FILES_OF_A_PACK: usize = 6;
const PARTS: [&str; 5] = ["request", "census", "history", "claims", PACK];
/// The reading options that only some files can mean, unless the parameter names another.
const ONLY_FOR: [(&[&str], &[&str]); 4] = [
    (
        &["census"],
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
    (&["history"], &["year_starts", "annual", "values", "factors", "blank_claims", "past_sizes"]),
    (
        &["claims"],
        &["basis", "repeated", "pending_share", "terminations", "benefit_months", "status", "claims_from"],
    ),
    (&["history", "claims"], &["valued_on", "fiscal_years"]),
];

pub struct QuoteBody {
    request: Parsed<QuoteRequest>,
    /// The census, the history and the claims, where they were sent under those names.
    named: [Option<Upload>; 3],
    pack: Vec<Upload>,
    parameters: Vec<(String, String)>,
    repeatable: Option<Repeatable>,
    room: Vec<OwnedSemaphorePermit>,
}

/// A request with its files. It holds its share of the memory until it is dropped.
pub struct ReadQuote<const ROLE: u8> {
    pub scope: Scope<ROLE>,
    pub request: QuoteRequest,
    /// The files that have not been read into the request.
    pub files: SentFiles,
    _room: Vec<OwnedSemaphorePermit>,
}

impl QuoteBody {
    /// Reads the files into the request.
    pub async fn read<const ROLE: u8>(self, app: &App, scope: Scope<ROLE>) -> Result<ReadQuote<ROLE>> {
        let mut sent = self.sorted(app, scope).await?;
        let files = std::mem::take(&mut sent.files);
        sent.request = app.service.quotes.with_files(&sent.scope.with_role()?, sent.request, files).await?;
        Ok(sent)
    }

    /// Works out which file is which, and gives each its options.
    pub async fn sorted<const ROLE: u8>(self, app: &App, scope: Scope<ROLE>) -> Result<ReadQuote<ROLE>> {
        let Self { request, named, pack, parameters, repeatable, room } = self;
        let quotes = &app.service.quotes;
        let request = match request {
            Ok(request) => request,
            Err(Faulty { faults, rest }) => {
                let error = Refusal::of_all(faults, Cause::InvalidRequest).into();
                let Some(rest) = rest else { return Err(error) };
                return Err(Box::pin(quotes.with_other_faults(&scope.portfolio, rest, error)).await);
            }
        };

        check_names(&parameters)?;
        let options = |part: PackPart| file_options(part.name(), &parameters);
        let mut files = SentFiles::default();
        for (part, upload) in PackPart::ALL.into_iter().zip(named) {
            if let Some(upload) = upload {
                *files.part_mut(part) = Some(SentFile { upload, options: options(part)? });
            }
        }
        if !pack.is_empty() {
            let mut tables = Box::pin(quotes.sort_pack(pack)).await?;
            for part in PackPart::ALL {
                if !files.has(part)
                    && let Some(sheet) = options(part)?.sheet
                {
                    choose_sheet(&mut tables, part, &sheet)?;
                }
            }
            files.check_pack_is_sorted(&tables)?;
            files.add_pack(tables, options)?;
        }
        check_files_were_sent(&parameters, &files)?;
        Ok(ReadQuote { scope: scope.repeating(repeatable), request, files, _room: room })
    }
}

/// Makes one sheet of a pack the part, whatever it and the others look like.
fn choose_sheet(tables: &mut [PackTable], part: PackPart, sheet: &str) -> Result<()> {
    if !tables.iter().any(|table| table.has_sheet(sheet)) {
        let sheets = listed(tables.iter().filter_map(|table| table.sheet.as_ref()));
        return Err(Refusal::invalid(
            format!("{}.sheet", part.name()),
            format!("the pack has the sheets {sheets}"),
        )
        .into());
    }
    for table in tables {
        if table.has_sheet(sheet) {
            table.part = Some(part);
        } else if table.part == Some(part) {
            table.part = None;
        }
    }
    Ok(())
}

/// Whether an option that names no file is meant for this one.
fn suits(option: &str, file: &str) -> bool {
    ONLY_FOR.into_iter().all(|(files, options)| !options.contains(&option) || files.contains(&file))
}

/// The options for reading one file. `census.sheet` is an option of the census alone. A bare `decimal` is one of
/// all files, and gives way to one that names the file.
pub fn file_options(file: &str, parameters: &[(String, String)]) -> Result<FileOptions> {
    let mut options = BTreeMap::new();
    for (name, value) in parameters {
        match name.split_once('.') {
            Some((named_file, option)) if named_file == file => {
                options.insert(option, value);
            }
            None if suits(name, file) => {
                options.entry(name.as_str()).or_insert(value);
            }
            _ => {}
        }
    }
    options_of(options)
}

/// Checks that each parameter is an option of a file.
fn check_names(parameters: &[(String, String)]) -> Result<()> {
    for (name, _) in parameters {
        let option = name.split_once('.').map_or(name.as_str(), |(_, option)| option);
        if !fields_of::<FileOptions>().contains(&option) {
            let cause = format!(
                "is not an option of a file; they are {}, each also with census., history. or claims. before it",
                listed(fields_of::<FileOptions>())
            );
            return Err(Refusal::invalid(name, cause).into());
        }
    }
    Ok(())
}

fn check_files_were_sent(parameters: &[(String, String)], files: &SentFiles) -> Result<()> {
    let sent: Vec<&str> =
        PackPart::ALL.into_iter().filter(|&part| files.has(part)).map(PackPart::name).collect();
    for (name, _) in parameters {
        let has_its_file = match name.split_once('.') {
            Some((file, _)) => sent.contains(&file),
            None => sent.iter().any(|file| suits(name, file)),
        };
        if !has_its_file {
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
        let query = request.uri().query().unwrap_or_default();
        let parameters: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        if !upload::is_multipart(request.headers()) {
            let JsonBody::<_, MOST_MIB> { value, repeatable, room } = JsonBody::read(request, app).await?;

            return Ok(Self {
                request: value,
                named: Default::default(),
                pack: Vec::new(),
                parameters,
                repeatable,
                room,
            });
        }

        let (parts, body) = request.into_parts();
        let file_parts = [&PARTS[..], &[PACK; MOST_FILES_OF_A_PACK - 1]].concat();
        let (mut form, room) = Box::pin(upload::receive(app, &parts, body, &file_parts)).await?;
        let request = form.take("request");
        let named = PackPart::ALL.map(|part| form.take(part.name()));
        let pack = form.take_all(PACK);
        check_no_part_is_left(&form)?;
        let repeatable = repeatable(&parts, || hashes_of(&request, &named, &pack))?;
        Ok(Self {
            request: request_in(request).await?,
            named,
            pack,
            parameters,
            repeatable,
            room: vec![room],
        })
    }
}

/// What tells one form from another. A form of the parts that earlier releases took has the text that it had then.
fn hashes_of(
    request: &Option<Upload>,
    [census, history, claims]: &[Option<Upload>; 3],
    pack: &[Upload],
) -> String {
    let first = [request, census, history].map(|upload| upload.as_ref().map(|upload| &upload.sha256));
    let mut text = format!("{first:?}");
    for (part, upload) in
        claims.iter().map(|upload| ("claims", upload)).chain(pack.iter().map(|upload| (PACK, upload)))
    {
        text += &format!(" {part} {}", upload.sha256);
    }
    text
}
