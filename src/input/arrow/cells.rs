//! What each of Arrow's types means as a cell.

use std::fmt::Display;
use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, PrimitiveArray, UInt32Array, downcast_integer_array, downcast_run_array};
use arrow_schema::{DataType, TimeUnit};

use crate::input::cell::trim;
use crate::input::date::date_text;
use crate::input::typed::{EMPTY, Meaning, Scaled, Texts, TypedColumn};
use crate::limits::{BATCH_TEXT_BYTES, CELL_BYTES};
use crate::logic::Rat;

/// The error is the end of a sentence about the column.
type Result<T = TypedColumn> = std::result::Result<T, String>;

/// The seconds since 1970 of the years 1 to 9999.
const DATES: std::ops::Range<i64> = -62_135_596_800..253_402_300_800;

pub fn column(array: &dyn Array) -> Result {
    let places = |unit: &TimeUnit| {
        3 * [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond]
            .iter()
            .take_while(|other| *other != unit)
            .count() as u32
    };
    match array.data_type() {
        DataType::Null => texts((0..array.len()).map(|_| None)),
        DataType::Boolean => {
            let units = array.as_boolean().iter().map(|truth| truth.map_or(EMPTY, i64::from));
            Ok(TypedColumn::Scaled(Scaled::new(units.collect(), 0, Meaning::Truth)))
        }
        DataType::Float16 => Ok(single_floats(&array.as_primitive::<Float16Type>().unary(|half| half.to_f32()))),
        DataType::Float32 => Ok(single_floats(array.as_primitive())),
        DataType::Float64 => Ok(double_floats(array.as_primitive())),
        DataType::Decimal32(_, scale) => Ok(decimals::<Decimal32Type>(array, *scale, |units| Some(units.into()))),
        DataType::Decimal64(_, scale) => Ok(decimals::<Decimal64Type>(array, *scale, Some)),
        DataType::Decimal128(_, scale) => Ok(decimals::<Decimal128Type>(array, *scale, |units| units.try_into().ok())),
        DataType::Decimal256(_, scale) => {
            Ok(decimals::<Decimal256Type>(array, *scale, |units| units.to_i128()?.try_into().ok()))
        }
        // With a zone it counts from midnight in UTC. Without one it is taken so, as a date in text is.
        DataType::Timestamp(unit, _) => Ok(moments(counts(array), places(unit), Meaning::Moment)),
        DataType::Date32 => Ok(moments(
            counts(array).into_iter().map(|days| if days == EMPTY { days } else { 86_400 * days }).collect(),
            0,
            Meaning::Day,
        )),
        DataType::Date64 => Ok(moments(counts(array), 3, Meaning::Moment)),
        DataType::Duration(unit) | DataType::Time32(unit) | DataType::Time64(unit) => {
            Ok(TypedColumn::Scaled(Scaled::new(counts(array), places(unit), Meaning::Number)))
        }
        DataType::Utf8 => texts(array.as_string::<i32>().iter()),
        DataType::LargeUtf8 => texts(array.as_string::<i64>().iter()),
        DataType::Utf8View => texts(array.as_string_view().iter()),
        DataType::Binary => binaries(array.as_binary::<i32>().iter()),
        DataType::LargeBinary => binaries(array.as_binary::<i64>().iter()),
        DataType::BinaryView => binaries(array.as_binary_view().iter()),
        DataType::FixedSizeBinary(_) => {
            Ok(printed(array.as_fixed_size_binary().iter().map(|bytes| bytes.map(hexadecimal))))
        }
        DataType::Dictionary(..) => gathered(array.as_any_dictionary().values(), array.as_any_dictionary().keys()),
        _ => downcast_integer_array! {
            array => Ok(scaled(array, |whole| i128::from(whole).try_into().ok(), 0).unwrap_or_else(|| printed(array.iter()))),
            _ => downcast_run_array! {
                array => gathered(array.values(), &UInt32Array::from_iter_values((0..array.len()).map(|row| array.get_physical_index(row) as u32))),
                other => Err(format!("has the type {other}, which no variable can read; take the value that is meant into a column of its own")),
            },
        },
    }
}

/// The values at these places. One long text may stand in every row, so none is copied before the limits have seen it.
fn gathered(values: &dyn Array, places: &dyn Array) -> Result {
    let filled = || -> Result<Vec<Option<usize>>> {
        let place = |place: Option<i128>| place.map(|place| place as usize).filter(|&place| values.is_valid(place));
        downcast_integer_array! {
            places => Ok(places.iter().map(|key| place(key.map(i128::from))).collect()),
            _ => Err("is damaged".into()),
        }
    };
    match values.data_type() {
        DataType::Utf8 => texts(filled()?.into_iter().map(|at| Some(values.as_string::<i32>().value(at?)))),
        DataType::LargeUtf8 => texts(filled()?.into_iter().map(|at| Some(values.as_string::<i64>().value(at?)))),
        DataType::Binary => binaries(filled()?.into_iter().map(|at| Some(values.as_binary::<i32>().value(at?)))),
        DataType::LargeBinary => binaries(filled()?.into_iter().map(|at| Some(values.as_binary::<i64>().value(at?)))),
        _ => column(&arrow_select::take::take(values, places, None).map_err(|error| format!("is damaged: {error}"))?),
    }
}

/// The integers that an array of dates or durations stores.
fn counts(array: &dyn Array) -> Vec<i64> {
    let data = array.to_data();
    let mut counts: Vec<i64> = match array.data_type().primitive_width() {
        Some(4) => data.buffer::<i32>(0)[..array.len()].iter().map(|&count| count.into()).collect(),
        _ => data.buffer::<i64>(0)[..array.len()].to_vec(),
    };
    mark_nulls(array, &mut counts);
    counts
}

fn mark_nulls(array: &dyn Array, all: &mut [i64]) {
    for nulls in array.nulls().iter().filter(|nulls| nulls.null_count() > 0) {
        all.iter_mut().zip(nulls.iter()).filter(|(_, is_valid)| !is_valid).for_each(|(units, _)| *units = EMPTY);
    }
}

/// A date outside the calendar is most likely a count in another unit. As text it is refused, with its row.
fn moments(units: Vec<i64>, places: u32, meaning: Meaning) -> TypedColumn {
    let [first, end] = [DATES.start, DATES.end].map(|seconds| seconds.saturating_mul(10i64.pow(places)));
    if units.iter().all(|units| *units == EMPTY || (first..=end).contains(units)) {
        return TypedColumn::Scaled(Scaled::new(units, places, meaning));
    }
    let text = |seconds: Rat| date_text(&seconds).unwrap_or_else(|| format!("{seconds} seconds after 1970"));
    printed(units.iter().map(|&units| (units != EMPTY).then(|| text(Rat::ratio(units.into(), 10i128.pow(places))))))
}

/// `None` if some value has no units.
fn scaled<T: ArrowPrimitiveType>(
    array: &PrimitiveArray<T>,
    units: impl Fn(T::Native) -> Option<i64>,
    places: u32,
) -> Option<TypedColumn> {
    // These loops have no early end, so they become vector instructions. What lies under a null counts for nothing.
    let mut all: Vec<i64> = array.values().iter().map(|&value| units(value).unwrap_or(EMPTY)).collect();
    mark_nulls(array, &mut all);
    if all.iter().filter(|&&units| units == EMPTY).count() > array.null_count() {
        return None;
    }
    Some(TypedColumn::Scaled(Scaled::new(all, places, Meaning::Number)))
}

fn decimals<T: ArrowPrimitiveType<Native: Display>>(
    array: &dyn Array,
    scale: i8,
    units: impl Fn(T::Native) -> Option<i64>,
) -> TypedColumn {
    let (array, places) = (array.as_primitive::<T>(), u32::try_from(scale).ok().filter(|&places| places <= 18));
    let exact = |digits: T::Native| {
        let (whole, power) = (Rat::parse(&digits.to_string())?, Rat::power_of_ten(scale.unsigned_abs().into()));
        Some(if scale < 0 { whole * power } else { whole / power })
    };
    places
        .and_then(|places| scaled(array, units, places))
        .unwrap_or_else(|| printed(array.iter().map(|digits| exact(digits?))))
}

/// A float means the shortest decimal that prints as it. Most are short decimals, and those are found without printing:
///
/// Suppose that `units / 10^places` rounds to the float, and that `units` has at most 15 digits (6 for a single float).
/// No two decimals of so few digits round to one float, so this decimal is the shortest. The division tests just that,
/// since both its operands are exact.
macro_rules! floats {
    ($name:ident, $arrow:ty, $float:ty, $limit:expr) => {
        fn $name(array: &PrimitiveArray<$arrow>) -> TypedColumn {
            let with_places = |places: u32| {
                let (power, mut all) = (10i64.pow(places) as $float, Vec::with_capacity(array.len()));
                for value in array {
                    let Some(value) = value.filter(|value| !value.is_nan()) else {
                        all.push(EMPTY);
                        continue;
                    };
                    let units = (value * power + <$float>::copysign(0.5, value)) as i64;
                    all.push((units.unsigned_abs() < $limit && units as $float / power == value).then_some(units)?);
                }
                Some(TypedColumn::Scaled(Scaled::new(all, places, Meaning::Number)))
            };
            // Adding 0 turns -0 into 0.
            let as_text =
                || printed(array.iter().map(|value| value.filter(|value| !value.is_nan()).map(|value| value + 0.0)));
            (0..=9).find_map(with_places).unwrap_or_else(as_text)
        }
    };
}
floats!(single_floats, Float32Type, f32, 1_000_000);
floats!(double_floats, Float64Type, f64, 1_000_000_000_000_000);

fn printed(cells: impl Iterator<Item = Option<impl Display>>) -> TypedColumn {
    let mut texts = Texts::default();
    cells.for_each(|cell| texts.push_with(|out| cell.iter().for_each(|cell| _ = write!(out, "{cell}"))));
    TypedColumn::Text(texts.finish())
}

pub fn too_much_text() -> String {
    format!("exceeds the limit of {} MiB for the text of {} rows", BATCH_TEXT_BYTES >> 20, super::BATCH_ROWS)
}

fn texts<'a>(cells: impl Iterator<Item = Option<&'a str>>) -> Result {
    let mut texts = Texts::default();
    texts.spans.reserve(cells.size_hint().0);
    for cell in cells.map(|cell| trim(cell.unwrap_or_default().as_bytes())) {
        if cell.len() > CELL_BYTES {
            return Err(format!("exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20));
        } else if texts.bytes.len() > BATCH_TEXT_BYTES {
            return Err(too_much_text());
        }
        texts.push_with(|out| out.extend_from_slice(cell));
    }
    Ok(TypedColumn::Text(texts.finish()))
}

/// Some writers of Parquet do not say that their bytes are text.
fn binaries<'a>(cells: impl Iterator<Item = Option<&'a [u8]>>) -> Result {
    let mut is_text = true;
    let text = |cell: &'a [u8]| str::from_utf8(cell).inspect_err(|_| is_text = false).ok();
    let column = texts(cells.map(Option::unwrap_or_default).map(text))?;
    if is_text { Ok(column) } else { Err("holds bytes that are not text in UTF-8".into()) }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
