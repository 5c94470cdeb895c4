//! A plan, loadings or a named quality: its versions, and the form for the next.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::{Value, json};

use super::prelude::*;
use super::quote;
use crate::book::benefit_rule::MOST_CLASSES;
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::book::stated_quality::StatedQuality;
use crate::documents::cover;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::{Cause, Thing};
use crate::service::records::Definition;
use crate::web::paths::definition_path;

/// The field that lists the classes of a plan.
const CLASSES: &str = "class_names";

#[derive(Clone, Copy, Deserialize, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Plan,
    Loadings,
    Quality,
}

impl Kind {
    fn thing(self) -> Thing {
        match self {
            Self::Plan => Thing::Plan,
            Self::Loadings => Thing::Loadings,
            Self::Quality => Thing::Quality,
        }
    }
}

struct Version {
    heading: String,
    definition: Value,
    in_words: Markup,
}

fn loadings_in_words(loadings: &Loadings) -> Markup {
    let mut figures = vec![
        ("Claims expense", words::exact_percent(loadings.claims_expense)),
        ("Commission", words::exact_percent(loadings.commission)),
        ("Tax", words::exact_percent(loadings.tax)),
        ("Expense", words::exact_percent(loadings.expense)),
        ("Profit", words::exact_percent(loadings.profit)),
        ("Underwriter's discount", words::exact_percent(loadings.max_discount)),
        ("Per contract", words::money(loadings.per_contract)),
        ("Per life", words::money(loadings.per_life)),
        ("Minimum premium", words::money(loadings.minimum_premium)),
    ];
    if let Some(rule) = loadings.profit_share {
        let refund =
            format!("{} of {}", words::exact_percent(rule.share), words::exact_percent(rule.of_premium));
        figures.push(("Profit share", refund));
    }
    html! {
        (parts::figures(figures))
        p.quiet {
            "What an underwriter's judgements and placement take off "
            @if loadings.limit_departures {
                "counts"
            } @else {
                "does not count"
            }
            " toward that discount."
        }
    }
}

async fn versions_of<T: Definition>(
    app: &App,
    scope: &Scope<VIEWER>,
    name: &str,
    in_words: fn(&T) -> Markup,
) -> Result<Vec<Version>> {
    let mut versions = Vec::new();
    for stored in app.service.portfolios.versions::<T>(scope, name).await? {
        let created_at = words::instant(stored.created_at);
        versions.push(Version {
            heading: format!("Version {}, {created_at} by {}", stored.version, stored.created_by),
            definition: json!(stored.definition),
            in_words: in_words(&stored.definition),
        });
    }
    Ok(versions)
}

/// The versions, newest first. Of a quality only the latest is shown.
async fn versions(app: &App, scope: &Scope<VIEWER>, kind: Kind, name: &str) -> Result<Vec<Version>> {
    match kind {
        Kind::Plan => versions_of(app, scope, name, cover::plan_in_words).await,
        Kind::Loadings => versions_of(app, scope, name, loadings_in_words).await,
        Kind::Quality => {
            let Some(stored) = scope.portfolio.qualities.get(name) else { return Ok(Vec::new()) };
            Ok(vec![Version {
                heading: format!("Stored {} by {}", words::instant(stored.created_at), stored.created_by),
                definition: json!(stored.definition),
                in_words: parts::facts(quote::judgement_facts(Some(&stored.definition), None)),
            }])
        }
    }
}

/// The classes that a plan's form has fields for: those typed into it, or at first those of the latest version.
fn classes_in_form(sent: &Fields, latest: Option<&Version>) -> Vec<String> {
    let has_field = sent.pairs.iter().any(|(name, _)| name == CLASSES);
    if !has_field {
        return classes_of(latest);
    }
    let typed = BTreeSet::from_iter(sent.lines(CLASSES));
    typed.into_iter().take(MOST_CLASSES).map(String::from).collect()
}

fn classes_of(version: Option<&Version>) -> Vec<String> {
    let plan = version.and_then(|version| serde_json::from_value::<Plan>(version.definition.clone()).ok());
    plan.map(|plan| plan.class_names()).unwrap_or_default()
}

async fn declared(app: &App, scope: &Scope<ACTUARY>, kind: Kind, classes: &[String]) -> Result<Declared> {
    Ok(match kind {
        Kind::Plan => {
            let mut lines = app.service.books.names(&scope.with_role()?).await?.lines;
            for plan in scope.portfolio.plans.iter() {
                lines.extend(plan.definition.0.keys().cloned());
            }
            lines.push(DEFAULT_LINE.into());
            lines.sort_unstable();
            lines.dedup();
            Declared::with_classes::<Plan>(&lines, classes)
        }
        Kind::Loadings => Declared::of::<Loadings>(&[]),
        Kind::Quality => Declared::of::<StatedQuality>(&[]).without(&["name"]),
    })
}

/// What the form for a new definition starts with.
fn first_version(kind: Kind) -> Value {
    match kind {
        Kind::Loadings => json!({"limit_departures": true}),
        Kind::Plan | Kind::Quality => json!({}),
    }
}

fn start(declared: &Declared, kind: Kind, name: Option<&str>, latest: Option<&Version>) -> Start {
    let (Some(name), Some(latest)) = (name, latest) else { return declared.filled(first_version(kind)) };
    let mut start = declared.filled(latest.definition.clone());
    let classes = classes_of(Some(latest));
    if !classes.is_empty() {
        start.push((CLASSES.into(), classes.join("\n")));
    }
    start.extend([("name".into(), name.into()), fact("The latest", &latest.heading)]);
    start
}

fn path(portfolio: &str, kind: Kind, name: &str) -> String {
    definition_path(portfolio, &wire_name(&kind), name)
}

async fn page(
    app: &App,
    session: &Session,
    (portfolio, kind): &(String, Kind),
    name: Option<&str>,
    sent: &Fields,
) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let versions = versions(app, &scope, *kind, name.unwrap_or_default()).await?;
    let noun = wire_name(kind);
    if let Some(name) = name
        && versions.is_empty()
    {
        return Err(Error::not_found(kind.thing(), name).into());
    }

    let mut editor = html! {};
    if let Ok(actuary) = scope.with_role() {
        let as_stored = declared(app, &actuary, *kind, &classes_of(versions.first())).await?;
        let form = sent.of_form("definition", start(&as_stored, *kind, name, versions.first()));
        let declared = declared(app, &actuary, *kind, &classes_in_form(&form, versions.first())).await?;
        let content = html! {
            // The Enter key presses a form's first button, which must be one that stores.
            button hidden { "Store" }
            div.fields { (form.input("name", "Name", "text", "standard")) }
            @if matches!(kind, Kind::Plan) {
                details.group open[form.concerns(&[CLASSES])] {
                    summary { "Classes" }
                    div.fields {
                        (form.area(CLASSES, "The classes whose benefits differ, one on each line", "Executives"))
                        button name="step" value="check" { "Show their fields in each line" }
                    }
                }
            }
            (declared.controls(&form, false))
            p.actions { button.primary { "Store " (noun) } }
        };
        let title = if name.is_some() { "Next version" } else { "First version" };
        let action = path(portfolio, *kind, name.unwrap_or_default());
        editor = card(title, form.form(session, &action, content));
    }

    let title = match name {
        Some(name) => format!("{} {name}", words::label(&noun)),
        None => format!("New {noun}"),
    };
    let subtitle = match kind {
        Kind::Plan => "A rule for each line. That of “all” serves every line without one.",
        Kind::Loadings => "Loadings turn a risk premium into an offer.",
        Kind::Quality => "Give one of variance, credibility and ratio.",
    };
    let version_card = |version: &Version| card(&version.heading, version.in_words.clone());
    let content = html! {
        (parts::plain_heading(&title, subtitle))
        @if let Some(latest) = versions.first() { (version_card(latest)) }
        (editor)
        @for earlier in versions.iter().skip(1) { (version_card(earlier)) }
    };
    Ok(Frame::within(session, portfolio, &title).answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(place): Path<(String, Kind)>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &place, query.get("name"), &Fields::default()).await
}

/// `page_name` names the definition whose page the form was on. Another name in the form makes a new
/// definition, and must not be taken already.
async fn act(
    Submitted { app, session, fields }: &Submitted,
    (portfolio, kind): &(String, Kind),
    page_name: Option<&str>,
) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let name = fields.get("name").unwrap_or_default();
    let versions = versions(app, &scope.with_role()?, *kind, name).await?;
    let as_stored = declared(app, &scope, *kind, &classes_of(versions.first())).await?;
    let declared = declared(app, &scope, *kind, &classes_in_form(fields, versions.first())).await?;
    let scope = match versions.first() {
        None => scope.unless_changed(),
        Some(latest) => {
            let was_shown =
                page_name == Some(name) && fields.has_released_stamp("seen", &latest.definition.to_string());
            if !was_shown {
                return Err(Error::of(Cause::DefinitionChanged { name: name.into() }));
            }
            fields.as_it_was_shown(&scope, start(&as_stored, *kind, page_name, Some(latest)))?
        }
    };

    let portfolios = &app.service.portfolios;
    let says = match kind {
        Kind::Plan => {
            let stored = portfolios.put_plan(&scope, name, declared.read(fields)?).await?;
            format!("The plan {name} is stored as version {}.", stored.version)
        }
        Kind::Loadings => {
            let stored = portfolios.put_loadings(&scope, name, declared.read(fields)?).await?;
            format!("The loadings {name} are stored as version {}.", stored.version)
        }
        Kind::Quality => {
            portfolios.put_quality(&scope, name, declared.read(fields)?).await?;
            format!("The quality {name} is stored.")
        }
    };
    let done = Done::at(path(portfolio, *kind, name), says);
    Ok(done.and("New quotes take this, and recorded ones stay as they are."))
}

pub async fn store(Path(place): Path<(String, Kind)>, query: Fields, form: Submitted) -> PageResult {
    if form.fields.step() == "check" {
        return page(&form.app, &form.session, &place, query.get("name"), &form.fields).await;
    }
    match act(&form, &place, query.get("name")).await {
        Ok(done) => form.done(done).await,
        Err(error) => {
            page(&form.app, &form.session, &place, query.get("name"), &form.refused(error).await?).await
        }
    }
}
