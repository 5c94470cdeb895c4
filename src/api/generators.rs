//! What client generators need of the document. Nothing here changes what goes over the wire.

use std::collections::BTreeSet;

use serde_json::{Value, json};

const SCHEMAS: &str = "#/components/schemas/";

fn reference(name: &str) -> Value {
    json!({"$ref": format!("{SCHEMAS}{name}")})
}

/// Visits the name of every schema that a part of the document refers to.
fn each_reference(part: &mut Value, visit: &mut dyn FnMut(&mut String)) {
    match part {
        Value::String(target) if target.starts_with(SCHEMAS) => {
            let mut name = target.split_off(SCHEMAS.len());
            visit(&mut name);
            target.push_str(&name);
        }
        Value::Object(members) => members.values_mut().for_each(|member| each_reference(member, visit)),
        Value::Array(items) => items.iter_mut().for_each(|item| each_reference(item, visit)),
        _ => {}
    }
}

fn redirect(part: &mut Value, from: &str, to: &str) {
    each_reference(part, &mut |name| {
        if name == from {
            to.clone_into(name)
        }
    });
}

/// Returns the schemas that its request refers to.
fn adapt_operation(operation: &mut Value) -> Vec<String> {
    // The Python generator reads an answer as the first type that it knows, and would take a workbook for text.
    let answer = operation.pointer_mut("/responses/200/content").and_then(Value::as_object_mut);
    if let Some(types) =
        answer.filter(|types| types.contains_key("text/csv") && !types.contains_key("application/json"))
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

fn adapt_requests(schemas: &mut Value, mut open: Vec<String>) {
    let mut seen = BTreeSet::new();
    while let Some(name) = open.pop() {
        if seen.insert(name.clone()) {
            each_reference(&mut schemas[&name], &mut |name| open.push(name.clone()));
            redirect(&mut schemas[&name], "Money", "Amount");
            redirect(&mut schemas[&name], "File", "FilePart");
        }
    }
    schemas["Amount"] = json!({"description": "Money as a request gives it: a decimal in a string, or a number.", "anyOf": [reference("Money"), {"type": "number"}]});
    schemas["FilePart"] = json!({"description": "A file in a form.", "anyOf": [reference("File"), {}]});
}

fn adapt_jobs(schemas: &mut Value) {
    schemas["Job"]["properties"]["error"] = json!({"description": "The problem that made it fail.", "oneOf": [reference("Failure"), {"type": "null"}]});
    schemas["JobInBrief"] = schemas["Job"].clone();
    schemas["JobInBrief"]["description"] = "A job with only the plain values of its result.".into();
    schemas["JobInBrief"]["properties"]["result"]["additionalProperties"] = true.into();
    schemas["Page_Job"]["properties"]["items"]["items"] = reference("JobInBrief");
    for listing in ["ModelView", "Page_ModelView"] {
        redirect(&mut schemas[listing], "Job", "JobInBrief");
    }
    schemas["UnchangedRun"] = json!({
        "description": "A scheduled run that found nothing changed.", "type": "object", "required": ["outcome", "fit"],
        "properties": {
            "outcome": {"type": "string", "enum": ["unchanged"]},
            "fit": {"type": "string", "format": "uuid"},
            "decision": {"oneOf": [reference("Decision"), {"type": "null"}]},
        },
    });
    let results = ["NewFit", "Backtest", "Renewal", "UnchangedRun"]
        .map(reference)
        .into_iter()
        .chain([json!({"type": "null"})]);
    schemas["Job"]["properties"]["result"] =
        json!({"description": "By its `kind`, once it has succeeded.", "anyOf": results.collect::<Vec<_>>()});
    schemas["Job"]["description"] =
        "Long work. Where an answer is a job or its result, only the job has `progress`.".into();
}

pub fn adapt(document: &mut Value) {
    let paths = document["paths"].as_object_mut().into_iter().flat_map(|paths| paths.values_mut());
    let operations = paths.filter_map(Value::as_object_mut).flat_map(|item| item.values_mut());
    let requested = operations.flat_map(adapt_operation).collect();
    let schemas = &mut document["components"]["schemas"];
    adapt_requests(schemas, requested);
    adapt_jobs(schemas);
    // Generators name it after its place, and that name is another schema's.
    schemas["Layer"]["properties"]["parameters"]["title"] = "ParametersByName".into();
}
