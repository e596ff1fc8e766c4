//! Operands as terms of SMT-LIB.
//!
//! A program's constants have no types: 1 may be a number, a truth value or an element. So each operand is written for the
//! type that its user wants, and each instruction has the type that its variables and facts give it, if any do.
//!
//! A changed file may mix the types, or read a value that is left over from another event. The runtime would compute
//! something then, but not what any term says. Such code is marked as ill-formed, and gets no certificate.

use std::fmt::Write;

use super::signature::{Signature, number};
use crate::logic::{IdMap, NameId, Rat, Type};
use crate::program::typed::{Atom, Control, Instruction, InstructionPool, Operand};
use crate::runtime::value::Arithmetic;

/// A longer term gets a name, so that sharing does not blow the script up.
const LONGEST_TERM: usize = 100;

/// From where an operand is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct View {
    /// How many events before the next one its "this event" lies. An invariant after the next event has -1.
    pub back: i32,
    /// The sort of the variable after the last one, if that is the element of an axiom.
    pub element: Option<Type>,
    pub role: Role,
    /// Whether time has passed. The variable after the last one is then the time, and there is no current event.
    pub is_from_time: bool,
}

/// What an operand is read as. Only a verdict may read other verdicts, or drop a condition whose numbers are too large.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// A step, a definition, an assumption or an axiom.
    Rule,
    /// A verdict for which no number was too large, and no test of another verdict was true.
    ExactVerdict,
    /// The same, but any number may have been too large.
    Verdict,
    /// The same again, and the other properties may have any verdicts.
    JointVerdict,
}

impl View {
    pub fn at(back: i32) -> View {
        View { back, element: None, role: Role::Rule, is_from_time: false }
    }
}

/// The terms of one code.
pub struct Terms<'a> {
    code: &'a InstructionPool,
    /// What the names of its terms start with.
    prefix: &'static str,
    texts: IdMap<(u32, Type, View), String>,
    types: IdMap<(u32, Option<Type>), Option<Type>>,
    /// For each instruction, whether the verdict of a property is read inside it.
    verdict_readers: Vec<bool>,
    pub definitions: String,
    /// Whether some operand so far was one that no compiler writes.
    pub is_ill_formed: bool,
}

/// `and` or `or` of any count of formulas.
pub fn junction(is_any: bool, parts: Vec<String>) -> String {
    match &parts[..] {
        [] => (!is_any).to_string(),
        [only] => only.clone(),
        _ => format!("({} {})", if is_any { "or" } else { "and" }, parts.join(" ")),
    }
}

fn joined(left: Option<Type>, right: Option<Type>) -> Option<Type> {
    if right == Some(Type::Real) || left == Some(Type::Bool) { right.or(left) } else { left.or(right) }
}

impl<'a> Terms<'a> {
    pub fn new(code: &'a InstructionPool, prefix: &'static str) -> Terms<'a> {
        let mut terms = Terms {
            code,
            prefix,
            texts: IdMap::default(),
            types: IdMap::default(),
            verdict_readers: Vec::new(),
            definitions: String::new(),
            is_ill_formed: false,
        };
        for instruction in &code.instructions {
            let reads = matches!(instruction, Instruction::Atom(Atom::HasVerdict { .. }))
                || instruction.operands().into_iter().any(|operand| terms.reads_verdicts(operand));
            terms.verdict_readers.push(reads);
        }
        terms
    }

    pub fn reads_verdicts(&self, operand: Operand) -> bool {
        matches!(operand, Operand::Instruction(at) if self.verdict_readers[at as usize])
    }

    fn element(&mut self, signature: &Signature, ty: Type, name: Option<NameId>) -> String {
        let name = name.filter(|&name| signature.has_element(ty, name));
        self.is_ill_formed |= name.is_none();
        name.map(|name| signature.element(ty, name)).unwrap_or_default()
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
            (_, Some(value)) if ty == Type::Bool => {
                self.is_ill_formed |= !matches!(value.to_i64(), Some(0 | 1));
                (!value.is_zero()).to_string()
            }
            (_, Some(value)) if matches!(ty, Type::Sort(_)) => {
                self.element(signature, ty, value.to_i64().and_then(|name| name.try_into().ok()))
            }
            (_, Some(value)) => number(value, ty),
            (Operand::Variable { var, .. }, _) if var as usize >= signature.spec.variables.len() => {
                self.is_ill_formed |= view.element.is_none() && !view.is_from_time;
                if view.element.is_some() { "element" } else { "time" }.into()
            }
            (Operand::Variable { var, back }, _) => {
                self.is_ill_formed |= view.is_from_time && back == 0;
                signature.variable(var, back.saturating_add_signed(view.back))
            }
            (Operand::Instruction(at) | Operand::Constant(at), _) => self.shared(signature, at, ty, view),
        };
        if (ty, wanted) == (Type::Int, Type::Real) {
            return format!("(to_real {text})");
        }
        self.is_ill_formed |= ty != wanted;
        text
    }

    fn shared(&mut self, signature: &mut Signature, at: u32, ty: Type, view: View) -> String {
        if let Some(known) = self.texts.get(&(at, ty, view)) {
            return known.clone();
        }
        let mut text = self.instruction(signature, at, ty, view);
        if text.len() > LONGEST_TERM {
            let name = format!("{}{}", self.prefix, self.texts.len());
            let parameter = view.element.map(|sort| format!("(element {})", signature.sort(sort)));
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

    fn instruction(&mut self, signature: &mut Signature, at: u32, ty: Type, view: View) -> String {
        let atom = match &self.code.instructions[at as usize] {
            &Instruction::Control(Control::Branch { condition, yes, no }) => &Atom::Choose { condition, yes, no },
            Instruction::Control(Control::Switch { key, cases, otherwise }) => {
                let sort = self.type_of(signature, *key, view).unwrap_or(Type::STRING);
                let key = self.term(signature, *key, sort, view);
                let mut text = String::new();
                for &(name, branch) in cases {
                    _ = write!(
                        text,
                        "(ite (= {key} {}) {} ",
                        self.element(signature, sort, Some(name)),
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
            Atom::UnlessTooLarge { value, fallback } => {
                let [value, fallback] = [*value, *fallback].map(|side| self.term(signature, side, Type::Bool, view));
                self.is_ill_formed |= view.role == Role::Rule;
                match view.role {
                    Role::Rule | Role::ExactVerdict => value,
                    _ => format!("(ite {} {fallback} {value})", signature.overflow(at, view.back)),
                }
            }
            Atom::Started(events) => {
                format!("(>= events {})", number(&Rat::int(i64::from(*events) + i64::from(view.back)), Type::Int))
            }
            Atom::HasVerdict { property, verdicts } => {
                self.is_ill_formed |= view.role == Role::Rule;
                let verdicts = if view.role == Role::JointVerdict { &verdicts[..] } else { &[] };
                junction(
                    true,
                    verdicts
                        .iter()
                        .map(|verdict| format!("(= {} {verdict})", signature.verdict_of(*property)))
                        .collect(),
                )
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
                self.is_ill_formed |= !ty.is_numeric();
                format!("({} {})", sign(*operation), terms(self, &[*left, *right], ty).join(" "))
            }
            Atom::Lookup { symbol, arguments } => {
                let types = &signature.spec.symbols[*symbol as usize].arguments;
                let arguments =
                    arguments.iter().zip(types).map(|(&argument, &ty)| self.term(signature, argument, ty, view));
                let arguments = Vec::from_iter(arguments);
                signature.application(*symbol, &arguments)
            }
            Atom::Compare { left, right, orders } => {
                let ty = joined(self.type_of(signature, *left, view), self.type_of(signature, *right, view))
                    .filter(|&ty| ty.is_numeric() || matches!(orders.0, 2 | 5))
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
