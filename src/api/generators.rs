//! What client generators need of the document. Nothing here changes what goes over the wire.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::document::{SCHEMAS, members, nullable, operations, reference};

/// Visits the name of every schema that a part of the document refers to.
fn each_reference(part: &mut Value, visit: &mut dyn FnMut(&mut String)) {
    match part {
        Value::String(target) if target.starts_with(SCHEMAS) => {
            let mut name = target.split_off(SCHEMAS.len());
            visit(&mut name);
            target.push_str(&name);
        }
        Value::Object(object) => object.values_mut().for_each(|member| each_reference(member, visit)),
        Value::Array(items) => items.iter_mut().for_each(|item| each_reference(item, visit)),
        _ => {}
    }
}

/// Makes every reference to the schema `from` within a part of the document refer to `to`.
fn redirect(part: &mut Value, from: &str, to: &str) {
    each_reference(part, &mut |name| {
        if name == from {
            to.clone_into(name)
        }
    });
}

/// Adapts an operation's media types. Returns the names of the schemas that its request refers to.
fn adapt_operation(operation: &mut Value) -> Vec<String> {
    // The Python generator reads an answer as the first type that it knows, and would take a workbook for text.
    if let Some(Value::Object(types)) = operation.pointer_mut("/responses/200/content")
        && types.contains_key("text/csv")
        && !types.contains_key("application/json")
    {
        types.shift_insert(0, "application/octet-stream".into(), json!({"schema": reference("File")}));
    }
    let mut referred = Vec::new();
    if let Some(types) = operation.pointer_mut("/requestBody/content") {
        // A file is told by its content. To TypeScript, a binary string is still a string.
        if types.get("application/octet-stream").is_some() {
            types["*/*"] = json!({"schema": {}});
        }
        each_reference(types, &mut |name| referred.push(name.clone()));
    }
    referred
}

/// Gives money and files their looser schemas, in every schema that can be reached from those in `to_visit`.
fn adapt_requests(schemas: &mut Value, mut to_visit: Vec<String>) {
    let mut seen = BTreeSet::new();
    while let Some(name) = to_visit.pop() {
        if seen.insert(name.clone()) {
            each_reference(&mut schemas[&name], &mut |name| to_visit.push(name.clone()));
            redirect(&mut schemas[&name], "Money", "Amount");
            redirect(&mut schemas[&name], "File", "FilePart");
        }
    }
    schemas["Amount"] = json!({
        "description": "Money as a request gives it: a decimal in a string, or a number.",
        "anyOf": [reference("Money"), {"type": "number"}],
    });
    schemas["FilePart"] = json!({
        "description": "A file in a form.",
        "anyOf": [
            reference("File"),
            {"description": "To TypeScript a binary string is still a string, and this lets it send a Blob."},
        ],
    });
}

/// utoipa writes a generic type's parameter out in place, and generators would make up a name for it.
fn name_items(schemas: &mut Value) {
    for (name, schema) in members(schemas) {
        match name.split_once('_') {
            Some(("Page", item)) => schema["properties"]["items"]["items"] = reference(item),
            Some(("Versioned", definition)) => schema["properties"]["definition"] = reference(definition),
            Some(("Stretch", judgement)) => {
                schema["properties"]["judgement"] = json!({
                    "description": "Null where none holds.",
                    "oneOf": [reference(judgement), {"type": "null"}],
                });
            }
            _ => {}
        }
    }
}

/// utoipa describes a part that may be absent from an object as that part or null, which no object without it matches.
/// Its fields become optional ones of the object instead.
fn make_part_optional(schemas: &mut Value, whole: &str, part: &str) {
    let fields = json!({"type": "object", "properties": schemas[part]["properties"]});
    if let Some(parts) = schemas[whole]["allOf"].as_array_mut()
        && let Some(optional) = parts.iter_mut().find(|part| part.get("oneOf").is_some())
    {
        *optional = fields;
    }
}

/// Says what a job's `error` and `result` can be, which their Rust types do not.
fn adapt_jobs(schemas: &mut Value) {
    schemas["Job"]["properties"]["error"] = json!({
        "description": "The problem that made it fail.",
        "oneOf": [reference("Failure"), {"type": "null"}],
    });

    // The copy is made before `result` gets its choices, since a result in brief matches none of them.
    schemas["JobInBrief"] = schemas["Job"].clone();
    schemas["JobInBrief"]["description"] = "A job with only the plain values of its result.".into();
    schemas["JobInBrief"]["properties"]["result"]["additionalProperties"] = true.into();
    schemas["Page_Job"]["properties"]["items"]["items"] = reference("JobInBrief");
    redirect(&mut schemas["ModelView"], "Job", "JobInBrief");

    schemas["UnchangedRun"] = json!({
        "description": "A scheduled run that found nothing changed.",
        "type": "object",
        "required": ["outcome", "fit"],
        "properties": {
            "outcome": {"type": "string", "enum": ["unchanged"], "description": "No fit was made."},
            "fit": {"type": "string", "format": "uuid"},
            "decision": nullable("Decision"),
        },
    });
    schemas["Job"]["properties"]["result"] = json!({
        "description": "By its `kind`, once it has succeeded.",
        "anyOf": [
            reference("NewFit"),
            reference("Backtest"),
            reference("Renewal"),
            reference("UnchangedRun"),
            {"type": "null"},
        ],
    });
    schemas["Job"]["description"] =
        "Long work. Where an answer is a job or its result, only the job has `progress`.".into();
}

pub fn adapt(document: &mut Value) {
    let requested = operations(document).flat_map(|(_, _, operation)| adapt_operation(operation)).collect();
    let schemas = &mut document["components"]["schemas"];
    name_items(schemas);
    make_part_optional(schemas, "ModelScore", "Score");
    make_part_optional(schemas, "Current", "Pricing");
    adapt_requests(schemas, requested);
    adapt_jobs(schemas);
    // To a validator that checks no formats a day and an instant are both just text, so `oneOf` would refuse either.
    schemas["EffectiveFrom"] =
        json!({"description": "A day or an instant.", "anyOf": schemas["EffectiveFrom"]["oneOf"]});
    // Without a title, generators would name this type after its place, and that name is another schema's.
    schemas["Layer"]["properties"]["parameters"]["title"] = "ParametersByName".into();
}
