//! The two files of the quote form: whose answers still hold, and their first rows for mapping by hand.

use super::prelude::*;
use super::quote_request::options_of_file;
use crate::files::{FirstRows, Kind};
use crate::service::quotes::files::SentFile;
use crate::service::upload::Upload;
use crate::web::mapping;

const FILES: [(&str, Kind); 2] = [("census", Kind::Lives), ("history", Kind::Experience)];

/// Each file that was dropped or pasted, with its first rows if it holds a table.
#[derive(Default)]
pub struct Mappings(Vec<(&'static str, Kind, Option<FirstRows>)>);

impl Mappings {
    /// Also drops the answers about a file that has been replaced.
    pub async fn of(
        app: &App,
        scope: &Scope<ANALYST>,
        fields: &mut Fields,
        dropped: &mut [Option<Upload>; 2],
    ) -> Result<Self> {
        let mut mappings = Vec::new();
        for ((name, kind), dropped) in FILES.into_iter().zip(dropped) {
            let is_dropped = dropped.is_some();
            let pasted = || fields.all(name).next().map(|text| Upload::of_bytes(text.into()));
            let Some(upload) = dropped.take().or_else(pasted) else { continue };
            fields.keep_answers_about(&format!("{name}."), &upload.sha256);
            let file = SentFile { upload, options: options_of_file(fields, name).unwrap_or_default() };
            let (upload, rows) =
                app.service.quotes.first_rows(scope, kind, file, fields.get("plan").is_some()).await?;
            if is_dropped {
                *dropped = Some(upload);
            }
            mappings.push((name, kind, rows));
        }
        Ok(Self(mappings))
    }

    /// That of a file which the error is about is open.
    pub fn panels(&self, error: Option<&Error>) -> Markup {
        let is_at_fault = |name: &str| {
            let mut names = error.into_iter().flat_map(|error| {
                let fields = error.errors.iter().filter_map(|fault| fault.field.as_ref());
                fields.chain(error.questions.iter().map(|question| &question.parameter))
            });
            names.any(|field| field.starts_with(name))
        };
        html! {
            @for (name, kind, rows) in &self.0 {
                (mapping::panel(
                    &format!("Map the {name}'s columns, or read it another way"),
                    rows.as_ref(),
                    *kind,
                    &format!("{name}."),
                    is_at_fault(name)
                ))
            }
        }
    }
}
