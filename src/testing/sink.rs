//! A sink for checks that look only at verdicts.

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
