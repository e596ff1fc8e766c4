//! `portent run`.

use std::io::IsTerminal;
use std::sync::Arc;

use super::arguments::{Report, Run};
use super::feed::{Feed, Observer};
use super::output::{complain, warn};
use super::report::Reporter;
use super::state::{StateFile, catch_signals};
use super::{Failure, Outcome};
use crate::session::{Engine, Tally};
use crate::trace::Origin;

pub fn run(options: &Run) -> Outcome {
    let (origin, mut job) =
        (options.rules.trace(&options.events.trace)?, options.rules.job(options.events.close_when.as_ref())?);
    job.facts = options.events.data.read_facts()?;
    let mut state = options.state.as_deref().map(|path| StateFile::open(path, &job)).transpose()?;
    let monitor = match &state {
        Some(state) => state.monitor(&mut job)?,
        None => job.monitor()?,
    };
    let (mut engine, stop) = (Engine::new(&monitor), Arc::default());
    let tallies = state.as_mut().map(|state| state.restore(&mut engine)).transpose()?.flatten();
    options.events.data.load(&mut engine, job.facts)?;
    let names: Vec<String> = monitor.properties().map(String::from).collect();
    let tallies = tallies.unwrap_or_else(|| vec![Tally::default(); names.len()]);
    let mut reporter = Reporter::new(options.report, options.format, names, tallies);
    if state.is_some() {
        catch_signals(&stop)?;
    }
    let (name, is_file, resumed) =
        (origin.name(), matches!(origin, Origin::File(_)), state.as_ref().map(|_| engine.cases.opened));
    if !is_file && std::io::stdin().is_terminal() {
        complain("note", &"reading events from the terminal, header first; Ctrl-D ends them");
    }
    // A bar and a stream of verdicts would write over each other.
    let shows_progress = options.report == Report::Summary || !std::io::stdout().is_terminal();
    let mut feed = Feed::new(&mut engine, &options.events);
    feed.resumed = resumed;
    let (fed, events, line) = (feed.run(origin, &mut reporter, &stop, shows_progress), feed.events, feed.last_line);
    let flushed = reporter.paused();
    // After bad input the state stays as it was, so that the mended file can be run again.
    if let Some(state) = state.filter(|_| !matches!(fed, Err(Failure::Error(_)))) {
        state.save(&monitor, &engine, &reporter.tallies)?;
    }
    match fed? {
        true if events == 0 => warn(&format!("{name} has no events, so it has no verdict")),
        false if is_file => warn(&format!("stopped after line {line} of {name}; the state is saved")),
        _ => {}
    }
    flushed.and_then(|()| reporter.finish(&engine))
}
