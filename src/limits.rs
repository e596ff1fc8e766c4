//! The stated limits. `docs/input.md` lists them for users.

use crate::error::{Error, ErrorKind, Result};

pub const SPECIFICATION_BYTES: usize = 32 << 20;
/// Brackets and operators inside each other, also once `def`s are expanded.
pub const NESTING: usize = 4_000;
/// Operators and operands, once `def`s are expanded.
pub const EXPANSION: usize = 4_000_000;
pub const DIGITS: usize = 2_000;
/// The warnings for one specification. More would bury the first, and each takes a pass over the text.
pub const WARNINGS: usize = 50;
/// The names that `with`s around one place freeze.
pub const FROZEN_NAMES: usize = 1_000;
/// The cases into which the future formulas inside terms split a property. Each in one term doubles them.
pub const TERM_CASES: usize = 100_000;
/// The text of one regular expression.
pub const PATTERN_TEXT_BYTES: usize = 64 << 10;
/// All regular expressions of a specification, once compiled.
pub const PATTERN_BYTES: usize = 64 << 20;
pub const CELL_BYTES: usize = 4 << 20;
/// The input, once decompressed, from one event to the next.
pub const EVENT_BYTES: usize = 32 << 20;
/// Each step of a path reads the value under it again. What no path enters is passed over once, at any depth.
pub const JSON_PATH_STEPS: usize = 100;

/// Lists and objects inside each other, in a document that a rule reads.
pub const DOCUMENT_DEPTH: usize = 200;

/// What a workbook, one page of Parquet or one buffer of Arrow unpacks to.
#[cfg(any(feature = "arrow", feature = "xlsx"))]
pub const UNPACKED_BYTES: usize = 512 << 20;
/// The text in the rows of a table that are taken at once.
#[cfg(feature = "arrow")]
pub const BATCH_TEXT_BYTES: usize = 256 << 20;

/// The waits and frozen values that one event may add to the obligations of one property.
///
/// Under nested `with`s each obligation starts more at each event, and they soon take all memory.
pub const GROWTH_AT_AN_EVENT: usize = 4_000_000;
/// The same for one obligation. Under nested bounds each of its waits becomes several at each event.
pub const GROWTH_OF_AN_OBLIGATION: usize = 30_000;
/// For one property, over all cases, unless the user says otherwise.
pub const OPEN_OBLIGATIONS: usize = 10_000_000;

/// Enough for every recursion that [`NESTING`] allows. Only the pages that are touched cost memory.
pub const STACK_BYTES: usize = 128 << 20;

/// Runs `work` on a stack that the deepest allowed input cannot overflow.
pub fn with_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let mut result = None;
    run_on_deep_stack(Box::new(|| result = Some(work())))?;
    result.expect("the thread has done its work")
}

/// It is not generic, so that starting a thread is compiled once and not for each of some thirty callers.
fn run_on_deep_stack(work: Box<dyn FnOnce() + Send + '_>) -> Result<()> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| Error::of(ErrorKind::Io, format!("cannot start a thread: {error}")))?;
        thread.join().map_err(|panic| std::panic::resume_unwind(panic))
    })
}
