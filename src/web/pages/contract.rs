//! A contract's stored history, and putting it right.

use super::contract_rows::{correct_row, history, row_fields, row_form};
use super::judgements::{self, INFORMATION, QUALITY};
use super::prelude::*;
use super::{correction, cover, premium_change, renewal_list, single_claims};
use crate::notices::cause::RefusalCode;
use crate::notices::warning::Warning;
use crate::service::books::contracts::Contract;
use crate::service::books::repairs::MergeRequest;
use crate::service::records::Departure;

fn repairs(session: &Session, path: &str, contract: &Contract, sent: &Fields) -> Markup {
    let [merge, retire] = ["merge", "retire"].map(|form| sent.of_form(form, correction::as_stored(contract)));
    html! {
        (merge.folded(session, path, "Merge other contracts into this one", html! {
            p { "Their histories are added to this one's, and they are retired." }
            div.fields {
                (merge.area("contracts", "The others, one on each line", ""))
                (merge.reason_input())
                button.primary { "Merge" }
            }
        }))
        (retire.folded(session, path, "Retire this contract", html! {
            p { "Its rows leave the book. Earlier revisions, fits and quotes keep them." }
            div.fields {
                (retire.reason_input())
                button.danger
                    data-confirm={ "Retire " (contract.summary.contract) "? Its rows leave the book." }
                { "Retire contract" }
            }
        }))
    }
}

fn quotes_link(portfolio: &str, contract: &str) -> Markup {
    html! {
        a.button href={ (portfolio_path(portfolio)) "/quotes?exact=true&contract=" (escaped(contract)) } {
            "Its quotes"
        }
    }
}

/// The page of a contract that the latest book does not have.
async fn absent(
    app: &App,
    session: &Session,
    scope: &Scope<VIEWER>,
    name: &str,
    error: &Error,
    sent: &Fields,
) -> PageResult {
    let portfolio = scope.name();
    let frame = Frame::within(session, portfolio, name);
    let heading = parts::heading(name, text("Not in the book"), quotes_link(portfolio, name));
    let Some(Departure { revision, merged_into }) = app.service.books.departure(scope, name).await? else {
        let search = format!("{}?search={}#contracts", portfolio_path(portfolio), escaped(name));
        let content = html! {
            (heading)
            (parts::problem(error))
            p { a href=(search) { "Look for contracts with that in their name" } }
        };
        return Ok(failed(error, frame.page(content)));
    };
    let content = html! {
        (heading)
        section.card {
            p {
                @match &merged_into {
                    Some(target) => { "It was merged into " (parts::contract_link(portfolio, target)) },
                    None => "It was retired",
                }
                " in "
                a href=(revision_path(portfolio, revision)) { "revision " (revision) }
                ". Earlier revisions, fits and quotes keep it."
            }
        }
    };
    Ok(frame.answer(sent, content))
}

async fn page(app: &App, session: &Session, portfolio: &str, query: &Fields, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let requested_name = query.get("name").unwrap_or_default();
    let contract = match app.service.books.contract(&scope, requested_name, None).await {
        Ok(contract) => contract,
        Err(error) if error.is(RefusalCode::UnknownContract) => {
            return absent(app, session, &scope, requested_name, &error, sent).await;
        }
        Err(error) => return Err(error.into()),
    };

    let summary = &contract.summary;
    let name = &summary.contract;
    let path = contract_path(portfolio, name);
    let may_correct = session.caller.has(ACTUARY);
    let correct_at = may_correct.then_some(path.as_str());
    let place = [
        summary.risk_class.clone(),
        summary.risk_group.clone(),
        Some(format!("revision {}", contract.revision)),
    ];
    let subtitle = place.into_iter().flatten().collect::<Vec<_>>().join(" · ");

    let actions = html! {
        (quotes_link(portfolio, name))
        @if session.caller.has(ANALYST) {
            a.button.primary href={ (portfolio_path(portfolio)) "/quote?contract=" (escaped(name)) } {
                "Quote"
            }
        }
    };
    let content = html! {
        (parts::heading(name, text(subtitle), actions))
        @if let Ok(analyst) = scope.with_role() {
            (premium_change::of_contract(app, &analyst, name, query).await)
        }
        (card("History", history(&contract, correct_at)))
        @if let Some(index) = query.parsed("row", "a row's number")? && may_correct {
            @let declared = row_fields(app, &scope.with_role()?).await?;
            (row_form(session, &path, &contract, index, &declared, sent))
        }
        (single_claims::section(session, &contract, correct_at, query, sent)?)
        (card("Cover", cover::section(session, &contract, correct_at, sent)))
        (card("Judgements", judgements::section(app, session, &scope, &contract, sent).await?))
        @if may_correct { (card("Merge or retire", repairs(session, &path, &contract, sent))) }
    };
    Ok(Frame::within(session, portfolio, name).answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &portfolio, &query, &Fields::default()).await
}

/// The outcome of a correction. `revision` is `None` if nothing has changed.
fn stored_as(fields: &Fields, path: String, revision: Option<i32>, warnings: Vec<Warning>) -> Done {
    let (says, in_address) = match revision {
        Some(revision) => (
            format!("Stored as revision {revision}. Premiums take it into account after the next fit."),
            format!("&stored={revision}"),
        ),
        None => ("Nothing was stored, because the contract was already so.".into(), "&unchanged=true".into()),
    };
    // A program that posts an earlier release's form reads the outcome from the address.
    let address = if fields.is_of_earlier_release() { path + &in_address } else { path };
    Done::at(address, says).with_warnings(warnings)
}

async fn act(form: &Submitted, portfolio: &str, query: &Fields) -> Result<Done> {
    let Submitted { app, session, fields } = form;
    let books = &app.service.books;
    let scope = session.scope::<UNDERWRITER>(app, portfolio)?;
    let contract = books.contract(&scope.with_role()?, query.get("name").unwrap_or_default(), None).await?;
    let name = &contract.summary.contract;
    let path = contract_path(portfolio, name);
    if [QUALITY, INFORMATION].contains(&fields.form_name()) {
        return Ok(Done::at(path, judgements::store(app, &scope, &contract, fields).await?));
    }

    let scope = scope.with_role::<ACTUARY>()?;
    let as_shown = || fields.as_it_was_shown(&scope, correction::as_stored(&contract));
    let corrected = match fields.form_name() {
        cover::FORM => {
            let applied = cover::change(app, &as_shown()?.with_role()?, name, fields).await?;
            let revision = if applied.unchanged { None } else { applied.stored.revision };
            return Ok(stored_as(fields, path, revision, applied.warnings));
        }
        "retire" => {
            let without_rows = correction::to_history(fields, Vec::new());
            let retired = books.correct_contract(&as_shown()?, name, without_rows).await?;
            let says =
                format!("The contract {name} is retired. Restoring the revision before brings it back.");
            return Ok(Done::at(path, says).with_warnings(retired.warnings));
        }
        "merge" => {
            let contracts = renewal_list::contracts_in(app, &scope.with_role()?, fields).await;
            let request = MergeRequest { contracts, reason: fields.reason().reason };
            books.merge_contracts(&as_shown()?, name, request).await?
        }
        single_claims::FORM => single_claims::correct(form, &scope, &contract, query).await?,
        _ => correct_row(form, &scope, &contract, query).await?,
    };
    let revision = if corrected.unchanged { None } else { corrected.stored.revision };
    Ok(stored_as(fields, path, revision, corrected.warnings))
}

pub async fn submit(Path(portfolio): Path<String>, query: Fields, form: Submitted) -> PageResult {
    match act(&form, &portfolio, &query).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &query, &form.refused(error).await?).await,
    }
}
