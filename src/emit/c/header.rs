//! The header: an event, a case, and the functions, in the specification's own names.

use std::fmt::Write;

use super::layout::{CLayout, STATUSES};
use super::names::comment;
use super::values::IntegerRange;
use crate::error::excerpt;
use crate::logic::{NameId, Origin, Reading, Type, VarId};
use crate::runtime::Verdict;

pub fn step_head(layout: &CLayout) -> String {
    format!("{0}_status {0}_step({0}_case *c, const {0}_event *event)", layout.prefix)
}

pub fn pass_time_head(layout: &CLayout) -> Option<String> {
    Some(format!("{0}_status {0}_pass_time({0}_case *c, {1} now)", layout.prefix, time_type(layout)?))
}

fn time_type(layout: &CLayout) -> Option<String> {
    let clock = layout.input.spec.clock?;
    Some(if layout.slots[clock.var as usize].range.is_some() {
        "int64_t".into()
    } else {
        format!("{}_fraction", layout.prefix)
    })
}

/// A property as it was written.
pub fn rule_comment(layout: &CLayout, property: usize) -> String {
    let name = &layout.input.program.properties[property].name;
    let written = layout.input.spec.written.properties.iter().find(|(other, _)| other == name);
    match written.and_then(|(_, span)| layout.input.text.get(span.clone())) {
        Some(text) => comment(&format!("property {name}: {text}")),
        None if name.is_empty() => comment("A part of a property that is too large for one automaton."),
        None => comment("All properties together."),
    }
}

pub fn verdict_members(layout: &CLayout, properties: std::ops::Range<usize>) -> String {
    properties.map(|property| format!("        {}_verdict {};\n", layout.prefix, layout.properties[property])).collect()
}

pub fn header(layout: &CLayout) -> String {
    let prefix = &layout.prefix;
    let capitals = &layout.capitals;
    let mut text = format!(
        "/*\n * A monitor, written by portent {}. Change the specification, and not this file.\n *\n \
         * Call {prefix}_start once for each case, and then {prefix}_step with each of its events. After each, the case has the verdicts.\n \
         * The code has no state of its own, so threads and interrupts can each work on their own cases.\n */\n\n\
         #ifndef PORTENT_{capitals}_H\n#define PORTENT_{capitals}_H\n\n#include <stdbool.h>\n#include <stdint.h>\n\n\
         #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\ntypedef uint8_t {prefix}_verdict;\nenum {{\n",
        env!("CARGO_PKG_VERSION")
    );
    Verdict::ALL
        .iter()
        .for_each(|&verdict| _ = writeln!(text, "    {}, {}", layout.verdict(verdict), comment(verdict.in_words())));
    _ = write!(
        text,
        "    {capitals}_NO_VERDICT /* before the first event */\n}};\n\n/* With any status but the first, the case is as it was. */\ntypedef enum {{\n"
    );
    for (at, (status, meaning)) in STATUSES.iter().enumerate() {
        _ = writeln!(
            text,
            "    {}{} {}",
            layout.status(status),
            if at + 1 < STATUSES.len() { "," } else { "" },
            comment(meaning)
        );
    }
    _ = write!(
        text,
        "}} {prefix}_status;\n\n/* An exact number: 12.5 is {{125, 10}} or {{25, 2}}. The denominator is positive. */\n"
    );
    _ = write!(text, "typedef struct {{\n    int64_t numerator, denominator;\n}} {prefix}_fraction;\n\n");
    _ = writeln!(
        text,
        "/* A string, or an element of a sort. Number those that have no name here yourself, from {capitals}_FIRST_UNNAMED on. */"
    );
    _ = write!(text, "typedef int32_t {prefix}_element;\nenum {{\n");
    for (name, constant) in layout.elements.iter().enumerate() {
        _ = writeln!(
            text,
            "    {constant}, {}",
            comment(&format!("\"{}\"", excerpt(layout.input.database.names.text(name as NameId))))
        );
    }
    _ = write!(text, "    {capitals}_FIRST_UNNAMED\n}};\n\n{}\n{}\n", event(layout), case(layout));
    _ = write!(
        text,
        "/* Makes a case that has had no event. */\nvoid {prefix}_start({prefix}_case *c);\n\n/* Takes its next event. */\n{};\n\n",
        step_head(layout)
    );
    if let Some(head) = pass_time_head(layout) {
        _ = write!(
            text,
            "/* Says that no later event has a clock below `now`. A verdict can then become permanent without an event. */\n{head};\n\n"
        );
    }
    text + "#ifdef __cplusplus\n}\n#endif\n\n#endif\n"
}

fn event(layout: &CLayout) -> String {
    let spec = layout.input.spec;
    let mut members = String::new();
    for (var, (variable, slot)) in
        spec.variables.iter().zip(&layout.slots).enumerate().filter(|(_, (variable, _))| variable.is_input())
    {
        let bounds = slot.range.filter(|range| {
            variable.ty == Type::Int && range.0 > IntegerRange::INT64.0 && range.1 < IntegerRange::INT64.1
        });
        let notes = [
            (variable.name != slot.member).then(|| format!("`{}`", variable.name)),
            (variable.origin == Origin::Present).then(|| format!("whether \"{}\" has a value", variable.column)),
            if let Reading::Matches(pattern) = &variable.reading {
                Some(format!("whether \"{}\" matches {}", variable.column, pattern.text()))
            } else {
                None
            },
            matches!(variable.ty, Type::Sort(_)).then(|| spec.type_name(variable.ty).to_string()),
            variable.is_timestamp.then(|| "in seconds".into()),
            bounds.map(|range| format!("from {} to {}", range.0, range.1)),
        ];
        let note = notes.into_iter().flatten().reduce(|first, second| format!("{first}; {second}"));
        _ = writeln!(
            members,
            "    {} {};{}",
            layout.c_type(var as VarId, true),
            slot.member,
            note.map_or(String::new(), |note| format!(" {}", comment(&note)))
        );
        let meaning =
            if matches!(variable.origin, Origin::Hold(_)) { "it keeps its last value" } else { "it takes its default" };
        slot.emptiness.iter().for_each(|is_empty| _ = writeln!(members, "    bool {is_empty}; /* if so, {meaning} */"));
    }
    // C has no empty struct.
    format!(
        "typedef struct {{\n{}}} {}_event;\n",
        if members.is_empty() { "    char unused;\n" } else { &members },
        layout.prefix
    )
}

fn case(layout: &CLayout) -> String {
    let program = layout.input.program;
    let count = layout.properties.len();
    let mut text = String::from("typedef struct {\n    struct {\n");
    for property in program.hidden..count {
        rule_comment(layout, property).lines().for_each(|line| _ = writeln!(text, "        {line}"));
        text += &verdict_members(layout, property..property + 1);
    }
    text += "    } verdicts;\n";
    program.close.iter().for_each(|_| text += "    /* Whether the last event has ended the case. Start it again before the next. */\n    bool is_closed;\n");
    _ = writeln!(
        text,
        "\n    /* The rest is the monitor's own. It counts events only as far as it must. */\n    {} events;",
        IntegerRange(0, layout.oldest.into()).narrowest_type()
    );
    if program.hidden > 0 {
        _ = writeln!(text, "    struct {{\n{}    }} hidden;", verdict_members(layout, 0..program.hidden));
    }
    let states = layout.properties.iter().map(|member| {
        format!("        {} {member};\n", IntegerRange(0, program.states.len() as i128).narrowest_type())
    });
    _ = writeln!(text, "    struct {{\n{}    }} states;", states.collect::<String>());
    time_type(layout).iter().for_each(|ty| _ = writeln!(text, "    bool has_time_passed;\n    {ty} time;"));
    for back in 1..=layout.slots.iter().map(|slot| slot.depth).max().unwrap_or(0) {
        let kept = layout.slots.iter().enumerate().filter(|(_, slot)| slot.depth >= back);
        let members =
            kept.map(|(var, slot)| format!("        {} {};\n", layout.c_type(var as VarId, false), slot.member));
        _ = writeln!(text, "    struct {{\n{}    }} {};", members.collect::<String>(), CLayout::history(back));
    }
    text + &format!("}} {}_case;\n", layout.prefix)
}
