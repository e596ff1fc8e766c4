//! Writes verdicts as text, JSON Lines or CSV.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use portent::{Error, Record, Sink, Summary, Tally, Verdict, printable};

use crate::arguments::Report;
use crate::failure::Failure;
use crate::output::{aligned, complain, csv_cell, has_colour, json, safe_json, verdict_text, warn, write_patiently};
use crate::progress::ProgressBar;

const BUFFER_BYTES: usize = 64 << 10;
/// A longer name does not push the columns of all other rows aside.
const WIDEST_NAME: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TextFormat {
    Text,
    Jsonl,
    Csv,
}

/// What the records look like.
pub struct RecordOptions {
    pub layout: TextFormat,
    pub report: Report,
    /// Whether time can cause a record.
    pub has_now: bool,
    /// Whether the records are violations, and some property has a message.
    pub has_message: bool,
    /// The titles of the cells that records carry.
    pub carried: Vec<String>,
}

pub struct RecordPrinter {
    options: RecordOptions,
    /// `None` for standard output.
    file: Option<File>,
    has_colour: bool,
    buffer: Vec<u8>,
    /// Each property, and the end of its line for each verdict.
    endings: Vec<(String, [String; 6])>,
    /// The start of the lines of one event, and the numbers of that case and event.
    opening: Vec<u8>,
    opening_of: (u64, u64),
    has_header: bool,
    case_width: usize,
    property_width: usize,
    progress: ProgressBar,
    pub is_pipe_closed: bool,
    /// Set by a signal.
    pub stop: Arc<AtomicBool>,
}

impl RecordPrinter {
    pub fn new<'a>(
        options: RecordOptions,
        properties: impl Iterator<Item = &'a str>,
        file: Option<File>,
        progress: ProgressBar,
    ) -> RecordPrinter {
        let names = Vec::from_iter(properties);
        let widths = names.iter().map(|name| printable(name).chars().count().min(WIDEST_NAME));
        let mut printer = RecordPrinter {
            options,
            has_colour: file.is_none() && has_colour(&io::stdout()),
            file,
            buffer: Vec::new(),
            endings: Vec::new(),
            opening: Vec::new(),
            opening_of: (u64::MAX, 0),
            has_header: false,
            case_width: 0,
            property_width: widths.fold("property".len(), usize::max),
            progress,
            is_pipe_closed: false,
            stop: Arc::default(),
        };
        printer.endings = names
            .iter()
            .map(|&name| (name.into(), Verdict::ALL.map(|verdict| printer.ending(name, verdict))))
            .collect();
        printer
    }

    fn ending(&self, name: &str, verdict: Verdict) -> String {
        match self.options.layout {
            TextFormat::Text => {
                format!("  {:1$}  {2}\n", printable(name), self.property_width, verdict_text(verdict, self.has_colour))
            }
            TextFormat::Jsonl => format!(",\"property\":{},\"verdict\":\"{verdict}\"}}\n", json(&name)),
            TextFormat::Csv => format!(",{},{verdict}\n", csv_cell(name)),
        }
    }

    /// What a file must keep to, once it has been begun.
    fn columns(&self) -> Vec<u8> {
        let is_csv = self.options.layout == TextFormat::Csv;
        let mut columns = vec![
            self.options.layout as u8,
            u8::from(is_csv && self.options.report == Report::Violations)
                + u8::from(is_csv && self.options.has_message),
            (is_csv && self.options.has_now).into(),
        ];
        self.options.carried.iter().filter(|_| is_csv).for_each(|title| columns.extend(json(title).bytes()));
        columns
    }

    /// Continues a file from where [`Sink::note`] was asked.
    pub fn go_on_from(&mut self, note: &[u8]) -> Result<(), Failure> {
        if let [1, case_width, columns @ ..] = note {
            if *columns != self.columns() {
                return Err(Failure::Error("the output was begun with another `--format` or other columns; give the same options again, or move it away".into()));
            }
            self.has_header = true;
            self.case_width = usize::from(*case_width);
        }
        Ok(())
    }

    fn write_header(&mut self, has_cases: bool) -> io::Result<()> {
        self.has_header = true;
        self.case_width = if has_cases { self.case_width.max("case".len()) } else { 0 };
        let case = if has_cases { format!("{:1$}  ", "case", self.case_width) } else { String::new() };
        match self.options.layout {
            TextFormat::Text => writeln!(self.buffer, "{case}event  {:1$}  verdict", "property", self.property_width),
            TextFormat::Csv => {
                let violations = if self.options.report == Report::Violations { ",from,values" } else { "" };
                let now = if self.options.has_now { ",now" } else { "" };
                let message = if self.options.has_message { ",message" } else { "" };
                let mut titles = format!("case,event,property,verdict{violations}{message}{now}");
                for mut title in self.options.carried.iter().map(|title| csv_cell(title)) {
                    while !title.ends_with('"') && titles.split(',').any(|taken| taken == title) {
                        title.push('_');
                    }
                    titles = format!("{titles},{title}");
                }
                writeln!(self.buffer, "{titles}")
            }
            TextFormat::Jsonl => Ok(()),
        }
    }

    fn prepare_opening(&mut self, name: &str, event: u64) -> io::Result<()> {
        if !self.has_header {
            self.write_header(!name.is_empty())?;
        }
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let out = &mut self.opening;
        let mut digits = itoa::Buffer::new();
        let digits = digits.format(event).as_bytes();
        out.clear();
        match self.options.layout {
            TextFormat::Text => {
                let shown = printable(name);
                let length = shown.chars().count();
                self.case_width = self.case_width.max(length.min(WIDEST_NAME));
                let gap = if self.case_width == 0 { 0 } else { 2 + self.case_width.saturating_sub(length) };
                out.extend(shown.as_bytes());
                out.resize(out.len() + gap + "event".len().saturating_sub(digits.len()), b' ');
            }
            TextFormat::Jsonl if name.is_empty() => out.extend(b"{\"case\":null,\"event\":"),
            TextFormat::Jsonl if is_plain => {
                [b"{\"case\":\"", name.as_bytes(), b"\",\"event\":"].iter().for_each(|part| out.extend(*part))
            }
            TextFormat::Jsonl => write!(out, "{{\"case\":{},\"event\":", json(&name))?,
            TextFormat::Csv if is_plain => [name.as_bytes(), b","].iter().for_each(|part| out.extend(*part)),
            TextFormat::Csv => write!(out, "{},", csv_cell(name))?,
        }
        out.extend(digits);
        Ok(())
    }

    /// Reopens the line just written, for what a violation, the passing of time or carried cells add.
    fn write_extras(&mut self, record: &Record) -> io::Result<()> {
        let values = || safe_json(record.values_json());
        let cells = self.options.carried.iter().zip(record.cells);
        let out = &mut self.buffer;
        out.truncate(out.len() - if self.options.layout == TextFormat::Jsonl { "}\n".len() } else { "\n".len() });
        match self.options.layout {
            TextFormat::Text => {
                let from = record.from.map(|from| format!("from event {from}"));
                let values = record.values.iter().map(|(name, value)| format!("{name} = {value}"));
                let cells = cells.filter(|(_, cell)| !cell.is_empty()).map(|(title, cell)| format!("{title}: {cell}"));
                let notes: Vec<String> = from
                    .into_iter()
                    .chain(values)
                    .chain(record.now.map(|now| format!("now {now}")))
                    .chain(cells)
                    .collect();
                let notes = notes.join(", ") + &record.message.map_or(String::new(), |message| format!(": {message}"));
                writeln!(out, "{}{}", if notes.is_empty() { "" } else { "  " }, printable(&notes))
            }
            TextFormat::Jsonl => {
                record.from.iter().try_for_each(|from| write!(out, ",\"from\":{from},\"values\":{}", values()))?;
                record.message.iter().try_for_each(|message| write!(out, ",\"message\":{}", json(message)))?;
                record.now.iter().try_for_each(|now| write!(out, ",\"now\":{}", now.to_json()))?;
                if !record.cells.is_empty() {
                    let members = cells.map(|(title, cell)| {
                        format!("{}:{}", json(title), json(&Some(cell).filter(|cell| !cell.is_empty())))
                    });
                    write!(out, ",\"cells\":{{{}}}", members.collect::<Vec<_>>().join(","))?;
                }
                writeln!(out, "}}")
            }
            TextFormat::Csv => {
                record.from.iter().try_for_each(|from| write!(out, ",{from},{}", csv_cell(&values())))?;
                if self.options.has_message {
                    write!(out, ",{}", csv_cell(record.message.unwrap_or_default()))?;
                }
                let now = self.options.has_now.then(|| record.now.map_or(",".into(), |now| format!(",{now}")));
                // A negative number is no formula.
                let cell = |cell: &String| {
                    if cell.parse::<f64>().is_ok() { format!(",{cell}") } else { format!(",{}", csv_cell(cell)) }
                };
                writeln!(out, "{}{}", now.unwrap_or_default(), record.cells.iter().map(cell).collect::<String>())
            }
        }
    }

    fn write_summary(&mut self, summary: &Summary) -> io::Result<()> {
        self.progress.clear();
        let titles: Vec<&str> = ["property", "cases"].into_iter().chain(Verdict::ALL.map(Verdict::as_str)).collect();
        let row = |tally: &Tally| {
            let name = match self.options.layout {
                TextFormat::Text => printable(tally.property()).into_owned(),
                TextFormat::Jsonl => json(&tally.property()),
                TextFormat::Csv => csv_cell(tally.property()),
            };
            let counts = [tally.cases()].into_iter().chain(Verdict::ALL.map(|verdict| tally.count(verdict)));
            [name].into_iter().chain(counts.map(|count| count.to_string())).collect::<Vec<_>>()
        };
        let mut rows: Vec<Vec<String>> = vec![titles.iter().map(|title| title.to_string()).collect()];
        rows.extend(summary.tallies().iter().map(row));
        match self.options.layout {
            TextFormat::Text => self.buffer.write_all(aligned(&rows, "", 1).as_bytes()),
            TextFormat::Csv => rows.iter().try_for_each(|row| writeln!(self.buffer, "{}", row.join(","))),
            TextFormat::Jsonl => rows[1..].iter().try_for_each(|row| {
                let members: Vec<String> =
                    titles.iter().zip(row).map(|(title, cell)| format!("\"{title}\": {cell}")).collect();
                writeln!(self.buffer, "{{{}}}", members.join(", "))
            }),
        }
    }
}

impl Sink for RecordPrinter {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        if std::mem::replace(&mut self.opening_of, (record.case_number, record.event)) != self.opening_of {
            self.prepare_opening(record.case.unwrap_or_default(), record.event)?;
        }
        self.buffer.extend_from_slice(&self.opening);
        match self.endings.get(record.property_number).filter(|(name, _)| name == record.property) {
            Some((_, endings)) => self.buffer.extend_from_slice(endings[record.verdict as usize].as_bytes()),
            // The case began before an upgrade.
            None => self.buffer.extend(self.ending(record.property, record.verdict).bytes()),
        }
        if self.options.report == Report::Violations || self.options.has_now || !record.cells.is_empty() {
            self.write_extras(record)?;
        }
        if self.buffer.len() > BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.flush().map(|()| complain("error", error))
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.flush().map(|()| warn(&warning))
    }

    fn summary(&mut self, summary: &Summary) -> io::Result<()> {
        let is_wanted =
            self.options.report == Report::Summary && summary.tallies().iter().any(|tally| tally.cases() > 0);
        if is_wanted { self.write_summary(summary) } else { Ok(()) }
    }

    fn note(&self) -> Vec<u8> {
        [&[self.has_header.into(), self.case_width as u8], &self.columns()[..]].concat()
    }

    fn flush(&mut self) -> io::Result<()> {
        let written = match &mut self.file {
            Some(file) => write_patiently(file, &self.buffer),
            None => write_patiently(&mut io::stdout(), &self.buffer),
        };
        self.buffer.clear();
        self.is_pipe_closed |= written.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
        written.map_err(|error| if self.is_pipe_closed { io::Error::other("their pipe was closed") } else { error })
    }

    fn expect_names(&mut self, longest: usize) {
        if !self.has_header {
            self.case_width = longest.min(WIDEST_NAME);
        }
    }

    fn progress(&mut self, bytes: u64) {
        self.progress.show(bytes);
    }

    fn wants_to_stop(&mut self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }
}
