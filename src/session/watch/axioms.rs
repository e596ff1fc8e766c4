//! Axioms that are taken on trust. The monitor reasons with them, so a verdict is wrong if the missing facts break one.

use std::collections::BTreeSet;

use crate::engine::Engine;
use crate::error::excerpt;
use crate::logic::{ExprId, Op, SortId, Spec, SymbolId, Type, VarId, word_or_quote};
use crate::runtime::format::NONE;

/// The facts for an element may come after it, so it waits until the end of the log. One is enough for a warning.
const MOST_WAITING: usize = 64;

#[derive(Default)]
pub struct AxiomWatch {
    /// The lines of the axioms that bear on a rule.
    lines: BTreeSet<u32>,
    /// The variables whose elements those speak of.
    variables: Vec<(VarId, SortId)>,
    /// The sorts of those axioms that events reach only through functions.
    other_sorts: Vec<SortId>,
    waiting: Vec<(SortId, String)>,
}

impl AxiomWatch {
    pub fn new(engine: &Engine, rules: &Spec) -> AxiomWatch {
        if rules.axioms.is_empty() {
            return AxiomWatch::default();
        }
        let monitored: BTreeSet<&str> = engine.monitor.all_properties().collect();
        let properties = rules.properties.iter().filter(|property| monitored.contains(&*property.name));
        let mut used = symbols(
            rules,
            properties.map(|property| property.body).chain(rules.assumptions.iter().map(|rule| rule.body)),
        );
        // An axiom bears on a rule if they share a symbol, perhaps by way of other axioms.
        let mut others: Vec<_> = rules.axioms.iter().map(|axiom| (axiom, symbols(rules, [axiom.body]))).collect();
        let mut lines = BTreeSet::new();
        let mut sorts = BTreeSet::new();
        while let Some(at) = others.iter().position(|(_, symbols)| !symbols.is_disjoint(&used)) {
            let (axiom, symbols) = others.swap_remove(at);
            used.extend(symbols);
            lines.insert(axiom.line);
            sorts.extend(axiom.over);
        }
        let of_sort = |(variable, var): (&crate::logic::Variable, VarId)| match variable.ty {
            Type::Sort(sort) if variable.is_input() && sorts.contains(&sort) => Some((var, sort)),
            _ => None,
        };
        let variables: Vec<_> = rules.variables.iter().zip(0..).filter_map(of_sort).collect();
        sorts.retain(|sort| variables.iter().all(|(_, other)| other != sort));
        AxiomWatch { lines, variables, other_sorts: sorts.into_iter().collect(), waiting: Vec::new() }
    }

    pub fn is_active(&self) -> bool {
        !self.variables.is_empty()
    }

    #[inline]
    pub fn event(&mut self, engine: &Engine) {
        let database = &engine.database;
        for &(var, sort) in &self.variables {
            let [name, 1] = engine.frame[var as usize] else { continue };
            if database.is_verified(sort, name as u32) {
                continue;
            }
            let is_open = |(sort, text): &(SortId, String)| {
                database.names.find(text.as_bytes()).is_none_or(|name| !database.is_verified(*sort, name))
            };
            if self.waiting.len() == MOST_WAITING && !is_open(&self.waiting[0]) {
                self.waiting.retain(is_open);
            }
            let text = database.names.text(name as u32);
            if self.waiting.len() < MOST_WAITING && !self.waiting.iter().any(|(_, other)| other == text) {
                self.waiting.push((sort, text.into()));
            }
        }
    }

    pub fn conclusions(&self, engine: &mut Engine) -> Vec<String> {
        let mut subjects = vec![(NONE, 0)];
        subjects.extend(self.waiting.iter().map(|(sort, text)| (*sort, engine.database.name(text))));
        for &sort in &self.other_sorts {
            subjects.extend(engine.database.unverified(sort).take(MOST_WAITING).map(|name| (sort, name)));
        }
        let mut lines = self.lines.clone();
        let mut warnings = Vec::new();
        for (sort, name) in subjects {
            for (line, (symbol, arguments)) in engine.unchecked_axioms(sort, name) {
                if lines.remove(&line) {
                    let subject = if sort == NONE {
                        String::new()
                    } else {
                        format!(" for {}", excerpt(&word_or_quote(engine.database.names.text(name))))
                    };
                    let fact = engine.database.term_text(symbol, &arguments);
                    warnings.push(format!(
                        "the verdicts take the axiom on line {line} of the specification on trust{subject}: {fact} is not in the facts; give it with `--facts`"
                    ));
                }
            }
        }
        warnings
    }
}

fn symbols(rules: &Spec, bodies: impl IntoIterator<Item = ExprId>) -> BTreeSet<SymbolId> {
    let symbol = |id: ExprId| if let Op::Apply(symbol) = rules.expr(id).op { Some(symbol) } else { None };
    rules.reachable(bodies).into_iter().filter_map(symbol).collect()
}
