//! `credrate simulate`.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::book::Column;
use crate::book::simulate::Simulation;
use crate::spreadsheet::{Value, Writer};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(long, env = "CREDRATE_CONTRACTS", default_value_t = 1000)]
    contracts: usize,
    #[arg(long, env = "CREDRATE_YEARS", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=400))]
    years: u32,
    #[arg(long, env = "CREDRATE_LAST_YEAR", default_value_t = 2025, value_parser = clap::value_parser!(i32).range(400..=9999))]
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

fn create(path: &PathBuf) -> Result<Box<dyn Write + Send>> {
    Ok(Box::new(File::create(path).with_context(|| format!("cannot create {}", path.display()))?))
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { contracts, years, last_year, seed, two_lines, persistence, truth, output, claims } =
        arguments;
    ensure!((0.0..=1.0).contains(&persistence), "--persistence must be from 0 to 1");
    let figures = &Column::ALL[..5];
    let key = if two_lines { &["contract", "year", "line"][..] } else { &["contract", "year"] };
    let header: Vec<&str> = key
        .iter()
        .copied()
        .chain(["risk_group"])
        .chain(figures.iter().map(|column| column.name()))
        .chain(truth.then_some("true_level"))
        .collect();
    let mut book = Writer::csv(
        output.as_ref().map_or(Ok(Box::new(io::stdout()) as Box<dyn Write + Send>), create)?,
        &header,
        false,
    )?;
    let mut single = claims
        .as_ref()
        .map(|path| anyhow::Ok(Writer::csv(create(path)?, &[key, &["amount"]].concat(), false)?))
        .transpose()?;
    let written = Simulation { contracts, years, last_year, seed, two_lines, persistence }.run(|simulated| {
        let row = simulated.row;
        let mut values: Vec<Value> = vec![row.contract.into(), f64::from(row.year).into(), row.line.into()];
        values.truncate(key.len());
        if let Some(single) = &mut single {
            simulated
                .claims
                .iter()
                .try_for_each(|&amount| single.write_row(&[values.as_slice(), &[amount.into()]].concat()))?;
        }
        values.push(row.risk_group.into());
        values.extend(
            figures
                .iter()
                .map(|&column| row.values[column])
                .chain(truth.then_some(simulated.true_level))
                .map(Value::from),
        );
        book.write_row(&values)
    });
    match written.and_then(|()| book.finish()).and_then(|()| single.map_or(Ok(()), Writer::finish)) {
        // Such as `| head`.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => Ok(other?),
    }
}
