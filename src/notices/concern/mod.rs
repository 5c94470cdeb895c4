//! Everything that a warning can be about, with its data and its sentence.
//!
//! A variant's name in snake case is its code, which programs rely on and which never changes. Its doc comment
//! is its entry in `docs/reference/warnings.md`. A code with several messages has an enum of its own, in one of the
//! modules below.

mod cases;
mod implausible;
mod of_files;
mod of_packs;
mod termination_table;

pub use cases::*;
pub use implausible::Implausible;
pub use of_files::*;
pub use of_packs::*;
pub use termination_table::TerminationTableRead;

use chrono::NaiveDate;
use strum::{EnumDiscriminants, EnumIter, EnumMessage, IntoStaticStr};
use thiserror::Error;

use super::wording::{counted, counted_is, listed, listed_in_quotes, quoted};

#[derive(Debug, Error, EnumDiscriminants)]
#[strum_discriminants(name(WarningCode), derive(IntoStaticStr, EnumIter, EnumMessage))]
#[strum_discriminants(strum(serialize_all = "snake_case"))]
pub enum Concern {
    // Reading a file
    /// The file is not UTF-8, so its encoding was guessed. If the letters in the message look wrong, set
    /// `encoding`.
    #[error(
        "The file is not UTF-8 and was read as {encoding}, which gives the letters {letters}. If they are \
         wrong, set `encoding`."
    )]
    EncodingGuessed { encoding: &'static str, letters: String },
    /// The file holds several rate tables, and only one is read, which has rates by age alone. Select rates
    /// are not used.
    #[error(
        "Of the file's {tables} tables only number {number} is read, which has rates by age alone. Select \
         rates are not used."
    )]
    TablesNotRead { tables: usize, number: usize },
    /// Some of the columns that were read are hidden in the workbook.
    #[error("These columns are hidden in the workbook, and are read: {}.", listed_in_quotes(headers))]
    HiddenColumnsRead { headers: Vec<String> },
    /// The workbook's hidden rows were read like all other rows, because the request has `hidden_rows=read`.
    #[error("{} read like the others.", counted(*count, "hidden row"))]
    HiddenRowsRead { count: usize },
    /// The workbook's hidden rows were left out, because the request has `hidden_rows=skip`.
    #[error("{} left out.", counted(*count, "hidden row"))]
    HiddenRowsSkipped { count: usize },
    /// A header could have been understood in another way, or several headers could have been the same
    /// column. The message says what was chosen. Set `columns` to choose differently.
    #[error(transparent)]
    ColumnChosen(#[from] ColumnChosen),
    /// The file has both a column of years and columns of dates. The years are read, and the dates are not.
    #[error(
        "The file has years, so these are not read: {}. To read them, set valued_on or name them in \
         `columns`.",
        listed_in_quotes(headers)
    )]
    DatesNotRead { headers: Vec<String> },
    /// The cost of each claim is read as the amount paid plus the reserve.
    #[error(
        "The claims' cost is read as {} plus {}. To take the first alone, set columns=reserve:",
        quoted(paid),
        quoted(reserve)
    )]
    ReservesAdded { paid: String, reserve: String },
    /// The file has paid amounts and no reserves, so the cost of open claims is understated. Send incurred
    /// amounts if you have them.
    #[error(
        "{} is read as the claims' cost. It leaves out what open claims will still cost, so send incurred \
         claims if you have them.",
        quoted(paid)
    )]
    PaidClaimsOnly { paid: String },
    /// The history has the premiums that were charged, but no rate or volume, or the quote has no census. Those
    /// premiums then say nothing of the risk's size, and have no effect on the quote's own.
    #[error(
        "The premiums that were charged in these years have no effect on ours, because sizing a year by its \
         premium takes its rate and a census: {}. If they are our own base premiums, call them base_premium.",
        listed(years)
    )]
    ChargedPremiumNotUsed { years: Vec<i32> },
    /// Some of the file's columns were not read. To read one of them, name it in `columns`.
    #[error("These columns were not read: {}. To read one, name it in `columns`.", listed(headers))]
    UnusedColumns { headers: Vec<String> },
    /// The file has no column for one of the portfolio's rating factors. Each row takes its contract's latest
    /// value of that factor, if there is one.
    #[error(
        "The portfolio has the rating factor {name}, and the file has no such column. Its rows take their \
         contracts' latest values, if there are any."
    )]
    FactorNotInFile { name: String },
    /// The salaries are read as monthly amounts, and are multiplied by 12.
    #[error(
        "{} holds monthly salaries, which are multiplied by 12. If a year has more, send yearly ones.",
        quoted(header)
    )]
    MonthlySalaries { header: String },
    /// The rates are read as monthly rates, and are multiplied by 12. If they are yearly rates, set
    /// `rate_period=year`.
    #[error(
        "The column {} holds monthly rates, which are multiplied by 12. If they are yearly, set \
         rate_period=year.",
        quoted(header)
    )]
    MonthlyRates { header: String },
    /// The point or comma in a number such as 1,234 could be a decimal mark. It is read as a thousands
    /// separator, as the rest of the file suggests.
    #[error(
        "In the column {}, the mark in numbers such as that of row {row} is read as grouping thousands, as \
         the rest of the file suggests. If it is decimal, set `decimal`.",
        quoted(header)
    )]
    ThousandsAssumed { header: String, row: u64 },
    /// The point or comma in a number such as 1.234 could be a thousands separator. It is read as a decimal
    /// mark, as the rest of the file suggests.
    #[error(
        "In the column {}, the mark in numbers such as that of row {row} is read as decimal, as the rest \
         of the file suggests. If it groups thousands, take it out.",
        quoted(header)
    )]
    DecimalAssumed { header: String, row: u64 },
    /// Some birth years have only two digits. Each is read as the latest such year that is not after the year
    /// of its row.
    #[error("Birth years of two digits are read as the latest such year that is not after the row's own.")]
    CenturyAssumed,
    /// A column is marked with a currency other than the portfolio's. The amounts were not converted.
    #[error(
        "The column {} is marked {sign}, and the portfolio is in {portfolio_currency}. Nothing was converted.",
        quoted(header)
    )]
    CurrencyDiffers { header: String, sign: String, portfolio_currency: String },
    /// Names that differ only in details such as capitals or spaces are read as the same name.
    #[error(transparent)]
    NamesMerged(#[from] NamesMerged),
    /// The text `NA` in a column of names is read as an empty cell. If it is a real name, set
    /// `na_is_name=true`.
    #[error("NA in a column of names is read as empty. If it is a name, set na_is_name=true.")]
    NaReadAsEmpty,
    /// Some periods end on the same day of the month on which they start. That end date is read as the first
    /// day of the next period, so each period ends one day earlier.
    #[error("Periods that end on the same day of the month as they start are read as ending the day before.")]
    ExpiryIsNextStart,
    /// Invalid rows were left out, because the request has `on_invalid=skip`. The field `skipped` lists them.
    #[error("{} left out; `skipped` names them.", counted(*rows, "invalid row"))]
    RowsSkipped { rows: usize },
    /// Rows that hold no data, such as totals and notes, were ignored.
    #[error("These rows hold no data and were passed over: {}.", listed(rows))]
    RowsIgnored { rows: Vec<String> },
    /// A line of business has a name such as "Total", but its figures are not the sums of the other lines. It
    /// is read as an ordinary line of business.
    #[error("{line} is read as a line of business. If it is the sum of the others, take it out of the file.")]
    LineNamedTotal { line: String },
    /// A row looks like a total, but its figures are not the sums of the other rows. It is read as an
    /// ordinary contract.
    #[error(
        "These are read as contracts, because their figures are not exactly the sums of the others: {}.",
        listed(contracts)
    )]
    ContractNamedTotal { contracts: Vec<String> },
    /// Some rows of a loss run say "total", but their amounts are not the sums of other rows. They are read
    /// as claims.
    #[error(
        "Some rows say \"total\" and are read as claims, because their amounts are not the sums of others."
    )]
    ClaimsNamedTotal,
    /// The census has no column `claim_count`, so its years are stored as claim-free. Years that take their
    /// claims from a loss run are the exception.
    #[error(
        "The file has no claim_count, so its years are stored as claim-free, but for those that follow a \
         loss run."
    )]
    NoClaimsColumn,
    /// Each row of the census stands for several lives. Its benefit is read as the total for those lives, and
    /// not as the benefit of each life.
    #[error(
        "Each row's benefit is read as the total of the lives that it counts. If it is that of each life, \
         name it with columns=benefit:HEADER."
    )]
    BenefitsAreTotals,
    /// Some rows of the census have an exposure of more than one life-year. Each such row counts as that many
    /// lives.
    #[error("Some rows have more than one life-year, and count as that many lives.")]
    ExposureAboveOne,
    /// Most rates are above 10%, which suggests that they are given in per cent or per mille. If they are,
    /// set `rate_unit`.
    #[error("Most rates are above 10%. If they are in per cent or per mille, set `rate_unit`.")]
    RatesLookHigh,
    /// The rate table has annuity factors. A benefit that is rated on this table is therefore a yearly
    /// amount, and a claim costs the benefit times the annuity factor.
    #[error(
        "The table has annuity factors, so a benefit rated on it is a yearly one, and a claim costs the \
         benefit times that factor."
    )]
    AnnuityFactorsRead,
    /// The table's title says which sex the rates are for, and they are read that way. If they apply to both
    /// sexes, set `sex=unisex`.
    #[error(
        "The rates under the title are read as {sex} rates, as it says. If they serve both sexes, set \
         sex=unisex."
    )]
    SexFromTitle { sex: &'static str },
    /// The rate table has gaps between its ages. A life whose age falls in a gap cannot be rated.
    #[error("{} between the table's ages. A life of such an age cannot be rated.", counted(*count, "gap"))]
    AgesMissing { count: usize },

    /// Some pay, benefits or rates are given for a time other than a year, and were converted to yearly
    /// figures.
    #[error(transparent)]
    MadeYearly(#[from] MadeYearly),
    /// Some pay is read as yearly pay, although the file does not say which time it is for, or names another
    /// time.
    #[error(transparent)]
    PayReadAsYearly(#[from] PayReadAsYearly),
    /// Some benefits are given as percentages. Each is read as that percentage of the life's yearly salary.
    #[error(
        "{} with a percentage for a benefit, which is read as that share of the yearly salary.",
        counted(*count, "row")
    )]
    BenefitsAreShares { count: usize },
    /// Some lives of the census are left out of the price. The field `lives.left_out` gives their number for
    /// each reason.
    #[error(
        "{} left out: {reason}. {remedy}",
        if *lives == 1 { "1 life is".into() } else { format!("{lives} lives are") }
    )]
    LivesLeftOut { lives: usize, reason: &'static str, remedy: &'static str },
    /// Some lives have a leaving date within their period, so their exposure ends on that date.
    #[error(
        "{} with a leaving date within the period, whose exposure ends on that day.",
        counted(*count, "row")
    )]
    LeaversCountInPart { count: usize },
    /// Some spouses or children in the census have their own line of business and their own benefit, so they
    /// are priced as insured lives.
    #[error(
        "{} of spouses or children with a line and a benefit of their own. They are priced; to leave them \
         out, set statuses=WORD:dependant.",
        counted(*count, "row")
    )]
    DependantsPriced { count: usize },
    /// A column of statuses has words that are not known, or a status that contradicts the life's leaving
    /// date. Set `statuses` to say what each word means.
    #[error(transparent)]
    StatusUnknown(#[from] StatusUnknown),
    /// A title or a header in the file says how a rate table counts ages, which sex its rates are for, or up
    /// to which day the claims are known. The message says whether and how that was used.
    #[error(transparent)]
    ReadFromTitle(#[from] ReadFromTitle),
    /// Each age band ends at the age at which the next band starts. That age is given to the later band, so
    /// 40-45 is read as 40 to 44.
    #[error("Each band of ages ends where the next starts, so a band such as 40-45 is read as 40 to 44.")]
    BandsShareEnds,
    /// A spreadsheet has converted some dates of a column and left others as text. It may have swapped the
    /// day and the month of the converted dates. If it has, set `converted_dates=swap`.
    #[error(
        "In the column {}, some dates are text and others were converted by the spreadsheet. If it has \
         swapped their day and month, set converted_dates=swap.",
        quoted(header)
    )]
    DatesPartlyConverted { header: String },
    /// Some rows were left out, because they do not match the filter in `only`.
    #[error("{} left out, as `only` asks.", counted(*count, "row"))]
    RowsNotChosen { count: usize },
    /// A column of claims has empty cells and no zeros, so the empty cells may mean "no claims". They are
    /// read as unknown, which would make premiums too high. If they mean no claims, set `blank_claims=zero`.
    #[error(
        "{column} is empty in {}, and never 0. Empty cells are read as unknown, so only years with claims \
         count, and premiums will be too high. If they mean no claims, set blank_claims=zero.",
        counted(*count, "row")
    )]
    BlanksMayBeZero { column: &'static str, count: usize },
    /// Several rows of a loss run were read as one claim, or several claims were counted as one because they
    /// share an event.
    #[error(transparent)]
    ClaimsJoined(#[from] ClaimsJoined),
    /// The loss run has declined claims. They are stored, but add nothing to claim counts or amounts.
    #[error("{} kept and not counted.", counted(*count, "declined claim"))]
    ClaimsDeclined { count: usize },
    /// Some declined claims have neither a day of loss nor a year, so they belong to no period and are not
    /// stored. They still help to decide the share at which pending claims count.
    #[error("{} without a day of loss or a year, and so not stored.", counted(*count, "declined claim"))]
    DeclinedClaimsUndated { count: usize },
    /// Each pending claim counts as a share of one claim, and with the same share of its amount. The message
    /// says which share is used.
    #[error(transparent)]
    PendingShare(#[from] PendingShare),
    /// A contract has more claims on one day than chance would explain, and the file has no column `event`.
    /// If one event caused the claims, name it in that column, so that they count as one.
    #[error(
        "{} on which one contract has more claims than chance allows. If one event caused them, name it in \
         a column `event`, so that they count as one.",
        counted(*count, "day")
    )]
    ClaimsOnOneDay { count: usize },
    /// A [second look](second-look.md) at the file found a figure that is valid but hard to believe. The
    /// message names the likely mistake.
    #[error(transparent)]
    Implausible(#[from] Implausible),

    // Changing a book
    /// A change sent stored claims again, without the status or the event that was stored with them. Each now
    /// counts as a whole, separate claim.
    #[error(
        "{} sent without the stored status or event, and now counted as whole claims of their own.",
        counted(*count, "claim")
    )]
    ClaimDetailsDropped { count: usize },
    /// The portfolio's level is measured by claim counts, in which all the claims of one event count as one.
    /// The level is therefore too low by the cost of each event's other claims.
    #[error(
        "{} joined to others of the same event, and missing from a level by counts. The level is too low \
         by their cost.",
        counted(*count, "claim")
    )]
    LevelMissesEvents { count: usize },
    /// Part of a table of termination rates was left out, or was read in a way that the file does not state. The
    /// message says which.
    #[error(transparent)]
    TerminationTableRead(#[from] TerminationTableRead),
    /// Some open or pending claims have no benefit, so they keep their amounts and get no reserve. That is too low for
    /// a disability claim that is still running.
    #[error(
        "{} open or pending, with no benefit to value. Such a claim keeps its amount, and gets no reserve.",
        counted_is(*count, "claim")
    )]
    OpenClaimsWithoutBenefit { count: usize },
    /// Every claim of a valued loss run is closed, so none has a reserve. The status may be that of a payment, or the
    /// file may lack the running claims.
    #[error(
        "Every claim with a benefit is closed, so none has a reserve. Check that the file has the running claims, and \
         that its status is that of the claim."
    )]
    NoRunningClaims,
    /// A change gave running claims other amounts without naming a basis, so their reserves are gone. The new amounts
    /// must be the claims' whole cost.
    #[error(
        "{} still running, and lost the reserve that a basis gave. Unless the new amounts are the whole cost, send \
         such claims again with the basis.",
        counted_is(*count, "claim")
    )]
    ReservesDropped { count: usize },
    /// The loss run has amounts and no payments. A claim with a benefit gets its amount from the basis, and is taken to
    /// have been paid for every month that was due.
    #[error(
        "The column {} is not used for the claims that have a benefit. Each is taken to have been paid for every month \
         that was due. If the column holds what has been paid so far, name it with columns=paid:HEADER.",
        quoted(header)
    )]
    AmountsReplaced { header: String },
    /// Some open claims are past the last month of their benefit, so they get no reserve. Their ages, or the end age of
    /// the basis, may be wrong.
    #[error(
        "{} open, but past the end of the benefit, and so without a reserve. Check that the age is that at \
         disablement, and that the benefit ends as the basis says.",
        counted_is(*count, "claim")
    )]
    OpenClaimsExpired { count: usize },
    /// Some open claims are still in months of their waiting period for which the table has no rates. They are valued
    /// as if they will outlast it.
    #[error(
        "{} still in the waiting period, for which the table has no rates. Such a claim is valued as if it will \
         outlast that period, which may be too much.",
        counted_is(*count, "open claim")
    )]
    WaitingRatesMissing { count: usize },
    /// The open claims have been paid much more or much less than their benefits would give. The benefits may be for
    /// another time than the header says, and the reserves would then be wrong by as much.
    #[error(
        "The open claims have been paid {:.0}% of what their benefits give since the waiting period. Check whether \
         the benefits are for a week, a month or a year, because the reserves follow them.",
        100.0 * share_paid
    )]
    PaymentsDifferFromBenefits { share_paid: f64 },
    /// The claims were valued with termination rates that were estimated from this loss run. The basis itself is
    /// unchanged. Store the adjustments in it, so that later changes and quotes use them too.
    #[error(
        "The claims are valued with the table's rates times these adjustments, which this loss run gave. To use them \
         in later changes and in quotes too, store the basis again with adjustments={adjustments}."
    )]
    TerminationsEstimated { adjustments: String },
    /// The loss run's own terminations differ from those of the basis by more than chance explains. The claims were
    /// still valued on the basis.
    #[error(
        "The loss run has {actual:.0} terminations where the basis expects {expected:.0}, so the reserves may be too \
         {}. With terminations=estimate, they follow the book's own.",
        if actual < expected { "low" } else { "high" }
    )]
    TerminationsDiffer { actual: f64, expected: f64 },
    /// Some lives are too old for the plan's basis to pay any benefit, so they add nothing to the base premium.
    #[error(
        "For {} of the lives, the benefit would end before the basis pays anything, so they cost nothing. Give the \
         plan an `ends_at_age` to leave them out.",
        count
    )]
    LivesBeyondBasis { count: usize },
    /// Some reserves were worked out more than a year before the day up to which the book is known. Send those claims
    /// again with their basis, to have them valued anew.
    #[error(
        "The reserve of {} is over a year older than the book, which is known up to {known_until}. Send the open \
         claims again with their basis.",
        counted(*count, "claim")
    )]
    ReservesOld { count: usize, known_until: NaiveDate },
    /// The level comes from amounts that seem to be payments without reserves, in whole or in part. If claims are
    /// still running, the premiums are too low.
    #[error(
        "The level comes from amounts that seem to lack their reserves. If claims are still running, the premiums are \
         too low. Import all claims with their reserves or value them on a basis, and set the periods with `totals`."
    )]
    LevelOfPaidClaims,
    /// The level comes from amounts, and some open or pending claims have an amount of 0. If they will cost something,
    /// the premiums are too low.
    #[error(
        "{} open or pending with an amount of 0, and the level comes from amounts. If such claims will cost \
         something, the premiums are too low.",
        counted_is(*count, "claim")
    )]
    RunningClaimsWithoutCost { count: usize },
    /// Some rows have no claim amount or no base premium, and are left out of a level that comes from amounts.
    #[error("{} left out of the level, for lack of a claim amount or a base premium.", counted_is(*count, "row"))]
    LevelWithoutAmounts { count: usize },
    /// The census takes its annuity factors from another source than the book behind the fit's level of amounts did,
    /// or that source is not known. What the level has already corrected, such as slow recoveries, may count twice.
    #[error(
        "The level comes from amounts, against base premiums that are not known to have the same annuity factors as \
         this census. A difference between the two, such as slower recoveries, may count twice."
    )]
    LevelOfOtherAnnuities,
    /// Some rows have a claim amount, but their claim count is zero or missing.
    #[error(transparent)]
    AmountsWithoutCounts(#[from] AmountsWithoutCounts),
    /// In some rows the volume is at least a hundred times that of the year before, or at most a hundredth of
    /// it. The unit may have changed.
    #[error(
        "{} with a volume a hundred times that of the year before, or a hundredth. Has the unit changed?",
        counted(*count, "row")
    )]
    VolumeJump { count: usize },
    /// In some rows the claim count is higher than the exposure. Two columns may be swapped.
    #[error("{} with more claims than exposure. Are two columns swapped?", counted(*count, "row"))]
    MoreClaimsThanLives { count: usize },
    /// Some rows name a line of business and others do not. The rows without one go to a separate line, which
    /// is called `all`.
    #[error(transparent)]
    RowsWithoutLine(#[from] RowsWithoutLine),
    /// Some new rows replaced stored rows that had values in more columns, and those values are lost. A row
    /// replaces the whole stored row, so send all its columns.
    #[error(
        "{} lost stored values of {}: a row replaces the whole stored row, so send all its columns.",
        counted(*count, "row"),
        listed(columns)
    )]
    ValuesErased { count: usize, columns: Vec<String> },
    /// The change adds a line of business to the portfolio. Each line is priced, and a contract's premium is
    /// the sum over its lines.
    #[error(
        "The portfolio had the lines {} and now also has {}; rows that name no line go to `all`. Each line \
         is priced, and their premiums add up.",
        listed(stored),
        listed(added)
    )]
    LineAdded { stored: Vec<String>, added: Vec<String> },
    /// Two contracts have names that look the same but are made of different characters. They are stored as
    /// separate contracts, each with its own history.
    #[error(
        "{} stored in two forms that print alike, each as a contract with its own history. If they are one \
         customer, import its rows under one form and delete the other.",
        counted(*count, "name")
    )]
    ContractsLookAlike { count: usize },
    /// Some rows are for a year that is not over, and have no `valued_on`. They count as if all the claims of
    /// that year were known.
    #[error(
        "{} of a year that is not over, counted as if all its claims were known. Set valued_on to the day \
         up to which they are.",
        counted(*count, "row")
    )]
    YearNotOver { count: usize },
    /// The valuation day, up to which the claims are said to be known, lies in the future. Open years then
    /// count as more complete than they are, and premiums are too low.
    #[error(
        "The claims are said to be known up to {day}, which has not come yet. Open years then count for \
         too much, and premiums are too low."
    )]
    ValuedInFuture { day: NaiveDate },
    /// The experience rows and the single claims have different valuation days. Check that each is complete
    /// up to its own day.
    #[error(
        "The experience is valued on {rows} and the single claims on {claims}. Check that each has its \
         claims up to its own day."
    )]
    ValuationsDiffer { rows: NaiveDate, claims: NaiveDate },
    /// The last claim was reported long before the valuation day. If the file was extracted earlier,
    /// `valued_on` must be that earlier day, or premiums are too low.
    #[error(
        "The claims stop {days} days before {day}. If the file was drawn earlier, valued_on must be that \
         day, or premiums are too low."
    )]
    ClaimsStopEarly { day: NaiveDate, days: i64 },
    /// In some contract-years, the single claims do not add up to the totals in the experience rows. Fits use
    /// the totals.
    #[error(
        "{} whose single claims do not add up to the experience's totals. The totals stand, and fits use \
         them. To take them from the single claims, import those with totals=all or totals=named.",
        counted(*count, "contract-year")
    )]
    ClaimsDifferFromTotals { count: usize },
    /// Some single claims belong to a contract-year that has no experience row. They are stored, and count
    /// once that row is imported.
    #[error(
        "{} with single claims and no experience row. They are kept, and count once the row is there.",
        counted(*count, "contract-year")
    )]
    ClaimsWithoutExperience { count: usize },
    /// The claim counts and claim amounts of some periods were set from the loss run in this file.
    #[error("The claim count and amount of {} are set from this file.", counted(*periods, "period"))]
    TotalsSet { periods: usize },
    /// Some periods take their claim figures from the stored loss run. Their claim count, claim amount and
    /// valuation day were set from it.
    #[error(
        "{} took the claim count, the claim amount and the valuation day of the loss run, whose claims \
         they follow.",
        counted(*count, "period")
    )]
    TotalsFollowClaims { count: usize },
    /// Some periods took their claim figures from the loss run until this change. They now have claim figures
    /// of their own, which do not move when single claims change.
    #[error(transparent)]
    TotalsLeaveClaims(#[from] TotalsLeaveClaims),
    /// Some periods were not updated from the loss run, because the file may not hold all their claims. If it
    /// is the whole loss run, import it with `totals=all`.
    #[error(
        "{} left as they were, because the file may not have all their claims. If it is the whole loss \
         run, import it with totals=all.",
        counted(*count, "period")
    )]
    PeriodsNotRevalued { count: usize },
    /// The loss run has an earlier valuation day than some stored periods had. Those periods have lost the
    /// claims that were reported after that day.
    #[error(
        "Some periods were valued later than this file, and have lost the claims that were reported since."
    )]
    ValuationMovedBack,
    /// The loss run seems to list only the claims that were reported since some day. If so, earlier periods
    /// have lost claims, and premiums will be too low. Set `claims_from` to the day from which the file is
    /// complete.
    #[error(
        "The file's first report comes long after its first loss, as in a list of the claims reported \
         since some day. If it is one, {} that ended before then have lost claims, and premiums will be \
         too low. Set claims_from to the day from which it is complete.",
        counted(*periods, "period")
    )]
    LossRunMayStartLate { periods: usize },
    /// Some claims fall in none of the periods whose totals the loss run sets. They are stored, but count in
    /// no total.
    #[error(
        "{outside} of the claims lie in no period that the file sets. They are kept, and are in no total."
    )]
    ClaimsOutsidePeriods { outside: usize },
    /// The loss run lowers the stored claims, because its claims replace them and are not added to them.
    /// Either single claims were removed, or some periods now have lower totals than they had stated.
    #[error(transparent)]
    ClaimsRemoved(#[from] ClaimsRemoved),
    /// A change sends or removes single claims in periods that do not take their totals from single claims.
    /// The totals stay as they are, and fits use them, so the change moves no premium.
    #[error(
        "{} changed in periods that state their own claim figures, or have none, and do not follow their \
         claims. Those totals stand, and fits use them. Send the periods with their new figures, or import \
         the loss run with totals.",
        counted(*count, "claim")
    )]
    ClaimsNotCounted { count: usize },
    /// After a change, some claims fall in no period of their contract and line of business. They are stored,
    /// and count once a period covers them.
    #[error(
        "{} in no period of the contract and line. They are kept, and count once a period holds them.",
        counted(*count, "claim")
    )]
    ClaimsInNoPeriod { count: usize },
    /// Some claim ids of a loss run could not be stored, or do not identify a single claim.
    #[error(transparent)]
    ClaimIdsUnusable(#[from] ClaimIdsUnusable),
    /// A contract was ended on a day that lies in none of its periods. It ends with its last period before
    /// that day.
    #[error(
        "{} ended on a day that no period holds. Each ends with its last period before that day.",
        counted(*count, "contract")
    )]
    EndedOutsidePeriods { count: usize },
    /// A contract's cover in a line of business had been ended, and is in force again. It will be renewed.
    #[error("{} whose cover had been ended, and is now in force again.", counted(*count, "line"))]
    CoverResumed { count: usize },
    /// Some running periods have an earlier valuation day than others in the same line of business. Their
    /// claim-free months since that day do not count, which distorts premiums.
    #[error(
        "{} valued on an earlier day than others, while still running. Their claim-free months since then \
         do not count, so premiums are off. Send a change with valued_on, or the whole loss run with \
         totals=all.",
        counted(*count, "period")
    )]
    ValuedOnDiffers { count: usize },
    /// Stored single claims were taken out of the portfolio's data, either by a correction that leaves them
    /// out or because a damaged revision was replaced.
    #[error(transparent)]
    ClaimsRetired(#[from] ClaimsRetired),
    /// In a merger of contracts, some figures are known for only one of the contracts. Those figures are
    /// unknown for the merged contract.
    #[error("Some figures are known for only one of the contracts, so their sums are unknown.")]
    SumUnknown,
    /// In a merger of contracts, periods with different valuation days were added together. Each sum takes
    /// the earlier day.
    #[error("Some periods were valued on different days, and their sums take the earlier.")]
    ValuationDaysDiffer,
    /// In a merger of contracts, some periods were split at the anniversaries of the contract that remains.
    /// Their volumes are shared out by time, and their claims by date.
    #[error(
        "Some periods are cut at this contract's anniversaries. Their volumes are shared out by time, and \
         their claims by their dates. One that is still running now ends with this contract's."
    )]
    PeriodsCut,
    /// In a merger of contracts, some claims that fell in no period of their own contract now count in a
    /// merged period, which includes no volume for them. Remove the claims, or add the missing volume.
    #[error(
        "Some claims lay in no period of their own contract, and now count in a joint one that has no \
         volume for them. Remove them, or add the missing volume."
    )]
    ClaimsWithoutVolume,
    /// In a merger of contracts, the underwriting judgements on the retired contracts do not pass to the
    /// contract that remains.
    #[error("The judgements on the retired contracts do not pass to this one.")]
    JudgementsNotMerged,
    /// A merger, or a revision of the data that is newer than the fit, puts a contract in another risk class
    /// or risk group.
    #[error(transparent)]
    PlacementChanged(#[from] PlacementChanged),

    // Rating a census
    /// Some lives have their own rate in the census. That rate is used in place of the rate table's.
    #[error("{lives} of the lives have their own rate, which is used in place of the table's.")]
    OwnRatesUsed { lives: usize },
    /// For some lives, the age in the census differs by more than a year from the age that the birth date
    /// gives. The stated age is used.
    #[error(
        "For {conflicting} of the lives, the age is more than a year from what the birth date gives. The \
         age is used; leave it out to use the birth date."
    )]
    AgeConflicts { conflicting: usize },
    /// The rate table names no line of business. Only one line is being rated, so the table is used for that
    /// line.
    #[error("The rate table names no line, and is taken to be that of {line}.")]
    RateTableLineAssumed { line: String },
    /// Some lives have reached the age at which the plan's cover ends, and are left out.
    #[error("Lives that have reached the plan's end age, and are left out: {}.", lives.round())]
    LivesNotCovered { lives: f64 },
    /// Some lives have their own benefit in the census. That benefit is used, whatever the plan's rules,
    /// limits and end age say.
    #[error(
        "Lives whose benefit in the census overrules the plan, its limits and its end age: {}.",
        lives.round()
    )]
    OwnBenefitsUsed { lives: f64 },
    /// Some lives are in a class to which the plan gives no benefit in this line. They are not counted there.
    #[error("Lives whose class has no cover in this line: {}.", lives.round())]
    ClassNotCovered { lives: f64 },
    /// The plan names a class that no covered life has. The census may spell it otherwise, or lack its column.
    #[error(transparent)]
    ClassWithoutLives(#[from] ClassWithoutLives),
    /// The rates are by age, and the quote has no rate table. Only the bands that hold lives get a rate.
    #[error("The bands of age that hold no life have no rate, because the quote has no rate table.")]
    BandsWithoutRate,
    /// Some lives have a benefit above the free cover limit. They are priced on their whole benefit.
    #[error("Lives above the free cover limit, priced on their whole benefit: {}.", lives.round())]
    AboveFreeCoverLimit { lives: f64 },
    /// The census is rated on the version of the rate table against which the fit measured the portfolio's
    /// level, and not on the latest version. If the newer rates already allow for that level, using them
    /// would count it twice.
    #[error(
        "The census is rated on version {version} of {table}, and not on the latest, version {latest}. The \
         fit's level was measured against that version, and would count twice on rates that already allow \
         for it. Import the book's censuses again and refit, or name a rate_table_version."
    )]
    RateTableOfFit { table: String, version: i32, latest: i32 },
    /// The fit measured the portfolio's level against other rates than those on which this census is rated,
    /// or against a table that is not known. The level is right for this census only if the rates are the
    /// same.
    #[error(transparent)]
    LevelOfOtherTable(#[from] LevelOfOtherTable),

    // Fitting a model
    /// Most rows have no expected claims or base premium, so claims are measured against exposure. Ages and
    /// benefits that the base premium already allows for may then be charged twice.
    #[error(
        "Most rows have no {preferred}, so claims are measured against exposure. Ages and benefits that \
         the base premium knows may then be charged twice."
    )]
    VolumeIsExposure { preferred: &'static str },
    /// Some rows have claims but no volume to measure them against, and are left out of the fit.
    #[error("{} with claims and no {volume} left out.", counted(*count, "row"))]
    RowsWithoutVolume { count: usize, volume: &'static str },
    /// Rows whose claims are unknown are left out of the fit. They are not treated as claim-free.
    #[error(transparent)]
    RowsWithoutClaims(#[from] RowsWithoutClaims),
    /// Some rows with claims have no claim amount or no base premium. They are used to estimate claim
    /// frequency, but not severity.
    #[error(
        "{} with claims but no amount or no base premium, used for frequency alone.",
        counted(*count, "row")
    )]
    RowsWithoutSeverity { count: usize },
    /// Some rows have a claim amount that their single claims do not account for. The part of the model that
    /// reads single claims cannot see the missing ones.
    #[error(
        "{} with a claim_amount that its single claims do not explain: {needed_by} cannot see those claims.",
        counted(*count, "row")
    )]
    SingleClaimsMissing { count: usize, needed_by: String },
    /// In some years the whole portfolio has no claims. The message says whether those years are left out or
    /// count as claim-free.
    #[error(
        "Years with no claims in the whole portfolio are {outcome}: {}.",
        listed(years),
        outcome = if *are_left_out {
            "left out"
        } else {
            "counted as claim-free; check that they have been reported"
        }
    )]
    YearWithoutClaims { years: Vec<i32>, are_left_out: bool },
    /// A group has no claims or no volume in some year, so its factor for that year cannot be estimated. It
    /// takes the year factor of the collective above it, times the group's own factor.
    #[error(
        "{} without claims or volume took the year factor of the collective above, times the group's own \
         factor.",
        counted(*count, "group-year")
    )]
    YearFactorBorrowed { count: usize },
    /// Some contracts have no risk group or risk class. They are pooled in one group or class, which the
    /// message names.
    #[error(
        "{} without a risk group or class, pooled under the name {unplaced}.",
        counted(*count, "contract")
    )]
    ContractsWithoutGroup { count: usize, unplaced: &'static str },
    /// Contracts that a judgement marks as having poor data are left out when the parameters are estimated.
    #[error("{} of poor data quality left out of the estimation.", counted(*contracts, "contract"))]
    ContractsExcluded { contracts: usize },
    /// A few contracts would have dominated the estimated variances, and so the credibility of all other
    /// contracts. They count only in part toward those variances.
    #[error(
        "A few contracts would have decided the credibility of all the others, so they count only in part \
         toward the variances."
    )]
    ContractsTempered,
    /// The data has a column `duration`, which this model does not use. Each row is weighted by its volume,
    /// however long it lasted.
    #[error(
        "The data has a duration, which this model does not use: a row counts by its volume, however long \
         it lasted."
    )]
    DurationNotUsed,
    /// Some stored periods last several years, and count wholly in their first year. That distorts windows,
    /// time decay and year factors, so split them into policy years.
    #[error(
        "{} of several years, counted wholly in the first. That misleads windows, decay and year factors, \
         so split them into policy years.",
        counted(*count, "period")
    )]
    PeriodTooLong { count: usize },
    /// Some rows have no `valued_on`, so they count as if all their claims had been reported.
    #[error("{} without a valued_on, counted as complete.", counted(*count, "row"))]
    RowsNotValued { count: usize },
    /// The model has no reporting pattern, so it assumes that claims are reported at once. If claims are
    /// reported late, recent years look better than they are.
    #[error(transparent)]
    NoDevelopment(#[from] NoDevelopment),
    /// Some claims date from before the time for which the loss run is known to be complete. They are not
    /// used to estimate the reporting pattern.
    #[error(
        "The reporting pattern leaves out {} from before the time for which the loss run is known to be \
         complete.",
        counted(*claims, "claim")
    )]
    ClaimsBeforeLossRun { claims: usize },
    /// Some single claims have no `valued_on`, so they take the valuation day of the portfolio's data.
    #[error("Single claims without a valued_on are taken to be known up to {day}.")]
    ClaimsNotValued { day: NaiveDate },
    /// Some claims lack the day of loss or the day of report. They are not used to estimate the reporting
    /// pattern.
    #[error("The reporting pattern leaves out {} without both dates.", counted(*claims, "claim"))]
    ClaimsWithoutDates { claims: usize },
    /// The reporting pattern is estimated from few claims. It may be safer to give a pattern in the model.
    #[error("The reporting pattern rests on {}. A given one may be safer.", counted(*claims, "claim"))]
    DevelopmentFromFewClaims { claims: usize },
    /// Claims are still being reported near the longest delay that the data can show. Longer delays are not
    /// allowed for, so recent years count as more complete than they are.
    #[error(
        "Claims are still arriving near the longest delay that the data could show, {months:.0} months. \
         Later ones are not allowed for, so recent years count for too much."
    )]
    DevelopmentUnfinished { months: f64 },
    /// The portfolio is large, so some parameters are estimated on a sample of its contracts. The same data
    /// always gives the same sample.
    #[error(transparent)]
    EstimatedOnSample(#[from] EstimatedOnSample),
    /// A few rows with extreme ratios of claims to volume account for much of the estimated random variation,
    /// which affects every contract's credibility. Check those rows.
    #[error(transparent)]
    ExtremeRows(#[from] ExtremeRows),
    /// The differences between the contracts, groups or classes of a layer are no larger than chance
    /// explains. The variance between them is set to 0, so their own experience gets no credibility.
    #[error(transparent)]
    VarianceTruncated(#[from] VarianceTruncated),
    /// Some collectives estimate their own variances from too little data, which can give far too much
    /// credibility. Pooled variances are safer.
    #[error(
        "In {} of the {layer} layer the variances rest on fewer than {least_degrees_of_freedom} degrees of \
         freedom, and can give far too much credibility. Pooled variances are safer.",
        counted(*collectives, "collective")
    )]
    VariancesFromFewYears { collectives: usize, layer: String, least_degrees_of_freedom: f64 },
    /// Each collective of a layer has only one member, such as a single risk group. There is nothing to
    /// compare that member with, so its factor is 1.
    #[error(
        "The {layer} layer has one entity in each collective and nothing to compare it with, so its factor \
         is 1."
    )]
    SingleEntity { layer: String },
    /// No contract, group or class of a layer has two years of experience, so the variance from year to year
    /// cannot be estimated. Claim counts are assumed to be Poisson.
    #[error("No {layer} has two years, so claim counts are assumed to be Poisson.")]
    Sigma2Assumed { layer: String },
    /// No ratio of claims to volume varies from year to year, so even the smallest history gets full
    /// credibility. Give `sigma2` in the model.
    #[error(
        "In the {layer} layer no ratio varies from year to year, so any history gets full credibility, \
         however small. Give sigma2 by hand."
    )]
    NoNoiseFound { layer: String },
    /// The maximum likelihood estimate of the random variation is 0, which would give even the smallest
    /// history full credibility. `sigma2` is instead held at the estimate that assumes constant risk levels.
    #[error(
        "The likelihood is highest without any noise, which would give the smallest history full \
         credibility. sigma2 is held at its estimate for constant levels instead."
    )]
    NoiseHeld,
    /// By the estimate, old years lose their relevance faster than is plausible, which a few very large
    /// claims can cause. The time decay is dropped, and all years count alike.
    #[error(
        "The estimated time decay is {lasting:.3}, below {least_persistence}, which heavy tails can cause. \
         All years count alike instead."
    )]
    TimeDecayAbandoned { lasting: f64, least_persistence: f64 },
    /// The data shows no variation from year to year that is independent of a contract's size, so the
    /// volatility `nu` is 0.
    #[error("The volatility regression has no positive intercept and slope, so it gives nu = 0.")]
    VolatilityNotFound,
    /// Whatever cap is put on claims, a contract's claims do not predict its other years. The cap that leaves
    /// contracts closest to their collective is chosen.
    #[error(
        "Under no cap do a contract's claims predict its other years, so the cap is the one that leaves \
         contracts closest to their collective."
    )]
    NoCapGains,
    /// One of the volume classes holds no contract. Its cap on claims is therefore not tested against the
    /// largest impact that one claim may have.
    #[error("No contract is in the volume class from {from}, so its cap is not tested against the impact.")]
    VolumeClassEmpty { from: f64 },
    /// Some contracts have claims in too few years for the robust estimator. A cap on claims suits such
    /// sparse data better.
    #[error(
        "{} with claims in too few years for the robust estimator: their robust mean is 0, or their \
         variance divisor was raised to {divisor}. A cap suits a sparse book better.",
        counted(*count, "contract")
    )]
    RobustSparse { count: usize, divisor: f64 },
    /// The method `adaptive` needs two contracts and two years to tune its parameters. The data has less, so
    /// the method uses its prior values.
    #[error("Tuning needs two contracts and two years, so the parameters are those of its priors.")]
    ParametersAssumed,
    /// The method `auto` could not compare any candidate models, so it uses the default model. The message
    /// gives the reason.
    #[error("{reason}")]
    AutoDefault { reason: String },
    /// The empirical curve of the method `life_years` overstates credibility. It counts random variation as
    /// differences between risks, so it would find credibility even among identical risks.
    #[error(
        "The empirical curve finds credibility even among identical risks, because its measure of their \
         differences includes noise. Its constant is {constant:.0}; Bühlmann-Straub {beside}.",
        beside = match buhlmann_constant {
            Some(buhlmann_constant) => format!("gives {buhlmann_constant:.0}"),
            None => "finds no difference between the contracts".into(),
        }
    )]
    EmpiricalCurveOverstates { constant: f64, buhlmann_constant: Option<f64> },
    /// Some rows were not imported from a census, so the variance of their claims cannot be worked out from
    /// single lives. It is approximated.
    #[error(transparent)]
    NoCensus(#[from] NoCensus),
    /// The parameters of the method `multiline` do not form a valid covariance matrix. Small risks can still
    /// be priced, and a quote that the flaw would affect is refused.
    #[error(
        "These parameters are no proper covariance matrix: its smallest eigenvalue is {smallest:.3}. Small \
         risks can be priced; a quote where it matters is refused."
    )]
    CovarianceNotPositive { smallest: f64 },
    /// Some covariances between lines of business are shrunk toward 0. Either the data leaves them uncertain,
    /// or a claim would have lowered the premium of its own line.
    #[error(
        "These covariances are shrunk toward 0, because the data is unsure of them or a claim would have \
         lowered its own line: {}.",
        listed(pairs)
    )]
    CovarianceShrunk { pairs: Vec<String> },
    /// Two lines of business have a negative covariance, so a claim in one lowers the premium of the other.
    /// That is seldom real, so check the data.
    #[error(
        "These lines have a negative covariance, so a claim in one lowers the premium of the other: {}. \
         That is seldom real. Check the data, or fit them apart with `lines`.",
        listed(pairs)
    )]
    CovarianceNegative { pairs: Vec<String> },
    /// One contract makes up all or most of the portfolio, so the portfolio gives no independent complement
    /// of credibility for it. Give the market's figures in the model.
    #[error(transparent)]
    OwnComplement(#[from] OwnComplement),
    /// The portfolio had no experience when the model was fitted. A premium rests only on the figures given
    /// in the model and on the quote's own history.
    #[error(
        "The portfolio had no experience when this model was fitted, so a premium rests on the model and \
         the quote's own history alone."
    )]
    FittedWithoutBook,
    /// The quote's history ends after the year in which the cover starts, or more than two years before it.
    /// The fit was made without portfolio experience, so the years count as they are given. Check them.
    #[error(
        "The history ends in {last_year}, and the cover starts in {cover_year}. Its years count as they \
         are, and the last as the most recent. Check them."
    )]
    HistoryFarFromCover { last_year: i32, cover_year: i32 },
    /// The standard error of the client's own estimate rests on few claims, and there is no portfolio
    /// experience to give it a lower limit. If those claims are unusually small, the client gets too much
    /// credibility.
    #[error(
        "The client's standard error rests on only {} in the cover, and no book gives it a floor. If they \
         are unusually small, it gets too much credibility. Give an `estimate`.",
        counted(*claims, "claim")
    )]
    ClientVarianceFromFewClaims { claims: usize },
    /// The model gives a rate, but it also has a level, which scales the premiums so that they add up to the
    /// portfolio's own claims. The given rate decides only how the total is shared among the contracts.
    #[error(
        "The level makes the premiums add up to the book's own claims, so {option} decides only how they \
         are shared out, and not their total."
    )]
    LevelOverridesGiven { option: &'static str },
    /// There is no portfolio experience to estimate year factors from, so each is 1, and a year's volume is
    /// taken as its expected claims. Set `year_factors` to give other factors.
    #[error(
        "There is no book to give year factors, so each is 1: a year's volume is taken as its expected \
         claims. `year_factors` can give others."
    )]
    YearFactorsAreOne,
    /// The fit has no claims from which to estimate how much risks really differ, so its quotes have no
    /// standard error and no interval.
    #[error(
        "Only a book with claims can say how far a premium may be off, so quotes have no standard error \
         and no interval. A distribution of the year's claims takes the risk adjustment as certain."
    )]
    IntervalLeftOut,
    /// The model prices a layer of cover, but the available base premium is for the whole risk, so the quote
    /// has no premium. Give the `base_premium` of the layer.
    #[error(
        "The model prices a layer, and the base premium at hand is for the whole risk, so there is no \
         premium. Give the layer's `base_premium`, or multiply `expected_rate` by the volume."
    )]
    BasePremiumNotOfLayer,
    /// The search for the persistence of each pair of lines of business stopped before it reached the best
    /// values. It either had to keep the covariances valid, or ran out of steps.
    #[error(
        "The search for a persistence of each pair of lines stopped short of its minimum, to keep the \
         covariances proper or for lack of steps."
    )]
    SearchStoppedShort,
    /// Some contracts have no value for a rating factor. That factor neither raises nor lowers their
    /// premiums.
    #[error("{missing} of {contracts} contracts have no {factor}, and are neutral in it.")]
    FactorValuesMissing { missing: usize, contracts: usize, factor: String },
    /// A rating factor has the same value for all contracts, so it is left out of the fit.
    #[error("{factor} has one value for all, so it is left out and its factors are 1.")]
    FactorConstant { factor: String },
    /// A rating factor has a separate category for each contract. It adds nothing to the contract's own
    /// experience, so it is left out of the fit.
    #[error(
        "{factor} has a category for each contract, which the contract's own experience already prices, so \
         it is left out and its factors are 1."
    )]
    FactorPerContract { factor: String },
    /// A rating factor carries the same information as another, so it is left out of the fit.
    #[error("{factor} repeats {earlier}, so it is left out and its factors are 1.")]
    FactorRepeats { factor: String, earlier: String },
    /// The differences in claims between the values of a rating factor are no larger than chance explains, so
    /// the factor has no effect on premiums.
    #[error("The differences by {factor} are no larger than noise explains, so its factors are 1.")]
    FactorWithoutEffect { factor: String },
    /// Some contracts get a risk adjustment so low that they would pay almost no premium. The method
    /// `adaptive`, a treatment of outliers or a higher `bounds.min` would help.
    #[error(
        "{count} of {priced} contracts have a risk adjustment of {lowest} or less, which is next to no \
         premium. The method adaptive, a treatment of outliers or a higher bounds.min would help."
    )]
    AtLowestBound { count: usize, priced: usize, lowest: f64 },
    /// `level.ignore_years` names years that would not have been used for the portfolio's level anyway.
    #[error("The level would not have used these years anyway: {}.", listed(years))]
    IgnoredYearsNotFound { years: Vec<i32> },
    /// The model has no reporting pattern, so the portfolio's level leaves out claims that are still to be
    /// reported, and is too low.
    #[error("The model has no reporting pattern, so claims that are still to come make the level too low.")]
    LevelWithoutDevelopment,
    /// A trend needs three years with claims. The data has fewer, so the trend is taken as 0.
    #[error("A trend needs three years with claims, so it is taken as 0.")]
    TrendNotEstimable,
    /// The claims of one year lie far above the trend line of the other years, so that year is left out of
    /// the trend. It still counts toward the portfolio's level, unless `level.ignore_years` names it.
    #[error(
        "The claims of {year} lie far above the other years' line, so the trend leaves that year out. It \
         still counts in the level, unless level.ignore_years names it."
    )]
    CatastrophicYear { year: i32 },
    /// The portfolio's level is measured by claim counts, and claim amounts would give a different level.
    /// Claims cost more or less on average than the base premiums assume.
    #[error(
        "The level is {shown:.3} by the number of claims, and premiums use that. By their amounts it is \
         {:.3}: claims cost {:.1}% {direction} than the base premiums assume, with a standard error of \
         {:.1}%. If the amounts are the claims' whole cost, the premiums are too {premiums}, and a model \
         of amounts would mend that.",
        shown * ratio,
        100.0 * (ratio - 1.0).abs(),
        100.0 * standard_error,
        direction = if *ratio > 1.0 { "more" } else { "less" },
        premiums = if *ratio > 1.0 { "low" } else { "high" }
    )]
    AmountsDisagree { shown: f64, ratio: f64, standard_error: f64 },
    /// Some lines of business have no single claims with `reported_on`, so a back-test cannot tell which
    /// claims were known at the time. It uses the claims as they are known today.
    #[error(
        "Some lines have no single claims with reported_on, so their earlier years are taken as they are \
         known today, and not as they were known then."
    )]
    KnownWithHindsight,

    /// An older fit was put back in force, but the model's schedule is still running. The schedule may
    /// replace that fit with a new fit of the latest data, including any fault in that data.
    #[error(
        "The model's schedule is not paused. It will fit the latest data again, with any fault that this \
         rollback is for, and may put that fit in force. Activate this fit again with \"pause_schedule\": \
         true."
    )]
    ScheduleNotPaused,

    // Quoting
    /// Part of the request, the model or the form has no effect. The message says which part.
    #[error(transparent)]
    InputNotUsed(#[from] InputNotUsed),
    /// The request names a fit that is not the one in force on the effective date.
    #[error("The fit named is not the one in force on {day}.")]
    FitNotInForce { day: NaiveDate },
    /// Some inputs are taken from the earlier quote that `based_on` names, and not as they are today. The
    /// message says which.
    #[error("This takes {what} from the quote {quote}. Leave out `based_on` to price on today's.")]
    TakenFromQuote { what: String, quote: uuid::Uuid },
    /// The contract was changed, retired or added after the fit was made. The quote uses the data as the fit
    /// saw it. To use the latest data, fit the model again, or send `"experience": "latest"`.
    #[error(transparent)]
    ExperienceChanged(#[from] ExperienceChanged),
    /// The portfolio has a revision that is newer than the fit. It has not yet been checked for changes to
    /// this contract.
    #[error(
        "There is a newer revision, but it has not been read yet to see whether this contract has changed."
    )]
    ExperienceNotChecked,
    /// The request puts a stored contract in another risk class or risk group than the stored one.
    #[error("The request gives the contract another class or group than its stored one.")]
    PlacementOverridden,
    /// The risk class or risk group in the request has no effect under this model.
    #[error(transparent)]
    PlacementNotUsed(#[from] PlacementNotUsed),
    /// The fit has no experience for the risk's group or category, which therefore takes the level of the
    /// collective above it.
    #[error(
        "The {layer} {key} has no experience at this place in the fit, so it takes the level of the \
         collective above it."
    )]
    GroupWithoutExperience { layer: String, key: String },
    /// The risk has no value for a rating factor, so that factor neither raises nor lowers the premium. The
    /// request can give the value under `factors`.
    #[error("No {factor} is known, so that factor is neutral. The request can give it under `factors`.")]
    FactorMissing { factor: String },
    /// The request gives no base premium, so the contract's latest base premium is used.
    #[error("No base premium was given, so the contract's own of {year} is used.")]
    BasePremiumFromHistory { year: i32 },
    /// One of the contract's lines of business has no base premium, so the quote has no total premium.
    #[error("A line that the contract holds has no base premium, so there is no total.")]
    BasePremiumIncomplete,
    /// The contract has cover in a line of business for which the request gives no base premium.
    #[error("The contract holds this line, but the request gives it no base premium.")]
    LineNotQuoted,
    /// The contract no longer has cover in a line of business, so that line is not quoted. To quote it, give
    /// it a base premium.
    #[error(
        "The contract last held this line in {last_year}, so it is not quoted. Give it a base premium to \
         quote it."
    )]
    LineLapsed { last_year: i32 },
    /// The contract's cover in a line of business was ended. If other lines are still in force, the ended
    /// line is not quoted unless the request gives it a base premium.
    #[error(
        "The contract's cover in this line was ended on {last_day}.{}",
        if *is_left_out { " It is not quoted unless you give it a base premium." } else { "" }
    )]
    CoverEnded { last_day: NaiveDate, is_left_out: bool },
    /// The fit's data ends more than two years before the cover starts. Import newer experience, and fit the
    /// model again.
    #[error(
        "The fit's data ends on {known_until}, more than two years before this cover starts. Import newer \
         experience, and refit."
    )]
    DataOld { known_until: NaiveDate },
    /// The contract has cover in a line of business that the fit does not include. The premium leaves that
    /// line out.
    #[error("The contract holds this line and the fit does not, so it is not in the premium.")]
    LineNotInFit,
    /// The customer has no experience in a line of business, so that line is priced from the customer's other
    /// lines.
    #[error("The customer has no experience in this line, so it is priced from the other lines.")]
    LineNeverHeld,
    /// The census has several lines of business, but the fit does not separate lines. The census's lines are
    /// priced together.
    #[error("The fit has no separate lines, so the census's lines are priced together.")]
    CensusLinesPooled,
    /// Some rows or fields of the quote's history have no effect on the premium.
    #[error(transparent)]
    HistoryNotUsed(#[from] HistoryNotUsed),
    /// The quote's history has no `valued_on`, so it counts as if all its claims had been reported. If more
    /// claims are still to come, the premium is too low.
    #[error(
        "The history has no valued_on, so its rows count as complete. If claims are still to come, the \
         premium is too low."
    )]
    HistoryNotValued,
    /// The model caps single claims, but some years of the history have claim amounts that the listed claims
    /// do not account for. Those amounts cannot be capped, and count in full.
    #[error(
        "The model caps single claims, but these years have amounts that no listed claim explains, which \
         count in full: {}.",
        listed(years)
    )]
    HistoryNotCapped { years: Vec<i32> },
    /// Some years of the quote's history have claims but no volume, and are left out.
    #[error(
        "These years of the history are left out, because they have claims and no {volume}: {}.",
        listed(years)
    )]
    HistoryWithoutVolume { years: Vec<i32>, volume: &'static str },
    /// Some years of the quote's history are left out, because their claims are unknown.
    #[error("These years of the history are left out, because their claims are unknown: {}.", listed(years))]
    HistoryWithoutClaims { years: Vec<i32> },
    /// Some years of the quote's history are left out, because the fit does not cover them.
    #[error(
        "These years of the history are left out, because the fit does not cover them: {}.",
        listed(years)
    )]
    YearsOutsideFit { years: Vec<i32> },
    /// The fit has little or no data for some years of the quote's history. Those years are compared with the
    /// nearest three years of the fit.
    #[error(
        "These years lie outside the fit, or little of them was known to it, and are judged against its \
         nearest three: {}.{}",
        listed(years),
        if *has_development {
            ""
        } else {
            " The model has no development, so the history's claims and the fit's may be in very different \
             states of reporting, and the premium may be far off."
        }
    )]
    YearFactorsAssumed { years: Vec<i32>, has_development: bool },
    /// Some periods are longer or shorter than a year, and their volumes are read as earned over the period.
    /// If a volume is a yearly figure, such as a headcount, name it in the row's `annual`.
    #[error(
        "Some periods are not a year long, and their volumes are taken as earned in them. If one is a \
         yearly figure, such as a headcount, name it in the row's `annual`."
    )]
    VolumesTakenAsEarned,
    /// Some years of the quote's history have no volume, so their volume is estimated from today's census.
    #[error(transparent)]
    VolumeFromCensus(#[from] VolumeFromCensus),
    /// In some years of the history, the exposure is too far from the census's number of lives to be a
    /// headcount. The exposure of those years is not used.
    #[error(
        "In these years the exposure is over {most_growth} times from the census's {lives} lives, so it is \
         not taken for a headcount and is not used: {}.",
        listed(years)
    )]
    ExposureNotHeadcount { years: Vec<i32>, lives: f64, most_growth: f64 },
    /// Some years of the history have a volume and no headcount, so their expected number of claims follows the
    /// volume. That is wrong if the benefits per life have changed, other than by `salary_growth`.
    #[error(
        "These years have no headcount, so their expected claims follow their volume, which assumes an unchanged \
         plan: {}.",
        listed(years)
    )]
    UnchangedPlanAssumed { years: Vec<i32> },
    /// A period is still running, and its charged premium is much lower than the size of the risk suggests. A
    /// `charged_premium` must be that of the whole period.
    #[error(
        "The premium of {year} looks like the part that has been earned so far, and is taken for the whole \
         period's. If it is a part, end that period on the day up to which it was charged."
    )]
    PremiumMayBePartial { year: i32 },
    /// Some periods end before the first claim in the quote's list of claims, and are taken as claim-free. If the
    /// list does not reach back so far, set `claims.claims_from`.
    #[error(
        "These years end before the list's first claim, and are taken as claim-free: {}. If the list starts \
         later, say so with claims_from.",
        listed(years)
    )]
    PeriodsBeforeFirstClaim { years: Vec<i32> },
    /// The quote's history states claim figures, and its list of claims adds up to others. The list's are used.
    #[error("The history and the list of claims disagree, and the list is used: {}.", differences.join("; "))]
    HistoryDiffersFromClaims { differences: Vec<String> },
    /// Something was assumed about the quote's list of claims, or a part of it was not used.
    #[error(transparent)]
    ClaimsListRead(#[from] ClaimsListRead),
    /// A file or sheet of the pack looks like no census, history or list of claims, and was not read.
    #[error("These parts of the pack were not read: {}.", listed_in_quotes(tables))]
    PackPartsNotRead { tables: Vec<String> },
    /// What the client pays today is known only in part, may be out of date, or may be in another unit.
    #[error(transparent)]
    CurrentInDoubt(#[from] CurrentInDoubt),
    /// The rates of a sheet have so few decimals that they bring in over 1% more or less than the offer.
    #[error("The rounded rates bring in {at_rates} and not {premium}. Give the plan's rates more decimals.")]
    RatesRoundedFar { at_rates: String, premium: String },
    /// The exhibit lacks something, or could not be made. That changes no premium.
    #[error(transparent)]
    ExhibitInDoubt(#[from] ExhibitInDoubt),
    /// Some years lack the exposure or the claim count on which the method `life_years` bases credibility.
    /// Those years add no credibility.
    #[error(transparent)]
    LifeYearsUnknown(#[from] LifeYearsUnknown),
    /// The model has a limit in number of lives, and the contract has no exposure. The limit is converted to
    /// a volume, at the portfolio's volume per life.
    #[error(
        "The contract has no exposure, so the limit in lives is taken at the portfolio's volume per life."
    )]
    LivesUnknown,
    /// Some or all years have claims but no claim amount or no base premium. Only the frequency of those
    /// claims is used, and not their severity.
    #[error(
        "{scope} claims without an amount or a base premium; those are judged on frequency alone.",
        scope = if *in_all_years { "The history has" } else { "Some years have" }
    )]
    FrequencyOnly { in_all_years: bool },
    /// Part of the contract's claims is treated as an outlier. That part is taken out of the contract's own
    /// experience, and spread over its collective. The field `outliers` of the contract's layer gives the
    /// amount.
    #[error(
        "Part of this contract's claims is held back as an outlier and shared over its collective; the \
         contract layer's `outliers` says how much."
    )]
    ClaimsCapped,
    /// A single claim can move this contract's factor by more than the model allows. The caps on claims were
    /// set for the stored contracts, without judgements.
    #[error(
        "One claim can move this factor by {impact:.3}, above the model's {allowed}: the caps were set for \
         the stored contracts, without judgements."
    )]
    ImpactExceeded { impact: f64, allowed: f64 },
    /// The contract's credibility is below the model's floor, so its own claims do not affect its premium.
    #[error("The credibility is below the floor of {floor}, so the contract's own claims do not count.")]
    BelowFloor { floor: f64 },
    /// The contract is smaller than the model's limit in lives or in volume, so its own claims do not affect
    /// its premium.
    #[error(transparent)]
    BelowLegalLimit(#[from] BelowLegalLimit),
    /// The contract has fewer than three years of experience, which is too few for a trend of its own. It
    /// takes the trend of its collective.
    #[error("With under three years, the contract takes the collective's slope.")]
    CollectiveSlope,
    /// At this risk level the lives would be almost certain to claim, so the exact variance of their claims
    /// is meaningless. The Poisson variance is used instead.
    #[error(
        "At this level the lives' claims would be all but certain, so the exact variance means nothing and \
         Poisson's is used."
    )]
    PoissonVarianceUsed,
    /// The sums of squares that a census gives for the exact variance are not used for some years. They are
    /// incomplete, or the model's volume is not the one that came from the census.
    #[error(
        "Some years' sums of squares are not used: they are incomplete, or the volume is not the census's \
         own."
    )]
    CensusSumsNotUsed,
    /// The spread of the contract's benefits is not known, so it is assumed to be the same as the
    /// portfolio's.
    #[error("The contract's benefits are assumed to vary as the portfolio's do.")]
    BenefitsAssumed,
    /// In some years, the contract's single claims add up to less than its totals. Only the single claims
    /// count.
    #[error("In some years the single claims fall short of the totals, and only the single claims count.")]
    ContractClaimsMissing,
    /// The client's own claims vary less than the market implies for a client of its volume, so the market's
    /// variance is used.
    #[error(
        "The client's own claims show less variance than the market implies for its volume, so the \
         market's is used."
    )]
    ClientVarianceRaised,
    /// Under the fit's covariances, one year of this line of business has a negative weight. A claim in that
    /// year would lower the premium.
    #[error(
        "Under these covariances a year of this line has a negative weight, so a claim in it would lower \
         the premium."
    )]
    ClaimLowersPremium,
    /// The calculated risk adjustment lies outside the model's bounds, so the nearest bound is used.
    #[error("The risk adjustment of {unbounded:.4} is held at the model's bound of {risk_adjustment}.")]
    BoundApplied { unbounded: f64, risk_adjustment: f64 },
    /// The cover starts so long after the fit's data that the portfolio's level is projected further ahead
    /// than a trend can be trusted.
    #[error("The level is carried from {from} to {to}, which is further than a trend can be trusted.")]
    LevelFarAhead { from: i32, to: i32 },
    /// The contract has stored judgements that the model's method cannot take into account, so they are not
    /// applied.
    #[error("The method {method} cannot honour the contract's judgements, so they are not applied.")]
    JudgementsNotApplied { method: String },
    /// A judgement in the request is used in place of the contract's stored judgement of the same kind.
    #[error("The request's {name} takes the place of the contract's stored one.")]
    StoredJudgementReplaced { name: String },
    /// The contract's latest stored judgement starts after the quote's effective date, so it is not applied.
    /// An earlier judgement may apply instead.
    #[error(
        "The contract's latest stored {name} is dated after {day}, so {outcome}.",
        outcome = if *earlier_applies { "an earlier one applies" } else { "it is not applied" }
    )]
    StoredJudgementNotDue { name: String, day: NaiveDate, earlier_applies: bool },
    /// A stored judgement changes during the rate guarantee. The offer ignores that change, and prices all
    /// its years with the judgement that applies at the start.
    #[error(
        "The contract's stored {name} changes on {next_change}, within the guarantee. All its years are \
         priced on what holds on {day}."
    )]
    JudgementChangesInGuarantee { name: String, next_change: NaiveDate, day: NaiveDate },
    /// The quote has no census, so the latest exposure is used as the number of lives.
    #[error("Without a census, the latest exposure of {lives} is taken for the number of lives.")]
    LivesFromExposure { lives: f64 },
    /// The offer was below the minimum premium in the loadings, and is raised to that minimum.
    #[error("The offer is raised to the loadings' minimum premium.")]
    MinimumPremiumApplied,
    /// The offer has a larger discount than the `max_discount` in the loadings allows, or a discount that
    /// cannot be worked out. Only an actuary can record it.
    #[error(transparent)]
    DiscountNeedsActuary(#[from] DiscountNeedsActuary),
    /// The base premium in the request makes the offer much lower than the contract's stored base premium
    /// would. Check that it is complete.
    #[error(
        "The base premium of this request makes the offer {:.1}% lower than the contract's stored base \
         premium would. Check that it is complete.",
        100.0 * cut
    )]
    BasePremiumMuchLower { cut: f64 },
    /// The history in the request makes the offer much lower than the contract's stored history would. Check
    /// that it is complete.
    #[error(
        "The history of this request makes the offer {:.1}% lower than the contract's stored history \
         would. Check that it is complete.",
        100.0 * cut
    )]
    HistoryMuchBetter { cut: f64 },
    /// The distribution of a year's claims treats lives and lines of business as independent. It leaves out
    /// events that strike many lives at once, so it understates the chance of very bad years.
    #[error(
        "The year's claims take lives and lines as independent. One event that kills or disables many is \
         not modelled, so the far tail is too light."
    )]
    NoCatastrophes,

    // Renewing
    /// The contract's risk adjustment would have changed by more than the renewal's `max_change`, so the
    /// change is capped.
    #[error(
        "The {what} of {uncapped:.4} is held to {held:.4}, {outcome} {limit}% of the previous {previous:.4}.",
        what = if *has_level { "risk adjustment times level" } else { "risk adjustment" },
        outcome = if *is_within { "within" } else { "as near as the model's bounds allow to" },
        limit = as_percentage(*max_change)
    )]
    ChangeCapped {
        uncapped: f64,
        held: f64,
        previous: f64,
        max_change: f64,
        has_level: bool,
        is_within: bool,
    },
    /// The renewal's `max_change` is not applied. Either there is no comparable earlier risk adjustment to
    /// start from, or the lines of business have no total risk adjustment to cap.
    #[error(transparent)]
    CapNotApplied(#[from] CapNotApplied),
    /// The cap on the change starts from a renewal that is less than a year old, so the changes within one
    /// year can add up to more than `max_change`. `"max_change_per": "year"` prevents that.
    #[error(
        "The cap starts from a renewal under a year old, so the year's change can pass max_change. \
         \"max_change_per\": \"year\" prevents that."
    )]
    CapCompounds,
    /// Most contracts are held at the largest rise that the cap allows, or most at the largest fall. Either
    /// the whole portfolio has moved, or the cap starts from the wrong figures.
    #[error(
        "The cap holds {held} of {compared} contracts at the largest {direction} that it allows. Either \
         the whole book has moved, or the cap starts from the wrong figures: previous_risk_adjustment is \
         last year's risk premium over its base premium, net of all loadings.",
        direction = if *is_rise { "rise" } else { "fall" }
    )]
    CapsBindOnOneSide { held: usize, compared: usize, is_rise: bool },
    /// The contract has lapsed, but is renewed all the same. `"include": "in_force"` leaves such contracts
    /// out.
    #[error(
        "The contract was ended, or its last period was over before the book's latest began. \"include\": \
         \"in_force\" leaves such contracts out."
    )]
    Lapsed,
    /// The request lists a contract that was not renewed, because it has lapsed or is not due for renewal.
    #[error("The contract is listed and was not renewed, because it has lapsed or is not due.")]
    ListedAndLeftOut,
    /// The contract has no renewal before this effective date, so it is compared with its last renewal for
    /// the same date.
    #[error(
        "The contract has no renewal before this date, so it is compared with its last one on this date."
    )]
    PreviousOnSameDate,
    /// The contract results from a merger, so it is compared with the sum of the last renewals of the merged
    /// contracts.
    #[error(
        "The contract is compared with the sum of the last renewals of {}, which have been merged.",
        listed(contracts)
    )]
    PreviousMerged { contracts: Vec<String> },
    /// The contract's last renewal is void. The contract is compared with an earlier renewal, if there is
    /// one.
    #[error(
        "The contract's renewal of {void_day} is void, so {consequence}. To build on another quote, record \
         one that supersedes the void one.",
        consequence = match compared_with {
            Some(day) => format!("it is compared with that of {day}"),
            None => "there is nothing to compare it with".into(),
        }
    )]
    PreviousVoid { void_day: NaiveDate, compared_with: Option<NaiveDate> },
    /// The earlier quote priced other lines of business, so part of the change in premium comes from a change
    /// in cover.
    #[error("The earlier quote priced other lines, so part of the change is one of cover.")]
    PreviousLinesDiffer,
    /// The change in premium cannot be split into its causes. The message gives the reason.
    #[error("The change cannot be split into its causes: {refusal}")]
    ChangeNotSplit { refusal: String },
    /// The change in premium is only partly split into its causes, because the earlier quote cannot be priced
    /// under the later fit. `own_experience` therefore also includes the effect of the new parameters on the
    /// contract's own factor.
    #[error(
        "The earlier quote cannot be priced under the later fit, so own_experience holds all that moved \
         the contract's own factor: {refusal}"
    )]
    ChangePartlySplit { refusal: String },

    // Only in the workbench
    /// The model's options were checked and are valid. The model has not been stored yet.
    #[error("These options go together. Nothing is stored yet.")]
    NotStored,
    /// The quote was not recorded, because it has changed since it was shown. Check it, and record it again.
    #[error(
        "Nothing was recorded, because this is no longer the quote that was shown. Check it, and record it \
         again."
    )]
    ChangedSincePreview,
    /// The quote was not recorded or referred, because its premium had not been shown yet. Check it, and
    /// press the button again.
    #[error(
        "Nothing is stored yet, because this premium had not been shown. Check it, and press the button \
         again."
    )]
    NotShownYet,
    /// The quote's history and its list of claims disagree, and the form does not say which is right.
    #[error("Nothing is recorded yet. Say below whether the list of claims is right.")]
    NotSettledYet,
    /// The form was filled in from a recorded quote, but some of that quote's inputs could not be carried
    /// over. The message says which.
    #[error(transparent)]
    NotCarriedOver(#[from] NotCarriedOver),
}

/// A share in per cent, rounded to four decimals so that 0.07 does not print as 7.000000000000001.
fn as_percentage(share: f64) -> f64 {
    (1e6 * share).round() / 1e4
}

impl Concern {
    pub fn code(&self) -> WarningCode {
        self.into()
    }
}

impl WarningCode {
    /// The code as the API's answers spell it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}
