//! Every reason for which a request or a job can fail, with its data and its sentence.
//!
//! A variant's name in snake case is its code, which programs rely on and which never changes. Its doc comment
//! is its entry in `docs/errors.md`. A code that stands for many checks holds the sentence of the one that failed.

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
    /// The body is not a JSON object.
    #[error("The body must be a JSON object: {cause}.")]
    MalformedJson { cause: String },
    /// The multipart body cannot be read.
    #[error("The multipart body cannot be read: {cause}.")]
    MalformedMultipart { cause: String },
    /// The body ended early. Nothing was stored.
    #[error("The body was cut short. Nothing was stored.")]
    BodyIncomplete,
    /// There is nothing at this address.
    #[error("{0}")]
    NotFound(String),
    /// The address does not take this method.
    #[error("This address does not take that method. /docs lists the routes.")]
    MethodNotAllowed,
    /// The body was sent, or the download read, too slowly.
    #[error("{0}")]
    TooSlow(String),
    /// The body, the file or what it unpacks to is beyond a limit.
    #[error("{0}")]
    TooLarge(String),
    /// A field or parameter is missing, unknown or out of range. `errors` names each.
    #[error("{0}")]
    InvalidRequest(String),
    /// The data is beyond one of the service's limits, which the message names.
    #[error("{0}")]
    LimitExceeded(String),
    /// An amount of money is no plain decimal, or is too large.
    #[error("An amount must be a plain decimal such as 48000.50, of at most 1e18.")]
    AmountOutOfRange,
    /// The mark in a typed number could be decimal or group thousands.
    #[error(
        "the mark in {text} could be decimal or group thousands; choose the decimal mark, or type it another way"
    )]
    AmbiguousNumber { text: String },
    /// The `Idempotency-Key` was used before, for a different request.
    #[error("This Idempotency-Key was used for a different request.")]
    IdempotencyKeyReused,

    /// A form was sent again, and what it changes had been stored the first time.
    #[error("This form had been sent before, and was stored then. Nothing was stored twice.")]
    AlreadyStored,
    /// What a form showed has been changed by someone else since. Nothing was stored.
    #[error("Nothing was stored, because someone else has changed this since the page was shown.")]
    ChangedMeanwhile,
    /// The portfolio changed between checking a form and storing it. Nothing was stored.
    #[error("Nothing was stored, because the portfolio was changed at the same moment. Send the form again.")]
    ChangedAtOnce,

    // The caller
    /// The request has no key, or the browser has not signed in.
    #[error("{0}")]
    KeyMissing(String),
    /// The key is unknown or revoked.
    #[error("The key is unknown or revoked.")]
    InvalidKey,
    /// The token is malformed, out of date, or not the issuer's for this service.
    #[error("{0}")]
    InvalidToken(String),
    /// The browser's session, or the link that starts one, has expired.
    #[error("The session or link has expired. Sign in again.")]
    SessionExpired,
    /// The company's login did not complete the sign-in.
    #[error("{cause} Sign in again.")]
    SignInFailed { cause: String },
    /// The caller's role does not allow this.
    #[error("{0}")]
    RoleTooLow(String),
    /// The caller is limited to other portfolios.
    #[error("{0}")]
    PortfolioForbidden(String),
    /// The portfolio needs a second person to put this fit in force.
    #[error("{0}")]
    SecondKeyRequired(String),
    /// A form did not come from the workbench, or its page is out of date.
    #[error(
        "The form did not come from this site, or its page is out of date. Reload the page and try again."
    )]
    CrossSiteRequest,
    /// The last admin key cannot be revoked.
    #[error("This is the last admin key. Make another before you revoke it.")]
    LastAdminKey,
    /// A key's secret cannot be shown again under another token.
    #[error(
        "The key {key} was made with another token, so its secret cannot be shown again. Revoke it, and make another."
    )]
    SecretNotRepeatable { key: Uuid },
    /// The key has used up its requests for this second.
    #[error("The key has used up its requests for this second.")]
    RateLimited,

    // What is not there
    /// There is no such portfolio, or it was erased meanwhile.
    #[error("{0}")]
    UnknownPortfolio(String),
    /// The portfolio has no such revision.
    #[error("{0}")]
    UnknownRevision(String),
    /// The portfolio has no such contract.
    #[error("{0}")]
    UnknownContract(String),
    /// There is no such fit.
    #[error("{0}")]
    UnknownFit(String),
    /// There is no such quote.
    #[error("{0}")]
    UnknownQuote(String),
    /// There is no such referral.
    #[error("{0}")]
    UnknownReferral(String),
    /// There is no such job.
    #[error("{0}")]
    UnknownJob(String),
    /// There is no such back-test.
    #[error("{0}")]
    UnknownBacktest(String),
    /// There is no such renewal.
    #[error("{0}")]
    UnknownRenewal(String),
    /// There is no such key.
    #[error("{0}")]
    UnknownKey(String),
    /// The portfolio has no such webhook.
    #[error("{0}")]
    UnknownWebhook(String),
    /// The portfolio has no such model. The status is 404 where the address names it.
    #[error("{0}")]
    UnknownModel(String),
    /// The portfolio has no such rate table. The status is 404 where the address names it.
    #[error("{0}")]
    UnknownRateTable(String),
    /// The portfolio has no such plan. The status is 404 where the address names it.
    #[error("{0}")]
    UnknownPlan(String),
    /// The portfolio has no such loadings. The status is 404 where the address names them.
    #[error("{0}")]
    UnknownLoadings(String),
    /// The portfolio has no such named quality. The status is 404 where the address names it.
    #[error("{0}")]
    UnknownQuality(String),
    /// The data or the fit has no such line.
    #[error("{0}")]
    UnknownLine(String),
    /// The fit knows no such risk class, or new business names none.
    #[error("{0}")]
    UnknownRiskClass(String),
    /// The fit knows no such risk group, or new business names none.
    #[error("{0}")]
    UnknownRiskGroup(String),
    /// The data has no such rating factor.
    #[error("{0}")]
    UnknownFactor(String),
    /// The rating factor has no such category.
    #[error("{value} is unknown; the known ones are {}", listed(known))]
    UnknownCategory { value: String, known: Vec<String> },

    // Files and books
    /// The file is damaged, or in no format that can be read.
    #[error("{0}")]
    UnreadableFile(String),
    /// The file has no rows.
    #[error("{0}")]
    EmptyFile(String),
    /// A column that is needed is not in the file or the data.
    #[error("{0}")]
    MissingColumns(String),
    /// The file could be read in several ways. The message says what settles it.
    #[error("{0}")]
    AmbiguousFile(String),
    /// Some rows are invalid, and nothing was stored. `errors` names each.
    #[error("{0}")]
    InvalidRows(String),
    /// The file holds amounts in several currencies.
    #[error("{0}")]
    MixedCurrencies(String),
    /// Periods of one contract and line overlap.
    #[error("{0}")]
    PeriodsOverlap(String),
    /// A rating factor is a number in some rows and a category in others.
    #[error(
        "{name} is a number in some rows and a category in others; to change its kind, import all rows with mode=replace"
    )]
    FactorKindDiffers { name: String },
    /// Some lives of a census cannot be rated or differ in their group, or it covers none.
    #[error("{0}")]
    InvalidCensus(String),
    /// A plan's rules are out of range or do not go together.
    #[error("{0}")]
    InvalidPlan(String),
    /// The loadings are out of range or do not go together.
    #[error("{0}")]
    InvalidLoadings(String),
    /// A portfolio of this name is already there.
    #[error("There is already a portfolio {name}.")]
    PortfolioExists { name: String },
    /// A portfolio that has data or a fit cannot change its currency.
    #[error("The portfolio's data is in {currency}, and nothing would be converted. Make a new portfolio.")]
    CurrencyFixed { currency: String },
    /// The contract has changed since its page was shown.
    #[error("Nothing was stored, because the contract has changed since this page was shown. Open it again.")]
    ContractChanged,
    /// A change is valued on an earlier day than the book, as a late retry would be. Nothing was stored.
    #[error(
        "is {sent}, and the book is already known up to {stored}, so nothing was stored. If that day is a mistake, restore the revision before it"
    )]
    ChangeOutOfDate { sent: NaiveDate, stored: NaiveDate },
    /// The plan, loadings or quality has changed since its form was shown.
    #[error(
        "The form did not start from the latest version of {name}, whose values would be lost. Open that, or choose another name."
    )]
    DefinitionChanged { name: String },
    /// No such judgement holds today, so it cannot be ended.
    #[error("No such judgement holds today. A planned one can be called off.")]
    NothingToEnd,

    // Models and fits
    /// A model's options are out of range, do not go together, or do not suit the data.
    #[error("{0}")]
    InvalidModel(String),
    /// The portfolio has no experience to fit or to set totals in.
    #[error("{0}")]
    NoExperience(String),
    /// No row has both a volume and known claims.
    #[error("no row has both a positive {volume} and known claims.")]
    NoVolume { volume: &'static str },
    /// The years that are used have no claims.
    #[error("{0}")]
    NoClaims(String),
    /// The model needs single claims, or their dates, and the portfolio lacks them.
    #[error("{0}")]
    MissingClaims(String),
    /// The variance of claim amounts cannot be estimated, and must be given.
    #[error(
        "no {layer} has two years, so the variance of claim amounts (sigma2) cannot be estimated. {remedy}"
    )]
    Sigma2Needed { layer: String, remedy: String },
    /// The data is too thin for a parameter to be estimated.
    #[error("{0}")]
    NotEstimable(String),
    /// An iterative estimator found no solution.
    #[error("{0}")]
    NotConverged(String),
    /// The figures give no finite result, which usually means that a unit is wrong.
    #[error("{0}")]
    NotComputable(String),
    /// A back-test needs claims in at least two years.
    #[error("A back-test needs claims in at least two years.")]
    TooFewYears,
    /// A back-test's default volume differs between its years.
    #[error("The default volume differs between the years scored; set the model's volume.")]
    VolumeChanges,
    /// The model has changed since its form was shown.
    #[error(
        "The form did not start from the stored model {name}, whose options would be lost. Open that model again, or choose another name."
    )]
    ModelChanged { name: String },
    /// The model has been retired.
    #[error("The model {name} has been retired.")]
    ModelRetired { name: String },
    /// The job has no result yet, or has failed.
    #[error("The {what} has no result: its job is {state}. See /v1/jobs/{id}.")]
    JobNotDone { what: Thing, state: String, id: Uuid },

    /// The job has already ended, so it cannot be cancelled.
    #[error("The job has already {state}, so there is nothing to cancel. A finished renewal can be voided.")]
    JobFinished { state: String },
    /// The job was cancelled, and left nothing of its work.
    #[error("The job was cancelled by {by}, and nothing of its work is kept.")]
    Cancelled { by: String },

    // Quotes and renewals
    /// The model has no fit in force on the effective date.
    #[error("The model {model} has no fit in force on {day}. {remedy}")]
    NoFitInForce { model: String, day: NaiveDate, remedy: String },
    /// The fit's method cannot honour something that the request asks for.
    #[error("{0}")]
    OptionNotSupported(String),
    /// The model prices a layer, and the only base premium at hand is for the whole risk.
    #[error(
        "is needed, because the model prices a layer and the base premium at hand is for the whole risk. Give the layer's base_premium, or give the model a level, which turns the one into the other"
    )]
    LayerPremiumNeeded,
    /// A judgement asks for more credibility than clean data would get.
    #[error("{wanted} is more than clean data would get: the largest weight possible here is {clean}")]
    CredibilityTooHigh { wanted: f64, clean: f64 },
    /// The fit's covariances give this customer no proper variance.
    #[error(
        "The model's parameters are no proper covariance matrix, and on a risk this large they give meaningless factors. Estimate them, or lower the covariances between lines."
    )]
    CovarianceNotPositive,
    /// The loadings charge for each life, and nothing says how many there are.
    #[error(
        "charge an amount for each life, and the request has neither a census nor an exposure that counts them"
    )]
    LivesUnknown,
    /// A comparison has more models than it prices at once.
    #[error(
        "A comparison prices at most {most_models} models, so this one was not priced. Name it in `models`, or preview it by itself."
    )]
    TooManyModels { most_models: usize },
    /// One of two quotes that are compared has no premium, because it had no base premium.
    #[error(
        "The {which} quote has no premium, so there is no change to split. It needs a base premium in each line."
    )]
    NoPremium { which: &'static str },
    /// The quote does not come to its `expected_premium`, and was not stored. The problem has both figures.
    #[error(
        "The quote comes to {now}, and not to the {expected} that was expected. Nothing was stored. Preview it again."
    )]
    PremiumChanged { expected: String, now: String },
    /// The quote has been superseded by another, which is the one to supersede.
    #[error("The quote {id} has been superseded by {last}; supersede that one.")]
    AlreadySuperseded { id: Uuid, last: Uuid },
    /// The quote is void, so there is nothing to supersede.
    #[error("The quote {id} is void, so there is nothing to supersede.")]
    AlreadyVoid { id: Uuid },
    /// The quote can be recorded without an actuary, so it is not referred.
    #[error("This quote needs no actuary, so it was not referred. An underwriter can record it.")]
    NoActuaryNeeded,
    /// The referral has been recorded, declined or withdrawn already.
    #[error("Nothing was changed, because {by} has already {status} this referral.")]
    AlreadyDecided { status: String, by: String },
    /// A renewal is at work, and the quotes that it builds on cannot change until it ends.
    #[error(
        "Nothing was changed, because the renewal {renewal} is running and builds on the earlier ones. Try again when it has ended."
    )]
    RenewalRunning { renewal: Uuid },
    /// A dry run recorded nothing that could be voided.
    #[error("A dry run recorded nothing that could be voided.")]
    DryRun,
    /// The renewal is no dry run, so there is nothing to confirm.
    #[error("This renewal is no dry run: it has been recorded.")]
    AlreadyRecorded,
    /// Something that the dry run's premiums depend on has changed.
    #[error(
        "Nothing was recorded, because the day, the data, the fit, a judgement, the loadings or an earlier renewal has changed since this dry run. Check the renewal again."
    )]
    ChangedSinceDryRun,

    // The service
    /// Something went wrong in the service. Its log has the cause, under the request's id.
    #[error("Something went wrong on our side. The service's log has the cause.")]
    InternalError,
    /// A stored revision does not match its hash.
    #[error(
        "Revision {revision} does not match its hash, so nothing is priced on it. Restore an earlier revision, or import the experience again with mode=replace."
    )]
    RevisionDamaged { revision: i32 },
    /// A job was interrupted too often, and is given up.
    #[error("The job was interrupted {most_attempts} times and is given up.")]
    TooManyAttempts { most_attempts: i32 },
    /// The service is busy. Nothing was stored.
    #[error("The service is busy. Nothing was stored; try again shortly.")]
    Overloaded,
    /// The replica is stopping.
    #[error("The replica is stopping.")]
    Stopping,
    /// The database cannot be reached, or cannot write.
    #[error("{0}")]
    DatabaseUnavailable(String),
    /// The company's login cannot be reached.
    #[error("The company's login cannot be reached. Try again shortly.")]
    IssuerUnavailable,
    /// The database has been away too long to know which keys are valid.
    #[error("The database has been away for too long to know which keys are still valid.")]
    KeysOutOfDate,
    /// The database has just lost or erased the revision that was needed.
    #[error("The database has just lost or erased this revision. Try again shortly.")]
    CatchingUp,
    /// The service has no room for a temporary file.
    #[error("{0}")]
    NoRoom(String),
    /// Another worker has taken the job over. The job goes on there.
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
    /// As answers spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// The HTTP status. Most causes lie in what the request says, which is 422.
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

/// What a request can name that may not be there.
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
    pub fn unknown(self, sentence: String) -> Cause {
        match self {
            Self::Portfolio => Cause::UnknownPortfolio(sentence),
            Self::Revision => Cause::UnknownRevision(sentence),
            Self::Contract => Cause::UnknownContract(sentence),
            Self::RateTable => Cause::UnknownRateTable(sentence),
            Self::Plan => Cause::UnknownPlan(sentence),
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
