//! Reads exact numbers from cells. A spelling with two readings is refused unless the file or the user settles it.
//!
//! ```text
//! 1,234.5    1234.5     the last mark must be the decimal mark
//! 2,5        2.5        no group of thousands has one digit; this also shows that the file has decimal commas
//! 1,234      1.234 after such a row, and otherwise refused as ambiguous
//! 1.234      1.234, unless the file has decimal commas, or has `;` as its separator and no clear decimal point
//! ```
//!
//! The [`CellReader`] remembers what earlier cells have shown. If it has read a cell such as `1.234` as a decimal, and a
//! decimal comma turns up later, that is an error too, because the earlier value may have been wrong.

use super::cell::{BadCell, CellReader, Points, trim};
use super::notation::DecimalMark;
use crate::limits::DIGITS;
use crate::logic::Rat;
use crate::runtime::Value;

#[derive(Debug)]
pub enum Number {
    Small(Value),
    Large(Rat),
}

impl Number {
    pub fn exact(self) -> Rat {
        match self {
            Number::Small(value) => Rat::ratio(value.numerator.into(), value.denominator.into()),
            Number::Large(exact) => exact,
        }
    }
}

fn not_a_number() -> BadCell {
    BadCell::new("is not a number")
}

/// Whether a mark with these digits around it could be one between thousands.
pub(super) fn could_group(before: &[u8], after: usize) -> bool {
    after == 3 && (1..=3).contains(&before.len()) && before[0] != b'0'
}

impl CellReader {
    #[inline]
    pub fn number(&mut self, cell: &[u8]) -> Result<Number, BadCell> {
        match self.plain_number(cell) {
            Some(value) => Ok(Number::Small(value)),
            None => self.any_number(cell).map(Number::Large),
        }
    }

    /// Digits with at most a sign and a point that needs no thought.
    #[inline(always)]
    pub fn plain_number(&mut self, cell: &[u8]) -> Option<Value> {
        let (sign, digits) = if let [b'-', rest @ ..] = cell { (-1, rest) } else { (1, cell) };
        let mut numerator = 0i64;
        let mut point = None;
        if !(1..=18).contains(&digits.len()) {
            return None;
        }
        for (at, &byte) in digits.iter().enumerate() {
            match byte {
                b'0'..=b'9' => numerator = numerator * 10 + i64::from(byte - b'0'),
                b'.' if point.is_none() && at > 0 => point = Some(at),
                _ => return None,
            }
        }
        let Some(point) = point else { return Some(Value::int(sign * numerator)) };
        let places = digits.len() - point - 1;
        match could_group(&digits[..point], places) {
            _ if self.points == Points::Decimal => {}
            _ if self.conventions.decimal_mark == Some(DecimalMark::Comma) => return None,
            false => self.seen_marks[0] = true,
            true if self.seen_marks[1] || self.points == Points::Doubtful && !self.seen_marks[0] => return None,
            true => self.has_trusted_a_point = true,
        }
        Value::ratio(sign * numerator, 10i64.pow(places as u32))
    }

    /// The one name of all the spellings of a number: `35` for `35.0` and `3.5e1`. A code such as `007` is no number.
    ///
    /// One with two readings is an error: as text it would differ from itself once the file has settled them.
    pub fn number_name(&self, cell: &[u8]) -> Result<Option<String>, BadCell> {
        let digits = cell.strip_prefix(b"-").unwrap_or(cell);
        let is_code = matches!(digits, [b'0', b'0'..=b'9', ..]) || cell.len() > 60 || cell.contains(&b'/');
        // `12e345` is more likely a hash.
        let has_long_exponent = cell.iter().rposition(|byte| b"eE".contains(byte)).is_some_and(|at| {
            !cell.contains(&b'.') && !matches!(cell.get(at + 1), Some(b'+' | b'-')) && cell.len() - at > 2
        });
        if !digits.first().is_some_and(u8::is_ascii_digit) || is_code || has_long_exponent || cell.contains(&b' ') {
            return Ok(None);
        }
        let name = |number: Number| Some(number.exact().to_string()).filter(|name| name.len() <= 60);
        // A name is no evidence of how the file writes numbers, so a copy reads it.
        let as_the_file_writes = match self.clone().number(cell) {
            Err(bad) if bad.is_ambiguous => return Err(bad),
            read => read.ok().and_then(name),
        };
        // A monitor is built on the promise that no cell keeps a spelling such as `1.50`. It does not know the options of
        // the run, so that must also hold where `--decimal comma` makes no number of it.
        Ok(as_the_file_writes.or_else(|| name(CellReader::for_literals().number(cell).ok()?)))
    }

    /// Reads numbers as the names in rules and facts spell them, whatever the log does.
    pub fn for_literals() -> CellReader {
        CellReader::new(super::Conventions::default(), Points::Decimal)
    }

    fn any_number(&mut self, cell: &[u8]) -> Result<Rat, BadCell> {
        let too_long = || BadCell::new(format!("exceeds the limit of {DIGITS} digits for a number"));
        let text = std::str::from_utf8(trim(cell)).map_err(|_| not_a_number())?;
        let (sign, text) = match text.strip_prefix(['-', '−']) {
            Some(rest) => (Rat::MINUS_ONE, rest),
            None => (Rat::ONE, text.strip_prefix('+').unwrap_or(text)),
        };
        if text.split('/').any(|part| part.bytes().filter(u8::is_ascii_digit).count() > DIGITS) {
            return Err(too_long());
        }
        if text.contains('/') {
            return Rat::parse(text)
                .filter(|size| !text.starts_with('-') && !size.is_negative())
                .map(|size| sign * size)
                .ok_or_else(not_a_number);
        }
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let size = exponent.strip_prefix(['-', '+']).unwrap_or(exponent);
        if size.is_empty() || !size.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(not_a_number());
        }
        let (whole, fraction) = self.split_decimal(mantissa, mantissa.len() < text.len())?;
        let digits = Rat::from_digits(&[&whole, fraction].concat()).ok_or_else(not_a_number)?;
        let exponent = exponent
            .parse::<i32>()
            .ok()
            .filter(|power| power.unsigned_abs() as usize <= DIGITS)
            .ok_or_else(too_long)?;
        Ok(sign * digits * Rat::power_of_ten(exponent - fraction.len() as i32))
    }

    /// The digits before and after the decimal mark.
    fn split_decimal<'a>(&mut self, text: &'a str, has_exponent: bool) -> Result<(String, &'a str), BadCell> {
        const MARKS: [char; 2] = ['.', ','];
        let Some(last) = text.rfind(MARKS) else { return Ok((ungrouped(text).ok_or_else(not_a_number)?, "")) };
        let before = &text[..last];
        let after = &text[last + 1..];
        let mark = usize::from(text[last..].starts_with(','));
        let is_unclear = could_group(before.as_bytes(), after.len()) && !has_exponent && !before.contains(MARKS);
        if !after.bytes().all(|byte| byte.is_ascii_digit()) || ungrouped(before).is_none() {
            return Err(not_a_number());
        }
        if self.points == Points::Decimal && mark == 0 && before.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok((before.into(), after));
        }
        let is_decimal = match self.conventions.decimal_mark {
            Some(given) => given as usize == mark,
            None if !is_unclear => !before.contains(MARKS[mark]),
            None if self.seen_marks[1 - mark]
                || !self.seen_marks[mark] && (mark == 1 || self.points == Points::Doubtful) =>
            {
                return Err(BadCell::ambiguous(
                    "is ambiguous: its mark may come before decimals or between thousands; \
                     say which is the decimal mark with `--decimal point` or `--decimal comma`",
                ));
            }
            None => true,
        };
        let (whole, fraction, decimal) = if is_decimal { (before, after, mark) } else { (text, "", 1 - mark) };
        let digits = ungrouped(whole).filter(|_| !whole.contains(MARKS[decimal]));
        let digits = digits.ok_or_else(|| {
            BadCell::new(format!("is not a number with the decimal mark `{}`; see `--decimal`", MARKS[decimal]))
        })?;
        if self.conventions.decimal_mark.is_none() {
            if decimal == 1 && self.has_trusted_a_point {
                return Err(BadCell::new(
                    "has a decimal comma, which makes an earlier number like `1.234` ambiguous; settle it with `--decimal`",
                ));
            }
            self.has_trusted_a_point |= is_unclear && decimal == 0;
            self.seen_marks[decimal] |= !is_unclear;
        }
        Ok((digits, fraction))
    }
}

/// The digits of a whole number that is written plainly or in groups of three.
fn ungrouped(text: &str) -> Option<String> {
    let Some(mark) = text.chars().find(|letter| !letter.is_ascii_digit()) else { return Some(text.into()) };
    let groups: Vec<&str> = text.split(mark).collect();
    let fits = |group: &&str| could_group(groups[0].as_bytes(), group.len());
    let is_grouped =
        matches!(mark, '.' | ',' | ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}') && groups[1..].iter().all(fits);
    Some(groups.concat()).filter(|digits| is_grouped && digits.bytes().all(|byte| byte.is_ascii_digit()))
}
