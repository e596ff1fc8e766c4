//! From the bytes of a file to UTF-8, before anything is read from them.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::unpack::ByteSource;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Text that is not UTF-8 is taken to be Windows-1252, as spreadsheets write it.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// UTF-16 without its mark, or what an XML declaration names.
pub fn evident_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => match quick_xml::Reader::from_reader(head).read_event().ok()? {
            quick_xml::events::Event::Decl(declaration) => {
                Encoding::for_label(&declaration.encoding()?.ok()?).map(Encoding::output_encoding)
            }
            _ => None,
        },
    }
}

/// Turns the chunks of a file into UTF-8. Joined exports may mix it with Windows-1252, so each cell is judged alone.
#[derive(Default)]
pub struct Repair {
    /// Whether some bytes so far were not UTF-8.
    pub is_legacy: bool,
    /// The start of a letter that the last chunk ended in.
    unfinished: Vec<u8>,
    is_inside_line: bool,
}

impl Repair {
    /// What to read in place of the chunk, unless it is right as it is. An empty chunk is the end of the file.
    pub fn chunk(&mut self, chunk: &[u8]) -> Option<Vec<u8>> {
        let was_inside_line = std::mem::replace(&mut self.is_inside_line, !matches!(chunk.last(), Some(b'\n' | b'\r')));
        let is_plain = || !self.is_legacy && str::from_utf8(chunk).is_ok() && find_marks(chunk).next().is_none();
        if self.unfinished.is_empty() && (chunk.is_ascii() || is_plain()) {
            return None;
        }
        let mut bytes = [&std::mem::take(&mut self.unfinished), chunk].concat();
        let tail = bytes.utf8_chunks().last().map_or(0, |last| last.invalid().len());
        let is_cut = str::from_utf8(&bytes[bytes.len() - tail..]).is_err_and(|error| error.error_len().is_none());
        if is_cut && !chunk.is_empty() {
            self.unfinished = bytes.split_off(bytes.len() - tail);
            self.is_inside_line = bytes.last().map_or(was_inside_line, |last| !matches!(last, b'\n' | b'\r'));
        }
        // Where files were joined, each brings its own mark.
        let starts_line = |at: usize| if at == 0 { !was_inside_line } else { matches!(bytes[at - 1], b'\n' | b'\r') };
        let mut unmarked = Vec::with_capacity(bytes.len());
        let mut from = 0;
        for at in find_marks(&bytes).filter(|&at| starts_line(at)) {
            unmarked.extend(&bytes[std::mem::replace(&mut from, at + BYTE_ORDER_MARK.len())..at]);
        }
        unmarked.extend(&bytes[from..]);
        self.is_legacy |= str::from_utf8(&unmarked).is_err();
        if !self.is_legacy {
            return Some(unmarked);
        }
        let mut text = String::with_capacity(2 * unmarked.len());
        for cell in unmarked.split_inclusive(|byte| b"\n\r,;\t|\"<>".contains(byte)) {
            match str::from_utf8(cell) {
                Ok(valid) if !valid.contains(is_accident) => text += valid,
                _ => text += &WINDOWS_1252.decode_without_bom_handling(cell).0,
            }
        }
        Some(text.into())
    }
}

fn find_marks(bytes: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memmem::find_iter(bytes, BYTE_ORDER_MARK)
}

/// `É` and a hard space in Windows-1252 are by accident the UTF-8 of `ɠ`. Beside such text, these are no real letters.
fn is_accident(letter: char) -> bool {
    matches!(letter, '\u{180}'..='\u{217}' | '\u{21c}'..='\u{2ff}' | '\u{700}'..='\u{7ff}')
}

/// A source in a known encoding, as UTF-8.
pub struct Transcoded {
    inner: io::BufReader<ByteSource>,
    /// None after the end.
    decoder: Option<Decoder>,
}

impl Transcoded {
    pub fn new(source: ByteSource, encoding: &'static Encoding) -> Transcoded {
        Transcoded { inner: io::BufReader::new(source), decoder: Some(encoding.new_decoder_without_bom_handling()) }
    }
}

impl Read for Transcoded {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let bytes = self.inner.fill_buf()?;
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, into, bytes.is_empty());
            if matches!(result, DecoderResult::Malformed(..)) {
                return Err(io::Error::other(format!(
                    "it is not valid {}; name its encoding with `--encoding`",
                    decoder.encoding().name()
                )));
            }
            if bytes.is_empty() {
                self.decoder = None;
            }
            self.inner.consume(read);
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
