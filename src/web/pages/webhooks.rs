//! A portfolio's webhooks, and how their deliveries went.

use super::prelude::*;
use crate::service::records::DeliveryStatus;
use crate::service::records::Event;
use crate::service::webhooks::WebhookRequest;

fn path(portfolio: &str, name: &str) -> String {
    format!("{}/webhook?name={}", portfolio_path(portfolio), escaped(name))
}

pub async fn listing(app: &App, scope: &Scope<ADMIN>) -> Result<Markup> {
    let webhooks = app.service.webhooks.list_webhooks(scope).await?.items;
    let rows = html! {
        @for webhook in &webhooks {
            tr { td { a href=(path(scope.name(), &webhook.name)) { (webhook.name) } } td { (webhook.url) } td.wrap { (webhook.events.join(", ")) } }
        }
    };
    Ok(html! {
        @if !webhooks.is_empty() { (table(&["Name", "Address", "Events"], rows)) }
        @if app.service.webhooks.sends_webhooks() { p { a href=(path(scope.name(), "")) { "Add a webhook" } } }
        @else { (empty("The operator has listed no host that events may be sent to, in --webhook-hosts.")) }
    })
}

async fn deliveries(app: &App, scope: &Scope<ADMIN>, name: &str, query: &Fields) -> Result<Markup> {
    let found = app.service.webhooks.list_deliveries(scope, name, &query.page(25)).await?;
    let rows = html! {
        @for delivery in &found.items {
            @let tone = match delivery.status { DeliveryStatus::Delivered => "good", DeliveryStatus::Failed => "bad", DeliveryStatus::Pending => "plain" };
            tr {
                td { (words::instant(delivery.created_at)) }
                td { (delivery.r#type) }
                td { (parts::badge(tone, &wire_name(&delivery.status))) }
                td.n { (delivery.attempts) }
                td { (words::instant(delivery.next_attempt_at)) }
                td.wrap { (delivery.last_error.as_deref().unwrap_or_default()) }
            }
        }
    };
    Ok(html! {
        @if found.items.is_empty() { (empty("Nothing has been sent in the last 30 days.")) }
        @else { (table(&["Queued", "Event", "Status", ">Attempts", "Next attempt", "Last error"], rows)) }
        (query.more(found.next_cursor.as_deref()))
    })
}

async fn page(
    app: &App,
    session: &Session,
    portfolio: &str,
    query: &Fields,
    sent: &Fields,
    secret: Option<&str>,
) -> PageResult {
    let scope = session.scope(app, portfolio)?;
    let mut start = Vec::new();
    if let Some(name) = query.get("name") {
        let stored = app.service.webhooks.webhook(&scope, name).await?;
        start = vec![("name".into(), stored.name), ("url".into(), stored.url)];
        start.extend(stored.events.into_iter().map(|event| ("events".into(), event)));
    }
    let name = query.get("name");
    let action = path(portfolio, name.unwrap_or_default());
    let form = sent.of_form("webhook", start);
    let title = name.map_or("New webhook".into(), |name| format!("Webhook {name}"));
    let content = html! {
        (parts::heading(&title, text("Storing it makes a new secret. The one before signs too, for a day."), html! {}))
        @if let Some(secret) = secret { (parts::secret("The receiver verifies deliveries with this secret.", secret)) }
        (card("What is sent where", form.form(session, &action, html! {
            div.fields { (form.input("name", "Name", "text", "policy-admin")) (form.input("url", "Address", "text", "https://…")) }
            fieldset { legend { "Events" } div.ticks { @for event in Event::names_for_webhooks() { (form.tick("events", event, event)) } } }
            p.actions {
                button.primary { "Store webhook" }
                @if name.is_some() { button name="step" value="delete" data-confirm="Delete this webhook and its deliveries?" { "Delete webhook" } }
            }
        })))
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
    page(&app, &session, &portfolio, &query, &Fields::default(), None).await
}

pub async fn submit(
    State(app): State<App>,
    Path(portfolio): Path<String>,
    query: Fields,
    Submitted { session, fields, .. }: Submitted,
) -> PageResult {
    let scope = session.scope(&app, &portfolio)?;
    if fields.get("step") == Some("delete") {
        app.service.webhooks.delete_webhook(&scope, query.get("name").unwrap_or_default()).await?;
        return go_to(&format!("{}/settings", portfolio_path(&portfolio)));
    }
    let name = fields.text("name").unwrap_or_default();
    let request =
        WebhookRequest { url: fields.text("url").unwrap_or_default(), events: fields.list("events") };
    let stored =
        if query.get("name") != Some(&name) && app.service.webhooks.webhook(&scope, &name).await.is_ok() {
            Err(Refusal::invalid("name", "is that of another webhook").into())
        } else {
            app.service.webhooks.put_webhook(&scope, &name, request).await
        };
    match stored {
        Ok(stored) => {
            page(
                &app,
                &session,
                &portfolio,
                &Fields::of([("name", name)]),
                &Fields::default(),
                Some(&stored.secret),
            )
            .await
        }
        Err(error) => page(&app, &session, &portfolio, &query, &fields.shown_again(error)?, None).await,
    }
}
