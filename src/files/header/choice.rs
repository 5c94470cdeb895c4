//! Choosing between columns that compete for one meaning. Their order never decides.

use std::collections::BTreeMap;

use super::layout::UsedColumn;
use super::words::{Heading, Meaning, name_of};
use super::{HeaderSearch, units};
use crate::files::field::{CLAIM_AMOUNT, CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::per::Per;
use crate::files::synonyms::{
    AGE_AT_DISABLEMENT, AGE_BANDS, ALL_HEADS, INSURED_SUM, LAST_RESORT_YEARS, is_incurred, is_listed, is_paid,
};
use crate::notices::concern::{ClaimIdsUnusable, ColumnChosen, Concern};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::quoted;

/// The rank of a meaning that only the other columns give.
const INFERRED: u8 = 9;
/// A wide table would repeat the same note for every year.
const MOST_NOTES: usize = 10;

fn ask(choices: Vec<ColumnChoice>, message: String) -> Refusal {
    Refusal::asking(Question::Columns(choices), message)
}

/// One row of headers while its columns are chosen.
struct Choice<'a> {
    search: &'a HeaderSearch,
    texts: &'a [String],
    /// The headers that mean something, each with its position.
    headings: Vec<(usize, Heading)>,
    /// The fields that those headers name by themselves.
    present: Vec<Field>,
    notes: Vec<Warning>,
    /// Two reserves are worth a question only if one is to be read.
    rival_reserves: Option<Refusal>,
}

impl HeaderSearch {
    /// The surest header for each field, year and sex, and what was decided on the way.
    pub(super) fn choose_columns(
        &self,
        texts: &[String],
        headings: &[Option<Heading>],
    ) -> Result<(Vec<UsedColumn>, Vec<Warning>)> {
        let mut headings: Vec<(usize, Heading)> = headings
            .iter()
            .enumerate()
            .filter_map(|(position, heading)| Some((position, (*heading)?)))
            .collect();
        self.drop_needless_years(texts, &mut headings);
        let present = headings.iter().filter_map(|(_, heading)| heading.field()).collect();
        let mut choice =
            Choice { search: self, texts, headings, present, notes: Vec::new(), rival_reserves: None };

        choice.settle_dates();
        let mut used = choice.surest()?;
        // In a wide table, a figure without a year would be counted once for every year.
        if used.iter().any(|column| column.year.is_some()) {
            used.retain(|column| column.year.is_some() || !column.field.is_yearly());
        }
        used.sort_by_key(|column| column.position);
        choice.settle_reserves(&mut used);
        if let Some(question) = choice.rival_reserves.take()
            && used.iter().any(|column| column.field == Field::Reserve)
        {
            return Err(question);
        }
        choice.check_contract(&used)?;
        choice.check_ages(&used)?;
        Ok((used, choice.notes))
    }

    fn drop_needless_years(&self, texts: &[String], headings: &mut Vec<(usize, Heading)>) {
        // A month or a fiscal year places a row only where nothing else does.
        let is_last_resort = |&(position, heading): &(usize, Heading)| {
            heading.field() == Some(Field::Year)
                && !self.names(Field::Year)
                && is_listed(&name_of(&texts[position]), LAST_RESORT_YEARS)
        };
        let places_rows = |(_, heading): &(usize, Heading)| {
            heading.year.is_some()
                || matches!(heading.field(), Some(Field::Year | Field::PeriodStart | Field::OccurredOn))
        };
        if headings.iter().any(|heading| places_rows(heading) && !is_last_resort(heading)) {
            headings.retain(|heading| !is_last_resort(heading));
        }

        // With a year column the table is long, and a number in a header is no year.
        if headings.iter().any(|(_, heading)| heading.field() == Some(Field::Year)) {
            headings.retain(|(_, heading)| heading.year.is_none());
        }
    }
}

impl Choice<'_> {
    fn has(&self, field: Field) -> bool {
        self.present.contains(&field)
    }

    fn text(&self, position: usize) -> String {
        self.texts[position].clone()
    }

    fn quoted_text(&self, position: usize) -> String {
        quoted(&self.texts[position])
    }

    /// The header without its unit and year, folded.
    fn name(&self, position: usize) -> String {
        name_of(&self.texts[position])
    }

    fn read_as(&self, field: Field, position: usize) -> ColumnChoice {
        ColumnChoice::Position { ours: field.name(), position, header: self.text(position) }
    }

    /// Whether some header names a claim's cost more surely than an insured sum does.
    fn has_amount_of_claim(&self) -> bool {
        self.headings.iter().any(|&(position, heading)| {
            heading.field() == Some(Field::Amount) && !is_listed(&self.name(position), INSURED_SUM)
        })
    }

    /// Our own name for a claim's cost, "Amount", is often only what has been paid, so it yields to "Incurred".
    fn prefer_incurred(&self, rivals: &mut [UsedColumn]) {
        let surest = &rivals[0];
        let is_plain_amount = surest.field == Field::Amount
            && self.name(surest.position) == "amount"
            && !self.is_mapped(surest);
        let says_incurred = |column: &UsedColumn| {
            let name = self.name(column.position);
            is_incurred(&name) || (name == "incurred" && self.has(Field::Reserve))
        };
        if is_plain_amount && let Some(incurred) = rivals.iter().position(says_incurred) {
            rivals.swap(0, incurred);
        }
    }

    fn is_mapped(&self, column: &UsedColumn) -> bool {
        !column.is_guessed() && self.search.names(column.field)
    }

    fn note(&mut self, concern: impl Into<Concern>) {
        if self.notes.len() < MOST_NOTES {
            self.notes.push(Warning::of(concern));
        }
    }

    /// The field and the rank of one heading among the others. Returns `None` if its column is not read.
    fn field_of(&mut self, position: usize, meaning: Meaning) -> Result<Option<(Field, u8)>> {
        let inferred = match meaning {
            Meaning::Field { field, rank } if self.is_passed_over(position, field, rank) => return Ok(None),
            Meaning::Field { field: Field::Amount | Field::Paid, .. }
                if self.is_benefit_by_its_time(position) =>
            {
                Some(Field::Benefit)
            }
            Meaning::Field { field: Field::Rate, rank } => {
                return Ok(Some((self.field_of_rate(position)?, rank)));
            }
            Meaning::Field { field, rank } => return Ok(Some((field, rank))),
            Meaning::Bare if self.has(Field::Measure) => return Ok(Some((Field::Value, 0))),
            Meaning::Bare => self.field_of_bare_year()?,
            Meaning::Claims => self.field_of_claims(position)?,
            Meaning::Count => self.field_of_count(position)?,
        };
        Ok(inferred.map(|field| (field, INFERRED)))
    }

    /// Whether a header that names a field is still not read, because of the other columns or the options.
    fn is_passed_over(&self, position: usize, field: Field, rank: u8) -> bool {
        let search = self.search;
        let is_synonym_in = |list| rank > 0 && is_listed(&self.name(position), list);
        let reads_pay = search.has_plan || search.names(Field::Salary);
        match field {
            // A ratio needs a weight, and is read only where no column already has the claims that it would give.
            Field::Ratio => {
                !self.has(EXPOSURE)
                    || self.has(CLAIM_AMOUNT)
                    || (self.has(CLAIM_COUNT) && search.values.is_none())
            }
            Field::Measure => self.has(Field::Year),
            Field::Class => !search.reads_classes,
            // Where the sender names the contract, a state is an address.
            Field::Contract => search.has_named_contract && !search.is_one_risk && is_synonym_in("state"),
            Field::Salary | Field::HourlyPay => !reads_pay,
            // "Hours" or a pay basis says nothing without pay.
            Field::SalaryPeriod | Field::HoursPerWeek => {
                let has_pay = self.has(Field::Salary) || self.has(Field::HourlyPay);
                !reads_pay || !has_pay
            }
            Field::Amount => is_synonym_in(INSURED_SUM) && self.has_amount_of_claim(),
            Field::Age if search.kind == Kind::ValuedClaims => self.is_age_of_today(position),
            Field::Age => self.has(Field::BirthDate) && is_synonym_in(AGE_BANDS),
            Field::TotalBenefit => self.has(Field::Benefit),
            EXPOSURE => !self.has(Field::TotalBenefit) && is_synonym_in(ALL_HEADS),
            Field::MaleRate | Field::FemaleRate => {
                self.has(Field::Sex) || (search.names(Field::Rate) && self.has(Field::Rate))
            }
            _ => false,
        }
    }

    /// Beside an age at disablement, a plain "Age" is the claimant's age today.
    fn is_age_of_today(&self, position: usize) -> bool {
        let is_at_disablement = |column: usize| is_listed(&self.name(column), AGE_AT_DISABLEMENT);
        !self.search.names(Field::Age)
            && !is_at_disablement(position)
            && (0..self.texts.len()).any(is_at_disablement)
    }

    /// In a loss run to value, a "Monthly amount" is a benefit, and no cost.
    fn is_benefit_by_its_time(&self, position: usize) -> bool {
        let is_mapped = self.search.names(Field::Amount) || self.search.names(Field::Paid);
        self.search.kind == Kind::ValuedClaims && !is_mapped && Per::named_in(&self.texts[position]).is_some()
    }

    /// A plain rate is in doubt beside a rate for one sex, except that "qx" beside the women's rate is the men's.
    fn field_of_rate(&mut self, position: usize) -> Result<Field> {
        let has_rates_by_sex = self.has(Field::MaleRate) || self.has(Field::FemaleRate);
        if !has_rates_by_sex || self.has(Field::Sex) || self.search.names(Field::Rate) {
            return Ok(Field::Rate);
        }
        if !self.has(Field::MaleRate) && self.name(position) == "qx" {
            self.note(ColumnChosen::RatesOfMen { header: self.text(position) });
            return Ok(Field::MaleRate);
        }

        let choices =
            vec![self.read_as(Field::Rate, position), ColumnChoice::LeftOut { ours: Field::Rate.name() }];
        let message = format!(
            "{} stands beside rates for each sex; take it with columns=rate:#{}, or those with columns=rate:",
            self.quoted_text(position),
            position + 1
        );
        Err(ask(choices, message))
    }

    /// A row without a contract is no header, so its unclear words are not worth a question.
    fn could_be_header(&self) -> bool {
        let search = self.search;
        let has_time = self.has(Field::Year) || self.has(Field::PeriodStart) || search.has_named_year;
        self.has(Field::Contract) || (search.is_one_contract() && has_time) || search.kind == Kind::Lives
    }

    /// What a column holds whose header is only a year.
    fn field_of_bare_year(&self) -> Result<Option<Field>> {
        if !self.could_be_header() {
            return Ok(None);
        }
        if self.search.values.is_none() {
            let message =
                "the file has a column for each year; say what they hold, such as values=claim_count";
            return Err(Refusal::asking(Question::Values, message));
        }
        Ok(self.search.values)
    }

    /// Whether a column called "claims" holds their number or their amount.
    fn field_of_claims(&self, position: usize) -> Result<Option<Field>> {
        if self.search.kind == Kind::Census || self.has(CLAIM_AMOUNT) {
            return Ok(Some(CLAIM_COUNT));
        }
        if self.has(CLAIM_COUNT) {
            return Ok(Some(CLAIM_AMOUNT));
        }
        if !self.could_be_header() {
            return Ok(None);
        }
        if self.search.values.is_none() {
            let choices = vec![self.read_as(CLAIM_COUNT, position), self.read_as(CLAIM_AMOUNT, position)];
            let remedy = "say which with columns=claim_count:… or columns=claim_amount:…, or with `values`";
            let message =
                format!("{} could be their number or their amount; {remedy}", self.quoted_text(position));
            return Err(ask(choices, message));
        }
        Ok(self.search.values)
    }

    /// Whether a column called "count" counts lives or claims.
    fn field_of_count(&mut self, position: usize) -> Result<Option<Field>> {
        if !self.could_be_header() {
            return Ok(None);
        }
        let kind = self.search.kind;
        let says_claims = self.headings.iter().any(|(_, heading)| heading.meaning == Meaning::Claims);
        let has_claims =
            self.has(CLAIM_COUNT) || kind == Kind::Lives || (kind == Kind::Census && says_claims);
        let field = match (self.has(EXPOSURE), has_claims) {
            (true, true) => return Ok(None),
            (false, true) => EXPOSURE,
            (false, false) if kind == Kind::Census || says_claims => {
                let header = self.quoted_text(position);
                let remedy =
                    format!("say which with columns=exposure:#{0} or columns=claim_count:#{0}", position + 1);
                let choices = vec![self.read_as(EXPOSURE, position), self.read_as(CLAIM_COUNT, position)];
                return Err(ask(choices, format!("{header} could count lives or claims; {remedy}")));
            }
            (_, false) => CLAIM_COUNT,
        };
        self.note(ColumnChosen::Count { header: self.text(position), counts_lives: field == EXPOSURE });
        Ok(Some(field))
    }

    /// Whether a file with years is read by its dates all the same: it is our own, or its sender asks for that.
    fn wants_dates(&self) -> bool {
        let search = self.search;
        let is_claims_download =
            search.kind.is_of_claims() && self.texts.iter().any(|text| text == "valued_on");
        let is_download = self.has(Field::ValuedOn) && (self.has(Field::Annual) || is_claims_download);

        // A contract's history from the API is JSON, and has all its dates under our own names.
        let is_foreign_date = |&(position, heading): &(usize, Heading)| {
            heading.field().is_some_and(|field| field.is_timing() && field.name() != self.texts[position])
        };
        let is_from_api = search.is_json && !self.headings.iter().any(is_foreign_date);

        let has_mapped_date = self.present.iter().any(|&field| field.is_timing() && search.names(field));
        is_download || is_from_api || search.asks_for_dates || has_mapped_date
    }

    /// A file with years is read by them and not by its dates, unless the file or its sender says otherwise.
    fn settle_dates(&mut self) {
        let is_wide = self.headings.iter().any(|(_, heading)| heading.year.is_some());
        let goes_by_years = is_wide || (self.has(Field::Year) && !self.wants_dates());
        if !goes_by_years {
            return;
        }
        let headers: Vec<String> = self
            .headings
            .extract_if(.., |(_, heading)| heading.field().is_some_and(Field::is_timing))
            .map(|(position, _)| self.texts[position].clone())
            .collect();
        if !headers.is_empty() {
            self.note(Concern::DatesNotRead { headers });
        }
    }

    /// The surest column for each field, year and sex.
    fn surest(&mut self) -> Result<Vec<UsedColumn>> {
        let mut rivals = BTreeMap::<_, Vec<UsedColumn>>::new();
        for (position, Heading { meaning, year, exponent, sex }) in self.headings.clone() {
            let Some((field, rank)) = self.field_of(position, meaning)? else { continue };
            let currency = units::split(&self.texts[position]).currency;
            rivals.entry((field.index(), year, sex)).or_default().push(UsedColumn {
                position,
                field,
                year,
                exponent,
                currency,
                per: field.per_in(&self.texts[position]),
                sex,
                rank,
            });
        }
        let mut used = Vec::new();
        for columns in rivals.into_values() {
            if let Some(chosen) = self.surest_of(columns)? {
                used.push(chosen);
            }
        }
        Ok(used)
    }

    /// Chooses among the columns for one field, year and sex. Returns `None` if none of them is to be read.
    fn surest_of(&mut self, mut rivals: Vec<UsedColumn>) -> Result<Option<UsedColumn>> {
        rivals.sort_by_key(|column| column.rank);
        self.prefer_incurred(&mut rivals);
        let chosen = rivals.remove(0);
        let Some(runner_up) = rivals.first() else { return Ok(Some(chosen)) };

        if runner_up.rank != chosen.rank {
            self.note(ColumnChosen::AmongRivals {
                header: self.text(chosen.position),
                field: chosen.field.name(),
                rivals: rivals.iter().map(|rival| self.text(rival.position)).collect(),
                next_best: runner_up.position + 1,
            });
            return Ok(Some(chosen));
        }
        match chosen.field {
            // The claims cost the same without their ids, so those are not worth a question.
            Field::ClaimId => {
                let headers = vec![self.text(chosen.position), self.text(runner_up.position)];
                self.note(ClaimIdsUnusable::SeveralColumns { headers });
                Ok(None)
            }
            // Nor are two columns that could each be a mere remark. Both are listed as not read.
            Field::Event | Field::Currency | Field::HoursPerWeek => Ok(None),
            Field::Reserve => {
                self.rival_reserves = Some(self.ask_which(&chosen, runner_up));
                Ok(Some(chosen))
            }
            _ => Err(self.ask_which(&chosen, runner_up)),
        }
    }

    fn ask_which(&self, first: &UsedColumn, second: &UsedColumn) -> Refusal {
        let name = first.field.name();
        let remedy = format!(
            "choose with columns={name}:#{} or columns={name}:#{}",
            first.position + 1,
            second.position + 1
        );
        let message = format!(
            "both {} and {} could be {name}; {remedy}",
            self.quoted_text(first.position),
            self.quoted_text(second.position)
        );
        ask(
            vec![self.read_as(first.field, first.position), self.read_as(first.field, second.position)],
            message,
        )
    }

    /// Claims cost what has been paid and what is reserved. Beside any other amount, a reserve is not read.
    fn settle_reserves(&mut self, used: &mut Vec<UsedColumn>) {
        // A valuation shows the sender's reserves beside its own, and a download's reserves are part of its amounts.
        if self.search.kind == Kind::ValuedClaims || self.has(Field::DiscountedReserve) {
            return;
        }
        let amount = used.iter().find(|column| matches!(column.field, Field::Amount | CLAIM_AMOUNT));
        let reserve = used.iter().find(|column| column.field == Field::Reserve);
        if let Some(amount) = amount {
            let says_paid = !self.is_mapped(amount) && is_paid(&self.name(amount.position));
            let header = self.text(amount.position);
            match reserve {
                Some(reserve) if says_paid || self.is_mapped(reserve) => {
                    self.note(Concern::ReservesAdded { paid: header, reserve: self.text(reserve.position) });
                    return;
                }
                Some(reserve)
                    if amount.field == Field::Amount && !self.name(amount.position).contains("incurred") =>
                {
                    self.note(ColumnChosen::ReserveNotAdded {
                        amount: header,
                        reserve: self.text(reserve.position),
                    });
                }
                None if says_paid => self.note(Concern::PaidClaimsOnly { paid: header }),
                _ => {}
            }
        }
        used.retain(|column| column.field != Field::Reserve);
    }

    /// A state is the contract in actuar's example book, and in a broker's file more likely an address.
    fn check_contract(&mut self, used: &[UsedColumn]) -> Result<()> {
        let is_state = |column: &&UsedColumn| {
            column.field == Field::Contract && column.is_guessed() && self.name(column.position) == "state"
        };
        let Some(state) = used.iter().find(is_state) else { return Ok(()) };
        if self.has(Field::Ratio) {
            return Ok(());
        }
        let Some(rival) = self.texts.iter().find(|text| could_name_contract(text)) else {
            self.note(ColumnChosen::OnlyContract { header: self.text(state.position) });
            return Ok(());
        };

        let question = Question::which_header(Field::Contract.name(), [&self.texts[state.position], rival]);
        let message = format!(
            "{} or {} could name the contract; say which with columns=contract:HEADER",
            self.quoted_text(state.position),
            quoted(rival)
        );
        let refusal = Refusal::asking(question, message);
        Err(if self.search.is_one_risk { refusal } else { refusal.with_question(Question::Contract) })
    }

    /// Where each sex has its own table, the ages stand before the rates that they belong to.
    fn check_ages(&self, used: &[UsedColumn]) -> Result<()> {
        let ages = || used.iter().filter(|column| column.field == Field::Age);
        if ages().count() < 2 {
            return Ok(());
        }
        for rate in used.iter().filter(|column| column.field.is_rate()) {
            let nearest_ages = ages().rfind(|age| age.position < rate.position);
            let ages_of_its_sex = ages().find(|age| age.sex.is_some() && age.sex == rate.field.sex());
            let paired_ages = ages_of_its_sex.or(ages().find(|age| age.sex.is_none()));
            if nearest_ages.map(|age| age.position) != paired_ages.map(|age| age.position) {
                let choices = ages().map(|age| self.read_as(Field::Age, age.position)).collect();
                let message = "several columns hold ages, and it is not clear which go with which rates; \
                    choose one with columns=age:#1";
                return Err(ask(choices, message.into()));
            }
        }
        Ok(())
    }
}

fn could_name_contract(header: &str) -> bool {
    let name = name_of(header);
    let is_identifier =
        ["no", "nr", "number", "id", "code", "ref", "name"].iter().any(|ending| name.ends_with(ending));
    is_listed(&name, "group plan case company firm")
        || (is_identifier && !name.starts_with("claim") && !is_paid(&name))
}
