//! The command line.

mod changes;
mod client;
mod company;
mod database;
mod demo;
mod import;
mod logging;
mod premiums;
mod quote;
mod renew;
mod serve;
mod simulate;
mod upkeep;

use std::io::Write;

use anyhow::Result;
use clap::Parser;

/// Prices group life and disability contracts with credibility theory.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Migrate the database, then serve and work jobs.
    Serve(serve::Arguments),
    /// The same, with a simulated group life book loaded and fitted.
    Demo(serve::Arguments),
    /// Write a seeded book of any size as CSV.
    Simulate(simulate::Arguments),
    /// Print the OpenAPI document.
    Openapi,
    /// Send a file to a running service.
    Import(import::Arguments),
    /// Send a feed's changes to a running service.
    Changes(changes::Arguments),
    /// Quote a broker's files on a running service.
    Quote(quote::Arguments),
    /// Renew a portfolio on a running service.
    Renew(renew::Arguments),
    /// Download the whole book's premiums from a running service.
    Premiums(premiums::Arguments),
    /// Write the whole database to a file, while it serves or not.
    Backup(upkeep::Backup),
    /// Put a backup into a database.
    Restore(upkeep::Restore),
    /// Check every revision against its hash, and replay every quote.
    Verify(database::Arguments),
    /// Succeed if the service on this machine is alive, for a container's health check.
    Health {
        #[arg(long, env = "CREDRATE_LISTEN", default_value = serve::DEFAULT_ADDRESS)]
        listen: String,
    },
}

impl Command {
    fn database(&self) -> Option<&database::Arguments> {
        match self {
            Self::Serve(arguments) | Self::Demo(arguments) => Some(&arguments.database),
            Self::Backup(arguments) => Some(&arguments.database),
            Self::Restore(arguments) => Some(&arguments.database),
            Self::Verify(database) => Some(database),
            _ => None,
        }
    }
}

/// The whole of `main`.
pub fn run() -> Result<()> {
    let command = Command::parse();
    if let Some(database) = command.database() {
        // SAFETY: no thread has been started.
        unsafe { database.trust_only_its_authorities() }?;
    }
    match command {
        Command::Backup(arguments) => upkeep::backup(arguments),
        Command::Restore(arguments) => upkeep::restore(arguments),
        Command::Verify(database) => upkeep::verify(database),
        Command::Serve(arguments) => serve::run(arguments, false),
        Command::Demo(arguments) => serve::run(arguments, true),
        Command::Simulate(arguments) => simulate::run(arguments),
        Command::Openapi => Ok(std::io::stdout().write_all(crate::api::openapi::document_json().as_bytes())?),
        Command::Import(arguments) => import::run(arguments),
        Command::Changes(arguments) => changes::run(arguments),
        Command::Quote(arguments) => quote::run(arguments),
        Command::Renew(arguments) => renew::run(arguments),
        Command::Premiums(arguments) => premiums::run(arguments),
        Command::Health { listen } => client::check_health(&serve::reachable_at(&listen)),
    }
}
