//! Types the parsed trees, and expands `def`s.

use std::collections::{BTreeSet, HashMap};

use super::expression::too_deep;
use super::lint;
use super::numeric::refuse_long_spellings;
use super::tree::{Def, Form, Outline, PendingDeclaration, Tree, TreeId};
use crate::error::{Error, ErrorKind, Result, Source, Span, excerpt, nearest};
use crate::limits::{EXPANSION, NESTING, WARNINGS};
use crate::logic::{
    Comparison, ExprId, Field, FrozenId, Function, IdMap, Op, Origin, Premise, Property, Reading, Scalar, SortId, Spec,
    TextSpans, Type, VarId, Variable,
};

/// The type of a name whose context has not yet given it a sort.
pub const UNSORTED: Type = Type::Sort(SortId::MAX);

pub struct ParsedSpecification {
    pub spec: Spec,
    pub warnings: Vec<Error>,
    /// The formula that was given beside the specification.
    pub condition: Option<ExprId>,
}

pub struct Checker<'a> {
    pub source: Source<'a>,
    pub trees: &'a [Tree],
    pub defs: &'a [Def],
    pub spec: Spec,
    shared: IdMap<(Op, Vec<ExprId>, Type), ExprId>,
    /// Where each expression was first written.
    spans: Vec<Span>,
    expansions: IdMap<(usize, Vec<ExprId>), ExprId>,
    sorted: IdMap<(ExprId, Type), ExprId>,
    /// The sort of the variable of the axiom being checked.
    bound: Type,
    nesting: usize,
    steps_left: usize,
    warnings: Vec<Error>,
    /// The `let`s that are read before their declaration, by name.
    pub(super) forward_lets: HashMap<&'a str, VarId>,
    /// The name for each term of a `with`: by its tree, and by what it is in one expansion.
    pub frozen_ids: IdMap<(TreeId, ExprId), FrozenId>,
    /// The names of the `with`s around the tree at hand.
    pub in_scope: Vec<(TreeId, FrozenId)>,
    /// The calls of `def`s that are being expanded, the outermost first.
    pub calls: Vec<TreeId>,
    /// The term of each name from a `with`.
    pub frozen_terms: IdMap<FrozenId, ExprId>,
    /// The paths that are to be variables; `None` for all that can be.
    pub fields: Option<&'a BTreeSet<Field>>,
}

pub fn check<'a>(
    source: Source<'a>,
    outline: Outline,
    condition: Option<(Source<'a>, TreeId)>,
    fields: Option<&'a BTreeSet<Field>>,
) -> Result<ParsedSpecification> {
    let Outline { spec, trees, defs, items, warnings } = outline;
    let forward_lets = lint::forward_lets(&spec, &trees);
    let mut checker = Checker {
        forward_lets,
        source,
        trees: &trees,
        defs: &defs,
        spec,
        shared: IdMap::default(),
        spans: Vec::new(),
        expansions: IdMap::default(),
        sorted: IdMap::default(),
        bound: UNSORTED,
        nesting: 0,
        steps_left: EXPANSION + trees.len(),
        warnings,
        frozen_ids: IdMap::default(),
        in_scope: Vec::new(),
        calls: Vec::new(),
        frozen_terms: IdMap::default(),
        fields,
    };
    checker.declare_documents()?;
    checker.assume_order()?;
    let mut properties = Vec::new();
    for (item, body) in items {
        if let PendingDeclaration::Property(name, _) = &item {
            properties.push((name.clone(), trees[body].span.clone()));
        }
        checker.item(item, body)?;
    }
    refuse_long_spellings(source, &checker.spec, &checker.spans, 0)?;
    let first = checker.spans.len();
    let check_condition = |(text, tree)| {
        let condition = checker.condition(text, tree)?;
        refuse_long_spellings(text, &checker.spec, &checker.spans, first).map(|()| condition)
    };
    let condition = condition.map(check_condition).transpose()?;
    let has_duration = trees.iter().any(|tree| matches!(tree.form, Form::Number { is_duration: true, .. }));
    checker.spec.written = TextSpans { exprs: checker.spans, properties, has_duration }.into();
    Ok(ParsedSpecification { spec: checker.spec, warnings: checker.warnings, condition })
}

impl<'a> Checker<'a> {
    fn item(&mut self, item: PendingDeclaration, tree: TreeId) -> Result<()> {
        let span = &self.trees[tree].span;
        match item {
            PendingDeclaration::Constant(def) => {
                let value = self.expand(def, Vec::new())?;
                self.require_fixed(value, "a constant")?;
            }
            PendingDeclaration::Default(var) | PendingDeclaration::Hold(var) => {
                let value = self.typed(tree, self.spec.variables[var as usize].ty)?;
                self.require_fixed(value, "the value for an empty cell")?;
                let is_held = matches!(item, PendingDeclaration::Hold(_));
                self.spec.variables[var as usize].origin =
                    if is_held { Origin::Hold(value) } else { Origin::Default(value) };
            }
            PendingDeclaration::Let(var) => {
                let body = self.typed(tree, self.spec.variables[var as usize].ty)?;
                self.require_one_event(body, "a `let`", span)?;
                if self.spec.expr(body).uses.bare_prev {
                    let advice = "say what it reads at the first event: `prev(x, 0)`";
                    return Err(self.source.error(span, "a `let` looks back only with `prev(t, d)`", advice));
                }
                if let Some(read) = lint::premature_read(&self.spec, body, var) {
                    let Op::Var(later) = self.spec.expr(read).op else { unreachable!("a read is a variable") };
                    let name = &self.spec.variables[later as usize].name;
                    let title = format!("`{name}` has no value yet when this `let` is computed");
                    return Err(self.source.error(span, title, format!("read its last value: `prev({name}, d)`")));
                }
                self.spec.variables[var as usize].origin = Origin::Let(body);
                self.warn_of_growing_fractions(var, body, span);
            }
            PendingDeclaration::Assumption(rule) => {
                let body = self.formula(tree)?;
                self.require_one_event(body, "an assumption", span)?;
                self.spec.assumptions.push(Premise { body, ..rule });
            }
            PendingDeclaration::Axiom(rule) => {
                self.bound = rule.over.map_or(UNSORTED, Type::Sort);
                let body = self.typed(tree, Type::Bool)?;
                if lint::trace_dependency(&self.spec, body).is_some() {
                    let title = "an axiom speaks of the database alone: no `var`, `let`, step or temporal operator";
                    return Err(self.source.error(span, title, "use `assume` for a rule about events"));
                }
                self.spec.axioms.push(Premise { body, ..rule });
            }
            PendingDeclaration::Property(name, message) => {
                let body = self.formula(tree)?;
                if lint::lacks_always(&self.spec, body) {
                    let title = "this condition is tested only at the first event of a case";
                    self.warn(span, title, "to test it at every event, put `G (...)` around the property");
                }
                if let Some(pieces) = message {
                    // Outside a `def`, each `with` and each quantifier is typed once, and so has one name.
                    self.in_scope = self.frozen_ids.iter().map(|(&(binder, _), &name)| (binder, name)).collect();
                    let message = self.message(&pieces)?;
                    self.in_scope.clear();
                    self.spec.messages.insert(name.clone(), message);
                }
                self.spec.properties.push(Property { name, body });
            }
        }
        Ok(())
    }

    /// The cell of a `json` variable may be empty. It holds JSON, in which a string has quotes that no other type expects.
    fn declare_documents(&mut self) -> Result<()> {
        for var in 0..self.spec.variables.len() {
            let document = &self.spec.variables[var];
            if !document.reads_document() {
                continue;
            }
            let shares_column = |other: &&Variable| other.column == document.column && other.name != document.name;
            if let Some(other) = self.spec.variables.iter().find(shares_column) {
                let (first, second) = (excerpt(&document.name), excerpt(&other.name));
                let instead = if other.origin == Origin::Present { format!("has({first})") } else { first.to_string() };
                let message = format!(
                    "`{first}` reads its column as `json`, so `{second}` cannot read it too; write `def {second} = {instead}`"
                );
                return Err(Error::of(ErrorKind::Specification, message).at(self.source.name, other.line as usize));
            }
            if !self.spec.names.iter().any(String::is_empty) {
                self.spec.names.push(String::new());
            }
            let empty = self.add(Op::Element(self.spec.empty_name()), Vec::new(), Type::STRING, &(0..0))?;
            self.spec.variables[var].origin = Origin::Default(empty);
            self.json();
        }
        Ok(())
    }

    /// A formula that is demanded of the first event.
    fn formula(&mut self, tree: TreeId) -> Result<ExprId> {
        let body = self.typed(tree, Type::Bool)?;
        if let Some(atom) = lint::doomed_atom(&self.spec, body) {
            let title = "this can never hold: it is false at the first event, which has no `prev`";
            self.warn(&self.spans[atom as usize].clone(), title, "use `wprev`, which is true there");
        }
        Ok(body)
    }

    pub(super) fn warn(&mut self, span: &Span, title: impl AsRef<str>, advice: impl AsRef<str>) {
        if self.warnings.len() < WARNINGS {
            self.warnings.push(self.source.error(span, title, advice));
        }
    }

    fn condition(&mut self, text: Source<'a>, tree: TreeId) -> Result<ExprId> {
        // A `def` may be expanded on the way, so spans cannot tell which of the two texts they belong to.
        let whole = self.trees[tree].span.clone();
        self.source = Source { name: text.name, text: "" };
        let body =
            self.typed(tree, Type::Bool).and_then(|body| self.require_one_event(body, "this", &whole).map(|()| body));
        body.map_err(|error| {
            text.error(&whole, error.to_string().lines().next().unwrap_or_default(), "in this formula")
        })
    }

    fn require_fixed(&self, value: ExprId, what: &str) -> Result<()> {
        let Some(part) = lint::trace_dependency(&self.spec, value) else { return Ok(()) };
        let advice = "use literals, enum members and constants";
        Err(self.source.error(&self.spans[part as usize], format!("{what} cannot depend on the events"), advice))
    }

    fn require_one_event(&self, body: ExprId, what: &str, span: &Span) -> Result<()> {
        let uses = self.spec.expr(body).uses;
        if uses.documents {
            let title = format!("{what} takes no list, no test of text and no product of variables");
            let advice = "those belong in a property; here a document can be read at a fixed path, as one type";
            return Err(self.source.error(span, title, advice));
        }
        if uses.memory {
            let title = format!("{what} takes no bound, `with` or aggregate");
            return Err(self.source.error(
                span,
                title,
                "those belong in a property, or in a `def` that a property uses",
            ));
        }
        if uses.temporal() || uses.next {
            let title = format!("{what} takes no temporal operator and no `next`");
            return Err(self.source.error(span, title, "it is read at every event; look back with `prev`"));
        }
        Ok(())
    }

    fn typed(&mut self, tree: TreeId, ty: Type) -> Result<ExprId> {
        let expr = self.expr(tree, &[])?;
        self.coerce(expr, ty, &self.trees[tree].span)
    }

    pub fn ty(&self, expr: ExprId) -> Type {
        self.spec.expr(expr).ty
    }

    fn describe(&self, ty: Type) -> String {
        match ty {
            UNSORTED => "a name".into(),
            Type::Bool => "a formula (`bool`)".into(),
            _ => format!("`{}`", self.spec.type_name(ty)),
        }
    }

    pub fn add(&mut self, op: Op, args: Vec<ExprId>, ty: Type, span: &Span) -> Result<ExprId> {
        let key = (op, args, ty);
        if let Some(&known) = self.shared.get(&key) {
            return Ok(known);
        }
        let id = self.spec.add(key.0.clone(), key.1.clone(), ty);
        self.shared.insert(key, id);
        self.spans.push(span.clone());
        if self.spec.expr(id).uses.depth as usize > NESTING { Err(too_deep(self.source, span)) } else { Ok(id) }
    }

    pub fn coerce(&mut self, expr: ExprId, wanted: Type, span: &Span) -> Result<ExprId> {
        let advice = match (self.ty(expr), wanted) {
            (found, _) if found == wanted => return Ok(expr),
            (Type::Int, Type::Real) => return Ok(expr),
            (_, Type::Bool) if self.is_json(expr) => {
                let read = self.read_as(expr, Scalar::Truth, span)?;
                return self.conjunction([read.is_there, read.value], span);
            }
            _ if self.is_json(expr) => {
                "a `json` term may be null, which this cannot be; declare a `var` with a path and a default, \
                 as in `var cost: real from \"args.cost\" default 0`"
            }
            (UNSORTED, Type::Sort(_) | Type::Real) => return self.give_sort(expr, wanted, span),
            (Type::Real, Type::Int) => "round it with `floor`, or declare the variable as `int`",
            (_, Type::Bool) => "compare it with something",
            _ => "change this, or the declaration",
        };
        let title = format!("expected {}, found {}", self.describe(wanted), self.describe(self.ty(expr)));
        Err(self.source.error(span, title, advice))
    }

    /// Gives the names in a term their sort, or reads them as dates if that is `real`.
    fn give_sort(&mut self, expr: ExprId, sort: Type, span: &Span) -> Result<ExprId> {
        if self.ty(expr) != UNSORTED {
            return Ok(expr);
        }
        if let Some(&known) = self.sorted.get(&(expr, sort)) {
            return Ok(known);
        }
        let op = self.spec.expr(expr).op.clone();
        let args = self.spec.expr(expr).args.clone();
        let members = self.spec.members(sort);
        if let (Op::Element(name), Type::Real) = (&op, sort) {
            return self.date(&self.spec.names[*name as usize].clone(), span);
        }
        if let Op::Element(name) = op
            && !members.is_empty()
            && !members.contains(&name)
        {
            let name = &self.spec.names[name as usize];
            let advice = nearest(name, members.iter().map(|&member| self.spec.names[member as usize].as_str()))
                .map_or("add it to the enum".into(), |member| format!("did you mean `{member}`?"));
            let title = format!("`{}` is not a member of {}", excerpt(name), self.describe(sort));
            return Err(self.source.error(span, title, advice));
        }
        let args = args.into_iter().map(|arg| self.give_sort(arg, sort, span)).collect::<Result<_>>()?;
        let result = self.add(op, args, sort, span)?;
        self.sorted.insert((expr, sort), result);
        Ok(result)
    }

    /// Brings operands to one type and returns it. Names take `otherwise` if nothing beside them has a sort.
    pub fn unify(&mut self, args: &mut [ExprId], trees: &[TreeId], otherwise: Type) -> Result<Type> {
        let types = || args.iter().map(|&arg| self.ty(arg));
        let ty = match types().find(|&ty| ty != UNSORTED).unwrap_or(otherwise) {
            Type::Int if types().any(|ty| ty == Type::Real) => Type::Real,
            ty => ty,
        };
        self.coerce_all(args, trees, ty)?;
        Ok(ty)
    }

    pub(super) fn coerce_all(&mut self, args: &mut [ExprId], trees: &[TreeId], ty: Type) -> Result<()> {
        for (arg, &tree) in args.iter_mut().zip(trees) {
            *arg = self.coerce(*arg, ty, &self.trees[tree].span)?;
        }
        Ok(())
    }

    fn expand(&mut self, def: usize, args: Vec<ExprId>) -> Result<ExprId> {
        let key = (def, args);
        if let Some(&known) = self.expansions.get(&key) {
            return Ok(known);
        }
        let Def { body, constant, .. } = self.defs[def];
        let mut expr = self.expr(body, &key.1)?;
        let span = &self.trees[body].span;
        if let Some(ty) = constant {
            expr = self.coerce(expr, ty, span)?;
            if let Some(value) = self.literal(expr) {
                expr = self.number(value, ty, span)?;
            }
        }
        self.expansions.insert(key, expr);
        Ok(expr)
    }

    pub fn expr(&mut self, id: TreeId, parameters: &[ExprId]) -> Result<ExprId> {
        let tree = &self.trees[id];
        self.nesting += 1;
        self.steps_left = self.steps_left.saturating_sub(1);
        if self.nesting > 2 * NESTING {
            return Err(too_deep(self.source, &tree.span));
        }
        if self.steps_left == 0 {
            let title = format!("expanding the `def`s exceeds the limit of {EXPANSION} operators");
            return Err(self.source.error(&tree.span, title, "call them with fewer different arguments"));
        }
        let expr = if let Form::With(names) = &tree.form {
            self.with(names, tree, parameters)
        } else if let Form::Quantifier { name, .. } | Form::OverList(_, name) = &tree.form {
            self.over_list(name, tree, parameters)
        } else {
            let args = tree.args.iter().map(|&arg| self.expr(arg, parameters)).collect::<Result<_>>()?;
            self.combine(id, args, parameters)
        };
        self.nesting -= 1;
        expr
    }

    fn combine(&mut self, id: TreeId, mut args: Vec<ExprId>, parameters: &[ExprId]) -> Result<ExprId> {
        let tree = &self.trees[id];
        if args.iter().any(|&arg| self.is_json(arg))
            && let Some(typed) = self.with_json_operand(tree, &mut args)?
        {
            return Ok(typed);
        }
        let (op, ty) = match &tree.form {
            Form::Function(function) => return self.document_function(function, &args, &tree.span),
            Form::Among => return self.membership(tree, args[0], args[1]),
            Form::Var(var) if matches!(self.spec.variable(*var).reading, Reading::Document) => {
                let text = self.add(Op::Var(*var), Vec::new(), Type::STRING, &tree.span)?;
                return self.function(Function::Parse, vec![text], &tree.span);
            }
            Form::Parameter(position) => return Ok(parameters[*position]),
            Form::Def(def) => {
                self.calls.push(id);
                let known = self.spans.len();
                let has_arguments = !args.is_empty();
                let expansion = self.expand(*def, args).inspect(|_| _ = self.calls.pop())?;
                // The call says more than the body does, which has only the names of the parameters.
                if has_arguments && expansion as usize >= known {
                    self.spans[expansion as usize] = tree.span.clone();
                }
                return Ok(expansion);
            }
            Form::Bounded(op, bound) => return self.bounded((op, bound), tree, args, parameters),
            Form::Aggregate(kind, bound) => return self.aggregate((*kind, bound.as_ref()), tree, args, parameters),
            Form::Frozen(binder) => self.frozen(*binder),
            Form::With(_) | Form::Quantifier { .. } | Form::OverList(..) => {
                unreachable!("its body is typed once its names are known")
            }
            Form::Number { value, is_int, .. } => {
                (Op::Number(value.clone()), if *is_int { Type::Int } else { Type::Real })
            }
            Form::Name(name) => (Op::Element(*name), UNSORTED),
            Form::Member(name, sort) => (Op::Element(*name), Type::Sort(*sort)),
            Form::Var(var) => (Op::Var(*var), self.spec.variables[*var as usize].ty),
            Form::Forward(name) => {
                let var = self.forward_lets[name.as_str()];
                (Op::Var(var), self.spec.variable(var).ty)
            }
            Form::Symbol(symbol) => {
                for (position, arg) in args.iter_mut().enumerate() {
                    let wanted = self.spec.symbols[*symbol as usize].arguments[position];
                    *arg = self.coerce(*arg, wanted, &self.trees[tree.args[position]].span)?;
                }
                (Op::Apply(*symbol), self.spec.symbols[*symbol as usize].result)
            }
            Form::Op(Op::Add | Op::Abs | Op::Min | Op::Max | Op::Floor)
            | Form::Negate
            | Form::Times
            | Form::Over
            | Form::Mod
            | Form::Div => return self.arithmetic(tree, args),
            Form::Op(op) => (op.clone(), self.logical(op, tree, &mut args)?),
        };
        self.add(op, args, ty, &tree.span)
    }

    /// The type of a connective, comparison or step.
    pub fn logical(&mut self, op: &Op, tree: &Tree, args: &mut [ExprId]) -> Result<Type> {
        let looks_ahead =
            |arg: &ExprId| self.spec.expr(*arg).uses.future || op.is_past() && self.spec.expr(*arg).uses.next;
        if (op.is_past() || matches!(op, Op::Prev { .. } | Op::PrevOr)) && args.iter().any(looks_ahead) {
            let title = "a past operator takes no future operator and no `next` inside it";
            return Err(self.source.error(&tree.span, title, "move the future part outside"));
        }
        if let Op::Compare(_) = op {
            self.warn_of_self_comparison(tree, args);
            self.warn_of_date_as_number(tree, args);
        }
        match op {
            Op::Bound => return Ok(self.bound),
            Op::Prev { .. } | Op::PrevOr | Op::Next { .. } => return self.unify(args, &tree.args, UNSORTED),
            Op::If => {
                self.coerce_all(&mut args[..1], &tree.args, Type::Bool)?;
                return self.unify(&mut args[1..], &tree.args[1..], UNSORTED);
            }
            Op::In | Op::Compare(Comparison::Equal | Comparison::Unequal) => {
                self.warn_of_quoted_column(tree);
                _ = self.unify(args, &tree.args, Type::STRING)?
            }
            Op::Compare(_) => self.coerce_all(args, &tree.args, Type::Real)?,
            _ => self.coerce_all(args, &tree.args, Type::Bool)?,
        }
        Ok(Type::Bool)
    }

    /// `"concept:name" = "pay"` compares two names, whatever the events hold.
    fn warn_of_quoted_column(&mut self, tree: &Tree) {
        let is_quoted = |&arg: &TreeId| {
            let side = &self.trees[arg];
            matches!(side.form, Form::Name(_))
                && self.source.text.get(side.span.clone()).is_some_and(|text| text.starts_with('"'))
        };
        if tree.args.iter().all(is_quoted) {
            let left = excerpt(&self.source.text[self.trees[tree.args[0]].span.clone()]);
            let advice = format!("to read a column, declare `var v: string from {left}` and compare `v`");
            self.warn(&tree.span, "this compares fixed names, so no event can change it", advice);
        }
    }
}
