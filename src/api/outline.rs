//! What the OpenAPI document has before any route is added.

use utoipa::OpenApi;

use crate::http::problem::Problem;

#[derive(OpenApi)]
#[openapi(
    components(schemas(Problem)),
    tags(
        (name = "Portfolios", description = "A portfolio is one book of business in one currency."),
        (
            name = "Data",
            description = "Experience, claims, censuses and rate tables. Every change is a new, immutable revision."
        ),
        (
            name = "Models and fits",
            description = "A model is a method with options. A fit is its parameters on one revision."
        ),
        (name = "Quotes", description = "Premiums, with their credibility weights and provenance."),
        (
            name = "Referrals",
            description = "A quote that needs an actuary is handed to one, who records or declines exactly \
                           that quote."
        ),
        (
            name = "Analysis",
            description = "The whole book's premiums, why a premium changed, and how the parameters have moved."
        ),
        (
            name = "Offers",
            description = "Plans turn salaries into benefits, and loadings a risk premium into an offer."
        ),
        (name = "Judgement", description = "What the underwriter knows that the claims record does not."),
        (name = "Back-tests and renewals", description = "Work on the whole book, done as jobs."),
        (
            name = "Putting things right",
            description = "Each is audited, and only erasing changes what was recorded."
        ),
        (
            name = "Webhooks",
            description = "Events sent to your systems, signed as the Standard Webhooks specification says."
        ),
        (name = "Keys", description = "Who may do what, and who did."),
        (name = "Operations", description = "For load balancers and monitoring.")
    ),
)]
pub(super) struct Outline;
