//! Which arguments of a call the rules read, and as what.
//!
//! `G !(kind = "call" & tool = "pay" & args.amount > 100)` reads `amount` as a number, but only in a call of `pay`. To find
//! that, the formulas are evaluated as far as `kind` and `tool` decide them, and a part whose truth is then known reads
//! nothing. Every other part counts as read, so the result may have a path too many and never one too few.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::error::{Result, excerpt};
use crate::limits::with_deep_stack;
use crate::logic::{
    Aggregate, Aspect, Comparison, Document, ExprId, FrozenId, Function, Op, Origin, Reading, Scalar, Spec, Type, VarId,
};

/// Rules that feed a name's own members back into it would give paths without end.
const LONGEST_PATH: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PathStep {
    Key(String),
    /// A member whose key is computed.
    AnyMember,
    /// Each element, as a quantifier has them.
    Element,
    /// The list that `collect` makes of the values so far. It only ever ends a path, and the next step undoes it.
    Collected,
}

/// From `args` to a value inside it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Path(pub Vec<PathStep>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ReadAs {
    Document,
    List,
    Scalar(Scalar),
}

pub type Mentions = BTreeSet<(Path, ReadAs)>;
type Paths = BTreeSet<Path>;

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("args")?;
        self.0.iter().try_for_each(|step| match step {
            PathStep::Key(key) => write!(f, ".{}", excerpt(key)),
            _ => f.write_str("[*]"),
        })
    }
}

impl Path {
    fn then(&self, step: PathStep) -> Path {
        match self.0.split_last() {
            Some((PathStep::Collected, rest)) => Path(rest.into()),
            _ if self.0.len() == LONGEST_PATH => self.clone(),
            _ => Path(self.0.iter().cloned().chain([step]).collect()),
        }
    }
}

/// The names that the rules compare `tool` with.
pub fn named_tools(spec: &Spec) -> BTreeSet<&str> {
    let tests = spec.reachable(roots(spec)).into_iter().filter_map(|id| spec.compared_names(id));
    let names = tests.filter(|&(var, _)| spec.variable(var).column == "tool").flat_map(|(_, names)| names);
    names.map(|name| &*spec.names[name as usize]).filter(|name| !name.is_empty()).collect()
}

fn roots(spec: &Spec) -> impl Iterator<Item = ExprId> {
    let lets = spec.variables.iter().filter_map(|variable| match variable.origin {
        Origin::Let(body) => Some(body),
        _ => None,
    });
    let assumptions = spec.assumptions.iter().map(|rule| rule.body);
    spec.properties.iter().map(|property| property.body).chain(assumptions).chain(lets)
}

/// What the rules read of `args` in an event of this tool. Without a `kind`, the event may be a call or a result.
pub fn mentions(spec: &Spec, kind: Option<&str>, tool: &str) -> Result<Mentions> {
    with_deep_stack(|| {
        let mut walk = MentionWalk {
            spec,
            kind,
            tool,
            truths: BTreeMap::new(),
            visited: BTreeMap::new(),
            frozen: BTreeMap::new(),
            found: Mentions::new(),
        };
        // A `def` may bind one name to several terms over a shared body, so the walk repeats until no name gains a path.
        loop {
            let frozen = walk.frozen.clone();
            walk.visited.clear();
            roots(spec).for_each(|root| drop(walk.visit(root, true)));
            if walk.frozen == frozen {
                walk.found.retain(|(path, _)| path.0.last() != Some(&PathStep::Collected));
                return Ok(walk.found);
            }
        }
    })
}

struct MentionWalk<'a> {
    spec: &'a Spec,
    kind: Option<&'a str>,
    tool: &'a str,
    truths: BTreeMap<ExprId, Option<bool>>,
    visited: BTreeMap<(ExprId, bool), Paths>,
    /// The paths that each frozen name may stand for.
    frozen: BTreeMap<FrozenId, Paths>,
    found: Mentions,
}

impl<'a> MentionWalk<'a> {
    fn text(&self, id: ExprId) -> Option<&'a str> {
        let expr = self.spec.expr(id);
        match expr.op {
            Op::Element(name) => Some(&self.spec.names[name as usize]),
            Op::Function(Function::Wrap) if self.spec.expr(expr.args[0]).op == Op::Bool(true) => {
                self.text(expr.args[1])
            }
            Op::Var(var) if matches!(self.spec.variable(var).reading, Reading::Plain) => {
                let variable = self.spec.variable(var);
                match &*variable.column {
                    _ if !variable.is_input() || !matches!(variable.ty, Type::Sort(_)) => None,
                    "kind" => self.kind,
                    "tool" => Some(self.tool),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The truth of a formula at this event, if `kind` and `tool` decide it.
    fn truth(&mut self, id: ExprId) -> Option<bool> {
        if let Some(&known) = self.truths.get(&id) {
            return known;
        }
        let expr = self.spec.expr(id);
        let parts = Vec::from_iter(expr.args.iter().map(|&part| self.truth(part)));
        let texts = Option::<Vec<&str>>::from_iter(expr.args.iter().map(|&part| self.text(part)));
        let decided_by = |deciding: bool, parts: &[Option<bool>]| match parts.contains(&Some(deciding)) {
            true => Some(deciding),
            false => (!parts.contains(&None)).then_some(!deciding),
        };
        let truth = match (&expr.op, texts.as_deref()) {
            (Op::Bool(truth), _) => Some(*truth),
            (Op::Not, _) => parts[0].map(|truth| !truth),
            (Op::And, _) => decided_by(false, &parts),
            (Op::Or, _) => decided_by(true, &parts),
            (Op::Implies, _) => decided_by(true, &[parts[0].map(|truth| !truth), parts[1]]),
            (Op::With(names), _) => parts[names.len()],
            (Op::Quantifier { is_universal, .. }, _) => parts[1].filter(|truth| truth == is_universal),
            (Op::Compare(Comparison::Equal) | Op::In, Some([text, others @ ..])) => Some(others.contains(text)),
            (Op::Compare(Comparison::Unequal), Some([left, right])) => Some(left != right),
            (
                Op::Function(
                    test @ (Function::Contains | Function::StartsWith | Function::EndsWith | Function::Matches(_)),
                ),
                Some(texts @ [whole, ..]),
            ) => Some(test.test_text(&Document::text(whole), &Document::text(texts[texts.len() - 1]))),
            _ => None,
        };
        self.truths.insert(id, truth);
        truth
    }

    fn note(&mut self, paths: &Paths, read_as: ReadAs) {
        self.found.extend(paths.iter().map(|path| (path.clone(), read_as)));
    }

    fn visit_variable(&mut self, var: VarId) -> Paths {
        let variable = self.spec.variable(var);
        let mut keys = variable.column.split('.');
        if !variable.is_input() || keys.next() != Some("args") {
            return Paths::new();
        }
        let mut keys = Vec::from_iter(keys);
        let read_as = match (&variable.reading, variable.ty) {
            (Reading::Field(field), _) => {
                keys.extend(field.keys.iter().map(String::as_str));
                match field.aspect {
                    Aspect::IsThere => ReadAs::Document,
                    Aspect::IsReadable(scalar) | Aspect::Value(scalar) => ReadAs::Scalar(scalar),
                }
            }
            _ if variable.origin == Origin::Present || keys.is_empty() => ReadAs::Document,
            (Reading::Document | Reading::Numeric, _) => ReadAs::Document,
            (Reading::Matches(_), _) | (_, Type::Sort(_)) => ReadAs::Scalar(Scalar::Text),
            (_, Type::Bool) => ReadAs::Scalar(Scalar::Truth),
            (_, Type::Int | Type::Real) => ReadAs::Scalar(Scalar::Number),
        };
        let paths = Paths::from([Path(keys.into_iter().map(|key| PathStep::Key(key.into())).collect())]);
        self.note(&paths, read_as);
        if matches!(variable.reading, Reading::Document) { paths } else { Paths::new() }
    }

    fn bind_elements(&mut self, name: FrozenId, list: ExprId, is_read: bool) {
        let lists = self.visit(list, is_read);
        self.note(&lists, ReadAs::List);
        self.frozen.entry(name).or_default().extend(lists.iter().map(|list| list.then(PathStep::Element)));
    }

    /// Returns the paths of this event's arguments that an expression may be the value of.
    ///
    /// `is_read` says whether the expression is evaluated at this event. If not, it must be visited all the same: its
    /// temporal operators read this event on behalf of other events, and its frozen names may have got their values here.
    fn visit(&mut self, id: ExprId, is_read: bool) -> Paths {
        let is_read = is_read && self.truth(id).is_none();
        if let Some(known) = self.visited.get(&(id, is_read)) {
            return known.clone();
        }
        let expr = self.spec.expr(id);
        let args = &expr.args;
        let mut paths = Paths::new();
        match &expr.op {
            Op::Var(var) if is_read => paths = self.visit_variable(*var),
            Op::Frozen(name) => paths = self.frozen.get(name).cloned().unwrap_or_default(),
            Op::With(names) | Op::WithTerm(names) => {
                for (name, &term) in names.iter().zip(args) {
                    let values = self.visit(term, is_read);
                    self.frozen.entry(*name).or_default().extend(values);
                }
                paths = self.visit(args[names.len()], is_read);
            }
            Op::Quantifier { name, .. } => {
                self.bind_elements(*name, args[0], is_read);
                self.visit(args[1], is_read);
            }
            Op::OverList(_, name) => {
                self.bind_elements(*name, args[3], is_read);
                args[..3].iter().for_each(|&part| drop(self.visit(part, is_read)));
            }
            Op::Aggregate(aggregate, _) => {
                self.visit(args[1], true);
                let may_count = self.truth(args[1]) != Some(false);
                paths = self.visit(args[0], may_count);
                if *aggregate == Aggregate::Collect {
                    paths = paths.iter().map(|path| path.then(PathStep::Collected)).collect();
                }
                args[2..].iter().for_each(|&default| paths.extend(self.visit(default, is_read)));
            }
            Op::If => {
                self.visit(args[0], is_read);
                let condition = self.truth(args[0]);
                paths = self.visit(args[1], is_read && condition != Some(false));
                paths.extend(self.visit(args[2], is_read && condition != Some(true)));
            }
            Op::Function(Function::Member) => {
                let key = self.spec.literal_key(args[1]).and_then(|key| Some(key.as_text()?.into_owned()));
                let step = key.map_or(PathStep::AnyMember, PathStep::Key);
                paths = self.visit(args[0], is_read).iter().map(|whole| whole.then(step.clone())).collect();
                self.note(&paths, ReadAs::Document);
                let keys = self.visit(args[1], is_read);
                self.note(&keys, ReadAs::Scalar(Scalar::Text));
            }
            op => {
                args.iter().for_each(|&part| paths.extend(self.visit(part, is_read || op.reads_other_events())));
                match op {
                    Op::Function(Function::Read(scalar)) => self.note(&paths, ReadAs::Scalar(*scalar)),
                    Op::Function(Function::Length) => self.note(&paths, ReadAs::List),
                    _ => {}
                }
            }
        }
        if !self.spec.is_json(expr.ty) && !matches!(expr.op, Op::Var(_)) {
            paths.clear();
        }
        self.visited.insert((id, is_read), paths.clone());
        paths
    }
}
