//! An inspection as text and as JSON.

use std::fmt;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::{ColumnProfile, Inspection};
use crate::error::{excerpt, printable};
use crate::explain::aligned;
use crate::facts::Datum;
use crate::input::{DateOrder, DecimalMark, Log, TimeUnit};

const MOST_VALUES: usize = 5;
const LONGEST_VALUE: usize = 30;
const LONGEST_LIST: usize = 75;

/// As a shell takes it.
pub fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|letter| letter.is_alphanumeric() || "_-.:/+".contains(letter));
    if is_plain && !text.is_empty() { text.into() } else { format!("'{}'", printable(text).replace('\'', "'\\''")) }
}

impl Log {
    pub(crate) fn reading_options(&self) -> Vec<String> {
        let notation = &self.notation;
        let conventions = self.notation.conventions();
        let order = |order: DateOrder| format!("{order:?}").to_lowercase();
        let unit = |unit: TimeUnit| ["s", "ms", "us", "ns", "spreadsheet"][unit as usize].to_string();
        let offset = |seconds: i32| {
            format!("{}{:02}:{:02}", if seconds < 0 { '-' } else { '+' }, seconds.abs() / 3600, seconds.abs() / 60 % 60)
        };
        let options = [
            ("sort", self.sort_column.clone()),
            ("sheet", self.sheet.clone()),
            ("events", self.events_path.clone()),
            ("input-format", self.format.map(|format| format!("{format:?}").to_lowercase())),
            (
                "separator",
                notation.separator.map(|byte| if byte == b'\t' { "tab".into() } else { char::from(byte).into() }),
            ),
            ("encoding", notation.encoding.map(|encoding| encoding.name().into())),
            (
                "decimal",
                conventions.decimal_mark.map(|mark| if mark == DecimalMark::Comma { "comma" } else { "point" }.into()),
            ),
            ("date-order", conventions.date_order.map(order)),
            ("date-format", conventions.date_format.map(|format| format.as_str().into())),
            ("time-unit", conventions.time_unit.map(unit)),
            ("year", conventions.year.map(|year| year.to_string())),
            ("zone-offset", conventions.zone_offset.map(offset)),
        ];
        options.into_iter().filter_map(|(name, value)| Some(format!("--{name} {}", shell_word(&value?)))).collect()
    }
}

fn values_text(column: &ColumnProfile) -> String {
    if let Some((least, most)) = &column.range {
        return format!("{least} to {most}");
    }
    if !column.paths.is_empty() {
        let path = |(path, kind): &(String, &str)| format!("{} ({kind})", printable(path));
        return Vec::from_iter(column.paths.iter().map(path)).join(", ");
    }
    let mut text = String::new();
    let mut shown = 0;
    for (value, count) in column.commonest.iter().take(MOST_VALUES).filter(|_| column.filled > 0) {
        let value: String =
            value.chars().take(LONGEST_VALUE).chain((value.chars().count() > LONGEST_VALUE).then_some('…')).collect();
        if text.len() + value.len() > LONGEST_LIST {
            break;
        }
        text = format!("{text}{}{} ({count})", if shown > 0 { ", " } else { "" }, printable(&value));
        shown += 1;
    }
    match column.distinct.map(|distinct| distinct - shown) {
        Some(0) => text,
        Some(more) => format!("{text} and {more} more"),
        None => format!("{text} and many more"),
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let count = |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        write!(f, "{}: {}, {}", self.name, count(self.cases, "case"), count(self.events, "event"))?;
        self.span.iter().try_for_each(|(first, last)| write!(f, ", from {first} to {last}"))?;
        let titles = |titles: &[String], absence: &str| {
            if titles.is_empty() {
                absence.into()
            } else {
                titles.iter().map(|title| excerpt(title)).collect::<Vec<_>>().join(", ")
            }
        };
        let disorder = if self.events_out_of_order > 0 {
            format!(" (goes backwards within a case {})", count(self.events_out_of_order, "time"))
        } else {
            String::new()
        };
        let roles = [
            ("case", titles(&self.case_columns, "none found, so all events are one case; `--case` names it")),
            ("activity", titles(self.activity_column.as_slice(), "none found; `--column activity=COLUMN` names it")),
            ("time", titles(self.time_column.as_slice(), "none found; `--column time=COLUMN` names it") + &disorder),
        ];
        writeln!(f, "\n\n{}\n", aligned(&roles.map(|(role, titles)| vec![role.into(), titles])).join("\n"))?;
        let filled = |filled: u64| match 100 * filled / self.events {
            0 if filled > 0 => "<1%".into(),
            percent => format!("{percent}%"),
        };
        let row = |column: &ColumnProfile| {
            vec![
                excerpt(&column.title),
                column.kind.into(),
                format!("{:>6}", filled(column.filled)),
                values_text(column),
            ]
        };
        let header = ["column", "type", "filled", "values"].map(String::from).to_vec();
        writeln!(
            f,
            "{}",
            aligned(&Vec::from_iter([header].into_iter().chain(self.columns.iter().map(row)))).join("\n")
        )?;
        self.tools.iter().try_for_each(|tools| tools.fmt(f))?;
        self.object_types.iter().try_for_each(|types| types.fmt(f))?;
        let mut doubts = self.columns.iter().filter_map(|column| Some((&column.title, column.doubt.as_ref()?)));
        doubts.try_for_each(|(title, doubt)| writeln!(f, "\n`{}` is taken as text: {doubt}", excerpt(title)))
    }
}

impl Inspection {
    /// The line of `portent inspect --format jsonl`. `Serialize` gives the same record.
    pub fn to_json(&self) -> String {
        json!(self).to_string()
    }
}

impl Serialize for Inspection {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let range =
            |range: &Option<(Datum, Datum)>| range.as_ref().map(|(least, most)| [least.to_string(), most.to_string()]);
        let column = |column: &ColumnProfile| {
            let ColumnProfile { title, kind, filled, distinct, commonest, doubt, .. } = column;
            let mut record = json!({ "column": title, "type": kind, "filled": filled, "distinct": distinct, "commonest": commonest, "range": range(&column.range), "doubt": doubt });
            if *kind == "list" {
                record["paths"] = json!(column.paths);
            }
            record
        };
        let mut record = json!({
            "cases": self.cases, "events": self.events, "span": range(&self.span), "case": self.case_columns, "activity": self.activity_column,
            "time": self.time_column, "out_of_order": self.events_out_of_order, "columns": Vec::from_iter(self.columns.iter().map(column)),
        });
        self.tools.iter().for_each(|tools| record["tools"] = json!(tools));
        self.object_types.iter().for_each(|types| record["object_types"] = json!(types));
        record.serialize(serializer)
    }
}
