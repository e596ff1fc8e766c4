//! From the analyses of a specification's properties to its typed program.

use super::translate::Translator;
use super::typed::{
    Atom, AutomatonState, CompiledProperty, CompiledState, Conjunction, Definition, Evidence, Fallback,
    InstructionPool, Operand, Support, TypedProgram,
};
use crate::error::Result;
use crate::logic::{ExprId, Has, Lowering, Node, Origin, Store, Term, VarId};
use crate::monitor::{AnalysedProperty, Analysis, Context, Machine};
use crate::runtime::Verdict::{self, *};

#[derive(Default)]
pub struct CompileOptions<'a> {
    /// The properties that are only there for their conjunction, and are not reported.
    pub unreported: &'a [usize],
    pub together: bool,
    /// The formula that ends a case.
    pub close: Option<ExprId>,
    /// Called with each property's name when its construction starts.
    pub progress: Option<&'a (dyn Fn(&str) + Sync)>,
    pub with_evidence: bool,
}

/// An analysis without its graph, with conditions that read the event itself.
struct PropertyConditions {
    store: Store,
    machine: Machine,
    bounds: Vec<[Term; 2]>,
    /// The same once time has passed. These read the last event from the registers.
    bounds_from_time: Option<Vec<[Term; 2]>>,
    is_exact: bool,
    /// None unless evidence is wanted.
    invariants: Vec<Term>,
}

impl PropertyConditions {
    fn new(mut analysis: Analysis, reads_clock: bool, budget: Option<u64>, with_evidence: bool) -> PropertyConditions {
        let invariants = if with_evidence { analysis.invariants() } else { Vec::new() };
        let bounds_from_time = analysis.bounds_from_time(reads_clock, budget);
        let is_exact = analysis.is_exact() && bounds_from_time.iter().flatten().all(|[must, may]| must == may);
        let mut store = analysis.theory.store;
        let bounds = analysis
            .must
            .iter()
            .zip(&analysis.may)
            .map(|(&must, &may)| [must, may].map(|bound| store.shift(bound, -1)))
            .collect();
        PropertyConditions { store, machine: analysis.machine, bounds, bounds_from_time, is_exact, invariants }
    }
}

pub fn compile(context: &Context, request: &CompileOptions) -> Result<TypedProgram> {
    let built = context.for_each_property(request.together, |property| {
        request.progress.iter().for_each(|progress| progress(context.property_name(property)));
        let reads_clock = context.reads_clock(property);
        context.analyse(property, &mut |analysis| {
            PropertyConditions::new(analysis, reads_clock, context.budget, request.with_evidence)
        })
    })?;
    let mut program = TypedProgram::default();
    let mut named = Vec::new();
    program.evidence = request.with_evidence.then(Evidence::default);
    for (property, built) in built.into_iter().enumerate() {
        let is_extended = context.members(property).into_iter().any(|member| context.is_extended[member]);
        let mut row = match built {
            _ if property < context.spec().properties.len() => match built {
                Ok(built) => add_property(&mut program, built),
                Err(_) => without_automaton(&mut program),
            },
            _ if named.iter().any(|(_, member): &(_, CompiledProperty)| member.support == Support::Obligations) => {
                without_automaton(&mut program)
            }
            _ => {
                let members = program.properties.len()..program.properties.len() + property;
                together(&mut program, built.ok(), members.collect())
            }
        };
        if is_extended && row.support == Support::Inexact {
            row.support = Support::SecondOpinion;
        }
        let is_reported = !request.unreported.contains(&property);
        named.push((is_reported, CompiledProperty { name: context.property_name(property).into(), ..row }));
    }
    named.sort_by_key(|&(is_reported, _)| is_reported);
    program.hidden = program.properties.len() + request.unreported.len();
    program.properties.extend(named.into_iter().map(|(_, property)| property));
    add_rules(&mut program, context, request.close);
    Ok(program)
}

/// One state that says nothing, so that the property has its place among the verdicts of a case.
fn without_automaton(program: &mut TypedProgram) -> CompiledProperty {
    let code = &mut program.code;
    let first_state = program.states.len();
    program.states.push(CompiledState {
        next_state: code.number(first_state),
        verdict: code.number(UndecidedSatisfied as usize),
        verdict_from_time: None,
    });
    CompiledProperty { name: String::new(), first_state, support: Support::Obligations }
}

/// Parts become hidden properties, which are moved on before those that read them.
fn add_property(program: &mut TypedProgram, built: AnalysedProperty<PropertyConditions>) -> CompiledProperty {
    match built {
        AnalysedProperty::Whole(plan) => add_machine(program, &plan, &|_, verdict| verdict),
        AnalysedProperty::Parts(is_negated, parts) => {
            let mut add_part = |part| {
                let row = add_property(program, part);
                program.properties.push(CompiledProperty { support: Support::Inexact, ..row });
                program.properties.len() - 1
            };
            let parts: Vec<usize> = parts.into_iter().map(&mut add_part).collect();
            add_conjunction(program, is_negated, &parts)
        }
    }
}

/// The conjunction of the `members`. Whatever its own analysis left open, one permanent violation settles it.
fn together(
    program: &mut TypedProgram,
    built: Option<AnalysedProperty<PropertyConditions>>,
    members: Vec<usize>,
) -> CompiledProperty {
    match built {
        Some(AnalysedProperty::Whole(plan)) => {
            note_conjunction(program, false, &members);
            add_machine(program, &plan, &|code, verdict| {
                let one_is_lost = any(code, &members, &[PermanentlyViolated]);
                let lost = code.number(PermanentlyViolated as usize);
                if plan.is_exact { verdict } else { code.branch(one_is_lost, lost, verdict) }
            })
        }
        _ => add_conjunction(program, false, &members),
    }
}

/// Tells the evidence what the property is made of whose states come next.
fn note_conjunction(program: &mut TypedProgram, is_negated: bool, parts: &[usize]) {
    if let Some(evidence) = &mut program.evidence {
        evidence.conjunctions.insert(program.states.len(), Conjunction { is_negated, parts: parts.into() });
    }
}

/// Whether one of the properties has one of the verdicts.
fn any(code: &mut InstructionPool, properties: &[usize], verdicts: &[Verdict]) -> Operand {
    let test = |&property: &usize| code.atom(Atom::HasVerdict { property, verdicts: verdicts.into() });
    let tests = properties.iter().map(test).collect();
    code.atom(Atom::Any(tests))
}

/// What the verdicts of the parts say about their conjunction.
fn add_conjunction(program: &mut TypedProgram, is_negated: bool, parts: &[usize]) -> CompiledProperty {
    let cases: [(&[Verdict], [Verdict; 2]); 4] = [
        (&[PermanentlyViolated], [PermanentlyViolated, PermanentlySatisfied]),
        (&[CurrentlyViolated, UndecidedViolated], [UndecidedViolated, UndecidedSatisfied]),
        (&[CurrentlySatisfied], [CurrentlySatisfied, CurrentlyViolated]),
        (&[UndecidedSatisfied], [UndecidedSatisfied, UndecidedViolated]),
    ];
    note_conjunction(program, is_negated, parts);
    let code = &mut program.code;
    let start = program.states.len();
    let mut verdict = code.number(if is_negated { PermanentlyViolated } else { PermanentlySatisfied } as usize);
    for (found, results) in cases.into_iter().rev() {
        let condition = any(code, parts, found);
        let result = code.number(results[usize::from(is_negated)] as usize);
        verdict = code.branch(condition, result, verdict);
    }
    program.states.push(CompiledState { next_state: code.number(start), verdict, verdict_from_time: Some(verdict) });
    CompiledProperty { name: String::new(), first_state: start, support: Support::SecondOpinion }
}

/// The machine's states keep their order. All from which nothing can change are reached as the first of their kind.
fn add_machine(
    program: &mut TypedProgram,
    plan: &PropertyConditions,
    amend: &dyn Fn(&mut InstructionPool, Operand) -> Operand,
) -> CompiledProperty {
    let machine = &plan.machine;
    let start = program.states.len();
    let mut first_dead = [None; 2];
    let is_dead = |state: usize| state > 0 && plan.bounds[state][1] == Term::FALSE;
    let number = |state: usize| match is_dead(state) {
        true => *first_dead[usize::from(machine.is_accepting(state))].get_or_insert(start + state),
        false => start + state,
    };
    let numbers: Vec<usize> = (0..machine.len()).map(number).collect();
    if let Some(Evidence { code, states, .. }) = &mut program.evidence {
        let mut translator = Translator::new(code, &plan.store);
        let own_numbers = Vec::from_iter(start..start + machine.len());
        for (state, &(_, age)) in machine.states.iter().enumerate() {
            let next_state = translator.diagram(machine, &own_numbers, machine.diagram(state), age);
            let invariant = translator.term(plan.invariants[state]);
            states.insert(
                start + state,
                AutomatonState {
                    next_state,
                    is_accepting: machine.is_accepting(state),
                    merged_into: numbers[state],
                    invariant,
                },
            );
        }
    }
    let mut translator = Translator::new(&mut program.code, &plan.store);
    for (state, &(_, age)) in machine.states.iter().enumerate() {
        let next = match is_dead(state) {
            true => translator.code.number(numbers[state]),
            false => translator.diagram(machine, &numbers, machine.diagram(state), age),
        };
        let mut verdict_for = |bounds: [Term; 2]| {
            let bounds = bounds.map(|bound| translator.term(bound));
            let verdict = verdict_of(translator.code, bounds, machine.is_accepting(state));
            amend(translator.code, verdict)
        };
        let verdict = verdict_for(plan.bounds[state]);
        let verdict_from_time = plan.bounds_from_time.as_ref().map(|bounds| verdict_for(bounds[state]));
        program.states.push(CompiledState { next_state: next, verdict, verdict_from_time });
    }
    CompiledProperty {
        name: String::new(),
        first_state: start,
        support: if plan.is_exact { Support::Exact } else { Support::Inexact },
    }
}

/// The verdict in a state, given where its outcome can surely change and where it perhaps can.
fn verdict_of(code: &mut InstructionPool, [must, may]: [Operand; 2], is_accepting: bool) -> Operand {
    let [changeable, undecided, permanent] =
        [Some(true), None, Some(false)].map(|can_change| code.number(Verdict::new(is_accepting, can_change) as usize));
    let (may, open) = if must == may {
        (may, changeable)
    } else {
        // The numbers of an unfinished graph grow with each turn of a cycle. A bound that outgrows a device proves nothing.
        let must = code.unless_too_large(must, false);
        let may = code.unless_too_large(may, true);
        (may, code.branch(must, changeable, undecided))
    };
    code.branch(may, open, permanent)
}

fn add_rules(program: &mut TypedProgram, context: &Context, close: Option<ExprId>) {
    let spec = context.spec();
    let mut store = context.store.clone();
    let mut lowering = Lowering::default();
    let translate =
        |program: &mut TypedProgram, store: &Store, term: Term| Translator::new(&mut program.code, store).term(term);
    let mut lets = Vec::new();
    for (variable, var) in spec.variables.iter().zip(0 as VarId..) {
        let definition = match variable.origin {
            Origin::Required => None,
            Origin::Present => Some([Term::FALSE; 2]),
            Origin::Default(value) => Some([lowering.value(&mut store, value); 2]),
            Origin::Hold(value) => Some([lowering.value(&mut store, value), store.var(var, 1)]),
            Origin::Let(body) => {
                let value = lowering.value(&mut store, body);
                let has_begun =
                    &mut |store: &mut Store, term| (*store.node(term) == Node::Started(1)).then_some(Term::TRUE);
                Some([store.at_age(value, 0), store.rewrite(value, Has::STARTED, has_begun)])
            }
        };
        let operands = definition.map(|terms| terms.map(|term| translate(program, &store, term)));
        let row =
            Definition { var, fallback: operands.map(|[at_first_event, later]| Fallback { at_first_event, later }) };
        if matches!(variable.origin, Origin::Let(_)) { lets.push(row) } else { program.definitions.push(row) }
    }
    program.definitions.extend(lets);
    let mut formula = |program: &mut TypedProgram, body: ExprId| {
        let term = lowering.formula(&mut store, body, 0);
        translate(program, &store, term)
    };
    program.assumptions = spec.assumptions.iter().map(|rule| formula(program, rule.body)).collect();
    program.axioms = spec.axioms.iter().map(|rule| formula(program, rule.body)).collect();
    program.instructions_before_close = program.code.instructions.len();
    program.close = close.map(|body| formula(program, body));
    if let Some(Evidence { code, row_rules, .. }) = &mut program.evidence {
        for rule in
            std::collections::BTreeSet::from_iter(spec.variables.iter().filter_map(|variable| variable.row_rule))
        {
            let term = lowering.formula(&mut store, rule, 0);
            row_rules.push(Translator::new(code, &store).term(term));
        }
    }
}
