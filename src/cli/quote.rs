//! `credrate quote`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use chrono::NaiveDate;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::client::{Client, query_of};

#[derive(clap::Args)]
pub struct Arguments {
    /// The broker's census, history and claims, in any order, as files or as the sheets of a workbook.
    pack: Vec<PathBuf>,
    #[command(flatten)]
    client: Client,
    /// Names the census outright, where its header does not show what it is.
    #[arg(long, env = "CREDRATE_CENSUS")]
    census: Option<PathBuf>,
    /// Names the history outright.
    #[arg(long, env = "CREDRATE_HISTORY")]
    history: Option<PathBuf>,
    /// Names the list of claims outright.
    #[arg(long, env = "CREDRATE_CLAIMS")]
    claims: Option<PathBuf>,
    /// Any fields of the quote's request, as a JSON object. The flags below overrule it.
    #[arg(long, env = "CREDRATE_REQUEST", value_name = "JSON")]
    request: Option<String>,
    /// The table to rate the census on.
    #[arg(long, env = "CREDRATE_RATE_TABLE")]
    rate_table: Option<String>,
    /// The plan. Give it several times to compare plans, which records nothing.
    #[arg(long, env = "CREDRATE_PLAN")]
    plan: Vec<String>,
    /// The loadings under which to make an offer.
    #[arg(long, env = "CREDRATE_LOADINGS")]
    loadings: Option<String>,
    /// The first day of cover [default: today]
    #[arg(long, env = "CREDRATE_EFFECTIVE_DATE")]
    effective_date: Option<NaiveDate>,
    /// An option of a file, such as history.rate_period=year. Lists such as columns add up.
    #[arg(long, env = "CREDRATE_SET", value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Record the quote. By default it is only previewed.
    #[arg(long, env = "CREDRATE_RECORD")]
    record: bool,
    /// Save the recorded quote's workbook in this .xlsx file.
    #[arg(long, env = "CREDRATE_WORKBOOK", requires = "record")]
    workbook: Option<PathBuf>,
    /// Save its proposal in this .html file.
    #[arg(long, env = "CREDRATE_PROPOSAL", requires = "record")]
    proposal: Option<PathBuf>,
}

/// A multipart body while it is put together.
struct Form {
    boundary: String,
    body: Vec<u8>,
}

impl Form {
    fn new() -> Self {
        Self { boundary: Uuid::new_v4().simple().to_string(), body: Vec::new() }
    }

    fn add(&mut self, part: &str, file_name: &str, content: &[u8]) {
        let file_name = file_name.replace(|mark: char| mark.is_control() || "\"\\".contains(mark), " ");
        let head = format!(
            "--{}\r\nContent-Disposition: form-data; name=\"{part}\"; filename=\"{file_name}\"\r\n\r\n",
            self.boundary
        );
        self.body.extend([head.as_bytes(), content, b"\r\n"].concat());
    }

    fn add_file(&mut self, part: &str, path: &Path) -> Result<()> {
        let content = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        self.add(part, &path.file_name().unwrap_or(path.as_os_str()).to_string_lossy(), &content);
        Ok(())
    }

    fn post(mut self, client: &Client, path: &str) -> Result<Value> {
        self.body.extend(format!("--{}--\r\n", self.boundary).bytes());
        client.post_as(path, &format!("multipart/form-data; boundary={}", self.boundary), &self.body)
    }
}

impl Arguments {
    fn request(&self) -> Result<Value> {
        let mut request: Map<String, Value> = match &self.request {
            Some(text) => serde_json::from_str(text).context("--request takes a JSON object")?,
            None => Map::new(),
        };
        let plan = match &self.plan[..] {
            [] => ("plan", Value::Null),
            [only] => ("plan", json!(only)),
            several => ("plans", json!(several)),
        };
        let flags = [
            plan,
            ("rate_table", json!(self.rate_table)),
            ("loadings", json!(self.loadings)),
            ("effective_date", json!(self.effective_date)),
        ];
        request.extend(
            flags.into_iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| (name.into(), value)),
        );
        Ok(request.into())
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let request = arguments.request()?;
    let is_comparison = request.get("plans").is_some();
    let route = match (is_comparison, arguments.record) {
        (true, true) => anyhow::bail!("--record takes one plan, and several are only compared"),
        (true, false) => "quotes/compare",
        (false, true) => "quotes",
        (false, false) => "quotes/preview",
    };
    anyhow::ensure!(
        arguments.proposal.is_none() || request.get("loadings").is_some(),
        "--proposal needs --loadings"
    );

    let mut form = Form::new();
    form.add("request", "request.json", request.to_string().as_bytes());
    let named =
        [("census", &arguments.census), ("history", &arguments.history), ("claims", &arguments.claims)];
    for (part, path) in named.into_iter().filter_map(|(part, path)| Some((part, path.as_ref()?))) {
        form.add_file(part, path)?;
    }
    for path in &arguments.pack {
        form.add_file("pack", path)?;
    }

    let client = &arguments.client;
    let query = query_of(BTreeMap::new(), &arguments.set)?;
    let answer = form.post(client, &client.in_portfolio(&format!("{route}?{query}")))?;
    // The quote is printed first, so that its id is not lost if a file cannot be saved.
    writeln!(io::stdout(), "{answer:#}")?;
    let address = format!("/v1/quotes/{}", answer["id"].as_str().unwrap_or_default());
    for (ending, path) in [("?format=xlsx", &arguments.workbook), ("/proposal", &arguments.proposal)] {
        if let Some(path) = path {
            client.save(&format!("{address}{ending}"), Some(path))?;
        }
    }
    Ok(())
}
