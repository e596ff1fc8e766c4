//! One sheet of an Excel workbook as CSV, so that titles above the header and all else work as they do there.

use std::io::{self, Read, Seek, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::contained::contained;
use super::table::{end_line, push_quoted};
use crate::error::excerpt;
use crate::limits::UNPACKED_BYTES;

/// As in Excel.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 1 << 14;

fn too_large() -> io::Error {
    io::Error::other(format!(
        "it exceeds the limit of {} MiB for what a workbook unpacks to; save it as CSV",
        UNPACKED_BYTES >> 20
    ))
}

fn damaged(error: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("the workbook is damaged: {error}"))
}

/// The sheet of this name, or else the first that shows. Line `n` of the text is row `n`, while no cell has several lines.
pub fn sheet_text<R: Read + Seek>(
    archive: ZipArchive<R>,
    sheet: Option<&str>,
    warnings: &mut Vec<String>,
) -> io::Result<Vec<u8>> {
    let file = within_limit(archive)?;
    contained(|| {
        let mut workbook = Xlsx::new(file).map_err(damaged)?;
        let name = choose_sheet(&workbook, sheet, warnings)?;
        let (mut cells, mut text, mut cell) =
            (workbook.worksheet_cells_reader(&name).map_err(damaged)?, Vec::new(), Vec::new());
        let (mut row, mut column) = (0, 0);
        while let Some(next) = cells.next_cell().map_err(damaged)? {
            let place = next.get_position();
            if place < (row, column) || place.0 >= MOST_ROWS || place.1 >= MOST_COLUMNS {
                return Err(damaged("its cells are not in order"));
            }
            cell.clear();
            write_cell(next.get_value(), &mut cell)?;
            if cell.is_empty() {
                continue;
            }
            while row < place.0 {
                end_line(&mut text);
                (row, column) = (row + 1, 0);
            }
            text.resize(text.len() + (place.1 - column) as usize, b',');
            push_quoted(&cell, &mut text);
            column = place.1 + 1;
            if text.len() > UNPACKED_BYTES {
                return Err(too_large());
            }
        }
        end_line(&mut text);
        Ok(text)
    })
}

/// An archive may lie about its sizes, so the parts are measured.
fn within_limit<R: Read + Seek>(mut archive: ZipArchive<R>) -> io::Result<R> {
    let mut room = UNPACKED_BYTES as u64 + 1;
    for at in 0..archive.len() {
        room -= io::copy(&mut archive.by_index(at).map_err(damaged)?.take(room), &mut io::sink()).map_err(damaged)?;
        if room == 0 {
            return Err(too_large());
        }
    }
    let mut file = archive.into_inner();
    file.rewind().map(|()| file)
}

fn choose_sheet<R: Read + Seek>(
    workbook: &Xlsx<R>,
    wanted: Option<&str>,
    warnings: &mut Vec<String>,
) -> io::Result<String> {
    let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let shown =
        Vec::from_iter(sheets.clone().filter(|sheet| sheet.visible == SheetVisible::Visible).map(|sheet| &sheet.name));
    let listed = shown.iter().take(20).map(|name| format!("`{}`", excerpt(name))).collect::<Vec<_>>().join(", ");
    match (wanted, &shown[..]) {
        (Some(wanted), _) => sheets
            .map(|sheet| sheet.name.clone())
            .find(|name| super::columns::same_name(name, wanted))
            .ok_or_else(|| io::Error::other(format!("it has no sheet `{}`, only {listed}", excerpt(wanted)))),
        (None, []) => Err(io::Error::other("it has no sheet that shows; `--sheet` names a hidden one")),
        (None, [first, others @ ..]) => {
            if !others.is_empty() {
                warnings
                    .push(format!("of the sheets {listed} only the first is read; `--sheet` names another for a log"));
            }
            Ok(first.to_string())
        }
    }
}

fn write_cell(value: &DataRef, out: &mut Vec<u8>) -> io::Result<()> {
    match value {
        DataRef::Empty => Ok(()),
        DataRef::Int(whole) => write!(out, "{whole}"),
        // Excel shows and compares 15 digits, so its `0.1 + 0.2` is 0.3.
        DataRef::Float(number) => write!(out, "{}", format!("{number:.14e}").parse().unwrap_or(*number) + 0.0),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => write!(out, "{text}"),
        DataRef::SharedString(text) => write!(out, "{text}"),
        DataRef::Bool(truth) => write!(out, "{truth}"),
        DataRef::DateTime(moment) => write_moment(moment, out),
        DataRef::Error(error) => write!(out, "{error}"),
    }
}

/// A duration, or a time of day without a day, is a number of seconds.
fn write_moment(moment: &ExcelDateTime, out: &mut Vec<u8>) -> io::Result<()> {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return write!(out, "{}", (moment.as_f64() * 86_400_000.0).round() / 1000.0);
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    write!(out, "{year:04}-{month:02}-{day:02}")?;
    if (hour, minute, second, millisecond) != (0, 0, 0, 0) {
        write!(out, "T{hour:02}:{minute:02}:{second:02}")?;
    }
    if millisecond > 0 { write!(out, ".{millisecond:03}") } else { Ok(()) }
}
