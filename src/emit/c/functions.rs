//! The C file: a function for each property's next state and verdict, and the three that a user calls.

use std::fmt::Write;

use super::expressions::{CTranslator, GeneratedFile};
use super::facts::add_facts;
use super::header::{pass_time_head, rule_comment, step_head, verdict_members};
use super::layout::CLayout;
use super::names::comment;
use super::source::{Items, function, indented};
use super::statements::{branches, copy, invalid_fraction, refusal, store, take_cell};
use super::values::{CExpression, IntegerRange};
use crate::error::Result;
use crate::logic::{Type, VarId};
use crate::program::typed::{Atom, CompiledState, Definition, Instruction, Operand};
use crate::runtime::Verdict;

pub fn source(layout: &mut CLayout, name: &str) -> Result<String> {
    let mut items = Items::new(&mut layout.globals);
    let facts = add_facts(layout, &mut items)?;
    let mut output = GeneratedFile { layout, items, facts, kept: Vec::new() };
    let (step, pass_time) = (step(&mut output), pass_time(&mut output));
    let GeneratedFile { layout, items, kept, .. } = output;
    let needed =
        items.needed_by(&[&step[..], &pass_time[..]].concat().join("\n")).into_iter().cloned().collect::<Vec<_>>();
    let kept = Vec::from_iter(kept.into_iter().filter(|(name, _)| needed.iter().any(|(other, _)| other == name)));
    let mut text = format!(
        "/* Written by portent {}. Change the specification, and not this file. */\n\n#include \"{name}.h\"\n\n",
        env!("CARGO_PKG_VERSION")
    );
    text += &frame(layout, &kept);
    needed.iter().for_each(|(_, code)| _ = write!(text, "\n{code}"));
    let opening =
        ["frame whole_frame, *f = &whole_frame;", "f->before = c;", "f->has_overflowed = false;"].map(String::from);
    let opening =
        Vec::from_iter(opening.into_iter().chain(kept.iter().map(|(name, _)| format!("f->has_{name} = false;"))));
    let bodies = [
        (format!("void {0}_start({0}_case *c)", layout.prefix), start(layout)),
        (step_head(layout), [&opening[..], &step[..]].concat()),
        (pass_time_head(layout).unwrap_or_default(), [&opening[..], &pass_time[..]].concat()),
    ];
    for (head, lines) in bodies.into_iter().filter(|(head, _)| !head.is_empty()) {
        _ = write!(
            text,
            "\n{head}\n{{\n{}}}\n",
            indented(lines).map(|line| line.trim_end().to_string() + "\n").collect::<String>()
        );
    }
    Ok(text)
}

fn frame(layout: &CLayout, kept: &[(String, &str)]) -> String {
    let prefix = &layout.prefix;
    let spec = layout.input.spec;
    let mut text = format!(
        "typedef {prefix}_fraction fraction;\n\n/* The value of what hangs on a fact that is not there. */\n#define MISSING INT64_MIN\n\n"
    );
    text += "enum { LESS = 1, EQUAL = 2, AT_MOST = 3, GREATER = 4, UNEQUAL = 5, AT_LEAST = 6 };\n\n";
    _ = writeln!(
        text,
        "/* One event while it is worked out. The case is written only when all has gone well. */\ntypedef struct {{\n    const {prefix}_case *before;"
    );
    if !layout.slots.is_empty() {
        let members = layout
            .slots
            .iter()
            .enumerate()
            .map(|(var, slot)| format!("        {} {};\n", layout.c_type(var as VarId, true), slot.member));
        _ = writeln!(text, "    struct {{\n{}    }} now;", members.collect::<String>());
    }
    _ = writeln!(text, "    struct {{\n{}    }} verdicts;", verdict_members(layout, 0..layout.properties.len()));
    spec.clock.iter().for_each(|clock| {
        _ = writeln!(
            text,
            "    {} time;",
            if spec.variable(clock.var).ty == Type::Real { "fraction" } else { "int64_t" }
        )
    });
    if !spec.axioms.is_empty() {
        _ = writeln!(text, "    {prefix}_element element;");
    }
    kept.iter().for_each(|(name, ty)| _ = writeln!(text, "    {ty} {name};\n    bool has_{name};"));
    text + "    bool has_overflowed;\n} frame;\n"
}

/// Where a case has a property's verdict.
fn verdict_in_case(layout: &CLayout, property: usize) -> String {
    format!(
        "c->{}.{}",
        if property < layout.input.program.hidden { "hidden" } else { "verdicts" },
        layout.properties[property]
    )
}

fn start(layout: &CLayout) -> Vec<String> {
    let program = layout.input.program;
    let mut lines = vec!["c->events = 0;".to_string()];
    let zero = |place: String, is_fraction: bool| {
        if is_fraction {
            vec![format!("{place}.numerator = 0;"), format!("{place}.denominator = 1;")]
        } else {
            vec![format!("{place} = 0;")]
        }
    };
    for (at, property) in program.properties.iter().enumerate() {
        lines.push(format!("c->states.{} = {};", layout.properties[at], property.first_state));
        lines.push(format!("{} = {}_NO_VERDICT;", verdict_in_case(layout, at), layout.capitals));
    }
    for slot in &layout.slots {
        lines.extend(
            (1..=slot.depth)
                .flat_map(|back| zero(format!("c->{}.{}", CLayout::history(back), slot.member), slot.range.is_none())),
        );
    }
    if let Some(clock) = layout.input.spec.clock {
        lines.push("c->has_time_passed = false;".into());
        lines.extend(zero("c->time".into(), layout.slots[clock.var as usize].range.is_none()));
    }
    lines.extend(program.close.map(|_| "c->is_closed = false;".into()));
    lines
}

/// The states of a property that share each operand. States without one are left out.
fn groups(
    layout: &CLayout,
    property: usize,
    operand_of: fn(&CompiledState) -> Option<Operand>,
) -> Vec<(Operand, Vec<usize>)> {
    let program = layout.input.program;
    let mut groups = Vec::<(Operand, Vec<usize>)>::new();
    let mut places = crate::logic::IdMap::default();
    for (state, operand) in
        program.states_of(property).filter_map(|state| Some((state, operand_of(&program.states[state])?)))
    {
        let place = *places.entry(operand).or_insert(groups.len());
        groups.extend((place == groups.len()).then(|| (operand, Vec::new())));
        groups[place].1.push(state);
    }
    groups
}

/// Adds a function that switches on a property's state, and returns its name with what it returns.
fn switch(
    translator: &mut CTranslator,
    (kind, property): (&str, usize),
    groups: &[(Operand, Vec<usize>)],
    otherwise: Option<&str>,
) -> CExpression {
    let mut lines = vec!["switch (state) {".to_string()];
    let is_verdict = kind != "next_state";
    for (at, (operand, states)) in groups.iter().enumerate() {
        match at + 1 == groups.len() && otherwise.is_none() {
            true => lines.push("default:".into()),
            false => lines.extend(
                states
                    .chunks(10)
                    .map(|states| states.iter().map(|state| format!("case {state}:")).collect::<Vec<_>>().join(" ")),
            ),
        }
        lines.extend(indented(translator.statements(*operand, is_verdict)));
    }
    lines.extend(
        otherwise
            .into_iter()
            .flat_map(|result| ["default:".into(), format!("    return {result};")])
            .chain(["}".into()]),
    );
    let results = Vec::from_iter(groups.iter().map(|(operand, _)| translator.value(*operand)));
    let result = CExpression::of(String::new(), Some(IntegerRange::INT32), &Vec::from_iter(&results));
    let GeneratedFile { layout, items, .. } = &mut *translator.output;
    let name = layout.globals.unique(&format!("{kind}_of_{}", layout.properties[property].trim_end_matches('_')));
    let about = if kind == "verdict" { String::new() } else { rule_comment(layout, property) + "\n" };
    items.add(&name, about + &function(&format!("{} {name}", result.c_type()), ", int32_t state", &lines));
    CExpression { text: name, ..result }
}

fn define(translator: &CTranslator, Definition { var, fallback }: &Definition) -> Vec<String> {
    let layout = &*translator.output.layout;
    let variable = layout.input.spec.variable(*var);
    let slot = &layout.slots[*var as usize];
    let Some(fallback) = fallback.filter(|_| slot.emptiness.is_some() || !variable.is_input()) else {
        return take_cell(layout, *var);
    };
    let [first, later] = [fallback.at_first_event, fallback.later].map(|operand| {
        let value =
            translator.named(translator.value(operand), matches!(variable.ty, Type::Sort(_))).converted_to(variable.ty);
        store(layout, &layout.variable(*var, 0).text, &value, slot.range.filter(|_| variable.ty == Type::Int))
    });
    let computed = if first == later { first } else { branches("c->events == 0", first, later) };
    match &slot.emptiness {
        Some(is_empty) => branches(&format!("event->{is_empty}"), computed, take_cell(layout, *var)),
        None => computed,
    }
}

/// The embedded facts were checked when they were compiled, so what is left are the elements that events bring.
fn axioms(output: &mut GeneratedFile) -> Vec<String> {
    let program = output.layout.input.program;
    let spec = output.layout.input.spec;
    let mut lines = Vec::new();
    let element = CExpression {
        is_element: true,
        ..CExpression::new("f->element".into(), Some(IntegerRange(0, IntegerRange::INT32.1)))
    };
    let first_kept = output.kept.len();
    let translator = CTranslator::new(output, &[&program.axioms[..], &program.axioms[..]].concat(), &[], Some(element));
    let layout = &*translator.output.layout;
    for (var, variable) in
        spec.variables.iter().enumerate().filter(|(_, variable)| variable.is_input() && spec.is_open(variable.ty))
    {
        let over_its_sort =
            program.axioms.iter().zip(&spec.axioms).filter(|(_, rule)| rule.over.map(Type::Sort) == Some(variable.ty));
        let tests = Vec::from_iter(
            over_its_sort.map(|(&body, _)| refusal(layout, &is_false(&translator.value(body)), "BROKEN_AXIOM")),
        );
        if !tests.is_empty() {
            lines.push(format!("f->element = {};", layout.variable(var as VarId, 0).text));
            // What was kept for the element before does not hold for this one. Naming the function keeps its members in the frame.
            lines.extend(
                translator.output.kept[first_kept..]
                    .iter()
                    .map(|(name, _)| format!("(void){name}, f->has_{name} = false;")),
            );
            lines.extend(tests);
        }
    }
    lines
}

/// What hangs on a missing fact is taken to hold.
fn is_false(formula: &CExpression) -> String {
    if formula.may_be_missing { format!("{} == 0", formula.operand()) } else { format!("!{}", formula.operand()) }
}

fn is_open(layout: &CLayout, verdict: &str) -> String {
    format!(
        "{verdict} != {} && {verdict} != {}",
        layout.verdict(Verdict::PermanentlySatisfied),
        layout.verdict(Verdict::PermanentlyViolated)
    )
}

fn is_earlier(left: &CExpression, right: &CExpression) -> String {
    if left.range.is_some() {
        format!("{} < {}", left.text, right.text)
    } else {
        format!("is({}, LESS, {})", left.text, right.text)
    }
}

fn step(output: &mut GeneratedFile) -> Vec<String> {
    let axioms = axioms(output);
    let program = output.layout.input.program;
    let spec = output.layout.input.spec;
    let all = |operand_of| {
        Vec::from_iter((0..program.properties.len()).map(|property| groups(output.layout, property, operand_of)))
    };
    let next_states = all(|state| Some(state.next_state));
    let verdicts = all(|state| Some(state.verdict));
    let operands =
        |groups: &[Vec<(Operand, Vec<usize>)>]| Vec::from_iter(groups.iter().flatten().map(|(operand, _)| *operand));
    let fallbacks = program
        .definitions
        .iter()
        .filter_map(|definition| definition.fallback)
        .flat_map(|fallback| [fallback.at_first_event, fallback.later]);
    let conjuncts = |body: Operand| match body {
        Operand::Instruction(at) => match &program.code.instructions[at as usize] {
            Instruction::Atom(Atom::All(parts)) => parts.clone(),
            _ => vec![body],
        },
        _ => vec![body],
    };
    let assumptions = Vec::from_iter(program.assumptions.iter().map(|&body| conjuncts(body)));
    let roots = [
        operands(&next_states),
        operands(&verdicts),
        assumptions.iter().flatten().chain(&program.close).copied().chain(fallbacks).collect(),
    ]
    .concat();
    let mut translator = CTranslator::new(output, &roots, &operands(&verdicts), None);
    let mut functions = |property: usize| {
        [("next_state", &next_states), ("verdict", &verdicts)]
            .map(|(kind, groups)| switch(&mut translator, (kind, property), &groups[property], None))
    };
    let functions = Vec::from_iter((0..program.properties.len()).map(&mut functions));
    let layout = &*translator.output.layout;
    let mut lines = vec![String::new()];
    let mut commits = Vec::new();
    lines.extend((!spec.variables.iter().any(|variable| variable.is_input())).then(|| "(void)event;".into()));
    lines.extend(program.definitions.iter().flat_map(|definition| define(&translator, definition)));
    lines.extend(axioms);
    for (conjuncts, rule) in assumptions.iter().zip(&spec.assumptions) {
        let written = spec
            .written
            .exprs
            .get(rule.body as usize)
            .and_then(|span| layout.input.text.get(span.clone()))
            .filter(|text| !text.is_empty());
        lines.extend([
            String::new(),
            comment(&written.map_or("The clock never goes backwards.".into(), |text| {
                format!("assume {}", crate::syntax::on_one_line(text))
            })),
        ]);
        // Those that bound a variable were tested as it was read.
        let open =
            conjuncts.iter().map(|&conjunct| translator.value(conjunct)).filter(|conjunct| conjunct.fixed() != Some(1));
        lines.extend(open.map(|conjunct| refusal(layout, &is_false(&conjunct), "BROKEN_ASSUMPTION")));
    }
    if let Some(clock) = spec.clock {
        let time = layout.variable(clock.var, 0);
        lines.push(refusal(
            layout,
            &format!("c->has_time_passed && {}", is_earlier(&time, &CExpression::new("c->time".into(), time.range))),
            "TOO_EARLY",
        ));
    }
    for (property, [next_state, verdict]) in functions.iter().enumerate() {
        let member = &layout.properties[property];
        let in_case = verdict_in_case(layout, property);
        let state = format!("state_{}", property + 1);
        let call = |function: &CExpression, state: &str| CExpression {
            text: format!("{}(f, {state})", function.text),
            ..function.clone()
        };
        lines.extend([
            String::new(),
            format!("int32_t {state} = c->states.{member};"),
            format!("f->verdicts.{member} = {in_case};"),
            format!("if ({}) {{", is_open(layout, &in_case)),
        ]);
        lines.extend(indented(
            [
                store(layout, &state, &call(next_state, &state), None),
                store(layout, &format!("f->verdicts.{member}"), &call(verdict, &state), None),
            ]
            .concat(),
        ));
        lines.push("}".into());
        commits.extend([format!("c->states.{member} = {state};"), format!("{in_case} = f->verdicts.{member};")]);
    }
    if let Some(close) = program.close {
        lines.extend([String::new(), "bool closes;".into()].into_iter().chain(store(
            layout,
            "closes",
            &translator.value(close),
            None,
        )));
        commits.push("c->is_closed = closes;".into());
    }
    lines.extend(
        [String::new(), format!("if (f->has_overflowed) return {};", layout.status("OVERFLOW"))]
            .into_iter()
            .chain(commits),
    );
    for (var, slot) in layout.slots.iter().enumerate() {
        let place = |back: u32| {
            if back == 0 {
                layout.variable(var as VarId, 0).text
            } else {
                format!("c->{}.{}", CLayout::history(back), slot.member)
            }
        };
        lines
            .extend((1..=slot.depth).rev().flat_map(|back| copy(&place(back), &place(back - 1), slot.range.is_none())));
    }
    lines.extend([
        format!("if (c->events < {}) c->events++;", layout.oldest),
        format!("return {};", layout.status("OK")),
    ]);
    lines
}

fn pass_time(output: &mut GeneratedFile) -> Vec<String> {
    let (program, Some(clock)) = (output.layout.input.program, output.layout.input.spec.clock) else {
        return Vec::new();
    };
    let verdicts = Vec::from_iter(
        (0..program.properties.len()).map(|property| groups(output.layout, property, |state| state.verdict_from_time)),
    );
    let roots = Vec::from_iter(verdicts.iter().flatten().map(|(operand, _)| *operand));
    let range = output.layout.slots[clock.var as usize].range.map(|_| IntegerRange::INT64);
    let time = CExpression::new("f->time".into(), range);
    let layout = &*output.layout;
    let mut lines = if range.is_none() { Vec::from(invalid_fraction(layout, "now")) } else { Vec::new() };
    lines.extend(copy("f->time", "now", range.is_none()));
    lines.push(format!(
        "if (c->has_time_passed && !({})) return {};",
        is_earlier(&CExpression::new("c->time".into(), range), &time),
        layout.status("OK")
    ));
    let last = CExpression::new(layout.variable(clock.var, 1).text, range);
    lines.push(format!("bool is_later = c->events > 0 && {};", is_earlier(&last, &time)));
    lines.push("(void)is_later;".into());
    let mut translator = CTranslator::new(output, &roots, &roots, Some(time));
    let mut commits = Vec::new();
    for (property, groups) in verdicts.iter().enumerate() {
        let member = translator.output.layout.properties[property].clone();
        let in_case = verdict_in_case(translator.output.layout, property);
        lines.push(format!("f->verdicts.{member} = {in_case};"));
        commits.push(format!("{in_case} = f->verdicts.{member};"));
        if !groups.is_empty() {
            let function =
                switch(&mut translator, ("verdict_in_time", property), groups, Some(&format!("f->verdicts.{member}")));
            let layout = &*translator.output.layout;
            let call = CExpression { text: format!("{}(f, c->states.{member})", function.text), ..function };
            lines.push(format!("if (is_later && {}) {{", is_open(layout, &in_case)));
            lines.extend(indented(store(layout, &format!("f->verdicts.{member}"), &call, None)).chain(["}".into()]));
            lines.retain(|line| line != "(void)is_later;");
        }
    }
    let layout = &*translator.output.layout;
    lines.extend(
        [String::new(), format!("if (f->has_overflowed) return {};", layout.status("OVERFLOW"))]
            .into_iter()
            .chain(commits),
    );
    lines.extend(
        copy("c->time", "now", range.is_none())
            .into_iter()
            .chain(["c->has_time_passed = true;".into(), format!("return {};", layout.status("OK"))]),
    );
    lines
}
