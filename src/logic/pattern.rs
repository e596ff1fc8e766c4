//! The regular expressions of `matches`, and which of them can hold of one cell together.

use std::collections::{BTreeSet, HashSet};
use std::fmt;

use regex_automata::dfa::{Automaton, StartKind, dense};
use regex_automata::meta::Regex;
use regex_automata::util::primitives::StateID;
use regex_automata::{Input, MatchKind};

use crate::limits::PATTERN_TEXT_BYTES;

/// The memory for one expression, compiled in either form.
const MOST_BYTES: usize = 2 << 20;
/// The states of the product that are visited before it is given up.
const MOST_STATES: usize = 20_000;

#[derive(Clone)]
pub struct Pattern {
    text: String,
    regex: Regex,
}

impl Pattern {
    /// The error is the cause, in one line.
    pub fn new(text: &str) -> Result<Pattern, String> {
        if text.len() > PATTERN_TEXT_BYTES {
            return Err(format!("it exceeds the limit of {} KiB", PATTERN_TEXT_BYTES >> 10));
        }
        match Regex::builder().configure(Regex::config().nfa_size_limit(Some(MOST_BYTES))).build(text) {
            Ok(regex) => Ok(Pattern { text: text.into(), regex }),
            Err(error) => Err(match error.syntax_error().map(ToString::to_string) {
                Some(report) => report.lines().last().unwrap_or_default().trim_start_matches("error: ").into(),
                None => format!("it exceeds the limit of {} MiB once compiled", MOST_BYTES >> 20),
            }),
        }
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.regex.memory_usage()
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// For each state, the next one at each byte and at the end of a cell. State 0 has found a match, and state 1 is the start.
    ///
    /// `None` if it would be large, or the pattern needs more than an automaton, as a word boundary of Unicode does.
    pub fn table(&self) -> Option<Vec<Vec<u16>>> {
        const MOST_ROWS: usize = 2000;
        let config = dense::Config::new()
            .start_kind(StartKind::Unanchored)
            .dfa_size_limit(Some(MOST_BYTES))
            .determinize_size_limit(Some(MOST_BYTES));
        let automaton = dense::Builder::new().configure(config).build(&self.text).ok()?;
        let mut states = vec![automaton.start_state_forward(&Input::new("")).ok()?];
        let mut rows = vec![vec![0; 257]];
        while let Some(&state) = states.get(rows.len() - 1).filter(|_| rows.len() < MOST_ROWS) {
            let successors =
                (0..=255).map(|byte| automaton.next_state(state, byte)).chain([automaton.next_eoi_state(state)]);
            let number = |next: StateID| {
                states.extend((!automaton.is_match_state(next) && !states.contains(&next)).then_some(next));
                states.iter().position(|&known| known == next).map_or(0, |place| place as u16 + 1)
            };
            rows.push(successors.map(number).collect());
        }
        (rows.len() > states.len()).then_some(rows)
    }

    /// A few short texts that it matches, if such are easy to find.
    pub fn examples(&self) -> Vec<String> {
        const MOST_EXAMPLES: usize = 3;
        let limits = dense::Config::new().dfa_size_limit(Some(MOST_BYTES)).determinize_size_limit(Some(MOST_BYTES));
        let config = limits.unicode_word_boundary(true).start_kind(StartKind::Unanchored);
        let Ok(automaton) = dense::Builder::new().configure(config).build(&self.text) else { return Vec::new() };
        let Ok(start) = automaton.start_state_forward(&Input::new("")) else { return Vec::new() };
        let mut seen = HashSet::from([start]);
        let mut found = Vec::new();
        let mut pending = std::collections::VecDeque::from([(start, String::new())]);
        while let Some((state, text)) = pending.pop_front().filter(|_| found.len() < MOST_EXAMPLES) {
            for letter in (b'a'..=b'z').chain(b'0'..=b'~').chain(b' '..b'0') {
                let next = automaton.next_state(state, letter);
                if seen.insert(next) {
                    pending.push_back((next, format!("{text}{}", char::from(letter))));
                }
            }
            if self.is_match(text.as_bytes()) {
                found.push(text);
            }
        }
        found
    }

    /// In time linear in the cell.
    pub fn is_match(&self, cell: &[u8]) -> bool {
        self.regex.is_match(cell)
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Pattern) -> bool {
        self.text == other.text
    }
}

impl Eq for Pattern {}

impl std::hash::Hash for Pattern {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.text.fmt(f)
    }
}

/// Where one automaton is after the start of a cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Progress {
    Matched,
    At(StateID),
}

/// For all filled cells other than `excluded`: which patterns match. `None` if that is too much to work out.
///
/// For `^a` and `^b` it is {neither, the first, the second}. This explores the product of the patterns' automata, with
/// one more that says what a filled cell is, and one for the excluded cells.
pub fn combinations(patterns: &[&Pattern], excluded: &[&str]) -> Option<BTreeSet<Vec<bool>>> {
    const FILLED: &str = r"(?s)\A[^ \t\r\n\u{a0}](?:.*[^ \t\r\n\u{a0}])?\z";
    let literal = |text: &&str| text.chars().map(|letter| format!("\\u{{{:x}}}", letter as u32)).collect::<String>();
    let excluded = format!(r"\A(?:{})\z", excluded.iter().map(literal).collect::<Vec<_>>().join("|"));
    let limits = dense::Config::new().dfa_size_limit(Some(MOST_BYTES)).determinize_size_limit(Some(MOST_BYTES));
    let config = limits.match_kind(MatchKind::All).start_kind(StartKind::Unanchored);
    let texts = patterns.iter().map(|pattern| pattern.text()).chain([FILLED, &excluded]);
    let automata: Vec<_> =
        texts.map(|text| dense::Builder::new().configure(config.clone()).build(text).ok()).collect::<Option<_>>()?;
    let start = automata.iter().map(|dfa| dfa.start_state_forward(&Input::new("")).ok().map(Progress::At));
    let mut pending: Vec<Vec<Progress>> = vec![start.collect::<Option<_>>()?];
    let mut seen = pending.iter().cloned().collect::<HashSet<_>>();
    let mut found = BTreeSet::new();
    // Bytes that no automaton tells apart need only one of them tried.
    let mut classes = HashSet::new();
    let class = |byte: u8| automata.iter().map(|dfa| dfa.byte_classes().get(byte)).collect::<Vec<_>>();
    let bytes: Vec<u8> = (0..=u8::MAX).filter(|&byte| classes.insert(class(byte))).collect();
    while let Some(progress) = pending.pop() {
        // `None` is the end of the cell. These automata report a match one step late.
        let after = |byte: Option<u8>| -> Vec<Progress> {
            let step = |(dfa, progress): (&dense::DFA<Vec<u32>>, &Progress)| {
                let Progress::At(state) = *progress else { return Progress::Matched };
                let next = byte.map_or_else(|| dfa.next_eoi_state(state), |byte| dfa.next_state(state, byte));
                if dfa.is_match_state(next) { Progress::Matched } else { Progress::At(next) }
            };
            automata.iter().zip(&progress).map(step).collect()
        };
        if let [matches @ .., Progress::Matched, Progress::At(_)] = &after(None)[..] {
            found.insert(matches.iter().map(|&progress| progress == Progress::Matched).collect());
        }
        pending.extend(bytes.iter().map(|&byte| after(Some(byte))).filter(|next| seen.insert(next.clone())));
        if seen.len() > MOST_STATES || found.len() > 256 {
            return None;
        }
    }
    Some(found)
}
