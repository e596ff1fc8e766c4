//! `portent run`.

use std::io::IsTerminal;
use std::path::Path;

use portent::{Log, Service, Specification};

use crate::arguments::{Advance, OnBadRow, RecordFormat, Report, RunArguments};
use crate::failure::{Exit, Failure, Result};
use crate::files::protect;
use crate::inputs::{log, paths, specification};
use crate::output::complain;
use crate::progress::{ProgressBar, with_spinner};
use crate::records::{RecordOptions, RecordPrinter, TextFormat};
use crate::signals::catch_signals;

pub fn run(options: &RunArguments) -> Result {
    let events = &options.events;
    let operation = &options.operation;
    let trace = options.rules.trace(&options.events.trace)?;
    let written = [&options.state, &operation.output, &operation.rejects, &operation.metrics];
    protect(
        &paths(&options.rules, Some(&events.data), trace),
        &written.into_iter().flatten().map(|path| &**path).collect::<Vec<&Path>>(),
    )?;
    #[cfg(feature = "parquet")]
    if options.format == RecordFormat::Parquet {
        crate::parquet::refuse_options(options)?;
    }
    let log = options.carry.iter().fold(log(events, trace)?, Log::carry);
    let rules =
        specification(&options.rules, &options.property, events.close_when.as_deref())?.facts(events.data.facts()?);
    let started = with_spinner(rules, |rules| service(rules, options).start())?;
    let layout = match options.format {
        RecordFormat::Text => TextFormat::Text,
        RecordFormat::Jsonl => TextFormat::Jsonl,
        RecordFormat::Csv => TextFormat::Csv,
        #[cfg(feature = "parquet")]
        RecordFormat::Parquet => return crate::parquet::write(started, log, options),
    };
    // A bar and a stream of verdicts would write over each other.
    let shows_progress =
        options.report == Report::Summary || operation.output.is_some() || !std::io::stdout().is_terminal();
    let progress = ProgressBar::new(trace.filter(|_| shows_progress && !operation.follow));
    let record_options = RecordOptions {
        layout,
        carried: options.carry.clone(),
        report: options.report,
        has_message: options.report == Report::Violations && started.monitor().has_messages(),
        has_now: options.passes_time() && !matches!(options.report, Report::Final | Report::Summary),
    };
    let mut printer = RecordPrinter::new(record_options, started.monitor().properties(), started.output()?, progress);
    started.note().map_or(Ok(()), |note| printer.go_on_from(note))?;
    if options.state.is_some() || operation.follow {
        catch_signals(&printer.stop)?;
    }
    if trace.is_none() && std::io::stdin().is_terminal() {
        complain("note", &"reading events from the terminal, header first; Ctrl-D ends them");
    }
    match started.run(log, &mut printer) {
        Ok(summary) => Ok(Exit::of(summary.failures() > 0, summary.has_violations())),
        // With a state, the error says that it is not saved.
        Err(_) if printer.is_pipe_closed && options.state.is_none() => Err(Failure::ClosedPipe),
        Err(error) => Err(error.into()),
    }
}

impl RunArguments {
    pub fn passes_time(&self) -> bool {
        self.events.now.is_some() || self.operation.advance.is_some()
    }
}

fn service(rules: &Specification, options: &RunArguments) -> Service {
    let operation = &options.operation;
    let mut service = Service::new(rules).report(options.report.into());
    service = options.max_obligations.into_iter().fold(service, Service::max_obligations);
    service = options.state.iter().fold(service, Service::state);
    service = operation.checkpoint_every.iter().fold(service, Service::checkpoint_every);
    service = operation.output.iter().fold(service, Service::output);
    service = operation.rejects.iter().fold(service, Service::rejects);
    service = operation.metrics.iter().fold(service, Service::metrics);
    service = operation.lateness.iter().fold(service, Service::lateness);
    service = operation.expire.iter().fold(service, Service::expire);
    service = match operation.advance {
        None => service,
        Some(Advance::Rows) => service.advance(portent::Advance::Rows),
        Some(Advance::Wall) => service.advance(portent::Advance::Wall),
    };
    service = if operation.on_bad_row == OnBadRow::Skip { service.skip_bad_rows() } else { service };
    service = if operation.follow { service.follow() } else { service };
    service = if operation.resume { service.resume() } else { service };
    if operation.upgrade { service.upgrade() } else { service }
}

impl From<Report> for portent::Report {
    fn from(report: Report) -> portent::Report {
        match report {
            Report::Changes => portent::Report::Changes,
            Report::Every => portent::Report::Every,
            Report::Final => portent::Report::Final,
            Report::Summary => portent::Report::Summary,
            Report::Violations => portent::Report::Violations,
        }
    }
}
