//! The options of a specification as the command has them, for a report that must say how it was made.

use super::options::Specification;
use crate::explain::Focus;
use crate::input::Log;
use crate::report::{Provenance, RulesOrigin};

impl Specification {
    pub(super) fn provenance(&self, log: &Log, focus: &Focus) -> Provenance {
        let written = match (&self.model, &self.added_clock) {
            (Some(model), _) => model.text.as_str().into(),
            (None, Some((_, text))) => text.clone(),
            (None, None) => self.text.clone(),
        };
        let origin = match &*self.name {
            "-e" => RulesOrigin::Formula(written.to_string()),
            "specification" if self.model.is_some() => RulesOrigin::Text("model.decl"),
            "specification" => RulesOrigin::Text("rules.ltl"),
            path => RulesOrigin::File(path.into()),
        };
        let mut provenance = Provenance::new(origin, written, log);
        for (table, path) in self.facts.names() {
            provenance.add_facts(table, path);
        }
        let budget = self.budget.map(|units| units.to_string());
        let options = [
            ("clock", self.added_clock.as_ref().map(|(column, _)| column)),
            ("close-when", self.close.as_ref().map(|(_, formula)| formula)),
            ("budget", budget.as_ref()),
            ("only", focus.case.as_ref()),
        ];
        for (name, value) in options {
            value.into_iter().for_each(|value| provenance.add_option(name, value));
        }
        for property in if focus.properties.is_empty() { &self.selection } else { &focus.properties } {
            provenance.add_option("property", property);
        }
        if self.together {
            provenance.options.push("--together".into());
        }
        if self.model.as_ref().is_some_and(|model| model.skips_unsupported) {
            provenance.options.push("--skip-unsupported".into());
        }
        provenance.total_budget = self.total_budget;
        provenance
    }
}
