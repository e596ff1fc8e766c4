//! Random rules with bounds, `with` and aggregates, and traces for them, as text. Every decision is one byte.

use super::generate::Generator;

pub const COLUMNS: [&str; 4] = ["op", "user", "x", "at"];
pub const CELLS: [&[&str]; 3] = [&["a", "b", "c"], &["ann", "bob", "eve"], &["0", "1", "2", "-1"]];

/// The declarations after those of `op`, `user` and `x`, and the steps that `at` takes.
pub const SETTINGS: [(&str, &[&str]); 10] = [
    ("var at: int", &["0"]),
    ("var at: int clock at", &["1", "0", "2", "4"]),
    ("var at: real clock at", &["1", "0", "0.5", "3"]),
    ("var at: int clock at assume at >= wprev(at) + 1", &["1", "2", "3"]),
    ("var at: real clock at assume at > wprev(at) & at <= wprev(at) + 2", &["1", "0.5", "2"]),
    ("var at: int clock at assume x >= -1 & x <= 2 let before: int = prev(x, 0)", &["1", "0", "2"]),
    ("var at: int assume op = \"a\" -> !(wprev(op) = \"a\" & prev(true, false))", &["0"]),
    ("var at: int assume op = \"b\" -> !prev(prev(op = \"a\", false), false)", &["0"]),
    ("var at: int clock at fun limit(string): int assume x <= limit(user) + 2", &["1", "0", "2"]),
    ("var at: int clock at fun limit(string): int axiom forall s: string. limit(s) >= 0 & limit(s) <= 1", &["1", "0"]),
];

/// For the settings that declare `limit`: its facts, and what takes the place of a test in their rules.
pub const LIMITS: [(&str, &str); 7] =
    [("ann", "1"), ("bob", "0"), ("eve", "1"), ("a", "0"), ("b", "0"), ("c", "0"), ("", "0")];
pub const WITH_LIMIT: (&str, &str) = ("x > ", "limit(user) > ");

pub struct Rules<'a, 'g> {
    pub generator: &'g mut Generator<'a>,
    /// How many pairs of names are frozen where the formula at hand stands.
    pub frozen: usize,
}

impl Rules<'_, '_> {
    /// Fills the holes: `@` a formula, `%` one without a future, `#` a number, `~` a bound or none, `$` a frozen pair.
    fn fill(&mut self, shape: &str, depth: usize) -> String {
        let outer = self.frozen;
        let mut text = String::new();
        for letter in shape.chars() {
            match letter {
                '@' => text += &self.formula(depth, true),
                '%' => text += &self.formula(depth, false),
                '#' => text += &self.number(depth),
                '~' => text += self.bound(),
                '$' => {
                    let term = self.number(depth / 2);
                    text += &format!("with u{0} = user, v{0} = {term}:", self.frozen);
                    self.frozen += 1;
                }
                '^' if self.frozen == 0 => text += "0",
                '^' => text += &format!("v{}", self.generator.below(self.frozen)),
                '?' if self.frozen == 0 => text += "\"ann\"",
                '?' => text += &format!("u{}", self.generator.below(self.frozen)),
                _ => text.push(letter),
            }
        }
        self.frozen = outer;
        text
    }

    fn bound(&mut self) -> &'static str {
        self.generator.pick(&[
            "",
            "[<= 2]",
            "",
            "[1, 3]",
            "[< 3]",
            "[>= 2]",
            "[> 0]",
            "[2, 2]",
            "[0, 0]",
            "[<= 12]",
            "[> 1, < 4]",
            "[11, 13]",
            "[>= 11]",
        ])
    }

    fn number(&mut self, depth: usize) -> String {
        const SHAPES: [&str; 14] = [
            "x",
            "1",
            "^",
            "prev(x, 0)",
            "count~(%)",
            "sum~(#, %)",
            "distinct~(user, %)",
            "last~(#, %, #)",
            "previous~(#, %, 0)",
            "lowest~(#, %, 1)",
            "highest~(#, %, 0)",
            "(# + #)",
            "($ #)",
            "distinct~(#, %)",
        ];
        let shape = self.generator.pick(&SHAPES[..if depth == 0 { 4 } else { SHAPES.len() }]);
        self.fill(shape, depth.saturating_sub(1))
    }

    fn formula(&mut self, depth: usize, has_future: bool) -> String {
        const ATOMS: [&str; 11] = [
            "op = \"a\"",
            "op = \"b\"",
            "(op = \"b\" & user = ?)",
            "(op = \"c\" & user = ?)",
            "user != ?",
            "x > ^",
            "x = ^",
            "op != \"c\"",
            "prev(user) = ?",
            "(op = \"a\" & x >= wprev(x))",
            "true",
        ];
        const PAST: [&str; 12] = [
            "(# <= #)", "(O~ %)", "(H~ %)", "(% S~ %)", "(Y %)", "($ %)", "(% & %)", "(% | %)", "(!%)", "(# = #)",
            "(# < 3)", "(Z %)",
        ];
        const FUTURE: [&str; 14] = [
            "(F~ @)",
            "(G~ @)",
            "(@ U~ @)",
            "(@ R~ @)",
            "(X @)",
            "(wX @)",
            "($ @)",
            "(@ & @)",
            "(@ | @)",
            "(!@)",
            "(@ <-> @)",
            "($ F~ @)",
            "(@ W @)",
            "next(x) > ^",
        ];
        let shape = match self.generator.below(8) {
            _ if depth == 0 => self.generator.pick(&ATOMS),
            0 => self.generator.pick(&ATOMS),
            3.. if has_future => self.generator.pick(&FUTURE),
            _ => self.generator.pick(&PAST),
        };
        self.fill(shape, depth.saturating_sub(1))
    }

    /// A property, and its body if it is a `G`.
    pub fn property(&mut self) -> (String, Option<String>) {
        let shape = self.generator.pick(&[
            "G op = \"a\" -> $ @",
            "G @",
            "@",
            "G op = \"a\" -> @",
            "G $ %",
            "F $ @",
            "(G @) & (G @)",
            "$ @",
        ]);
        let depth = 1 + self.generator.below(3);
        match shape.strip_prefix("G ").map(|body| self.fill(body, depth)) {
            Some(body) => (format!("G ({body})"), Some(body)),
            None => (format!("true & ({})", self.fill(shape, depth)), None),
        }
    }
}
