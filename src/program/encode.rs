//! Lays a typed program out as the tables that the runtime interprets.

use std::collections::BTreeMap;

use super::tables::TableWriter;
use super::typed::{Atom, Control, Instruction, Operand, Support, TypedProgram};
use crate::error::Result;
use crate::logic::{Spec, VarId};
use crate::runtime::format::{self, NONE, flag, op, operand};
use crate::runtime::rows::{
    AssumptionRow, AxiomRow, DeadlineRow, DefinitionRow, PropertyRow, RegisterRow, SettingRow, StateRow, TermRow,
};
use crate::runtime::value::Arithmetic;

/// A shared term that costs more than this is computed only once an event.
const WORTH_A_MEMO: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
enum Usage {
    Unused,
    Computed,
    /// Its value is kept for the rest of the event.
    Memoised,
}

/// Where operands lie in the finished program.
struct OperandLayout {
    /// By variable, and events back.
    registers: BTreeMap<(VarId, u32), u32>,
    /// The operand of each instruction so far; `NONE` for one that nothing uses.
    instructions: Vec<u32>,
}

impl OperandLayout {
    fn operand(&self, operand: Operand) -> u32 {
        match operand {
            Operand::Variable { var, back: 0 } => var << 2 | operand::SLOT,
            Operand::Variable { var, back } => self.registers[&(var, back)] << 2 | operand::REGISTER,
            Operand::Constant(at) => at << 2 | operand::CONSTANT,
            Operand::Instruction(at) => self.instructions[at as usize],
        }
    }
}

impl TypedProgram {
    /// A register for every earlier value that is read, and for each timestamp, which must not go backwards.
    fn registers(&self, spec: &Spec) -> BTreeMap<(VarId, u32), u32> {
        let depths = self.depths(spec).into_iter().zip(&spec.variables);
        let depths = depths.map(|(depth, variable)| depth.max(variable.is_timestamp.into()));
        depths.zip(0..).flat_map(|(depth, var)| (1..=depth).map(move |back| (var, back))).zip(0..).collect()
    }

    fn usages(&self) -> Vec<Usage> {
        let instructions = &self.code.instructions;
        let index = |operand: Operand| if let Operand::Instruction(at) = operand { Some(at as usize) } else { None };
        let used_by = |instruction: &Instruction| instruction.operands().into_iter().filter_map(index);
        let mut users = vec![0u32; instructions.len()];
        let mut is_root = vec![false; instructions.len()];
        self.roots().filter_map(index).for_each(|at| is_root[at] = true);
        for (at, instruction) in instructions.iter().enumerate().rev() {
            if is_root[at] || users[at] > 0 {
                used_by(instruction).for_each(|used| users[used] += 1);
            }
        }
        let mut costs = Vec::<u32>::new();
        let mut usages = Vec::new();
        for (at, instruction) in instructions.iter().enumerate() {
            let base_cost = if matches!(instruction, Instruction::Atom(Atom::Lookup { .. })) { 4 } else { 1 };
            let cost = used_by(instruction).fold(base_cost, |cost: u32, used| cost.saturating_add(costs[used]));
            let has_memo = users[at] > 1 && cost > WORTH_A_MEMO && matches!(instruction, Instruction::Atom(_));
            costs.push(if has_memo { 1 } else { cost });
            usages.push(match is_root[at] || users[at] > 0 {
                true if has_memo => Usage::Memoised,
                true => Usage::Computed,
                false => Usage::Unused,
            });
        }
        usages
    }

    /// Monitors with the same checksum here give a case's memory the same meaning. Saved states rely on how it is made.
    fn layout_checksum(&self, layout: &OperandLayout) -> u32 {
        let code = |operand: Operand| match operand {
            Operand::Variable { var, back } => [var, back],
            Operand::Constant(at) => [NONE, format::checksum(self.code.constants[at as usize].to_string().as_bytes())],
            Operand::Instruction(at) => [NONE - 1, at],
        };
        let mut words: Vec<u32> = layout.registers.keys().flat_map(|&(var, back)| [var, back]).collect();
        words.extend(self.states.iter().flat_map(|state| [state.next_state, state.verdict]).flat_map(code));
        for instruction in &self.code.instructions[..self.instructions_before_close] {
            let (op, details) = operator(instruction);
            words.extend(instruction.operands().into_iter().flat_map(code).chain([op]).chain(details));
        }
        format::checksum(&words.into_iter().flat_map(u32::to_le_bytes).collect::<Vec<u8>>())
    }

    /// The bytes of a `.pmon` file. `source` and `condition` are the texts of the specification and of `--close-when`.
    pub fn encode(&self, spec: &Spec, source: &str, condition: &str) -> Result<Vec<u8>> {
        let mut tables = TableWriter::default();
        let usages = self.usages();
        tables.declare(spec);
        self.code.constants.iter().for_each(|value| _ = tables.constant(value));
        let mut layout = OperandLayout { registers: self.registers(spec), instructions: Vec::new() };
        let memo_count = usages.iter().filter(|&&usage| usage == Usage::Memoised).count() as u32;
        let mut memo_slot = spec.variables.len() as u32 + 1;
        let mut slots = memo_slot + memo_count;
        for (instruction, usage) in self.code.instructions.iter().zip(usages) {
            let mut term = NONE;
            if usage != Usage::Unused {
                let row = term_row(instruction, &layout, &mut tables, &mut slots);
                term = tables.push(row) << 2 | operand::TERM;
            }
            if usage == Usage::Memoised {
                term = tables.push(TermRow { op: op::MEMO, a: term, b: memo_slot, c: 0 }) << 2 | operand::TERM;
                memo_slot += 1;
            }
            layout.instructions.push(term);
        }
        self.write_rules(spec, &layout, &mut tables);
        let (source, condition) = (tables.text(source), tables.text(condition));
        let close = self.close.map_or(NONE, |close| layout.operand(close));
        let checksum = self.layout_checksum(&layout);
        let settings = [slots, memo_count, self.hidden as u32, spec.names.len() as u32, close, checksum];
        for value in settings.into_iter().chain([source.start, source.length, condition.start, condition.length]) {
            tables.push(SettingRow { value });
        }
        tables.into_bytes()
    }

    fn write_rules(&self, spec: &Spec, layout: &OperandLayout, tables: &mut TableWriter) {
        for definition in &self.definitions {
            tables.push(DefinitionRow {
                var: definition.var,
                at_first_event: definition.fallback.map_or(NONE, |fallback| layout.operand(fallback.at_first_event)),
                later: definition.fallback.map_or(NONE, |fallback| layout.operand(fallback.later)),
            });
        }
        for &(var, back) in layout.registers.keys() {
            tables.push(RegisterRow { var, back });
        }
        for (&body, rule) in self.assumptions.iter().zip(&spec.assumptions) {
            tables.push(AssumptionRow { body: layout.operand(body), line: rule.line });
        }
        for (&body, rule) in self.axioms.iter().zip(&spec.axioms) {
            tables.push(AxiomRow { body: layout.operand(body), sort: rule.over.unwrap_or(NONE), line: rule.line });
        }
        for property in &self.properties {
            let name = tables.text(&property.name);
            let flags = match property.support {
                Support::Exact => flag::EXACT,
                Support::Inexact => 0,
                Support::SecondOpinion => flag::SECOND_OPINION,
                Support::Obligations => flag::GROWS,
            };
            tables.push(PropertyRow { name, first_state: property.first_state as u32, flags });
        }
        for state in &self.states {
            tables.push(StateRow {
                next_state: layout.operand(state.next_state),
                verdict: layout.operand(state.verdict),
            });
            if spec.clock.is_some() {
                tables.push(DeadlineRow {
                    verdict: state.verdict_from_time.map_or(NONE, |verdict| layout.operand(verdict)),
                });
            }
        }
    }
}

/// The code of an instruction's operator, and the words that it takes besides operands.
fn operator(instruction: &Instruction) -> (u32, Vec<u32>) {
    match instruction {
        Instruction::Control(Control::Branch { .. }) => (op::IF, vec![]),
        Instruction::Control(Control::Switch { cases, .. }) => {
            (op::SWITCH, cases.iter().map(|&(name, _)| name).collect())
        }
        Instruction::Atom(atom) => match atom {
            Atom::Compare { orders, .. } => (op::COMPARE, vec![orders.0]),
            Atom::All(_) => (op::JUNCTION, vec![0]),
            Atom::Any(_) => (op::JUNCTION, vec![1]),
            Atom::Choose { .. } => (op::IF, vec![]),
            Atom::Arithmetic { operation: Arithmetic::Add, .. } => (op::ADD, vec![]),
            Atom::Arithmetic { operation: Arithmetic::Subtract, .. } => (op::SUBTRACT, vec![]),
            Atom::Arithmetic { operation: Arithmetic::Multiply, .. } => (op::MULTIPLY, vec![]),
            Atom::Arithmetic { operation: Arithmetic::Floor, .. } => (op::FLOOR, vec![]),
            Atom::Lookup { symbol, .. } => (op::LOOKUP, vec![*symbol]),
            Atom::Started(events) => (op::STARTED, vec![*events]),
            Atom::HasVerdict { property, verdicts } => {
                (op::VERDICT, vec![*property as u32, verdicts.iter().map(|&verdict| 1 << verdict as u32).sum()])
            }
            Atom::UnlessTooLarge { .. } => (op::FALLBACK, vec![]),
        },
    }
}

fn term_row(instruction: &Instruction, layout: &OperandLayout, tables: &mut TableWriter, slots: &mut u32) -> TermRow {
    let operands: Vec<u32> = instruction.operands().into_iter().map(|operand| layout.operand(operand)).collect();
    let (op, details) = operator(instruction);
    let mut words = match op {
        op::JUNCTION => {
            let parts = tables.list(&operands);
            vec![parts.start, parts.length, details[0]]
        }
        op::SWITCH => {
            let cases = details.iter().zip(&operands[1..]).flat_map(|(&name, &branch)| [name, branch]);
            let cases = tables.list(&cases.chain(operands.last().copied()).collect::<Vec<_>>());
            vec![operands[0], cases.start, cases.length]
        }
        op::LOOKUP => {
            *slots += operands.len() as u32;
            vec![details[0], tables.list(&operands).start, *slots - operands.len() as u32]
        }
        _ => [operands, details].concat(),
    };
    words.resize(3, 0);
    TermRow { op, a: words[0], b: words[1], c: words[2] }
}
