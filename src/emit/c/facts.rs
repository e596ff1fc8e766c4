//! The facts that are compiled in, as sorted tables, each with a function that searches it.

use super::layout::CLayout;
use super::names::{comment, word};
use super::source::Items;
use super::values::{CExpression, IntegerRange, literal, parts};
use crate::error::{Result, excerpt, fail};
use crate::logic::{SymbolId, Type};

/// For each symbol: its value if it is a constant, and else the name of its function and what that returns.
pub fn add_facts(layout: &mut CLayout, items: &mut Items) -> Result<Vec<CExpression>> {
    (0..layout.input.spec.symbols.len()).map(|symbol| add_symbol(layout, items, symbol)).collect()
}

fn add_symbol(layout: &mut CLayout, items: &mut Items, number: usize) -> Result<CExpression> {
    let spec = layout.input.spec;
    let database = layout.input.database;
    let symbol = &spec.symbols[number];
    let mut rows = Vec::new();
    let is_element = matches!(symbol.result, Type::Sort(_));
    for (arguments, value, _) in database.facts(number as SymbolId) {
        let Some(value) = parts(&database.numbers.exact(value)) else {
            fail!(Limit, "a fact of `{}` does not fit in 64 bits, so C cannot hold it", excerpt(&symbol.name))
        };
        rows.push((arguments, value));
    }
    rows.sort();
    let shown = |ty: Type, whole: i128| {
        if matches!(ty, Type::Sort(_)) { layout.elements[whole as usize].clone() } else { literal(whole) }
    };
    if symbol.arguments.is_empty() {
        return Ok(match rows[..] {
            [(_, [whole, 1])] => {
                CExpression { text: shown(symbol.result, whole), is_element, ..CExpression::whole(whole) }
            }
            [(_, [numerator, denominator])] => {
                CExpression::new(format!("ratio({}, {})", literal(numerator), literal(denominator)), None)
            }
            _ if symbol.is_relation => CExpression::whole(0),
            _ => CExpression::missing(),
        });
    }
    let choices = |&ty: &Type| if ty == Type::Bool { 2 } else { spec.members(ty).len() };
    let is_total = symbol
        .arguments
        .iter()
        .map(choices)
        .try_fold(1usize, usize::checked_mul)
        .is_some_and(|all| all > 0 && all == rows.len());
    let values =
        rows.iter().map(|(_, [whole, _])| IntegerRange(*whole, *whole)).fold(IntegerRange(0, 0), IntegerRange::joined);
    let range = rows.iter().all(|(_, [_, denominator])| *denominator == 1).then_some(values);
    let row = |(arguments, [numerator, denominator]): &(Vec<u32>, [i128; 2])| {
        let key = symbol
            .arguments
            .iter()
            .zip(arguments)
            .map(|(&ty, &name)| shown(ty, name.into()))
            .collect::<Vec<_>>()
            .join(", ");
        let value = if range.is_some() {
            shown(symbol.result, *numerator)
        } else {
            format!("{{{}, {}}}", literal(*numerator), literal(*denominator))
        };
        format!("    {{{{{key}}}, {value}}},\n")
    };
    let table: String = rows.iter().map(row).collect();
    let [name, table_name] =
        ["fact", "table"].map(|kind| layout.globals.unique(&format!("{kind}_of_{}", word(&symbol.name))));
    let arity = symbol.arguments.len();
    let wrapped = |whole: &str| if range.is_some() { whole.to_string() } else { format!("ratio({whole}, 1)") };
    let result = if range.is_some() { "int64_t" } else { "fraction" };
    let absent = wrapped(if symbol.is_relation { "0" } else { "MISSING" });
    let list =
        |item: &dyn Fn(usize) -> String, separator: &str| (1..=arity).map(item).collect::<Vec<_>>().join(separator);
    let mut code = format!("static {result} {name}({})\n{{\n", list(&|at| format!("int64_t argument{at}"), ", "));
    code += &format!(
        "    if ({}) return {};\n",
        list(&|at| format!("argument{at} == MISSING"), " || "),
        wrapped("MISSING")
    );
    if !rows.is_empty() {
        let key_type = IntegerRange(0, layout.elements.len() as i128).narrowest_type();
        let value_type = range.map_or("fraction", IntegerRange::narrowest_type);
        let about = comment(&format!("The facts of `{}`, in the order of their arguments.", symbol.name));
        items.add(&table_name, format!("{about}\nstatic const struct {{ {key_type} key[{arity}]; {value_type} value; }} {table_name}[] = {{\n{table}}};\n"));
        let compare = list(
            &|at| {
                format!(
                    "        {}if (argument{at} != {table_name}[middle].key[{1}]) is_before = argument{at} < {table_name}[middle].key[{1}];\n",
                    if at > 1 { "else " } else { "" },
                    at - 1
                )
            },
            "",
        );
        let found = if range.is_some() {
            format!("{table_name}[middle].value")
        } else {
            format!("ratio({table_name}[middle].value.numerator, {table_name}[middle].value.denominator)")
        };
        code += &format!(
            "    for (uint32_t low = 0, high = {}; low < high;) {{\n        uint32_t middle = low + (high - low) / 2;\n        bool is_before;\n{compare}        \
             else return {found};\n        if (is_before) high = middle;\n        else low = middle + 1;\n    }}\n",
            rows.len()
        );
    }
    items.add(&name, format!("{code}    return {absent};\n}}\n"));
    Ok(CExpression { may_be_missing: !symbol.is_relation && !is_total, is_element, ..CExpression::new(name, range) })
}
