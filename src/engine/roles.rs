//! What each column of a log is for.

use crate::error::{Result, excerpt, fail, nearest};
use crate::facts::fact_column::FactColumn;
use crate::input::{
    CASE, Columns, Kind, Log, Need, STANDARD_ACTIVITY, STANDARD_CASE, STANDARD_TIME, STANDARD_TRANSITION,
};
use crate::logic::{Origin, Reading, Spec, Type, VarId};

/// A variable with all that reading its cell needs, so that no event looks it up.
#[derive(Clone, Copy)]
pub struct Target {
    pub var: VarId,
    pub ty: Type,
    pub is_timestamp: bool,
    /// Whether the variable takes the cell as a value of its type.
    pub is_plain: bool,
    kind: Option<Kind>,
}

impl Target {
    pub fn new(schema: &Spec, var: VarId) -> Target {
        let variable = schema.variable(var);
        let is_plain = variable.origin != Origin::Present && matches!(variable.reading, Reading::Plain);
        let kind = match (variable.origin, &variable.reading) {
            (_, Reading::Matches(_) | Reading::Numeric | Reading::Field(_)) => None,
            (Origin::Present, _) => Some(Kind::Presence),
            (_, Reading::Moment) => Some(Kind::Moment),
            _ => Some(Kind::of(variable.ty, variable.is_timestamp)),
        };
        Target { var, ty: variable.ty, is_timestamp: variable.is_timestamp, is_plain, kind }
    }

    /// What it wants of a whole column. `None` if it must see the text of each cell.
    #[inline]
    pub fn kind(self, reads_numbers_as_dates: bool) -> Option<Kind> {
        self.kind.map(|kind| if kind == Kind::Moment && reads_numbers_as_dates { Kind::Timestamp } else { kind })
    }
}

#[derive(Default)]
pub struct Role {
    /// As the log calls it.
    pub name: String,
    pub targets: Vec<Target>,
    pub fact: Option<FactColumn>,
    /// Whether a number or a date is wanted, so that `NaN` is an empty cell.
    pub wants_number: bool,
}

impl Role {
    /// The role of a column that `title` makes a column of facts.
    pub fn of_facts(schema: &Spec, name: &str, title: &str) -> Result<Role> {
        let fact = FactColumn::parse(schema, title)?;
        let wants_number = fact.as_ref().is_some_and(|fact| schema.symbols[fact.symbol as usize].result.is_numeric());
        Ok(Role { name: name.into(), targets: Vec::new(), fact, wants_number })
    }

    /// The role of this column's XES `<global>`, which a variable's own `default` or `hold` overrides.
    pub fn of_global(&self, schema: &Spec) -> Role {
        let targets = self.targets.iter().copied().filter(|target| !schema.variable(target.var).has_default());
        Role { name: self.name.clone(), targets: targets.collect(), fact: None, wants_number: self.wants_number }
    }
}

/// The columns to ask a reader for, and a role for each.
pub struct Plan {
    pub columns: Columns,
    pub roles: Vec<Role>,
    /// The columns that name the case, if there are several.
    pub case_parts: Vec<usize>,
    pub carried: Vec<usize>,
    pub sort_column: Option<usize>,
    pub warnings: Vec<String>,
}

impl Plan {
    /// For events that are given one by one, with their case beside them.
    pub fn for_steps(schema: &Spec) -> Plan {
        let mut plan = Plan::new(schema, Some("\0the case"));
        plan.add_variables(schema, &|column| column);
        plan
    }

    /// `earlier` are the columns that other rules read of the same log.
    pub fn for_log(schema: &Spec, log: &Log, earlier: Option<Columns>) -> Result<Plan> {
        let (renames, mut warnings) = renames(schema, log)?;
        let renamed = |column: &str| renames.iter().find(|(from, _)| from == column).map(|&(_, to)| to);
        let mut plan = Plan::new(schema, log.case_columns.first().map(String::as_str).or(renamed(STANDARD_CASE)));
        if let Some(columns) = earlier {
            plan.roles =
                columns.list.iter().map(|column| Role { name: column.name.clone(), ..Role::default() }).collect();
            let own = std::mem::replace(&mut plan.columns, columns);
            plan.columns.add_symbols_of(own);
        }
        if log.case_columns.len() > 1 {
            plan.case_parts = log.case_columns.iter().map(|name| plan.add(name, Need::Required)).collect();
        }
        plan.add_variables(schema, &|column| {
            renames.iter().find(|(from, _)| from == column).map_or(column, |&(_, to)| to)
        });
        for (title, name) in renames.iter().filter(|(title, _)| title.ends_with(')')) {
            let role = Role::of_facts(schema, name, title)?;
            let column = plan.add(name, Need::Expected);
            plan.roles[column].wants_number |= role.wants_number;
            plan.roles[column].fact = role.fact;
        }
        plan.carried = log.carried.iter().map(|name| plan.add(name, Need::InHeader)).collect();
        for name in &log.sought {
            let column = plan.add(renamed(name).unwrap_or(name), Need::Optional);
            plan.carried.push(column);
        }
        plan.sort_column = log.sort_column.as_ref().map(|name| plan.add(name, Need::Required));
        plan.columns.watches_time = plan.sort_column.is_none();
        plan.columns.time_title = renamed(STANDARD_TIME).map(String::from);
        plan.warnings.append(&mut warnings);
        Ok(plan)
    }

    fn new(schema: &Spec, case: Option<&str>) -> Plan {
        let symbols = schema.symbols.iter().filter(|symbol| !symbol.arguments.is_empty());
        let columns = Columns::new(case, symbols.map(|symbol| symbol.name.clone()).collect());
        let roles = vec![Role { name: columns.list[CASE].name.clone(), ..Role::default() }];
        Plan { columns, roles, case_parts: Vec::new(), carried: Vec::new(), sort_column: None, warnings: Vec::new() }
    }

    fn add(&mut self, name: &str, need: Need) -> usize {
        let column = self.columns.add(name, need);
        if column == self.roles.len() {
            self.roles.push(Role { name: name.into(), ..Role::default() });
        }
        column
    }

    fn add_variables<'a>(&mut self, schema: &'a Spec, renamed: &dyn Fn(&'a str) -> &'a str) {
        for (variable, var) in schema.variables.iter().zip(0 as VarId..).filter(|(variable, _)| variable.is_input()) {
            let need = match variable.column.as_str() {
                _ if variable.origin == Origin::Required => Need::Required,
                STANDARD_TIME if schema.is_declare_model() => Need::InHeader,
                STANDARD_TRANSITION if schema.is_declare_model() => Need::Optional,
                _ => Need::Expected,
            };
            let number = self.add(renamed(&variable.column), need);
            let column = &mut self.columns.list[number];
            let role = &mut self.roles[number];
            let is_value = variable.origin != Origin::Present;
            column.has_variable = true;
            if variable.reads_document() {
                column.is_document = true;
                role.targets.push(Target::new(schema, var));
                continue;
            }
            column.is_value |= is_value;
            column.has_default |= variable.has_default();
            column.has_pattern |= matches!(variable.reading, Reading::Matches(_));
            column.is_typed |= is_value && !matches!(variable.ty, Type::Sort(_));
            role.wants_number |= variable.ty.is_numeric();
            role.targets.push(Target::new(schema, var));
        }
    }
}

/// For each `--column`: the column as the specification has it, and as the log has it. Also returns warnings.
#[allow(clippy::type_complexity)]
fn renames<'a>(schema: &Spec, log: &'a Log) -> Result<(Vec<(String, &'a str)>, Vec<String>)> {
    let inputs = || schema.variables.iter().filter(|variable| variable.is_input());
    let mut renames = Vec::<(String, &str)>::new();
    let mut warnings = Vec::new();
    for (name, to) in &log.renames {
        let variable =
            inputs().find(|variable| variable.column == *name).or(inputs().find(|variable| variable.name == *name));
        let from = match (variable, name.as_str()) {
            (Some(variable), _) => &variable.column,
            (None, "activity") => STANDARD_ACTIVITY,
            (None, "timestamp" | "time") => STANDARD_TIME,
            (None, "case") => STANDARD_CASE,
            (None, STANDARD_CASE | STANDARD_ACTIVITY | STANDARD_TIME | STANDARD_TRANSITION) => name,
            _ if FactColumn::parse(schema, name)?.is_some() => name,
            _ => {
                let near = nearest(name, inputs().flat_map(|variable| [&*variable.column, &*variable.name]));
                let advice = near.map_or(String::new(), |near| format!("; did you mean `{}`?", excerpt(near)));
                warnings.push(format!("`--column` names `{}`, which no rule reads{advice}", excerpt(name)));
                continue;
            }
        };
        if renames.iter().any(|(other, other_to)| other == from && other_to != to) {
            fail!(Usage, "`--column` gives two columns for `{}`", excerpt(from));
        }
        renames.push((from.into(), to));
    }
    // The monitor was built for variables that can differ, so it would count futures that no row can give.
    for (from, to) in renames.iter().filter(|(from, _)| inputs().any(|variable| variable.column == *from)) {
        let source = |column: &'_ str| {
            renames.iter().find(|(other, _)| other == column).map_or(column == *to, |(_, other)| other == to)
        };
        if let Some(other) = inputs().find(|variable| variable.column != *from && source(&variable.column)) {
            let first = excerpt(from);
            let second = excerpt(&other.column);
            let column = excerpt(to);
            fail!(
                Usage,
                "`{first}` and `{second}` would both be read from `{column}`; \
                 say that in the specification, with `from \"{column}\"`, so that the monitor knows that they agree"
            );
        }
    }
    Ok((renames, warnings))
}
