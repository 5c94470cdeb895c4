//! The classes and groups above the contracts, as a tree whose root is the portfolio.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::book::{Placement, Table, is_same_name};
use crate::credibility::parallel::in_chunks;
use crate::methods::parts::checks::{check_lower_bounds, is_distinct};
use crate::methods::parts::explanation::StepName;
use crate::methods::parts::options::{GivenParameters, LayerName, class_of};
use crate::methods::parts::sample::Sample;
use crate::notices::cause::Cause;
use crate::notices::concern::Concern;
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::warning::{Occurrences, Warning};

/// The key of the contracts that name no class or group.
pub const UNPLACED: &str = "(none)";
/// The leaf of a contract that does not count.
pub const NO_LEAF: u32 = u32::MAX;
const MOST_NODE_YEARS: usize = 250_000;
const MOST_NESTED_LEVELS: usize = 12;
/// Up to this many children are compared one by one, and more are searched by bisection.
const MOST_SCANNED_CHILDREN: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    pub key: String,
    pub parent: usize,
    /// The children's positions among the nodes, ascending by key.
    pub children: Range<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    /// What each depth below the root is. A risk group that is split fills several depths.
    pub layers: Vec<LayerName>,
    /// All nodes, depth by depth. The root is first.
    pub nodes: Vec<Node>,
    /// The nodes at each depth, from the root's.
    pub depths: Vec<Range<usize>>,
    pub size_classes: Vec<f64>,
    pub size_names: Vec<String>,
    pub separator: Option<String>,
}

/// What a model says of the levels above the contract.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    pub layers: Option<&'a [LayerName]>,
    pub size_classes: Option<&'a [f64]>,
    pub separator: Option<&'a str>,
    /// The parameters given by hand. They may name only layers that the tree has.
    pub given: Option<&'a GivenParameters>,
}

impl Layout<'_> {
    pub fn check(&self, faults: &mut Faults) {
        check_lower_bounds(faults, "size_classes", self.size_classes);
        faults.require(self.separator != Some(""), "group_separator", "must not be empty");
        let Some(layers) = self.layers else { return };
        faults.require(layers.len() <= 2 && is_distinct(layers), "layers", "must name each layer once");
        let has_class = layers.contains(&LayerName::RiskClass);
        faults.require(
            has_class || self.size_classes.is_none(),
            "size_classes",
            "needs risk_class among the layers",
        );
        let has_group = layers.contains(&LayerName::RiskGroup);
        faults.require(
            has_group || self.separator.is_none(),
            "group_separator",
            "needs risk_group among the layers",
        );
    }
}

/// A run of contracts, sorted into kinds: those with the same placement and size class.
/// Contracts of one kind share their path, so that only the few kinds need text compared.
struct Kinds {
    /// Each contract's kind, as a position in `examples`. `NO_LEAF` marks a contract that does not count.
    by_contract: Vec<u32>,
    /// The first contract of each kind.
    examples: Vec<usize>,
}

impl Tree {
    /// The tree, and each contract's position among its leaves.
    pub(crate) fn of(
        sample: &Sample,
        layout: &Layout,
        warnings: &mut Vec<Warning>,
    ) -> Result<(Self, Vec<u32>)> {
        let table = &sample.book.experience;
        let size_classes = layout.size_classes.unwrap_or_default().to_vec();
        let size_names = size_classes.iter().map(|bound| format!("from {bound}")).collect();
        let mut tree = Self {
            layers: layers_of(table, layout)?,
            nodes: Vec::new(),
            depths: Vec::new(),
            size_classes,
            size_names,
            separator: layout.separator.map(String::from),
        };

        let chunks = in_chunks(sample.size(), |contracts| tree.kinds_of(sample, contracts));
        let examples = chunks.iter().flat_map(|kinds| &kinds.examples);
        let paths: BTreeSet<Vec<String>> = examples.map(|&contract| tree.path_of(sample, contract)).collect();
        tree.add_nodes(&paths);
        if tree.nodes.len() * sample.basis.years.len() > MOST_NODE_YEARS {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "groups times years may be at most {MOST_NODE_YEARS}; use a window or fewer layers."
            ))));
        }
        // The leaves are in the order of their paths.
        let paths: Vec<Vec<String>> = paths.into_iter().collect();
        let leaf_of = |&contract: &usize| match paths.binary_search(&tree.path_of(sample, contract)) {
            Ok(leaf) => leaf as u32,
            Err(_) => NO_LEAF,
        };
        let mut leaves = Vec::with_capacity(sample.size());
        for kinds in &chunks {
            let leaf_by_kind: Vec<u32> = kinds.examples.iter().map(leaf_of).collect();
            let leaf_of_kind = |&kind: &u32| leaf_by_kind.get(kind as usize).copied().unwrap_or(NO_LEAF);
            leaves.extend(kinds.by_contract.iter().map(leaf_of_kind));
        }

        // Where groups are split, a group with fewer levels than others has `UNPLACED` in its path too.
        if tree.separator.is_none() {
            warnings.extend(unplaced_contracts(table, &paths, &leaves));
        }
        Ok((tree, leaves))
    }

    fn kinds_of(&self, sample: &Sample, contracts: Range<usize>) -> Kinds {
        let table = &sample.book.experience;
        let mut kind_numbers = HashMap::with_hasher(foldhash::fast::RandomState::default());
        let mut examples = Vec::new();
        let kind_of = |contract: usize| {
            if sample.cells(contract).next().is_none() {
                return NO_LEAF;
            }
            let size_class = if self.has_size_classes() {
                class_of(&self.size_classes, sample.latest_volume(contract).unwrap_or(0.0))
            } else {
                0
            };
            *kind_numbers.entry((table.placement_code(contract), size_class)).or_insert_with(|| {
                examples.push(contract);
                examples.len() as u32 - 1
            })
        };
        let by_contract = contracts.map(kind_of).collect();
        Kinds { by_contract, examples }
    }

    fn path_of(&self, sample: &Sample, contract: usize) -> Vec<String> {
        let placement = sample.book.experience.placement(contract);
        self.path(placement, sample.latest_volume(contract)).map(String::from).collect()
    }

    /// Adds the root, and then depth by depth a node for each different beginning of the paths.
    fn add_nodes(&mut self, paths: &BTreeSet<Vec<String>>) {
        self.nodes = vec![Node { key: String::new(), parent: 0, children: 0..0 }];
        self.depths.push(0..1);
        let mut parent_prefixes: Vec<&[String]> = vec![&[]];
        for depth in 1..=self.layers.len() {
            let mut prefixes: Vec<&[String]> = paths.iter().map(|path| &path[..depth]).collect();
            prefixes.dedup();
            let start = self.nodes.len();
            for prefix in &prefixes {
                let parent_offset =
                    parent_prefixes.partition_point(|earlier| *earlier < &prefix[..depth - 1]);
                let parent = self.depths[depth - 1].start + parent_offset;
                let node = self.nodes.len();
                let siblings = &mut self.nodes[parent].children;
                if siblings.start == siblings.end {
                    siblings.start = node;
                }
                siblings.end = node + 1;
                self.nodes.push(Node { key: prefix[depth - 1].clone(), parent, children: 0..0 });
            }
            self.depths.push(start..self.nodes.len());
            parent_prefixes = prefixes;
        }
    }

    pub fn has_size_classes(&self) -> bool {
        !self.size_classes.is_empty()
    }

    pub fn size_names(&self) -> &[String] {
        &self.size_names
    }

    /// The keys from the top down, for a contract of this placement and latest volume.
    #[inline]
    pub fn path<'a>(&'a self, placement: Placement<'a>, size: Option<f64>) -> impl Iterator<Item = &'a str> {
        let mut rest_of_group = placement.risk_group;
        let key = move |layer: &LayerName| match (layer, size, &self.separator) {
            (LayerName::RiskClass, Some(size), _) if self.has_size_classes() => {
                Some(self.size_names[class_of(&self.size_classes, size)].as_str())
            }
            (LayerName::RiskClass, ..) => placement.risk_class,
            (LayerName::RiskGroup, _, None) => placement.risk_group,
            (LayerName::RiskGroup, _, Some(separator)) => {
                let rest = rest_of_group.take()?;
                let Some((first, deeper)) = rest.split_once(separator.as_str()) else {
                    return Some(rest.trim());
                };
                rest_of_group = Some(deeper);
                Some(first.trim())
            }
        };
        self.layers.iter().map(key).map(|key| key.unwrap_or(UNPLACED))
    }

    #[inline]
    pub fn child(&self, parent: usize, key: &str) -> Option<usize> {
        let children = self.nodes[parent].children.clone();
        if children.len() <= MOST_SCANNED_CHILDREN {
            return children.into_iter().find(|&child| is_same_name(&self.nodes[child].key, key));
        }
        self.nodes[children.clone()]
            .binary_search_by(|node| node.key.as_str().cmp(key))
            .ok()
            .map(|offset| children.start + offset)
    }

    pub fn leaves(&self) -> Range<usize> {
        self.depths[self.layers.len()].clone()
    }

    /// The keys from the top down to a node, for a reader.
    pub fn full_name(&self, node: usize) -> String {
        let Node { parent, key, .. } = &self.nodes[node];
        if node == 0 {
            "portfolio".into()
        } else if *parent == 0 {
            key.clone()
        } else {
            format!("{} / {key}", self.full_name(*parent))
        }
    }

    /// Whether some contracts of the fit have no key in this layer.
    pub fn has_unplaced(&self, layer: LayerName) -> bool {
        let Some(depth) = self.layers.iter().position(|&name| name == layer) else { return false };
        self.nodes[self.depths[depth + 1].clone()].iter().any(|node| node.key == UNPLACED)
    }
}

impl LayerName {
    pub fn step(self) -> StepName {
        match self {
            Self::RiskClass => StepName::RiskClass,
            Self::RiskGroup => StepName::RiskGroup,
        }
    }

    /// The classes or the groups that the table has.
    pub fn known_in(self, table: &Table) -> &[String] {
        match self {
            Self::RiskClass => table.risk_classes(),
            Self::RiskGroup => table.risk_groups(),
        }
    }
}

/// Warns of the contracts that lack a key in some layer. `paths` has the path of each leaf.
fn unplaced_contracts(table: &Table, paths: &[Vec<String>], leaves: &[u32]) -> Option<Warning> {
    let is_unplaced: Vec<bool> = paths.iter().map(|path| path.iter().any(|key| key == UNPLACED)).collect();
    if !is_unplaced.contains(&true) {
        return None;
    }

    let mut unplaced = Occurrences::default();
    for (contract, &leaf) in leaves.iter().enumerate() {
        if leaf != NO_LEAF && is_unplaced[leaf as usize] {
            unplaced.add(|| table.contract(contract).into());
        }
    }
    unplaced.warning_of(|count| Concern::ContractsWithoutGroup { count, unplaced: UNPLACED })
}

/// The layer at each depth below the root.
fn layers_of(table: &Table, layout: &Layout) -> Result<Vec<LayerName>> {
    let layers = match layout.layers {
        Some(layers) => layers.to_vec(),
        None => default_layers(table, layout),
    };
    check_layers(&layers, table, layout)?;
    let group_depth = group_depth(table, layout)?;

    let mut by_depth = Vec::new();
    for layer in layers {
        let depths = if layer == LayerName::RiskGroup { group_depth } else { 1 };
        by_depth.extend(std::iter::repeat_n(layer, depths));
    }
    Ok(by_depth)
}

fn default_layers(table: &Table, layout: &Layout) -> Vec<LayerName> {
    let mut layers = Vec::new();
    if layout.size_classes.is_some() {
        layers.push(LayerName::RiskClass);
    }
    if !table.risk_groups().is_empty() {
        layers.push(LayerName::RiskGroup);
    }
    layers
}

/// Refuses a layer that the data lacks, and parameters that are given for a layer that the fit lacks.
fn check_layers(layers: &[LayerName], table: &Table, layout: &Layout) -> Result<()> {
    for layer in [LayerName::RiskClass, LayerName::RiskGroup] {
        let is_derived = layout.size_classes.is_some() && layer == LayerName::RiskClass;
        if layers.contains(&layer) && !is_derived && layer.known_in(table).is_empty() {
            return Err(Refusal::of(Cause::MissingColumns(format!(
                "the model has the layer {0}, and the data has no {0} column.",
                layer.name()
            ))));
        }
        let has_parameters =
            layout.given.is_some_and(|given| given.of_layer(Some(layer)) != Default::default());
        if has_parameters && !layers.contains(&layer) {
            return Err(Refusal::at(
                format!("parameters.{}", layer.name()),
                Cause::InvalidModel("is not one of the layers of this fit".into()),
            ));
        }
    }
    Ok(())
}

/// The most levels into which the separator splits any risk group.
fn group_depth(table: &Table, layout: &Layout) -> Result<usize> {
    let Some(separator) = layout.separator else { return Ok(1) };
    let depth = table.risk_groups().iter().map(|group| group.split(separator).count()).max().unwrap_or(1);
    if depth > MOST_NESTED_LEVELS {
        return Err(Refusal::of(Cause::LimitExceeded(format!(
            "a risk group splits into at most {MOST_NESTED_LEVELS} levels."
        ))));
    }
    Ok(depth)
}
