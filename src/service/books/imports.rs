//! Turning a file or a correction into a new revision.

use std::sync::Arc;

use chrono::Utc;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::mpsc;
use utoipa::{IntoParams, ToSchema};

use super::definitions::named;
use crate::book::census::TableVersion;
use crate::book::loss_run::LossRun;
use crate::book::{Book, Delta, Retirement, Table};
use crate::files::DetectedFactor;
use crate::files::{
    self, FileOptions, Input, Kind, MOST_ROWS, Parsed, ReadReport, Reading, SampleRow, slips,
};
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::service::runtime::write::{Write, begin_once};
use crate::service::{ACTUARY, Error, Result, Scope, Service, blocking};
use crate::store::chunks::{self, Chunk};
use crate::store::portfolios;
use crate::store::revisions::{self, Revision};

/// A file as it was received.
pub struct Upload {
    pub content: Box<dyn Input + Send>,
    pub sha256: String,
}

impl Upload {
    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        use sha2::Digest;
        Self {
            sha256: hex::encode(sha2::Sha256::digest(&bytes)),
            content: Box::new(std::io::Cursor::new(bytes)),
        }
    }
}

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
}

/// What a revision did to the book.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Stored {
    /// Null for a dry run.
    pub revision: Option<i32>,
    /// The rows stored; for a census, the sums.
    pub rows: usize,
    /// Stored rows that this revision replaced or retired.
    pub replaced_rows: usize,
    /// Of the whole book now.
    pub total_rows: usize,
    pub contracts: usize,
    pub data_sha256: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Import {
    #[serde(flatten)]
    pub stored: Stored,
    pub dry_run: bool,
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

/// A delta and the book that it gives.
pub(in crate::service) struct Merged {
    delta: Delta,
    pub book: Book,
    pub stored: Stored,
    pub warnings: Vec<Warning>,
}

/// What an import or a correction asks for.
pub(in crate::service) struct Change {
    pub delta: Delta,
    pub loss_run: Option<LossRun>,
}

fn merge(Change { delta, loss_run }: Change, old: &Book) -> Result<Merged> {
    let mut warnings = Vec::new();
    let respelled = delta.respelled(old)?;
    if respelled.is_some() {
        warnings.push(Warning::new("names_merged", "Names of groups, classes or lines that differ from stored ones only in case or spaces take the stored spelling."));
    }
    let mut delta = respelled.unwrap_or(delta);
    let is_claims = delta.rows.experience.is_empty() && !delta.rows.claims.is_empty();
    let size = |book: &Book| if is_claims { book.claims.len() } else { book.experience.len() };
    let rows = size(&delta.rows);
    if delta.retires == Retirement::default() && !old.experience.is_empty() {
        warnings.extend(slips::in_merge(&delta.rows.experience, &old.experience));
    }
    if let Some(loss_run) = loss_run {
        let (with_totals, notes) = loss_run.with_totals(&delta, old)?;
        delta = with_totals;
        warnings.extend(notes);
    }
    let mut book = delta.applied_to(old)?;
    // New periods can move a stored claim into another year.
    if let Some(claims) = book.realigned_claims()? {
        book.claims = Arc::new(claims);
        delta.rows.claims = book.claims.clone();
        delta.retires.all_claims = true;
    }
    if book.experience.len().max(book.claims.len()) as u64 > MOST_ROWS {
        return Err(files::too_many_rows().into());
    }
    let (data_sha256, disagreements) =
        rayon::join(|| book.sha256(), || slips::between_claims_and_totals(&book));
    warnings.extend(disagreements);
    warnings.extend(slips::in_valuation(&delta.rows, &book, Utc::now().date_naive()));
    warnings.extend(slips::among_contract_names(&book.experience));
    warnings.extend(slips::in_open_year(&delta.rows.experience, Utc::now().date_naive()));

    let stored = Stored {
        revision: None,
        rows,
        replaced_rows: size(old) + rows - size(&book),
        total_rows: book.experience.len(),
        contracts: book.experience.contract_count(),
        data_sha256,
    };
    Ok(Merged { delta, book, stored, warnings })
}

impl<const ROLE: u8> Scope<ROLE> {
    pub(in crate::service) fn reading(&self, kind: Kind, options: FileOptions) -> Reading {
        let portfolio = &self.portfolio.record;
        Reading {
            options,
            saved_columns: portfolio.columns.get(kind.name()).cloned().unwrap_or_default(),
            currency: Some(portfolio.currency.clone()),
            is_one_risk: false,
            replaces: false,
            plan: None,
            stored: Book::default(),
        }
    }
}

impl Service {
    /// Imports experience, claims or a census.
    pub async fn import(
        &self,
        scope: &Scope<ACTUARY>,
        kind: Kind,
        upload: Upload,
        options: ImportOptions,
        read: FileOptions,
    ) -> Result<Import> {
        for (name, value) in [("rate_table", &options.rate_table), ("plan", &options.plan)] {
            if kind != Kind::Census && value.is_some() {
                return Err(Refusal::invalid(name, "applies only to a census").into());
            }
        }
        let plan = options.plan.as_deref().map(|name| named(&scope.portfolio.plans, name)).transpose()?;
        let rates = options.rate_table.as_deref().map(|name| scope.portfolio.rate_table(name)).transpose()?;
        let rate_table =
            rates.as_ref().map(|table| TableVersion { name: table.name.clone(), version: table.version });
        let _room = self.importing.acquire().await;
        let stored = self.book(scope.id(), scope.portfolio.record.revision).await?;
        let loss_run = read.totals.map(|totals| LossRun { totals, claims_from: read.claims_from });
        let reading = Reading {
            replaces: options.mode == Some(Mode::Replace),
            stored,
            plan: plan.map(|plan| plan.definition.clone()),
            ..scope.reading(kind, read)
        };
        let Upload { content, sha256 } = upload;
        let Parsed { content: table, mut report, sample, factors } = self
            .heavy(move || {
                Ok(match kind {
                    Kind::Claims => files::read_claims(content, &reading),
                    Kind::Census => files::read_census(content, &reading, rates.as_deref()),
                    _ => files::read_experience(content, &reading),
                }?)
            })
            .await?;
        if loss_run.is_some() && report.skipped_rows > 0 {
            return Err(Refusal::invalid("on_invalid", "cannot skip claims from which totals are set, as their periods would look better than they are").into());
        }
        let is_claims = kind == Kind::Claims;
        let replaces = options.mode == Some(Mode::Replace);
        let rows =
            if is_claims { Book::new(Table::default(), table) } else { Book::new(table, Table::default()) };
        let delta = Delta {
            rows,
            retires: Retirement {
                all_experience: replaces && !is_claims,
                all_claims: replaces && is_claims,
                ..Retirement::default()
            },
        };
        let change = Change { delta, loss_run };
        if options.dry_run == Some(true) {
            let merged = self.merge_into(scope.id(), scope.portfolio.record.revision, change).await?;
            report.warnings.extend(merged.warnings);
            return Ok(Import { stored: merged.stored, dry_run: true, rate_table, report, sample, factors });
        }
        let mut origin = Origin {
            source: kind.name(),
            file_sha256: Some(sha256),
            details: json!({"rate_table": rate_table}),
        };
        if let Some(plan) = plan {
            origin.details["plan"] = json!({"name": plan.name, "version": plan.version});
        }
        // A census's sample shows single lives, so it stays out of the answer that is kept for a repeat.
        Ok(Import { sample, factors, ..self.store_import(scope, change, origin, rate_table, report).await? })
    }

    async fn store_import(
        &self,
        scope: &Scope<ACTUARY>,
        change: Change,
        mut origin: Origin,
        rate_table: Option<TableVersion>,
        mut report: ReadReport,
    ) -> Result<Import> {
        let _turn = scope.portfolio.turn().await;
        let mut write = begin_once!(self, &scope.caller);
        let (portfolio, mut merged) = self.lock_and_merge(&mut write, scope.id(), |_| Ok(change)).await?;
        report.warnings.append(&mut merged.warnings);
        let answer = Import {
            stored: merged.stored.clone(),
            dry_run: false,
            rate_table,
            report,
            sample: Vec::new(),
            factors: Vec::new(),
        };
        origin.details["report"] = json!(answer.report);
        self.commit_revision(write, portfolio, merged, origin, answer).await
    }

    async fn merge_into(&self, portfolio: i64, revision: i32, change: Change) -> Result<Merged> {
        let old = self.book(portfolio, revision).await?;
        self.heavy(move || merge(change, &old)).await
    }

    /// Applies a change to the book as it is once all earlier changes have committed.
    pub(in crate::service) async fn lock_and_merge(
        &self,
        write: &mut Write,
        id: i64,
        change: impl FnOnce(&Book) -> Result<Change>,
    ) -> Result<(portfolios::Portfolio, Merged)> {
        let portfolio = write.lock(id).await?;
        let change = change(&self.book(id, portfolio.revision).await?)?;
        let mut merged = self.merge_into(id, portfolio.revision, change).await?;
        merged.stored.revision = Some(portfolio.revision + 1);
        Ok((portfolio, merged))
    }

    pub(in crate::service) async fn commit_revision<T: Serialize>(
        &self,
        mut write: Write,
        mut portfolio: portfolios::Portfolio,
        merged: Merged,
        origin: Origin,
        answer: T,
    ) -> Result<T> {
        let Merged { delta, book, stored, .. } = merged;
        portfolio.revision += 1;
        let revision = Revision {
            revision: portfolio.revision,
            source: origin.source.into(),
            retires_experience: delta.retires.all_experience,
            retires_claims: delta.retires.all_claims,
            retires_contracts: delta.retires.contracts.into_iter().collect(),
            rows: stored.rows as i64,
            total_rows: stored.total_rows as i64,
            total_claims: book.claims.len() as i64,
            contracts: stored.contracts as i64,
            data_sha256: stored.data_sha256.clone(),
            file_sha256: origin.file_sha256,
            details: origin.details,
            created_at: Utc::now(),
            created_by: write.actor.name.clone(),
        };
        revisions::insert(&mut write.db, portfolio.id, &revision).await?;
        for (table, is_claims) in [(delta.rows.experience, false), (delta.rows.claims, true)] {
            write_chunks(&mut write, &portfolio, is_claims, table).await?;
        }
        portfolios::update(&mut write.db, &portfolio).await?;
        let action = if origin.source == "correction" {
            "contract.corrected".into()
        } else {
            format!("{}.imported", origin.source)
        };
        let details = json!({"stored": stored, "file_sha256": revision.file_sha256, "contracts": revision.retires_contracts});
        write.audit(&action, format!("revision {}", revision.revision), &details).await?;
        write.commit_then(answer, self.replace_latest_book(&portfolio, book)).await
    }

    /// Keeps the new book, and lets the one before it go unless a fit in force prices on it.
    async fn replace_latest_book(&self, portfolio: &portfolios::Portfolio, book: Book) {
        let mut is_needed = false;
        if let Ok(state) = self.portfolio_by_id(portfolio.id).await {
            for activation in state.activations.keys().filter_map(|model| state.in_force(model)) {
                let fit = self.loaded_fit(activation.fit).await;
                is_needed |= fit.is_ok_and(|fit| fit.head.provenance.data_revision == portfolio.revision - 1);
            }
        }
        if !is_needed {
            self.cache.forget_book(portfolio.id, portfolio.revision - 1).await;
        }
        self.cache.keep_book(portfolio.id, portfolio.revision, book).await;
    }
}

/// Where a revision's rows came from.
pub(in crate::service) struct Origin {
    pub source: &'static str,
    pub file_sha256: Option<String>,
    pub details: serde_json::Value,
}

/// Chunks are laid out on a blocking thread while earlier ones are stored.
async fn write_chunks(
    write: &mut Write,
    portfolio: &portfolios::Portfolio,
    is_claims: bool,
    table: Arc<Table>,
) -> Result<()> {
    let (sender, mut receiver) = mpsc::channel(4);
    let lay_out = blocking(move || {
        let mut rows = table.entries();
        while Chunk::take(&mut rows).is_some_and(|chunk| sender.blocking_send(chunk).is_ok()) {}
        Ok(())
    });
    let store = async move {
        let mut number = 0;
        while let Some(chunk) = receiver.recv().await {
            chunks::insert(&mut write.db, portfolio.id, portfolio.revision, is_claims, number, &chunk)
                .await?;
            number += 1;
        }
        Ok::<(), Error>(())
    };
    tokio::try_join!(lay_out, store).map(drop)
}
