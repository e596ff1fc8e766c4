//! The `portent` program: arguments, text and the web page. It uses the library's public interface alone.

mod arguments;
mod certify;
mod check;
mod compile;
mod explain;
mod failure;
mod files;
mod graph;
mod guard;
mod inputs;
mod inspect;
mod output;
#[cfg(feature = "parquet")]
mod parquet;
mod progress;
mod records;
mod report;
mod run;
#[cfg(feature = "serve")]
mod serve;
mod signals;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};
use failure::{Exit, Failure, Result};

/// Runs the program with the arguments of the process.
pub fn main() -> ExitCode {
    silence_caught_panics();
    ExitCode::from(run_with(std::env::args_os()))
}

/// A damaged Parquet or Arrow file gets our error message, without the message of the panic that the library has caught.
pub fn silence_caught_panics() {
    let earlier = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !portent::events::is_panic_caught() {
            earlier(panic);
        }
    }));
}

/// Returns the exit status. The Python package builds this folder as a library, and its `portent` command calls this.
pub fn run_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let exit = match execute(Arguments::parse_from(arguments).command) {
        Ok(exit) => exit,
        Err(Failure::ClosedPipe) => Exit::Satisfied,
        Err(Failure::Error(message)) => {
            output::complain("error", &message);
            Exit::Error
        }
    };
    exit as u8
}

fn execute(command: Command) -> Result {
    let mut text = Vec::new();
    match command {
        Command::Inspect(options) => return inspect::inspect(&options),
        Command::Report(options) => return report::report(&options),
        Command::Run(options) => return run::run(&options),
        Command::Guard(options) => return guard::guard(&options),
        Command::Check(options) => return check::check(&options),
        Command::Explain(options) => return explain::explain(&options),
        Command::Graph(options) => return graph::graph(&options),
        Command::Certify(options) => return certify::certify(&options),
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
