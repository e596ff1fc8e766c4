//! The commands in the README and the manual, with the output that they show.
//!
//! In a `console` block, a line that starts with `$ ` is run by `sh` beside a copy of `examples`, and the lines after
//! it are its output. Lines that start with `> ` continue the command.
//! A line `...` stands for any lines. An `ltl` block must be a specification that `check` accepts.
#![cfg(all(feature = "cli", unix))]

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Folder, PROGRAM, copy, project};

fn pages() -> Vec<PathBuf> {
    let manual = std::fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    manual
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([project("README.md")])
        .collect()
}

fn blocks<'a>(text: &'a str, language: &str) -> Vec<&'a str> {
    text.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..])),
        [first, rest @ ..] => printed.first() == Some(first) && matches(rest, &printed[1..]),
    }
}

#[test]
fn commands_print_what_the_pages_show() {
    let mut commands = 0;
    let search = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let folder = Folder::new();
        copy(&project("examples"), &folder.path("examples"));
        for spec in blocks(&text, "ltl") {
            let done = folder.write("block.ltl", spec).line("check block.ltl");
            assert!(done.status == 0 && done.err.is_empty(), "{}: {done:?}", page.display());
        }
        for step in
            blocks(&text, "console").into_iter().flat_map(|block| block.strip_prefix("$ ").unwrap().split("\n$ "))
        {
            let step = step.replace("\\\n> ", "").replace("\\\n", "").replace("cargo run --release --", "portent");
            let end = step.match_indices('\n').map(|(at, _)| at).find(|&at| !step[at..].starts_with("\n> "));
            let (command, shown) = end.map_or((&*step, ""), |end| (&step[..end], &step[end + 1..]));
            let command = command.replace("\n> ", "\n");
            let output = Command::new("sh")
                .args(["-c", &format!("exec 2>&1; {command}")])
                .env("PATH", &search)
                .current_dir(folder.path(""))
                .output()
                .unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            let is_shown = matches(&shown.lines().collect::<Vec<_>>(), &printed.lines().collect::<Vec<_>>());
            assert!(is_shown, "{}: `{command}` prints\n{printed}", page.display());
            commands += 1;
        }
    }
    assert!(commands > 10);
}

#[test]
fn the_readme_opens_with_an_example_that_can_be_pasted() {
    let text = std::fs::read_to_string(project("README.md")).unwrap();
    let folder = Folder::new();
    let script = blocks(&text, "sh")[0].replace("cargo run --release --", "\"$0\"");
    let output = Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(folder.path("")).output().unwrap();
    assert_eq!(String::from_utf8([output.stderr, output.stdout].concat()).unwrap(), blocks(&text, "text")[0]);
}

#[test]
fn links_lead_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.starts_with("http") && !target.contains(' ')) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let has_heading = || {
                let text = std::fs::read_to_string(&file).unwrap().to_lowercase().replace([',', '`', ':'], "");
                text.lines()
                    .filter_map(|line| line.strip_prefix('#'))
                    .any(|title| title.trim_matches(['#', ' ']).replace(' ', "-") == anchor)
            };
            assert!(file.exists() && (anchor.is_empty() || has_heading()), "{}: {target}", page.display());
        }
    }
}
