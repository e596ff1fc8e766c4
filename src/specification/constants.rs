//! Numbers that the construction takes from the facts: constants, and functions of an enum.
//!
//! k turns of `x = prev(x) + rate` are not linear while `rate` is unknown, so they have no closed form. The same holds for
//! `x = prev(x) + weight(kind)`. Other facts stay as they are, and explanations can name them.

use std::sync::Arc;

use crate::error::Result;
use crate::facts::{Database, LoadedFacts};
use crate::logic::{Comparison, ExprId, NameId, Op, Origin, Spec, SymbolId, Type};
use crate::monitor::{Context, NumericFact};
use crate::program::Monitor;
use crate::program::{CompileOptions, compile};

/// Each member of the enum makes a loop of its own.
const MOST_MEMBERS: usize = 32;

pub type Constants = Vec<NumericFact>;

/// Puts in the numbers for such terms in assumptions, in `let`s, and beside a `prev`, and returns the facts that it has used.
///
/// They are those that are compiled into an earlier monitor of the specification, and those of the files.
pub fn fix_strides(spec: &mut Arc<Spec>, facts: &LoadedFacts, earlier: Option<&Monitor>) -> Result<Constants> {
    let uses = possible_strides(spec);
    let mut constants = Constants::new();
    if uses.is_empty() {
        return Ok(constants);
    }
    let monitor = earlier.cloned().map_or_else(|| declarations_alone(spec), Ok)?;
    let mut database = Database::new(&monitor);
    let subjects = uses.iter().map(|&(_, symbol)| &spec.symbols[symbol as usize]);
    let subjects = Vec::from_iter(
        subjects.flat_map(|symbol| symbol.arguments.iter().map(|&ty| spec.type_name(ty)).chain([&*symbol.name])),
    );
    facts.preview(&mut database, &subjects);
    for (id, symbol) in uses {
        let subject = spec.expr(id).args.first().copied();
        let ty = spec.expr(id).ty;
        let arguments = subject.map_or(vec![Vec::new()], |subject| {
            spec.members(spec.expr(subject).ty).iter().map(|&member| vec![member]).collect()
        });
        let fact = |arguments: Vec<NameId>| {
            Some((symbol, database.numbers.exact(database.get(symbol, &arguments)?), arguments))
        };
        let Some(rows) = arguments.into_iter().map(fact).collect::<Option<Vec<_>>>() else { continue };
        let spec = Arc::make_mut(spec);
        let mut choice = None;
        for (symbol, value, arguments) in rows {
            let number = spec.add(Op::Number(value.clone()), Vec::new(), ty);
            choice = Some(match choice.zip(subject) {
                None => number,
                Some((others, subject)) => {
                    let member = spec.add(Op::Element(arguments[0]), Vec::new(), spec.expr(subject).ty);
                    let test = spec.add(Op::Compare(Comparison::Equal), vec![subject, member], Type::Bool);
                    spec.add(Op::If, vec![test, number, others], ty)
                }
            });
            constants.push((symbol, arguments, value));
        }
        // Its new operands come after it. All that relies on the order of expressions has had its turn by now.
        choice.into_iter().for_each(|choice| spec.exprs[id as usize] = spec.expr(choice).clone());
    }
    Ok(constants)
}

/// A monitor without rules, since a database needs one for its names and types.
fn declarations_alone(spec: &Spec) -> Result<Monitor> {
    let mut bare = Spec { assumptions: Vec::new(), axioms: Vec::new(), clock: None, ..spec.clone() };
    let body = bare.add(Op::Bool(true), Vec::new(), Type::Bool);
    bare.properties = vec![crate::logic::Property { name: "nothing".into(), body }];
    let context = Context::new(Arc::new(bare), "", None, None)?;
    Monitor::from_bytes(compile(&context, &CompileOptions::default())?.encode(context.spec(), "", "")?)
}

/// The expressions that are such a term, each with its symbol.
fn possible_strides(spec: &Spec) -> Vec<(ExprId, SymbolId)> {
    let mut may_move = vec![false; spec.exprs.len()];
    let lets = spec
        .variables
        .iter()
        .filter_map(|variable| if let Origin::Let(body) = variable.origin { Some(body) } else { None });
    spec.assumptions.iter().map(|rule| rule.body).chain(lets).for_each(|body| may_move[body as usize] = true);
    for (id, expr) in spec.exprs.iter().enumerate().rev() {
        if may_move[id] || matches!(expr.op, Op::Compare(_)) && (expr.uses.bare_prev || expr.uses.next) {
            expr.args.iter().for_each(|&arg| may_move[arg as usize] = true);
        }
    }
    // The argument becomes the condition of an `if`, in which a step that leaves the trace would mean something else.
    let is_listed = |&argument: &ExprId| {
        let expr = spec.expr(argument);
        (1..=MOST_MEMBERS).contains(&spec.members(expr.ty).len())
            && !expr.uses.bare_prev
            && !expr.uses.next
            && !expr.uses.memory
    };
    let terms = spec.exprs.iter().zip(0..).filter(|&(expr, id)| may_move[id as usize] && expr.ty.is_numeric());
    terms
        .filter_map(|(expr, id)| match expr.op {
            Op::Apply(symbol)
                if !spec.symbols[symbol as usize].is_timestamp
                    && expr.args.len() < 2
                    && expr.args.iter().all(is_listed) =>
            {
                Some((id, symbol))
            }
            _ => None,
        })
        .collect()
}
