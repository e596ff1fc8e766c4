//! Saves parsing a timestamp in ISO 8601 that differs from the last one only in its time of day, as most do.
//!
//! In `2024-03-04T11:00:07.250+01:00` it compares the day and the zone with those of the last cell that was parsed, and reads
//! only `11:00:07.250`. Where a cell differs in its length or in the place of its zone, it is parsed in full.

use super::number_values::{digits, word_at};

/// Where the seconds of a timestamp end.
const END_OF_SECONDS: usize = "2024-03-04T11:00:07".len();
/// More decimals are mostly zeros, which the parser leaves out so that the numbers stay small.
const MOST_PLACES: usize = 6;

#[derive(Default)]
pub struct Day {
    /// That of the last cell that was parsed, or 0 if there is none.
    length: usize,
    /// How many decimals its seconds have, and where its zone starts.
    places: usize,
    zone: usize,
    /// See [`Day::around`].
    around: [u64; 3],
    midnight: i64,
}

/// The seconds in `hh:mm:ss`.
#[inline(always)]
fn time_of_day(word: u64) -> Option<i64> {
    let values = word ^ u64::from_le_bytes(*b"00:00:00");
    // The sum carries into a byte's highest bit where a digit is too large, or a colon is none.
    let is_valid = (values.wrapping_add(0x767a_7f76_7a7f_767d) | values) & 0x8080_8080_8080_8080 == 0;
    let pairs = values.wrapping_mul(10) + (values >> 8);
    let [hours, minutes, seconds] = [0, 24, 48].map(|shift| (pairs >> shift & 0xff) as i64);
    (is_valid && hours < 24).then_some(3600 * hours + 60 * minutes + seconds)
}

impl Day {
    /// Bytes 0 to 7 and 3 to 10 of a cell, and its zone, which has at most six.
    #[inline(always)]
    fn around(&self, text: &[u8], start: usize) -> [u64; 3] {
        let zone = word_at(text, start + self.zone) & !(u64::MAX << (8 * (self.length - self.zone)));
        [word_at(text, start), word_at(text, start + 3), zone]
    }

    /// `cell` is a part of `text`, and [`iso_moment`](super::iso_moment) has given these whole seconds for it.
    pub fn remember(&mut self, text: &[u8], cell: &[u8], seconds: i64) {
        let start = cell.as_ptr().addr() - text.as_ptr().addr();
        let decimals = cell[END_OF_SECONDS..].strip_prefix(b".").unwrap_or_default();
        let places = decimals.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if let Some(time) = time_of_day(word_at(text, start + 11)).filter(|_| places <= MOST_PLACES) {
            let zone = END_OF_SECONDS + places + usize::from(places > 0);
            *self = Day { length: cell.len(), places, zone, around: [0; 3], midnight: seconds - time };
            self.around = self.around(text, start);
        }
    }

    /// The cell from `start` to `end` as a count of units, and how many decimals those have. `None` if it must be parsed.
    #[inline(always)]
    pub fn moment(&self, text: &[u8], start: usize, end: usize) -> Option<(i64, usize)> {
        // Comparing the arrays with `==` would write them to memory first.
        let differences = |found: [u64; 3]| (0..3).fold(0, |bits, at| bits | found[at] ^ self.around[at]);
        let is_same_day = self.length > 0 && end - start == self.length && differences(self.around(text, start)) == 0;
        let seconds = self.midnight + time_of_day(word_at(text, start + 11)).filter(|_| is_same_day)?;
        if self.places == 0 {
            return Some((seconds, 0));
        }
        let rest = Some(word_at(text, start + END_OF_SECONDS)).filter(|&rest| rest as u8 == b'.')?;
        Some(match digits(rest >> 8, self.places)? {
            0 => (seconds, 0),
            fraction => {
                (seconds * [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000][self.places] + fraction, self.places)
            }
        })
    }
}

#[test]
fn a_day_gives_what_the_parser_gives() {
    let mut cells = Vec::new();
    for start in [
        "2024-03-04T11:00:07",
        "2024-03-04T23:59:59",
        "2024-03-04T24:00:07",
        "2024-03-05T11:00:07",
        "1969-03-04 00:00:00",
    ] {
        for fraction in ["", ".5", ".000", ".250", ",250", ".25x", ".123456", ".123456789", ".12345"] {
            cells.extend(["", "Z", "+01:00", "-01:00", "0"].map(|zone| format!("{start}{fraction}{zone}")));
        }
    }
    let mut shortcuts = 0;
    for (first, second) in cells.iter().flat_map(|first| cells.iter().map(move |second| (first, second))) {
        let Some((seconds, _)) = super::iso_moment(first.as_bytes()) else { continue };
        let text = format!("{first},{second},{:32}", "").into_bytes();
        let mut day = Day::default();
        day.remember(&text, &text[..first.len()], seconds);
        if let Some((units, places)) = day.moment(&text, first.len() + 1, first.len() + 1 + second.len()) {
            let unit = 10i64.pow(places as u32);
            let found = (units.div_euclid(unit), units.rem_euclid(unit) * (1_000_000_000 / unit));
            assert_eq!(Some(found), super::iso_moment(second.as_bytes()), "{second} after {first}");
            shortcuts += 1;
        }
    }
    assert!(shortcuts > 200, "{shortcuts}");
}
