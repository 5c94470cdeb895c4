//! A contract's stored judgements: adding one, ending one, and those of the past.

use serde_json::json;

use super::prelude::*;
use super::quote::judgement_facts;
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::service::books::contracts::Contract;
use crate::service::books::judgements::JudgementsRequest;
use crate::service::records::StoredJudgements;

pub const QUALITY: &str = "data_quality";
pub const INFORMATION: &str = "external_information";

fn declared(form: &str) -> Declared {
    // The author is whoever is signed in.
    if form == QUALITY {
        Declared::of::<StatedQuality>(&[])
    } else {
        Declared::of::<ExternalInformation>(&[])
    }
    .without(&["author"])
}

fn in_words(stored: &StoredJudgements) -> Markup {
    let facts = judgement_facts(
        stored.judgements.data_quality.as_ref(),
        stored.judgements.external_information.as_ref(),
    );
    if facts.is_empty() {
        html! { p.quiet { "Both have been ended." } }
    } else {
        parts::facts(facts)
    }
}

fn form(
    session: &Session,
    action: &str,
    contract: &Contract,
    (name, title): (&str, &str),
    sent: &Fields,
) -> Markup {
    let mut stored = json!(contract.judgements)[name].take();
    // Information fades from its date, so a new one would bring it back at full weight.
    let fades = stored.get("fade_years").is_some();
    let exists = stored
        .as_object_mut()
        .map(|own| own.retain(|name, _| name != "author" && (fades || name != "date")))
        .is_some();
    let declared = declared(name);
    let shown = sent.of_form(name, declared.filled(stored));
    let content = html! {
        (declared.controls(&shown, true))
        p.actions {
            button.primary { "Store " (title) }
            @if exists { button name="step" value="end" { "End " (title) } }
            span.quiet { "It holds from its date, by default today." }
        }
    };
    shown.folded(
        session,
        action,
        &format!("{} {title}", if exists { "Change or end" } else { "Add" }),
        content,
    )
}

pub async fn section(
    app: &App,
    session: &Session,
    scope: &Scope<VIEWER>,
    contract: &Contract,
    sent: &Fields,
) -> Result<Markup> {
    let name = &contract.summary.contract;
    let versions = app.service.judgement_history(scope, name).await?.items;
    let action = contract_path(scope.name(), name);
    Ok(html! {
        @match versions.first() {
            Some(latest) => (in_words(latest)),
            None => p.quiet { "None is stored. One that is applies to every quote and renewal of the contract." },
        }
        @if session.caller.has(UNDERWRITER) {
            @for kind in [(QUALITY, "data quality"), (INFORMATION, "outside information")] { (form(session, &action, contract, kind, sent)) }
        }
        @if versions.len() > 1 {
            details {
                summary { "Earlier versions" }
                div.stack { @for version in &versions[1..] { div { h3 { (words::instant(version.created_at)) " by " (version.created_by) } (in_words(version)) } } }
            }
        }
    })
}

/// Replaces or ends the one whose form was sent, and keeps the other.
pub async fn store(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    contract: &Contract,
    fields: &Fields,
) -> Result<()> {
    let stored = contract.judgements.clone().map(|stored| stored.judgements).unwrap_or_default();
    let mut request = JudgementsRequest {
        data_quality: stored.data_quality,
        external_information: stored.external_information,
        reason: None,
        author: None,
        date: None,
    };
    let form = fields.form_name();
    let is_end = fields.get("step") == Some("end");
    if is_end && fields.parsed("date", "a date")? > Some(crate::service::today()) {
        return Err(
            Refusal::invalid("date", "cannot be in the future, because a judgement ends at once").into()
        );
    }
    match (form, is_end) {
        (QUALITY, true) => request.data_quality = None,
        (QUALITY, false) => request.data_quality = Some(declared(form).read(fields)?),
        (_, true) => request.external_information = None,
        (_, false) => request.external_information = Some(declared(form).read(fields)?),
    }
    let stored = app.service.put_judgements(scope, &contract.summary.contract, request).await;
    stored.map(drop).map_err(|error| error.within(&format!("{form}.")))
}
