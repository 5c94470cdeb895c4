//! Many short strings in one allocation, and the numbering of them as they arrive.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use unicode_normalization::UnicodeNormalization;

/// Below this a binary search stays in the processor's cache, and an index would gain nothing.
const LEAST_INDEXED: usize = 4096;

/// Names are short, and calling `memcmp` for each contract costs more than comparing them here.
#[inline(always)]
pub fn is_same_name(one: &str, other: &str) -> bool {
    one.len() == other.len() && one.bytes().zip(other.bytes()).all(|(one, other)| one == other)
}

/// A name with composed letters and ordinary spaces, if it has others.
#[inline]
pub fn plain_form(name: &str) -> Option<String> {
    if name.is_ascii() {
        return None;
    }
    let visible = name.nfc().filter(|mark| !matches!(mark, '\u{200b}' | '\u{2060}' | '\u{feff}' | '\u{ad}'));
    let plain: String =
        visible.map(|mark| if mark.is_whitespace() && !mark.is_ascii() { ' ' } else { mark }).collect();
    Some(plain).filter(|plain| plain != name && !plain.is_empty())
}

#[derive(Clone, Default)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
    /// Built on first use, once the names are complete.
    index: OnceLock<(RandomState, HashTable<u32>)>,
    /// The names that are not in their plain form, by that form.
    odd: OnceLock<HashMap<String, u32>>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    /// Among names that ascend.
    pub fn find(&self, name: &str) -> Option<usize> {
        if self.len() < LEAST_INDEXED {
            return self.search(name).ok();
        }
        let (hasher, table) = self.index.get_or_init(|| {
            let hasher = RandomState::default();
            let mut table = HashTable::with_capacity(self.len());
            let hash = |&number: &u32| hasher.hash_one(self.get(number as usize));
            (0..self.len() as u32).for_each(|number| _ = table.insert_unique(hash(&number), number, hash));
            (hasher, table)
        });
        table
            .find(hasher.hash_one(name), |&number| self.get(number as usize) == name)
            .map(|&number| number as usize)
    }

    /// The name that has this plain form and is not itself plain.
    pub fn find_odd(&self, plain: &str) -> Option<&str> {
        let odd = self.odd.get_or_init(|| {
            (0..).zip(self.iter()).filter_map(|(number, name)| Some((plain_form(name)?, number))).collect()
        });
        if odd.is_empty() { None } else { odd.get(plain).map(|&number| self.get(number as usize)) }
    }

    /// As `binary_search`, on names that ascend.
    pub fn search(&self, name: &str) -> Result<usize, usize> {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low.midpoint(high);
            match self.get(middle).cmp(name) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    pub fn heap_bytes(&self) -> usize {
        // The index takes about as much as the ends.
        self.text.len() + 2 * size_of_val(self.ends.as_slice())
    }
}

#[derive(Default)]
pub struct Interner {
    names: Names,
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
        if count > 0 && (self.index.is_some() || name < self.names.get(count - 1)) {
            let names = &self.names;
            let index = self.index.get_or_insert_with(|| names.iter().map(Box::from).zip(0..).collect());
            if let Some(&known) = index.get(name) {
                self.last = known as usize;
                return known;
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
