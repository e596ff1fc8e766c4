//! The guard of an agent. `_guard.py` turns messages into JSON text, and these answers into its own classes.

use std::path::PathBuf;
use std::sync::Mutex;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::raised;
use crate::rules::Rules;

#[pyclass(frozen)]
pub struct Guard(Mutex<portent::Guard>);

/// A property and its message.
type Objections = Vec<(String, String)>;

/// The parts of the library's `Decision`, and its text.
#[derive(IntoPyObject)]
struct Decision {
    tool: String,
    id: String,
    is_allowed: bool,
    text: String,
    objections: Objections,
    error: Option<String>,
    advice: Vec<String>,
    undecided: Vec<String>,
}

fn pairs(objections: Vec<portent::Objection>) -> Objections {
    objections.into_iter().map(|objection| (objection.property, objection.message)).collect()
}

impl From<portent::Decision> for Decision {
    fn from(decision: portent::Decision) -> Decision {
        let text = decision.to_string();
        let portent::Decision { tool, id, is_allowed, objections, error, advice, undecided, .. } = decision;
        Decision { tool, id, is_allowed, text, objections: pairs(objections), error, advice, undecided }
    }
}

impl Guard {
    /// Other threads run meanwhile, since the guard may wait for its state.
    fn with<T: Send>(&self, py: Python, work: impl FnOnce(&mut portent::Guard) -> T + Send) -> PyResult<T> {
        let done = py.detach(|| self.0.lock().ok().map(|mut guard| work(&mut guard)));
        done.ok_or_else(|| PyRuntimeError::new_err("this guard has failed, which is a bug"))
    }
}

#[pymethods]
impl Guard {
    #[new]
    fn new(
        py: Python,
        rules: &Rules,
        state: Option<PathBuf>,
        output: Option<PathBuf>,
        dry_run: bool,
    ) -> PyResult<Guard> {
        let guard = py.detach(|| {
            let guard = state.iter().try_fold(rules.0.guard()?, portent::Guard::state)?;
            output.iter().try_fold(guard, portent::Guard::output)
        });
        let guard = guard.map_err(raised)?;
        Ok(Guard(Mutex::new(if dry_run { guard.dry_run() } else { guard })))
    }

    fn observe(&self, py: Python, message: &str) -> PyResult<Vec<Decision>> {
        let decisions = self.with(py, |guard| guard.observe(message))?.map_err(raised)?;
        Ok(decisions.into_iter().map(Decision::from).collect())
    }

    fn ask(&self, py: Python, tool: &str, args: &str) -> PyResult<Decision> {
        self.with(py, |guard| guard.ask(tool, args).into())
    }

    fn owed(&self, py: Python) -> PyResult<Objections> {
        self.with(py, portent::Guard::owed)?.map(pairs).map_err(raised)
    }
}
