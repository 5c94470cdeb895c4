//! Load on the loopback interface, for a fixed time.

use std::process::Command;

use crate::support::{ADMIN_KEY, output_of};

pub const SECONDS: &str = "10";
pub const CONNECTIONS: &str = "32";

pub struct Load {
    pub requests: u64,
    pub per_second: f64,
    pub p99_ms: f64,
    pub errors: u64,
}

/// Each load's median run by its rate, with the errors of all its runs.
/// The loads take turns, so that a slow minute slows them alike.
pub fn in_turns<const N: usize>(loads: [&dyn Fn() -> Load; N]) -> [Load; N] {
    let mut runs_by_load: [Vec<Load>; N] = std::array::from_fn(|_| Vec::new());
    for _ in 0..crate::RUNS {
        for (runs, load) in runs_by_load.iter_mut().zip(loads) {
            runs.push(load());
        }
    }
    runs_by_load.map(|mut runs| {
        runs.sort_by(|left, right| left.per_second.total_cmp(&right.per_second));
        let errors = runs.iter().map(|run| run.errors).sum();
        Load { errors, ..runs.swap_remove(runs.len() / 2) }
    })
}

const SUMMARY: &str = r#"
done = function(summary, latency)
  local e = summary.errors
  local errors = e.connect + e.read + e.write + e.status + e.timeout
  print("RESULT", summary.requests, summary.duration, latency:percentile(99), errors)
end
"#;

/// Asks for a random contract each time. All requests have one length, so only the name is spliced in.
fn quote_script(contracts: usize, is_keyed: bool) -> String {
    let key = if is_keyed { r#", ["Idempotency-Key"] = "KEY""# } else { "" };
    let head = if is_keyed {
        r#"head:gsub("KEY", os.time() .. "-" .. math.random(1e9) .. "-" .. math.random(1e9), 1)"#
    } else {
        "head"
    };
    let name = format!("GL-%0{}d", contracts.to_string().len().max(4));
    format!(
        r#"
local head
init = function()
  local body = string.format('{{"contract":"{name}","base_premium":"48000.00"}}', 1)
  local whole = wrk.format("POST", nil, {{Authorization = "Bearer {ADMIN_KEY}"{key}}}, body)
  head = whole:sub(1, #whole - #body)
end
request = function()
  return {head} .. string.format('{{"contract":"{name}","base_premium":"48000.00"}}', math.random({contracts}))
end
"#
    )
}

/// With a number of contracts it posts quotes; without, it only gets the address.
pub fn wrk(url: &str, contracts: Option<usize>) -> Load {
    run(url, contracts.map(|contracts| quote_script(contracts, false)).unwrap_or_default())
}

/// Each quote has an `Idempotency-Key` of its own.
pub fn wrk_with_keys(url: &str, contracts: usize) -> Load {
    run(url, quote_script(contracts, true))
}

fn run(url: &str, request_script: String) -> Load {
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(script.path(), request_script + SUMMARY).unwrap();
    let output = output_of(
        Command::new("wrk").args(["-t1", "-c", CONNECTIONS, "-d", SECONDS, "-s"]).arg(script.path()).arg(url),
    );
    let summary = output.split("RESULT").nth(1).unwrap();
    let mut figures = summary.split_whitespace().map(|figure| figure.parse::<f64>().unwrap());
    let [requests, microseconds, p99_microseconds, errors] = std::array::from_fn(|_| figures.next().unwrap());
    Load {
        requests: requests as u64,
        per_second: 1e6 * requests / microseconds,
        p99_ms: p99_microseconds / 1000.0,
        errors: errors as u64,
    }
}
