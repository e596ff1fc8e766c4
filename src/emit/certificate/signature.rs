//! The sorts, symbols and variables of a certificate, in the specification's names.
//!
//! Each name has `@` and its kind after it, so that it is none of SMT-LIB's own: `price@db`, `pen@Item`, `x@next`, `x@last`.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::emit::identifiers::{Scope, word};
use crate::error::printable;
use crate::logic::{NameId, Spec, Type, VarId};

pub struct Signature<'a> {
    pub spec: &'a Spec,
    sorts: Vec<String>,
    pub symbols: Vec<String>,
    variables: Vec<String>,
    names: Vec<String>,
    /// What has been used, and so must be declared: elements by their sorts, and variables by how far back.
    elements: BTreeSet<(Type, NameId)>,
    values: BTreeSet<(VarId, u32)>,
}

/// A comment of SMT-LIB ends with its line, so each line gets a mark of its own.
pub fn comment(text: &str) -> String {
    text.lines()
        .map(|line| format!("; {}", printable(&line.replace('\t', " "))).trim_end().to_string() + "\n")
        .collect()
}

/// Different symbols for these names.
pub fn symbols_for<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut scope = Scope::default();
    let symbol = |name: &str| match word(name) {
        word if word.starts_with(|letter: char| letter.is_ascii_alphabetic()) => scope.unique(&word),
        word => scope.unique(&format!("the_{word}")),
    };
    names.map(symbol).collect()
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
            elements: BTreeSet::new(),
            values: BTreeSet::new(),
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

    fn element_symbol(&self, ty: Type, name: NameId) -> String {
        let name = self.names.get(name as usize).cloned().unwrap_or_else(|| format!("name.{name}"));
        format!("{name}@in.{}", self.sort(ty).trim_end_matches("@sort"))
    }

    pub fn element(&mut self, ty: Type, name: NameId) -> String {
        self.elements.insert((ty, name));
        self.element_symbol(ty, name)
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

    pub fn declarations(&self) -> String {
        let mut text = String::from("\n; The database. The claims hold for any that meets the axioms.\n");
        let is_used = |ty: Type| {
            self.spec.symbols.iter().any(|symbol| symbol.result == ty || symbol.arguments.contains(&ty))
                || self.spec.variables.iter().any(|variable| variable.ty == ty)
                || self.spec.axioms.iter().any(|axiom| axiom.over.map(Type::Sort) == Some(ty))
        };
        for ty in (0..self.sorts.len() as u32).map(Type::Sort).filter(|&ty| is_used(ty)) {
            let (sort, members) = (self.sort(ty), self.spec.members(ty));
            if members.is_empty() {
                let named = Vec::from_iter(
                    self.elements
                        .iter()
                        .filter(|(other, _)| *other == ty)
                        .map(|&(_, name)| self.element_symbol(ty, name)),
                );
                _ = writeln!(text, "(declare-sort {sort} 0)");
                named.iter().for_each(|element| _ = writeln!(text, "(declare-const {element} {sort})"));
                text.extend((named.len() > 1).then(|| format!("(assert (distinct {}))\n", named.join(" "))));
            } else {
                let members = members.iter().map(|&member| format!("({})", self.element_symbol(ty, member)));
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
        text
    }
}
