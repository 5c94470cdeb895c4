//! A block of rows that stands in a file twice.

use std::hash::{BuildHasher, Hash};

use foldhash::HashSet;
use foldhash::quality::FixedState;

use crate::notices::concern::Implausible;
use crate::notices::warning::{Occurrences, Warning};

/// Two people can be alike, and hardly so many in the same order.
const RUN: usize = 4;

#[derive(Default)]
pub struct Repeats {
    /// The last rows, each with a hash of its content.
    last: [(u64, u64); RUN],
    rows: usize,
    /// Only runs that do not overlap are kept. A repeat meets them wherever it starts.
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
            .windows(3)
            .all(|three| three[0] != three[1] && three[1] != three[2] && three[0] != three[2]);
        if self.rows < RUN || !is_varied {
            return;
        }
        let run = FixedState::default().hash_one(hashes);
        if self.runs.contains(&run) {
            self.repeated.add(|| format!("rows {} to {row}", self.last[0].0));
        } else if self.rows.is_multiple_of(RUN) {
            self.runs.insert(run);
        }
    }

    /// In a long list a few runs repeat by chance, so it takes a twentieth of the rows.
    pub fn warn_of_block(self) -> Option<Warning> {
        if 20 * RUN * self.repeated.count < self.rows {
            return None;
        }
        self.repeated.warning_of(|runs| Implausible::BlockRepeated { count: RUN * runs })
    }
}
