//! Runs a compiled monitor without `std`, an allocator or a solver.
//!
//! `portent compile` writes the monitor, and prints how many words of memory a case needs. A [`Program`] borrows
//! those bytes, and a [`Case`] borrows its memory from the caller.
//!
//! ```
//! use portent::Verdict;
//! use portent::runtime::{Case, NoFacts, Program, Value};
//!
//! # let bytes = include_bytes!("../../tests/samples/drone-1.pmon");
//! // let bytes = include_bytes!("drone.pmon");
//! let program = Program::load(bytes)?;
//! let (pos, charge) = (program.variable("pos")?, program.variable("charge")?);
//! let mut memory = [0; 32];
//! let mut case = Case::new(&program, &mut memory)?;
//!
//! case.set(pos, Value::int(3))?;
//! case.set(charge, Value::int(2))?;
//! case.step(&NoFacts)?;
//! assert_eq!(case.verdict(0), Some(Verdict::PermanentlyViolated));
//! # Ok::<(), portent::runtime::Fault>(())
//! ```

mod case;
mod fault;
pub(crate) mod format;
pub(crate) mod interpreter;
mod program;
pub(crate) mod rows;
mod validate;
pub(crate) mod value;
mod verdict;

pub use case::{Case, Facts, NoFacts};
pub use fault::{Fault, PropertyName};
pub use program::{Program, Symbol, Variable};
pub use value::Value;
pub use verdict::Verdict;
