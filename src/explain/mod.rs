//! Witnesses, reasons, conflicts and graphs, as data.

mod concrete;
mod reason;
mod witness;
mod world;

pub use reason::{Need, Reason};
pub use witness::Stretch;
pub use world::{Facts, Judge, World};
