//! Parses expressions by precedence climbing.

use super::lexer::{Token, TokenKind};
use super::operators::{BUILT_INS, Precedence, built_in, infix, prefix};
use super::parser::{Parser, advice_on_bounds, is_reserved};
use super::tree::{Form, Tree, TreeId};
use crate::error::{Error, Result, Source, Span, excerpt, nearest};
use crate::limits::{NESTING, WARNINGS};
use crate::logic::{Op, Type};

pub fn too_deep(source: Source, span: &Span) -> Error {
    source.error(span, format!("this exceeds the limit of {NESTING} levels of nesting"), "flatten the formula")
}

/// Operators as other tools print them: `GF p` is `G F p`.
fn is_run_of_operators(word: &str) -> bool {
    word.len() > 1 && word.chars().all(|letter| "XFGYZOH".contains(letter))
}

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<TreeId> {
        self.climb(Precedence::Iff)
    }

    /// Adds a tree that reaches from `start` to the last token taken.
    pub(super) fn tree(&mut self, form: Form, args: Vec<TreeId>, start: usize) -> Result<TreeId> {
        let span = start..self.tokens[self.at - 1].span.end;
        let depth = args.iter().map(|&arg| self.outline.trees[arg].depth + 1).max().unwrap_or(0);
        if depth > NESTING {
            return Err(too_deep(self.source, &span));
        }
        self.outline.trees.push(Tree { form, args, span, depth });
        Ok(self.outline.trees.len() - 1)
    }

    fn next_infix(&self) -> Option<(Precedence, Form)> {
        if let TokenKind::Sign(text) | TokenKind::Word(text) = self.peek().kind { infix(text) } else { None }
    }

    pub(super) fn climb(&mut self, loosest: Precedence) -> Result<TreeId> {
        self.nesting += 1;
        if self.nesting > NESTING {
            return Err(too_deep(self.source, &self.peek().span));
        }
        let start = self.peek().span.start;
        let mut left = self.operand()?;
        left = self.path(left, start)?;
        while let Some((level, mut form)) = self.next_infix().filter(|(level, _)| *level >= loosest) {
            let mut args = vec![left];
            self.right_operands(level, &mut form, &mut args)?;
            // A run of one associative operator is one flat tree, however long.
            while matches!(level, Precedence::Or | Precedence::And | Precedence::Sum)
                && self.next_infix().is_some_and(|next| next.0 == level)
            {
                self.right_operands(level, &mut form, &mut args)?;
            }
            if level == Precedence::Comparison && self.next_infix().is_some_and(|next| next.0 == level) {
                return Err(self.source.error(&self.peek().span, "comparisons do not chain", "write `a < b & b < c`"));
            }
            left = self.tree(form, args, start)?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    /// Takes an operator and what follows it.
    fn right_operands(&mut self, level: Precedence, form: &mut Form, args: &mut Vec<TreeId>) -> Result<()> {
        let operator = self.advance();
        if *form == Form::Op(Op::In) && !self.accept("{") {
            *form = Form::Among;
        } else if *form == Form::Op(Op::In) {
            args.extend(self.list(Self::expression)?);
            return self.expect("}");
        }
        if let (Precedence::Until, Form::Op(op)) = (level, &*form) {
            *form = self.bounded(op.clone())?;
        }
        let right = self.climb(level.right_operand())?;
        let is_minus = operator.kind == TokenKind::Sign("-");
        args.push(if is_minus { self.tree(Form::Negate, vec![right], operator.span.start)? } else { right });
        Ok(())
    }

    fn operand(&mut self) -> Result<TreeId> {
        if !self.starts_operand() {
            return Err(self.expected("a formula or a term"));
        }
        let token = self.advance();
        let (form, args) = match token.kind {
            TokenKind::Number { value, is_int, is_duration } => {
                (Form::Number { value, is_int, is_duration }, Vec::new())
            }
            TokenKind::Text(text) => (Form::Name(self.element_name(&text)), Vec::new()),
            TokenKind::Sign("(") => {
                let inside = self.expression()?;
                return self.expect(")").map(|()| inside);
            }
            TokenKind::Sign("-") => (Form::Negate, vec![self.climb(Precedence::Operand)?]),
            TokenKind::Word("if") => {
                let condition = self.expression()?;
                self.expect("then")?;
                let yes = self.expression()?;
                self.expect("else")?;
                (Form::Op(Op::If), vec![condition, yes, self.expression()?])
            }
            TokenKind::Word(word) | TokenKind::Sign(word) => self.named(word, &token)?,
            TokenKind::End => return Err(self.expected("a formula or a term")),
        };
        self.tree(form, args, token.span.start)
    }

    fn starts_operand(&self) -> bool {
        match self.peek().kind {
            TokenKind::Sign(sign) => matches!(sign, "(" | "-") || prefix(sign).is_some(),
            TokenKind::Word(word) => !is_reserved(word) || matches!(word, "if" | "true" | "false"),
            TokenKind::Number { .. } | TokenKind::Text(_) => true,
            TokenKind::End => false,
        }
    }

    /// `X -y > 0` is an operator before a negative term. Spaced as `X - y` or `X-y`, it was likely meant as a column.
    fn warn_of_difference(&mut self, word: &str, token: &Token) {
        let minus = self.peek().span.clone();
        let text = self.source.text;
        let is_spaced_evenly = (token.span.end < minus.start) == text[minus.end..].starts_with(' ');
        if self.peek().kind == TokenKind::Sign("-") && is_spaced_evenly && self.outline.warnings.len() < WARNINGS {
            let title = format!("`{word}` is read as an operator here, and not as a column");
            let advice = format!("for the column, write `{word} + -...` or declare it with `var`");
            self.outline.warnings.push(self.source.error(&token.span, title, advice));
        }
    }

    /// An operand that starts with a word or a prefix sign. A declared name wins over any other meaning.
    fn named(&mut self, word: &'a str, token: &Token) -> Result<(Form, Vec<TreeId>)> {
        let local = self.locals.iter().rfind(|local| local.0 == word).map(|local| &local.1);
        if let Some(form) = local.or(self.scope.get(word)).cloned() {
            return self.call(word, form, &token.span);
        }
        if self.in_let && self.lets.contains(word) {
            return Ok((Form::Forward(word.into()), Vec::new()));
        }
        if word == "with" && self.starts_binding() {
            return self.with();
        } else if let Some(call) = self.list_form(word, &token.span)? {
            return Ok(call);
        } else if let Some(aggregate) = self.aggregate(word, &token.span)? {
            return Ok(aggregate);
        }
        let is_call = self.peek().kind == TokenKind::Sign("(");
        // In a bare formula, `Y > 3` compares a column.
        let is_column = self.is_bare
            && matches!(token.kind, TokenKind::Word(_))
            && matches!(self.peek().kind, TokenKind::Sign(sign) if infix(sign).is_some() && sign != "-");
        if self.is_bare && matches!(token.kind, TokenKind::Word(_)) && prefix(word).is_some() {
            self.warn_of_difference(word, token);
        }
        match (word, prefix(word)) {
            ("true" | "True", _) => Ok((Form::Op(Op::Bool(true)), Vec::new())),
            ("false" | "False", _) => Ok((Form::Op(Op::Bool(false)), Vec::new())),
            (_, Some(op)) if !is_column => Ok((self.bounded(op)?, vec![self.climb(Precedence::Comparison)?])),
            _ if is_run_of_operators(word) && !is_column && self.continues_operators() => {
                // The innermost operator is the last letter, and a bound belongs to it.
                let letter = |at: usize| prefix(&word[at..=at]).expect("each letter is an operator");
                let mut form = self.bounded(letter(word.len() - 1))?;
                let mut operand = self.climb(Precedence::Comparison)?;
                for at in (1..word.len()).rev() {
                    operand = self.tree(
                        std::mem::replace(&mut form, Form::Op(letter(at - 1))),
                        vec![operand],
                        token.span.start + at,
                    )?;
                }
                Ok((form, vec![operand]))
            }
            _ if is_call && BUILT_INS.contains(&word) => {
                let args = self.bracketed(Self::expression)?;
                let title = || format!("`{word}` does not take {} arguments", args.len());
                let advice = match word {
                    "min" | "max" => super::sql_habits::ADVICE_ON_EXTREMES,
                    _ => "`min` and `max` take two or more, `prev` one or two, and the others one",
                };
                let op = built_in(word, args.len()).ok_or_else(|| self.source.error(&token.span, title(), advice))?;
                Ok((Form::Op(op), args))
            }
            _ if self.is_bare && !is_call => {
                let var = self.variable(&(word, token.span.clone()), (Type::Real, false), token.line)?;
                Ok((Form::Var(var), Vec::new()))
            }
            _ => Err(self.undeclared(word, &token.span)),
        }
    }

    /// In a bare formula, `FX - 1 > 0` and `GO U p` read the columns `FX` and `GO`.
    fn continues_operators(&self) -> bool {
        self.peek().kind == TokenKind::Sign("[")
            || self.starts_operand() && !(self.is_bare && self.next_infix().is_some())
    }

    fn call(&mut self, word: &str, form: Form, span: &Span) -> Result<(Form, Vec<TreeId>)> {
        let wanted = match form {
            Form::Symbol(symbol) => self.outline.spec.symbols[symbol as usize].arguments.len(),
            Form::Def(def) => self.outline.defs[def].parameters,
            _ => 0,
        };
        let args = self.bracketed(Self::expression)?;
        if args.len() != wanted {
            let title = format!("`{word}` takes {wanted} argument{}", if wanted == 1 { "" } else { "s" });
            return Err(self.source.error(span, title, format!("here it gets {}", args.len())));
        }
        Ok((form, args))
    }

    fn undeclared(&self, word: &str, span: &Span) -> Error {
        let known = self.scope.keys().copied().chain(self.locals.iter().map(|local| local.0)).chain(BUILT_INS);
        let place = self.tokens.iter().position(|token| token.span == *span);
        let on_sql = place.and_then(|place| self.advice_on_sql_at(place));
        let advice = match (advice_on_bounds(word).or(on_sql), nearest(word, known)) {
            (Some(advice), _) => advice.into(),
            (_, Some(name)) => format!("did you mean `{name}`?"),
            _ => "declare it before this line, or put it in quotes if it names an element".into(),
        };
        self.source.error(span, format!("`{}` is not declared", excerpt(word)), advice)
    }
}
