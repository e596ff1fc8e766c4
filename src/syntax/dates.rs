//! Dates in a specification.
//!
//! `d >= "2024-05-15"` compares `d` with a date: where a number is wanted, text in quotes is read as ISO 8601. Without the
//! quotes, `2024-05-15` is the number 2004, which every timestamp exceeds, so that spelling gets a warning.

use super::lexer::{Token, TokenKind};
use super::tree::{Form, Tree};
use super::typing::Checker;
use crate::error::{Error, Result, Source, Span, excerpt};
use crate::input::CellReader;
use crate::limits::WARNINGS;
use crate::logic::{ExprId, Op, Rat, Type};

pub const ADVICE_ON_DATES: &str = "a date goes in quotes, year first: \"2024-05-15\" or \"2024-05-15T09:30:00+02:00\"";

/// Whether the text starts like `2024-05-15`.
pub fn starts_with_date(text: &str) -> bool {
    let fits = |(byte, shape): (u8, u8)| if shape == b'-' { byte == b'-' } else { byte.is_ascii_digit() };
    text.len() >= 10 && text.bytes().zip("0000-00-00".bytes()).all(fits)
}

/// The seconds since 1970 UTC. The other spellings that a cell may have depend on options, so a rule cannot use them.
pub fn date_literal(text: &str) -> Option<Rat> {
    if !starts_with_date(text) {
        return None;
    }
    CellReader::for_literals().timestamp(text.as_bytes()).ok().map(|seconds| seconds.exact())
}

/// The date in ISO 8601, if these runs of digits can be one.
fn iso_date(year: &str, month: &str, day: &str) -> Option<String> {
    let text = format!("{year}-{month:0>2}-{day:0>2}");
    let is_recent = year.starts_with("19") || year.starts_with('2') || year == "9999";
    (is_recent && text.len() == 10 && date_literal(&text).is_some()).then_some(text)
}

/// A warning for each `2024-05-15`, `2024/05/15` or `15/05/2024` that is not in quotes.
pub fn unquoted_dates(source: Source, tokens: &[Token]) -> Vec<Error> {
    let warning = |tokens: &[Token]| {
        let [first, sign, second, other_sign, third] = tokens else { return None };
        let is_whole = |token: &&Token| matches!(token.kind, TokenKind::Number { is_int: true, .. });
        if !matches!(sign.kind, TokenKind::Sign("-" | "/"))
            || sign.kind != other_sign.kind
            || ![first, second, third].iter().all(is_whole)
        {
            return None;
        }
        let span = first.span.start..third.span.end;
        let written = &source.text[span.clone()];
        let [first, second, third] = [first, second, third].map(|token| &source.text[token.span.clone()]);
        // `2000 - 10 - 15` is spaced as arithmetic is, but nobody subtracts `05`.
        if written.contains(char::is_whitespace) && ![first, second, third].iter().any(|part| part.starts_with('0')) {
            return None;
        }
        let advice =
            match (iso_date(first, second, third), iso_date(third, second, first), iso_date(third, first, second)) {
                (None, None, None) => return None,
                (None, Some(day_first), Some(month_first)) if day_first != month_first => {
                    format!("for the date, write \"{day_first}\" or \"{month_first}\", in quotes")
                }
                (Some(date), ..) | (_, Some(date), _) | (.., Some(date)) => {
                    format!("for the date, write \"{date}\", in quotes")
                }
            };
        let operation = if sign.kind == TokenKind::Sign("-") { "subtraction" } else { "division" };
        Some(source.error(&span, format!("`{}` is a {operation}, and not a date", excerpt(written)), advice))
    };
    tokens.windows(5).filter_map(warning).take(WARNINGS).collect()
}

impl Checker<'_> {
    /// The number for text in quotes that stands where a `real` is wanted.
    pub(super) fn date(&mut self, text: &str, span: &Span) -> Result<ExprId> {
        match date_literal(text) {
            Some(seconds) => self.number(seconds, Type::Real, span),
            None => {
                let title = format!("expected a number or a date, found `{}`", excerpt(text));
                Err(self.source.error(span, title, format!("a number takes no quotes, and {ADVICE_ON_DATES}")))
            }
        }
    }

    /// Beside a timestamp, `20240515` and `2024-05` are moments in 1970.
    pub(super) fn warn_of_date_as_number(&mut self, comparison: &Tree, args: &[ExprId]) {
        let is_timestamp = |&arg: &ExprId| match self.spec.expr(arg).op {
            Op::Var(var) => self.spec.variable(var).is_timestamp,
            Op::Apply(symbol) => self.spec.symbols[symbol as usize].is_timestamp,
            _ => false,
        };
        if !args.iter().any(is_timestamp) {
            return;
        }
        for side in comparison.args.iter().map(|&side| &self.trees[side]) {
            let written = self.source.text.get(side.span.clone()).unwrap_or_default();
            let date = match (&side.form, written.split_once('-')) {
                (Form::Number { is_int: true, .. }, _) if written.len() == 8 && written.is_ascii() => {
                    iso_date(&written[..4], &written[4..6], &written[6..])
                }
                (Form::Op(Op::Add), Some((year, month))) if month.len() == 2 => iso_date(year, month, "01"),
                _ => None,
            };
            if let Some(date) = date {
                let title = format!("`{written}` counts seconds since 1970, and is not a date");
                self.warn(&side.span, title, format!("for the date, write \"{date}\", in quotes"));
            }
        }
    }
}
