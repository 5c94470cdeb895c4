//! Storing and reading bases.

use std::io::{Seek, SeekFrom};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_with::skip_serializing_none;
use utoipa::{IntoParams, ToSchema};

use super::Portfolios;
use super::definitions::version_not_found;
use crate::book::basis::{Assumptions, BAND_COUNT, Basis, BasisDefinition, TerminationRate};
use crate::book::rate_table::Sex;
use crate::files::{self, FileOptions, Kind, Parsed, ReadReport, Reading, SampleRow};
use crate::notices::cause::{Cause, Thing};
use crate::notices::concern::TerminationTableRead;
use crate::notices::fields_of;
use crate::notices::refusal::{Fault, FaultCode, Faults, Refusal};
use crate::notices::warning::Warning;
use crate::notices::wording::counted;
use crate::service::upload::Upload;
use crate::service::{ACTUARY, Error, Page, Result, Scope, VIEWER, check_name};
use crate::store::definitions::{self, Versioned};
use crate::store::events::Event;

/// Annuity factors are shown from this age, or from the table's first if that is lower.
const USUAL_FIRST_AGE: u32 = 18;
/// A last rate that is carried on for less than this is not worth a warning.
const FEWEST_YEARS_TO_WARN: u32 = 2;

/// The assumptions that a request states. A later version takes the others from the version before.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BasisOptions {
    /// The yearly rate at which payments are discounted. A first version needs it.
    #[param(example = 0.03)]
    pub interest: Option<f64>,
    /// The months of disability for which no benefit is paid. A first version needs it.
    #[param(example = 6)]
    pub waiting_months: Option<u32>,
    /// The birthday on which the benefit ends. A first version needs it.
    #[param(example = 65)]
    pub ends_at_age: Option<u32>,
    /// The yearly rate at which a benefit in payment rises. A first version has 0 by default.
    pub escalation: Option<f64>,
    /// What the rates are multiplied by in the months up to 3, from 4 to 12, from 13 to 24, from 25 to 60, and later,
    /// such as `1,0.8,0.8,0.9,1`. A first version has 1 in each by default.
    pub adjustments: Option<String>,
    /// Reports what would be stored, and stores nothing.
    pub dry_run: Option<bool>,
}

/// What a benefit of 1 a year is worth on the day that a claim begins, if the claim outlasts the waiting period.
#[skip_serializing_none]
#[derive(Debug, Serialize, ToSchema)]
pub struct AnnuityFactor {
    /// Absent if the basis serves both sexes alike.
    pub sex: Option<Sex>,
    /// The age at which the disability begins.
    pub age: u32,
    /// The value, in years of benefit.
    pub annuity_factor: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct BasisImport {
    pub name: String,
    /// Null for a dry run.
    pub version: Option<i32>,
    #[serde(flatten)]
    pub assumptions: Assumptions,
    pub rows: usize,
    /// For each sex and age at disablement.
    pub annuity_factors: Vec<AnnuityFactor>,
    #[serde(flatten)]
    pub report: ReadReport,
    /// The file's first figures as they were understood.
    pub sample: Vec<SampleRow>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct BasisSummary {
    pub name: String,
    pub version: i32,
    #[serde(flatten)]
    pub assumptions: Assumptions,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct StoredBasis {
    pub name: String,
    pub version: i32,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
    #[serde(flatten)]
    pub assumptions: Assumptions,
    /// For each sex and age at disablement.
    pub annuity_factors: Vec<AnnuityFactor>,
    /// The table of termination rates, before the adjustments.
    pub rates: Vec<TerminationRate>,
}

fn adjustments_in(text: &str) -> Result<[f64; BAND_COUNT]> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or_else(|| {
        let message =
            format!("must be {BAND_COUNT} numbers with commas between them, such as 1,0.8,0.8,0.9,1");
        Refusal::invalid("adjustments", message).into()
    })
}

impl BasisOptions {
    /// The assumptions of a first version, before those that have a default.
    fn first_assumptions(&self) -> Result<Assumptions> {
        if let Self {
            interest: Some(interest),
            waiting_months: Some(waiting_months),
            ends_at_age: Some(ends_at_age),
            ..
        } = *self
        {
            return Ok(Assumptions {
                interest,
                escalation: 0.0,
                waiting_months,
                ends_at_age,
                adjustments: [1.0; BAND_COUNT],
            });
        }
        let stated = fields_of(self);
        let missing = ["interest", "waiting_months", "ends_at_age"]
            .into_iter()
            .filter(|name| !stated.contains_key(*name));
        let fault = |name| {
            Fault::field(name, "is needed for the first version of a basis").with_code(FaultCode::Missing)
        };
        Err(Refusal::of_all(missing.map(fault).collect(), Cause::InvalidBasis).into())
    }

    fn assumptions(&self, last: Option<Assumptions>) -> Result<Assumptions> {
        let unstated = match last {
            Some(last) => last,
            None => self.first_assumptions()?,
        };
        let adjustments = self.adjustments.as_deref().map(adjustments_in).transpose()?;
        let assumptions = Assumptions {
            interest: self.interest.unwrap_or(unstated.interest),
            escalation: self.escalation.unwrap_or(unstated.escalation),
            waiting_months: self.waiting_months.unwrap_or(unstated.waiting_months),
            ends_at_age: self.ends_at_age.unwrap_or(unstated.ends_at_age),
            adjustments: adjustments.unwrap_or(unstated.adjustments),
        };
        let mut faults = Faults::default();
        assumptions.check(&mut faults);
        faults.finish(Cause::InvalidBasis)?;
        Ok(assumptions)
    }

    /// Names each assumption that the request leaves as the last version has it, with its value.
    fn warning_of_carried_over(&self, last: &Versioned<BasisDefinition>) -> Option<Warning> {
        let stated = fields_of(self);
        let unstated = fields_of(&last.definition.assumptions)
            .into_iter()
            .filter(|(name, _)| !stated.contains_key(name));
        let assumptions: Vec<String> =
            unstated.map(|(name, value)| format!("{} {value}", name.replace('_', " "))).collect();
        if assumptions.is_empty() {
            return None;
        }
        Some(Warning::of(TerminationTableRead::CarriedOver { version: last.version, assumptions }))
    }
}

/// The last version's table, for a request without a file.
fn kept_table(
    last: Versioned<BasisDefinition>,
    waiting_months: u32,
    options: &FileOptions,
) -> Result<Parsed<Vec<TerminationRate>>> {
    if let Some(option) = fields_of(options).keys().next() {
        return Err(Refusal::invalid(option, "is about a file, and none was sent").into());
    }
    let mut report = ReadReport::default();
    report.warnings.push(Warning::of(TerminationTableRead::TableKept { version: last.version }));
    let months = last.definition.assumptions.waiting_months;
    if months != waiting_months {
        report.warnings.push(Warning::of(TerminationTableRead::KeptForOtherWaitingPeriod { months }));
    }
    Ok(Parsed { content: last.definition.rates, report, sample: Vec::new(), factors: Vec::new() })
}

/// Refuses a table that starts too late for the basis, and warns of what else it lacks.
fn check_table(basis: &Basis, warnings: &mut Vec<Warning>) -> Result<()> {
    let Assumptions { waiting_months, ends_at_age, .. } = basis.assumptions;
    let first_month = basis.rates.first_month();
    if first_month > waiting_months + 1 {
        return Err(Refusal::of(Cause::InvalidBasis(format!(
            "The table has no rate for month {}, which is the first after a waiting period of {}. It has rates \
             for all its ages only from month {first_month}.",
            waiting_months + 1,
            counted(waiting_months as usize, "month")
        )))
        .into());
    }
    let years = basis.rates.most_months_carried_on(ends_at_age) / 12;
    if years >= FEWEST_YEARS_TO_WARN {
        warnings.push(Warning::of(TerminationTableRead::LastRateCarriedOn { years }));
    }
    if let [Some(sex)] = Vec::from_iter(basis.rates.sexes())[..] {
        warnings.push(Warning::of(TerminationTableRead::OneSex { sex: sex.name() }));
    }
    Ok(())
}

fn annuity_factors(basis: &Basis, rates: &[TerminationRate]) -> Vec<AnnuityFactor> {
    let first_age = rates.iter().map(|rate| rate.age).fold(USUAL_FIRST_AGE, u32::min);
    let mut factors = Vec::new();
    for sex in basis.rates.sexes() {
        for age in first_age..basis.assumptions.ends_at_age {
            if let Ok(annuity_factor) = basis.annuity_factor(sex, age, None) {
                factors.push(AnnuityFactor { sex, age, annuity_factor });
            }
        }
    }
    factors
}

/// A version that has been checked, and is not yet stored.
struct Draft {
    definition: BasisDefinition,
    answer: BasisImport,
    /// It is `None` if the last version's table is kept.
    file_sha256: Option<String>,
}

impl Draft {
    fn of(
        name: String,
        mut upload: Upload,
        options: &BasisOptions,
        reading: &Reading,
        last: Option<Versioned<BasisDefinition>>,
    ) -> Result<Self> {
        let assumptions = options.assumptions(last.as_ref().map(|last| last.definition.assumptions))?;
        let carried_over = last.as_ref().and_then(|last| options.warning_of_carried_over(last));
        let is_empty = upload.content.seek(SeekFrom::End(0)).map_err(Error::internal)? == 0;
        upload.content.rewind().map_err(Error::internal)?;

        let (table, file_sha256) = match last {
            Some(last) if is_empty => (kept_table(last, assumptions.waiting_months, &reading.options)?, None),
            _ => {
                let table = files::read_terminations(upload.content, reading, assumptions.waiting_months)
                    .map_err(|refusal| Error::from(refusal).after_answers("", &reading.options))?;
                (table, Some(upload.sha256))
            }
        };
        let Parsed { content: rates, mut report, sample, .. } = table;
        report.warnings.extend(carried_over);

        let definition = BasisDefinition { assumptions, rates };
        let basis = Basis::of(name.clone(), 0, &definition);
        check_table(&basis, &mut report.warnings)?;
        let annuity_factors = annuity_factors(&basis, &definition.rates);
        let rows = definition.rates.len();
        let answer = BasisImport { name, version: None, assumptions, rows, annuity_factors, report, sample };
        Ok(Self { definition, answer, file_sha256 })
    }
}

impl Portfolios {
    /// The given version of a basis, or else its latest.
    async fn stored_basis(
        &self,
        portfolio: i64,
        name: &str,
        version: Option<i32>,
    ) -> Result<Option<Versioned<BasisDefinition>>> {
        let mut db = self.store.connection().await?;
        let latest_versions = definitions::latest_versions::<BasisDefinition>(&mut db, portfolio).await?;
        let Some((_, latest)) = latest_versions.into_iter().find(|(stored_name, _)| stored_name == name)
        else {
            return Ok(None);
        };
        Ok(definitions::get(&mut db, portfolio, name, version.unwrap_or(latest)).await?)
    }

    /// Stores a new version. An empty upload keeps the table of the version before.
    pub async fn put_basis(
        &self,
        scope: &Scope<ACTUARY>,
        name: &str,
        upload: Upload,
        options: BasisOptions,
        file_options: FileOptions,
    ) -> Result<BasisImport> {
        check_name("name", name)?;
        let is_dry_run = options.dry_run.unwrap_or(false);
        let last = self.stored_basis(scope.id(), name, None).await?;
        let next_version = last.as_ref().map_or(1, |last| last.version + 1);
        let takes_from_last =
            last.as_ref().is_some_and(|last| options.warning_of_carried_over(last).is_some());
        let (owned_name, reading) = (name.to_owned(), scope.reading(Kind::Basis, file_options));
        let draft = self.heavy.run(move || Draft::of(owned_name, upload, &options, &reading, last)).await?;
        let Draft { definition, mut answer, file_sha256 } = draft;
        if is_dry_run {
            return Ok(answer);
        }

        let _turn = scope.portfolio.turn().await;
        let mut write = self.writer.begin_for(&scope.caller).await?;
        write.lock(scope.id()).await?;
        let author = &scope.caller.identity().name;
        let version =
            definitions::insert(&mut write.db, scope.id(), name, &definition, author).await?.version;
        // What was taken from the last version would undo a version that has been stored since.
        if version != next_version && (takes_from_last || file_sha256.is_none()) {
            return Err(Refusal::of(Cause::ChangedMeanwhile).into());
        }
        answer.version = Some(version);
        let mut details = json!({"version": version, "rows": answer.rows, "assumptions": answer.assumptions});
        if let Some(sha256) = file_sha256 {
            details["file_sha256"] = sha256.into();
        }
        write.audit(Event::BasisChanged, name, &details).await?;
        write.commit(answer).await
    }

    pub async fn basis(
        &self,
        scope: &Scope<VIEWER>,
        name: &str,
        version: Option<i32>,
    ) -> Result<StoredBasis> {
        let stored = self.stored_basis(scope.id(), name, version).await?;
        let Versioned { name, version, definition, created_at, created_by } =
            stored.ok_or_else(|| version_not_found(Thing::Basis, name, version))?;
        let with_factors = move || {
            let basis = Basis::of(name.clone(), version, &definition);
            let BasisDefinition { assumptions, rates } = definition;
            let annuity_factors = annuity_factors(&basis, &rates);
            Ok(StoredBasis { name, version, created_at, created_by, assumptions, annuity_factors, rates })
        };
        self.heavy.run(with_factors).await
    }

    pub fn list_bases(&self, scope: &Scope<VIEWER>) -> Page<BasisSummary> {
        let summary = |basis: &Basis| BasisSummary {
            name: basis.name.clone(),
            version: basis.version,
            assumptions: basis.assumptions,
        };
        Page::whole(scope.portfolio.bases.values().map(summary))
    }
}
