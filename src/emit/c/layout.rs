//! What all parts of the code agree on: identifiers, the types of variables, and what a case keeps.

use std::collections::BTreeSet;

use super::CodeInput;
use super::names::{Namespace, word};
use super::values::{CExpression, IntegerRange};
use crate::logic::{Comparison, ExprId, NameId, Op, Origin, Rat, Reading, Spec, Type, VarId};
use crate::program::typed::{Atom, Instruction};
use crate::runtime::Verdict;

pub const STATUSES: [(&str, &str); 7] = [
    ("OK", "The case has moved on."),
    ("BROKEN_ASSUMPTION", "The event breaks an assumption, or its clock goes backwards."),
    ("BROKEN_AXIOM", "One of its elements breaks an axiom."),
    ("MISSING_FACT", "The outcome hangs on a fact that was not baked in."),
    ("OVERFLOW", "A number does not fit in 64 bits."),
    ("TOO_EARLY", "Its clock lies before a time that has passed."),
    ("INVALID", "A denominator is not positive, or an element is not of its sort."),
];

/// A `var` or a `let`.
pub struct VariableSlot {
    pub member: String,
    /// The member of an event that says that its cell is empty, if it may be.
    pub emptiness: Option<String>,
    /// What the assumptions allow. `None` for a fraction.
    pub range: Option<IntegerRange>,
    /// How many earlier values a case keeps.
    pub depth: u32,
}

pub struct CLayout<'a> {
    pub input: CodeInput<'a>,
    /// In small letters, and in capitals.
    pub prefix: String,
    pub capitals: String,
    pub globals: Namespace,
    pub slots: Vec<VariableSlot>,
    /// For each property, also the hidden ones.
    pub properties: Vec<String>,
    /// The constant for each name.
    pub elements: Vec<String>,
    /// The count of events that a case need not count beyond.
    pub oldest: u32,
}

impl<'a> CLayout<'a> {
    pub fn new(input: CodeInput<'a>, name: &str) -> CLayout<'a> {
        let CodeInput { program, spec, database, .. } = input;
        let prefix = word(name).to_lowercase();
        // With one of these, a name of the header could be one that the rest of the code has.
        let is_usable = prefix.starts_with(|letter: char| letter.is_ascii_alphabetic()) && prefix != "reader";
        let prefix = if is_usable { prefix } else { format!("monitor_{prefix}").trim_end_matches('_').into() };
        let capitals = prefix.to_uppercase();
        let mut globals = Namespace::default();
        let mut members = Namespace::default();
        for own in ["event", "case", "fraction", "element", "status", "verdict", "start", "step", "pass_time"] {
            [&mut globals, &mut members].into_iter().for_each(|scope| scope.reserve(&format!("{prefix}_{own}")));
        }
        let mut property_names = members.clone();
        let depths = program.depths(spec);
        let mut oldest = 1;
        for instruction in &program.code.instructions {
            oldest =
                if let Instruction::Atom(Atom::Started(events)) = instruction { oldest.max(*events) } else { oldest };
        }
        let names = Vec::from_iter(spec.variables.iter().map(|variable| members.member(&variable.name)));
        let slot = |(var, member): (usize, String)| {
            let variable = &spec.variables[var];
            let may_be_empty = matches!(variable.origin, Origin::Default(_) | Origin::Hold(_))
                && !matches!(variable.reading, Reading::Matches(_));
            let emptiness = may_be_empty.then(|| members.unique(&format!("{}_is_empty", member.trim_end_matches('_'))));
            VariableSlot { emptiness, member, range: range_of(spec, var as VarId), depth: depths[var] }
        };
        let slots = names.into_iter().enumerate().map(slot).collect();
        let mut properties =
            Vec::from_iter(
                program.properties.iter().rev().map(|property| {
                    property_names.member(if property.name.is_empty() { "part" } else { &property.name })
                }),
            );
        properties.reverse();
        let element = |name: usize| {
            globals
                .unique(format!("{capitals}_NAME_{}", word(database.names.text(name as NameId))).trim_end_matches('_'))
        };
        let elements = (0..database.names.bound()).map(element).collect();
        CLayout { input, prefix, capitals, globals, slots, properties, elements, oldest }
    }

    pub fn verdict(&self, verdict: Verdict) -> String {
        format!("{}_{}", self.capitals, verdict.as_str().replace('?', "_UNDECIDED"))
    }

    pub fn status(&self, status: &str) -> String {
        format!("{}_{status}", self.capitals)
    }

    /// The member of a case that has the values so many events back.
    pub fn history(back: u32) -> String {
        if back == 1 { "previous".into() } else { format!("previous_{back}") }
    }

    /// A variable of the event in the frame, or of an earlier one.
    pub fn variable(&self, var: VarId, back: u32) -> CExpression {
        let VariableSlot { member, range, .. } = &self.slots[var as usize];
        let text = if back == 0 {
            format!("f->now.{member}")
        } else {
            format!("f->before->{}.{member}", CLayout::history(back))
        };
        // Before there were so many events, an earlier value is 0. It is then read only where it decides nothing.
        let range = range.map(|range| if back == 0 { range } else { range.joined(IntegerRange(0, 0)) });
        CExpression {
            is_element: matches!(self.input.spec.variable(var).ty, Type::Sort(_)),
            ..CExpression::new(text, range)
        }
    }

    /// In an event no number is narrower than 32 bits, since C would cut a larger one short before it could be checked.
    pub fn c_type(&self, var: VarId, is_in_event: bool) -> String {
        match (self.input.spec.variable(var).ty, self.slots[var as usize].range) {
            (Type::Bool, _) => "bool".into(),
            (Type::Sort(_), _) if is_in_event => format!("{}_element", self.prefix),
            (_, Some(range)) if is_in_event => range.working_type().into(),
            (_, Some(range)) => range.joined(IntegerRange(0, 0)).narrowest_type().into(),
            (_, None) => format!("{}_fraction", self.prefix),
        }
    }
}

fn range_of(spec: &Spec, var: VarId) -> Option<IntegerRange> {
    let members = spec.members(spec.variable(var).ty).iter().map(|&member| i128::from(member));
    match spec.variable(var).ty {
        Type::Real => None,
        Type::Bool => Some(IntegerRange::TRUTH),
        Type::Sort(_) => {
            Some(IntegerRange(members.clone().min().unwrap_or(0), members.max().unwrap_or(IntegerRange::INT32.1)))
        }
        Type::Int => Some(assumed_range(spec, var)),
    }
}

/// From the conjuncts of the assumptions that compare the variable, or its `abs`, with numbers.
fn assumed_range(spec: &Spec, var: VarId) -> IntegerRange {
    let mut pending = Vec::from_iter(spec.assumptions.iter().map(|rule| rule.body));
    let mut seen = BTreeSet::new();
    let mut range = IntegerRange::INT64;
    let number = |id: ExprId| if let Op::Number(number) = &spec.expr(id).op { Some(number) } else { None };
    let is_var = |id: ExprId| spec.expr(id).op == Op::Var(var);
    let mut limit = |least: Option<Rat>, most: Option<Rat>| {
        least.and_then(|least| least.ceil().to_i64()).into_iter().for_each(|least| range.0 = range.0.max(least.into()));
        most.and_then(|most| most.floor().to_i64()).into_iter().for_each(|most| range.1 = range.1.min(most.into()));
    };
    while let Some(id) = pending.pop() {
        let expr = spec.expr(id);
        match (&expr.op, &expr.args[..]) {
            (Op::And, parts) => pending.extend(parts.iter().filter(|&&part| seen.insert(part))),
            (Op::In, [subject, choices @ ..])
                if is_var(*subject) && choices.iter().all(|&choice| number(choice).is_some()) =>
            {
                let numbers = || choices.iter().filter_map(|&choice| number(choice).cloned());
                limit(numbers().min(), numbers().max());
            }
            (&Op::Compare(comparison), &[left, right]) if comparison != Comparison::Unequal => {
                for (subject, bound, below) in
                    [(left, right, std::cmp::Ordering::Less), (right, left, std::cmp::Ordering::Greater)]
                {
                    let Some(bound) = number(bound) else { continue };
                    let is_strict = !comparison.admits(std::cmp::Ordering::Equal);
                    let least = (!comparison.admits(below))
                        .then(|| if is_strict { bound.floor() + Rat::ONE } else { bound.clone() });
                    let most = (!comparison.admits(below.reverse()))
                        .then(|| if is_strict { bound.ceil() - Rat::ONE } else { bound.clone() });
                    if is_var(subject) {
                        limit(least, most);
                    } else if spec.expr(subject).op == Op::Abs && is_var(spec.expr(subject).args[0]) {
                        limit(most.clone().map(|most| -most), most);
                    }
                }
            }
            _ => {}
        }
    }
    // Assumptions that contradict each other still refuse every event by themselves.
    if range.0 <= range.1 { range } else { IntegerRange::INT64 }
}
