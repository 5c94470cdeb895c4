//! `credrate backup`, `credrate restore` and `credrate verify`.

use std::fs::File;
use std::io::{BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};

use super::database::{self, Database};
use super::logging;
use crate::notices::wording::counted;
use crate::service::verification::Finding;
use crate::service::{Service, Settings};
use crate::store::{self, Address, Db, Store, backup, schema};

#[derive(clap::Args)]
pub struct Backup {
    /// Where to write it. A file of that name is replaced once the new one is whole.
    file: PathBuf,
    #[command(flatten)]
    pub database: database::Arguments,
}

#[derive(clap::Args)]
pub struct Restore {
    /// One that `credrate backup` wrote.
    file: PathBuf,
    /// Replace all that the database holds.
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    pub database: database::Arguments,
}

/// Starts the log, opens the database, and runs `work` with a connection to it.
fn on_database(
    open: impl FnOnce() -> Result<Database>,
    work: impl AsyncFnOnce(&mut Db, &Address) -> Result<()>,
) -> Result<()> {
    let mut log = logging::start("warn", logging::Format::Text)?;
    let outcome = open().and_then(|database| {
        tokio::runtime::Runtime::new()?.block_on(async {
            let mut db = store::connect(&database.address).await.context("cannot open the database")?;
            work(&mut db, &database.address).await
        })
    });
    log.flush().ok();
    outcome
}

pub fn backup(Backup { file, database }: Backup) -> Result<()> {
    let folder = match file.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    ensure!(!file.exists() || file.is_file(), "{} is not a file that could be replaced", file.display());
    let partial = tempfile::NamedTempFile::new_in(folder)
        .with_context(|| format!("cannot write to {}", folder.display()))?;
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{spinner} {bytes} written {elapsed}")?);
    on_database(
        || database.join(false),
        async |db, _| {
            let mut packed = zstd::Encoder::new(bar.wrap_write(partial.as_file()), 1)?;
            packed.include_checksum(true)?;
            backup::write(db, &mut packed).await?;
            packed.finish()?;
            Ok(())
        },
    )?;
    bar.finish_and_clear();
    partial.as_file().sync_all()?;
    partial.persist(&file)?;
    // The new name is on the disk only once the folder is.
    File::open(folder)?.sync_all()?;
    Ok(writeln!(std::io::stdout(), "Wrote {} to {}.", HumanBytes(bar.position()), file.display())?)
}

pub fn restore(Restore { file, overwrite, database }: Restore) -> Result<()> {
    let content = File::open(&file).with_context(|| format!("cannot open {}", file.display()))?;
    let bar = ProgressBar::new(content.metadata()?.len())
        .with_style(ProgressStyle::with_template("{wide_bar} {percent}% {elapsed}")?);
    on_database(
        || database.join(true),
        async |db, _| {
            ensure!(
                overwrite || !backup::holds_data(db).await?,
                "the database holds data, and nothing was changed. --overwrite replaces all of it."
            );
            let mut unpacked = BufReader::new(zstd::Decoder::new(bar.wrap_read(content))?);
            backup::restore(db, &mut unpacked).await.context("nothing was restored")
        },
    )?;
    bar.finish_and_clear();
    Ok(writeln!(std::io::stdout(), "Restored {}. Its keys are now the valid ones.", file.display())?)
}

/// Moves the bar on. A log shows no bar, so it gets a line for each tenth of the work, or of 100,000 if that is more.
fn show_progress(bar: &ProgressBar, newly_checked: u64) {
    let total = bar.length().unwrap_or(1).max(100_000);
    let checked_before = bar.position();
    let checked = checked_before + newly_checked;
    let passes_a_tenth = 10 * checked / total > 10 * checked_before / total;
    if !std::io::stderr().is_terminal() && passes_a_tenth {
        eprintln!("  {checked} checked");
    }
    bar.inc(newly_checked);
}

pub fn verify(database: database::Arguments) -> Result<()> {
    on_database(
        || database.join(false),
        async |db, address| {
            ensure!(
                schema::version(db).await? == schema::latest(),
                "the database is not at this release's schema; credrate serve migrates it"
            );
            let service = Service::start(Store::new(address, 4)?, Settings::default()).await?;
            let bar = ProgressBar::new(0).with_style(ProgressStyle::with_template(
                "{msg} {wide_bar} {human_pos}/{human_len} {elapsed}",
            )?);
            let mut damaged = 0;
            let mut report = |finding| match finding {
                Finding::Started { portfolio, revisions, quotes } => {
                    bar.set_length(revisions + quotes);
                    bar.set_position(0);
                    let revisions = counted(revisions as usize, "revision");
                    let quotes = counted(quotes as usize, "quote");
                    bar.suspend(|| println!("{portfolio}: {revisions}, {quotes}"));
                }
                Finding::Checked(count) => show_progress(&bar, count),
                Finding::Damaged(what) => {
                    damaged += 1;
                    bar.suspend(|| println!("  DAMAGED: {what}"));
                }
            };
            service.verifier.verify(&mut report).await?;
            bar.finish_and_clear();
            ensure!(damaged == 0, "found {}", counted(damaged, "fault"));
            Ok(writeln!(std::io::stdout(), "Every revision matches its hash, and every quote replays.")?)
        },
    )
}
