//! Parses declarations.

use std::collections::HashSet;

use super::dates::unquoted_dates;
use super::infer;
use super::lexer::{Token, TokenKind, tokens};
use super::parser::{Parser, starts_declaration};
use super::tree::{Def, Form, PendingDeclaration, TreeId};
use crate::error::{Result, Source, Span, excerpt, nearest};
use crate::limits::PATTERN_BYTES;
use crate::logic::{
    Clock, Op, Origin, Pattern, Premise, Reading, Sort, SortId, Symbol, SymbolId, Type, VarId, Variable,
};

impl<'a> Parser<'a> {
    pub fn specification(&mut self) -> Result<()> {
        if self.peek().kind == TokenKind::End {
            return Err(self.source.error(&self.peek().span, "the specification is empty", "write a property"));
        }
        if self.is_bare {
            let body = self.formula_to_end()?;
            self.outline.items.push((PendingDeclaration::Property("property".into(), None), body));
            return self.resolve_clock();
        }
        while self.peek().kind != TokenKind::End {
            self.declaration()?;
        }
        if self.properties.is_empty() {
            let advice = "add one: `property name: formula`";
            return Err(self.source.error(&self.peek().span, "the specification has no property", advice));
        }
        self.resolve_clock()
    }

    /// `clock at`, or `clock "column"` as `--clock` adds it.
    fn clock(&mut self) -> Result<()> {
        if !matches!(self.peek().kind, TokenKind::Word(_) | TokenKind::Text(_)) {
            return Err(self.expected("the name of a `var`"));
        }
        let token = self.advance();
        match self.clock.replace(token.clone()) {
            Some(_) => Err(self.source.error(&token.span, "there is a `clock` already", "keep one")),
            None => Ok(()),
        }
    }

    fn resolve_clock(&mut self) -> Result<()> {
        let Some(Token { kind, span, line }) = self.clock.take() else { return Ok(()) };
        let name = if let TokenKind::Text(text) = kind { text } else { self.source.text[span.clone()].into() };
        let variables = &mut self.outline.spec.variables;
        let found = variables
            .iter()
            .position(|variable| variable.name == name)
            .or(variables.iter().position(|variable| variable.column == name));
        let var = found.unwrap_or(variables.len());
        if self.is_bare {
            let column = name.clone();
            let reading = Reading::Moment;
            let variable = Variable {
                name: name.clone(),
                ty: Type::Real,
                is_timestamp: true,
                column,
                origin: Origin::Required,
                reading,
                row_rule: None,
                line,
            };
            if found.is_some() { variables[var] = variable } else { variables.push(variable) }
        }
        let is_let = self
            .outline
            .items
            .iter()
            .any(|(item, _)| matches!(item, PendingDeclaration::Let(other) if *other as usize == var));
        if is_let || !variables.get(var).is_some_and(|variable| variable.ty.is_numeric()) {
            let title =
                format!("`{}` is no `var` of a number or a timestamp, so it cannot be the clock", excerpt(&name));
            return Err(self.source.error(&span, title, "declare one, as in `var at: timestamp`"));
        }
        self.outline.spec.clock = Some(Clock { var: var as VarId, line, assumption: 0 });
        Ok(())
    }

    /// Parses another text as a formula over the names declared so far.
    pub fn condition(&mut self, source: Source<'a>) -> Result<TreeId> {
        self.tokens = tokens(source)?;
        self.source = source;
        self.at = 0;
        self.outline.warnings.extend(unquoted_dates(source, &self.tokens));
        self.formula_to_end()
    }

    fn formula_to_end(&mut self) -> Result<TreeId> {
        let settled = self.outline.spec.variables.len();
        let body = self.expression()?;
        if self.properties.is_empty() && self.outline.items.is_empty() && self.accept("clock") {
            self.clock()?;
        }
        if self.peek().kind != TokenKind::End {
            return Err(self.expected("an operator or the end of the formula"));
        }
        infer::infer_types(&mut self.outline, body, settled);
        Ok(body)
    }

    fn declaration(&mut self) -> Result<()> {
        if self.accept("clock") {
            return self.clock();
        }
        let (line, keyword) = match self.peek().kind {
            TokenKind::Word(word) if starts_declaration(word) => (self.advance().line, word),
            _ => return Err(self.expected("an operator or a declaration")),
        };
        match keyword {
            "sort" => drop(self.list(Self::sort)?),
            "enum" => self.enumeration()?,
            "const" => self.constants()?,
            "fun" | "rel" => self.function(keyword == "rel")?,
            "var" => self.variables(line)?,
            "let" => self.computed_variable(line)?,
            "def" => self.definition()?,
            "assume" => self.item(PendingDeclaration::Assumption(Premise { body: 0, over: None, line }))?,
            "axiom" => self.axiom(line)?,
            _ => self.property()?,
        }
        self.locals.clear();
        self.binders.clear();
        Ok(())
    }

    fn item(&mut self, item: PendingDeclaration) -> Result<()> {
        let body = self.expression()?;
        self.outline.items.push((item, body));
        Ok(())
    }

    fn sort(&mut self) -> Result<SortId> {
        let (name, span) = self.name()?;
        let sort = self.outline.spec.sorts.len() as SortId;
        if matches!(name, "bool" | "int" | "real" | "timestamp") || self.sorts.insert(name, sort).is_some() {
            return Err(self.declared_twice(name, &span));
        }
        self.outline.spec.sorts.push(Sort { name: name.into(), members: Vec::new() });
        Ok(sort)
    }

    fn enumeration(&mut self) -> Result<()> {
        let sort = self.sort()?;
        let mut seen = HashSet::new();
        self.expect("{")?;
        while seen.is_empty() || self.accept(",") && self.peek().kind != TokenKind::Sign("}") {
            let Token { kind, span, .. } = self.peek().clone();
            let (text, word) = match kind {
                TokenKind::Text(text) => (text, None),
                TokenKind::Number { .. } => (self.source.text[span.clone()].to_string(), None),
                _ => self.name().map(|(word, _)| (word.to_string(), Some(word)))?,
            };
            self.at += usize::from(word.is_none());
            let member = self.element_name(&text);
            if !seen.insert(member) {
                return Err(self.declared_twice(&text, &span));
            }
            self.outline.spec.sorts[sort as usize].members.push(member);
            match word.map(|word| (word, self.scope.get(word))) {
                Some((word, Some(Form::Member(..) | Form::Name(_)))) => {
                    drop(self.scope.insert(word, Form::Name(member)))
                }
                Some((word, _)) => self.declare(&(word, span), Form::Member(member, sort))?,
                None => {}
            }
        }
        self.expect("}")
    }

    /// A type, and whether it is `timestamp`.
    fn ty(&mut self) -> Result<(Type, bool)> {
        let TokenKind::Word(word) = self.peek().kind else { return Err(self.expected("a type")) };
        let span = self.advance().span;
        let ty = match (word, self.sorts.get(word)) {
            ("bool", _) => Type::Bool,
            ("int", _) => Type::Int,
            ("real" | "timestamp", _) => Type::Real,
            (_, Some(&sort)) => Type::Sort(sort),
            ("json", _) => {
                return Err(self.source.error(
                    &span,
                    "only a `var` can have the type `json`",
                    "name a part of one with `def`",
                ));
            }
            _ => {
                let known = self.sorts.keys().copied().chain(["bool", "int", "real", "timestamp", "json"]);
                let advice = nearest(word, known).map_or_else(
                    || "use bool, int, real, timestamp, string or json, or declare it with `sort`".into(),
                    |name| format!("did you mean `{name}`?"),
                );
                return Err(self.source.error(&span, format!("`{}` is not a type", excerpt(word)), advice));
            }
        };
        Ok((ty, word == "timestamp"))
    }

    fn annotation(&mut self) -> Result<(Type, bool)> {
        self.expect(":")?;
        self.ty()
    }

    fn symbol(&mut self, name: &(&'a str, Span), arguments: Vec<Type>, result: Option<(Type, bool)>) -> Result<()> {
        self.declare(name, Form::Symbol(self.outline.spec.symbols.len() as SymbolId))?;
        let is_relation = result.is_none();
        let (result, is_timestamp) = result.unwrap_or((Type::Bool, false));
        self.outline.spec.symbols.push(Symbol { name: name.0.into(), arguments, result, is_relation, is_timestamp });
        Ok(())
    }

    fn constants(&mut self) -> Result<()> {
        let names = self.list(Self::name)?;
        let ty = self.annotation()?;
        if !self.accept("=") {
            return names.iter().try_for_each(|name| self.symbol(name, Vec::new(), Some(ty)));
        }
        if let Some((_, span)) = names.get(1) {
            return Err(self.source.error(span, "a constant with a value takes one name", "declare this one apart"));
        }
        let body = self.expression()?;
        let def = self.outline.defs.len();
        self.outline.defs.push(Def { parameters: 0, body, constant: Some(ty.0) });
        self.outline.items.push((PendingDeclaration::Constant(def), body));
        self.declare(&names[0], Form::Def(def))
    }

    fn function(&mut self, is_relation: bool) -> Result<()> {
        let name = self.name()?;
        let arguments = self.bracketed(|parser| {
            let span = parser.peek().span.clone();
            let (ty, _) = parser.ty()?;
            if ty.is_numeric() {
                let title = format!("`{}` cannot take a number as an argument", name.0);
                return Err(parser.source.error(&span, title, "declare a sort for these values, and use it here"));
            }
            Ok(ty)
        })?;
        let result = if is_relation { None } else { Some(self.annotation()?) };
        self.symbol(&name, arguments, result)
    }

    fn variables(&mut self, line: u32) -> Result<()> {
        let names = self.list(Self::name)?;
        self.expect(":")?;
        let is_json = !self.sorts.contains_key("json") && self.accept("json");
        let ty = if is_json { (Type::STRING, false) } else { self.ty()? };
        let mut column = None;
        if self.accept("from") {
            let TokenKind::Text(text) = self.peek().kind.clone() else {
                return Err(self.expected("a column in quotes"));
            };
            self.advance();
            column = Some(text);
        }
        if is_json {
            return self.documents(&names, column, line);
        }
        let reading = self.reading(ty.0)?;
        let span = self.peek().span.clone();
        let clause = match reading {
            Reading::Matches(_) => Some("present"),
            _ => ["default", "hold", "present"].into_iter().find(|clause| self.accept(clause)),
        };
        if clause == Some("present") && ty.0 != Type::Bool {
            return Err(self.source.error(&span, "`present` tells whether a cell is filled", "declare this as `bool`"));
        }
        let value = if matches!(clause, Some("default" | "hold")) { Some(self.expression()?) } else { None };
        for name in &names {
            let var = self.variable(name, ty, line)?;
            let variable = &mut self.outline.spec.variables[var as usize];
            variable.column = column.clone().unwrap_or_else(|| name.0.into());
            variable.reading = reading.clone();
            match (clause, value) {
                (Some("hold"), Some(value)) => self.outline.items.push((PendingDeclaration::Hold(var), value)),
                (_, Some(value)) => self.outline.items.push((PendingDeclaration::Default(var), value)),
                (Some(_), None) => variable.origin = Origin::Present,
                (None, None) => {}
            }
        }
        Ok(())
    }

    /// The rest of `var x: json`.
    fn documents(&mut self, names: &[(&'a str, Span)], column: Option<String>, line: u32) -> Result<()> {
        if matches!(self.peek().kind, TokenKind::Word("default" | "hold" | "present" | "numeric" | "matches")) {
            let advice = "an empty cell is null; `has(x)` tests for that, and `last(x, has(x))` holds a value";
            return Err(self.source.error(&self.peek().span, "a `json` variable takes nothing but `from`", advice));
        }
        for name in names {
            let var = self.variable(name, (Type::STRING, false), line)?;
            let variable = &mut self.outline.spec.variables[var as usize];
            variable.column = column.clone().unwrap_or_else(|| name.0.into());
            variable.reading = Reading::Document;
        }
        Ok(())
    }

    /// `matches "pattern"`, `numeric`, or neither.
    fn reading(&mut self, ty: Type) -> Result<Reading> {
        let span = self.peek().span.clone();
        if self.accept("numeric") {
            if !self.outline.spec.is_open(ty) {
                return Err(self.source.error(
                    &span,
                    "`numeric` is for names that may be numbers",
                    "declare this as `string`",
                ));
            }
            return Ok(Reading::Numeric);
        }
        if !self.accept("matches") {
            return Ok(Reading::Plain);
        }
        if ty != Type::Bool {
            return Err(self.source.error(
                &span,
                "`matches` tells whether a cell holds a match",
                "declare this as `bool`",
            ));
        }
        self.pattern().map(Reading::Matches)
    }

    pub(super) fn pattern(&mut self) -> Result<Pattern> {
        let TokenKind::Text(text) = self.peek().kind.clone() else {
            return Err(self.expected("a regular expression in quotes"));
        };
        let span = self.advance().span;
        let refuse = |cause: String| self.source.error(&span, "this regular expression cannot be used", cause);
        let pattern = Pattern::new(&text).map_err(refuse)?;
        if self.pattern_bytes + pattern.bytes() > PATTERN_BYTES {
            return Err(refuse(format!("together they exceed the limit of {} MiB once compiled", PATTERN_BYTES >> 20)));
        }
        self.pattern_bytes += pattern.bytes();
        Ok(pattern)
    }

    fn computed_variable(&mut self, line: u32) -> Result<()> {
        let name = self.name()?;
        let ty = self.annotation()?;
        let var = self.variable(&name, ty, line)?;
        self.expect("=")?;
        self.in_let = true;
        self.item(PendingDeclaration::Let(var))?;
        self.in_let = false;
        Ok(())
    }

    fn definition(&mut self) -> Result<()> {
        let name = self.name()?;
        for (position, (parameter, span)) in self.bracketed(Self::name)?.into_iter().enumerate() {
            if self.locals.iter().any(|local| local.0 == parameter) {
                return Err(self.declared_twice(parameter, &span));
            }
            self.locals.push((parameter, Form::Parameter(position)));
        }
        self.expect("=")?;
        let body = self.expression()?;
        self.outline.defs.push(Def { parameters: self.locals.len(), body, constant: None });
        self.declare(&name, Form::Def(self.outline.defs.len() - 1))
    }

    fn axiom(&mut self, line: u32) -> Result<()> {
        let mut over = None;
        let binds = self.tokens.get(self.at + 2).is_some_and(|token| token.kind == TokenKind::Sign(":"));
        if (binds || !self.scope.contains_key("forall")) && self.accept("forall") {
            let (name, span) = self.name()?;
            if self.peek().kind == TokenKind::Sign(",") {
                return Err(self.source.error(&self.peek().span, "an axiom has one variable", "keep only the first"));
            }
            let (Type::Sort(sort), _) = self.annotation()? else {
                return Err(self.source.error(
                    &span,
                    "an axiom ranges over a sort or an enum",
                    "give this such a type",
                ));
            };
            self.expect(".")?;
            self.locals.push((name, Form::Op(Op::Bound)));
            over = Some(sort);
        }
        self.item(PendingDeclaration::Axiom(Premise { body: 0, over, line }))
    }

    fn property(&mut self) -> Result<()> {
        let name = match &self.peek().kind {
            TokenKind::Text(text) => text.clone(),
            TokenKind::Word(word) => word.to_string(),
            _ => return Err(self.expected("the property's name")),
        };
        let span = self.advance().span;
        if name == "together" {
            return Err(self.source.error(&span, "`together` names the conjunction of all properties", "rename this"));
        }
        if !self.properties.insert(name.clone()) {
            return Err(self.declared_twice(&name, &span));
        }
        self.expect(":")?;
        let body = self.expression()?;
        let message = if self.accept("else") { Some(self.message()?) } else { None };
        self.outline.items.push((PendingDeclaration::Property(name, message), body));
        Ok(())
    }
}
