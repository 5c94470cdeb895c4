//! The caller, the path and the query of a request. The key is checked before anything else is read.

use std::borrow::Cow;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use axum::http::{HeaderMap, header};
use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserialize, forward_to_deserialize_any};

use crate::http::App;
use crate::notices::cause::Cause;
use crate::notices::refusal::{Fault, FaultCode, Refusal};
use crate::notices::unreadable::Unreadable;
use crate::notices::wording::listed;
use crate::service::{Caller, Error, Result, Scope};

pub fn bearer(headers: &HeaderMap) -> Result<&str> {
    if let Some(value) = headers.get(header::AUTHORIZATION)
        && let Ok(text) = value.to_str()
        && let Some((scheme, secret)) = text.split_once(' ')
        && scheme.eq_ignore_ascii_case("bearer")
    {
        return Ok(secret.trim());
    }
    Err(Error::of(Cause::KeyMissing("Send a key in the header Authorization: Bearer KEY.".into())))
}

impl<const ROLE: u8> FromRequestParts<App> for Caller<ROLE> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let secret = bearer(&parts.headers)?;
        app.service.access.authenticate(secret).await?.with_role()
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
        match axum::extract::Path::from_request_parts(parts, app).await {
            Ok(axum::extract::Path(parameters)) => Ok(Self(parameters)),
            Err(_) => Err(no_such_address()),
        }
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
        let route_fields = || fields_of::<A>().iter().chain(fields_of::<B>());
        let mut faults = Vec::new();
        for (name, _) in form_urlencoded::parse(query) {
            if !route_fields().any(|field| *field == name) {
                let message =
                    format!("is not a parameter of this route; it takes {}", listed(route_fields()));
                faults.push(Fault::field(name, message).with_code(FaultCode::UnknownField));
            }
        }

        match (read_parameters(query), read_parameters(query)) {
            (Ok(first), Ok(second)) if faults.is_empty() => Ok(Self(first, second)),
            (first, second) => {
                faults.extend(first.err().unwrap_or_default());
                faults.extend(second.err().unwrap_or_default());
                Err(Refusal::of_all(faults, Cause::InvalidRequest).into())
            }
        }
    }
}

fn read_pairs<T: DeserializeOwned>(pairs: &[(Cow<str>, Cow<str>)]) -> std::result::Result<T, Unreadable> {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
    serde_path_to_error::deserialize(pairs).map_err(Unreadable::from)
}

/// Reads a struct from those parameters of a query that are its fields. Fails with the faults of all that cannot be
/// read. Serde stops at the first, so each faulty parameter is taken out, and the rest are read again.
fn read_parameters<T: DeserializeOwned>(query: &[u8]) -> std::result::Result<T, Vec<Fault>> {
    let is_field = |(name, _): &(Cow<str>, Cow<str>)| fields_of::<T>().contains(&name.as_ref());
    let mut pairs: Vec<_> = form_urlencoded::parse(query).filter(is_field).collect();
    let mut faults: Vec<Fault> = Vec::new();
    loop {
        let fault = match read_pairs(&pairs) {
            Ok(parameters) if faults.is_empty() => return Ok(parameters),
            Ok(_) => return Err(faults),
            Err(unreadable) => unreadable.fault(),
        };
        // A required parameter that has been taken out is reported again, as missing, and the search ends there.
        if faults.iter().any(|earlier| earlier.field == fault.field) {
            return Err(faults);
        }
        pairs.retain(|(name, _)| Some(name.as_ref()) != fault.field.as_deref());
        faults.push(fault);
    }
}

/// The names that a struct's derived `Deserialize` asks for.
pub fn fields_of<T: DeserializeOwned>() -> &'static [&'static str] {
    /// A deserializer that only notes which fields it is asked for, and then fails.
    struct FieldRecorder<'a>(&'a mut &'static [&'static str]);

    impl<'de> de::Deserializer<'de> for FieldRecorder<'_> {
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
    T::deserialize(FieldRecorder(&mut fields)).ok();
    fields
}

/// Reads a struct from those of the parameters that are its fields, and passes over the others.
pub fn options_of<T: DeserializeOwned>(
    parameters: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> Result<T> {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
    read_parameters(query.as_bytes()).map_err(|faults| Refusal::of_all(faults, Cause::InvalidRequest).into())
}
