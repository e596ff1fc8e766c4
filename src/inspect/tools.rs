//! The tools that conversations call, what their arguments and results look like, and first rules about them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};

use hashbrown::HashMap;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::paths::{PathSurvey, step};
use super::starter::round_up;
use crate::error::{excerpt, is_unsafe, printable};
use crate::explain::aligned;
use crate::input::{Row, decode};
use crate::logic::{Rat, quote};

const MOST_TOOLS: usize = 500;
/// The arguments of one conversation that are remembered, to find those that a later call uses again.
const MOST_REMEMBERED: usize = 10_000;
const MOST_MINED_RULES: usize = 6;
const AMOUNTS: [&str; 6] = ["amount", "price", "cost", "total", "quantity", "count"];

#[derive(Clone, Debug, Default)]
struct Tool {
    calls: u64,
    failures: u64,
    args: PathSurvey,
    results: PathSurvey,
    /// For an argument and another tool: how many calls had a value that this other tool had been given before.
    reused: BTreeMap<(String, String), u64>,
    /// The greatest value of each argument that is an amount.
    amounts: BTreeMap<String, Rat>,
}

#[derive(Clone, Debug, Default)]
pub struct ToolSurvey {
    tools: BTreeMap<String, Tool>,
    has_more_tools: bool,
    has_call_without_id: bool,
    case: Vec<u8>,
    /// For an argument and its value, the tools that were given it in this conversation.
    given: HashMap<(String, String), BTreeSet<String>>,
}

impl Tool {
    fn paths(&self) -> Vec<(String, &'static str)> {
        self.args.paths_from("args").chain(self.results.paths_from("result")).collect()
    }
}

impl Serialize for ToolSurvey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tool = |(name, tool): (&String, &Tool)| json!({ "tool": name, "calls": tool.calls, "failed": tool.failures, "paths": tool.paths() });
        serializer.collect_seq(self.by_calls().into_iter().map(tool))
    }
}

impl ToolSurvey {
    /// `cell` gives the row's cell under a title.
    pub fn take<'a>(&mut self, row: Row<'a>, cell: impl Fn(&str) -> &'a [u8]) {
        let case = row.cell(crate::input::CASE);
        if row.trace.is_start || self.case != case {
            self.case = case.into();
            self.given.clear();
        }
        let name = decode(cell("tool"));
        if name.is_empty() {
            return;
        } else if self.tools.len() == MOST_TOOLS && !self.tools.contains_key(&*name) {
            self.has_more_tools = true;
            return;
        }
        let tool = self.tools.entry(name.to_string()).or_default();
        if cell("kind") == b"result" {
            tool.failures += u64::from(cell("failed") == b"true");
            return tool.results.add(&decode(cell("result")));
        }
        let args: Value = serde_json::from_slice(cell("args")).unwrap_or_default();
        tool.calls += 1;
        tool.args.add(&decode(cell("args")));
        self.has_call_without_id |= cell("id").is_empty();
        for (key, value) in args.as_object().into_iter().flatten().filter(|(key, _)| !key.contains(is_unsafe)) {
            if let Some(amount) = value.as_number().and_then(|number| Rat::parse(&number.to_string()))
                && AMOUNTS.iter().any(|word| key.to_lowercase().ends_with(word))
                && tool.amounts.get(key).map_or(tool.amounts.len() < MOST_MINED_RULES, |most| amount > *most)
            {
                tool.amounts.insert(key.clone(), amount);
            }
            let text = value.to_string();
            if (value.is_string() || value.is_number()) && text.len() < 200 && self.given.len() < MOST_REMEMBERED {
                let earlier = self.given.entry((key.clone(), text)).or_default();
                let has_room = tool.reused.len() < MOST_REMEMBERED;
                for other in earlier.iter().filter(|other| has_room && **other != name) {
                    *tool.reused.entry((key.clone(), other.clone())).or_default() += 1;
                }
                earlier.insert(name.to_string());
            }
        }
    }

    fn by_calls(&self) -> Vec<(&String, &Tool)> {
        let mut tools = Vec::from_iter(&self.tools);
        tools.sort_by_key(|(_, tool)| Reverse(tool.calls));
        tools
    }

    /// The declarations and the rules of a first specification.
    pub fn starter(&self) -> String {
        let mut text = String::from(concat!(
            "var kind: string\n",
            "var tool, id: string default \"\"\n",
            "var args: json\n",
            "# The other columns are `text`, `result` (json), `failed` (bool) and `message` (int).\n",
        ));
        let tools = Vec::from_iter(self.by_calls().into_iter().filter(|(name, _)| !name.contains(is_unsafe)));
        if self.tools.is_empty() {
            return "var kind: string\n\n# The user gets an answer.\n\
                property answered: G (kind = \"user\" -> F kind = \"assistant\")\n"
                .into();
        }
        let mut add = |comment: &str, rule: String| _ = write!(text, "\n# {comment}\nproperty {rule}\n");
        let link = if self.has_call_without_id { "tool" } else { "id" };
        add(
            "Every call gets its result.",
            format!(
                "answered: G (kind = \"call\" -> with c = {link}: F (kind = \"result\" & {link} = c))\n  else \"A call of {{tool}} got no result.\""
            ),
        );
        add(
            "The agent does not go round in circles.",
            "no_loop: G (kind = \"call\" -> with t = tool, a = args: count(kind = \"call\" & tool = t & args = a) <= 3)\n  \
                else \"{tool} was called more than three times with {args}.\""
                .into(),
        );
        if !self.has_more_tools && tools.len() == self.tools.len() {
            let names = Vec::from_iter(tools.iter().map(|(name, _)| format!("  {}", quote(name))));
            add(
                "Only these tools are called. Take out those that should not be.",
                format!(
                    "allowed: G (kind = \"call\" -> tool in {{\n{}}})\n  else \"{{tool}} is not allowed.\"",
                    names.join(",\n")
                ),
            );
        }
        let call = |name: &str| format!("kind = \"call\" & tool = {}", quote(name));
        let habits = tools.iter().filter_map(|(name, tool)| {
            // Of the tools that nearly always come first, the commonest is most likely the one that looks things up.
            let usual = tool
                .reused
                .iter()
                .filter(|&((_, other), count)| 5 * count >= 4 * tool.calls && !other.contains(is_unsafe));
            let ((key, other), count) =
                usual.max_by_key(|&((key, other), count)| (count, key.ends_with("id"), self.tools[other].calls))?;
            Some((name, tool.calls, format!("args{}", step(key)), other, count))
        });
        for ((name, calls, path, other, count), number) in habits.take(MOST_MINED_RULES).zip(1..) {
            add(
                &format!(
                    "An earlier call has the same argument. That holds for {count} of the {calls} calls in this log."
                ),
                format!(
                    "looked_up_{number}: G ({} ->\n  with v = {path}: O ({} & {path} = v))",
                    call(name),
                    call(other)
                ),
            );
        }
        let amounts = tools.iter().flat_map(|(name, tool)| tool.amounts.iter().map(move |amount| (name, amount)));
        for ((name, (key, most)), number) in amounts.take(MOST_MINED_RULES).zip(1..) {
            let path = format!("args{}", step(key));
            add(
                &format!("A limit on an argument. The greatest in this log is {most}."),
                format!(
                    "within_limit_{number}: G ({} & has({path}) -> {path} <= {})",
                    call(name),
                    round_up(most, false)
                ),
            );
        }
        text
    }
}

impl fmt::Display for ToolSurvey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (name, tool) in self.by_calls() {
            write!(f, "\ntool {}: {} call{}", excerpt(name), tool.calls, if tool.calls == 1 { "" } else { "s" })?;
            if tool.failures > 0 {
                write!(f, ", {} failed", tool.failures)?;
            }
            writeln!(f)?;
            let row = |(path, kind): (String, &str)| vec![format!("  {}", printable(&path)), kind.into()];
            let rows = Vec::from_iter(tool.paths().into_iter().map(row));
            aligned(&rows).iter().try_for_each(|line| writeln!(f, "{line}"))?;
        }
        if self.has_more_tools {
            writeln!(f, "\nOnly the first {MOST_TOOLS} tools are listed.")?;
        }
        Ok(())
    }
}
