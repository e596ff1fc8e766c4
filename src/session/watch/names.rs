//! Names that the rules compare with and the log never has. `G (op = "aproved" -> ...)` passes on any log.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::Engine;
use crate::error::{excerpt, listed};
use crate::facts::names::grown;
use crate::input::{STANDARD_ACTIVITY, squeezed};
use crate::logic::{ExprId, NameId, Spec, VarId};

/// A column of ids brings new names without end. After so many comparisons, no more are made.
const MOST_COMPARISONS: usize = 200_000;
const MOST_WARNINGS: usize = 10;
const MOST_NAMES_SHOWN: usize = 5;

/// Tests such as `op in {"a", "b"}`: each is a variable and its names.
type NameTests = Vec<(VarId, Vec<NameId>)>;

/// A variable that is compared with names.
struct ComparedVariable {
    var: VarId,
    /// Each test's names. `x in {"true", "True"}` has done its work if one of them occurs.
    tests: Vec<Vec<NameId>>,
    /// Each of those names, and a similar one that has occurred.
    similar: BTreeMap<NameId, Option<String>>,
    /// By the number of a name. Those of the specification are never used for another.
    has_occurred: Vec<bool>,
    examples: Vec<String>,
}

impl ComparedVariable {
    /// Takes names up to the first that has not occurred before.
    #[inline(always)]
    fn first_new(&self, names: &mut impl Iterator<Item = NameId>) -> Option<NameId> {
        names.find(|&name| self.has_occurred.get(name as usize) != Some(&true))
    }
}

#[derive(Default)]
pub struct NameWatch {
    variables: Vec<ComparedVariable>,
    /// Each property, with the tests that say which events it is about.
    properties: Vec<(String, NameTests)>,
    comparisons: usize,
    /// Whether this is the first log. A later one may well have nothing that concerns the rules.
    is_first_log: bool,
    sweeps: u64,
    /// The names that have had their warning.
    misspelt: BTreeSet<(VarId, NameId)>,
}

impl NameWatch {
    pub fn new(engine: &Engine, rules: &Spec) -> NameWatch {
        let mut variables = BTreeMap::<VarId, BTreeSet<Vec<NameId>>>::new();
        let mut properties = Vec::new();
        let monitored = engine.monitor.all_properties().collect::<BTreeSet<_>>();
        for property in rules.properties.iter().filter(|property| monitored.contains(&*property.name)) {
            let mut tests = tests_in(rules, property.body);
            tests.iter().for_each(|(var, names)| _ = variables.entry(*var).or_default().insert(names.clone()));
            tests.retain(|&(var, _)| !rules.is_declare_model() || rules.variable(var).column == STANDARD_ACTIVITY);
            properties.push((property.name.clone(), tests));
        }
        let compared = |(var, tests): (VarId, BTreeSet<Vec<NameId>>)| ComparedVariable {
            var,
            similar: tests.iter().flatten().map(|&name| (name, None)).collect(),
            tests: tests.into_iter().collect(),
            has_occurred: vec![false; rules.names.len()],
            examples: Vec::new(),
        };
        let variables = variables.into_iter().map(compared).collect();
        NameWatch {
            variables,
            properties,
            comparisons: 0,
            is_first_log: engine.cases.opened == 0,
            sweeps: engine.sweeps,
            misspelt: BTreeSet::new(),
        }
    }

    /// The variables whose names it must see.
    pub fn variables(&self) -> impl Iterator<Item = VarId> {
        self.variables.iter().map(|compared| compared.var)
    }

    pub fn is_active(&self) -> bool {
        !self.variables.is_empty()
    }

    #[inline]
    pub fn event(&mut self, engine: &Engine) {
        self.columns(engine, |var| if let [name, 1] = engine.frame[var as usize] { Some(name as u32) } else { None });
    }

    /// `names` gives the values of a variable in some events.
    #[inline]
    pub fn columns<I: IntoIterator<Item = NameId>>(&mut self, engine: &Engine, names: impl Fn(VarId) -> I) {
        if std::mem::replace(&mut self.sweeps, engine.sweeps) != engine.sweeps {
            self.variables
                .iter_mut()
                .for_each(|compared| compared.has_occurred.truncate(engine.database.schema.names.len()));
        }
        for at in 0..self.variables.len() {
            let mut names = names(self.variables[at].var).into_iter();
            while let Some(name) = self.variables[at].first_new(&mut names) {
                self.note_new_name(engine, at, name);
            }
        }
    }

    #[inline(never)]
    fn note_new_name(&mut self, engine: &Engine, at: usize, name: NameId) {
        let names = &engine.database.names;
        let compared = &mut self.variables[at];
        let text = names.text(name);
        *grown(&mut compared.has_occurred, name as usize) = true;
        if text.is_empty() {
            return;
        }
        if compared.examples.len() < MOST_NAMES_SHOWN && !compared.examples.iter().any(|example| example == text) {
            compared.examples.push(text.into());
        }
        if self.comparisons < MOST_COMPARISONS {
            self.comparisons += compared.similar.len();
            for (&wanted, similar) in compared.similar.iter_mut().filter(|(_, similar)| similar.is_none()) {
                let is_absent = compared.has_occurred.get(wanted as usize) != Some(&true);
                *similar = (is_absent && is_similar(names.text(wanted), text)).then(|| text.into());
            }
        }
    }

    fn has_occurred(&self, var: VarId, names: &[NameId]) -> bool {
        let compared = self.variables.iter().find(|compared| compared.var == var);
        compared
            .is_some_and(|compared| names.iter().any(|&name| compared.has_occurred.get(name as usize) == Some(&true)))
    }

    pub fn conclusions(&mut self, engine: &Engine) -> Vec<String> {
        let mut warnings = self.misspellings(engine);
        warnings.extend(self.is_first_log.then(|| self.idle_properties(engine)).flatten());
        warnings
    }

    /// Those that no earlier call has named.
    pub fn misspellings(&mut self, engine: &Engine) -> Vec<String> {
        let schema = engine.database.schema;
        let mut warnings = Vec::new();
        let mut misspelt = std::mem::take(&mut self.misspelt);
        let quoted = |name: NameId| format!("`{}`", excerpt(engine.database.names.text(name)));
        for compared in &self.variables {
            let column = excerpt(&schema.variable(compared.var).column);
            for test in &compared.tests {
                // The other spellings in one test are no misspellings.
                let is_listed = |text: &str| test.iter().any(|&name| engine.database.names.text(name) == text);
                for &name in test.iter().filter(|&&name| !self.has_occurred(compared.var, &[name])) {
                    if let Some(similar) = compared.similar[&name].as_ref().filter(|similar| !is_listed(similar))
                        && misspelt.insert((compared.var, name))
                    {
                        let name = quoted(name);
                        let similar = excerpt(similar);
                        warnings.push(format!(
                            "{name} never occurs in `{column}`, but `{similar}` does; is that what the rule means?"
                        ));
                    }
                }
            }
        }
        self.misspelt = misspelt;
        if warnings.len() > MOST_WARNINGS {
            let more = warnings.split_off(MOST_WARNINGS).len();
            warnings.push(format!("there are {more} more warnings of names that never occur"));
        }
        warnings
    }

    /// One warning for the properties that none of the events concerns.
    ///
    /// That a forbidden activity is absent is what a good log looks like. So a property with one name counts only if
    /// no other property finds a name either.
    fn idle_properties(&self, engine: &Engine) -> Option<String> {
        let is_idle = |tests: &NameTests| tests.iter().all(|(var, names)| !self.has_occurred(*var, names));
        let are_all_idle = self.properties.iter().all(|(_, tests)| is_idle(tests));
        let least = if are_all_idle { 1 } else { 2 };
        let idle: Vec<_> = self.properties.iter().filter(|(_, tests)| tests.len() >= least && is_idle(tests)).collect();
        let tests = idle.iter().flat_map(|(_, tests)| tests);
        let wanted: BTreeSet<(VarId, NameId)> =
            tests.flat_map(|(var, names)| names.iter().map(|&name| (*var, name))).collect();
        let &(var, _) = wanted.difference(&self.misspelt).next()?;
        let subject = match &idle[..] {
            _ if are_all_idle => "the rules compare".into(),
            [(only, _)] => format!("`{}` compares", excerpt(only)),
            _ => format!("{} compare", some_of(idle.iter().map(|(name, _)| name.as_str()))),
        };
        let names = some_of(wanted.iter().map(|&(_, name)| engine.database.names.text(name)));
        let examples = &self.variables.iter().find(|compared| compared.var == var)?.examples;
        let found = if examples.is_empty() {
            "is always empty".into()
        } else {
            format!("holds {}", some_of(examples.iter().map(String::as_str)))
        };
        let column = excerpt(&engine.database.schema.variable(var).column);
        Some(format!(
            "no name that {subject} with ever occurs ({names}); `{column}` {found}, and `--column` names another column"
        ))
    }
}

/// The tests of input variables against names, other than against the empty one.
fn tests_in(rules: &Spec, body: ExprId) -> NameTests {
    let mut tests: Vec<_> = rules.reachable([body]).into_iter().filter_map(|id| rules.compared_names(id)).collect();
    tests.iter_mut().for_each(|(_, names)| names.retain(|&name| !rules.names[name as usize].is_empty()));
    tests.retain(|(var, names)| {
        !names.is_empty() && rules.variable(*var).is_input() && rules.is_open(rules.variable(*var).ty)
    });
    tests.sort();
    tests.dedup();
    tests
}

fn some_of<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> String {
    let more = names.len().saturating_sub(MOST_NAMES_SHOWN);
    let shown = names.take(MOST_NAMES_SHOWN).map(|name| format!("`{}`", excerpt(name)));
    listed(&shown.chain((more > 0).then(|| format!("{more} more"))).collect::<Vec<_>>())
}

/// Whether one name is likely a slip for the other. `Release A` is none for `Release B`, nor `lock` for `unlock`.
fn is_similar(wanted: &str, found: &str) -> bool {
    if wanted.len().abs_diff(found.len()) > 4 || wanted.len() > 200 {
        return false;
    }
    let (left, right) = (squeezed(wanted), squeezed(found));
    let labels = |name: &str| {
        let letters = name.split(|letter: char| !letter.is_alphabetic()).filter(|word| word.chars().count() == 1);
        let digits = name.matches(char::is_numeric);
        letters.chain(digits).collect::<String>().to_lowercase()
    };
    if left == right {
        // The point in `1.5` and the sign in `-1` are no mere punctuation.
        return left.contains(char::is_alphabetic);
    }
    let (shorter, longer) = if left.len() <= right.len() { (&left, &right) } else { (&right, &left) };
    let is_opposite = ["un", "in", "de", "re", "no"].iter().any(|prefix| longer.strip_prefix(prefix) == Some(shorter));
    let allowed = match shorter.chars().count() {
        ..3 => 0,
        3 => usize::from(strsim::levenshtein(&left, &right) == 2 || left.len() != right.len()),
        4..8 => 1,
        _ => 2,
    };
    !is_opposite && strsim::osa_distance(&left, &right) <= allowed && labels(wanted) == labels(found)
}

#[test]
fn slips_are_similar_and_siblings_are_not() {
    for (wanted, found) in
        [("aproved", "approved"), ("Pay", "pay"), ("pya", "pay"), ("send invoice", "Send_Invoice"), ("pay ", "pay")]
    {
        assert!(is_similar(wanted, found), "{wanted}");
    }
    for (wanted, found) in [
        ("a", "b"),
        ("get", "set"),
        ("Release A", "Release B"),
        ("step1", "step2"),
        ("approved", "unapproved"),
        ("1.5", "15"),
    ] {
        assert!(!is_similar(wanted, found), "{wanted}");
    }
}
