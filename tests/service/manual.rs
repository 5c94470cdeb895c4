//! Runs the manual's commands as they are printed, and compares their output with what the manual shows.
//!
//! `docs/development/README.md` says which code blocks are run.

use std::path::{Path, PathBuf};
use std::process::Command;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag};

use crate::openapi::Demo;
use crate::prelude::*;

/// The how-tos whose commands start servers or install things. `backups.rs`, `proxies.rs`, `upgrades.rs` and
/// `scripts/clients` run those.
const HOW_TOS_TESTED_ELSEWHERE: [&str; 4] = ["back-up.md", "deploy.md", "generate-a-client.md", "upgrade.md"];

const END_OF_STEP: &str = "--- end of step ---";

struct CodeBlock {
    language: String,
    text: String,
}

fn all_code_blocks(page: &str) -> Vec<CodeBlock> {
    let mut blocks = Vec::new();
    let mut events = Parser::new(page);
    while let Some(event) = events.next() {
        let Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(language))) = event else { continue };
        let mut text = String::new();
        while let Some(Event::Text(part)) = events.next() {
            text += &part;
        }
        blocks.push(CodeBlock { language: language.to_string(), text });
    }
    blocks
}

/// The texts of a page's code blocks in one language.
pub fn code_blocks(page: &str, language: &str) -> Vec<String> {
    let in_language = all_code_blocks(page).into_iter().filter(|block| block.language == language);
    in_language.map(|block| block.text).collect()
}

/// A block of commands, with what the page says that they print.
struct Step {
    commands: String,
    promised: String,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut blocks = all_code_blocks(page).into_iter().peekable();
    while let Some(block) = blocks.next() {
        if block.language == "sh" {
            let output = blocks.next_if(|next| next.language == "text" || next.language == "json output");
            let promised = output.map(|output| output.text).unwrap_or_default();
            steps.push(Step { commands: block.text, promised });
        }
    }
    steps
}

/// Whether the output is as promised. White space does not count, and `…` stands for any text.
fn is_as_promised(printed: &str, promised: &str) -> bool {
    let without_spaces = |text: &str| text.split_whitespace().collect::<String>();
    let (printed, promised) = (without_spaces(printed), without_spaces(promised));
    let parts: Vec<&str> = promised.split('…').collect();
    let [first, middle @ .., last] = parts.as_slice() else { return printed == promised };

    let Some(mut rest) = printed.strip_prefix(first) else { return false };
    for part in middle {
        let Some((_, after)) = rest.split_once(part) else { return false };
        rest = after;
    }
    rest.ends_with(last)
}

/// Runs the steps in one shell that is prepared as the manual says, and returns all that each step printed.
fn run(steps: &[Step], folder: &Path, address: &str, key: &str) -> Vec<String> {
    let program = credrate();
    let mut script = format!(
        "exec 2>&1
         credrate() {{ {:?} \"$@\"; }}
         source examples/shell.sh YOUR_KEY\n",
        program.get_program()
    );
    for step in steps {
        script += &format!("{}\necho '{END_OF_STEP}'\n", step.commands);
    }
    let script = script.replace("http://127.0.0.1:8080", address).replace("YOUR_KEY", key);

    let mut shell = Command::new("bash");
    shell.arg("-c").arg(script).current_dir(folder).envs([("CREDRATE_URL", address), ("no_proxy", "*")]);
    let printed = output_of(&mut shell);
    printed.split(END_OF_STEP).take(steps.len()).map(String::from).collect()
}

fn has_shell_tools() -> bool {
    program("curl").is_some() && program("jq").is_some()
}

fn pages_in(folder: &str) -> Vec<PathBuf> {
    let mut pages: Vec<PathBuf> =
        std::fs::read_dir(tool(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    pages.sort();
    pages
}

fn pages_with_commands() -> Vec<PathBuf> {
    let mut pages = vec![tool("README.md"), tool("docs/tutorial.md")];
    for folder in ["docs/start", "docs/how-to", "docs/explanation/papers"] {
        pages.extend(pages_in(folder));
    }
    pages.retain(|page| !HOW_TOS_TESTED_ELSEWHERE.iter().any(|name| page.ends_with(name)));
    pages
}

/// Takes the pages one after the other on one demo, as a reader would.
fn assert_pages_print_what_they_show(pages: &[PathBuf]) {
    let demo = Demo::start();
    let folder = scratch_folder();
    std::os::unix::fs::symlink(tool("examples"), folder.path().join("examples")).unwrap();

    let mut faults = Vec::new();
    for page in pages {
        let steps = steps(&std::fs::read_to_string(page).unwrap());
        assert!(!steps.is_empty(), "{page:?} has no commands");
        let outputs = run(&steps, folder.path(), &demo.api.address, &demo.key);
        for (Step { commands, promised }, printed) in steps.iter().zip(outputs) {
            if !is_as_promised(&printed, promised) {
                faults
                    .push(format!("{page:?}:\n{commands}\nshould print\n{promised}\nbut printed\n{printed}"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_page_prints_what_it_shows() {
    if has_shell_tools() {
        assert_pages_print_what_they_show(&pages_with_commands());
    }
}

#[test]
fn the_pages_can_be_taken_in_the_opposite_order() {
    if has_shell_tools() {
        let mut pages = pages_with_commands();
        pages.reverse();
        assert_pages_print_what_they_show(&pages);
    }
}

/// The text with all its dates moved by some years.
fn with_dates_moved(text: &str, years: i32) -> String {
    let mut moved = text.to_owned();
    for year in 2020..=2030 {
        moved = moved.replace(&format!("{year}-"), &format!("{}-", year + years));
    }
    moved
}

/// A page must work long after it was written. Moving its dates back shows that without touching any clock.
#[test]
fn the_pages_with_their_own_book_work_twenty_years_after_their_dates() {
    if !has_shell_tools() {
        return;
    }
    let app = TestApp::start();
    let folder = scratch_folder();
    let mut examples = vec![tool("examples/shell.sh")];
    examples.extend(pages_in("examples/tutorial"));
    examples.extend(pages_in("examples/nightly"));
    for example in examples {
        let copy = folder.path().join(example.strip_prefix(tool("")).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::write(copy, with_dates_moved(&std::fs::read_to_string(example).unwrap(), -20)).unwrap();
    }

    // The last page voids its renewal, and a void quote is listed too.
    for (page, portfolio, recorded_quotes) in [
        ("docs/tutorial.md", "tutorial", 1),
        ("docs/start/policy-admin.md", "policy-admin", 29),
        ("docs/how-to/run-a-nightly-job.md", "nightly", 2),
        ("docs/how-to/renew.md", "renewals", 30),
    ] {
        let text = with_dates_moved(&std::fs::read_to_string(tool(page)).unwrap(), -20);
        // The tutorial's last step is on the demo's book, whose dates cannot be moved.
        let (own_steps, _) = text.split_once("## 10. Quote a broker's pack").unwrap_or((&text, ""));
        let printed = run(&steps(own_steps), folder.path(), &app.address, ADMIN_KEY).concat();
        assert!(!printed.contains("curl: ") && !printed.contains("credrate: "), "{page}: {printed}");
        assert_eq!(app.at(portfolio).items("/quotes").len(), recorded_quotes, "{page}");
    }
}

#[test]
fn the_nightly_page_shows_the_change_that_it_sends() {
    let shown = code_blocks(include_str!("../../docs/how-to/run-a-nightly-job.md"), "json");
    assert_eq!(shown, [include_str!("../../examples/nightly/night.json")]);
}

#[test]
fn only_white_space_and_what_the_dots_stand_for_may_differ() {
    for (printed, promised, is_same) in [
        ("{\n  \"a\": 1\n}", "{\"a\": 1}", true),
        ("12.34", "12.35", false),
        ("Renewal 01a2: 30 priced", "Renewal …: 30 priced", true),
        ("Renewal 01a2: 29 priced", "Renewal …: 30 priced", false),
        ("0.0672 and 0.0704", "0.06… or 0.07…", false),
        ("an error", "", false),
    ] {
        assert_eq!(is_as_promised(printed, promised), is_same, "{printed} against {promised}");
    }
}
