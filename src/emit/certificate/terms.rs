//! Operands as terms of SMT-LIB.
//!
//! A program's constants have no types: 1 may be a number, a truth value or an element. So each operand is written for the
//! type that its user wants, and each instruction has the type that its variables and facts give it, if any do.

use std::fmt::Write;

use super::signature::Signature;
use crate::logic::{IdMap, Rat, Type};
use crate::program::typed::{Atom, Code, Control, Instruction, Operand};
use crate::runtime::value::Arithmetic;

/// A longer term gets a name, so that sharing does not blow the script up.
const LONGEST_TERM: usize = 100;

/// From where an operand is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct View {
    /// How many events before the next one its "this event" lies. An invariant after the next event has -1.
    pub back: i32,
    /// The variable after the last one: the element of an axiom, or else the time.
    pub element: Option<Type>,
    /// Whether the verdicts of other properties are unknown constants. Otherwise none of them is one that is asked for.
    pub reads_verdicts: bool,
}

impl View {
    pub fn at(back: i32) -> View {
        View { back, element: None, reads_verdicts: false }
    }
}

/// The terms of one code.
pub struct Terms<'a> {
    code: &'a Code,
    /// What the names of its terms start with.
    prefix: &'static str,
    texts: IdMap<(u32, Type, View), String>,
    types: IdMap<(u32, Option<Type>), Option<Type>>,
    pub definitions: String,
}

fn number(value: &Rat, ty: Type) -> String {
    let (size, denominator) = (value.abs(), value.denominator());
    let size = match ty {
        Type::Real if value.is_integer() => format!("{size}.0"),
        Type::Real => format!("(/ {}.0 {denominator}.0)", &size * &denominator),
        _ => size.to_string(),
    };
    if value.is_negative() { format!("(- {size})") } else { size }
}

/// `and` or `or` of any count of formulas.
pub fn junction(is_any: bool, parts: Vec<String>) -> String {
    match &parts[..] {
        [] => (!is_any).to_string(),
        [only] => only.clone(),
        _ => format!("({} {})", if is_any { "or" } else { "and" }, parts.join(" ")),
    }
}

pub fn verdict_of_part(property: usize, back: i32) -> String {
    format!("verdict.{property}@{}", if back == 0 { "next" } else { "last" })
}

fn joined(left: Option<Type>, right: Option<Type>) -> Option<Type> {
    if right == Some(Type::Real) || left == Some(Type::Bool) { right.or(left) } else { left.or(right) }
}

impl<'a> Terms<'a> {
    pub fn new(code: &'a Code, prefix: &'static str) -> Terms<'a> {
        Terms { code, prefix, texts: IdMap::default(), types: IdMap::default(), definitions: String::new() }
    }

    fn constant(&self, operand: Operand) -> Option<&'a Rat> {
        if let Operand::Constant(at) = operand { Some(&self.code.constants[at as usize]) } else { None }
    }

    /// `None` for what only whole constants make up.
    fn type_of(&mut self, signature: &Signature, operand: Operand, view: View) -> Option<Type> {
        let (spec, at) = match operand {
            Operand::Constant(_) => {
                return self.constant(operand).filter(|value| !value.is_integer()).map(|_| Type::Real);
            }
            Operand::Variable { var, .. } => {
                let time = signature.spec.clock.map(|clock| signature.spec.variable(clock.var).ty);
                return signature
                    .spec
                    .variables
                    .get(var as usize)
                    .map(|variable| variable.ty)
                    .or(view.element)
                    .or(time);
            }
            Operand::Instruction(at) => (signature.spec, at),
        };
        if let Some(&known) = self.types.get(&(at, view.element)) {
            return known;
        }
        let instruction = &self.code.instructions[at as usize];
        let mut of_operands = |skipped: usize| {
            instruction
                .operands()
                .into_iter()
                .skip(skipped)
                .map(|operand| self.type_of(signature, operand, view))
                .fold(None, joined)
        };
        let ty = match instruction {
            Instruction::Control(_) | Instruction::Atom(Atom::Choose { .. }) => of_operands(1),
            Instruction::Atom(Atom::Arithmetic { operation: Arithmetic::Floor, .. }) => Some(Type::Int),
            Instruction::Atom(Atom::Arithmetic { .. }) => {
                of_operands(0).filter(|&ty| ty != Type::Bool).or(Some(Type::Int))
            }
            Instruction::Atom(Atom::Lookup { symbol, .. }) => Some(spec.symbols[*symbol as usize].result),
            Instruction::Atom(_) => Some(Type::Bool),
        };
        self.types.insert((at, view.element), ty);
        ty
    }

    pub fn term(&mut self, signature: &mut Signature, operand: Operand, wanted: Type, view: View) -> String {
        let ty = self.type_of(signature, operand, view).unwrap_or(wanted);
        let text = match (operand, self.constant(operand)) {
            (_, Some(value)) if wanted == Type::Real => return number(value, wanted),
            (_, Some(value)) if ty == Type::Bool => (!value.is_zero()).to_string(),
            (_, Some(value)) if matches!(ty, Type::Sort(_)) => {
                signature.element(ty, value.to_i64().unwrap_or(-1) as u32)
            }
            (_, Some(value)) => number(value, ty),
            (Operand::Variable { var, .. }, _) if var as usize >= signature.spec.variables.len() => {
                if view.element.is_some() { "element" } else { "time" }.into()
            }
            (Operand::Variable { var, back }, _) => signature.variable(var, back.saturating_add_signed(view.back)),
            (Operand::Instruction(at) | Operand::Constant(at), _) => self.shared(signature, at, ty, view),
        };
        match (ty, wanted) {
            (Type::Int, Type::Real) => format!("(to_real {text})"),
            (Type::Real, Type::Int) => format!("(to_int {text})"),
            // No compiler writes these, but a changed file may. The runtime has truth values as 0 and 1.
            (Type::Bool, Type::Int) => format!("(ite {text} 1 0)"),
            (Type::Bool, Type::Real) => format!("(ite {text} 1.0 0.0)"),
            (Type::Int | Type::Real, Type::Bool) => format!("(distinct {text} {})", number(&Rat::ZERO, ty)),
            _ => text,
        }
    }

    fn shared(&mut self, signature: &mut Signature, at: u32, ty: Type, view: View) -> String {
        if let Some(known) = self.texts.get(&(at, ty, view)) {
            return known.clone();
        }
        let mut text = self.instruction(signature, &self.code.instructions[at as usize], ty, view);
        if text.len() > LONGEST_TERM {
            let (name, parameter) = (
                format!("{}{}", self.prefix, self.texts.len()),
                view.element.map(|sort| format!("(element {})", signature.sort(sort))),
            );
            _ = writeln!(
                self.definitions,
                "(define-fun {name} ({}) {} {text})",
                parameter.as_deref().unwrap_or_default(),
                signature.sort(ty)
            );
            text = if parameter.is_some() { format!("({name} element)") } else { name };
        }
        self.texts.insert((at, ty, view), text.clone());
        text
    }

    fn instruction(&mut self, signature: &mut Signature, instruction: &Instruction, ty: Type, view: View) -> String {
        let atom = match instruction {
            &Instruction::Control(Control::Branch { condition, yes, no }) => &Atom::Choose { condition, yes, no },
            Instruction::Control(Control::Switch { key, cases, otherwise }) => {
                let sort = self.type_of(signature, *key, view).unwrap_or(Type::STRING);
                let (key, mut text) = (self.term(signature, *key, sort, view), String::new());
                for &(name, branch) in cases {
                    _ = write!(
                        text,
                        "(ite (= {key} {}) {} ",
                        signature.element(sort, name),
                        self.term(signature, branch, ty, view)
                    );
                }
                return text + &self.term(signature, *otherwise, ty, view) + &")".repeat(cases.len());
            }
            Instruction::Atom(atom) => atom,
        };
        let mut terms = |terms: &mut Self, operands: &[Operand], ty: Type| {
            Vec::from_iter(operands.iter().map(|&operand| terms.term(signature, operand, ty, view)))
        };
        match atom {
            Atom::All(parts) | Atom::Any(parts) => {
                junction(matches!(atom, Atom::Any(_)), terms(self, parts, Type::Bool))
            }
            Atom::Choose { condition, yes, no } => format!(
                "(ite {} {})",
                terms(self, &[*condition], Type::Bool)[0],
                terms(self, &[*yes, *no], ty).join(" ")
            ),
            Atom::UnlessTooLarge { value, .. } => terms(self, &[*value], Type::Bool).concat(),
            Atom::Started(events) => {
                format!("(>= events {})", number(&Rat::int(i64::from(*events) + i64::from(view.back)), Type::Int))
            }
            Atom::HasVerdict { property, verdicts } => {
                let tests = verdicts
                    .iter()
                    .filter(|_| view.reads_verdicts)
                    .map(|&verdict| format!("(= {} {verdict})", verdict_of_part(*property, view.back)));
                junction(true, tests.collect())
            }
            Atom::Arithmetic { operation: Arithmetic::Floor, left, .. } => {
                match self.denominator(signature, *left, view) {
                    // Solvers know far more about `div` than about `to_int`.
                    Some(denominator) => {
                        format!("(div {} {denominator})", self.scaled(signature, *left, &denominator, view))
                    }
                    None => format!("(to_int {})", self.term(signature, *left, Type::Real, view)),
                }
            }
            Atom::Arithmetic { operation, left, right } => {
                format!("({} {})", sign(*operation), terms(self, &[*left, *right], ty).join(" "))
            }
            Atom::Lookup { symbol, arguments } => {
                let (name, types) =
                    (signature.symbols[*symbol as usize].clone(), &signature.spec.symbols[*symbol as usize].arguments);
                let arguments: String = arguments
                    .iter()
                    .zip(types)
                    .map(|(&argument, &ty)| format!(" {}", self.term(signature, argument, ty, view)))
                    .collect();
                if arguments.is_empty() { name } else { format!("({name}{arguments})") }
            }
            Atom::Compare { left, right, orders } => {
                let ty = joined(self.type_of(signature, *left, view), self.type_of(signature, *right, view))
                    .filter(|&ty| ty != Type::Bool || matches!(orders.0, 2 | 5))
                    .unwrap_or(Type::Int);
                let sides = [*left, *right].map(|side| self.term(signature, side, ty, view)).join(" ");
                match orders.0 {
                    0 | 7 => (orders.0 == 7).to_string(),
                    orders => format!("({} {sides})", ["<", "=", "<=", ">", "distinct", ">="][orders as usize - 1]),
                }
            }
        }
    }

    fn arithmetic(&self, operand: Operand) -> Option<(Arithmetic, Operand, Operand)> {
        let Operand::Instruction(at) = operand else { return None };
        let Instruction::Atom(Atom::Arithmetic { operation, left, right }) = self.code.instructions[at as usize] else {
            return None;
        };
        Some((operation, left, right))
    }

    /// For a sum of whole terms with fractions as factors: a number that makes it whole.
    fn denominator(&mut self, signature: &Signature, operand: Operand, view: View) -> Option<Rat> {
        match (self.constant(operand), self.arithmetic(operand)) {
            (Some(value), _) => Some(value.denominator()),
            _ if self.type_of(signature, operand, view) != Some(Type::Real) => Some(Rat::ONE),
            (_, Some((Arithmetic::Multiply, left, right))) => {
                Some(self.denominator(signature, left, view)? * self.constant(right)?.denominator())
            }
            (_, Some((_, left, right))) => {
                let (left, right) =
                    (self.denominator(signature, left, view)?, self.denominator(signature, right, view)?);
                Some(&left * &right / left.gcd(&right))
            }
            _ => None,
        }
    }

    /// Such a sum times a multiple of that number, as a whole term.
    fn scaled(&mut self, signature: &mut Signature, operand: Operand, factor: &Rat, view: View) -> String {
        let is_whole = self.type_of(signature, operand, view) != Some(Type::Real);
        match (self.constant(operand), self.arithmetic(operand).filter(|_| !is_whole)) {
            (Some(value), _) => number(&(value * factor), Type::Int),
            (_, Some((Arithmetic::Multiply, left, right))) => {
                self.scaled(signature, left, &(self.constant(right).unwrap_or(&Rat::ONE) * factor), view)
            }
            (_, Some((operation, left, right))) => format!(
                "({} {} {})",
                sign(operation),
                self.scaled(signature, left, factor, view),
                self.scaled(signature, right, factor, view)
            ),
            _ if *factor == Rat::ONE => self.term(signature, operand, Type::Int, view),
            _ => format!("(* {} {})", number(factor, Type::Int), self.term(signature, operand, Type::Int, view)),
        }
    }
}

fn sign(operation: Arithmetic) -> char {
    match operation {
        Arithmetic::Add => '+',
        Arithmetic::Subtract => '-',
        _ => '*',
    }
}
