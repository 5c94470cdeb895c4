//! Pricing a request that is `based_on` a recorded quote. Whatever the request leaves to the portfolio is taken as
//! that quote had it.

use chrono::NaiveDate;
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::request::PlanChoice;
use super::terms::{Pricer, Resolved};
use super::{Quotes, rate_table};
use crate::book::judgement::{DataQuality, ExternalInformation};
use crate::notices::concern::Concern;
use crate::notices::refusal::Refusal;
use crate::notices::warning::Warning;
use crate::quoting::Terms;
use crate::service::runtime::portfolio_state::PortfolioState;
use crate::service::{ExperienceChoice, QuoteRequest, Result};
use crate::store::judgements::Judgements;
use crate::store::quotes;

/// Which judgements a request states itself.
#[derive(Clone, Copy)]
pub(super) struct OwnJudgements {
    pub quality: bool,
    pub information: bool,
}

impl OwnJudgements {
    /// Works out which of a recorded quote's judgements its request stated. The terms do not record this, so a
    /// judgement counts as stated if none of the contract's stored versions has it.
    pub fn of(terms: &Terms, portfolio: &PortfolioState) -> Self {
        let applied = &terms.judgements;
        let history = terms.contract.as_ref().and_then(|contract| portfolio.judgements.get(contract));
        let stored: Vec<&Judgements> = match (history, applied.stored_version) {
            (Some(history), Some(_)) => history.0.iter().map(|version| &version.judgements).collect(),
            _ => Vec::new(),
        };
        let is_stored_quality = |quality: &DataQuality| {
            stored.iter().filter_map(|version| version.data_quality.as_ref()).any(|stated| {
                let has_same_name = stated.name.is_some() && stated.name == quality.name;
                stated.quality == *quality || has_same_name
            })
        };
        let is_stored_information = |information: &ExternalInformation| {
            stored.iter().any(|version| version.external_information.as_ref() == Some(information))
        };
        Self {
            quality: applied.data_quality.as_ref().is_some_and(|quality| !is_stored_quality(quality)),
            information: applied
                .external_information
                .as_ref()
                .is_some_and(|information| !is_stored_information(information)),
        }
    }
}

/// The recorded quote that a request is based on.
pub(super) struct Earlier {
    id: Uuid,
    terms: Terms,
    fit: Uuid,
    revision: i32,
    day: NaiveDate,
}

impl Quotes {
    /// Reads the recorded quote `id`. If that was priced on newer rows under the same fit, and this request wants
    /// newer rows too, the pricer gets the same rows. Otherwise it gets the latest.
    pub(super) async fn prepare_from(
        &self,
        id: Uuid,
        pricer: &mut Pricer,
        request: &QuoteRequest,
    ) -> Result<Earlier> {
        #[derive(Deserialize)]
        struct Answer {
            effective_date: NaiveDate,
        }
        let stored = match quotes::get(&mut *self.store.connection().await?, &[id]).await?.pop() {
            Some(stored) if stored.portfolio_id == pricer.portfolio.record.id => stored,
            _ => return Err(Refusal::invalid("based_on", "is not a quote of this portfolio").into()),
        };
        let texts = stored.texts()?;
        let earlier = Earlier {
            id,
            terms: serde_json::from_str(&texts.terms)?,
            fit: stored.fit,
            revision: stored.revision,
            day: serde_json::from_str::<Answer>(&texts.answer)?.effective_date,
        };

        let fitted = &pricer.fit.head.provenance;
        let was_on_newer_rows = earlier.fit == fitted.fit && earlier.revision != fitted.data_revision;
        let wants_newer_rows =
            request.experience == Some(ExperienceChoice::Latest) || earlier.terms.added_after_fit;
        let revision = if was_on_newer_rows && wants_newer_rows {
            earlier.revision
        } else {
            pricer.portfolio.latest.revision
        };
        pricer.latest = self.rows_of_revision(pricer, request, revision).await?;
        Ok(earlier)
    }
}

fn census_needed(why: &str) -> Refusal {
    Refusal::invalid(
        "census",
        format!("is needed {why}, because only the sums of that quote's census were kept"),
    )
}

impl Earlier {
    pub fn resolve<'a>(&self, pricer: &'a Pricer, mut request: QuoteRequest) -> Result<Resolved<'a>> {
        let gives_no_amount = request.census.is_none() && request.base_premium.is_none();
        let keeps_census = gives_no_amount && self.terms.census.is_some();
        if keeps_census {
            self.check_and_clear_rating(&mut request, pricer.day)?;
        }
        let given = OwnJudgements {
            quality: request.data_quality.is_some(),
            information: request.external_information.is_some(),
        };
        let mut resolved = pricer.resolve(request)?;
        if resolved.terms.contract != self.terms.contract {
            let risk = self.terms.contract.as_deref().unwrap_or("new business");
            return Err(
                Refusal::invalid("based_on", format!("is a quote for {risk}, and this one is not")).into()
            );
        }

        let is_on_same_rows =
            self.fit == pricer.fit.head.provenance.fit && self.revision == resolved.revision;
        if is_on_same_rows {
            let latest_revision = pricer.portfolio.latest.revision;
            if pricer.latest.as_ref().is_some_and(|rows| rows.revision != latest_revision) {
                self.note_taken(&mut resolved, format!("the rows of revision {}", self.revision));
            }
            if gives_no_amount && !keeps_census {
                self.keep_base_premiums(&mut resolved);
            }
        }
        self.keep_loadings(&mut resolved);
        if pricer.day == self.day {
            self.keep_judgements(&mut resolved, given, OwnJudgements::of(&self.terms, &pricer.portfolio));
            self.keep_cap(&mut resolved);
        }
        if keeps_census {
            self.keep_census(&mut resolved, pricer)?;
        }
        Ok(resolved)
    }

    /// Warns that something was taken from the recorded quote, and not from the portfolio as it is today.
    fn note_taken(&self, resolved: &mut Resolved, what: impl Into<String>) {
        resolved.warnings.push(Warning::of(Concern::TakenFromQuote { what: what.into(), quote: self.id }));
    }

    /// A census's sums hold only for the day, the table and the plan on which its lives were rated, so a request for
    /// any other is refused. The table and the plan are cleared from the request, which has no census to go with
    /// them.
    fn check_and_clear_rating(&self, request: &mut QuoteRequest, day: NaiveDate) -> Result<()> {
        let table = self.terms.census.as_ref().and_then(|census| census.rate_table.as_ref());
        let is_same_table = request.rate_table.take().as_ref() == table.map(|table| &table.name);
        let version = request.rate_table_version.take();
        let is_same_version = version.is_none() || version == table.map(|table| table.version);
        let is_same_plan = match (request.plan.take(), &self.terms.plan) {
            (Some(PlanChoice::Named(name)), Some(used)) => used.name == Some(name),
            (Some(PlanChoice::Rules(rules)), Some(used)) => json!(rules) == json!(used.rules),
            (requested, used) => requested.is_none() && used.is_none(),
        };
        if day != self.day {
            Err(census_needed("for another effective_date").into())
        } else if !is_same_table || !is_same_version {
            Err(census_needed("for another rate_table").into())
        } else if !is_same_plan {
            Err(census_needed("for another plan").into())
        } else {
            Ok(())
        }
    }

    fn keep_base_premiums(&self, resolved: &mut Resolved) {
        if resolved.terms.holdings != self.terms.holdings {
            resolved.terms.holdings.clone_from(&self.terms.holdings);
            self.note_taken(resolved, "the contract's base premiums");
        }
    }

    fn keep_census(&self, resolved: &mut Resolved, pricer: &Pricer) -> Result<()> {
        let Some(census) = &self.terms.census else { return Ok(()) };
        let terms = &mut resolved.terms;
        let has_charges =
            terms.history.iter().flatten().any(|row| row.charged_rate.or(row.insured_volume).is_some());
        let needs_volumes = terms.offer.is_some() || terms.distribution.is_some() || has_charges;
        if needs_volumes && self.terms.covered.is_none() {
            return Err(census_needed("for an offer, a distribution or past volumes").into());
        }
        terms.covered.clone_from(&self.terms.covered);
        if terms.pooling_point.is_some() && terms.pooling_point != self.terms.pooling_point {
            return Err(census_needed("for another pooling_point").into());
        }
        if terms.needs_the_years_claims() && !self.terms.needs_the_years_claims() {
            return Err(census_needed("for a distribution or a profit share").into());
        }
        terms.census = Some(census.clone());
        terms.plan.clone_from(&self.terms.plan);
        if let Some(used) = &census.rate_table
            && let Some(table) = pricer.portfolio.rate_table_version(&used.name, used.version)
        {
            resolved.warnings.extend(rate_table::warn_of_other_rates(
                &pricer.portfolio,
                &pricer.fit.fit,
                &table,
                census,
            ));
        }
        self.note_taken(resolved, "the sums of the census");
        Ok(())
    }

    fn keep_loadings(&self, resolved: &mut Resolved) {
        let (Some(offer), Some(recorded)) = (&mut resolved.terms.offer, &self.terms.offer) else { return };
        if offer.version.name == recorded.version.name && offer.version.version != recorded.version.version {
            offer.version = recorded.version.clone();
            offer.loadings = recorded.loadings;
            self.note_taken(resolved, format!("version {} of the loadings", recorded.version.version));
        }
    }

    /// Takes over the stored judgements that the recorded quote had. One that its request stated is not taken over,
    /// so that a caller can remove it by leaving it out.
    fn keep_judgements(&self, resolved: &mut Resolved, given: OwnJudgements, was_given: OwnJudgements) {
        let recorded = &self.terms.judgements;
        let terms = &mut resolved.terms;
        let before = (terms.judgements.clone(), terms.quality_at_lives);
        if !given.quality && !was_given.quality {
            terms.judgements.data_quality.clone_from(&recorded.data_quality);
            terms.quality_at_lives = self.terms.quality_at_lives;
        }
        if !given.information && !was_given.information {
            terms.judgements.external_information.clone_from(&recorded.external_information);
            terms.judgements.external_remaining = recorded.external_remaining;
        }
        if (terms.judgements.clone(), terms.quality_at_lives) != before {
            terms.judgements.stored_version = recorded.stored_version;
            self.note_taken(resolved, "the contract's stored judgements");
        }
    }

    fn keep_cap(&self, resolved: &mut Resolved) {
        if self.terms.change_cap.is_some() {
            resolved.terms.change_cap = self.terms.change_cap;
            self.note_taken(resolved, "the renewal's cap");
        }
    }
}
