//! A sink for checks that look only at verdicts.

use std::io;

use crate::{Error, Record, Sink, Verdict};

#[derive(Default)]
pub struct Quiet {
    pub verdicts: Vec<Verdict>,
}

impl Sink for Quiet {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.verdicts.push(record.verdict);
        Ok(())
    }

    fn failure(&mut self, _: &Error) -> io::Result<()> {
        Ok(())
    }

    fn warning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }
}
