//! Calling a running service from the command line.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;
use ureq::http::request::Builder;
use ureq::http::{Request, Response};
use ureq::{Agent, AsSendBody, Body};

use crate::notices::pairs;
use crate::notices::question::OpenQuestion;
use crate::service::Error;
use crate::service::runtime::outbound;

const MOST_FAULTS_SHOWN: usize = 20;
const HEALTH_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Client {
    /// The service's address.
    #[arg(long, env = "CREDRATE_URL", default_value = "http://127.0.0.1:8080")]
    url: String,
    /// Your key [default: CREDRATE_ADMIN_KEY]
    #[arg(long, env = "CREDRATE_KEY", hide_env_values = true)]
    key: Option<String>,
    #[arg(long, short, env = "CREDRATE_PORTFOLIO")]
    portfolio: String,
}

pub fn escaped(segment: &str) -> String {
    utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string()
}

/// A query of some parameters, and of the flags `--set NAME=VALUE`. Lists such as `columns` add up.
pub fn query_of<'a>(mut parameters: BTreeMap<&'a str, String>, set: &'a [String]) -> Result<String> {
    for pair in set {
        let (name, value) = pair.split_once('=').context("--set takes NAME=VALUE")?;
        let earlier = parameters.entry(name).or_default();
        *earlier = pairs::with_answer(name, earlier, value);
    }
    Ok(form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish())
}

/// The format of a download, by the ending of its file. Standard output gets CSV.
pub fn format_of(output: Option<&Path>) -> Result<&str> {
    let Some(path) = output else { return Ok("csv") };
    let format = path.extension().and_then(|ending| ending.to_str()).unwrap_or_default();
    ensure!(
        ["csv", "xlsx", "ndjson", "parquet"].contains(&format),
        "--output must end in .csv, .xlsx, .parquet or .ndjson"
    );
    Ok(format)
}

fn agent(url: &str, timeout: Option<Duration>) -> Result<Agent> {
    let url =
        url.parse().with_context(|| format!("{url} is not an address such as http://127.0.0.1:8080"))?;
    Ok(outbound::agent(&url, timeout)?)
}

pub fn check_health(url: &str) -> Result<()> {
    let response = agent(url, Some(HEALTH_TIMEOUT))?.get(format!("{url}/healthz")).call()?;
    let status = response.status();
    ensure!(status.is_success(), "the service answered {status}");
    Ok(())
}

impl Client {
    pub fn in_portfolio(&self, rest: &str) -> String {
        format!("/v1/portfolios/{}/{rest}", escaped(&self.portfolio))
    }

    /// An answer that is a problem becomes an error with its details.
    pub fn send(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Response<Body>> {
        self.send_request(Request::builder().method(method), path, body)
    }

    /// Posts a body of a type that the service has to be told.
    pub fn post_as(&self, path: &str, media_type: &str, body: &[u8]) -> Result<Value> {
        json_of(self.send_request(
            Request::builder().method("POST").header("content-type", media_type),
            path,
            body,
        )?)
    }

    fn send_request(&self, request: Builder, path: &str, body: impl AsSendBody) -> Result<Response<Body>> {
        let key = self
            .key
            .clone()
            .or_else(|| std::env::var("CREDRATE_ADMIN_KEY").ok())
            .context("set CREDRATE_KEY, or --key")?;
        let request = request
            .uri(format!("{}{path}", self.url.trim_end_matches('/')))
            .header("authorization", format!("Bearer {key}"));
        let mut response = agent(&self.url, None)?
            .run(request.body(body)?)
            .with_context(|| format!("the call to {} failed", self.url))?;
        if response.status().is_success() {
            return Ok(response);
        }
        let status = response.status();
        let error = serde_json::from_reader(response.body_mut().as_reader())
            .with_context(|| format!("the service answered {status}"))?;
        bail!(describe(error))
    }

    /// Saves a download in a file, or else prints it. A broken download leaves no file that could pass for whole.
    pub fn save(&self, path: &str, output: Option<&Path>) -> Result<()> {
        let mut content = self.send("GET", path, ())?.into_body().into_reader();
        let Some(output) = output else {
            io::copy(&mut content, &mut io::stdout())?;
            return Ok(());
        };
        let mut file = File::create(output).with_context(|| format!("cannot write {}", output.display()))?;
        if let Err(error) = io::copy(&mut content, &mut file) {
            std::fs::remove_file(output).ok();
            return Err(error.into());
        }
        Ok(())
    }

    pub fn call(&self, method: &str, path: &str, body: impl AsSendBody) -> Result<Value> {
        json_of(self.send(method, path, body)?)
    }
}

fn json_of(response: Response<Body>) -> Result<Value> {
    Ok(serde_json::from_reader(io::BufReader::new(response.into_body().into_reader()))?)
}

pub fn describe(error: Error) -> String {
    let mut text = format!("{} [{}]", error.detail, error.code);
    // The detail already names a lone fault.
    if error.errors.len() > 1 {
        for fault in error.errors.iter().take(MOST_FAULTS_SHOWN) {
            text += &format!("\n  {fault}");
        }
    }
    for question in &error.questions {
        text += &with_flags(question);
    }
    text
}

/// Quotes a text where needed, so that a shell takes it as one word.
fn shell_word(text: &str) -> String {
    if text.chars().all(|mark| mark.is_ascii_alphanumeric() || "_-.,:=/".contains(mark)) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// A question, with the flag to add for each answer.
fn with_flags(question: &OpenQuestion) -> String {
    let flag = |value: &str| match question.parameter.as_str() {
        "kind" => format!("--kind {}", value.replace('_', "-")),
        parameter => format!("--set {}", shell_word(&format!("{parameter}={value}"))),
    };
    let mut lines = vec![question.text.clone()];
    for choice in &question.choices {
        lines.push(format!("  {:<36} {}", flag(&choice.value), choice.text));
    }
    if question.choices.is_empty() {
        lines.push(format!("  --set {}=VALUE", question.parameter));
    }
    // The texts quote a file's cells, which must not be able to steer the terminal.
    let printable = lines.iter().map(|line| line.replace(char::is_control, " "));
    format!("\n\n{}", Vec::from_iter(printable).join("\n"))
}
