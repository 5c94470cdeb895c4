//! Checks the manual's links, and the routes and files that it names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).canonicalize().unwrap()
}

/// Every file under a folder whose name has this extension.
pub fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|actual| actual == extension) {
            files.push(path);
        }
    }
    files
}

#[derive(Default)]
struct Page {
    links: Vec<String>,
    anchors: BTreeSet<String>,
    /// The texts in backticks.
    code_spans: Vec<String>,
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let is_kept = |mark: &char| mark.is_alphanumeric() || matches!(mark, ' ' | '-' | '_');
    heading.to_lowercase().chars().filter(is_kept).collect::<String>().replace(' ', "-")
}

impl Page {
    fn parse(text: &str) -> Self {
        let mut page = Self::default();
        let mut heading = String::new();
        for event in Parser::new_ext(text, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.to_string());
                }
                Event::Start(Tag::Heading { .. }) => heading.clear(),
                Event::End(TagEnd::Heading(_)) => {
                    page.anchors.insert(anchor_of(&heading));
                }
                Event::Text(text) => heading += &text,
                Event::Code(code) => {
                    heading += &code;
                    page.code_spans.push(code.to_string());
                }
                _ => {}
            }
        }
        page
    }

    /// The links to other hosts are left out, because the tests need no network.
    fn local_links(&self) -> impl Iterator<Item = &str> {
        self.links.iter().map(String::as_str).filter(|link| !link.contains("://"))
    }
}

fn manual() -> BTreeMap<PathBuf, Page> {
    let mut paths = files_under(&root().join("docs"), "md");
    paths.push(root().join("README.md"));
    let with_page = |path: PathBuf| {
        let page = Page::parse(&std::fs::read_to_string(&path).unwrap());
        (path, page)
    };
    paths.into_iter().map(with_page).collect()
}

/// The file that a link leads to. Returns `None` if the file or the heading does not exist.
fn follow(manual: &BTreeMap<PathBuf, Page>, from: &Path, link: &str) -> Option<PathBuf> {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target =
        if file.is_empty() { from.to_owned() } else { from.parent()?.join(file).canonicalize().ok()? };
    if anchor.is_empty() || manual.get(&target)?.anchors.contains(anchor) { Some(target) } else { None }
}

#[test]
fn no_link_is_broken() {
    let manual = manual();
    let mut broken = Vec::new();
    for (path, page) in &manual {
        for link in page.local_links() {
            if follow(&manual, path, link).is_none() {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_missing_file_and_a_missing_heading_are_found() {
    let manual = manual();
    let readme = root().join("README.md");
    assert!(follow(&manual, &readme, "docs/README.md#how-to").is_some());
    for link in ["docs/no-such-page.md", "docs/README.md#no-such-heading", "#how-to"] {
        assert_eq!(follow(&manual, &readme, link), None, "{link}");
    }
}

#[test]
fn the_index_lists_every_page() {
    let manual = manual();
    let index = root().join("docs/README.md");
    let mut listed = BTreeSet::from([root().join("README.md"), index.clone()]);
    listed.extend(manual[&index].local_links().filter_map(|link| follow(&manual, &index, link)));
    let unlisted: Vec<&PathBuf> = manual.keys().filter(|path| !listed.contains(*path)).collect();
    assert!(unlisted.is_empty(), "{unlisted:#?}");
}

#[test]
fn every_route_that_the_manual_names_exists() {
    let document: serde_json::Value =
        serde_json::from_str(include_str!("../../openapi/openapi.json")).unwrap();
    let mut named = 0;
    for (path, page) in manual() {
        for span in page.code_spans {
            let Some((method, address)) = span.split_once(" /v1/") else { continue };
            let route = format!("/v1/{}", address.split('?').next().unwrap());
            let operation = &document["paths"][&route][method.to_lowercase()];
            assert!(operation.is_object(), "{} names {span}", path.display());
            named += 1;
        }
    }
    assert!(named > 50, "only {named} routes were found in the manual");
}

#[test]
fn every_page_that_the_code_names_exists() {
    for folder in ["src", "benches", "tests/service"] {
        for file in files_under(&root().join(folder), "rs") {
            let source = std::fs::read_to_string(&file).unwrap();
            for (start, _) in source.match_indices("docs/") {
                let is_part_of_path = |mark: &char| mark.is_alphanumeric() || matches!(mark, '/' | '-' | '.');
                let named: String = source[start..].chars().take_while(is_part_of_path).collect();
                let named = named.trim_end_matches('.');
                assert!(
                    !named.ends_with(".md") || root().join(named).exists(),
                    "{} names {named}",
                    file.display()
                );
            }
        }
    }
}
