//! What a compiled monitor can be written as besides its bytes: C for a device, and a certificate for an SMT solver.

pub mod c;
mod certificate;
mod identifiers;

pub use certificate::{Purpose, Subject, certificate};
