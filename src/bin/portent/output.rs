//! Text for terminals, spreadsheets and JSON readers, in which a user's name stays a name.

use std::fmt::{Display, Write as _};
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use portent::{Error, Record, Sink, Verdict, printable};

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes and flushes. A pipe that the parent process has left non-blocking is waited for when it is full.
pub fn write_patiently(out: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
    loop {
        let written = if bytes.is_empty() { out.flush().map(|()| 0) } else { out.write(bytes) };
        match written {
            Ok(_) if bytes.is_empty() => return Ok(()),
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(length) => bytes = &bytes[length..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => std::thread::sleep(Duration::from_millis(1)),
            Err(error) => return Err(error),
        }
    }
}

/// Writes an error or a warning. If even that fails, the exit status must speak alone.
pub fn complain(level: &str, message: &dyn Display) {
    let colour = if level == "error" { 31 } else { 33 };
    let text = match has_colour(&io::stderr()) {
        true => format!("\r\x1b[K\x1b[1;{colour}m{level}:\x1b[0m {message}\n"),
        false => format!("{level}: {message}\n"),
    };
    _ = write_patiently(&mut io::stderr(), text.as_bytes());
}

pub fn warn(message: &dyn Display) {
    complain("warning", message);
}

/// Passes on what a log gives rise to, besides verdicts.
#[derive(Default)]
pub struct MessageSink {
    pub has_failures: bool,
}

impl Sink for MessageSink {
    fn record(&mut self, _: &Record) -> io::Result<()> {
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> io::Result<()> {
        self.has_failures = true;
        complain("error", error);
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        warn(&warning);
        Ok(())
    }
}

/// The short form and the words.
pub fn verdict_text(verdict: Verdict, has_colour: bool) -> String {
    let colour = ["1;32", "32", "33", "1;31", "36", "35"][verdict as usize];
    let text = format!("{verdict} {}", verdict.in_words());
    if has_colour { format!("\x1b[{colour}m{text}\x1b[0m") } else { text }
}

/// Whether a terminal would obey the letter.
pub fn is_unsafe(letter: char) -> bool {
    printable(letter.encode_utf8(&mut [0; 4])).len() != letter.len_utf8()
}

/// JSON on one line.
pub fn json(value: &impl serde::Serialize) -> String {
    safe_json(serde_json::to_string(value).unwrap_or_default())
}

/// What a terminal would obey is escaped even where JSON allows it.
pub fn safe_json(text: String) -> String {
    if printable(&text).len() == text.len() {
        return text;
    }
    text.chars().fold(String::new(), |mut safe, letter| {
        _ = if is_unsafe(letter) { write!(safe, "\\u{:04x}", letter as u32) } else { safe.write_char(letter) };
        safe
    })
}

/// A cell that no spreadsheet takes for a formula.
pub fn csv_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let text = format!("{guard}{}", printable(text));
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Rows in aligned columns; those from `first_right` on are set to the right.
pub fn aligned(rows: &[Vec<String>], indent: &str, first_right: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0).min(200)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let pad = |(column, (cell, &width)): (usize, (&String, &usize))| {
        if column < first_right { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
    };
    let line = |row: &Vec<String>| row.iter().zip(&widths).enumerate().map(pad).collect::<Vec<_>>().join("  ");
    rows.iter().flat_map(|row| [indent, line(row).trim_end(), "\n"].map(String::from)).collect()
}
