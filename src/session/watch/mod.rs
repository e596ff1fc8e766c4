//! Signs that a rule cannot have been checked. None of them changes a verdict; each gives a warning, once.

mod assumptions;
mod axioms;
mod names;
mod order;
mod unit;

use std::collections::BTreeSet;

use crate::engine::Engine;
use crate::error::excerpt;
use crate::input::Row;
use crate::logic::{Op, Reading, Spec};
use crate::syntax::shorter_spelling;
use assumptions::AssumptionWatch;
use axioms::AxiomWatch;
use names::NameWatch;
use order::OrderWatch;
use unit::UnitWatch;

#[derive(Default)]
pub struct Watch {
    pub order: OrderWatch,
    pub names: NameWatch,
    pub unit: UnitWatch,
    pub assumptions: AssumptionWatch,
    pub axioms: AxiomWatch,
    /// Only for a first log, if no file of facts has come before it.
    relation: Option<String>,
    /// The warning for a name in the facts that a `numeric` variable can never have.
    long_spelling: Option<String>,
}

impl Watch {
    pub fn new(engine: &Engine) -> Watch {
        let Some(rules) = engine.monitor.rules() else { return Watch::default() };
        // The monitor and the log are sources of facts too.
        let lacks_files = engine.cases.opened == 0 && engine.database.sources.len() <= 2;
        Watch {
            relation: lacks_files.then(|| some_relation(engine, rules)).flatten(),
            long_spelling: (engine.cases.opened == 0).then(|| long_spelling(engine, rules)).flatten(),
            order: OrderWatch::default(),
            names: NameWatch::new(engine, rules),
            unit: UnitWatch::new(rules),
            assumptions: AssumptionWatch::default(),
            axioms: AxiomWatch::new(engine, rules),
        }
    }

    #[inline]
    pub fn is_active(&self) -> bool {
        self.names.is_active() || self.order.is_active() || self.axioms.is_active()
    }

    /// Looks at the event that the engine's frame holds. Returns a warning that cannot wait for the end of the log.
    #[inline]
    pub fn event(&mut self, engine: &mut Engine, row: Row, case: u32) -> Option<String> {
        self.names.event(engine);
        self.axioms.event(engine);
        self.order.event(engine, row, case)
    }

    /// The warnings for the log as a whole.
    pub fn conclusions(&mut self, engine: &mut Engine) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.order.conclusion());
        warnings.extend(self.names.conclusions(engine));
        warnings.extend(self.axioms.conclusions(engine));
        warnings.extend(engine.path_warnings());
        warnings.extend(self.empty_relation(engine));
        warnings.extend(self.long_spelling.take());
        warnings
    }

    /// Without any fact `G !banned(user)` passes on every log, and most likely `--facts` was forgotten.
    fn empty_relation(&self, engine: &Engine) -> Option<String> {
        let relation = self.relation.as_ref().filter(|_| !engine.database.has_facts())?;
        Some(format!("no facts were given, so `{}` holds of nothing; see `--facts` and `--table`", excerpt(relation)))
    }
}

/// One that a monitored property reads.
fn some_relation(engine: &Engine, rules: &Spec) -> Option<String> {
    let monitored = BTreeSet::from_iter(engine.monitor.all_properties());
    let properties = rules.properties.iter().filter(|property| monitored.contains(&*property.name));
    rules.reachable(properties.map(|property| property.body)).into_iter().find_map(|id| {
        let Op::Apply(symbol) = rules.expr(id).op else { return None };
        Some(&rules.symbols[symbol as usize]).filter(|symbol| symbol.is_relation).map(|symbol| symbol.name.clone())
    })
}

/// Before the first event, all names beyond those of the rules come from the facts.
fn long_spelling(engine: &Engine, rules: &Spec) -> Option<String> {
    let is_in_facts = |ty| rules.symbols.iter().any(|symbol| symbol.result == ty || symbol.arguments.contains(&ty));
    let mut variables = rules.variables.iter();
    let variable =
        variables.find(|variable| matches!(variable.reading, Reading::Numeric) && is_in_facts(variable.ty))?;
    let names = &engine.database.names;
    let mut texts = names.numbers().filter(|&name| name as usize >= rules.names.len()).map(|name| names.text(name));
    texts.find_map(|text| {
        let shorter = shorter_spelling(text)?;
        let variable = excerpt(&variable.name);
        Some(format!("`{variable}` is `numeric`, so it is never the `{text}` of the facts; write `{shorter}` there"))
    })
}
