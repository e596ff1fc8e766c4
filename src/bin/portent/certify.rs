//! `portent certify`.

use std::io::{self, Write};

use portent::Specification;

use crate::arguments::CertifyArguments;
use crate::failure::{Exit, Result};
use crate::files::{protect, write_atomically};
use crate::inputs::{paths, specification};
use crate::progress::with_spinner;

pub fn certify(options: &CertifyArguments) -> Result {
    options.rules.refuse_trace()?;
    protect(&paths(&options.rules, Some(&options.data), None), options.output.as_deref().as_slice())?;
    let rules = specification(&options.rules, &options.property, None)?.facts(options.data.facts()?);
    let script = with_spinner(rules, Specification::certify)?;
    match &options.output {
        Some(path) => write_atomically(path, script.as_bytes())?,
        None => io::stdout().write_all(script.as_bytes())?,
    }
    Ok(Exit::Satisfied)
}
