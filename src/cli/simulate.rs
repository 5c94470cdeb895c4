//! `credrate simulate`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::book::Column;
use crate::book::simulate::{SimulatedRow, Simulation};
use crate::spreadsheet::{Value, Writer};

const FIGURES: [Column; 5] =
    [Column::Exposure, Column::ExpectedClaims, Column::BasePremium, Column::ClaimCount, Column::ClaimAmount];

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(long, env = "CREDRATE_CONTRACTS", default_value_t = 1000)]
    contracts: usize,
    #[arg(long, env = "CREDRATE_YEARS", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=400))]
    years: u32,
    #[arg(
        long,
        env = "CREDRATE_LAST_YEAR",
        default_value_t = 2025,
        value_parser = clap::value_parser!(i32).range(400..=9999)
    )]
    last_year: i32,
    #[arg(long, env = "CREDRATE_SEED", default_value_t = 1)]
    seed: u64,
    /// Death and disability, in place of one line.
    #[arg(long, env = "CREDRATE_TWO_LINES")]
    two_lines: bool,
    /// The correlation of a contract's level in neighbouring years; 1 keeps it constant.
    #[arg(long, env = "CREDRATE_PERSISTENCE", default_value_t = 1.0)]
    persistence: f64,
    /// Add the column true_level.
    #[arg(long, env = "CREDRATE_TRUTH")]
    truth: bool,
    /// Where to write the experience [default: standard output]
    #[arg(long, short, env = "CREDRATE_OUTPUT")]
    output: Option<PathBuf>,
    /// Also write the single claims to this file.
    #[arg(long, env = "CREDRATE_CLAIMS")]
    claims: Option<PathBuf>,
}

type Output = Box<dyn Write + Send>;

fn create(path: &Path) -> Result<Output> {
    Ok(Box::new(File::create(path).with_context(|| format!("cannot create {}", path.display()))?))
}

/// The CSV files that a simulation is written to.
struct Tables {
    experience: Writer<Output>,
    claims: Option<Writer<Output>>,
    has_line: bool,
    has_true_level: bool,
}

impl Tables {
    fn create(arguments: &Arguments) -> Result<Self> {
        let mut key = vec!["contract", "year"];
        if arguments.two_lines {
            key.push("line");
        }

        let mut header = key.clone();
        header.push("risk_group");
        header.extend(FIGURES.map(Column::name));
        if arguments.truth {
            header.push("true_level");
        }
        let output: Output = match &arguments.output {
            Some(path) => create(path)?,
            None => Box::new(io::stdout()),
        };
        let experience = Writer::csv(output, &header, false)?;

        let claims_header = [key.as_slice(), &["amount"]].concat();
        let claims = match &arguments.claims {
            Some(path) => Some(Writer::csv(create(path)?, &claims_header, false)?),
            None => None,
        };
        Ok(Self { experience, claims, has_line: arguments.two_lines, has_true_level: arguments.truth })
    }

    fn write(&mut self, simulated: SimulatedRow) -> io::Result<()> {
        let row = simulated.row;
        let mut values: Vec<Value> = vec![row.contract.into(), f64::from(row.year).into()];
        if self.has_line {
            values.push(row.line.into());
        }
        if let Some(claims) = &mut self.claims {
            for &amount in simulated.claims {
                claims.write_row(&[values.as_slice(), &[amount.into()]].concat())?;
            }
        }

        values.push(row.risk_group.into());
        values.extend(FIGURES.map(|column| Value::from(row.values[column])));
        if self.has_true_level {
            values.push(simulated.true_level.into());
        }
        self.experience.write_row(&values)
    }

    fn fill(mut self, simulation: Simulation) -> io::Result<()> {
        simulation.run(|simulated| self.write(simulated))?;
        self.experience.finish()?;
        if let Some(claims) = self.claims {
            claims.finish()?;
        }
        Ok(())
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { contracts, years, last_year, seed, two_lines, persistence, .. } = arguments;
    ensure!((0.0..=1.0).contains(&persistence), "--persistence must be from 0 to 1");
    let simulation = Simulation { contracts, years, last_year, seed, two_lines, persistence };
    match Tables::create(&arguments)?.fill(simulation) {
        // A reader that stops early, such as `head`, is no failure.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}
