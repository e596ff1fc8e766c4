//! Measures portent beside its peers, on inputs that it makes itself. `docs/performance.md` explains the figures.
//!
//! It stops with an error if two tools disagree about a verdict, and never because something is slow.

mod construction;
mod floors;
mod frames;
mod guard;
mod inputs;
mod measure;
mod mona;
mod queries;
mod service;
mod streams;

use measure::{Bench, BenchResult};

type Section = fn(&Bench) -> BenchResult;

const SECTIONS: [(&str, Section); 17] = [
    ("queries", queries::compare),
    ("obligations", queries::obligations),
    ("rule", streams::rule),
    ("fines", streams::fines),
    ("concert", streams::concert),
    ("cores", streams::cores),
    ("memory", streams::memory),
    ("growth", streams::growth),
    ("months", service::months),
    ("guard", guard::latency),
    ("frames", frames::compare),
    ("declare", streams::declare),
    ("dynamics", construction::dynamics),
    ("table", construction::table),
    ("hopeless", construction::hopeless),
    ("solving", construction::solving),
    ("mona", mona::compare),
];

fn main() -> BenchResult {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [first, name] = &arguments[..]
        && first == "floor"
    {
        return floors::run(name);
    }
    if let [first, events, open, length] = &arguments[..]
        && first == "stream"
    {
        return service::stream([events.parse()?, open.parse()?, length.parse()?]);
    }
    if arguments == ["airline"] {
        return guard::serve();
    }
    if let Some(unknown) = arguments.iter().find(|name| SECTIONS.iter().all(|section| section.0 != *name)) {
        return Err(format!("`{unknown}` is not one of {:?}", SECTIONS.map(|section| section.0)).into());
    }
    for (name, section) in SECTIONS
        .into_iter()
        .filter(|section| arguments.is_empty() || arguments.iter().any(|argument| argument == section.0))
    {
        // A child's peak memory starts at that of its parent, so each section has a process of its own.
        if arguments.len() == 1 {
            println!("\n== {name}");
            section(&Bench::new()?)?;
        } else if !std::process::Command::new(std::env::current_exe()?).arg(name).status()?.success() {
            return Err(format!("the section `{name}` has failed").into());
        }
    }
    Ok(())
}
