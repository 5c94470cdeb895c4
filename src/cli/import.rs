//! `credrate import`.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};
use ureq::SendBody;

use super::client::{Client, escaped, query_of};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Experience,
    Claims,
    Census,
    RateTable,
    Basis,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// CSV, TSV, a workbook, Parquet, JSON, NDJSON or XTbML, gzipped or not.
    file: PathBuf,
    #[command(flatten)]
    client: Client,
    #[arg(long, env = "CREDRATE_KIND", value_enum, default_value = "experience", overrides_with = "kind")]
    kind: Kind,
    /// The table to store, or for a census the table to rate it on.
    #[arg(long, env = "CREDRATE_RATE_TABLE", required_if_eq("kind", "rate-table"))]
    rate_table: Option<String>,
    /// The basis to store, or for claims the basis to value them on.
    #[arg(long, env = "CREDRATE_BASIS", required_if_eq("kind", "basis"))]
    basis: Option<String>,
    /// `replace` also retires the stored rows that the file does not have.
    #[arg(long, env = "CREDRATE_MODE", value_parser = ["merge", "replace"])]
    mode: Option<String>,
    /// `skip` takes the valid rows and lists the others.
    #[arg(long, env = "CREDRATE_ON_INVALID", value_parser = ["refuse", "skip"])]
    on_invalid: Option<String>,
    /// Report what would be stored, and store nothing.
    #[arg(long, env = "CREDRATE_DRY_RUN")]
    dry_run: bool,
    /// Any other parameter of the import, such as sheet=2024 or decimal=comma. Lists such as columns add up.
    #[arg(long, env = "CREDRATE_SET", value_name = "NAME=VALUE")]
    set: Vec<String>,
}

/// A file that moves a progress bar as it is read. At its end, the bar says what the wait is for.
struct FileWithProgress {
    file: File,
    bar: ProgressBar,
}

impl Read for FileWithProgress {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.bar.inc(count as u64);
        if count == 0 {
            self.bar.set_message("checking and storing");
        }
        Ok(count)
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { file, client, kind, mut rate_table, mut basis, mode, on_invalid, dry_run, set } =
        arguments;
    let (method, resource) = match kind {
        Kind::Experience => ("POST", "experience".into()),
        Kind::Claims => ("POST", "claims".into()),
        Kind::Census => ("POST", "census".into()),
        Kind::RateTable => {
            // The name goes into the path, and is taken so that it stays out of the query.
            let name = rate_table.take().unwrap_or_default();
            ("PUT", format!("rate-tables/{}", escaped(&name)))
        }
        Kind::Basis => ("PUT", format!("bases/{}", escaped(&basis.take().unwrap_or_default()))),
    };

    let flags = [
        ("rate_table", rate_table),
        ("basis", basis),
        ("mode", mode),
        ("on_invalid", on_invalid),
        ("dry_run", dry_run.then(|| "true".into())),
    ];
    let given = flags.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let query = query_of(given.collect(), &set)?;

    // The portfolio is asked for first, so that a wrong key or name is reported before a long upload.
    client.call("GET", client.in_portfolio("").trim_end_matches('/'), ())?;
    let content = File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
    let bar = ProgressBar::new(content.metadata()?.len()).with_message("sending");
    bar.set_style(ProgressStyle::with_template(
        "{spinner} {wide_bar} {bytes}/{total_bytes} {msg} {elapsed}",
    )?);
    bar.enable_steady_tick(Duration::from_millis(100));
    let path = client.in_portfolio(&format!("{resource}?{query}"));
    let body = SendBody::from_owned_reader(FileWithProgress { file: content, bar: bar.clone() });
    let answer = client.call(method, &path, body);
    bar.finish_and_clear();
    Ok(writeln!(io::stdout(), "{:#}", answer?)?)
}
