//! The command line. Names here are a contract: add to them, change none.

mod inputs;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

pub use inputs::{Data, DateOrder, DecimalMark, Events, Format, Rules, TimeUnit};

const EXAMPLES: &str = "\
Examples:
  portent inspect log.csv --starter > rules.ltl
  portent run rules.ltl log.csv --case order --report summary
  portent run model.decl log.xes.gz --together
  tail -f readings.csv | portent run -e 'G x >= wprev(x) & F x = 10'
  portent run -e 'G (ask -> F[<= 2h] answer)' log.csv --clock at --report violations
  portent explain rules.ltl log.csv --facts prices.facts
  portent report rules.ltl log.csv --case order -o report.html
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
    /// Say what a log holds, or write first rules for it
    #[command(after_help = "Examples:\n  portent inspect log.xes.gz\n  portent inspect log.csv --starter > rules.ltl")]
    Inspect(Inspect),
    /// Give verdicts while the events arrive
    #[command(after_help = EXAMPLES)]
    Run(Run),
    /// Stand before an MCP server, and refuse each call that breaks a rule or leaves no way to meet one
    #[command(after_help = "Example:\n  portent guard rules.ltl --output decisions.jsonl -- python3 server.py")]
    Guard(crate::guard::Guard),
    /// Report errors, solvable classes, satisfiability, validity and sizes
    #[command(after_help = "Examples:\n  portent check rules.ltl\n  portent check model.decl --print > rules.ltl")]
    Check(Check),
    /// Show why each case ended on its verdict
    #[command(after_help = "Example:\n  portent explain rules.ltl log.csv --case order --only o-17")]
    Explain(Explain),
    /// Write one page about a log, with every violation, a chart and reasons
    #[command(after_help = "Example:\n  portent report rules.ltl log.xes.gz -o report.html")]
    Report(Page),
    /// Draw the automaton or a coreachability graph, as DOT or SVG
    #[command(after_help = "Example:\n  portent graph rules.ltl --property paid --kind ext-sat -o paid.svg")]
    Graph(Graph),
    /// Write a monitor that runs without the compiler
    #[command(
        after_help = "Examples:\n  portent compile rules.ltl --facts prices.facts -o rules.pmon\n  portent compile rules.ltl --emit c -o rules.c"
    )]
    Compile(Compile),
    /// Write a proof of the permanent verdicts, for an SMT solver to check
    #[command(after_help = "Example:\n  portent certify rules.ltl -o proof.smt2 && z3 proof.smt2")]
    Certify(Certify),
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

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub events: Events,
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// Which verdicts to write
    #[arg(long, default_value = "changes")]
    pub report: Report,
    /// How to write them
    #[arg(long, default_value = "text")]
    pub format: RecordFormat,
    /// Add this column of its event to each record; may be repeated
    #[arg(long, value_name = "COLUMN")]
    pub carry: Vec<String>,
    /// Resume the open cases and the facts from this file, and save them there on the way out
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// Stop when a property has more open obligations than this [default: 10000000]
    #[arg(long, value_name = "N")]
    pub max_obligations: Option<usize>,
    #[command(flatten)]
    pub operation: Operation,
}

#[derive(Args)]
#[command(next_help_heading = "Running for months")]
pub struct Operation {
    /// Wait for more at the end of the file, and follow it through rotation and truncation. With --state this implies --resume
    #[arg(long)]
    pub follow: bool,
    /// Skip the part of the file that the state has already taken
    #[arg(long)]
    pub resume: bool,
    /// Save the state this often while there is something new [default: 5s with --resume, else only at the end]
    #[arg(long, value_name = "DURATION")]
    pub checkpoint_every: Option<String>,
    /// Write the records to this file. With --resume each is in it exactly once, however often the run is killed
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// What to do with a row that cannot be read, breaks an assumption or comes too late
    #[arg(long, value_name = "ACTION", default_value = "stop")]
    pub on_bad_row: OnBadRow,
    /// Write each skipped row to this file with its reason, as JSON Lines
    #[arg(long, value_name = "FILE")]
    pub rejects: Option<PathBuf>,
    /// Let time pass for all cases, so that a deadline raises its alert without an event
    #[arg(long, value_name = "WITH")]
    pub advance: Option<Advance>,
    /// Hold rows this long, and take them in the order of the clock
    #[arg(long, value_name = "DURATION")]
    pub lateness: Option<String>,
    /// Close a case that has had no event for longer than this, on the clock
    #[arg(long, value_name = "DURATION")]
    pub expire: Option<String>,
    /// Accept a state of another specification: its open cases finish under their own rules
    #[arg(long)]
    pub upgrade: bool,
    /// Keep counts of rows, cases and obligations and the lag in this file, as Prometheus reads them
    #[arg(long, value_name = "FILE")]
    pub metrics: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnBadRow {
    /// End the run with an error; a broken assumption ends only its case
    Stop,
    /// Leave the row out, keep its case, and count it in a warning
    Skip,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Advance {
    /// The newest clock that any row has shown
    Rows,
    /// That, and the machine's clock whenever there is nothing to read
    Wall,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub rules: Rules,
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// How to write the results
    #[arg(long, default_value = "text")]
    pub format: Style,
    /// Also print the operators that follow each property, and say which must scan and why
    #[arg(long, conflicts_with = "print")]
    pub plan: bool,
    /// Warn of tools and arguments that the rules name, and that this answer to MCP's `tools/list` lacks
    #[arg(long, value_name = "FILE")]
    pub tools: Option<PathBuf>,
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

    /// How to write the explanations
    #[arg(long, default_value = "text")]
    pub format: Style,
    /// Explain only the case of this name
    #[arg(long, value_name = "CASE")]
    pub only: Option<String>,
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// Explain the violation at or from this event of each case, or else the verdict after it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub event: Option<u64>,
    /// Also show the conditions that the engine has computed
    #[arg(long)]
    pub formulas: bool,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub events: Events,
    /// Print a specification that runs on this log
    #[arg(long, conflicts_with = "format")]
    pub starter: bool,
    /// How to write what it holds
    #[arg(long, default_value = "text")]
    pub format: Style,
}

#[derive(Args)]
pub struct Page {
    #[command(flatten)]
    pub rules: Rules,
    #[command(flatten)]
    pub events: Events,
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// Report only on the case of this name
    #[arg(long, value_name = "CASE")]
    pub only: Option<String>,
    /// How many violations and verdicts get their reason and their events, or `all` [default: 10000]
    #[arg(long, value_name = "N", value_parser = count_or_all)]
    pub reasons: Option<usize>,
    /// The HTML file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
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
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The .pmon or .c file to write
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// What to write [default: pmon]
    #[arg(long, value_name = "KIND")]
    pub emit: Option<Emit>,
    /// Add to the C a `main` that reads a CSV trace from standard input
    #[arg(long)]
    pub with_main: bool,
    /// Build in the formula that ends a case
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Certify {
    #[command(flatten)]
    pub rules: Rules,
    /// Only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The SMT-LIB file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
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
    /// Each obligation that fails: an alert for every violation, not only the first
    Violations,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum RecordFormat {
    Text,
    Jsonl,
    Csv,
    #[cfg(feature = "parquet")]
    Parquet,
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

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    /// A file for `portent run` and the Rust runtime
    Pmon,
    /// Freestanding C99, with a header beside it
    C,
}

fn count_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" { Ok(usize::MAX) } else { text.parse().map_err(|_| "write a whole number, or `all`") }
}
