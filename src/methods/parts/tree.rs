//! The classes and groups above the contracts, as a tree whose root is the portfolio.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::book::{Placement, Table, is_same_name};
use crate::credibility::parallel::in_chunks;
use crate::methods::parts::checks::{ascending, is_distinct};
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    pub key: String,
    pub parent: usize,
    /// Ascending by key.
    pub children: Range<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    /// What each depth below the root is. A risk group that is split fills several depths.
    pub layers: Vec<LayerName>,
    /// Depth by depth; the root is first.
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
    /// These may name only layers that the tree has.
    pub given: Option<&'a GivenParameters>,
}

impl Layout<'_> {
    pub fn check(&self, faults: &mut Faults) {
        ascending(faults, "size_classes", self.size_classes);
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

        // Contracts of one kind share their path, so that only the few kinds need text compared.
        let size = |contract: usize| sample.series(contract).latest_positive(sample.basis.volume);
        let parts = in_chunks(sample.size(), |contracts| {
            let mut numbers = HashMap::with_hasher(foldhash::fast::RandomState::default());
            let mut examples = Vec::new();
            let kind = |contract: usize| {
                let counts = sample.basis.cells(sample.series(contract)).next().is_some();
                let class = if tree.has_size_classes() {
                    class_of(&tree.size_classes, size(contract).unwrap_or(0.0))
                } else {
                    0
                };
                let new_kind = || {
                    examples.push(contract);
                    examples.len() as u32 - 1
                };
                if counts {
                    *numbers.entry((table.placement_code(contract), class)).or_insert_with(new_kind)
                } else {
                    NO_LEAF
                }
            };
            let kinds: Vec<u32> = contracts.map(kind).collect();
            (kinds, examples)
        });
        let path_of = |tree: &Self, contract: usize| -> Vec<String> {
            tree.path(table.placement(contract), size(contract)).map(String::from).collect()
        };
        let paths: BTreeSet<Vec<String>> = parts
            .iter()
            .flat_map(|(_, examples)| examples)
            .map(|&contract| path_of(&tree, contract))
            .collect();
        tree.plant(&paths);
        if tree.nodes.len() * sample.basis.years.len() > MOST_NODE_YEARS {
            return Err(Refusal::of(Cause::LimitExceeded(format!(
                "groups times years may be at most {MOST_NODE_YEARS}; use a window or fewer layers."
            ))));
        }
        let paths: Vec<Vec<String>> = paths.into_iter().collect();
        let mut leaves = Vec::with_capacity(sample.size());
        for (kinds, examples) in &parts {
            let leaf_of: Vec<u32> = examples
                .iter()
                .map(|&contract| {
                    paths.binary_search(&path_of(&tree, contract)).map_or(NO_LEAF, |leaf| leaf as u32)
                })
                .collect();
            leaves.extend(kinds.iter().map(|&kind| leaf_of.get(kind as usize).copied().unwrap_or(NO_LEAF)));
        }
        let is_unplaced: Vec<bool> = paths
            .iter()
            .map(|path| tree.separator.is_none() && path.iter().any(|key| key == UNPLACED))
            .collect();
        if is_unplaced.contains(&true) {
            let mut unplaced = Occurrences::default();
            let contracts = (0..leaves.len())
                .filter(|&contract| is_unplaced.get(leaves[contract] as usize) == Some(&true));
            contracts.for_each(|contract| unplaced.add(|| table.contract(contract).into()));
            warnings.extend(
                unplaced.warning_of(|count| Concern::ContractsWithoutGroup { count, unplaced: UNPLACED }),
            );
        }
        Ok((tree, leaves))
    }

    fn plant(&mut self, paths: &BTreeSet<Vec<String>>) {
        self.nodes = vec![Node { key: String::new(), parent: 0, children: 0..0 }];
        self.depths.push(0..1);
        let mut above: Vec<&[String]> = vec![&[]];
        for depth in 1..=self.layers.len() {
            let mut prefixes: Vec<&[String]> = paths.iter().map(|path| &path[..depth]).collect();
            prefixes.dedup();
            let start = self.nodes.len();
            for prefix in &prefixes {
                let parent = self.depths[depth - 1].start
                    + above.partition_point(|other| *other < &prefix[..depth - 1]);
                let node = self.nodes.len();
                let siblings = &mut self.nodes[parent].children;
                *siblings = if siblings.start == siblings.end { node } else { siblings.start }..node + 1;
                self.nodes.push(Node { key: prefix[depth - 1].clone(), parent, children: 0..0 });
            }
            self.depths.push(start..self.nodes.len());
            above = prefixes;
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
                let parts = rest.split_once(separator.as_str());
                rest_of_group = parts.map(|(_, deeper)| deeper);
                Some(parts.map_or(rest, |(first, _)| first).trim())
            }
        };
        self.layers.iter().map(key).map(|key| key.unwrap_or(UNPLACED))
    }

    #[inline]
    pub fn child(&self, parent: usize, key: &str) -> Option<usize> {
        let children = self.nodes[parent].children.clone();
        if children.len() <= 16 {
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
        match &self.nodes[node] {
            _ if node == 0 => "portfolio".into(),
            Node { parent: 0, key, .. } => key.clone(),
            Node { parent, key, .. } => format!("{} / {key}", self.full_name(*parent)),
        }
    }

    /// Whether some contracts of the fit have no key in this layer.
    pub fn has_unplaced(&self, layer: LayerName) -> bool {
        let depth = self.layers.iter().position(|&other| other == layer);
        depth.is_some_and(|depth| {
            self.nodes[self.depths[depth + 1].clone()].iter().any(|node| node.key == UNPLACED)
        })
    }
}

impl LayerName {
    pub fn step(self) -> StepName {
        match self {
            Self::RiskClass => StepName::RiskClass,
            Self::RiskGroup => StepName::RiskGroup,
        }
    }

    pub fn known_in(self, table: &Table) -> &[String] {
        match self {
            Self::RiskClass => table.risk_classes(),
            Self::RiskGroup => table.risk_groups(),
        }
    }
}

fn layers_of(table: &Table, layout: &Layout) -> Result<Vec<LayerName>> {
    let by_size = layout.size_classes.is_some();
    let layers = layout.layers.map(<[_]>::to_vec).unwrap_or_else(|| {
        let defaults = [
            by_size.then_some(LayerName::RiskClass),
            (!table.risk_groups().is_empty()).then_some(LayerName::RiskGroup),
        ];
        defaults.into_iter().flatten().collect()
    });
    for layer in [LayerName::RiskClass, LayerName::RiskGroup] {
        let is_derived = by_size && layer == LayerName::RiskClass;
        if layers.contains(&layer) && !is_derived && layer.known_in(table).is_empty() {
            return Err(Refusal::of(Cause::MissingColumns(format!(
                "the model has the layer {0}, and the data has no {0} column.",
                layer.name()
            ))));
        }
        if !layers.contains(&layer)
            && layout.given.is_some_and(|given| given.of_layer(Some(layer)) != Default::default())
        {
            return Err(Refusal::at(
                format!("parameters.{}", layer.name()),
                Cause::InvalidModel("is not one of the layers of this fit".into()),
            ));
        }
    }
    let parts =
        |separator: &str| table.risk_groups().iter().map(|group| group.split(separator).count()).max();
    let group_depth = layout.separator.and_then(parts).unwrap_or(1);
    if group_depth > MOST_NESTED_LEVELS {
        return Err(Refusal::of(Cause::LimitExceeded(format!(
            "a risk group splits into at most {MOST_NESTED_LEVELS} levels."
        ))));
    }
    let repeats =
        |layer| std::iter::repeat_n(layer, if layer == LayerName::RiskGroup { group_depth } else { 1 });
    Ok(layers.into_iter().flat_map(repeats).collect())
}
