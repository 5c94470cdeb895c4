//! The methods that have registered themselves: by name, by stored form, and as schemas.

use std::borrow::Cow;
use std::sync::LazyLock;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};
use utoipa::openapi::schema::{ObjectBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::method::{Chosen, Fitted, Method, MethodName, State, chosen};
use crate::notices::wording::listed;

/// Makes a type that implements `Method` known to models, stored fits, the API and the workbench.
macro_rules! register {
    ($method:ty) => {
        inventory::submit!($crate::methods::registry::Registration::of::<$method>());
    };
}
pub(super) use register;

pub const DEFAULT_METHOD: &str = "buhlmann_straub";

pub type Schemas = Vec<(String, RefOr<Schema>)>;
/// A parsing error with the path of the field at fault.
pub type Located = serde_path_to_error::Error<serde_json::Error>;

pub struct Registration {
    name: &'static str,
    without: &'static [&'static str],
    parse: fn(&Map<String, Value>) -> Result<Chosen, Located>,
    stored_as: fn() -> &'static str,
    restore: fn(Value) -> serde_json::Result<State>,
    properties: fn() -> Schemas,
    /// Adds the schemas that the method's options refer to.
    pub referenced: fn(&mut Schemas),
}

inventory::collect!(Registration);

/// Reads a `T` from an object, and ignores the fields that `T` does not have.
pub fn parse<T: DeserializeOwned>(fields: &Map<String, Value>) -> Result<T, Located> {
    serde_path_to_error::deserialize(fields)
}

pub fn properties_of<T: PartialSchema>() -> Schemas {
    match T::schema() {
        RefOr::T(Schema::Object(object)) => object.properties.into_iter().collect(),
        _ => Schemas::new(),
    }
}

impl Registration {
    pub const fn of<M: Method>() -> Self {
        Self {
            name: M::NAME,
            without: M::WITHOUT,
            parse: |fields| parse(fields).map(chosen::<M>),
            stored_as: M::Fitted::stored_as,
            restore: |fields| M::Fitted::deserialize(fields).map(State::new),
            properties: properties_of::<M::Options>,
            referenced: M::Options::schemas,
        }
    }

    pub fn name(&self) -> MethodName {
        MethodName(self.name)
    }

    /// The schema of each option that the method takes, by the option's name.
    pub fn options(&self) -> Schemas {
        (self.properties)().into_iter().filter(|(name, _)| !self.without.contains(&name.as_str())).collect()
    }

    /// The method with these options.
    pub fn with(&self, options: &Map<String, Value>) -> Result<Chosen, Located> {
        (self.parse)(options)
    }
}

/// Every registered method: the default first, and the rest by name.
pub fn all() -> &'static [&'static Registration] {
    static ALL: LazyLock<Vec<&Registration>> = LazyLock::new(|| {
        let mut entries: Vec<&Registration> = inventory::iter::<Registration>().collect();
        entries.sort_by_key(|entry| (entry.name != DEFAULT_METHOD, entry.name));
        entries
    });
    &ALL
}

pub fn named(name: &str) -> Result<&'static Registration, String> {
    all().iter().copied().find(|entry| entry.name == name).ok_or_else(|| {
        let known_names = listed(all().iter().map(|entry| entry.name));
        format!("unknown method `{name}`, expected one of {known_names}")
    })
}

impl<'de> Deserialize<'de> for MethodName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        named(&name).map(Registration::name).map_err(de::Error::custom)
    }
}

impl PartialSchema for MethodName {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(Some(all().iter().map(|entry| entry.name)))
            .into()
    }
}

impl ToSchema for MethodName {
    fn name() -> Cow<'static, str> {
        "Method".into()
    }
}

impl<'de> Deserialize<'de> for State {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (stored_as, fields) = Map::deserialize(deserializer)?.into_iter().next().unwrap_or_default();
        let Some(entry) = all().iter().find(|entry| (entry.stored_as)() == stored_as) else {
            return Err(de::Error::custom(format!("no method stores its fits as `{stored_as}`")));
        };
        (entry.restore)(fields).map_err(de::Error::custom)
    }
}
