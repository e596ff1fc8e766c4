//! The `portent` program: arguments, reports and the web page.

pub(crate) mod arguments;
mod check;
pub(crate) mod compile;
mod constants;
pub(crate) mod explain;
pub(crate) mod feed;
mod graph;
mod load;
mod output;
mod report;
mod run;
#[cfg(feature = "serve")]
mod serve;
mod state;
mod svg;
mod tables;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::error::Error;
use crate::limits::with_deep_stack;
use arguments::{Arguments, Command};

/// The exit status.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    Satisfied = 0,
    Violated = 1,
    Error = 2,
}

/// Why a command stopped early.
pub(crate) enum Failure {
    Error(Error),
    /// Nobody reads the results any more.
    ClosedPipe,
}

type Outcome<T = Exit> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Error(error)
    }
}

/// Only writing the results fails without a place of its own.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::Error(Error::new(format!("cannot write the results: {error}"))),
        }
    }
}

#[allow(missing_docs)]
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let outcome = with_deep_stack(|| Ok(execute(command))).unwrap_or_else(|error| Err(error.into()));
    ExitCode::from(match outcome {
        Ok(exit) => exit,
        Err(Failure::ClosedPipe) => Exit::Satisfied,
        Err(Failure::Error(error)) => {
            output::complain("error", &error);
            Exit::Error
        }
    } as u8)
}

fn execute(command: Command) -> Outcome {
    let mut text = Vec::new();
    match command {
        Command::Run(options) => return run::run(&options),
        Command::Check(options) => return check::check(&options),
        Command::Explain(options) => return explain::explain(&options),
        Command::Graph(options) => return graph::graph(&options),
        Command::Compile(options) => return compile::compile(&options),
        #[cfg(feature = "serve")]
        Command::Serve(options) => return serve::serve(&options),
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut Arguments::command(), "portent", &mut text)
        }
        Command::Man => manual_page(&mut text)?,
    }
    io::stdout().write_all(&text)?;
    Ok(Exit::Satisfied)
}

/// One page, with a section for the options of each command.
fn manual_page(page: &mut Vec<u8>) -> io::Result<()> {
    clap_mangen::Man::new(Arguments::command()).render(page)?;
    for command in Arguments::command().get_subcommands().filter(|command| command.get_arguments().next().is_some()) {
        let mut section = Vec::new();
        clap_mangen::Man::new(command.clone()).render_options_section(&mut section)?;
        let title = format!(".SH \"{}: ", command.get_name().to_uppercase());
        let retitle = |line: &str| {
            line.strip_prefix(".SH ").map_or(line.into(), |rest| format!("{title}{}\"", rest.trim_matches('"')))
        };
        String::from_utf8_lossy(&section).lines().try_for_each(|line| writeln!(page, "{}", retitle(line)))?;
    }
    Ok(())
}
