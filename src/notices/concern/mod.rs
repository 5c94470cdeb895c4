//! Everything that a warning can be about, with its data and its sentence.
//!
//! A variant's name in snake case is its code, which programs rely on and which never changes. Its doc comment
//! is its entry in `docs/warnings.md`. A code that is said in several ways has an enum of its own in `cases`.

mod cases;
mod implausible;
mod of_files;

pub use cases::*;
pub use implausible::Implausible;
pub use of_files::*;

use chrono::NaiveDate;
use strum::{EnumDiscriminants, EnumIter, EnumMessage, IntoStaticStr};
use thiserror::Error;

use super::wording::{counted, listed, listed_in_quotes, quoted};

#[derive(Debug, Error, EnumDiscriminants)]
#[strum_discriminants(name(WarningCode), derive(IntoStaticStr, EnumIter, EnumMessage))]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum Concern {
    // Reading a file
    /// The file is not UTF-8, and its encoding was guessed. If its letters look wrong, set `encoding`.
    #[error(
        "The file is not UTF-8 and was read as {encoding}, which gives the letters {letters}. If they are wrong, set `encoding`."
    )]
    EncodingGuessed { encoding: &'static str, letters: String },
    /// The file has several rate tables, and only the one with rates by age alone is read.
    #[error(
        "Of the file's {tables} tables only number {number} is read, which has rates by age alone. Select rates are not used."
    )]
    TablesNotRead { tables: usize, number: usize },
    /// Some columns that were read are hidden in the workbook.
    #[error("These columns are hidden in the workbook, and are read: {}.", listed_in_quotes(headers))]
    HiddenColumnsRead { headers: Vec<String> },
    /// The workbook's hidden rows were read, as `hidden_rows=read` asks.
    #[error("{} read like the others.", counted(*count, "hidden row"))]
    HiddenRowsRead { count: usize },
    /// The workbook's hidden rows were left out, as `hidden_rows=skip` asks.
    #[error("{} left out.", counted(*count, "hidden row"))]
    HiddenRowsSkipped { count: usize },
    /// A header could have meant something else, or had rivals. `columns` overrules the choice.
    #[error(transparent)]
    ColumnChosen(#[from] ColumnChosen),
    /// The file has both years and dates, and is read by its years.
    #[error(
        "The file has years, so these are not read: {}. To read them, set valued_on or name them in `columns`.",
        listed_in_quotes(headers)
    )]
    DatesNotRead { headers: Vec<String> },
    /// A claim's cost is read as what has been paid plus its reserve.
    #[error(
        "The claims' cost is read as {} plus {}. To take the first alone, set columns=reserve:",
        quoted(paid),
        quoted(reserve)
    )]
    ReservesAdded { paid: String, reserve: String },
    /// The file has paid claims and no reserves, so open claims count for too little.
    #[error(
        "{} is read as the claims' cost. It leaves out what open claims will still cost, so send incurred claims if you have them.",
        quoted(paid)
    )]
    PaidClaimsOnly { paid: String },
    /// A premium column beside a census is taken for what was charged, and not for our base premium.
    #[error(
        "{} is read as the premium that was charged, and has no effect on this quote. Our base premium comes from the census. If it is our own base premium for those years, call it base_premium.",
        listed_in_quotes(headers)
    )]
    ChargedPremiumNotUsed { headers: Vec<String> },
    /// Some columns were not read.
    #[error("These columns were not read: {}. To read one, name it in `columns`.", listed(headers))]
    UnusedColumns { headers: Vec<String> },
    /// The file lacks one of the portfolio's rating factors, so its rows keep their contracts' latest values.
    #[error(
        "The portfolio has the rating factor {name}, and the file has no such column. Its rows take their contracts' latest values, if there are any."
    )]
    FactorNotInFile { name: String },
    /// Salaries are read as monthly ones, and multiplied by 12.
    #[error(
        "{} holds monthly salaries, which are multiplied by 12. If a year has more, send yearly ones.",
        quoted(header)
    )]
    MonthlySalaries { header: String },
    /// Rates are read as monthly ones, and multiplied by 12.
    #[error(
        "The column {} holds monthly rates, which are multiplied by 12. If they are yearly, set rate_period=year.",
        quoted(header)
    )]
    MonthlyRates { header: String },
    /// A mark that could be decimal is read as grouping thousands.
    #[error(
        "In the column {}, the mark in numbers such as that of row {row} is read as grouping thousands, as the rest of the file suggests. If it is decimal, set `decimal`.",
        quoted(header)
    )]
    ThousandsAssumed { header: String, row: u64 },
    /// A mark that could group thousands is read as decimal.
    #[error(
        "In the column {}, the mark in numbers such as that of row {row} is read as decimal, as the rest of the file suggests. If it groups thousands, take it out.",
        quoted(header)
    )]
    DecimalAssumed { header: String, row: u64 },
    /// Birth years have two digits, so their century is assumed.
    #[error("Birth years of two digits are read as the latest such year that is not after the row's own.")]
    CenturyAssumed,
    /// A column is marked with another currency than the portfolio's. Nothing is converted.
    #[error(
        "The column {} is marked {sign}, and the portfolio is in {own}. Nothing was converted.",
        quoted(header)
    )]
    CurrencyDiffers { header: String, sign: String, own: String },
    /// Names that differ only in case or spaces are read as one.
    #[error(transparent)]
    NamesMerged(#[from] NamesMerged),
    /// `NA` in a column of names is read as empty.
    #[error("NA in a column of names is read as empty. If it is a name, set na_is_name=true.")]
    NaReadAsEmpty,
    /// A period's end is read as the first day of the next period.
    #[error("Periods that end on the same day of the month as they start are read as ending the day before.")]
    ExpiryIsNextStart,
    /// Invalid rows were left out, as `on_invalid=skip` asks.
    #[error("{} left out; `skipped` names them.", counted(*rows, "invalid row"))]
    RowsSkipped { rows: usize },
    /// Rows that hold no data, such as totals and notes, were passed over.
    #[error("These rows hold no data and were passed over: {}.", listed(rows))]
    RowsIgnored { rows: Vec<String> },
    /// A line is called a total, is not the sum of the others, and is read as a line of business.
    #[error("{line} is read as a line of business. If it is the sum of the others, take it out of the file.")]
    LineNamedTotal { line: String },
    /// A row looks like a total, is not the sum of the others, and is read as a contract.
    #[error(
        "These are read as contracts, because their figures are not exactly the sums of the others: {}.",
        listed(contracts)
    )]
    ContractNamedTotal { contracts: Vec<String> },
    /// Rows of a loss run are called totals, are not sums of others, and are read as claims.
    #[error(
        "Some rows say \"total\" and are read as claims, because their amounts are not the sums of others."
    )]
    ClaimsNamedTotal,
    /// A census has no claims, so its years are stored as claim-free.
    #[error(
        "The file has no claim_count, so its years are stored as claim-free, but for those that follow a loss run."
    )]
    NoClaimsColumn,
    /// A row of a census counts several lives, and its benefit is read as their total.
    #[error(
        "Each row's benefit is read as the total of the lives that it counts. If it is that of each life, name it with columns=benefit:HEADER."
    )]
    BenefitsAreTotals,
    /// Rows of a census have more than one life-year, and count as several lives.
    #[error("Some rows have more than one life-year, and count as that many lives.")]
    ExposureAboveOne,
    /// Most rates are above 10%, which suggests that their unit is per cent or per mille.
    #[error("Most rates are above 10%. If they are in per cent or per mille, set `rate_unit`.")]
    RatesLookHigh,
    /// The rate table has annuity factors, so benefits rated on it are yearly ones.
    #[error(
        "The table has annuity factors, so a benefit rated on it is a yearly one, and a claim costs the benefit times that factor."
    )]
    AnnuityFactorsRead,
    /// The sex of a table's rates is taken from its title.
    #[error(
        "The rates under the title are read as {sex} rates, as it says. If they serve both sexes, set sex=unisex."
    )]
    SexFromTitle { sex: &'static str },
    /// The rate table has gaps between its ages.
    #[error("{} between the table's ages. A life of such an age cannot be rated.", counted(*count, "gap"))]
    AgesMissing { count: usize },

    /// A figure that is not for a year was multiplied up to one.
    #[error(transparent)]
    MadeYearly(#[from] MadeYearly),
    /// Some pay counts as yearly, although the file does not say so, or says otherwise.
    #[error(transparent)]
    PayReadAsYearly(#[from] PayReadAsYearly),
    /// Some benefits are percentages, and are read as that share of the life's yearly salary.
    #[error("{} with a percentage for a benefit, which is read as that share of the yearly salary.", counted(*count, "row"))]
    BenefitsAreShares { count: usize },
    /// Some lives of a census are not priced. `lives.left_out` counts them by their reason.
    #[error("{} left out: {reason}. {remedy}", if *lives == 1 { "1 life is".into() } else { format!("{lives} lives are") })]
    LivesLeftOut { lives: usize, reason: &'static str, remedy: &'static str },
    /// Some lives left during their period, and count only up to their last day.
    #[error("{} with a leaving date within the period, whose exposure ends on that day.", counted(*count, "row"))]
    LeaversCountInPart { count: usize },
    /// Some spouses or children have a line and a benefit of their own, and are priced.
    #[error("{} of spouses or children with a line and a benefit of their own. They are priced; to leave them out, set statuses=WORD:dependant.", counted(*count, "row"))]
    DependantsPriced { count: usize },
    /// A column of statuses has words that are not known, or that a leaving date contradicts. `statuses` says what words mean.
    #[error(transparent)]
    StatusUnknown(#[from] StatusUnknown),
    /// A title or a header says how a rate table counts ages, whose rates it has, or up to which day the claims are known.
    #[error(transparent)]
    ReadFromTitle(#[from] ReadFromTitle),
    /// The bands of ages share their ends, so each is read as stopping short of its last age.
    #[error("Each band of ages ends where the next starts, so a band such as 40-45 is read as 40 to 44.")]
    BandsShareEnds,
    /// A spreadsheet has converted only some dates of a column, and may have swapped their day and month.
    #[error(
        "In the column {}, some dates are text and others were converted by the spreadsheet. If it has swapped their day and month, set converted_dates=swap.",
        quoted(header)
    )]
    DatesPartlyConverted { header: String },
    /// Rows were left out, as `only` asks.
    #[error("{} left out, as `only` asks.", counted(*count, "row"))]
    RowsNotChosen { count: usize },
    /// A column of claims has empty cells and no zero. Empty cells are unknown, unless `blank_claims=zero`.
    #[error("{column} is empty in {}, and never 0. Empty cells are read as unknown, so only years with claims count, and premiums will be too high. If they mean no claims, set blank_claims=zero.", counted(*count, "row"))]
    BlanksMayBeZero { column: &'static str, count: usize },
    /// Several rows of a loss run were read as one claim, or several claims as one event.
    #[error(transparent)]
    ClaimsJoined(#[from] ClaimsJoined),
    /// Declined claims are kept, and count as nothing.
    #[error("{} kept and not counted.", counted(*count, "declined claim"))]
    ClaimsDeclined { count: usize },
    /// A declined claim without a day or a year belongs to no period. It still counts toward the share of pending claims.
    #[error("{} without a day of loss or a year, and so not stored.", counted(*count, "declined claim"))]
    DeclinedClaimsUndated { count: usize },
    /// Pending claims count as a share of a claim, and of their amounts.
    #[error(transparent)]
    PendingShare(#[from] PendingShare),
    /// A contract has more claims on one day than chance allows, and the file has no column `event`.
    #[error("{} on which one contract has more claims than chance allows. If one event caused them, name it in a column `event`, so that they count as one.", counted(*count, "day"))]
    ClaimsOnOneDay { count: usize },
    /// A [second look](second-look.md) found a figure that is valid and hardly credible. The message names the likely slip.
    #[error(transparent)]
    Implausible(#[from] Implausible),

    // Changing a book
    /// A change sent claims again without the status or the event that they had.
    #[error("{} sent without the stored status or event, and now counted as whole claims of their own.", counted(*count, "claim"))]
    ClaimDetailsDropped { count: usize },
    /// A level by counts takes each event as one claim, and so misses the event's other lives.
    #[error("{} joined to others of the same event, and missing from a level by counts. The level is too low by their cost.", counted(*count, "claim"))]
    LevelMissesEvents { count: usize },
    /// Rows have a claim amount and no counted claim.
    #[error(transparent)]
    AmountsWithoutCounts(#[from] AmountsWithoutCounts),
    /// A volume is a hundred times that of the year before, or a hundredth.
    #[error("{} with a volume a hundred times that of the year before, or a hundredth. Has the unit changed?", counted(*count, "row"))]
    VolumeJump { count: usize },
    /// Rows have more claims than exposure.
    #[error("{} with more claims than exposure. Are two columns swapped?", counted(*count, "row"))]
    MoreClaimsThanLives { count: usize },
    /// Some rows name no line and go to the line `all`, while others name one.
    #[error(transparent)]
    RowsWithoutLine(#[from] RowsWithoutLine),
    /// Rows replaced stored ones that had more columns, whose values are lost.
    #[error("{} lost stored values of {}: a row replaces the whole stored row, so send all its columns.", counted(*count, "row"), listed(columns))]
    ValuesErased { count: usize, columns: Vec<String> },
    /// The change adds a line to the portfolio, and premiums add up over lines.
    #[error(
        "The portfolio had the lines {} and now also has {}; rows that name no line go to `all`. Each line is priced, and their premiums add up.",
        listed(stored),
        listed(added)
    )]
    LineAdded { stored: Vec<String>, added: Vec<String> },
    /// Two contracts have names that print alike.
    #[error("{} stored in two forms that print alike, each as a contract with its own history. If they are one customer, import its rows under one form and delete the other.", counted(*count, "name"))]
    ContractsLookAlike { count: usize },
    /// Rows belong to a year that is not over, and count as complete because they have no `valued_on`.
    #[error("{} of a year that is not over, counted as if all its claims were known. Set valued_on to the day up to which they are.", counted(*count, "row"))]
    YearNotOver { count: usize },
    /// The claims are said to be known up to a day that has not come.
    #[error(
        "The claims are said to be known up to {day}, which has not come yet. Open years then count for too much, and premiums are too low."
    )]
    ValuedInFuture { day: NaiveDate },
    /// The experience and the single claims are valued on different days.
    #[error(
        "The experience is valued on {rows} and the single claims on {claims}. Check that each has its claims up to its own day."
    )]
    ValuationsDiffer { rows: NaiveDate, claims: NaiveDate },
    /// The last claim was reported long before the valuation day.
    #[error(
        "The claims stop {days} days before {day}. If the file was drawn earlier, valued_on must be that day, or premiums are too low."
    )]
    ClaimsStopEarly { day: NaiveDate, days: i64 },
    /// Single claims do not add up to the experience's totals. Fits use the totals.
    #[error("{} whose single claims do not add up to the experience's totals. The totals stand, and fits use them. To take them from the single claims, import those with totals=all or totals=named.", counted(*count, "contract-year"))]
    ClaimsDifferFromTotals { count: usize },
    /// Single claims have no experience row, and do not count until it is there.
    #[error("{} with single claims and no experience row. They are kept, and count once the row is there.", counted(*count, "contract-year"))]
    ClaimsWithoutExperience { count: usize },
    /// The claim counts and amounts of periods were set from the loss run.
    #[error("The claim count and amount of {} are set from this file.", counted(*periods, "period"))]
    TotalsSet { periods: usize },
    /// Periods that follow the loss run took its figures.
    #[error("{} took the claim count, the claim amount and the valuation day of the loss run, whose claims they follow.", counted(*count, "period"))]
    TotalsFollowClaims { count: usize },
    /// Periods no longer follow the loss run, and have claim figures of their own.
    #[error(transparent)]
    TotalsLeaveClaims(#[from] TotalsLeaveClaims),
    /// Periods were left as they were, because the loss run may not have all their claims.
    #[error("{} left as they were, because the file may not have all their claims. If it is the whole loss run, import it with totals=all.", counted(*count, "period"))]
    PeriodsNotRevalued { count: usize },
    /// The loss run is older than the stored valuation, so later claims are lost.
    #[error(
        "Some periods were valued later than this file, and have lost the claims that were reported since."
    )]
    ValuationMovedBack,
    /// The loss run seems to list only the claims reported since some day.
    #[error("The file's first report comes long after its first loss, as in a list of the claims reported since some day. If it is one, {} that ended before then have lost claims, and premiums will be too low. Set claims_from to the day from which it is complete.", counted(*periods, "period"))]
    LossRunMayStartLate { periods: usize },
    /// Some claims lie in no period that the loss run sets, and are in no total.
    #[error(
        "{outside} of the claims lie in no period that the file sets. They are kept, and are in no total."
    )]
    ClaimsOutsidePeriods { outside: usize },
    /// The loss run takes stored claims away, because it replaces them or sets lower totals than the periods stated.
    #[error(transparent)]
    ClaimsRemoved(#[from] ClaimsRemoved),
    /// A change sends or removes claims in periods that do not follow their claims, so no premium moves with them.
    #[error("{} changed in periods that state their own claim figures, or have none, and do not follow their claims. Those totals stand, and fits use them. Send the periods with their new figures, or import the loss run with totals.", counted(*count, "claim"))]
    ClaimsNotCounted { count: usize },
    /// After a change, claims lie in no period of their contract and line, and are in no total.
    #[error("{} in no period of the contract and line. They are kept, and count once a period holds them.", counted(*count, "claim"))]
    ClaimsInNoPeriod { count: usize },
    /// A loss run's claim ids could not all be kept, or do not tell its claims apart.
    #[error(transparent)]
    ClaimIdsUnusable(#[from] ClaimIdsUnusable),
    /// A contract is ended on a day that none of its periods holds.
    #[error("{} ended on a day that no period holds. Each ends with its last period before that day.", counted(*count, "contract"))]
    EndedOutsidePeriods { count: usize },
    /// Cover that had been ended runs again, and will be renewed.
    #[error("{} whose cover had been ended, and is now in force again.", counted(*count, "line"))]
    CoverResumed { count: usize },
    /// Running periods of one line are valued on different days, so the latest months of some do not count.
    #[error("{} valued on an earlier day than others, while still running. Their claim-free months since then do not count, so premiums are off. Send a change with valued_on, or the whole loss run with totals=all.", counted(*count, "period"))]
    ValuedOnDiffers { count: usize },
    /// A correction, or the replacement of a damaged revision, retires stored single claims.
    #[error(transparent)]
    ClaimsRetired(#[from] ClaimsRetired),
    /// In a merger, a figure is known for only one of the contracts, so the sum is unknown.
    #[error("Some figures are known for only one of the contracts, so their sums are unknown.")]
    SumUnknown,
    /// In a merger, periods were valued on different days, and take the earlier.
    #[error("Some periods were valued on different days, and their sums take the earlier.")]
    ValuationDaysDiffer,
    /// In a merger, periods are cut at the anniversaries of the contract that remains.
    #[error(
        "Some periods are cut at this contract's anniversaries. Their volumes are shared out by time, and their claims by their dates. One that is still running now ends with this contract's."
    )]
    PeriodsCut,
    /// In a merger, claims come to count in a period that has no volume for them.
    #[error(
        "Some claims lay in no period of their own contract, and now count in a joint one that has no volume for them. Remove them, or add the missing volume."
    )]
    ClaimsWithoutVolume,
    /// The judgements on merged contracts do not pass to the one that remains.
    #[error("The judgements on the retired contracts do not pass to this one.")]
    JudgementsNotMerged,
    /// A merger or a newer revision gives a contract another risk class or group.
    #[error(transparent)]
    PlacementChanged(#[from] PlacementChanged),

    // Rating a census
    /// Some lives have a rate of their own, which takes the place of the table's.
    #[error("{own} of the lives have their own rate, which is used in place of the table's.")]
    OwnRatesUsed { own: usize },
    /// Some lives have an age that does not fit their birth date. The age is used.
    #[error(
        "For {conflicting} of the lives, the age is more than a year from what the birth date gives. The age is used; leave it out to use the birth date."
    )]
    AgeConflicts { conflicting: usize },
    /// The rate table names no line, and is taken for the only one that is rated.
    #[error("The rate table names no line, and is taken to be that of {line}.")]
    RateTableLineAssumed { line: String },
    /// Lives have reached the plan's end age, and are left out.
    #[error("Lives that have reached the plan's end age, and are left out: {}.", lives.round())]
    LivesNotCovered { lives: f64 },
    /// Lives have a benefit in the census, which overrules the plan.
    #[error("Lives whose benefit in the census overrules the plan, its limits and its end age: {}.", lives.round())]
    OwnBenefitsUsed { lives: f64 },
    /// Lives are above the free cover limit, and are priced on their whole benefit.
    #[error("Lives above the free cover limit, priced on their whole benefit: {}.", lives.round())]
    AboveFreeCoverLimit { lives: f64 },
    /// The census is rated on the table version that the fit's level belongs to, and not on the latest.
    #[error(
        "The census is rated on version {version} of {table}, and not on the latest, version {latest}. The fit's level was measured against that version, and would count twice on rates that already allow for it. Import the book's censuses again and refit, or name a rate_table_version."
    )]
    RateTableOfFit { table: String, version: i32, latest: i32 },
    /// The fit's level was measured against other rates than those of the census, or unknown ones.
    #[error(transparent)]
    LevelOfOtherTable(#[from] LevelOfOtherTable),

    // Fitting a model
    /// Most rows have no expected claims or base premium, so claims are measured against exposure.
    #[error(
        "Most rows have no {preferred}, so claims are measured against exposure. Ages and benefits that the base premium knows may then be charged twice."
    )]
    VolumeIsExposure { preferred: &'static str },
    /// Rows with claims and no volume are left out.
    #[error("{} with claims and no {volume} left out.", counted(*count, "row"))]
    RowsWithoutVolume { count: usize, volume: &'static str },
    /// Rows whose claims are unknown are left out. They are not taken as claim-free.
    #[error(transparent)]
    RowsWithoutClaims(#[from] RowsWithoutClaims),
    /// Rows with claims lack an amount or a base premium, and count for frequency alone.
    #[error("{} with claims but no amount or no base premium, used for frequency alone.", counted(*count, "row"))]
    RowsWithoutSeverity { count: usize },
    /// Rows have a claim amount that their single claims do not explain.
    #[error("{} with a claim_amount that its single claims do not explain: {needed_by} cannot see those claims.", counted(*count, "row"))]
    SingleClaimsMissing { count: usize, needed_by: String },
    /// A year has no claims in the whole portfolio.
    #[error("Years with no claims in the whole portfolio are {outcome}: {}.", listed(years), outcome = if *are_left_out { "left out" } else { "counted as claim-free; check that they have been reported" })]
    YearWithoutClaims { years: Vec<i32>, are_left_out: bool },
    /// A group has no claims or volume in a year, and takes the year factor of the collective above.
    #[error("{} without claims or volume took the year factor of the collective above, times the group's own factor.", counted(*count, "group-year"))]
    YearFactorBorrowed { count: usize },
    /// Contracts without a risk group or class are pooled under one name.
    #[error("{} without a risk group or class, pooled under the name {unplaced}.", counted(*count, "contract"))]
    ContractsWithoutGroup { count: usize, unplaced: &'static str },
    /// Contracts of poor data quality are left out of the estimation.
    #[error("{} of poor data quality left out of the estimation.", counted(*contracts, "contract"))]
    ContractsExcluded { contracts: usize },
    /// A few contracts would have decided the variances, and count only in part.
    #[error(
        "A few contracts would have decided the credibility of all the others, so they count only in part toward the variances."
    )]
    ContractsTempered,
    /// The data has a duration, which the model does not use.
    #[error(
        "The data has a duration, which this model does not use: a row counts by its volume, however long it lasted."
    )]
    DurationNotUsed,
    /// Stored periods last several years, and count wholly in the first.
    #[error("{} of several years, counted wholly in the first. That misleads windows, decay and year factors, so split them into policy years.", counted(*count, "period"))]
    PeriodTooLong { count: usize },
    /// Rows have no `valued_on`, and count as complete.
    #[error("{} without a valued_on, counted as complete.", counted(*count, "row"))]
    RowsNotValued { count: usize },
    /// The model has no reporting pattern, so claims count as known at once.
    #[error(transparent)]
    NoDevelopment(#[from] NoDevelopment),
    /// The reporting pattern leaves out claims from before the loss run is known to be complete.
    #[error("The reporting pattern leaves out {} from before the time for which the loss run is known to be complete.", counted(*claims, "claim"))]
    ClaimsBeforeLossRun { claims: usize },
    /// Single claims have no `valued_on`, and take the book's.
    #[error("Single claims without a valued_on are taken to be known up to {day}.")]
    ClaimsNotValued { day: NaiveDate },
    /// The reporting pattern leaves out claims that lack a date.
    #[error("The reporting pattern leaves out {} without both dates.", counted(*claims, "claim"))]
    ClaimsWithoutDates { claims: usize },
    /// The reporting pattern rests on few claims.
    #[error("The reporting pattern rests on {}. A given one may be safer.", counted(*claims, "claim"))]
    DevelopmentFromFewClaims { claims: usize },
    /// Claims are still arriving at the longest delay that the data can show.
    #[error(
        "Claims are still arriving near the longest delay that the data could show, {months:.0} months. Later ones are not allowed for, so recent years count for too much."
    )]
    DevelopmentUnfinished { months: f64 },
    /// The book is large, so some parameters are estimated on a fixed sample of its contracts.
    #[error(transparent)]
    EstimatedOnSample(#[from] EstimatedOnSample),
    /// A few rows account for much of the noise.
    #[error(transparent)]
    ExtremeRows(#[from] ExtremeRows),
    /// The differences in a layer are no larger than noise explains, so its entities get no credibility.
    #[error(transparent)]
    VarianceTruncated(#[from] VarianceTruncated),
    /// A collective estimates its own variances from too little data.
    #[error("In {} of the {layer} layer the variances rest on fewer than {least_degrees_of_freedom} degrees of freedom, and can give far too much credibility. Pooled variances are safer.", counted(*collectives, "collective"))]
    VariancesFromFewYears { collectives: usize, layer: String, least_degrees_of_freedom: f64 },
    /// A layer has nothing to compare its one entity with, so its factor is 1.
    #[error(
        "The {layer} layer has one entity in each collective and nothing to compare it with, so its factor is 1."
    )]
    SingleEntity { layer: String },
    /// Nothing has two years, so claim counts are assumed to be Poisson.
    #[error("No {layer} has two years, so claim counts are assumed to be Poisson.")]
    Sigma2Assumed { layer: String },
    /// No ratio varies from year to year, so any history gets full credibility.
    #[error(
        "In the {layer} layer no ratio varies from year to year, so any history gets full credibility, however small. Give sigma2 by hand."
    )]
    NoNoiseFound { layer: String },
    /// The likelihood found no noise, so its variance is held at the estimate for constant levels.
    #[error(
        "The likelihood is highest without any noise, which would give the smallest history full credibility. sigma2 is held at its estimate for constant levels instead."
    )]
    NoiseHeld,
    /// The estimated time decay is too strong to believe, so all years count alike.
    #[error(
        "The estimated time decay is {lasting:.3}, below {least_persistence}, which heavy tails can cause. All years count alike instead."
    )]
    TimeDecayAbandoned { lasting: f64, least_persistence: f64 },
    /// The data shows no volatility that is independent of size.
    #[error("The volatility regression has no positive intercept and slope, so it gives nu = 0.")]
    VolatilityNotFound,
    /// No cap on claims makes a contract's years predict each other better.
    #[error(
        "Under no cap do a contract's claims predict its other years, so the cap is the one that leaves contracts closest to their collective."
    )]
    NoCapGains,
    /// No contract is in one of the volume classes, so its cap is not tested.
    #[error("No contract is in the volume class from {from}, so its cap is not tested against the impact.")]
    VolumeClassEmpty { from: f64 },
    /// Contracts have claims in too few years for the robust estimator.
    #[error("{} with claims in too few years for the robust estimator: their robust mean is 0, or their variance divisor was raised to {divisor}. A cap suits a sparse book better.", counted(*count, "contract"))]
    RobustSparse { count: usize, divisor: f64 },
    /// There is too little data to tune `adaptive`, so it takes its priors.
    #[error("Tuning needs two contracts and two years, so the parameters are those of its priors.")]
    ParametersAssumed,
    /// `auto` could compare no candidates, and takes the plain default.
    #[error("{reason}")]
    AutoDefault { reason: String },
    /// The empirical curve of `life_years` finds credibility even among identical risks.
    #[error("The empirical curve finds credibility even among identical risks, because its measure of their differences includes noise. Its constant is {constant:.0}; Bühlmann-Straub {beside}.", beside = buhlmann_constant.map_or("finds no difference between the contracts".into(), |other| format!("gives {other:.0}")))]
    EmpiricalCurveOverstates { constant: f64, buhlmann_constant: Option<f64> },
    /// Some rows come from no census, so the variance of their claims is approximated.
    #[error(transparent)]
    NoCensus(#[from] NoCensus),
    /// The parameters of `multiline` are no proper covariance matrix.
    #[error(
        "These parameters are no proper covariance matrix: its smallest eigenvalue is {smallest:.3}. Small risks can be priced; a quote where it matters is refused."
    )]
    CovarianceNotPositive { smallest: f64 },
    /// Covariances between lines are shrunk toward 0.
    #[error(
        "These covariances are shrunk toward 0, because the data is unsure of them or a claim would have lowered its own line: {}.",
        listed(pairs)
    )]
    CovarianceShrunk { pairs: Vec<String> },
    /// Two lines have a negative covariance, so a claim in one lowers the premium of the other.
    #[error(
        "These lines have a negative covariance, so a claim in one lowers the premium of the other: {}. That is seldom real. Check the data, or fit them apart with `lines`.",
        listed(pairs)
    )]
    CovarianceNegative { pairs: Vec<String> },
    /// The complement would be one contract's own experience, or mostly is.
    #[error(transparent)]
    OwnComplement(#[from] OwnComplement),
    /// The portfolio had no experience, so the fit holds only what its model gives.
    #[error(
        "The portfolio had no experience when this model was fitted, so a premium rests on the model and the quote's own history alone."
    )]
    FittedWithoutBook,
    /// Under a fit without a book, the history ends after the year in which the cover starts, or over two years before it.
    #[error(
        "The history ends in {last_year}, and the cover starts in {cover_year}. Its years count as they are, and the last as the most recent. Check them."
    )]
    HistoryFarFromCover { last_year: i32, cover_year: i32 },
    /// A client's standard error rests on few claims, and no book gives it a floor.
    #[error("The client's standard error rests on only {} in the cover, and no book gives it a floor. If they are unusually small, it gets too much credibility. Give an `estimate`.", counted(*claims, "claim"))]
    ClientVarianceFromFewClaims { claims: usize },
    /// The model gives a rate of its own, and its level then brings the premiums back to the book's claims.
    #[error(
        "The level makes the premiums add up to the book's own claims, so {option} decides only how they are shared out, and not their total."
    )]
    LevelOverridesGiven { option: &'static str },
    /// Without a book, each year's claims are held against its volume as it is.
    #[error(
        "There is no book to give year factors, so each is 1: a year's volume is taken as its expected claims. `year_factors` can give others."
    )]
    YearFactorsAreOne,
    /// The fit cannot say how much true levels differ, so its quotes have no standard error and no interval.
    #[error(
        "Only a book with claims can say how far a premium may be off, so quotes have no standard error and no interval. A distribution of the year's claims takes the risk adjustment as certain."
    )]
    IntervalLeftOut,
    /// The base premium at hand is for the whole risk and the model prices a layer, so there is no premium.
    #[error(
        "The model prices a layer, and the base premium at hand is for the whole risk, so there is no premium. Give the layer's `base_premium`, or multiply `expected_rate` by the volume."
    )]
    BasePremiumNotOfLayer,
    /// The search for the persistence of each pair of lines stopped before its minimum.
    #[error(
        "The search for a persistence of each pair of lines stopped short of its minimum, to keep the covariances proper or for lack of steps."
    )]
    SearchStoppedShort,
    /// Some contracts have no value of a rating factor, and are neutral in it.
    #[error("{missing} of {contracts} contracts have no {factor}, and are neutral in it.")]
    FactorValuesMissing { missing: usize, contracts: usize, factor: String },
    /// A rating factor has one value for all, and is left out.
    #[error("{factor} has one value for all, so it is left out and its factors are 1.")]
    FactorConstant { factor: String },
    /// A rating factor has a category for each contract, and is left out.
    #[error(
        "{factor} has a category for each contract, which the contract's own experience already prices, so it is left out and its factors are 1."
    )]
    FactorPerContract { factor: String },
    /// A rating factor repeats another, and is left out.
    #[error("{factor} repeats {earlier}, so it is left out and its factors are 1.")]
    FactorRepeats { factor: String, earlier: String },
    /// A rating factor's differences are no larger than noise explains.
    #[error("The differences by {factor} are no larger than noise explains, so its factors are 1.")]
    FactorWithoutEffect { factor: String },
    /// Some contracts get next to no premium.
    #[error(
        "{count} of {priced} contracts have a risk adjustment of {lowest} or less, which is next to no premium. The method adaptive, a treatment of outliers or a higher bounds.min would help."
    )]
    AtLowestBound { count: usize, priced: usize, lowest: f64 },
    /// `level.ignore_years` names years that the level would not have used.
    #[error("The level would not have used these years anyway: {}.", listed(years))]
    IgnoredYearsNotFound { years: Vec<i32> },
    /// The level is too low by the claims that are still to be reported.
    #[error("The model has no reporting pattern, so claims that are still to come make the level too low.")]
    LevelWithoutDevelopment,
    /// There are too few years for a trend, so it is taken as 0.
    #[error("A trend needs three years with claims, so it is taken as 0.")]
    TrendNotEstimable,
    /// One year's claims lie far above the others' line, and are left out of the trend.
    #[error(
        "The claims of {year} lie far above the other years' line, so the trend leaves that year out. It still counts in the level, unless level.ignore_years names it."
    )]
    CatastrophicYear { year: i32 },
    /// The level by the number of claims differs from that by their amounts.
    #[error("The level is {shown:.3} by the number of claims, and premiums use that. By their amounts it is {:.3}: claims cost {:.1}% {direction} than the base premiums assume, with a standard error of {:.1}%. If the amounts are the claims' whole cost, the premiums are too {premiums}, and a model of amounts would mend that.", shown * ratio, 100.0 * (ratio - 1.0).abs(), 100.0 * standard_error, direction = if *ratio > 1.0 { "more" } else { "less" }, premiums = if *ratio > 1.0 { "low" } else { "high" })]
    AmountsDisagree { shown: f64, ratio: f64, standard_error: f64 },
    /// A back-test cannot tell what was known at the time, and takes claims as they are known today.
    #[error(
        "Some lines have no single claims with reported_on, so their earlier years are taken as they are known today, and not as they were known then."
    )]
    KnownWithHindsight,

    /// An older fit was put in force, and the model's schedule can replace it with a fit of the latest data.
    #[error(
        "The model's schedule is not paused. It will fit the latest data again, with any fault that this rollback is for, and may put that fit in force. Activate this fit again with \"pause_schedule\": true."
    )]
    ScheduleNotPaused,

    // Quoting
    /// Part of the request, the model or the form has no effect.
    #[error(transparent)]
    InputNotUsed(#[from] InputNotUsed),
    /// The fit that was named is not in force on the effective date.
    #[error("The fit named is not the one in force on {day}.")]
    FitNotInForce { day: NaiveDate },
    /// Something is taken as the quote named in `based_on` had it, and not as it is today.
    #[error("This takes {what} from the quote {quote}. Leave out `based_on` to price on today's.")]
    TakenFromQuote { what: String, quote: uuid::Uuid },
    /// The contract was changed, retired or added after the fit.
    #[error(transparent)]
    ExperienceChanged(#[from] ExperienceChanged),
    /// A newer revision has not yet been compared with the fit's.
    #[error(
        "There is a newer revision, but it has not been read yet to see whether this contract has changed."
    )]
    ExperienceNotChecked,
    /// The request gives a stored contract another risk class or group.
    #[error("The request gives the contract another class or group than its stored one.")]
    PlacementOverridden,
    /// The request's risk class or group has no effect under this model.
    #[error(transparent)]
    PlacementNotUsed(#[from] PlacementNotUsed),
    /// The fit has no experience of the group or category, so it takes the level above it.
    #[error(
        "The {layer} {key} has no experience at this place in the fit, so it takes the level of the collective above it."
    )]
    GroupWithoutExperience { layer: String, key: String },
    /// A rating factor is not known for the risk, and is neutral.
    #[error("No {factor} is known, so that factor is neutral. The request can give it under `factors`.")]
    FactorMissing { factor: String },
    /// No base premium was given, so the contract's latest is used.
    #[error("No base premium was given, so the contract's own of {year} is used.")]
    BasePremiumFromHistory { year: i32 },
    /// A line that the contract holds has no base premium, so there is no total.
    #[error("A line that the contract holds has no base premium, so there is no total.")]
    BasePremiumIncomplete,
    /// The contract holds a line to which the request gives no base premium.
    #[error("The contract holds this line, but the request gives it no base premium.")]
    LineNotQuoted,
    /// The contract no longer holds a line, so it is not quoted.
    #[error(
        "The contract last held this line in {last_year}, so it is not quoted. Give it a base premium to quote it."
    )]
    LineLapsed { last_year: i32 },
    /// The contract's cover in a line was ended. Beside lines that go on, that one is not quoted.
    #[error("The contract's cover in this line was ended on {last_day}.{}", if *is_left_out { " It is not quoted unless you give it a base premium." } else { "" })]
    CoverEnded { last_day: NaiveDate, is_left_out: bool },
    /// The cover starts more than two years after the last day of which the fit's data tells.
    #[error(
        "The fit's data ends on {known_until}, more than two years before this cover starts. Import newer experience, and refit."
    )]
    DataOld { known_until: NaiveDate },
    /// The contract holds a line that the fit lacks.
    #[error("The contract holds this line and the fit does not, so it is not in the premium.")]
    LineNotInFit,
    /// The customer has no experience in a line, which is priced from the others.
    #[error("The customer has no experience in this line, so it is priced from the other lines.")]
    LineNeverHeld,
    /// The fit has no separate lines, so those of the census are priced together.
    #[error("The fit has no separate lines, so the census's lines are priced together.")]
    CensusLinesPooled,
    /// Rows or fields of the history have no effect.
    #[error(transparent)]
    HistoryNotUsed(#[from] HistoryNotUsed),
    /// The history has no `valued_on`, so it counts as complete.
    #[error(
        "The history has no valued_on, so its rows count as complete. If claims are still to come, the premium is too low."
    )]
    HistoryNotValued,
    /// The history has amounts without single claims, which no cap can reach.
    #[error(
        "The model caps single claims, but these years have amounts that no listed claim explains, which count in full: {}.",
        listed(years)
    )]
    HistoryNotCapped { years: Vec<i32> },
    /// Years of the history have claims and no volume, and are left out.
    #[error(
        "These years of the history are left out, because they have claims and no {volume}: {}.",
        listed(years)
    )]
    HistoryWithoutVolume { years: Vec<i32>, volume: &'static str },
    /// Years of the history have unknown claims, and are left out.
    #[error("These years of the history are left out, because their claims are unknown: {}.", listed(years))]
    HistoryWithoutClaims { years: Vec<i32> },
    /// Years of the history are not covered by the fit, and are left out.
    #[error(
        "These years of the history are left out, because the fit does not cover them: {}.",
        listed(years)
    )]
    YearsOutsideFit { years: Vec<i32> },
    /// Years of the history are judged against the fit's nearest years.
    #[error("These years lie outside the fit, or little of them was known to it, and are judged against its nearest three: {}.{}", listed(years), if *has_development { "" } else { " The model has no development, so the history's claims and the fit's may be in very different states of reporting, and the premium may be far off." })]
    YearFactorsAssumed { years: Vec<i32>, has_development: bool },
    /// Periods are not a year long, and their volumes are taken as earned in them.
    #[error(
        "Some periods are not a year long, and their volumes are taken as earned in them. If one is a yearly figure, such as a headcount, name it in the row's `annual`."
    )]
    VolumesTakenAsEarned,
    /// Years of the history lack their volume, and take it from today's census.
    #[error(transparent)]
    VolumeFromCensus(#[from] VolumeFromCensus),
    /// The history's exposure is too far from the census to be a headcount.
    #[error(
        "In these years the exposure is over {most_growth} times from the census's {lives} lives, so it is not taken for a headcount and is not used: {}.",
        listed(years)
    )]
    ExposureNotHeadcount { years: Vec<i32>, lives: f64, most_growth: f64 },
    /// Some years lack the figure on which `life_years` bases its credibility.
    #[error(transparent)]
    LifeYearsUnknown(#[from] LifeYearsUnknown),
    /// The contract has no exposure, so a limit in lives is turned into one in volume.
    #[error(
        "The contract has no exposure, so the limit in lives is taken at the portfolio's volume per life."
    )]
    LivesUnknown,
    /// Claims without an amount or a base premium are judged on frequency alone.
    #[error("{scope} claims without an amount or a base premium; those are judged on frequency alone.", scope = if *in_all_years { "The history has" } else { "Some years have" })]
    FrequencyOnly { in_all_years: bool },
    /// Part of the contract's claims is held back as an outlier.
    #[error(
        "Part of this contract's claims is held back as an outlier and shared over its collective; the contract layer's `outliers` says how much."
    )]
    ClaimsCapped,
    /// One claim can move the factor by more than the model allows.
    #[error(
        "One claim can move this factor by {impact:.3}, above the model's {allowed}: the caps were set for the stored contracts, without judgements."
    )]
    ImpactExceeded { impact: f64, allowed: f64 },
    /// The credibility is below the model's floor, so the contract's own claims do not count.
    #[error("The credibility is below the floor of {floor}, so the contract's own claims do not count.")]
    BelowFloor { floor: f64 },
    /// The contract is below the model's limit in size, so its own claims do not count.
    #[error(transparent)]
    BelowLegalLimit(#[from] BelowLegalLimit),
    /// The contract has too few years for a slope of its own.
    #[error("With under three years, the contract takes the collective's slope.")]
    CollectiveSlope,
    /// The exact variance of the lives' claims means nothing at this level, so Poisson's is used.
    #[error(
        "At this level the lives' claims would be all but certain, so the exact variance means nothing and Poisson's is used."
    )]
    PoissonVarianceUsed,
    /// Some years' sums of squares are incomplete or belong to another volume.
    #[error(
        "Some years' sums of squares are not used: they are incomplete, or the volume is not the census's own."
    )]
    CensusSumsNotUsed,
    /// The contract's benefits are assumed to vary as the portfolio's do.
    #[error("The contract's benefits are assumed to vary as the portfolio's do.")]
    BenefitsAssumed,
    /// The contract's single claims fall short of its totals, and only they count.
    #[error("In some years the single claims fall short of the totals, and only the single claims count.")]
    ContractClaimsMissing,
    /// The client's claims vary less than the market implies, so the market's variance is used.
    #[error(
        "The client's own claims show less variance than the market implies for its volume, so the market's is used."
    )]
    ClientVarianceRaised,
    /// Under the fit's covariances, a claim in one of the years would lower the premium.
    #[error(
        "Under these covariances a year of this line has a negative weight, so a claim in it would lower the premium."
    )]
    ClaimLowersPremium,
    /// The risk adjustment is held at one of the model's bounds.
    #[error("The risk adjustment of {unbounded:.4} is held at the model's bound of {risk_adjustment}.")]
    BoundApplied { unbounded: f64, risk_adjustment: f64 },
    /// The level is carried further ahead than a trend can be trusted.
    #[error("The level is carried from {from} to {to}, which is further than a trend can be trusted.")]
    LevelFarAhead { from: i32, to: i32 },
    /// The method cannot honour the contract's stored judgements.
    #[error("The method {method} cannot honour the contract's judgements, so they are not applied.")]
    JudgementsNotApplied { method: String },
    /// A judgement of the request takes the place of the stored one.
    #[error("The request's {name} takes the place of the contract's stored one.")]
    StoredJudgementReplaced { name: String },
    /// A stored judgement starts after the effective date.
    #[error("The contract's latest stored {name} is dated after {day}, so {outcome}.", outcome = if *earlier_applies { "an earlier one applies" } else { "it is not applied" })]
    StoredJudgementNotDue { name: String, day: NaiveDate, earlier_applies: bool },
    /// A stored judgement changes within the guarantee, and the offer does not follow it.
    #[error(
        "The contract's stored {name} changes on {next_change}, within the guarantee. All its years are priced on what holds on {day}."
    )]
    JudgementChangesInGuarantee { name: String, next_change: NaiveDate, day: NaiveDate },
    /// Without a census, the latest exposure is taken for the number of lives.
    #[error("Without a census, the latest exposure of {lives} is taken for the number of lives.")]
    LivesFromExposure { lives: f64 },
    /// The offer is raised to the loadings' minimum premium.
    #[error("The offer is raised to the loadings' minimum premium.")]
    MinimumPremiumApplied,
    /// The offer is beyond the loadings' `max_discount`, so only an actuary can record it.
    #[error(transparent)]
    DiscountNeedsActuary(#[from] DiscountNeedsActuary),
    /// The request's base premium makes the offer much lower than the stored one would.
    #[error("The base premium of this request makes the offer {:.1}% lower than the contract's stored base premium would. Check that it is complete.", 100.0 * cut)]
    BasePremiumMuchLower { cut: f64 },
    /// The request's history makes the offer much lower than the stored one would.
    #[error("The history of this request makes the offer {:.1}% lower than the contract's stored history would. Check that it is complete.", 100.0 * cut)]
    HistoryMuchBetter { cut: f64 },
    /// The distribution of a year's claims leaves out events that strike many lives at once.
    #[error(
        "The year's claims take lives and lines as independent. One event that kills or disables many is not modelled, so the far tail is too light."
    )]
    NoCatastrophes,

    // Renewing
    /// The change is held to the renewal's `max_change`.
    #[error("The {what} of {uncapped:.4} is held to {held:.4}, {outcome} {limit}% of the previous {previous:.4}.", what = if *has_level { "risk adjustment times level" } else { "risk adjustment" }, outcome = if *is_within { "within" } else { "as near as the model's bounds allow to" }, limit = (1e6 * max_change).round() / 1e4)]
    ChangeCapped {
        uncapped: f64,
        held: f64,
        previous: f64,
        max_change: f64,
        has_level: bool,
        is_within: bool,
    },
    /// `max_change` has nothing to start from, or no total to cap.
    #[error(transparent)]
    CapNotApplied(#[from] CapNotApplied),
    /// The cap starts from a renewal under a year old, so the year's change can pass it.
    #[error(
        "The cap starts from a renewal under a year old, so the year's change can pass max_change. \"max_change_per\": \"year\" prevents that."
    )]
    CapCompounds,
    /// The cap holds most contracts at the same end, which suggests that it starts from the wrong figures.
    #[error("The cap holds {held} of {compared} contracts at the largest {direction} that it allows. Either the whole book has moved, or the cap starts from the wrong figures: previous_risk_adjustment is last year's risk premium over its base premium, net of all loadings.", direction = if *is_rise { "rise" } else { "fall" })]
    CapsBindOnOneSide { held: usize, compared: usize, is_rise: bool },
    /// The contract has lapsed, and is renewed all the same.
    #[error(
        "The contract was ended, or its last period was over before the book's latest began. \"include\": \"in_force\" leaves such contracts out."
    )]
    Lapsed,
    /// A listed contract was not renewed, because it has lapsed or is not due.
    #[error("The contract is listed and was not renewed, because it has lapsed or is not due.")]
    ListedAndLeftOut,
    /// The contract is compared with an earlier run for the same day.
    #[error(
        "The contract has no renewal before this date, so it is compared with its last one on this date."
    )]
    PreviousOnSameDate,
    /// The contract is compared with the sum of the contracts that were merged into it.
    #[error(
        "The contract is compared with the sum of the last renewals of {}, which have been merged.",
        listed(contracts)
    )]
    PreviousMerged { contracts: Vec<String> },
    /// The contract's last renewal is void, and is passed over.
    #[error("The contract's renewal of {void_day} is void, so {consequence}. To build on another quote, record one that supersedes the void one.", consequence = compared_with.map_or("there is nothing to compare it with".into(), |day| format!("it is compared with that of {day}")))]
    PreviousVoid { void_day: NaiveDate, compared_with: Option<NaiveDate> },
    /// The earlier quote priced other lines, so part of the change is one of cover.
    #[error("The earlier quote priced other lines, so part of the change is one of cover.")]
    PreviousLinesDiffer,
    /// The change in premium cannot be split into its causes.
    #[error("The change cannot be split into its causes: {refusal}")]
    ChangeNotSplit { refusal: String },
    /// The earlier quote's experience cannot be priced under the later fit, so `own_experience` holds what the new
    /// parameters did to the contract's own factor too.
    #[error(
        "The earlier quote cannot be priced under the later fit, so own_experience holds all that moved the contract's own factor: {refusal}"
    )]
    ChangePartlySplit { refusal: String },

    // Only in the workbench
    /// A model's options were checked, and not stored.
    #[error("These options go together. Nothing is stored yet.")]
    NotStored,
    /// Nothing was recorded, because the quote is no longer the one that was shown.
    #[error(
        "Nothing was recorded, because this is no longer the quote that was shown. Check it, and record it again."
    )]
    ChangedSincePreview,
    /// A form was to record or refer a quote that had not been shown yet.
    #[error(
        "Nothing is stored yet, because this premium had not been shown. Check it, and press the button again."
    )]
    NotShownYet,
    /// A form that starts from a recorded quote lacks something that the quote had.
    #[error(transparent)]
    NotCarriedOver(#[from] NotCarriedOver),
}

impl Concern {
    pub fn code(&self) -> WarningCode {
        self.into()
    }
}

impl WarningCode {
    /// As answers spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
