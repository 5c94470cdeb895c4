//! A contract's stored history, and putting it right.

use serde_json::json;

use super::judgements::{self, INFORMATION, QUALITY};
use super::prelude::*;
use super::{cover, premium_change, single_claims};
use crate::quoting::ExperienceRow;
use crate::service::books::contracts::Contract;
use crate::service::books::corrections::Correction;
use crate::service::books::repairs::MergeRequest;

fn history(contract: &Contract, correct_at: Option<&str>) -> Markup {
    let rows = html! {
        @for (index, row) in contract.history.iter().enumerate() {
            tr {
                td { (row.line.as_deref().unwrap_or_default()) }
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

/// An index past the last row adds one, which starts with the last one's names.
fn row_form(
    session: &Session,
    path: &str,
    contract: &Contract,
    index: usize,
    declared: &Declared,
    sent: &Fields,
) -> Markup {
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
    start.push(("seen".into(), contract.fingerprint()));
    let shown = sent.of_form("row", start);
    let content = html! {
        (shown.carried(&["seen"]))
        (declared.controls(&shown, true))
        div.fields {
            (shown.reason_input())
            button.primary { "Store the row" }
            @if stored.is_some() && contract.history.len() > 1 { button name="step" value="remove" { "Remove the row" } }
        }
    };
    let title = if stored.is_some() { "Correct a row" } else { "Add a row" };
    html! { div #row { (card(title, shown.form(session, &format!("{path}&row={index}"), content))) } }
}

fn repairs(session: &Session, path: &str, sent: &Fields) -> Markup {
    let [merge, retire] = ["merge", "retire"].map(|form| sent.of_form(form, Vec::new()));
    html! {
        (merge.folded(session, path, "Merge other contracts into this one", html! {
            p { "Their histories are added to this one's, and they are retired." }
            div.fields { (merge.area("contracts", "The others, one on each line", "")) (merge.reason_input()) button.primary { "Merge" } }
        }))
        (retire.folded(session, path, "Retire this contract", html! {
            p { "Its rows leave the book. Earlier revisions, fits and quotes keep them." }
            div.fields { (retire.reason_input()) button.danger { "Retire contract" } }
        }))
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, query: &Fields, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let contract = app.service.books.contract(&scope, query.get("name").unwrap_or_default(), None).await?;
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
        a.button href={ (portfolio_path(portfolio)) "/quotes?contract=" (escaped(name)) } { "Its quotes" }
        @if session.caller.has(ANALYST) { a.button.primary href={ (portfolio_path(portfolio)) "/quote?contract=" (escaped(name)) } { "Quote" } }
    };
    let content = html! {
        (parts::heading(name, text(place.into_iter().flatten().collect::<Vec<_>>().join(" · ")), actions))
        @if let Some(stored) = query.parsed("stored", "a revision")? {
            @let warnings = app.service.books.revision(&scope, stored).await?.notes().warnings;
            p.notice role="status" { "Stored as revision " (stored) ". Premiums take it into account after the next fit." }
            (parts::warnings(&warnings))
        }
        @if query.get("unchanged").is_some() { p.notice role="status" { "Nothing was stored, because the contract was already so." } }
        @if let Ok(analyst) = scope.with_role() { (premium_change::of_contract(app, &analyst, name, query).await) }
        (card("History", history(&contract, may_correct.then_some(&path))))
        @if let Some(index) = query.parsed("row", "a row's number")?.filter(|_| may_correct) {
            (row_form(session, &path, &contract, index, &row_fields(app, &scope.with_role()?).await?, sent))
        }
        (single_claims::section(session, &contract, may_correct.then_some(&path), query, sent)?)
        (card("Cover", cover::section(session, &contract, may_correct.then_some(&path), sent)))
        (card("Judgements", judgements::section(app, session, &scope, &contract, sent).await?))
        @if may_correct { (card("Merge or retire", repairs(session, &path, sent))) }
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

/// The page's address with the notice of a new revision, or of none.
fn after_storing(path: &str, revision: Option<i32>) -> String {
    match revision {
        Some(revision) => format!("{path}&stored={revision}"),
        None => format!("{path}&unchanged=true"),
    }
}

/// Returns the address to go on to.
async fn act(app: &App, scope: &Scope<UNDERWRITER>, query: &Fields, fields: &Fields) -> Result<String> {
    let service = &app.service;
    let contract =
        service.books.contract(&scope.with_role()?, query.get("name").unwrap_or_default(), None).await?;
    let name = &contract.summary.contract;
    let path = contract_path(scope.name(), name);
    let correction = |history| Correction {
        history,
        single_claims: None,
        reason: fields.text("reason"),
        seen: fields.text("seen"),
    };
    let corrected = match fields.form_name() {
        QUALITY | INFORMATION => {
            return judgements::store(app, scope, &contract, fields).await.map(|()| path);
        }
        cover::FORM => {
            return Ok(after_storing(&path, cover::change(app, &scope.with_role()?, name, fields).await?));
        }
        "retire" => {
            return service
                .books
                .correct_contract(&scope.with_role()?, name, correction(Vec::new()))
                .await
                .map(|_| portfolio_path(scope.name()));
        }
        single_claims::FORM => {
            let (index, claims) = single_claims::corrected(&contract, query, fields)?;
            let request = Correction { single_claims: Some(claims), ..correction(contract.history.clone()) };
            let stored = service.books.correct_contract(&scope.with_role()?, name, request).await;
            stored.map_err(|error| error.within(&format!("single_claims[{index}].")))?
        }
        "merge" => {
            let others =
                fields.all("contracts").flat_map(str::lines).map(str::trim).filter(|name| !name.is_empty());
            let request = MergeRequest {
                contracts: others.map(String::from).collect(),
                reason: fields.reason().reason,
            };
            service.books.merge_contracts(&scope.with_role()?, name, request).await?
        }
        _ => {
            let actuary = scope.with_role()?;
            let mut rows = contract.history.clone();
            let index = query.parsed("row", "a row's number")?.unwrap_or(usize::MAX).min(rows.len());
            let row = if fields.get("step") == Some("remove") {
                None
            } else {
                let mut row: ExperienceRow = row_fields(app, scope).await?.read(fields)?;
                // The form showed the row's claims, so an empty field removes them.
                if rows.get(index).is_some_and(|stored| stored.claims.is_some()) {
                    row.claims.get_or_insert_default();
                }
                Some(row)
            };
            rows.splice(index..rows.len().min(index + 1), row);
            let stored = service.books.correct_contract(&actuary, name, correction(rows)).await;
            stored.map_err(|error| error.within(&format!("history[{index}].")))?
        }
    };
    Ok(after_storing(&path, if corrected.unchanged { None } else { corrected.stored.revision }))
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    query: Fields,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    match act(&app, &session.scope(&app, &portfolio)?, &query, &fields).await {
        Ok(next) => go_to(&next),
        Err(error) => page(&app, &session, &portfolio, &query, &fields.shown_again(error)?).await,
    }
}
