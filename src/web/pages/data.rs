//! A portfolio's data: importing a file, and the revisions so far.

use super::prelude::*;
use super::{import, valuation};
use crate::service::records::Revision;

const SHOWN: u32 = 15;

fn row(portfolio: &str, revision: &Revision) -> Markup {
    let path = revision_path(portfolio, revision.revision);
    let kind = if revision.source == "claims" { "claims" } else { "experience" };
    html! {
        tr {
            td { a href=(path) { "Revision " (revision.revision) } }
            td { (words::label(&revision.source)) }
            td.n { (words::count(revision.rows)) }
            td { (words::instant(revision.created_at)) }
            (name_cell(&revision.created_by))
            td { (parts::downloads(&format!("{path}/{kind}"))) }
        }
    }
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let pager = query.pager();
    let revisions = app.service.books.list_revisions(&scope, &pager.page(SHOWN)).await?;
    // A damaged revision must not take away the page from which it is put right.
    let costs = app.service.models.claim_costs(&scope).await.unwrap_or_default();
    let rows = html! { @for revision in &revisions.items { (row(&portfolio, revision)) } };
    // A link can choose the kind of file, and the basis that it is for.
    let chosen =
        Fields::of(["kind", "basis_name"].into_iter().filter_map(|name| Some((name, query.get(name)?))));
    let content = html! {
        (parts::plain_heading("Data", "Each import or correction makes a revision, which never changes."))
        @if session.caller.has(FEED) {
            (card("Import a file", import::form(&session, &scope, &chosen, html! {})))
        }
        (valuation::costs_by_year(&costs, &scope.portfolio.record.currency))
        (card("Revisions", html! {
            @if revisions.items.is_empty() {
                (empty("Nothing has been imported yet."))
            } @else {
                (table(&["Number", "Source", ">Rows", "Stored", "By", "Book"], rows))
            }
            (pager.links(revisions.next_cursor.as_deref()))
        }))
    };
    Ok(Frame::within(&session, &portfolio, "Data").page(content))
}
