//! The caller, the path and the query of a request. The key is checked before anything else is read.

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};

use crate::http::App;
use crate::notices::cause::Cause;
use crate::notices::refusal::Refusal;
use crate::notices::wording::listed;
use crate::service::{Caller, Error, Result, Scope};

pub fn bearer(headers: &HeaderMap) -> Result<&str> {
    let value = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let secret =
        value.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, secret)| secret.trim());
    secret.ok_or_else(|| {
        Error::of(Cause::KeyMissing("Send a key in the header Authorization: Bearer KEY.".into()))
    })
}

impl<const ROLE: u8> FromRequestParts<App> for Caller<ROLE> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        app.service.access.authenticate(bearer(&parts.headers)?).await?.with_role()
    }
}

pub fn no_such_address() -> Error {
    Error::of(Cause::NotFound("There is nothing at this address. /docs lists the routes.".into()))
}

/// The scope of the portfolio that the path names.
pub async fn scope_in_path<const ROLE: u8>(
    parts: &mut Parts,
    app: &App,
    caller: Caller<ROLE>,
) -> Result<Scope<ROLE>> {
    let parameters = RawPathParams::from_request_parts(parts, app).await.map_err(|_| no_such_address())?;
    let (_, name) = parameters.iter().find(|(name, _)| *name == "portfolio").ok_or_else(no_such_address)?;
    app.service.catalog.scope(caller, name)
}

impl<const ROLE: u8> FromRequestParts<App> for Scope<ROLE> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        scope_in_path(parts, app, caller).await
    }
}

/// A path whose parameters do not parse, such as a malformed id, names nothing.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send> FromRequestParts<App> for Path<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        axum::extract::Path::from_request_parts(parts, app)
            .await
            .map(|path| Self(path.0))
            .map_err(|_| no_such_address())
    }
}

#[derive(Deserialize)]
pub struct Nothing {}

/// The query, shared between two structs. A parameter that neither has is refused: a mistyped
/// `dry_run` must not store anything.
pub struct Params<A, B = Nothing>(pub A, pub B);

impl<A: DeserializeOwned, B: DeserializeOwned> FromRequestParts<App> for Params<A, B> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let query = parts.uri.query().unwrap_or_default().as_bytes();
        let known = || fields_of::<A>().iter().chain(fields_of::<B>());
        if let Some((unknown, _)) =
            form_urlencoded::parse(query).find(|(name, _)| !known().any(|field| field == name))
        {
            return Err(Refusal::invalid(
                unknown,
                format!("is not a parameter of this route; it takes {}", listed(known())),
            )
            .into());
        }
        Ok(Self(own_parameters(query)?, own_parameters(query)?))
    }
}

fn own_parameters<T: DeserializeOwned>(query: &[u8]) -> Result<T> {
    let own = form_urlencoded::parse(query).filter(|(name, _)| fields_of::<T>().contains(&name.as_ref()));
    let own = form_urlencoded::Serializer::new(String::new()).extend_pairs(own).finish();
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(form_urlencoded::parse(
        own.as_bytes(),
    )))
    .map_err(invalid_field)
}

/// Names the field of a request that did not parse.
pub fn invalid_field<E: std::fmt::Display>(error: serde_path_to_error::Error<E>) -> Error {
    let path = error.path().to_string();
    let message = error.inner().to_string();
    let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
    let named = ["missing field `", "duplicate field `"]
        .iter()
        .find_map(|start| message.strip_prefix(start)?.strip_suffix('`'));
    let field = match named {
        Some(name) if path == "." => name.into(),
        Some(name) => format!("{path}.{name}"),
        None => path,
    };
    let cut = |text: &str| text.chars().take(1000).collect::<String>();
    Refusal::invalid(cut(&field), cut(message)).into()
}

/// The names that a struct's derived `Deserialize` asks for.
pub fn fields_of<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Asker<'a>(&'a mut &'static [&'static str]);

    impl<'de> de::Deserializer<'de> for Asker<'_> {
        type Error = de::value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> std::result::Result<V::Value, Self::Error> {
            Err(de::Error::custom(""))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &str,
            fields: &'static [&'static str],
            visitor: V,
        ) -> std::result::Result<V::Value, Self::Error> {
            *self.0 = fields;
            self.deserialize_any(visitor)
        }

        forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
            newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut fields: &[&str] = &[];
    T::deserialize(Asker(&mut fields)).ok();
    fields
}

/// The fields of a struct among some parameters.
pub fn options_of<T: DeserializeOwned>(
    parameters: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> Result<T> {
    own_parameters(
        form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish().as_bytes(),
    )
}
