//! The parser's place in the tokens, and the names that have been declared so far.

use std::collections::{HashMap, HashSet};

use super::dates::{ADVICE_ON_DATES, starts_with_date, unquoted_dates};
use super::lexer::{Token, TokenKind, tokens};
use super::sql_habits::advice_on_sql;
use super::tree::{Form, Outline};
use crate::error::{Error, Result, Source, Span, excerpt};
use crate::logic::{NameId, Origin, Reading, Sort, SortId, Type, VarId, Variable};

const DECLARATIONS: [&str; 10] = ["sort", "enum", "const", "fun", "rel", "var", "let", "def", "assume", "axiom"];

pub fn starts_declaration(word: &str) -> bool {
    word == "property" || DECLARATIONS.contains(&word)
}

fn starts_with_declaration(tokens: &[Token]) -> bool {
    let declares = |at: usize| matches!(tokens.get(at), Some(Token { kind: TokenKind::Word(word), .. }) if starts_declaration(word));
    declares(0) || tokens[0].kind == TokenKind::Word("clock") && declares(2)
}

pub fn is_reserved(word: &str) -> bool {
    starts_declaration(word) || matches!(word, "if" | "then" | "else" | "true" | "false")
}

/// For the words with which other tools write a deadline.
pub fn advice_on_bounds(word: &str) -> Option<&'static str> {
    let is_foreign =
        ["within", "F_", "G_", "U_", "O_", "H_", "S_"].iter().any(|foreign| word.eq_ignore_ascii_case(foreign));
    is_foreign.then_some("a deadline is a bound after its operator: `F[<= 2h] done`")
}

const ADVICE_ON_UNITS: &str = "a duration is a number with `ms`, `s`, `min`, `h` or `d` right after it: `7d`";

pub struct Parser<'a> {
    pub(super) source: Source<'a>,
    pub(super) tokens: Vec<Token<'a>>,
    pub(super) at: usize,
    pub(super) outline: Outline,
    pub(super) scope: HashMap<&'a str, Form>,
    /// The parameters of the `def`, or the variable of the axiom, being parsed.
    pub(super) locals: Vec<(&'a str, Form)>,
    /// The names that the declaration being parsed has frozen so far, for its message.
    pub(super) binders: Vec<(&'a str, Form)>,
    /// The names of all `let`s, which are visible while a `let` is parsed.
    pub(super) lets: HashSet<&'a str>,
    pub(super) in_let: bool,
    /// Whether the text is a bare formula, whose variables declare themselves.
    pub(super) is_bare: bool,
    pub(super) nesting: usize,
    /// The memory of the regular expressions so far.
    pub(super) pattern_bytes: usize,
    /// The name or the column after `clock`. It may come before its `var`.
    pub(super) clock: Option<Token<'a>>,
    names: HashMap<String, NameId>,
    pub(super) sorts: HashMap<&'a str, SortId>,
    pub(super) properties: HashSet<String>,
}

impl<'a> Parser<'a> {
    pub fn new(source: Source<'a>) -> Result<Self> {
        let tokens = tokens(source)?;
        let let_name = |pair: &[Token<'a>]| match (&pair[0].kind, &pair[1].kind) {
            (TokenKind::Word("let"), TokenKind::Word(name)) => Some(*name),
            _ => None,
        };
        let mut outline = Outline { warnings: unquoted_dates(source, &tokens), ..Outline::default() };
        outline.spec.sorts.push(Sort { name: "string".into(), members: Vec::new() });
        Ok(Parser {
            source,
            lets: tokens.windows(2).filter_map(let_name).collect(),
            is_bare: !starts_with_declaration(&tokens),
            clock: None,
            tokens,
            at: 0,
            outline,
            scope: HashMap::new(),
            locals: Vec::new(),
            binders: Vec::new(),
            in_let: false,
            nesting: 0,
            pattern_bytes: 0,
            names: HashMap::new(),
            sorts: HashMap::from([("string", 0)]),
            properties: HashSet::new(),
        })
    }

    pub fn finish(self) -> Outline {
        self.outline
    }

    pub(super) fn peek(&self) -> &Token<'a> {
        &self.tokens[self.at]
    }

    pub(super) fn advance(&mut self) -> Token<'a> {
        let token = self.peek().clone();
        self.at += usize::from(token.kind != TokenKind::End);
        token
    }

    /// Takes the sign or word if it is next.
    pub(super) fn accept(&mut self, text: &str) -> bool {
        let found = matches!(self.peek().kind, TokenKind::Sign(next) | TokenKind::Word(next) if next == text);
        self.at += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        if self.accept(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// For the token at this place, and those just before it.
    pub(super) fn advice_on_sql_at(&self, at: usize) -> Option<&'static str> {
        let tokens = &self.tokens[at.saturating_sub(3)..=at];
        advice_on_sql(&Vec::from_iter(tokens.iter().map(|token| &self.source.text[token.span.clone()])))
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let Token { kind, span, .. } = self.peek();
        let found = match kind {
            TokenKind::End => "the end of the text".into(),
            _ => format!("`{}`", excerpt(&self.source.text[span.clone()])),
        };
        // `F done within 2h`, `F within 2h done` and `F<=5 done`.
        let texts =
            self.tokens[self.at.saturating_sub(3)..=self.at].iter().map(|token| &self.source.text[token.span.clone()]);
        let follows_operator = matches!(
            texts.clone().collect::<Vec<_>>()[..],
            [.., "F" | "G" | "O" | "H" | "U" | "S", "<=" | "<"]
                | [.., "F" | "G" | "O" | "H", "<=" | "<", _]
                | ["F" | "G" | "O" | "H", "<=" | "<", _, _]
        );
        let on_bounds = texts.chain(follows_operator.then_some("within")).find_map(advice_on_bounds);
        // `2024-05-15 09:30`.
        let follows_date = starts_with_date(&self.source.text[self.tokens[self.at.saturating_sub(5)].span.start..]);
        let advice = on_bounds.or(self.is_at_loose_unit().then_some(ADVICE_ON_UNITS));
        let advice = advice.or(follows_date.then_some(ADVICE_ON_DATES)).or(self.advice_on_sql_at(self.at));
        self.source.error(
            span,
            format!("expected {what}, found {found}"),
            advice.map_or(format!("write {what} here"), String::from),
        )
    }

    /// Whether the next word is a unit of time that stands apart from its number, as in `7 days`.
    fn is_at_loose_unit(&self) -> bool {
        const UNITS: &str = "m ms s sec second min minute h hr hour d day w week month year";
        let follows_number = self.at > 0 && matches!(self.tokens[self.at - 1].kind, TokenKind::Number { .. });
        let is_unit = |word: &str| UNITS.split(' ').any(|unit| word == unit || word.strip_suffix('s') == Some(unit));
        follows_number && matches!(self.peek().kind, TokenKind::Word(word) if is_unit(word))
    }

    pub(super) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list in brackets, which may be empty; no brackets are an empty list too.
    pub(super) fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if !self.accept("(") || self.accept(")") {
            return Ok(Vec::new());
        }
        let items = self.list(item)?;
        self.expect(")")?;
        Ok(items)
    }

    pub(super) fn element_name(&mut self, text: &str) -> NameId {
        let names = &mut self.outline.spec.names;
        *self.names.entry(text.into()).or_insert_with(|| {
            names.push(text.into());
            names.len() as NameId - 1
        })
    }

    pub(super) fn name(&mut self) -> Result<(&'a str, Span)> {
        match self.peek().kind {
            TokenKind::Word(word) if is_reserved(word) => {
                Err(self.source.error(&self.peek().span, format!("`{word}` is reserved"), "expected a name here"))
            }
            TokenKind::Word(word) => Ok((word, self.advance().span)),
            _ => Err(self.expected("a name")),
        }
    }

    pub(super) fn declared_twice(&self, name: &str, span: &Span) -> Error {
        self.source.error(span, format!("`{}` is declared twice", excerpt(name)), "give one of them another name")
    }

    pub(super) fn declare(&mut self, (name, span): &(&'a str, Span), form: Form) -> Result<()> {
        if self.scope.insert(name, form).is_some() { Err(self.declared_twice(name, span)) } else { Ok(()) }
    }

    pub(super) fn variable(
        &mut self,
        name: &(&'a str, Span),
        (ty, is_timestamp): (Type, bool),
        line: u32,
    ) -> Result<VarId> {
        let var = self.outline.spec.variables.len() as VarId;
        self.declare(name, Form::Var(var))?;
        let column = name.0.into();
        let name = name.0.into();
        self.outline.spec.variables.push(Variable {
            name,
            ty,
            is_timestamp,
            column,
            origin: Origin::Required,
            reading: Reading::Plain,
            row_rule: None,
            line,
        });
        Ok(var)
    }
}
