//! The options that several commands share: where the rules, the facts and the events come from, and how to read them.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use portent::Notation;

#[derive(Args)]
pub struct RuleArguments {
    /// A .ltl specification, a .decl model or a compiled .pmon monitor
    #[arg(required_unless_present = "formula")]
    pub spec: Option<PathBuf>,
    /// Use this formula instead of a SPEC file
    #[arg(short = 'e', long, allow_hyphen_values = true)]
    pub formula: Option<String>,
    /// Measure time bounds such as F[<= 2h] by this column of dates or numbers, as a `clock` declaration does
    #[arg(long, value_name = "COLUMN")]
    pub clock: Option<String>,
    /// Add the property `together`, which says that all the other properties hold, to find conflicts between them
    #[arg(long)]
    pub together: bool,
    /// Limit the steps of reasoning about each property [default: 40000000, more inside the solvable classes]
    #[arg(long, value_name = "N")]
    pub budget: Option<u64>,
    /// Skip the Declare constraints that cannot be translated exactly, with a warning for each
    #[arg(long)]
    pub skip_unsupported: bool,
}

#[derive(Args)]
pub struct FactArguments {
    /// Load the facts that rules look up from this file; may be repeated
    #[arg(long, value_name = "FILE")]
    pub facts: Vec<PathBuf>,
    /// Load the facts of the sort, function or relation NAME from this table; may be repeated
    #[arg(long, value_name = "NAME=FILE", value_parser = table)]
    pub table: Vec<(String, PathBuf)>,
    /// The character between cells, or `tab` [default: detected from the header]
    #[arg(long, value_name = "CHARACTER", value_parser = separator, help_heading = "Reading files")]
    pub separator: Option<char>,
    /// The decimal mark, for ambiguous numbers such as 1,234
    #[arg(long, value_name = "MARK", help_heading = "Reading files")]
    pub decimal: Option<DecimalMark>,
    /// The order of day, month and year, for ambiguous dates such as 03/04/2024
    #[arg(long, value_name = "ORDER", help_heading = "Reading files")]
    pub date_order: Option<DateOrder>,
    /// The format of dates in the directives of strptime, such as '%d.%m.%Y %Hh%M'; ISO 8601 is still read [default: detected in each cell]
    #[arg(long, value_name = "FORMAT", value_parser = date_format, help_heading = "Reading files")]
    pub date_format: Option<String>,
    /// The unit of a timestamp that is written as a plain number
    #[arg(long, value_name = "UNIT", help_heading = "Reading files")]
    pub time_unit: Option<TimeUnit>,
    /// The year of the first date, if dates are written without a year, as in syslog
    #[arg(long, value_parser = clap::value_parser!(i16).range(1000..=9999), help_heading = "Reading files")]
    pub year: Option<i16>,
    /// The offset from UTC of a time zone whose name is unknown or ambiguous, such as +08:00 for CST
    #[arg(long, value_name = "OFFSET", value_parser = zone_offset, allow_hyphen_values = true, help_heading = "Reading files")]
    pub zone_offset: Option<String>,
    /// The encoding of the log, tables and facts, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Reading files")]
    pub encoding: Option<String>,
}

#[derive(Args)]
pub struct LogArguments {
    /// The log: CSV, TSV, JSON, XES, OCEL, conversations, Parquet, Arrow or .xlsx. It may be gzipped, in a ZIP
    /// archive, or a folder of part files. Standard input is read if this is absent or -
    pub trace: Option<PathBuf>,
    /// Group the events into cases by this column; repeat it for a composite key
    /// [default: case:concept:name, if the log has that column]
    #[arg(long, value_name = "COLUMN")]
    pub case: Vec<String>,
    /// Read the column that the specification calls NAME from the log's column COLUMN; may be repeated
    #[arg(long, value_name = "NAME=COLUMN", value_parser = column)]
    pub column: Vec<(String, String)>,
    /// Sort the events by this column of dates or numbers. This holds the whole log in memory
    #[arg(long, value_name = "COLUMN")]
    pub sort: Option<String>,
    /// End a case after the first event that satisfies this formula, and free the case's memory
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    /// Let time pass until TIME after the last row, so that earlier deadlines expire
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub now: Option<String>,
    #[command(flatten)]
    pub data: FactArguments,
    /// How many threads read and process the events [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
    /// The sheet of a workbook that holds the log [default: the first visible sheet]
    #[arg(long, value_name = "NAME", help_heading = "Reading files")]
    pub sheet: Option<String>,
    /// The path to the list of events or messages in a JSON document, such as Records or request.messages
    #[arg(long = "events", value_name = "PATH", help_heading = "Reading files")]
    pub events_path: Option<String>,
    /// The format of the log [default: detected from its name and content]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading files")]
    pub input_format: Option<Format>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TimeUnit {
    /// Seconds since 1970
    #[value(alias = "seconds")]
    S,
    /// Milliseconds since 1970
    Ms,
    /// Microseconds since 1970
    Us,
    /// Nanoseconds since 1970
    Ns,
    /// Days since 30 December 1899
    Spreadsheet,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DecimalMark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// CSV or TSV with a header
    #[value(alias = "tsv")]
    Csv,
    /// JSON or JSON Lines, with one object for each event
    #[value(alias = "json")]
    Jsonl,
    /// An event log in XES
    Xes,
    /// The conversations of an agent, from OpenAI, Anthropic or MCP
    Chat,
    /// An object-centric log in OCEL
    Ocel,
}

fn table(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.split_once('=').map(|(name, file)| (name.into(), file.into())).ok_or("write NAME=FILE, as in Item=items.csv")
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let pair = text.split_once('=').filter(|(name, column)| !name.is_empty() && !column.is_empty());
    pair.map(|(name, column)| (name.into(), column.into())).ok_or("write NAME=COLUMN, as in amount=Betrag")
}

fn separator(text: &str) -> Result<char, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok('\t'),
        &[byte] if Notation::new().separator(byte.into()).is_ok() => Ok(byte.into()),
        _ => Err("write one ASCII character other than a quote, or `tab`"),
    }
}

fn encoding(text: &str) -> Result<String, portent::Error> {
    Notation::new().encoding(text).map(|_| text.into())
}

fn date_format(text: &str) -> Result<String, portent::Error> {
    Notation::new().date_format(text).map(|_| text.into())
}

fn zone_offset(text: &str) -> Result<String, portent::Error> {
    Notation::new().zone_offset(text).map(|_| text.into())
}
