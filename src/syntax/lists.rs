//! Parses paths, quantifiers, aggregates over lists and messages. None of their words is reserved: a declared name wins.

use super::lexer::{Token, TokenKind, tokens};
use super::parser::Parser;
use super::tree::{Form, MessagePiece, TreeId};
use crate::error::{Result, Source, Span};
use crate::limits::FROZEN_NAMES;
use crate::logic::{Aggregate, Function};

type FunctionCall = (Form, Vec<TreeId>);

impl<'a> Parser<'a> {
    /// Takes any `.key` and `[key]` after an operand.
    pub(super) fn path(&mut self, mut whole: TreeId, start: usize) -> Result<TreeId> {
        loop {
            let key = if self.accept(".") {
                let TokenKind::Word(word) = self.peek().kind else { return Err(self.expected("a key")) };
                let key_start = self.advance().span.start;
                let name = self.element_name(word);
                self.tree(Form::Name(name), Vec::new(), key_start)?
            } else if self.accept("[") {
                let key = self.expression()?;
                self.expect("]").map(|()| key)?
            } else {
                return Ok(whole);
            };
            whole = self.tree(Form::Function(Function::Member), vec![whole, key], start)?;
        }
    }

    /// Whether `name in` comes so many tokens ahead, and starts no test such as `op in {a, b}` or `x in xs`.
    fn starts_range(&self, ahead: usize) -> bool {
        let mut kinds = self.tokens[self.at..].iter().skip(ahead).map(|token| &token.kind);
        if !matches!((kinds.next(), kinds.next()), (Some(TokenKind::Word(_)), Some(TokenKind::Word("in")))) {
            return false;
        }
        let mut depth = 0;
        for kind in kinds {
            match kind {
                TokenKind::Sign("(" | "[" | "{") => depth += 1,
                TokenKind::Sign(")" | "]" | "}" | "," | "&" | "|" | "->") if depth == 0 => return false,
                TokenKind::Sign(")" | "]" | "}") => depth -= 1,
                TokenKind::Sign(":") if depth == 0 => return true,
                _ => {}
            }
        }
        false
    }

    /// `x in list: body`. Returns the name, and the list and the body.
    fn range(&mut self) -> Result<(String, Vec<TreeId>)> {
        let (name, span) = self.name()?;
        if self.locals.len() >= FROZEN_NAMES {
            let title = format!("this exceeds the limit of {FROZEN_NAMES} frozen names in one place");
            return Err(self.source.error(&span, title, "split the rule"));
        }
        self.expect("in")?;
        let list = self.expression()?;
        self.expect(":")?;
        self.locals.push((name, Form::Frozen(list)));
        self.binders.push((name, Form::Frozen(list)));
        let body = self.expression()?;
        self.locals.pop();
        Ok((name.into(), vec![list, body]))
    }

    /// A quantifier, an aggregate over a list or a function on documents, if the word that was just taken starts one.
    pub(super) fn list_form(&mut self, word: &str, span: &Span) -> Result<Option<FunctionCall>> {
        let second = self.tokens.get(self.at + 1).map(|token| &token.kind);
        if matches!(
            (word, &self.peek().kind, second),
            ("forall" | "exists", TokenKind::Word(_), Some(TokenKind::Word("in")))
        ) {
            let (name, args) = self.range()?;
            return Ok(Some((Form::Quantifier { is_universal: word == "forall", name }, args)));
        } else if self.peek().kind != TokenKind::Sign("(") {
            return Ok(None);
        }
        let kind = match word {
            "count" => Aggregate::Count,
            "sum" => Aggregate::Sum,
            "distinct" => Aggregate::Distinct,
            "lowest" => Aggregate::Lowest,
            "highest" => Aggregate::Highest,
            _ => return self.function_call(word, span),
        };
        if !self.starts_range(1) {
            return Ok(None);
        }
        self.expect("(")?;
        let (name, mut args) = self.range()?;
        if matches!(kind, Aggregate::Lowest | Aggregate::Highest) {
            if !self.accept(",") {
                return Err(self.expected("`,` and the value for an empty list"));
            }
            args.push(self.expression()?);
        }
        self.expect(")").map(|()| Some((Form::OverList(kind, name), args)))
    }

    fn function_call(&mut self, word: &str, span: &Span) -> Result<Option<FunctionCall>> {
        let (function, parameters) = match word {
            "has" => (Function::Has, &["term"][..]),
            "len" => (Function::Length, &["list"][..]),
            "contains" => (Function::Contains, &["text", "part"][..]),
            "starts_with" => (Function::StartsWith, &["text", "start"][..]),
            "ends_with" => (Function::EndsWith, &["text", "end"][..]),
            "matches" => {
                self.expect("(")?;
                let text = self.expression()?;
                self.expect(",")?;
                let function = Function::Matches(self.pattern()?);
                return self.expect(")").map(|()| Some((Form::Function(function), vec![text])));
            }
            _ => return Ok(None),
        };
        let args = self.bracketed(Self::expression)?;
        if args.len() != parameters.len() {
            let title = format!("`{word}` does not take {} arguments", args.len());
            return Err(self.source.error(span, title, format!("write `{word}({})`", parameters.join(", "))));
        }
        Ok(Some((Form::Function(function), args)))
    }

    /// The text in quotes after the `else` of a property. Its terms may use the names that the property freezes.
    pub(super) fn message(&mut self) -> Result<Vec<MessagePiece>> {
        let Token { kind: TokenKind::Text(_), span, line } = self.peek().clone() else {
            return Err(self.expected("a message in quotes"));
        };
        self.advance();
        self.locals = std::mem::take(&mut self.binders);
        let mut pieces = Vec::new();
        let mut text = String::new();
        let mut at = span.start + 1;
        while at < span.end - 1 {
            let mut letters = self.source.text[at..span.end - 1].chars();
            match (letters.next(), letters.next()) {
                (Some('\\'), Some(letter)) | (Some('{'), Some(letter @ '{')) | (Some('}'), Some(letter @ '}')) => {
                    text.push(letter);
                    at += 2;
                }
                (Some(brace @ ('{' | '}')), _) => {
                    let length = self.source.text[at..span.end].find('}').filter(|_| brace == '{');
                    let Some(length) = length else {
                        let advice = "put a term between `{` and `}`, or write `{{` and `}}` for the braces themselves";
                        return Err(self.source.error(&(at..at + 1), "this brace has no partner", advice));
                    };
                    pieces.push(MessagePiece::Text(std::mem::take(&mut text)));
                    pieces.push(MessagePiece::Term(self.term_in_message(at + 1..at + length, line)?));
                    at += length + 1;
                }
                (letter, _) => {
                    text.extend(letter);
                    at += letter.map_or(1, char::len_utf8);
                }
            }
        }
        pieces.push(MessagePiece::Text(text));
        Ok(pieces)
    }

    /// The quotes of a string inside a message are escaped, so the parts between them are read one by one.
    fn term_in_message(&mut self, span: Span, line: u32) -> Result<TreeId> {
        let mut inner = Vec::new();
        let mut start = span.start;
        for (place, text) in self.source.text[span.clone()].split("\\\"").enumerate() {
            if place % 2 == 1 {
                inner.push(Token { kind: TokenKind::Text(text.into()), span: start - 2..start + text.len(), line });
            } else {
                let refuse = |_| self.source.error(&span, "this is no term", "write a term, such as `{args.id}`");
                let found = tokens(Source { name: "", text }).map_err(refuse)?;
                let placed =
                    |token: Token<'a>| Token { span: start + token.span.start..start + token.span.end, ..token };
                inner.extend(found.into_iter().filter(|token| token.kind != TokenKind::End).map(placed));
            }
            start += text.len() + 2;
        }
        inner.push(Token { kind: TokenKind::End, span: span.end..span.end + 1, line });
        let outer_tokens = std::mem::replace(&mut self.tokens, inner);
        let outer_at = std::mem::take(&mut self.at);
        let term = self.expression()?;
        if self.peek().kind != TokenKind::End {
            return Err(self.expected("`}`"));
        }
        self.tokens = outer_tokens;
        self.at = outer_at;
        Ok(term)
    }
}
