//! Terms and formulas in the syntax and the names of their specification.

use super::{Has, Linear, Node, Rat, Relation, Store, Term};

/// Larger formulas are not spelled out: without sharing they can be exponential.
const LARGEST: u32 = 2_000;

/// A string literal.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// A name as a facts file spells it.
pub fn word_or_quote(text: &str) -> String {
    let is_word = !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_word { text.to_string() } else { quote(text) }
}

/// Whether a path can have this key after a dot, as in `d.amount`. One that starts with a digit needs `d["2fa"]`.
pub fn is_plain_key(key: &str) -> bool {
    word_or_quote(key) == key && !key.starts_with(|letter: char| letter.is_ascii_digit())
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Loosest,
    Or,
    And,
    Comparison,
    Operand,
}

pub struct Printer<'a>(pub &'a Store);

impl Printer<'_> {
    pub fn text(&self, term: Term) -> String {
        if self.0.size(term) > LARGEST {
            return format!("(a formula of {} tests)", self.0.atoms([term]).len());
        }
        self.within(term, Binding::Loosest)
    }

    fn within(&self, term: Term, context: Binding) -> String {
        let (text, binding) = self.bare(term);
        if binding < context { format!("({text})") } else { text }
    }

    fn list(&self, terms: impl Iterator<Item = Term>, context: Binding, separator: &str) -> String {
        terms.map(|term| self.within(term, context)).collect::<Vec<_>>().join(separator)
    }

    fn bare(&self, term: Term) -> (String, Binding) {
        let spec = &self.0.spec;
        let positive = !term.is_negated();
        let operand = |text: String| (if positive { text } else { format!("!{text}") }, Binding::Operand);
        match self.0.node(term) {
            Node::True => (positive.to_string(), Binding::Operand),
            Node::Var { var, back } => {
                let name = spec.variables[*var as usize].name.clone();
                operand((0..*back).fold(name, |text, _| format!("prev({text})")))
            }
            Node::Fresh(number, _) | Node::Param(number, _) => operand(format!("_{number}")),
            Node::Started(events) => operand(format!("({}true)", "Y ".repeat(*events as usize))),
            Node::Element(name, ty) => {
                let name = spec.names.get(*name as usize).map_or("?", String::as_str);
                let is_bare = !spec.members(*ty).is_empty() && name.starts_with(char::is_alphabetic);
                operand(if is_bare { word_or_quote(name) } else { quote(name) })
            }
            Node::Apply(symbol, arguments) => {
                let name = &spec.symbols[*symbol as usize].name;
                let list = self.list(arguments.iter().copied(), Binding::Loosest, ", ");
                operand(if arguments.is_empty() { name.clone() } else { format!("{name}({list})") })
            }
            Node::Sum(sum) => (self.sum(sum), Binding::Operand),
            Node::Floor(inside) => operand(format!("floor({})", self.text(*inside))),
            Node::Ite(condition, yes, no) => {
                let [yes, no] = [yes, no].map(|branch| self.text(branch.with_sign(positive)));
                (format!("if {} then {yes} else {no}", self.text(*condition)), Binding::Loosest)
            }
            Node::And(parts) if positive => (self.list(parts.iter().copied(), Binding::And, " & "), Binding::And),
            Node::And(parts) => (self.list(parts.iter().map(|part| !*part), Binding::Or, " | "), Binding::Or),
            Node::Iff(left, right) | Node::Same(left, right) => {
                let rank = |term: Term| (matches!(self.0.node(term), Node::Element(..)), u32::MAX - self.0.size(term));
                let sides = if rank(*left) <= rank(*right) { [*left, *right] } else { [*right, *left] };
                (
                    self.list(sides.into_iter(), Binding::Operand, if positive { " = " } else { " != " }),
                    Binding::Comparison,
                )
            }
            Node::Compare(relation, form, bound) => {
                (self.comparison(*relation, positive, &self.0.linear(*form), bound), Binding::Comparison)
            }
        }
    }

    fn comparison(&self, relation: Relation, positive: bool, form: &Linear<Term>, bound: &Rat) -> String {
        let mut bound = bound.clone();
        let mut sign = match (relation, positive) {
            (Relation::AtMost, true) => "<=",
            (Relation::AtMost, false) => ">",
            (Relation::AtLeast, true) => ">=",
            (Relation::AtLeast, false) => "<",
            (Relation::Equal, true) => "=",
            (Relation::Equal, false) => "!=",
        };
        if self.0.is_integral(form) && bound == Rat::MINUS_ONE && relation == Relation::AtMost {
            bound = Rat::ZERO;
            sign = if positive { "<" } else { ">=" };
        }
        // `x - y <= 0` reads better as `x <= y`.
        let left = form.part(|key| form.coefficient(key).is_some_and(Rat::is_positive));
        let right = left.minus(form).shifted(&bound);
        // What the current event gives comes first, then what an earlier one did.
        let rank = |side: &Linear<Term>| [Has::NOW, Has::PAST].map(|kind| side.keys().any(|key| self.0.has(key, kind)));
        if rank(&left) < rank(&right) {
            let mirrored: String = sign
                .chars()
                .map(|letter| match letter {
                    '<' => '>',
                    '>' => '<',
                    letter => letter,
                })
                .collect();
            let (left, right) = (right.part(|_| true), left.shifted(&-right.constant));
            return format!("{} {mirrored} {}", self.sum(&left), self.sum(&right));
        }
        format!("{} {sign} {}", self.sum(&left), self.sum(&right))
    }

    fn sum(&self, sum: &Linear<Term>) -> String {
        let mut parts: Vec<(bool, String)> = Vec::new();
        for (key, factor) in &sum.terms {
            let key = self.within(*key, Binding::Operand);
            let text = match factor.abs() {
                size if size.is_unit() => key,
                size if size.recip().is_integer() => format!("{key} / {}", size.recip()),
                size => format!("{size} * {key}"),
            };
            parts.push((factor.is_negative(), text));
        }
        if !sum.constant.is_zero() || parts.is_empty() {
            // Beside a date, a number is a duration.
            let is_date = |key: Term| matches!(self.0.node(key), Node::Var { var, .. } if self.0.spec.variable(*var).is_timestamp);
            let size = sum.constant.abs();
            let units = [("d", 86_400), ("h", 3600), ("min", 60)];
            let counted = units.into_iter().map(|(unit, length)| (&size / Rat::int(length), unit));
            let duration = counted.into_iter().find(|(count, _)| count.is_integer() && sum.keys().any(is_date));
            parts.push((
                sum.constant.is_negative(),
                duration.map_or(size.to_string(), |(count, unit)| format!("{count}{unit}")),
            ));
        }
        parts.sort_by_key(|part| part.0);
        let signs = |at: usize| if at == 0 { ["", "-"] } else { [" + ", " - "] };
        parts.iter().enumerate().flat_map(|(at, (minus, text))| [signs(at)[usize::from(*minus)], text]).collect()
    }
}
