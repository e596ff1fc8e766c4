//! `portent run`.

use std::io::IsTerminal;

use portent::Session;

use crate::arguments::{Report, Run};
use crate::failure::{Exit, Failure, Result};
use crate::files::protect;
use crate::inputs::{log, paths, specification};
use crate::output::{complain, warn};
use crate::progress::{ProgressBar, with_spinner};
use crate::report::{Extras, Printer};
use crate::state::{StateFile, catch_signals};

pub fn run(options: &Run) -> Result {
    let (events, trace) = (&options.events, options.rules.trace(&options.events.trace)?);
    protect(&paths(&options.rules, Some(&events.data), trace), &Vec::from_iter(options.state.as_deref()))?;
    let rules =
        specification(&options.rules, &options.property, events.close_when.as_deref())?.facts(events.data.facts()?);
    let state = options.state.as_deref().map(StateFile::lock).transpose()?;
    let mut session = with_spinner(rules, |rules| match &state {
        Some(state) => state.resume(rules),
        None => Ok(rules.session()?),
    })?;
    session.set_report(match options.report {
        Report::Changes => portent::Report::Changes,
        Report::Every => portent::Report::Every,
        Report::Final => portent::Report::Final,
        Report::Summary => portent::Report::Summary,
        Report::Violations => portent::Report::Violations,
    });
    options.max_obligations.into_iter().for_each(|most| session.set_max_obligations(most));
    // A bar and a stream of verdicts would write over each other.
    let shows_progress = options.report == Report::Summary || !std::io::stdout().is_terminal();
    let progress = ProgressBar::new(trace.filter(|_| shows_progress));
    let extras = Extras {
        violations: options.report == Report::Violations,
        now: events.now.is_some() && !matches!(options.report, Report::Final | Report::Summary),
    };
    let mut printer = Printer::new(options.format, extras, session.monitor().properties(), progress);
    if state.is_some() {
        catch_signals(&printer.stop)?;
    }
    if trace.is_none() && std::io::stdin().is_terminal() {
        complain("note", &"reading events from the terminal, header first; Ctrl-D ends them");
    }
    let log = log(events, trace)?;
    let (name, run) = (log.name(), session.run(log, &mut printer));
    let Some(state) = state else {
        return run.map_err(|error| printer.failure_for(error)).and_then(|_| finish(session, options, &mut printer));
    };
    if let Some(error) = run.as_ref().err().filter(|error| error.is_past_limit()) {
        state.save(&session.save())?;
        return Err(Failure::Error(format!("{error}; the state up to and including that line is saved")));
    } else if options.report == Report::Violations {
        // The cases go on in the next run, so what is open is no violation yet.
        session.set_report(portent::Report::Summary);
    }
    // After bad input the state stays as it was, so that the mended file can be run again.
    let run = run.map_err(|error| state.unsaved(printer.failure_for(error)))?;
    let saved = session.save();
    if run.is_complete {
        let exit = finish(session, options, &mut printer).map_err(|failure| state.unsaved(failure))?;
        return state.save(&saved).map(|()| exit);
    }
    // After a signal the terminal may be gone, and what is left to write can be had again from the state.
    state.save(&saved)?;
    if trace.is_some() {
        warn(&format!("stopped after line {} of {name}; the state is saved", run.last_line));
    }
    finish(session, options, &mut printer)
}

/// Reports the cases that are still open, and then the summary.
fn finish(session: Session, options: &Run, printer: &mut Printer) -> Result {
    let summary = session.finish(printer).map_err(|error| printer.failure_for(error))?;
    if options.report == Report::Summary && summary.tallies().iter().any(|tally| tally.cases() > 0) {
        printer.write_summary(&summary)?;
    }
    Ok(Exit::of(summary.failures() > 0, summary.has_violations()))
}
