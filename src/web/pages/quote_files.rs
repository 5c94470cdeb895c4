//! The files of the quote form: which is which, whose answers still hold, and their first rows for mapping by hand.

use super::prelude::*;
use crate::files::{FileOptions, FirstRows, Kind, PackPart};
use crate::http::quote_body::file_options;
use crate::service::quotes::pack::PackTable;
use crate::service::quotes::reading::{QuoteReader, SentFile, SentFiles};
use crate::service::upload::Upload;
use crate::web::mapping;

/// Starts the name of the field that says what one table of a pack is read as.
const PART: &str = "part.";
const NOT_READ: &str = "none";
/// The field that names the basis on which the claims are valued.
pub const CLAIMS_BASIS: &str = "claims.basis";

/// The files that came with the form.
pub struct Dropped {
    /// The census, the history and the claims, where they were chosen one by one.
    pub named: [Option<Upload>; 3],
    pub pack: Vec<Upload>,
}

/// A file that was dropped or pasted.
struct Mapping {
    part: PackPart,
    kind: Kind,
    /// `None` if the file holds no table.
    first_rows: Option<FirstRows>,
}

/// One table of a pack, as the page shows it.
struct Sorted {
    name: String,
    field: String,
    part: Option<PackPart>,
}

/// What the page shows of the form's files.
#[derive(Default)]
pub struct Mappings {
    pack: Vec<Sorted>,
    files: Vec<Mapping>,
}

pub fn options_of_file(fields: &Fields, part: PackPart) -> Result<FileOptions> {
    file_options(part.name(), &fields.file_parameters(&["decimal", "year_starts", CLAIMS_BASIS]))
}

/// Whether any fault or question of the error is about the named file.
fn is_about(error: &Error, file: &str) -> bool {
    let fields = error.errors.iter().filter_map(|fault| fault.field.as_ref());
    let parameters = error.questions.iter().map(|question| &question.parameter);
    fields.chain(parameters).any(|name| name.starts_with(file))
}

/// What tells a table from any other, so that a choice about it does not outlast its file.
fn fingerprint(upload: &Upload, sheet: Option<&str>) -> String {
    match sheet {
        Some(sheet) => format!("{}.{}", upload.sha256, hex::encode(sheet)),
        None => upload.sha256.clone(),
    }
}

/// Gives each table the part that was chosen for it on the page, if one was.
fn apply_choices(tables: &mut [PackTable], fields: &mut Fields) -> Vec<Sorted> {
    let mut sorted = Vec::new();
    for table in tables {
        let field = format!("{PART}{}", fingerprint(&table.upload, table.sheet.as_deref()));
        if let Some(chosen) = fields.get(&field) {
            table.part = PackPart::ALL.into_iter().find(|part| part.name() == chosen);
        }
        fields.set(&field, table.part.map_or(NOT_READ, PackPart::name));
        sorted.push(Sorted { name: table.name.clone(), field, part: table.part });
    }
    sorted
}

impl Mappings {
    /// Sorts the files, reads the first rows of each, and drops the answers about one that has been replaced.
    /// The files that it returns are those that were dropped. A pasted one is read from its field again.
    pub async fn of(
        app: &App,
        scope: &Scope<ANALYST>,
        fields: &mut Fields,
        dropped: Dropped,
    ) -> Result<(Self, Result<SentFiles>)> {
        let quotes = &app.service.quotes;
        let mut tables = quotes.sort_pack(dropped.pack).await?;
        let mut mappings = Self { pack: apply_choices(&mut tables, fields), files: Vec::new() };

        let mut files = SentFiles::default();
        for (part, upload) in PackPart::ALL.into_iter().zip(dropped.named) {
            *files.part_mut(part) = upload.map(|upload| SentFile { upload, options: FileOptions::default() });
        }
        if let Err(error) = mappings
            .check_each_part_is_once(&mut files)
            .and_then(|()| files.add_pack(tables, |_| Ok(FileOptions::default())))
        {
            return Ok((mappings, Err(error)));
        }

        let plan_name = fields.get("plan").or(fields.get("plans"));
        let plan = scope.portfolio.plans.iter().find(|plan| Some(plan.name.as_str()) == plan_name);
        let has_census = files.census.is_some() || fields.get("census").is_some();
        let reader = QuoteReader::new(scope, plan.map(|plan| plan.definition.clone()), has_census);
        let mut outcome = Ok(());
        for part in PackPart::ALL {
            let pasted = fields.all(part.name()).next().map(|text| Upload::of_bytes(text.into()));
            let mut pasted = pasted.map(|upload| SentFile { upload, options: FileOptions::default() });
            let Some(file) = files.part_mut(part).as_mut().or(pasted.as_mut()) else { continue };
            let sheet_in_pack = file.options.sheet.take();
            fields.keep_answers_about(
                &format!("{}.", part.name()),
                &fingerprint(&file.upload, sheet_in_pack.as_deref()),
            );
            match options_of_file(fields, part) {
                Ok(options) => file.options = options,
                Err(error) => outcome = Err(error),
            }
            file.options.sheet = sheet_in_pack.or(file.options.sheet.take());
            let (kind, first_rows) = quotes.first_rows(&reader, part, file).await?;
            mappings.files.push(Mapping { part, kind, first_rows });
        }
        Ok((mappings, outcome.map(|()| files)))
    }

    fn check_each_part_is_once(&self, chosen_singly: &mut SentFiles) -> Result<()> {
        for part in PackPart::ALL {
            let in_pack: Vec<&Sorted> = self.pack.iter().filter(|table| table.part == Some(part)).collect();
            let count = in_pack.len() + usize::from(chosen_singly.has(part));
            if let Some(last) = in_pack.last()
                && count > 1
            {
                let problem =
                    format!("is one of {count} that are read as the {}, and only one can be", part.name());
                let mut error = Error::from(Refusal::invalid(&last.field, problem));
                error.detail =
                    format!("Several files are read as the {}. Choose below which one is.", part.name());
                return Err(error);
            }
        }
        Ok(())
    }

    /// What each table of the pack is read as, which can be changed.
    pub fn pack(&self, sent: &Fields) -> Markup {
        let choices = [
            ("census", "The census"),
            ("history", "The history"),
            ("claims", "The claims"),
            (NOT_READ, "Not read"),
        ];
        html! {
            div #pack aria-live="polite" {
                @if !self.pack.is_empty() {
                    fieldset {
                        legend { "Which is which" }
                        div.fields.roomy {
                            @for table in &self.pack { (sent.select(&table.field, &table.name, choices)) }
                        }
                    }
                }
            }
        }
    }

    /// A panel for each file, which is open if the error is about that file.
    pub fn panels(&self, error: Option<&Error>) -> Markup {
        html! {
            @for Mapping { part, kind, first_rows } in &self.files {
                @let name = part.name();
                @let whose = if *part == PackPart::Claims { "claims'".into() } else { format!("{name}'s") };
                @let title = format!("Map the {whose} columns, or read it another way");
                @let is_open = error.is_some_and(|error| is_about(error, name));
                (mapping::panel(&title, first_rows.as_ref(), *kind, &format!("{name}."), is_open))
            }
        }
    }
}
