//! The two files of the quote form: whose answers still hold, and their first rows for mapping by hand.

use super::prelude::*;
use super::quote_request::options_of_file;
use crate::files::{FirstRows, Kind};
use crate::service::quotes::files::SentFile;
use crate::service::upload::Upload;
use crate::web::mapping;

const FILES: [(&str, Kind); 2] = [("census", Kind::Lives), ("history", Kind::Experience)];

/// A file that was dropped or pasted.
struct Mapping {
    name: &'static str,
    kind: Kind,
    /// `None` if the file holds no table.
    first_rows: Option<FirstRows>,
}

#[derive(Default)]
pub struct Mappings(Vec<Mapping>);

/// Whether any fault or question of the error is about the named file.
fn is_about(error: &Error, file: &str) -> bool {
    let fields = error.errors.iter().filter_map(|fault| fault.field.as_ref());
    let parameters = error.questions.iter().map(|question| &question.parameter);
    fields.chain(parameters).any(|name| name.starts_with(file))
}

impl Mappings {
    /// Reads each file's first rows. Also drops the answers about a file that has been replaced.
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
            let (upload, first_rows) =
                app.service.quotes.first_rows(scope, kind, file, fields.get("plan").is_some()).await?;
            // The quote still needs a dropped file. A pasted one is read from its field again.
            if is_dropped {
                *dropped = Some(upload);
            }
            mappings.push(Mapping { name, kind, first_rows });
        }
        Ok(Self(mappings))
    }

    /// A panel for each file, which is open if the error is about that file.
    pub fn panels(&self, error: Option<&Error>) -> Markup {
        html! {
            @for Mapping { name, kind, first_rows } in &self.0 {
                @let title = format!("Map the {name}'s columns, or read it another way");
                @let is_open = error.is_some_and(|error| is_about(error, name));
                (mapping::panel(&title, first_rows.as_ref(), *kind, &format!("{name}."), is_open))
            }
        }
    }
}
