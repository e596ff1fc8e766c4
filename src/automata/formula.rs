//! Temporal formulas over opaque first-order guards, with only four temporal operators: `X`, `U`, `Y` and `S`.
//!
//! `G (x > 0 -> F y = 1)` becomes `!(true U (x > 0 & !(true U y = 1)))`, in which `x > 0` and `y = 1` are the *guards*.
//! Equal subformulas are stored once, and negation is one bit of a [`Formula`].
//!
//! No guard reads a later event. An atom that uses `next`, such as `next(x) > x`, is read one event later instead, where
//! it is `x > prev(x)`.

use std::ops::Not;

use crate::logic::{Budget, Exhausted, ExprId, Has, IdMap, Lowering, Op, Store, Term};

/// A formula in [`Formulas`]. The lowest bit negates it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(u32);

impl Formula {
    const TRUE: Formula = Formula(0);

    pub fn positive(self) -> Formula {
        Formula(self.0 & !1)
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    fn with_sign(self, positive: bool) -> Formula {
        Formula(self.0 ^ u32::from(!positive))
    }
}

impl Not for Formula {
    type Output = Formula;
    fn not(self) -> Formula {
        self.with_sign(false)
    }
}

/// `Next` and `Yesterday` are strong.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum FormulaNode {
    Guard(Term),
    And(Vec<Formula>),
    Iff(Formula, Formula),
    Next(Formula),
    Until(Formula, Formula),
    Yesterday(Formula),
    Since(Formula, Formula),
}

impl FormulaNode {
    pub fn operands(&self) -> Vec<Formula> {
        match *self {
            FormulaNode::Guard(_) => Vec::new(),
            FormulaNode::And(ref parts) => parts.clone(),
            FormulaNode::Next(only) | FormulaNode::Yesterday(only) => vec![only],
            FormulaNode::Iff(left, right) | FormulaNode::Until(left, right) | FormulaNode::Since(left, right) => {
                vec![left, right]
            }
        }
    }

    pub fn is_past(&self) -> bool {
        matches!(self, FormulaNode::Yesterday(_) | FormulaNode::Since(..))
    }
}

pub struct Formulas {
    /// Each node, and whether a past operator occurs in it.
    nodes: Vec<(FormulaNode, bool)>,
    ids: IdMap<FormulaNode, Formula>,
    translated: IdMap<ExprId, Formula>,
    lowering: Lowering,
}

impl Formulas {
    pub fn new() -> Formulas {
        let mut formulas = Formulas {
            nodes: Vec::new(),
            ids: IdMap::default(),
            translated: IdMap::default(),
            lowering: Lowering::default(),
        };
        formulas.add(FormulaNode::Guard(Term::TRUE));
        formulas
    }

    /// The node of a formula, without its negation.
    pub fn node(&self, formula: Formula) -> &FormulaNode {
        &self.nodes[formula.0 as usize >> 1].0
    }

    pub fn has_past(&self, formula: Formula) -> bool {
        self.nodes[formula.0 as usize >> 1].1
    }

    fn add(&mut self, node: FormulaNode) -> Formula {
        if let Some(&known) = self.ids.get(&node) {
            return known;
        }
        let has_past = node.is_past() || node.operands().into_iter().any(|operand| self.has_past(operand));
        let formula = Formula(2 * self.nodes.len() as u32);
        self.ids.insert(node.clone(), formula);
        self.nodes.push((node, has_past));
        formula
    }

    fn guard(&mut self, term: Term) -> Formula {
        self.add(FormulaNode::Guard(term.atom())).with_sign(!term.is_negated())
    }

    pub fn and(&mut self, store: &mut Store, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let mut guards = Vec::new();
        let mut temporal = Vec::new();
        for part in parts {
            match self.node(part) {
                FormulaNode::Guard(term) => guards.push(term.with_sign(!part.is_negated())),
                FormulaNode::And(inner) if !part.is_negated() && inner.len() <= 64 => temporal.extend(inner),
                _ => temporal.push(part),
            }
        }
        let guard = self.guard(store.and(guards));
        temporal.extend((guard != Formula::TRUE).then_some(guard));
        temporal.sort_unstable();
        temporal.dedup();
        match temporal[..] {
            _ if guard == !Formula::TRUE => guard,
            [] => Formula::TRUE,
            [only] => only,
            _ => self.add(FormulaNode::And(temporal)),
        }
    }

    fn choice(&mut self, store: &mut Store, condition: Formula, yes: Formula, no: Formula) -> Formula {
        if yes == no {
            return yes;
        }
        let cases = [self.and(store, [condition, yes]), self.and(store, [!condition, no])];
        !self.and(store, cases.map(Not::not))
    }

    /// If a formula falls apart: whether it is the negation of a conjunction, and the parts of that conjunction.
    pub fn conjuncts(&mut self, formula: Formula) -> Option<(bool, Vec<Formula>)> {
        match self.node(formula).clone() {
            FormulaNode::And(parts) => Some((formula.is_negated(), parts)),
            // `a U (b | c)` is `(a U b) | (a U c)`, and so `G (b & c)` is `G b & G c`.
            FormulaNode::Until(left, right) if right.is_negated() => {
                let FormulaNode::And(parts) = self.node(right).clone() else { return None };
                Some((
                    !formula.is_negated(),
                    parts.into_iter().map(|part| !self.add(FormulaNode::Until(left, !part))).collect(),
                ))
            }
            _ => None,
        }
    }

    pub fn translate(&mut self, store: &mut Store, id: ExprId, budget: &Budget) -> Result<Formula, Exhausted> {
        if let Some(&known) = self.translated.get(&id) {
            return Ok(known);
        }
        let spec = store.spec.clone();
        let expr = spec.expr(id);
        let is_connective = expr.op == Op::If || expr.op.is_formula() && !matches!(expr.op, Op::Compare(_) | Op::In);
        let formula = if expr.uses.temporal() && is_connective {
            let operands = expr.args.iter().map(|&arg| self.translate(store, arg, budget)).collect::<Result<_, _>>()?;
            self.connect(store, &expr.op, operands)
        } else {
            self.first_order(store, id, budget)?
        };
        self.translated.insert(id, formula);
        Ok(formula)
    }

    fn connect(&mut self, store: &mut Store, op: &Op, operands: Vec<Formula>) -> Formula {
        let first = operands[0];
        let last = operands[operands.len() - 1];
        match *op {
            Op::Not => !first,
            Op::And => self.and(store, operands),
            Op::Or => !self.and(store, operands.into_iter().map(Not::not)),
            Op::Implies => !self.and(store, [first, !last]),
            Op::Iff => self.add(FormulaNode::Iff(first, last)),
            Op::If => self.choice(store, first, operands[1], last),
            Op::Tomorrow { strong } => self.add(FormulaNode::Next(first.with_sign(strong))).with_sign(strong),
            Op::Yesterday { strong } => self.add(FormulaNode::Yesterday(first.with_sign(strong))).with_sign(strong),
            Op::Eventually => self.add(FormulaNode::Until(Formula::TRUE, first)),
            Op::Always => !self.add(FormulaNode::Until(Formula::TRUE, !first)),
            Op::Until => self.add(FormulaNode::Until(first, last)),
            Op::Release => !self.add(FormulaNode::Until(!first, !last)),
            Op::WeakUntil => {
                let neither = self.and(store, [!first, !last]);
                !self.add(FormulaNode::Until(!last, neither))
            }
            Op::Once => self.add(FormulaNode::Since(Formula::TRUE, first)),
            Op::Historically => !self.add(FormulaNode::Since(Formula::TRUE, !first)),
            Op::Since => self.add(FormulaNode::Since(first, last)),
            _ => unreachable!("atoms are guards"),
        }
    }

    /// A formula that looks `d` events ahead is read `d` events late, or at the last event if that comes first.
    fn first_order(&mut self, store: &mut Store, id: ExprId, budget: &Budget) -> Result<Formula, Exhausted> {
        let uses = store.spec.expr(id).uses;
        budget.spend(uses.lookahead as usize * uses.depth as usize)?;
        let readings: Vec<Term> = (0..=uses.lookahead).map(|delay| self.lowering.formula(store, id, delay)).collect();
        self.settle_placeholders(store, readings, budget)
    }

    /// Splits on the temporal formulas inside terms, at the event where the atom is written.
    fn settle_placeholders(
        &mut self,
        store: &mut Store,
        readings: Vec<Term>,
        budget: &Budget,
    ) -> Result<Formula, Exhausted> {
        let Some(delay) = readings.iter().position(|&reading| store.has(reading, Has::PARAM)) else {
            return Ok(self.delayed(store, &readings));
        };
        let inside = store.subterms([readings[delay]]);
        budget.spend(40 * inside.len())?;
        let found = self.lowering.placeholders.iter().find(|own| inside.binary_search(&own.0).is_ok());
        let &(placeholder, id, back) = found.expect("every parameter of a guard is a placeholder");
        let mut condition = self.translate(store, id, budget)?;
        let offset = delay as i64 - i64::from(back);
        for _ in 0..offset.abs() {
            condition =
                self.add(if offset > 0 { FormulaNode::Next(condition) } else { FormulaNode::Yesterday(condition) });
        }
        let mut branch = |truth: Term| {
            let mut readings = readings.clone();
            readings[delay] = store.substitute(readings[delay], &IdMap::from_iter([(placeholder, truth)]));
            self.settle_placeholders(store, readings, budget)
        };
        let yes = branch(Term::TRUE)?;
        let no = branch(Term::FALSE)?;
        Ok(self.choice(store, condition, yes, no))
    }

    fn delayed(&mut self, store: &mut Store, readings: &[Term]) -> Formula {
        let (&latest, earlier) = readings.split_last().expect("a formula is read at least once");
        let mut formula = self.guard(latest);
        for &reading in earlier.iter().rev() {
            let goes_on = self.add(FormulaNode::Next(Formula::TRUE));
            let if_last = self.guard(reading);
            let cases = [self.add(FormulaNode::Next(formula)), self.and(store, [!goes_on, if_last])];
            formula = !self.and(store, cases.map(Not::not));
        }
        formula
    }
}
