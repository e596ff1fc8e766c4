//! Splits the many spellings of a moment into their fields, without yet saying which number is the day.
//!
//! All have this shape, where only the date must be there:
//!
//! ```text
//! weekday  date        time         zone, and a year that the date lacks
//! Mon,     4 Mar 2024  11:00:00     +0100 (CET)
//! Mon      Mar 04      11:00:00     CET 2024
//!          3/4/2024,   11:00:00 AM
//! ```
//!
//! A parser that takes a format, such as `jiff`'s, cannot do this job: it would need a format for each combination of
//! these parts, and it would have to choose between the day and the month before the rest of the file has been seen.

use crate::logic::Rat;

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The names that mean one offset everywhere, with their hours. `CST`, `IST`, `BST` and `AST` do not.
#[rustfmt::skip]
const ZONES: [(&str, i32); 27] = [
    ("Z", 0), ("UT", 0), ("UTC", 0), ("GMT", 0), ("WET", 0), ("WEST", 1), ("CET", 1), ("MEZ", 1), ("CEST", 2),
    ("MESZ", 2), ("EET", 2), ("SAST", 2), ("EEST", 3), ("HKT", 8), ("SGT", 8), ("JST", 9), ("KST", 9), ("AEST", 10),
    ("AEDT", 11), ("NZST", 12), ("NZDT", 13), ("EDT", -4), ("EST", -5), ("MDT", -6), ("MST", -7), ("PDT", -7),
    ("PST", -8),
];

/// What RFC 5322 adds to these for the dates of mail.
const MAIL_ZONES: [(&str, i32); 2] = [("CDT", -5), ("CST", -6)];

#[derive(Clone, Copy)]
pub enum DateField {
    Number { value: i16, digits: usize },
    MonthName(i8),
}

pub enum Zone<'a> {
    /// In seconds east of UTC.
    Offset(i32),
    Unknown(&'a str),
}

pub struct DateFields<'a> {
    /// From 0 for Monday.
    pub weekday: Option<i8>,
    /// Three, or two if the year is missing.
    pub date: Vec<DateField>,
    /// What stands between the first two.
    pub mark: char,
    /// Since midnight; a whole day for `24:00:00`.
    pub seconds: Rat,
    pub zone: Zone<'a>,
}

struct Scanner<'a> {
    rest: &'a str,
}

impl<'a> Scanner<'a> {
    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|letter| !test(letter)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(|letter| letter.is_ascii_digit())
    }

    fn word(&mut self) -> &'a str {
        self.take_while(|letter| letter.is_ascii_alphabetic())
    }

    fn spaces(&mut self) {
        self.take_while(char::is_whitespace);
    }

    fn mark(&mut self, marks: &str) -> Option<char> {
        let mark = self.rest.chars().next().filter(|&letter| marks.contains(letter))?;
        self.rest = &self.rest[mark.len_utf8()..];
        Some(mark)
    }

    /// Takes nothing if `read` fails.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.rest;
        let result = read(self);
        if result.is_none() {
            self.rest = before;
        }
        result
    }

    /// The place of a name that is written in full, or cut to three letters or more.
    fn name_among(&mut self, names: &[&str]) -> Option<i8> {
        self.attempt(|scanner| {
            let word = Some(scanner.word().to_ascii_lowercase()).filter(|word| word.len() >= 3)?;
            names.iter().position(|name| name.starts_with(&word)).map(|at| at as i8)
        })
    }

    fn keyword(&mut self, words: &[&str]) -> bool {
        let find = |scanner: &mut Self| {
            let found = scanner.word();
            words.iter().position(|word| word.eq_ignore_ascii_case(found))
        };
        self.attempt(find).is_some()
    }

    fn two_digits(&mut self, most: i64) -> Option<i64> {
        Some(self.digits()).filter(|digits| digits.len() == 2)?.parse().ok().filter(|&value| value <= most)
    }

    fn field(&mut self) -> Option<DateField> {
        if let Some(month) = self.name_among(&MONTHS) {
            return Some(DateField::MonthName(month + 1));
        }
        let digits = Some(self.digits()).filter(|digits| matches!(digits.len(), 1 | 2 | 4))?;
        self.keyword(&["st", "nd", "rd", "th"]);
        Some(DateField::Number { value: digits.parse().ok()?, digits: digits.len() })
    }

    fn date(&mut self) -> Option<(Vec<DateField>, char)> {
        // `20240304` alone is a bare number.
        let compact =
            |scanner: &mut Self| Some(scanner.digits()).filter(|all| all.len() == 8 && !scanner.rest.is_empty());
        if let Some(all) = self.attempt(compact) {
            let field = |digits: &str| Some(DateField::Number { value: digits.parse().ok()?, digits: digits.len() });
            return Some((vec![field(&all[..4])?, field(&all[4..6])?, field(&all[6..])?], '-'));
        }
        let mut fields = vec![self.field()?];
        let mut marks = Vec::new();
        while fields.len() < 3 {
            let next = self.attempt(|scanner| {
                let mark = scanner.take_while(|letter| letter.is_whitespace() || "-/.,".contains(letter));
                let field = scanner.field()?;
                // In `Mar 4 11:00` the hour is no year, but in `4/Mar/2024:11:00` the year is no hour.
                let is_hour = scanner.rest.starts_with(':') && matches!(field, DateField::Number { digits: ..=2, .. });
                (!is_hour).then_some((mark, field))
            });
            let Some((mark, field)) = next else { break };
            marks.push(mark.trim_end());
            fields.push(field);
        }
        // Without a month's name, only the same mark twice tells a date from a number.
        let has_name = fields.iter().any(|field| matches!(field, DateField::MonthName(_)));
        let is_date = matches!(marks[..], [first @ ("-" | "/" | "."), second] if first == second);
        (is_date || has_name && fields.len() > 1).then(|| (fields, marks[0].chars().next().unwrap_or(' ')))
    }

    /// The seconds since midnight.
    fn time(&mut self) -> Option<Rat> {
        // DB2 writes `2024-03-04-11.00.00`, but `2024-03-04-05:00` is a date and a zone.
        let marks = if self.mark("-").is_some() { "." } else { ":." };
        if marks != "." {
            let gap = self.take_while(|letter| letter.is_whitespace() || ",T/:_@".contains(letter));
            if gap.is_empty() {
                return None;
            }
            self.keyword(&["at"]);
            self.mark("-");
            self.spaces();
        }
        let mut hour: i64 = Some(self.digits()).filter(|digits| digits.len() <= 2)?.parse().ok()?;
        let mut second = 0;
        let mut fraction = "0";
        let mark = self.mark(marks);
        let minute = if mark.is_some() { self.two_digits(59)? } else { 0 };
        if mark.is_some_and(|mark| self.mark(mark.encode_utf8(&mut [0; 4])).is_some()) {
            // Seconds since 1970 leave out leap seconds.
            second = self.two_digits(60)?.min(59);
            if let Some(point) =
                self.attempt(|scanner| scanner.mark(".,:").filter(|_| scanner.rest.starts_with(char::is_numeric)))
            {
                // After a colon come milliseconds, which are a fraction only if there are three digits.
                fraction = Some(self.digits()).filter(|digits| point != ':' || digits.len() == 3)?;
            }
        }
        match self.attempt(Self::half_of_day) {
            Some(start) if (1..=12).contains(&hour) => hour = hour % 12 + start,
            None if mark.is_some() => {}
            _ => return None,
        }
        let fraction = Rat::from_digits(fraction)? * Rat::power_of_ten(-(fraction.len() as i32));
        Some(Rat::int(3600 * hour + 60 * minute + second) + fraction).filter(|seconds| *seconds <= Rat::int(86_400))
    }

    /// The hour at which `AM` or `p.m.` starts.
    fn half_of_day(&mut self) -> Option<i64> {
        self.spaces();
        match self.take_while(|letter| letter.is_ascii_alphabetic() || letter == '.').to_ascii_lowercase().as_str() {
            "am" | "a.m." => Some(0),
            "pm" | "p.m." => Some(12),
            _ => None,
        }
    }

    /// `+1`, `+01`, `+0100` or `+01:00`, in seconds.
    fn offset(&mut self) -> Option<i32> {
        let sign = if self.mark("+-−")? == '+' { 1 } else { -1 };
        let digits = self.digits();
        let (hours, minutes): (i64, i64) = match digits.len() {
            1 | 2 if self.mark(":").is_some() => (digits.parse().ok()?, self.two_digits(59)?),
            1 | 2 => (digits.parse().ok()?, 0),
            4 => (digits[..2].parse().ok()?, digits[2..].parse().ok()?),
            _ => return None,
        };
        (hours <= 25 && minutes < 60).then_some((sign * (3600 * hours + 60 * minutes)) as i32)
    }

    /// An offset, a name, or both. The offset counts; Go repeats it where a zone has no name.
    fn zone(&mut self, is_mail: bool) -> Option<Zone<'a>> {
        let name = |scanner: &mut Self| {
            scanner.spaces();
            let name = scanner.take_while(|letter| letter.is_ascii_alphabetic() || "/_".contains(letter));
            let is_short = name.len() <= 5 && name.bytes().all(|letter| letter.is_ascii_uppercase());
            Some(name).filter(|&name| {
                is_short && name.ends_with(['T', 'Z', 'C', 'K', 'B', 'A']) || name == "z" || name.contains('/')
            })
        };
        let offset = |scanner: &mut Self| {
            scanner.spaces();
            scanner.offset()
        };
        let first_name = self.attempt(name);
        if matches!(first_name, None | Some("GMT" | "UTC" | "UT"))
            && let Some(seconds) = self.attempt(offset)
        {
            if self.attempt(name).is_none() {
                self.attempt(|scanner| offset(scanner).filter(|&again| again == seconds));
            }
            return Some(Zone::Offset(seconds));
        }
        let name = first_name?;
        let mut known = ZONES.iter().chain(MAIL_ZONES.iter().filter(|_| is_mail));
        let hours = known.find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, hours)| hours);
        Some(hours.map_or(Zone::Unknown(name), |hours| Zone::Offset(3600 * hours)))
    }
}

/// `None` if the text has not the shape of a date.
pub fn split(text: &str) -> Option<DateFields<'_>> {
    // Digits alone are never a date, and a column of counts since 1970 should not pay for the scanner.
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    // Web servers put it in brackets, Go adds a second clock, and mail and JavaScript add the zone's long name.
    let text = text.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(text);
    let text = text.split_once(" m=").map_or(text, |(moment, _)| moment);
    let (text, comment) = text.strip_suffix(')').and_then(|rest| rest.split_once('(')).unwrap_or((text, ""));
    let mut scanner = Scanner { rest: text.trim_end() };
    let weekday = scanner.name_among(&WEEKDAYS);
    let is_mail = weekday.is_some() && scanner.rest.starts_with(',');
    scanner.take_while(|letter| weekday.is_some() && (letter.is_whitespace() || ".,".contains(letter)));
    let (mut date, mark) = scanner.date()?;
    let time = scanner.attempt(Scanner::time);
    let mut zone = scanner.attempt(|scanner| scanner.zone(is_mail));
    if date.len() == 2 && !scanner.rest.is_empty() {
        scanner.spaces();
        date.push(scanner.field().filter(|year| matches!(year, DateField::Number { digits: 4, .. }))?);
        zone = zone.or_else(|| scanner.attempt(|scanner| scanner.zone(is_mail)));
    }
    if zone.is_none() && !comment.is_empty() {
        let mut inner = Scanner { rest: comment };
        zone = Some(inner.zone(is_mail).filter(|_| inner.rest.is_empty())?);
    }
    // A date with a number after it, as in `2024-03-04-05`, is more likely some code.
    let is_whole =
        scanner.rest.is_empty() && (time.is_some() || date.len() == 3 && matches!(zone, None | Some(Zone::Offset(0))));
    is_whole.then(|| DateFields {
        weekday,
        date,
        mark,
        seconds: time.unwrap_or(Rat::ZERO),
        zone: zone.unwrap_or(Zone::Offset(0)),
    })
}

/// `+08:00` and the like, in seconds.
pub fn parse_offset(text: &str) -> Option<i32> {
    let mut scanner = Scanner { rest: text };
    scanner.offset().filter(|_| scanner.rest.is_empty())
}

/// An offset such as `+08:00`, or the name of a zone.
pub fn parse_zone(text: &str) -> Option<Zone<'_>> {
    let mut scanner = Scanner { rest: text };
    scanner.zone(false).filter(|_| scanner.rest.is_empty())
}
