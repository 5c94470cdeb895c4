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
    let warning = renewal.warnings.iter().find(|warning| warning.code == WarningCode::LineNotQuoted.name());
    html! {
        @if let Some(warning) = warning {
            p.problem {
                "The premiums of "
                a href={ "?warning=" (warning.code) "#results" } {
                    (words::counted(warning.contracts, "contract"))
                }
                " lack a line, because a base premium was given only for the others. To renew that line too, \
                 give it one."
            }
        }
    }
}

fn contracts_in_words(request: &RenewalRequest) -> String {
    let listed = request.contracts.as_deref().unwrap_or_default();
    let is_narrowed = request.contracts.is_some() && !request.include_unlisted;
    let mut says = if is_narrowed { format!("{} by name", words::count(listed.len())) } else { "All".into() };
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
    let cover_from = if request.due.is_some() {
        "Each contract's anniversary".into()
    } else {
        renewal.effective_date.to_string()
    };
    let fit = html! {
        a href={ "/fits/" (renewal.fit) } { (renewal.model) " (" (words::short_id(renewal.fit)) ")" }
    };
    let base_premiums = html! {
        "Those of "
        a href=(revision_path(portfolio, *revision)) { "revision " (revision) }
        @if with_base_premium > 0 { ", and new ones for " (words::counted(with_base_premium, "contract")) }
    };

    let mut facts = vec![
        ("Contracts", text(contracts_in_words(request))),
        ("Cover from", text(cover_from)),
        ("Cap", text(cap_in_words(request))),
        ("Loadings", loadings),
        ("Fit", fit),
        ("Base premiums", base_premiums),
        ("Started", text(format!("{} by {started_by}", words::instant(*started_at)))),
    ];
    if with_last_year > 0 {
        let contracts = words::counted(with_last_year, "contract");
        facts.push(("Last year's figures", text(format!("Given for {contracts}"))));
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
    let form = sent.of_form("confirm", Vec::new());
    card("Confirm", form.form(session, &format!("/renewals/{}", renewal.id), content))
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
    let renewal = renewals.renewal_in_brief(&session.caller, id).await?;
    fields.check_shown(quote::start_of_voiding(&renewal.standing))?;
    renewals.void_renewal(&caller, id, fields.reason()).await?;
    Ok(Done::at(format!("/renewals/{id}"), "The renewal is void, with all its quotes."))
}

pub async fn submit(Path(id): Path<Uuid>, form: Submitted) -> PageResult {
    match act(&form, id).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, id, &form.refused(error).await?).await,
    }
}

fn heading(title: &str, renewal: &Renewal) -> Markup {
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
    let downloads = parts::downloads(&format!("/renewals/{}/results", renewal.id));
    parts::heading(title, subtitle, html! { span { "All results: " (downloads) } })
}

fn headline_figures(renewal: &Renewal) -> Markup {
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
    if has_changed(renewal) {
        figures.push(("Stands now", words::money(renewal.standing_premium)));
    }
    parts::figures(figures)
}

fn overtaken_notice(renewal: &Renewal) -> Markup {
    html! {
        p.notice role="status" {
            "This dry run has been confirmed, or something else has been renewed or withdrawn since. "
            a href={ (portfolio_path(&renewal.portfolio)) "/renewals?again=" (renewal.id) } {
                "See the renewals, or start again"
            }
        }
    }
}

fn warnings_table(renewal: &Renewal) -> Markup {
    let rows = html! {
        @for warning in &renewal.warnings {
            tr {
                td.n {
                    a href={ "?warning=" (warning.code) "#results" } { (words::count(warning.contracts)) }
                }
                (name_cell(parts::contract_link(&renewal.portfolio, &warning.example)))
                td.wrap { (parts::message(&warning.message)) }
            }
        }
    };
    table(&[">Contracts", "Such as", "Warning"], rows)
}

fn change_chart(change: Change, currency: &str) -> Markup {
    let mut causes: Vec<_> = Change::NAMES.map(words::label).into_iter().zip(change.parts()).collect();
    // The last part is the total, which the chart adds up by itself.
    causes.truncate(Change::NAMES.len() - 1);
    charts::change_steps(&causes, currency)
}

async fn against_last_renewal(app: &App, renewal: &Renewal) -> Result<Markup> {
    let distribution = app.service.renewals.distribution_within_caps(renewal).await?;
    Ok(html! {
        div.columns {
            (charts::distribution(&distribution))
            @if let Some(change) = renewal.change { (change_chart(change, &renewal.currency)) }
        }
    })
}

fn void_form(session: &Session, renewal: &Renewal, sent: &Fields) -> Markup {
    let form = sent.of_form("void", quote::start_of_voiding(&renewal.standing));
    let question = format!("Void all {} of this renewal?", words::counted(renewal.priced, "quote"));
    let content = html! {
        p { "All its quotes become void. They stay readable, and no renewal builds on them." }
        div.fields {
            (form.reason_input())
            button.danger data-confirm=(question) { "Void renewal" }
        }
    };
    form.folded(session, &format!("/renewals/{}", renewal.id), "Void this renewal", content)
}

async fn page(app: &App, session: &Session, id: Uuid, query: &Fields) -> PageResult {
    let renewals = &app.service.renewals;
    let renewal = renewals.renewal(&session.caller, id).await?;
    let terms = renewals.terms(&session.caller, id).await?;
    let may_renew = session.caller.has(UNDERWRITER);

    let title = format!("Renewal on {}", renewal.effective_date);
    let content = html! {
        (heading(&title, &renewal))
        (what_stands(&renewal))
        section.card.result { (headline_figures(&renewal)) }
        (lines_left_out(&renewal))
        (terms_card(&renewal, &terms))
        @if renewal.dry_run && may_renew && renewal.priced > 0 {
            @if query.error.is_none() && renewals.is_overtaken(&renewal).await? {
                (overtaken_notice(&renewal))
            } @else {
                (confirmation(session, &renewal, query))
            }
        }
        @if !renewal.warnings.is_empty() { (card("Warnings", warnings_table(&renewal))) }
        @if renewal.failed > 0 {
            p.problem {
                a href={ "?warning=" (FAILED) "#results" } { (words::counted(renewal.failed, "contract")) }
                " could not be priced."
            }
        }
        @if renewal.priced > renewal.without_previous {
            (card("Against the last renewal", against_last_renewal(app, &renewal).await?))
        }
        (card("Results, and why each moved", renewal_results::list(app, session, &renewal, query).await?))
        @if may_renew && !renewal.dry_run && renewal.standing.void.is_none() {
            div.card { (void_form(session, &renewal, query)) }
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
    let file = app.service.downloads.download_renewal(&session.caller, id, format_in(&query)?).await?;
    Ok(download::stream(&app, file)?)
}
