//! Long work runs on a thread of its own, so that Python's other threads go on and Ctrl-C is noticed.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use arrow_array::RecordBatch;
use portent::arrow::Records;
use portent::{Notice, Record, Sink, Specification, Summary};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::raised;
use crate::rules::Rules;
use crate::table::Table;

const BATCH_ROWS: usize = 65_536;
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// As much as the program's main thread has, and more.
const STACK_BYTES: usize = 16 << 20;

pub enum Message {
    Records(RecordBatch),
    Warning(String),
    Failure(String),
    Json(String),
    Rules(Box<Specification>),
    End(Result<(), portent::Error>),
    Panic,
}

/// The thread's end of a job. What it sends once nobody listens is dropped.
#[derive(Clone)]
pub struct Outlet {
    sender: SyncSender<Message>,
    stop: Arc<AtomicBool>,
}

impl Outlet {
    pub fn send(&self, message: Message) {
        _ = self.sender.send(message);
    }

    /// Rules whose warnings come here, and whose construction ends when the job is stopped.
    pub fn attach(&self, rules: Specification) -> Specification {
        let outlet = self.clone();
        rules.cancel_when(self.stop.clone()).on_notice(move |notice| {
            if let Notice::Warning(warning) = notice {
                outlet.send(Message::Warning(warning.into()));
            }
        })
    }
}

/// An iterator of pairs: the kind of a message, and its content.
#[pyclass(frozen)]
pub struct Job {
    /// `None` after the end.
    messages: Mutex<Option<Receiver<Message>>>,
    stop: Arc<AtomicBool>,
}

impl Job {
    pub fn channel() -> (Job, Outlet) {
        let (sender, messages) = sync_channel(4);
        let stop = Arc::<AtomicBool>::default();
        (Job { messages: Mutex::new(Some(messages)), stop: stop.clone() }, Outlet { sender, stop })
    }

    pub fn start(
        self,
        outlet: Outlet,
        work: impl FnOnce(&Outlet) -> Result<(), portent::Error> + Send + 'static,
    ) -> PyResult<Job> {
        // The receiver never sees the channel close, since rules keep their outlet. So a panic must be told too.
        let run = move || match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&outlet))) {
            Ok(outcome) => outlet.send(Message::End(outcome)),
            Err(_) => outlet.send(Message::Panic),
        };
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run)?;
        Ok(self)
    }
}

#[pymethods]
impl Job {
    fn __iter__(job: PyRef<Job>) -> PyRef<Job> {
        job
    }

    fn __next__(&self, py: Python) -> PyResult<Option<(&'static str, Py<PyAny>)>> {
        loop {
            py.check_signals()?;
            let received = py.detach(|| {
                let mut messages = self.messages.lock().ok()?;
                let received = messages.as_ref()?.recv_timeout(SIGNAL_INTERVAL);
                messages.take_if(|_| matches!(received, Ok(Message::End(_) | Message::Panic)));
                Some(received)
            });
            return Ok(Some(match received {
                Some(Err(RecvTimeoutError::Timeout)) => continue,
                None | Some(Ok(Message::End(Ok(())))) => return Ok(None),
                Some(Ok(Message::End(Err(error)))) => return Err(raised(error)),
                Some(Ok(Message::Panic) | Err(RecvTimeoutError::Disconnected)) => {
                    return Err(PyRuntimeError::new_err("portent has failed, which is a bug"));
                }
                Some(Ok(Message::Records(batch))) => ("records", Table::from(batch).into_py_any(py)?),
                Some(Ok(Message::Warning(text))) => ("warning", text.into_py_any(py)?),
                Some(Ok(Message::Failure(text))) => ("failure", text.into_py_any(py)?),
                Some(Ok(Message::Json(text))) => ("json", text.into_py_any(py)?),
                Some(Ok(Message::Rules(rules))) => ("rules", Rules(*rules).into_py_any(py)?),
            }));
        }
    }

    /// Ends the work soon, and drops what it has still to say.
    fn abandon(&self, py: Python) {
        py.detach(|| self.messages.lock().map(|mut messages| *messages = None).ok());
        self.stop.store(true, Ordering::Relaxed);
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

pub struct JobSink<'a> {
    pub outlet: &'a Outlet,
    pub records: Records,
}

impl Sink for JobSink<'_> {
    fn record(&mut self, record: &Record) -> io::Result<()> {
        self.records.push(record);
        if self.records.rows() >= BATCH_ROWS { self.flush() } else { Ok(()) }
    }

    fn failure(&mut self, error: &portent::Error) -> io::Result<()> {
        self.outlet.send(Message::Failure(error.to_string()));
        Ok(())
    }

    fn warning(&mut self, warning: &str) -> io::Result<()> {
        self.outlet.send(Message::Warning(warning.into()));
        Ok(())
    }

    fn summary(&mut self, summary: &Summary) -> io::Result<()> {
        self.records.push_summary(summary);
        self.flush()
    }

    /// Fails once nobody listens, so that no state is saved as if the records had arrived.
    fn flush(&mut self) -> io::Result<()> {
        if self.records.rows() > 0 {
            self.outlet.send(Message::Records(self.records.take()));
        }
        if self.wants_to_stop() { Err(io::Error::other("nobody takes them")) } else { Ok(()) }
    }

    fn wants_to_stop(&mut self) -> bool {
        self.outlet.stop.load(Ordering::Relaxed)
    }
}
