//! One sheet of an Excel workbook as CSV, so that titles above the header and all else work as they do there.
//!
//! The cells are read here from the XML, since it matters whether a formula has a stored result, and since one error value
//! in a column that no rule reads must not spoil the sheet.

mod package;
mod values;

use std::io::{self, Read, Seek};
use std::ops::Range;

use zip::ZipArchive;

use super::flaw::Flaw;
use super::table::{end_line, push_quoted};
use crate::error::excerpt;
use crate::limits::UNPACKED_BYTES;
use package::{Package, RichText, Sheet, Workbook, XmlEvent, attribute};
use values::StoredCell;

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

/// The sheet of this name, or else the first that shows. Row `n` of the text is row `n` of the sheet.
///
/// `names` are those of the archive's entries. Saved states hold a checksum of the text, so its form must stay as it is.
pub fn sheet_text<R: Read + Seek>(
    archive: ZipArchive<R>,
    names: Vec<String>,
    sheet: Option<&str>,
    warnings: &mut Vec<String>,
) -> io::Result<Vec<u8>> {
    if archive.decompressed_size().is_some_and(|size| size > UNPACKED_BYTES as u128) {
        return Err(too_large());
    }
    let mut package = Package::new(archive, names);
    let book = package.workbook()?;
    let sheet = choose_sheet(&book.sheets, sheet, warnings)?;
    SheetCells::read(&mut package, &book, &sheet.path)?.csv()
}

fn choose_sheet<'a>(sheets: &'a [Sheet], wanted: Option<&str>, warnings: &mut Vec<String>) -> io::Result<&'a Sheet> {
    let shown = Vec::from_iter(sheets.iter().filter(|sheet| sheet.is_shown));
    let listed = Vec::from_iter(shown.iter().take(20).map(|sheet| format!("`{}`", excerpt(&sheet.name)))).join(", ");
    match (wanted, &shown[..]) {
        (Some(wanted), _) => sheets
            .iter()
            .find(|sheet| super::columns::same_name(&sheet.name, wanted))
            .ok_or_else(|| io::Error::other(format!("it has no sheet `{}`, only {listed}", excerpt(wanted)))),
        (None, []) => Err(io::Error::other("it has no sheet that shows; `--sheet` names a hidden one")),
        (None, [first, others @ ..]) => {
            if !others.is_empty() {
                warnings
                    .push(format!("of the sheets {listed} only the first is read; `--sheet` names another for a log"));
            }
            Ok(first)
        }
    }
}

/// Both count from 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct CellAddress {
    row: u32,
    column: u32,
}

impl CellAddress {
    /// From a reference such as `B7`.
    fn parse(reference: &str) -> Option<CellAddress> {
        let (letters, digits) = reference.split_at(reference.find(|letter: char| !letter.is_ascii_alphabetic())?);
        let add_letter = |column: u32, letter: u8| column.checked_mul(26)?.checked_add(u32::from(letter & 0x1f));
        let column = letters.bytes().try_fold(0, add_letter)?.checked_sub(1).filter(|&column| column < MOST_COLUMNS)?;
        Some(CellAddress { row: digits.parse::<u32>().ok()?.checked_sub(1)?, column })
    }
}

/// The cells of a sheet that are not empty.
#[derive(Default)]
struct SheetCells {
    /// In order, each with its text in `texts`.
    cells: Vec<(CellAddress, Range<u32>)>,
    texts: Vec<u8>,
    /// The first and the last cell of each merged range. The file lists them only after all cells.
    merges: Vec<(CellAddress, CellAddress)>,
}

impl SheetCells {
    fn read<R: Read + Seek>(package: &mut Package<R>, book: &Workbook, path: &str) -> io::Result<SheetCells> {
        let mut grid = SheetCells::default();
        // A row or a cell that does not say where it is follows the one before.
        let mut next = CellAddress::default();
        let mut cell = None::<StoredCell>;
        let mut inline = RichText::default();
        let misplaced = || damaged("a cell has no valid place");
        package.walk(path, |node| {
            match (&node, &mut cell) {
                (XmlEvent::Open(b"row", tag), None) => {
                    if let Some(number) = attribute(tag, "r")? {
                        next.row =
                            number.parse::<u32>().ok().and_then(|row| row.checked_sub(1)).ok_or_else(misplaced)?;
                    }
                }
                (XmlEvent::Close(b"row", _), None) => next = CellAddress { row: next.row.saturating_add(1), column: 0 },
                (XmlEvent::Open(b"c", tag), None) => {
                    if let Some(reference) = attribute(tag, "r")? {
                        next = CellAddress::parse(&reference).ok_or_else(misplaced)?;
                    }
                    let style = attribute(tag, "s")?.and_then(|style| style.parse().ok()).unwrap_or(0);
                    cell = Some(StoredCell { kind: attribute(tag, "t")?, style, ..StoredCell::default() });
                }
                (XmlEvent::Open(b"f", _), Some(cell)) => cell.has_formula = true,
                (XmlEvent::Close(b"v", text), Some(cell)) if cell.value.is_none() => {
                    cell.value = Some(text.to_string())
                }
                (XmlEvent::Close(b"is", _), Some(cell)) => {
                    cell.kind = Some("inlineStr".into());
                    cell.value = Some(inline.take());
                }
                (XmlEvent::Close(b"c", _), Some(finished)) => {
                    grid.add(next, finished, book)?;
                    next.column += 1;
                    cell = None;
                }
                (_, Some(_)) => inline.visit(&node),
                (XmlEvent::Open(b"mergeCell", tag), None) => {
                    let range = attribute(tag, "ref")?.unwrap_or_default();
                    let (first, last) = range.split_once(':').unwrap_or_default();
                    grid.merges.extend(CellAddress::parse(first).zip(CellAddress::parse(last)));
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(grid)
    }

    fn add(&mut self, place: CellAddress, cell: &StoredCell, book: &Workbook) -> io::Result<()> {
        let is_in_order = self.cells.last().is_none_or(|(last, _)| *last < place);
        if !is_in_order || place.row >= MOST_ROWS || place.column >= MOST_COLUMNS {
            return Err(damaged("its cells are not in order"));
        }
        let start = self.texts.len();
        cell.write(book, &mut self.texts)?;
        if self.texts.len() > UNPACKED_BYTES {
            return Err(too_large());
        } else if self.texts.len() > start {
            self.cells.push((place, start as u32..self.texts.len() as u32));
        }
        Ok(())
    }

    fn text(&self, span: &Range<u32>) -> &[u8] {
        &self.texts[span.start as usize..span.end as usize]
    }

    /// The merged ranges that show a value, by their first row.
    fn filled_merges(&self) -> Vec<Merge> {
        let filled = |&(first, last): &(CellAddress, CellAddress)| {
            let at = self.cells.binary_search_by_key(&first, |(place, _)| *place).ok()?;
            let shown = self.text(&self.cells[at].1);
            let mut text = Vec::new();
            let remark = "is merged with a cell above or beside it, and counts with the value of that cell";
            // The mark of a flaw also keeps a title that is merged across all columns from looking like a header.
            Flaw::parse(shown).unwrap_or(Flaw { is_fatal: false, remark, value: shown }).write(&mut text);
            Some(Merge { first, last, text })
        };
        // Only in a damaged file do two ranges start in one cell.
        let mut ranges = self.merges.clone();
        ranges.sort_unstable();
        ranges.dedup_by_key(|(first, _)| *first);
        ranges.iter().filter_map(filled).collect()
    }

    /// A row with no cell of its own stays blank. It is only the lower part of a row whose cells are all merged downwards.
    fn csv(&self) -> io::Result<Vec<u8>> {
        let merges = self.filled_merges();
        let mut later_merges = merges.iter().peekable();
        let mut open_merges = Vec::<&Merge>::new();
        let mut out = Vec::new();
        let mut next_row = 0;
        let mut texts = Vec::<&[u8]>::new();
        for cells in self.cells.chunk_by(|(left, _), (right, _)| left.row == right.row) {
            let row = cells[0].0.row;
            (std::mem::replace(&mut next_row, row)..row).for_each(|_| end_line(&mut out));
            open_merges.extend(std::iter::from_fn(|| later_merges.next_if(|merge| merge.first.row <= row)));
            open_merges.retain(|merge| merge.last.row >= row);
            let covered = open_merges.iter().flat_map(|merge| {
                let places = (merge.first.column..=merge.last.column).map(move |column| CellAddress { row, column });
                places.filter(|place| *place != merge.first).map(|place| (place, &merge.text[..]))
            });
            texts.clear();
            // A covered cell may keep a value of its own, which does not show.
            for (count, (place, text)) in
                cells.iter().map(|(place, span)| (*place, self.text(span))).chain(covered).enumerate()
            {
                if count > 2 * MOST_COLUMNS as usize {
                    return Err(damaged("its merged cells overlap"));
                }
                texts.resize(texts.len().max(place.column as usize + 1), &[]);
                texts[place.column as usize] = text;
            }
            for text in &texts {
                if text.is_empty() {
                    out.push(b',')
                } else {
                    push_quoted(text, &mut out)
                }
                if out.len() > UNPACKED_BYTES {
                    return Err(too_large());
                }
            }
        }
        end_line(&mut out);
        Ok(out)
    }
}

struct Merge {
    first: CellAddress,
    last: CellAddress,
    /// What stands in each of its cells but the first.
    text: Vec<u8>,
}
