//! `--with-main`: the tables and the few functions through which `main.c` reads and reports this monitor.

use std::fmt::Write;

use super::layout::{CLayout, STATUSES};
use super::names::string;
use super::values::IntegerRange;
use crate::error::{Error, ErrorKind, Result, excerpt, printable_json};
use crate::logic::{NameId, Origin, Reading, Type};

pub fn main_program(layout: &CLayout) -> Result<String> {
    let program = layout.input.program;
    let spec = layout.input.spec;
    let database = layout.input.database;
    let list = |items: &mut dyn Iterator<Item = String>| {
        items.map(|item| format!("    {item},\n")).collect::<String>() + "    NULL\n"
    };
    let inputs = || spec.variables.iter().zip(&layout.slots).filter(|(variable, _)| variable.is_input());
    let reported = || program.properties.iter().zip(&layout.properties).skip(program.hidden);
    let as_json = |name: &str| printable_json(&name.into());
    let mut patterns = String::new();
    let mut cells = String::new();
    for (at, (variable, slot)) in inputs().enumerate() {
        let to = format!("event->{}", slot.member);
        let cell = format!("cells[{at}]");
        let value = match (&variable.reading, variable.ty) {
            (Reading::Matches(pattern), _) => {
                let too_large = || {
                    Error::of(
                        ErrorKind::Usage,
                        format!(
                            "the pattern of `{}` has no small table, so `--with-main` cannot match it",
                            excerpt(&variable.name)
                        ),
                    )
                };
                let rows = pattern.table().ok_or_else(too_large)?;
                let rows = rows
                    .iter()
                    .map(|row| format!("    {{{}}},\n", row.iter().map(u16::to_string).collect::<Vec<_>>().join(",")));
                _ = writeln!(
                    patterns,
                    "static const uint16_t reader_pattern{at}[][257] = {{\n{}}};",
                    rows.collect::<String>()
                );
                format!("reader_matches(reader_pattern{at}, {cell})")
            }
            _ if variable.origin == Origin::Present => format!("*{cell} != 0"),
            (Reading::Numeric, _) => format!("reader_element(reader_plain_number({cell}))"),
            (Reading::Moment, _) => format!("reader_time({cell})"),
            (_, Type::Real) if variable.is_timestamp => format!("reader_date({cell})"),
            (_, Type::Real) => format!("reader_number({cell})"),
            (_, Type::Int) if slot.range.is_some_and(|range| range.is_within(IntegerRange::INT32)) => {
                format!("reader_narrow(reader_whole({cell}))")
            }
            (_, Type::Int) => format!("reader_whole({cell})"),
            (_, Type::Bool) => format!("reader_truth({cell})"),
            (_, Type::Sort(_)) => format!("reader_element({cell})"),
        };
        _ = writeln!(cells, "    reader_column = reader_titles[{at}];");
        _ = match &slot.emptiness {
            Some(is_empty) => {
                writeln!(cells, "    event->{is_empty} = *{cell} == 0;\n    if (*{cell} != 0) {to} = {value};")
            }
            None if variable.origin == Origin::Required => writeln!(
                cells,
                "    if (*{cell} == 0) reader_refuse(\"\", \"is empty, and has no default\");\n    {to} = {value};"
            ),
            None => writeln!(cells, "    {to} = {value};"),
        };
    }
    let wants_number =
        |column: &str| inputs().any(|(variable, _)| variable.column == column && variable.ty.is_numeric());
    let kinds: String = inputs().map(|(variable, _)| if wants_number(&variable.column) { 'n' } else { 't' }).collect();
    let symbols = spec.symbols.iter().filter(|symbol| !symbol.arguments.is_empty());
    let pass_time = match spec.clock.map(|clock| spec.variable(clock.var).ty) {
        Some(Type::Int) => "PREFIX_pass_time(c, -reader_floor(reader_negated(now)))",
        Some(_) => "PREFIX_pass_time(c, now)",
        None => "((void)c, (void)now, reader_refuse(\"\", \"cannot pass without a `clock`\"), CAPITALS_OK)",
    };
    let parts = [
        ("TITLES", list(&mut inputs().map(|(variable, _)| string(&variable.column)))),
        ("KINDS", string(&kinds)),
        ("SYMBOLS", list(&mut symbols.map(|symbol| string(&symbol.name)))),
        ("NAMES", list(&mut (0..layout.elements.len()).map(|name| string(database.names.text(name as NameId))))),
        ("PROPERTIES", list(&mut reported().map(|(property, _)| string(&as_json(&property.name))))),
        ("STATUSES", list(&mut STATUSES.iter().map(|(_, meaning)| string(meaning)))),
        ("PATTERNS", patterns),
        ("CELLS", cells),
        (
            "VERDICTS",
            reported()
                .enumerate()
                .map(|(at, (_, member))| format!("    verdicts[{at}] = c->verdicts.{member};\n"))
                .collect(),
        ),
        ("IS_CLOSED", if program.close.is_some() { "c->is_closed" } else { "false" }.into()),
        ("PASS_TIME", pass_time.replace("PREFIX", &layout.prefix).replace("CAPITALS", &layout.capitals)),
    ];
    // Every other piece of the template is the name of a part. Users' text is put in last, so none is taken for such a name.
    let piece = |(at, piece): (usize, &str)| match parts.iter().find(|(name, _)| at % 2 == 1 && *name == piece) {
        Some((_, part)) => part.clone(),
        None => piece.replace("PREFIX", &layout.prefix).replace("CAPITALS", &layout.capitals),
    };
    Ok(include_str!("main.c").split('@').enumerate().map(piece).collect())
}
