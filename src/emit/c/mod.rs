//! A typed program as freestanding C99.
//!
//! Each instruction becomes an expression or a few statements (`expressions.rs`), so that what is left of all the reasoning
//! is a `switch` on the state and some comparisons. An event is worked out in a `frame` on the stack, and the case is written
//! only once nothing can fail any more (`functions.rs`).

mod expressions;
mod facts;
mod functions;
mod header;
mod layout;
mod main_program;
mod names;
mod source;
mod statements;
mod values;

use crate::error::{Result, excerpt, fail};
use crate::facts::Database;
use crate::logic::Spec;
use crate::program::typed::TypedProgram;
use layout::CLayout;

/// A monitor as C, from [`Specification::to_c`](crate::Specification::to_c).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CFiles {
    /// For `NAME.h`.
    pub header: String,
    /// For `NAME.c`.
    pub source: String,
}

/// What the code is made from. No property of the program grows.
#[derive(Clone, Copy)]
pub struct CodeInput<'a> {
    pub program: &'a TypedProgram,
    pub spec: &'a Spec,
    /// The specification's text.
    pub text: &'a str,
    pub database: &'a Database<'a>,
}

/// `name` is that of the two files, without an extension.
pub fn emit(input: CodeInput, name: &str, with_main: bool) -> Result<CFiles> {
    if name.is_empty() || name.contains(|letter: char| letter.is_control() || "\"'\\/*?".contains(letter)) {
        fail!(Usage, "C cannot include a header called `{}.h`; choose a plainer name", excerpt(name));
    }
    let mut layout = CLayout::new(input, name);
    let header = header::header(&layout);
    let mut source = functions::source(&mut layout, name)?;
    if with_main {
        source += &main_program::main_program(&layout)?;
    }
    Ok(CFiles { header, source })
}
