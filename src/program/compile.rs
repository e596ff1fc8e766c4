//! From a specification to the bytes of its monitor.

use super::assembly::{Draft, PropertyRow};
use super::code::{Code, Operand, Translator};
use crate::error::Result;
use crate::logic::{ExprId, Has, Lowering, Node, Origin, Store, Term, VarId};
use crate::monitor::Context;
use crate::monitor::Machine;
use crate::monitor::{Analysis, Built};
use crate::runtime::Verdict::{self, *};
use crate::runtime::format::op;

pub struct Request<'a> {
    pub source: &'a str,
    pub together: bool,
    /// The formula that ends a case, and its text.
    pub close: Option<(ExprId, &'a str)>,
    /// Called with each property's name when its construction starts.
    pub progress: &'a (dyn Fn(&str) + Sync),
}

/// An analysis without its graph, with conditions that read the event itself.
struct Plan {
    store: Store,
    machine: Machine,
    bounds: Vec<[Term; 2]>,
    is_exact: bool,
}

impl Plan {
    fn new(analysis: Analysis) -> Plan {
        let (is_exact, mut store) = (analysis.is_exact(), analysis.theory.store);
        let bounds = analysis
            .must
            .iter()
            .zip(&analysis.may)
            .map(|(&must, &may)| [must, may].map(|own| store.shift(own, -1)))
            .collect();
        Plan { store, machine: analysis.machine, bounds, is_exact }
    }
}

pub fn compile(context: &Context, request: &Request) -> Result<Vec<u8>> {
    let built = context.for_each_property(request.together, |property| {
        (request.progress)(context.property_name(property));
        context.analyse(property, &mut Plan::new)
    })?;
    let (mut draft, mut visible) = (Draft::default(), Vec::new());
    for (property, built) in built.into_iter().enumerate() {
        let row = match built {
            _ if property == context.spec().properties.len() => {
                let members = draft.properties.len()..draft.properties.len() + property;
                together(&mut draft, built.ok(), members.collect())
            }
            Ok(built) => add_property(&mut draft, built),
            Err(_) => return Err(context.too_large(property)),
        };
        visible.push(PropertyRow { name: context.property_name(property).into(), ..row });
    }
    draft.hidden = draft.properties.len();
    draft.properties.extend(visible);
    add_rules(&mut draft, context, request.close.map(|close| close.0));
    draft.assemble(context.spec(), request.source, request.close.map_or("", |close| close.1))
}

/// Parts become hidden properties, which are moved on before those that read them.
fn add_property(draft: &mut Draft, built: Built<Plan>) -> PropertyRow {
    match built {
        Built::Whole(plan) => add_machine(draft, &plan, &|_, verdict| verdict),
        Built::Parts(is_negated, parts) => {
            let mut add_part = |part| {
                let row = add_property(draft, part);
                draft.properties.push(row);
                draft.properties.len() - 1
            };
            let parts: Vec<usize> = parts.into_iter().map(&mut add_part).collect();
            add_conjunction(draft, is_negated, &parts)
        }
    }
}

/// The conjunction of the `members`. Whatever its own analysis left open, one permanent violation settles it.
fn together(draft: &mut Draft, built: Option<Built<Plan>>, members: Vec<usize>) -> PropertyRow {
    match built {
        Some(Built::Whole(plan)) => add_machine(draft, &plan, &|code, verdict| {
            let (one_is_lost, lost) =
                (any(code, &members, &[PermanentlyViolated]), code.number(PermanentlyViolated as usize));
            if plan.is_exact { verdict } else { code.branch(one_is_lost, lost, verdict) }
        }),
        _ => add_conjunction(draft, false, &members),
    }
}

/// Whether one of the properties has one of the verdicts.
fn any(code: &mut Code, properties: &[usize], verdicts: &[Verdict]) -> Operand {
    let bits = verdicts.iter().map(|&verdict| 1 << verdict as u32).sum();
    let tests = properties.iter().map(|&property| code.add(op::VERDICT, vec![], vec![property as u32, bits])).collect();
    code.add(op::JUNCTION, tests, vec![1])
}

/// What the verdicts of the parts say about their conjunction.
fn add_conjunction(draft: &mut Draft, is_negated: bool, parts: &[usize]) -> PropertyRow {
    let cases: [(&[Verdict], [Verdict; 2]); 4] = [
        (&[PermanentlyViolated], [PermanentlyViolated, PermanentlySatisfied]),
        (&[CurrentlyViolated, UndecidedViolated], [UndecidedViolated, UndecidedSatisfied]),
        (&[CurrentlySatisfied], [CurrentlySatisfied, CurrentlyViolated]),
        (&[UndecidedSatisfied], [UndecidedSatisfied, UndecidedViolated]),
    ];
    let (code, start) = (&mut draft.code, draft.states.len());
    let mut verdict = code.number(if is_negated { PermanentlyViolated } else { PermanentlySatisfied } as usize);
    for (found, results) in cases.into_iter().rev() {
        let (condition, result) = (any(code, parts, found), code.number(results[usize::from(is_negated)] as usize));
        verdict = code.branch(condition, result, verdict);
    }
    draft.states.push([code.number(start), verdict]);
    PropertyRow { name: String::new(), start, is_exact: false }
}

/// The machine's states keep their order. All from which nothing can change are reached as the first of their kind.
fn add_machine(draft: &mut Draft, plan: &Plan, amend: &dyn Fn(&mut Code, Operand) -> Operand) -> PropertyRow {
    let (machine, start, mut first_dead) = (&plan.machine, draft.states.len(), [None; 2]);
    let is_dead = |state: usize| state > 0 && plan.bounds[state][1] == Term::FALSE;
    let number = |state: usize| match is_dead(state) {
        true => *first_dead[usize::from(machine.is_accepting(state))].get_or_insert(start + state),
        false => start + state,
    };
    let numbers: Vec<usize> = (0..machine.len()).map(number).collect();
    let mut translator = Translator::new(&mut draft.code, &plan.store);
    for (state, &(_, age)) in machine.states.iter().enumerate() {
        let next = match is_dead(state) {
            true => translator.code.number(numbers[state]),
            false => translator.diagram(machine, &numbers, machine.diagram(state), age),
        };
        let [must, may] = plan.bounds[state].map(|bound| translator.term(bound));
        let [changeable, undecided, permanent] = match machine.is_accepting(state) {
            true => [CurrentlySatisfied, UndecidedSatisfied, PermanentlySatisfied],
            false => [CurrentlyViolated, UndecidedViolated, PermanentlyViolated],
        }
        .map(|verdict| translator.code.number(verdict as usize));
        let code = &mut *translator.code;
        let (may, open) = if must == may {
            (may, changeable)
        } else {
            // The numbers of an unfinished graph grow with each lap. A bound that outgrows a device proves nothing.
            let (must, may) = (code.unless_too_large(must, false), code.unless_too_large(may, true));
            (may, code.branch(must, changeable, undecided))
        };
        let verdict = code.branch(may, open, permanent);
        draft.states.push([next, amend(translator.code, verdict)]);
    }
    PropertyRow { name: String::new(), start, is_exact: plan.is_exact }
}

fn add_rules(draft: &mut Draft, context: &Context, close: Option<ExprId>) {
    let (spec, mut store, mut lowering) = (context.spec(), context.store.clone(), Lowering::default());
    let translate = |draft: &mut Draft, store: &Store, term: Term| Translator::new(&mut draft.code, store).term(term);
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
        let row = (var, definition.map(|terms| terms.map(|term| translate(draft, &store, term))));
        if matches!(variable.origin, Origin::Let(_)) { lets.push(row) } else { draft.definitions.push(row) }
    }
    draft.definitions.extend(lets);
    let mut formula = |draft: &mut Draft, body: ExprId| {
        let term = lowering.formula(&mut store, body, 0);
        translate(draft, &store, term)
    };
    draft.assumptions = spec.assumptions.iter().map(|rule| formula(draft, rule.body)).collect();
    draft.axioms = spec.axioms.iter().map(|rule| formula(draft, rule.body)).collect();
    draft.instructions_before_close = draft.code.instructions.len();
    draft.close = close.map(|body| formula(draft, body));
}
