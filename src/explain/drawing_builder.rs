//! Makes a drawing of an automaton or a coreachability graph.

use super::drawing::{Arrow, Drawing, DrawnNode, Graph};
use crate::automata::{Alphabet, Ref};
use crate::error::{Result, fail, printable};
use crate::logic::{Printer, Term};
use crate::monitor::{Analysis, ParentStep};

/// A longer test is named in the legend.
const LONGEST_INLINE: usize = 26;
const MOST_PATHS_SHOWN: usize = 6;
const MOST_STATES: usize = 20_000;

pub fn draw(analysis: &mut Analysis, name: &str, graph: Graph) -> Result<Drawing> {
    if analysis.machine.len() > MOST_STATES {
        fail!(
            Limit,
            "the automaton has {} states, which exceeds the limit of {MOST_STATES} for a picture",
            analysis.machine.len()
        );
    }
    if graph != Graph::Automaton {
        analysis.ensure_graph();
    }
    let mut builder = DrawingBuilder { analysis, drawing: Drawing::default(), named: Vec::new() };
    builder.analysis.theory.budget.reset(u64::MAX);
    let subject = match graph {
        Graph::Automaton => builder.automaton(),
        Graph::ExtSat => builder.coreachability(false),
        Graph::ExtViol => builder.coreachability(true),
    };
    Ok(Drawing { title: format!("{}: {subject}", printable(name)), ..builder.drawing })
}

/// Breaks a text at its spaces into lines of about this width.
fn wrapped(text: &str, width: usize, indent: &str) -> String {
    let mut lines = String::new();
    let mut length = 0;
    for word in printable(text).split(' ') {
        let starts_line =
            length > 0 && (length + word.len() > width || length > width / 2 && matches!(word, "&" | "|"));
        lines += &if starts_line { format!("\n{indent}") } else { " ".repeat(usize::from(length > 0)) };
        length = word.len() + 1 + if starts_line { 0 } else { length };
        lines += word;
    }
    lines
}

struct DrawingBuilder<'a, 'g> {
    analysis: &'a mut Analysis<'g>,
    drawing: Drawing,
    /// The tests that the legend names.
    named: Vec<Term>,
}

impl DrawingBuilder<'_, '_> {
    fn text(&self, term: Term) -> String {
        Printer(&self.analysis.theory.store).text(term)
    }

    fn automaton(&mut self) -> &'static str {
        let mut conditions = Vec::new();
        for state in 0..self.analysis.machine.len() {
            let must = self.analysis.must[state];
            let may = self.analysis.may[state];
            let is_accepting = state > 0 && self.analysis.machine.is_accepting(state);
            let possible = [must != Term::FALSE, must != may, may != Term::TRUE];
            let verdicts = if is_accepting { ["CS", "S?", "PS"] } else { ["CV", "V?", "PV"] };
            let listed: Vec<&str> = verdicts
                .into_iter()
                .zip(possible)
                .filter_map(|(verdict, is_possible)| is_possible.then_some(verdict))
                .collect();
            let label = format!("q{state}\n{}", if state == 0 { "start".into() } else { listed.join(" or ") });
            self.drawing.shapes.push(DrawnNode { label, is_accepting });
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
                self.drawing.arrows.push(Arrow { from: state, to: target, label });
            }
        }
        self.drawing.legend.extend(conditions);
        "automaton (a double border is satisfied)"
    }

    /// The nodes at the states of one kind, each with an arrow to the node that it leads into.
    fn coreachability(&mut self, is_accepting: bool) -> &'static str {
        let goal = if is_accepting { "violated" } else { "satisfied" };
        self.drawing.shapes.push(DrawnNode { label: goal.into(), is_accepting: !is_accepting });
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
            self.drawing.shapes.push(DrawnNode { label, is_accepting });
            let step = match node.step {
                ParentStep::Edge { target, .. } => self.edge(node.state, target),
                ParentStep::Loop(_) => "turns of a loop".into(),
            };
            self.drawing.arrows.push(Arrow {
                from: shape_of[node.rank],
                to: node.parent.map_or(0, |parent| shape_of[parent.rank]),
                label: step,
            });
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
        let age = machine.states[state].1;
        let leaf = Ref::leaf(machine.states[target].0);
        let mut pending = vec![(machine.diagram(state), Vec::new())];
        let mut paths = Vec::<Vec<Term>>::new();
        let mut steps = 0;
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
            let test = machine.test(branch.level, age);
            let mut yes_path = path.clone();
            let variable = |test: Term| {
                Alphabet::as_switch(&self.analysis.theory.store, test.atom()).map(|(variable, _)| variable)
            };
            yes_path.retain(|&earlier| variable(test).is_none() || variable(earlier) != variable(test));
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
        let number = self.named.iter().position(|&named| named == test.atom()).unwrap_or_else(|| {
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
