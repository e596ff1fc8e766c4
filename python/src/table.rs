//! Arrow's C stream interface, in both directions.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, LargeStringArray, RecordBatch, RecordBatchIterator, RecordBatchReader};
use portent::arrow::schema::{ArrowError, SchemaRef};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::Error;
use crate::cells::cell;

const STREAM: &std::ffi::CStr = c"arrow_array_stream";

fn unreadable(error: ArrowError) -> PyErr {
    Error::new_err((format!("cannot read the frame: {error}"),))
}

#[expect(unsafe_code, reason = "a frame can be had without a copy only through a pointer")]
pub fn batches_of(frame: &Bound<PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule = frame.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: by Arrow's PyCapsule interface, a capsule of this name points to an `ArrowArrayStream`, and the capsule is
    // alive. `from_raw` moves the stream out and marks the original as released, so the capsule does not release it again.
    unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) }.map_err(unreadable)
}

/// Records that any library of data frames can take without a copy.
#[pyclass(frozen, module = "portent")]
pub struct Table {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl From<RecordBatch> for Table {
    fn from(batch: RecordBatch) -> Table {
        Table { schema: batch.schema(), batches: vec![batch] }
    }
}

#[pymethods]
impl Table {
    /// The tables have the same columns.
    #[staticmethod]
    fn _joined(tables: Vec<PyRef<Table>>) -> PyResult<Table> {
        let schema = tables.first().ok_or_else(|| PyValueError::new_err("there is no table to join"))?.schema.clone();
        let batches = tables.iter().flat_map(|table| &table.batches).filter(|batch| batch.num_rows() > 0);
        Ok(Table { schema, batches: batches.cloned().collect() })
    }

    /// For values that have no type of Arrow's.
    #[staticmethod]
    fn _of_values(columns: Vec<(String, Bound<PyAny>)>) -> PyResult<Table> {
        let array = |(title, values): (String, Bound<PyAny>)| {
            let cells = values.try_iter()?.map(|value| cell(&value?)).collect::<PyResult<Vec<_>>>()?;
            Ok((title, Arc::new(LargeStringArray::from_iter_values(cells)) as ArrayRef))
        };
        let arrays = columns.into_iter().map(array).collect::<PyResult<Vec<_>>>()?;
        Ok(RecordBatch::try_from_iter(arrays).map_err(unreadable)?.into())
    }

    /// A frame as the content of a file in Arrow's stream format.
    #[staticmethod]
    fn _file_of(py: Python, frame: &Bound<PyAny>) -> PyResult<Vec<u8>> {
        let mut batches = batches_of(frame)?;
        py.detach(|| {
            let mut writer = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batches.schema())?;
            batches.try_for_each(|batch| writer.write(&batch?))?;
            writer.into_inner()
        })
        .map_err(unreadable)
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface allows a request to be ignored.
        drop(requested_schema);
        let batches = RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), self.schema.clone());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    fn __repr__(&self) -> String {
        format!("<portent.Table of {} records>", self.__len__())
    }

    /// The titles of the columns.
    #[getter]
    fn columns(&self) -> Vec<&str> {
        self.schema.fields().iter().map(|field| &**field.name()).collect()
    }

    /// A dict for each record.
    pub fn to_pylist<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let mut records = Vec::new();
        for batch in &self.batches {
            let first = records.len();
            records.resize_with(first + batch.num_rows(), || PyDict::new(py));
            for (title, column) in self.columns().into_iter().zip(batch.columns()) {
                let records = records[first..].iter();
                match column.as_string_opt::<i64>() {
                    Some(texts) => records.zip(texts).try_for_each(|(record, text)| record.set_item(title, text))?,
                    None => records
                        .zip(column.as_primitive::<Int64Type>())
                        .try_for_each(|(record, count)| record.set_item(title, count))?,
                }
            }
        }
        Ok(records)
    }
}
