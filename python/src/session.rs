//! Events one by one. This class is public as it is, since a layer of Python around `step` would cost as much as the step.

use std::io;
use std::sync::{Mutex, MutexGuard};

use portent::arrow::Records;
use portent::{Record, Report, Sink, Verdict};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::{PyDict, PyString};

use crate::cells::{Keys, case_name, cell};
use crate::options::{Options, new_records};
use crate::rules::Rules;
use crate::table::Table;
use crate::{Error, raised};

type Inner = portent::Session<'static>;
type Dicts<'py> = Vec<Bound<'py, PyDict>>;

/// Any number of named cases under one monitor. `Monitor.session` makes one.
#[pyclass(frozen, module = "portent")]
pub struct Session {
    inner: Mutex<Inner>,
    report: Report,
    has_messages: bool,
    keys: Keys,
    properties: Vec<Py<PyString>>,
    /// In the order of `Verdict::ALL`.
    verdicts: Vec<Py<PyAny>>,
    /// What a copy is made from.
    monitor: Py<PyAny>,
    options: Py<PyDict>,
}

struct Gathered {
    records: Records,
    failures: Vec<String>,
    warnings: Vec<String>,
}

impl Sink for Gathered {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.records.push(record);
        Ok(())
    }

    fn failure(&mut self, error: &portent::Error) -> io::Result<()> {
        self.failures.push(error.to_string());
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.warnings.push(warning.into());
        Ok(())
    }
}

impl Session {
    fn lock(&self, py: Python) -> PyResult<MutexGuard<'_, Inner>> {
        self.inner.lock_py_attached(py).map_err(|_| PyRuntimeError::new_err("this session has failed, which is a bug"))
    }

    fn by_property<'py>(&self, py: Python<'py>, verdicts: &[Verdict]) -> PyResult<Bound<'py, PyDict>> {
        let named = PyDict::new(py);
        self.properties
            .iter()
            .zip(verdicts)
            .try_for_each(|(name, &verdict)| named.set_item(name, &self.verdicts[verdict as usize]))?;
        Ok(named)
    }

    /// The records of some work, its failures and its warnings.
    fn gather<'py>(
        &self,
        py: Python<'py>,
        records: Records,
        work: impl FnOnce(&mut Inner, &mut dyn Sink) -> Result<(), portent::Error> + Send,
    ) -> PyResult<(Dicts<'py>, Vec<String>, Vec<String>)> {
        let mut sink = Gathered { records, failures: Vec::new(), warnings: Vec::new() };
        let mut guard = self.lock(py)?;
        let inner = &mut *guard;
        py.detach(|| work(inner, &mut sink)).map_err(raised)?;
        drop(guard);
        Ok((Table::from(sink.records.take()).to_pylist(py)?, sink.failures, sink.warnings))
    }
}

#[pymethods]
impl Session {
    #[new]
    #[pyo3(signature = (monitor, options, saved = None))]
    fn new(py: Python, monitor: Bound<PyAny>, options: Bound<PyDict>, saved: Option<&[u8]>) -> PyResult<Session> {
        let rules: Bound<Rules> = monitor.getattr("_rules")?.extract()?;
        let given: Options = options.extract()?;
        let rules = &rules.get().0;
        let report = given.report()?;
        let mut inner = py
            .detach(|| saved.map_or_else(|| rules.session(), |saved| rules.resume("the saved session", saved)))
            .map_err(raised)?;
        inner.set_report(report);
        given.get("max_obligations")?.into_iter().for_each(|most| inner.set_max_obligations(most));
        let verdict = py.import("portent._types")?.getattr("Verdict")?;
        Ok(Session {
            report,
            has_messages: inner.monitor().has_messages(),
            keys: Keys::of(inner.monitor()),
            properties: inner.monitor().properties().map(|name| PyString::intern(py, name).unbind()).collect(),
            verdicts: Verdict::ALL
                .iter()
                .map(|short| Ok(verdict.call1((short.as_str(),))?.unbind()))
                .collect::<PyResult<_>>()?,
            inner: Mutex::new(inner),
            monitor: monitor.unbind(),
            options: options.unbind(),
        })
    }

    /// Takes the next event of a case, and returns the verdict of each property.
    fn step<'py>(&self, case: &Bound<'py, PyAny>, event: &Bound<PyAny>) -> PyResult<Bound<'py, PyDict>> {
        let py = case.py();
        let name = case_name(case)?;
        let cells = self.keys.cells(event)?;
        self.by_property(py, self.lock(py)?.step(name.as_ref(), cells).map_err(raised)?)
    }

    /// What `step` would return for this event. Nothing changes, whatever it is.
    fn peek<'py>(&self, case: &Bound<'py, PyAny>, event: &Bound<PyAny>) -> PyResult<Bound<'py, PyDict>> {
        let py = case.py();
        let name = case_name(case)?;
        let cells = self.keys.cells(event)?;
        self.by_property(py, self.lock(py)?.peek(name.as_ref(), cells).map_err(raised)?)
    }

    /// Ends a case and frees its memory. The same name then starts a new one.
    fn close(&self, case: &Bound<PyAny>) -> PyResult<()> {
        let name = case_name(case)?;
        self.lock(case.py())?.close(name.as_ref());
        Ok(())
    }

    /// The records of the violations that the last `step`, `peek` or `close` found.
    fn violations<'py>(&self, py: Python<'py>) -> PyResult<Dicts<'py>> {
        if self.report != Report::Violations {
            return Err(Error::new_err(("violations are followed only in a session with `report=\"violations\"`",)));
        }
        let mut records = new_records(Report::Violations, self.has_messages);
        self.lock(py)?.violations().for_each(|record| records.push(&record));
        Table::from(records.take()).to_pylist(py)
    }

    /// Says that no later event has a clock below `now`, and returns the records of what that changes.
    fn pass_time<'py>(&self, now: &Bound<'py, PyAny>) -> PyResult<Dicts<'py>> {
        let py = now.py();
        let now = cell(now)?;
        let (records, failures, _) =
            self.gather(py, new_records(self.report, self.has_messages).with_now(), |inner, sink| {
                inner.pass_time(now, sink)
            })?;
        py.import("portent._types")?.call_method1("raise_failures", (failures, &records))?;
        Ok(records)
    }

    /// Up to this time, `pass_time` changes nothing. None if time alone changes nothing at all.
    fn next_deadline(&self, py: Python) -> PyResult<Option<String>> {
        Ok(self.lock(py)?.next_deadline().map(|time| time.to_string()))
    }

    /// Adds facts, in the syntax of a file of facts.
    fn add_facts(&self, py: Python, text: &str) -> PyResult<()> {
        self.lock(py)?.add_facts(text).map_err(raised)
    }

    /// The open cases and the facts, for `Monitor.session(saved=...)`. Every later release opens these bytes.
    fn save(&self, py: Python) -> PyResult<Vec<u8>> {
        Ok(self.lock(py)?.save())
    }

    fn __getnewargs__(&self, py: Python) -> PyResult<(Py<PyAny>, Py<PyDict>, Vec<u8>)> {
        Ok((self.monitor.clone_ref(py), self.options.clone_ref(py), self.save(py)?))
    }

    fn _take_cases(&self, py: Python) -> PyResult<Option<Vec<u8>>> {
        Ok(self.lock(py)?.take_cases())
    }

    fn _put_cases(&self, py: Python, cases: &[u8]) -> PyResult<()> {
        self.lock(py)?.put_cases(cases).map_err(raised)
    }

    fn _run<'py>(&self, log: &Bound<'py, PyAny>, options: Options) -> PyResult<(Dicts<'py>, Vec<String>, Vec<String>)> {
        let py = log.py();
        let log = options.log(log)?;
        self.gather(py, options.records(self.has_messages)?, |inner, sink| inner.run(log, sink).map(drop))
    }

    fn _close_all<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Dicts<'py>> {
        Ok(self.gather(py, options.records(self.has_messages)?, Inner::close_all)?.0)
    }
}
