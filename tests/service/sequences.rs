//! Random sequences of all that can be done to a book and its quotes, held against a plain model of the same.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, Months, NaiveDate};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::chains::{rows, void};
use crate::prelude::*;

const CONTRACTS: [&str; 5] = ["A", "B", "C", "D", "E"];
const YEARS: [i32; 3] = [2021, 2022, 2023];
const SEEDS: u64 = 6;
const STEPS: usize = 45;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    contract: String,
    occurred_on: NaiveDate,
    reported_on: NaiveDate,
    amount: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Single,
    /// Holds the renewal's index in `Model::renewals`.
    Renewal(usize),
}

struct Quote {
    id: Value,
    contract: String,
    origin: Origin,
    is_void: bool,
}

/// What should be stored, worked out without the service.
struct Model {
    book: Api,
    random: ChaCha8Rng,
    valued_on: NaiveDate,
    claims: Vec<Claim>,
    /// The claims of each revision since the first loss run.
    revisions: BTreeMap<i64, Vec<Claim>>,
    /// Each chain's quotes, in the order in which they were recorded. A single quote's chain is keyed by
    /// the id of its first quote, and a renewal's chain by its contract and year.
    chains: BTreeMap<String, Vec<Quote>>,
    renewals: Vec<Value>,
}

fn day(text: &Value) -> NaiveDate {
    text.as_str().unwrap().parse().unwrap()
}

fn renewal_chain(contract: &str, year: i32) -> String {
    format!("{contract} {year}")
}

impl Model {
    fn start(api: &Api, seed: u64) -> Self {
        let book = api.portfolio(&format!("book{seed}"));
        let mut periods = "contract,period_start,expected_claims,base_premium\n".to_owned();
        for (number, contract) in CONTRACTS.iter().enumerate() {
            for year in YEARS {
                periods += &format!("{contract},{year}-{:02}-01,2,1000\n", 1 + 3 * (number % 3));
            }
        }
        book.import(periods);

        let mut model = Self {
            book,
            random: ChaCha8Rng::seed_from_u64(seed),
            valued_on: NaiveDate::from_ymd_opt(2023, 10, 31).unwrap(),
            claims: Vec::new(),
            revisions: BTreeMap::new(),
            chains: BTreeMap::new(),
            renewals: Vec::new(),
        };
        for _ in 0..25 {
            model.add_claim();
        }
        model.send_loss_run("&totals=all&claims_from=2020-01-01");
        model.book.fit("default", given_model());
        model
    }

    fn contracts(&self) -> Vec<String> {
        self.book.items("/contracts").iter().map(|item| item["contract"].as_str().unwrap().into()).collect()
    }

    fn any_contract(&mut self) -> String {
        self.contracts().choose(&mut self.random).unwrap().clone()
    }

    fn note_revision(&mut self, answer: Answer) {
        self.revisions.insert(answer.ok()["revision"].as_i64().unwrap(), self.claims.clone());
    }

    /// Adds a random claim. Some claims lie before their contract's first period, and amounts repeat.
    fn add_claim(&mut self) {
        let occurred_on =
            NaiveDate::from_ymd_opt(2020, 10, 1).unwrap() + Days::new(self.random.random_range(0..1000));
        let reported_on = occurred_on + Days::new(self.random.random_range(0..90));
        let claim = Claim {
            contract: self.any_contract(),
            occurred_on,
            reported_on,
            amount: self.random.random_range(1..5) * 100,
        };
        self.claims.push(claim);
    }

    fn send_loss_run(&mut self, options: &str) {
        let mut file = "contract,occurred_on,reported_on,amount\n".to_owned();
        for Claim { contract, occurred_on, reported_on, amount } in &self.claims {
            file += &format!("{contract},{occurred_on},{reported_on},{amount}\n");
        }
        self.note_revision(self.book.send(
            "POST",
            &format!("/claims?valued_on={}{options}", self.valued_on),
            file,
        ));
    }

    fn newer_loss_run(&mut self) {
        self.valued_on = self.valued_on + Days::new(3);
        self.add_claim();
        let options =
            *["", "&totals=all&claims_from=2020-01-01", "&mode=replace"].choose(&mut self.random).unwrap();
        self.send_loss_run(options);
    }

    fn history(&self, contract: &str) -> Vec<Value> {
        self.book.get(&format!("/contracts/{contract}")).ok()["history"].as_array().unwrap().clone()
    }

    fn import_again(&mut self) {
        let contract = self.any_contract();
        let (route, columns, figures) = if self.random.random_bool(0.5) {
            ("experience", "expected_claims,base_premium", "3,1500")
        } else {
            ("census", "rate,benefit", "0.09,20000")
        };
        let mut file = format!("contract,period_start,period_end,{columns}\n");
        for row in self.history(&contract) {
            file +=
                &format!("{contract},{},{},{figures}\n", day(&row["period_start"]), day(&row["period_end"]));
        }
        self.note_revision(self.book.send("POST", &format!("/{route}?annual=none"), file));
    }

    fn correct(&mut self, contract: &str, history: Vec<Value>) {
        self.note_revision(self.book.put(&format!("/contracts/{contract}"), json!({"history": history})));
    }

    /// Moves all of a contract's periods a month earlier, with or without their lists of claims.
    fn move_periods(&mut self) {
        let contract = self.any_contract();
        let mut history = self.history(&contract);
        let keeps_lists = self.random.random_bool(0.5);
        for row in &mut history {
            let start = day(&row["period_start"]) - Months::new(1);
            let end = day(&row["period_end"]) + Days::new(1) - Months::new(1) - Days::new(1);
            *row = with(row, json!({"year": start.year(), "period_start": start, "period_end": end}));
            if !keeps_lists {
                *row = with(row, json!({"claims": null, "claim_count": null, "claim_amount": null}));
            }
        }
        self.correct(&contract, history);
    }

    fn change_an_amount(&mut self) {
        let contract = self.any_contract();
        let mut history = self.history(&contract);
        let Some(row) = history.iter_mut().find(|row| row["claims"].is_array()) else { return };
        let days = day(&row["period_start"])..=day(&row["period_end"]);
        self.claims.sort();
        let mut listed: Vec<&mut Claim> = self
            .claims
            .iter_mut()
            .filter(|claim| claim.contract == contract && days.contains(&claim.occurred_on))
            .collect();

        let place = self.random.random_range(0..listed.len());
        listed[place].amount = self.random.random_range(1..5) * 100;
        row["claims"][place] = listed[place].amount.into();
        self.correct(&contract, history);
    }

    fn merge(&mut self) {
        let contracts = self.contracts();
        if contracts.len() < 3 {
            return;
        }
        let pair: Vec<&String> = contracts.sample(&mut self.random, 2).collect();
        let (survivor, absorbed) = (pair[0], pair[1]);
        let request = json!({"contracts": [absorbed], "reason": "Takeover"});
        let answer = self.book.post(&format!("/contracts/{survivor}/merge"), request);
        // Periods that were moved to end before the valuation day cannot be brought to one end.
        if answer.status == 422 {
            assert!(answer.problem(422, "periods_overlap").to_string().contains("only part of their volume"));
            return;
        }
        for claim in self.claims.iter_mut().filter(|claim| claim.contract == *absorbed) {
            claim.contract.clone_from(survivor);
        }
        self.note_revision(answer);
    }

    fn restore(&mut self) {
        let revisions: Vec<i64> = self.revisions.keys().copied().collect();
        let revision = *revisions.choose(&mut self.random).unwrap();
        self.claims = self.revisions[&revision].clone();
        self.note_revision(
            self.book.post(&format!("/revisions/{revision}/restore"), json!({"reason": "A mistake"})),
        );
    }

    /// The chain's latest quote that is not void.
    fn standing(&self, chain: &str) -> Option<&Quote> {
        self.chains.get(chain)?.iter().rfind(|quote| !quote.is_void)
    }

    fn renew(&mut self) {
        let year = self.random.random_range(2401..=2402);
        let renewal = self.book.post("/renewals", json!({"effective_date": format!("{year}-01-01")})).ok();
        for result in renewal["results"].as_array().unwrap() {
            let contract = result["contract"].as_str().unwrap();
            let is_merged = result["warnings"].to_string().contains("previous_merged");
            if let Some(last_year) = self.standing(&renewal_chain(contract, year - 1))
                && !is_merged
            {
                let built_on =
                    self.book.root().get(&format!("/v1/quotes/{}", last_year.id.as_str().unwrap())).ok();
                assert_eq!(result["previous_premium"], built_on["premium"]);
            }

            let origin = Origin::Renewal(self.renewals.len());
            let quote =
                Quote { id: result["quote"].clone(), contract: contract.into(), origin, is_void: false };
            self.chains.entry(renewal_chain(contract, year)).or_default().push(quote);
        }
        self.renewals.push(renewal["id"].clone());
    }

    fn record(&mut self, contract: &str, supersedes: &Value) -> Answer {
        let base_premium = self.random.random_range(500..5000);
        self.book.post(
            "/quotes",
            json!({"contract": contract, "base_premium": base_premium, "supersedes": supersedes}),
        )
    }

    fn quote(&mut self) {
        let contract = self.any_contract();
        let quote = self.record(&contract, &Value::Null).ok();
        let first = Quote { id: quote["id"].clone(), contract, origin: Origin::Single, is_void: false };
        self.chains.insert(id(&quote).into(), vec![first]);
    }

    /// Picks a random quote, as its chain's name and its place in the chain. Returns `None` while there are no quotes.
    fn any_quote(&mut self) -> Option<(String, usize)> {
        let names: Vec<&String> = self.chains.keys().collect();
        let name = names.choose(&mut self.random)?.to_string();
        let place = self.random.random_range(0..self.chains[&name].len());
        Some((name, place))
    }

    fn requote(&mut self) {
        let Some((name, place)) = self.any_quote() else { return };
        let chain = &self.chains[&name];
        let is_superseded = chain[place + 1..].iter().any(|later| !later.is_void);
        let is_void_single = chain[place].is_void && chain[0].origin == Origin::Single;
        let (contract, replaced) = (chain[place].contract.clone(), chain[place].id.clone());

        let answer = self.record(&contract, &replaced);
        if is_superseded {
            answer.problem(409, "already_superseded");
        } else if is_void_single {
            answer.problem(409, "already_void");
        } else {
            let quote =
                Quote { id: answer.ok()["id"].take(), contract, origin: Origin::Single, is_void: false };
            self.chains.get_mut(&name).unwrap().push(quote);
        }
    }

    fn void(&mut self) {
        let Some((name, place)) = self.any_quote() else { return };
        let quote = &mut self.chains.get_mut(&name).unwrap()[place];
        if let Origin::Renewal(number) = quote.origin
            && self.random.random_bool(0.3)
        {
            void(&self.book, "renewals", &self.renewals[number]).ok();
            for quote in
                self.chains.values_mut().flatten().filter(|quote| quote.origin == Origin::Renewal(number))
            {
                quote.is_void = true;
            }
        } else {
            void(&self.book, "quotes", &quote.id).ok();
            quote.is_void = true;
        }
    }

    fn assert_claims_and_totals(&mut self, book: &Api) {
        let read = |row: std::collections::HashMap<String, String>| Claim {
            contract: row["contract"].clone(),
            occurred_on: row["occurred_on"].parse().unwrap(),
            reported_on: row["reported_on"].parse().unwrap(),
            amount: row["amount"].parse().unwrap(),
        };
        let mut stored: Vec<Claim> = rows(&book.get("/claims")).into_iter().map(read).collect();
        stored.sort();
        self.claims.sort();
        assert_eq!(stored, self.claims);

        for period in rows(&book.get("/experience")) {
            let days = period["period_start"].parse().unwrap()..=period["period_end"].parse().unwrap();
            let claims = stored
                .iter()
                .filter(|claim| claim.contract == period["contract"] && days.contains(&claim.occurred_on));
            let totals = [claims.clone().count() as u32, claims.map(|claim| claim.amount).sum()];
            assert_eq!(
                [&period["claim_count"], &period["claim_amount"]],
                totals.map(|total| total.to_string()).each_ref(),
                "{period:?}"
            );
        }
    }

    fn assert_one_stands_in_each_chain(&self) {
        let mut expected: Vec<&str> =
            self.chains.keys().filter_map(|name| self.standing(name)?.id.as_str()).collect();
        expected.sort_unstable_by(|left, right| right.cmp(left));
        let listed = self.book.items("/quotes?status=recorded&limit=200");
        assert_eq!(Vec::from_iter(listed.iter().map(id)), expected);
    }
}

#[test]
fn no_claim_is_lost_totals_agree_with_their_claims_and_one_quote_stands_in_a_chain() {
    let app = TestApp::start();
    type Step = fn(&mut Model);
    let steps: [(&str, Step); 12] = [
        ("loss run", Model::newer_loss_run),
        ("import", Model::import_again),
        ("move", Model::move_periods),
        ("amount", Model::change_an_amount),
        ("merge", Model::merge),
        ("restore", Model::restore),
        ("renew", Model::renew),
        ("quote", Model::quote),
        ("requote", Model::requote),
        ("requote", Model::requote),
        ("void", Model::void),
        ("void", Model::void),
    ];

    let mut models = Vec::new();
    for seed in 0..SEEDS {
        let mut model = Model::start(&app, seed);
        for _ in 0..STEPS {
            let (name, step) = steps.choose(&mut model.random).unwrap();
            println!("seed {seed}: {name}");
            step(&mut model);
            model.assert_claims_and_totals(&model.book.clone());
            model.assert_one_stands_in_each_chain();
        }
        models.push(model);
    }

    let doubled = "SELECT count(*) - count(DISTINCT chain) FROM standing_quotes";
    assert_eq!(app.database.sql(doubled), "0");

    // A replica that starts now makes each book from its stored revisions.
    let fresh = app.database.replica(&[]);
    for (seed, model) in models.iter_mut().enumerate() {
        let name = format!("book{seed}");
        model.assert_claims_and_totals(&fresh.at(&name));
        crate::reporting::assert_views_show_the_book(&app, &name);
        crate::reporting::assert_view_shows_the_quotes(&app, &name);
    }
}
