//! What is computed for each chunk of rows: worked out once, from the monitor and the columns of the log.

use std::ops::Range;

use super::columns::Schedule;
use super::filter::filter;
use super::machine::Machine;
use super::nodes::{Graph, LESS, Node, NodeId};
use super::rounding::rounding;
use super::row_facts::FactInput;
use crate::engine::Engine;
use crate::input::{Kind, Wanted};
use crate::logic::{Origin, Pattern, Reading, Type, VarId, Variable};
use crate::runtime::format::{NONE, Setting, Table};
use crate::runtime::rows::{AssumptionRow, PropertyRow, RegisterRow};
use crate::session::feed::{Feed, case_columns};

/// A column of the log that a variable reads.
pub struct Input {
    pub column: usize,
    pub ty: Type,
    pub is_required: bool,
    /// For a variable with `matches`.
    pub pattern: Option<Pattern>,
    /// The variable, if it stands for a field of the column's documents.
    pub field: Option<VarId>,
    /// See [`rounding`].
    pub rounding: Option<i64>,
}

pub struct Register {
    /// The node whose value at the event before it holds.
    pub source: NodeId,
    pub back: i64,
    pub is_real: bool,
}

/// A variable whose names no node reads. They are looked up only in the rows that reach the operators.
#[derive(Clone, Copy)]
pub struct LateName {
    /// The column for the numbers of its names, and the place of its input.
    pub cell: NodeId,
    pub input: usize,
    /// Its value where the cell is empty.
    pub default: Option<NodeId>,
    /// Whether it is a `json` variable whose value no case keeps. Its cells then need no names at all.
    pub stays_uninterned: bool,
}

pub struct Recipe {
    pub nodes: Vec<Node>,
    pub schedule: Schedule,
    /// What to ask a batch for: the inputs, the columns that name the case, and any more that the facts need.
    pub wanted: Vec<Wanted>,
    pub inputs: Vec<Input>,
    /// The places in `wanted` of the columns that name the case.
    pub case_parts: Range<usize>,
    pub facts: Vec<FactInput>,
    pub registers: Vec<Register>,
    /// The node of each variable.
    pub variables: Vec<NodeId>,
    pub late_names: Vec<Option<LateName>>,
    /// The nodes of the inputs that are fields, each with the place of its input.
    pub fields: Vec<(NodeId, usize)>,
    /// Whether a row breaks an assumption, has a timestamp that goes backwards, or lacks a fact that a variable needs.
    pub needs_interpreter: NodeId,
    /// Whether a test of some machine lacks a fact. The machine may not need that test.
    pub is_unsure: Option<NodeId>,
    pub closes: Option<NodeId>,
    /// Whether a row may concern the operators. `None` if each may.
    pub filter: Option<NodeId>,
    pub clock: Option<NodeId>,
}

/// What the variables read. `places` gets for each variable the place of its input, if the log gives it.
fn inputs(engine: &Engine, feed: &Feed, places: &mut [Option<usize>]) -> Option<(Vec<Wanted>, Vec<Input>)> {
    let schema = engine.database.schema;
    let mut wanted = Vec::new();
    let mut inputs = Vec::new();
    for (column, role) in feed.roles.iter().enumerate() {
        for target in &role.targets {
            let variable = schema.variable(target.var);
            let (kind, pattern) = match &variable.reading {
                Reading::Matches(pattern) => (Kind::Name, Some(pattern.clone())),
                Reading::Field(_) => (Kind::Document, None),
                Reading::Numeric if schema.is_open(variable.ty) => (Kind::Numeric, None),
                _ => (target.kind(feed.cells.reads_numbers_as_dates())?, None),
            };
            let ty = if kind == Kind::Presence { Type::Bool } else { variable.ty };
            places[target.var as usize] = Some(wanted.len());
            wanted.push(feed.wanted(column, kind));
            let field = matches!(variable.reading, Reading::Field(_)).then_some(target.var);
            inputs.push(Input {
                column,
                ty,
                is_required: variable.origin == Origin::Required,
                pattern,
                field,
                rounding: None,
            });
        }
    }
    let kind = if feed.case_parts.is_empty() { Kind::Case } else { Kind::Name };
    let case_part = |&column: &usize| Wanted { wants_number: false, ..feed.wanted(column, kind) };
    wanted.extend(case_columns(&feed.case_parts).iter().map(case_part));
    Some((wanted, inputs))
}

/// The rows in which the interpreter has something to say. `variables` and `closes` must have values in all others.
fn needs_interpreter(graph: &mut Graph, variables: &[NodeId], closes: Option<NodeId>) -> Option<NodeId> {
    let engine = graph.engine;
    let mut faults = Vec::new();
    let mut needed = Vec::from_iter(closes);
    for AssumptionRow { body, .. } in engine.program.rows() {
        let holds = graph.operand(body)?;
        faults.push(graph.not(holds)?);
        needed.push(holds);
    }
    for &(var, register) in &engine.clocks {
        let last = graph.add(Node::Register(register))?;
        let both =
            Node::And(graph.add(Node::Started(1))?, graph.add(Node::Compare(variables[var as usize], last, LESS))?);
        faults.push(graph.add(both)?);
    }
    faults.extend(needed.iter().chain(variables).filter_map(|&node| graph.unknown(node)));
    graph.junction(false, faults)
}

/// One for each property.
fn machines(graph: &mut Graph) -> Option<Vec<Machine>> {
    let program = graph.engine.program;
    let mut firsts = Vec::from_iter(program.rows().map(|row: PropertyRow| row.first_state));
    firsts.push(program.count(Table::States) as u32);
    firsts.sort_unstable();
    let machine = |(place, row): (usize, PropertyRow)| {
        let end = *firsts.get(firsts.partition_point(|&first| first <= row.first_state))?;
        Machine::new(graph, place, row.first_state..end)
    };
    program.rows().enumerate().map(machine).collect()
}

impl Recipe {
    /// `None` if the monitor, or the way in which the log is read, needs the interpreter for every row.
    pub fn new(engine: &Engine, feed: &Feed) -> Option<(Recipe, Vec<Machine>)> {
        let program = engine.program;
        let schema = engine.database.schema;
        let mut places = vec![None; schema.variables.len()];
        let (mut wanted, mut inputs) = inputs(engine, feed, &mut places)?;
        let mut graph = Graph::new(engine, places, (300 + 100 * program.count(Table::Properties)).min(3000));
        let variables: Vec<NodeId> =
            (0..schema.variables.len() as VarId).map(|var| graph.variable(var)).collect::<Option<_>>()?;
        let mut registers = Vec::new();
        for RegisterRow { var, back } in program.rows() {
            let source =
                if back == 1 { variables[var as usize] } else { graph.add(Node::Register(registers.len() - 1))? };
            registers.push(Register { source, back: back.into(), is_real: schema.variable(var).ty == Type::Real });
        }
        let closes = match program.setting(Setting::Close) {
            NONE => None,
            close => Some(graph.operand(close)?),
        };
        let needs_interpreter = needs_interpreter(&mut graph, &variables, closes)?;
        let machines = machines(&mut graph)?;
        let tests = Vec::from_iter(machines.iter().flat_map(Machine::all_tests).copied());
        let unknown_tests = Vec::from_iter(tests.iter().filter_map(|&test| graph.unknown(test)));
        let is_unsure = if unknown_tests.is_empty() { None } else { Some(graph.junction(false, unknown_tests)?) };
        let filter = engine.remembered.as_ref().and_then(|remembered| filter(&mut graph, &remembered.code.plan));

        // Names are looked up in every row only for the variables that a node, a watch or a case's last events read.
        let recalled = engine.remembered.iter().flat_map(|remembered| &remembered.code.recalled);
        let mut may_be_late = Vec::from_iter(schema.variables.iter().map(|variable| schema.is_open(variable.ty)));
        for var in recalled.chain(&engine.tracked).copied().chain(feed.watch.names.variables()) {
            may_be_late.get_mut(var as usize).into_iter().for_each(|may_be_late| *may_be_late = false);
        }
        let streams = engine.remembered.iter().flat_map(|remembered| &remembered.code.plan.streams.all);
        let keeps_whole_events = streams.into_iter().any(|stream| !stream.is_keyed_fully);
        let late_name = |((&node, may_be_late), variable): ((&NodeId, bool), &Variable)| {
            let (cell, default) = match graph.nodes[node] {
                Node::Choose(condition, cell, default) if matches!(graph.nodes[condition], Node::IsFilled(_)) => {
                    (cell, Some(default))
                }
                _ => (node, None),
            };
            let Node::Cell(input) = graph.nodes[cell] else { return None };
            let stays_uninterned = matches!(variable.reading, Reading::Document) && !keeps_whole_events;
            (may_be_late && inputs[input].field.is_none()).then_some(LateName {
                cell,
                input,
                default,
                stays_uninterned,
            })
        };
        let mut late_names = Vec::from_iter(variables.iter().zip(may_be_late).zip(&schema.variables).map(late_name));
        let mut roots = tests;
        roots.extend(
            registers
                .iter()
                .map(|register| register.source)
                .chain([needs_interpreter])
                .chain(is_unsure)
                .chain(closes)
                .chain(filter),
        );
        roots.extend(
            variables.iter().zip(&late_names).filter_map(|(&node, late)| late.map_or(Some(node), |late| late.default)),
        );
        let is_read = graph.reachable(roots.iter().copied());
        for (late, &node) in late_names.iter_mut().zip(&variables) {
            roots.extend(late.take_if(|late| is_read[late.cell]).map(|_| node));
        }
        // Of a string that nothing reads, it matters only whether its cell is empty.
        let is_read_by_operators =
            |var: VarId| engine.remembered.iter().any(|remembered| remembered.variables.contains(&var));
        for (var, late) in (0..).zip(&late_names).filter_map(|(var, late)| Some((var, late.as_ref()?))) {
            // A `numeric` cell with two readings is an error, whether or not a rule reads it.
            if !is_read_by_operators(var) && wanted[late.input].kind != Kind::Numeric {
                wanted[late.input].kind = Kind::Text;
            } else if late.stays_uninterned {
                wanted[late.input].kind = Kind::Document;
            }
        }
        let sources = Vec::from_iter(registers.iter().map(|register| register.source));
        let schedule = Schedule::new(&graph.nodes, &sources, &graph.reachable(roots.into_iter()));
        let nodes = graph.nodes;
        let recalled = engine.remembered.iter().flat_map(|remembered| &remembered.code.recalled);
        let kept = recalled.copied().chain(engine.clock.map(|(clock, _)| clock));
        let kept = Vec::from_iter(kept.filter_map(|var| variables.get(var as usize).copied()).chain(sources));
        for (place, input) in inputs.iter_mut().enumerate().filter(|(_, input)| input.ty == Type::Real) {
            input.rounding = rounding(&nodes, place, &kept);
        }
        let field = |(id, node): (NodeId, &Node)| match *node {
            Node::Cell(input) if inputs[input].field.is_some() => Some((id, input)),
            _ => None,
        };
        let recipe = Recipe {
            fields: nodes.iter().enumerate().filter_map(field).collect(),
            clock: engine.clock.map(|(clock, _)| variables[clock as usize]),
            nodes,
            schedule,
            case_parts: inputs.len()..wanted.len(),
            facts: Vec::new(),
            wanted,
            inputs,
            registers,
            variables,
            late_names,
            needs_interpreter,
            is_unsure,
            closes,
            filter,
        };
        Some((recipe, machines))
    }

    /// Adds the columns of facts that the reader has found by now. `None` if one needs the interpreter.
    pub fn add_fact_columns(&mut self, engine: &Engine, feed: &Feed) -> Option<()> {
        let columns = feed.roles.iter().enumerate().filter_map(|(column, role)| Some((column, role.fact.as_ref()?)));
        for column in columns.skip(self.facts.len()) {
            self.facts.push(FactInput::new(column, feed, &engine.database, &mut self.wanted)?);
        }
        Some(())
    }
}
