//! A book that is fed night by night prices as the same facts do when they are loaded whole.

use std::collections::{BTreeMap, HashMap};

use chrono::{Datelike, Days, Months, NaiveDate};
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::feed::send;
use crate::prelude::*;

const LINES: [&str; 2] = ["death", "disability"];
const FIRST_DAY: NaiveDate = NaiveDate::from_ymd_opt(2021, 1, 1).unwrap();
const FIRST_NIGHT: NaiveDate = NaiveDate::from_ymd_opt(2023, 10, 20).unwrap();

/// The start of a day in years, with every month a twelfth.
fn time(day: NaiveDate) -> f64 {
    let days = f64::from(day.day0()) / f64::from(day.num_days_in_month());
    f64::from(day.year()) + (f64::from(day.month0()) + days) / 12.0
}

#[derive(Default)]
struct Scheme {
    /// The expected claims of each policy year, by its first day. Both lines have the same.
    years: BTreeMap<NaiveDate, f64>,
    last_day: Option<NaiveDate>,
}

#[derive(Clone)]
struct Claim {
    contract: String,
    line: &'static str,
    occurred_on: NaiveDate,
    reported_on: NaiveDate,
    amount: u32,
}

/// The policy admin system. It keeps the facts, and the change that it has not sent yet.
struct System {
    random: ChaCha8Rng,
    day: NaiveDate,
    schemes: BTreeMap<String, Scheme>,
    claims: BTreeMap<String, Claim>,
    claims_made: usize,
    /// The next change's items, keyed by list and then by subject, so that only a subject's latest state is sent.
    unsent: BTreeMap<&'static str, BTreeMap<String, Value>>,
}

type Event = fn(&mut System);

fn group_of(contract: &str) -> &'static str {
    ["retail", "finance", "transport"][contract[2..].parse::<usize>().unwrap() % 3]
}

impl System {
    fn new(seed: u64, contracts: usize) -> Self {
        let mut system = Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            day: FIRST_NIGHT,
            schemes: BTreeMap::new(),
            claims: BTreeMap::new(),
            claims_made: 0,
            unsent: BTreeMap::new(),
        };
        for _ in 0..contracts {
            let start = FIRST_DAY + Months::new(system.random.random_range(0..12));
            system.write_scheme(start);
        }
        system.renew();
        for _ in 0..(5 * contracts).min(1500) {
            system.report_claim(FIRST_DAY);
        }
        system
    }

    fn note(&mut self, list: &'static str, subject: String, item: Value) {
        self.unsent.entry(list).or_default().insert(subject, item);
    }

    fn book_year(&mut self, contract: &str, start: NaiveDate) {
        let expected = f64::from(self.random.random_range(20..400)) / 100.0;
        self.schemes.entry(contract.into()).or_default().years.insert(start, expected);
        for line in LINES {
            let row = json!({
                "contract": contract, "line": line, "risk_group": group_of(contract), "period_start": start,
                "expected_claims": expected, "base_premium": 50_000.0 * expected,
            });
            self.note("periods", format!("{contract} {line} {start}"), row);
        }
    }

    fn write_scheme(&mut self, start: NaiveDate) {
        self.book_year(&format!("S-{}", self.schemes.len()), start);
    }

    fn renew(&mut self) {
        let running = self.schemes.iter().filter(|(_, scheme)| scheme.last_day.is_none());
        let latest_starts: Vec<_> =
            running.map(|(name, scheme)| (name.clone(), *scheme.years.keys().last().unwrap())).collect();
        for (contract, mut start) in latest_starts {
            while start + Months::new(12) <= self.day {
                start = start + Months::new(12);
                self.book_year(&contract, start);
            }
        }
    }

    fn any_contract(&mut self) -> String {
        self.schemes.keys().choose(&mut self.random).unwrap().clone()
    }

    fn day_between(&mut self, first: NaiveDate, last: NaiveDate) -> NaiveDate {
        first + Days::new(self.random.random_range(0..=(last - first).num_days() as u64))
    }

    fn store_claim(&mut self, id: String, claim: Claim) {
        let Claim { contract, line, occurred_on, reported_on, amount } = &claim;
        let item = json!({
            "contract": contract, "line": line, "claim_id": id,
            "occurred_on": occurred_on, "reported_on": reported_on, "amount": amount,
        });
        self.note("claims", id.clone(), item);
        self.claims.insert(id, claim);
    }

    /// Adds a claim that was reported on or after `since`, up to a year late.
    fn report_claim(&mut self, since: NaiveDate) {
        let contract = self.any_contract();
        let first_day = *self.schemes[&contract].years.keys().next().unwrap();
        let reported_on = self.day_between(since.max(first_day), self.day);
        let longest_delay = if self.random.random_bool(0.7) { 25 } else { 365 };
        let occurred_on =
            self.day_between(first_day.max(reported_on - Days::new(longest_delay)), reported_on);
        let line = LINES[self.random.random_range(0..2)];
        let amount = self.random.random_range(1000..200_000);

        self.claims_made += 1;
        self.store_claim(
            format!("C{}", self.claims_made),
            Claim { contract, line, occurred_on, reported_on, amount },
        );
    }

    fn any_sent_claim(&mut self) -> (String, Claim) {
        let is_sent = |id: &&String| self.unsent.get("claims").is_none_or(|unsent| !unsent.contains_key(*id));
        let id = self.claims.keys().filter(is_sent).choose(&mut self.random).unwrap().clone();
        (id.clone(), self.claims[&id].clone())
    }

    fn correct_claim(&mut self) {
        let (id, mut claim) = self.any_sent_claim();
        claim.amount = self.random.random_range(1000..200_000);
        claim.occurred_on =
            self.day_between(FIRST_DAY.max(claim.reported_on - Days::new(200)), claim.reported_on);
        self.store_claim(id, claim);
    }

    fn decline_claim(&mut self) {
        let (id, claim) = self.any_sent_claim();
        self.claims.remove(&id);
        self.note("removed_claims", id.clone(), json!({"contract": claim.contract, "claim_id": id}));
    }

    /// Books a year anew. This may hit a cancelled scheme, whose year the system keeps at its booked length.
    fn correct_volume(&mut self) {
        let contract = self.any_contract();
        let start = *self.schemes[&contract].years.keys().choose(&mut self.random).unwrap();
        self.book_year(&contract, start);
    }

    /// Cancels a scheme with effect from up to half a year ago. If it is cancelled already, this corrects the day.
    fn cancel(&mut self) {
        let contract = self.any_contract();
        let years = &self.schemes[&contract].years;
        let (first_day, last_start) = (*years.keys().next().unwrap(), *years.keys().last().unwrap());
        let latest = self.day.min(last_start + Months::new(12) - Days::new(1));
        let last_day = self.day_between(first_day.max(latest - Days::new(180)), latest);

        let scheme = self.schemes.get_mut(&contract).unwrap();
        scheme.years.retain(|&start, _| start <= last_day);
        scheme.last_day = Some(last_day);
        self.note("ended", contract.clone(), json!({"contract": contract, "last_day": last_day}));
    }

    fn live_through_a_night(&mut self) {
        let since = self.day + Days::new(1);
        self.day = self.day_between(since, since + Days::new(6));
        self.renew();
        let is_quiet = self.random.random_bool(0.2);
        if is_quiet {
            return;
        }

        let events: [(f64, Event); 5] = [
            (0.2, |system| system.write_scheme(system.day.with_day(1).unwrap())),
            (0.6, Self::correct_claim),
            (0.4, Self::decline_claim),
            (0.4, Self::correct_volume),
            (0.4, Self::cancel),
        ];
        for (chance, event) in events {
            if self.random.random_bool(chance) {
                event(self);
            }
        }
        for _ in 0..self.random.random_range(0..6) {
            self.report_claim(since);
        }
    }

    fn take_change(&mut self) -> Value {
        let mut change = json!({"valued_on": self.day});
        for (list, items) in std::mem::take(&mut self.unsent) {
            change[list] = items.into_values().collect();
        }
        change
    }

    fn experience_file(&self) -> String {
        let mut file =
            "contract,line,risk_group,period_start,period_end,expected_claims,base_premium,cover_ended\n"
                .to_owned();
        for (contract, scheme) in &self.schemes {
            for (&start, yearly) in &scheme.years {
                let booked_end = start + Months::new(12) - Days::new(1);
                let end = scheme.last_day.map_or(booked_end, |last_day| last_day.min(booked_end));
                let expected = yearly * (time(end + Days::new(1)) - time(start));
                let base_premium = 50_000.0 * expected;
                let group = group_of(contract);
                let is_ended = Some(end) == scheme.last_day;
                for line in LINES {
                    file += &format!(
                        "{contract},{line},{group},{start},{end},{expected},{base_premium},{is_ended}\n"
                    );
                }
            }
        }
        file
    }

    fn loss_run(&self) -> String {
        let mut file = "claim_id,contract,line,occurred_on,reported_on,amount\n".to_owned();
        for (id, Claim { contract, line, occurred_on, reported_on, amount }) in &self.claims {
            file += &format!("{id},{contract},{line},{occurred_on},{reported_on},{amount}\n");
        }
        file
    }

    fn load_whole(&self, book: &Api) {
        let day = self.day;
        book.send("POST", &format!("/experience?valued_on={day}&annual=none"), self.experience_file()).ok();
        let claims_path = format!("/claims?valued_on={day}&totals=all&claims_from={FIRST_DAY}");
        book.send("POST", &claims_path, self.loss_run()).ok();
    }
}

/// The premiums of the contracts in force, under a model that reads amounts, the claims' days and the valuation day.
fn premiums(book: &Api) -> HashMap<String, f64> {
    let model = json!({"method": "frequency_severity", "development": "estimate", "level": {"trend": 0.02}});
    let fit = book.fit("default", model);
    let request =
        json!({"fit": id(&fit), "effective_date": "2025-01-01", "include": "in_force", "dry_run": true});
    let renewal = book.post("/renewals", request).ok();
    column(&book.root(), &format!("/v1/renewals/{}/download", id(&renewal)), "premium")
}

fn assert_fed_prices_as_whole(seed: u64, contracts: usize, nights: usize, compared_every: usize) {
    let mut app = TestApp::start();
    let mut system = System::new(seed, contracts);
    let mut luck = ChaCha8Rng::seed_from_u64(seed);
    let mut last_change = system.take_change();
    send(&app.portfolio("fed"), last_change.clone());

    for night in 1..=nights {
        if luck.random_bool(0.25) {
            app.replica.end(Signal::SIGKILL);
            app.replica = app.database.replica(&[]);
        }

        let fed = app.at("fed");
        system.live_through_a_night();
        let change = system.take_change();
        assert_eq!(send(&fed, change.clone())["unchanged"], false);
        if luck.random_bool(0.3) {
            assert_eq!(send(&fed, change.clone())["unchanged"], true);
            fed.post("/changes", last_change).problem(422, "change_out_of_date");
        }
        last_change = change;

        if night % compared_every == 0 {
            let whole = app.portfolio(&format!("whole-{night}"));
            system.load_whole(&whole);
            let expected = premiums(&whole);
            let in_force = system.schemes.values().filter(|scheme| scheme.last_day.is_none()).count();
            assert_eq!(expected.len(), in_force);
            assert_eq!(premiums(&fed), expected, "seed {seed}, night {night}");
            crate::reporting::assert_views_show_the_book(&app, "fed");
        }
    }
    assert!(output_of(&mut app.database.command(&["verify"])).contains("every quote replays"));
}

#[test]
fn a_small_book_that_is_fed_prices_every_night_as_one_loaded_whole() {
    for seed in 1..=2 {
        assert_fed_prices_as_whole(seed, 40, 24, 1);
    }
}

/// Only a book of this size is patched in memory, and hashed in sections.
#[test]
fn so_does_a_book_of_over_a_thousand_contracts() {
    assert_fed_prices_as_whole(3, 1100, 24, 8);
}
