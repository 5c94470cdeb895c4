//! Reading a broker's census, history and list of claims into a quote request.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate};

use super::Quotes;
use super::claims_file;
use super::files::{FileRead, Files, refusal_of_file};
use crate::book::DEFAULT_LINE;
use crate::book::plan::Plan;
use crate::files::{self, FileOptions, FirstRows, Kind, PackPart, Parsed, Reading};
use crate::notices::concern::ClaimsListRead;
use crate::notices::refusal::{self, Refusal};
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::quoting::listed_claims::ListedClaims;
use crate::service::upload::Upload;
use crate::service::{ANALYST, Error, QuoteRequest, Result, Scope, today};

pub struct SentFile {
    pub upload: Upload,
    pub options: FileOptions,
}

#[derive(Default)]
pub struct SentFiles {
    pub census: Option<SentFile>,
    pub history: Option<SentFile>,
    pub claims: Option<SentFile>,
    /// The names of the tables of a pack that are none of these.
    pub not_read: Vec<String>,
}

impl SentFiles {
    pub fn has(&self, part: PackPart) -> bool {
        match part {
            PackPart::Census => self.census.is_some(),
            PackPart::History => self.history.is_some(),
            PackPart::Claims => self.claims.is_some(),
        }
    }

    pub fn part_mut(&mut self, part: PackPart) -> &mut Option<SentFile> {
        match part {
            PackPart::Census => &mut self.census,
            PackPart::History => &mut self.history,
            PackPart::Claims => &mut self.claims,
        }
    }

    /// The same files, to be read apart from these.
    pub fn duplicate(&mut self) -> Self {
        let mut copy = Self { not_read: self.not_read.clone(), ..Self::default() };
        for part in PackPart::ALL {
            if let Some(file) = self.part_mut(part) {
                *copy.part_mut(part) =
                    Some(SentFile { upload: file.upload.duplicate(), options: file.options.clone() });
            }
        }
        copy
    }
}

fn read<T>(
    part: PackPart,
    upload: Upload,
    reading: &Reading,
    parse: impl FnOnce(Box<dyn files::Input + Send>) -> refusal::Result<Parsed<T>>,
) -> Result<(T, FileRead)> {
    let name = part.name();
    let refused = |refusal| {
        Error::from(refusal_of_file(name, refusal)).after_answers(&format!("{name}."), &reading.options)
    };
    let Parsed { content, report, sample, .. } = parse(upload.content).map_err(refused)?;
    let options = reading.options.clone();
    Ok((content, FileRead { sha256: upload.sha256, report, sample, options, lines: BTreeSet::new() }))
}

fn distinct<'a>(lines: impl Iterator<Item = Option<&'a str>>) -> BTreeSet<String> {
    let lines: BTreeSet<&str> = lines.map(|line| line.unwrap_or(DEFAULT_LINE)).collect();
    lines.into_iter().map(String::from).collect()
}

/// What the reading of each of a request's files depends on.
#[derive(Clone)]
pub struct QuoteReader {
    scope: Scope<ANALYST>,
    plan: Option<Plan>,
    has_census: bool,
}

impl QuoteReader {
    pub fn new(scope: &Scope<ANALYST>, plan: Option<Plan>, has_census: bool) -> Self {
        Self { scope: scope.clone(), plan, has_census }
    }

    fn kind_of(&self, part: PackPart) -> Kind {
        match part {
            PackPart::Census => Kind::Lives,
            PackPart::History if self.has_census => Kind::History,
            PackPart::History => Kind::Experience,
            PackPart::Claims => Kind::Claims,
        }
    }

    fn reading(&self, part: PackPart, options: FileOptions) -> Reading {
        let saved_for = if part == PackPart::Census { Kind::Census } else { self.kind_of(part) };
        Reading { is_one_risk: true, plan: self.plan.clone(), ..self.scope.reading(saved_for, options) }
    }

    /// The request's valuation day serves a file that was not given one of its own.
    fn reading_up_to(&self, day: Option<NaiveDate>, part: PackPart, mut options: FileOptions) -> Reading {
        let has_day_of_request = options.valued_on.is_none();
        options.valued_on = options.valued_on.or(day);
        Reading { has_day_of_request, ..self.reading(part, options) }
    }

    fn read_history(&self, file: SentFile, request: &mut QuoteRequest) -> Result<FileRead> {
        let SentFile { upload, options } = file;
        request.past_sizes = request.past_sizes.or(options.past_sizes);
        let reading = self.reading_up_to(request.valued_on, PackPart::History, options);
        let parse = |input| files::read_history(self.kind_of(PackPart::History), input, &reading);
        let (rows, file) = read(PackPart::History, upload, &reading, parse)?;
        let lines = distinct(rows.iter().map(|row| row.line.as_deref()));
        request.history = Some(rows);
        Ok(FileRead { lines, ..file })
    }

    fn read_census(&self, file: SentFile, request: &mut QuoteRequest) -> Result<FileRead> {
        let cover_starts = Some(request.effective_date.unwrap_or_else(today));
        let reading = Reading { cover_starts, ..self.reading(PackPart::Census, file.options) };
        let parse = |input| files::read_lives(input, &reading, today().year());
        let (members, file) = read(PackPart::Census, file.upload, &reading, parse)?;
        let lines = distinct(members.iter().map(|life| life.line.as_deref()));
        request.census = Some(members);
        Ok(FileRead { lines, ..file })
    }

    fn read_claims(&self, file: SentFile, request: &QuoteRequest) -> Result<(ListedClaims, FileRead)> {
        let SentFile { mut upload, options } = file;
        let leaves_basis_open = options.basis.is_none();
        let mut reading = self.reading_up_to(request.valued_on, PackPart::Claims, options);
        let assumed = claims_file::settle_basis(&mut reading, &mut upload, &self.scope.portfolio)?;
        let parse = |input| {
            let parsed = claims_file::read(input, &reading)?;
            if leaves_basis_open
                && reading.basis.is_none()
                && let Some(plan) = &self.plan
            {
                claims_file::check_running_claims_are_whole(&parsed, plan)?;
            }
            Ok(parsed)
        };
        let (claims, mut file) = read(PackPart::Claims, upload, &reading, parse)?;
        file.report.warnings.splice(0..0, assumed);

        let (stated_day, own_day) = (reading.options.valued_on, claims.valued_on());
        if let Some(day) = own_day
            && stated_day.is_some_and(|stated| stated != day)
        {
            file.report.warnings.push(Warning::of(ClaimsListRead::OwnValuationDay { day }));
        }
        let listed = ListedClaims {
            claims: Arc::new(claims),
            valued_on: own_day.or(stated_day),
            complete_from: reading.options.claims_from,
        };
        Ok((listed, file))
    }

    fn read_into(&self, mut request: QuoteRequest, sent: SentFiles) -> Result<QuoteRequest> {
        let mut files = Files { not_read: sent.not_read, ..Files::default() };
        if let Some(file) = sent.history {
            files.history = Some(self.read_history(file, &mut request)?);
        }
        if let Some(file) = sent.census {
            files.census = Some(self.read_census(file, &mut request)?);
        }
        if let Some(file) = sent.claims {
            let (listed, file) = self.read_claims(file, &request)?;
            files.listed_claims = Some(listed);
            files.claims = Some(file);
        }
        Ok(QuoteRequest { files: Some(Box::new(files)), ..request })
    }
}

fn sent_twice(field: &str) -> Error {
    Refusal::invalid(field, "is both in the request and a file; send one").into()
}

impl Quotes {
    /// Looks at the first rows of one file, and says which kind it is read as. The file can still be read afterwards.
    pub async fn first_rows(
        &self,
        reader: &QuoteReader,
        part: PackPart,
        file: &mut SentFile,
    ) -> Result<(Kind, Option<FirstRows>)> {
        let (reader, mut upload, options) = (reader.clone(), file.upload.duplicate(), file.options.clone());
        let look = move || {
            let mut reading = reader.reading(part, options);
            if part == PackPart::Claims {
                // An unknown basis is for the reading itself to refuse.
                claims_file::settle_basis(&mut reading, &mut upload, &reader.scope.portfolio).ok();
            }
            let kind = reading.options.kind_to_read(reader.kind_of(part));
            Ok((kind, upload.first_rows(kind, &reading)))
        };
        self.reading_files.run(look).await
    }

    /// Whether the request takes the sums of a census from the quote that it is based on.
    async fn borrows_a_census(&self, request: &QuoteRequest) -> Result<bool> {
        let (Some(id), None) = (request.based_on, &request.base_premium) else { return Ok(false) };
        let stored = match self.stored_quote(id).await {
            Ok(stored) => stored,
            Err(error) if error.status == 404 => return Ok(false),
            Err(error) => return Err(error),
        };
        let terms: Terms = serde_json::from_str(&stored.texts()?.terms)?;
        Ok(terms.census.is_some())
    }

    /// Reads one risk's files with the reader that imports use, into the request.
    pub async fn with_files(
        &self,
        scope: &Scope<ANALYST>,
        request: QuoteRequest,
        sent: SentFiles,
    ) -> Result<QuoteRequest> {
        // Without its plan a census may be unreadable, which would hide the refusal of `plans`.
        let has_files = PackPart::ALL.into_iter().any(|part| sent.has(part));
        if !has_files || request.plans.is_some() {
            return Ok(request);
        }
        if sent.census.is_some() && request.census.is_some() {
            return Err(sent_twice("census"));
        }
        if sent.history.is_some() && request.history.is_some() {
            return Err(sent_twice("history"));
        }
        let plan = match &request.plan {
            Some(choice) => Some(choice.resolve(&scope.portfolio)?.rules),
            None => None,
        };
        let has_census = sent.census.is_some()
            || request.census.is_some()
            || Box::pin(self.borrows_a_census(&request)).await?;
        let reader = QuoteReader::new(scope, plan, has_census);
        self.reading_files.run(move || reader.read_into(request, sent)).await
    }
}
