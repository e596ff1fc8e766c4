//! A specification, and the jobs that can be started from it.

use std::path::PathBuf;

use portent::{Focus, Loader, Specification};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString};

use crate::job::{Job, JobSink, Message};
use crate::options::Options;
use crate::raised;
use crate::table::Table;

#[pyclass(frozen)]
pub struct Rules(pub Specification);

/// The parts of the library's `Needs`.
#[derive(IntoPyObject)]
struct Needs {
    columns: Vec<usize>,
    case: Vec<usize>,
    clock: Option<usize>,
    facts: Vec<usize>,
    warnings: Vec<String>,
}

impl Rules {
    /// At once, for rules that are compiled already.
    pub fn monitor(&self, py: Python) -> PyResult<portent::Monitor> {
        py.detach(|| self.0.compile()).map_err(raised)
    }
}

#[pymethods]
impl Rules {
    /// `source` is the text, the content of a file, or its path.
    #[new]
    fn new(py: Python, source: &Bound<PyAny>, options: Options) -> PyResult<Rules> {
        let loader = options.loader()?;
        let load: Box<dyn FnOnce(Loader) -> _ + Send> = if let Ok(text) = source.cast::<PyString>() {
            let text = text.to_string();
            Box::new(move |loader| loader.parse("specification", &text))
        } else if let Ok(content) = source.cast::<PyBytes>() {
            let content = content.as_bytes().to_vec();
            Box::new(move |loader| loader.from_bytes("specification", content))
        } else {
            let path: PathBuf = source.extract()?;
            Box::new(move |loader| loader.open(path))
        };
        py.detach(|| load(loader)).map(Rules).map_err(raised)
    }

    #[getter]
    fn text(&self) -> &str {
        self.0.text()
    }

    #[getter]
    fn properties(&self) -> Vec<&str> {
        self.0.properties().collect()
    }

    #[getter]
    fn warnings(&self) -> Vec<&str> {
        self.0.warnings().collect()
    }

    fn closes_cases(&self, py: Python) -> PyResult<bool> {
        Ok(self.monitor(py)?.close_when().is_some())
    }

    fn to_bytes(&self, py: Python) -> PyResult<Vec<u8>> {
        Ok(self.monitor(py)?.as_bytes().into())
    }

    fn needs(&self, py: Python, titles: Vec<String>, options: Options) -> PyResult<Needs> {
        let log = options.log(PyString::new(py, "the frame").as_any())?;
        let portent::Needs { columns, case, clock, facts, warnings, .. } =
            self.monitor(py)?.needs(&log, &titles).map_err(raised)?;
        Ok(Needs { columns, case, clock, facts, warnings })
    }

    /// A table with the columns of a run's records, and no row.
    fn no_records(&self, options: Options) -> PyResult<Table> {
        Ok(options.records(self.0.has_messages())?.take().into())
    }

    fn json_columns(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.monitor(py)?.json_columns().map(String::from).collect())
    }

    fn compile(&self, options: Options) -> PyResult<Job> {
        let rules = options.rules(self.0.clone())?;
        let (job, outlet) = Job::channel();
        job.start(outlet, |outlet| {
            // The rules outlive this job, and must be neither stopped with it nor report to it.
            let compiled = outlet.attach(rules).precompile()?.cancel_when(Default::default()).on_notice(|_| {});
            outlet.send(Message::Rules(Box::new(compiled)));
            Ok(())
        })
    }

    fn run(&self, source: &Bound<PyAny>, options: Options) -> PyResult<Job> {
        let (job, outlet) = Job::channel();
        let service = options.service(&outlet.attach(self.0.clone()))?;
        let log = options.log(source)?;
        let records = options.records(self.0.has_messages())?;
        job.start(outlet, |outlet| {
            let mut sink = JobSink { outlet, records };
            let outcome = service.start()?.run(log, &mut sink);
            _ = portent::Sink::flush(&mut sink);
            outcome.map(drop)
        })
    }

    fn check(&self) -> PyResult<Job> {
        let rules = self.0.clone();
        let (job, outlet) = Job::channel();
        job.start(outlet, |outlet| {
            outlet.attach(rules).check()?.iter().for_each(|check| outlet.send(Message::Json(check.to_json())));
            Ok(())
        })
    }

    fn explain(&self, source: &Bound<PyAny>, options: Options) -> PyResult<Job> {
        let mut focus = options.get::<String>("only")?.iter().fold(Focus::new(), |focus, case| focus.case(case));
        focus = options.list::<String>("property")?.iter().fold(focus, |focus, name| focus.property(name));
        focus = options.get("event")?.into_iter().fold(focus, Focus::event);
        let rules = self.0.clone();
        let log = options.log(source)?;
        let records = options.records(self.0.has_messages())?;
        let (job, outlet) = Job::channel();
        job.start(outlet, move |outlet| {
            let explanations = outlet.attach(rules).explain(log, &focus, &mut JobSink { outlet, records })?;
            explanations.iter().for_each(|explanation| outlet.send(Message::Json(explanation.to_json())));
            Ok(())
        })
    }
}
