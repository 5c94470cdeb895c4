//! The source's folders import one way, and no folder's files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A folder may import those in the rows before its own.
const ORDER: [&[&str]; 12] = [
    &["credibility", "notices"],
    &["book"],
    &["methods"],
    &["fitting"],
    &["quoting"],
    &["spreadsheet"],
    &["files", "store"],
    &["service"],
    &["http"],
    &["jobs", "api", "web"],
    &["cli"],
    &["released"],
];

type Module = Vec<String>;

/// The paths in a tree such as `a::{b, c::d}`, up to the first mark that cannot be part of it.
fn paths_in(text: &str) -> Vec<Module> {
    let mut paths = Vec::new();
    let mut open = Vec::new();
    let mut path = Module::new();
    let is_word = |mark: char| mark.is_alphanumeric() || mark == '_';
    for piece in text.split_inclusive(|mark| !is_word(mark)) {
        path.extend(
            Some(piece.trim_end_matches(|mark| !is_word(mark)).to_owned()).filter(|word| !word.is_empty()),
        );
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
        ["crate::", "super::"].into_iter().flat_map(|root| code.match_indices(root)).map(|(at, _)| at);
    let absolute = |path: Module| {
        let ups = path.iter().take_while(|word| *word == "super").count();
        if ups == 0 {
            path[1..].to_vec()
        } else {
            [&module[..module.len().saturating_sub(ups)], &path[ups..]].concat()
        }
    };
    starts
        .filter(|&at| !code[..at].ends_with("::") && !code[..at].ends_with("pub(in "))
        .flat_map(|at| paths_in(&code[at..]))
        .map(absolute)
        .collect()
}

/// Tests may import anything, so their files are left out.
fn sources(folder: &Path, module: &Module, found: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if name == "mod" { module.clone() } else { [module.clone(), vec![name]].concat() };
        if path.is_dir() {
            sources(&path, &own, found);
        } else if path.extension().is_some_and(|ending| ending == "rs")
            && !["lib", "main", "testing", "tests"].contains(&own[own.len() - 1].as_str())
        {
            found.insert(own, std::fs::read_to_string(path).unwrap());
        }
    }
}

fn faults(sources: &BTreeMap<Module, String>) -> BTreeSet<String> {
    let row = |folder: &str| ORDER.iter().position(|folders| folders.contains(&folder));
    let mut faults = BTreeSet::new();
    // Between the children of one folder.
    let mut edges = BTreeSet::<(Module, Module)>::new();
    for (module, source) in sources {
        for path in imports(module, source).into_iter().filter(|path| !path.is_empty()) {
            let shared = module.iter().zip(&path).take_while(|(one, other)| one == other).count();
            let skips_service = ["api", "web", "http"].contains(&module[0].as_str()) && path[0] == "store";
            if shared == 0 && (skips_service || row(&path[0]).is_none() || row(&path[0]) >= row(&module[0])) {
                faults.insert(format!("{} imports {}", module.join("::"), path[0]));
            } else if shared > 0
                && shared < module.len().min(path.len())
                && sources.contains_key(&path[..=shared])
            {
                edges.insert((module[..=shared].to_vec(), path[..=shared].to_vec()));
            }
        }
    }
    // What cannot be peeled off at either end lies on a circle.
    loop {
        let before = edges.clone();
        edges.retain(|(from, to)| {
            before.iter().any(|edge| edge.0 == *to) && before.iter().any(|edge| edge.1 == *from)
        });
        if edges.len() == before.len() {
            break;
        }
    }
    faults.extend(
        edges.iter().map(|(from, to)| format!("in a circle: {} imports {}", from.join("::"), to.join("::"))),
    );
    faults
}

#[test]
fn imports_point_one_way() {
    let mut all = BTreeMap::new();
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Module::new(), &mut all);
    assert_eq!(faults(&all), BTreeSet::new());
}

#[test]
fn an_import_against_the_order_and_a_circle_are_found() {
    let files = [
        ("book::a", "use super::{b::B, Book};\nfn f() { crate::quoting::price() }"),
        ("book::b", "use crate::book::a::A;"),
        ("web", "use crate::{service::Service, store::Db};"),
    ];
    let found = faults(
        &files.map(|(module, source)| (module.split("::").map(String::from).collect(), source.into())).into(),
    );
    let wanted = [
        "book::a imports quoting",
        "in a circle: book::a imports book::b",
        "in a circle: book::b imports book::a",
        "web imports store",
    ];
    assert_eq!(found, wanted.map(String::from).into());
}

/// The library lets a program make a warning of any code. One made so by the engine would be missing from the manual.
#[test]
fn the_engine_makes_its_warnings_from_the_list() {
    let mut all = BTreeMap::new();
    sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Module::new(), &mut all);
    all.retain(|module, _| module[0] != "released");
    for (module, source) in all {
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

    let mut all = BTreeMap::new();
    sources(&folder, &Module::new(), &mut all);
    for (module, source) in all {
        let names_a_lint = source.contains("private_interfaces") || source.contains("private_bounds");
        assert!(!names_a_lint, "{} must not lift the lints that keep those types private", module.join("::"));
    }
}
