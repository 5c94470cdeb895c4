//! A model: a method with its options, the stages around it, and a schedule.

use std::collections::BTreeMap;

use chrono::Utc;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::{Map, Value};
use serde_with::skip_serializing_none;
use utoipa::openapi::schema::{AdditionalProperties, AnyOf, ObjectBuilder};
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::book::factors::MOST_FACTORS;
use crate::book::{Book, fold_label};
use crate::fitting::development::Development;
use crate::fitting::level::LevelOptions;
use crate::fitting::schedule::{ActivationRule, Schedule};
use crate::methods::method::{Chosen, MethodName};
use crate::methods::parts::checks::is_distinct;
use crate::methods::parts::needs::{Common, Needs};
use crate::methods::registry::{self, DEFAULT_METHOD, Schemas, properties_of};
use crate::notices::cause::Cause;
use crate::notices::fields_of;
use crate::notices::refusal::{Fault, FaultCode};
use crate::notices::refusal::{Faults, Refusal, Result};
use crate::notices::unreadable::{Unreadable, all_faults};
use crate::notices::wording::listed;

/// On the wire and in the database it is one flat object.
#[derive(Clone, Debug)]
pub struct Model {
    pub method: Chosen,
    pub common: Common,
    pub around: Around,
    /// The options that were set and that only other methods take.
    foreign: Vec<String>,
}

/// The fields of a model that no method knows of.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Around {
    pub development: Option<Development>,
    /// The rating factors to price by. By default all under `adaptive` and `auto`, and none under the others.
    pub factors: Option<Vec<String>>,
    pub level: Option<LevelOptions>,
    pub schedule: Option<Schedule>,
}

fn shared_fields() -> Schemas {
    [properties_of::<Common>(), properties_of::<Around>()].concat()
}

fn names(fields: Schemas) -> impl Iterator<Item = String> {
    fields.into_iter().map(|(name, _)| name)
}

impl Model {
    pub fn new(method: Chosen, common: Common) -> Self {
        Self { method, common, around: Around::default(), foreign: Vec::new() }
    }

    /// Refuses a field that no method has. One that only others have is left for `check`.
    pub fn from_map(mut fields: Map<String, Value>) -> Result<Self> {
        let name = fields.shift_remove("method").unwrap_or(DEFAULT_METHOD.into());
        let entry = registry::named(name.as_str().unwrap_or_default())
            .map_err(|problem| Refusal::invalid("method", problem))?;
        let own: Vec<String> = names(shared_fields()).chain(names(entry.options())).collect();
        let mut foreign = Vec::new();
        let mut faults = Vec::new();
        for (field, value) in fields.iter().filter(|(field, _)| !own.contains(field)) {
            if !registry::all().iter().any(|other| names(other.options()).any(|option| option == *field)) {
                let field: String = field.chars().take(1000).collect();
                let message = format!("unknown field {field}; the known ones are {}", listed(&own));
                faults.push(Fault::field(field, message).with_code(FaultCode::UnknownField));
            } else if !value.is_null() {
                foreign.push(field.clone());
            }
        }
        fields.retain(|field, _| own.contains(field));
        let read = |fields: &Map<String, Value>| -> std::result::Result<Self, Unreadable> {
            Ok(Self {
                method: entry.with(fields)?,
                common: registry::parse(fields)?,
                around: registry::parse(fields)?,
                foreign: foreign.clone(),
            })
        };
        if faults.is_empty()
            && let Ok(model) = read(&fields)
        {
            return Ok(model);
        }
        let whole = Value::Object(fields);
        let bytes = whole.to_string().len();
        faults
            .extend(all_faults(whole, bytes, |whole| read(whole.as_object().unwrap_or(&Map::new()))).faults);
        Err(Refusal::of_all(faults, Cause::InvalidRequest))
    }

    /// The fields that a model of one method has, with the schemas that those refer to.
    pub fn fields_under(method: &registry::Registration) -> (Schemas, Schemas) {
        let mut referenced = Schemas::new();
        Self::schemas(&mut referenced);
        ([properties_of::<Common>(), method.options(), properties_of::<Around>()].concat(), referenced)
    }

    /// The method and the options that are set, by name.
    pub fn to_map(&self) -> Map<String, Value> {
        let method = ("method".into(), self.method.name().as_str().into());
        [method]
            .into_iter()
            .chain(fields_of(&self.common))
            .chain(self.method.options())
            .chain(fields_of(&self.around))
            .collect()
    }

    pub fn needs(&self) -> Needs {
        self.method.needs(&self.common)
    }

    /// The names of the rating factors that it takes from a book.
    pub fn factors_in(&self, book: &Book) -> Vec<String> {
        let takes_all = self.method.rating().is_some_and(|rating| rating.takes_all);
        let all = || {
            book.experience.factors().iter().filter(|_| takes_all).map(|column| column.name.clone()).collect()
        };
        self.around.factors.clone().unwrap_or_else(all)
    }

    pub fn schedule(&self) -> Option<&Schedule> {
        self.around.schedule.as_ref()
    }

    /// The options that decide a fit: all but the schedule.
    pub fn without_schedule(&self) -> Self {
        let mut model = self.clone();
        model.around.schedule = None;
        model
    }

    /// Refuses a model that is impossible, or that has an option which would be ignored.
    pub fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        let name = self.method.name();
        for field in &self.foreign {
            let own = registry::named(name.as_str()).into_iter().flat_map(|entry| entry.options());
            faults.add(
                field,
                format!(
                    "{name} cannot honour this option; it takes {}",
                    listed(names(shared_fields().into_iter().chain(own).collect()))
                ),
            );
        }
        self.method.check(&self.common, &mut faults);
        self.common.check(&mut faults);
        self.around.development.iter().for_each(|development| development.check(&mut faults));
        self.around.level.iter().for_each(|level| level.check(&self.needs(), &mut faults));
        if let Some(names) = &self.around.factors {
            faults.require(
                self.method.rating().is_some(),
                "factors",
                &format!("{name} cannot honour this option"),
            );
            let folded: Vec<String> =
                names.iter().take(MOST_FACTORS + 1).map(|name| fold_label(name)).collect();
            faults.require(
                names.len() <= MOST_FACTORS && is_distinct(&folded),
                "factors",
                &format!("must name at most {MOST_FACTORS} different factors"),
            );
        }
        if let Some(schedule) = self.schedule() {
            let needs_limit = schedule.activate == ActivationRule::IfWithin;
            let rule = "is needed with activate: if_within, and has no meaning without it";
            faults.require(needs_limit == schedule.max_change.is_some(), "schedule.max_change", rule);
            faults.within("schedule.max_change", schedule.max_change, 0.0..=100.0);
            faults.within("schedule.quiet_minutes", schedule.quiet_minutes, 0.0..=10_080.0);
            faults.positive("schedule.stale_after_days", schedule.stale_after_days, 36_500.0);
        }
        faults.finish(Cause::InvalidModel)?;
        self.schedule().into_iter().try_for_each(|schedule| schedule.next_after(Utc::now()).map(drop))
    }
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.to_map() == other.to_map()
    }
}

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        self.to_map().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        Self::from_map(Map::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// Each method's options by name: the forms that they take, and the methods that take them.
fn options_of_all() -> BTreeMap<String, (Vec<RefOr<Schema>>, Vec<MethodName>)> {
    let mut options = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for entry in registry::all() {
        for (name, schema) in entry.options() {
            let (forms, methods) = options.entry(name).or_default();
            if !forms.contains(&schema) {
                forms.push(schema);
            }
            methods.push(entry.name());
        }
    }
    options
}

impl PartialSchema for Model {
    fn schema() -> RefOr<Schema> {
        let mut object = ObjectBuilder::new()
            .description(Some(
                "A method with its options. An option that the method cannot honour is refused by name.",
            ))
            .additional_properties(Some(AdditionalProperties::FreeForm(false)))
            .property("method", Ref::from_schema_name(MethodName::name()));
        for (name, schema) in shared_fields() {
            object = object.property(name, schema);
        }
        for (name, (mut forms, methods)) in options_of_all() {
            let mut schema = if forms.len() == 1 {
                forms.remove(0)
            } else {
                Schema::AnyOf(AnyOf { items: forms, ..AnyOf::default() }).into()
            };
            let description = match &mut schema {
                RefOr::T(Schema::Object(object)) => &mut object.description,
                RefOr::T(Schema::Array(array)) => &mut array.description,
                RefOr::T(Schema::OneOf(either)) => &mut either.description,
                RefOr::T(Schema::AnyOf(either)) => &mut either.description,
                _ => &mut None,
            };
            let under = format!("Under {}.", listed(methods.iter().map(|method| format!("`{method}`"))));
            *description = Some(description.take().map_or(under.clone(), |own| format!("{own} {under}")));
            object = object.property(name, schema);
        }
        object.into()
    }
}

impl ToSchema for Model {
    fn schemas(schemas: &mut Schemas) {
        schemas.push((MethodName::name().into(), MethodName::schema()));
        Common::schemas(schemas);
        Around::schemas(schemas);
        registry::all().iter().for_each(|entry| (entry.referenced)(schemas));
    }
}
