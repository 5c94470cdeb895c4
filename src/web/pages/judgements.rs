//! A contract's stored judgements: what holds today, what is planned, and how it came to be.

use chrono::NaiveDate;
use serde_json::{Value, json};

use super::prelude::*;
use super::quote::judgement_facts;
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::service::books::contracts::Contract;
use crate::service::portfolios::judgement_requests::JudgementChangeRequest;
use crate::service::portfolios::judgements::JudgementsToday;
use crate::service::records::{JudgementAction, JudgementChange, JudgementKind, StoredJudgements};

pub const QUALITY: &str = "data_quality";
pub const INFORMATION: &str = "external_information";
const END: &str = "end";
const CALL_OFF: &str = "call_off";

fn title(kind: JudgementKind) -> &'static str {
    match kind {
        JudgementKind::DataQuality => "data quality",
        JudgementKind::ExternalInformation => "outside information",
    }
}

fn declared(kind: JudgementKind) -> Declared {
    let all = match kind {
        JudgementKind::DataQuality => Declared::of::<StatedQuality>(&[]),
        JudgementKind::ExternalInformation => Declared::of::<ExternalInformation>(&[]),
    };
    // The author is whoever is signed in.
    all.without(&["author"])
}

/// A change that has yet to take effect.
struct Planned {
    kind: JudgementKind,
    from: NaiveDate,
    /// Empty where the judgement ends.
    facts: Vec<(&'static str, Markup)>,
}

fn planned(judgements: &JudgementsToday) -> Vec<Planned> {
    let of_quality = judgements.planned_data_quality.iter().map(|stretch| Planned {
        kind: JudgementKind::DataQuality,
        from: stretch.from,
        facts: judgement_facts(stretch.judgement.as_ref(), None),
    });
    let of_information = judgements.planned_external_information.iter().map(|stretch| Planned {
        kind: JudgementKind::ExternalInformation,
        from: stretch.from,
        facts: judgement_facts(None, stretch.judgement.as_ref()),
    });
    let mut all: Vec<Planned> = of_quality.chain(of_information).collect();
    all.sort_by_key(|change| change.from);
    all
}

fn change_in_words(change: &JudgementChange) -> String {
    let title = title(change.judgement);
    let day = change.date.map(|day| day.to_string()).unwrap_or_default();
    let what = match change.action {
        JudgementAction::Set => format!("Set the {title} from {day}"),
        JudgementAction::Withdrawn if change.date.is_some() => format!("No {title} from {day}"),
        JudgementAction::Withdrawn => format!("Withdrew any {title}"),
        JudgementAction::Ended => format!("Ended the {title}"),
        JudgementAction::CalledOff => {
            format!("Called off the change to the {title} that was planned for {day}")
        }
    };
    match &change.reason {
        Some(reason) => format!("{what}: “{reason}”"),
        None => format!("{what}."),
    }
}

fn version_in_words(version: &StoredJudgements) -> Markup {
    let stated = &version.judgements;
    let facts = judgement_facts(stated.data_quality.as_ref(), stated.external_information.as_ref());
    html! {
        div {
            h3 { (words::instant(version.created_at)) " by " (version.created_by) }
            @for change in stated.changes.iter().flatten() { p { (change_in_words(change)) } }
            @if !facts.is_empty() { (parts::facts(facts)) }
            @else if stated.changes.is_none() { p { "Withdrew both judgements." } }
        }
    }
}

/// The forms that change a contract's judgements.
struct Forms<'a> {
    session: &'a Session,
    action: String,
    sent: &'a Fields,
}

impl Forms<'_> {
    /// The fields of a form that only takes a judgement away, and so starts empty.
    fn empty(kind: JudgementKind) -> Fields {
        Fields::default().of_form(&wire_name(&kind), Vec::new())
    }

    /// `today` is the judgement that holds today, or null.
    fn store_or_end(&self, kind: JudgementKind, mut today: Value) -> Markup {
        let title = title(kind);
        let holds_today = !today.is_null();
        if let Some(fields) = today.as_object_mut() {
            fields.shift_remove("author");
            // Information fades from its date, so a new date would bring it back at full weight.
            if !fields.contains_key("fade_years") {
                fields.shift_remove("date");
            }
        }
        let declared = declared(kind);
        let sent = if self.sent.get("step").is_none() { self.sent } else { &Fields::default() };
        let storing = sent.of_form(&wire_name(&kind), declared.filled(today));
        let ending = Self::empty(kind);
        let store = html! {
            (declared.controls(&storing, true))
            p.actions {
                button.primary { "Store " (title) }
                span.quiet { "It holds from its date, by default today, in place of any " (title) " planned from then on." }
            }
        };
        let end = html! {
            div.fields {
                (ending.input("reason", "Reason for ending it now", "text", ""))
                button name="step" value=(END) { "End " (title) }
            }
        };
        html! {
            details open[storing.error.is_some()] {
                summary { @if holds_today { "Change or end " } @else { "Add " } (title) }
                (storing.form(self.session, &self.action, store))
                @if holds_today { (ending.form(self.session, &self.action, end)) }
            }
        }
    }

    fn call_off(&self, change: &Planned) -> Markup {
        let fields = Self::empty(change.kind);
        let content = html! {
            input type="hidden" name="date" value=(change.from);
            div.fields {
                (fields.input("reason", "Reason for calling it off", "text", ""))
                button name="step" value=(CALL_OFF) { "Call off" }
            }
        };
        fields.form(self.session, &self.action, content)
    }

    /// What a refused step was about may be gone from the page, and its form with it.
    fn refusal_of_a_step(&self) -> Option<&Error> {
        let is_of_a_judgement = [QUALITY, INFORMATION].contains(&self.sent.form_name());
        if is_of_a_judgement && self.sent.get("step").is_some() { self.sent.error.as_ref() } else { None }
    }
}

pub async fn section(
    app: &App,
    session: &Session,
    scope: &Scope<VIEWER>,
    contract: &Contract,
    sent: &Fields,
) -> Result<Markup> {
    let name = &contract.summary.contract;
    let versions = app.service.portfolios.judgement_history(scope, name).await?.items;
    let judgements = app.service.portfolios.judgements_today(scope, name).await?;
    let today = judgement_facts(judgements.data_quality.as_ref(), judgements.external_information.as_ref());
    let planned = planned(&judgements);
    let may_change = session.caller.has(UNDERWRITER);
    let forms = Forms { session, action: contract_path(scope.name(), name), sent };
    Ok(html! {
        @if let Some(error) = forms.refusal_of_a_step() { (parts::problem(error)) }
        div #judgements_today {
            @if !today.is_empty() { h3 { "Today" } (parts::facts(today)) }
            @else if !planned.is_empty() { p.quiet { "None holds today." } }
            @else if !versions.is_empty() { p.quiet { "Both have been ended." } }
            @else { p.quiet { "None is stored. One that is applies to every quote and renewal of the contract." } }
        }
        div #judgements_planned {
            @for change in &planned {
                h3 { "Planned from " (change.from) }
                @if change.facts.is_empty() { p { "The " (title(change.kind)) " ends." } } @else { (parts::facts(change.facts.clone())) }
                @if may_change { (forms.call_off(change)) }
            }
        }
        @if may_change {
            (forms.store_or_end(JudgementKind::DataQuality, json!(judgements.data_quality)))
            (forms.store_or_end(JudgementKind::ExternalInformation, json!(judgements.external_information)))
        }
        @if !versions.is_empty() {
            details { summary { "Every change" } div.stack { @for version in &versions { (version_in_words(version)) } } }
        }
    })
}

/// Changes the judgement whose form was sent, and leaves the other as it is.
pub async fn store(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    contract: &Contract,
    fields: &Fields,
) -> Result<()> {
    let form = fields.form_name();
    let kind = if form == QUALITY { JudgementKind::DataQuality } else { JudgementKind::ExternalInformation };
    let mut request = JudgementChangeRequest {
        date: fields.parsed("date", "a date")?,
        reason: fields.text("reason"),
        ..JudgementChangeRequest::default()
    };
    match (fields.get("step"), kind) {
        (Some(END), _) => request.end = Some(kind),
        (Some(CALL_OFF), _) => request.call_off = Some(kind),
        (_, JudgementKind::DataQuality) => request.data_quality = Some(declared(kind).read(fields)?),
        (_, JudgementKind::ExternalInformation) => {
            request.external_information = Some(declared(kind).read(fields)?)
        }
    }
    let stored = app.service.portfolios.change_judgement(scope, &contract.summary.contract, request).await;
    stored.map(drop).map_err(|error| error.within(&format!("{form}.")))
}
