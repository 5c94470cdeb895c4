//! Storing and reading rate tables.

use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::Portfolios;
use super::definitions::version_not_found;
use crate::book::census::TableVersion;
use crate::book::rate_table::AgeRule;
use crate::book::second_look;
use crate::files::{self, FileOptions, Kind, Parsed, ReadReport, SampleRow};
use crate::notices::cause::Thing;
use crate::service::upload::Upload;
use crate::service::{ACTUARY, Error, Page, Result, Scope, VIEWER, check_name};
use crate::store::events::Event;
use crate::store::rate_tables::{self, StoredRateTable};

#[derive(Debug, Serialize, ToSchema)]
pub struct RateTableImport {
    pub name: String,
    /// Null for a dry run.
    pub version: Option<i32>,
    pub rows: usize,
    pub age_rule: AgeRule,
    #[serde(flatten)]
    pub report: ReadReport,
    /// The file's first rows as they were understood.
    pub sample: Vec<SampleRow>,
}

impl Portfolios {
    /// Stores a new version. Its age rule is that of the version before, unless the request gives one.
    pub async fn put_rate_table(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        upload: Upload,
        options: FileOptions,
        dry_run: bool,
    ) -> Result<RateTableImport> {
        check_name("table", name)?;
        let reading = scope.reading(Kind::RateTable, options);
        let Upload { content, sha256, .. } = upload;
        let read = move || {
            files::read_rates(content, &reading)
                .map_err(|refusal| Error::from(refusal).after_answers("", &reading.options))
        };
        let Parsed { content: table, mut report, sample, .. } = self.heavy.run(read).await?;
        let mut age_rule = table.age_rule;
        if let Some(last_version) = scope.portfolio.rate_tables.get(name) {
            report.warnings.extend(second_look::against_last_version(&table.rates, last_version));
            age_rule.get_or_insert(last_version.age_rule);
        }
        let age_rule = age_rule.unwrap_or_default();
        let mut answer = RateTableImport {
            name: name.into(),
            version: None,
            rows: table.rates.len(),
            age_rule,
            report,
            sample,
        };
        if dry_run {
            return Ok(answer);
        }
        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let author = &scope.caller.identity().name;
        let version =
            rate_tables::insert(&mut write.db, scope.id(), name, age_rule, &table.rates, author).await?;
        answer.version = Some(version);
        let details =
            json!({"version": version, "rows": answer.rows, "age_rule": age_rule, "file_sha256": sha256});
        write.audit(Event::RateTableImported, name, &details).await?;
        write.commit(answer).await
    }

    pub async fn rate_table(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        version: Option<i32>,
    ) -> Result<StoredRateTable> {
        let stored =
            rate_tables::get(&mut *self.store.connection().await?, scope.id(), name, version).await?;
        stored.ok_or_else(|| version_not_found(Thing::RateTable, name, version))
    }

    pub fn list_rate_tables(&self, scope: &Scope<VIEWER>) -> Page<TableVersion> {
        let tables = scope.portfolio.rate_tables.values();
        Page::whole(tables.map(|table| TableVersion { name: table.name.clone(), version: table.version }))
    }
}
