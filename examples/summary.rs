//! Counts the verdicts of a log, with the library alone.
//!
//!     cargo run --release --example summary -- fines.ltl roadtraffic100traces.xes
//!
//! It prints what `portent run --report summary --format jsonl` does.

use std::io;

use portent::{Error, Log, Record, Report, Sink, Specification, Verdict};

/// With `Report::Summary` no record comes, but a failed case or a warning must still be seen.
struct Complaints;

impl Sink for Complaints {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        eprintln!("error: {error}");
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        eprintln!("warning: {warning}");
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [rules, log] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give a specification and a log".into());
    };
    let mut session = Specification::open(rules)?.session()?;
    session.set_report(Report::Summary);
    session.run(Log::open(log), &mut Complaints)?;
    for tally in session.finish(&mut Complaints)?.tallies() {
        let counts = Verdict::ALL.map(|verdict| format!("\"{verdict}\": {}", tally.count(verdict))).join(", ");
        println!("{{\"property\": {}, \"cases\": {}, {counts}}}", serde_json::json!(tally.property()), tally.cases());
    }
    Ok(())
}
