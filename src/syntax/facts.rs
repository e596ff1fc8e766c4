//! The syntax of a facts file. Values stay text: their types give them meaning.

use super::lexer::{is_word_letter, string};
use crate::error::{Error, Result, Source, Span};

#[derive(Debug)]
pub struct FactWord {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Fact {
    pub is_negated: bool,
    pub symbol: FactWord,
    pub arguments: Vec<FactWord>,
    pub value: Option<FactWord>,
    pub span: Span,
    pub line: usize,
}

pub struct FactReader<'a> {
    source: Source<'a>,
    at: usize,
    line: usize,
}

impl<'a> FactReader<'a> {
    pub fn new(source: Source<'a>) -> Self {
        FactReader { source, at: 0, line: 1 }
    }

    pub fn next_fact(&mut self) -> Result<Option<Fact>> {
        loop {
            self.skip(|letter| letter.is_whitespace() && letter != '\n' || letter == '\u{feff}');
            match self.rest().chars().next() {
                None => return Ok(None),
                Some('\n') => (self.at, self.line) = (self.at + 1, self.line + 1),
                Some('#') => self.skip(|letter| !matches!(letter, '\n' | '\r')),
                Some(_) => return self.fact().map(Some),
            }
        }
    }

    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    fn skip(&mut self, test: impl Fn(char) -> bool) {
        self.at += self.rest().find(|letter| !test(letter)).unwrap_or(self.rest().len());
    }

    fn skip_spaces(&mut self) {
        self.skip(|letter| letter.is_whitespace() && !matches!(letter, '\n' | '\r'));
    }

    fn accept(&mut self, sign: char) -> bool {
        self.skip_spaces();
        let found = self.rest().starts_with(sign);
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str, advice: &str) -> Error {
        let length = self.rest().chars().next().map_or(0, char::len_utf8);
        self.source.error(&(self.at..self.at + length), format!("expected {what}"), advice)
    }

    fn fact(&mut self) -> Result<Fact> {
        let start = self.at;
        let is_negated = self.accept('!');
        let symbol = self.word()?;
        let mut arguments = Vec::new();
        if self.accept('(') && !self.accept(')') {
            arguments.push(self.word()?);
            while self.accept(',') {
                arguments.push(self.word()?);
            }
            if !self.accept(')') {
                return Err(self.expected("`,` or `)`", "a name with spaces or signs goes in double quotes"));
            }
        }
        let value = if !is_negated && self.accept('=') { Some(self.word()?) } else { None };
        let span = start..self.at;
        self.skip_spaces();
        if !self.rest().is_empty() && !self.rest().starts_with(['\n', '\r', '#']) {
            let advice = "write one fact a line, decimals with a point, and names with spaces in double quotes";
            return Err(self.expected("the end of the fact", advice));
        }
        Ok(Fact { is_negated, symbol, arguments, value, span, line: self.line })
    }

    /// A string, or a bare word, number or date.
    fn word(&mut self) -> Result<FactWord> {
        self.skip_spaces();
        let start = self.at;
        if self.rest().starts_with('"') {
            let (text, length) = string(self.source, start)?;
            self.at += length;
            return Ok(FactWord { text, span: start..self.at });
        }
        self.skip(|letter| is_word_letter(letter) || matches!(letter, '-' | '+' | '.' | '/' | ':'));
        if self.at == start {
            return Err(self.expected("a name or a value", "facts look like `price(t2) = 99.50` or `watches(c1, t2)`"));
        }
        Ok(FactWord { text: self.source.text[start..self.at].into(), span: start..self.at })
    }
}
