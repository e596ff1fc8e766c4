//! Random specifications, databases and traces, as text. Every decision is one byte, so shrinking bytes shrinks them.

type Cells = &'static [&'static str];

/// A part of the logic: its declarations, and the pieces that formulas over them are made of.
pub struct Family {
    pub declarations: &'static str,
    /// Each variable, and the cells that traces give it.
    pub variables: &'static [(&'static str, Cells)],
    /// Each symbol, the cells of each argument, and the values that it may take.
    pub symbols: &'static [(&'static str, &'static [Cells], Cells)],
    /// Groups of terms that can be compared. `#` marks numbers, and `?` a formula.
    pub terms: &'static [&'static [&'static str]],
    /// Whether the theory promises that no verdict is undecided.
    pub is_decidable: bool,
}

const TRUTHS: &[&str] = &["false", "true"];
const INTEGERS: &[&str] = &["0", "1", "-1", "2"];
const REALS: &[&str] = &["0", "1", "0.5", "-1"];
const ELEMENTS: &[&str] = &["a", "b", "c"];

pub const FAMILIES: [Family; 9] = [
    Family {
        declarations: "enum E { a, b, c } var p: bool var s: E",
        variables: &[("p", TRUTHS), ("s", ELEMENTS)],
        symbols: &[],
        terms: &[&["?", "p"], &["", "s", "a", "c", "(if p then s else b)"]],
        is_decidable: true,
    },
    Family {
        declarations: "var x, y: real",
        variables: &[("x", REALS), ("y", REALS)],
        symbols: &[],
        terms: &[&["#", "x", "y", "0", "1", "max(x, y)"]],
        is_decidable: true,
    },
    Family {
        declarations: "var x, y: real let low: real = min(prev(low, y), y) assume x >= wprev(x) | y > 0",
        variables: &[("x", REALS), ("y", REALS)],
        symbols: &[],
        terms: &[&["#", "x", "y", "low", "0"]],
        is_decidable: true,
    },
    Family {
        declarations: "sort A, B const k: B fun f(A): B fun w(A): real rel r(A, B) var u: A var v: B",
        variables: &[("u", ELEMENTS), ("v", ELEMENTS)],
        symbols: &[
            ("k", &[], ELEMENTS),
            ("f", &[ELEMENTS], ELEMENTS),
            ("w", &[ELEMENTS], REALS),
            ("r", &[ELEMENTS, ELEMENTS], TRUTHS),
        ],
        terms: &[
            &["", "v", "f(u)", "k", "\"a\""],
            &["", "u", "u", "\"b\""],
            &["#", "w(u)", "w(\"a\")", "0"],
            &["?", "r(u, v)", "r(u, k)", "r(prev(u), f(u))"],
        ],
        is_decidable: true,
    },
    Family {
        declarations: "sort A fun m(A): A fun w(A): real axiom forall e: A. m(m(e)) = e & w(e) >= -1 var u, v: A",
        variables: &[("u", ELEMENTS), ("v", ELEMENTS)],
        symbols: &[
            ("m", &[&["a"]], &["b"]),
            ("m", &[&["b"]], &["a"]),
            ("m", &[&["c"]], &["c"]),
            ("w", &[ELEMENTS], REALS),
        ],
        terms: &[&["", "u", "v", "m(u)", "m(v)"], &["#", "w(u)", "w(m(v))", "-1"]],
        is_decidable: true,
    },
    Family {
        declarations: "sort A fun g(A, A): A fun d(A, bool): int rel r(A, A) var u, v: A",
        variables: &[("u", ELEMENTS), ("v", ELEMENTS)],
        symbols: &[
            ("g", &[ELEMENTS, ELEMENTS], ELEMENTS),
            ("d", &[ELEMENTS, TRUTHS], INTEGERS),
            ("r", &[ELEMENTS, ELEMENTS], TRUTHS),
        ],
        terms: &[
            &["", "u", "v", "g(u, v)", "g(u, prev(v))", "g(u, prev(u))"],
            &["#", "d(u, true)", "d(v, u = v)", "1"],
            &["?", "r(u, v)", "r(u, prev(u))", "r(u, prev(v))"],
        ],
        is_decidable: false,
    },
    Family {
        declarations: "var x, y: int",
        variables: &[("x", INTEGERS), ("y", INTEGERS)],
        symbols: &[],
        terms: &[&["#", "x", "y", "x + 1", "y - 2", "0", "2 * x", "3 * y", "x + y", "x mod 2", "y div 3", "abs(x)"]],
        is_decidable: false,
    },
    Family {
        declarations: "var x, y: real",
        variables: &[("x", REALS), ("y", REALS)],
        symbols: &[],
        terms: &[&["#", "x", "y", "x + 1", "y - 0.5", "0", "x / 2", "x - y", "abs(y)"]],
        is_decidable: false,
    },
    Family {
        declarations: "var x: int var y: real",
        variables: &[("x", INTEGERS), ("y", REALS)],
        symbols: &[],
        terms: &[&["#", "x", "y", "x + 1", "floor(y)", "2 * y", "y + 0.5", "1", "x mod 3", "floor(x / 2 + y)"]],
        is_decidable: false,
    },
];

/// Which steps an atom may take.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Reach {
    /// Only `prev`, one event back.
    OneBack,
    Past,
    Any,
}

pub struct Generator<'a> {
    choices: std::slice::Iter<'a, u8>,
    pub family: &'static Family,
}

impl<'a> Generator<'a> {
    pub fn new(choices: &'a [u8]) -> Self {
        let mut generator = Generator { choices: choices.iter(), family: &FAMILIES[0] };
        generator.family = &FAMILIES[generator.below(FAMILIES.len())];
        generator
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.choices.next().map_or(0, |&byte| usize::from(byte) % count)
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn stepped(&mut self, term: &str, reach: Reach) -> String {
        const STEPS: [&str; 11] = [
            "@",
            "prev(@)",
            "@",
            "wprev(@)",
            "prev(@)",
            "prev(@, @)",
            "wprev(prev(@))",
            "prev(@)",
            "next(@)",
            "wnext(@)",
            "wnext(prev(@))",
        ];
        let count = if term.contains("prev") { 1 } else { [2, 8, 11][reach as usize] };
        self.pick(&STEPS[..count]).replace('@', term)
    }

    pub fn atom(&mut self, reach: Reach) -> String {
        let group = self.pick(self.family.terms);
        let left = self.pick(&group[1..]);
        let right = self.pick(&group[1..]);
        // Two names alone would be strings, and an enum's member wants its variable beside it.
        let left = if group[0].is_empty() && left.starts_with('"') { group[1] } else { left };
        let signs: &[&str] = if group[0] == "#" { &["=", "<=", ">", ">=", "<", "!=", "="] } else { &["=", "!=", "="] };
        match group[0] {
            "?" if self.below(4) < 3 => self.stepped(left, reach),
            _ => {
                let left = if self.below(4) == 3 { self.stepped(left, reach) } else { left.into() };
                format!("({left} {} {})", self.pick(signs), self.stepped(right, reach))
            }
        }
    }

    pub fn first_order(&mut self, depth: usize, reach: Reach) -> String {
        let shapes = ["@", "(@ & @)", "(@ | @)", "(@ & @)", "(!@)", "(@ -> @)", "(@ <-> @)", "(if @ then @ else @)"];
        match self.pick(&shapes[..if depth == 0 { 1 } else { shapes.len() }]) {
            "@" => self.atom(reach),
            shape => self.fill(shape, &mut |generator| generator.first_order(depth - 1, reach)),
        }
    }

    fn fill(&mut self, shape: &str, hole: &mut dyn FnMut(&mut Self) -> String) -> String {
        shape.chars().map(|letter| if letter == '@' { hole(self) } else { letter.into() }).collect()
    }

    fn temporal(&mut self, depth: usize, reach: Reach) -> String {
        const PAST: [&str; 9] =
            ["@", "(Y @)", "(Z @)", "(O @)", "(H @)", "(@ S @)", "(@ & @)", "(@ | @)", "(prev(O @, true))"];
        const FUTURE: [&str; 14] = [
            "@",
            "(F @)",
            "(G @)",
            "(X @)",
            "(wX @)",
            "(@ U @)",
            "(@ R @)",
            "(@ W @)",
            "(@ & @)",
            "(@ -> @)",
            "(@ <-> @)",
            "(!@)",
            "(if @ then @ else @)",
            "((if F @ then 1 else 0) = next(if @ then 1 else 0))",
        ];
        let reach = if self.below(6) == 5 { Reach::Past } else { reach };
        let shape = if reach == Reach::Any { self.pick(&FUTURE) } else { self.pick(&PAST) };
        if depth == 0 || shape == "@" {
            let depth = self.below(2);
            return self.first_order(depth, reach);
        }
        self.fill(shape, &mut |generator| generator.temporal(depth - 1, reach))
    }

    /// Mostly a rule about every step and a goal, so that data decides what is still possible.
    pub fn property(&mut self) -> String {
        let shape = self.pick(&[
            "@",
            "wX G % & F @",
            "wX G % & F G @",
            "wX G % -> G @",
            "wX G % & F (@ & X F @)",
            "X (% U (% & @))",
            "wX G % & @",
        ]);
        let frame = self.pick(self.family.variables).0;
        let rule = format!(
            "({} & {})",
            self.first_order(1, Reach::OneBack),
            self.pick(&["true", "@ = prev(@)"]).replace('@', frame)
        );
        let depth = if shape == "@" { 3 } else { self.below(2) };
        self.fill(shape, &mut |generator| generator.temporal(depth, Reach::Any)).replace('%', &rule)
    }

    /// A value for every symbol at all its arguments.
    pub fn facts(&mut self) -> Vec<(&'static str, Vec<&'static str>, &'static str)> {
        let entries = self.family.symbols.iter().flat_map(|&(name, arguments, values)| {
            tuples(arguments).into_iter().map(move |tuple| (name, tuple, values))
        });
        entries.map(|(name, tuple, values)| (name, tuple, self.pick(values))).collect()
    }

    /// Each event often repeats values of the one before.
    pub fn trace(&mut self, length: usize) -> Vec<Vec<&'static str>> {
        let variables = self.family.variables;
        let mut trace = Vec::<Vec<&str>>::new();
        while trace.len() < length {
            let cell = |(at, &(_, cells)): (usize, &(&str, &'static [&'static str]))| match trace.last() {
                Some(last) if self.below(2) == 0 => last[at],
                _ => self.pick(cells),
            };
            let event = variables.iter().enumerate().map(cell).collect();
            trace.push(event);
        }
        trace
    }
}

/// All ways to take one of each.
pub fn tuples<T: Clone>(choices: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
    let extended = |tuples: Vec<Vec<T>>, options: &[T]| {
        tuples
            .iter()
            .flat_map(|tuple| options.iter().map(move |option| [tuple, std::slice::from_ref(option)].concat()))
            .collect()
    };
    choices.iter().fold(vec![Vec::new()], |tuples, options| extended(tuples, options.as_ref()))
}

/// Choices for a log that needs far more of them than a sample has bytes. Each call gives a number below its argument.
pub fn long_sequence(mut seed: u64) -> impl FnMut(usize) -> usize {
    move |count| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (seed >> 33) as usize % count
    }
}
