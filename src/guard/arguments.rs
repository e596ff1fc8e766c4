//! Refuses arguments that the rules and the tool could read differently.
//!
//! A comparison with what cannot be read is false, so `"1_000"` would pass `!(args.amount > 100)`, and a tool in Python
//! would then pay a thousand.

use std::collections::HashSet;

use serde_json::value::RawValue;

use super::mentions::{Mentions, PathStep, ReadAs};
use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::input::{Call, items, members};
use crate::limits::{DIGITS, DOCUMENT_DEPTH};
use crate::logic::{Document, Scalar};

pub fn parsed_arguments(call: &Call) -> Result<Document> {
    Document::from_cell(call.args.as_deref().unwrap_or_default()).ok_or_else(|| {
        Error::of(
            ErrorKind::Limit,
            format!("its arguments exceed the limit of {DOCUMENT_DEPTH} levels, or of {DIGITS} digits for a number"),
        )
    })
}

pub fn check_call(call: &Call, mentions: &Mentions) -> Result<()> {
    // A cell is read without the space around it, so the rules would see another name than the server.
    if call.tool.trim() != call.tool {
        fail!(Input, "the name of its tool starts or ends with white space");
    }
    let args = parsed_arguments(call)?;
    if let Some(json) = call.args.as_deref() {
        refuse_repeated_keys(
            serde_json::from_str(json).map_err(|_| Error::of(ErrorKind::Input, "its arguments are not JSON"))?,
        )?;
    }
    mentions.iter().try_for_each(|(path, read_as)| check_path(&args, "args", &path.0, *read_as))
}

/// Readers of JSON disagree about which of two members counts. The depth has been checked.
fn refuse_repeated_keys(value: &RawValue) -> Result<()> {
    if !value.get().starts_with('{') {
        return items(value).into_iter().flatten().try_for_each(refuse_repeated_keys);
    }
    let mut keys = HashSet::new();
    for (key, inner) in members(value.get()).map_err(|error| Error::of(ErrorKind::Input, error.to_string()))? {
        if let Some(key) = keys.replace(key) {
            fail!(Input, "the key `{}` occurs twice in its arguments", excerpt(&key));
        }
        refuse_repeated_keys(inner)?;
    }
    Ok(())
}

/// Whether a reader that ignores case, as Go's does, would take one key for the other.
pub fn is_other_spelling(given: &str, key: &str) -> bool {
    let folded = |letter: char| letter.to_uppercase().flat_map(char::to_lowercase);
    given != key && given.chars().flat_map(folded).eq(key.chars().flat_map(folded))
}

fn check_path(value: &Document, place: &str, steps: &[PathStep], read_as: ReadAs) -> Result<()> {
    let unreadable =
        |wanted: &str| fail!(Input, "`{place}` is `{}`, but a rule reads it as {wanted}", excerpt(&value.to_string()));
    let Some((step, rest)) = steps.split_first() else {
        return match (read_as, value) {
            (_, Document::Null) => Ok(()),
            (ReadAs::Scalar(scalar), _) if value.read_as(scalar).is_null() => unreadable(match scalar {
                Scalar::Number => "a number or a date",
                Scalar::Text => "a string",
                Scalar::Truth => "`true` or `false`",
            }),
            // The rules would see one element, but some servers parse such text.
            (ReadAs::List, Document::Text(text)) if text.trim_start().starts_with(['[', '{']) => unreadable("a list"),
            _ => Ok(()),
        };
    };
    let check_inner =
        |inner: &Document, key: &str| check_path(inner, &format!("{place}.{}", excerpt(key)), rest, read_as);
    match (step, value) {
        (_, Document::Null) => Ok(()),
        (PathStep::Key(key), Document::Object(members)) => {
            let inner = value.member(&Document::text(key));
            // In the column `args.a.b`, a key `a.b` would hide the `b` inside `a`.
            let hides =
                |given: &str| inner.is_some() && given.strip_prefix(&**key).is_some_and(|end| end.starts_with('.'));
            match members.iter().find(|(given, _)| is_other_spelling(given, key) || !rest.is_empty() && hides(given)) {
                Some((given, _)) => {
                    fail!(Input, "`{place}` has the key `{}`, but a rule reads `{}`", excerpt(given), excerpt(key))
                }
                None => inner.map_or(Ok(()), |inner| check_inner(inner, key)),
            }
        }
        (PathStep::Key(key), Document::List(_)) if key.parse::<i64>().is_ok() => {
            value.member(&Document::text(key)).map_or(Ok(()), |inner| check_inner(inner, key))
        }
        (PathStep::AnyMember, Document::Object(members)) => {
            members.iter().try_for_each(|(key, inner)| check_inner(inner, key))
        }
        (PathStep::AnyMember, Document::List(_)) | (PathStep::Element, _) => value
            .elements()
            .enumerate()
            .try_for_each(|(at, element)| check_path(&element, &format!("{place}[{at}]"), rest, read_as)),
        (PathStep::Key(key), _) if key.parse::<i64>().is_ok() => unreadable("a list"),
        _ => unreadable("an object"),
    }
}
