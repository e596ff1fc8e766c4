//! Instructions as C. An atom becomes an expression, and control becomes statements that end in `return`.
//!
//! Instructions come after those that they use, so one pass does it, and no function can call itself. What several
//! instructions use becomes a function unless it is short. If it is also costly, its value is kept in the frame: otherwise
//! sharing could make an event take exponential time.

use std::collections::BTreeSet;

use super::layout::CLayout;
use super::source::{Items, function, indented};
use super::values::{CExpression, IntegerRange};
use crate::logic::IdMap;
use crate::program::typed::{Atom, Control, Instruction, Operand, OrderingSet};
use crate::runtime::Verdict;
use crate::runtime::value::Arithmetic;

/// A shared expression of more letters, or any of many more, becomes a function. So does a body of more lines.
const LONGEST_SHARED: usize = 60;
const LONGEST: usize = 400;
const MOST_LINES: usize = 80;
const WORTH_KEEPING: u32 = 60;
const STARTED: &str = "f->before->events >= ";

/// What the whole file gathers.
pub struct GeneratedFile<'a, 'b> {
    pub layout: &'a mut CLayout<'b>,
    pub items: Items,
    pub facts: Vec<CExpression>,
    /// The functions whose values the frame keeps, with their types.
    pub kept: Vec<(String, &'static str)>,
}

/// Translates the instructions that some roots need.
pub struct CTranslator<'a, 'b, 'c> {
    pub output: &'a mut GeneratedFile<'b, 'c>,
    /// What the variable after the last one is here: the time, or the element of an axiom.
    extra: Option<CExpression>,
    /// The statements are there while it is control that is not yet a function.
    done: IdMap<u32, (CExpression, Option<Vec<String>>)>,
    /// The control whose leaves are verdicts, not states.
    verdicts: BTreeSet<u32>,
}

fn place(operand: Operand) -> Option<u32> {
    if let Operand::Instruction(at) = operand { Some(at) } else { None }
}

impl<'a, 'b, 'c> CTranslator<'a, 'b, 'c> {
    /// Each root is listed once for each place where it will be written. Those that are verdicts are listed in `verdicts` too.
    pub fn new(
        output: &'a mut GeneratedFile<'b, 'c>,
        roots: &[Operand],
        verdicts: &[Operand],
        extra: Option<CExpression>,
    ) -> Self {
        let instructions = &output.layout.input.program.code.instructions;
        let mut users = vec![0u32; instructions.len()];
        let mut verdicts = BTreeSet::from_iter(verdicts.iter().filter_map(|&root| place(root)));
        roots.iter().filter_map(|&root| place(root)).for_each(|at| users[at as usize] += 1);
        for (at, instruction) in instructions.iter().enumerate().rev() {
            let operands = instruction.operands().into_iter().filter_map(place);
            for used in BTreeSet::from_iter(operands).into_iter().filter(|_| users[at] > 0).collect::<Vec<_>>() {
                users[used as usize] += 1;
                verdicts.extend(verdicts.contains(&(at as u32)).then_some(used));
            }
        }
        let mut translator = CTranslator { output, extra, done: IdMap::default(), verdicts };
        for (instruction, at) in instructions.iter().zip(0..).filter(|&(_, at)| users[at as usize] > 0) {
            let (value, lines) = match instruction {
                Instruction::Atom(atom) => (translator.atom(atom), None),
                Instruction::Control(control) => translator.control(control, translator.verdicts.contains(&at)),
            };
            let is_large = value.text.len() > LONGEST || lines.as_ref().is_some_and(|lines| lines.len() > MOST_LINES);
            translator.done.insert(at, (value, lines));
            if is_large || users[at as usize] > 1 {
                translator.share(Operand::Instruction(at), users[at as usize] > 1);
            }
        }
        translator
    }

    /// Makes an operand cheap to write, and if `is_repeated` also cheap to evaluate again.
    fn share(&mut self, operand: Operand, is_repeated: bool) {
        let Some((at, (value, lines))) = place(operand).and_then(|at| self.done.remove_entry(&at)) else { return };
        let is_kept = is_repeated && value.cost > WORTH_KEEPING;
        let mut value = match lines {
            Some(lines) => self.call(value, &lines),
            None if value.text.len() > LONGEST_SHARED => self.call(value.clone(), &[format!("return {};", value.text)]),
            None => value,
        };
        if is_kept {
            let name = self.output.layout.globals.unique(&format!("kept_{}", self.output.kept.len() + 1));
            // What an overflow has spoilt is not kept, since a caller may go on in spite of it.
            let lines = [
                format!("if (!f->has_{name}) f->{name} = {};", value.text),
                format!("f->has_{name} = f->has_{name} || !f->has_overflowed;"),
                format!("return f->{name};"),
            ];
            self.output.items.add(&name, function(&format!("{} {name}", value.c_type()), "", &lines));
            self.output.kept.push((name.clone(), value.c_type()));
            value = CExpression { text: format!("{name}(f)"), is_compound: false, cost: 1, ..value };
        }
        self.done.insert(at, (value, None));
    }

    /// A call of a new function with this body.
    fn call(&mut self, result: CExpression, lines: &[String]) -> CExpression {
        let name = format!("part_{}", self.output.items.count());
        self.output.items.add(&name, function(&format!("{} {name}", result.c_type()), "", lines));
        CExpression { text: format!("{name}(f)"), is_compound: false, cost: result.cost.max(1), ..result }
    }

    pub fn value(&self, operand: Operand) -> CExpression {
        let layout = &self.output.layout;
        match operand {
            Operand::Variable { var, .. } if var as usize == layout.slots.len() => {
                self.extra.clone().unwrap_or_else(CExpression::missing)
            }
            Operand::Variable { var, back } => layout.variable(var, back),
            Operand::Constant(at) => CExpression::constant(&layout.input.program.code.constants[at as usize]),
            Operand::Instruction(at) => self.done[&at].0.clone(),
        }
    }

    /// A constant by its name, where it stands for an element.
    pub fn named(&self, value: CExpression, is_element: bool) -> CExpression {
        let name = value.fixed().filter(|_| is_element).and_then(|name| self.output.layout.elements.get(name as usize));
        name.map_or(value.clone(), |name| CExpression { text: name.clone(), is_element, ..value })
    }

    /// Statements that return an operand of control.
    pub fn statements(&self, operand: Operand, is_verdict: bool) -> Vec<String> {
        let value = self.value(operand);
        let verdict = value.fixed().filter(|_| is_verdict).and_then(|code| Verdict::ALL.get(code as usize));
        let lines = place(operand).and_then(|at| self.done[&at].1.clone());
        lines.unwrap_or_else(|| {
            vec![format!("return {};", verdict.map_or(value.text, |&verdict| self.output.layout.verdict(verdict)))]
        })
    }

    fn control(&mut self, control: &Control, is_verdict: bool) -> (CExpression, Option<Vec<String>>) {
        let operands = Instruction::Control(control.clone()).operands();
        let mut branches = Vec::new();
        let mut lines = Vec::new();
        operands[1..].iter().for_each(|branch| branches.extend((!branches.contains(branch)).then_some(*branch)));
        if self.value(operands[0]).may_be_missing {
            [operands[0]].iter().chain(&branches).for_each(|&operand| self.share(operand, true));
            let agreed = branches
                .iter()
                .map(|&branch| self.value(branch).text)
                .reduce(|left, right| format!("agreed({left}, {right})"));
            lines.push(format!(
                "if ({} == MISSING) return {};",
                self.value(operands[0]).operand(),
                agreed.unwrap_or_default()
            ));
        }
        let test = self.value(operands[0]);
        let values = Vec::from_iter(branches.iter().map(|&branch| self.value(branch)));
        let any = CExpression::any_of(&Vec::from_iter(&values));
        let counted =
            if test.may_be_missing { [&test, &test].into_iter().chain(&values).collect() } else { vec![&test, &any] };
        let result = CExpression::of(String::new(), any.range, &counted);
        match control {
            Control::Branch { yes, no, .. } => {
                let (yes, no) = (self.statements(*yes, is_verdict), self.statements(*no, is_verdict));
                // The shorter branch goes inside, so that the code stays flat.
                let (test, inside, after) = if yes.len() <= no.len() {
                    (test.text, yes, no)
                } else {
                    (format!("!{}", test.operand()), no, yes)
                };
                match &inside[..] {
                    [only] => lines.push(format!("if ({test}) {only}")),
                    _ => lines
                        .extend([format!("if ({test}) {{")].into_iter().chain(indented(inside)).chain(["}".into()])),
                }
                lines.extend(after);
            }
            Control::Switch { cases, otherwise, .. } => {
                // In the widest type, so that no label lies outside the range of the key.
                lines.push(format!("switch (({}){}) {{", test.c_type(), test.operand()));
                for &branch in branches.iter().filter(|&branch| branch != otherwise) {
                    let labels = cases.iter().filter(|(_, other)| *other == branch);
                    lines.extend(
                        labels.map(|(name, _)| format!("case {}:", self.output.layout.elements[*name as usize])),
                    );
                    lines.extend(indented(self.statements(branch, is_verdict)));
                }
                lines.extend(
                    ["default:".into()]
                        .into_iter()
                        .chain(indented(self.statements(*otherwise, is_verdict)))
                        .chain(["}".into()]),
                );
            }
        }
        (result, Some(lines))
    }

    fn atom(&mut self, atom: &Atom) -> CExpression {
        let truth = Some(IntegerRange::TRUTH);
        match atom {
            Atom::Compare { left, right, orders } => {
                let (left, right) = (self.value(*left), self.value(*right));
                compare(&self.named(left.clone(), right.is_element), &self.named(right, left.is_element), *orders)
            }
            Atom::All(parts) | Atom::Any(parts) => self.junction(parts, matches!(atom, Atom::Any(_))),
            Atom::Choose { condition, yes, no } => self.choice([*condition, *yes, *no]),
            Atom::Arithmetic { operation, left, right } => {
                arithmetic(*operation, &self.value(*left), &self.value(*right))
            }
            Atom::Lookup { symbol, arguments } if arguments.is_empty() => self.output.facts[*symbol as usize].clone(),
            Atom::Lookup { symbol, arguments } => {
                let fact = &self.output.facts[*symbol as usize];
                let types = &self.output.layout.input.spec.symbols[*symbol as usize].arguments;
                let argument = |(&argument, ty): (&Operand, &crate::logic::Type)| {
                    self.named(self.value(argument), matches!(ty, crate::logic::Type::Sort(_)))
                };
                let arguments = Vec::from_iter(arguments.iter().zip(types).map(argument));
                let text = format!(
                    "{}({})",
                    fact.text,
                    arguments.iter().map(|argument| &*argument.text).collect::<Vec<_>>().join(", ")
                );
                let value = CExpression::of(text, fact.range, &Vec::from_iter(arguments.iter().chain([fact])));
                CExpression { cost: value.cost.saturating_add(10), is_element: fact.is_element, ..value }
            }
            Atom::Started(events) => CExpression::of(format!("{STARTED}{events}"), truth, &[]).compound(),
            Atom::HasVerdict { property, verdicts } => {
                let layout = &self.output.layout;
                let tests = verdicts.iter().map(|&verdict| {
                    format!("f->verdicts.{} == {}", layout.properties[*property], layout.verdict(verdict))
                });
                CExpression::of(tests.collect::<Vec<_>>().join(" || "), truth, &[]).compound()
            }
            Atom::UnlessTooLarge { value, fallback } => {
                let (value, fallback) = (self.value(*value), self.value(*fallback));
                let lines = [
                    "bool had_overflowed = f->has_overflowed;".into(),
                    format!("{} bound = {};", value.c_type(), value.text),
                    "if (had_overflowed || !f->has_overflowed) return bound;".into(),
                    "/* A bound that does not fit proves nothing, so the verdict is undecided. */".into(),
                    "f->has_overflowed = false;".into(),
                    format!("return {};", fallback.text),
                ];
                self.call(CExpression::of(String::new(), truth, &[&value]), &lines)
            }
        }
    }

    fn junction(&mut self, parts: &[Operand], decisive: bool) -> CExpression {
        let mut parts = Vec::from_iter(parts.iter().map(|&part| self.value(part)));
        parts.retain(|part| part.fixed() != Some((!decisive).into()));
        if parts.is_empty() || parts.iter().any(|part| part.fixed().is_some()) {
            return CExpression::whole((decisive != parts.is_empty()).into());
        }
        let texts = Vec::from_iter(parts.iter().map(CExpression::operand));
        let joined = CExpression::of(
            texts.join(if decisive { " || " } else { " && " }),
            Some(IntegerRange::TRUTH),
            &Vec::from_iter(&parts),
        )
        .compound();
        if !joined.may_be_missing && joined.text.len() <= LONGEST {
            return joined;
        }
        let (join, stop) = if decisive { ("either", 1) } else { ("both", 0) };
        let test = |part: &CExpression| match joined.may_be_missing {
            true => format!("if ((truth = {join}(truth, {})) == {stop}) return {stop};", part.text),
            false if decisive => format!("if ({}) return 1;", part.text),
            false => format!("if (!{}) return 0;", part.operand()),
        };
        let start = joined.may_be_missing.then(|| format!("int64_t truth = {};", 1 - stop));
        let end = if joined.may_be_missing { "return truth;".into() } else { format!("return {};", 1 - stop) };
        let lines = Vec::from_iter(start.into_iter().chain(parts.iter().map(test)).chain([end]));
        self.call(joined, &lines)
    }

    fn choice(&mut self, operands: [Operand; 3]) -> CExpression {
        if self.value(operands[0]).may_be_missing {
            operands[1..].iter().for_each(|&branch| self.share(branch, true));
        }
        let [condition, yes, no] = operands.map(|operand| self.value(operand));
        let any = CExpression::any_of(&[&yes, &no]);
        if let Some(truth) = condition.fixed() {
            return if truth == 0 { no } else { yes };
        }
        let counted = if condition.may_be_missing { vec![&condition, &yes, &no] } else { vec![&condition, &any] };
        let result = CExpression { is_element: any.is_element, ..CExpression::of(String::new(), any.range, &counted) };
        let [yes, no] = [yes, no].map(|branch| self.named(branch, any.is_element));
        let [yes, no] = [yes, no].map(|branch| CExpression { text: branch.converted_for(&result), ..branch }.operand());
        if !condition.may_be_missing {
            return CExpression { text: format!("{} ? {yes} : {no}", condition.operand()), ..result }.compound();
        }
        let agreed = if result.range.is_some() { "agreed" } else { "agreed_fraction" };
        let lines = [
            format!("int64_t truth = {};", condition.text),
            format!("return truth == MISSING ? {agreed}({yes}, {no}) : truth ? {yes} : {no};"),
        ];
        self.call(result, &lines)
    }
}

fn compare(left: &CExpression, right: &CExpression, orders: OrderingSet) -> CExpression {
    const SIGNS: [(&str, &str); 6] =
        [("<", "LESS"), ("==", "EQUAL"), ("<=", "AT_MOST"), (">", "GREATER"), ("!=", "UNEQUAL"), (">=", "AT_LEAST")];
    let (sign, name) = SIGNS[orders.0 as usize - 1];
    let truth = |text: String| CExpression::of(text, Some(IntegerRange::TRUTH), &[left, right]);
    let (Some(first), Some(second), false) = (left.range, right.range, left.may_be_missing || right.may_be_missing)
    else {
        let test = if left.may_be_missing || right.may_be_missing { "may_be" } else { "is" };
        return truth(format!("{test}({}, {name}, {})", left.as_fraction(), right.as_fraction()));
    };
    // A compiler warns of a comparison whose outcome the types decide. One with a checked side stays, since the range of
    // that holds only where the check passes.
    let possible = u32::from(first.0 < second.1)
        | u32::from(first.0 <= second.1 && second.0 <= first.1) << 1
        | u32::from(first.1 > second.0) << 2;
    let possible = if left.text == right.text { OrderingSet::EQUAL.0 } else { possible };
    let is_checked = |side: &CExpression| {
        side.cost > 0
            && side.range.is_some_and(|range| range != IntegerRange::TRUTH && !range.is_within(IntegerRange::INT32))
    };
    match possible & orders.0 {
        0 if !is_checked(left) && !is_checked(right) => CExpression::whole(0),
        met if met == possible && !is_checked(left) && !is_checked(right) => CExpression::whole(1),
        _ if orders == OrderingSet::EQUAL
            && right.fixed() == Some(0)
            && left.text.starts_with(STARTED)
            && left.cost == 1 =>
        {
            truth(left.text.replace(">=", "<")).compound()
        }
        _ if orders == OrderingSet::EQUAL && first == IntegerRange::TRUTH && right.fixed() == Some(0) => {
            truth(format!("!{}", left.operand())).compound()
        }
        _ => truth(format!("{} {sign} {}", left.operand(), right.operand())).compound(),
    }
}

fn arithmetic(operation: Arithmetic, left: &CExpression, right: &CExpression) -> CExpression {
    let result = |text: String, range: Option<IntegerRange>| CExpression::of(text, range, &[left, right]);
    let (sign, whole, exact) = match operation {
        Arithmetic::Floor if left.range.is_some() => return left.clone(),
        Arithmetic::Floor => return result(format!("round_down({})", left.text), Some(IntegerRange::INT64)),
        Arithmetic::Add => ("+", "add", "sum"),
        Arithmetic::Subtract => ("-", "subtract", "difference"),
        Arithmetic::Multiply => ("*", "multiply", "product"),
    };
    let (Some(first), Some(second), false) = (left.range, right.range, left.may_be_missing || right.may_be_missing)
    else {
        return result(format!("{exact}(f, {}, {})", left.as_fraction(), right.as_fraction()), None);
    };
    let ends =
        [(first.0, second.0), (first.0, second.1), (first.1, second.0), (first.1, second.1)].map(|(left, right)| {
            match operation {
                Arithmetic::Add => left + right,
                Arithmetic::Subtract => left - right,
                _ => left * right,
            }
        });
    match ends
        .into_iter()
        .map(|end| IntegerRange(end, end))
        .reduce(IntegerRange::joined)
        .filter(|range| range.is_within(IntegerRange::INT64))
    {
        None => result(format!("{whole}(f, {}, {})", left.text, right.text), Some(IntegerRange::INT64)),
        Some(range) if left.fixed().and(right.fixed()).is_some() => CExpression::whole(range.0),
        // An `int` may have only 16 bits.
        Some(range) if range.is_within(IntegerRange::INT16) => {
            result(format!("{} {sign} {}", left.operand(), right.operand()), Some(range)).compound()
        }
        Some(range) => result(
            format!("({}){} {sign} {}", range.joined(first).working_type(), left.operand(), right.operand()),
            Some(range),
        )
        .compound(),
    }
}
