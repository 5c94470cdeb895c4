//! One basis, and storing other assumptions with its table.

use std::collections::BTreeSet;

use super::prelude::*;
use super::{basis_fields, tables};
use crate::book::basis::MonthlyRates;
use crate::book::rate_table::Sex;
use crate::files::FileOptions;
use crate::service::portfolios::bases::StoredBasis;
use crate::service::upload::Upload;
use crate::web::paths::basis_path;
use crate::web::plot::{Axis, Plot, brief};

/// Rates change little after the first five years.
const MONTHS_PLOTTED: u32 = 60;

/// The monthly rates of the table's youngest, middle and oldest age.
fn rates_by_duration(stored: &StoredBasis, rates: &MonthlyRates, sex: Option<Sex>) -> Markup {
    let is_insured = |age: &u32| *age < stored.assumptions.ends_at_age;
    let ages =
        Vec::from_iter(BTreeSet::from_iter(stored.rates.iter().map(|rate| rate.age).filter(is_insured)));
    let shown_ages: BTreeSet<&u32> =
        [ages.first(), ages.get(ages.len() / 2), ages.last()].into_iter().flatten().collect();
    let months = rates.first_month()..=rates.first_month() + MONTHS_PLOTTED - 1;

    let mut curves = Vec::new();
    for (class, &age) in ["main", "down", "up"].into_iter().zip(shown_ages) {
        let Ok(by_month) = rates.of_claimant(sex, age) else { continue };
        let points: Vec<(f64, f64)> =
            months.clone().map(|month| (f64::from(month), 100.0 * by_month.rate(month))).collect();
        curves.push((class, format!("age {age}"), points));
    }
    let all_points = || curves.iter().flat_map(|(_, _, points)| points);
    let plot = Plot::new(
        Axis::linear("Month of disability", all_points().map(|&(month, _)| month), brief),
        Axis::linear("Claims that end, %", all_points().map(|&(_, rate)| rate).chain([0.0]), brief),
    );
    let marks = html! {
        @for (class, _, points) in &curves {
            @for &[from, to] in points.array_windows() { (plot.segment(&format!("trace {class}"), from, to)) }
        }
    };
    let legend = Vec::from_iter(curves.iter().map(|(class, age, _)| (*class, age.as_str())));
    let caption = format!("Monthly rates, {}", sex.map_or("both sexes", Sex::name));
    plot.draw(&caption, &legend, marks)
}

/// The form keeps the latest version's table, so it relies on that version.
fn start<const ROLE: u8>(scope: &Scope<ROLE>, name: &str) -> Start {
    let Some(basis) = scope.portfolio.bases.get(name) else { return Vec::new() };
    let mut start = basis_fields::values_of(&basis.assumptions);
    start.push(fact("The latest version", basis.version));
    start
}

fn assumptions_form(session: &Session, scope: &Scope<VIEWER>, name: &str, sent: &Fields) -> Markup {
    let form = sent.of_form("assumptions", start(scope, name));
    let content = html! {
        div.fields {
            (basis_fields::inputs(&form, "as it is"))
            button.primary { "Store assumptions" }
        }
        p.more {
            a href={ (portfolio_path(scope.name())) "/imports?kind=basis&basis_name=" (escaped(name)) } {
                "Import another table"
            }
        }
    };
    form.form(session, &basis_path(scope.name(), name), content)
}

async fn page(app: &App, session: &Session, portfolio: &str, query: &Fields, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let name = query.get("name").unwrap_or_default();
    let stored =
        app.service.portfolios.basis(&scope, name, query.parsed("version", "a whole number")?).await?;
    let latest = scope.portfolio.bases.get(name).map_or(stored.version, |basis| basis.version);
    let rates = MonthlyRates::of(&stored.rates);

    let title = format!("Basis {name}");
    let subtitle = format!(
        "Version {} · {} by {}",
        stored.version,
        words::instant(stored.created_at),
        stored.created_by
    );
    let assumptions = &stored.assumptions;
    let figures = [
        ("Interest", words::exact_percent(assumptions.interest)),
        ("Waiting period", words::counted(assumptions.waiting_months, "month")),
        ("Ends at the age", assumptions.ends_at_age.to_string()),
        ("Escalation", words::exact_percent(assumptions.escalation)),
        ("Adjustments", basis_fields::adjustments_in_words(assumptions)),
    ];
    let content = html! {
        (parts::heading(&title, text(subtitle), tables::version_links(name, stored.version, latest)))
        section.card { (parts::figures(figures)) }
        @if session.caller.has(ACTUARY) && stored.version == latest {
            (card("A new version with the same table", assumptions_form(session, &scope, name, sent)))
        }
        div.columns {
            (card("The table, before its adjustments", html! {
                @for sex in rates.sexes() { (rates_by_duration(&stored, &rates, sex)) }
            }))
            (card("Annuity factors", html! {
                p.quiet { "What a benefit of 1 a year is worth when a claim begins, if it outlasts the waiting period." }
                (basis_fields::annuity_factors(&stored.annuity_factors))
            }))
        }
    };
    Ok(Frame::within(session, portfolio, &title).answer(sent, content))
}

pub async fn show(
    State(app): State<App>,
    session: Session,
    Path(portfolio): Path<String>,
    query: Fields,
) -> PageResult {
    page(&app, &session, &portfolio, &query, &Fields::default()).await
}

async fn act(Submitted { app, session, fields }: &Submitted, portfolio: &str, name: &str) -> Result<Done> {
    let scope = session.scope(app, portfolio)?;
    let scope = fields.as_it_was_shown(&scope, start(&scope, name))?;
    let (no_file, options) = (Upload::of_bytes(Vec::new()), basis_fields::options_in(fields)?);
    let stored =
        app.service.portfolios.put_basis(&scope, name, no_file, options, FileOptions::default()).await?;
    let says = format!("The basis {name} is stored as version {}.", stored.version.unwrap_or_default());
    Ok(Done::at(basis_path(portfolio, name), says).with_warnings(stored.report.warnings))
}

pub async fn submit(Path(portfolio): Path<String>, query: Fields, form: Submitted) -> PageResult {
    match act(&form, &portfolio, query.get("name").unwrap_or_default()).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &query, &form.refused(error).await?).await,
    }
}
