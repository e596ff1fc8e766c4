//! Dates and encodings, cell by cell.

use super::encoding::Repair;
use super::*;

fn moment(notation: &Notation, text: &str) -> Result<String, String> {
    let read = CellReader::new(notation.conventions(), Points::Decimal).timestamp(text.as_bytes());
    read.map(|number| date_text(&number.exact()).unwrap()).map_err(|bad| bad.complaint)
}

#[test]
fn one_moment_in_the_spellings_of_many_programs() {
    let spellings = [
        "2024-03-04T10:00:00Z",
        "2024-03-04 11:00:00+01",
        "2024-03-04 11:00:00.0000000 +01:00",
        "2024-03-04T11:00:00+01:00[Europe/Berlin]",
        "2024-03-04 10:00:00 UTC",
        "2024-03-04 10:00:00,000",
        "2024-03-04-10.00.00.000000",
        "2024-03-04/10:00:00",
        "2024/03/04 10:00",
        "2024-3-4 10:00",
        "2024-Mar-04 10:00:00",
        "20240304 10:00:00",
        "20240304T100000Z",
        "2024-03-04 11:00:00 +0100 CET",
        "2024-03-04 14:00:00 +0400 +04",
        "2024-03-04 10:00:00 +0000 UTC m=+0.000012",
        "2024-03-04 11:00:00 GMT+1",
        "2024-03-04 15:30:00 UTC+05:30",
        "2024-03-04 11:00 (CET)",
        "Mon, 4 Mar 2024 11:00:00 +0100 (CET)",
        "Mon, 04 Mar 2024 10:00:00 GMT",
        "Mon, 04 Mar 2024 04:00:00 CST",
        "4 Mar 2024 05:00 EST",
        "Monday, 04-Mar-24 10:00:00 GMT",
        "Mon Mar  4 10:00:00 2024",
        "Mon Mar 04 11:00:00 CET 2024",
        "Mon Mar 04 11:00:00 +0100 2024",
        "Mon Mar 4 11:00:00 2024 +0100",
        "Mon Mar 04 2024 11:00:00 GMT+0100 (Central European Standard Time)",
        "[04/Mar/2024:11:00:00 +0100]",
        "[Mon Mar 04 10:00:00.000000 2024]",
        "Mar 4, 2024, 10:00:00\u{202f}AM",
        "Mar  4 2024 10:00AM",
        "Mar 4 2024 10:00:00:000AM",
        "March 4th, 2024 at 2:00 a.m. PST",
        "Mar 4, 2024 @ 10:00:00.000",
        "04-MAR-2024 11.00.00.000000 AM +01:00",
        "4. March 2024 10:00",
        "04.03.2024 10:00",
        "Mon 03/04/2024 10 AM",
    ];
    for text in spellings {
        assert_eq!(moment(&Notation::new(), text).as_deref(), Ok("2024-03-04T10:00:00Z"), "{text}");
    }
}

#[test]
fn the_ends_of_a_day() {
    for (text, wanted) in [
        ("2024-02-29T24:00:00Z", "2024-03-01T00:00:00Z"),
        ("31.12.2023 24:00", "2024-01-01T00:00:00Z"),
        ("Mar 4 2024 12:00 AM", "2024-03-04T00:00:00Z"),
        ("Mar 4 2024 12:30 PM", "2024-03-04T12:30:00Z"),
        ("4 Sept 2024 23:59:59.5", "2024-09-04T23:59:59.5Z"),
    ] {
        assert_eq!(moment(&Notation::new(), text).as_deref(), Ok(wanted), "{text}");
    }
}

#[test]
fn what_has_two_readings_names_its_option() {
    let plain = Notation::new;
    for (text, option, notation, wanted) in [
        ("03/04/2024", "--date-order", plain().date_order(DateOrder::Mdy), "2024-03-04T00:00:00Z"),
        ("04-Mar-24", "--date-order", plain().date_order(DateOrder::Dmy), "2024-03-04T00:00:00Z"),
        ("24-Mar-04", "--date-order", plain().date_order(DateOrder::Ymd), "2024-03-04T00:00:00Z"),
        ("Mar  4 10:00:00", "--year", plain().year(2024), "2024-03-04T10:00:00Z"),
        (
            "Mon Mar 04 18:00:00 CST 2024",
            "--zone-offset",
            plain().zone_offset("+08:00").unwrap(),
            "2024-03-04T10:00:00Z",
        ),
        ("45355.3333333333", "--time-unit", plain().time_unit(TimeUnit::SpreadsheetDays), "2024-03-04T08:00:00Z"),
    ] {
        assert!(moment(&plain(), text).unwrap_err().contains(option), "{text}");
        assert_eq!(moment(&notation, text).as_deref(), Ok(wanted), "{text}");
    }
}

#[test]
fn a_given_format_reads_its_dates() {
    for (format, text) in [
        ("%d.%m.%Y %Hh%M", "04.03.2024 10h00"),
        ("%Y%m%d%H%M%S", "20240304100000"),
        ("%Y%m%d%H%M%S%3f", "20240304100000000"),
        ("%y%m%d %I%p", "240304 10AM"),
        ("%Y年%m月%d日 %H時", "2024年3月4日 10時"),
        ("%Y/%j %T%.f", "2024/064 10:00:00.000"),
        ("%G-W%V-%u %R", "2024-W10-1 10:00"),
        ("%m%d %R", "0304 10:00"),
        ("%d%b%Y:%T %Z", "04MAR2024:11:00:00 CET"),
        ("%d%b%Y:%T%z", "04Mar2024:11:00:00+01:00"),
        ("%d%b%Y:%T%z", "04Mar2024:10:00:00Z"),
        ("%z %D %R", "-0500 03/04/24 05:00"),
        ("%D %R %%z", "03/04/24 10:00 %z"),
        ("%Y-%m-%d %H:%M", "2024-03-04 10:00"),
        ("%d/%m/%Y", "2024-03-04T11:00+01:00"),
    ] {
        let notation =
            Notation::new().year(2024).date_format(format).unwrap_or_else(|error| panic!("{format}: {error}"));
        assert_eq!(moment(&notation, text).as_deref(), Ok("2024-03-04T10:00:00Z"), "{format}");
    }
}

#[test]
fn a_given_format_guesses_nothing() {
    for (format, text, option) in [
        ("%d/%m/%Y", "03/25/2024", "--date-format"),
        ("%d/%m/%Y", "04/03/24", "--date-format"),
        ("%d/%m/%Y", "30/02/2024", "--date-format"),
        ("%d/%m/%Y", "04/03/2024 10:00", "--date-format"),
        ("%a %d/%m/%Y", "Tue 04/03/2024", "--date-format"),
        ("%Y%m%d", "2024111", "--date-format"),
        ("%d%m%Y", "1012024", "--date-format"),
        ("%d/%m", "04/03", "--year"),
        ("%D %R %Z", "03/04/24 10:00 CST", "--zone-offset"),
        ("%D %R %Q", "03/04/24 10:00 Europe/Rome", "--zone-offset"),
    ] {
        let notation = Notation::new().date_format(format).unwrap_or_else(|error| panic!("{format}: {error}"));
        assert!(moment(&notation, text).unwrap_err().contains(option), "{format}: {text}");
    }
}

#[test]
fn a_format_that_would_misread_dates_is_refused() {
    for (format, cause) in [
        ("", "does not give a day"),
        ("dd.MM.yyyy", "does not give a day"),
        ("%Y-%m", "does not give a day"),
        ("%Y-%M-%d", "leaves out the hour"),
        ("%F %I:%M", "AM or PM"),
        ("%F %", "cannot be used"),
        ("%F %J", "cannot be used"),
        ("%s", "--time-unit"),
        ("%Y-%d-%m", "ISO 8601"),
        ("%Y-%-d-%-m %T%z", "ISO 8601"),
        ("%FT%T+01:00", "ISO 8601"),
    ] {
        let error = Notation::new().date_format(format).unwrap_err().to_string();
        assert!(error.contains(cause), "{format}: {error}");
    }
}

#[test]
fn what_is_no_date_is_refused() {
    for text in [
        "2024-02-30",
        "2024-03-04 24:00:01",
        "2024-03-04 13:00 PM",
        "2024-03-04 10:61",
        "4 Mar 2024 10",
        "2024-03-04-05",
        "2024-03-04 10:00 soon",
        "2024-03-04 10:00 (approximately)",
        "2024-03-04 10:00 +01:00 +02:00",
        "Tue, 4 Mar 2024 10:00:00 GMT",
        "March 2024",
        "1.234.567",
    ] {
        assert!(moment(&Notation::new(), text).is_err(), "{text}");
    }
}

#[test]
fn a_log_without_years_crosses_into_the_next() {
    let mut reader = CellReader::new(Notation::new().year(2023).conventions(), Points::Decimal);
    let years = ["Dec 31 23:59:59", "Jan  1 00:00:00", "Dec 31 23:59:58", "Feb 29 10:00:00"]
        .map(|text| date_text(&reader.timestamp(text.as_bytes()).unwrap().exact()).unwrap()[..4].to_string());
    assert_eq!(years, ["2023", "2024", "2023", "2024"]);
}

#[test]
fn decoding_does_not_depend_on_where_a_chunk_ends() {
    let utf8 = "a,zoë\n\u{feff}b,€\n".as_bytes();
    let mixed = b"K\xe4se;CAF\xc9\xa0\nK\xc3\xa4se;caf\xe9";
    for (bytes, wanted) in [(utf8, "a,zoë\nb,€\n"), (mixed, "Käse;CAFÉ\u{a0}\nKäse;café")] {
        for cut in 1..bytes.len() {
            let mut repair = Repair::default();
            let chunks = [&bytes[..cut], &bytes[cut..], &[]].map(|chunk| repair.chunk(chunk).unwrap_or(chunk.into()));
            assert_eq!(String::from_utf8(chunks.concat()).unwrap(), wanted, "cut at {cut}");
        }
    }
}

#[test]
fn the_fast_path_for_iso_dates_agrees_with_the_calendar() {
    for day in (-200_000..200_000).step_by(7) {
        let moment = jiff::Timestamp::new(86_400 * day + 3723, 0).unwrap() + jiff::SignedDuration::from_millis(250);
        let text = moment.display_with_offset(jiff::tz::offset(-5)).to_string();
        assert_eq!(iso_moment(text.as_bytes()), Some((86_400 * day + 3723, 250_000_000)), "{text}");
    }
    assert_eq!(iso_moment(b"2023-02-29T00:00:00Z"), None);
}

/// Random text from a few pieces.
fn text_of(choices: &[u8], pieces: &[&str]) -> String {
    choices.iter().map(|&choice| pieces[usize::from(choice) % pieces.len()]).collect()
}

#[test]
fn the_scanner_splits_rows_as_the_parser_does() {
    crate::testing::for_random_bytes(3000, |choices| {
        let plain = ["a,b\n", "a,\"b,c\"\n", "\"\",long enough to cross the end of a block\r\n", ",\n"].repeat(12);
        let text = text_of(
            &choices.0[..choices.0.len().min(40)],
            &[&plain[..], &["\"", ",", "\n", "\r", " ", "x", "\\"]].concat(),
        );
        let mut ends = Vec::new();
        let (rows, is_stopped) = super::scan::field_ends(text.as_bytes(), b',', 2, 0, &mut ends);
        let mut parser = csv_core::Reader::new();
        let mut rest = text.as_bytes();
        let mut start = 0;
        let mut ours = super::fields::RowSplitter::new(b',', 2, false);
        for row in ends.chunks(2) {
            let (mut fields, mut field_ends) = ([0; 200], [0; 8]);
            let (_, read, _, count) = parser.read_record(rest, &mut fields, &mut field_ends);
            rest = &rest[read..];
            assert_eq!(count, 2, "{text:?}");
            ours.start_row();
            let line = &text.as_bytes()[start..row[1] as usize];
            ours.row.extend(line.strip_suffix(b"\r").unwrap_or(line));
            assert!(ours.split() && ours.len() == 2, "{text:?}");
            for (at, &end) in row.iter().enumerate() {
                let cell = &text.as_bytes()[std::mem::replace(&mut start, end as usize + 1)..end as usize];
                let field = &fields[at.checked_sub(1).map_or(0, |before| field_ends[before])..field_ends[at]];
                assert_eq!(super::grid::unquoted(cell), trim(field), "{text:?}");
                assert_eq!(ours.get(at), trim(field), "{text:?}");
            }
        }
        assert!(ends.len() == 2 * rows && (is_stopped || !text[start..].contains('\n')), "{text:?}");
    });
}

#[test]
fn a_flat_json_value_is_what_the_parser_reads() {
    crate::testing::for_enough_random_bytes(5000, 5, |choices| {
        let pieces =
            ["\"", "-", "0", "17", ".", "e", "E+", "true", "null", "\\", "\t", "é", " ", "long enough for a word"];
        let length = choices.0.first().map_or(0, |length| 1 + usize::from(length % 6)).min(choices.0.len());
        let text = text_of(&choices.0[choices.0.len() - length..], &pieces) + "}\n";
        let value =
            super::flat_json::value(text.as_bytes()).filter(|(_, rest)| super::flat_json::after_line(rest).is_some());
        if let Some((cell, _)) = value {
            let raw: &serde_json::value::RawValue =
                serde_json::from_str(&text[..text.len() - 2]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
            let wanted =
                serde_json::from_str::<Option<String>>(raw.get()).map_or(raw.get().into(), Option::unwrap_or_default);
            assert_eq!(cell, trim(wanted.as_bytes()), "{text:?}");
        }
        value.is_some()
    });
}
