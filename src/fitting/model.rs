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
use crate::fitting::schedule::Schedule;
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

/// The fields that a model has under every method.
fn shared_fields() -> Schemas {
    [properties_of::<Common>(), properties_of::<Around>()].concat()
}

fn names(fields: Schemas) -> impl Iterator<Item = String> {
    fields.into_iter().map(|(name, _)| name)
}

fn is_option_of_any_method(field: &str) -> bool {
    registry::all().iter().any(|entry| names(entry.options()).any(|option| option == field))
}

impl Model {
    pub fn new(method: Chosen, common: Common) -> Self {
        Self { method, common, around: Around::default(), foreign: Vec::new() }
    }

    /// Refuses a field that no method has. A field that only other methods have is left for `check`.
    pub fn from_map(mut fields: Map<String, Value>) -> Result<Self> {
        let name = fields.shift_remove("method").unwrap_or(DEFAULT_METHOD.into());
        let entry = registry::named(name.as_str().unwrap_or_default())
            .map_err(|problem| Refusal::invalid("method", problem))?;
        let known_fields: Vec<String> = names(shared_fields()).chain(names(entry.options())).collect();

        let mut foreign = Vec::new();
        let mut faults = Vec::new();
        for (field, value) in fields.iter().filter(|(field, _)| !known_fields.contains(field)) {
            if !is_option_of_any_method(field) {
                let field: String = field.chars().take(1000).collect();
                let message = format!("unknown field {field}; the known ones are {}", listed(&known_fields));
                faults.push(Fault::field(field, message).with_code(FaultCode::UnknownField));
            } else if !value.is_null() {
                foreign.push(field.clone());
            }
        }
        fields.retain(|field, _| known_fields.contains(field));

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

        // Reading stops at the first fault, and the refusal should name them all.
        let whole = Value::Object(fields);
        let bytes = whole.to_string().len();
        let unreadable = all_faults(whole, bytes, |whole| read(whole.as_object().unwrap_or(&Map::new())));
        faults.extend(unreadable.faults);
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
        let mut fields = Map::new();
        fields.insert("method".into(), self.method.name().as_str().into());
        fields.extend(fields_of(&self.common));
        fields.extend(self.method.options());
        fields.extend(fields_of(&self.around));
        fields
    }

    pub fn needs(&self) -> Needs {
        self.method.needs(&self.common)
    }

    /// The names of the rating factors that it takes from a book.
    pub fn factors_in(&self, book: &Book) -> Vec<String> {
        if let Some(names) = &self.around.factors {
            names.clone()
        } else if self.method.rating().is_some_and(|rating| rating.takes_all) {
            book.experience.factors().iter().map(|column| column.name.clone()).collect()
        } else {
            Vec::new()
        }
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
        self.check_foreign_options(&mut faults);
        self.method.check(&self.common, &mut faults);
        self.common.check(&mut faults);
        if let Some(development) = &self.around.development {
            development.check(&mut faults);
        }
        if let Some(level) = &self.around.level {
            level.check(&self.needs(), &mut faults);
        }
        self.check_factors(&mut faults);
        if let Some(schedule) = self.schedule() {
            schedule.check_options(&mut faults);
        }
        faults.finish(Cause::InvalidModel)?;

        // Finding the next run checks the cron expression and the time zone.
        if let Some(schedule) = self.schedule() {
            schedule.next_after(Utc::now())?;
        }
        Ok(())
    }

    fn check_foreign_options(&self, faults: &mut Faults) {
        if self.foreign.is_empty() {
            return;
        }
        let method = self.method.name();
        let mut fields = shared_fields();
        if let Ok(entry) = registry::named(method.as_str()) {
            fields.extend(entry.options());
        }
        let message = format!("{method} cannot honour this option; it takes {}", listed(names(fields)));
        for field in &self.foreign {
            faults.add(field, &message);
        }
    }

    fn check_factors(&self, faults: &mut Faults) {
        let Some(names) = &self.around.factors else { return };
        if self.method.rating().is_none() {
            faults.add("factors", format!("{} cannot honour this option", self.method.name()));
        }
        let folded: Vec<String> = names.iter().take(MOST_FACTORS + 1).map(|name| fold_label(name)).collect();
        if names.len() > MOST_FACTORS || !is_distinct(&folded) {
            faults.add("factors", format!("must name at most {MOST_FACTORS} different factors"));
        }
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

/// One option, across all the methods that take it.
#[derive(Default)]
struct MethodOption {
    /// The different schemas that it has under them.
    forms: Vec<RefOr<Schema>>,
    methods: Vec<MethodName>,
}

impl MethodOption {
    /// A schema that allows each form, and whose description names the methods.
    fn into_schema(mut self) -> RefOr<Schema> {
        let mut schema = if self.forms.len() == 1 {
            self.forms.remove(0)
        } else {
            Schema::AnyOf(AnyOf { items: self.forms, ..AnyOf::default() }).into()
        };
        let description = match &mut schema {
            RefOr::T(Schema::Object(object)) => &mut object.description,
            RefOr::T(Schema::Array(array)) => &mut array.description,
            RefOr::T(Schema::OneOf(either)) => &mut either.description,
            RefOr::T(Schema::AnyOf(either)) => &mut either.description,
            _ => return schema,
        };
        let under = format!("Under {}.", listed(self.methods.iter().map(|method| format!("`{method}`"))));
        *description = Some(match description.take() {
            Some(text) => format!("{text} {under}"),
            None => under,
        });
        schema
    }
}

/// The options of all methods, by name.
fn method_options() -> BTreeMap<String, MethodOption> {
    let mut options = BTreeMap::<String, MethodOption>::new();
    for entry in registry::all() {
        for (name, schema) in entry.options() {
            let option = options.entry(name).or_default();
            if !option.forms.contains(&schema) {
                option.forms.push(schema);
            }
            option.methods.push(entry.name());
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
        for (name, option) in method_options() {
            object = object.property(name, option.into_schema());
        }
        object.into()
    }
}

impl ToSchema for Model {
    fn schemas(schemas: &mut Schemas) {
        schemas.push((MethodName::name().into(), MethodName::schema()));
        Common::schemas(schemas);
        Around::schemas(schemas);
        for entry in registry::all() {
            (entry.referenced)(schemas);
        }
    }
}
