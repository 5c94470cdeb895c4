//! The source's folders import one way, and no folder's files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A folder may import only the folders in earlier rows.
const ORDER: [&[&str]; 13] = [
    &["credibility", "notices"],
    &["book"],
    &["methods"],
    &["fitting"],
    &["quoting"],
    &["spreadsheet"],
    &["files", "store"],
    &["service"],
    &["documents"],
    &["http"],
    &["jobs", "api", "web"],
    &["cli"],
    &["released"],
];

type Module = Vec<String>;

/// The paths in a tree such as `a::{b, c::d}`, up to the first mark that cannot be part of it.
fn paths_in(text: &str) -> Vec<Module> {
    let mut paths = Vec::new();
    // For each brace that is still open, the length of the path before it.
    let mut open = Vec::new();
    let mut path = Module::new();
    let is_word = |mark: char| mark.is_alphanumeric() || mark == '_';
    for piece in text.split_inclusive(|mark| !is_word(mark)) {
        let word = piece.trim_end_matches(|mark| !is_word(mark));
        if !word.is_empty() {
            path.push(word.to_owned());
        }
        match piece.chars().last() {
            Some(':') => {}
            Some('{') => open.push(path.len()),
            Some(' ' | '\n') if !open.is_empty() => {}
            Some(mark @ (',' | '}')) if !open.is_empty() => {
                paths.push(path.clone());
                path.truncate(open[open.len() - 1]);
                if mark == '}' {
                    open.pop();
                }
            }
            _ => break,
        }
    }
    paths.push(path);
    paths
}

/// The paths from the crate's root that a module's source names.
fn imports(module: &Module, source: &str) -> Vec<Module> {
    let code: Vec<&str> = source
        .lines()
        .take_while(|line| *line != "#[cfg(test)]")
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let code = code.join("\n");
    let starts =
        ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root)).map(|(start, _)| start);
    let absolute = |path: Module| {
        let ups = path.iter().take_while(|word| *word == "super").count();
        if ups == 0 {
            path[1..].to_vec()
        } else {
            [&module[..module.len().saturating_sub(ups)], &path[ups..]].concat()
        }
    };
    starts
        .filter(|&start| !code[..start].ends_with("::") && !code[..start].ends_with("pub(in "))
        .flat_map(|start| paths_in(&code[start..]))
        .map(absolute)
        .collect()
}

/// Adds the source of each module under `folder`. Tests may import anything, so their files are left out.
fn collect_sources(folder: &Path, parent: &Module, sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let mut module = parent.clone();
        if name != "mod" {
            module.push(name);
        }

        if path.is_dir() {
            collect_sources(&path, &module, sources);
        } else if path.extension().is_some_and(|ending| ending == "rs")
            && !["lib", "main", "testing", "tests"].contains(&module.last().unwrap().as_str())
        {
            sources.insert(module, std::fs::read_to_string(path).unwrap());
        }
    }
}

fn crate_sources() -> BTreeMap<Module, String> {
    let mut sources = BTreeMap::new();
    collect_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Module::new(), &mut sources);
    sources
}

/// Whether one top-level folder may import another. The folders that handle requests must reach
/// the store through the service.
fn may_import(importer: &str, imported: &str) -> bool {
    let row = |folder: &str| ORDER.iter().position(|folders| folders.contains(&folder));
    let skips_service = ["api", "web", "http"].contains(&importer) && imported == "store";
    match (row(importer), row(imported)) {
        (Some(importer_row), Some(imported_row)) => imported_row < importer_row && !skips_service,
        _ => false,
    }
}

/// Peels off the edges that nothing leads to or that lead nowhere, until only circles and their links remain.
fn edges_on_circles(mut edges: BTreeSet<(Module, Module)>) -> BTreeSet<(Module, Module)> {
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| {
            let leads_on = before.iter().any(|(next_from, _)| next_from == to);
            let is_reached = before.iter().any(|(_, previous_to)| previous_to == from);
            leads_on && is_reached
        });
        if edges.len() == before.len() {
            return edges;
        }
    }
}

fn faults(sources: &BTreeMap<Module, String>) -> BTreeSet<String> {
    let mut faults = BTreeSet::new();
    // The imports between the children of one folder.
    let mut edges = BTreeSet::<(Module, Module)>::new();
    for (module, source) in sources {
        for path in imports(module, source).into_iter().filter(|path| !path.is_empty()) {
            let shared = module.iter().zip(&path).take_while(|(left, right)| left == right).count();
            if shared == 0 {
                if !may_import(&module[0], &path[0]) {
                    faults.insert(format!("{} imports {}", module.join("::"), path[0]));
                }
            } else if shared < module.len().min(path.len()) && sources.contains_key(&path[..=shared]) {
                edges.insert((module[..=shared].to_vec(), path[..=shared].to_vec()));
            }
        }
    }

    for (from, to) in edges_on_circles(edges) {
        faults.insert(format!("in a circle: {} imports {}", from.join("::"), to.join("::")));
    }
    faults
}

#[test]
fn imports_point_one_way() {
    assert_eq!(faults(&crate_sources()), BTreeSet::new());
}

#[test]
fn an_import_against_the_order_and_a_circle_are_found() {
    let files = [
        ("book::a", "use super::{b::B, Book};\nfn f() { crate::quoting::price() }"),
        ("book::b", "use crate::book::a::A;"),
        ("web", "use crate::{service::Service, store::Db};"),
    ];
    let sources =
        files.map(|(module, source)| (module.split("::").map(String::from).collect(), source.into()));
    let wanted = [
        "book::a imports quoting",
        "in a circle: book::a imports book::b",
        "in a circle: book::b imports book::a",
        "web imports store",
    ];
    assert_eq!(faults(&sources.into()), wanted.map(String::from).into());
}

/// The library lets a program make a warning with any code. If the engine made a warning in that way,
/// its code would be missing from the manual.
#[test]
fn the_engine_makes_its_warnings_from_the_list() {
    let mut sources = crate_sources();
    sources.retain(|module, _| module[0] != "released");
    for (module, source) in sources {
        for call in ["Warning::new(", ".warning(", ".warn(\""] {
            assert!(!source.contains(call), "{} calls {call}; add a `Concern` instead", module.join("::"));
        }
    }
}

/// The engine's types that are free to change, by the file that declares them.
const FREE_TO_CHANGE: [(&str, &[&str]); 8] = [
    ("notices/refusal.rs", &["Refusal", "Fault", "Faults"]),
    ("book/mod.rs", &["Book"]),
    ("book/builder.rs", &["Builder", "Ties"]),
    ("book/column.rs", &["Column", "Values"]),
    ("book/delta.rs", &["Delta", "Retirement"]),
    ("book/money.rs", &["Money"]),
    ("book/table.rs", &["Table", "Series", "Row", "Entry", "Placement"]),
    ("files/field.rs", &["Kind"]),
];

/// The compiler refuses to export a `pub(crate)` type. With these lints it also refuses any
/// signature or field that names one and that a program can reach, however indirectly.
#[test]
fn the_library_cannot_pass_on_the_types_that_are_free_to_change() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let read = |file: &str| std::fs::read_to_string(folder.join(file)).unwrap();
    assert!(read("lib.rs").lines().any(|line| line == "#![deny(private_interfaces, private_bounds)]"));

    for (file, names) in FREE_TO_CHANGE {
        let source = read(file);
        let words: Vec<&str> = source.split(|mark: char| !mark.is_alphanumeric()).collect();
        for name in names {
            let is_private = |kind| words.windows(5).any(|five| five == ["pub", "crate", "", kind, name]);
            assert!(is_private("struct") || is_private("enum"), "{file} must declare {name} as pub(crate)");
        }
    }

    for (module, source) in crate_sources() {
        let names_a_lint = source.contains("private_interfaces") || source.contains("private_bounds");
        assert!(!names_a_lint, "{} must not lift the lints that keep those types private", module.join("::"));
    }
}
