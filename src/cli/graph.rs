//! `portent graph`: an automaton or a coreachability graph as boxes, arrows and a legend.

use std::io::{self, Write};

use super::arguments::{Graph, Kind, Picture};
use super::load::inexact;
use super::output::{warn, with_spinner, write_atomically};
use super::{Exit, Outcome, svg};
use crate::automata::{Alphabet, Ref};
use crate::error::{Result, fail, printable};
use crate::logic::{Printer, Term};
use crate::monitor::{Analysis, Step};

/// A longer test is named in the legend.
const LONGEST_INLINE: usize = 26;
const MOST_PATHS_SHOWN: usize = 6;
const MOST_STATES: usize = 20_000;

pub struct Shape {
    pub label: String,
    pub is_accepting: bool,
}

#[derive(Default)]
pub struct Drawing {
    pub title: String,
    pub shapes: Vec<Shape>,
    pub arrows: Vec<(usize, usize, String)>,
    pub legend: Vec<String>,
}

pub fn graph(options: &Graph) -> Outcome {
    let job = options.rules.job_alone(None)?;
    let (context, _) = job.context(&warn)?;
    let default = if job.together { context.spec().properties.len() } else { 0 };
    let property = options.property.as_ref().map_or(Ok(default), |name| job.find_property(&context, name))?;
    let name = context.property_name(property);
    let (is_exact, drawing) = with_spinner(|progress| {
        progress(name);
        context.analyse_whole(&context.members(property), &mut |mut analysis| {
            (analysis.is_exact(), draw(&mut analysis, name, options.kind))
        })
    })
    .map_err(|_| context.too_large(property))?;
    if !is_exact {
        warn(&inexact(name));
    }
    let is_named_svg =
        options.output.as_ref().and_then(|path| path.extension()).is_some_and(|own| own.eq_ignore_ascii_case("svg"));
    let text = match options.format.unwrap_or(if is_named_svg { Picture::Svg } else { Picture::Dot }) {
        Picture::Dot => dot(&drawing?),
        Picture::Svg => svg::render(&drawing?)?,
    };
    match &options.output {
        Some(path) => write_atomically(path, text.as_bytes())?,
        None => io::stdout().write_all(text.as_bytes())?,
    }
    Ok(Exit::Satisfied)
}

pub fn draw(analysis: &mut Analysis, name: &str, kind: Kind) -> Result<Drawing> {
    if analysis.machine.len() > MOST_STATES {
        fail!(
            "the automaton has {} states, which exceeds the limit of {MOST_STATES} for a picture",
            analysis.machine.len()
        );
    }
    if kind != Kind::Automaton {
        analysis.ensure_graph();
    }
    let mut artist = Artist { analysis, drawing: Drawing::default(), named: Vec::new() };
    artist.analysis.theory.budget.reset(u64::MAX);
    let subject = match kind {
        Kind::Automaton => artist.automaton(),
        Kind::ExtSat => artist.coreachability(false),
        Kind::ExtViol => artist.coreachability(true),
    };
    Ok(Drawing { title: format!("{}: {subject}", printable(name)), ..artist.drawing })
}

/// Breaks a text at its spaces into lines of about this width.
fn wrapped(text: &str, width: usize, indent: &str) -> String {
    let (mut lines, mut length) = (String::new(), 0);
    for word in printable(text).split(' ') {
        let starts_line =
            length > 0 && (length + word.len() > width || length > width / 2 && matches!(word, "&" | "|"));
        lines += &if starts_line { format!("\n{indent}") } else { " ".repeat(usize::from(length > 0)) };
        length = word.len() + 1 + if starts_line { 0 } else { length };
        lines += word;
    }
    lines
}

struct Artist<'a, 'g> {
    analysis: &'a mut Analysis<'g>,
    drawing: Drawing,
    /// The tests that the legend names.
    named: Vec<Term>,
}

impl Artist<'_, '_> {
    fn text(&self, term: Term) -> String {
        Printer(&self.analysis.theory.store).text(term)
    }

    fn automaton(&mut self) -> &'static str {
        let mut conditions = Vec::new();
        for state in 0..self.analysis.machine.len() {
            let (must, may, is_accepting) = (
                self.analysis.must[state],
                self.analysis.may[state],
                state > 0 && self.analysis.machine.is_accepting(state),
            );
            let possible = [must != Term::FALSE, must != may, may != Term::TRUE];
            let verdicts = if is_accepting { ["CS", "S?", "PS"] } else { ["CV", "V?", "PV"] };
            let listed: Vec<&str> = verdicts.into_iter().zip(possible).filter(|own| own.1).map(|own| own.0).collect();
            let label = format!("q{state}\n{}", if state == 0 { "start".into() } else { listed.join(" or ") });
            self.drawing.shapes.push(Shape { label, is_accepting });
            if state > 0 && must.atom() != Term::TRUE {
                let condition = self.analysis.theory.store.shift(must, -1);
                conditions.push(wrapped(
                    &format!("q{state} is {} where {}", verdicts[0], self.text(condition)),
                    100,
                    "    ",
                ));
            }
            for target in self.analysis.machine.successors(state, &self.analysis.theory.budget).unwrap_or_default() {
                let label = self.edge(state, target);
                self.drawing.arrows.push((state, target, label));
            }
        }
        self.drawing.legend.extend(conditions);
        "automaton (a double border is satisfied)"
    }

    /// The nodes at the states of one kind, each with an arrow to the node that it leads into.
    fn coreachability(&mut self, is_accepting: bool) -> &'static str {
        let goal = if is_accepting { "violated" } else { "satisfied" };
        self.drawing.shapes.push(Shape { label: goal.into(), is_accepting: !is_accepting });
        let mut shape_of = vec![0; self.analysis.graph.nodes.len()];
        for node in self.analysis.graph.nodes.clone() {
            if self.analysis.machine.is_accepting(node.state) != is_accepting {
                continue;
            }
            let store = &mut self.analysis.theory.store;
            let cube: Vec<Term> = node.cube.iter().map(|&literal| store.shift(literal, -1)).collect();
            let lines: Vec<String> = cube.into_iter().map(|literal| wrapped(&self.text(literal), 48, "")).collect();
            let label =
                format!("q{}\n{}", node.state, if lines.is_empty() { "any values".into() } else { lines.join("\n") });
            shape_of[node.rank] = self.drawing.shapes.len();
            self.drawing.shapes.push(Shape { label, is_accepting });
            let step = match node.step {
                Step::Edge { target, .. } => self.edge(node.state, target),
                Step::Loop(_) => "turns of a loop".into(),
            };
            self.drawing.arrows.push((
                shape_of[node.rank],
                node.parent.map_or(0, |parent| shape_of[parent.rank]),
                step,
            ));
        }
        if is_accepting {
            "ExtViol, the values from which it can still be violated"
        } else {
            "ExtSat, the values from which it can still be satisfied"
        }
    }

    /// The paths through the state's diagram that lead to the target, one to a line.
    fn edge(&mut self, state: usize, target: usize) -> String {
        let machine = &self.analysis.machine;
        let (age, leaf) = (machine.states[state].1, Ref::leaf(machine.states[target].0));
        let (mut pending, mut paths, mut steps) =
            (vec![(machine.diagram(state), Vec::new())], Vec::<Vec<Term>>::new(), 0);
        while let Some((diagram, path)) = pending.pop() {
            steps += 1;
            if paths.len() > MOST_PATHS_SHOWN || steps > 2000 {
                return "many cases".into();
            }
            let Some(branch) = machine.automaton.diagrams.get(diagram) else {
                paths.extend((diagram == leaf).then_some(path));
                continue;
            };
            // The tests of a switch exclude each other, so the one that holds says all.
            let (test, mut yes_path) = (machine.test(branch.level, age), path.clone());
            let variable = |test: Term| Alphabet::as_switch(&self.analysis.theory.store, test.atom()).map(|own| own.0);
            yes_path.retain(|&own| variable(test).is_none() || variable(own) != variable(test));
            let sides = [(branch.no, path, !test), (branch.yes, yes_path, test)]
                .into_iter()
                .filter(|side| side.2 != Term::FALSE);
            pending.extend(sides.map(|(side, path, test)| {
                (side, path.into_iter().chain((test != Term::TRUE).then_some(test)).collect())
            }));
        }
        let mut line = |path: &Vec<Term>| path.iter().map(|&test| self.test(test)).collect::<Vec<_>>().join(" & ");
        let lines: Vec<String> = paths
            .iter()
            .map(&mut line)
            .map(|line| if line.is_empty() { "true".into() } else { wrapped(&line, 40, "") })
            .collect();
        lines.join("\n| ")
    }

    fn test(&mut self, test: Term) -> String {
        if self.text(test).chars().count() <= LONGEST_INLINE {
            return self.text(test);
        }
        let number = self.named.iter().position(|&own| own == test.atom()).unwrap_or_else(|| {
            self.named.push(test.atom());
            self.drawing.legend.push(wrapped(
                &format!("g{} is {}", self.named.len(), self.text(test.atom())),
                100,
                "    ",
            ));
            self.named.len() - 1
        });
        format!("{}g{}", if test.is_negated() { "!" } else { "" }, number + 1)
    }
}

fn dot(drawing: &Drawing) -> String {
    let quoted = |text: &str, line_end: &str| {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', line_end))
    };
    let caption = [&drawing.title].into_iter().chain(&drawing.legend).flat_map(|line| [line, "\n"]).collect::<String>();
    let mut lines = vec![
        "digraph {".into(),
        format!("  graph [label={}, labeljust=l, fontname=monospace]", quoted(&caption, "\\l")),
        "  node [shape=box, style=rounded, fontname=monospace]".into(),
        "  edge [fontname=monospace]".into(),
    ];
    for (number, shape) in drawing.shapes.iter().enumerate() {
        lines.push(format!(
            "  n{number} [label={}, peripheries={}]",
            quoted(&shape.label, "\\n"),
            1 + u8::from(shape.is_accepting)
        ));
    }
    lines.extend(
        drawing.arrows.iter().map(|(from, to, label)| format!("  n{from} -> n{to} [label={}]", quoted(label, "\\n"))),
    );
    lines.join("\n") + "\n}\n"
}
