//! Python's values as the cells of a log.

use std::collections::HashSet;

use portent::Cell;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple};

pub fn cell(value: &Bound<PyAny>) -> PyResult<Cell> {
    if let Ok(text) = value.cast::<PyString>() {
        Ok(text.to_str()?.into())
    } else if let Ok(truth) = value.cast::<PyBool>() {
        Ok(truth.is_true().into())
    } else if let Ok(number) = value.cast::<PyFloat>() {
        // Adding 0 turns -0 into 0.
        Ok((number.value() + 0.0).into())
    } else if let Some(whole) = value.cast::<PyInt>().ok().and_then(|whole| whole.extract::<i64>().ok()) {
        Ok(whole.into())
    } else if value.is_none() {
        Ok(Cell::default())
    } else {
        let text = value.py().import("portent._cells")?.call_method1("text_of", (value,))?;
        Ok(text.extract::<String>()?.into())
    }
}

/// Any value as JSON text.
fn document(value: &Bound<PyAny>) -> PyResult<Cell> {
    Ok(value.py().import("portent._cells")?.call_method1("json_of", (value,))?.extract::<String>()?.into())
}

/// A tuple may name a case, though it is no cell.
pub fn case_name(case: &Bound<PyAny>) -> PyResult<Cell> {
    if case.is_instance_of::<PyTuple>() { cell(case.str()?.as_any()) } else { cell(case) }
}

/// The keys of an event that a monitor reads.
pub struct Keys {
    columns: HashSet<String>,
    /// The same in lower case. The session takes `Amount` for an `amount` that the event lacks.
    in_lower_case: HashSet<String>,
    /// `a` and `a.b` for the column `a.b.c`.
    parents: HashSet<String>,
    /// The columns that a `json` variable reads, in lower case.
    documents: HashSet<String>,
}

impl Keys {
    pub fn of(monitor: &portent::Monitor) -> Keys {
        let parents =
            monitor.columns().flat_map(|column| column.match_indices('.').map(|(end, _)| column[..end].into()));
        Keys {
            columns: monitor.columns().map(String::from).collect(),
            in_lower_case: monitor.columns().map(str::to_lowercase).collect(),
            parents: parents.collect(),
            documents: monitor.json_columns().map(str::to_lowercase).collect(),
        }
    }

    pub fn cells(&self, event: &Bound<PyAny>) -> PyResult<Vec<(String, Cell)>> {
        if !event.is_instance_of::<PyDict>() && event.cast::<PyMapping>().is_err() {
            return Err(PyTypeError::new_err(format!("an event is a dict, not {}", event.get_type().name()?)));
        }
        let mut cells = Vec::new();
        self.add_members("", event, &mut cells).map(|()| cells)
    }

    fn add_members(&self, prefix: &str, value: &Bound<PyAny>, cells: &mut Vec<(String, Cell)>) -> PyResult<()> {
        let mut add = |key: &Bound<PyAny>, member: &Bound<PyAny>| {
            self.add([prefix, key.str()?.to_str()?].concat(), member, cells)
        };
        if let Ok(members) = value.cast::<PyDict>() {
            members.iter().try_for_each(|(key, member)| add(&key, &member))
        } else if let Ok(members) = value.cast::<PyMapping>() {
            members.keys()?.iter().try_for_each(|key| add(&key, &members.get_item(&key)?))
        } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            value
                .try_iter()?
                .enumerate()
                .try_for_each(|(at, member)| self.add(format!("{prefix}{at}"), &member?, cells))
        } else {
            Ok(())
        }
    }

    /// As in JSON Lines, a key that holds dots itself wins over a path.
    fn add(&self, key: String, value: &Bound<PyAny>, cells: &mut Vec<(String, Cell)>) -> PyResult<()> {
        if self.parents.contains(&key) {
            let mut inner = Vec::new();
            self.add_members(&format!("{key}."), value, &mut inner)?;
            inner.retain(|(path, _)| cells.iter().all(|(known, _)| known != path));
            cells.append(&mut inner);
        }
        if key.ends_with(')') || self.columns.contains(&key) || self.in_lower_case.contains(&key.trim().to_lowercase())
        {
            cells.retain(|(known, _)| self.parents.is_empty() || *known != key);
            let is_document = self.documents.contains(&key.trim().to_lowercase());
            cells.push((key, if is_document { document(value)? } else { cell(value)? }));
        }
        Ok(())
    }
}
