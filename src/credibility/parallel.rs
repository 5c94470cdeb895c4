//! Parallel work whose result does not depend on the number of threads.

use std::ops::Range;

use rayon::prelude::*;

const MOST_CHUNKS: usize = 16;
const SMALLEST_CHUNK: usize = 1024;

/// Runs `work` over `0..count` in chunks that depend on `count` alone, and returns the results in
/// order, so that adding them up gives the same bits on every machine.
pub fn in_chunks<T: Send>(count: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    let size = count.div_ceil(MOST_CHUNKS).max(SMALLEST_CHUNK);
    if count <= size {
        return vec![work(0..count)];
    }
    (0..count.div_ceil(size))
        .into_par_iter()
        .map(|chunk| work(chunk * size..count.min((chunk + 1) * size)))
        .collect()
}

/// Fills `slots` accumulators from `0..count`. Each chunk fills a set of its own, and the sets are merged in order.
pub fn accumulate<T: Clone + Default + Send>(
    count: usize,
    slots: usize,
    fill: impl Fn(Range<usize>, &mut [T]) + Sync,
    merge: impl Fn(&mut T, &T),
) -> Vec<T> {
    let parts = in_chunks(count, |range| {
        let mut part = vec![T::default(); slots];
        fill(range, &mut part);
        part
    });
    let merged = parts.into_iter().reduce(|mut total, part| {
        for (into, from) in total.iter_mut().zip(&part) {
            merge(into, from);
        }
        total
    });
    merged.unwrap_or_default()
}
