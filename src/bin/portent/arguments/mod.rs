//! The command line. Names here are a contract: add to them, change none.

mod inputs;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

pub use inputs::{DateOrder, DecimalMark, FactArguments, Format, LogArguments, RuleArguments, TimeUnit};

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

/// Checks a log against rules, and says after each event whether each rule holds and whether that can still change
#[derive(Parser)]
#[command(name = "portent", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Describe a log's columns and cases, or write a first specification for it
    #[command(after_help = "Examples:\n  portent inspect log.xes.gz\n  portent inspect log.csv --starter > rules.ltl")]
    Inspect(InspectArguments),
    /// Check a log against the rules, and write verdicts as the events arrive
    #[command(after_help = EXAMPLES)]
    Run(RunArguments),
    /// Run an MCP server, and refuse each tool call that breaks a rule or leaves no way to meet the rules
    #[command(after_help = "Example:\n  portent guard rules.ltl --output decisions.jsonl -- python3 server.py")]
    Guard(crate::guard::GuardArguments),
    /// Check the rules without a log: find errors, and rules that can never hold or never fail
    #[command(after_help = "Examples:\n  portent check rules.ltl\n  portent check model.decl --print > rules.ltl")]
    Check(CheckArguments),
    /// Explain why each case ended with its verdict
    #[command(after_help = "Example:\n  portent explain rules.ltl log.csv --case order --only o-17")]
    Explain(ExplainArguments),
    /// Write an HTML report of a log's violations, with a chart and explanations
    #[command(after_help = "Example:\n  portent report rules.ltl log.xes.gz -o report.html")]
    Report(ReportArguments),
    /// Draw a property's automaton or one of its coreachability graphs, as DOT or SVG
    #[command(after_help = "Example:\n  portent graph rules.ltl --property paid --kind ext-sat -o paid.svg")]
    Graph(GraphArguments),
    /// Save the rules as a compiled monitor, or generate C for them
    #[command(
        after_help = "Examples:\n  portent compile rules.ltl --facts prices.facts -o rules.pmon\n  portent compile rules.ltl --emit c -o rules.c"
    )]
    Compile(CompileArguments),
    /// Write a proof of the permanent verdicts, for an SMT solver to check
    #[command(after_help = "Example:\n  portent certify rules.ltl -o proof.smt2 && z3 proof.smt2")]
    Certify(CertifyArguments),
    /// Serve a web page on which to edit rules and check logs
    #[cfg(feature = "serve")]
    Serve(ServeArguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell to write the script for
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    #[command(flatten)]
    pub events: LogArguments,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// Which records to write
    #[arg(long, default_value = "changes")]
    pub report: Report,
    /// The format of the records
    #[arg(long, default_value = "text")]
    pub format: RecordFormat,
    /// Copy this column of the event into each record; may be repeated
    #[arg(long, value_name = "COLUMN")]
    pub carry: Vec<String>,
    /// Load the open cases and the facts from this file if it exists, and save them there when the run ends
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// Stop when a property has more open obligations than this [default: 10000000]
    #[arg(long, value_name = "N")]
    pub max_obligations: Option<usize>,
    #[command(flatten)]
    pub operation: ServiceArguments,
}

#[derive(Args)]
#[command(next_help_heading = "Running as a service")]
pub struct ServiceArguments {
    /// Wait for new rows at the end of the log, also when it is rotated. With --state this implies --resume
    #[arg(long)]
    pub follow: bool,
    /// Skip the part of the log that earlier runs with the same --state have processed
    #[arg(long)]
    pub resume: bool,
    /// Save the state this often, if it has changed [default: 5s with --resume, otherwise only at the end]
    #[arg(long, value_name = "DURATION")]
    pub checkpoint_every: Option<String>,
    /// Write the records to this file. With --resume and a log file, each is written exactly once, even after a crash
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// What to do with a row that cannot be read, breaks an assumption or arrives too late
    #[arg(long, value_name = "ACTION", default_value = "stop")]
    pub on_bad_row: OnBadRow,
    /// Write each row that `--on-bad-row skip` skips to this file with the reason, as JSON Lines
    #[arg(long, value_name = "FILE")]
    pub rejects: Option<PathBuf>,
    /// Let time pass for all cases, so that a missed deadline is reported even if its case gets no further event
    #[arg(long, value_name = "WITH")]
    pub advance: Option<Advance>,
    /// Keep rows in a reorder buffer for this long, and process them in the order of the clock
    #[arg(long, value_name = "DURATION")]
    pub lateness: Option<String>,
    /// Close a case that has had no event for longer than this, measured by the specification's clock
    #[arg(long, value_name = "DURATION")]
    pub expire: Option<String>,
    /// Accept a state file that was written under other rules. Its open cases finish under those old rules
    #[arg(long)]
    pub upgrade: bool,
    /// Write counts of rows, cases and obligations, and the lag, to this file every second, for Prometheus
    #[arg(long, value_name = "FILE")]
    pub metrics: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnBadRow {
    /// End the run with an error; a row that breaks an assumption ends only its own case
    Stop,
    /// Skip the row, let its case go on, and count the row in a warning
    Skip,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Advance {
    /// Advance to the latest time in any row
    Rows,
    /// Do the same, and also follow the machine's clock whenever there is nothing to read
    Wall,
}

#[derive(Args)]
pub struct CheckArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The format of the results
    #[arg(long, default_value = "text")]
    pub format: AnswerFormat,
    /// Also print the operators that evaluate each property, and say which of them must scan and why
    #[arg(long, conflicts_with = "print")]
    pub plan: bool,
    /// Warn of tools and arguments that the rules name but a server lacks. FILE holds its answer to MCP's `tools/list`
    #[arg(long, value_name = "FILE")]
    pub tools: Option<PathBuf>,
    /// Only print the specification as .ltl text
    #[arg(long)]
    pub print: bool,
}

#[derive(Args)]
pub struct ExplainArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    #[command(flatten)]
    pub events: LogArguments,

    /// The format of the explanations
    #[arg(long, default_value = "text")]
    pub format: AnswerFormat,
    /// Explain only the case of this name
    #[arg(long, value_name = "CASE")]
    pub only: Option<String>,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// In each case, explain the violation that happens or starts at event N, or else the verdict after that event
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub event: Option<u64>,
    /// Also show the conditions that the monitor has tested
    #[arg(long)]
    pub formulas: bool,
}

#[derive(Args)]
pub struct InspectArguments {
    #[command(flatten)]
    pub events: LogArguments,
    /// Print a first specification for this log, with rules to edit
    #[arg(long, conflicts_with = "format")]
    pub starter: bool,
    /// The format of the description
    #[arg(long, default_value = "text")]
    pub format: AnswerFormat,
}

#[derive(Args)]
pub struct ReportArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    #[command(flatten)]
    pub events: LogArguments,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// Report only on the case of this name
    #[arg(long, value_name = "CASE")]
    pub only: Option<String>,
    /// How many violations and verdicts get an explanation and a timeline, or `all` [default: 10000]
    #[arg(long, value_name = "N", value_parser = count_or_all)]
    pub reasons: Option<usize>,
    /// The HTML file to write, or - for standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct GraphArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    /// The property to draw [default: the first, or `together` with --together]
    #[arg(long, value_name = "NAME")]
    pub property: Option<String>,
    /// What to draw
    #[arg(long, default_value = "automaton")]
    pub kind: GraphKind,
    /// The format of the picture [default: svg if the file's name ends in .svg, otherwise dot]
    #[arg(long)]
    pub format: Option<PictureFormat>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct CompileArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The .pmon or .c file to write
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// What to write [default: pmon]
    #[arg(long, value_name = "KIND")]
    pub emit: Option<Emit>,
    /// With --emit c, add a `main` function that reads a CSV log from standard input
    #[arg(long)]
    pub with_main: bool,
    /// Compile in the formula that ends a case, as `run --close-when` takes it
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub close_when: Option<String>,
    #[command(flatten)]
    pub data: FactArguments,
}

#[derive(Args)]
pub struct CertifyArguments {
    #[command(flatten)]
    pub rules: RuleArguments,
    /// Use only this property; may be repeated
    #[arg(long, value_name = "NAME")]
    pub property: Vec<String>,
    /// The SMT-LIB file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub data: FactArguments,
}

#[cfg(feature = "serve")]
#[derive(Args)]
pub struct ServeArguments {
    /// The address to listen on. The page has no login: anyone who reaches the address can use it
    #[arg(long, default_value = "127.0.0.1")]
    pub host: std::net::IpAddr,
    /// The port to listen on; 0 takes any free port
    #[arg(long, default_value_t = 7878)]
    pub port: u16,
    /// A host name by which browsers may reach the server, besides `localhost` and its address; may be repeated
    #[arg(long, value_name = "NAME")]
    pub allow_host: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Report {
    /// Each case's first verdict, and each change of verdict
    Changes,
    /// The verdict after each event
    Every,
    /// Each case's last verdict
    Final,
    /// How many cases ended with each verdict
    Summary,
    /// Each separate violation, such as each request that missed its deadline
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
pub enum AnswerFormat {
    Text,
    Jsonl,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum GraphKind {
    /// The states of the automaton, and the conditions on its edges
    Automaton,
    /// The states and values from which a violated case can still become satisfied
    ExtSat,
    /// The states and values from which a satisfied case can still become violated
    ExtViol,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PictureFormat {
    Dot,
    Svg,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    /// A compiled monitor, for `portent run` and the Rust runtime
    Pmon,
    /// Freestanding C99 source, and a header file beside it
    C,
}

fn count_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" { Ok(usize::MAX) } else { text.parse().map_err(|_| "write a whole number, or `all`") }
}
