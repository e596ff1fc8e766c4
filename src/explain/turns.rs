//! The events of a conversation as a reader knows them: who said what, which tool was called, and what it returned.

use std::collections::BTreeSet;

use super::explanation::{Explanation, Turn, Why};
use super::text::aligned;
use crate::error::printable;

/// The log carries these for every event, before all other columns. The rules need not read any.
pub const TURN_COLUMNS: [&str; 6] = ["message", "kind", "tool", "text", "args", "failed"];
const LONGEST_CONTENT: usize = 280;
const LONGEST_IN_A_LINE: usize = 100;
const MOST_TURNS: usize = 8;

fn cut(text: &str, letters: usize) -> String {
    text.char_indices().nth(letters).map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

impl Turn {
    /// From the cells of the [`TURN_COLUMNS`]. `None` unless they are those of a conversation.
    pub(super) fn of(event: u64, cells: &[String]) -> Option<Turn> {
        let [message, kind, tool, text, args, failed, ..] = cells else { return None };
        let (activity, content) = match (&**kind, &**failed) {
            ("system" | "user" | "assistant", "false") => (kind.clone(), text),
            ("call", "false") => (format!("call {tool}"), args),
            ("result", "false") => (format!("result {tool}"), text),
            ("result", "true") => (format!("failed {tool}"), text),
            _ => return None,
        };
        let words = Vec::from_iter(content.split_whitespace().take(LONGEST_CONTENT));
        let content = cut(&words.join(" "), LONGEST_CONTENT);
        Some(Turn { event, message: message.parse().ok()?, activity: cut(activity.trim_end(), 80), content })
    }
}

impl Explanation {
    /// Picks the turns that it speaks of, and what the user had last said before the one that matters most.
    pub(super) fn add_conversation(&mut self, turns: &[Turn]) {
        let mut wanted = Vec::new();
        if let Why::Permanent { since, breach, .. } = &self.why {
            wanted.extend(breach.as_ref().map_or([*since; 2], |breach| [breach.from, breach.event]));
        }
        wanted.extend(self.open.iter().take(MOST_TURNS / 2).map(|open| open.from));
        // A finding about a run of events says that none of them stands out.
        let single = self.findings.iter().filter(|finding| finding.first_event == finding.last_event);
        wanted.extend(single.map(|finding| finding.last_event));
        let Some(&anchor) = wanted.first() else { return };
        let request = turns.iter().rev().find(|turn| turn.event <= anchor && turn.activity == "user");
        let mut shown = BTreeSet::from_iter(request.map(|turn| turn.event));
        for event in wanted {
            if shown.len() < MOST_TURNS {
                shown.insert(event);
            }
        }
        self.conversation = turns.iter().filter(|turn| shown.contains(&turn.event)).cloned().collect();
    }

    pub(super) fn conversation_lines(&self) -> Vec<String> {
        let row = |Turn { event, message, activity, content }: &Turn| {
            let [activity, content] = [activity, &cut(content, LONGEST_IN_A_LINE)].map(|text| printable(text).into());
            vec![format!("  event {event}"), format!("message {message}"), activity, content]
        };
        let heading = (!self.conversation.is_empty()).then(|| "in the conversation:".to_string());
        heading.into_iter().chain(aligned(&Vec::from_iter(self.conversation.iter().map(row)))).collect()
    }
}
