//! Dropping a file, seeing what was detected, and storing it.

use super::prelude::*;
use super::{basis_fields, reading, valuation};
use crate::book::BookPart;
use crate::files::{FileOptions, Kind, ReadReport, SampleRow};
use crate::http::download;
use crate::http::extract::options_of;
use crate::service::books::imports::{ClaimFigures, ImportOptions};
use crate::service::portfolios::bases::BasisOptions;
use crate::service::upload::Upload;
use crate::web::fields::{FORM, ONCE};
use crate::web::paths::{basis_path, rate_table_path};
use crate::web::shown::{self, SHOWN};
use crate::web::{answers, mapping, questions};

pub const KINDS: [(&str, &str); 5] = [
    ("experience", "Experience"),
    ("claims", "Single claims"),
    ("census", "Census"),
    ("rate_table", "Rate table"),
    ("basis", "Termination rates"),
];
const DEFAULT_TABLE: &str = "default";
/// Set in the form once its file has been checked and shown.
const CHECKED: &str = "checked";
/// The file's options that can come as fields. Some come only from the page of an earlier release.
const READ_OPTIONS: [&str; 24] = [
    "basis",
    "terminations",
    "benefit_months",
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

/// Fields that only some kinds of file have. The page's script shows those of the chosen kind.
fn for_kinds(kinds: &str, fields: Markup) -> Markup {
    html! { div.of-kind data-kinds=(kinds) { (fields) } }
}

/// The fields that depend on the kind of file.
fn fields_by_kind(scope: &Scope<VIEWER>, sent: &Fields) -> Markup {
    let tables = scope.portfolio.rate_tables.keys();
    let plans = scope.portfolio.plans.iter().map(|plan| &plan.name);
    let totals = [("", "No contract"), ("named", "The contracts that they name"), ("all", "All contracts")];
    let terminations = [("", "The basis"), ("estimate", "This file, shrunk toward the basis")];
    let age_rules = [
        ("", "As the file or the last version says"),
        ("last_birthday", "The last birthday"),
        ("nearest_birthday", "The nearest birthday"),
    ];
    html! {
        (for_kinds("experience claims census", html! {
            (sent.select("mode", "Other stored rows", [("", "Keep"), ("replace", "Retire")]))
            (sent.input("valued_on", "Claims are known up to", "date", ""))
        }))
        (for_kinds("claims", html! {
            (sent.select("totals", "They set the totals of", totals))
            (sent.input("claims_from", "They are complete from", "date", ""))
            (sent.input("pending_share", "A pending claim counts as, %", "decimal", "as decided ones did"))
            @if !scope.portfolio.bases.is_empty() {
                (sent.optional("basis", "Value running claims on the basis", "Take their amounts", scope.portfolio.bases.keys()))
                (sent.select("terminations", "With the termination rates of", terminations))
                (sent.input("benefit_months", "Benefits last at most, months", "decimal", "to the end age"))
            }
        }))
        (for_kinds("census", html! {
            (sent.optional("rate_table", "Rate table", "Rates in the census", tables))
            (sent.optional("plan", "Plan", "Benefits in the census", plans))
            (sent.input("age_on", "Ages are taken on (month-day)", "text", "01-01"))
        }))
        (for_kinds("experience census", html! {
            (sent.input("year_starts", "Policy years start on (month-day)", "text", "01-01"))
            (sent.input("factors", "Columns to keep as rating factors", "text", "region, salary"))
        }))
        (for_kinds("rate_table", html! {
            (sent.input("table_name", "Store it as the table", "text", DEFAULT_TABLE))
            (sent.select("age_rule", "Its ages are at", age_rules))
        }))
        (for_kinds("basis", html! {
            (sent.input("basis_name", "Store it as the basis", "text", DEFAULT_TABLE))
            (basis_fields::inputs(sent, "as in the last version"))
        }))
    }
}

/// `outcome` is what the last check found.
pub fn form(session: &Session, scope: &Scope<VIEWER>, sent: &Fields, outcome: Markup) -> Markup {
    let is_for_actuaries = |kind| matches!(kind, "rate_table" | "basis");
    let kinds = KINDS.into_iter().filter(|&(kind, _)| !is_for_actuaries(kind) || session.caller.has(ACTUARY));
    let action = format!("{}/imports", portfolio_path(scope.name()));
    html! {
        form #import method="post" action=(action) enctype="multipart/form-data" {
            (parts::tokens(session, sent.get(ONCE)))
            input type="hidden" name=(FORM) value="import";
            div.importer {
                label.drop {
                    span { "Drop a file here. It is checked before anything is stored." }
                    input type="file" name="file" required;
                }
                div.fields {
                    (sent.select("kind", "It holds", kinds))
                    (fields_by_kind(scope, sent))
                }
            }
            // The buttons stand above the result and stay, so that a click is never lost to a new result.
            p.actions {
                button name="step" value="check" { "Check file" }
                button.primary #store name="step" value="store" { "Store" }
                span.quiet #import-progress role="status" {}
            }
            div #import-result aria-live="polite" { (outcome) }
            p.quiet {
                "Templates: "
                @for (index, (kind, name)) in KINDS.into_iter().enumerate() {
                    @if index > 0 { " · " }
                    a href={ "/templates/" (kind) "?format=xlsx" } { (name) }
                }
            }
        }
    }
}

/// How a file was read, and what storing it does.
struct Checked {
    report: ReadReport,
    sample: Vec<SampleRow>,
    effect: String,
    /// What else shows whether the file was read rightly.
    evidence: Markup,
    /// The page to go to once the file is stored.
    stored: Done,
}

/// The file's options, and the answer on whose claim figures hold, which is the import's own.
fn options_in(fields: &Fields) -> Result<(FileOptions, Option<ClaimFigures>)> {
    let mut parameters = fields.file_parameters(&READ_OPTIONS);
    let about_figures = parameters.extract_if(.., |(name, _)| name == "claim_figures");
    let claim_figures = options_of::<ImportOptions>(Vec::from_iter(about_figures))?.claim_figures;
    // An earlier release's form has the share as a fraction.
    let pending_share = if fields.is_of_earlier_release() {
        fields.number("pending_share")?
    } else {
        fields.share("pending_share")?
    };
    let file_options = FileOptions { pending_share, ..options_of(parameters)? };
    Ok((file_options, claim_figures))
}

fn table_name(fields: &Fields) -> &str {
    fields.get("table_name").or(fields.get("rate_table")).unwrap_or(DEFAULT_TABLE)
}

fn basis_name(fields: &Fields) -> &str {
    fields.get("basis_name").unwrap_or(DEFAULT_TABLE)
}

/// What a file was checked against, and would replace parts of.
fn start(scope: &Scope<FEED>, kind: Kind, fields: &Fields) -> Start {
    if kind == Kind::Basis {
        let last = scope.portfolio.bases.get(basis_name(fields));
        let replaced =
            last.map_or("none".into(), |basis| format!("{}, version {}", basis.name, basis.version));
        return vec![fact("The basis that it replaces", replaced)];
    }
    if kind != Kind::RateTable {
        return vec![latest_revision(scope)];
    }
    let Some(table) = scope.portfolio.rate_tables.get(table_name(fields)) else { return Vec::new() };
    vec![fact("The table that it replaces", format!("{}, version {}", table.name, table.version))]
}

async fn import_rates(
    app: &App,
    scope: &Scope<FEED>,
    fields: &Fields,
    upload: Upload,
    dry_run: bool,
) -> Result<Checked> {
    let name = table_name(fields);
    let (read, _) = options_in(fields)?;
    let stored =
        app.service.portfolios.put_rate_table(&scope.with_role()?, name, upload, read, dry_run).await?;
    let rates = words::counted(stored.rows, "rate");
    let effect = match scope.portfolio.rate_tables.get(name) {
        Some(last) => format!(
            "{rates} as a new version of the table {name}, in the place of version {}. To keep that one, \
             type another name.",
            last.version
        ),
        None => format!("{rates} as the table {name}, which is new."),
    };
    let done =
        Done::at(rate_table_path(scope.name(), name), format!("The table {name} is stored, with {rates}."));
    Ok(Checked { report: stored.report, sample: stored.sample, effect, evidence: html! {}, stored: done })
}

async fn import_basis(
    app: &App,
    scope: &Scope<FEED>,
    fields: &Fields,
    upload: Upload,
    dry_run: bool,
) -> Result<Checked> {
    let name = basis_name(fields);
    let (read, _) = options_in(fields)?;
    let options = BasisOptions { dry_run: Some(dry_run), ..basis_fields::options_in(fields)? };
    let stored = app.service.portfolios.put_basis(&scope.with_role()?, name, upload, options, read).await?;
    let rates = words::counted(stored.rows, "rate");
    let effect = match scope.portfolio.bases.get(name) {
        Some(last) => {
            format!("{rates} as a new version of the basis {name}, in the place of version {}.", last.version)
        }
        None => format!("{rates} as the basis {name}, which is new."),
    };
    let evidence = html! {
        h3 { "Its annuity factors" }
        (basis_fields::annuity_factors(stored.annuity_factors.iter().filter(|factor| factor.age % 10 == 0)))
    };
    let done = Done::at(basis_path(scope.name(), name), format!("The basis {name} is stored, with {rates}."));
    Ok(Checked { report: stored.report, sample: stored.sample, effect, evidence, stored: done })
}

/// Nothing is stored on a dry run.
async fn import(
    app: &App,
    scope: &Scope<FEED>,
    kind: Kind,
    fields: &Fields,
    upload: Upload,
    dry_run: bool,
) -> Result<Checked> {
    if kind == Kind::RateTable {
        return import_rates(app, scope, fields, upload, dry_run).await;
    }
    if kind == Kind::Basis {
        return import_basis(app, scope, fields, upload, dry_run).await;
    }
    let (read, claim_figures) = options_in(fields)?;
    let options = ImportOptions {
        dry_run: Some(dry_run),
        claim_figures,
        ..fields.as_parameters(&["mode", "rate_table", "plan"])?
    };
    let imported = app.service.books.import(scope, kind, upload, options, read).await?;

    let rows = words::counted(imported.stored.rows, "row");
    let replaced = words::counted(imported.stored.replaced_rows, "row");
    let effect = if fields.get("mode") == Some("replace") {
        format!("{rows} in the place of all that the book has of their kind, which is {replaced}.")
    } else {
        format!("{rows}, and replaces {replaced} of the book.")
    };
    let revision = imported.stored.revision.unwrap_or_default();
    let says = format!("Stored as revision {revision}, with {rows} in the place of {replaced}.");
    let stored = Done::at(portfolio_path(scope.name()), says)
        .with_link("See the revision", revision_path(scope.name(), revision));
    let evidence = html! {
        @if let Some(valued) = &imported.report.valuation {
            h3 { "Valuation" }
            (valuation::of_claims(scope.name(), valued))
        }
    };
    Ok(Checked { report: imported.report, sample: imported.sample, effect, evidence, stored })
}

/// The kind of file, which an answer can change. Answers hold for one file as one kind.
fn settle_kind(fields: &mut Fields, upload: &Upload) -> Result<Kind> {
    if let Some(kind) = fields.take_answer("kind") {
        // The other fields were filled in for the wrong kind.
        fields.pairs.retain(|(name, _)| name == "step");
        fields.pairs.push(("kind".into(), kind));
    }
    let kind: Kind = serde_json::from_value(fields.get("kind").into())
        .map_err(|_| Refusal::invalid("kind", "is not a kind of file"))?;
    fields.keep_answers_about("", &format!("{} {}", kind.name(), upload.sha256));
    Ok(kind)
}

/// The page's script shows the part with the id `outcome` under the form.
pub async fn submit(Path(portfolio): Path<String>, received: WithFiles) -> PageResult {
    let WithFiles { form: sent, file: upload, room: _room, .. } = received;
    let Submitted { app, session, .. } = &sent;
    let scope = session.scope(app, &portfolio)?;
    let upload = upload.ok_or_else(|| Refusal::invalid("file", "choose one first"))?;
    let mut fields = sent.fields.clone().with_typed_answers();
    let kind = settle_kind(&mut fields, &upload)?;

    // A file whose answers have just been dropped has not been shown as it is now read.
    let is_to_be_stored = fields.step() == "store" && fields.get(answers::DROPPED).is_none();
    let start = start(&scope, kind, &fields);
    // Without the page's script a file can be stored unchecked, and then nothing was shown.
    let could_replace = fields.get(CHECKED).is_some() && !start.is_empty();
    // A colleague's change since the check turns storing into another check.
    let overtaken =
        if is_to_be_stored && could_replace { fields.check_shown(start.clone()).err() } else { None };
    if overtaken.is_some() {
        sent.leave_if_stored().await?;
    }
    let is_check = !is_to_be_stored || overtaken.is_some();

    let read = options_in(&fields).map(|(read, _)| read).unwrap_or_default();
    let kind_as_read = read.kind_to_read(kind);
    let (upload, first_rows) =
        app.service.books.first_rows(&scope, kind, upload, read, fields.get("plan")).await?;
    let mapping = |is_open| {
        mapping::panel(
            "Map its columns, or read it another way",
            first_rows.as_ref(),
            kind_as_read,
            "",
            is_open,
        )
    };
    let viewer = scope.with_role()?;
    let page = |fields: &Fields, content: Markup| {
        let outcome = html! {
            div #outcome data-kind=(kind.name()) data-can-store[fields.error.is_none()] { (content) }
        };
        Frame::within(session, &portfolio, "Import").page(html! {
            h1 { "Import" }
            section.card { (form(session, &viewer, fields, outcome)) }
        })
    };

    match import(app, &scope, kind, &fields, upload, is_check).await {
        Ok(Checked { stored, report, .. }) if !is_check => {
            sent.done(stored.with_warnings(report.warnings)).await
        }
        Ok(Checked { report, sample, effect, evidence, .. }) => {
            let content = html! {
                input type="hidden" name=(CHECKED) value="true";
                input type="hidden" name=(SHOWN) value=(shown::encoded(&start));
                @if let Some(error) = &overtaken { (parts::problem(error)) }
                p { "Nothing is stored yet. This stores " (effect) }
                (parts::warnings(&report.warnings))
                (questions::section(&fields))
                (questions::about_totals(&report.warnings, kind == Kind::Claims, &fields))
                (mapping(false))
                (reading::understood(&report, &sample))
                (evidence)
            };
            Ok(page(&fields, content))
        }
        Err(error) => {
            sent.leave_if_stored().await?;
            let fields = fields.refused(error.clone());
            let content = html! {
                (questions::problem(&error))
                (questions::section(&fields))
                (mapping(true))
            };
            Ok(failed(&error, page(&fields, content)))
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
    let file = crate::service::downloads::template(kind, format_in(&query)?)?;
    Ok(download::stream(&app, file)?)
}
