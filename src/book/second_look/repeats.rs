//! A block of rows that stands in a file twice.

use std::hash::{BuildHasher, Hash};

use foldhash::HashSet;
use foldhash::quality::FixedState;

use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

/// The rows in a run. Two people can be alike, but hardly this many in the same order.
const RUN: usize = 4;

#[derive(Default)]
pub struct Repeats {
    /// The numbers of the last rows, each with a hash of its content.
    last: [(u64, u64); RUN],
    rows: usize,
    /// The hashes of runs that do not overlap. Every later run is looked up, so a repeat is found wherever it starts.
    runs: HashSet<u64>,
    repeated: Occurrences,
}

impl Repeats {
    #[inline]
    pub fn add(&mut self, row: u64, content: impl Hash) {
        self.last.rotate_left(1);
        self.last[RUN - 1] = (row, FixedState::default().hash_one(content));
        self.rows += 1;
        let hashes = self.last.map(|(_, hash)| hash);
        // Rows that are all alike, or alternate, repeat in any sorted list.
        let is_varied = hashes
            .array_windows()
            .all(|[first, second, third]| first != second && second != third && first != third);
        if self.rows < RUN || !is_varied {
            return;
        }
        let run = FixedState::default().hash_one(hashes);
        if self.runs.contains(&run) {
            let (first_row, _) = self.last[0];
            self.repeated.add(|| format!("rows {first_row} to {row}"));
        } else if self.rows.is_multiple_of(RUN) {
            self.runs.insert(run);
        }
    }

    /// In a long list a few runs repeat by chance, so the repeats must make up a twentieth of the rows.
    pub fn warn_of_block(self) -> Option<Warning> {
        if 20 * RUN * self.repeated.count < self.rows {
            return None;
        }
        self.repeated.warning_of(|runs| Implausible::BlockRepeated { count: RUN * runs })
    }
}
