//! `portent inspect`.

use std::io::{self, Write};
use std::path::Path;

use crate::arguments::{AnswerFormat, InspectArguments, LogArguments};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::log;
use crate::output::{json, warn};

pub fn inspect(options: &InspectArguments) -> Result {
    let trace = options.events.trace.as_deref().filter(|path| *path != Path::new("-"));
    protect(&[trace.unwrap_or(Path::new("/dev/stdin"))], &[])?;
    warn_of_options_for_rules(&options.events);
    let inspection = log(&options.events, trace)?.inspect()?;
    inspection.warnings.iter().for_each(|warning| warn(warning));
    let text = match options.format {
        _ if options.starter => inspection.starter(),
        AnswerFormat::Text => inspection.to_string(),
        AnswerFormat::Jsonl => json(&inspection) + "\n",
    };
    io::stdout().write_all(text.as_bytes())?;
    Ok(Exit::Satisfied)
}

/// `inspect` accepts all of `run`'s options for a log, so that a command line can be copied from one to the other.
fn warn_of_options_for_rules(events: &LogArguments) {
    let options = [
        ("--facts", !events.data.facts.is_empty()),
        ("--table", !events.data.table.is_empty()),
        ("--now", events.now.is_some()),
        ("--close-when", events.close_when.is_some()),
    ];
    for (option, _) in options.iter().filter(|(_, is_given)| *is_given) {
        warn(&format!("`{option}` has no effect here, because `inspect` runs no rules"));
    }
}
