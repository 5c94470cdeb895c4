//! Many short strings in one allocation, and the numbering of them as they arrive.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use unicode_normalization::UnicodeNormalization;

/// With fewer names a binary search stays in the processor's cache, and an index would gain nothing.
const LEAST_INDEXED: usize = 4096;

/// Names are short, and calling `memcmp` for each contract costs more than comparing them here.
#[inline(always)]
pub fn is_same_name(left: &str, right: &str) -> bool {
    left.len() == right.len() && left.bytes().zip(right.bytes()).all(|(left, right)| left == right)
}

/// A zero-width space, a word joiner, a byte order mark or a soft hyphen.
fn is_invisible(mark: char) -> bool {
    matches!(mark, '\u{200b}' | '\u{2060}' | '\u{feff}' | '\u{ad}')
}

/// A name with composed letters, ordinary spaces and no invisible marks. Returns `None` if the name has that form
/// already, or if nothing would be left of it.
#[inline]
pub fn plain_form(name: &str) -> Option<String> {
    if name.is_ascii() {
        return None;
    }
    let visible = name.nfc().filter(|&mark| !is_invisible(mark));
    let plain: String =
        visible.map(|mark| if mark.is_whitespace() && !mark.is_ascii() { ' ' } else { mark }).collect();
    if plain == name || plain.is_empty() { None } else { Some(plain) }
}

#[derive(Clone, Default)]
pub struct Names {
    text: String,
    /// Where each name ends in `text`.
    ends: Vec<usize>,
    /// Built on first use, once the names are complete.
    index: OnceLock<(RandomState, HashTable<u32>)>,
    /// The names that are not in their plain form, by that form.
    variants: OnceLock<HashMap<String, u32>>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.text[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    /// The index of a name. The names must be sorted.
    pub fn find(&self, name: &str) -> Option<usize> {
        if self.len() < LEAST_INDEXED {
            return self.search(name).ok();
        }
        let (hasher, table) = self.index.get_or_init(|| {
            let hasher = RandomState::default();
            let mut table = HashTable::with_capacity(self.len());
            let hash = |&number: &u32| hasher.hash_one(self.get(number as usize));
            for number in 0..self.len() as u32 {
                table.insert_unique(hash(&number), number, hash);
            }
            (hasher, table)
        });
        table
            .find(hasher.hash_one(name), |&number| self.get(number as usize) == name)
            .map(|&number| number as usize)
    }

    /// The name that has this plain form and is not itself plain.
    pub fn find_variant_of(&self, plain: &str) -> Option<&str> {
        let variants = self.variants.get_or_init(|| {
            (0..).zip(self.iter()).filter_map(|(number, name)| Some((plain_form(name)?, number))).collect()
        });
        if variants.is_empty() {
            return None;
        }
        variants.get(plain).map(|&number| self.get(number as usize))
    }

    /// Answers as `binary_search` does. The names must be sorted.
    pub fn search(&self, name: &str) -> Result<usize, usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low.midpoint(high);
            match self.get(middle).cmp(name) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    pub fn heap_bytes(&self) -> usize {
        // The index takes about as much as the ends.
        self.text.len() + 2 * size_of_val(self.ends.as_slice())
    }
}

/// Numbers names in the order in which they first arrive.
#[derive(Default)]
pub struct Interner {
    names: Names,
    /// The number that was given last. Most rows have the same name as the row before.
    last: usize,
    /// Built only once a name arrives out of order; most files and all merges need none.
    index: Option<HashMap<Box<str>, u32>>,
}

impl Interner {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn number(&mut self, name: &str) -> u32 {
        let count = self.len();
        if count > 0 && self.names.get(self.last) == name {
            return self.last as u32;
        }
        self.last = count;
        // While the names arrive in ascending order, one that differs from the last must be new.
        if count > 0 && (self.index.is_some() || name < self.names.get(count - 1)) {
            let names = &self.names;
            let index = self.index.get_or_insert_with(|| names.iter().map(Box::from).zip(0..).collect());
            if let Some(&number) = index.get(name) {
                self.last = number as usize;
                return number;
            }
            index.insert(name.into(), count as u32);
        }
        self.names.push(name);
        count as u32
    }

    /// The names in ascending order, and the new number of each old one.
    pub fn into_sorted(self) -> (Names, Vec<u32>) {
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        if self.index.is_none() {
            return (self.names, order);
        }
        drop(self.index);
        order.sort_unstable_by_key(|&number| self.names.get(number as usize));
        let mut sorted = Names::default();
        let mut ranks = vec![0; order.len()];
        for (rank, &number) in (0..).zip(&order) {
            sorted.push(self.names.get(number as usize));
            ranks[number as usize] = rank;
        }
        (sorted, ranks)
    }
}
