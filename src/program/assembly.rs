//! Lays instructions and declarations out as the tables of a compiled monitor.

use std::collections::BTreeMap;

use super::code::{Code, Instruction, Operand};
use crate::error::{Result, fail};
use crate::logic::{Op, Origin, Rat, Spec, Type, VarId};
use crate::runtime::format::{
    self, LABEL, NONE, PREAMBLE_BYTES, TABLES, Table, VERSION, WIDTHS, flag, op, operand, origin, ty,
};

/// A shared term that costs more than this is computed only once an event.
const WORTH_A_MEMO: u32 = 6;

pub struct PropertyRow {
    pub name: String,
    pub start: usize,
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Draft {
    pub code: Code,
    /// The next state, and the verdict.
    pub states: Vec<[Operand; 2]>,
    pub properties: Vec<PropertyRow>,
    pub hidden: usize,
    /// In the order in which they are computed: what an empty cell means at the first event, and later.
    pub definitions: Vec<(VarId, Option<[Operand; 2]>)>,
    pub assumptions: Vec<Operand>,
    pub axioms: Vec<Operand>,
    pub close: Option<Operand>,
    pub instructions_before_close: usize,
}

#[derive(Default)]
struct Tables {
    words: [Vec<u32>; TABLES],
    text: Vec<u8>,
}

impl Tables {
    /// Returns the number of the first new row.
    fn push(&mut self, table: Table, words: impl IntoIterator<Item = u32>) -> u32 {
        let first = self.words[table as usize].len() / WIDTHS[table as usize];
        self.words[table as usize].extend(words);
        first as u32
    }

    fn text(&mut self, text: &str) -> [u32; 2] {
        self.text.extend(text.bytes());
        [self.text.len() - text.len(), text.len()].map(|number| number as u32)
    }

    fn list(&mut self, words: &[u32]) -> [u32; 2] {
        [self.push(Table::Lists, words.iter().copied()), words.len() as u32]
    }

    fn constant(&mut self, value: &Rat) -> u32 {
        let halves = |number: i64| [number as u32, (number >> 32) as u32];
        let row = match value {
            Rat::Small(above, below) => [halves(*above), halves(*below)],
            Rat::Big(large) => [self.text(&large.to_string()), halves(-1)],
        };
        self.push(Table::Constants, row.concat())
    }

    fn into_bytes(mut self) -> Result<Vec<u8>> {
        self.text.resize(self.text.len().next_multiple_of(4), 0);
        self.words[Table::Text as usize] =
            self.text.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect();
        let counts = self.words.iter().zip(WIDTHS).map(|(table, width)| (table.len() / width) as u32);
        let body: Vec<u8> = counts.chain(self.words.iter().flatten().copied()).flat_map(u32::to_le_bytes).collect();
        let Ok(length) = u32::try_from(PREAMBLE_BYTES + body.len()) else {
            fail!("the monitor exceeds the limit of 4 GiB")
        };
        let preamble = [VERSION, length, format::checksum(&body)].map(u32::to_le_bytes);
        Ok([LABEL, preamble.as_flattened(), &body].concat())
    }

    fn declare(&mut self, spec: &Spec) {
        let code = |own: &Type| match own {
            Type::Bool => ty::BOOL,
            Type::Int => ty::INT,
            Type::Real => ty::REAL,
            Type::Sort(sort) => ty::SORT + sort,
        };
        let timestamp = |is_timestamp: bool| if is_timestamp { flag::TIMESTAMP } else { 0 };
        for name in &spec.names {
            let row = self.text(name);
            self.push(Table::Names, row);
        }
        let mut literals = vec![Vec::new(); spec.sorts.len()];
        for expr in &spec.exprs {
            if let (Op::Element(name), Type::Sort(sort)) = (&expr.op, expr.ty) {
                literals.get_mut(sort as usize).into_iter().for_each(|names| names.push(*name));
            }
        }
        for (sort, literals) in spec.sorts.iter().zip(literals) {
            let row = [
                self.text(&sort.name),
                self.list(&sort.members),
                self.list(if sort.members.is_empty() { &literals } else { &[] }),
            ];
            self.push(Table::Sorts, row.concat());
        }
        for symbol in &spec.symbols {
            let flags = timestamp(symbol.is_timestamp) | if symbol.is_relation { flag::RELATION } else { 0 };
            let arguments: Vec<u32> = symbol.arguments.iter().map(code).collect();
            let row = [self.text(&symbol.name), self.list(&arguments), [code(&symbol.result), flags], [0, 0]];
            self.push(Table::Symbols, row.concat());
        }
        for variable in &spec.variables {
            let source = match variable.origin {
                Origin::Required => origin::REQUIRED,
                Origin::Default(_) => origin::DEFAULT,
                Origin::Hold(_) => origin::HOLD,
                Origin::Present => origin::PRESENT,
                Origin::Let(_) => origin::LET,
            };
            let kind = [code(&variable.ty), timestamp(variable.is_timestamp)];
            let row = [self.text(&variable.name), self.text(&variable.column), kind, [source, variable.line]];
            self.push(Table::Variables, row.concat());
        }
    }
}

/// Where operands lie in the finished program.
struct Layout {
    registers: BTreeMap<(VarId, u32), u32>,
    /// The operand of each instruction so far; `NONE` for one that nothing uses.
    instructions: Vec<u32>,
}

impl Layout {
    fn operand(&self, own: Operand) -> u32 {
        match own {
            Operand::Variable(var, 0) => var << 2 | operand::SLOT,
            Operand::Variable(var, back) => self.registers[&(var, back)] << 2 | operand::REGISTER,
            Operand::Constant(at) => at << 2 | operand::CONSTANT,
            Operand::Instruction(at) => self.instructions[at as usize],
        }
    }
}

impl Draft {
    fn roots(&self) -> impl Iterator<Item = Operand> {
        let definitions = self.definitions.iter().flat_map(|row| row.1).flatten();
        self.states
            .iter()
            .flatten()
            .chain(&self.assumptions)
            .chain(&self.axioms)
            .chain(&self.close)
            .copied()
            .chain(definitions)
    }

    /// A register for every earlier value that is read, and for each timestamp, which must not go backwards.
    fn registers(&self, spec: &Spec) -> BTreeMap<(VarId, u32), u32> {
        let mut depths: Vec<u32> = spec.variables.iter().map(|variable| variable.is_timestamp.into()).collect();
        for own in self.code.instructions.iter().flat_map(|own| &own.operands).copied().chain(self.roots()) {
            if let Operand::Variable(var, back @ 1..) = own {
                depths[var as usize] = depths[var as usize].max(back);
            }
        }
        depths.into_iter().zip(0..).flat_map(|(depth, var)| (1..=depth).map(move |back| (var, back))).zip(0..).collect()
    }

    /// For each instruction: `None` if nothing uses it, else whether it gets a memo.
    fn memos(&self) -> Vec<Option<bool>> {
        let instructions = &self.code.instructions;
        let index = |own: Operand| if let Operand::Instruction(at) = own { Some(at as usize) } else { None };
        let (mut users, mut is_root) = (vec![0u32; instructions.len()], vec![false; instructions.len()]);
        self.roots().filter_map(index).for_each(|at| is_root[at] = true);
        for (at, instruction) in instructions.iter().enumerate().rev() {
            if is_root[at] || users[at] > 0 {
                instruction.operands.iter().copied().filter_map(index).for_each(|used| users[used] += 1);
            }
        }
        let (mut costs, mut memos) = (Vec::<u32>::new(), Vec::new());
        for (at, instruction) in instructions.iter().enumerate() {
            let own = if instruction.op == op::LOOKUP { 4 } else { 1 };
            let cost = instruction
                .operands
                .iter()
                .copied()
                .filter_map(index)
                .fold(own, |cost: u32, used| cost.saturating_add(costs[used]));
            let has_memo = users[at] > 1 && cost > WORTH_A_MEMO && !instruction.is_control;
            costs.push(if has_memo { 1 } else { cost });
            memos.push((is_root[at] || users[at] > 0).then_some(has_memo));
        }
        memos
    }

    /// Monitors with the same checksum here give a case's memory the same meaning.
    fn layout_checksum(&self, layout: &Layout) -> u32 {
        let code = |own: &Operand| match *own {
            Operand::Variable(var, back) => [var, back],
            Operand::Constant(at) => [NONE, format::checksum(self.code.constants[at as usize].to_string().as_bytes())],
            Operand::Instruction(at) => [NONE - 1, at],
        };
        let mut words: Vec<u32> = layout.registers.keys().flat_map(|&(var, back)| [var, back]).collect();
        words.extend(self.states.iter().flatten().flat_map(code));
        for instruction in &self.code.instructions[..self.instructions_before_close] {
            words.extend(
                instruction
                    .operands
                    .iter()
                    .flat_map(code)
                    .chain([instruction.op])
                    .chain(instruction.details.iter().copied()),
            );
        }
        format::checksum(&words.into_iter().flat_map(u32::to_le_bytes).collect::<Vec<u8>>())
    }

    pub fn assemble(&self, spec: &Spec, source: &str, condition: &str) -> Result<Vec<u8>> {
        let (mut tables, memos) = (Tables::default(), self.memos());
        tables.declare(spec);
        self.code.constants.iter().for_each(|value| _ = tables.constant(value));
        let mut layout = Layout { registers: self.registers(spec), instructions: Vec::new() };
        let memo_count = memos.iter().filter(|&&memo| memo == Some(true)).count() as u32;
        let mut memo_slot = spec.variables.len() as u32 + 1;
        let mut slots = memo_slot + memo_count;
        for (instruction, memo) in self.code.instructions.iter().zip(memos) {
            let mut own = NONE;
            if memo.is_some() {
                let row = encode(instruction, &layout, &mut tables, &mut slots);
                own = tables.push(Table::Terms, row) << 2 | operand::TERM;
            }
            if memo == Some(true) {
                own = tables.push(Table::Terms, [op::MEMO, own, memo_slot, 0]) << 2 | operand::TERM;
                memo_slot += 1;
            }
            layout.instructions.push(own);
        }
        let operand = |own: Operand| layout.operand(own);
        for &(var, definition) in &self.definitions {
            let [first, later] = definition.map_or([NONE; 2], |own| own.map(operand));
            tables.push(Table::Definitions, [var, first, later]);
        }
        tables.push(Table::Registers, layout.registers.keys().flat_map(|&(var, back)| [var, back]));
        tables.push(
            Table::Assumptions,
            self.assumptions.iter().zip(&spec.assumptions).flat_map(|(&body, rule)| [operand(body), rule.line]),
        );
        let axioms = self.axioms.iter().zip(&spec.axioms);
        tables.push(
            Table::Axioms,
            axioms.flat_map(|(&body, rule)| [operand(body), rule.over.unwrap_or(NONE), rule.line]),
        );
        for property in &self.properties {
            let row =
                [tables.text(&property.name), [property.start as u32, if property.is_exact { flag::EXACT } else { 0 }]];
            tables.push(Table::Properties, row.concat());
        }
        tables.push(Table::States, self.states.iter().flatten().copied().map(operand));
        let (source, condition) = (tables.text(source), tables.text(condition));
        let (close, checksum) = (self.close.map_or(NONE, operand), self.layout_checksum(&layout));
        let settings = [slots, memo_count, self.hidden as u32, spec.names.len() as u32, close, checksum];
        tables.push(Table::Settings, [&settings[..], &source, &condition].concat());
        tables.into_bytes()
    }
}

fn encode(instruction: &Instruction, layout: &Layout, tables: &mut Tables, slots: &mut u32) -> [u32; 4] {
    let (operands, details): (Vec<u32>, _) =
        (instruction.operands.iter().map(|&own| layout.operand(own)).collect(), &instruction.details);
    let mut words = match instruction.op {
        op::JUNCTION => [&tables.list(&operands)[..], details].concat(),
        op::SWITCH => {
            let cases = details.iter().zip(&operands[1..]).flat_map(|(&name, &branch)| [name, branch]);
            [&operands[..1], &tables.list(&cases.chain(operands.last().copied()).collect::<Vec<_>>())].concat()
        }
        op::LOOKUP => {
            *slots += operands.len() as u32;
            vec![details[0], tables.list(&operands)[0], *slots - operands.len() as u32]
        }
        _ => [&operands[..], details].concat(),
    };
    words.resize(3, 0);
    [instruction.op, words[0], words[1], words[2]]
}

/// A database to store in a monitor.
pub struct BakedFacts {
    /// The names that follow the monitor's own.
    pub names: Vec<String>,
    /// For each symbol, its arguments and values in ascending order.
    pub facts: Vec<Vec<(Vec<u32>, Rat)>>,
}

/// The same monitor with these facts in place of its own.
pub fn with_facts(program: &crate::runtime::Program, baked: &BakedFacts) -> Result<Vec<u8>> {
    let words = program.all_tables().map(|table| table.iter().map(|&word| u32::from_le_bytes(word)).collect());
    let mut tables = Tables { words, text: program.all_tables()[Table::Text as usize].as_flattened().to_vec() };
    for name in &baked.names {
        let row = tables.text(name);
        tables.push(Table::Names, row);
    }
    let mut constants = std::collections::HashMap::new();
    for (symbol, facts) in baked.facts.iter().enumerate() {
        let mut rows = Vec::new();
        for (arguments, value) in facts {
            rows.extend(
                arguments.iter().copied().chain([*constants.entry(value).or_insert_with(|| tables.constant(value))]),
            );
        }
        let (list, end) = (tables.list(&rows), (symbol + 1) * WIDTHS[Table::Symbols as usize]);
        tables.words[Table::Symbols as usize][end - 2..end].copy_from_slice(&list);
    }
    tables.into_bytes()
}
