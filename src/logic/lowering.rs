//! Formulas as written to normalised first-order terms.
//!
//! Whether a step leaves the trace is settled here, for each atom as written, before anything is normalised.

use super::{Comparison, Expr, ExprId, IdMap, Linear, Op, Rat, Relation, Store, Term, Type};

/// A term's value, and when a strong or a weak step in it leaves the trace.
#[derive(Clone, Copy)]
struct LoweredTerm {
    value: Term,
    strong_exit: Term,
    weak_exit: Term,
}

impl LoweredTerm {
    fn plain(value: Term) -> LoweredTerm {
        LoweredTerm { value, strong_exit: Term::FALSE, weak_exit: Term::FALSE }
    }

    fn exit(value: Term, strong: bool) -> LoweredTerm {
        LoweredTerm { value, strong_exit: Term::truth(strong), weak_exit: Term::truth(!strong) }
    }
}

/// Reads expressions `back` events before the current one. A `next` past the current event leaves the trace.
#[derive(Default)]
pub struct Lowering {
    readings: IdMap<(ExprId, u32), LoweredTerm>,
    truths: IdMap<(ExprId, u32), Term>,
    /// For each temporal formula inside a term: the parameter that stands for it, the formula, and where it is read.
    pub placeholders: Vec<(Term, ExprId, u32)>,
}

impl Lowering {
    pub fn formula(&mut self, store: &mut Store, id: ExprId, back: u32) -> Term {
        if let Some(&known) = self.truths.get(&(id, back)) {
            return known;
        }
        let spec = store.spec.clone();
        let expr = spec.expr(id);
        let truth = match expr.op {
            Op::Not | Op::And | Op::Or | Op::Implies | Op::Iff | Op::If => {
                let parts: Vec<Term> = expr.args.iter().map(|&arg| self.formula(store, arg, back)).collect();
                match expr.op {
                    Op::Not => !parts[0],
                    Op::And => store.and(parts),
                    Op::Or => store.or(parts),
                    Op::Implies => store.or([!parts[0], parts[1]]),
                    Op::Iff => store.iff(parts[0], parts[1]),
                    _ => store.ite(parts[0], parts[1], parts[2]),
                }
            }
            _ if expr.op.is_future() || expr.op.is_past() => {
                let placeholder = store.param(Type::Bool);
                self.placeholders.push((placeholder, id, back));
                placeholder
            }
            _ => {
                let atom =
                    if expr.op.is_formula() { self.combine(store, id, back) } else { self.read(store, id, back) };
                let unless_strong = store.or([atom.weak_exit, atom.value]);
                store.and([!atom.strong_exit, unless_strong])
            }
        };
        self.truths.insert((id, back), truth);
        truth
    }

    /// The value at the current event of an expression that cannot leave the trace.
    pub fn value(&mut self, store: &mut Store, id: ExprId) -> Term {
        self.read(store, id, 0).value
    }

    fn read(&mut self, store: &mut Store, id: ExprId, back: u32) -> LoweredTerm {
        if let Some(&known) = self.readings.get(&(id, back)) {
            return known;
        }
        let spec = store.spec.clone();
        let expr = spec.expr(id);
        let args = &spec.expr(id).args;
        let reading = match expr.op {
            _ if expr.op.is_formula() => LoweredTerm::plain(self.formula(store, id, back)),
            Op::Prev { .. } | Op::PrevOr => {
                let exists = store.started(back + 1);
                let earlier = self.read(store, args[0], back + 1);
                let otherwise = match expr.op {
                    Op::Prev { strong } => LoweredTerm::exit(earlier.value, strong),
                    _ => self.read(store, args[1], back),
                };
                LoweredTerm {
                    value: store.ite(exists, earlier.value, otherwise.value),
                    strong_exit: store.ite(exists, earlier.strong_exit, otherwise.strong_exit),
                    weak_exit: store.ite(exists, earlier.weak_exit, otherwise.weak_exit),
                }
            }
            // The exit decides the atom, so any value of the right type will do.
            Op::Next { strong } if back == 0 => LoweredTerm::exit(self.read(store, args[0], 0).value, strong),
            Op::Next { .. } => self.read(store, args[0], back - 1),
            Op::If => {
                let condition = self.formula(store, args[0], back);
                let (yes, no) = (self.read(store, args[1], back), self.read(store, args[2], back));
                LoweredTerm {
                    value: store.ite(condition, yes.value, no.value),
                    strong_exit: store.or([yes.strong_exit, no.strong_exit]),
                    weak_exit: store.or([yes.weak_exit, no.weak_exit]),
                }
            }
            _ => self.combine(store, id, back),
        };
        self.readings.insert((id, back), reading);
        reading
    }

    /// Applies an operator that reads all its operands at the same event.
    fn combine(&mut self, store: &mut Store, id: ExprId, back: u32) -> LoweredTerm {
        let spec = store.spec.clone();
        let expr = spec.expr(id);
        let operands: Vec<LoweredTerm> = expr.args.iter().map(|&arg| self.read(store, arg, back)).collect();
        let values: Vec<Term> = operands.iter().map(|operand| operand.value).collect();
        let value = match &expr.op {
            Op::Var(var) => store.var(*var, back),
            Op::Bound => store.bound(expr.ty),
            _ => apply_operator(store, expr, values),
        };
        LoweredTerm {
            value,
            strong_exit: store.or(operands.iter().map(|operand| operand.strong_exit)),
            weak_exit: store.or(operands.iter().map(|operand| operand.weak_exit)),
        }
    }
}

/// The value of a constant, a function, a comparison or arithmetic, given the values of its operands.
pub fn apply_operator(store: &mut Store, expr: &Expr, values: Vec<Term>) -> Term {
    match &expr.op {
        Op::Bool(truth) => Term::truth(*truth),
        Op::Element(name) => store.element(*name, expr.ty),
        Op::Apply(symbol) => store.apply(*symbol, values),
        Op::Compare(comparison) => compare(store, *comparison, values[0], values[1]),
        Op::In => {
            let cases: Vec<Term> = values[1..].iter().map(|&member| store.equal(values[0], member)).collect();
            store.or(cases)
        }
        op => arithmetic(store, op, &values),
    }
}

fn compare(store: &mut Store, comparison: Comparison, left: Term, right: Term) -> Term {
    match comparison {
        Comparison::Equal => store.equal(left, right),
        Comparison::Unequal => !store.equal(left, right),
        Comparison::Less => !store.relate(left, Relation::AtLeast, right),
        Comparison::AtMost => store.relate(left, Relation::AtMost, right),
        Comparison::Greater => !store.relate(left, Relation::AtMost, right),
        Comparison::AtLeast => store.relate(left, Relation::AtLeast, right),
    }
}

fn arithmetic(store: &mut Store, op: &Op, values: &[Term]) -> Term {
    let first = values.first().map_or(Linear::constant(Rat::ZERO), |&first| store.linear(first));
    let sum = match op {
        Op::Number(number) => Linear::constant(number.clone()),
        Op::Add => store.combination(values.iter().map(|&value| (value, Rat::ONE))),
        Op::Scale(factor) => first.scaled(factor),
        Op::Floor => store.floor(&first),
        Op::Div(divisor) => store.floor(&first.scaled(&divisor.recip())),
        Op::Mod(divisor) => first.plus(&-divisor, &store.floor(&first.scaled(&divisor.recip()))),
        Op::Abs => {
            let negated = store.sum(first.negated());
            return extreme(store, Relation::AtLeast, &[values[0], negated]);
        }
        Op::Min => return extreme(store, Relation::AtMost, values),
        Op::Max => return extreme(store, Relation::AtLeast, values),
        _ => unreachable!("connectives and steps are read elsewhere"),
    };
    store.sum(sum)
}

/// The least or the greatest of the values, halving so that a long list nests only a little.
fn extreme(store: &mut Store, relation: Relation, values: &[Term]) -> Term {
    if let [only] = values {
        return *only;
    }
    let (left, right) = values.split_at(values.len() / 2);
    let (left, right) = (extreme(store, relation, left), extreme(store, relation, right));
    let condition = store.relate(left, relation, right);
    store.ite(condition, left, right)
}
