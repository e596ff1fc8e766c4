//! The sorts, symbols and variables of a certificate, in the specification's names.
//!
//! Each name has `@` and its kind after it, so that it is none of SMT-LIB's own: `price@db`, `pen@Item`, `x@next`, `x@last`.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::emit::identifiers::{Namespace, word};
use crate::error::printable;
use crate::logic::{Constant, NameId, Rat, Spec, SymbolId, Type, VarId};

pub struct Signature<'a> {
    pub spec: &'a Spec,
    sorts: Vec<String>,
    symbols: Vec<String>,
    variables: Vec<String>,
    names: Vec<String>,
    literals: BTreeSet<(Type, NameId)>,
    /// What has been used, and so must be declared: variables by how far back, the verdicts of properties, and the
    /// constants that say where a number was too large.
    values: BTreeSet<(VarId, u32)>,
    verdicts: BTreeSet<usize>,
    overflows: BTreeSet<String>,
}

/// A comment of SMT-LIB ends with its line, so each line gets a mark of its own.
pub fn comment(text: &str) -> String {
    text.lines()
        .map(|line| format!("; {}", printable(&line.replace('\t', " "))).trim_end().to_string() + "\n")
        .collect()
}

/// Different symbols for these names.
pub fn symbols_for<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut scope = Namespace::default();
    let symbol = |name: &str| match word(name) {
        word if word.starts_with(|letter: char| letter.is_ascii_alphabetic()) => scope.unique(&word),
        word => scope.unique(&format!("the_{word}")),
    };
    names.map(symbol).collect()
}

pub fn number(value: &Rat, ty: Type) -> String {
    let size = value.abs();
    let denominator = value.denominator();
    let size = match ty {
        Type::Real if value.is_integer() => format!("{size}.0"),
        Type::Real => format!("(/ {}.0 {denominator}.0)", &size * &denominator),
        _ => size.to_string(),
    };
    if value.is_negative() { format!("(- {size})") } else { size }
}

impl<'a> Signature<'a> {
    pub fn new(spec: &'a Spec) -> Signature<'a> {
        Signature {
            spec,
            sorts: symbols_for(spec.sorts.iter().map(|sort| &*sort.name)),
            symbols: symbols_for(spec.symbols.iter().map(|symbol| &*symbol.name))
                .into_iter()
                .map(|name| name + "@db")
                .collect(),
            variables: symbols_for(spec.variables.iter().map(|variable| &*variable.name)),
            names: symbols_for(spec.names.iter().map(String::as_str)),
            literals: spec.literals(),
            values: BTreeSet::new(),
            verdicts: BTreeSet::new(),
            overflows: BTreeSet::new(),
        }
    }

    pub fn sort(&self, ty: Type) -> String {
        match ty {
            Type::Bool => "Bool".into(),
            Type::Int => "Int".into(),
            Type::Real => "Real".into(),
            Type::Sort(sort) => format!("{}@sort", self.sorts[sort as usize]),
        }
    }

    /// Whether the specification has an element of this name in this sort.
    pub fn has_element(&self, ty: Type, name: NameId) -> bool {
        self.literals.contains(&(ty, name)) || self.spec.members(ty).contains(&name)
    }

    /// One of the specification's elements, or one that a solver has made up.
    pub fn element(&self, ty: Type, name: NameId) -> String {
        let made_up = || format!("example.{}", name % Constant::ANONYMOUS);
        let name = self.names.get(name as usize).cloned().unwrap_or_else(made_up);
        format!("{name}@in.{}", self.sort(ty).trim_end_matches("@sort"))
    }

    pub fn value(&self, ty: Type, value: &Constant) -> String {
        match value {
            Constant::Bool(truth) => truth.to_string(),
            Constant::Number(value) => number(value, ty),
            Constant::Element(name) => self.element(ty, *name),
            Constant::Document(_) => unreachable!("no variable and no fact holds a document"),
        }
    }

    /// A symbol applied to terms.
    pub fn application(&self, symbol: SymbolId, arguments: &[String]) -> String {
        let name = &self.symbols[symbol as usize];
        if arguments.is_empty() { name.clone() } else { format!("({name} {})", arguments.join(" ")) }
    }

    /// That a symbol has this value for these arguments.
    pub fn fact(&self, symbol: SymbolId, arguments: &[Constant], value: &Constant) -> String {
        let declared = &self.spec.symbols[symbol as usize];
        let arguments =
            Vec::from_iter(declared.arguments.iter().zip(arguments).map(|(&ty, name)| self.value(ty, name)));
        format!("(= {} {})", self.application(symbol, &arguments), self.value(declared.result, value))
    }

    /// The verdict that a property has just been given.
    pub fn verdict_of(&mut self, property: usize) -> String {
        self.verdicts.insert(property);
        format!("verdict.{property}")
    }

    /// Whether this instruction of the monitor has met a number that was too large.
    pub fn overflow(&mut self, instruction: u32, back: i32) -> String {
        let name = format!("too-large.{instruction}.{back}");
        self.overflows.insert(name.clone());
        name
    }

    fn variable_symbol(&self, var: VarId, back: u32) -> String {
        let name = &self.variables[var as usize];
        match back {
            0 => format!("{name}@next"),
            1 => format!("{name}@last"),
            _ => format!("{name}@last-{}", back - 1),
        }
    }

    /// So many events before the next one.
    pub fn variable(&mut self, var: VarId, back: u32) -> String {
        self.values.insert((var, back));
        self.variable_symbol(var, back)
    }

    pub fn sorts_in_use(&self) -> Vec<Type> {
        let spec = self.spec;
        let of_symbols = spec.symbols.iter().flat_map(|symbol| symbol.arguments.iter().copied().chain([symbol.result]));
        let types = of_symbols
            .chain(spec.variables.iter().map(|variable| variable.ty))
            .chain(spec.axioms.iter().filter_map(|axiom| axiom.over.map(Type::Sort)))
            .chain(self.literals.iter().map(|&(ty, _)| ty));
        BTreeSet::from_iter(types.filter(|ty| matches!(ty, Type::Sort(_)))).into_iter().collect()
    }

    pub fn declarations(&self) -> String {
        let mut text = String::from("\n; The database.\n");
        for ty in self.sorts_in_use() {
            let sort = self.sort(ty);
            let members = self.spec.members(ty);
            if members.is_empty() {
                let literals = self.literals.range((ty, 0)..=(ty, NameId::MAX));
                let named = Vec::from_iter(literals.map(|&(_, name)| self.element(ty, name)));
                _ = writeln!(text, "(declare-sort {sort} 0)");
                named.iter().for_each(|element| _ = writeln!(text, "(declare-const {element} {sort})"));
                text.extend((named.len() > 1).then(|| format!("(assert (distinct {}))\n", named.join(" "))));
            } else {
                let members = members.iter().map(|&member| format!("({})", self.element(ty, member)));
                _ = writeln!(text, "(declare-datatypes (({sort} 0)) (({})))", members.collect::<Vec<_>>().join(" "));
            }
        }
        for (symbol, name) in self.spec.symbols.iter().zip(&self.symbols) {
            let arguments = symbol.arguments.iter().map(|&ty| self.sort(ty)).collect::<Vec<_>>().join(" ");
            _ = writeln!(text, "(declare-fun {name} ({arguments}) {})", self.sort(symbol.result));
        }
        text += "\n; How many events there have been, the values of the last ones, and those of the next.\n(declare-const events Int)\n(assert (>= events 0))\n";
        for &(var, back) in &self.values {
            _ = writeln!(
                text,
                "(declare-const {} {})",
                self.variable_symbol(var, back),
                self.sort(self.spec.variable(var).ty)
            );
        }
        if let Some(clock) = self.spec.clock {
            let sort = self.sort(self.spec.variable(clock.var).ty);
            _ = writeln!(text, "; No later event has a clock below this.\n(declare-const time {sort})");
        }
        text += "; The state of the automaton after the last event.\n(declare-const state Int)\n";
        if !self.verdicts.is_empty() {
            text += "; The verdicts that other properties read.\n";
            self.verdicts.iter().for_each(|property| _ = writeln!(text, "(declare-const verdict.{property} Int)"));
        }
        if !self.overflows.is_empty() {
            text += "; Where the monitor has dropped a condition, since its numbers were too large.\n";
            self.overflows.iter().for_each(|name| _ = writeln!(text, "(declare-const {name} Bool)"));
        }
        text
    }
}
