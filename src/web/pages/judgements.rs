//! A contract's stored judgements: what holds today, what is planned, and how it came to be.

use chrono::NaiveDate;
use serde_json::{Value, json};

use super::prelude::*;
use super::quote::judgement_facts;
use crate::book::judgement::ExternalInformation;
use crate::book::stated_quality::StatedQuality;
use crate::notices::cause::RefusalCode;
use crate::service::QuoteRequest;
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
    let declared = match kind {
        JudgementKind::DataQuality => Declared::of::<StatedQuality>(&[]),
        JudgementKind::ExternalInformation => Declared::of::<ExternalInformation>(&[]),
    };
    // The author is whoever is signed in.
    declared.without(&["author"])
}

/// A change that has yet to take effect.
struct Planned {
    kind: JudgementKind,
    from: NaiveDate,
    /// Empty where the judgement ends.
    facts: Vec<(&'static str, Markup)>,
}

fn planned(judgements: &JudgementsToday) -> Vec<Planned> {
    let quality_changes = judgements.planned_data_quality.iter().map(|stretch| Planned {
        kind: JudgementKind::DataQuality,
        from: stretch.from,
        facts: judgement_facts(stretch.judgement.as_ref(), None),
    });
    let information_changes = judgements.planned_external_information.iter().map(|stretch| Planned {
        kind: JudgementKind::ExternalInformation,
        from: stretch.from,
        facts: judgement_facts(None, stretch.judgement.as_ref()),
    });
    let mut changes: Vec<Planned> = quality_changes.chain(information_changes).collect();
    changes.sort_by_key(|change| change.from);
    changes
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
            @if let Some(changes) = &stated.changes {
                @for change in changes { p { (change_in_words(change)) } }
            }
            @if !facts.is_empty() {
                (parts::facts(facts))
            } @else if stated.changes.is_none() {
                p { "Withdrew both judgements." }
            }
        }
    }
}

/// The fields of the judgement that holds today, and what is planned for it.
fn start(kind: JudgementKind, judgements: &JudgementsToday) -> Start {
    let (mut today, planned) = match kind {
        JudgementKind::DataQuality => {
            (json!(judgements.data_quality), json!(judgements.planned_data_quality))
        }
        JudgementKind::ExternalInformation => {
            (json!(judgements.external_information), json!(judgements.planned_external_information))
        }
    };
    let mut start = vec![stamp("What is planned for it has changed.", planned)];
    if let Some(fields) = today.as_object_mut() {
        if let Some(Value::String(author)) = fields.shift_remove("author") {
            start.push(fact("Its author", author));
        }
        // Information fades from its date, so a new date would bring it back at full weight.
        if !fields.contains_key("fade_years") {
            fields.shift_remove("date");
        }
    }
    start.extend(declared(kind).filled(today));
    start
}

/// The forms that change a contract's judgements.
struct Forms<'a> {
    session: &'a Session,
    action: String,
    judgements: &'a JudgementsToday,
    sent: &'a Fields,
}

impl Forms<'_> {
    /// The fields of a form that only takes a judgement away. It relies on the same facts as the form that
    /// stores the judgement.
    fn for_step(&self, kind: JudgementKind, step: &str, day: Option<NaiveDate>) -> Fields {
        let start = start(kind, self.judgements);
        let name = wire_name(&kind);
        let is_this_form = self.sent.form_name() == name
            && self.sent.step() == step
            && self.sent.text("date") == day.map(|day| day.to_string());
        let reason = if is_this_form { self.sent.text("reason") } else { None };
        let mut fields = Fields::default().of_form(&name, start);
        fields.set("reason", reason.unwrap_or_default());
        fields
    }

    fn store_or_end(&self, kind: JudgementKind, holds_today: bool) -> Markup {
        let title = title(kind);
        // The forms that end or call off a judgement have this form's name, and differ from it by their step.
        let sent = if self.sent.step().is_empty() { self.sent } else { &Fields::default() };
        let storing = sent.of_form(&wire_name(&kind), start(kind, self.judgements));
        let ending = self.for_step(kind, END, None);
        let store = html! {
            (declared(kind).controls(&storing, true))
            p.actions {
                button.primary { "Store " (title) }
                span.quiet {
                    "It holds from its date, by default today, in place of any " (title)
                    " planned from then on."
                }
            }
        };
        let end = html! {
            div.fields {
                (ending.input("reason", "Reason for ending it now", "text", ""))
                button name="step" value=(END) { "End " (title) }
            }
        };
        html! {
            details open[self.sent.form_name() == wire_name(&kind)] {
                summary { @if holds_today { "Change or end " } @else { "Add " } (title) }
                (storing.form(self.session, &self.action, store))
                @if holds_today { (ending.form(self.session, &self.action, end)) }
            }
        }
    }

    fn call_off(&self, change: &Planned) -> Markup {
        let fields = self.for_step(change.kind, CALL_OFF, Some(change.from));
        let content = html! {
            input type="hidden" name="date" value=(change.from);
            div.fields {
                (fields.input("reason", "Reason for calling it off", "text", ""))
                button name="step" value=(CALL_OFF) { "Call off" }
            }
        };
        fields.form(self.session, &self.action, content)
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
    let forms = Forms { session, action: contract_path(scope.name(), name), judgements: &judgements, sent };
    Ok(html! {
        div #judgements_today {
            @if !today.is_empty() {
                h3 { "Today" }
                (parts::facts(today))
            } @else if !planned.is_empty() {
                p.quiet { "None holds today." }
            } @else if !versions.is_empty() {
                p.quiet { "Both have been ended." }
            } @else {
                p.quiet { "None is stored. One that is applies to every quote and renewal of the contract." }
            }
        }
        div #judgements_planned {
            @for change in &planned {
                h3 { "Planned from " (change.from) }
                @if change.facts.is_empty() {
                    p { "The " (title(change.kind)) " ends." }
                } @else {
                    (parts::facts(change.facts.clone()))
                }
                @if may_change { (forms.call_off(change)) }
            }
        }
        @if may_change {
            (forms.store_or_end(JudgementKind::DataQuality, judgements.data_quality.is_some()))
            @let has_information = judgements.external_information.is_some();
            (forms.store_or_end(JudgementKind::ExternalInformation, has_information))
        }
        @if !versions.is_empty() {
            details {
                summary { "Every change" }
                div.stack { @for version in &versions { (version_in_words(version)) } }
            }
        }
    })
}

/// A credibility beyond that of clean data would leave the contract without a premium. Only a fit can tell.
async fn check_can_be_priced(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    contract: &str,
    quality: &StatedQuality,
) -> Result<()> {
    let request = QuoteRequest {
        contract: Some(contract.into()),
        data_quality: Some(quality.clone()),
        ..QuoteRequest::default()
    };
    match app.service.quotes.preview(&scope.with_role()?, request).await {
        Err(error) if error.is(RefusalCode::CredibilityTooHigh) => {
            Err(error.without_field_prefix("data_quality."))
        }
        _ => Ok(()),
    }
}

/// Changes the judgement whose form was sent, and leaves the other as it is. Returns what has been done.
pub async fn store(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    contract: &Contract,
    fields: &Fields,
) -> Result<String> {
    let form = fields.form_name();
    let kind = if form == QUALITY { JudgementKind::DataQuality } else { JudgementKind::ExternalInformation };
    let name = &contract.summary.contract;
    let judgements = app.service.portfolios.judgements_today(&scope.with_role()?, name).await?;
    let scope = fields.as_it_was_shown(scope, start(kind, &judgements))?;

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
    if let Some(quality) = &request.data_quality {
        check_can_be_priced(app, &scope, name, quality).await?;
    }

    let stored = app.service.portfolios.change_judgement(&scope, name, request).await;
    let stored = stored.map_err(|error| error.without_field_prefix(&format!("{form}.")))?;
    Ok(stored.judgements.changes.iter().flatten().map(change_in_words).collect())
}
