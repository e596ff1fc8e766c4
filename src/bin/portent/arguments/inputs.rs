//! The options that several commands share: where the rules, the facts and the events come from, and how to read them.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use portent::Notation;

#[derive(Args)]
pub struct Rules {
    /// A .ltl specification, a .decl model or a compiled .pmon monitor
    #[arg(required_unless_present = "formula")]
    pub spec: Option<PathBuf>,
    /// A formula, in place of SPEC
    #[arg(short = 'e', long, allow_hyphen_values = true)]
    pub formula: Option<String>,
    /// Measure bounds such as F[<= 2h] by this column of dates or numbers, as `clock` does
    #[arg(long, value_name = "COLUMN")]
    pub clock: Option<String>,
    /// Add the property `together`, the conjunction of all others
    #[arg(long)]
    pub together: bool,
    /// Bound the work of constructing each property [default: 40000000, more inside the solvable classes]
    #[arg(long, value_name = "N")]
    pub budget: Option<u64>,
    /// Leave out the Declare constraints that have no exact encoding, with a warning for each
    #[arg(long)]
    pub skip_unsupported: bool,
}

#[derive(Args)]
pub struct Data {
    /// A file of facts; may be repeated
    #[arg(long, value_name = "FILE")]
    pub facts: Vec<PathBuf>,
    /// A table of a sort, a function or a relation; may be repeated
    #[arg(long, value_name = "NAME=FILE", value_parser = table)]
    pub table: Vec<(String, PathBuf)>,
    /// The character between cells, or `tab` [default: found from the header]
    #[arg(long, value_name = "CHARACTER", value_parser = separator, help_heading = "Reading files")]
    pub separator: Option<char>,
    /// The decimal mark, where numbers such as 1,234 leave it open
    #[arg(long, value_name = "MARK", help_heading = "Reading files")]
    pub decimal: Option<DecimalMark>,
    /// The order of day, month and year, where dates such as 03/04/2024 leave it open
    #[arg(long, value_name = "ORDER", help_heading = "Reading files")]
    pub date_order: Option<DateOrder>,
    /// What a timestamp counts since 1970 if it is a bare number
    #[arg(long, value_name = "UNIT", help_heading = "Reading files")]
    pub time_unit: Option<TimeUnit>,
    /// The year of the first date that has none, as in syslog
    #[arg(long, value_parser = clap::value_parser!(i16).range(1000..=9999), help_heading = "Reading files")]
    pub year: Option<i16>,
    /// The offset of a time zone whose name is unknown or ambiguous, such as +08:00 for CST
    #[arg(long, value_name = "OFFSET", value_parser = zone_offset, allow_hyphen_values = true, help_heading = "Reading files")]
    pub zone_offset: Option<String>,
    /// The encoding of traces, tables and facts, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Reading files")]
    pub encoding: Option<String>,
}

#[derive(Args)]
pub struct Events {
    /// CSV, TSV, JSON Lines, XES, Parquet, Arrow or .xlsx, also gzipped or in a ZIP archive; standard input if absent or -
    pub trace: Option<PathBuf>,
    /// The column that names each event's case; repeat it for a case of several columns [default: case:concept:name, if it is there]
    #[arg(long, value_name = "COLUMN")]
    pub case: Vec<String>,
    /// Read what the specification calls NAME from COLUMN; may be repeated
    #[arg(long, value_name = "NAME=COLUMN", value_parser = column)]
    pub column: Vec<(String, String)>,
    /// Take the events in the order of this date or number. This holds the log in memory
    #[arg(long, value_name = "COLUMN")]
    pub sort: Option<String>,
    /// End a case at the first event that satisfies this formula, and free its memory
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    /// After the last row it is this time: deadlines before it have passed
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub now: Option<String>,
    #[command(flatten)]
    pub data: Data,
    /// How many threads may work on the events at once [default: one for each core, up to 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
    /// The sheet of a workbook that holds the trace [default: the first]
    #[arg(long, value_name = "NAME", help_heading = "Reading files")]
    pub sheet: Option<String>,
    /// Where a JSON document has its list of events or of messages, such as Records or request.messages
    #[arg(long = "events", value_name = "PATH", help_heading = "Reading files")]
    pub events_path: Option<String>,
    /// The format of the trace [default: found from its name and content]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading files")]
    pub input_format: Option<Format>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TimeUnit {
    #[value(alias = "seconds")]
    S,
    Ms,
    Us,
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
    #[value(alias = "tsv")]
    Csv,
    #[value(alias = "json")]
    Jsonl,
    Xes,
    Chat,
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

fn zone_offset(text: &str) -> Result<String, portent::Error> {
    Notation::new().zone_offset(text).map(|_| text.into())
}
