//! `credrate premiums`.

use std::path::PathBuf;

use anyhow::Result;
use chrono::NaiveDate;

use super::client::{Client, escaped, format_of};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    client: Client,
    /// The model whose fit in force prices them.
    #[arg(long, env = "CREDRATE_MODEL", default_value = "default")]
    model: String,
    /// The first day of cover [default: today]
    #[arg(long, env = "CREDRATE_EFFECTIVE_DATE")]
    effective_date: Option<NaiveDate>,
    /// Leave out lapsed contracts.
    #[arg(long, env = "CREDRATE_IN_FORCE")]
    in_force: bool,
    /// A .csv, .xlsx, .parquet or .ndjson file [default: CSV on standard output]
    #[arg(long, short, env = "CREDRATE_OUTPUT")]
    output: Option<PathBuf>,
}

pub fn run(Arguments { client, model, effective_date, in_force, output }: Arguments) -> Result<()> {
    let mut query = format!("format={}&model={}", format_of(output.as_deref())?, escaped(&model));
    if let Some(day) = effective_date {
        query += &format!("&effective_date={day}");
    }
    if in_force {
        query += "&include=in_force";
    }
    client.save(&client.in_portfolio(&format!("premiums?{query}")), output.as_deref())
}
