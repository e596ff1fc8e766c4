//! The parts of a certificate for the obligations of rules that remember.
//!
//! `lookahead` makes such an obligation a property of the paper's logic, with its frozen values as constants. Here that
//! property is compiled as any other would be, and gets the same claims.

use super::options::Specification;
use crate::emit::{Purpose, Subject, certificate};
use crate::engine::remembering::plan_for;
use crate::error::Result;
use crate::exec::Code;
use crate::lookahead::{ObligationShape, obligation_shapes};
use crate::monitor::DEFAULT_BUDGET;
use crate::program::typed::Support;
use crate::program::{CompileOptions, Monitor, compile};

/// Each condition may take a whole budget of work to find, so a rule gets at most so many, and so many that are not found.
const MOST_CONDITIONS: usize = 48;
const MOST_FAILURES: usize = 6;

#[derive(Default)]
pub(super) struct ObligationScripts {
    pub scripts: Vec<String>,
    /// The obligations that have no script, in words.
    pub left_out: Vec<String>,
}

impl Specification {
    pub(super) fn certify_obligations(&self, monitor: &Monitor) -> Result<ObligationScripts> {
        let mut found = ObligationScripts::default();
        let Some((plan, _)) = plan_for(monitor, false)? else { return Ok(found) };
        let code = Code::new(plan);
        let budget = self.effort().budget.unwrap_or(DEFAULT_BUDGET);
        // The obligations of `together` are those of its members.
        let has_own = |property: usize| property < code.plan.spec.properties.len();
        for rule in code.plan.rules.iter().filter(|rule| has_own(rule.property) && !rule.reads_documents) {
            let mut failures = 0;
            for (count, shape) in obligation_shapes(&code, rule, budget).enumerate() {
                if count == MOST_CONDITIONS || failures == MOST_FAILURES {
                    found.left_out.push(format!("`{}` that is not named in this script", rule.name));
                    break;
                }
                let description = format!("`{}`: {}", rule.name, shape.description);
                match self.unless_cancelled(Ok(script_for(&shape, &description)))? {
                    Some(script) => found.scripts.push(script),
                    None => {
                        failures += usize::from(shape.context.is_some());
                        found.left_out.push(description);
                    }
                }
            }
        }
        Ok(found)
    }
}

/// `None` if the obligation gets no automaton of its own, so that a run has no condition for it either.
fn script_for(shape: &ObligationShape, description: &str) -> Option<String> {
    let context = shape.context.as_ref()?;
    let mut program = compile(context, &CompileOptions { with_evidence: true, ..CompileOptions::default() }).ok()?;
    let evidence = program.evidence.take()?;
    if !matches!(&program.properties[..], [only] if only.support != Support::Obligations) {
        return None;
    }
    certificate(Subject {
        monitor: &program,
        specified: &program,
        evidence: &evidence,
        example: &context.example(&[]).ok()??,
        spec: context.spec(),
        text: "",
        purpose: Purpose::Obligation {
            description,
            earlier_events: context.first_age,
            includes_older: shape.includes_older,
        },
    })
}
