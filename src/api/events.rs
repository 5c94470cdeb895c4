//! What webhooks are sent, in the OpenAPI document.

use serde_json::{Value, json};

use super::document::{SCHEMAS, header_parameter, nullable, reference};
use crate::service::records::Event;

/// An object with these fields, each given by its JSON type or by its schema's name. Any of them may be null.
fn object(fields: &[(&str, &str)]) -> Value {
    let field = |&(name, kind): &(&str, &str)| {
        let schema = match kind {
            "array" => json!({"type": ["array", "null"], "items": {"type": ["string", "integer"]}}),
            "string" | "integer" => json!({"type": [kind, "null"]}),
            schema => nullable(schema),
        };
        (name.to_owned(), schema)
    };
    json!({"type": "object", "properties": fields.iter().map(field).collect::<Value>()})
}

/// What the document says of one kind of event.
struct Description {
    /// What has happened.
    summary: &'static str,
    /// What the event's `subject` holds.
    subject: &'static str,
    /// The schema of its `details`.
    details: Value,
}

// The subjects that several events share.
const NAME: &str = "Its name.";
const MODEL: &str = "The model's name.";
const FIT: &str = "The fit's id.";
const QUOTE: &str = "The quote's id.";
const REFERRAL: &str = "The referral's id.";
const RENEWAL: &str = "The renewal's id.";
const JOB: &str = "The job's id.";

/// An event that makes a revision. Its details have the fields that all such events share, and then `more_fields`.
fn revision(summary: &'static str, more_fields: &[(&str, &str)]) -> Description {
    let mut fields = vec![("stored", "Stored"), ("file_sha256", "string"), ("contracts", "array")];
    fields.extend_from_slice(more_fields);
    Description {
        summary,
        subject: "The word `revision` and the new revision's number.",
        details: object(&fields),
    }
}

fn described(event: Event) -> Description {
    match event {
        Event::PortfolioChanged => Description {
            summary: "The portfolio's settings were stored",
            subject: NAME,
            details: reference("Portfolio"),
        },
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
        Event::RateTableImported => Description {
            summary: "A rate table was imported",
            subject: NAME,
            details: object(&[
                ("version", "integer"),
                ("rows", "integer"),
                ("age_rule", "AgeRule"),
                ("file_sha256", "string"),
            ]),
        },
        Event::BasisChanged => Description {
            summary: "A basis was stored",
            subject: NAME,
            details: object(&[
                ("version", "integer"),
                ("rows", "integer"),
                ("assumptions", "BasisAssumptions"),
                ("file_sha256", "string"),
            ]),
        },
        Event::PlanChanged => {
            Description { summary: "A plan was stored", subject: NAME, details: reference("Versioned_Plan") }
        }
        Event::LoadingsChanged => Description {
            summary: "Loadings were stored",
            subject: NAME,
            details: reference("Versioned_Loadings"),
        },
        Event::QualityChanged => Description {
            summary: "A named data quality was stored",
            subject: NAME,
            details: reference("NamedQuality"),
        },
        Event::JudgementsChanged => Description {
            summary: "A contract's judgements changed",
            subject: "The contract.",
            details: reference("StoredJudgements"),
        },
        Event::ModelChanged => Description {
            summary: "A model was stored",
            subject: NAME,
            details: object(&[("version", "integer"), ("definition", "Model")]),
        },
        Event::ModelRetired => Description {
            summary: "A model was retired",
            subject: NAME,
            details: object(&[("version", "integer"), ("reason", "string")]),
        },
        Event::FitCreated => {
            Description { summary: "A fit was made", subject: FIT, details: reference("FitProvenance") }
        }
        Event::FitActivated => Description {
            summary: "A fit was put in force, now or from a later day",
            subject: FIT,
            details: reference("Activation"),
        },
        Event::FitHeld => Description {
            summary: "A schedule held its fit back",
            subject: FIT,
            details: object(&[("model", "string"), ("fit", "string"), ("decision", "Decision")]),
        },
        Event::SchedulePaused => {
            Description { summary: "A schedule was paused", subject: MODEL, details: reference("Pause") }
        }
        Event::ScheduleResumed => Description {
            summary: "A schedule's pause was ended",
            subject: MODEL,
            details: reference("Pause"),
        },
        Event::ScheduleStale => Description {
            summary: "A schedule has become stale",
            subject: MODEL,
            details: object(&[("model", "string"), ("reason", "string")]),
        },
        Event::ActivationWithdrawn => Description {
            summary: "A planned activation was called off",
            subject: FIT,
            details: object(&[("activations", "array")]),
        },
        Event::QuoteVoided => Description {
            summary: "A quote was voided",
            subject: QUOTE,
            details: object(&[("reason", "string")]),
        },
        Event::QuoteSuperseded => Description {
            summary: "A quote was superseded",
            subject: QUOTE,
            details: object(&[("superseded_by", "string"), ("reason", "string")]),
        },
        Event::ReferralCreated => Description {
            summary: "A quote was referred to an actuary",
            subject: REFERRAL,
            details: object(&[("contract", "string"), ("reference", "string"), ("premium", "Money")]),
        },
        Event::ReferralDecided => Description {
            summary: "A referral was recorded, declined or withdrawn",
            subject: REFERRAL,
            details: object(&[("status", "ReferralStatus"), ("quote", "string"), ("reason", "string")]),
        },
        Event::RenewalFinished => Description {
            summary: "A renewal has finished",
            subject: RENEWAL,
            details: object(&[
                ("reference", "string"),
                ("fit", "string"),
                ("effective_date", "string"),
                ("priced", "integer"),
                ("failed", "integer"),
            ]),
        },
        Event::RenewalVoided => Description {
            summary: "A renewal was voided",
            subject: RENEWAL,
            details: object(&[("reason", "string")]),
        },
        Event::WebhookChanged => Description {
            summary: "A webhook was stored",
            subject: NAME,
            details: object(&[("origin", "string"), ("events", "array"), ("former_name", "string")]),
        },
        Event::WebhookDeleted => {
            Description { summary: "A webhook was deleted", subject: NAME, details: object(&[]) }
        }
        Event::JobFailed => Description {
            summary: "A job has failed",
            subject: JOB,
            details: object(&[
                ("kind", "JobKind"),
                ("model", "string"),
                ("scheduled_for", "string"),
                ("error", "Failure"),
            ]),
        },
        Event::JobCancelled => Description {
            summary: "A job was cancelled",
            subject: JOB,
            details: object(&[("kind", "JobKind"), ("model", "string")]),
        },
        Event::KeyCreated | Event::KeyRevoked | Event::PortfolioErased => {
            Description { summary: "Only in the audit log", subject: NAME, details: object(&[]) }
        }
    }
}

fn schema_name(event: Event) -> String {
    format!("{event:?}Event")
}

fn schema_of(event: Event) -> Value {
    let Description { summary, subject, details } = described(event);
    json!({
        "type": "object",
        "description": format!("{summary}."),
        "required": ["type", "timestamp", "data"],
        "properties": {
            "type": {"type": "string", "enum": [event.name()], "description": "Which event it is."},
            "timestamp": {"type": "string", "format": "date-time", "description": "When it happened."},
            "data": {
                "type": "object",
                "description": "What it concerns.",
                "required": ["portfolio", "subject", "actor", "details"],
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

/// The operation by which a body of the named schema is posted to a webhook.
fn delivery(id: &str, summary: &str, schema: &str) -> Value {
    let header = |name, description| header_parameter(name, true, description);
    json!({"post": {
        "operationId": id,
        "tags": ["Webhooks"],
        "summary": summary,
        "security": [],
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
        document["webhooks"][event.name()] = delivery(&id, described(event).summary, &schema_name(event));
        document["components"]["schemas"][schema_name(event)] = schema_of(event);
    }

    let choices: Vec<Value> = Event::for_webhooks().map(|event| reference(&schema_name(event))).collect();
    let by_type: Value = Event::for_webhooks()
        .map(|event| (event.name(), format!("{SCHEMAS}{}", schema_name(event))))
        .collect();
    document["components"]["schemas"]["Event"] = json!({
        "description": "The body of any delivery to a webhook.",
        "oneOf": choices,
        "discriminator": {"propertyName": "type", "mapping": by_type},
    });

    let callback = delivery("on_event", "One of its events has happened", "Event");
    let put_webhook = &mut document["paths"]["/v1/portfolios/{portfolio}/webhooks/{name}"]["put"];
    put_webhook["callbacks"] = json!({"event": {"{$request.body#/url}": callback}});
}
