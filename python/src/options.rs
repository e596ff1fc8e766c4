//! The keyword arguments of a call as the library's options. `_options.py` has checked their names and made lists of them.

use std::path::PathBuf;

use portent::arrow::Records;
use portent::{
    Advance, DateOrder, DecimalMark, FactSources, Format, Loader, Log, Notation, Report, Service, Specification,
    TimeUnit,
};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::raised;
use crate::table::batches_of;

#[derive(FromPyObject)]
pub struct Options<'py>(Bound<'py, PyDict>);

/// The content of a file, or its path.
#[derive(FromPyObject)]
enum File {
    Content(PyBackedBytes),
    Path(PathBuf),
}

impl<'py> Options<'py> {
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let refusal = |error: PyErr| PyTypeError::new_err(format!("the option `{name}`: {}", error.value(self.0.py())));
        self.0.get_item(name)?.map(|value| value.extract().map_err(|error: T::Error| refusal(error.into()))).transpose()
    }

    fn text(&self, name: &str) -> PyResult<Option<String>> {
        self.get(name)
    }

    pub fn list<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Vec<T>> {
        Ok(self.get(name)?.unwrap_or_default())
    }

    fn is_set(&self, name: &str) -> PyResult<bool> {
        Ok(self.get(name)?.unwrap_or_default())
    }

    fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        let Some(given) = self.text(name)? else { return Ok(None) };
        let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
        let place = words.iter().position(|word| *word == given);
        place.map(|place| Some(choices[place].1)).ok_or_else(|| {
            PyValueError::new_err(format!("the option `{name}` is {given:?}, which is none of {}", words.join(", ")))
        })
    }

    pub fn loader(&self) -> PyResult<Loader> {
        let loader = if self.is_set("skip_unsupported")? { Loader::new().skip_unsupported() } else { Loader::new() };
        Ok(self.text("clock")?.into_iter().fold(loader, Loader::clock))
    }

    pub fn rules(&self, mut rules: Specification) -> PyResult<Specification> {
        rules =
            self.get::<Vec<String>>("property")?.into_iter().try_fold(rules, Specification::only).map_err(raised)?;
        rules = if self.is_set("together")? { rules.together() } else { rules };
        rules = self.get("budget")?.into_iter().fold(rules, Specification::budget);
        rules = self
            .text("close_when")?
            .iter()
            .try_fold(rules, |rules, formula| rules.close_when(formula))
            .map_err(raised)?;
        let mut facts = FactSources::new().notation(self.notation()?);
        for file in self.list("facts")? {
            facts = match file {
                File::Content(text) => facts.text("facts", String::from_utf8_lossy(&text)),
                File::Path(path) => facts.file(path),
            };
        }
        for (name, file) in self.list::<(String, File)>("table")? {
            facts = match file {
                File::Content(bytes) => facts.table_from_bytes(&name, &*bytes),
                File::Path(path) => facts.table(&name, path),
            };
        }
        Ok(rules.facts(facts))
    }

    pub fn notation(&self) -> PyResult<Notation> {
        use {DateOrder::*, DecimalMark::*, TimeUnit::*};
        let units = [
            ("s", Seconds),
            ("ms", Milliseconds),
            ("us", Microseconds),
            ("ns", Nanoseconds),
            ("spreadsheet", SpreadsheetDays),
        ];
        let mut notation =
            self.get("separator")?.into_iter().try_fold(Notation::new(), Notation::separator).map_err(raised)?;
        notation = self
            .text("encoding")?
            .iter()
            .try_fold(notation, |notation, name| notation.encoding(name))
            .map_err(raised)?;
        notation = self
            .text("zone_offset")?
            .iter()
            .try_fold(notation, |notation, offset| notation.zone_offset(offset))
            .map_err(raised)?;
        notation = self
            .text("date_format")?
            .iter()
            .try_fold(notation, |notation, format| notation.date_format(format))
            .map_err(raised)?;
        notation = self.get("year")?.into_iter().fold(notation, Notation::year);
        notation = self
            .choice("decimal", &[("point", Point), (".", Point), ("comma", Comma), (",", Comma)])?
            .into_iter()
            .fold(notation, Notation::decimal_mark);
        notation = self
            .choice("date_order", &[("dmy", Dmy), ("mdy", Mdy), ("ymd", Ymd)])?
            .into_iter()
            .fold(notation, Notation::date_order);
        Ok(self.choice("time_unit", &units)?.into_iter().fold(notation, Notation::time_unit))
    }

    /// `source` is a frame, the content of a file, or its path.
    pub fn log(&self, source: &Bound<PyAny>) -> PyResult<Log> {
        let mut log = match source.cast::<PyBytes>() {
            Ok(content) => Log::from_bytes("the log", content.as_bytes()),
            Err(_) if source.hasattr("__arrow_c_stream__")? => Log::from_arrow("the frame", batches_of(source)?),
            Err(_) => Log::open(source.extract::<PathBuf>()?),
        };
        log = self.list::<String>("case")?.into_iter().fold(log.notation(self.notation()?), Log::case);
        log = self
            .list::<(String, String)>("column")?
            .into_iter()
            .fold(log, |log, (name, column)| log.column(name, column));
        log = self.list::<String>("carry")?.into_iter().fold(log, Log::carry);
        log = self.text("sort")?.into_iter().fold(log, Log::sort);
        log = self.text("now")?.into_iter().fold(log, Log::now);
        log = self.text("sheet")?.into_iter().fold(log, Log::sheet);
        log = self.text("events")?.into_iter().fold(log, Log::events);
        log = self.get("threads")?.into_iter().fold(log, Log::threads);
        let formats = [
            ("csv", Format::Csv),
            ("tsv", Format::Csv),
            ("jsonl", Format::Jsonl),
            ("json", Format::Jsonl),
            ("xes", Format::Xes),
            ("chat", Format::Chat),
            ("ocel", Format::Ocel),
        ];
        Ok(self.choice("input_format", &formats)?.into_iter().fold(log, Log::format))
    }

    pub fn report(&self) -> PyResult<Report> {
        use Report::*;
        let reports = [
            ("changes", Changes),
            ("every", Every),
            ("final", Final),
            ("summary", Summary),
            ("violations", Violations),
        ];
        Ok(self.choice("report", &reports)?.unwrap_or_default())
    }

    pub fn records(&self, has_messages: bool) -> PyResult<Records> {
        let records =
            self.list::<String>("carry")?.into_iter().fold(new_records(self.report()?, has_messages), Records::carry);
        Ok(if self.0.contains("now")? || self.0.contains("advance")? { records.with_now() } else { records })
    }

    pub fn service(&self, rules: &Specification) -> PyResult<Service> {
        let mut service = Service::new(rules).report(self.report()?);
        service = self.get("max_obligations")?.into_iter().fold(service, Service::max_obligations);
        service = self.get::<PathBuf>("state")?.into_iter().fold(service, Service::state);
        service = self.get::<PathBuf>("rejects")?.into_iter().fold(service, Service::rejects);
        service = self.get::<PathBuf>("metrics")?.into_iter().fold(service, Service::metrics);
        service = self.text("checkpoint_every")?.into_iter().fold(service, Service::checkpoint_every);
        service = self.text("lateness")?.into_iter().fold(service, Service::lateness);
        service = self.text("expire")?.into_iter().fold(service, Service::expire);
        service = self
            .choice("advance", &[("rows", Advance::Rows), ("wall", Advance::Wall)])?
            .into_iter()
            .fold(service, Service::advance);
        let skips = self.choice("on_bad_row", &[("stop", false), ("skip", true)])? == Some(true);
        service = if skips { service.skip_bad_rows() } else { service };
        service = if self.is_set("follow")? { service.follow() } else { service };
        service = if self.is_set("resume")? { service.resume() } else { service };
        Ok(if self.is_set("upgrade")? { service.upgrade() } else { service })
    }
}

pub fn new_records(report: portent::Report, has_messages: bool) -> Records {
    if has_messages { Records::new(report).with_message() } else { Records::new(report) }
}
