//! The decision procedures against the direct semantics and enumeration.
//!
//! A formula is read at the second of two events: a cover eliminates that event, and keeps the first.

use std::sync::Arc;

use super::omega::{self, OmegaConstraint, Sign};
use super::{Axioms, Cover, Solver, Theory, cover, implicant};
use crate::logic::semantics::{EventValues, Semantics};
use crate::logic::{Budget, Constant, Exhausted, Linear, Lowering, Model, Printer, Rat, Store, Term, Type};
use crate::testing::generate::{Generator, Reach, tuples};
use crate::testing::reference::Reference;
use crate::testing::{Choices, for_enough_random_bytes, for_random_bytes};

struct Sample {
    declarations: &'static str,
    text: String,
    reference: Reference,
    theory: Theory,
    formula: Term,
    /// All events over the family's few values.
    events: Vec<EventValues>,
}

fn sample(choices: &Choices) -> Option<Sample> {
    let mut generator = Generator::new(&choices.0);
    let family = generator.family;
    let parts = 1 + generator.below(4);
    let text = (0..parts).map(|_| generator.first_order(2, Reach::OneBack)).collect::<Vec<_>>().join(" & ");
    let mut reference = Reference::new(&format!("{} property p: {text}", family.declarations));
    generator.facts().into_iter().for_each(|(name, arguments, value)| reference.add_fact(name, &arguments, value));
    let mut store = Store::new(Arc::new(reference.spec.clone()));
    let spec = &reference.spec;
    let mut lower = |body| Lowering::default().formula(&mut store, body, 0);
    let formula = lower(spec.properties[0].body);
    let axioms: Vec<_> = spec.axioms.iter().map(|axiom| (axiom.over, lower(axiom.body))).collect();
    let formula = store.at_age(formula, 1);
    let mut theory = Theory { store, axioms: Axioms::none(), budget: Budget::new(200_000_000) };
    Axioms::install(&mut theory, &axioms).unwrap();
    let events = tuples(&family.variables.iter().map(|variable| variable.1).collect::<Vec<_>>())
        .iter()
        .map(|cells| reference.event(cells))
        .collect();
    spec.assumptions.is_empty().then_some(Sample {
        declarations: family.declarations,
        text,
        reference,
        theory,
        formula,
        events,
    })
}

impl Sample {
    fn some_event_follows(&self, first: &EventValues) -> bool {
        self.events.iter().any(|second| self.reference.holds(0, &[first.clone(), second.clone()], 1) == Some(true))
    }

    /// Reads the model as two events and a database, and asks the direct semantics.
    fn is_satisfied_by(&mut self, model: &mut Model) -> bool {
        let store = &mut self.theory.store;
        let spec = &self.reference.spec;
        let events = [1, 0].map(|back| {
            let terms: Vec<Term> = (0..spec.variables.len() as u32).map(|var| store.var(var, back)).collect();
            terms.into_iter().map(|term| model.value(store, term)).collect::<EventValues>()
        });
        let is_whole = |(variable, value): (&crate::logic::Variable, &Constant)| {
            variable.ty != Type::Int || value.number().is_integer()
        };
        let table = model.applications();
        let lookup = |symbol, arguments: &[Constant]| {
            let unmentioned = match spec.symbols[symbol as usize].result {
                Type::Bool => Constant::Bool(false),
                Type::Sort(_) => Constant::Element(u32::MAX),
                _ => Constant::Number(Rat::ZERO),
            };
            Some(
                table
                    .iter()
                    .find(|entry| entry.0 == symbol && entry.1 == arguments)
                    .map_or(unmentioned, |entry| entry.2.clone()),
            )
        };
        events.iter().all(|event| spec.variables.iter().zip(event).all(is_whole))
            && Semantics::new(spec, &events, &lookup).holds(spec.properties[0].body, 1) == Some(true)
    }

    fn whole_cover(&mut self) -> Result<Term, Exhausted> {
        let theory = &mut self.theory;
        let mut cubes = Vec::new();
        let mut solver = Solver::new(theory);
        solver.assert(theory, self.formula);
        while let Some(mut model) = solver.model_of(theory, &[])? {
            let literals = implicant(&mut theory.store, &mut model, &[self.formula]);
            let Cover { cube, is_whole } = cover(theory, &mut model, &literals)?;
            cubes.push(theory.store.and(cube));
            let rest = [literals, vec![!cubes[cubes.len() - 1]]].concat();
            assert!(!is_whole || Solver::find_model(theory, &rest)?.is_none(), "a part of {}", self.text);
            solver.assert(theory, !cubes[cubes.len() - 1]);
        }
        Ok(theory.store.or(cubes))
    }

    /// Says to the solver what the first event and the database are, and that their names are all the known elements.
    fn point(&mut self, first: &EventValues) -> Vec<Term> {
        let store = &mut self.theory.store;
        let spec = &self.reference.spec;
        let mut equations = Vec::new();
        for (var, value) in first.iter().enumerate() {
            let term = store.var(var as u32, 1);
            let value = value.to_term(store, spec.variables[var].ty);
            equations.push(store.equal(term, value));
        }
        for ((symbol, arguments), value) in &self.reference.facts {
            let signature = &spec.symbols[*symbol as usize];
            let arguments =
                arguments.iter().zip(&signature.arguments).map(|(argument, &ty)| argument.to_term(store, ty)).collect();
            let term = store.apply(*symbol, arguments);
            let value = value.to_term(store, signature.result);
            equations.push(store.equal(term, value));
        }
        equations
    }
}

#[test]
fn a_model_satisfies_its_formula_and_unsatisfiable_agrees_with_enumeration() {
    for_random_bytes(1500, |choices| {
        let Some(mut sample) = sample(&choices) else { return };
        match Solver::find_model(&mut sample.theory, &[sample.formula]).unwrap() {
            Some(mut model) => assert!(sample.is_satisfied_by(&mut model), "a wrong model of {}", sample.text),
            None => assert!(
                !sample.events.iter().any(|first| sample.some_event_follows(first)),
                "{} has a model",
                sample.text
            ),
        }
    });
}

/// The cover is printed and parsed again, so the direct semantics can evaluate it.
#[test]
fn a_cover_is_implied_by_its_formula_and_each_of_its_points_extends_to_a_model() {
    for_enough_random_bytes(700, 75, |choices| {
        let Some(mut sample) = sample(&choices) else { return false };
        let Ok(whole) = sample.whole_cover() else {
            // Only floors of mixed sums split into so many cases.
            assert!(sample.text.contains("floor"), "the budget ends on {}", sample.text);
            return false;
        };
        let printed = Printer(&sample.theory.store).text(whole);
        if printed.starts_with("(a formula of") {
            return false;
        }
        // The formula comes first, so that names get the same numbers.
        let mut both =
            Reference::new(&format!("{} property p: {} property cover: {printed}", sample.declarations, sample.text));
        both.facts = sample.reference.facts.clone();
        for first in sample.events.clone() {
            let about = format!("{first:?}: {printed} for {}", sample.text);
            if both.holds(1, &[first.clone(), first.clone()], 1).unwrap() {
                let formulas = [sample.point(&first), vec![sample.formula]].concat();
                let model = Solver::find_model(&mut sample.theory, &formulas).unwrap();
                assert!(
                    model.is_some_and(|mut model| sample.is_satisfied_by(&mut model)),
                    "the cover is too weak at {about}"
                );
            } else {
                let formulas = [sample.point(&first), vec![sample.formula]].concat();
                assert!(!sample.some_event_follows(&first), "the cover is too strong at {about}");
                assert!(
                    Solver::find_model(&mut sample.theory, &formulas).unwrap().is_none(),
                    "the cover misses a new value at {about}"
                );
            }
        }
        true
    });
}

fn is_satisfiable(text: &str) -> bool {
    let reference = Reference::new(text);
    let mut store = Store::new(Arc::new(reference.spec.clone()));
    let formula = Lowering::default().formula(&mut store, reference.spec.properties[0].body, 0);
    let mut theory = Theory { store, axioms: Axioms::none(), budget: Budget::new(50_000_000) };
    let model = Solver::find_model(&mut theory, &[formula]).unwrap();
    model.is_some_and(|mut model| {
        assert!(model.holds(&theory.store, formula), "a wrong model of {text}");
        true
    })
}

fn not_positive(origin: usize, factors: &[i64], constant: i64) -> OmegaConstraint {
    let terms = factors.iter().map(|&factor| Rat::int(factor)).enumerate().collect();
    OmegaConstraint { sum: Linear::collect(terms, Rat::int(constant)), sign: Sign::NotPositive, origins: vec![origin] }
}

/// Coefficients so large, and a box so thin, that both branching and the Omega test have work to do.
#[test]
fn integer_systems_agree_with_enumeration() {
    for_random_bytes(600, |choices| {
        let mut generator = Generator::new(&choices.0);
        let mut number = |size: i64| generator.below(2 * size as usize + 1) as i64 - size;
        let rows: Vec<[i64; 5]> =
            (0..3).map(|_| [number(9), number(9), number(9), number(20), number(2) + 2]).collect();
        let is_solution = |point: &Vec<i64>| {
            rows.iter()
                .all(|row| (0..=row[4]).contains(&(row[0] * point[0] + row[1] * point[1] + row[2] * point[2] - row[3])))
        };
        let has_solution = tuples(&vec![Vec::from_iter(-6..=6); 3]).iter().any(is_solution);
        let text: String = rows
            .iter()
            .map(|[a, b, c, low, gap]| {
                format!(" & {a} * x + {b} * y + {c} * z >= {low} & {a} * x + {b} * y + {c} * z <= {}", low + gap)
            })
            .collect();
        assert_eq!(
            is_satisfiable(&format!("var x, y, z: int property p: max(x, y, z) <= 6 & min(x, y, z) >= -6 {text}")),
            has_solution,
            "{text}"
        );
        assert!(is_satisfiable(&format!("var x, y, z: int property p: true {text}")) || !has_solution, "{text}");

        let boxed = (0..3).map(|at| [0, 1, 2].map(|column| i64::from(column == at))).map(|[a, b, c]| [a, b, c, -6, 12]);
        let bounds = rows
            .iter()
            .copied()
            .chain(boxed)
            .flat_map(|[a, b, c, low, gap]| [[-a, -b, -c, low], [a, b, c, -low - gap]]);
        let constraints: Vec<_> = bounds.enumerate().map(|(at, row)| not_positive(at, &row[..3], row[3])).collect();
        let solve = |mut constraints: Vec<_>| {
            let held_back = constraints.split_off(constraints.len() / 2);
            omega::solve(constraints, held_back, &|_| true, &Budget::new(u64::MAX)).unwrap()
        };
        match solve(constraints.clone()) {
            Ok(values) => assert!(
                is_solution(&(0..3).map(|var| values.get(&var).map_or(0, |value| value.to_i64().unwrap())).collect()),
                "{text}"
            ),
            Err(origins) => assert!(
                !has_solution && solve(origins.iter().map(|&at| constraints[at].clone()).collect()).is_err(),
                "{text}"
            ),
        }
    });
}

/// A triangle that holds few points is where the dark shadow fails and the splinters must be complete.
#[test]
fn the_omega_test_finds_a_point_in_a_small_triangle() {
    let normals = tuples(&[[1, 2, 3, 5, 7, 11]; 4]);
    for (normal, slack) in
        normals.iter().flat_map(|normal| tuples(&[[0, 1, 3]; 3]).into_iter().map(move |gap| (normal, gap)))
    {
        let sides = [[-normal[0], normal[1]], [normal[2], normal[3]], [-normal[3], -normal[0] - normal[2]]];
        // Each side passes within its slack of (1, 2), which is therefore a solution.
        let constraint = |(at, [a, b]): (usize, [i64; 2])| not_positive(at, &[a, b], -a - 2 * b - slack[at]);
        let constraints = sides.into_iter().enumerate().map(constraint).collect();
        let found = omega::solve(constraints, Vec::new(), &|_| true, &Budget::new(u64::MAX)).unwrap();
        assert!(found.is_ok(), "{sides:?} with {slack:?}");
    }
}

#[test]
fn the_omega_test_refutes_an_equation_whose_factors_do_not_divide_its_constant() {
    let equation = |constant: i64| OmegaConstraint { sign: Sign::Zero, ..not_positive(0, &[2, 4], constant) };
    let solve =
        |constant| omega::solve(vec![equation(constant)], Vec::new(), &|_| true, &Budget::new(u64::MAX)).unwrap();
    assert!(solve(-3).is_err() && solve(-6).is_ok());
}

#[test]
fn unbounded_integer_problems_end() {
    assert!(!is_satisfiable("var x, y, z: int property p: 3 * x - 3 * y >= 1 + 3 * z & 3 * x - 3 * y <= 2 + 3 * z"));
    assert!(!is_satisfiable("var x, y, z: int property p: x = 2 * y & x = 2 * z + 1"));
    assert!(!is_satisfiable("var x, y: int var r: real property p: r = x - y & r > 0 & r < 1"));
    assert!(is_satisfiable("var x, y: int property p: 1009 * x - 1013 * y = 1 & x > 100000"));
}

#[test]
fn pigeons_need_enough_holes() {
    let pigeonhole = |pigeons: usize, holes: usize| {
        let placed = (0..pigeons).map(|pigeon| {
            format!("({})", (0..holes).map(|hole| format!("p{pigeon}_{hole}")).collect::<Vec<_>>().join(" | "))
        });
        let pairs = (0..holes).flat_map(|hole| {
            (0..pigeons)
                .flat_map(move |pigeon| (0..pigeon).map(move |other| format!("!(p{pigeon}_{hole} & p{other}_{hole})")))
        });
        placed.chain(pairs).collect::<Vec<_>>().join(" & ")
    };
    assert!(is_satisfiable(&pigeonhole(8, 8)));
    assert!(!is_satisfiable(&pigeonhole(9, 8)));
}

#[test]
fn a_chain_of_diamonds_is_not_searched_path_by_path() {
    let names: Vec<String> = (0..=40).map(|at| format!("a{at}, b{at}, c{at}")).collect();
    let chain = |last: &str| {
        (0..40)
            .map(|at| {
                format!(
                    "(a{at} = b{at} & b{at} = a{0} | a{at} = c{at} & c{at} = {1}{0}) & ",
                    at + 1,
                    if at == 39 { last } else { "a" }
                )
            })
            .collect::<String>()
    };
    assert!(!is_satisfiable(&format!("sort A var {}: A property p: {} a0 != a40", names.join(", "), chain("a"))));
    assert!(is_satisfiable(&format!("sort A var {}: A property p: {} a0 != a40", names.join(", "), chain("b"))));
}
