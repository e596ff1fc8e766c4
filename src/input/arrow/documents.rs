//! Lists, maps and structures as JSON text, which is how the cell of a `json` variable travels.
//!
//! A value inside one is what its own cell would be: a date is ISO 8601, and a float its shortest decimal. A field that is
//! null is left out, since a structure has the fields of all its rows where JSON has only the row's own.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, GenericListArray, GenericListViewArray, OffsetSizeTrait};
use arrow_schema::{DataType, Field};

use super::cells::{self, Packing};
use super::part::packing_of;
use crate::input::flaw::Flaw;
use crate::input::typed::{Texts, TypedColumn};
use crate::limits::{BATCH_TEXT_BYTES, CELL_BYTES};

/// The error is the end of a sentence about the column.
type Result<T> = std::result::Result<T, String>;

/// An array, made ready to write any of its rows.
struct Writer {
    array: ArrayRef,
    form: Form,
}

enum Form {
    /// Text is taken from the array itself, since a cell has lost the spaces around it.
    Text,
    Cells {
        cells: TypedColumn,
        is_quoted: bool,
    },
    /// For each row, the places of its elements.
    List(Vec<Range<usize>>, Box<Writer>),
    Map(Vec<Range<usize>>, Box<[Writer; 2]>),
    /// Each key as JSON.
    Structure(Vec<(String, Writer)>),
}

pub fn column(array: ArrayRef) -> Result<TypedColumn> {
    let writer = Writer::new(array, Packing::Plain)?;
    let mut texts = Texts::default();
    let mut text = Vec::new();
    for row in 0..writer.array.len() {
        text.clear();
        match if writer.is_null(row) { Ok(()) } else { writer.write(row, &mut text) } {
            Ok(()) => texts.push_with(|out| out.extend(&text)),
            Err(complaint) => cells::push_flaw(&mut texts, &complaint),
        }
        if texts.bytes.len() > BATCH_TEXT_BYTES {
            return Err(cells::too_much_text());
        }
    }
    Ok(TypedColumn::Text(texts.finish()))
}

fn of_offsets<O: OffsetSizeTrait>(offsets: &[O]) -> Vec<Range<usize>> {
    offsets.windows(2).map(|ends| ends[0].as_usize()..ends[1].as_usize()).collect()
}

fn of_list<O: OffsetSizeTrait>(list: &GenericListArray<O>) -> (Vec<Range<usize>>, &ArrayRef) {
    (of_offsets(list.value_offsets()), list.values())
}

fn of_views<O: OffsetSizeTrait>(list: &GenericListViewArray<O>) -> (Vec<Range<usize>>, &ArrayRef) {
    let views = list.value_offsets().iter().zip(list.value_sizes());
    (views.map(|(start, size)| start.as_usize()..start.as_usize() + size.as_usize()).collect(), list.values())
}

/// A slice of a list still has all elements of the whole. Returns the places of those in use, and counts from their start.
fn narrow(ranges: &mut [Range<usize>]) -> Range<usize> {
    let start = ranges.iter().map(|range| range.start).min().unwrap_or(0);
    let end = ranges.iter().map(|range| range.end).max().unwrap_or(0);
    ranges.iter_mut().for_each(|range| *range = range.start - start..range.end - start);
    start..end
}

impl Writer {
    fn inner(array: &ArrayRef, field: &Field, used: &Range<usize>) -> Result<Writer> {
        let packing = if field.data_type().is_nested() { Packing::Plain } else { packing_of(field)? };
        Writer::new(array.slice(used.start, used.len()), packing)
    }

    fn new(array: ArrayRef, packing: Packing) -> Result<Writer> {
        let list = |(mut ranges, values): (Vec<Range<usize>>, &ArrayRef), field: &Field| {
            let used = narrow(&mut ranges);
            Ok::<_, String>(Form::List(ranges, Box::new(Writer::inner(values, field, &used)?)))
        };
        let form = match array.data_type() {
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Form::Text,
            DataType::List(field) => list(of_list(array.as_list::<i32>()), field)?,
            DataType::LargeList(field) => list(of_list(array.as_list::<i64>()), field)?,
            DataType::ListView(field) => list(of_views(array.as_list_view::<i32>()), field)?,
            DataType::LargeListView(field) => list(of_views(array.as_list_view::<i64>()), field)?,
            DataType::FixedSizeList(field, size) => {
                let size = *size as usize;
                let ranges = (0..array.len()).map(|row| row * size..(row + 1) * size).collect();
                list((ranges, array.as_fixed_size_list().values()), field)?
            }
            DataType::Map(..) => {
                let entries = array.as_map().entries();
                let mut ranges = of_offsets(array.as_map().value_offsets());
                let used = narrow(&mut ranges);
                let part = |at: usize| Writer::inner(entries.column(at), &entries.fields()[at], &used);
                Form::Map(ranges, Box::new([part(0)?, part(1)?]))
            }
            DataType::Struct(fields) => {
                let mut members = Vec::new();
                for (field, values) in fields.iter().zip(array.as_struct().columns()) {
                    let key = serde_json::Value::from(&**field.name()).to_string();
                    members.push((key, Writer::inner(values, field, &(0..array.len()))?));
                }
                Form::Structure(members)
            }
            DataType::Dictionary(..) => {
                let values = array.as_any_dictionary().values();
                let keys = array.as_any_dictionary().keys();
                if values.data_type().is_nested() || values.data_type().is_numeric() {
                    let taken = arrow_select::take::take(values, keys, None);
                    return Writer::new(taken.map_err(|error| format!("is damaged: {error}"))?, packing);
                }
                Form::Cells { cells: cells::column(&array, packing)?, is_quoted: true }
            }
            other => {
                let cells = cells::column(&array, packing)?;
                let is_plain = other.is_numeric() || matches!(packing, Packing::Int128 { .. });
                let is_quoted = !is_plain && cells.scaled().is_none_or(|scaled| scaled.is_date());
                Form::Cells { cells, is_quoted }
            }
        };
        Ok(Writer { array, form })
    }

    /// As in a cell, a float that is NaN counts as null.
    fn is_null(&self, row: usize) -> bool {
        match &self.form {
            Form::Cells { cells, is_quoted: false } => cells.text(row).is_empty(),
            _ => self.array.is_null(row) || *self.array.data_type() == DataType::Null,
        }
    }

    fn write(&self, row: usize, out: &mut Vec<u8>) -> Result<()> {
        let quote = |text: &str, out: &mut Vec<u8>| _ = serde_json::to_writer(out, text);
        let separate = |out: &mut Vec<u8>, opening: u8| out.extend((out.last() != Some(&opening)).then_some(b','));
        match &self.form {
            _ if self.is_null(row) => out.extend(b"null"),
            Form::Text => match self.array.data_type() {
                DataType::Utf8 => quote(self.array.as_string::<i32>().value(row), out),
                DataType::LargeUtf8 => quote(self.array.as_string::<i64>().value(row), out),
                _ => quote(self.array.as_string_view().value(row), out),
            },
            Form::Cells { cells, is_quoted } => match cells.text(row) {
                cell if cells.has_flaws() && Flaw::parse(cell).is_some() => {
                    return Err(Flaw::parse(cell).map(|flaw| flaw.remark.into()).unwrap_or_default());
                }
                // JSON has no number for an infinite float.
                cell if *is_quoted || cell.ends_with(b"inf") => quote(&String::from_utf8_lossy(cell), out),
                cell => out.extend(cell),
            },
            Form::List(ranges, elements) => {
                out.push(b'[');
                for element in ranges[row].clone() {
                    separate(out, b'[');
                    elements.write(element, out)?;
                }
                out.push(b']');
            }
            Form::Map(ranges, parts) => {
                out.push(b'{');
                for entry in ranges[row].clone() {
                    let mut key = Vec::new();
                    parts[0].write(entry, &mut key)?;
                    separate(out, b'{');
                    if key.starts_with(b"\"") {
                        out.extend(key)
                    } else {
                        quote(&String::from_utf8_lossy(&key), out)
                    }
                    out.push(b':');
                    parts[1].write(entry, out)?;
                }
                out.push(b'}');
            }
            Form::Structure(members) => {
                out.push(b'{');
                for (key, values) in members.iter().filter(|(_, values)| !values.is_null(row)) {
                    separate(out, b'{');
                    out.extend(key.bytes().chain([b':']));
                    values.write(row, out)?;
                }
                out.push(b'}');
            }
        }
        if out.len() > CELL_BYTES {
            Err(format!("exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20))
        } else {
            Ok(())
        }
    }
}
