//! A contract's stored history, and putting it right.

use serde_json::json;

use super::judgements::{self, INFORMATION, QUALITY};
use super::prelude::*;
use super::{cover, premium_change, single_claims};
use crate::notices::cause::RefusalCode;
use crate::notices::warning::Warning;
use crate::notices::wording::texts;
use crate::quoting::ExperienceRow;
use crate::service::books::contracts::Contract;
use crate::service::books::corrections::{Corrected, Correction};
use crate::service::books::repairs::MergeRequest;
use crate::service::records::Departure;

fn history(contract: &Contract, correct_at: Option<&str>) -> Markup {
    let rows = html! {
        @for (index, row) in contract.history.iter().enumerate() {
            tr {
                (name_cell(row.line.as_deref().unwrap_or_default()))
                td {
                    @match row.period_start.zip(row.period_end) {
                        Some((start, end)) => { (start) " to " (end) },
                        None => (row.year.unwrap_or_default()),
                    }
                    @if let Some(day) = row.valued_on { span.quiet { ", as at " (day) } }
                    @if contract.follows_claims[index] { " " (parts::badge("plain", "follows its claims")) }
                    @if row.cover_ended == Some(true) { " " (parts::badge("bad", "ended")) }
                }
                (numbers([words::figure(row.exposure), words::fixed(row.expected_claims, 3), words::fixed(row.base_premium, 2), words::figure(row.claim_count), words::fixed(row.claim_amount, 2)]))
                td.n { @if let Some(path) = correct_at { a href={ (path) "&row=" (index) "#row" } aria-label={ "Correct row " (index + 1) } { "Correct" } } }
            }
        }
    };
    html! {
        (table(&["Line", "Year", ">Exposure", ">Expected claims", ">Base premium", ">Claims", ">Claim amount", ">"], rows))
        @if let Some(path) = correct_at { p.more { a href={ (path) "&row=" (contract.history.len()) "#row" } { "Add a row" } } }
    }
}

async fn row_fields(app: &App, scope: &Scope<UNDERWRITER>) -> Result<Declared> {
    let factors: Vec<String> =
        app.service.books.names(&scope.with_role()?).await?.factors.into_keys().collect();
    Ok(Declared::of::<ExperienceRow>(&factors).without(&["contract", "cover_ended"]))
}

/// For an index past the last row it has the last one's names.
fn start_of_row(contract: &Contract, index: usize, declared: &Declared) -> Start {
    let stored = contract.history.get(index);
    let last = contract.history.last().cloned().unwrap_or_default();
    let blank = ExperienceRow {
        line: last.line,
        risk_group: last.risk_group,
        risk_class: last.risk_class,
        factors: last.factors,
        ..ExperienceRow::default()
    };
    let mut start = declared.filled(json!(ExperienceRow {
        contract: None,
        cover_ended: None,
        ..stored.cloned().unwrap_or(blank)
    }));
    start.extend(single_claims::as_stored(contract));
    start
}

/// An index past the last row adds one.
fn row_form(
    session: &Session,
    path: &str,
    contract: &Contract,
    index: usize,
    declared: &Declared,
    sent: &Fields,
) -> Markup {
    let stored = contract.history.get(index);
    let shown = sent.of_form("row", start_of_row(contract, index, declared));
    let content = html! {
        (declared.controls(&shown, true))
        div.fields {
            (shown.reason_input())
            button.primary { "Store the row" }
            @if stored.is_some() && contract.history.len() > 1 { button name="step" value="remove" data-confirm="Remove this row from the book?" { "Remove the row" } }
        }
    };
    let title = if stored.is_some() { "Correct a row" } else { "Add a row" };
    html! { div #row { (card(title, shown.form(session, &format!("{path}&row={index}"), content))) } }
}

fn repairs(session: &Session, path: &str, contract: &Contract, sent: &Fields) -> Markup {
    let [merge, retire] =
        ["merge", "retire"].map(|form| sent.of_form(form, single_claims::as_stored(contract)));
    html! {
        (merge.folded(session, path, "Merge other contracts into this one", html! {
            p { "Their histories are added to this one's, and they are retired." }
            div.fields { (merge.area("contracts", "The others, one on each line", "")) (merge.reason_input()) button.primary { "Merge" } }
        }))
        (retire.folded(session, path, "Retire this contract", html! {
            p { "Its rows leave the book. Earlier revisions, fits and quotes keep them." }
            div.fields { (retire.reason_input()) button.danger data-confirm={ "Retire " (contract.summary.contract) "? Its rows leave the book." } { "Retire contract" } }
        }))
    }
}

fn quotes_link(portfolio: &str, contract: &str) -> Markup {
    html! { a.button href={ (portfolio_path(portfolio)) "/quotes?exact=true&contract=" (escaped(contract)) } { "Its quotes" } }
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
        let content = html! { (heading) (parts::problem(error)) p { a href=(search) { "Look for contracts with that in their name" } } };
        return Ok(failed(error, frame.page(content)));
    };
    let content = html! {
        (heading)
        section.card {
            p {
                @match &merged_into {
                    Some(other) => { "It was merged into " (parts::contract_link(portfolio, other)) },
                    None => "It was retired",
                }
                " in " a href=(revision_path(portfolio, revision)) { "revision " (revision) } ". Earlier revisions, fits and quotes keep it."
            }
        }
    };
    Ok(frame.answer(sent, content))
}

async fn page(app: &App, session: &Session, portfolio: &str, query: &Fields, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let asked_for = query.get("name").unwrap_or_default();
    let contract = match app.service.books.contract(&scope, asked_for, None).await {
        Err(error) if error.is(RefusalCode::UnknownContract) => {
            return absent(app, session, &scope, asked_for, &error, sent).await;
        }
        found => found?,
    };
    let summary = &contract.summary;
    let name = &summary.contract;
    let path = contract_path(portfolio, name);
    let may_correct = session.caller.has(ACTUARY);
    let place = [
        summary.risk_class.clone(),
        summary.risk_group.clone(),
        Some(format!("revision {}", contract.revision)),
    ];
    let actions = html! {
        (quotes_link(portfolio, name))
        @if session.caller.has(ANALYST) { a.button.primary href={ (portfolio_path(portfolio)) "/quote?contract=" (escaped(name)) } { "Quote" } }
    };
    let content = html! {
        (parts::heading(name, text(place.into_iter().flatten().collect::<Vec<_>>().join(" · ")), actions))

        @if let Ok(analyst) = scope.with_role() { (premium_change::of_contract(app, &analyst, name, query).await) }
        (card("History", history(&contract, may_correct.then_some(&path))))
        @if let Some(index) = query.parsed("row", "a row's number")?.filter(|_| may_correct) {
            (row_form(session, &path, &contract, index, &row_fields(app, &scope.with_role()?).await?, sent))
        }
        (single_claims::section(session, &contract, may_correct.then_some(&path), query, sent)?)
        (card("Cover", cover::section(session, &contract, may_correct.then_some(&path), sent)))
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

/// `revision` is none where nothing has changed.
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

fn correction(fields: &Fields, history: Vec<ExperienceRow>) -> Correction {
    Correction { history, single_claims: None, reason: fields.text("reason"), seen: fields.text("seen") }
}

async fn correct_row(
    Submitted { app, fields, .. }: &Submitted,
    scope: &Scope<ACTUARY>,
    contract: &Contract,
    query: &Fields,
) -> Result<Corrected> {
    let declared = row_fields(app, &scope.with_role()?).await?;
    let mut rows = contract.history.clone();
    let index = query.parsed("row", "a row's number")?.unwrap_or(usize::MAX).min(rows.len());
    let scope = fields.as_it_was_shown(scope, start_of_row(contract, index, &declared))?;
    let replaced = if index < rows.len() { Some(rows.remove(index)) } else { None };
    if fields.step() != "remove" {
        let mut row: ExperienceRow = declared.read(fields)?;
        // The form showed the row's claims, so an empty field removes them.
        if replaced.is_some_and(|stored| stored.claims.is_some()) {
            row.claims.get_or_insert_default();
        }
        rows.insert(index, row);
    }
    let stored = app
        .service
        .books
        .correct_contract(&scope, &contract.summary.contract, correction(fields, rows))
        .await;
    stored.map_err(|error| error.within(&format!("history[{index}].")))
}

async fn correct_claim(
    Submitted { app, fields, .. }: &Submitted,
    scope: &Scope<ACTUARY>,
    contract: &Contract,
    query: &Fields,
) -> Result<Corrected> {
    let index =
        query.parsed("claim", "a claim's number")?.unwrap_or(usize::MAX).min(contract.single_claims.len());
    let scope = fields.as_it_was_shown(scope, single_claims::start(contract, index))?;
    let single_claims = Some(single_claims::corrected(contract, index, fields)?);
    let request = Correction { single_claims, ..correction(fields, contract.history.clone()) };
    let stored = app.service.books.correct_contract(&scope, &contract.summary.contract, request).await;
    stored.map_err(|error| error.within(&format!("single_claims[{index}].")))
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
    let as_shown = || fields.as_it_was_shown(&scope, single_claims::as_stored(&contract));
    let corrected = match fields.form_name() {
        cover::FORM => {
            let applied = cover::change(app, &as_shown()?.with_role()?, name, fields).await?;
            let revision = if applied.unchanged { None } else { applied.stored.revision };
            return Ok(stored_as(fields, path, revision, applied.warnings));
        }
        "retire" => {
            let retired = books.correct_contract(&as_shown()?, name, correction(fields, Vec::new())).await?;
            return Ok(Done::at(
                path,
                format!("The contract {name} is retired. Restoring the revision before brings it back."),
            )
            .with_warnings(retired.warnings));
        }
        "merge" => {
            let request =
                MergeRequest { contracts: texts(fields.lines("contracts")), reason: fields.reason().reason };
            books.merge_contracts(&as_shown()?, name, request).await?
        }
        single_claims::FORM => correct_claim(form, &scope, &contract, query).await?,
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
