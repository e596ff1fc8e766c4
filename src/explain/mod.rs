//! Witnesses, reasons, conflicts and graphs, as data.

mod artist;
mod concrete;
mod drawing;
mod explainer;
mod explanation;
mod json;
mod obligations;
mod reason;
mod recorder;
mod replay;
mod svg;
mod witness;
mod world;

pub use artist::draw;
pub use drawing::{Drawing, Graph};
pub use explainer::Explainer;
pub use explanation::{Breach, Explanation, Focus, Need, Passage, Reason, Repetition, Why, Witness, WitnessEvent};
pub use recorder::Recorder;
