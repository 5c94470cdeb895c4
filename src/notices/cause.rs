//! Every reason for which a request or a job can fail, with its data and its sentence.
//!
//! A variant's name in snake case is its code, which programs rely on and which never changes. Its doc comment
//! is its entry in `docs/reference/errors.md`. Where many checks share a code, its variant holds the sentence of the
//! check that failed.

use chrono::NaiveDate;
use strum::{Display, EnumDiscriminants, EnumIter, EnumMessage, IntoStaticStr};
use thiserror::Error;
use uuid::Uuid;

use super::wording::listed;

#[derive(Debug, Error, EnumDiscriminants)]
#[strum_discriminants(name(RefusalCode), derive(IntoStaticStr, EnumIter, EnumMessage))]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum Cause {
    // The request
    /// The request's body is not a valid JSON object.
    #[error("The body must be a JSON object: {cause}.")]
    MalformedJson { cause: String },
    /// The request's multipart body cannot be read.
    #[error("The multipart body cannot be read: {cause}.")]
    MalformedMultipart { cause: String },
    /// The request's body ended before it was complete. Nothing was stored.
    #[error("The body was cut short. Nothing was stored.")]
    BodyIncomplete,
    /// There is no route or page at this address.
    #[error("{0}")]
    NotFound(String),
    /// This address does not accept the request's HTTP method.
    #[error("This address does not take that method. /docs lists the routes.")]
    MethodNotAllowed,
    /// The caller sent the request's body too slowly, or read a download too slowly.
    #[error("{0}")]
    TooSlow(String),
    /// The request's body or file is too large, either as it was sent or once it is unpacked.
    #[error("{0}")]
    TooLarge(String),
    /// A field or parameter is missing, unknown or out of range. The list `errors` names each one.
    #[error("{0}")]
    InvalidRequest(String),
    /// The data exceeds one of the service's limits. The message names the limit.
    #[error("{0}")]
    LimitExceeded(String),
    /// An amount of money is not a plain decimal such as 48000.50, or is too large.
    #[error("An amount must be a plain decimal such as 48000.50, of at most 1e18.")]
    AmountOutOfRange,
    /// The point or comma in a typed number could be either a decimal mark or a thousands separator.
    #[error(
        "the mark in {text} could be decimal or group thousands; choose the decimal mark, or type it \
         another way"
    )]
    AmbiguousNumber { text: String },
    /// The `Idempotency-Key` has already been used for a different request.
    #[error("This Idempotency-Key was used for a different request.")]
    IdempotencyKeyReused,

    /// A form was sent a second time. Its change was stored the first time, and is not stored again.
    #[error("This form had been sent before, and was stored then. Nothing was stored twice.")]
    AlreadyStored,
    /// Someone else has changed the data since the form showed it. Nothing was stored.
    #[error("Nothing was stored, because someone else has changed this since the page was shown.")]
    ChangedMeanwhile,
    /// The portfolio changed in the moment between checking a form and storing it. Nothing was stored, so
    /// send the form again.
    #[error("Nothing was stored, because the portfolio was changed at the same moment. Send the form again.")]
    ChangedAtOnce,

    // The caller
    /// The request has no API key, or the browser has not signed in.
    #[error("{0}")]
    KeyMissing(String),
    /// The API key is unknown, or has been revoked.
    #[error("The key is unknown or revoked.")]
    InvalidKey,
    /// The token is malformed or out of date, or the company's login did not issue it for this service.
    #[error("{0}")]
    InvalidToken(String),
    /// The browser's session has expired, or the sign-in link has. Sign in again.
    #[error("The session or link has expired. Sign in again.")]
    SessionExpired,
    /// The company's login did not complete the sign-in.
    #[error("{cause} Sign in again.")]
    SignInFailed { cause: String },
    /// The caller's role does not allow this action.
    #[error("{0}")]
    RoleTooLow(String),
    /// The caller's access is limited to other portfolios.
    #[error("{0}")]
    PortfolioForbidden(String),
    /// The portfolio requires a second person to put a fit in force. Until then, quotes under that fit can be
    /// previewed but not recorded.
    #[error("{0}")]
    SecondKeyRequired(String),
    /// A form was not sent from the workbench, or was sent from a page that is out of date. Reload the page,
    /// and try again.
    #[error(
        "The form did not come from this site, or its page is out of date. Reload the page and try again."
    )]
    CrossSiteRequest,
    /// The last admin key cannot be revoked. Make another admin key first.
    #[error("This is the last admin key. Make another before you revoke it.")]
    LastAdminKey,
    /// A request to make a key was repeated with another token than the first time, so the key's secret
    /// cannot be shown again. Revoke the key, and make another.
    #[error(
        "The key {key} was made with another token, so its secret cannot be shown again. Revoke it, and \
         make another."
    )]
    SecretNotRepeatable { key: Uuid },
    /// The key has made as many requests as it is allowed in one second.
    #[error("The key has used up its requests for this second.")]
    RateLimited,

    // What is not there
    /// The portfolio does not exist, or has just been erased.
    #[error("{0}")]
    UnknownPortfolio(String),
    /// The portfolio's data has no revision with this number.
    #[error("{0}")]
    UnknownRevision(String),
    /// The portfolio has no contract with this name.
    #[error("{0}")]
    UnknownContract(String),
    /// There is no fit with this id.
    #[error("{0}")]
    UnknownFit(String),
    /// There is no quote with this id.
    #[error("{0}")]
    UnknownQuote(String),
    /// There is no referral with this id.
    #[error("{0}")]
    UnknownReferral(String),
    /// There is no job with this id.
    #[error("{0}")]
    UnknownJob(String),
    /// There is no back-test with this id.
    #[error("{0}")]
    UnknownBacktest(String),
    /// There is no renewal with this id.
    #[error("{0}")]
    UnknownRenewal(String),
    /// There is no such API key.
    #[error("{0}")]
    UnknownKey(String),
    /// The portfolio has no webhook with this name.
    #[error("{0}")]
    UnknownWebhook(String),
    /// The portfolio has no such model. The status is 404 if the name is part of the request's path.
    #[error("{0}")]
    UnknownModel(String),
    /// The portfolio has no such rate table. The status is 404 if the name is part of the request's path.
    #[error("{0}")]
    UnknownRateTable(String),
    /// The portfolio has no such benefit plan. The status is 404 if the name is part of the request's path.
    #[error("{0}")]
    UnknownPlan(String),
    /// The portfolio has no such basis. The status is 404 if the name is part of the request's address.
    #[error("{0}")]
    UnknownBasis(String),
    /// The portfolio has no such set of loadings. The status is 404 if the name is part of the request's
    /// path.
    #[error("{0}")]
    UnknownLoadings(String),
    /// The portfolio has no data quality with this name. The status is 404 if the name is part of the
    /// request's path.
    #[error("{0}")]
    UnknownQuality(String),
    /// The data or the fit has no line of business with this name.
    #[error("{0}")]
    UnknownLine(String),
    /// The fit has no risk class with this name, or a quote for new business needs a risk class and names
    /// none.
    #[error("{0}")]
    UnknownRiskClass(String),
    /// The fit has no risk group with this name, or a quote for new business needs a risk group and names
    /// none.
    #[error("{0}")]
    UnknownRiskGroup(String),
    /// The data has no rating factor with this name.
    #[error("{0}")]
    UnknownFactor(String),
    /// The rating factor has no category with this name. The message lists the known categories.
    #[error("{value} is unknown; the known ones are {}", listed(known))]
    UnknownCategory { value: String, known: Vec<String> },

    // Files and books
    /// The file is damaged, or is not in a format that the service can read.
    #[error("{0}")]
    UnreadableFile(String),
    /// The file has no rows.
    #[error("{0}")]
    EmptyFile(String),
    /// The file or the portfolio's data lacks a column that is needed.
    #[error("{0}")]
    MissingColumns(String),
    /// The file could be read in several ways. The message says which parameter decides between them.
    #[error("{0}")]
    AmbiguousFile(String),
    /// Some rows are invalid, so nothing was stored. The list `errors` names each one.
    #[error("{0}")]
    InvalidRows(String),
    /// The file holds amounts in several currencies.
    #[error("{0}")]
    MixedCurrencies(String),
    /// Two periods of the same contract and line of business overlap.
    #[error("{0}")]
    PeriodsOverlap(String),
    /// A rating factor is a number in some rows and a category in others.
    #[error(
        "{name} is a number in some rows and a category in others; to change its kind, import all rows \
         with mode=replace"
    )]
    FactorKindDiffers { name: String },
    /// The census cannot be used. Some lives cannot be rated, the lives of one contract name different risk
    /// groups or classes, or no life is covered.
    #[error("{0}")]
    InvalidCensus(String),
    /// The rules of a benefit plan are out of range, or contradict each other.
    #[error("{0}")]
    InvalidPlan(String),
    /// The basis cannot be used. An assumption is out of range, or its table holds no termination rates for it.
    #[error("{0}")]
    InvalidBasis(String),
    /// The loadings are out of range, or contradict each other.
    #[error("{0}")]
    InvalidLoadings(String),
    /// A portfolio with this name already exists.
    #[error("There is already a portfolio {name}.")]
    PortfolioExists { name: String },
    /// A portfolio's currency cannot be changed once it has data or a fit, because amounts are never
    /// converted.
    #[error("The portfolio's data is in {currency}, and nothing would be converted. Make a new portfolio.")]
    CurrencyFixed { currency: String },
    /// The contract has changed since its page was shown. Nothing was stored.
    #[error("Nothing was stored, because the contract has changed since this page was shown. Open it again.")]
    ContractChanged,
    /// A change has an earlier valuation day than the portfolio's data already has, as a late retry would.
    /// Nothing was stored.
    #[error(
        "is {sent}, and the book is already known up to {stored}, so nothing was stored. If that day is a \
         mistake, restore the revision before it"
    )]
    ChangeOutOfDate { sent: NaiveDate, stored: NaiveDate },
    /// The benefit plan, the loadings or the named data quality has changed since its form was shown. Storing
    /// the form would lose that change.
    #[error(
        "The form did not start from the latest version of {name}, whose values would be lost. Open that, \
         or choose another name."
    )]
    DefinitionChanged { name: String },
    /// The judgement cannot be ended, because no such judgement applies today. A judgement that is planned
    /// for a later day can be called off.
    #[error("No such judgement holds today. A planned one can be called off.")]
    NothingToEnd,

    // Models and fits
    /// A model's options are out of range, cannot be combined, or do not suit the data.
    #[error("{0}")]
    InvalidModel(String),
    /// The portfolio has no experience to fit a model on, or no periods whose totals a loss run could set.
    #[error("{0}")]
    NoExperience(String),
    /// No row has both a positive volume and known claims, so there is nothing to fit.
    #[error("no row has both a positive {volume} and known claims.")]
    NoVolume { volume: &'static str },
    /// There are no claims in the years that the model uses.
    #[error("{0}")]
    NoClaims(String),
    /// The model needs single claims, or their dates, and the portfolio does not have them.
    #[error("{0}")]
    MissingClaims(String),
    /// The variance of claim amounts, `sigma2`, cannot be estimated without two years of the same risk. Give
    /// it in the model.
    #[error(
        "no {layer} has two years, so the variance of claim amounts (sigma2) cannot be estimated. {remedy}"
    )]
    Sigma2Needed { layer: String, remedy: String },
    /// There is too little data to estimate one of the model's parameters.
    #[error("{0}")]
    NotEstimable(String),
    /// An iterative estimator did not converge on a solution.
    #[error("{0}")]
    NotConverged(String),
    /// The calculation gives no finite result. This usually means that some figures are in the wrong unit.
    #[error("{0}")]
    NotComputable(String),
    /// A back-test needs claims in at least two years.
    #[error("A back-test needs claims in at least two years.")]
    TooFewYears,
    /// The model names no volume, and the default volume differs between the years that the back-test scores.
    /// Set the model's `volume`.
    #[error("The default volume differs between the years scored; set the model's volume.")]
    VolumeChanges,
    /// The model has changed since its form was shown. Storing the form would lose that change.
    #[error(
        "The form did not start from the stored model {name}, whose options would be lost. Open that model \
         again, or choose another name."
    )]
    ModelChanged { name: String },
    /// The model has been retired.
    #[error("The model {name} has been retired.")]
    ModelRetired { name: String },
    /// The job has no result, because it has not finished yet or did not succeed.
    #[error("The {what} has no result: its job is {state}. See /v1/jobs/{id}.")]
    JobNotDone { what: Thing, state: String, id: Uuid },

    /// The job has already ended, so it cannot be cancelled.
    #[error("The job has already {state}, so there is nothing to cancel. A finished renewal can be voided.")]
    JobFinished { state: String },
    /// The job was cancelled, and none of its work was kept.
    #[error("The job was cancelled by {by}, and nothing of its work is kept.")]
    Cancelled { by: String },

    // Quotes and renewals
    /// The model has no fit in force on the effective date.
    #[error("The model {model} has no fit in force on {day}. {remedy}")]
    NoFitInForce { model: String, day: NaiveDate, remedy: String },
    /// The request asks for something that the fit's method does not support.
    #[error("{0}")]
    OptionNotSupported(String),
    /// The model prices a layer of cover, but the only available base premium is for the whole risk. Give the
    /// `base_premium` of the layer, or give the model a level.
    #[error(
        "is needed, because the model prices a layer and the base premium at hand is for the whole risk. \
         Give the layer's base_premium, or give the model a level, which turns the one into the other"
    )]
    LayerPremiumNeeded,
    /// A judgement of data quality asks for more credibility than the contract would get with clean data.
    #[error("{wanted} is more than clean data would get: the largest weight possible here is {clean}")]
    CredibilityTooHigh { wanted: f64, clean: f64 },
    /// The fit's parameters do not form a valid covariance matrix, and would give meaningless factors for a
    /// risk of this size.
    #[error(
        "The model's parameters are no proper covariance matrix, and on a risk this large they give \
         meaningless factors. Estimate them, or lower the covariances between lines."
    )]
    CovarianceNotPositive,
    /// The loadings charge an amount for each life, but the request has neither a census nor an exposure that
    /// gives the number of lives.
    #[error(
        "charge an amount for each life, and the request has neither a census nor an exposure that counts \
         them"
    )]
    LivesUnknown,
    /// A comparison prices only a limited number of models, and this model was beyond the limit. Name it in
    /// `models`, or preview it by itself.
    #[error(
        "A comparison prices at most {most_models} models, so this one was not priced. Name it in \
         `models`, or preview it by itself."
    )]
    TooManyModels { most_models: usize },
    /// Two quotes cannot be compared, because one of them had no base premium and so has no premium.
    #[error(
        "The {which} quote has no premium, so there is no change to split. It needs a base premium in each \
         line."
    )]
    NoPremium { which: &'static str },
    /// The quote's premium differs from the `expected_premium` in the request, so the quote was not stored.
    /// The answer gives both figures.
    #[error(
        "The quote comes to {now}, and not to the {expected} that was expected. Nothing was stored. \
         Preview it again."
    )]
    PremiumChanged { expected: String, now: String },
    /// The quote has already been superseded by a later quote. Supersede that later quote instead.
    #[error("The quote {id} has been superseded by {last}; supersede that one.")]
    AlreadySuperseded { id: Uuid, last: Uuid },
    /// The quote is void, so it cannot be superseded.
    #[error("The quote {id} is void, so there is nothing to supersede.")]
    AlreadyVoid { id: Uuid },
    /// The quote was not referred, because it can be recorded without an actuary.
    #[error("This quote needs no actuary, so it was not referred. An underwriter can record it.")]
    NoActuaryNeeded,
    /// The referral has already been recorded, declined or withdrawn.
    #[error("Nothing was changed, because {by} has already {status} this referral.")]
    AlreadyDecided { status: String, by: String },
    /// A renewal is running, and the earlier quotes that it builds on cannot be changed until it ends.
    #[error(
        "Nothing was changed, because the renewal {renewal} is running and builds on the earlier ones. Try \
         again when it has ended."
    )]
    RenewalRunning { renewal: Uuid },
    /// The renewal was a dry run and recorded no quotes, so it cannot be voided.
    #[error("A dry run recorded nothing that could be voided.")]
    DryRun,
    /// The renewal is not a dry run. Its quotes are already recorded, so there is nothing to confirm.
    #[error("This renewal is no dry run: it has been recorded.")]
    AlreadyRecorded,
    /// Something that the premiums depend on has changed since the dry run, so nothing was recorded. Check
    /// the renewal again.
    #[error(
        "Nothing was recorded, because the day, the data, the fit, a judgement, the loadings or an earlier \
         renewal has changed since this dry run. Check the renewal again."
    )]
    ChangedSinceDryRun,

    // The service
    /// Something went wrong in the service. The service's log has the cause, under the request's id.
    #[error("Something went wrong on our side. The service's log has the cause.")]
    InternalError,
    /// A stored revision of the portfolio's data does not match its hash, so nothing is priced on it. Restore
    /// an earlier revision, or import the experience again with `mode=replace`.
    #[error(
        "Revision {revision} does not match its hash, so nothing is priced on it. Restore an earlier \
         revision, or import the experience again with mode=replace."
    )]
    RevisionDamaged { revision: i32 },
    /// The job was interrupted too many times, and will not be tried again.
    #[error("The job was interrupted {most_attempts} times and is given up.")]
    TooManyAttempts { most_attempts: i32 },
    /// The service is too busy to take the request. Nothing was stored, so try again shortly.
    #[error("The service is busy. Nothing was stored; try again shortly.")]
    Overloaded,
    /// This instance of the service is shutting down.
    #[error("The replica is stopping.")]
    Stopping,
    /// The database cannot be reached, or does not accept writes.
    #[error("{0}")]
    DatabaseUnavailable(String),
    /// The company's login service cannot be reached. Try again shortly.
    #[error("The company's login cannot be reached. Try again shortly.")]
    IssuerUnavailable,
    /// The database has been unreachable for so long that the service cannot tell which keys are still valid.
    #[error("The database has been away for too long to know which keys are still valid.")]
    KeysOutOfDate,
    /// The database has just lost or erased the revision of the data that the request needs. Try again
    /// shortly.
    #[error("The database has just lost or erased this revision. Try again shortly.")]
    CatchingUp,
    /// The service has no disk space for a temporary file.
    #[error("{0}")]
    NoRoom(String),
    /// Another worker has taken over the job, and continues it.
    #[error("Another worker has taken the job over.")]
    LeaseLost,
    /// The database has lost some of a renewal's results. The job is tried again.
    #[error("The database has lost some of the renewal's results.")]
    ResultsLost,
}

impl Cause {
    pub fn code(&self) -> RefusalCode {
        self.into()
    }
}

impl RefusalCode {
    /// The code as the API's answers spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The HTTP status. Most causes lie in the content of the request, and have the status 422.
    pub fn status(self) -> u16 {
        match self {
            Self::MalformedJson | Self::MalformedMultipart | Self::BodyIncomplete => 400,
            Self::KeyMissing
            | Self::InvalidKey
            | Self::InvalidToken
            | Self::SessionExpired
            | Self::SignInFailed => 401,
            Self::RoleTooLow
            | Self::PortfolioForbidden
            | Self::SecondKeyRequired
            | Self::CrossSiteRequest => 403,
            Self::NotFound
            | Self::UnknownPortfolio
            | Self::UnknownRevision
            | Self::UnknownContract
            | Self::UnknownFit
            | Self::UnknownQuote
            | Self::UnknownReferral
            | Self::UnknownJob
            | Self::UnknownBacktest
            | Self::UnknownRenewal
            | Self::UnknownKey
            | Self::UnknownWebhook => 404,
            Self::MethodNotAllowed => 405,
            Self::TooSlow => 408,
            Self::LastAdminKey
            | Self::SecretNotRepeatable
            | Self::PortfolioExists
            | Self::CurrencyFixed
            | Self::ContractChanged
            | Self::DefinitionChanged
            | Self::NothingToEnd
            | Self::ModelChanged
            | Self::ModelRetired
            | Self::JobNotDone
            | Self::JobFinished
            | Self::Cancelled
            | Self::NoFitInForce
            | Self::PremiumChanged
            | Self::AlreadySuperseded
            | Self::AlreadyVoid
            | Self::AlreadyStored
            | Self::ChangedMeanwhile
            | Self::ChangedAtOnce
            | Self::NoActuaryNeeded
            | Self::AlreadyDecided
            | Self::RenewalRunning
            | Self::DryRun
            | Self::AlreadyRecorded
            | Self::ChangedSinceDryRun => 409,
            Self::TooLarge => 413,
            Self::RateLimited => 429,
            Self::InternalError | Self::RevisionDamaged | Self::TooManyAttempts => 500,
            Self::Overloaded
            | Self::Stopping
            | Self::DatabaseUnavailable
            | Self::IssuerUnavailable
            | Self::KeysOutOfDate
            | Self::CatchingUp
            | Self::NoRoom
            | Self::LeaseLost
            | Self::ResultsLost => 503,
            _ => 422,
        }
    }
}

/// A kind of thing that a request can name, and that may not exist.
#[derive(Clone, Copy, Debug, Display)]
#[strum(serialize_all = "lowercase")]
pub enum Thing {
    Portfolio,
    Revision,
    Contract,
    #[strum(to_string = "rate table")]
    RateTable,
    Plan,
    Loadings,
    Basis,
    Quality,
    Model,
    Fit,
    Job,
    Backtest,
    Renewal,
    Quote,
    Referral,
    Key,
    Webhook,
}

impl Thing {
    /// The cause with which a request is refused if it names such a thing that does not exist.
    pub fn unknown(self, sentence: String) -> Cause {
        match self {
            Self::Portfolio => Cause::UnknownPortfolio(sentence),
            Self::Revision => Cause::UnknownRevision(sentence),
            Self::Contract => Cause::UnknownContract(sentence),
            Self::RateTable => Cause::UnknownRateTable(sentence),
            Self::Plan => Cause::UnknownPlan(sentence),
            Self::Basis => Cause::UnknownBasis(sentence),
            Self::Loadings => Cause::UnknownLoadings(sentence),
            Self::Quality => Cause::UnknownQuality(sentence),
            Self::Model => Cause::UnknownModel(sentence),
            Self::Fit => Cause::UnknownFit(sentence),
            Self::Job => Cause::UnknownJob(sentence),
            Self::Backtest => Cause::UnknownBacktest(sentence),
            Self::Renewal => Cause::UnknownRenewal(sentence),
            Self::Quote => Cause::UnknownQuote(sentence),
            Self::Referral => Cause::UnknownReferral(sentence),
            Self::Key => Cause::UnknownKey(sentence),
            Self::Webhook => Cause::UnknownWebhook(sentence),
        }
    }
}
