//! The names that people give our columns.

use std::cell::RefCell;

use foldhash::{HashMap, HashSet};

use super::field::Field::{self, *};
use super::field::Kind;
use crate::book::Column;

/// A rank above this is that of a word which could also mean something else.
pub const SURE: u8 = 1;

const PAID: &str = "paid paid_claims claims_paid paid_amount amount_paid total_paid paid_to_date paid_loss \
    paid_losses losses_paid total_paid_claims payments zahlungen bezahlt";
/// What a row of grouped lives counts. Other words for exposure can be a share of a year.
pub const HEADS: &str = "lives insured_lives lives_insured covered_lives headcount members employees \
    insureds ees persons personen effectif";
/// By themselves these can also head a name or a staff number.
const STAFF: &str = "staff mitarbeiter versicherte";
pub const AGE_AT_DISABLEMENT: &str = "age_at_disablement age_at_disability disability_age age_at_onset \
    age_at_claim age_at_loss age_at_incurral incurral_age age_at_incapacity";
pub const AGE_BANDS: &str = "age_band age_bands age_group age_range age_bracket altersgruppe";
/// Beside the benefit of one life, these are more likely the size of its whole scheme.
pub const ALL_HEADS: &str = "total_lives total_members total_employees total_headcount";
pub const MONTHLY_SALARY: &str = "monthly_salary monthly_earnings monthly_pay monthly_wage salary_monthly \
    salary_per_month monatslohn monatsgehalt salaire_mensuel monthly_income";
/// Under these headers a yes marks a leaver.
pub const HAS_LEFT: &str = "attrition terminated termd is_terminated leaver left has_left inactive";
/// Under these headers a no marks a leaver.
pub const IS_ACTIVE: &str = "active is_active current currently_employed current_flag active_flag in_force";
/// The header of an amount in some loss runs, and of the claim's number in others.
pub const CLAIM: &str = "claim";
/// What a claim on a life costs, where the file has no other amount.
pub const INSURED_SUM: &str = "benefit benefit_amount death_benefit sum_assured sum_insured face_amount";
/// In a history, these volumes are sums of salaries, and the next are sums of benefits.
pub const PAYROLL: &str =
    "payroll covered_payroll insured_payroll total_payroll salary_roll total_salaries lohnsumme";
pub const BENEFITS_IN_FORCE: &str = "sum_insured sum_assured total_sum_insured total_sum_assured insured_sum \
    total_cover total_coverage benefits_in_force insured_benefits versicherungssumme";
/// What a history of a risk without a census can have as its exposure.
pub const VOLUME_AS_EXPOSURE: &str = "payroll sum_insured sum_assured volume";
pub const LAST_RESORT_YEARS: &str = "fiscal_year financial_year month";
const COUNTED: [&str; 8] = ["no", "noof", "numberof", "num", "nr", "n", "countof", "anzahl"];

/// Whether a header, folded, is one of a list of words.
pub fn is_listed(folded: &str, list: &'static str) -> bool {
    thread_local! {
        // The search for the header asks this of every cell and every list, so each list is split once.
        static WORDS: RefCell<HashMap<*const str, HashSet<String>>> = RefCell::default();
    }
    let split = || list.split_whitespace().map(|word| word.replace('_', "")).collect();
    WORDS.with_borrow_mut(|lists| lists.entry(list).or_insert_with(split).contains(folded))
}

/// Whether a header counts one of the `things`, as "No. of lives" or "Employee count" does.
pub fn counts(folded: &str, things: &'static str) -> bool {
    let is_thing = |rest: &str| is_listed(rest, things) || is_listed(&format!("{rest}s"), things);
    COUNTED.into_iter().filter_map(|word| folded.strip_prefix(word)).any(is_thing)
        || folded.strip_suffix("count").is_some_and(is_thing)
}

fn without_words(text: String, words: &[&str]) -> String {
    words.iter().fold(text, |rest, word| rest.replace(word, ""))
}

/// Whether a header is `stem` with nothing but words for a cost around it, as "Total incurred claims" is.
/// That rules out a date, a count or a ratio.
fn is_claims_cost(folded: &str, stem: &str) -> bool {
    let Some((before, after)) = folded.split_once(stem) else { return false };
    let words = [
        "total", "gross", "claims", "claim", "losses", "loss", "amount", "amt", "cost", "todate", "benefits",
        "benefit",
    ];
    without_words(format!("{before}{after}"), &words).is_empty()
}

pub fn is_paid(folded: &str) -> bool {
    is_listed(folded, PAID) || is_claims_cost(&folded.replace("net", ""), "paid")
}

/// Such as "Total incurred". By itself, "Incurred" may head a date.
pub fn is_incurred(folded: &str) -> bool {
    folded != "incurred" && is_claims_cost(folded, "incurred")
}

fn is_reserve(folded: &str) -> bool {
    let qualifiers = [
        "net",
        "case",
        "open",
        "remaining",
        "disabledlife",
        "disability",
        "future",
        "estimated",
        "annuity",
        "ltd",
    ];
    let plain = without_words(folded.to_owned(), &qualifiers);
    ["outstanding", "reserves", "reserve", "reserved", "dlr"].iter().any(|stem| is_claims_cost(&plain, stem))
}

/// How surely a header names the column of a plan's classes.
pub fn rank_as_class(folded: &str) -> Option<u8> {
    const LISTS: [&str; 3] = [
        "class",
        "benefit_class plan_class employee_class member_class coverage_class class_code class_no class_id",
        "class_name class_description category benefit_category member_category employee_category kategorie \
         personenkreis",
    ];
    LISTS.into_iter().position(|list| is_listed(folded, list)).map(|index| index as u8)
}

impl Kind {
    /// The field that a header's folded text names, and the rank of that name. A lower rank is surer.
    pub(super) fn field_named(self, folded: &str) -> Option<(Field, u8)> {
        let with_rank = |&field: &Field| Some((field, self.rank_as(field, folded)?));
        self.fields().iter().filter_map(with_rank).min_by_key(|&(_, rank)| rank)
    }

    /// How surely a header names a field: 0 for our own name, 1 for the first list of synonyms, and so on.
    fn rank_as(self, field: Field, folded: &str) -> Option<u8> {
        // A bare "Status" may be a marital one, so beside a life it yields to a header that says more.
        if field == Status && folded == "status" && self.is_of_lives() {
            return Some(SURE + 3);
        }
        // Whether "Class" is a plan's or a risk class depends on the plan, so the header's search decides that.
        if field == Class {
            return None;
        }
        if is_listed(folded, field.name()) {
            return Some(0);
        }
        match self.synonyms(field).iter().position(|list| is_listed(folded, list)) {
            Some(index) => Some(index as u8 + 1),
            None => self.rank_as_phrase(field, folded),
        }
    }

    /// The rank of a header that is in no list, but is made up of words that describe the field.
    fn rank_as_phrase(self, field: Field, folded: &str) -> Option<u8> {
        match field {
            Paid if is_paid(folded) => Some(SURE),
            Amount | Figure(Column::ClaimAmount) if is_claims_cost(folded, "incurred") => Some(SURE),
            Amount | Figure(Column::ClaimAmount)
                if is_claims_cost(&folded.replace("net", ""), "incurred") =>
            {
                Some(SURE + 1)
            }
            Amount | Figure(Column::ClaimAmount) if is_paid(folded) => Some(SURE + 2),
            Reserve if is_reserve(folded) => Some(SURE + 1),
            Figure(Column::Exposure) if counts(folded, "lives") => Some(SURE),
            Figure(Column::Exposure) if counts(folded, HEADS) || counts(folded, STAFF) => {
                Some(if self.is_of_periods() { SURE + 2 } else { SURE })
            }
            Figure(Column::ClaimCount) if counts(folded, "claims deaths") => Some(SURE),
            _ => None,
        }
    }

    /// A field's lists of synonyms, the surest first. A header yields to one from an earlier list, so a new word
    /// belongs in a later list: files that have it beside an older word must go on reading the same.
    fn synonyms(self, field: Field) -> &'static [&'static str] {
        const POLICY: &str = "policy policy_no policy_nr policy_number policy_num policy_id scheme scheme_no \
            scheme_number scheme_id contract_no contract_nr contract_number contract_id vertrag \
            vertragsnummer police contrat";
        const REFERENCE: &str = "policy_ref scheme_ref scheme_code vertrags_nr policen_nr policennummer";
        const GROUP: &str = "group_no group_nr group_number group_num group_id group_policy group_policy_no \
            group_policy_number master_policy client_no client_id client_number customer_no customer_id \
            customer_number account_no account_number account_id employer_no employer_id employer_number";
        const CUSTOMER: &str = "client customer account employer policyholder scheme_name contract_name";
        const NAME: &str = "group_name client_name employer_name";
        const INDUSTRY: &str = "industry industry_group occupation_group risikogruppe";
        const PROBABILITY: &str = "q qx q_x probability claim_probability mortality mortality_rate incidence \
            incidence_rate death_probability probability_of_death";
        let is_of_lives = self.is_of_lives();
        match field {
            // Beside a single life, a state is where it lives.
            Contract if is_of_lives => &[POLICY, CUSTOMER, REFERENCE, GROUP, NAME, "entity", "pol_no"],
            Contract => &[POLICY, CUSTOMER, REFERENCE, GROUP, NAME, "state entity", "pol_no"],
            Year => &[
                "yr policy_year underwriting_year uw_year uy accident_year calendar_year experience_year \
                 claim_year loss_year jahr année annee",
                "plan_year scheme_year",
                "period quarter",
                LAST_RESORT_YEARS,
            ],
            Line => &["lob line_of_business business_line sparte", "cover coverage benefit_type product"],
            RiskGroup if is_of_lives => &[INDUSTRY, "group sector cohort branche", "occupation"],
            RiskGroup => &[INDUSTRY, "group sector occupation cohort branche"],
            RiskClass => &["size_class risikoklasse", "class"],
            Measure => &["variable metric", "item"],
            Ratio => &["ratios"],
            Amount => &[
                "claim_amount claim_size loss loss_amount betrag montant schadenaufwand",
                "claims cost",
                PAID,
                CLAIM,
                INSURED_SUM,
            ],
            Reserve => {
                &["reserves outstanding case_reserve case_reserves outstanding_reserve outstanding_reserves \
                 outstanding_claims claim_reserve claim_reserves claims_reserve total_reserve total_reserves \
                 reserve_amount open_reserve os os_reserve rückstellung rückstellungen"]
            }
            // Beside a claim, a sum assured is its amount. What the insurer pays is the benefit net of any offsets.
            Benefit if self == Self::ValuedClaims => &[
                "net_benefit net_benefit_amount benefit_net",
                "benefit_amount disability_benefit ltd_benefit income_benefit disability_pension pension rente \
                 invalidenrente",
                "gross_benefit gross_benefit_amount benefit_gross",
            ],
            Benefit => &[
                "sum_insured sum_assured benefit_amount insured_amount face_amount versicherungssumme",
                "death_benefit life_benefit coverage_amount cover_amount sum_at_risk benefit_per_life \
                 todesfallkapital",
                "amount capital",
                "average_benefit average_sum_assured average_sum_insured average_cover average_volume",
            ],
            TotalBenefit => &[
                "total_benefits total_sum_insured total_sum_assured total_volume total_cover total_coverage",
                "volume life_volume",
            ],
            Rate if is_of_lives => &[PROBABILITY, "rates"],
            Rate => &[PROBABILITY, "rates", "nqx", "cost premium_rate", "mort_rate"],
            MaleRate => &["male males men qx_male rate_male", "m"],
            FemaleRate => &["female females women qx_female rate_female qy", "f"],
            Salary => &[
                "annual_salary yearly_salary salary_pa annual_earnings annual_pay annual_wage \
                 annual_compensation insured_salary scheme_salary jahreslohn jahresgehalt salaire_annuel",
                "salaries earnings pay wage wages compensation base_salary basic_salary gross_salary \
                 current_salary pensionable_salary annual_base_salary annual_basic_salary \
                 gross_annual_salary lohn gehalt salaire",
                MONTHLY_SALARY,
                "average_salary mean_salary",
                "income base_pay basic_pay gross_pay salary_amount pay_rate rate_of_pay",
            ],
            AnnuityFactor => &["annuity annuity_factors annuity_value reserve_factor capitalisation_factor \
                 capitalization_factor barwertfaktor rentenbarwert"],
            Sex => &["gender geschlecht sexe", "gender_code sex_code"],
            // Beside a claim, an attained age is today's, and a valuation needs that at disablement.
            Age if self == Self::ValuedClaims => &[AGE_AT_DISABLEMENT, "claimant_age alter âge"],
            Age if is_of_lives => &["attained_age alter âge", "x", AGE_BANDS],
            Age => &[
                "attained_age alter âge",
                "age_from from_age min_age age_min lower_age alter_von",
                "x xy from",
                AGE_BANDS,
                "exact_age ages age_x age_years",
                "age_last_birthday age_nearest_birthday age_next_birthday",
            ],
            AgeTo => &["to_age max_age age_max upper_age through_age alter_bis", "to through bis"],
            BirthDate => &["dob date_of_birth birthday born geburtsdatum date_de_naissance", "birth"],
            // Beside a single life, payroll is a salary or a staff number, and weight is in kilograms.
            Figure(Column::Exposure) if is_of_lives => &["life_years exposures", HEADS, ALL_HEADS],
            Figure(Column::Exposure) if self == Self::History => &[
                "lives life_years insured_lives lives_insured covered_lives exposures",
                "members headcount weight weights",
                "employees",
                "average_lives avg_lives average_headcount",
            ],
            Figure(Column::Exposure) => &[
                "lives life_years insured_lives lives_insured covered_lives exposures",
                "members headcount payroll sum_insured sum_assured volume weight weights",
                "employees",
            ],
            Figure(Column::ExpectedClaims) => {
                &["expected_deaths expected_count expected_claim_count expected_number_of_claims", "expected"]
            }
            // Beside a census, any other premium is what some insurer charged.
            Figure(Column::BasePremium) if self == Self::History => &["basisprämie"],
            ChargedPremium => &[
                "premium_charged premiums_charged",
                "premium premiums prämie prime",
                "earned_premium premium_earned",
                "billed_premium premium_billed",
                "paid_premium premium_paid premiums_paid",
                "gross_premium total_premium",
                "written_premium",
                "risk_premium manual_premium tariff_premium",
            ],
            ChargedRate => &[
                "rate_charged",
                "premium_rate unit_rate prämiensatz",
                "billed_rate inforce_rate composite_rate",
                "rate rates",
                "rate_payroll rate_covered_payroll rate_salary rate_salaries payroll_rate",
                "rate_benefit rate_monthly_benefit",
            ],
            InsuredVolume => &[
                "volume total_volume inforce_volume volume_in_force average_volume",
                BENEFITS_IN_FORCE,
                PAYROLL,
            ],
            Class => &[],
            Figure(Column::BasePremium) => &[
                "risk_premium manual_premium tariff_premium basisprämie",
                "premium premiums earned_premium prämie prime",
            ],
            Figure(Column::ClaimCount) => {
                &["deaths claims_no claim_counts actual_deaths todesfälle schadenanzahl", "death died"]
            }
            Figure(Column::ClaimAmount) => &[
                "claims_amount claim_amounts claim_cost claims_cost loss_amount schadensumme schadenaufwand",
                "amount loss losses",
                PAID,
            ],
            // Beside a single life, a start is that of its employment.
            PeriodStart if is_of_lives => &["period_from"],
            PeriodEnd if is_of_lives => &["period_to"],
            PeriodStart => &[
                "period_from period_start_date start_date from_date date_from inception inception_date \
                 policy_start cover_start effective_from beginn",
                "start from effective_date von",
            ],
            PeriodEnd => &[
                "period_to period_end_date end_date to_date date_to expiry expiry_date expiration \
                 expiration_date policy_end cover_end effective_to ende",
                "end to bis",
            ],
            OccurredOn => &[
                "date_of_loss loss_date occurrence_date date_of_occurrence date_occurred date_of_death \
                 death_date date_of_disability disability_date incurred_date date_incurred accident_date \
                 event_date date_of_event schadendatum claim_date date_of_claim",
                "occurred dol",
                "date_of_injury injury_date",
                "incident_date date_of_incident",
                "date_of_disablement disablement_date date_disabled date_of_incapacity incapacity_date onset_date",
            ],
            ReportedOn => &[
                "date_reported reported_date report_date date_notified notified_on notification_date \
                 date_of_notification notified meldedatum",
                "date_received received_date",
            ],
            ValuedOn => {
                &["valuation_date valued_as_of as_of as_of_date as_at evaluation_date stichtag", "eval_date"]
            }
            ClaimId => &[
                "claim_no claim_nr claim_number claim_num claim_ref claim_reference schadennummer schaden_nr \
                 numéro_de_sinistre",
                "clm_no clm_number clm_id",
            ],
            Status if is_of_lives => &[
                "employment_status employee_status emp_status member_status staff_status employment_state",
                HAS_LEFT,
                IS_ACTIVE,
            ],
            Status => &[
                "claim_status status_of_claim claim_state current_status schadenstatus",
                "open_closed claim_decision decision",
            ],
            PaidOn => &[
                "payment_date date_paid paid_date date_of_payment zahlungsdatum",
                "transaction_date check_date cheque_date",
            ],
            Event => &["event_id event_no event_number event_ref event_code occurrence_id occurrence_no \
                 occurrence_number cat_code catastrophe_code ereignis"],
            Currency => &["ccy curr currency_code claim_currency salary_currency währung devise"],
            LeftOn => {
                &["termination_date date_of_termination date_terminated term_date leaving_date leave_date \
                 date_left date_of_leaving exit_date date_of_exit separation_date employment_end_date \
                 austrittsdatum austritt"]
            }
            Relationship => {
                &["relation relationship_to_employee relationship_code member_type dependent_type \
                 dependant_type person_type"]
            }
            SalaryPeriod => &[
                "salary_mode salary_basis pay_basis pay_mode salary_per pay_per earnings_mode earnings_basis \
                 wage_basis pay_unit rate_basis",
                "salary_frequency salary_type wage_type pay_type rate_type earnings_frequency",
                "pay_frequency pay_period",
            ],
            HourlyPay => &[
                "hourly_rate hourly_wage hourly_salary hourly_pay_rate rate_per_hour pay_per_hour stundenlohn",
            ],
            HoursPerWeek => &[
                "weekly_hours hours_week hrs_per_week hrs_wk hours_worked_per_week wochenstunden",
                "hours scheduled_hours standard_hours contracted_hours hours_worked",
            ],
            // `header/terminations.rs` knows the words for these.
            DisabilityDuration | Unit | WaitingMonths => &[],
            EndedOn => &[
                "date_closed closed_date close_date closed_on closure_date date_ended claim_end_date termination_date \
                 date_terminated date_of_termination claim_termination_date",
                "recovery_date date_of_recovery return_to_work_date end_date",
            ],
            BenefitEndsOn => {
                &["benefit_end_date benefit_end benefit_expiry benefit_expiry_date benefit_expiration_date \
                 max_benefit_date maximum_benefit_date max_duration_date"]
            }
            BenefitMonths => &["benefit_period_months benefit_duration_months max_benefit_months"],
            Paid => &["payment payment_amount amount_of_payment"],
            // A header such as "Weekly benefit" is read as a benefit with its time.
            MonthlyBenefit | AnnualBenefit | DiscountedReserve | ReservedOn => &[],
            Figure(_) | Value | Annual | CoverEnded | ListedClaims | PendingShare | DefaultPendingShare => {
                &[]
            }
        }
    }
}
