//! Holding the service up at a chosen statement.

use std::io::Write;
use std::process::{Child, Stdio};

use super::{Database, eventually};

/// Holds a lock until it is dropped.
pub struct Lock(Child);

impl Lock {
    pub fn take(database: &Database, statement: &str) -> Self {
        let mut psql = database
            .psql()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .env("PGAPPNAME", "lock")
            .spawn()
            .unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "BEGIN; {statement}; SELECT 'held';").unwrap();
        let held = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'lock' AND query LIKE '%held%'";
        eventually("the lock", || (database.sql(held) == "1").then_some(()));
        Self(psql)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        self.0.wait().ok();
    }
}

pub fn until_waiting(database: &Database, statements: usize) {
    let waiting = format!(
        "SELECT count(*) >= {statements} FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    );
    eventually("they wait", || (database.sql(&waiting) == "t").then_some(()));
}
