//! Advice for a rule that does not parse because it is written as SQL would have it.

pub const ADVICE_ON_EXTREMES: &str = "`min` and `max` compare two or more values; over events, write `lowest(x, condition, 0)` or `highest(x, condition, 0)`";

/// `texts` are the tokens up to the one at which the parser has stopped.
pub fn advice_on_sql(texts: &[&str]) -> Option<&'static str> {
    let lowered = Vec::from_iter(texts.iter().map(|text| text.to_ascii_lowercase()));
    let is_in_capitals = texts.last().is_some_and(|last| last.starts_with(|letter: char| letter.is_ascii_uppercase()));
    Some(match Vec::from_iter(lowered.iter().map(String::as_str))[..] {
        [.., "and" | "or" | "not"] if is_in_capitals => {
            "write `&`, `|` and `!`, or `and`, `or` and `not` in small letters"
        }
        [.., "<", ">"] => "write `!=` for \"is not equal to\"",
        [.., "count", "(", "*"] => "`count` takes a condition; to count all events, write `count(true)`",
        [.., "in", "(", _, ","] => "write a set of values between braces: `op in {\"a\", \"b\"}`",
        [.., "is" | "null"] => {
            "for a document write `has(x)`; for a column declare `var has_x: bool from \"x\" present`"
        }
        [.., "like"] => "write `starts_with`, `ends_with`, `contains` or `matches`, as in `contains(text, \"part\")`",
        [.., "min" | "max"] => ADVICE_ON_EXTREMES,
        [.., "avg" | "average" | "mean"] => {
            "compare a sum with a count: `sum(x, condition) <= 100 * count(condition)` says that the mean is at most 100"
        }
        [.., "between"] => "write two comparisons: `a <= x & x <= b`",
        [.., "-", "-", _] => "a comment starts with `#`",
        _ => return None,
    })
}
