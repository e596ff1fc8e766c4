//! Satisfiability of formulas: encodes them for the Boolean search, and gives its literals their meaning.
//!
//! Take `a = b & price(a) > price(b)`. The congruence closure gets `a = b`. The simplex gets the inequality, and treats
//! `price(a)` and `price(b)` as two unrelated variables, so it finds values such as 1 and 0. That model gives different
//! numbers to congruent applications. It is refuted by adding Ackermann's lemma for the pair,
//! `a = b -> price(a) = price(b)`, and the next search finds the formula unsatisfiable.
//!
//! This is enough because the signature is *tame*: no function takes a number. So equalities flow only from elements to
//! numbers, and arithmetic never has to tell the congruence closure anything.

use super::congruence::{self, Congruence, CongruenceId};
use super::equalities::shared_equalities;
use super::integers;
use super::sat::{Conflict, Lit, Sat, TheorySolver};
use super::simplex::{BoundOrigin, DeltaRational, Side, Simplex, Var};
use super::theory::Theory;
use crate::logic::{
    Budget, Constant, Exhausted, IdMap, IdSet, Linear, Model, Node, Rat, Relation, Store, SymbolId, Term, Type,
};

struct Theories {
    congruence: Congruence,
    simplex: Simplex,
    /// For a Boolean variable that says `var <= amount`.
    upper_bounds: Vec<Option<(Var, DeltaRational)>>,
    checkpoints: Vec<usize>,
}

fn literals(whys: Vec<BoundOrigin>) -> Conflict {
    whys.into_iter().filter_map(|why| if let BoundOrigin::Given(lit) = why { Some(lit) } else { None }).collect()
}

impl TheorySolver for Theories {
    fn assign(&mut self, lit: Lit) -> Result<(), Conflict> {
        let Some(Some((var, amount))) = self.upper_bounds.get(lit.var()) else { return self.congruence.assign(lit) };
        let (side, amount) = match (lit.is_positive(), self.simplex.variables[*var].is_int) {
            (true, _) => (Side::Upper, amount.clone()),
            (false, true) => (Side::Lower, DeltaRational::exact(&amount.real + Rat::ONE)),
            (false, false) => {
                (Side::Lower, DeltaRational { real: amount.real.clone(), delta: &amount.delta + Rat::ONE })
            }
        };
        self.simplex.work += 1;
        self.simplex.restrict(*var, side, amount, BoundOrigin::Given(lit)).map_err(literals)
    }

    fn check(&mut self, complete: bool, budget: &Budget) -> Result<Option<Conflict>, Exhausted> {
        budget.note(std::mem::take(&mut self.congruence.work) + std::mem::take(&mut self.simplex.work));
        let conflict =
            if complete { integers::check(&mut self.simplex, budget)? } else { self.simplex.check(budget)? };
        Ok(conflict.map(literals))
    }

    fn next_implied(&mut self) -> Option<Lit> {
        self.congruence.implied.pop()
    }

    fn explain(&mut self, implied: Lit) -> Vec<Lit> {
        self.congruence.explain(implied)
    }

    fn preference(&self, var: usize) -> Option<bool> {
        self.upper_bounds.get(var)?.as_ref().map(|(var, amount)| self.simplex.variables[*var].value <= *amount)
    }

    fn open_level(&mut self) {
        self.checkpoints.push(self.simplex.checkpoint());
        self.congruence.open_level();
    }

    fn return_to(&mut self, level: usize) {
        self.simplex.restore(self.checkpoints[level]);
        self.checkpoints.truncate(level);
        self.congruence.return_to(level);
    }
}

/// An incremental solver. It is not to be used again once the budget has run out.
pub struct Solver {
    sat: Sat,
    theories: Theories,
    literals: IdMap<Term, Lit>,
    nodes: IdMap<Term, CongruenceId>,
    functions: IdMap<SymbolId, CongruenceId>,
    numbers: IdMap<Term, Var>,
    /// For each arithmetic variable, the literals that bound it from above, ascending.
    thresholds: IdMap<Var, Vec<(DeltaRational, Lit)>>,
    /// The variables and applications that a model must give values.
    unknowns: Vec<Term>,
    names: IdMap<CongruenceId, Constant>,
    /// The terms on which the axioms have been instantiated.
    instantiated: IdSet<Term>,
}

impl Solver {
    pub fn new(theory: &mut Theory) -> Solver {
        let mut sat = Sat::default();
        let truth = sat.new_variable();
        sat.add_clause(vec![truth]);
        let congruence = Congruence::new();
        let simplex = Simplex::default();
        let mut solver = Solver {
            sat,
            theories: Theories { congruence, simplex, upper_bounds: Vec::new(), checkpoints: Vec::new() },
            literals: IdMap::from_iter([(Term::TRUE, truth)]),
            nodes: IdMap::from_iter([(Term::TRUE, congruence::TRUE), (Term::FALSE, congruence::FALSE)]),
            functions: IdMap::default(),
            numbers: IdMap::default(),
            thresholds: IdMap::default(),
            unknowns: Vec::new(),
            names: IdMap::from_iter([
                (congruence::TRUE, Constant::Bool(true)),
                (congruence::FALSE, Constant::Bool(false)),
            ]),
            instantiated: IdSet::default(),
        };
        solver.assert(theory, theory.axioms.ground());
        solver.instantiate(theory, theory.axioms.ground_terms());
        solver
    }

    /// A model of the formulas, found by a solver of its own.
    pub fn find_model(theory: &mut Theory, formulas: &[Term]) -> Result<Option<Model>, Exhausted> {
        let mut solver = Solver::new(theory);
        formulas.iter().for_each(|&formula| solver.assert(theory, formula));
        solver.model_of(theory, &[])
    }

    pub fn assert(&mut self, theory: &mut Theory, formula: Term) {
        self.instantiate(theory, vec![formula]);
        self.require(theory, formula, &mut IdSet::default());
    }

    /// Makes models give values to the term, and to all in it, that agree with the axioms.
    pub fn mention(&mut self, theory: &mut Theory, term: Term) {
        self.instantiate(theory, vec![term]);
        match theory.store.ty(term) {
            Type::Bool => drop(self.literal(theory, term)),
            Type::Sort(_) => drop(self.node(theory, term)),
            _ => theory.store.linear(term).keys().for_each(|key| _ = self.number(theory, key)),
        }
    }

    /// Whether all that was asserted can hold together with the assumptions.
    pub fn satisfiable(&mut self, theory: &mut Theory, assumptions: &[Term]) -> Result<bool, Exhausted> {
        self.instantiate(theory, assumptions.to_vec());
        let lits: Vec<Lit> = assumptions.iter().map(|&formula| self.literal(theory, formula)).collect();
        while self.sat.solve(&lits, &mut self.theories, &theory.budget)? {
            theory.budget.note(self.unknowns.len());
            let lemmas = self.ackermann_lemmas(&mut theory.store);
            if lemmas.is_empty() {
                return Ok(true);
            }
            self.sat.return_to(0, &mut self.theories);
            lemmas.into_iter().for_each(|lemma| self.require(theory, lemma, &mut IdSet::default()));
        }
        Ok(false)
    }

    pub fn model_of(&mut self, theory: &mut Theory, assumptions: &[Term]) -> Result<Option<Model>, Exhausted> {
        if !self.satisfiable(theory, assumptions)? {
            return Ok(None);
        }
        theory.budget.note(4 * self.unknowns.len() + self.theories.simplex.variables.len());
        let store = &theory.store;
        let delta = self.theories.simplex.small_delta();
        let mut model = Model::default();
        let element = |term: &Term| {
            let closure = &self.theories.congruence;
            let node = self.nodes[term];
            let anonymous = || Constant::Element(Constant::ANONYMOUS + closure.root(node) as u32);
            closure.constant(node).map_or_else(anonymous, |constant| self.names[&constant].clone())
        };
        for term in &self.unknowns {
            let value = match store.ty(*term) {
                Type::Bool => Constant::Bool(self.sat.value(self.literals[term]) == Some(true)),
                Type::Sort(_) => element(term),
                _ => {
                    let amount = &self.theories.simplex.variables[self.numbers[term]].value;
                    Constant::Number(&amount.real + &amount.delta * &delta)
                }
            };
            match store.node(*term) {
                Node::Apply(symbol, arguments) => model.define(*symbol, arguments.iter().map(element).collect(), value),
                _ => model.assign(*term, value),
            }
        }
        Ok(Some(model))
    }

    fn ackermann_lemmas(&self, store: &mut Store) -> Vec<Term> {
        let mut first_of_class = IdMap::default();
        let mut lemmas = Vec::new();
        let value = |term: Term| &self.theories.simplex.variables[self.numbers[&term]].value;
        for &term in &self.unknowns {
            if !store.ty(term).is_numeric() || !matches!(store.node(term), Node::Apply(..)) {
                continue;
            }
            let first = *first_of_class.entry(self.theories.congruence.root(self.nodes[&term])).or_insert(term);
            if value(first) != value(term) {
                let pairs = store.node(first).children().into_iter().zip(store.node(term).children());
                let mut lemma: Vec<Term> = pairs.map(|(left, right)| !store.equal(left, right)).collect();
                lemma.push(store.equal(first, term));
                lemmas.push(store.or(lemma));
            }
        }
        lemmas
    }

    /// Returns to level 0, where all encoding happens, and asserts the axioms for the new terms in the formulas.
    fn instantiate(&mut self, theory: &mut Theory, formulas: Vec<Term>) {
        self.sat.return_to(0, &mut self.theories);
        if theory.axioms.has_variables() {
            for term in theory.store.new_subterms(formulas, &mut self.instantiated) {
                let instance = theory.axioms.instance(&mut theory.store, term);
                self.require(theory, instance, &mut IdSet::default());
            }
        }
    }

    fn require(&mut self, theory: &mut Theory, formula: Term, done: &mut IdSet<Term>) {
        match theory.store.node(formula).clone() {
            _ if formula == Term::TRUE || !done.insert(formula) => {}
            Node::And(parts) if !formula.is_negated() => {
                parts.iter().for_each(|&part| self.require(theory, part, done))
            }
            Node::And(parts) => {
                self.clause(theory, parts.iter().map(|&part| !part));
                for equality in shared_equalities(&mut theory.store, &parts) {
                    self.clause(theory, [equality]);
                }
            }
            _ => self.clause(theory, [formula]),
        }
    }

    fn clause(&mut self, theory: &mut Theory, parts: impl IntoIterator<Item = Term>) {
        let lits = parts.into_iter().map(|part| self.literal(theory, part)).collect();
        self.sat.add_clause(lits);
    }

    fn conjunction(&mut self, parts: Vec<Lit>) -> Lit {
        let all = self.sat.new_variable();
        parts.iter().for_each(|&part| self.sat.add_clause(vec![!all, part]));
        self.sat.add_clause(parts.into_iter().map(|part| !part).chain([all]).collect());
        all
    }

    fn choice(&mut self, condition: Lit, yes: Lit, no: Lit) -> Lit {
        let result = self.sat.new_variable();
        for (other_case, branch) in [(!condition, yes), (condition, no)] {
            self.sat.add_clause(vec![other_case, !branch, result]);
            self.sat.add_clause(vec![other_case, branch, !result]);
        }
        result
    }

    fn equation(&mut self, left: CongruenceId, right: CongruenceId) -> Lit {
        let lit = self.sat.new_variable();
        self.theories.congruence.equation(lit, left, right);
        lit
    }

    /// The literal of a formula, by Tseitin's encoding.
    fn literal(&mut self, theory: &mut Theory, formula: Term) -> Lit {
        let atom = formula.atom();
        if let Some(known) = self.literals.get(&atom) {
            return known.with_sign(!formula.is_negated());
        }
        let node = theory.store.node(atom).clone();
        let mut operands = || node.children().into_iter().map(|part| self.literal(theory, part)).collect::<Vec<_>>();
        let lit = match &node {
            Node::And(parts) => {
                let lits = operands();
                theory.budget.note(3 * parts.len());
                self.conjunction(lits)
            }
            Node::Iff(..) | Node::Ite(..) => {
                let lits = operands();
                self.choice(lits[0], lits[1], lits.get(2).copied().unwrap_or(!lits[1]))
            }
            Node::Same(left, right) => {
                let (left, right) = (self.node(theory, *left), self.node(theory, *right));
                // Encoding a side states its range or its branches, which may be this very equation.
                self.literals.get(&atom).copied().unwrap_or_else(|| self.equation(left, right))
            }
            Node::Compare(relation, form, bound) => self.comparison(theory, *relation, *form, bound),
            Node::Apply(symbol, arguments) => {
                let node = self.application(theory, *symbol, arguments);
                self.nodes.insert(atom, node);
                self.unknowns.push(atom);
                self.equation(node, congruence::TRUE)
            }
            _ => {
                self.unknowns.push(atom);
                self.sat.new_variable()
            }
        };
        theory.budget.note(12);
        self.literals.insert(atom, lit);
        lit.with_sign(!formula.is_negated())
    }

    fn application(&mut self, theory: &mut Theory, symbol: SymbolId, arguments: &[Term]) -> CongruenceId {
        let function = *self.functions.entry(symbol).or_insert_with(|| self.theories.congruence.leaf(false));
        arguments.iter().fold(function, |partial, &argument| {
            let argument = self.node(theory, argument);
            self.theories.congruence.apply(partial, argument)
        })
    }

    /// The node of an element, or of a formula that is an argument.
    fn node(&mut self, theory: &mut Theory, term: Term) -> CongruenceId {
        let truth = (theory.store.ty(term) == Type::Bool).then(|| self.literal(theory, term));
        if let Some(&known) = self.nodes.get(&term) {
            return known;
        }
        let shape = theory.store.node(term).clone();
        let node = match &shape {
            Node::Apply(symbol, arguments) if truth.is_none() => self.application(theory, *symbol, arguments),
            _ => self.theories.congruence.leaf(matches!(shape, Node::Element(..))),
        };
        self.nodes.insert(term, node);
        match (truth, shape) {
            (Some(truth), _) => {
                let is_true = self.equation(node, congruence::TRUE);
                self.sat.add_clause(vec![!truth, is_true]);
                self.sat.add_clause(vec![truth, !is_true]);
            }
            (_, Node::Element(name, _)) => drop(self.names.insert(node, Constant::Element(name))),
            (_, Node::Ite(condition, yes, no)) => self.define_choice(theory, term, [condition, yes, no]),
            _ => {
                self.unknowns.push(term);
                self.restrict_to_members(theory, term);
            }
        }
        node
    }

    fn restrict_to_members(&mut self, theory: &mut Theory, term: Term) {
        let spec = theory.store.spec.clone();
        let store = &mut theory.store;
        let ty = store.ty(term);
        let members: Vec<Term> = spec.members(ty).iter().map(|&member| store.element(member, ty)).collect();
        let cases: Vec<Term> = members.into_iter().map(|member| store.equal(term, member)).collect();
        if !cases.is_empty() {
            self.clause(theory, cases);
        }
    }

    fn define_choice(&mut self, theory: &mut Theory, term: Term, [condition, yes, no]: [Term; 3]) {
        for (other_case, branch) in [(!condition, yes), (condition, no)] {
            let same = theory.store.equal(term, branch);
            self.clause(theory, [other_case, same]);
        }
    }

    fn comparison(&mut self, theory: &mut Theory, relation: Relation, form: Term, bound: &Rat) -> Lit {
        let var = self.number(theory, form);
        let at_most = DeltaRational::exact(bound.clone());
        let below = match theory.store.is_int(form) {
            true => DeltaRational::exact(bound - Rat::ONE),
            false => DeltaRational { real: bound.clone(), delta: Rat::MINUS_ONE },
        };
        match relation {
            Relation::AtMost => self.upper_bound(var, at_most),
            Relation::AtLeast => !self.upper_bound(var, below),
            Relation::Equal => {
                let sides = vec![self.upper_bound(var, at_most), !self.upper_bound(var, below)];
                self.conjunction(sides)
            }
        }
    }

    /// The literal of `var <= amount`, tied to its neighbours among the bounds of that variable.
    fn upper_bound(&mut self, var: Var, amount: DeltaRational) -> Lit {
        let thresholds = self.thresholds.entry(var).or_default();
        let at = match thresholds.binary_search_by(|threshold| threshold.0.cmp(&amount)) {
            Ok(at) => return thresholds[at].1,
            Err(at) => at,
        };
        let lit = self.sat.new_variable();
        thresholds.insert(at, (amount.clone(), lit));
        for pair in thresholds[at.saturating_sub(1)..].windows(2).take(1 + at.min(1)) {
            self.sat.add_clause(vec![!pair[0].1, pair[1].1]);
        }
        self.theories.upper_bounds.resize(lit.var(), None);
        self.theories.upper_bounds.push(Some((var, amount)));
        lit
    }

    /// The arithmetic variable of a numeric term that has no constant part.
    fn number(&mut self, theory: &mut Theory, term: Term) -> Var {
        if let Some(&known) = self.numbers.get(&term) {
            return known;
        }
        let node = theory.store.node(term).clone();
        let is_int = theory.store.is_int(term);
        if let Node::Sum(sum) = node {
            let terms = sum.terms.into_iter().map(|(key, factor)| (self.number(theory, key), factor)).collect();
            // Encoding a key states its definition, which may be about this very sum.
            let slack = || self.theories.simplex.new_slack(Linear::collect(terms, Rat::ZERO), is_int);
            return *self.numbers.entry(term).or_insert_with(slack);
        }
        let var = self.theories.simplex.new_variable(is_int);
        self.numbers.insert(term, var);
        match node {
            Node::Ite(condition, yes, no) => self.define_choice(theory, term, [condition, yes, no]),
            Node::Floor(inside) if !theory.store.linear(inside).constant.is_zero() => {
                // Floors that differ in a constant share one integer, so that remainders meet as plain bounds.
                let inside = theory.store.linear(inside);
                let store = &mut theory.store;
                let base = store.floor(&inside.part(|_| true));
                let carries = store.compare(Relation::AtLeast, &inside.minus(&base).shifted(&Rat::MINUS_ONE));
                let [above, base] = [base.clone().shifted(&Rat::ONE), base].map(|sum| store.sum(sum));
                self.define_choice(theory, term, [carries, above, base]);
            }
            Node::Floor(inside) => {
                // Not through the store, which would see that these bounds hold and return `true`.
                let rest = theory.store.linear(inside).minus(&Linear::single(term));
                let scale = rest.content().recip();
                let is_whole = rest.keys().all(|key| theory.store.is_int(key));
                let form = theory.store.sum(rest.part(|_| true).scaled(&scale));
                for (bound, is_reached) in [(Rat::ZERO, true), (Rat::ONE, false)] {
                    let bound = (bound - &rest.constant) * &scale;
                    let reached =
                        self.comparison(theory, Relation::AtLeast, form, &if is_whole { bound.ceil() } else { bound });
                    self.sat.add_clause(vec![reached.with_sign(is_reached)]);
                }
            }
            Node::Apply(symbol, arguments) => {
                let node = self.application(theory, symbol, &arguments);
                self.nodes.insert(term, node);
                self.unknowns.push(term);
            }
            _ => self.unknowns.push(term),
        }
        var
    }
}
