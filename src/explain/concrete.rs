//! Solves formulas over a concrete world, with plain values, and adds the solution to that world.

use super::world::World;
use crate::logic::{
    Constant, Exhausted, Has, IdMap, Interpretation, Model, Node, Origin, Rat, Store, Term, Type, VarId,
};
use crate::monitor::Unrolling;
use crate::qe::{Solver, Theory, implicant};

pub struct WitnessQuery {
    solver: Solver,
    formulas: Vec<Term>,
    /// Terms that must get a value whether or not the formulas need one.
    wanted: Vec<Term>,
    model: Model,
}

impl WitnessQuery {
    /// Earlier values in the formulas are the world's. `None` if there is no solution.
    pub fn new(
        theory: &mut Theory,
        world: &World,
        formulas: Vec<Term>,
        wanted: Vec<Term>,
    ) -> Result<Option<WitnessQuery>, Exhausted> {
        let mut solver = Solver::new(theory);
        let moment = world.before_next_event();
        let mut known = |store: &mut Store, term: Term| {
            let ty = store.ty(term);
            Some(moment.variable(store, term)?.to_term(store, ty))
        };
        let formulas: Vec<Term> =
            formulas.into_iter().map(|formula| theory.store.rewrite(formula, Has::PAST, &mut known)).collect();
        formulas.iter().for_each(|&formula| solver.assert(theory, formula));
        wanted.iter().for_each(|&term| solver.mention(theory, term));
        let mut problem = WitnessQuery { solver, formulas, wanted, model: Model::default() };
        Ok(problem.solve(theory, world, Term::TRUE)?.then_some(problem))
    }

    pub fn value(&mut self, theory: &Theory, term: Term) -> Constant {
        self.model.value(&theory.store, term)
    }

    /// Adds the formula if a solution remains.
    pub fn prefer(&mut self, theory: &mut Theory, world: &World, formula: Term) -> Result<bool, Exhausted> {
        let is_possible = self.solve(theory, world, formula)?;
        if is_possible {
            self.solver.assert(theory, formula);
        }
        Ok(is_possible)
    }

    /// The solver learns only those facts of the database that one of its models gets wrong.
    fn solve(&mut self, theory: &mut Theory, world: &World, assumption: Term) -> Result<bool, Exhausted> {
        while let Some(model) = self.solver.model_of(theory, &[assumption])? {
            let spec = theory.store.spec.clone();
            let mut is_right = true;
            for (symbol, arguments, value) in model.applications() {
                let Some(fact) = world.fact(symbol, &arguments).filter(|fact| *fact != value) else { continue };
                let store = &mut theory.store;
                let signature = &spec.symbols[symbol as usize];
                let arguments = arguments
                    .iter()
                    .zip(&signature.arguments)
                    .map(|(argument, &ty)| argument.to_term(store, ty))
                    .collect();
                let term = store.apply(symbol, arguments);
                let fact = fact.to_term(store, signature.result);
                let lemma = store.equal(term, fact);
                self.solver.assert(theory, lemma);
                is_right = false;
            }
            if is_right {
                self.model = model;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes the first that is possible of: the value before, zero, and ever finer roundings.
    fn make_plain(
        &mut self,
        theory: &mut Theory,
        world: &World,
        term: Term,
        before: Option<Term>,
    ) -> Result<(), Exhausted> {
        let mut choices = Vec::from_iter(before);
        if let Constant::Number(number) = self.value(theory, term) {
            let roundings = (0..4)
                .map(Rat::power_of_ten)
                .flat_map(|scale| [(&number * &scale).floor() / &scale, (&number * &scale).ceil() / &scale]);
            let numbers = [Rat::ZERO].into_iter().chain(roundings).chain([number.clone()]);
            choices.extend(numbers.map(|number| theory.store.number(number)).collect::<Vec<_>>());
            choices.dedup();
        }
        for choice in choices {
            let same = theory.store.equal(term, choice);
            if self.prefer(theory, world, same)? {
                break;
            }
        }
        Ok(())
    }

    /// Adds the path's events to the world, with the elements and facts that they need.
    pub fn commit(&mut self, theory: &mut Theory, world: &mut World, path: &Unrolling) -> Result<(), Exhausted> {
        let spec = theory.store.spec.clone();
        let last = world.events[world.events.len() - 1].clone();
        let mut values: Vec<Term> = spec
            .variables
            .iter()
            .zip(last)
            .map(|(variable, value)| value.to_term(&mut theory.store, variable.ty))
            .collect();
        // A value that is only carried over has its facts already, and the model knows nothing of it.
        let mut events = Vec::new();
        let mut chosen = Vec::new();
        for event in 0..path.events {
            for (variable, var) in spec.variables.iter().zip(0 as VarId..) {
                let Some(term) = path.read_value(var, event) else { continue };
                self.solver.mention(theory, term);
                if !matches!(variable.origin, Origin::Let(_)) {
                    self.make_plain(theory, world, term, Some(values[var as usize]))?;
                }
                values[var as usize] = term;
                chosen.push(term);
            }
            events.push(values.clone());
        }
        self.solve(theory, world, Term::TRUE)?;
        let mut numbers = self.needed_terms(theory, &chosen);
        numbers.retain(|&term| {
            theory.store.ty(term).is_numeric()
                && (self.wanted.contains(&term) || matches!(theory.store.node(term), Node::Apply(..)))
        });
        for term in numbers {
            self.make_plain(theory, world, term, None)?;
        }
        let mut names = IdMap::default();
        let needed = self.needed_terms(theory, &chosen);
        let mut named = |world: &mut World, term: Term| match self.model.value(&theory.store, term) {
            Constant::Element(anonymous @ Constant::ANONYMOUS..) => {
                names.entry(anonymous).or_insert_with(|| world.new_element()).clone()
            }
            value => value,
        };
        for event in events {
            let event = event.into_iter().map(|term| named(world, term)).collect();
            world.events.push(event);
        }
        for term in needed {
            let Node::Apply(symbol, arguments) = theory.store.node(term) else { continue };
            let arguments: Vec<Constant> = arguments.iter().map(|&argument| named(world, argument)).collect();
            if world.fact(*symbol, &arguments).is_none() {
                let value = named(world, term);
                world.new_facts.insert((*symbol, arguments), value);
            }
        }
        Ok(())
    }

    /// The terms that justify the formulas, and the axioms for the new elements among them.
    fn needed_terms(&mut self, theory: &mut Theory, chosen: &[Term]) -> Vec<Term> {
        let mut roots =
            [implicant(&mut theory.store, &mut self.model, &self.formulas), self.wanted.clone(), chosen.to_vec()]
                .concat();
        let mut elements = theory.store.subterms(roots.iter().copied());
        elements.retain(|&term| {
            matches!(theory.store.ty(term), Type::Sort(_)) && World::is_new(&self.model.value(&theory.store, term))
        });
        let instances: Vec<Term> =
            elements.into_iter().map(|term| theory.axioms.instance(&mut theory.store, term)).collect();
        roots.extend(implicant(&mut theory.store, &mut self.model, &instances));
        theory.store.subterms(roots)
    }
}
