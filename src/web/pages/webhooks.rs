//! A portfolio's webhooks, and how their deliveries went.

use super::prelude::*;
use crate::service::records::{DeliveryStatus, Event, Webhook};
use crate::service::webhooks::WebhookRequest;
use crate::web::paths::webhook_path;

const DELIVERIES_SHOWN: u32 = 25;

fn start(stored: Option<&Webhook>) -> Start {
    let Some(stored) = stored else { return Vec::new() };
    let changed = format!("{} by {}", words::exact_instant(stored.updated_at), stored.updated_by);
    let mut start = vec![
        ("name".into(), stored.name.clone()),
        ("url".into(), stored.url.clone()),
        fact("Its last change", changed),
    ];
    start.extend(stored.events.iter().map(|event| ("events".into(), event.clone())));
    start
}

async fn stored(app: &App, scope: &Scope<ADMIN>, query: &Fields) -> Result<Option<Webhook>> {
    let Some(name) = query.get("name") else { return Ok(None) };
    app.service.webhooks.webhook(scope, name).await.map(Some)
}

pub async fn listing(app: &App, scope: &Scope<ADMIN>) -> Result<Markup> {
    let webhooks = app.service.webhooks.list_webhooks(scope).await?.items;
    let rows = html! {
        @for webhook in &webhooks {
            @let events: Vec<String> = webhook.events.iter().map(|event| words::event(event)).collect();
            tr {
                (name_cell(html! { a href=(webhook_path(scope.name(), &webhook.name)) { (webhook.name) } }))
                (name_cell(&webhook.url))
                td.wrap { (events.join(", ")) }
            }
        }
    };
    Ok(html! {
        @if !webhooks.is_empty() { (table(&["Name", "Address", "Events"], rows)) }
        @if app.service.webhooks.sends_webhooks() {
            p { a href=(webhook_path(scope.name(), "")) { "Add a webhook" } }
        } @else {
            (empty("Whoever runs this service has listed no host that events may be sent to."))
        }
    })
}

fn status_badge(status: &DeliveryStatus) -> Markup {
    let tone = match status {
        DeliveryStatus::Delivered => "good",
        DeliveryStatus::Failed => "bad",
        DeliveryStatus::Pending => "plain",
    };
    parts::badge(tone, &wire_name(status))
}

async fn deliveries(app: &App, scope: &Scope<ADMIN>, name: &str, query: &Fields) -> Result<Markup> {
    let deliveries =
        app.service.webhooks.list_deliveries(scope, name, &query.pager().page(DELIVERIES_SHOWN)).await?;
    let rows = html! {
        @for delivery in &deliveries.items {
            tr {
                td { (words::instant(delivery.created_at)) }
                td { (words::event(&delivery.r#type)) }
                td { (status_badge(&delivery.status)) }
                td.n { (delivery.attempts) }
                td { (words::instant(delivery.next_attempt_at)) }
                td.wrap { (delivery.last_error.as_deref().unwrap_or_default()) }
            }
        }
    };
    Ok(html! {
        @if deliveries.items.is_empty() {
            (empty("Nothing has been sent in the last 30 days."))
        } @else {
            (table(&["Queued", "Event", "Status", ">Attempts", "Next attempt", "Last error"], rows))
        }
        (query.pager().links(deliveries.next_cursor.as_deref()))
    })
}

fn form_content(form: &Fields, is_stored: bool) -> Markup {
    html! {
        div.fields.roomy {
            (form.input("name", "Name", "text", "policy-admin"))
            (form.input("url", "Address", "text", "https://…"))
        }
        fieldset {
            legend { "Events" }
            div.ticks {
                @for event in Event::names_for_webhooks() {
                    (form.tick("events", event, &words::event(event)))
                }
            }
        }
        p.actions {
            button.primary { "Store webhook" }
            @if is_stored {
                button
                    name="step"
                    value="secret"
                    data-confirm="Make a new secret? The present one signs for one more day."
                { "Store with a new secret" }
                button.danger
                    name="step"
                    value="delete"
                    data-confirm="Delete this webhook and its deliveries?"
                { "Delete webhook" }
            }
        }
    }
}

async fn page(app: &App, session: &Session, portfolio: &str, query: &Fields, sent: &Fields) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let stored = stored(app, &scope, query).await?;
    let form = sent.of_form("webhook", start(stored.as_ref()));
    let name = query.get("name");
    let action = webhook_path(portfolio, name.unwrap_or_default());

    let title = name.map_or("New webhook".into(), |name| format!("Webhook {name}"));
    let subtitle = "It sends the portfolio's events to another system, signed with its secret.";
    let content = html! {
        (parts::plain_heading(&title, subtitle))
        (card("What is sent where", form.form(session, &action, form_content(&form, name.is_some()))))
        @if let Some(name) = name { (card("Deliveries", deliveries(app, &scope, name, query).await?)) }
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

async fn act(
    Submitted { app, session, fields }: &Submitted,
    portfolio: &str,
    query: &Fields,
) -> Result<Done> {
    let webhooks = &app.service.webhooks;
    let scope = session.scope(app, portfolio)?;
    let stored = stored(app, &scope, query).await?;
    let scope = fields.as_it_was_shown(&scope, start(stored.as_ref()))?;
    let former_name = stored.map(|stored| stored.name);
    if fields.step() == "delete" {
        let deleted = webhooks.delete_webhook(&scope, &former_name.unwrap_or_default()).await?;
        return Ok(Done::at(
            format!("{}/settings", portfolio_path(portfolio)),
            format!("The webhook {} is deleted.", deleted.name),
        ));
    }

    let name = fields.get("name").unwrap_or_default();
    let has_other_name = former_name.as_deref() != Some(name);
    if has_other_name && webhooks.webhook(&scope, name).await.is_ok() {
        return Err(Refusal::invalid("name", "is that of another webhook").into());
    }
    let request =
        WebhookRequest { url: fields.text("url").unwrap_or_default(), events: fields.list("events") };
    if request.events.is_empty() {
        return Err(Refusal::invalid("events", "tick at least one").into());
    }

    let address = webhook_path(portfolio, name);
    // Under earlier releases, storing always made a new secret.
    let wants_secret = fields.step() == "secret" || (fields.is_of_earlier_release() && !has_other_name);
    match former_name {
        Some(former_name) if !wants_secret => {
            webhooks.change_webhook(&scope, &former_name, name, request).await?;
            Ok(Done::at(address, format!("The webhook {name} is stored. Its secret is the same as before.")))
        }
        Some(_) if has_other_name => {
            Err(Refusal::invalid("name", "store the new name first, and then make the new secret").into())
        }
        _ => {
            let stored = webhooks.put_webhook(&scope, name, request).await?;
            let says =
                format!("The webhook {name} is stored. The receiver verifies deliveries with this secret.");
            Ok(Done::at(address, says).with_secret(stored.secret))
        }
    }
}

pub async fn submit(Path(portfolio): Path<String>, query: Fields, form: Submitted) -> PageResult {
    match act(&form, &portfolio, &query).await {
        Ok(done) => form.done(done).await,
        Err(error) => page(&form.app, &form.session, &portfolio, &query, &form.refused(error).await?).await,
    }
}
