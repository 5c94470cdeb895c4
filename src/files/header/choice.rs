//! Choosing between columns that compete for one meaning. Their order never decides.

use std::collections::BTreeMap;

use super::layout::UsedColumn;
use super::words::{Heading, Meaning, name_of};
use super::{HeaderSearch, units};
use crate::files::field::{CLAIM_AMOUNT, CLAIM_COUNT, EXPOSURE, Field, Kind};
use crate::files::synonyms::LAST_RESORT_YEARS;
use crate::files::synonyms::{AGE_BANDS, ALL_HEADS, INSURED_SUM, is_incurred, is_listed, is_paid};
use crate::notices::concern::{ClaimIdsUnusable, ColumnChosen, Concern};
use crate::notices::question::{ColumnChoice, Question};
use crate::notices::refusal::{Refusal, Result};
use crate::notices::warning::Warning;
use crate::notices::wording::quoted;

/// The rank of a meaning that only the other columns give.
const INFERRED: u8 = 9;

fn ask(choices: Vec<ColumnChoice>, message: String) -> Refusal {
    Refusal::asking(Question::Columns(choices), message)
}

/// One row of headers while its columns are chosen.
struct Choice<'a> {
    search: &'a HeaderSearch,
    texts: &'a [String],
    /// With their positions.
    headings: Vec<(usize, Heading)>,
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
        let field_of = |(_, heading): &(usize, Heading)| {
            if let Meaning::Field { field, .. } = heading.meaning { Some(field) } else { None }
        };
        // A month or a fiscal year places a row only where nothing else does.
        let is_last_resort = |heading: &(usize, Heading)| {
            field_of(heading) == Some(Field::Year)
                && !self.names(Field::Year)
                && is_listed(&name_of(&texts[heading.0]), LAST_RESORT_YEARS)
        };
        let places_rows = |heading: &(usize, Heading)| {
            heading.1.year.is_some()
                || matches!(field_of(heading), Some(Field::Year | Field::PeriodStart | Field::OccurredOn))
        };
        if headings.iter().any(|heading| places_rows(heading) && !is_last_resort(heading)) {
            headings.retain(|heading| !is_last_resort(heading));
        }
        // With a year column the table is long, and a number in a header is no year.
        if headings.iter().any(|heading| field_of(heading) == Some(Field::Year)) {
            headings.retain(|(_, heading)| heading.year.is_none());
        }
        let present = headings.iter().filter_map(field_of).collect();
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
}

impl Choice<'_> {
    fn has(&self, field: Field) -> bool {
        self.present.contains(&field)
    }

    fn header(&self, position: usize) -> String {
        quoted(&self.texts[position])
    }

    fn read_as(&self, field: Field, position: usize) -> ColumnChoice {
        ColumnChoice::Position { ours: field.name(), position, header: self.texts[position].clone() }
    }

    /// Whether some header names a claim's cost more surely than an insured sum does.
    fn has_amount_of_claim(&self) -> bool {
        self.headings.iter().any(|&(position, heading)| {
            matches!(heading.meaning, Meaning::Field { field: Field::Amount, .. })
                && !is_listed(&name_of(&self.texts[position]), INSURED_SUM)
        })
    }

    /// Our own name for a claim's cost, "Amount", is often only what has been paid.
    fn prefer_incurred(&self, rivals: &mut [UsedColumn]) {
        let name = |column: &UsedColumn| name_of(&self.texts[column.position]);
        let is_plain_amount =
            rivals[0].field == Field::Amount && name(&rivals[0]) == "amount" && !self.is_mapped(&rivals[0]);
        let says_incurred = |column: &UsedColumn| {
            is_incurred(&name(column)) || (name(column) == "incurred" && self.has(Field::Reserve))
        };
        if is_plain_amount && let Some(incurred) = rivals.iter().position(says_incurred) {
            rivals.swap(0, incurred);
        }
    }

    fn is_mapped(&self, column: &UsedColumn) -> bool {
        column.rank == 0 && self.search.names(column.field)
    }

    fn note(&mut self, concern: impl Into<Concern>) {
        // A wide table would say the same of every year.
        if self.notes.len() < 10 {
            self.notes.push(Warning::of(concern));
        }
    }

    /// The field of one heading among the others, or none if it is not read.
    fn field_of(&mut self, position: usize, meaning: Meaning) -> Result<Option<(Field, u8)>> {
        let search = self.search;
        let has_sexes = self.has(Field::MaleRate) || self.has(Field::FemaleRate);
        let is_qx_beside_qy = self.has(Field::FemaleRate)
            && !self.has(Field::MaleRate)
            && name_of(&self.texts[position]) == "qx";
        // A row without a contract is no header, so its other words need no decision.
        let is_candidate = self.has(Field::Contract)
            || (search.is_one_contract()
                && (self.has(Field::Year) || self.has(Field::PeriodStart) || search.has_named_year))
            || search.kind == Kind::Lives;
        let field = match meaning {
            Meaning::Field { field: Field::Ratio, .. }
                if !self.has(EXPOSURE)
                    || self.has(CLAIM_AMOUNT)
                    || (self.has(CLAIM_COUNT) && search.values.is_none()) =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::Measure, .. } if self.has(Field::Year) => return Ok(None),
            // Where the sender names the contract, a state is an address.
            Meaning::Field { field: Field::Contract, rank: 1.. }
                if search.has_named_contract
                    && !search.is_one_risk
                    && name_of(&self.texts[position]) == "state" =>
            {
                return Ok(None);
            }
            Meaning::Field {
                field: Field::Salary | Field::HourlyPay | Field::SalaryPeriod | Field::HoursPerWeek,
                ..
            } if !search.has_plan && !search.names(Field::Salary) => return Ok(None),
            // "Hours" or a pay basis says nothing without pay.
            Meaning::Field { field: Field::SalaryPeriod | Field::HoursPerWeek, .. }
                if !self.has(Field::Salary) && !self.has(Field::HourlyPay) =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::Amount, rank: 1.. }
                if is_listed(&name_of(&self.texts[position]), INSURED_SUM) && self.has_amount_of_claim() =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::Age, rank: 1.. }
                if self.has(Field::BirthDate) && is_listed(&name_of(&self.texts[position]), AGE_BANDS) =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::TotalBenefit, .. } if self.has(Field::Benefit) => return Ok(None),
            Meaning::Field { field: EXPOSURE, rank: 1.. }
                if !self.has(Field::TotalBenefit)
                    && is_listed(&name_of(&self.texts[position]), ALL_HEADS) =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::MaleRate | Field::FemaleRate, .. }
                if self.has(Field::Sex) || search.names(Field::Rate) && self.has(Field::Rate) =>
            {
                return Ok(None);
            }
            Meaning::Field { field: Field::Rate, rank }
                if has_sexes && !self.has(Field::Sex) && !search.names(Field::Rate) =>
            {
                let header = self.header(position);
                if !is_qx_beside_qy {
                    return Err(ask(
                        vec![
                            self.read_as(Field::Rate, position),
                            ColumnChoice::LeftOut { ours: Field::Rate.name() },
                        ],
                        format!(
                            "{header} stands beside rates for each sex; take it with columns=rate:#{}, or those with columns=rate:",
                            position + 1
                        ),
                    ));
                }
                self.note(ColumnChosen::RatesOfMen { header: self.texts[position].clone() });
                return Ok(Some((Field::MaleRate, rank)));
            }
            Meaning::Field { field, rank } => return Ok(Some((field, rank))),
            Meaning::Claims if search.kind == Kind::Census || self.has(CLAIM_AMOUNT) => CLAIM_COUNT,
            Meaning::Claims if self.has(CLAIM_COUNT) => CLAIM_AMOUNT,
            Meaning::Bare if self.has(Field::Measure) => return Ok(Some((Field::Value, 0))),
            _ if !is_candidate => return Ok(None),
            Meaning::Count => return self.counted(position),
            Meaning::Claims => {
                let remedy =
                    "say which with columns=claim_count:… or columns=claim_amount:…, or with `values`";
                search.values.ok_or_else(|| {
                    ask(
                        vec![self.read_as(CLAIM_COUNT, position), self.read_as(CLAIM_AMOUNT, position)],
                        format!("{} could be their number or their amount; {remedy}", self.header(position)),
                    )
                })?
            }
            Meaning::Bare => search.values.ok_or_else(|| {
                Refusal::asking(
                    Question::Values,
                    "the file has a column for each year; say what they hold, such as values=claim_count",
                )
            })?,
        };
        Ok(Some((field, INFERRED)))
    }

    /// A file with years is read by them, as it always was, unless it or its sender says otherwise.
    fn settle_dates(&mut self) {
        let timing = |(_, heading): &(usize, Heading)| matches!(heading.meaning, Meaning::Field { field, .. } if field.is_timing());
        let is_wide = self.headings.iter().any(|(_, heading)| heading.year.is_some());
        let is_download = self.has(Field::ValuedOn)
            && (self.has(Field::Annual)
                || self.search.kind == Kind::Claims && self.texts.iter().any(|text| text == "valued_on"));
        // A contract's history from the API is JSON, and has all its dates under our own names.
        let has_own_name = |&(position, heading): &(usize, Heading)| matches!(heading.meaning, Meaning::Field { field, .. } if field.name() == self.texts[position]);
        let is_from_api =
            self.search.is_json && self.headings.iter().filter(|heading| timing(heading)).all(has_own_name);
        let is_asked = self.search.asks_for_dates
            || self.present.iter().any(|&field| field.is_timing() && self.search.names(field));
        if is_wide || (self.has(Field::Year) && !is_asked && !is_download && !is_from_api) {
            let unread: Vec<usize> = self
                .headings
                .extract_if(.., |heading| timing(heading))
                .map(|(position, _)| position)
                .collect();
            if !unread.is_empty() {
                let headers = unread.into_iter().map(|position| self.texts[position].clone()).collect();
                self.note(Concern::DatesNotRead { headers });
            }
        }
    }

    /// What a column called "count" counts.
    fn counted(&mut self, position: usize) -> Result<Option<(Field, u8)>> {
        let header = self.header(position);
        let kind = self.search.kind;
        let says_claims = self.headings.iter().any(|(_, heading)| heading.meaning == Meaning::Claims);
        let has_claims =
            self.has(CLAIM_COUNT) || kind == Kind::Lives || (kind == Kind::Census && says_claims);
        let field = match (self.has(EXPOSURE), has_claims) {
            (true, true) => return Ok(None),
            (false, true) => EXPOSURE,
            (false, false) if kind == Kind::Census || says_claims => {
                let remedy =
                    format!("say which with columns=exposure:#{0} or columns=claim_count:#{0}", position + 1);
                let choices = vec![self.read_as(EXPOSURE, position), self.read_as(CLAIM_COUNT, position)];
                return Err(ask(choices, format!("{header} could count lives or claims; {remedy}")));
            }
            (_, false) => CLAIM_COUNT,
        };
        self.note(ColumnChosen::Count {
            header: self.texts[position].clone(),
            counts_lives: field == EXPOSURE,
        });
        Ok(Some((field, INFERRED)))
    }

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
        for mut columns in rivals.into_values() {
            columns.sort_by_key(|column| column.rank);
            self.prefer_incurred(&mut columns);
            let chosen = columns.remove(0);
            let name = chosen.field.name();
            let header = self.header(chosen.position);
            match columns.first() {
                // The claims cost the same without their ids, so those are not worth a question.
                Some(other) if other.rank == chosen.rank && chosen.field == Field::ClaimId => {
                    let headers = [&chosen, other].map(|column| self.texts[column.position].clone());
                    self.note(ClaimIdsUnusable::SeveralColumns { headers: headers.into() });
                    continue;
                }
                // Nor are two columns that could each be a mere remark. Both are listed as not read.
                Some(other)
                    if other.rank == chosen.rank
                        && matches!(chosen.field, Field::Event | Field::Currency | Field::HoursPerWeek) =>
                {
                    continue;
                }
                Some(other) if other.rank == chosen.rank => {
                    let remedy = format!(
                        "choose with columns={name}:#{} or columns={name}:#{}",
                        chosen.position + 1,
                        other.position + 1
                    );
                    let choices = [&chosen, other].map(|column| self.read_as(chosen.field, column.position));
                    let question = ask(
                        choices.into(),
                        format!(
                            "both {header} and {} could be {name}; {remedy}",
                            self.header(other.position)
                        ),
                    );
                    if chosen.field != Field::Reserve {
                        return Err(question);
                    }
                    self.rival_reserves = Some(question);
                }
                Some(other) => {
                    self.note(ColumnChosen::AmongRivals {
                        header: self.texts[chosen.position].clone(),
                        field: name,
                        rivals: columns.iter().map(|other| self.texts[other.position].clone()).collect(),
                        next_best: other.position + 1,
                    });
                }
                None => {}
            }
            used.push(chosen);
        }
        Ok(used)
    }

    /// Claims cost what has been paid and what is reserved. Beside any other amount, a reserve is not read.
    fn settle_reserves(&mut self, used: &mut Vec<UsedColumn>) {
        let amount = used.iter().find(|column| matches!(column.field, Field::Amount | CLAIM_AMOUNT));
        let paid = amount
            .filter(|column| !self.is_mapped(column) && is_paid(&name_of(&self.texts[column.position])));
        let reserve = used.iter().find(|column| column.field == Field::Reserve);
        match (paid.or(amount.filter(|_| reserve.is_some_and(|reserve| self.is_mapped(reserve)))), reserve) {
            (Some(paid), Some(reserve)) => {
                let [paid, reserve] = [paid, reserve].map(|column| self.texts[column.position].clone());
                self.note(Concern::ReservesAdded { paid, reserve });
            }
            (Some(paid), None) => {
                self.note(Concern::PaidClaimsOnly { paid: self.texts[paid.position].clone() });
            }
            (None, reserve) => {
                if let Some((amount, reserve)) = amount.zip(reserve)
                    && amount.field == Field::Amount
                    && !name_of(&self.texts[amount.position]).contains("incurred")
                {
                    let [amount, reserve] =
                        [amount, reserve].map(|column| self.texts[column.position].clone());
                    self.note(ColumnChosen::ReserveNotAdded { amount, reserve });
                }
                used.retain(|column| column.field != Field::Reserve);
            }
        }
    }

    /// A state is the contract in actuar's example book, and in a broker's file more likely an address.
    fn check_contract(&mut self, used: &[UsedColumn]) -> Result<()> {
        let is_state = |column: &&UsedColumn| {
            column.field == Field::Contract
                && column.rank > 0
                && name_of(&self.texts[column.position]) == "state"
        };
        let Some(state) = used.iter().find(is_state).filter(|_| !self.has(Field::Ratio)) else {
            return Ok(());
        };
        let could_identify = |text: &&String| {
            let name = name_of(text);
            let is_identifier = ["no", "nr", "number", "id", "code", "ref", "name"]
                .iter()
                .any(|ending| name.ends_with(ending));
            is_listed(&name, "group plan case company firm")
                || (is_identifier && !name.starts_with("claim") && !is_paid(&name))
        };
        let header = self.header(state.position);
        if let Some(other) = self.texts.iter().find(could_identify) {
            let question =
                Question::which_header(Field::Contract.name(), [&self.texts[state.position], other]);
            let message = format!(
                "{header} or {} could name the contract; say which with columns=contract:HEADER",
                quoted(other)
            );
            let refusal = Refusal::asking(question, message);
            return Err(if self.search.is_one_risk {
                refusal
            } else {
                refusal.with_question(Question::Contract)
            });
        }
        self.note(ColumnChosen::OnlyContract { header: self.texts[state.position].clone() });
        Ok(())
    }

    /// Where each sex has its own table, the ages stand before the rates that they belong to.
    fn check_ages(&self, used: &[UsedColumn]) -> Result<()> {
        let ages = || used.iter().filter(|column| column.field == Field::Age);
        for rate in used.iter().filter(|column| column.field.is_rate() && ages().count() > 1) {
            let nearest = ages().rfind(|age| age.position < rate.position);
            let own = ages()
                .find(|age| age.sex.is_some() && age.sex == rate.field.sex())
                .or(ages().find(|age| age.sex.is_none()));
            if nearest.map(|age| age.position) != own.map(|age| age.position) {
                let choices = ages().map(|age| self.read_as(Field::Age, age.position)).collect();
                return Err(ask(choices, "several columns hold ages, and it is not clear which go with which rates; choose one with columns=age:#1".into()));
            }
        }
        Ok(())
    }
}
