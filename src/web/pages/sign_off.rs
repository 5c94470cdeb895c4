//! Putting a fit in force from its page, calling that off, and what has been decided about it so far.

use super::prelude::*;
use crate::service::models::activation::{Activated, ActivationRequest, EffectiveFrom};
use crate::service::records::{Activation, FitProvenance};

/// Both forms rest on which of the model's fits are in force, now and later.
fn start(scope: &Scope<VIEWER>, model: &str) -> Start {
    let name = |activation: &Activation| {
        format!(
            "{}, from {} by {}",
            words::short_id(activation.fit),
            activation.effective_from.date_naive(),
            activation.activated_by
        )
    };
    let planned: Vec<String> = scope.portfolio.planned(model).into_iter().map(name).collect();
    vec![
        fact("The fit in force", scope.portfolio.in_force(model).map(name).unwrap_or_default()),
        fact("What is planned", planned.join("; ")),
    ]
}

/// How a fit stands to the one in force.
#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Back,
    /// Back, while a schedule that is not paused may undo that.
    BackUnderSchedule,
}

pub fn activation_card(
    session: &Session,
    scope: &Scope<VIEWER>,
    fitted: &FitProvenance,
    direction: Direction,
    sent: &Fields,
) -> Markup {
    let form = sent.of_form("activation", start(scope, &fitted.model));
    let content = html! {
        @if scope.portfolio.record.require_second_key {
            p {
                "It was started by " (fitted.started_by)
                ". In this portfolio a second person must approve it, who neither started it nor last \
                 changed its model."
            }
        }
        @if direction == Direction::BackUnderSchedule {
            p {
                "Unless it is paused, the schedule can put a fit of the latest data in force again, with any \
                 fault that is still in it."
            }
        }
        div.fields {
            (form.input("effective_from", "In force from (default now)", "date", ""))
            (form.reason_input())
            @match direction {
                Direction::Forward => button.primary { "Activate this fit" },
                Direction::Back => button.primary { "Roll back to this fit" },
                Direction::BackUnderSchedule => {
                    button.primary name="pause_schedule" value="true" { "Roll back and pause the schedule" }
                    button { "Roll back only" }
                },
            }
        }
    };
    card("Sign-off", form.form(session, &format!("/fits/{}", fitted.fit), content))
}

/// Empty unless one of the model's fits is yet to take effect.
pub fn plan_card(session: &Session, scope: &Scope<VIEWER>, fitted: &FitProvenance, sent: &Fields) -> Markup {
    let planned = scope.portfolio.planned(&fitted.model);
    if planned.is_empty() {
        return html! {};
    }
    let planned_for_this_fit = planned.iter().filter(|activation| activation.fit == fitted.fit).count();
    let label =
        if planned_for_this_fit == 1 { "Withdraw this activation" } else { "Withdraw all of this fit's" };
    let form = sent.of_form("withdrawal", start(scope, &fitted.model));
    let content = html! {
        @for activation in planned {
            p {
                @if activation.fit == fitted.fit {
                    "This fit"
                } @else {
                    a href={ "/fits/" (activation.fit) } { "Another fit" }
                }
                " takes effect on " (words::instant(activation.effective_from))
                ", whichever is in force by then."
            }
        }
        @if planned_for_this_fit > 0 && session.caller.has(ACTUARY) {
            (form.form(session, &format!("/fits/{}/withdrawal", fitted.fit), html! { button { (label) } }))
        }
    };
    card("Planned", content)
}

/// Who approved the fit, and why a schedule held it back.
pub fn decisions(scope: &Scope<VIEWER>, fit: Uuid, why_held: Option<&str>) -> Markup {
    let portfolio = &scope.portfolio;
    let of_any_fit = portfolio.activations.values().flatten().chain(&portfolio.withdrawn);
    let mut activations: Vec<&Activation> = of_any_fit.filter(|activation| activation.fit == fit).collect();
    activations.sort_by_key(|activation| activation.id);
    if activations.is_empty() && why_held.is_none() {
        return html! {};
    }
    let content = html! {
        ul #decisions.reasons {
            @if let Some(reason) = why_held { li { "Its schedule held it back. " (parts::message(reason)) } }
            @for activation in activations {
                li {
                    "Approved by "
                    b { (activation.activated_by) }
                    " on " (words::instant(activation.activated_at))
                    ", in force from " (words::instant(activation.effective_from))
                    @match &activation.reason {
                        Some(reason) => { ": “" (reason) "”" },
                        None => "."
                    }
                    @if let Some(by) = &activation.withdrawn_by {
                        " " (by) " withdrew that on " (words::instant(activation.withdrawn_at)) "."
                    }
                }
            }
        }
    };
    card("Decisions", content)
}

fn activated_in_words(Activated { activation, in_force, followed_by, .. }: &Activated) -> String {
    let from = activation.effective_from.date_naive();
    let mut says = if activation.effective_from > activation.activated_at {
        format!("The fit goes in force on {from}.")
    } else if *in_force {
        "The fit is in force, and new quotes use it.".into()
    } else {
        format!(
            "The fit is not in force today, because another took effect after {from}. It prices only cover \
             that starts before that one did. To put it in force now, activate it without a date."
        )
    };
    if let Some(next) = followed_by {
        says += &format!(" Another activation takes over on {}.", next.effective_from.date_naive());
    }
    says
}

/// The scope of a fit, if its model's activations are still as the form showed them.
async fn as_shown(form: &Submitted, fit: Uuid) -> Result<Scope<ACTUARY>> {
    let fit = form.app.service.models.fit(&form.session.caller, fit).await?;
    let scope = form.session.scope::<ACTUARY>(&form.app, &fit.portfolio)?;
    form.fields.as_it_was_shown(&scope, start(&scope.with_role()?, &fit.provenance.model))
}

pub async fn activate(form: &Submitted, fit: Uuid) -> Result<Done> {
    let scope = as_shown(form, fit).await?;
    let fields = &form.fields;
    let request = ActivationRequest {
        effective_from: fields.parsed("effective_from", "a date")?.map(EffectiveFrom::Day),
        reason: fields.text("reason"),
        pause_schedule: fields.get("pause_schedule").is_some(),
    };
    let is_pausing = request.pause_schedule;
    let activated = form.app.service.models.activate(&scope.caller, fit, request).await?;
    let mut done = Done::at(format!("/fits/{fit}"), activated_in_words(&activated));
    if is_pausing {
        done = done.and("Its schedule is paused.");
    }
    if activated.in_force {
        done = done.with_link("Make a quote", format!("{}/quote", portfolio_path(scope.name())));
    }
    Ok(done.with_warnings(activated.warnings))
}

pub async fn withdraw(form: &Submitted, fit: Uuid) -> Result<Done> {
    let scope = as_shown(form, fit).await?;
    let withdrawal = form.app.service.models.withdraw(&scope.caller, fit).await?;
    let says = if withdrawal.withdrawn.is_empty() {
        "Nothing was planned for this fit, so nothing was withdrawn."
    } else {
        "The planned activation is withdrawn."
    };
    Ok(Done::at(format!("/fits/{fit}"), says))
}
