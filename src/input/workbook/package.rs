//! The XML files inside a workbook (ECMA-376), and what they say besides the cells: sheets, shared strings, formats.

use std::io::{self, BufReader, Read, Seek};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::values::{NumberKind, without_escapes};
use super::{damaged, too_large};
use crate::limits::UNPACKED_BYTES;

/// An element is called by its name without a prefix, so the strict and the transitional namespaces read alike.
pub enum XmlEvent<'a> {
    Open(&'a [u8], &'a BytesStart<'a>),
    /// With the text since the last tag.
    Close(&'a [u8], &'a str),
}

pub fn attribute(tag: &BytesStart, name: &str) -> io::Result<Option<String>> {
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(damaged)?;
        if attribute.key.local_name().as_ref() == name.as_bytes() {
            return Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)?.into_owned()));
        }
    }
    Ok(None)
}

fn is_set(tag: &BytesStart, name: &str) -> io::Result<bool> {
    Ok(matches!(attribute(tag, name)?.as_deref(), Some("1" | "true")))
}

/// The text of a string item, which may come in runs of different fonts.
#[derive(Default)]
pub struct RichText {
    text: String,
    /// Whether this is inside a guide to pronunciation, which is not a part of the text.
    is_phonetic: bool,
}

impl RichText {
    pub fn visit(&mut self, node: &XmlEvent) {
        match node {
            XmlEvent::Open(b"rPh", _) => self.is_phonetic = true,
            XmlEvent::Close(b"rPh", _) => self.is_phonetic = false,
            XmlEvent::Close(b"t", text) if !self.is_phonetic => self.text += &without_escapes(text),
            _ => {}
        }
    }

    pub fn take(&mut self) -> String {
        std::mem::take(&mut self.text)
    }
}

pub struct Sheet {
    pub name: String,
    pub is_shown: bool,
    pub path: String,
}

#[derive(Default)]
pub struct Workbook {
    /// Those that have cells; a sheet may also be a chart.
    pub sheets: Vec<Sheet>,
    pub strings: Vec<String>,
    /// For each style of cell, what it shows a number as.
    pub styles: Vec<NumberKind>,
    /// Whether dates count from 1904, and not from 1900.
    pub counts_from_1904: bool,
    /// Whether its writer asks Excel to calculate all formulas, as those do that cannot calculate.
    pub awaits_calculation: bool,
}

pub struct Package<R> {
    archive: ZipArchive<R>,
    /// Those of the archive's entries.
    names: Vec<String>,
    /// How much more may be unpacked. An archive may lie about its sizes, so the bytes are counted.
    room: u64,
}

impl<R: Read + Seek> Package<R> {
    pub fn new(archive: ZipArchive<R>, names: Vec<String>) -> Package<R> {
        Package { archive, names, room: UNPACKED_BYTES as u64 }
    }

    fn find(&self, path: &str) -> Option<usize> {
        self.names.iter().position(|name| name.replace('\\', "/").eq_ignore_ascii_case(path))
    }

    /// Visits the elements of one file.
    pub fn walk(&mut self, path: &str, mut visit: impl FnMut(XmlEvent) -> io::Result<()>) -> io::Result<()> {
        let entry = self.find(path).ok_or_else(|| damaged(format!("it lacks `{}`", crate::error::excerpt(path))))?;
        let entry = self.archive.by_index(entry).map_err(damaged)?.take(self.room);
        let mut parser = quick_xml::Reader::from_reader(BufReader::new(entry));
        parser.config_mut().expand_empty_elements = true;
        let mut buffer = Vec::new();
        let mut text = String::new();
        let mut depth = 0;
        loop {
            buffer.clear();
            let event = parser.read_event_into(&mut buffer);
            self.room = parser.get_ref().get_ref().limit();
            if self.room == 0 {
                return Err(too_large());
            }
            match event.map_err(damaged)? {
                Event::Start(tag) => {
                    visit(XmlEvent::Open(tag.local_name().into_inner(), &tag))?;
                    text.clear();
                    depth += 1;
                }
                Event::End(tag) => {
                    visit(XmlEvent::Close(tag.local_name().into_inner(), &text))?;
                    text.clear();
                    depth -= 1;
                }
                Event::Text(part) => text += &part.xml10_content().map_err(damaged)?,
                Event::CData(part) => text += &part.xml10_content().map_err(damaged)?,
                Event::GeneralRef(name) => {
                    text += &quick_xml::escape::unescape(&format!("&{};", name.decode().map_err(damaged)?))
                        .map_err(damaged)?;
                }
                Event::Eof if depth > 0 => return Err(damaged("a part of it is cut short")),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }

    pub fn workbook(&mut self) -> io::Result<Workbook> {
        let links = self.links()?;
        let mut book = Workbook::default();
        self.walk("xl/workbook.xml", |node| {
            match node {
                XmlEvent::Open(b"sheet", tag) => {
                    let id = attribute(tag, "id")?;
                    let link = links.iter().find(|link| Some(&link.id) == id.as_ref());
                    let link = link.ok_or_else(|| damaged("a sheet has no file"))?;
                    let name = without_escapes(&attribute(tag, "name")?.unwrap_or_default()).into_owned();
                    let is_shown = attribute(tag, "state")?.is_none_or(|state| state == "visible");
                    book.sheets.extend((link.kind == "worksheet").then(|| Sheet {
                        name,
                        is_shown,
                        path: link.path.clone(),
                    }));
                }
                XmlEvent::Open(b"workbookPr", tag) => book.counts_from_1904 |= is_set(tag, "date1904")?,
                XmlEvent::Open(b"calcPr", tag) => book.awaits_calculation = is_set(tag, "fullCalcOnLoad")?,
                _ => {}
            }
            Ok(())
        })?;
        if let Some(path) = self.optional_file(&links, "sharedStrings") {
            book.strings = self.strings(&path)?;
        }
        if let Some(path) = self.optional_file(&links, "styles") {
            book.styles = self.styles(&path)?;
        }
        Ok(book)
    }

    fn optional_file(&self, links: &[Link], kind: &str) -> Option<String> {
        let linked = links.iter().find(|link| link.kind == kind);
        Some(linked.map_or(format!("xl/{kind}.xml"), |link| link.path.clone())).filter(|path| self.find(path).is_some())
    }

    fn links(&mut self) -> io::Result<Vec<Link>> {
        let mut links = Vec::new();
        self.walk("xl/_rels/workbook.xml.rels", |node| {
            if let XmlEvent::Open(b"Relationship", tag) = node {
                let text = |name: &str| attribute(tag, name).map(Option::unwrap_or_default);
                let kind = text("Type")?.rsplit('/').next().unwrap_or_default().into();
                let target = text("Target")?;
                let from_root = target.strip_prefix('/').or(target.strip_prefix("../"));
                let path = from_root.map_or_else(|| format!("xl/{}", target.trim_start_matches("./")), String::from);
                links.push(Link { id: text("Id")?, kind, path });
            }
            Ok(())
        })?;
        Ok(links)
    }

    fn strings(&mut self, path: &str) -> io::Result<Vec<String>> {
        let mut strings = Vec::new();
        let mut item = RichText::default();
        self.walk(path, |node| {
            match node {
                XmlEvent::Close(b"si", _) => strings.push(item.take()),
                other => item.visit(&other),
            }
            Ok(())
        })?;
        Ok(strings)
    }

    fn styles(&mut self, path: &str) -> io::Result<Vec<NumberKind>> {
        let mut own_formats = std::collections::HashMap::new();
        let mut ids = Vec::new();
        // Other lists have elements of the same names.
        let mut is_in_formats = false;
        let mut is_in_styles = false;
        self.walk(path, |node| {
            let id = |tag| {
                Ok::<_, io::Error>(attribute(tag, "numFmtId")?.and_then(|id| id.parse::<u32>().ok()).unwrap_or(0))
            };
            match node {
                XmlEvent::Open(b"numFmts", _) | XmlEvent::Close(b"numFmts", _) => is_in_formats = !is_in_formats,
                XmlEvent::Open(b"cellXfs", _) | XmlEvent::Close(b"cellXfs", _) => is_in_styles = !is_in_styles,
                XmlEvent::Open(b"numFmt", tag) if is_in_formats => {
                    own_formats
                        .insert(id(tag)?, NumberKind::of_code(&attribute(tag, "formatCode")?.unwrap_or_default()));
                }
                XmlEvent::Open(b"xf", tag) if is_in_styles => ids.push(id(tag)?),
                _ => {}
            }
            Ok(())
        })?;
        Ok(ids.into_iter().map(|id| own_formats.get(&id).copied().unwrap_or(NumberKind::of_built_in(id))).collect())
    }
}

/// How the workbook refers to one of its other files.
struct Link {
    id: String,
    /// Such as `worksheet` or `styles`.
    kind: String,
    path: String,
}
