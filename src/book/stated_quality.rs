//! A data quality as requests and answers have it, which may be stated in lives. Methods know only volumes.

use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use crate::book::judgement::{AppliedJudgements, DataQuality, ExternalInformation};
use crate::notices::refusal::Faults;

#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StatedQuality {
    #[serde(flatten)]
    pub quality: DataQuality,
    pub at_lives: Option<f64>,
}

impl std::ops::Deref for StatedQuality {
    type Target = DataQuality;

    fn deref(&self) -> &DataQuality {
        &self.quality
    }
}

impl From<DataQuality> for StatedQuality {
    fn from(quality: DataQuality) -> Self {
        Self { quality, at_lives: None }
    }
}

impl StatedQuality {
    /// `path` is the prefix of its fields in the request.
    pub fn check(&self, path: &str, faults: &mut Faults) {
        self.quality.check(path, faults);
        let field = format!("{path}at_lives");
        faults.within(&field, self.at_lives, 1e-6..=1e12);
        let is_possible = self.has_reference_contract() && self.at_volume.is_none();
        faults.require(
            self.at_lives.is_none() || is_possible,
            &field,
            "goes with credibility or ratio, in place of at_volume",
        );
    }

    /// Fills in a quality that only gives a name with `named`, the quality that the name stands for.
    pub fn with_definition(&self, named: &Self) -> Self {
        Self { quality: self.quality.with_definition(named), at_lives: named.at_lives }
    }
}

impl PartialSchema for StatedQuality {
    fn schema() -> RefOr<Schema> {
        #[derive(ToSchema)]
        #[expect(dead_code, reason = "only describes the field")]
        struct InLives {
            /// In place of `at_volume`: so many lives, at the quoted contract's latest volume per life.
            at_lives: Option<f64>,
        }
        let mut schema = DataQuality::schema();
        if let RefOr::T(Schema::Object(quality)) = &mut schema
            && let RefOr::T(Schema::Object(in_lives)) = InLives::schema()
        {
            quality.properties.extend(in_lives.properties);
        }
        schema
    }
}

impl ToSchema for StatedQuality {
    fn name() -> std::borrow::Cow<'static, str> {
        DataQuality::name()
    }
}

/// The judgements that went into a quote.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = AppliedJudgements)]
pub struct ShownJudgements {
    pub data_quality: Option<StatedQuality>,
    pub external_information: Option<ExternalInformation>,
    /// The share of the external information that had not faded on the effective date.
    pub external_remaining: Option<f64>,
    /// The version of the contract's stored judgements, where one of them was applied.
    pub stored_version: Option<i64>,
}

impl ShownJudgements {
    pub fn of(applied: AppliedJudgements, at_lives: Option<f64>) -> Self {
        let AppliedJudgements { data_quality, external_information, external_remaining, stored_version } =
            applied;
        let data_quality = data_quality.map(|quality| StatedQuality { quality, at_lives });
        Self { data_quality, external_information, external_remaining, stored_version }
    }
}
