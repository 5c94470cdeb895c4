//! The warnings whose code has several messages. Each enum is named after its variant of
//! [`Concern`](super::Concern).

use thiserror::Error;

use crate::notices::wording::{counted, listed, listed_in_quotes, quoted};

#[derive(Debug, Error)]
pub enum ColumnChosen {
    #[error(
        "{} differs between the lives of a contract, so it is not read as the contract's {field}.",
        quoted(header)
    )]
    VariesByLife { header: String, field: &'static str },
    #[error("{} is read as the rates of men, since those of women stand beside it.", quoted(header))]
    RatesOfMen { header: String },
    #[error(
        "{} is read as the number of {what}. If it is something else, say so with `columns`.",
        quoted(header),
        what = if *counts_lives { "lives" } else { "claims" }
    )]
    Count { header: String, counts_lives: bool },
    #[error(
        "{} is read as {field}, and not {}. To take another, set columns={field}:#{next_best}.",
        quoted(header),
        listed_in_quotes(rivals)
    )]
    AmongRivals { header: String, field: &'static str, rivals: Vec<String>, next_best: usize },
    #[error("{} is read as the contract, since no other column names one.", quoted(header))]
    OnlyContract { header: String },
    #[error(
        "{} is read as the claims' whole cost, and {} is not added. If it should be, set \
         columns=reserve:HEADER.",
        quoted(amount),
        quoted(reserve)
    )]
    ReserveNotAdded { amount: String, reserve: String },
    #[error(
        "{} holds causes of claim, and is not read as the event that several claims share.",
        quoted(header)
    )]
    CausesAreNoEvents { header: String },
    #[error(
        "Two columns are called {}, and the first is read as {field}. To take the second, set \
         columns={field}:#{second}.",
        quoted(header)
    )]
    FirstOfTwo { header: String, field: &'static str, second: usize },
    #[error(
        "{} is not read. If it has the last day of employment, leavers are priced; leave them out with \
         columns=left_on:#{number}.",
        quoted(header)
    )]
    MayMarkLeavers { header: String, number: usize },
}

#[derive(Debug, Error)]
pub enum NamesMerged {
    #[error(
        "In the column {}, names that differ only in case, spaces or a mark at the end are read as one.",
        quoted(header)
    )]
    InColumn { header: String },
    #[error(
        "{} with a contract that ends in .0, as a data frame writes numbers. Each is read as the stored \
         contract without it.",
        counted(*count, "row")
    )]
    PointZero { count: usize },
    #[error(
        "Names of groups, classes or lines that differ from stored ones only in case or spaces take the \
         stored spelling."
    )]
    WithStoredOnes,
}

#[derive(Debug, Error)]
pub enum AmountsWithoutCounts {
    #[error("{} with a claim amount and no claim count.", counted(*count, "row"))]
    InFile { count: usize },
    #[error(
        "{} with an amount and no counted claim: the amount raises the collective's severity, not the \
         contract's.",
        counted(*count, "row")
    )]
    InSeverity { count: usize },
}

#[derive(Debug, Error)]
pub enum RowsWithoutLine {
    #[error(
        "{} on the line `all`, where rows that name no line go, beside rows on other lines.",
        counted(*count, "row")
    )]
    InFile { count: usize },
    #[error(
        "This line holds the rows that name none, and its premium is added to those of the named lines. \
         Check that it does not repeat them."
    )]
    InFit,
}

#[derive(Debug, Error)]
pub enum TotalsLeaveClaims {
    #[error(
        "{} followed the loss run, and now have claim figures of their own, which fits will use. Rows go \
         on following it if they are sent without such figures, or imported with claim_figures=loss_run. \
         Importing the loss run with totals sets them again.",
        counted(*count, "period")
    )]
    OwnFigures { count: usize },
    #[error(
        "{} keep their totals and no longer follow their claims, because the file changes those claims and \
         may not be complete for them, or does not say up to which day it is.",
        counted(*count, "period")
    )]
    FileMayBeIncomplete { count: usize },
}

#[derive(Debug, Error)]
pub enum ClaimsRetired {
    #[error(
        "The correction leaves out {}. The contract's claims now come to {amount_now:.2}, and came to \
         {amount_before:.2}.",
        counted(*claims, "stored claim")
    )]
    ByCorrection { claims: usize, amount_now: f64, amount_before: f64 },
    #[error(
        "The revision before this one is damaged, so any single claims that it had are retired. Import \
         them again."
    )]
    WithDamagedRevision,
}

#[derive(Debug, Error)]
pub enum PlacementChanged {
    #[error(
        "Revision {revision} gives the contract another class or group, and it keeps the one that the fit \
         saw unless the request names one."
    )]
    ByRevision { revision: i32 },
    #[error("Contracts of another group or class take this one's, with their whole history.")]
    ByMerger,
}

#[derive(Debug, Error)]
pub enum LevelOfOtherTable {
    #[error(
        "The census is rated on {table}, version {version}, and the level was measured against a table \
         that is not known here. It is right only if their rates are the same."
    )]
    Unknown { table: String, version: i32 },
    #[error(
        "The census is rated on {table}, version {version}, and the level was measured against {}. The \
         rates differ, so the level is not right for this census.",
        listed(of_level)
    )]
    Known { table: String, version: i32, of_level: Vec<String> },
}

#[derive(Debug, Error)]
pub enum RowsWithoutClaims {
    #[error(
        "{} left out: a row with neither totals nor single claims is unknown, not claim-free.",
        counted(*count, "row")
    )]
    NeitherTotalsNorSingleClaims { count: usize },
    #[error("{} left out: an empty {column} is unknown, not zero.", counted(*count, "row"))]
    EmptyColumn { count: usize, column: &'static str },
}

#[derive(Debug, Error)]
pub enum NoDevelopment {
    #[error(
        "The model has no reporting pattern, so claims count as known at once. Where they come late, \
         recent years look better than they are; see `development` and `level`."
    )]
    InModel,
    #[error("The model gives this line no reporting pattern, so its claims count as known at once.")]
    InLine,
}

#[derive(Debug, Error)]
pub enum EstimatedOnSample {
    #[error("The tariff is estimated on a seeded sample of {contracts} contracts.")]
    Tariff { contracts: usize },
    #[error("The covariances are estimated on one contract in {step}.")]
    Covariances { step: usize },
    #[error("The parameters are tuned on a seeded sample of {contracts} contracts.")]
    Parameters { contracts: usize },
}

#[derive(Debug, Error)]
pub enum ExtremeRows {
    #[error(
        "{} with extreme ratios account for {share:.0}% of the uncapped noise, which lowers every \
         contract's credibility. Check them, or treat outliers.",
        counted(*count, "row")
    )]
    ShareOfNoise { count: usize, share: f64 },
    #[error(
        "{} with extreme ratios and over a tenth of the noise each, so the parameters are unsure. Check \
         them; counts are safer than amounts.",
        counted(*count, "row")
    )]
    EachOverATenth { count: usize },
}

#[derive(Debug, Error)]
pub enum VarianceTruncated {
    #[error(
        "In {truncated} of the {collectives} collectives of the {layer} layer the variance between \
         entities came out negative and is set to 0, so all the entities there get the same factor."
    )]
    InSomeCollectives { truncated: usize, collectives: usize, layer: String },
    #[error(
        "In the {layer} layer the differences are no larger than noise explains. The variance between its \
         entities is set to 0, so all get the same factor."
    )]
    InLayer { layer: String },
}

#[derive(Debug, Error)]
pub enum NoCensus {
    #[error("Rows that come from no census take the spread of benefits from the single claims.")]
    SpreadFromClaims,
    #[error("Rows that come from no census are taken to have Poisson claim counts.")]
    PoissonCounts,
}

#[derive(Debug, Error)]
pub enum InputNotUsed {
    #[error("floor.lives_limit fixes the contracts' tau2, so the given one is not used.")]
    GivenTau2,
    #[error(
        "`year_factors` has years that the book does not, and they count only for a history with \
         `valued_on`: {}.",
        listed(years)
    )]
    YearFactors { years: Vec<i32> },
    #[error("The model does not price by these factors: {}.", listed(factors))]
    Factors { factors: Vec<String> },
    #[error(
        "{method} does not take {}, so the form leaves that out. Nothing is stored yet.",
        listed(options)
    )]
    OptionsOfOtherMethod { method: String, options: Vec<String> },
    #[error("`reason` is that of an offered_premium, and the request has none.")]
    Reason,
    #[error("`expected_premium` is checked when a quote is recorded, and this is a preview.")]
    ExpectedPremium,
    #[error("The lives have classes, and the quote has no plan that goes by class.")]
    Classes,
    #[error("`current` is compared with an offer or used in an exhibit, and the quote has neither.")]
    Current,
    #[error("`pooling_point` is used in an exhibit, which needs a census and a history with claim amounts.")]
    PoolingPoint,
    #[error("`salary_growth` sizes a history against a census, and the request lacks one of them.")]
    SalaryGrowth,
    #[error("`valued_on` is that of a history, and stored rows keep their own.")]
    ValuedOn,
    #[error("`experience` chooses between a stored contract's revisions, and the request names no contract.")]
    Experience,
    #[error("`exclude_from_estimation` has an effect only on a stored judgement.")]
    ExcludeFromEstimation,
    #[error("`fade_years` counts from a `date`, and the external information has none.")]
    FadeYears,
    #[error("The history names another contract than the request, and is priced as the request's.")]
    ContractOfHistory,
    #[error("A rate table or a plan has no effect without a census.")]
    RateTableOrPlan,
    #[error("The reason is not kept without a judgement.")]
    ReasonOfJudgement,
}

#[derive(Debug, Error)]
pub enum ExperienceChanged {
    #[error(
        "The contract has changed since the fit, and its claims are judged as the fit saw them. Refit, or \
         send \"experience\": \"latest\" to use revision {revision}."
    )]
    Changed { revision: i32 },
    #[error(
        "The contract has been retired since the fit, and is priced as the fit saw it. Refit, or send \
         \"experience\": \"latest\" to use revision {revision}."
    )]
    Retired { revision: i32 },
    #[error(
        "The contract was added after the fit, so none of its stored history counts. Refit, or send \
         \"experience\": \"latest\" to use revision {revision}."
    )]
    Added { revision: i32 },
}

#[derive(Debug, Error)]
pub enum PlacementNotUsed {
    #[error("The request's {layer} has no effect, because the model has no such layer.")]
    NoSuchLayer { layer: &'static str },
    #[error("The request's risk_class has no effect, because the model derives the class from the volume.")]
    ClassFromVolume,
}

#[derive(Debug, Error)]
pub enum HistoryNotUsed {
    #[error("The history has rows in this line, which is not quoted.")]
    Line,
    #[error("The model does not price by these fields of the history: {}.", listed(fields))]
    Fields { fields: Vec<String> },
    #[error(
        "{} is not the volume on which the plan's rates are quoted, so it sizes no year.",
        quoted(header)
    )]
    OtherVolume { header: String },
}

#[derive(Debug, Error)]
pub enum VolumeFromCensus {
    #[error(
        "These years of the history lack their volume and are assumed to have had today's census: {}.",
        listed(years)
    )]
    AsToday { years: Vec<i32> },
    #[error(
        "These years of the history take the volume of today's census, times their exposure over its \
         {lives} lives: {}.",
        listed(years)
    )]
    ScaledByExposure { years: Vec<i32>, lives: f64 },
    #[error(
        "These years of the history are sized against today's census by their insured volume, or by their \
         premium and rate: {}.",
        listed(sizes)
    )]
    ScaledByVolume { sizes: Vec<String> },
}

#[derive(Debug, Error)]
pub enum LifeYearsUnknown {
    #[error("Years without an exposure add no life-years.")]
    Exposure,
    #[error("Years without a claim_count add no claims to the table's basis.")]
    ClaimCount,
}

#[derive(Debug, Error)]
pub enum BelowLegalLimit {
    #[error("The contract has fewer than {lives} lives, so the contract's own claims do not count.")]
    Lives { lives: f64 },
    #[error("The latest volume is below the limit of {volume}, so the contract's own claims do not count.")]
    Volume { volume: f64 },
}

#[derive(Debug, Error)]
pub enum DiscountNeedsActuary {
    #[error(
        "The discount is beyond the loadings' max_discount of {max_discount}, so it takes an actuary to \
         record."
    )]
    OfferedPremium { max_discount: f64 },
    #[error(
        "The quote has no price without its {departure}, and the loadings limit departures, so it takes an \
         actuary to record."
    )]
    NoPriceWithout { departure: String },
    #[error(
        "With its judgements and placement the offer is {percent:.1}% below {premium_before}, which is \
         beyond the loadings' max_discount of {max_discount}, so it takes an actuary to record."
    )]
    Departures { percent: f64, premium_before: String, max_discount: f64 },
}

#[derive(Debug, Error)]
pub enum CapNotApplied {
    #[error("Without base premiums the lines have no total risk adjustment to cap.")]
    NoBasePremiums,
    #[error("The contract has no previous risk adjustment for max_change to start from.")]
    NoPreviousRiskAdjustment,
    #[error("The last renewal was for another cover, so max_change has nothing to start from.")]
    OtherCover,
}

#[derive(Debug, Error)]
pub enum NotCarriedOver {
    #[error("No life is stored, so drop the census again.")]
    Census,
    #[error("Its plan was stated in the request. Choose a stored one.")]
    StatedPlan,
    #[error(
        "Its history's single claims and rating factors are kept only while the pasted history is left as \
         it is."
    )]
    ClaimsAndFactors,
    #[error(
        "Its history's base premiums came from a column that may hold what another insurer charged. If so, \
         drop the history's file again in place of the pasted one."
    )]
    ChargedPremiums,

    #[error("It was priced on what was then the latest revision, and this form takes today's.")]
    Revision,
    #[error("It was priced without any history, and this form takes a stored contract's.")]
    EmptyHistory,
    #[error(
        "The contract's stored judgements apply as they are today. Any that the request added are not \
         carried over."
    )]
    AddedJudgements,
    #[error("Its judgements had terms that this form lacks. Store them on the contract to keep them.")]
    TermsOfJudgements,
    #[error("The renewal's cap on the change does not apply to a single quote.")]
    Cap,
}

#[derive(Debug, Error)]
pub enum ClaimsRemoved {
    #[error(
        "The file takes away {} of {amount:.2} in all: its claims replace the stored ones, and are not \
         added to them.",
        counted(*claims, "stored claim")
    )]
    SingleClaims { claims: usize, amount: f64 },
    #[error(
        "The file lowers the stated totals of {}, by {} and by {amount:.2} in all: its claims replace \
         those totals, and are not added to them.",
        counted(*periods, "period"),
        counted(*claims, "claim")
    )]
    FromStatedTotals { periods: usize, claims: usize, amount: f64 },
}

#[derive(Debug, Error)]
pub enum ClaimIdsUnusable {
    #[error(
        "The file has no column of claim numbers, so `repeated` joins nothing. Name it with \
         columns=claim_id:HEADER."
    )]
    Missing,
    #[error(
        "{} stored without an id, because the cell is no plain text or number. A feed cannot change such a \
         claim.",
        counted(*count, "claim")
    )]
    Unreadable { count: usize },
    #[error(
        "{} with the id of another in the same contract and line. Each row counts as a claim, and a feed \
         cannot change them.",
        counted(*count, "claim")
    )]
    Repeated { count: usize },
    #[error(
        "{} whose id also stands under another contract or day, so that it identifies nothing. Each row \
         counts as a claim.",
        counted(*count, "claim")
    )]
    Shared { count: usize },
    #[error(
        "No claim ids are kept, because {} could each hold them. Choose with columns=claim_id:HEADER.",
        listed_in_quotes(headers)
    )]
    SeveralColumns { headers: Vec<String> },
}

#[derive(Debug, Error)]
pub enum OwnComplement {
    #[error(
        "The book has one contract, which cannot be its own complement, so the complement is 1. Nor can it \
         say how much contracts differ, so the interval may be far too narrow. Give the market's figures: \
         `parameters` under greatest_accuracy, or a `complement` under limited_fluctuation."
    )]
    OnlyContract,
    #[error(
        "One contract has {percent:.0}% of the expected claims, so the complement is mostly its own \
         experience. Give the market's figures: `parameters` under greatest_accuracy, or a `complement` \
         under limited_fluctuation."
    )]
    MostOfTheBook { percent: f64 },
}
