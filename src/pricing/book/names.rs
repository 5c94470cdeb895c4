//! Many short strings in one allocation, and the numbering of them as they arrive.

use std::collections::HashMap;

#[derive(Clone, Default)]
pub struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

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

    /// As `binary_search`, on names that ascend.
    pub fn search(&self, name: &str) -> Result<usize, usize> {
        let (mut low, mut high) = (0, self.len());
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
        self.text.len() + size_of_val(self.ends.as_slice())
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
        let (mut sorted, mut ranks) = (Names::default(), vec![0; order.len()]);
        for (rank, &number) in (0..).zip(&order) {
            sorted.push(self.names.get(number as usize));
            ranks[number as usize] = rank;
        }
        (sorted, ranks)
    }
}
