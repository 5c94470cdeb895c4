//! `credrate changes`.

use std::io::{self, Read, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::client::Client;

#[derive(clap::Args)]
pub struct Arguments {
    /// A JSON object as the route /changes takes it, or - for standard input.
    file: PathBuf,
    #[command(flatten)]
    client: Client,
}

pub fn run(Arguments { file, client }: Arguments) -> Result<()> {
    let mut changes = Vec::new();
    if file.as_os_str() == "-" {
        io::stdin().read_to_end(&mut changes)?;
    } else {
        changes = std::fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
    }
    // The route takes an empty body as a change of nothing, and an export that has failed must not pass for that.
    anyhow::ensure!(!changes.trim_ascii().is_empty(), "{} is empty", file.display());
    let answer = client.call("POST", &client.in_portfolio("changes"), changes)?;
    Ok(writeln!(io::stdout(), "{answer:#}")?)
}
