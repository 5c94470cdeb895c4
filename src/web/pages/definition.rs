//! A plan, loadings or a named quality: its versions, and the form for the next.

use serde::Deserialize;
use serde_json::{Value, json};

use super::prelude::*;
use super::{offer, quote};
use crate::book::loadings::Loadings;
use crate::book::plan::Plan;
use crate::book::stated_quality::StatedQuality;
use crate::notices::DEFAULT_LINE;
use crate::notices::cause::{Cause, Thing};
use crate::service::records::Definition;
use crate::web::paths::definition_path;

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

fn loadings_in_words(own: &Loadings) -> Markup {
    let shares = [
        ("Claims expense", own.claims_expense),
        ("Commission", own.commission),
        ("Tax", own.tax),
        ("Expense", own.expense),
        ("Profit", own.profit),
        ("Underwriter's discount", own.max_discount),
    ];
    let amounts = [
        ("Per contract", own.per_contract),
        ("Per life", own.per_life),
        ("Minimum premium", own.minimum_premium),
    ];
    let refund = own.profit_share.map(|rule| {
        (
            "Profit share",
            format!("{} of {}", words::exact_percent(rule.share), words::exact_percent(rule.of_premium)),
        )
    });
    let shares = shares.map(|(name, share)| (name, words::exact_percent(share)));
    let amounts = amounts.map(|(name, amount)| (name, words::money(amount)));
    html! {
        (parts::figures(shares.into_iter().chain(amounts).chain(refund)))
        p.quiet {
            "What an underwriter's judgements and placement take off "
            @if own.limit_departures { "counts" } @else { "does not count" }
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
    let versions = app.service.portfolios.versions::<T>(scope, name).await?.into_iter().map(|own| Version {
        heading: format!("Version {}, {} by {}", own.version, words::instant(own.created_at), own.created_by),
        definition: json!(own.definition),
        in_words: in_words(&own.definition),
    });
    Ok(versions.collect())
}

/// Newest first.
async fn versions(app: &App, scope: &Scope<VIEWER>, kind: Kind, name: &str) -> Result<Vec<Version>> {
    match kind {
        Kind::Plan => versions_of(app, scope, name, offer::plan_in_words).await,
        Kind::Loadings => versions_of(app, scope, name, loadings_in_words).await,
        Kind::Quality => {
            let latest = scope.portfolio.qualities.get(name).map(|own| Version {
                heading: format!("Stored {} by {}", words::instant(own.created_at), own.created_by),
                definition: json!(own.definition),
                in_words: parts::facts(quote::judgement_facts(Some(&own.definition), None)),
            });
            Ok(latest.into_iter().collect())
        }
    }
}

async fn declared(app: &App, scope: &Scope<ACTUARY>, kind: Kind) -> Result<Declared> {
    Ok(match kind {
        Kind::Plan => {
            let mut lines = app.service.books.names(&scope.with_role()?).await?.lines;
            lines.extend(
                scope
                    .portfolio
                    .plans
                    .iter()
                    .flat_map(|plan| plan.definition.0.keys().cloned())
                    .chain([DEFAULT_LINE.into()]),
            );
            lines.sort_unstable();
            lines.dedup();
            Declared::of::<Plan>(&lines)
        }
        Kind::Loadings => Declared::of::<Loadings>(&[]),
        Kind::Quality => Declared::of::<StatedQuality>(&[]).without(&["name"]),
    })
}

/// What the form for a new one starts with.
fn first_version(kind: Kind) -> Value {
    match kind {
        Kind::Loadings => json!({"limit_departures": true}),
        Kind::Plan | Kind::Quality => json!({}),
    }
}

fn start(declared: &Declared, kind: Kind, name: Option<&str>, latest: Option<&Version>) -> Start {
    let Some((name, latest)) = name.zip(latest) else { return declared.filled(first_version(kind)) };
    let mut start = declared.filled(latest.definition.clone());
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
    if let Some(name) = name.filter(|_| versions.is_empty()) {
        return Err(Error::not_found(kind.thing(), name).into());
    }
    let mut editor = html! {};
    if let Ok(actuary) = scope.with_role() {
        let declared = declared(app, &actuary, *kind).await?;
        let form = sent.of_form("definition", start(&declared, *kind, name, versions.first()));
        let content = html! {
            div.fields { (form.input("name", "Name", "text", "standard")) }
            (declared.controls(&form, false))
            p.actions { button.primary { "Store " (noun) } }
        };
        editor = card(
            if name.is_some() { "Next version" } else { "First version" },
            form.form(session, &path(portfolio, *kind, name.unwrap_or_default()), content),
        );
    }
    let title = name.map_or(format!("New {noun}"), |name| format!("{} {name}", words::label(&noun)));
    let subtitle = match kind {
        Kind::Plan => "A rule for each line. That of “all” serves every line without one.",
        Kind::Loadings => "Loadings turn a risk premium into an offer.",
        Kind::Quality => "Give one of variance, credibility and ratio.",
    };
    let content = html! {
        (parts::heading(&title, text(subtitle), html! {}))
        @for version in versions.iter().take(1) { (card(&version.heading, version.in_words.clone())) }
        (editor)
        @for version in versions.iter().skip(1) { (card(&version.heading, version.in_words.clone())) }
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

/// `page_name` is that of the page, which another name in the form leaves as it is.
async fn act(
    Submitted { app, session, fields }: &Submitted,
    (portfolio, kind): &(String, Kind),
    page_name: Option<&str>,
) -> Result<Done> {
    let mut scope = session.scope(app, portfolio)?;
    let name = fields.get("name").unwrap_or_default();
    let declared = declared(app, &scope, *kind).await?;
    match versions(app, &scope.with_role()?, *kind, name).await?.first() {
        Some(latest)
            if page_name == Some(name)
                && fields.has_released_stamp("seen", &latest.definition.to_string()) =>
        {
            scope = fields.as_it_was_shown(&scope, start(&declared, *kind, page_name, Some(latest)))?;
        }
        Some(_) => return Err(Error::of(Cause::DefinitionChanged { name: name.into() })),
        None => scope = scope.unless_changed(),
    }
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
    Ok(Done::at(
        path(portfolio, *kind, name),
        says + " New quotes take this, and recorded ones stay as they are.",
    ))
}

pub async fn store(Path(place): Path<(String, Kind)>, query: Fields, form: Submitted) -> PageResult {
    match act(&form, &place, query.get("name")).await {
        Ok(done) => form.done(done).await,
        Err(error) => {
            page(&form.app, &form.session, &place, query.get("name"), &form.refused(error).await?).await
        }
    }
}
