//! A renewal: how premiums moved, who moved most, and why.

use super::prelude::*;
use super::{quote, renewal_results};
use crate::http::download;
use crate::notices::concern::WarningCode;
use crate::quoting::renewal::Change;
use crate::service::renewals::ranking::FAILED;
use crate::service::renewals::{CapSpan, Include, Renewal, RenewalRequest, RenewalTerms};
use crate::web::paths::definition_path;

/// Whether any quote of the renewal has been voided or superseded.
fn has_changed(renewal: &Renewal) -> bool {
    renewal.void_quotes + renewal.superseded_quotes > 0
}

/// Says how much of the renewal no longer stands.
fn what_stands(renewal: &Renewal) -> Markup {
    html! {
        @if renewal.standing.void.is_some() {
            (parts::withdrawal(&renewal.standing))
        } @else if let Some(rerun) = renewal.standing.superseded_by {
            p.warnings {
                "This no longer stands. "
                a href={ "/renewals/" (rerun) } { "A later renewal" }
                " has taken its place."
            }
        } @else if has_changed(renewal) {
            p.warnings {
                "Since this renewal, its quotes have changed: " (words::count(renewal.superseded_quotes))
                " superseded and "
                (words::count(renewal.void_quotes))
                " void. “Stands now” has the figures of the quotes that stand today."
            }
        }
    }
}

/// A base premium that is given for one line leaves out the others, and the total then looks like a fall.
fn lines_left_out(renewal: &Renewal) -> Markup {
    let found = renewal.warnings.iter().find(|warning| warning.code == WarningCode::LineNotQuoted.name());
    html! {
        @if let Some(warning) = found {
            p.problem {
                "The premiums of "
                a href={ "?warning=" (warning.code) "#results" } {
                    (words::counted(warning.contracts, "contract"))
                }
                " lack a line, because a base premium was given only for the others. To renew that line too, give it one."
            }
        }
    }
}

fn contracts_in_words(request: &RenewalRequest) -> String {
    let listed = request.contracts.as_deref().unwrap_or_default();
    let mut says = match request.contracts {
        Some(_) if !request.include_unlisted => format!("{} by name", words::count(listed.len())),
        _ => "All".into(),
    };
    if let Some(due) = request.due {
        says += &format!(" that are due from {} to {}", due.from, due.to);
    } else if request.include == Some(Include::InForce) {
        says += " that are in force";
    } else {
        says += ", lapsed ones too";
    }
    if request.skip_renewed {
        says += ", but for those already quoted";
    }
    says
}

fn cap_in_words(request: &RenewalRequest) -> String {
    let Some(cap) = request.max_change else { return "None".into() };
    let span = if request.max_change_per == Some(CapSpan::Year) { "a year" } else { "a renewal" };
    let mut says = format!("{} {span}, on the risk adjustment × level", words::exact_percent(cap));
    if let Some(start) = request.first_risk_adjustment {
        says += &format!(". A first renewal starts from {}", words::exact(start));
    }
    says
}

fn terms_card(
    renewal: &Renewal,
    RenewalTerms { request, revision, started_at, started_by }: &RenewalTerms,
) -> Markup {
    let portfolio = &renewal.portfolio;
    let listed = request.contracts.as_deref().unwrap_or_default();
    let with_base_premium = listed.iter().filter(|item| item.base_premium.is_some()).count();
    let with_last_year = listed.iter().filter(|item| item.previous_risk_adjustment.is_some()).count();
    let loadings = html! {
        @match &renewal.loadings {
            Some(used) => {
                a href=(definition_path(portfolio, "loadings", &used.name)) { (used.name) }
                ", version " (used.version)
            },
            None => "None, so no offers",
        }
    };
    let mut facts = vec![
        ("Contracts", text(contracts_in_words(request))),
        (
            "Cover from",
            text(if request.due.is_some() {
                "Each contract's anniversary".into()
            } else {
                renewal.effective_date.to_string()
            }),
        ),
        ("Cap", text(cap_in_words(request))),
        ("Loadings", loadings),
        (
            "Fit",
            html! {
                a href={ "/fits/" (renewal.fit) } { (renewal.model) " (" (words::short_id(renewal.fit)) ")" }
            },
        ),
        (
            "Base premiums",
            html! {
                "Those of "
                a href=(revision_path(portfolio, *revision)) { "revision " (revision) }
                @if with_base_premium > 0 {
                    ", and new ones for " (words::counted(with_base_premium, "contract"))
                }
            },
        ),
        ("Started", text(format!("{} by {started_by}", words::instant(*started_at)))),
    ];
    if with_last_year > 0 {
        facts.push((
            "Last year's figures",
            text(format!("Given for {}", words::counted(with_last_year, "contract"))),
        ));
    }
    html! { div #terms { (card("Terms", parts::facts(facts))) } }
}

fn confirmation(session: &Session, renewal: &Renewal, sent: &Fields) -> Markup {
    let contracts = words::counted(renewal.priced, "contract");
    let content = html! {
        p #confirmation {
            "This renews "
            b { (contracts) }
            " for a premium of "
            b { (renewal.currency) " " (words::money(renewal.premium)) }
            @if let Some(offers) = renewal.offer_premium { ", with offers of " b { (words::money(offers)) } }
            ". A dry run records nothing itself, and can be confirmed once."
        }
        p.actions {
            button.primary { "Renew " (contracts) }
            a href={ (portfolio_path(&renewal.portfolio)) "/renewals?again=" (renewal.id) } { "Start again" }
        }
    };
    card(
        "Confirm",
        sent.of_form("confirm", Vec::new()).form(session, &format!("/renewals/{}", renewal.id), content),
    )
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    page(&app, &session, id, &query).await
}

async fn act(Submitted { app, session, fields }: &Submitted, id: Uuid) -> Result<Done> {
    let renewals = &app.service.renewals;
    let caller = session.caller.with_role()?;
    if fields.form_name() == "confirm" {
        return Ok(Done::started(renewals.confirm_renewal(&caller, id).await?));
    }
    fields.check_shown(quote::start_of_voiding(
        &renewals.renewal_in_brief(&session.caller, id).await?.standing,
    ))?;
    renewals.void_renewal(&caller, id, fields.reason()).await?;
    Ok(Done::at(format!("/renewals/{id}"), "The renewal is void, with all its quotes."))
}

pub async fn submit(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match act(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}

async fn page(app: &App, session: &Session, id: Uuid, query: &Fields) -> PageResult {
    let renewal = app.service.renewals.renewal(&session.caller, id).await?;
    let title = format!("Renewal on {}", renewal.effective_date);
    let subtitle = html! {
        @if renewal.dry_run {
            (parts::badge("plain", "dry run"))
        } @else {
            (parts::standing(&renewal.standing))
        }
        " " (words::counted(renewal.contracts, "contract"))
        @if let Some(reference) = &renewal.reference { " · " (reference) }
        @if renewal.skipped > 0 {
            " · " (words::counted(renewal.skipped, "contract")) " passed over, as already quoted"
        }
    };
    let premium = format!("Premium, {}", renewal.currency);
    let mut figures = vec![
        ("Contracts priced", words::count(renewal.priced)),
        ("Failed", words::count(renewal.failed)),
        ("Capped", words::count(renewal.capped)),
        ("Lapsed", words::count(renewal.lapsed)),
        ("With nothing to start from", words::count(renewal.without_previous)),
        ("Base premium", words::money(renewal.base_premium)),
        (premium.as_str(), words::money(renewal.premium)),
    ];
    if let Some(offers) = renewal.offer_premium {
        figures.push(("Offers", words::money(offers)));
    }
    if has_changed(&renewal) {
        figures.push(("Stands now", words::money(renewal.standing_premium)));
    }
    let may_renew = session.caller.has(UNDERWRITER);
    let void = query.of_form("void", quote::start_of_voiding(&renewal.standing));
    let content = html! {
        (parts::heading(&title, subtitle, html! {
            span { "All results: " (parts::downloads(&format!("/renewals/{id}/results"))) }
        }))
        (what_stands(&renewal))
        section.card.result { (parts::figures(figures)) }
        (lines_left_out(&renewal))
        (terms_card(&renewal, &app.service.renewals.terms(&session.caller, id).await?))
        @if renewal.dry_run && may_renew && renewal.priced > 0 {
            @if query.error.is_none() && app.service.renewals.is_overtaken(&renewal).await? {
                p.notice role="status" {
                    "This dry run has been confirmed, or something else has been renewed or withdrawn since. "
                    a href={ (portfolio_path(&renewal.portfolio)) "/renewals?again=" (id) } {
                        "See the renewals, or start again"
                    }
                }
            } @else {
                (confirmation(session, &renewal, query))
            }
        }
        @if !renewal.warnings.is_empty() {
            (card("Warnings", table(&[">Contracts", "Such as", "Warning"], html! {
                @for warning in &renewal.warnings {
                    tr {
                        td.n {
                            a href={ "?warning=" (warning.code) "#results" } {
                                (words::count(warning.contracts))
                            }
                        }
                        (name_cell(parts::contract_link(&renewal.portfolio, &warning.example)))
                        td.wrap { (parts::message(&warning.message)) }
                    }
                }
            })))
        }
        @if renewal.failed > 0 {
            p.problem {
                a href={ "?warning=" (FAILED) "#results" } { (words::counted(renewal.failed, "contract")) }
                " could not be priced."
            }
        }
        @if renewal.priced > renewal.without_previous {
            (card("Against the last renewal", html! {
                div.columns {
                    (charts::distribution(&app.service.renewals.distribution_within_caps(&renewal).await?))
                    @if let Some(change) = renewal.change {
                        (charts::change_steps(
                            &Change::NAMES.map(words::label).into_iter().zip(change.parts()).take(
                                Change::NAMES.len() - 1
                            ).collect::<Vec<_>>(),
                            &renewal.currency
                        ))
                    }
                }
            }))
        }
        (card("Results, and why each moved", renewal_results::list(app, session, &renewal, query).await?))
        @if may_renew && !renewal.dry_run && renewal.standing.void.is_none() {
            div.card {
                (void.folded(session, &format!("/renewals/{id}"), "Void this renewal", html! {
                    p { "All its quotes become void. They stay readable, and no renewal builds on them." }
                    div.fields {
                        (void.reason_input())
                        button.danger
                            data-confirm={
                                "Void all " (words::counted(renewal.priced, "quote")) " of this renewal?"
                            }
                        { "Void renewal" }
                    }
                }))
            }
        }
    };
    Ok(Frame::within(session, &renewal.portfolio, &title).answer(query, content))
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path(id): Path<Uuid>,
    query: Fields,
) -> PageResult {
    Ok(download::stream(
        &app,
        app.service.downloads.download_renewal(&session.caller, id, format_in(&query)?).await?,
    )?)
}
