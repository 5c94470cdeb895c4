//! What a form needs to put a quote request together.

use chrono::{Datelike, Utc};

use crate::book::census::Life;
use crate::book::yearly::Annual;
use crate::book::{DEFAULT_LINE, Entry};
use crate::files::{self, FileOptions, Kind, Reading};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::ExperienceRow;
use crate::service::books::imports::Upload;
use crate::service::{Result, Scope, Service, UNDERWRITER};

/// The names that the portfolio's data knows.
pub struct Choices {
    pub lines: Vec<String>,
    pub risk_groups: Vec<String>,
    pub risk_classes: Vec<String>,
    /// Each rating factor with its categories; a number has none.
    pub factors: Vec<(String, Vec<String>)>,
}

#[derive(Default)]
pub struct Pasted {
    pub history: Option<Vec<ExperienceRow>>,
    pub census: Option<Vec<Life>>,
    pub warnings: Vec<Warning>,
}

fn read(history: Option<Upload>, census: Option<Upload>, readings: [Reading; 2]) -> Result<Pasted> {
    let mut pasted = Pasted::default();
    let about = |what: &'static str| {
        move |refusal: Refusal| Refusal { message: format!("{what}: {}", refusal.message), ..refusal }
    };
    if let Some(upload) = history {
        let parsed = files::read_experience(upload.content, &readings[0]).map_err(about("History"))?;
        if parsed.content.contract_count() > 1 {
            return Err(Refusal::invalid("history", "holds several contracts, and a quote is for one").into());
        }
        let sent = |row: Entry| ExperienceRow {
            contract: None,
            line: (row.line != DEFAULT_LINE).then(|| row.line.into()),
            annual: row.dates.from.map(|_| Annual::NONE),
            ..ExperienceRow::of(&row, &[])
        };
        pasted.history = Some(parsed.content.entries().map(sent).collect());
        pasted.warnings.extend(parsed.report.warnings);
    }
    if let Some(upload) = census {
        let parsed =
            files::read_lives(upload.content, &readings[1], Utc::now().year()).map_err(about("Census"))?;
        pasted.census = Some(parsed.content);
        pasted.warnings.extend(parsed.report.warnings);
    }
    Ok(pasted)
}

impl Service {
    pub async fn quote_choices(&self, scope: &Scope<UNDERWRITER>) -> Result<Choices> {
        let table = self.book(scope.id(), scope.portfolio.record.revision).await?.experience;
        Ok(Choices {
            lines: table.lines().to_vec(),
            risk_groups: table.risk_groups().to_vec(),
            risk_classes: table.risk_classes().to_vec(),
            factors: table
                .factors()
                .iter()
                .map(|column| (column.name.clone(), column.categories().to_vec()))
                .collect(),
        })
    }

    /// Reads one risk's history and census with the reader that imports use.
    pub async fn read_pasted(
        &self,
        scope: &Scope<UNDERWRITER>,
        history: Option<Upload>,
        census: Option<Upload>,
        options: FileOptions,
    ) -> Result<Pasted> {
        if history.is_none() && census.is_none() {
            return Ok(Pasted::default());
        }
        let reading = |kind, options| Reading { is_one_risk: true, ..scope.reading(kind, options) };
        let readings = [
            reading(Kind::Experience, FileOptions { rate_period: None, ..options.clone() }),
            reading(
                Kind::Census,
                FileOptions { year_starts: None, annual: None, valued_on: None, ..options },
            ),
        ];
        self.heavy(move || read(history, census, readings)).await
    }
}
