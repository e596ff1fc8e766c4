//! Counts, times and users' text as the viewer shows them.

use crate::error::printable;
use crate::facts::Datum;

pub fn thousands(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", thousands(count / 1000), count % 1000),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(count), if count == 1 { "" } else { "s" })
}

/// Never 0% or 100% unless that is exact, and a dash where there is nothing to take a share of.
pub fn share(part: usize, whole: usize) -> String {
    match 100.0 * part as f64 / whole as f64 {
        _ if whole == 0 => "–".into(),
        percent if part > 0 && percent < 0.1 => "<0.1%".into(),
        percent if part < whole && percent > 99.9 => ">99.9%".into(),
        percent => format!("{percent:.1}%").replace(".0%", "%"),
    }
}

/// A date without the letters of ISO 8601, and anything else as it is.
pub fn datum_text(datum: &Datum) -> String {
    match datum {
        Datum::Date(date) => date.trim_end_matches('Z').replace('T', " "),
        other => printable(&other.to_string()).into_owned(),
    }
}

/// Printable, but with its lines and tabs.
pub fn printable_lines(text: &str) -> String {
    let line = |line: &str| Vec::from_iter(line.split('\t').map(printable)).join("\t");
    Vec::from_iter(text.lines().map(line)).join("\n")
}

/// A text of more than so many letters loses its middle. Long names mostly differ at one of their ends.
pub fn shortened(text: &str, letters: usize) -> String {
    let count = text.chars().count();
    if count <= letters {
        return text.into();
    }
    let start: String = text.chars().take(letters / 2).collect();
    let end: String = text.chars().skip(count - letters / 2).collect();
    format!("{start} … ({} left out) … {end}", counted(count - letters / 2 * 2, "letter"))
}
