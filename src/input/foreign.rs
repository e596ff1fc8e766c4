//! Files that are no log, known by their first bytes, so that the message can say what they are.

/// What a file is, and what to do about it. Text must never match, so a signature of letters alone is not enough.
pub fn foreign_format(head: &[u8]) -> Option<(&'static str, &'static str)> {
    const EXPORT: &str = "give the events as CSV, JSON Lines or Parquet";
    const EXPORT_DATABASE: &str = "give the events as CSV, JSON Lines or Parquet, or if it is an OCEL, convert it in Python \
        with `pm4py.write_ocel2_json(pm4py.read_ocel2_sqlite(\"log.sqlite\"), \"log.json\")`";
    const UNPACK: &str = "unpack it first";
    let is_binary = head.iter().take(64).any(|byte| matches!(byte, 0..=8));
    let has = |at: usize, signature: &[u8]| is_binary && head.get(at..).is_some_and(|rest| rest.starts_with(signature));
    Some(match head {
        [b'P', b'K', 3, 4, ..] => ("a ZIP archive inside another archive", UNPACK),
        [0x1f, 0x8b, ..] => ("gzipped twice", UNPACK),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => ("compressed with zstd", UNPACK),
        [0xfd, b'7', b'z', b'X', ..] => ("compressed with xz", UNPACK),
        [b'B', b'Z', b'h', _, b'1', b'A', ..] => ("compressed with bzip2", UNPACK),
        [0x04, 0x22, 0x4d, 0x18, ..] => ("compressed with LZ4", UNPACK),
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7z archive", UNPACK),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => ("a RAR archive", UNPACK),
        _ if head.get(257..263).is_some_and(|mark| mark.starts_with(b"ustar")) && head[99] == 0 => {
            ("a tar archive", UNPACK)
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => (
            "an Excel workbook or another office document in the old format, or with a password",
            "save it as .xlsx or CSV",
        ),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => ("in UTF-32", "save it in UTF-8"),
        [b'%', b'P', b'D', b'F', b'-', b'0'..=b'9', ..] => ("a PDF document", EXPORT),
        [b'{', b'\\', b'r', b't', b'f', ..] => ("an RTF document", "save it as plain text"),
        [0x89, b'P', b'N', b'G', ..] => ("a picture (PNG)", EXPORT),
        [0xff, 0xd8, 0xff, ..] => ("a picture (JPEG)", EXPORT),
        [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..] => ("a picture (GIF)", EXPORT),
        [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..] => ("a picture (TIFF)", EXPORT),
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => ("a picture (BMP)", EXPORT),
        _ if has(0, b"RIFF") && has(8, b"WEBP") => ("a picture (WebP)", EXPORT),
        _ if has(0, b"\0\0\0") && has(4, b"ftyp") => ("a picture or a video", EXPORT),
        _ if has(0, b"SQLite format 3\0") => ("an SQLite database", EXPORT_DATABASE),
        _ if has(8, b"DUCK") => ("a DuckDB database", EXPORT),
        _ if has(0, b"Obj\x01") => ("an Avro file", EXPORT),
        _ if has(0, b"ORC") => ("an ORC file", EXPORT),
        _ if has(0, b"FEA1") => ("in the first version of Feather", EXPORT),
        _ if has(0, b"PARE") => ("an encrypted Parquet file", "decrypt it first"),
        [0x89, b'H', b'D', b'F', ..] => ("an HDF5 file", EXPORT),
        [0x80, 4 | 5, 0x95, ..] => ("a Python pickle", EXPORT),
        [0x7f, b'E', b'L', b'F', ..] => ("a program", EXPORT),
        _ => return None,
    })
}
