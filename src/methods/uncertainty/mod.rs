//! `uncertainty`: a client's burning cost against the market's, weighed by their standard errors.

mod client;

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use self::client::{Client, TOTALS};
use crate::book::rules::Rules;
use crate::book::subject::Subject;
use crate::credibility::ratio_or;
use crate::credibility::uncertainty::{self, BurningCost};
use crate::methods::method::{Fitted, Method, Scratch};
use crate::methods::parts::blend::Blend;
use crate::methods::parts::checks::LARGE;
use crate::methods::parts::explanation::{
    CONTRACT_LAYER, Layer, Parameter, Parameters, Source, Trace, parameters,
};
use crate::methods::parts::findings::Findings;
use crate::methods::parts::needs::{Common, Needs, Reads};
use crate::methods::parts::options::{ClientVariance, Cover, Measure, Nested};
use crate::methods::parts::sample::{Basis, Sample};
use crate::methods::parts::workings::Formula;
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, RowsWithoutClaims};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::warning::Occurrences;

/// With fewer claims than this, a sum of squared claims says little of their variance.
const FEW_CLAIMS: usize = 10;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct UncertaintyOptions {
    pub cover: Option<Cover>,
    pub client_variance: Option<ClientVariance>,
    /// False counts every client alike in the market. Default true.
    pub weighted: Option<bool>,
    pub nested: Option<Nested>,
    pub market: Option<GivenMarket>,
}

/// The market from an analysis made elsewhere, in place of the portfolio's. Every client is independent of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct GivenMarket {
    /// Its claims in the cover for each unit of the model's volume.
    pub rate: f64,
    /// The standard error of that rate.
    pub standard_error: f64,
    /// The standard deviation of the clients' true rates.
    pub spread: f64,
}

pub struct Uncertainty;
register!(Uncertainty);

impl Method for Uncertainty {
    const NAME: &str = "uncertainty";
    type Options = UncertaintyOptions;
    type Fitted = UncertaintyFit;

    fn needs(options: &Self::Options, _: &Common) -> Needs {
        let estimate =
            if options.market.is_some() { None } else { Some("its market, unless `market` gives it") };
        let given_rate = if options.market.is_some() {
            Some("`market`")
        } else if options.nested.is_some() {
            Some("`nested`")
        } else {
            None
        };
        Needs {
            single_claims: true,
            cover: options.cover,
            given_rate,
            ..Needs::of(Measure::Amount).estimating(estimate)
        }
    }

    fn check(options: &Self::Options, common: &Common, faults: &mut Faults) {
        faults.require(common.measure != Some(Measure::Count), "measure", "uncertainty judges amounts only");
        if let Some(cover) = options.cover {
            faults.within("cover.attachment", cover.attachment, 0.0..=LARGE);
            faults.positive("cover.limit", cover.limit, LARGE);
        }
        if let Some(nested) = options.nested {
            faults.within("nested.rate", nested.rate, 0.0..=LARGE);
            faults.within("nested.market_weight", nested.market_weight, 0.0..=1.0);
        }
        if let Some(market) = options.market {
            faults.within("market.rate", market.rate, 1e-12..=LARGE);
            faults.within("market.standard_error", market.standard_error, 0.0..=LARGE);
            faults.within("market.spread", market.spread, 0.0..=LARGE);
            faults.require(
                options.weighted.is_none(),
                "weighted",
                "says how the portfolio's clients make up the market, and `market` gives that",
            );
        }
    }

    /// Sets the sample's rate to φ_m, the market's rate.
    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        _: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        let single_claims = sample.claim_sizes("the method uncertainty", &mut findings.warnings);
        // Beside a given market, the book's single claims give only the floor of a client's error.
        if options.market.is_none() {
            single_claims?;
        }

        let cover = options.cover.unwrap_or_default();
        let has_totals = !sample.has_book() || TOTALS.into_iter().any(|column| sample.mostly_has(column));
        let clients = burning_costs(sample, cover, has_totals, findings);
        sample.contracts = clients.len();

        let market_volume: f64 = clients.iter().map(|client| client.volume).sum();
        let unweighted_clients = (options.weighted == Some(false)).then_some(clients.len());
        let market =
            uncertainty::market(&clients, |client| share(unweighted_clients, client.volume, market_volume));
        let squared_claims: f64 = clients.iter().map(|client| client.variance * client.volume.powi(2)).sum();
        let mut fit = UncertaintyFit {
            cover,
            trusts_own_variance: options.client_variance == Some(ClientVariance::Own),
            unweighted_clients,
            nested: options.nested,
            market_volume,
            market_variance: market.variance,
            variance_per_volume: ratio_or(squared_claims, market_volume, 0.0),
            heterogeneity: Source::Estimated.variance((clients.len() > 1).then_some(market.heterogeneity)),
            excluded: sample.excluded_names(),
            has_totals,
            is_market_given: options.market.is_some(),
        };

        sample.basis.rate = market.rate;
        if let Some(given) = options.market {
            sample.basis.rate = given.rate;
            fit.market_variance = given.standard_error.powi(2);
            fit.heterogeneity = Source::Given.of(given.spread.powi(2));
        } else if market.rate <= 0.0 {
            return Err(Refusal::of(Cause::NoClaims(
                "no claim reaches the cover, so nothing can be estimated.".into(),
            )));
        }
        findings.check_between(CONTRACT_LAYER, fit.heterogeneity);
        findings.contract_layer(fit.parameters(sample.basis.rate));
        Ok(fit)
    }
}

/// The burning cost of each client that has a year with known claims. Warns of the years whose claims are unknown.
fn burning_costs(
    sample: &Sample,
    cover: Cover,
    has_totals: bool,
    findings: &mut Findings,
) -> Vec<BurningCost> {
    let mut costs = Vec::new();
    let mut unknown = Occurrences::default();
    for (contract, series) in sample.members() {
        let client =
            Client { basis: &sample.basis, series, claims: sample.single_claims(contract), has_totals };
        for year in client.unknown_years() {
            unknown.add(|| sample.describe(contract, year));
        }
        let cost = client.burning_cost(cover);
        if cost.volume > 0.0 {
            costs.push(cost);
        }
    }
    let warning = unknown.warning_of(|count| RowsWithoutClaims::NeitherTotalsNorSingleClaims { count });
    findings.warnings.extend(warning);
    costs
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UncertaintyFit {
    cover: Cover,
    /// Whether a client with claims keeps its own variance, however low.
    trusts_own_variance: bool,
    /// The number of clients, if they count alike in the market. `None` if they count by their volume.
    unweighted_clients: Option<usize>,
    nested: Option<Nested>,
    /// w_m, the volume of all clients.
    market_volume: f64,
    /// s_m², the variance of the market's rate.
    market_variance: f64,
    /// ΣX²/w_m: a client of volume w_c would have this over w_c as its variance.
    variance_per_volume: f64,
    /// s_h², the variance of the clients' true rates.
    heterogeneity: Parameter,
    /// Contracts that are stored but not part of the market.
    excluded: Vec<String>,
    /// Whether most of the line's rows state their claims, so that a row which states none is unknown.
    #[serde(default)]
    has_totals: bool,
    #[serde(default)]
    is_market_given: bool,
}

/// A client's part in the market rate.
fn share(unweighted_clients: Option<usize>, volume: f64, market_volume: f64) -> f64 {
    let share = match unweighted_clients {
        Some(clients) => 1.0 / clients as f64,
        None => volume / market_volume,
    };
    share.min(1.0)
}

/// What is known of a client's own rate, from its claims or from an estimate made elsewhere.
#[derive(Clone, Copy)]
struct ClientRate {
    rate: f64,
    /// s_c²
    variance: Parameter,
}

/// How a client's rate weighs against the market's.
struct Weighing {
    credibility: f64,
    /// The mean squared error of the blended rate.
    error: f64,
    /// The correlation of the client's rate with the market's.
    correlation: f64,
}

impl UncertaintyFit {
    fn parameters(&self, market_rate: f64) -> Parameters {
        let source = if self.is_market_given { Source::Given } else { Source::Estimated };
        let mut parameters = parameters([
            ("market_rate", source.of(market_rate)),
            ("market_variance", source.of(self.market_variance)),
            ("heterogeneity", self.heterogeneity),
        ]);
        if let Some(nested) = self.nested {
            parameters.insert("nested_rate".into(), Source::Given.of(nested.rate));
            parameters.insert("market_weight".into(), Source::Given.of(nested.market_weight));
        }
        parameters
    }

    /// s_c² of a burning cost. Few claims understate it, so it is taken no lower than the book implies for its volume.
    fn variance_of(&self, cost: BurningCost) -> Parameter {
        let implied = self.variance_per_volume / cost.volume;
        let is_raised = cost.variance < implied && (cost.variance <= 0.0 || !self.trusts_own_variance);
        if is_raised { Source::Assumed.of(implied) } else { Source::Estimated.of(cost.variance) }
    }

    /// Returns `None` for a client that has neither an estimate nor any volume.
    fn rate_of(&self, subject: &Subject, cost: BurningCost) -> Result<Option<ClientRate>> {
        if let Some(estimate) = subject.estimate {
            let variance = Source::Given.of(estimate.standard_error.powi(2));
            return Ok(Some(ClientRate { rate: estimate.rate, variance }));
        }
        if cost.volume <= 0.0 {
            return Ok(None);
        }
        let variance = self.variance_of(cost);
        if self.is_market_given && variance.value <= 0.0 {
            let problem = "is needed, with a rate and its standard error. No claim of the client reaches the cover, \
                           and the fit has no book with claims to say how much that means";
            return Err(Refusal::at("estimate", Cause::NotEstimable(problem.into())));
        }
        Ok(Some(ClientRate { rate: cost.rate, variance }))
    }

    /// The client's part in the market's rate.
    fn share_of(&self, subject: &Subject, cost: BurningCost) -> f64 {
        let is_excluded = subject
            .name()
            .is_some_and(|name| self.excluded.binary_search_by(|other| other.as_str().cmp(name)).is_ok());
        let is_in_market = subject.is_stored && cost.volume > 0.0 && !is_excluded && !self.is_market_given;
        if is_in_market { share(self.unweighted_clients, cost.volume, self.market_volume) } else { 0.0 }
    }

    /// The covariance of the client's rate with the market's, over the `variance` of that rate.
    ///
    /// The correlation comes from the claims that the two have in common, so an estimate made elsewhere keeps it.
    fn covariance_ratio(&self, subject: &Subject, cost: BurningCost, variance: f64) -> f64 {
        let share = self.share_of(subject, cost);
        if share <= 0.0 || variance <= 0.0 || subject.rules < Rules::FITTED_CORRELATION {
            return share;
        }
        let at_fitted_correlation = share * (self.variance_of(cost).value / variance).sqrt();
        let at_full_correlation = (self.market_variance / variance).sqrt();
        at_fitted_correlation.min(at_full_correlation)
    }

    fn weigh(&self, subject: &Subject, cost: BurningCost, client_rate: Option<ClientRate>) -> Weighing {
        let Some(ClientRate { variance, .. }) = client_rate else {
            let error = self.heterogeneity.value + self.market_variance;
            return Weighing { credibility: 0.0, error, correlation: 0.0 };
        };

        // An estimated spread of 0 gives no credibility. A given 0 still leaves the doubt in the market's rate.
        let least_spread = if self.is_market_given { f64::MIN_POSITIVE } else { 0.0 };
        let heterogeneity = self.heterogeneity.value.max(least_spread);
        let covariance_ratio = self.covariance_ratio(subject, cost, variance.value);
        let (credibility, error) =
            uncertainty::credibility(heterogeneity, self.market_variance, variance.value, covariance_ratio);
        let correlation = covariance_ratio * ratio_or(variance.value, self.market_variance, 0.0).sqrt();
        Weighing { credibility, error, correlation }
    }

    /// What a client without credibility gets, as a factor on the market's rate.
    fn complement(&self, market_rate: f64) -> f64 {
        match self.nested {
            Some(nested) => nested.market_weight + (1.0 - nested.market_weight) * nested.rate / market_rate,
            None => 1.0,
        }
    }

    fn warn(&self, subject: &Subject, client: &Client, client_rate: Option<ClientRate>, trace: &mut Trace) {
        if subject.estimate.is_none() && client.lacks_single_claims() {
            trace.warn_of(Concern::ContractClaimsMissing);
        }
        let unknown_years: Vec<i32> = client.unknown_years().collect();
        if !unknown_years.is_empty() {
            trace.warn_of(Concern::HistoryWithoutClaims { years: unknown_years });
        }

        let Some(ClientRate { variance, .. }) = client_rate else { return };
        if variance.source == Source::Assumed {
            trace.warn_of(Concern::ClientVarianceRaised);
        }
        // Without a book that has claims, nothing puts a floor under the variance of the client's own claims.
        let is_unchecked =
            self.is_market_given && self.variance_per_volume <= 0.0 && subject.estimate.is_none();
        if is_unchecked {
            let claims = client.claims_in(self.cover);
            if claims < FEW_CLAIMS {
                trace.warn_of(Concern::ClientVarianceFromFewClaims { claims });
            }
        }
    }
}

impl Fitted for UncertaintyFit {
    fn stored_as() -> &'static str {
        "uncertainty"
    }

    fn price(
        &self,
        basis: &Basis,
        subject: &Subject,
        _: &mut Scratch,
        trace: Option<&mut Trace>,
    ) -> Result<f64> {
        let series = subject.series(&basis.line);
        let claims = subject.single_claims(&basis.line);
        let client = Client { basis, series, claims, has_totals: self.has_totals };
        let cost = client.burning_cost(self.cover);
        let client_rate = self.rate_of(subject, cost)?;
        let Weighing { credibility, error, correlation } = self.weigh(subject, cost, client_rate);

        // An estimate that comes without a history is blended as the claims of one unit of volume.
        let volume = if cost.volume > 0.0 {
            cost.volume
        } else if client_rate.is_some() {
            1.0
        } else {
            0.0
        };
        let blend = Blend {
            credibility,
            actual: client_rate.map_or(0.0, |ClientRate { rate, .. }| rate * volume),
            expected: basis.rate * volume,
            complement: self.complement(basis.rate),
        };
        let Some(trace) = trace else { return Ok(blend.factor()) };

        self.warn(subject, &client, client_rate, trace);

        let mut parameters = self.parameters(basis.rate);
        if let Some(ClientRate { variance, .. }) = client_rate {
            parameters.insert("client_variance".into(), variance);
        }
        let overlap_source = if self.is_market_given { Source::Assumed } else { Source::Estimated };
        parameters.insert("market_share".into(), overlap_source.of(self.share_of(subject, cost)));
        parameters.insert("correlation".into(), overlap_source.of(correlation));
        if self.variance_per_volume > 0.0 {
            parameters.insert("variance_per_volume".into(), Source::Estimated.of(self.variance_per_volume));
        }

        let years = if subject.estimate.is_some() { Vec::new() } else { client.shown_years(self.cover) };
        let layer =
            blend.layer(Formula::Uncertainty, years.into_iter(), error / basis.rate.powi(2), parameters);
        trace.add_own_experience(Layer { weight: cost.volume, ..layer });
        Ok(blend.factor())
    }

    fn reads(&self) -> Reads {
        Reads { single_claims: true, estimate: true, ..Reads::default() }
    }
}
