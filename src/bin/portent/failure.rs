//! How a command ends.

use std::io;

/// The exit status.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Satisfied = 0,
    Violated = 1,
    Error = 2,
}

impl Exit {
    pub fn of(has_failures: bool, has_violations: bool) -> Exit {
        match (has_failures, has_violations) {
            (true, _) => Exit::Error,
            (_, true) => Exit::Violated,
            _ => Exit::Satisfied,
        }
    }
}

/// Why a command stopped early.
pub enum Failure {
    Error(String),
    /// Nobody reads the results any more.
    ClosedPipe,
}

pub type Result<T = Exit> = std::result::Result<T, Failure>;

impl From<portent::Error> for Failure {
    fn from(error: portent::Error) -> Failure {
        Failure::Error(error.to_string())
    }
}

/// Only writing the results fails without a place of its own.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::Error(format!("cannot write the results: {error}")),
        }
    }
}
