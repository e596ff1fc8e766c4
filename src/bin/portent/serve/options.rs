//! The options in a request. Those that say how to read a log go through the command's own parser, so they mean the same.

use clap::Parser;
use portent::{FactSources, Log};
use serde_json::Value;

use super::work::{Work, refusal};
use crate::arguments::LogArguments;
use crate::failure::Failure;
use crate::inputs::with_options;

/// Each key with its option. None of them names a file. `column` may hold several values, one on each line.
const READING: [(&str, &str); 16] = [
    ("case", "case"),
    ("second_case", "case"),
    ("sort", "sort"),
    ("now", "now"),
    ("column", "column"),
    ("sheet", "sheet"),
    ("events", "events"),
    ("input_format", "input-format"),
    ("separator", "separator"),
    ("encoding", "encoding"),
    ("decimal", "decimal"),
    ("date_order", "date-order"),
    ("date_format", "date-format"),
    ("time_unit", "time-unit"),
    ("year", "year"),
    ("zone_offset", "zone-offset"),
];
/// The other keys that verdicts depend on.
const OTHER_INPUTS: [&str; 11] = [
    "spec",
    "spec_name",
    "facts",
    "facts_name",
    "trace",
    "trace_name",
    "log",
    "together",
    "clock",
    "close_when",
    "skip_unsupported",
];

#[derive(Parser)]
struct ReadingArguments {
    #[command(flatten)]
    events: LogArguments,
}

fn of_the_log(failure: Failure) -> Value {
    match failure {
        Failure::Error(message) => refusal("trace", message),
        Failure::ClosedPipe => refusal("trace", "the request could not be completed".into()),
    }
}

impl Work {
    /// `None` if it is absent or blank.
    pub fn option(&self, key: &str) -> Option<&str> {
        Some(self.text(key).trim()).filter(|text| !text.is_empty())
    }

    /// Two requests with the same inputs have the same verdicts.
    pub fn inputs(&self) -> Vec<Value> {
        READING.map(|(key, _)| key).iter().chain(&OTHER_INPUTS).map(|&key| self.request[key].clone()).collect()
    }

    fn reading(&self) -> Result<LogArguments, Value> {
        let mut words = vec!["portent".to_string()];
        for (key, option) in READING {
            let values = self.text(key).split(|letter| key == "column" && letter == '\n').map(str::trim);
            words.extend(values.filter(|value| !value.is_empty()).map(|value| format!("--{option}={value}")));
        }
        let parsed = ReadingArguments::try_parse_from(words).map_err(|error| {
            let message = error.to_string();
            refusal("trace", message.lines().next().unwrap_or_default().trim_start_matches("error: ").into())
        });
        Ok(parsed?.events)
    }

    pub fn with_options(&self, log: Log) -> Result<Log, Value> {
        with_options(log, &self.reading()?).map_err(of_the_log)
    }

    /// No facts yet, but the notation in which they will be read.
    pub fn no_facts(&self) -> Result<FactSources, Value> {
        self.reading()?.data.facts().map_err(of_the_log)
    }
}
