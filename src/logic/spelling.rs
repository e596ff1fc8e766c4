//! An expression of a specification as a user would write it, for messages. A long one is cut short.

use std::fmt;

use super::{Aggregate, Comparison, ExprId, Function, Interval, Limit, Op, Rat, Spec, Type, quote};
use crate::error::printable;

/// After so many operators and operands, the rest is written as `...`.
const MOST_PARTS: usize = 60;

// How tightly each kind of operator binds.
const LOOSEST: u8 = 0;
const DISJUNCTION: u8 = 1;
const CONJUNCTION: u8 = 2;
const UNTIL: u8 = 3;
const PREFIX: u8 = 4;
const COMPARISON: u8 = 5;
const SUM: u8 = 6;
const PRODUCT: u8 = 7;
const TIGHTEST: u8 = 8;

pub struct Spelling<'a> {
    spec: &'a Spec,
    parts_left: usize,
    ranges: Option<&'a super::IdMap<u32, ExprId>>,
}

/// As the bound of an operator: `[<= 60]`, `[> 1, <= 5]`.
impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let limit =
            |sign: &str, limit: &Limit| format!("{sign}{} {}", if limit.is_strict { "" } else { "=" }, limit.value);
        let low = (!self.admits_zero() || self.high.is_none()).then(|| limit(">", &self.low));
        write!(
            f,
            "[{}]",
            Vec::from_iter(low.into_iter().chain(self.high.iter().map(|high| limit("<", high)))).join(", ")
        )
    }
}

fn bound(interval: &Interval) -> String {
    if interval.is_all() { String::new() } else { interval.to_string() }
}

impl<'a> Spelling<'a> {
    pub fn new(spec: &'a Spec) -> Self {
        Spelling { spec, parts_left: MOST_PARTS, ranges: None }
    }

    /// Writes a name for the elements of one of these lists as `list[*]`, which needs no quantifier around it.
    pub fn with_ranges(self, ranges: &'a super::IdMap<u32, ExprId>) -> Self {
        Spelling { ranges: Some(ranges), ..self }
    }

    /// A term, or a formula with this truth.
    pub fn formula(mut self, id: ExprId, truth: bool) -> String {
        printable(&self.signed(id, truth).0).into_owned()
    }

    /// In brackets, if it binds less tightly than `least`.
    fn operand(&mut self, id: ExprId, truth: bool, least: u8) -> String {
        let (text, tightness) = self.signed(id, truth);
        if tightness < least { format!("({text})") } else { text }
    }

    fn joined(&mut self, ids: &[ExprId], truth: bool, sign: &str, least: u8) -> String {
        let shown = &ids[..ids.len().min(self.parts_left + 1)];
        Vec::from_iter(shown.iter().map(|&id| self.operand(id, truth, least))).join(sign)
    }

    /// The text, and how tightly it binds. Negations are moved inwards, where they are mostly absorbed.
    fn signed(&mut self, id: ExprId, truth: bool) -> (String, u8) {
        let Some(left) = self.parts_left.checked_sub(1) else { return ("...".into(), TIGHTEST) };
        self.parts_left = left;
        let expr = self.spec.expr(id);
        let args = &expr.args;
        let is_true = |id: ExprId| self.spec.expr(id).op == Op::Bool(true);
        match &expr.op {
            Op::Not => self.signed(args[0], !truth),
            Op::Bool(value) => ((*value == truth).to_string(), TIGHTEST),
            Op::And | Op::Or if (expr.op == Op::And) == truth => {
                (self.joined(args, truth, " & ", CONJUNCTION), CONJUNCTION)
            }
            Op::And | Op::Or => (self.joined(args, truth, " | ", DISJUNCTION), DISJUNCTION),
            Op::Compare(comparison) if truth || !expr.uses.leaves_trace && !expr.uses.next => {
                let signs = match comparison {
                    Comparison::Equal => [" = ", " != "],
                    Comparison::Unequal => [" != ", " = "],
                    Comparison::Less => [" < ", " >= "],
                    Comparison::AtMost => [" <= ", " > "],
                    Comparison::Greater => [" > ", " <= "],
                    Comparison::AtLeast => [" >= ", " < "],
                };
                (self.joined(args, true, signs[usize::from(!truth)], SUM), COMPARISON)
            }
            Op::UntilWithin(interval) | Op::SinceWithin(interval) if is_true(args[0]) => {
                let word = ["O", "H", "F", "G"][2 * usize::from(expr.op.is_future()) + usize::from(!truth)];
                (format!("{word}{} {}", bound(interval), self.operand(args[1], truth, PREFIX)), PREFIX)
            }
            _ if !truth => (format!("!{}", self.operand(id, true, TIGHTEST)), PREFIX),
            _ => self.plain(id),
        }
    }

    fn plain(&mut self, id: ExprId) -> (String, u8) {
        let spec = self.spec;
        let expr = self.spec.expr(id);
        let args = &expr.args[..];
        let mut call =
            |name: &str, args: &[ExprId]| (format!("{name}({})", self.joined(args, true, ", ", LOOSEST)), TIGHTEST);
        match &expr.op {
            Op::Number(number) => (number.to_string(), TIGHTEST),
            Op::Element(name) if expr.ty == Type::STRING || spec.is_open(expr.ty) => {
                (quote(&spec.names[*name as usize]), TIGHTEST)
            }
            Op::Element(name) => (spec.names[*name as usize].clone(), TIGHTEST),
            Op::Var(var) => (spec.variable(*var).name.clone(), TIGHTEST),
            Op::Frozen(name) => match self.ranges.and_then(|ranges| ranges.get(name)) {
                Some(&list) => (format!("{}[*]", self.operand(list, true, TIGHTEST)), TIGHTEST),
                None => (spec.frozen[*name as usize].shown().into(), TIGHTEST),
            },
            Op::Apply(symbol) if args.is_empty() => (spec.symbols[*symbol as usize].name.clone(), TIGHTEST),
            Op::Apply(symbol) => call(&spec.symbols[*symbol as usize].name, args),
            Op::Floor => call("floor", args),
            Op::Abs => call("abs", args),
            Op::Min => call("min", args),
            Op::Max => call("max", args),
            Op::Prev { strong: true } | Op::PrevOr => call("prev", args),
            Op::Prev { .. } => call("wprev", args),
            Op::Next { strong } => call(if *strong { "next" } else { "wnext" }, args),
            Op::Aggregate(kind, interval) => {
                let shown = match kind {
                    Aggregate::Count => &args[1..2],
                    Aggregate::Sum | Aggregate::Distinct | Aggregate::Collect => &args[..2],
                    _ => args,
                };
                call(&(format!("{kind:?}").to_lowercase() + &bound(interval)), shown)
            }
            Op::Add => (self.joined(args, true, " + ", SUM).replace("+ -", "- "), SUM),
            Op::Scale(factor) if *factor == Rat::MINUS_ONE => {
                (format!("-{}", self.operand(args[0], true, PRODUCT)), PRODUCT)
            }
            Op::Scale(factor) => (format!("{factor} * {}", self.operand(args[0], true, TIGHTEST)), PRODUCT),
            Op::Mod(divisor) => (format!("{} mod {divisor}", self.operand(args[0], true, TIGHTEST)), PRODUCT),
            Op::Div(divisor) => (format!("{} div {divisor}", self.operand(args[0], true, TIGHTEST)), PRODUCT),
            Op::In => (
                format!("{} in {{{}}}", self.operand(args[0], true, SUM), self.joined(&args[1..], true, ", ", SUM)),
                COMPARISON,
            ),
            Op::If => {
                let [condition, yes, no] = [0, 1, 2].map(|at| self.operand(args[at], true, DISJUNCTION));
                (format!("if {condition} then {yes} else {no}"), LOOSEST)
            }
            Op::With(names) | Op::WithTerm(names) => {
                let binding = |(&name, &term): (&u32, &ExprId)| {
                    format!("{} = {}", spec.frozen[name as usize].name, self.operand(term, true, SUM))
                };
                let bindings = Vec::from_iter(names.iter().zip(args).take(MOST_PARTS).map(binding)).join(", ");
                (format!("with {bindings}: {}", self.operand(args[names.len()], true, LOOSEST)), LOOSEST)
            }
            Op::Function(function) => self.function(function, args),
            Op::Quantifier { is_universal, name } => {
                let word = if *is_universal { "forall" } else { "exists" };
                (format!("{word} {}", self.range(*name, args[0], args[1])), LOOSEST)
            }
            Op::OverList(kind, name) => {
                let range = self.range(*name, args[3], args[usize::from(*kind == Aggregate::Count)]);
                (format!("{}({range})", format!("{kind:?}").to_lowercase()), TIGHTEST)
            }
            op => self.connective(op, args),
        }
    }

    fn range(&mut self, name: u32, list: ExprId, body: ExprId) -> String {
        let name = self.spec.frozen[name as usize].shown();
        format!("{name} in {}: {}", self.operand(list, true, SUM), self.operand(body, true, LOOSEST))
    }

    /// Reading a document as another type is not written, and so is not shown.
    fn function(&mut self, function: &Function, args: &[ExprId]) -> (String, u8) {
        let name = match function {
            Function::Null => return ("null".into(), TIGHTEST),
            Function::Wrap => return self.signed(args[1], true),
            Function::Parse | Function::Read(_) | Function::Number | Function::IsTrue => {
                return self.signed(args[0], true);
            }
            Function::Product => return (self.joined(args, true, " * ", TIGHTEST), PRODUCT),
            Function::Member => {
                let whole = self.operand(args[0], true, TIGHTEST);
                let key = self.operand(args[1], true, LOOSEST);
                let word = key.strip_prefix('"').and_then(|key| key.strip_suffix('"'));
                let word = word.filter(|word| super::is_plain_key(word));
                return (word.map_or_else(|| format!("{whole}[{key}]"), |word| format!("{whole}.{word}")), TIGHTEST);
            }
            Function::Matches(pattern) => {
                return (
                    format!("matches({}, {})", self.operand(args[0], true, LOOSEST), quote(pattern.text())),
                    TIGHTEST,
                );
            }
            Function::Has => "has",
            Function::Length => "len",
            Function::Contains => "contains",
            Function::StartsWith => "starts_with",
            Function::EndsWith => "ends_with",
        };
        (format!("{name}({})", self.joined(args, true, ", ", LOOSEST)), TIGHTEST)
    }

    fn connective(&mut self, op: &Op, args: &[ExprId]) -> (String, u8) {
        let (word, tightness) = match op {
            Op::Implies => ("->".into(), LOOSEST),
            Op::Iff => ("<->".into(), LOOSEST),
            Op::Until => ("U".into(), UNTIL),
            Op::WeakUntil => ("W".into(), UNTIL),
            Op::Release => ("R".into(), UNTIL),
            Op::Since => ("S".into(), UNTIL),
            Op::UntilWithin(interval) => (format!("U{}", bound(interval)), UNTIL),
            Op::SinceWithin(interval) => (format!("S{}", bound(interval)), UNTIL),
            Op::Tomorrow { strong } => (if *strong { "X" } else { "wX" }.into(), PREFIX),
            Op::Yesterday { strong } => (if *strong { "Y" } else { "Z" }.into(), PREFIX),
            Op::Eventually => ("F".into(), PREFIX),
            Op::Always => ("G".into(), PREFIX),
            Op::Once => ("O".into(), PREFIX),
            Op::Historically => ("H".into(), PREFIX),
            _ => return ("...".into(), TIGHTEST),
        };
        match args {
            [only] => (format!("{word} {}", self.operand(*only, true, PREFIX)), PREFIX),
            _ => (self.joined(args, true, &format!(" {word} "), tightness + 1), tightness),
        }
    }
}
