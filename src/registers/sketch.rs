//! A property whose memory is not fixed has no automaton. What can be drawn is that of one of its obligations.
//!
//! ```text
//! G (op = "open" -> with f = file: F[<= 60] (op = "close" & file = f))
//!    op = "open" ->                F (op = "close" & file = f & at - start <= 60)     with constants f and start
//! ```
//!
//! An aggregate, a bounded past, and a `with` or a bound that is read at a later event, each become a variable. So this
//! is a picture, and no verdict may rest on it.

use super::builder::Builder;
use crate::logic::{Aggregate, ExprId, IdMap, Op, Origin, Property, Spec, Symbol, SymbolId, Type};

struct Sketcher {
    builder: Builder,
    done: IdMap<(ExprId, bool), ExprId>,
}

/// A specification whose one property is an obligation of the conjunction of these.
pub fn sketch_obligation(spec: &Spec, properties: &[usize]) -> Spec {
    let mut sketcher = Sketcher { builder: Builder::new(spec.clone()), done: IdMap::default() };
    let of_property = |&property: &usize| {
        let expr = spec.expr(spec.properties[property].body);
        sketcher.sketch(if expr.op == Op::Always { expr.args[0] } else { spec.properties[property].body }, true)
    };
    let parts: Vec<ExprId> = properties.iter().map(of_property).collect();
    let body = sketcher.builder.and(parts);
    Spec { properties: vec![Property { name: String::new(), body }], ..sketcher.builder.spec }
}

impl Sketcher {
    fn constant(&mut self, name: String, ty: Type) -> ExprId {
        let symbols = &mut self.builder.spec.symbols;
        let known =
            symbols.iter().position(|symbol| symbol.name == name && symbol.result == ty && symbol.arguments.is_empty());
        let symbol = known.unwrap_or(symbols.len()) as SymbolId;
        symbols.extend(known.is_none().then(|| Symbol {
            name,
            arguments: Vec::new(),
            result: ty,
            is_relation: false,
            is_timestamp: false,
        }));
        self.builder.add(Op::Apply(symbol), Vec::new(), ty)
    }

    fn variable(&mut self, stem: &str, ty: Type) -> ExprId {
        let read = self.builder.register(stem, ty, |_, read| read);
        self.builder.spec.variables.last_mut().into_iter().for_each(|variable| variable.origin = Origin::Required);
        read
    }

    fn sketch(&mut self, id: ExprId, is_at_start: bool) -> ExprId {
        let op = self.builder.op(id).clone();
        let args = self.builder.args(id);
        let ty = self.builder.ty(id);
        if !self.builder.spec.expr(id).uses.memory {
            return id;
        } else if let Some(&known) = self.done.get(&(id, is_at_start)) {
            return known;
        }
        let sketched = match &op {
            Op::Frozen(name) => self.constant(self.builder.spec.frozen[*name as usize].name.clone(), ty),
            Op::With(names) | Op::WithTerm(names) if is_at_start => self.sketch(args[names.len()], true),
            Op::UntilWithin(interval) if is_at_start => {
                let [left, right] = [0, 1].map(|at| self.sketch(args[at], false));
                let time = match self.builder.spec.clock {
                    Some(clock) => self.builder.var(clock.var),
                    None => self.variable("position", Type::Int),
                };
                let start = self.constant("start".into(), self.builder.ty(time));
                let elapsed = self.builder.minus(time, start);
                let parts = [right, self.builder.within(elapsed, interval)];
                let goal = self.builder.and(parts);
                self.builder.formula(Op::Until, [left, goal])
            }
            Op::With(_) | Op::WithTerm(_) | Op::UntilWithin(_) => self.variable("inner_part", ty),
            Op::Quantifier { is_universal: true, .. } if is_at_start && self.builder.spec.expr(id).uses.future => {
                self.sketch(args[1], true)
            }
            Op::Quantifier { .. } | Op::OverList(..) | Op::Function(_) => {
                let name = crate::logic::Spelling::new(&self.builder.spec).formula(id, true);
                self.variable(&name, ty)
            }
            Op::SinceWithin(_) => self.variable("bounded_past", ty),
            Op::Aggregate(kind, _) => self.variable(name_of(*kind), ty),
            _ => {
                let stays = !op.reads_other_events();
                let args = args.into_iter().map(|arg| self.sketch(arg, is_at_start && stays)).collect();
                self.builder.add(op, args, ty)
            }
        };
        self.done.insert((id, is_at_start), sketched);
        sketched
    }
}

fn name_of(kind: Aggregate) -> &'static str {
    match kind {
        Aggregate::Count => "count",
        Aggregate::Sum => "sum",
        Aggregate::Distinct => "distinct",
        Aggregate::Last => "last",
        Aggregate::Previous => "previous",
        Aggregate::Lowest => "lowest",
        Aggregate::Highest => "highest",
        Aggregate::Collect => "collect",
    }
}
