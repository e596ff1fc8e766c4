//! The spellings of operators, and how tightly each binds.

use super::tree::Form;
use crate::logic::{Comparison, Op};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Level {
    Iff,
    Implies,
    Or,
    And,
    Until,
    Comparison,
    Sum,
    Product,
    Operand,
}

impl Level {
    /// The loosest operator that the right operand may hold without brackets.
    pub fn right_operand(self) -> Level {
        match self {
            Level::Iff | Level::Implies | Level::Until => self,
            Level::Or => Level::And,
            Level::And => Level::Until,
            Level::Comparison => Level::Sum,
            Level::Sum => Level::Product,
            Level::Product | Level::Operand => Level::Operand,
        }
    }
}

pub fn infix(spelling: &str) -> Option<(Level, Form)> {
    let compare = |comparison| (Level::Comparison, Op::Compare(comparison));
    let (level, op) = match spelling {
        "<->" | "iff" => (Level::Iff, Op::Iff),
        "->" | "implies" => (Level::Implies, Op::Implies),
        "|" | "or" => (Level::Or, Op::Or),
        "&" | "and" => (Level::And, Op::And),
        "U" | "until" => (Level::Until, Op::Until),
        "R" | "release" => (Level::Until, Op::Release),
        "W" | "weak_until" => (Level::Until, Op::WeakUntil),
        "S" | "since" => (Level::Until, Op::Since),
        "=" => compare(Comparison::Equal),
        "!=" => compare(Comparison::Unequal),
        "<" => compare(Comparison::Less),
        "<=" => compare(Comparison::AtMost),
        ">" => compare(Comparison::Greater),
        ">=" => compare(Comparison::AtLeast),
        "in" => (Level::Comparison, Op::In),
        "+" | "-" => (Level::Sum, Op::Add),
        "*" => return Some((Level::Product, Form::Times)),
        "/" => return Some((Level::Product, Form::Over)),
        "mod" => return Some((Level::Product, Form::Mod)),
        "div" => return Some((Level::Product, Form::Div)),
        _ => return None,
    };
    Some((level, Form::Op(op)))
}

pub fn prefix(spelling: &str) -> Option<Op> {
    Some(match spelling {
        "!" | "not" => Op::Not,
        "X" | "X[!]" | "strong_next" => Op::Tomorrow { strong: true },
        "wX" | "WX" | "weak_next" => Op::Tomorrow { strong: false },
        "F" | "eventually" => Op::Eventually,
        "G" | "always" => Op::Always,
        "Y" | "yesterday" => Op::Yesterday { strong: true },
        "Z" | "weak_yesterday" => Op::Yesterday { strong: false },
        "O" | "once" => Op::Once,
        "H" | "historically" => Op::Historically,
        _ => return None,
    })
}

pub const BUILT_INS: [&str; 8] = ["abs", "min", "max", "floor", "prev", "wprev", "next", "wnext"];

/// A built-in function, if it takes this many arguments.
pub fn built_in(name: &str, arguments: usize) -> Option<Op> {
    Some(match (name, arguments) {
        ("abs", 1) => Op::Abs,
        ("floor", 1) => Op::Floor,
        ("min", 2..) => Op::Min,
        ("max", 2..) => Op::Max,
        ("prev" | "wprev", 1) => Op::Prev { strong: name == "prev" },
        ("prev", 2) => Op::PrevOr,
        ("next" | "wnext", 1) => Op::Next { strong: name == "next" },
        _ => return None,
    })
}
