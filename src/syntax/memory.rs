//! Parses bounds, `with` and aggregates. None of their words is reserved: a declared name wins.

use super::lexer::TokenKind;
use super::operators::Precedence;
use super::parser::Parser;
use super::tree::{BoundTree, Form, LimitTree, TreeId};
use crate::error::{Result, Span};
use crate::limits::FROZEN_NAMES;
use crate::logic::{Aggregate, Op};

/// Each aggregate, and what it takes.
const AGGREGATES: [(&str, Aggregate, &[&str]); 8] = [
    ("collect", Aggregate::Collect, &["term", "condition"]),
    ("count", Aggregate::Count, &["condition"]),
    ("sum", Aggregate::Sum, &["term", "condition"]),
    ("distinct", Aggregate::Distinct, &["term", "condition"]),
    ("last", Aggregate::Last, &["term", "condition", "default"]),
    ("previous", Aggregate::Previous, &["term", "condition", "default"]),
    ("lowest", Aggregate::Lowest, &["term", "condition", "default"]),
    ("highest", Aggregate::Highest, &["term", "condition", "default"]),
];

impl<'a> Parser<'a> {
    /// `[a, b]`, `[a:b]`, `[<= b]` or `[> a, <= b]`, if one comes next.
    pub(super) fn bound(&mut self) -> Result<Option<BoundTree>> {
        let start = self.peek().span.start;
        if !self.accept("[") {
            return Ok(None);
        }
        let mut low = None;
        let mut high = None;
        if matches!(self.peek().kind, TokenKind::Sign("<" | "<=" | ">" | ">=")) {
            self.list(|parser| {
                let span = parser.peek().span.clone();
                let Some(sign) = ["<", "<=", ">", ">="].into_iter().find(|sign| parser.accept(sign)) else {
                    return Err(parser.expected("`<`, `<=`, `>` or `>=`"));
                };
                let limit = LimitTree { value: parser.climb(Precedence::Sum)?, is_strict: sign.len() == 1 };
                match if sign.starts_with('<') { high.replace(limit) } else { low.replace(limit) } {
                    Some(_) => Err(parser.source.error(&span, "this bound has two limits on one side", "keep one")),
                    None => Ok(()),
                }
            })?;
        } else {
            low = Some(LimitTree { value: self.climb(Precedence::Sum)?, is_strict: false });
            let is_infinite = |kind: &TokenKind| {
                matches!(kind, TokenKind::Sign("]" | "*") | TokenKind::Word("inf" | "INF" | "infinity"))
            };
            if !self.accept(",") && !self.accept(":") || is_infinite(&self.peek().kind) {
                let advice = "write `[a, b]` for both ends, `[<= b]` for a deadline, or `[>= a]` for no upper limit";
                return Err(self.source.error(&self.peek().span, "this bound lacks its second number", advice));
            }
            high = Some(LimitTree { value: self.climb(Precedence::Sum)?, is_strict: false });
        }
        if self.peek().kind == TokenKind::Sign(")") {
            return Err(self.source.error(
                &self.peek().span,
                "a bound ends with `]`",
                "for an open end write `[>= a, < b]`",
            ));
        }
        let span = start..self.peek().span.end;
        self.expect("]").map(|()| Some(BoundTree { low, high, span }))
    }

    /// The operator that was just taken, with the bound after it if there is one.
    pub(super) fn bounded(&mut self, op: Op) -> Result<Form> {
        let Some(bound) = self.bound()? else { return Ok(Form::Op(op)) };
        match op {
            Op::Eventually | Op::Always | Op::Until | Op::Release | Op::Once | Op::Historically | Op::Since => {
                Ok(Form::Bounded(op, bound))
            }
            _ => {
                let advice = "only F, G, U, R, O, H and S take one; `with t = at: X at <= t + 5` bounds one step";
                Err(self.source.error(&bound.span, "this operator takes no bound", advice))
            }
        }
    }

    /// Whether the `with` that was just taken goes on as one: `with name =`.
    pub(super) fn starts_binding(&self) -> bool {
        let second = self.tokens.get(self.at + 1).map(|token| &token.kind);
        matches!((&self.peek().kind, second), (TokenKind::Word(_), Some(TokenKind::Sign("="))))
    }

    /// `a = s, b = t: body`. The terms are read before any of the names is visible.
    pub(super) fn with(&mut self) -> Result<(Form, Vec<TreeId>)> {
        let mut names = Vec::<&'a str>::new();
        let mut args = self.list(|parser| {
            let (name, span) = parser.name()?;
            if names.contains(&name) {
                return Err(parser.declared_twice(name, &span));
            }
            if parser.locals.len() + names.len() >= FROZEN_NAMES {
                let title = format!("this exceeds the limit of {FROZEN_NAMES} frozen names in one place");
                return Err(parser.source.error(&span, title, "split the rule"));
            }
            names.push(name);
            parser.expect("=")?;
            parser.expression()
        })?;
        self.expect(":")?;
        let outer = self.locals.len();
        let binders = args.clone();
        self.locals.extend(names.iter().zip(&binders).map(|(&name, &term)| (name, Form::Frozen(term))));
        self.binders.extend_from_slice(&self.locals[outer..]);
        args.push(self.expression()?);
        self.locals.truncate(outer);
        Ok((Form::With(names.into_iter().map(String::from).collect()), args))
    }

    /// `count[<= 1h](condition)` and the like, if the word that was just taken starts one.
    pub(super) fn aggregate(&mut self, word: &str, span: &Span) -> Result<Option<(Form, Vec<TreeId>)>> {
        let found = AGGREGATES.iter().find(|(name, ..)| *name == word);
        let Some(&(_, kind, parameters)) = found.filter(|_| matches!(self.peek().kind, TokenKind::Sign("(" | "[")))
        else {
            return Ok(None);
        };
        let bound = self.bound()?;
        let args = self.bracketed(Self::expression)?;
        // Typing refuses this unless the term is a `json`.
        let lacks_default = args.len() == 2 && matches!(kind, Aggregate::Last | Aggregate::Previous);
        if args.len() != parameters.len() && !lacks_default {
            let title = format!("`{word}` does not take {} arguments", args.len());
            return Err(self.source.error(span, title, format!("write `{word}({})`", parameters.join(", "))));
        }
        Ok(Some((Form::Aggregate(kind, bound), args)))
    }
}
