//! Turning a file into a new revision.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Books;
use super::new_revision::{BookChange, Stored};
use super::origin::{ImportedFile, Origin};
use crate::book::annuities::Annuities;
use crate::book::census::TableVersion;
use crate::book::following::SentFigures;
use crate::book::loss_run::LossRun;
use crate::book::rate_table::RateTable;
use crate::book::{Book, Column, Delta, Retirement, Table};
use crate::files::{
    self, DetectedFactor, FileOptions, FirstRows, Input, Kind, Parsed, ReadReport, Reading, SampleRow,
};
use crate::notices::refusal::Refusal;
use crate::service::portfolios::definitions::named;
use crate::service::runtime::write::begin_once;
use crate::service::upload::Upload;
use crate::service::{Error, FEED, Result, Scope};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Merge,
    Replace,
}

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ImportOptions {
    /// By default rows replace those with the same contract, line and year. `replace` also retires the rest.
    #[param(inline)]
    pub mode: Option<Mode>,
    /// Reports what would be stored, and stores nothing.
    pub dry_run: Option<bool>,
    /// Census: the table that gives each life its rate.
    pub rate_table: Option<String>,
    /// Census: the plan that turns each `salary` into benefits.
    pub plan: Option<String>,
    /// Experience or census: whose claim figures hold in periods that follow a loss run. Default `file`.
    #[param(inline)]
    pub claim_figures: Option<ClaimFigures>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ClaimFigures {
    File,
    LossRun,
}

impl ImportOptions {
    /// Refuses the options that do not apply to this kind of file.
    fn check(&self, kind: Kind) -> Result<()> {
        for (name, value) in [("rate_table", &self.rate_table), ("plan", &self.plan)] {
            if kind != Kind::Census && value.is_some() {
                return Err(Refusal::invalid(name, "applies only to a census").into());
            }
        }
        if kind == Kind::Claims && self.claim_figures.is_some() {
            return Err(Refusal::invalid("claim_figures", "applies only to experience or a census").into());
        }
        Ok(())
    }

    fn sent_figures(&self, kind: Kind, report: &ReadReport) -> SentFigures {
        // A census without a column of claims is read as claim-free, which says nothing against a loss run.
        let counts_claims =
            report.detected.columns.iter().any(|read| read.column == Column::ClaimCount.name());
        if self.claim_figures == Some(ClaimFigures::LossRun) || (kind == Kind::Census && !counts_claims) {
            SentFigures::GiveWay
        } else {
            SentFigures::Stated
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Import {
    #[serde(flatten)]
    pub stored: Stored,
    pub dry_run: bool,
    /// The table that rated a census.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate_table: Option<TableVersion>,
    #[serde(flatten)]
    pub report: ReadReport,
    /// The file's first rows as they were understood. It is not stored.
    #[serde(default)]
    pub sample: Vec<SampleRow>,
    /// The columns kept as rating factors.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub factors: Vec<DetectedFactor>,
}

/// Reads a file of experience, claims or a census as a book. `rates` is the table that rates a census.
fn read_book(
    kind: Kind,
    content: Box<dyn Input + Send>,
    reading: &Reading,
    rates: Option<&RateTable>,
) -> Result<Parsed<Book>> {
    let parsed = match kind {
        Kind::Claims => files::read_claims(content, reading)
            .map(|parsed| parsed.map(|claims| Book::new(Table::default(), claims))),
        Kind::Census => files::read_census(content, reading, rates)
            .map(|parsed| parsed.map(|sums| Book::new(sums, Table::default()))),
        _ => files::read_experience_with_claims(content, reading),
    };
    parsed.map_err(|refusal| Error::from(refusal).after_answers("", &reading.options))
}

impl Books {
    /// Looks at a file's first rows. The upload is given back, so that it can be imported afterwards.
    pub async fn first_rows(
        &self,
        scope: &Scope<FEED>,
        kind: Kind,
        mut upload: Upload,
        file_options: FileOptions,
        plan: Option<&str>,
    ) -> Result<(Upload, Option<FirstRows>)> {
        // An unknown plan is for the import itself to refuse.
        let plan = plan
            .and_then(|name| named(&scope.portfolio.plans, name).ok())
            .map(|plan| plan.definition.clone());
        let reading = Reading { plan, ..scope.reading(kind, file_options) };
        let look = move || {
            let first_rows = upload.first_rows(kind, &reading);
            Ok((upload, first_rows))
        };
        self.heavy.run(look).await
    }

    /// Imports experience, claims or a census.
    pub async fn import(
        &self,
        scope: &Scope<FEED>,
        kind: Kind,
        upload: Upload,
        options: ImportOptions,
        file_options: FileOptions,
    ) -> Result<Import> {
        options.check(kind)?;
        let is_dry_run = options.dry_run == Some(true);
        let replaces = options.mode == Some(Mode::Replace);
        let replaces_experience = replaces && kind != Kind::Claims;
        let plan = options.plan.as_deref().map(|name| named(&scope.portfolio.plans, name)).transpose()?;
        let annuities = match plan {
            Some(plan) => scope.portfolio.annuities("plan.", &plan.definition)?,
            None => Annuities::default(),
        };
        let rates = options.rate_table.as_deref().map(|name| scope.portfolio.rate_table(name)).transpose()?;
        let rate_table =
            rates.as_ref().map(|table| TableVersion { name: table.name.clone(), version: table.version });

        // The turn comes first, so that a portfolio's queue of imports takes up no room from other portfolios.
        let _turn = if is_dry_run { None } else { Some(scope.portfolio.turn().await) };
        let _room = self.importing.acquire().await;
        // The latest revision is read again, because another import may have finished while this one waited.
        let latest = self.catalog.portfolio_by_id(scope.id()).await?.latest;
        let stored =
            self.book_to_change(latest, replaces_experience).await?.unwrap_or_default().base().clone();

        let FileOptions { totals, claims_from, .. } = file_options;
        let basis = file_options
            .basis
            .as_deref()
            .map(|name| scope.portfolio.basis("basis", name).cloned())
            .transpose()?;
        let reading = Reading {
            basis,
            annuities: annuities.clone(),
            replaces,
            stored,
            plan: plan.map(|plan| plan.definition.clone()),
            ..scope.reading(kind, file_options)
        };
        let Upload { content, sha256, .. } = upload;
        let read = move || read_book(kind, content, &reading, rates.as_deref());
        let Parsed { content: rows, mut report, sample, factors } = self.heavy.run(read).await?;
        let has_gaps = report.skipped_rows > 0;
        if totals.is_some() && has_gaps {
            let cause = "cannot skip claims from which totals are set, \
                as their periods would look better than they are";
            return Err(Refusal::invalid("on_invalid", cause).into());
        }

        let lines = if kind == Kind::Claims { rows.claims.lines() } else { rows.experience.lines() }.to_vec();
        let annuity_bases = annuities.bases_in(&lines);
        let change = if kind == Kind::Claims {
            BookChange::Claims(LossRun { claims: rows.claims, totals, claims_from, replaces, has_gaps })
        } else {
            let retires = Retirement { all_experience: replaces_experience, ..Retirement::default() };
            BookChange::ImportedRows(Delta::new(rows, retires), options.sent_figures(kind, &report))
        };
        if is_dry_run {
            let applied = self.apply_to(latest, change).await?;
            report.warnings.extend(applied.warnings);
            return Ok(Import { stored: applied.stored, dry_run: true, rate_table, report, sample, factors });
        }
        let plan = plan.map(|plan| TableVersion { name: plan.name.clone(), version: plan.version });
        let file = ImportedFile { kind, sha256, rate_table, plan, lines, annuity_bases };
        // A census's sample shows single lives, so it stays out of the answer that is kept for a repeat.
        let import = self.store_import(scope, change, file, report).await?;
        Ok(Import { sample, factors, ..import })
    }

    async fn store_import(
        &self,
        scope: &Scope<FEED>,
        change: BookChange,
        file: ImportedFile,
        mut report: ReadReport,
    ) -> Result<Import> {
        let mut write = begin_once!(self.writer, scope);
        let (portfolio, mut applied) =
            self.lock_and_apply(&mut write, scope.id(), change.replaces_experience(), |_| Ok(change)).await?;
        report.warnings.append(&mut applied.warnings);
        let answer = Import {
            stored: applied.stored.clone(),
            dry_run: false,
            rate_table: file.rate_table.clone(),
            report,
            sample: Vec::new(),
            factors: Vec::new(),
        };
        let origin = Origin::Import { file, report: Box::new(answer.report.clone()) };
        self.commit_revision(write, portfolio, applied, origin, answer).await
    }
}
