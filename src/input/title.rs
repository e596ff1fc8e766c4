//! Whether a row that would do as the header is only a title or a comment above it.
//!
//! ```text
//! Region,north         names the column `region`, but a wider header follows
//! order,region,total
//! ```
//!
//! All rows above the header are dropped. So an event must not be mistaken for a better header, and each rule here asks
//! for more than a resemblance.

use super::cell::is_missing;
use super::columns::{ACTIVITY_TITLES, CASE_TITLES, TIME_TITLES, same_name, squeezed};
use super::comments::starts_like_comment;
use super::header::{Candidate, HeaderFit, LONGEST_TITLE, Quotes, split, without_padding};

/// So many rows under a possible header show what its columns hold.
const ROWS_SAMPLED: usize = 10;

/// A row that is not blank.
struct LeadingRow<'a> {
    text: &'a [u8],
    follows_blank: bool,
    as_header: Candidate,
}

/// `text` is the row that `candidate` was split from, and `following` is what has arrived after it.
pub fn is_title(
    text: &[u8],
    candidate: &Candidate,
    following: &[u8],
    given: Option<u8>,
    fit: &dyn Fn(&[String]) -> HeaderFit,
) -> bool {
    let rows = rows_of(following, given, fit);
    // Where no column is asked for by name, as by `inspect`, only the shape of the rows can tell.
    let is_named = candidate.fit.matches > 0;
    let names_as_much = |row: &LeadingRow| row.as_header.fit >= candidate.fit && row.as_header.fit.matches > 0;
    if text[0] == b'#' && rows.first().is_some_and(names_as_much) {
        return true;
    }
    // NumPy writes its header as a comment, and numbers under it.
    let heads_numbers =
        |row: &LeadingRow| has_values(&row.as_header.titles) && row.as_header.titles.len() == candidate.titles.len();
    if starts_like_comment(text) && !is_named && rows.first().is_some_and(|row| !heads_numbers(row)) {
        return true;
    }
    // Under `user,cmd`, the row `ann,cat log | user | wc` is an event, however wide another separator would make it.
    let is_event = |row: &LeadingRow| {
        candidate.filled() > 1
            && row.as_header.separator != candidate.separator
            && split(row.text, candidate.separator).len() == candidate.titles.len()
    };
    // Where two exports were joined, the second header has the names of the first, and events lie between them.
    let repeats_names = |row: &LeadingRow| {
        let is_repeated =
            |title: &String| title.is_empty() || row.as_header.titles.iter().any(|other| same_name(title, other));
        candidate.filled() > 1 && candidate.titles.iter().all(is_repeated)
    };
    let width = without_padding(&candidate.titles).len();
    let mut has_seen_wider = false;
    let mut has_seen_blank = false;
    for (at, row) in rows.iter().enumerate().take(LONGEST_TITLE).filter(|(_, row)| !is_event(row)) {
        let header = &row.as_header;
        let below = &rows[at + 1..rows.len().min(at + 1 + ROWS_SAMPLED)];
        if at > 0 && repeats_names(row) {
            return false;
        }
        let is_wider = header.filled() > candidate.filled();
        let is_first_wider = is_wider && !std::mem::replace(&mut has_seen_wider, true);
        if is_first_wider && names_as_much(row) {
            return true;
        } else if has_values(&header.titles) || below.is_empty() {
            has_seen_blank |= row.follows_blank;
            continue;
        }
        if !is_named && is_wider && without_padding(&header.titles).len() > width {
            let is_too_wide = |other: &&LeadingRow| split(other.text, header.separator).len() > candidate.titles.len();
            if 2 * below.iter().filter(is_too_wide).count() > below.len()
                || heads_values(header, below)
                || known_titles(header) > 0 && known_titles(candidate) == 0
            {
                return true;
            }
        }
        // A title that is as wide as the header is set off by the first blank row, and the events are not.
        let is_first_gap = row.follows_blank && !std::mem::replace(&mut has_seen_blank, true);
        if is_first_gap
            && !below[0].follows_blank
            && header.filled() >= candidate.filled()
            && header.titles[0] != candidate.titles[0]
        {
            let is_header = match is_named {
                true => names_as_much(row) && (at == 0 || heads_values(header, below)),
                // A blank row may also lie between events, so one number or one such word is too little.
                false => {
                    below.len() > 1 && heads_values(header, below) || known_titles(header) > known_titles(candidate) + 1
                }
            };
            if is_header {
                return true;
            }
        }
    }
    false
}

/// The first rows of a text that starts with the end of a line. Comments are left out.
fn rows_of<'a>(text: &'a [u8], given: Option<u8>, fit: &dyn Fn(&[String]) -> HeaderFit) -> Vec<LeadingRow<'a>> {
    let mut quotes = Quotes::default();
    let mut rows = Vec::new();
    let mut line_ends = 0;
    let mut was_return = false;
    for line in text.split_inclusive(|&byte| quotes.ends_row(byte)) {
        let text = line.strip_suffix(b"\n").or(line.strip_suffix(b"\r")).unwrap_or(line);
        let is_same_end = std::mem::replace(&mut was_return, line.ends_with(b"\r")) && line == b"\n";
        if is_same_end || starts_like_comment(text) {
            continue;
        }
        let as_header = Candidate::new(text, given, fit);
        if as_header.filled() == 0 {
            line_ends += 1;
            continue;
        }
        rows.push(LeadingRow { text, follows_blank: std::mem::replace(&mut line_ends, 1) > 1, as_header });
        if rows.len() == LONGEST_TITLE + ROWS_SAMPLED {
            break;
        }
    }
    rows
}

/// Whether a cell is a number or a date, or stands for a missing one.
fn is_value(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+']).starts_with(|first: char| first.is_ascii_digit()) || is_missing(cell.as_bytes())
}

fn has_values(cells: &[String]) -> bool {
    cells.iter().any(|cell| is_value(cell))
}

/// Whether some word of a row has nothing but numbers or dates below it.
fn heads_values(header: &Candidate, below: &[LeadingRow]) -> bool {
    let below = Vec::from_iter(below.iter().map(|row| split(row.text, header.separator)));
    let holds_values = |at: usize| below.iter().all(|cells| cells.get(at).is_some_and(|cell| is_value(cell)));
    header.titles.iter().enumerate().any(|(at, title)| !title.is_empty() && holds_values(at))
}

/// How many cells of a row are usual titles for a case, an activity or a time.
fn known_titles(header: &Candidate) -> usize {
    let known = || CASE_TITLES.iter().chain(&ACTIVITY_TITLES).chain(&TIME_TITLES);
    header.titles.iter().map(|title| squeezed(title)).filter(|title| known().any(|name| name == title)).count()
}
