//! The order of imports that `docs/architecture.md` describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A part of the library may use only those before it.
const ORDER: [&str; 28] = [
    "error",
    "limits",
    "runtime",
    "logic",
    "qe",
    "automata",
    "monitor",
    "words",
    "input",
    "syntax",
    "registers",
    "program",
    "plan",
    "exec",
    "lookahead",
    "tracking",
    "facts",
    "emit",
    "engine",
    "store",
    "session",
    "service",
    "guard",
    "explain",
    "inspect",
    "report",
    "specification",
    "arrow",
];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => {
            Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then(|| path.to_path_buf()))
        }
    }
}

/// The modules that follow `prefix` in the code at a path, leaving out comments and tests.
fn imports(path: &Path, prefix: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for file in files(path).into_iter().filter(|file| !file.ends_with("tests.rs")) {
        let text = std::fs::read_to_string(file).unwrap();
        let code = text.lines().take_while(|line| !["#[test]", "mod tests {"].contains(line));
        for rest in code.filter(|line| !line.trim_start().starts_with("//")).flat_map(|line| line.split(prefix).skip(1))
        {
            found.insert(rest.chars().take_while(|&letter| letter.is_ascii_lowercase() || letter == '_').collect());
        }
    }
    found
}

fn parts(folder: &Path) -> BTreeMap<String, PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.file_stem().unwrap().to_str().unwrap().to_string(), path)).collect()
}

#[test]
fn a_folder_uses_only_those_before_it() {
    let parts = parts(&source());
    for (name, path) in parts.iter().filter(|(name, _)| !["lib", "bin", "testing"].contains(&name.as_str())) {
        let place =
            ORDER.iter().position(|part| part == name).unwrap_or_else(|| panic!("`{name}` has no place in the order"));
        for used in imports(path, "crate::").into_iter().filter(|used| parts.contains_key(used)) {
            assert!(ORDER[..=place].contains(&used.as_str()), "`{name}` uses `{used}`, which does not come before it");
        }
    }
}

#[test]
fn the_files_around_a_session_import_each_other_in_no_circle() {
    for folder in ["facts", "engine", "store", "session"] {
        let mut left: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (name, path) in parts(&source().join(folder)) {
            let prefix = if path.is_dir() { format!("crate::{folder}::") } else { "super::".into() };
            let mut used = imports(&path, &prefix);
            used.remove(&name);
            left.insert(name, used);
        }
        while let Some(name) =
            left.iter().find(|(_, used)| used.iter().all(|used| !left.contains_key(used))).map(|(name, _)| name.clone())
        {
            left.remove(&name);
        }
        assert!(left.is_empty(), "these files of `{folder}` are in a circle, or use one: {left:?}");
    }
}
