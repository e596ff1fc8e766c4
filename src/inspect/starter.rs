//! A first specification for a log: every column declared, and a few rules in the log's own names.

use std::fmt::Write;

use super::cases::UsualActivities;
use super::guess::names_resource;
use super::text::shell_word;
use super::tools::ToolSurvey;
use super::{ColumnProfile, Inspection};
use crate::error::{is_unsafe, printable};
use crate::input::STANDARD_CASE;
use crate::logic::{Rat, quote};
use crate::syntax::is_taken;

const MOST_VARIABLES: usize = 60;

/// A name for a variable that is not yet among `taken`: `Amount (EUR)` gives `amount_eur`.
pub fn variable_name<T>(title: &str, taken: &[(String, T)]) -> String {
    let mut name = String::new();
    let mut is_after_small = false;
    for letter in title.strip_prefix("org:").or(title.strip_prefix("lifecycle:")).unwrap_or(title).chars() {
        if (!letter.is_alphanumeric() || letter.is_uppercase() && is_after_small)
            && !name.is_empty()
            && !name.ends_with('_')
        {
            name.push('_');
        }
        name.extend(letter.to_lowercase().filter(|letter| letter.is_alphanumeric()));
        is_after_small = letter.is_lowercase();
    }
    let name: String = name.trim_end_matches('_').chars().take(40).collect();
    let name = if !name.starts_with(char::is_alphabetic) || is_taken(&name) { format!("the_{name}") } else { name };
    let numbered = (2..).map(|copy| format!("{name}_{copy}"));
    [name.clone()]
        .into_iter()
        .chain(numbered)
        .find(|name| taken.iter().all(|(other, _)| other != name))
        .unwrap_or_default()
}

/// The next round number, with its unit if it is a duration.
pub fn round_up(size: &Rat, is_duration: bool) -> String {
    let units = [("d", 86_400), ("h", 3600), ("min", 60), ("s", 1)].into_iter().filter(|_| is_duration);
    let (unit, length) =
        units.clone().find(|&(_, length)| *size > Rat::int(length)).or(units.clone().next_back()).unwrap_or(("", 1));
    let mut counts = (0..).flat_map(|power| [1, 2, 3, 5].map(|digit| Rat::int(digit) * Rat::power_of_ten(power)));
    format!("{}{unit}", counts.find(|count| count * Rat::int(length) >= *size).unwrap_or(Rat::ONE))
}

/// Rules are mostly about activities, and need their names exactly.
fn activities_to_copy(column: &ColumnProfile) -> String {
    let is_whole = column.distinct == Some(column.commonest.len() as u64);
    let line = |(name, count): &(String, u64)| format!("#   {} ({count})\n", printable(&quote(name)));
    let lines: String = column.commonest.iter().map(line).collect();
    format!("\n# The {}activities, and how often each occurs:\n{lines}", if is_whole { "" } else { "commonest " })
}

impl Inspection {
    /// A specification that runs on this log as it is. Its first lines have the command.
    pub fn starter(&self) -> String {
        let variables = self.variables();
        let name_of =
            |title: &Option<String>| variables.iter().find(|(_, column)| Some(&column.title) == title.as_ref());
        let activity = name_of(&self.activity_column);
        let time = name_of(&self.time_column);
        let cases = self.case_columns.iter().filter(|title| self.case_columns.len() > 1 || *title != STANDARD_CASE);
        let options: String = cases
            .map(|title| format!("--case {}", shell_word(title)))
            .chain(self.options.clone())
            .map(|option| format!(" {option}"))
            .collect();
        let mut text = format!("# A start for {}. Edit the rules, and run them with:\n", self.name);
        _ = writeln!(
            text,
            "#   portent run THIS_FILE {}{} --report summary\n",
            shell_word(&self.name),
            printable(&options)
        );
        let object_types = self.object_types.as_ref().filter(|_| self.case_columns.is_empty());
        if let Some(rules) = self.tools.as_ref().map(ToolSurvey::starter).or_else(|| object_types?.starter()) {
            return text + &rules;
        }
        if variables.iter().any(|(_, column)| column.filled < self.events) {
            text += "# With `default 0`, an empty cell means 0. With `hold 0`, it means the case's last value, or 0 before the first.\n";
        }
        for (name, column) in &variables {
            let source = if *name == column.title { String::new() } else { format!(" from {}", quote(&column.title)) };
            if column.kind == "list" {
                let paths = Vec::from_iter(
                    column.paths.iter().map(|(path, _)| printable(&format!("{name}{path}")).into_owned()),
                );
                let comment = if paths.is_empty() { String::new() } else { format!("  # {}", paths.join(", ")) };
                _ = writeln!(text, "var {name}: json{source}{comment}");
                continue;
            }
            let word =
                if column.is_held || Some(&column.title) == self.time_column.as_ref() { "hold" } else { "default" };
            let nothing = match column.kind {
                "string" => "\"\"",
                "bool" => "false",
                _ => "0",
            };
            let gap = if column.filled < self.events { format!(" {word} {nothing}") } else { String::new() };
            column.doubt.iter().for_each(|doubt| _ = writeln!(text, "# Read as text, because {doubt}."));
            _ = writeln!(text, "var {name}: {}{source}{gap}", column.kind);
        }
        match self.columns.iter().filter(|column| !self.case_columns.contains(&column.title)).count() - variables.len()
        {
            0 => {}
            count => _ = writeln!(text, "# Columns that are left out here: {count}. `portent inspect` lists them."),
        }
        let is_in_order = self.events_out_of_order == 0 || self.is_sorted_by_time;
        match time {
            Some((name, _)) if is_in_order => _ = writeln!(text, "clock {name}"),
            Some((name, column)) => {
                let count = self.events_out_of_order;
                let option = shell_word(&column.title);
                _ = writeln!(
                    text,
                    "# The time goes backwards within a case, {count} times. For deadlines, run with `--sort {option}` and add:\n# clock {name}"
                );
            }
            None => {}
        }
        let rules = self.rules(
            &variables,
            activity.map(|(name, _)| &**name),
            time.filter(|_| is_in_order).map(|(_, column)| *column),
        );
        rules.iter().for_each(|(comment, rule)| _ = write!(text, "\n# {comment}\nproperty {rule}\n"));
        text + &activity.map(|(_, column)| activities_to_copy(column)).unwrap_or_default()
    }

    /// The activity and the time come first.
    fn variables(&self) -> Vec<(String, &ColumnProfile)> {
        let role = |column: &ColumnProfile| {
            [("activity", &self.activity_column), ("time", &self.time_column)]
                .into_iter()
                .find(|(_, title)| title.as_ref() == Some(&column.title))
                .map(|(name, _)| name)
        };
        let is_readable =
            |column: &&ColumnProfile| !column.is_unreadable && column.filled > 0 && !column.title.contains(is_unsafe);
        let mut columns = Vec::from_iter(
            self.columns.iter().filter(is_readable).filter(|column| !self.case_columns.contains(&column.title)),
        );
        columns.sort_by_key(|column| role(column).unwrap_or("z"));
        let mut variables = Vec::new();
        for column in columns.into_iter().take(MOST_VARIABLES) {
            variables.push((variable_name(role(column).unwrap_or(&column.title), &variables), column));
        }
        variables
    }

    /// Each with its comment.
    fn rules(
        &self,
        variables: &[(String, &ColumnProfile)],
        activity: Option<&str>,
        clock: Option<&ColumnProfile>,
    ) -> Vec<(String, String)> {
        let UsualActivities { first, last, second, duration } = &self.habits;
        let mut rules = Vec::new();
        let test = |name: &Option<String>| {
            Some(format!("{} = {}", activity?, quote(name.as_ref().filter(|name| !name.contains(is_unsafe))?)))
        };
        let (first, last, second) = (test(first), test(last), test(second));
        let mut add = |comment: &str, rule: String| rules.push((comment.into(), rule));
        first.iter().for_each(|first| add("A case begins with this.", format!("begins_as_usual: {first}")));
        if let (Some(first), Some(last)) = (&first, last.as_ref().or(second.as_ref())) {
            add("Whenever the one happens, the other follows.", format!("is_followed_up: G ({first} -> F {last})"));
            if let (Some(clock), Some(duration)) = (clock, duration) {
                let bound = round_up(duration, clock.kind == "timestamp");
                add(
                    "The same with a deadline. Nine in ten cases of this log end within it.",
                    format!("in_time: G ({first} -> F[<= {bound}] {last})"),
                );
            }
            second.iter().filter(|second| *second != last).for_each(|second| {
                add("The one happens only after the other.", format!("in_order: G ({last} -> O {second})"))
            });
            if let Some((user, _)) =
                variables.iter().find(|(_, column)| names_resource(&column.title) && column.kind == "string")
            {
                let who = variable_name("who", variables);
                add(
                    "Two people share the work.",
                    format!(
                        "four_eyes: G ({last} & {user} != \"\" -> with {who} = {user}: !O ({first} & {user} = {who}))"
                    ),
                );
            }
        }
        let is_amount = |column: &ColumnProfile| {
            matches!(column.kind, "int" | "real") && Some(&column.title) != self.time_column.as_ref()
        };
        let greatest = |column: &ColumnProfile| Rat::parse(&column.range.as_ref()?.1.to_string());
        if let Some((name, most)) = variables
            .iter()
            .filter(|(_, column)| is_amount(column))
            .find_map(|(name, column)| Some((name, greatest(column)?)))
        {
            add(
                &format!("A limit on a number. The greatest in this log is {most}."),
                format!("within_limit: G {name} <= {}", round_up(&most, false)),
            );
        }
        if let Some((name, column)) = variables.iter().find(|(_, column)| column.kind == "list") {
            let most = round_up(&Rat::int(column.longest as i64), false);
            add("A limit on the length of a list.", format!("not_too_long: G len({name}) <= {most}"));
            let is_of_element = |path: &&str| {
                !path.contains("[*]") && !path.contains(super::paths::ANY_KEY) && !path.contains(is_unsafe)
            };
            let mut paths = column.paths.iter().filter_map(|(path, _)| path.strip_prefix("[*]")).filter(is_of_element);
            if let Some(path) = paths.next() {
                let each = variable_name("each", variables);
                add(
                    "A rule about every element.",
                    format!("is_complete: G forall {each} in {name}: has({each}{path})"),
                );
            }
        }
        if rules.is_empty() {
            let rule = variables.first().map_or("G true".into(), |(name, _)| format!("G {name} = wprev({name})"));
            rules.push((
                "Nothing here suggests a rule, so this one only shows the form.".into(),
                format!("never_changes: {rule}"),
            ));
        }
        rules
    }
}
