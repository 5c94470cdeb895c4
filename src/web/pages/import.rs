//! Dropping a file, seeing what was detected, and storing it.

use super::prelude::*;
use super::reading;
use crate::book::BookPart;
use crate::files::Kind;
use crate::http::download;
use crate::http::extract::options_of;
use crate::notices::refusal::Refusal;
use crate::service::books::imports::ImportOptions;
use crate::service::upload::Upload;
use crate::web::questions;

pub const KINDS: [(&str, &str); 4] = [
    ("experience", "Experience"),
    ("claims", "Single claims"),
    ("census", "Census"),
    ("rate_table", "Rate table"),
];
const READ_OPTIONS: [&str; 21] = [
    "valued_on",
    "factors",
    "year_starts",
    "annual",
    "totals",
    "claims_from",
    "hidden_rows",
    "rate_period",
    "sex",
    "on_invalid",
    "columns",
    "sheet",
    "encoding",
    "decimal",
    "date_order",
    "rate_unit",
    "money_unit",
    "dash",
    "values",
    "age_on",
    "age_rule",
];

pub fn form(session: &Session, scope: &Scope<VIEWER>) -> Markup {
    let blank = Fields::default();
    let kinds = KINDS.into_iter().filter(|&(kind, _)| kind != "rate_table" || session.caller.has(ACTUARY));
    html! {
        form #import method="post" action={ (portfolio_path(scope.name())) "/imports" } enctype="multipart/form-data" {
            (parts::token(session))
            div.importer {
                label.drop { span { "Drop a file here. It is checked before anything is stored." } input type="file" name="file" required; }
                div.fields {
                    (blank.select("kind", "It holds", kinds))
                    (blank.select("mode", "Other stored rows", [("", "Keep"), ("replace", "Retire")]))
                    (blank.select("on_invalid", "Invalid rows", [("", "Refuse the file"), ("skip", "Leave out and list")]))
                    (blank.input("valued_on", "Claims are known up to", "date", ""))
                    (blank.input("factors", "Columns to keep as rating factors", "text", "region,mean_salary"))
                    button name="step" value="check" { "Check file" }
                }
            }
            div.below {
                details {
                    summary { "If the file is ambiguous" }
                    div.fields {
                        (blank.input("columns", "Columns", "text", "contract:Policy No"))
                        (blank.input("sheet", "Sheet", "text", ""))
                        (blank.input("encoding", "Encoding", "text", "windows-1252"))
                        (blank.select("decimal", "Decimal mark", controls::DECIMAL_MARKS))
                        (blank.select("date_order", "Date order", controls::DATE_ORDERS))
                        (blank.select("rate_unit", "Rate unit", controls::RATE_UNITS))
                        (blank.select("money_unit", "Money is in", controls::MONEY_UNITS))
                        (blank.select("dash", "A dash means", [("", "Ask"), ("zero", "Zero"), ("unknown", "Unknown")]))
                        (blank.select("hidden_rows", "Hidden rows", [("", "Ask"), ("skip", "Leave out"), ("read", "Read")]))
                        (blank.select("rate_period", "Rates are for a", controls::RATE_PERIODS))
                        (blank.select("sex", "A rate table is for", [("", "Detect"), ("unisex", "Both sexes"), ("female", "Women"), ("male", "Men")]))
                        (blank.input("year_starts", "Policy years start on (month-day)", "text", "07-01"))
                        (blank.input("annual", "Yearly figures in part years", "text", "exposure, or none"))
                        (blank.select("totals", "Single claims set the totals of", [("", "No contract"), ("named", "Those they name"), ("all", "All contracts")]))
                        (blank.input("claims_from", "The claims are complete from", "date", ""))
                        (blank.input("values", "Year columns hold", "text", "claim_count"))
                        (blank.input("rate_table", "Rate table to store or use", "text", ""))
                        (blank.select("plan", "Plan for a census of salaries", [("", "None")].into_iter().chain(scope.portfolio.plans.iter().map(|plan| (plan.name.as_str(), plan.name.as_str())))))
                        (blank.select("age_rule", "A rate table's ages are at", [("", "As before, or the last birthday"), ("last_birthday", "The last birthday"), ("nearest_birthday", "The nearest birthday")]))
                        (blank.input("age_on", "A census's ages are taken on (month-day)", "text", "01-01"))
                    }
                }
                p.quiet { "Templates: " @for (index, (kind, name)) in KINDS.into_iter().enumerate() { @if index > 0 { " · " } a href={ "/templates/" (kind) "?format=xlsx" } { (name) } } }
            }
            noscript { button.primary name="step" value="store" { "Store without checking" } }
            div #import-result aria-live="polite" {}
        }
    }
}

/// Returns what the file holds; nothing is stored on a dry run.
async fn import(
    app: &App,
    scope: &Scope<FEED>,
    fields: &Fields,
    upload: Upload,
    dry_run: bool,
) -> Result<Markup> {
    let mut parameters = questions::parameters(fields, &READ_OPTIONS);
    let about_figures = Fields::of(parameters.extract_if(.., |(name, _)| name == "claim_figures"));
    let read = options_of(parameters)?;
    let kind = serde_json::from_value(fields.get("kind").into())
        .map_err(|_| Refusal::invalid("kind", "is not a kind of file"))?;
    let (report, sample, effect) = if kind == Kind::RateTable {
        let stored = app
            .service
            .portfolios
            .put_rate_table(
                &scope.with_role()?,
                fields.get("rate_table").unwrap_or("default"),
                upload,
                read,
                dry_run,
            )
            .await?;
        (
            stored.report,
            stored.sample,
            format!("{} as the table {}.", words::counted(stored.rows, "rate"), stored.name),
        )
    } else {
        let options = ImportOptions {
            dry_run: Some(dry_run),
            claim_figures: about_figures.as_parameters::<ImportOptions>(&["claim_figures"])?.claim_figures,
            ..fields.as_parameters(&["mode", "rate_table", "plan"])?
        };
        let done = app.service.books.import(scope, kind, upload, options, read).await?;
        (
            done.report,
            done.sample,
            format!(
                "{}, replacing or retiring {}.",
                words::counted(done.stored.rows, "row"),
                words::count(done.stored.replaced_rows)
            ),
        )
    };

    Ok(html! {
        (reading::understood(&report, &sample))
        (parts::warnings(&report.warnings))
        (questions::raised_by(&report.warnings, kind == Kind::Claims, fields))
        (questions::section(fields, &[]))
        p.actions { button.primary name="step" value="store" { "Store" } span { "Nothing is stored yet. This stores " (effect) } }
    })
}

/// The page's script shows the part with the id `outcome` under the form.
pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, file, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let is_check = fields.get("step") != Some("store");
    let upload = file.ok_or_else(|| Refusal::invalid("file", "choose one first"))?;
    let page = |outcome: Markup| {
        Frame::within(&session, &portfolio, "Import")
            .page(html! { h1 { "Import" } section.card { div #outcome { (outcome) } } })
    };
    match import(&app, &scope, &fields, upload, is_check).await {
        Ok(_) if !is_check => go_to(&portfolio_path(&portfolio)),
        Ok(outcome) => Ok(page(outcome)),
        Err(error) => {
            let lines = app
                .service
                .books
                .names(&scope.with_role()?)
                .await
                .map(|choices| choices.lines)
                .unwrap_or_default();
            let questions = questions::section(&fields.refused(error.clone()), &lines);
            Ok(failed(&error, page(html! { (parts::problem(&error)) (questions) })))
        }
    }
}

pub async fn download(
    State(app): State<App>,
    session: Session,
    Path((portfolio, revision, kind)): Path<(String, i32, Kind)>,
    query: Fields,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    let format = format_in(&query)?;
    let part = if kind == Kind::Claims { BookPart::Claims } else { BookPart::Experience };
    let file = app.service.downloads.download_rows(&scope, Some(revision), part, format).await?;
    Ok(download::stream(&app, file)?)
}

pub async fn template(
    State(app): State<App>,
    _: Session,
    Path(kind): Path<Kind>,
    query: Fields,
) -> PageResult {
    Ok(download::stream(&app, crate::service::downloads::template(kind, format_in(&query)?)?)?)
}
