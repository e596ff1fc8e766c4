//! What each of Arrow's types means as a cell.

use std::fmt::Display;
use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrowPrimitiveType, FixedSizeBinaryArray, GenericByteViewArray, PrimitiveArray, UInt32Array,
    downcast_integer_array, downcast_run_array,
};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};

use crate::input::cell::trim;
use crate::input::date::date_text;
use crate::input::flaw::Flaw;
use crate::input::typed::{EMPTY, Meaning, Scaled, Texts, TypedColumn};
use crate::input::values::PADDING;
use crate::limits::{BATCH_TEXT_BYTES, CELL_BYTES};
use crate::logic::Rat;

/// The error is the end of a sentence about the column.
type ColumnResult<T = TypedColumn> = std::result::Result<T, String>;

/// The seconds since 1970 of the years 1 to 9999.
const DATES: std::ops::Range<i64> = -62_135_596_800..253_402_300_800;

const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;
/// The Julian day of 1970-01-01.
const EPOCH_DAY: i128 = 2_440_588;

/// What cells hold that are stored as a fixed number of bytes.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "parquet"), expect(dead_code, reason = "only Parquet has some of them"))]
pub enum Packing {
    /// What their type says.
    Plain,
    Uuid,
    /// Parquet's old timestamp, which Spark, Hive and Impala write: the nanoseconds of the day, and the Julian day.
    Int96,
    /// Parquet's interval: months, days and milliseconds, each of 32 bits without a sign.
    Interval,
    /// Polars' own type, which is little-endian in Parquet too.
    Int128 {
        is_signed: bool,
    },
}

pub fn column(array: &dyn Array, packing: Packing) -> ColumnResult {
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
        DataType::Float16 => Ok(double_floats(&array.as_primitive::<Float16Type>().unary(shortest_of_half))),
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
        DataType::Interval(IntervalUnit::YearMonth) => Ok(intervals(
            array.as_primitive::<IntervalYearMonthType>().iter().map(|months| Some((months?.into(), 0, 0))),
        )),
        DataType::Interval(IntervalUnit::DayTime) => {
            let parts = |span: IntervalDayTime| (0, span.days.into(), 1_000_000 * i128::from(span.milliseconds));
            Ok(intervals(array.as_primitive::<IntervalDayTimeType>().iter().map(|span| span.map(parts))))
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let parts = |span: IntervalMonthDayNano| (span.months.into(), span.days.into(), span.nanoseconds.into());
            Ok(intervals(array.as_primitive::<IntervalMonthDayNanoType>().iter().map(|span| span.map(parts))))
        }
        DataType::Utf8 => texts(array.as_string::<i32>().iter()),
        DataType::LargeUtf8 => texts(array.as_string::<i64>().iter()),
        DataType::Utf8View => Ok(TypedColumn::Text(viewed(array.as_string_view())?.finish())),
        DataType::Binary => binaries(array.as_binary::<i32>().iter()),
        DataType::LargeBinary => binaries(array.as_binary::<i64>().iter()),
        DataType::BinaryView => viewed(array.as_binary_view()).map(checked_as_text),
        DataType::FixedSizeBinary(_) => Ok(packed(array.as_fixed_size_binary(), packing)),
        DataType::Dictionary(..) => {
            gathered(array.as_any_dictionary().values(), array.as_any_dictionary().keys(), packing)
        }
        _ => downcast_integer_array! {
            array => Ok(scaled(array, |whole| i128::from(whole).try_into().ok(), 0).unwrap_or_else(|| printed(array.iter()))),
            _ => downcast_run_array! {
                array => gathered(array.values(), &UInt32Array::from_iter_values((0..array.len()).map(|row| array.get_physical_index(row) as u32)), packing),
                other => Err(format!("has the type {other}, which no variable can read; take the value that is meant into a column of its own")),
            },
        },
    }
}

/// The values at these places. One long text may stand in every row, so none is copied before the limits have seen it.
fn gathered(values: &dyn Array, places: &dyn Array, packing: Packing) -> ColumnResult {
    let filled = || -> ColumnResult<Vec<Option<usize>>> {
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
        _ => column(
            &arrow_select::take::take(values, places, None).map_err(|error| format!("is damaged: {error}"))?,
            packing,
        ),
    }
}

fn packed(array: &FixedSizeBinaryArray, packing: Packing) -> TypedColumn {
    // The bytes from `start` on, as a little-endian number without a sign.
    let number = |bytes: &[u8], start: usize, length: usize| {
        bytes[start..start + length].iter().rev().fold(0, |number, &byte| number << 8 | i128::from(byte))
    };
    match (packing, array.value_length()) {
        (Packing::Int96, 12) => {
            let moment = |bytes: &[u8]| {
                let day = i128::from(number(bytes, 8, 4) as i32) - EPOCH_DAY;
                day * NANOSECONDS_A_DAY + i128::from(number(bytes, 0, 8) as i64)
            };
            let all = Vec::from_iter(array.iter().map(|bytes| bytes.map(moment)));
            match fitted(&all) {
                Some((units, places)) => moments(units, places, Meaning::Moment),
                None => printed(all.iter().map(|moment| moment.map(|moment| moment_text(moment, 9)))),
            }
        }
        (Packing::Interval, 12) => {
            let parts = |bytes: &[u8]| (number(bytes, 0, 4), number(bytes, 4, 4), 1_000_000 * number(bytes, 8, 4));
            intervals(array.iter().map(|bytes| bytes.map(parts)))
        }
        (Packing::Int128 { is_signed }, 16) => printed(array.iter().map(|bytes| {
            let bits = number(bytes?, 0, 16);
            Some(if is_signed { bits.to_string() } else { (bits as u128).to_string() })
        })),
        (Packing::Uuid, 16) => printed(array.iter().map(|bytes| {
            let bytes = bytes?;
            Some([0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group])).join("-"))
        })),
        _ => printed(array.iter().map(|bytes| bytes.map(hexadecimal))),
    }
}

/// Counts of nanoseconds in 64 bits, with their number of decimals. Microseconds reach further, and mostly say all.
fn fitted(nanoseconds: &[Option<i128>]) -> Option<(Vec<i64>, u32)> {
    let (unit, places) = if nanoseconds.iter().flatten().all(|count| count % 1000 == 0) { (1000, 6) } else { (1, 9) };
    let units = |count: i128| i64::try_from(count / unit).ok().filter(|&units| units != EMPTY);
    Some((nanoseconds.iter().map(|count| count.map_or(Some(EMPTY), units)).collect::<Option<_>>()?, places))
}

/// Each is months, days and nanoseconds. A day counts as 24 hours, as it does in a rule, but a month has no one length.
fn intervals(spans: impl Iterator<Item = Option<(i128, i128, i128)>>) -> TypedColumn {
    let spans = Vec::from_iter(spans);
    let length = |&(_, days, nanoseconds): &(i128, i128, i128)| days * NANOSECONDS_A_DAY + nanoseconds;
    if spans.iter().flatten().all(|&(months, ..)| months == 0)
        && let Some((units, places)) = fitted(&Vec::from_iter(spans.iter().map(|span| span.as_ref().map(length))))
    {
        return TypedColumn::Scaled(Scaled::new(units, places, Meaning::Number));
    }
    let mut texts = Texts::default();
    for span in &spans {
        match span {
            None => texts.push_with(|_| {}),
            Some(span @ (0, ..)) => {
                texts.push_with(|out| _ = write!(out, "{}", Rat::ratio(length(span), 1_000_000_000)))
            }
            Some(_) => push_flaw(&mut texts, "holds an interval of months, which is no fixed number of seconds"),
        }
    }
    TypedColumn::Text(texts.finish())
}

/// The shortest decimal that prints as a float of 16 bits. Five digits tell all of them apart.
fn shortest_of_half(half: <Float16Type as ArrowPrimitiveType>::Native) -> f64 {
    let mut rounded = (0..5).filter_map(|decimals| format!("{:.decimals$e}", half.to_f64()).parse().ok());
    let prints_as_it = |decimal: &f64| <Float16Type as ArrowPrimitiveType>::Native::from_f64(*decimal) == half;
    rounded.find(prints_as_it).unwrap_or(half.to_f64())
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
    printed(units.iter().map(|&units| (units != EMPTY).then(|| moment_text(units.into(), places))))
}

fn moment_text(units: i128, places: u32) -> String {
    let seconds = Rat::ratio(units, 10i128.pow(places));
    date_text(&seconds).unwrap_or_else(|| format!("{seconds} seconds after 1970"))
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
    let array = array.as_primitive::<T>();
    let places = u32::try_from(scale).ok().filter(|&places| places <= 18);
    let exact = |digits: T::Native| {
        let whole = Rat::parse(&digits.to_string())?;
        let power = Rat::power_of_ten(scale.unsigned_abs().into());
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
                let power = 10i64.pow(places) as $float;
                let mut all = Vec::with_capacity(array.len());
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

pub fn push_flaw(texts: &mut Texts, remark: &str) {
    texts.has_flaws = true;
    texts.push_with(|out| Flaw { is_fatal: true, remark, value: &[] }.write(out));
}

/// A column of which no cell can be read.
pub fn all_flawed(rows: usize, remark: &str) -> TypedColumn {
    let mut texts = Texts::default();
    (0..rows).for_each(|_| push_flaw(&mut texts, remark));
    TypedColumn::Text(texts.finish())
}

fn copied<'a>(cells: impl Iterator<Item = Option<&'a [u8]>>) -> ColumnResult<Texts> {
    let mut texts = Texts::default();
    texts.spans.reserve(cells.size_hint().0);
    for cell in cells {
        push_cell(&mut texts, cell.unwrap_or_default())?;
    }
    Ok(texts)
}

#[inline(always)]
fn push_cell(texts: &mut Texts, cell: &[u8]) -> ColumnResult<()> {
    let cell = trim(cell);
    if cell.len() > CELL_BYTES {
        push_flaw(texts, &format!("exceeds the limit of {} MiB for a cell", CELL_BYTES >> 20));
    } else if texts.bytes.len() > BATCH_TEXT_BYTES {
        return Err(too_much_text());
    } else {
        texts.push_with(|out| out.extend_from_slice(cell));
    }
    Ok(())
}

/// [`copied`] for the layout in which Parquet and Polars give text.
///
/// A *view* has 16 bytes: four for the length, and then the text itself if that fits. Such a text is copied with all that
/// follows it in its view, since a copy of a fixed length needs no call and no branch.
#[inline(never)]
fn viewed<T: ByteViewType>(array: &GenericByteViewArray<T>) -> ColumnResult<Texts> {
    const MOST_IN_A_VIEW: usize = 12;
    let mut texts = Texts::default();
    texts.spans.reserve(array.len());
    texts.bytes.reserve(MOST_IN_A_VIEW * array.len() + PADDING);
    for (row, [a, b, c, d, text @ ..]) in array.views().inner().as_chunks::<16>().0.iter().enumerate() {
        let length = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
        match length {
            _ if array.is_null(row) => texts.push_with(|_| {}),
            1..=MOST_IN_A_VIEW if text[0].is_ascii_graphic() && text[length - 1].is_ascii_graphic() => {
                texts.push_with(|out| {
                    let end = out.len() + length;
                    out.extend_from_slice(text);
                    out.truncate(end);
                })
            }
            _ => push_cell(&mut texts, array.value(row).as_ref())?,
        }
    }
    Ok(texts)
}

fn texts<'a>(cells: impl Iterator<Item = Option<&'a str>>) -> ColumnResult {
    Ok(TypedColumn::Text(copied(cells.map(|cell| cell.map(str::as_bytes)))?.finish()))
}

fn binaries<'a>(cells: impl Iterator<Item = Option<&'a [u8]>>) -> ColumnResult {
    copied(cells).map(checked_as_text)
}

/// Bytes are text if they are UTF-8. All text of Parquet comes this way, so the cells are checked together.
fn checked_as_text(all: Texts) -> TypedColumn {
    let are_all_text = |text: &str| all.spans.iter().all(|&[start, _]| text.is_char_boundary(start as usize));
    if all.bytes.is_ascii() || str::from_utf8(&all.bytes).is_ok_and(are_all_text) {
        return TypedColumn::Text(all.finish());
    }
    let mut texts = Texts::default();
    for cell in all.spans.iter().map(|&[start, end]| &all.bytes[start as usize..end as usize]) {
        match str::from_utf8(cell) {
            Ok(_) => texts.push_with(|out| out.extend_from_slice(cell)),
            Err(_) => push_flaw(&mut texts, "holds bytes that are not text in UTF-8"),
        }
    }
    TypedColumn::Text(texts.finish())
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn views_give_the_same_cells_as_texts_that_lie_one_after_another() {
    let lengths = (0..20).map(|length| "abcdefghijklmnopqrst"[..length].to_string());
    let spellings = |text: String| [format!(" {text}"), format!("{text}\u{a0}"), format!("{text}é"), text];
    let cells = Vec::from_iter(lengths.flat_map(spellings).map(Some).chain([None, Some("last".into())]));
    let views = arrow_array::StringViewArray::from(cells.clone());
    // A null may have any text under it.
    let every_third_is_null = arrow_buffer::NullBuffer::from_iter((0..cells.len()).map(|row| row % 3 > 0));
    let masked = arrow_array::StringViewArray::new(
        views.views().clone(),
        views.data_buffers().to_vec(),
        Some(every_third_is_null),
    );
    for array in [views.slice(1, cells.len() - 1), masked] {
        let wanted = Vec::from_iter(array.iter().map(|cell| cell.unwrap_or_default().trim().as_bytes()));
        for found in [column(&array, Packing::Plain), column(&array.clone().to_binary_view(), Packing::Plain)] {
            let found = found.unwrap();
            assert_eq!(Vec::from_iter((0..array.len()).map(|row| found.text(row))), wanted);
        }
    }
}
