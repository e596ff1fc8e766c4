//! `portent report`.

use portent::Focus;

use crate::arguments::Page;
use crate::failure::{Exit, Result};
use crate::files::{protect, write_atomically};
use crate::inputs::{log, paths, specification};
use crate::output::Complaints;
use crate::progress::with_spinner;

pub fn report(options: &Page) -> Result {
    let (events, trace) = (&options.events, options.rules.trace(&options.events.trace)?);
    protect(&paths(&options.rules, Some(&events.data), trace), &[&options.output])?;
    let rules =
        specification(&options.rules, &options.property, events.close_when.as_deref())?.facts(events.data.facts()?);
    let log = log(events, trace)?;
    let review = with_spinner(rules, |rules| rules.review(log, &Focus::new(), &mut Complaints::default()))?;
    write_atomically(&options.output, review.to_html()?.as_bytes())?;
    let summary = review.summary();
    Ok(Exit::of(summary.failures() > 0, summary.has_violations()))
}
