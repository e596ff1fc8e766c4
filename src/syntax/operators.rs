//! The spellings of operators, and how tightly each binds.

use super::tree::Form;
use crate::logic::{Comparison, Op};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Precedence {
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

impl Precedence {
    /// The loosest operator that the right operand may hold without brackets.
    pub fn right_operand(self) -> Precedence {
        match self {
            Precedence::Iff | Precedence::Implies | Precedence::Until => self,
            Precedence::Or => Precedence::And,
            Precedence::And => Precedence::Until,
            Precedence::Comparison => Precedence::Sum,
            Precedence::Sum => Precedence::Product,
            Precedence::Product | Precedence::Operand => Precedence::Operand,
        }
    }
}

pub fn infix(spelling: &str) -> Option<(Precedence, Form)> {
    let compare = |comparison| (Precedence::Comparison, Op::Compare(comparison));
    let (level, op) = match spelling {
        "<->" | "iff" => (Precedence::Iff, Op::Iff),
        "->" | "implies" => (Precedence::Implies, Op::Implies),
        "|" | "or" => (Precedence::Or, Op::Or),
        "&" | "and" => (Precedence::And, Op::And),
        "U" | "until" => (Precedence::Until, Op::Until),
        "R" | "release" => (Precedence::Until, Op::Release),
        "W" | "weak_until" => (Precedence::Until, Op::WeakUntil),
        "S" | "since" => (Precedence::Until, Op::Since),
        "=" => compare(Comparison::Equal),
        "!=" => compare(Comparison::Unequal),
        "<" => compare(Comparison::Less),
        "<=" => compare(Comparison::AtMost),
        ">" => compare(Comparison::Greater),
        ">=" => compare(Comparison::AtLeast),
        "in" => (Precedence::Comparison, Op::In),
        "+" | "-" => (Precedence::Sum, Op::Add),
        "*" => return Some((Precedence::Product, Form::Times)),
        "/" => return Some((Precedence::Product, Form::Over)),
        "mod" => return Some((Precedence::Product, Form::Mod)),
        "div" => return Some((Precedence::Product, Form::Div)),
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
