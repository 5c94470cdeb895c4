//! The fitted states whose fields a program can read. Each is stored as the engine's own state is.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::model::Measure;
use super::tree::Tree;
use crate::methods::released_states as engine;

/// Defines a wrapper around the engine's state of the same name. Each public field is written as
/// `name: Type = conversion`, and is a converted copy of the engine's field.
macro_rules! state {
    ($name:ident { $($field:ident: $type:ty = $from_engine:expr),+ $(,)? }) => {
        #[derive(Clone)]
        pub struct $name {
            $(pub $field: $type,)+
            pub(super) engine: Arc<engine::$name>,
        }

        impl $name {
            pub(super) fn from_engine(engine: Arc<engine::$name>) -> Self {
                Self { $($field: $from_engine(engine.$field.clone()),)+ engine }
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.engine.fmt(out)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.engine.serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Deserialize::deserialize(deserializer).map(Self::from_engine)
            }
        }
    };
}

state!(LayeredFit { tree: Tree = Tree::from_engine, amount_rate: Option<f64> = std::convert::identity });
state!(HierarchicalFit { tree: Tree = Tree::from_engine });
state!(StudyFit { measure: Measure = Measure::from_engine });
state!(LifeYearsFit { measure: Measure = Measure::from_engine });
