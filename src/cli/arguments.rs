//! The command line. Names here are a contract: add to them, change none.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use encoding_rs::Encoding;

use crate::trace::{self, Conventions, Log, Notation, Origin};

const EXAMPLES: &str = "\
Examples:
  portent run rules.ltl log.csv --case order --report summary
  portent run model.decl log.xes.gz --together
  tail -f readings.csv | portent run -e 'G x >= wprev(x) & F x = 10'
  portent explain rules.ltl log.csv --facts prices.facts
  portent compile rules.ltl -o rules.pmon

Verdicts:
  PS  permanently satisfied    CS  currently satisfied    S?  satisfied, future not settled
  PV  permanently violated     CV  currently violated     V?  violated, future not settled

Exit status: 0 if every case ends satisfied, 1 if one ends violated, 2 for an error.";

/// Says after each event whether a rule holds, and whether any future can still change that
#[derive(Parser)]
#[command(name = "portent", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Give verdicts while the events arrive
    #[command(after_help = EXAMPLES)]
    Run(Run),
    /// Report errors, solvable classes, satisfiability, validity and sizes
    #[command(after_help = "Examples:\n  portent check rules.ltl\n  portent check model.decl --print > rules.ltl")]
    Check(Check),
    /// Show why each case ended on its verdict
    #[command(after_help = "Example:\n  portent explain rules.ltl log.csv --case order --only o-17")]
    Explain(Explain),
    /// Draw the automaton or a coreachability graph, as DOT or SVG
    #[command(after_help = "Example:\n  portent graph rules.ltl --property paid --kind ext-sat -o paid.svg")]
    Graph(Graph),
    /// Write a monitor that runs without the compiler
    #[command(after_help = "Example:\n  portent compile rules.ltl --facts prices.facts -o rules.pmon")]
    Compile(Compile),
    /// Do the same in a browser
    #[cfg(feature = "serve")]
    Serve(Serve),
    /// Print a script that completes commands in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

#[derive(Args, Default)]
pub struct Rules {
    /// A .ltl specification, a .decl model or a compiled .pmon monitor
    #[arg(required_unless_present = "formula")]
    pub spec: Option<PathBuf>,
    /// A formula, in place of SPEC
    #[arg(short = 'e', long, allow_hyphen_values = true)]
    pub formula: Option<String>,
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

#[derive(Args, Default)]
pub struct Data {
    /// A file of facts; may be repeated
    #[arg(long, value_name = "FILE")]
    pub facts: Vec<PathBuf>,
    /// A CSV table of a sort, a function or a relation; may be repeated
    #[arg(long, value_name = "NAME=FILE", value_parser = table)]
    pub table: Vec<(String, PathBuf)>,
    /// The character between cells, or `tab` [default: found from the header]
    #[arg(long, value_name = "CHARACTER", value_parser = separator, help_heading = "Reading files")]
    pub separator: Option<u8>,
    /// The decimal mark, where numbers such as 1,234 leave it open
    #[arg(long, value_name = "MARK", help_heading = "Reading files")]
    pub decimal: Option<DecimalMark>,
    /// The order of day, month and year, where dates such as 03/04/2024 leave it open
    #[arg(long, value_name = "ORDER", help_heading = "Reading files")]
    pub date_order: Option<DateOrder>,
    /// What a timestamp counts since 1970 if it is a bare number
    #[arg(long, value_name = "UNIT", help_heading = "Reading files")]
    pub time_unit: Option<TimeUnit>,
    /// The encoding of traces, tables and facts, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = "Reading files")]
    pub encoding: Option<&'static Encoding>,
}

#[derive(Args, Default)]
pub struct Events {
    /// CSV, TSV, JSON Lines or XES, gzipped or not; standard input if absent or -
    pub trace: Option<PathBuf>,
    /// The column that names each event's case [default: case:concept:name, if it is there]
    #[arg(long, value_name = "COLUMN")]
    pub case: Option<String>,
    /// End a case at the first event that satisfies this formula, and free its memory
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    #[command(flatten)]
    pub data: Data,
    /// The format of the trace [default: found from its name and content]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading files")]
    pub input_format: Option<Format>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub events: Events,
    /// Which verdicts to write
    #[arg(long, default_value = "changes")]
    pub report: Report,
    /// How to write them
    #[arg(long, default_value = "text")]
    pub format: Layout,
    /// Resume the open cases and the facts from this file, and save them there on the way out
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub rules: Rules,
    /// How to write the results
    #[arg(long, default_value = "text")]
    pub format: Style,
    /// Only print the specification as .ltl text
    #[arg(long)]
    pub print: bool,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub events: Events,
    #[command(flatten)]
    pub focus: Focus,
    /// How to write the explanations
    #[arg(long, default_value = "text")]
    pub format: Style,
}

#[derive(Args, Default)]
pub struct Focus {
    /// Explain only the case of this name
    #[arg(long, value_name = "CASE")]
    pub only: Option<String>,
    /// Explain only this property
    #[arg(long, value_name = "NAME")]
    pub property: Option<String>,
    /// Explain the verdict after this event of each case, not after its last
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub event: Option<u64>,
}

#[derive(Args)]
pub struct Graph {
    #[command(flatten)]
    pub rules: Rules,
    /// The property to draw [default: the first, or `together` if that is asked for]
    #[arg(long, value_name = "NAME")]
    pub property: Option<String>,
    /// What to draw
    #[arg(long, default_value = "automaton")]
    pub kind: Kind,
    /// How to write it [default: svg for a file named so, else dot]
    #[arg(long)]
    pub format: Option<Picture>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Compile {
    #[command(flatten)]
    pub rules: Rules,
    /// The .pmon file to write
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Build in the formula that ends a case
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    #[command(flatten)]
    pub data: Data,
}

#[cfg(feature = "serve")]
#[derive(Args)]
pub struct Serve {
    /// The address to listen on. The page has no login: anyone who reaches the address can use it
    #[arg(long, default_value = "127.0.0.1")]
    pub host: std::net::IpAddr,
    /// The port; 0 takes a free one
    #[arg(long, default_value_t = 7878)]
    pub port: u16,
    /// A name by which browsers may reach the server, besides `localhost` and its address; may be repeated
    #[arg(long, value_name = "NAME")]
    pub allow_host: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Report {
    /// Each change of verdict
    Changes,
    /// Each event
    Every,
    /// Each case's last verdict
    Final,
    /// How many cases ended on each verdict
    Summary,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Layout {
    Text,
    Jsonl,
    Csv,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Style {
    Text,
    Jsonl,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    /// The states, and the formulas on their edges
    Automaton,
    /// From which values a violated trace can still be satisfied
    ExtSat,
    /// From which values a satisfied trace can still be violated
    ExtViol,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Picture {
    Dot,
    Svg,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TimeUnit {
    #[value(alias = "seconds")]
    S,
    Ms,
    Us,
    Ns,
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
    Jsonl,
    Xes,
}

impl Data {
    pub fn notation(&self) -> Notation {
        let mut notation = Notation { separator: self.separator, encoding: self.encoding, ..Notation::new() };
        if let Some(mark) = self.decimal {
            notation = notation.decimal_mark(match mark {
                DecimalMark::Point => trace::DecimalMark::Point,
                DecimalMark::Comma => trace::DecimalMark::Comma,
            });
        }
        if let Some(order) = self.date_order {
            notation = notation.date_order(match order {
                DateOrder::Dmy => trace::DateOrder::Dmy,
                DateOrder::Mdy => trace::DateOrder::Mdy,
                DateOrder::Ymd => trace::DateOrder::Ymd,
            });
        }
        if let Some(unit) = self.time_unit {
            notation = notation.time_unit(match unit {
                TimeUnit::S => trace::TimeUnit::Seconds,
                TimeUnit::Ms => trace::TimeUnit::Milliseconds,
                TimeUnit::Us => trace::TimeUnit::Microseconds,
                TimeUnit::Ns => trace::TimeUnit::Nanoseconds,
            });
        }
        notation
    }

    pub fn conventions(&self) -> Conventions {
        self.notation().conventions()
    }
}

impl Events {
    pub fn log(&self, origin: Origin) -> Log {
        let log = self.case.iter().fold(Log::from_origin(origin), Log::case).notation(self.data.notation());
        match self.input_format {
            None => log,
            Some(Format::Csv) => log.format(trace::Format::Csv),
            Some(Format::Jsonl) => log.format(trace::Format::Jsonl),
            Some(Format::Xes) => log.format(trace::Format::Xes),
        }
    }
}

fn table(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.split_once('=').map(|(name, file)| (name.into(), file.into())).ok_or("write NAME=FILE, as in Item=items.csv")
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(*byte),
        _ => Err("write one ASCII character other than a quote, or `tab`"),
    }
}

fn encoding(text: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(text.as_bytes())
        .ok_or("write a name such as utf-8, utf-16le, windows-1250 or shift_jis")
}
