//! Sinks for the checks: one that keeps only verdicts, and one that keeps all as text.

use std::io;

use crate::{Error, Record, Sink, Verdict};

#[derive(Default)]
pub struct Quiet {
    pub verdicts: Vec<Verdict>,
    pub violations: Vec<Violation>,
}

#[derive(Debug)]
pub struct Violation {
    pub property: usize,
    pub from: u64,
    pub event: u64,
    pub verdict: Verdict,
    pub is_by_time: bool,
}

impl Sink for Quiet {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        let Record { property_number: property, event, verdict, .. } = *record;
        self.violations.extend(record.from.map(|from| Violation {
            property,
            from,
            event,
            verdict,
            is_by_time: record.now.is_some(),
        }));
        self.verdicts.push(verdict);
        Ok(())
    }

    fn failure(&mut self, _: &Error) -> io::Result<()> {
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Default)]
pub struct Transcript {
    pub records: Vec<String>,
    /// Each failure and warning, and how many records came before it.
    pub messages: Vec<(usize, String)>,
}

impl Sink for Transcript {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.records.push(format!("{record:?}"));
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.warning(&error.to_string())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.messages.push((self.records.len(), warning.into()));
        Ok(())
    }
}
