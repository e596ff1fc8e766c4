//! `portent inspect`.

use std::io::{self, Write};
use std::path::Path;

use crate::arguments::{AnswerFormat, InspectArguments};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::log;
use crate::output::{json, warn};

pub fn inspect(options: &InspectArguments) -> Result {
    let trace = options.events.trace.as_deref().filter(|path| *path != Path::new("-"));
    protect(&[trace.unwrap_or(Path::new("/dev/stdin"))], &[])?;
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
