//! A broker's pack: files or sheets that do not say which is the census, the history and the list of claims.

use std::collections::BTreeSet;

use super::Quotes;
use super::reading::{SentFile, SentFiles};
use crate::files::{self, FileOptions, FoundTable, PackPart};
use crate::notices::cause::Cause;
use crate::notices::question::Question;
use crate::notices::refusal::Refusal;
use crate::notices::wording::{listed_in_quotes, quoted, texts};
use crate::service::Result;
use crate::service::upload::Upload;

/// One file of a pack, or one sheet of a workbook in it.
pub struct PackTable {
    pub upload: Upload,
    pub sheet: Option<String>,
    /// What it is read as. At first that is what its header looks like.
    pub part: Option<PackPart>,
    /// For people.
    pub name: String,
}

impl PackTable {
    fn of(upload: &mut Upload, number: usize, FoundTable { sheet, part }: FoundTable) -> Self {
        let file = upload.file_name.clone().unwrap_or_else(|| format!("file {number}"));
        let name = match &sheet {
            Some(sheet) => format!("{file}, sheet {sheet}"),
            None => file,
        };
        Self { upload: upload.duplicate(), sheet, part, name }
    }

    pub fn has_sheet(&self, wanted: &str) -> bool {
        self.sheet.as_ref().is_some_and(|sheet| sheet.to_lowercase() == wanted.to_lowercase())
    }
}

fn several_look_alike(part: PackPart, tables: &[PackTable]) -> Refusal {
    let name = part.name();
    let problem = format!(
        "{} could each be the {name}. Name the sheet with {name}.sheet, or send that file as the part {name}.",
        listed_in_quotes(&texts(tables.iter().map(|table| &table.name)))
    );
    let refusal = Refusal::at("pack", Cause::AmbiguousFile(problem));
    let sheets: Option<Vec<String>> = tables.iter().map(|table| table.sheet.clone()).collect();
    match sheets {
        Some(sheets) => refusal.with_question(Question::which_sheet(&sheets)).for_file(name),
        None => refusal,
    }
}

impl SentFiles {
    /// A whole file that looks like nothing may be a damaged one, so it is refused while it could be a missing part.
    pub fn check_pack_is_sorted(&self, tables: &[PackTable]) -> Result<()> {
        let is_known_file = |table: &PackTable| {
            tables.iter().any(|other| other.part.is_some() && other.upload.sha256 == table.upload.sha256)
        };
        let is_missing =
            |&part: &PackPart| !self.has(part) && tables.iter().all(|table| table.part != Some(part));
        let missing: Vec<&str> = PackPart::ALL.into_iter().filter(is_missing).map(PackPart::name).collect();
        match tables.iter().find(|table| !is_known_file(table)) {
            Some(unknown) if !missing.is_empty() => {
                let problem = format!(
                    "{} cannot be read, or looks like no census, history or list of claims. Send it as the part {}, \
                     or leave it out.",
                    quoted(&unknown.name),
                    missing.join(" or ")
                );
                Err(Refusal::invalid("pack", problem).into())
            }
            _ => Ok(()),
        }
    }

    /// Takes from a pack each part that was not sent by itself. `options_of` gives the options of a part's file.
    pub fn add_pack(
        &mut self,
        mut tables: Vec<PackTable>,
        options_of: impl Fn(PackPart) -> Result<FileOptions>,
    ) -> Result<()> {
        let has_pack = !tables.is_empty();
        let mut is_any_read = false;
        for part in PackPart::ALL {
            if self.has(part) {
                continue;
            }
            let candidates: Vec<PackTable> =
                tables.extract_if(.., |table| table.part == Some(part)).collect();
            if candidates.len() > 1 {
                return Err(several_look_alike(part, &candidates).into());
            }
            if let Some(PackTable { upload, sheet, .. }) = candidates.into_iter().next() {
                *self.part_mut(part) =
                    Some(SentFile { upload, options: FileOptions { sheet, ..options_of(part)? } });
                is_any_read = true;
            }
        }
        if has_pack && !is_any_read {
            let problem =
                "holds nothing that looks like a census, a history or a list of claims; say which is which";
            return Err(Refusal::invalid("pack", problem).into());
        }
        self.not_read = tables.into_iter().map(|table| table.name).collect();
        Ok(())
    }
}

impl Quotes {
    /// The tables of a pack's files, each with what it looks like.
    pub async fn sort_pack(&self, mut uploads: Vec<Upload>) -> Result<Vec<PackTable>> {
        // A file that was sent twice is one file.
        let mut hashes = BTreeSet::new();
        uploads.retain(|upload| hashes.insert(upload.sha256.clone()));
        if uploads.is_empty() {
            return Ok(Vec::new());
        }
        let sort = move || {
            let mut tables = Vec::new();
            for (number, mut upload) in (1..).zip(uploads) {
                let shared = upload.shared();
                let found =
                    files::tables_in(|| shared.clone(), upload.file_name.as_deref().unwrap_or_default());
                tables.extend(found.into_iter().map(|table| PackTable::of(&mut upload, number, table)));
            }
            Ok(tables)
        };
        self.reading_files.run(sort).await
    }
}
