//! Writes verdicts as text, JSON Lines or CSV.

use std::io::{self, Write};

use super::arguments::{Layout, Report};
use super::feed::Observer;
use super::output::{aligned, complain, csv_cell, has_colour, json, verdict_text, warn};
use super::{Exit, Outcome};
use crate::error::{Error, printable};
use crate::runtime::Verdict;
use crate::session::{Engine, Tally};

const BUFFER_BYTES: usize = 64 << 10;
/// A longer name does not push the columns of all other rows aside.
const WIDEST_NAME: usize = 64;

pub struct Reporter {
    report: Report,
    layout: Layout,
    buffer: Vec<u8>,
    names: Vec<String>,
    /// For each property and verdict, the end of its line.
    endings: Vec<[String; 6]>,
    /// The start of the lines of one event.
    opening: Vec<u8>,
    has_header: bool,
    case_width: usize,
    /// The last verdicts of the cases that have closed.
    pub tallies: Vec<Tally>,
    has_failures: bool,
}

fn property_width(names: &[String]) -> usize {
    names.iter().map(|name| printable(name).chars().count().min(WIDEST_NAME)).fold("property".len(), usize::max)
}

impl Reporter {
    pub fn new(report: Report, layout: Layout, names: Vec<String>, tallies: Vec<Tally>) -> Reporter {
        let (width, has_colour) = (property_width(&names), has_colour(&io::stdout()));
        let ending = |name: &str, verdict: Verdict| match layout {
            Layout::Text => format!("  {:width$}  {}\n", printable(name), verdict_text(verdict, has_colour)),
            Layout::Jsonl => format!(",\"property\":{},\"verdict\":\"{verdict}\"}}\n", json(&name)),
            Layout::Csv => format!(",{},{verdict}\n", csv_cell(name)),
        };
        let endings = names.iter().map(|name| Verdict::ALL.map(|verdict| ending(name, verdict))).collect();
        let (buffer, opening) = (Vec::new(), Vec::new());
        Reporter {
            report,
            layout,
            buffer,
            names,
            endings,
            opening,
            has_header: false,
            case_width: 0,
            tallies,
            has_failures: false,
        }
    }

    fn write_header(&mut self, has_cases: bool) -> io::Result<()> {
        self.has_header = true;
        self.case_width = if has_cases { self.case_width.max("case".len()) } else { 0 };
        let case = if has_cases { format!("{:1$}  ", "case", self.case_width) } else { String::new() };
        match self.layout {
            Layout::Text => {
                writeln!(self.buffer, "{case}event  {:1$}  verdict", "property", property_width(&self.names))
            }
            Layout::Csv => writeln!(self.buffer, "case,event,property,verdict"),
            Layout::Jsonl => Ok(()),
        }
    }

    fn write_verdicts(&mut self, engine: &Engine, case: u32, only_changes: bool) -> Outcome<()> {
        let (name, event) = (engine.cases.name(case), engine.cases.memory(case)[0]);
        if !self.has_header {
            self.write_header(!name.is_empty())?;
        }
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let (out, mut digits) = (&mut self.opening, itoa::Buffer::new());
        let digits = digits.format(event).as_bytes();
        out.clear();
        match self.layout {
            Layout::Text => {
                let shown = printable(name);
                let length = shown.chars().count();
                self.case_width = self.case_width.max(length.min(WIDEST_NAME));
                let gap = if self.case_width == 0 { 0 } else { 2 + self.case_width.saturating_sub(length) };
                out.extend(shown.as_bytes());
                out.resize(out.len() + gap + "event".len().saturating_sub(digits.len()), b' ');
            }
            Layout::Jsonl if name.is_empty() => out.extend(b"{\"case\":null,\"event\":"),
            Layout::Jsonl if is_plain => {
                [b"{\"case\":\"", name.as_bytes(), b"\",\"event\":"].iter().for_each(|part| out.extend(*part))
            }
            Layout::Jsonl => write!(out, "{{\"case\":{},\"event\":", json(&name))?,
            Layout::Csv if is_plain => [name.as_bytes(), b","].iter().for_each(|part| out.extend(*part)),
            Layout::Csv => write!(out, "{},", csv_cell(name))?,
        }
        out.extend(digits);
        for (status, endings) in engine.statuses(case).zip(&self.endings) {
            if let Some(verdict) = status.verdict().filter(|_| !only_changes || status.has_changed()) {
                self.buffer.extend_from_slice(&self.opening);
                self.buffer.extend_from_slice(endings[verdict as usize].as_bytes());
            }
        }
        if self.buffer.len() > BUFFER_BYTES { self.paused() } else { Ok(()) }
    }

    fn write_summary(&mut self) -> io::Result<()> {
        let titles: Vec<&str> = ["property", "cases"].into_iter().chain(Verdict::ALL.map(Verdict::as_str)).collect();
        let row = |(name, tally): (&String, &Tally)| {
            let name = match self.layout {
                Layout::Text => printable(name).into_owned(),
                Layout::Jsonl => json(name),
                Layout::Csv => csv_cell(name),
            };
            [name].into_iter().chain([tally.iter().sum()].iter().chain(tally).map(u64::to_string)).collect::<Vec<_>>()
        };
        let mut rows: Vec<Vec<String>> = vec![titles.iter().map(|title| title.to_string()).collect()];
        rows.extend(self.names.iter().zip(&self.tallies).map(row));
        match self.layout {
            Layout::Text => self.buffer.write_all(aligned(&rows, "", 1).as_bytes()),
            Layout::Csv => rows.iter().try_for_each(|row| writeln!(self.buffer, "{}", row.join(","))),
            Layout::Jsonl => rows[1..].iter().try_for_each(|row| {
                let members: Vec<String> =
                    titles.iter().zip(row).map(|(title, cell)| format!("\"{title}\": {cell}")).collect();
                writeln!(self.buffer, "{{{}}}", members.join(", "))
            }),
        }
    }

    /// Reports the cases that are still open, and then the summary.
    pub fn finish(&mut self, engine: &Engine) -> Outcome {
        let cases = if self.report == Report::Final { engine.cases.in_order() } else { engine.cases.all().collect() };
        cases.into_iter().try_for_each(|case| self.closed(engine, case))?;
        let counts = || self.tallies.iter().flat_map(|tally| tally.iter().zip(Verdict::ALL)).filter(|own| *own.0 > 0);
        let exit = match counts().any(|(_, verdict)| !verdict.is_satisfied()) {
            _ if self.has_failures => Exit::Error,
            true => Exit::Violated,
            false => Exit::Satisfied,
        };
        if self.report == Report::Summary && counts().next().is_some() {
            self.write_summary()?;
        }
        self.paused().map(|()| exit)
    }
}

impl Observer for Reporter {
    #[inline]
    fn stepped(&mut self, engine: &Engine, case: u32, has_changed: bool) -> Outcome<()> {
        match self.report {
            Report::Changes if has_changed => self.write_verdicts(engine, case, true),
            Report::Every => self.write_verdicts(engine, case, false),
            _ => Ok(()),
        }
    }

    fn closed(&mut self, engine: &Engine, case: u32) -> Outcome<()> {
        if engine.cases.memory(case)[0] <= 0 {
            return Ok(());
        }
        for (status, tally) in engine.statuses(case).zip(&mut self.tallies) {
            status.verdict().into_iter().for_each(|verdict| tally[verdict as usize] += 1);
        }
        if self.report == Report::Final { self.write_verdicts(engine, case, false) } else { Ok(()) }
    }

    fn failed(&mut self, error: Error) -> Outcome<()> {
        self.has_failures = true;
        self.paused().map(|()| complain("error", &error))
    }

    fn warned(&mut self, warning: &str) -> Outcome<()> {
        self.paused().map(|()| warn(&warning))
    }

    fn expect_names(&mut self, longest: usize) {
        self.case_width = longest.min(WIDEST_NAME);
    }

    fn paused(&mut self) -> Outcome<()> {
        let mut out = io::stdout().lock();
        let written = out.write_all(&self.buffer).and_then(|()| out.flush());
        self.buffer.clear();
        Ok(written?)
    }
}
