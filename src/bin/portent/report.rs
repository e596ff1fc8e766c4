//! `portent report`.

use std::io;
use std::path::Path;

use portent::Focus;

use crate::arguments::ReportArguments;
use crate::failure::{Exit, Result};
use crate::files::{protect, write_atomically};
use crate::inputs::{log, paths, specification};
use crate::output::{MessageSink, write_patiently};
use crate::progress::with_spinner;

pub fn report(options: &ReportArguments) -> Result {
    let events = &options.events;
    let trace = options.rules.trace(&options.events.trace)?;
    let output = Some(&*options.output).filter(|path| *path != Path::new("-"));
    protect(&paths(&options.rules, Some(&events.data), trace), output.as_slice())?;
    let rules =
        specification(&options.rules, &options.property, events.close_when.as_deref())?.facts(events.data.facts()?);
    let log = log(events, trace)?;
    let focus = options.only.iter().fold(Focus::new(), |focus, case| focus.case(case));
    let review = with_spinner(rules, |rules| rules.review(log, &focus, &mut MessageSink::default()))?;
    let page = match options.reasons {
        Some(most) => review.to_html_with_reasons(most)?,
        None => review.to_html()?,
    };
    match output {
        Some(path) => write_atomically(path, page.as_bytes())?,
        None => write_patiently(&mut io::stdout(), page.as_bytes())?,
    }
    let summary = review.summary();
    Ok(Exit::of(summary.failures() > 0, summary.has_violations()))
}
