//! `uncertainty`: a client's burning cost against the market's, weighed by their standard errors.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::ToSchema;

use crate::book::subject::Subject;
use crate::book::{Column, Series};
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
use crate::methods::parts::sample::{Basis, Cell, Sample};
use crate::methods::registry::register;
use crate::notices::cause::Cause;
use crate::notices::concern::{Concern, RowsWithoutClaims};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::warning::Occurrences;

const TOTALS: [Column; 2] = [Column::ClaimAmount, Column::ClaimCount];

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct UncertaintyOptions {
    pub cover: Option<Cover>,
    pub client_variance: Option<ClientVariance>,
    /// False counts every client alike in the market. Default true.
    pub weighted: Option<bool>,
    pub nested: Option<Nested>,
}

pub struct Uncertainty;
register!(Uncertainty);

impl Method for Uncertainty {
    const NAME: &str = "uncertainty";
    type Options = UncertaintyOptions;
    type Fitted = UncertaintyFit;

    fn needs(options: &Self::Options, _: &Common) -> Needs {
        Needs { single_claims: true, cover: options.cover, ..Needs::of(Measure::Amount) }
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
    }

    /// Sets the sample's rate to φ_m.
    fn fit(
        options: &Self::Options,
        sample: &mut Sample,
        _: &Common,
        findings: &mut Findings,
    ) -> Result<Self::Fitted> {
        sample.claim_sizes("the method uncertainty", &mut findings.warnings)?;
        let cover = options.cover.unwrap_or_default();
        let has_totals = TOTALS.into_iter().any(|column| sample.mostly_has(column));
        let mut clients = Vec::new();
        let mut unknown = Occurrences::default();
        for (contract, series) in sample.members() {
            let client =
                Client { basis: &sample.basis, series, claims: sample.single_claims(contract), has_totals };
            client.unknown_years().for_each(|year| unknown.add(|| sample.describe(contract, year)));
            clients.extend(Some(client.burning_cost(cover)).filter(|cost| cost.volume > 0.0));
        }
        findings
            .warnings
            .extend(unknown.warning_of(|count| RowsWithoutClaims::NeitherTotalsNorSingleClaims { count }));
        sample.contracts = clients.len();
        let market_volume: f64 = clients.iter().map(|client| client.volume).sum();
        let unweighted_clients = (options.weighted == Some(false)).then_some(clients.len());
        let market =
            uncertainty::market(&clients, |client| share(unweighted_clients, client.volume, market_volume));
        if market.rate <= 0.0 {
            return Err(Refusal::of(Cause::NoClaims(
                "no claim reaches the cover, so nothing can be estimated.".into(),
            )));
        }
        sample.basis.rate = market.rate;
        let fit = UncertaintyFit {
            cover,
            trusts_own_variance: options.client_variance == Some(ClientVariance::Own),
            unweighted_clients,
            nested: options.nested,
            market_volume,
            market_variance: market.variance,
            variance_per_volume: clients
                .iter()
                .map(|client| client.variance * client.volume.powi(2))
                .sum::<f64>()
                / market_volume,
            heterogeneity: Source::Estimated.variance((clients.len() > 1).then_some(market.heterogeneity)),
            excluded: sample.excluded_names(),
            has_totals,
        };
        findings.check_between(CONTRACT_LAYER, fit.heterogeneity);
        findings.contract_layer(fit.parameters(market.rate));
        Ok(fit)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UncertaintyFit {
    cover: Cover,
    /// Whether a client with claims keeps its own variance, however low.
    trusts_own_variance: bool,
    /// The number of clients, where they count alike.
    unweighted_clients: Option<usize>,
    nested: Option<Nested>,
    /// w_m
    market_volume: f64,
    /// s_m²
    market_variance: f64,
    /// ΣX²/w_m: a client of volume w_c would have this over w_c as its variance.
    variance_per_volume: f64,
    /// s_h²
    heterogeneity: Parameter,
    /// Contracts that are stored but not part of the market.
    excluded: Vec<String>,
    /// Whether most of the line's rows state their claims, so that a row which states none is unknown.
    #[serde(default)]
    has_totals: bool,
}

/// One client's rows and single claims in a line.
#[derive(Clone, Copy)]
struct Client<'a> {
    basis: &'a Basis,
    series: Series<'a>,
    claims: Series<'a>,
    has_totals: bool,
}

impl Client<'_> {
    fn is_unknown(&self, cell: &Cell) -> bool {
        self.has_totals
            && TOTALS.iter().all(|&column| self.series.value(column, cell.index).is_nan())
            && self.claims.amounts_in(cell.year).is_empty()
    }

    fn cells(&self) -> impl Iterator<Item = Cell> {
        self.basis.cells(self.series).filter(|cell| !self.is_unknown(cell))
    }

    fn unknown_years(&self) -> impl Iterator<Item = i32> {
        self.basis.cells(self.series).filter(|cell| self.is_unknown(cell)).map(|cell| cell.year)
    }

    fn burning_cost(&self, cover: Cover) -> BurningCost {
        let mut volume = 0.0;
        let mut total = 0.0;
        let mut squares = 0.0;
        for cell in self.cells() {
            volume += cell.volume;
            for paid in self.claims.amounts_in(cell.year).iter().map(|&claim| cover.pays(claim)) {
                total += paid;
                squares += paid * paid;
            }
        }
        BurningCost::of(volume, total, squares)
    }
}

/// A client's part in the market rate.
fn share(unweighted_clients: Option<usize>, volume: f64, market_volume: f64) -> f64 {
    unweighted_clients.map_or(volume / market_volume, |clients| 1.0 / clients as f64).min(1.0)
}

impl UncertaintyFit {
    fn parameters(&self, market_rate: f64) -> Parameters {
        let market = [("market_rate", market_rate), ("market_variance", self.market_variance)]
            .map(|(name, value)| (name, Source::Estimated.of(value)));
        let nested = self
            .nested
            .iter()
            .flat_map(|nested| [("nested_rate", nested.rate), ("market_weight", nested.market_weight)]);
        parameters(
            market
                .into_iter()
                .chain([("heterogeneity", self.heterogeneity)])
                .chain(nested.map(|(name, value)| (name, Source::Given.of(value)))),
        )
    }

    fn factor(&self, basis: &Basis, subject: &Subject, trace: Option<&mut Trace>) -> f64 {
        let series = subject.series(&basis.line);
        let claims = subject.single_claims(&basis.line);
        let rows = Client { basis, series, claims, has_totals: self.has_totals };
        let own = rows.burning_cost(self.cover);
        let implied = self.variance_per_volume / own.volume;
        let is_raised = own.variance < implied && (own.variance <= 0.0 || !self.trusts_own_variance);
        let client = match subject.estimate {
            Some(estimate) => Some((estimate.rate, Source::Given.of(estimate.standard_error.powi(2)))),
            None if own.volume <= 0.0 => None,
            None => Some((
                own.rate,
                if is_raised { Source::Assumed.of(implied) } else { Source::Estimated.of(own.variance) },
            )),
        };
        let is_excluded = subject
            .name()
            .is_some_and(|name| self.excluded.binary_search_by(|other| other.as_str().cmp(name)).is_ok());
        let is_in_market = subject.is_stored && own.volume > 0.0 && !is_excluded;
        let share =
            if is_in_market { share(self.unweighted_clients, own.volume, self.market_volume) } else { 0.0 };
        let weigh = |(_, variance): (f64, Parameter)| {
            uncertainty::credibility(self.heterogeneity.value, self.market_variance, variance.value, share)
        };
        let (credibility, error) =
            client.map_or((0.0, self.heterogeneity.value + self.market_variance), weigh);
        let complement = self.nested.map_or(1.0, |nested| {
            nested.market_weight + (1.0 - nested.market_weight) * nested.rate / basis.rate
        });
        let volume = if own.volume > 0.0 { own.volume } else { f64::from(client.is_some()) };
        let blend = Blend {
            credibility,
            actual: client.map_or(0.0, |(rate, _)| rate * volume),
            expected: basis.rate * volume,
            complement,
        };
        let Some(trace) = trace else { return blend.factor() };

        let falls_short = |cell: Cell| {
            let listed = claims.amounts_in(cell.year);
            let total = series.value(Column::ClaimAmount, cell.index);
            listed.iter().sum::<f64>() < 0.95 * total
                || (listed.is_empty() && series.value(Column::ClaimCount, cell.index) > 0.0)
        };
        if subject.estimate.is_none() && basis.cells(series).any(falls_short) {
            trace.warn_of(Concern::ContractClaimsMissing);
        }
        if rows.unknown_years().next().is_some() {
            trace.warn_of(Concern::HistoryWithoutClaims { years: rows.unknown_years().collect() });
        }
        if client.is_some_and(|(_, variance)| variance.source == Source::Assumed) {
            trace.warn_of(Concern::ClientVarianceRaised);
        }
        let paid =
            |year| claims.amounts_in(year).iter().fold(0.0, |sum, &claim| sum + self.cover.pays(claim));
        let years = rows
            .cells()
            .filter(|_| subject.estimate.is_none())
            .map(|cell| (cell.year, paid(cell.year), cell.volume * basis.rate));
        let mut parameters = self.parameters(basis.rate);
        parameters.extend(client.map(|(_, variance)| ("client_variance".into(), variance)));
        parameters.insert("market_share".into(), Source::Estimated.of(share));
        trace.own_experience(Layer {
            weight: own.volume,
            ..blend.layer(years, error / basis.rate.powi(2), parameters)
        });
        blend.factor()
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
        Ok(self.factor(basis, subject, trace))
    }

    fn reads(&self) -> Reads {
        Reads { single_claims: true, estimate: true, ..Reads::default() }
    }
}
