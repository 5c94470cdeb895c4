//! The classes and groups above the contracts.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::book::{Placement, is_same_name};
use super::model::{LayerName, Model, class_of};
use super::refusal::Result;
use super::sample::Sample;
use crate::methods::parts::tree as engine;
use crate::notices::warning::Warning;

pub use crate::methods::parts::tree::{NO_LEAF, Node, UNPLACED};

/// Up to this many children are searched one by one, and more by bisection.
const FEW_CHILDREN: usize = 16;
const ROOT: usize = 0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree {
    /// What each depth below the root is. A risk group that is split fills several depths.
    pub layers: Vec<LayerName>,
    /// Depth by depth; the root is first.
    pub nodes: Vec<Node>,
    /// The nodes at each depth, from the root's.
    pub depths: Vec<Range<usize>>,
    size_classes: Vec<f64>,
    size_names: Vec<String>,
    separator: Option<String>,
}

impl Tree {
    /// The tree, and each contract's position among its leaves.
    pub fn grow(sample: &Sample, model: &Model, warnings: &mut Vec<Warning>) -> Result<(Self, Vec<u32>)> {
        let layers: Option<Vec<_>> =
            model.layers.as_ref().map(|layers| layers.iter().map(|layer| layer.to_engine()).collect());
        let layout = engine::Layout {
            layers: layers.as_deref(),
            size_classes: model.size_classes.as_deref(),
            separator: model.group_separator.as_deref(),
            given: model.parameters.as_ref(),
        };
        let book = sample.book.to_engine();
        let (tree, leaves) = engine::Tree::of(&sample.to_engine(&book), &layout, warnings)?;
        Ok((Self::from_engine(tree), leaves))
    }

    pub(super) fn from_engine(tree: engine::Tree) -> Self {
        let engine::Tree { layers, nodes, depths, size_classes, size_names, separator, .. } = tree;
        let layers = layers.into_iter().map(LayerName::from_engine).collect();
        Self { layers, nodes, depths, size_classes, size_names, separator }
    }

    pub fn has_size_classes(&self) -> bool {
        !self.size_classes.is_empty()
    }

    pub fn size_names(&self) -> &[String] {
        &self.size_names
    }

    /// The keys from the top down, for a contract of this placement and latest volume.
    pub fn path<'a>(&'a self, placement: Placement<'a>, size: Option<f64>) -> impl Iterator<Item = &'a str> {
        let mut rest_of_group = placement.risk_group;
        let key = move |layer: &LayerName| match (layer, size, &self.separator) {
            (LayerName::RiskClass, Some(size), _) if self.has_size_classes() => {
                Some(self.size_names[class_of(&self.size_classes, size)].as_str())
            }
            (LayerName::RiskClass, ..) => placement.risk_class,
            (LayerName::RiskGroup, _, None) => placement.risk_group,
            (LayerName::RiskGroup, _, Some(separator)) => {
                // Each depth takes the next part of a name such as `industry/metal/foundries`.
                let rest = rest_of_group.take()?;
                match rest.split_once(separator.as_str()) {
                    Some((first, deeper)) => {
                        rest_of_group = Some(deeper);
                        Some(first.trim())
                    }
                    None => Some(rest.trim()),
                }
            }
        };
        self.layers.iter().map(key).map(|key| key.unwrap_or(UNPLACED))
    }

    pub fn child(&self, parent: usize, key: &str) -> Option<usize> {
        let children = self.nodes[parent].children.clone();
        if children.len() <= FEW_CHILDREN {
            return children.into_iter().find(|&child| is_same_name(&self.nodes[child].key, key));
        }
        let offset = self.nodes[children.clone()].binary_search_by(|node| node.key.as_str().cmp(key)).ok()?;
        Some(children.start + offset)
    }

    pub fn leaves(&self) -> Range<usize> {
        self.depths[self.layers.len()].clone()
    }

    /// The keys from the top down to a node, for a reader.
    pub fn full_name(&self, node: usize) -> String {
        let Node { parent, key, .. } = &self.nodes[node];
        if node == ROOT {
            "portfolio".into()
        } else if *parent == ROOT {
            key.clone()
        } else {
            format!("{} / {key}", self.full_name(*parent))
        }
    }

    /// Whether some contracts of the fit have no key in this layer.
    pub fn has_unplaced(&self, layer: LayerName) -> bool {
        let Some(position) = self.layers.iter().position(|&name| name == layer) else { return false };
        // The root has the first depth, and belongs to no layer.
        let nodes = &self.nodes[self.depths[position + 1].clone()];
        nodes.iter().any(|node| node.key == UNPLACED)
    }
}
