//! `portent guard`.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::Command;

use clap::Args;

use crate::arguments::{FactArguments, RuleArguments};
use crate::failure::{Exit, Result};
use crate::files::protect;
use crate::inputs::{paths, specification};
use crate::output::warn;

#[derive(Args)]
pub struct GuardArguments {
    #[command(flatten)]
    rules: RuleArguments,
    /// Keep the history in this file, and share it with every guard that is given the same file
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Add each event and each decision to this log, in JSON Lines
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Refuse nothing, and record what would have been refused
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    data: FactArguments,
    /// The command that starts the MCP server, with its arguments
    #[arg(last = true, required = true, value_name = "SERVER")]
    server: Vec<OsString>,
}

pub fn guard(options: &GuardArguments) -> Result {
    options.rules.refuse_trace()?;
    let written = Vec::from_iter(options.state.iter().chain(&options.output).map(PathBuf::as_path));
    protect(&paths(&options.rules, Some(&options.data), None), &written)?;
    let rules = specification(&options.rules, &[], None)?.facts(options.data.facts()?).on_notice(|notice| {
        if let portent::Notice::Warning(warning) = notice {
            warn(&warning);
        }
    });
    let mut guard = options.state.iter().try_fold(rules.guard()?, portent::Guard::state)?;
    guard = options.output.iter().try_fold(guard, portent::Guard::output)?;
    if options.dry_run {
        guard = guard.dry_run();
    }
    let mut server = Command::new(&options.server[0]);
    guard.relay(server.args(&options.server[1..]), io::stdin(), io::stdout(), |warning| {
        warn(&portent::printable(warning))
    })?;
    Ok(Exit::Satisfied)
}
