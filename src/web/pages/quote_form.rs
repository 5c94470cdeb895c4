//! Asking for a quote.

use super::prelude::*;
use super::quote;
use super::quote_request::{self, BASE_PREMIUM, FACTOR};

use crate::notices::warning::Warning;

use crate::service::books::imports::Upload;
use crate::service::quoting::pasted::Choices;
use crate::service::quoting::quotes::Quote;

const HISTORY_HINT: &str = "year, expected_claims, claim_count\n2024, 2.1, 4\n2025, 2.2, 3";
/// Half of what a form may hold besides its file.
const MOST_KEPT_BYTES: usize = 8 << 20;
const CENSUS_HINT: &str = "sex, birth_date, benefit\nF, 1984-02-29, 250000";

/// The page carries this to the next request, since the service keeps neither a preview nor a life.
#[derive(Default)]
struct Kept {
    /// Of the quote that the page shows.
    fingerprint: Option<String>,
    /// The number of lives in the file that was sent, and their JSON.
    census: Option<(usize, String)>,
}

fn form(
    session: &Session,
    scope: &Scope<UNDERWRITER>,
    choices: &Choices,
    sent: &Fields,
    kept: &Kept,
) -> Markup {
    let portfolio = &scope.portfolio;
    fn optional<'a>(
        none: &'a str,
        names: impl IntoIterator<Item = &'a String>,
    ) -> impl Iterator<Item = (&'a str, &'a str)> {
        [("", none)].into_iter().chain(names.into_iter().map(|name| (name.as_str(), name.as_str())))
    }
    let mut models: Vec<&str> = portfolio
        .activations
        .iter()
        .filter(|(_, activations)| !activations.is_empty())
        .map(|(model, _)| model.as_str())
        .collect();
    models.sort_by_key(|&model| model != "default");
    let hint = |example: &str| match choices.lines.as_slice() {
        [first, _, ..] => format!("line, {}", example.replace('\n', &format!("\n{first}, "))),
        _ => example.into(),
    };
    let has_any = |names: &[&str]| names.iter().any(|name| sent.get(name).is_some());
    html! {
        form.card.screen method="post" action={ (portfolio_path(scope.name())) "/quote" } enctype="multipart/form-data" {
            (parts::token(session))
            @if let Some(fingerprint) = &kept.fingerprint { input type="hidden" name="previewed" value=(fingerprint); }
            h2 { "Request" }
            div.fields {
                (sent.input("contract", "Stored contract", "text", "none: new business"))
                @if !choices.risk_groups.is_empty() { (sent.select("risk_group", "Risk group", optional("As stored", &choices.risk_groups))) }
                @if !choices.risk_classes.is_empty() { (sent.select("risk_class", "Risk class", optional("As stored", &choices.risk_classes))) }
                @for (name, categories) in &choices.factors {
                    @if categories.is_empty() { (sent.input(&format!("{FACTOR}{name}"), &words::label(name), "decimal", "as stored")) }
                    @else { (sent.select(&format!("{FACTOR}{name}"), &words::label(name), optional("As stored", categories))) }
                }
                @for line in &choices.lines {
                    (sent.input(&format!("{BASE_PREMIUM}{line}"), &if choices.lines.len() > 1 { format!("Base premium, {line}") } else { "Base premium".into() }, "decimal", if choices.lines.len() > 1 { "all blank: its latest" } else { "its latest" }))
                }
                (sent.select("model", "Model", models.iter().map(|&model| (model, model))))
                (sent.input("effective_date", "Effective date", "date", ""))
                (sent.input("reference", "Your reference", "text", ""))
                (sent.select("decimal", "Decimal mark", parts::DECIMAL_MARKS))
            }
            details open[has_any(&["history", "census"]) || kept.census.is_some()] {
                summary { "History and census" }
                div.fields {
                    (sent.area("history", "Claims history, pasted with its header", &hint(HISTORY_HINT)))
                    (sent.input("valued_on", "Its claims are known up to", "date", ""))
                    (sent.input("year_starts", "Its years start on (month-day)", "text", "01-01"))
                    (sent.input("annual", "Yearly figures in part years", "text", "exposure, or none"))
                    (sent.area("census", "Census, in place of a base premium", &hint(CENSUS_HINT)))
                    label { span { "Or a census file" } input type="file" name="file"; }
                    @if let Some((count, lives)) = &kept.census {
                        label.tick { input type="checkbox" name="kept_census" value=(lives) checked; span { "Use the " (words::counted(*count, "row")) " of the file that was sent" } }
                    }
                    (sent.select("rate_table", "Rate table", optional("Rates in the census", portfolio.rate_tables.keys())))

                    (sent.select("date_order", "Date order", parts::DATE_ORDERS))
                    (sent.select("rate_unit", "Rate unit", parts::RATE_UNITS))
                    (sent.select("rate_period", "Rates are for a", parts::RATE_PERIODS))
                    (sent.select("hidden_rows", "Hidden rows", [("", "Ask"), ("skip", "Leave out"), ("read", "Read")]))
                    (sent.select("money_unit", "Money in the tables is in", parts::MONEY_UNITS))
                }
            }
            details open[has_any(&["data_quality", "external_level"])] {
                summary { "Judgement" }
                div.fields {
                    (sent.input("data_quality", "Weight of its data, % of normal", "decimal", "100"))
                    (sent.input("external_level", "Outside information: level", "decimal", "1.0"))
                    (sent.input("external_variance", "Its variance", "decimal", "0"))
                    (sent.input("reason", "Reason", "text", ""))
                }
            }
            p.actions { button.primary name="step" value="preview" { "Preview" } button name="step" value="record" { "Record quote" } }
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
    let content = html! {
        (parts::heading("New quote", text("For a stored contract, or for new business with its group, history or census."), html! {}))
        @if scope.portfolio.activations.values().all(Vec::is_empty) { (card("No fit is in force", empty("An actuary has to fit a model and activate the fit before anything can be quoted."))) }
        @else { (form(&session, &scope, &app.service.quote_choices(&scope).await?, &query, &Kept::default())) }
    };
    Ok(Frame::within(&session, &portfolio, "New quote").page(content))
}

/// Records what the page showed, or else shows what would be recorded.
async fn answer(
    app: &App,
    scope: &Scope<UNDERWRITER>,
    fields: &Fields,
    file: Option<Upload>,
    kept: &mut Kept,
) -> Result<Quote> {
    let is_from_file =
        file.is_some() || (fields.get("kept_census").is_some() && fields.get("census").is_none());
    let (request, mut notes) = quote_request::read(app, scope, fields, file).await?;
    let lives = request.census.as_ref().filter(|_| is_from_file);
    kept.census = lives
        .map(|lives| (lives.len(), serde_json::json!(lives).to_string()))
        .filter(|(_, json)| json.len() <= MOST_KEPT_BYTES);
    if is_from_file && kept.census.is_none() {
        notes.push(Warning::new(
            "file_not_kept",
            "The census file is too large for the page to keep. Choose it again to record this quote.",
        ));
    }

    let shown = fields.get("previewed");
    // What the reader assumed is not part of the record, so it is shown once before anything is recorded.
    let records = fields.get("step") == Some("record") && (notes.is_empty() || shown.is_some());
    let mut quote = if records {
        app.service.record_as_shown(scope, request, shown).await?
    } else {
        app.service.preview(scope, request).await?
    };
    kept.fingerprint = Some(quote.fingerprint());
    if records {
        notes.insert(0, Warning::new("changed_since_preview", "Nothing was recorded, because this is no longer the quote that was shown. Check it, and record it again."));
    }
    quote.pricing.warnings.splice(0..0, notes);
    Ok(quote)
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    Submitted { session, fields, file }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    // Until the request has been read, the page goes on holding what it held.
    let census = fields
        .text("kept_census")
        .filter(|_| file.is_none())
        .map(|json| (json.matches("\"benefit\"").count(), json));
    let mut kept = Kept {
        fingerprint: Some("nothing".into()).filter(|_| file.is_some()).or(fields.text("previewed")),
        census,
    };
    let outcome = answer(&app, &scope, &fields, file, &mut kept).await;
    if let Ok(Quote { id: Some(id), .. }) = outcome {
        return go_to(&format!("/quotes/{id}"));
    }
    let form = form(&session, &scope, &app.service.quote_choices(&scope).await?, &fields, &kept);
    let frame = Frame::within(&session, &portfolio, "Quote preview");
    Ok(match outcome {
Ok(priced) => frame.page(html! { (quote::heading(&priced)) (form) (quote::explanation(&priced)) }),
Err(error) => failed(&error, frame.page(html! { (parts::heading("New quote", text("It could not be priced."), html! {})) (parts::problem(&error)) (form) })),
})
}
