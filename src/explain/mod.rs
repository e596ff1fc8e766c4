//! Witnesses, reasons, conflicts and graphs, as data and in words.

mod account;
mod artist;
mod concrete;
mod drawing;
mod explainer;
mod explanation;
mod json;
mod labels;
mod obligations;
mod outcomes;
mod reason;
mod recorder;
mod replay;
mod svg;
mod text;
mod witness;
mod wording;
mod world;

pub use artist::draw;
pub use drawing::{Drawing, Graph};
pub use explainer::Explainer;
pub use explanation::{
    Breach, Explanation, Finding, Focus, Need, Passage, Reason, Repetition, Rescue, Why, Witness, WitnessEvent,
};
pub use labels::Labeller;
pub use recorder::{Recorder, Trace};
pub use text::aligned;
pub use wording::rule_text;
