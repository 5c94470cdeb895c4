//! One ordinary slip in a clean file must be asked about or warned of where it matters.
//! Clean files must raise no alarm.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, LogNormal, Poisson};

use crate::prelude::*;

const CLEAN_FILES_OF_EACH_KIND: usize = 60;
const ALARMS: [&str; 8] = [
    "implausible",
    "rates_look_high",
    "volume_jump",
    "more_claims_than_lives",
    "blanks_may_be_zero",
    "claims_on_one_day",
    "contract_named_total",
    "claims_named_total",
];
const SLIPS: [&str; 5] = ["wrong unit", "swapped columns", "total row", "shifted point", "repeated block"];

#[derive(Clone)]
struct File {
    header: Vec<&'static str>,
    rows: Vec<Vec<String>>,
    /// The columns of figures that can be added up, or be in another unit.
    figures: Vec<usize>,
}

impl File {
    fn bytes(&self) -> Vec<u8> {
        let mut lines = vec![self.header.join(",")];
        lines.extend(self.rows.iter().map(|row| row.join(",")));
        lines.join("\n").into()
    }

    fn with_slip(&self, slip: &str, random: &mut ChaCha8Rng) -> Self {
        let mut file = self.clone();
        let column = self.figures[random.random_range(0..self.figures.len())];
        let scale =
            |cell: &mut String, factor: f64| *cell = format!("{:.9}", factor * cell.parse::<f64>().unwrap());
        let mut one_of = |factors: &[f64]| factors[random.random_range(0..factors.len())];
        match slip {
            "wrong unit" => {
                let factor = one_of(&[1000.0, 0.001, 100.0, 12.0, 1.0 / 12.0]);
                file.rows.iter_mut().for_each(|row| scale(&mut row[column], factor));
            }
            "shifted point" => {
                let factor = one_of(&[10.0, 100.0, 1000.0, 0.1]);
                scale(&mut file.rows[random.random_range(0..self.rows.len())][column], factor);
            }
            "swapped columns" => {
                let other = (column + random.random_range(1..self.header.len())) % self.header.len();
                file.rows.iter_mut().for_each(|row| row.swap(column, other));
            }
            "total row" => {
                // Without a label, it is the last row filled down under the sums.
                let mut total = self.rows[self.rows.len() - 1].clone();
                if random.random_bool(0.5) {
                    total[0] = "Total".into();
                }
                for &column in &self.figures {
                    let sum: f64 = self.rows.iter().map(|row| row[column].parse::<f64>().unwrap()).sum();
                    total[column] = format!("{sum:.4}");
                }
                file.rows.push(total);
            }
            "repeated block" => {
                let first_repeated = random.random_range(0..=self.rows.len() / 2);
                file.rows.extend_from_within(first_repeated..);
            }
            _ => unreachable!("{slip}"),
        }
        file
    }
}

/// A draw from a log-normal distribution.
fn around(median: f64, spread: f64, random: &mut ChaCha8Rng) -> f64 {
    LogNormal::new(median.ln(), spread).unwrap().sample(random)
}

fn census(random: &mut ChaCha8Rng) -> File {
    let usual_pay = around(60_000.0, 0.3, random);
    let spread = random.random_range(0.2..0.55);
    let multiple = f64::from(random.random_range(1..=4));
    let youngest = random.random_range(18..35);
    let life = |_| {
        let salary = around(usual_pay, spread, random).round();
        let sex = ["M", "F"][random.random_range(0..2)];
        vec![
            sex.into(),
            random.random_range(youngest..65).to_string(),
            salary.to_string(),
            (multiple * salary).to_string(),
        ]
    };
    let lives = 12 + (usual_pay as usize % 150);
    File {
        header: vec!["Sex", "Age", "Salary", "Benefit"],
        rows: (0..lives).map(life).collect(),
        figures: vec![2, 3],
    }
}

fn rate_table(random: &mut ChaCha8Rng) -> File {
    let level = around(0.0012, 0.4, random);
    let slope = random.random_range(0.07..0.105);
    let female_ratio = random.random_range(0.5..1.3);
    let width = [1, 5][random.random_range(0..2)];
    let band = |first: i32| {
        let rate =
            level * (0.15 + (slope * f64::from(first + width / 2 - 40)).exp()) * around(1.0, 0.04, random);
        let ages = if width == 1 { first.to_string() } else { format!("{first}-{}", first + width - 1) };
        vec![ages, format!("{rate:.6}"), format!("{:.6}", female_ratio * rate)]
    };
    File {
        header: vec!["Age", "Male", "Female"],
        rows: (15..70).step_by(width as usize).map(band).collect(),
        figures: vec![1, 2],
    }
}

/// A file with five years of each of `count` schemes, and the amounts of each row's claims.
fn schemes(count: usize, usual_lives: f64, random: &mut ChaCha8Rng) -> (File, Vec<Vec<f64>>) {
    let (mut rows, mut claims) = (Vec::new(), Vec::new());
    for scheme in 0..count {
        let mut lives = around(usual_lives, 0.8, random);
        let rate = around(0.002, 0.25, random);
        let benefit = around(150_000.0, 0.35, random);
        let risk = around(1.0, 0.3, random);
        for year in 2021..=2025 {
            lives = (lives * around(1.0, 0.08, random)).ceil();
            let expected = lives * rate * around(1.0, 0.03, random);
            let count = Poisson::new(risk * expected).unwrap().sample(random);
            let amounts =
                Vec::from_iter((0..count as usize).map(|_| around(0.88 * benefit, 0.5, random).round()));
            // The sum of no amounts is -0.0. Adding zero keeps that sign out of the file.
            let claim_amount = amounts.iter().sum::<f64>() + 0.0;
            let figures = [lives, expected, expected * benefit, count, claim_amount];
            let mut row = vec![format!("S{scheme}"), year.to_string()];
            row.extend(figures.map(|figure| format!("{figure:.4}")));
            rows.push(row);
            claims.push(amounts);
        }
    }
    let header = vec!["Policy", "Year", "Lives", "Expected claims", "Base premium", "Deaths", "Claim amount"];
    (File { header, rows, figures: vec![2, 3, 4, 5, 6] }, claims)
}

fn loss_run(random: &mut ChaCha8Rng) -> File {
    let (book, claims) = schemes(random.random_range(4..20), 600.0, random);
    let mut rows = Vec::new();
    for (period, amounts) in book.rows.iter().zip(claims) {
        let (policy, year) = (&period[0], &period[1]);
        for amount in amounts {
            let month = random.random_range(1..=12);
            let day = random.random_range(1..=28);
            let age = random.random_range(20..65);
            let date = format!("{year}-{month:02}-{day:02}");
            rows.push(vec![policy.clone(), date, age.to_string(), amount.to_string()]);
        }
    }
    File { header: vec!["Policy", "Date of loss", "Age", "Amount"], rows, figures: vec![3] }
}

struct Outcome {
    /// Whether the file was refused, asked about or warned of.
    has_alarm: bool,
    /// NaN if the file gives no premium.
    premium: f64,
}

struct Trial {
    book: Api,
    /// A fixed census, which a rate table is to price.
    staff: Vec<u8>,
    /// How many rate tables have been sent. Each gets a new name.
    tables: usize,
}

impl Trial {
    fn preview(&self, request: Value, part: &str, file: &[u8]) -> Answer {
        self.book.multipart("/quotes/preview", &[("request", request.to_string().as_bytes()), (part, file)])
    }

    /// Sends the file. For a whole book, the ratio of claims to base premiums stands in for the premium,
    /// since the book's premiums rise with it. For a loss run, the total of its claims does.
    fn outcome(&mut self, kind: &str, file: &File) -> Outcome {
        let bytes = file.bytes();
        let answer = match kind {
            "census" => self.preview(json!({"rate_table": "standard"}), "census", &bytes),
            "history" => self.preview(json!({"base_premium": 100_000}), "history", &bytes),
            "book" => self.book.send(
                "POST",
                "/experience?dry_run=true",
                String::from_utf8(bytes).unwrap().replace("\nS", "\nNew"),
            ),
            "loss run" => self.book.send("POST", "/claims?dry_run=true", bytes),
            _ => {
                self.tables += 1;
                self.book.send("PUT", &format!("/rate-tables/t{}", self.tables), bytes)
            }
        };
        if answer.status == 422 {
            return Outcome { has_alarm: true, premium: f64::NAN };
        }

        let read = answer.ok();
        let total = |name: &str| read["totals"][name].as_f64().unwrap_or(f64::NAN);
        let premium = match kind {
            "census" | "history" => amount(&read["premium"]),
            "book" => total("claim_amount") / total("base_premium"),
            "loss run" => total("claim_amount"),
            _ => {
                let priced = self.preview(json!({"rate_table": read["name"]}), "census", &self.staff).json();
                priced["premium"].as_str().map_or(f64::NAN, |premium| premium.parse().unwrap())
            }
        };
        Outcome { has_alarm: ALARMS.iter().any(|code| warns(&read, code)), premium }
    }
}

/// Set the variable `SLIP_SEED` to try other files.
#[test]
fn slips_that_move_the_premium_by_half_are_caught_and_clean_files_are_left_alone() {
    let seed = std::env::var("SLIP_SEED").map_or(29, |seed| seed.parse().unwrap());
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let app = TestApp::start();
    let book = app.portfolio("book");
    book.import(schemes(80, 600.0, &mut random).0.bytes());
    book.fit("default", json!({"method": "frequency_severity", "layers": []}));
    book.send("PUT", "/rate-tables/standard", rate_table(&mut random).bytes()).ok();
    let mut trial = Trial { book, staff: census(&mut random).bytes(), tables: 0 };

    let (mut false_alarms, mut clean_files) = (Vec::new(), 0);
    let (mut refused, mut warned) = (0, 0);
    let mut missed = BTreeMap::<String, usize>::new();
    for kind in ["census", "rate table", "history", "book", "loss run"] {
        for _ in 0..CLEAN_FILES_OF_EACH_KIND {
            let file = match kind {
                "census" => census(&mut random),
                "rate table" => rate_table(&mut random),
                "history" => schemes(1, 1500.0, &mut random).0,
                "book" => schemes(random.random_range(5..25), 600.0, &mut random).0,
                _ => loss_run(&mut random),
            };
            let clean = trial.outcome(kind, &file);
            clean_files += 1;
            if clean.has_alarm {
                false_alarms.push(kind);
                continue;
            }

            for slip in SLIPS {
                let slipped = trial.outcome(kind, &file.with_slip(slip, &mut random));
                if slipped.premium.is_nan() {
                    refused += 1;
                    continue;
                }
                let moves_the_premium = (slipped.premium / clean.premium - 1.0).abs() > 0.5;
                if !moves_the_premium {
                    continue;
                }
                if slipped.has_alarm {
                    warned += 1;
                } else {
                    *missed.entry(format!("{kind}, {slip}")).or_default() += 1;
                }
            }
        }
    }

    let silent: usize = missed.values().sum();
    println!(
        "{refused} refused; of the rest that moved the premium, {warned} warned of and {silent} missed: {missed:?}"
    );
    println!("{} false alarms in {clean_files} clean files: {false_alarms:?}", false_alarms.len());
    // A refused file has no premium, so it is not counted in the reader's favour.
    assert!(warned > 200 && 100 * warned >= 95 * (warned + silent), "{missed:?}");
    assert!(100 * false_alarms.len() <= clean_files, "{false_alarms:?}");
}

#[test]
fn the_real_books_raise_no_alarm() {
    let Some(shared) = shared_folder() else { return };
    let app = TestApp::start();
    let books = [
        "wisconsin-property",
        "workers-comp",
        "schedule-p",
        "hachemeister",
        "norway-group-life",
        "made-up-book",
        "lifelike-book",
        "disability-book",
        "panels/england-wales-deaths",
        "englund-five-policies",
        "letsch-size-categories",
        "panels/french-motor",
        "panels/glasgow-admissions",
        "panels/new-mexico-brain-cancer",
        "panels/ohio-lung-cancer",
        "panels/rand-health",
        "panels/wisconsin-with-factors",
    ];
    for (number, name) in books.into_iter().enumerate() {
        let book = app.portfolio(&format!("book-{number}"));
        let file = |name: &str| std::fs::read(shared.join(format!("data/{name}.csv")));
        let mut answers = vec![book.send("POST", "/experience?on_invalid=skip", file(name).unwrap()).ok()];
        if let Ok(claims) = file(&format!("{}-claims", name.trim_end_matches("-book"))) {
            answers.push(book.send("POST", "/claims?dry_run=true", claims).ok());
        }
        if name == "made-up-book" {
            // The single lives are another simulation, with other rates, so they have a portfolio of their own.
            answers.push(app.portfolio("lives").send("POST", "/census", file("made-up-lives").unwrap()).ok());
        }
        for answer in answers {
            let alarms = ["implausible", "blanks_may_be_zero", "claims_on_one_day"];
            assert!(!alarms.iter().any(|code| warns(&answer, code)), "{name}: {}", answer["warnings"]);
        }
    }
}
