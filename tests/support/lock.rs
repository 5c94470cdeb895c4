//! Holding the service up at a chosen statement.

use std::io::Write;
use std::process::{Child, Stdio};

use super::{Database, wait_until};

/// Holds a lock until it is dropped.
pub struct Lock(Child);

impl Lock {
    /// Runs `statement` in a transaction that stays open, and returns once the statement has its lock.
    pub fn take(database: &Database, statement: &str) -> Self {
        let mut psql = database
            .psql()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .env("PGAPPNAME", "lock")
            .spawn()
            .unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "BEGIN; {statement}; SELECT 'held';").unwrap();

        let count_holders = "SELECT count(*) FROM pg_stat_activity \
            WHERE datname = current_database() AND application_name = 'lock' AND query LIKE '%held%'";
        wait_until("the lock", || database.sql(count_holders) == "1");
        Self(psql)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // At the end of its input psql exits, which ends the transaction.
        let Self(psql) = self;
        drop(psql.stdin.take());
        psql.wait().ok();
    }
}

/// Returns once at least this many statements are waiting for a lock.
pub fn until_waiting(database: &Database, statements: usize) {
    let enough_are_waiting = format!(
        "SELECT count(*) >= {statements} FROM pg_stat_activity \
         WHERE datname = current_database() AND wait_event_type = 'Lock'"
    );
    wait_until("they wait", || database.sql(&enough_are_waiting) == "t");
}
