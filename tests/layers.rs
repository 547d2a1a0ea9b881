//! Imports go one way: down the layers of docs/architecture.md, and in no circle among the files of a folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type ModulePath = Vec<String>;

/// For each module of a crate, the paths that its code names, from the crate's root.
fn imports(folder: &Path, module: &[String], found: &mut BTreeMap<ModulePath, Vec<ModulePath>>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let mut own = module.to_vec();
        if !["mod", "lib"].contains(&stem) {
            own.push(stem.to_owned());
        }
        if path.is_dir() {
            imports(&path, &own, found);
        } else if path.extension().is_some_and(|ending| ending == "rs")
            && stem != "main"
            && stem != "tests"
        {
            let paths = named_paths(&std::fs::read_to_string(&path).unwrap(), &own);
            found.insert(own, paths);
        }
    }
}

fn named_paths(source: &str, module: &[String]) -> Vec<ModulePath> {
    let product = source.split("#[cfg(test)]").next().unwrap();
    let lines = product
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join(" ");
    let mut paths = Vec::new();
    for (root, base) in [
        ("crate::", &[][..]),
        ("super::", &module[..module.len().saturating_sub(1)]),
    ] {
        for (at, _) in code.match_indices(root) {
            expand(&code[at + root.len()..], base.to_vec(), &mut paths);
        }
    }
    paths
}

/// Reads `a::{b, c::d}` at the start of `text`, and gives the text after it.
fn expand<'a>(text: &'a str, mut path: ModulePath, paths: &mut Vec<ModulePath>) -> &'a str {
    let mut text = text.trim_start();
    if let Some(inside) = text.strip_prefix('{') {
        text = inside;
        while !text.trim_start().starts_with('}') {
            text = expand(text, path.clone(), paths);
            text = text[text.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return &text.trim_start()[1..];
    }
    let end = text
        .find(|c: char| !c.is_alphanumeric() && c != '_')
        .unwrap();
    path.push(text[..end].to_owned());
    match text[end..].strip_prefix("::") {
        Some(rest) => expand(rest, path, paths),
        None => {
            paths.push(path);
            &text[end..]
        }
    }
}

/// Pairs of a module and one that it uses. A name that the root exports counts for the module that it comes from.
fn edges(root: &str) -> BTreeSet<(ModulePath, ModulePath)> {
    let mut modules = BTreeMap::new();
    imports(Path::new(root), &[], &mut modules);
    let mut exports = Vec::new();
    let lib = std::fs::read_to_string(Path::new(root).join("lib.rs")).unwrap();
    for (at, keyword) in lib.match_indices("\npub use ") {
        expand(&lib[at + keyword.len()..], Vec::new(), &mut exports);
    }
    let mut edges = BTreeSet::new();
    for (module, paths) in modules.iter().filter(|(module, _)| !module.is_empty()) {
        for path in paths {
            let is_module = modules.contains_key(&path[..1]);
            let export = exports.iter().find(|export| export.last() == path.first());
            let path = export.filter(|_| !is_module).unwrap_or(path);
            let mut prefixes = (1..=path.len()).rev().map(|length| &path[..length]);
            if let Some(target) = prefixes.find(|prefix| modules.contains_key(*prefix)) {
                edges.insert((module.clone(), target.to_vec()));
            }
        }
    }
    edges
}

#[test]
fn each_module_uses_only_those_above_it_in_the_table() {
    let page = std::fs::read_to_string("docs/architecture.md").unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `src/"));
    let cells = rows.map(|row| row.split('|').nth(1).unwrap());
    let names = cells.flat_map(|cell| cell.split(','));
    let layers: Vec<&str> = names
        .map(|name| name.trim_matches([' ', '`']).trim_start_matches("src/"))
        .collect();
    let rank = |module: &ModulePath| {
        let place = layers.iter().position(|layer| *layer == module[0]);
        place.unwrap_or_else(|| panic!("docs/architecture.md has no row for {}", module[0]))
    };
    let edges = edges("src");
    assert!(edges.len() > 300);
    let upward: Vec<_> = edges
        .iter()
        .filter(|(user, used)| rank(user) < rank(used))
        .collect();
    assert!(upward.is_empty(), "{upward:?}");
}

#[test]
fn no_files_of_one_folder_import_each_other_in_a_circle() {
    for root in ["src", "sims/drone2d/src", "python/src"] {
        // Each edge is lifted to the two siblings that hold its ends. A module and its own parts are not siblings.
        let mut left = BTreeSet::new();
        for (user, used) in edges(root) {
            let shared = user.iter().zip(&used).take_while(|(a, b)| a == b).count();
            if shared < user.len() && shared < used.len() {
                left.insert((user[..=shared].join("::"), used[..=shared].join("::")));
            }
        }
        loop {
            let users: BTreeSet<String> = left.iter().map(|(user, _)| user.clone()).collect();
            let used: BTreeSet<String> = left.iter().map(|(_, used)| used.clone()).collect();
            let before = left.len();
            left.retain(|edge| used.contains(&edge.0) && users.contains(&edge.1));
            if left.len() == before {
                break;
            }
        }
        assert!(left.is_empty(), "{root}: {left:?}");
    }
}
