//! From a specification to the guard of an agent.

use std::sync::Arc;

use super::options::Specification;
use crate::error::Result;
use crate::guard::{Guard, SOME_TOGETHER, tool_warnings};
use crate::logic::{Op, Property, Type, Uses};

impl Specification {
    /// Compiles the rules, each alone and all together, for a guard with an empty history. [`Guard`] has an example.
    ///
    /// # Errors
    ///
    /// As [`Specification::session`], or if the rules read a column that the events of a conversation lack.
    pub fn guard(&self) -> Result<Guard> {
        let mut rules = if self.properties().count() > 1 { self.clone().together() } else { self.clone() };
        rules.add_decidable_conjunctions();
        Guard::new(rules.session()?, rules.monitored())
    }

    /// One rule that tests text can leave the future of `together` undecided, and so hide a conflict among the others.
    /// So the rules of each simpler kind get a conjunction of their own.
    fn add_decidable_conjunctions(&mut self) {
        let mut bodies = Vec::from_iter(self.monitored().properties.iter().map(|property| property.body));
        let kinds: [fn(Uses) -> bool; 2] = [|uses| !uses.documents, |uses| !uses.memory];
        for is_simple in kinds {
            let before = bodies.len();
            bodies.retain(|&body| is_simple(self.spec.expr(body).uses));
            if (2..before).contains(&bodies.len()) {
                let name = format!("{SOME_TOGETHER}{} rules", bodies.len());
                if !self.selection.is_empty() {
                    self.selection.push(name.clone());
                }
                let spec = Arc::make_mut(&mut self.spec);
                let body = spec.add(Op::And, bodies.clone(), Type::Bool);
                spec.properties.push(Property { name, body });
            }
        }
    }

    /// A warning for each tool and each argument that the rules name, and that an MCP server's answer to `tools/list` lacks.
    ///
    /// ```
    /// let rules = portent::Specification::parse(r#"G tool != "delete_file""#)?;
    /// let warnings = rules.check_tools(r#"{"tools": [{"name": "delete_files"}]}"#)?;
    /// assert!(warnings[0].ends_with("did you mean `delete_files`?"));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the text is no such answer.
    pub fn check_tools(&self, answer: &str) -> Result<Vec<String>> {
        tool_warnings(&self.monitored(), answer)
    }
}
