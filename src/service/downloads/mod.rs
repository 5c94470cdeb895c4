//! Files to give back. Each is checked first and then written as a stream, on a blocking thread.

mod factors;
mod outline;
pub mod parameters;
pub mod premiums;
mod renewal;

use std::io::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::factors::FactorLines;
use self::outline::Outline;
use crate::book::BookPart;
use crate::files::Kind;
use crate::notices::refusal::Refusal;
use crate::service::models::Models;
use crate::service::renewals::Renewals;
use crate::service::runtime::Runtime;
use crate::service::runtime::catalog::Catalog;
use crate::service::runtime::loader::Loader;
use crate::service::{Result, Scope, VIEWER};
use crate::spreadsheet::TableLayout;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    Csv,
    Xlsx,
    Parquet,
    Ndjson,
}

type Out = Box<dyn Write + Send>;

pub struct Download {
    pub file_name: String,
    pub format: Format,
    pub write: Box<dyn FnOnce(Out) -> Result<()> + Send>,
}

impl Download {
    pub fn of_bytes(file_name: String, format: Format, bytes: Vec<u8>) -> Self {
        let write = move |mut out: Out| Ok(out.write_all(&bytes).and_then(|()| out.flush())?);
        Self { file_name, format, write: Box::new(write) }
    }

    /// A file with one JSON object on each line. `for_each_item` passes the items, in turn, to the function that it
    /// is given.
    fn ndjson<T: Serialize>(
        name: &str,
        for_each_item: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Self {
        let write = move |mut out: Out| {
            for_each_item(&mut |item| Ok(writeln!(out, "{}", serde_json::to_string(&item)?)?))?;
            Ok(out.flush()?)
        };
        Self { file_name: format!("{name}.ndjson"), format: Format::Ndjson, write: Box::new(write) }
    }
}

/// An empty file with the columns of a kind.
pub fn template(kind: Kind, format: Format) -> Result<Download> {
    if format == Format::Ndjson {
        let cause = "must be csv, xlsx or parquet, since NDJSON has no header";
        return Err(Refusal::invalid("format", cause).into());
    }
    let name = format!("{}-template", kind.name());
    let (rows, is_ascii) = (0, true);
    Outline::new(name, kind.template(), rows, is_ascii).download(format, |_| Ok(()))
}

pub struct Downloads {
    catalog: Arc<Catalog>,
    loader: Loader,
    models: Arc<Models>,
    renewals: Arc<Renewals>,
}

impl Downloads {
    pub(super) fn new(runtime: &Runtime, models: Arc<Models>, renewals: Arc<Renewals>) -> Self {
        Self { catalog: runtime.catalog.clone(), loader: runtime.loader.clone(), models, renewals }
    }

    /// A revision's experience or claims, in a form that imports back unchanged.
    pub async fn download_rows(
        &self,
        scope: &Scope<VIEWER>,
        revision: Option<i32>,
        part: BookPart,
        format: Format,
    ) -> Result<Download> {
        let (revision_id, need) = self.loader.named_revision(scope, revision).await?;
        let revision = revision_id.revision;
        let book = self.loader.book(revision_id, need).await?;
        let (table, kind) = match part {
            BookPart::Experience => (book.experience, Kind::Experience),
            BookPart::Claims => (book.claims, Kind::Claims),
        };
        let layout = TableLayout::of(&table, kind == Kind::Claims);
        let name = format!("{}-{}-{revision}", scope.name(), kind.name());
        let has_other_texts =
            !table.factors().is_empty() || table.has_claim_ids() || table.has_statuses_or_events();
        let is_ascii = table.is_ascii() && !has_other_texts;
        let outline = Outline::new(name, layout.full_header(), table.len(), is_ascii);
        outline.with_factors(table.factors()).download(format, move |writer| {
            for entry in table.entries() {
                writer.row(&layout.full_values(&entry))?;
            }
            Ok(())
        })
    }
}
