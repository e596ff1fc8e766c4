//! Users' names as identifiers, comments and strings of C and C++, in which they can neither break the code nor collide.

pub use crate::emit::identifiers::{Namespace, word};
use crate::error::printable;

/// The keywords of C and C++, and the macros in small letters that their libraries and compilers define.
const RESERVED: &str = "alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char class co_await co_return \
    co_yield compl complex concept const const_cast consteval constexpr constinit continue decltype default delete do double \
    dynamic_cast else enum errno explicit export extern false final float for friend goto i386 if imaginary import inline int linux \
    long math_errhandling mips module mutable namespace new noexcept noreturn not not_eq nullptr offsetof operator or or_eq override \
    private protected public register reinterpret_cast requires restrict return short signed sizeof sparc static static_assert \
    static_cast stderr stdin stdout struct sun switch template this thread_local throw true try typedef typeid typename typeof \
    typeof_unqual union unix unsigned using virtual void volatile while xor xor_eq";

impl Namespace {
    /// A member of a struct. What could be a keyword, a macro or a type gets an underscore after it.
    pub fn member(&mut self, name: &str) -> String {
        let word = word(name);
        let is_risky = RESERVED.split(' ').any(|reserved| reserved == word)
            || !word.contains(|letter: char| letter.is_ascii_lowercase())
            || word.ends_with("_t")
            || ["L_", "P_", "PRI", "SCN"].iter().any(|start| word.starts_with(start));
        match word.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
            true => self.unique(&format!("{word}{}", if is_risky { "_" } else { "" })),
            false => self.unique(&format!("the_{word}")),
        }
    }
}

/// A comment of one line or several. Nothing in the text can end it, open another, or join two lines.
pub fn comment(text: &str) -> String {
    let safe = |line: &str| {
        let mut safe = String::new();
        for letter in printable(&line.replace('\t', "    ")).trim_end().chars() {
            let is_mark =
                matches!((safe.chars().last(), letter), (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?'));
            safe.extend(is_mark.then_some(' ').into_iter().chain([letter]));
        }
        if safe.ends_with('\\') { safe + " ." } else { safe }
    };
    match &text.lines().map(safe).collect::<Vec<_>>()[..] {
        [only] => format!("/* {only} */"),
        lines => format!(
            "/*\n{} */",
            lines.iter().map(|line| format!(" * {line}").trim_end().to_string() + "\n").collect::<String>()
        ),
    }
}

/// An expression for these bytes with a 0 after them.
pub fn string(text: &str) -> String {
    // A compiler need not take a longer literal.
    if text.len() > 4000 {
        return format!(
            "(const char[]){{{}0}}",
            text.bytes().map(|byte| format!("'\\{byte:03o}', ")).collect::<String>()
        );
    }
    let escaped = |byte: u8| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).into(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}
