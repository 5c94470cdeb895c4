//! Three replicas on a primary with a synchronous standby, and faults at random moments of every kind of write.

use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, seq::SliceRandom};

use crate::prelude::*;

const REPLICAS: usize = 3;
const CONTRACTS: usize = 1100;
/// More than a chunk, so that an import is several statements.
const IMPORTED_ROWS: usize = 8100;
/// Operators are promised that writes work again within this time of a fault.
const RECOVERY: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    KillService,
    KillPostgres,
    Failover,
    Silence,
}

/// A night's change moves the valuation day, adds two claims, and removes one claim of the night before.
fn nightly_change(night: usize) -> Value {
    let day = chrono::NaiveDate::from_ymd_opt(2000, 1, 1).unwrap() + chrono::Days::new(night as u64);
    let claim = |id: String| {
        json!({
            "contract": "F", "claim_id": id, "occurred_on": "2000-01-01", "reported_on": day, "amount": night + 1,
        })
    };
    let removed = match night {
        0 => json!([]),
        _ => json!([{"contract": "F", "claim_id": format!("goes {}", night - 1)}]),
    };
    json!({
        "valued_on": day,
        "periods": [{"contract": "F", "period_start": "2000-01-01", "exposure": 1e6}],
        "claims": [claim(format!("stays {night}")), claim(format!("goes {night}"))],
        "removed_claims": removed,
    })
}

/// The claims that stay have the amounts 1 to `nights`. One of the last night's claims has not been removed yet.
fn assert_no_change_is_lost_or_doubled(site: &Site, nights: usize) {
    let contract = site.primary.replica(&[]).at("feed").get("/contracts/F").ok();
    assert_eq!(contract["revision"], nights);
    assert_eq!(contract["history"][0]["claim_count"], (nights + 1) as f64);
    assert_eq!(contract["history"][0]["claim_amount"], (nights * (nights + 1) / 2 + nights) as f64);
}

fn book_path(rest: &str) -> String {
    format!("/v1/portfolios/book/{rest}")
}

/// The SQL, from the table's name on, that finds the revision which an answer acknowledged.
fn revision_row(portfolio: &str, answer: &Value) -> String {
    let revision = &answer["revision"];
    let sha256 = answer["data_sha256"].as_str().unwrap();
    format!(
        "revisions JOIN portfolios ON id = portfolio_id \
         WHERE name = '{portfolio}' AND revisions.revision = {revision} AND data_sha256 = '{sha256}'"
    )
}

struct Writers {
    replicas: RwLock<Vec<Api>>,
    is_over: AtomicBool,
}

impl Writers {
    /// Sends a request to each replica in turn until one acknowledges it.
    ///
    /// `key` is the `Idempotency-Key` of every attempt. If it is empty, the request has none.
    fn send(&self, turn: usize, key: &str, method: &str, path: &str, body: impl ToString) -> Value {
        let mut turns = turn..;
        eventually(path, || {
            let replica = turns.next().unwrap() % REPLICAS;
            let api = self.replicas.read().unwrap()[replica].with("prefer", "").with("idempotency-key", key);
            match api.try_send(method, path, body.to_string().as_bytes()) {
                Ok(answer) if answer.status != 503 => Some(answer.ok()),
                _ => None,
            }
        })
    }

    /// Starts a job, waits until it has succeeded, and returns its id.
    fn run_job(&self, turn: usize, key: &str, path: &str, body: Value) -> String {
        let job = id(&self.send(turn, key, "POST", path, body)).to_owned();
        let ended = eventually("the job ends", || {
            std::thread::sleep(Duration::from_millis(150));
            let state = self.send(turn, "", "GET", &format!("/v1/jobs/{job}"), "");
            state["finished_at"].is_string().then_some(state)
        });
        assert_eq!(ended["status"], "succeeded", "{ended}");
        job
    }

    /// Changes the book's data, in a way that depends on the turn.
    fn change_data(&self, turn: usize, key: &str) -> Value {
        match turn % 5 {
            0 => {
                let claims = format!("contract,year,amount\nGL-0003,2024,{}", turn + 1);
                self.send(turn, key, "POST", &book_path("claims"), claims)
            }
            1 => {
                let row =
                    json!({"year": 2024, "risk_group": "retail", "expected_claims": 1, "claim_count": turn});
                self.send(turn, "", "PUT", &book_path("contracts/GL-0002"), json!({"history": [row]}))
            }
            2 => {
                let census = "contract,year,rate,benefit,died\nGL-0004,2024,0.01,1000,0";
                self.send(turn, key, "POST", &book_path("census"), census)
            }
            3 => {
                let merger = json!({"contracts": ["GL-0006"], "reason": "They joined"});
                self.send(turn, key, "POST", &book_path("contracts/GL-0005/merge"), merger)
            }
            _ => self.send(turn, key, "POST", &book_path("revisions/1/restore"), json!({"reason": "Back"})),
        }
    }

    /// Stores a setting that depends on the turn. Returns the SQL, from the table's name on, that finds its version.
    fn store_setting(&self, turn: usize) -> String {
        let settings = [
            (
                "contracts/GL-0001/judgements",
                json!({"external_information": {"level": 1.1}}).to_string(),
                "judgements WHERE",
            ),
            ("plans/own", json!({"all": {"flat": 1}}).to_string(), "definitions WHERE kind = 'plan' AND"),
            ("loadings/own", json!({}).to_string(), "definitions WHERE kind = 'loadings' AND"),
            ("qualities/own", json!({"ratio": 0.5}).to_string(), "qualities WHERE"),
            ("rate-tables/own", "age,rate\n40,0.001".into(), "rate_tables WHERE"),
            (
                "models/other",
                json!({"window": turn % 399 + 2}).to_string(),
                "(SELECT (details ->> 'version')::integer FROM audit_log WHERE subject = 'other') \
                 AS own (version) WHERE",
            ),
        ];
        let (path, body, table) = &settings[turn % settings.len()];
        let version = &self.send(turn, "", "PUT", &book_path(path), body)["version"];
        format!("{table} version = {version}")
    }

    /// Makes one write of a kind. Returns the SQL, from the table's name on, that finds what was written.
    fn write(&self, kind: &str, turn: usize) -> String {
        let key = format!("{kind} {turn}");
        let record_quote = |key: &str| {
            let request = json!({"contract": "GL-0001", "reference": kind});
            id(&self.send(turn, key, "POST", &book_path("quotes"), request)).to_owned()
        };
        match kind {
            "quote" => format!("quotes WHERE id = '{}'", record_quote("")),
            "repeated quote" => format!("quotes WHERE id = '{}'", record_quote(&key)),
            "void" => {
                let path = format!("/v1/quotes/{}/void", record_quote(&key));
                let voided = self.send(turn, "", "POST", &path, json!({"reason": "A slip"}));
                format!("voids WHERE subject = '{}'", id(&voided))
            }
            "import" => {
                let rows: String =
                    (0..IMPORTED_ROWS).map(|row| format!("{row},2024,{}\n", turn + 1)).collect();
                let file = format!("contract,year,exposure\n{rows}");
                let answer = self.send(turn, &key, "POST", "/v1/portfolios/imports/experience", file);
                revision_row("imports", &answer)
            }
            "data" => revision_row("book", &self.change_data(turn, &key)),
            "change" => {
                // No `Idempotency-Key`: a change must be safe to send again by itself.
                let answer = self.send(turn, "", "POST", "/v1/portfolios/feed/changes", nightly_change(turn));
                revision_row("feed", &answer)
            }
            "setting" => self.store_setting(turn),
            "key" => {
                let created = self.send(turn, &key, "POST", "/v1/keys", json!({"role": "viewer"}));
                let revoked = self.send(turn, "", "DELETE", &format!("/v1/keys/{}", id(&created)), "");
                format!("keys WHERE revoked_at IS NOT NULL AND id = '{}'", id(&revoked))
            }
            "fit" => {
                let job =
                    self.run_job(turn, &key, &book_path("models/default/fits"), json!({"activate": true}));
                format!("jobs WHERE id = '{job}'")
            }
            _ => {
                let job = self.run_job(turn, &key, &book_path("renewals"), json!({}));
                format!("jobs WHERE id = '{job}'")
            }
        }
    }

    /// Makes writes of one kind until the test is over. Returns the SQL that finds each of them.
    fn keep_writing(&self, kind: &str, pause: Duration) -> Vec<String> {
        let mut writes = Vec::new();
        while !self.is_over.load(Ordering::Relaxed) {
            let turn = writes.len();
            writes.push(self.write(kind, turn));
            std::thread::sleep(pause);
        }
        writes
    }
}

/// The kinds of write, each with the milliseconds that its writer pauses between two writes.
const KINDS: [(&str, u64); 10] = [
    ("quote", 30),
    ("repeated quote", 30),
    ("void", 300),
    ("import", 1500),
    ("data", 300),
    ("setting", 200),
    ("key", 500),
    ("fit", 1000),
    ("renewal", 4000),
    ("change", 200),
];

struct Site {
    replicas: Vec<Replica>,
    relays: [Relay; REPLICAS],
    standby: Database,
    primary: Database,
}

impl Site {
    /// Starts the databases and the replicas, and waits until every replica can price from the book's first fit.
    fn start() -> Self {
        let primary = Database::on(Postgres::start());
        let standby = primary.standby();
        primary.set("synchronous_standby_names", "*");
        standby.set("synchronous_standby_names", "*");
        let relays = [(); REPLICAS].map(|()| Relay::to(&primary));
        let replicas: Vec<Replica> =
            relays.iter().map(|relay| relay.in_front_of(&primary).replica(&[])).collect();

        replicas[0].portfolio("imports");
        replicas[0].portfolio("feed");
        replicas[0].portfolio("book").import(simulated(&["--contracts", &CONTRACTS.to_string()]));
        replicas[0].at("book").fit("default", json!({}));
        for replica in &replicas {
            eventually("all know the fit", || {
                replica.at("book").get("/contracts/GL-0001/premium").json().get("lines").cloned()
            });
        }
        Self { replicas, relays, standby, primary }
    }

    fn suffer(&mut self, fault: Fault, victim: usize) {
        match fault {
            Fault::KillService => {
                self.replicas[victim].end(Signal::SIGKILL);
                self.replicas[victim] = self.relays[victim].in_front_of(&self.primary).replica(&[]);
            }
            Fault::KillPostgres => {
                kill_postgres(self.primary.server.data_dir());
                eventually("PostgreSQL starts", || self.primary.server.cluster.resume().ok());
            }
            Fault::Failover => {
                kill_postgres(self.primary.server.data_dir());
                self.standby.promote();
                self.relays.iter().for_each(|relay| relay.lead_to(&self.standby));
                let next = self.standby.standby();
                self.primary = std::mem::replace(&mut self.standby, next);
            }
            Fault::Silence => self.relays[victim].silence(false),
        }
    }

    /// How long it takes until every replica has stored a change to the portfolio that all writers lock.
    fn recovery(&self) -> Duration {
        let started = Instant::now();
        for replica in &self.replicas {
            eventually("writes work", || {
                (replica.at("book").put("", json!({"currency": "CHF"})).status == 200).then_some(())
            });
        }
        started.elapsed()
    }
}

fn assert_nothing_is_half_there(database: &Database, repeated_quotes: usize) {
    let no_repeat_is_stored =
        format!("SELECT count(*) = {repeated_quotes} FROM quotes WHERE reference = 'repeated quote'");
    let invariants = [
        (
            "revisions are counted and audited",
            "SELECT count(*) = (SELECT sum(revision) FROM portfolios) \
                AND count(*) = (SELECT count(*) FROM audit_log WHERE subject LIKE 'revision %') \
             FROM revisions",
        ),
        (
            "one fit and one activation a job",
            "SELECT count(*) = (SELECT count(*) FROM fits) AND count(*) = (SELECT count(*) FROM activations) \
             FROM jobs WHERE kind = 'fit'",
        ),
        (
            "one result a contract",
            "SELECT bool_and(\
                (SELECT ARRAY[count(*), count(DISTINCT contract)] FROM renewal_results WHERE renewal = id) \
                = ARRAY[contracts, contracts]) \
             FROM jobs JOIN revisions \
                ON (revisions.portfolio_id, revision) = (jobs.portfolio_id, (task ->> 'revision')::integer) \
             WHERE kind = 'renewal'",
        ),
        (
            "one quote a result",
            "SELECT count(*) = (SELECT count(quote) FROM renewal_results) AND count(*) = count(quote) \
             FROM quotes LEFT JOIN renewal_results ON quote = id \
             WHERE quotes.renewal IS NOT NULL",
        ),
        (
            "voids are audited",
            "SELECT count(*) = (SELECT count(*) FROM audit_log WHERE action = 'quote.voided') FROM voids",
        ),
        ("a repeat stores nothing", no_repeat_is_stored.as_str()),
    ];
    for (what, query) in invariants {
        assert_eq!(database.sql(query), "t", "{what}");
    }
    assert!(output_of(&mut database.command(&["verify"])).contains("every quote replays"));
}

/// `SOAK` holds two numbers: how often the service is killed, and how often each other fault happens.
fn planned_faults() -> Vec<Fault> {
    let soak = std::env::var("SOAK").unwrap_or("6 2".into());
    let counts: Vec<usize> = soak.split(' ').map(|count| count.parse().unwrap()).collect();
    let mut faults = vec![Fault::KillService; counts[0]];
    faults.extend([Fault::KillPostgres, Fault::Failover, Fault::Silence].repeat(counts[1]));
    faults
}

#[test]
fn every_acknowledged_write_survives_and_none_is_half_there() {
    let mut faults = planned_faults();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(9);
    faults.shuffle(&mut random);

    let mut site = Site::start();
    let writers = Writers {
        replicas: RwLock::new(site.replicas.iter().map(|replica| replica.root()).collect()),
        is_over: false.into(),
    };

    let mut slowest = Duration::ZERO;
    let acknowledged = std::thread::scope(|threads| {
        let writers = &writers;
        let writing = KINDS.map(|(kind, pause)| {
            threads.spawn(move || writers.keep_writing(kind, Duration::from_millis(pause)))
        });
        // A panic is caught so that the writers can be told to stop. The scope would wait for them for ever.
        let suffered = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            for &fault in &faults {
                // A writer ends early only if it has failed.
                if writing.iter().any(|writer| writer.is_finished()) {
                    break;
                }
                std::thread::sleep(Duration::from_millis(random.random_range(50..450)));
                let victim = random.random_range(0..REPLICAS);
                site.suffer(fault, victim);
                writers.replicas.write().unwrap()[victim] = site.replicas[victim].root();
                if fault != Fault::KillService {
                    slowest = slowest.max(site.recovery());
                    assert!(slowest < RECOVERY, "{fault:?}: {slowest:?}");
                    site.relays[victim].heal();
                }
            }
        }));
        writers.is_over.store(true, Ordering::Relaxed);
        let acknowledged = writing.map(|writer| writer.join().unwrap());
        suffered.unwrap();
        acknowledged
    });

    let retried = site.primary.sql("SELECT count(*) FROM jobs WHERE attempts > 1");
    println!("{} faults; slowest recovery {slowest:?}; {retried} jobs were interrupted", faults.len());
    for ((kind, _), writes) in KINDS.iter().zip(&acknowledged) {
        println!("{} acknowledged: {kind}", writes.len());
        assert!(!writes.is_empty());
        for batch in writes.chunks(500) {
            let checks: Vec<String> =
                batch.iter().map(|write| format!("EXISTS (SELECT FROM {write})")).collect();
            assert_eq!(site.primary.sql(&format!("SELECT {}", checks.join(" AND "))), "t", "{kind}");
        }
    }

    let count_of = |wanted: &str| {
        let position = KINDS.iter().position(|(kind, _)| *kind == wanted).unwrap();
        acknowledged[position].len()
    };
    assert_nothing_is_half_there(&site.primary, count_of("repeated quote"));
    assert_no_change_is_lost_or_doubled(&site, count_of("change"));
}
