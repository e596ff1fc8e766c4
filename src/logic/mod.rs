//! Sorts, terms, formulas, exact numbers, and the direct semantics of a finite trace.

mod budget;
mod document;
mod expression;
mod function;
mod interval;
mod json;
pub mod json_layout;
pub mod json_scanner;
mod linear;
mod lowering;
mod model;
mod number;
mod pattern;
mod print;
pub mod semantics;
mod sighting;
mod spec;
mod spelling;
mod store;
mod term;
mod ties;

pub use budget::{Budget, Exhausted};
pub use document::{Document, Scalar};
pub use expression::{Aggregate, Comparison, Expr, Op, Uses};
pub use function::{Aspect, Field, Function, NameLookup};
pub use interval::{Interval, Limit};
pub use linear::Linear;
pub use lowering::{Lowering, apply_operator};
pub use model::{Constant, Interpretation, Model, evaluate};
pub use number::Rat;
pub use pattern::{Pattern, combinations};
pub use print::{Printer, is_plain_key, quote, word_or_quote};
pub use sighting::Sighting;
pub use spec::*;
pub use store::Store;
pub use term::{Has, Node, Relation, Term};
pub use ties::can_be_a_cell;

/// A table keyed by internal ids. Never for text from outside: the hasher has no seed.
pub type IdMap<K, V> = fxhash::FxHashMap<K, V>;
/// The set that goes with [`IdMap`].
pub type IdSet<K> = fxhash::FxHashSet<K>;
pub use spelling::Spelling;
