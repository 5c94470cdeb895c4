//! Three replicas on a primary with a synchronous standby, and faults at random moments of every kind of write.

use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng, seq::SliceRandom};

use crate::prelude::*;

const CONTRACTS: usize = 1100;
/// More than a chunk, so that an import is several statements.
const IMPORTED_ROWS: usize = 8100;
/// The promise to operators.
const RECOVERY: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    KillService,
    KillPostgres,
    Failover,
    Silence,
}

/// Each moves the day, adds two claims, and removes one of the night before.
fn nightly_change(night: usize) -> Value {
    let day = chrono::NaiveDate::from_ymd_opt(2000, 1, 1).unwrap() + chrono::Days::new(night as u64);
    let claim = |id: String| json!({"contract": "F", "claim_id": id, "occurred_on": "2000-01-01", "reported_on": day, "amount": night + 1});
    let removed = Vec::from_iter(
        night.checked_sub(1).map(|before| json!({"contract": "F", "claim_id": format!("goes {before}")})),
    );
    json!({
        "valued_on": day, "periods": [{"contract": "F", "period_start": "2000-01-01", "exposure": 1e6}],
        "claims": [claim(format!("stays {night}")), claim(format!("goes {night}"))], "removed_claims": removed,
    })
}

/// The claims that stay have the amounts 1 to `nights`, and one of the last night's is still to go.
fn assert_no_change_is_lost_or_doubled(site: &Site, nights: usize) {
    let contract = site.primary.replica(&[]).at("feed").get("/contracts/F").ok();
    assert_eq!(contract["revision"], nights);
    assert_eq!(contract["history"][0]["claim_count"], (nights + 1) as f64);
    assert_eq!(contract["history"][0]["claim_amount"], (nights * (nights + 1) / 2 + nights) as f64);
}

struct Writers {
    replicas: RwLock<Vec<Api>>,
    is_over: AtomicBool,
}

impl Writers {
    /// Sends a request to each replica in turn until one acknowledges it, under one `Idempotency-Key` if it has one.
    fn send(&self, turn: usize, key: &str, method: &str, path: &str, body: impl ToString) -> Value {
        let mut turns = turn..;
        eventually(path, || {
            let api = self.replicas.read().unwrap()[turns.next().unwrap() % 3]
                .with("prefer", "")
                .with("idempotency-key", key);
            api.try_send(method, path, body.to_string().as_bytes())
                .ok()
                .filter(|answer| answer.status != 503)
                .map(|answer| answer.ok())
        })
    }

    fn job(&self, turn: usize, key: &str, path: &str, body: Value) -> String {
        let job = id(&self.send(turn, key, "POST", path, body)).to_owned();
        let ended = eventually("the job ends", || {
            std::thread::sleep(Duration::from_millis(150));
            Some(self.send(turn, "", "GET", &format!("/v1/jobs/{job}"), ""))
                .filter(|job| job["finished_at"].is_string())
        });
        assert_eq!(ended["status"], "succeeded", "{ended}");
        job
    }

    /// One write of a kind. It returns the SQL that says whether the write is there.
    fn write(&self, kind: &str, turn: usize) -> String {
        let key = format!("{kind} {turn}");
        let book = |rest: &str| format!("/v1/portfolios/book/{rest}");
        let revision = |portfolio: &str, answer: Value| {
            let sha256 = answer["data_sha256"].as_str().unwrap();
            format!(
                "revisions JOIN portfolios ON id = portfolio_id WHERE name = '{portfolio}' AND revisions.revision = {} AND data_sha256 = '{sha256}'",
                answer["revision"]
            )
        };
        let quote = |key: &str| {
            id(&self.send(
                turn,
                key,
                "POST",
                &book("quotes"),
                json!({"contract": "GL-0001", "reference": kind}),
            ))
            .to_owned()
        };
        match kind {
            "quote" => format!("quotes WHERE id = '{}'", quote("")),
            "repeated quote" => format!("quotes WHERE id = '{}'", quote(&key)),
            "void" => format!("voids WHERE subject = '{}'", id(&self.send(turn, "", "POST", &format!("/v1/quotes/{}/void", quote(&key)), json!({"reason": "A slip"})))),
            "import" => {
                let rows: String = (0..IMPORTED_ROWS).map(|row| format!("{row},2024,{}\n", turn + 1)).collect();
                revision("imports", self.send(turn, &key, "POST", "/v1/portfolios/imports/experience", format!("contract,year,exposure\n{rows}")))
            }
            "data" => revision("book", match turn % 5 {
                0 => self.send(turn, &key, "POST", &book("claims"), format!("contract,year,amount\nGL-0003,2024,{}", turn + 1)),
                1 => self.send(turn, "", "PUT", &book("contracts/GL-0002"), json!({"history": [{"year": 2024, "risk_group": "retail", "expected_claims": 1, "claim_count": turn}]})),
                2 => self.send(turn, &key, "POST", &book("census"), "contract,year,rate,benefit,died\nGL-0004,2024,0.01,1000,0"),
                3 => self.send(turn, &key, "POST", &book("contracts/GL-0005/merge"), json!({"contracts": ["GL-0006"], "reason": "They joined"})),
                _ => self.send(turn, &key, "POST", &book("revisions/1/restore"), json!({"reason": "Back"})),
            }),
            // No `Idempotency-Key`: a change must be safe to send again by itself.
            "change" => revision("feed", self.send(turn, "", "POST", "/v1/portfolios/feed/changes", nightly_change(turn))),
            "setting" => {
                let (path, body, table) = [
                    ("contracts/GL-0001/judgements", json!({"external_information": {"level": 1.1}}).to_string(), "judgements WHERE"),
                    ("plans/own", json!({"all": {"flat": 1}}).to_string(), "definitions WHERE kind = 'plan' AND"),
                    ("loadings/own", json!({}).to_string(), "definitions WHERE kind = 'loadings' AND"),
                    ("qualities/own", json!({"ratio": 0.5}).to_string(), "qualities WHERE"),
                    ("rate-tables/own", "age,rate\n40,0.001".into(), "rate_tables WHERE"),
                    ("models/other", json!({"window": turn % 399 + 2}).to_string(), "(SELECT (details ->> 'version')::integer FROM audit_log WHERE subject = 'other') AS own (version) WHERE"),
                ][turn % 6].clone();
                let version = &self.send(turn, "", "PUT", &book(path), body)["version"];
                format!("{table} version = {version}")
            }
            "key" => {
                let made = self.send(turn, &key, "POST", "/v1/keys", json!({"role": "viewer"}));
                format!("keys WHERE revoked_at IS NOT NULL AND id = '{}'", id(&self.send(turn, "", "DELETE", &format!("/v1/keys/{}", id(&made)), "")))
            }
            "fit" => format!("jobs WHERE id = '{}'", self.job(turn, &key, &book("models/default/fits"), json!({"activate": true}))),
            _ => format!("jobs WHERE id = '{}'", self.job(turn, &key, &book("renewals"), json!({}))),
        }
    }
}

/// Each with its pause in milliseconds.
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
    relays: [Relay; 3],
    standby: Database,
    primary: Database,
}

impl Site {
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
    let invariants = [
        ("revisions are counted and audited", "SELECT count(*) = (SELECT sum(revision) FROM portfolios) AND count(*) = (SELECT count(*) FROM audit_log WHERE subject LIKE 'revision %') FROM revisions".into()),
        ("one fit and one activation a job", "SELECT count(*) = (SELECT count(*) FROM fits) AND count(*) = (SELECT count(*) FROM activations) FROM jobs WHERE kind = 'fit'".into()),
        ("one result a contract", "SELECT bool_and((SELECT ARRAY[count(*), count(DISTINCT contract)] FROM renewal_results WHERE renewal = id) = ARRAY[contracts, contracts]) FROM jobs JOIN revisions ON (revisions.portfolio_id, revision) = (jobs.portfolio_id, (task ->> 'revision')::integer) WHERE kind = 'renewal'".into()),
        ("one quote a result", "SELECT count(*) = (SELECT count(quote) FROM renewal_results) AND count(*) = count(quote) FROM quotes LEFT JOIN renewal_results ON quote = id WHERE quotes.renewal IS NOT NULL".into()),
        ("voids are audited", "SELECT count(*) = (SELECT count(*) FROM audit_log WHERE action = 'quote.voided') FROM voids".into()),
        ("a repeat stores nothing", format!("SELECT count(*) = {repeated_quotes} FROM quotes WHERE reference = 'repeated quote'")),
    ];
    for (what, query) in invariants {
        assert_eq!(database.sql(&query), "t", "{what}");
    }
    assert!(output_of(&mut database.command(&["verify"])).contains("every quote replays"));
}

/// `SOAK` is the number of kills of the service, and then that of each other fault.
#[test]
fn every_acknowledged_write_survives_and_none_is_half_there() {
    let counts: Vec<usize> = std::env::var("SOAK")
        .unwrap_or("6 2".into())
        .split(' ')
        .map(|count| count.parse().unwrap())
        .collect();
    let mut faults = [
        vec![Fault::KillService; counts[0]],
        [Fault::KillPostgres, Fault::Failover, Fault::Silence].repeat(counts[1]),
    ]
    .concat();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(9);
    faults.shuffle(&mut random);

    let primary = Database::on(Postgres::start());
    let standby = primary.standby();
    primary.set("synchronous_standby_names", "*");
    standby.set("synchronous_standby_names", "*");
    let relays = [(); 3].map(|()| Relay::to(&primary));
    let replicas: Vec<Replica> =
        relays.iter().map(|relay| relay.in_front_of(&primary).replica(&[])).collect();
    replicas[0].portfolio("imports");
    replicas[0].portfolio("feed");
    replicas[0].portfolio("book").import(simulated(&["--contracts", &CONTRACTS.to_string()]));
    replicas[0].at("book").fit("default", json!({}));
    replicas.iter().for_each(|replica| {
        _ = eventually("all know the fit", || {
            replica.at("book").get("/contracts/GL-0001/premium").json().get("lines").cloned()
        })
    });
    let writers = Writers {
        replicas: RwLock::new(replicas.iter().map(|replica| replica.root()).collect()),
        is_over: false.into(),
    };
    let mut site = Site { replicas, relays, standby, primary };

    let mut slowest = Duration::ZERO;
    let acknowledged = std::thread::scope(|threads| {
        let writers = &writers;
        let keep_writing = |(kind, pause): (&'static str, u64)| {
            threads.spawn(move || {
                let turns = (0..).take_while(|_| !writers.is_over.load(Ordering::Relaxed));
                turns
                    .map(|turn| writers.write(kind, turn))
                    .inspect(|_| std::thread::sleep(Duration::from_millis(pause)))
                    .collect::<Vec<_>>()
            })
        };
        let writing = KINDS.map(keep_writing);
        let suffered = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            for &fault in faults.iter().take_while(|_| writing.iter().all(|writer| !writer.is_finished())) {
                std::thread::sleep(Duration::from_millis(random.random_range(50..450)));
                let victim = random.random_range(0..3);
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
        suffered.map(|()| acknowledged).unwrap()
    });

    let retried = site.primary.sql("SELECT count(*) FROM jobs WHERE attempts > 1");
    println!("{} faults; slowest recovery {slowest:?}; {retried} jobs were interrupted", faults.len());
    for ((kind, _), writes) in KINDS.iter().zip(&acknowledged) {
        println!("{} acknowledged: {kind}", writes.len());
        assert!(!writes.is_empty());
        for some in writes.chunks(500) {
            let found: Vec<String> =
                some.iter().map(|write| format!("EXISTS (SELECT FROM {write})")).collect();
            assert_eq!(site.primary.sql(&format!("SELECT {}", found.join(" AND "))), "t", "{kind}");
        }
    }
    assert_nothing_is_half_there(&site.primary, acknowledged[1].len());
    assert_no_change_is_lost_or_doubled(&site, acknowledged[9].len());
}
