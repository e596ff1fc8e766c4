//! A compiled monitor as types. Every back end starts here; the bytes of a `.pmon` file are one of them.
//!
//! *Atoms* compute values and truth from the event, its history and the facts. *Control* picks, by such a truth, the
//! next state or the verdict. For `F x > 3`, the state before the goal is:
//!
//! ```text
//! %0 = Atom::Compare { x, 3, GREATER }
//! %1 = Control::Branch { %0, yes: state 2, no: state 1 }      next_state = %1, verdict = CV
//! ```

use std::ops::Range;

use crate::logic::{IdMap, Rat, Spec, SymbolId, VarId};
use crate::monitor::NumericFact;
use crate::runtime::Verdict;
use crate::runtime::value::Arithmetic;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A variable so many events back. The one after the last variable is that of the axioms, or the time that has passed.
    Variable {
        var: VarId,
        back: u32,
    },
    Constant(u32),
    Instruction(u32),
}

/// A set of the three ways in which two values can be ordered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OrderingSet(pub u32);

impl OrderingSet {
    pub const LESS: OrderingSet = OrderingSet(1);
    pub const EQUAL: OrderingSet = OrderingSet(2);
    pub const AT_MOST: OrderingSet = OrderingSet(3);
    pub const AT_LEAST: OrderingSet = OrderingSet(6);

    pub fn complement(self) -> OrderingSet {
        OrderingSet(self.0 ^ 7)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Atom {
    Compare {
        left: Operand,
        right: Operand,
        orders: OrderingSet,
    },
    All(Vec<Operand>),
    Any(Vec<Operand>),
    Choose {
        condition: Operand,
        yes: Operand,
        no: Operand,
    },
    Arithmetic {
        operation: Arithmetic,
        left: Operand,
        right: Operand,
    },
    Lookup {
        symbol: SymbolId,
        arguments: Vec<Operand>,
    },
    /// Whether at least so many events came before this one.
    Started(u32),
    /// Whether an earlier property has one of these verdicts.
    HasVerdict {
        property: usize,
        verdicts: Vec<Verdict>,
    },
    /// `value`, or `fallback` where that needs too large a number.
    UnlessTooLarge {
        value: Operand,
        fallback: Operand,
    },
}

/// A node of a decision diagram. An event takes one path through it, so nothing here is worth keeping.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Control {
    Branch {
        condition: Operand,
        yes: Operand,
        no: Operand,
    },
    /// The cases are names of elements, ascending.
    Switch {
        key: Operand,
        cases: Vec<(u32, Operand)>,
        otherwise: Operand,
    },
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Instruction {
    Atom(Atom),
    Control(Control),
}

impl Instruction {
    pub fn operands(&self) -> Vec<Operand> {
        match self {
            Instruction::Atom(Atom::Compare { left, right, .. } | Atom::Arithmetic { left, right, .. }) => {
                vec![*left, *right]
            }
            Instruction::Atom(Atom::All(parts) | Atom::Any(parts) | Atom::Lookup { arguments: parts, .. }) => {
                parts.clone()
            }
            Instruction::Atom(Atom::Choose { condition, yes, no })
            | Instruction::Control(Control::Branch { condition, yes, no }) => vec![*condition, *yes, *no],
            Instruction::Atom(Atom::Started(_) | Atom::HasVerdict { .. }) => Vec::new(),
            Instruction::Atom(Atom::UnlessTooLarge { value, fallback }) => vec![*value, *fallback],
            Instruction::Control(Control::Switch { key, cases, otherwise }) => {
                [*key].into_iter().chain(cases.iter().map(|&(_, branch)| branch)).chain([*otherwise]).collect()
            }
        }
    }
}

/// The instructions of all properties. Each occurs once, and after those that it uses.
#[derive(Default)]
pub struct InstructionPool {
    pub instructions: Vec<Instruction>,
    pub constants: Vec<Rat>,
    instruction_ids: IdMap<Instruction, Operand>,
    constant_ids: IdMap<Rat, Operand>,
}

impl InstructionPool {
    pub fn constant(&mut self, value: Rat) -> Operand {
        *self.constant_ids.entry(value).or_insert_with_key(|value| {
            self.constants.push(value.clone());
            Operand::Constant(self.constants.len() as u32 - 1)
        })
    }

    /// A truth value, a name, a state or a verdict.
    pub fn number(&mut self, value: usize) -> Operand {
        self.constant(Rat::int(value as i64))
    }

    fn intern(&mut self, instruction: Instruction) -> Operand {
        *self.instruction_ids.entry(instruction).or_insert_with_key(|instruction| {
            self.instructions.push(instruction.clone());
            Operand::Instruction(self.instructions.len() as u32 - 1)
        })
    }

    pub fn atom(&mut self, atom: Atom) -> Operand {
        self.intern(Instruction::Atom(atom))
    }

    pub fn control(&mut self, control: Control) -> Operand {
        self.intern(Instruction::Control(control))
    }

    /// The condition, or `fallback` where it overflows.
    pub fn unless_too_large(&mut self, condition: Operand, fallback: bool) -> Operand {
        let Operand::Instruction(_) = condition else { return condition };
        let fallback = self.number(fallback.into());
        self.atom(Atom::UnlessTooLarge { value: condition, fallback })
    }

    pub fn branch(&mut self, condition: Operand, yes: Operand, no: Operand) -> Operand {
        match condition {
            _ if yes == no => yes,
            Operand::Constant(at) => [no, yes][usize::from(!self.constants[at as usize].is_zero())],
            _ => self.control(Control::Branch { condition, yes, no }),
        }
    }
}

pub struct CompiledState {
    /// The number of the state to which an event leads from here.
    pub next_state: Operand,
    /// The verdict after an event that leads here.
    pub verdict: Operand,
    /// The verdict once no event can come before the time in the axioms' variable, if that can be another.
    pub verdict_from_time: Option<Operand>,
}

/// What a session does for a property besides running its states.
#[derive(Clone, Copy, PartialEq)]
pub enum Support {
    /// Nothing: no verdict is undecided.
    Exact,
    /// Nothing, though some may be.
    Inexact,
    /// It follows the obligations too, and asks them where a verdict is undecided.
    SecondOpinion,
    /// It follows the obligations instead.
    Obligations,
}

pub struct CompiledProperty {
    /// Empty for a part of another property.
    pub name: String,
    pub first_state: usize,
    pub support: Support,
}

/// The value of a variable whose cell is empty. A `let` has no cell.
#[derive(Clone, Copy)]
pub struct Fallback {
    pub at_first_event: Operand,
    pub later: Operand,
}

pub struct Definition {
    pub var: VarId,
    /// `None` if the cell must be filled.
    pub fallback: Option<Fallback>,
}

#[derive(Default)]
pub struct TypedProgram {
    pub code: InstructionPool,
    pub states: Vec<CompiledState>,
    /// In the order in which an event moves them on.
    pub properties: Vec<CompiledProperty>,
    /// So many of the first properties are not reported.
    pub hidden: usize,
    /// In the order in which they are computed.
    pub definitions: Vec<Definition>,
    pub assumptions: Vec<Operand>,
    pub axioms: Vec<Operand>,
    /// Whether the event ends its case.
    pub close: Option<Operand>,
    pub instructions_before_close: usize,
    /// Only if it was asked for. It is no part of a monitor.
    pub evidence: Option<Evidence>,
}

/// What a certificate needs besides the monitor. Its operands are of its own code.
#[derive(Default)]
pub struct Evidence {
    pub code: InstructionPool,
    /// By state. Those of a conjunction, and of a property without an automaton, are not there.
    pub states: std::collections::BTreeMap<usize, AutomatonState>,
    /// What holds between the variables that read one column.
    pub row_rules: Vec<Operand>,
    /// By their first states: the properties that are made of others, with or without an automaton of their own.
    pub conjunctions: std::collections::BTreeMap<usize, Conjunction>,
    /// The facts that the construction has put in as numbers.
    pub facts: Vec<NumericFact>,
}

pub struct Conjunction {
    pub is_negated: bool,
    /// Places among the program's properties.
    pub parts: Vec<usize>,
}

/// A state as the property's automaton has it. The monitor merges those from which nothing can change.
pub struct AutomatonState {
    pub next_state: Operand,
    pub is_accepting: bool,
    /// The state that the monitor has for it.
    pub merged_into: usize,
    pub invariant: Operand,
}

impl TypedProgram {
    pub fn states_of(&self, property: usize) -> Range<usize> {
        let first = self.properties[property].first_state;
        let later = self.properties.iter().map(|other| other.first_state).filter(|&other| other > first);
        first..later.min().unwrap_or(self.states.len())
    }

    /// For each variable, how many of its earlier values a case must keep.
    pub fn depths(&self, spec: &Spec) -> Vec<u32> {
        let mut depths = vec![0; spec.variables.len()];
        spec.clock.into_iter().for_each(|clock| depths[clock.var as usize] = 1);
        for operand in self.code.instructions.iter().flat_map(Instruction::operands).chain(self.roots()) {
            if let Operand::Variable { var, back: back @ 1.. } = operand {
                depths[var as usize] = depths[var as usize].max(back);
            }
        }
        depths
    }

    /// The operands that an event evaluates directly.
    pub fn roots(&self) -> impl Iterator<Item = Operand> {
        let states = self
            .states
            .iter()
            .flat_map(|state| [state.next_state, state.verdict].into_iter().chain(state.verdict_from_time));
        let fallbacks = self.definitions.iter().filter_map(|definition| definition.fallback);
        let rules = self.assumptions.iter().chain(&self.axioms).chain(&self.close).copied();
        states.chain(rules).chain(fallbacks.flat_map(|fallback| [fallback.at_first_event, fallback.later]))
    }
}
