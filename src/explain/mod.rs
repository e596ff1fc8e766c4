//! Witnesses, reasons, conflicts and graphs, as data and in words.

mod account;
mod concrete;
mod conjuncts;
mod documents;
mod drawing;
mod drawing_builder;
mod explainer;
mod explanation;
mod json;
mod labels;
mod obligations;
mod outcomes;
mod prerequisites;
mod reason;
mod recorder;
mod replay;
mod subjects;
mod svg;
mod text;
mod turns;
mod witness;
mod wording;
mod world;

pub use drawing::{Drawing, Graph};
pub use drawing_builder::draw;
pub use explainer::Explainer;
pub use explanation::{
    Breach, Explanation, Finding, Focus, Need, OpenObligation, Passage, Reason, Repetition, Rescue, Turn, Why, Witness,
    WitnessEvent,
};
pub use labels::Labeller;
pub use recorder::{Recorder, Trace};
pub use subjects::Question;
pub use text::aligned;
pub use turns::TURN_COLUMNS;
pub use wording::{rule_text, with_numeric_clock};
