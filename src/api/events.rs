//! What webhooks are sent, in the OpenAPI document.

use serde_json::{Value, json};

use super::document::{SCHEMAS, reference};
use crate::service::records::Event;

/// An object with these fields, each given by its JSON type or by its schema's name. Any of them may be null.
fn object(fields: &[(&str, &str)]) -> Value {
    let field = |&(name, kind): &(&str, &str)| {
        let schema = match kind {
            "array" => json!({"type": ["array", "null"], "items": {"type": ["string", "integer"]}}),
            "string" | "integer" => json!({"type": [kind, "null"]}),
            schema => json!({"oneOf": [reference(schema), {"type": "null"}]}),
        };
        (name.to_owned(), schema)
    };
    json!({"type": "object", "properties": fields.iter().map(field).collect::<Value>()})
}

/// What has happened, what the event's `subject` is, and its `details`.
fn described(event: Event) -> (&'static str, &'static str, Value) {
    let revision = |summary, own: &[(&str, &str)]| {
        let details = object(
            &[&[("stored", "Stored"), ("file_sha256", "string"), ("contracts", "array")], own].concat(),
        );
        (summary, "The word `revision` and the new revision's number.", details)
    };
    let [name, fit, quote, renewal, job] =
        ["Its name.", "The fit's id.", "The quote's id.", "The renewal's id.", "The job's id."];
    let model = "The model's name.";
    let referral = "The referral's id.";
    let reason = object(&[("reason", "string")]);
    match event {
        Event::PortfolioChanged => ("The portfolio's settings were stored", name, reference("Portfolio")),
        Event::ExperienceImported => revision("Experience was imported", &[]),
        Event::ClaimsImported => revision("Single claims were imported", &[]),
        Event::CensusImported => revision("A census was imported", &[]),
        Event::ChangesApplied => revision(
            "A feed's change was stored",
            &[("valued_on", "string"), ("claims", "ClaimCounts"), ("reason", "string")],
        ),
        Event::ContractCorrected => revision("A contract was corrected or retired", &[("reason", "string")]),
        Event::ContractsMerged => {
            revision("Contracts were merged", &[("contract", "string"), ("reason", "string")])
        }
        Event::RevisionRestored => {
            revision("An earlier revision was restored", &[("restored", "integer"), ("reason", "string")])
        }
        Event::RateTableImported => (
            "A rate table was imported",
            name,
            object(&[
                ("version", "integer"),
                ("rows", "integer"),
                ("age_rule", "AgeRule"),
                ("file_sha256", "string"),
            ]),
        ),
        Event::PlanChanged => ("A plan was stored", name, reference("Versioned_Plan")),
        Event::LoadingsChanged => ("Loadings were stored", name, reference("Versioned_Loadings")),
        Event::QualityChanged => ("A named data quality was stored", name, reference("NamedQuality")),
        Event::JudgementsChanged => {
            ("A contract's judgements changed", "The contract.", reference("StoredJudgements"))
        }
        Event::ModelChanged => {
            ("A model was stored", name, object(&[("version", "integer"), ("definition", "Model")]))
        }
        Event::ModelRetired => {
            ("A model was retired", name, object(&[("version", "integer"), ("reason", "string")]))
        }
        Event::FitCreated => ("A fit was made", fit, reference("FitProvenance")),
        Event::FitActivated => {
            ("A fit was put in force, now or from a later day", fit, reference("Activation"))
        }
        Event::FitHeld => (
            "A schedule held its fit back",
            fit,
            object(&[("model", "string"), ("fit", "string"), ("decision", "Decision")]),
        ),
        Event::SchedulePaused => ("A schedule was paused", model, reference("Pause")),
        Event::ScheduleResumed => ("A schedule's pause was ended", model, reference("Pause")),
        Event::ScheduleStale => {
            ("A schedule has become stale", model, object(&[("model", "string"), ("reason", "string")]))
        }
        Event::ActivationWithdrawn => {
            ("A planned activation was called off", fit, object(&[("activations", "array")]))
        }
        Event::QuoteVoided => ("A quote was voided", quote, reason),
        Event::QuoteSuperseded => {
            ("A quote was superseded", quote, object(&[("superseded_by", "string"), ("reason", "string")]))
        }
        Event::ReferralCreated => (
            "A quote was referred to an actuary",
            referral,
            object(&[("contract", "string"), ("reference", "string"), ("premium", "Money")]),
        ),
        Event::ReferralDecided => (
            "A referral was recorded, declined or withdrawn",
            referral,
            object(&[("status", "ReferralStatus"), ("quote", "string"), ("reason", "string")]),
        ),
        Event::RenewalFinished => {
            let fields = [
                ("reference", "string"),
                ("fit", "string"),
                ("effective_date", "string"),
                ("priced", "integer"),
                ("failed", "integer"),
            ];
            ("A renewal has finished", renewal, object(&fields))
        }
        Event::RenewalVoided => ("A renewal was voided", renewal, reason),
        Event::WebhookChanged => (
            "A webhook was stored",
            name,
            object(&[("origin", "string"), ("events", "array"), ("former_name", "string")]),
        ),
        Event::WebhookDeleted => ("A webhook was deleted", name, object(&[])),
        Event::JobFailed => {
            let fields =
                [("kind", "JobKind"), ("model", "string"), ("scheduled_for", "string"), ("error", "Failure")];
            ("A job has failed", job, object(&fields))
        }
        Event::JobCancelled => {
            ("A job was cancelled", job, object(&[("kind", "JobKind"), ("model", "string")]))
        }
        Event::KeyCreated | Event::KeyRevoked | Event::PortfolioErased => {
            ("Only in the audit log", name, object(&[]))
        }
    }
}

fn schema_name(event: Event) -> String {
    format!("{event:?}Event")
}

fn schema_of(event: Event) -> Value {
    let (summary, subject, details) = described(event);
    json!({
        "type": "object", "description": format!("{summary}."), "required": ["type", "timestamp", "data"],
        "properties": {
            "type": {"type": "string", "enum": [event.name()], "description": "Which event it is."},
            "timestamp": {"type": "string", "format": "date-time", "description": "When it happened."},
            "data": {
                "type": "object", "description": "What it concerns.", "required": ["portfolio", "subject", "actor", "details"],
                "properties": {
                    "portfolio": {"type": "string"},
                    "subject": {"type": "string", "description": subject},
                    "actor": {"type": "string", "description": "The key or person that caused it, or `schedule`."},
                    "details": details,
                },
            },
        },
    })
}

fn delivery(id: &str, summary: &str, schema: &str) -> Value {
    let header = |name: &str, description: &str| json!({"name": name, "in": "header", "required": true, "description": description, "schema": {"type": "string"}});
    json!({"post": {
        "operationId": id, "tags": ["Webhooks"], "summary": summary, "security": [],
        "description": "It is sent at least once, and signed as the Standard Webhooks specification says.",
        "parameters": [
            header("webhook-id", "The same in every attempt at one delivery."),
            header("webhook-timestamp", "Of this attempt, in seconds since 1970."),
            header("webhook-signature", "`v1,` and the HMAC-SHA256 of the id, the timestamp and the body, in base64."),
        ],
        "requestBody": {"required": true, "content": {"application/json": {"schema": reference(schema)}}},
        "responses": {
            "200": {"description": "Any 2xx within ten seconds ends the delivery."},
            "4XX": {"description": "After any other answer it is sent again, for a day."},
        },
    }})
}

pub fn add(document: &mut Value) {
    for event in Event::for_webhooks() {
        let id = format!("on_{}", event.name().replace('.', "_"));
        document["webhooks"][event.name()] = delivery(&id, described(event).0, &schema_name(event));
        document["components"]["schemas"][schema_name(event)] = schema_of(event);
    }
    let each: Vec<Value> = Event::for_webhooks().map(|event| reference(&schema_name(event))).collect();
    let by_type: Value = Event::for_webhooks()
        .map(|event| (event.name(), format!("{SCHEMAS}{}", schema_name(event))))
        .collect();
    document["components"]["schemas"]["Event"] = json!({
        "description": "The body of any delivery to a webhook.", "oneOf": each,
        "discriminator": {"propertyName": "type", "mapping": by_type},
    });
    document["paths"]["/v1/portfolios/{portfolio}/webhooks/{name}"]["put"]["callbacks"] = json!({"event": {"{$request.body#/url}": delivery("on_event", "One of its events has happened", "Event")}});
}
