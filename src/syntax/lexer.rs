//! Text to tokens.

use super::dates::ADVICE_ON_DATES;
use crate::error::{Result, Source, Span};
use crate::limits::DIGITS;
use crate::logic::Rat;

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind<'a> {
    Word(&'a str),
    /// Punctuation, in its first spelling.
    Sign(&'static str),
    Number {
        value: Rat,
        is_int: bool,
        /// Whether it has a unit of time.
        is_duration: bool,
    },
    Text(String),
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind<'a>,
    pub span: Span,
    pub line: u32,
}

/// Each spelling and what it stands for, longer ones first.
#[rustfmt::skip]
const SIGNS: &[(&str, &str)] = &[
    ("(", "("), (")", ")"), (",", ","), ("X[!]", "X[!]"), ("<->", "<->"), ("->", "->"), ("<=", "<="), (">=", ">="),
    ("!=", "!="), ("==", "="), ("&&", "&"), ("||", "|"), ("&", "&"), ("|", "|"), ("!", "!"), ("~", "!"), ("=", "="),
    ("<", "<"), (">", ">"), ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("{", "{"), ("}", "}"), (":", ":"),
    (".", "."), ("¬", "!"), ("∧", "&"), ("∨", "|"), ("→", "->"), ("↔", "<->"), ("≤", "<="), ("≥", ">="), ("≠", "!="),
    ("−", "-"), ("[", "["), ("]", "]"),
];

const SECONDS: [(&str, i128, i128); 5] =
    [("ms", 1, 1000), ("s", 1, 1), ("min", 60, 1), ("h", 3600, 1), ("d", 86400, 1)];

pub fn is_word_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

fn length_while(text: &str, test: impl Fn(char) -> bool) -> usize {
    text.find(|letter| !test(letter)).unwrap_or(text.len())
}

/// The tokens of a text, the last of them `End`.
pub fn tokens(source: Source<'_>) -> Result<Vec<Token<'_>>> {
    let mut found = Vec::<Token>::new();
    let mut at = 0;
    let mut line = 1;
    while let Some(first) = source.text[at..].chars().next() {
        let rest = &source.text[at..];
        let (kind, length) = if first.is_whitespace() || first == '\u{feff}' {
            line += u32::from(first == '\n');
            (None, first.len_utf8())
        } else if first == '#' {
            (None, rest.find(['\n', '\r']).unwrap_or(rest.len()))
        } else if first == '"' {
            let (text, length) = string(source, at)?;
            (Some(TokenKind::Text(text)), length)
        } else if first.is_ascii_digit() {
            let (kind, length) = number(source, at)?;
            (Some(kind), length)
        } else if let Some((spelling, sign)) = SIGNS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
            (Some(TokenKind::Sign(sign)), spelling.len())
        } else if is_word_letter(first) {
            let length = length_while(rest, is_word_letter);
            (Some(TokenKind::Word(&rest[..length])), length)
        } else {
            let advice = match first {
                '“' | '”' | '„' | '\'' | '‘' | '’' => "write text between straight double quotes: \"text\"",
                ';' => "declarations need no separator",
                '%' => "write `mod` for a remainder, and `#` for a comment",
                _ => "remove it, or put it in a quoted name",
            };
            return Err(source.error(&(at..at + first.len_utf8()), format!("unexpected character `{first}`"), advice));
        };
        found.extend(kind.map(|kind| Token { kind, span: at..at + length, line }));
        at += length;
    }
    let (end, line) = found.last().map_or((0, 1), |last| (last.span.end, last.line));
    found.push(Token { kind: TokenKind::End, span: end..end, line });
    Ok(found)
}

/// Reads the string literal that starts at `start`, and returns its text and its length.
pub fn string(source: Source, start: usize) -> Result<(String, usize)> {
    let mut text = String::new();
    let mut letters = source.text[start..].char_indices().skip(1);
    while let Some((at, letter)) = letters.next() {
        match letter {
            '"' => return Ok((text, at + 1)),
            '\n' | '\r' => break,
            '\\' => match letters.next() {
                Some((_, escaped @ ('"' | '\\'))) => text.push(escaped),
                _ => {
                    let span = start + at..start + at + 1;
                    return Err(source.error(
                        &span,
                        "unknown escape",
                        "only \\\" and \\\\ are escapes; write a backslash twice, also in a pattern",
                    ));
                }
            },
            _ => text.push(letter),
        }
    }
    Err(source.error(&(start..start + 1), "this string never ends", "close it with \" on the same line"))
}

fn number(source: Source<'_>, start: usize) -> Result<(TokenKind<'_>, usize)> {
    let rest = &source.text[start..];
    let digits_from = |at: usize| at + length_while(&rest[at..], |letter| letter.is_ascii_digit());
    let whole = digits_from(0);
    let end = if rest[whole..].starts_with('.') && digits_from(whole + 1) > whole + 1 {
        digits_from(whole + 1)
    } else {
        whole
    };
    let mut length = end + length_while(&rest[end..], is_word_letter);
    if matches!(&rest[end..length], "e" | "E") && rest[length..].starts_with(['-', '+']) {
        length = digits_from(length + 1);
    }
    let suffix = &rest[end..length];
    let span = start..start + length;
    let too_long =
        || source.error(&span, format!("this exceeds the limit of {DIGITS} digits for a number"), "shorten it");
    let exponent = suffix.strip_prefix(['e', 'E']).filter(|power| power.ends_with(|last: char| last.is_ascii_digit()));
    let scale = match (SECONDS.iter().find(|unit| unit.0 == suffix), exponent) {
        _ if end > DIGITS => return Err(too_long()),
        _ if suffix.is_empty() => Rat::ONE,
        (Some(&(_, numerator, denominator)), _) => Rat::ratio(numerator, denominator),
        (_, Some(power)) => match power.parse::<i32>() {
            Ok(power) if power.unsigned_abs() as usize <= DIGITS => Rat::power_of_ten(power),
            _ => return Err(too_long()),
        },
        // The `15T09` of `2024-05-15T09:30`.
        _ if suffix.starts_with('T') => return Err(source.error(&span, "this is not a number", ADVICE_ON_DATES)),
        _ => return Err(source.error(&span, "this is not a number", "a duration ends in ms, s, min, h or d")),
    };
    let value = Rat::parse(&rest[..end]).ok_or_else(too_long)? * scale;
    Ok((
        TokenKind::Number { value, is_int: length == whole, is_duration: exponent.is_none() && !suffix.is_empty() },
        length,
    ))
}

/// The seconds in a text that is one number, with or without a unit of time.
pub fn duration(text: &str) -> Option<Rat> {
    let text = Some(text.trim()).filter(|text| text.starts_with(|first: char| first.is_ascii_digit()))?;
    match number(Source { name: "", text }, 0).ok()? {
        (TokenKind::Number { value, .. }, length) if length == text.len() => Some(value),
        _ => None,
    }
}

/// A hash of a text's tokens (64-bit FNV-1a), so that comments and layout do not count. Saved states hold it.
pub fn fingerprint(source: Source) -> Result<u64> {
    let tokens = tokens(source)?;
    let bytes = tokens.iter().flat_map(|token| source.text[token.span.clone()].bytes().chain([0xff]));
    Ok(bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)))
}

/// A part of a specification without its comments and line breaks.
pub fn on_one_line(text: &str) -> String {
    let Ok(tokens) = tokens(Source { name: "", text }) else { return text.into() };
    let mut line = String::new();
    let mut end = 0;
    for Token { span, .. } in tokens.into_iter().filter(|token| token.kind != TokenKind::End) {
        line.extend((span.start > end && !line.is_empty()).then_some(' '));
        end = span.end;
        line += &text[span];
    }
    line
}
