//! A row whose case is a list, as in `{"op": "pack", "orders": ["o1", "o2"]}`, is an event of each of those cases.

use crate::input::decode;
use crate::logic::Document;

/// The different cases that a cell names, if it is a list. Null and empty elements name none.
///
/// Where a `json` variable reads the column too, a single name has its quotes, and counts as a list of one.
#[cold]
pub fn cases_in(cell: &[u8], is_document: bool) -> Option<Vec<String>> {
    let list = Document::from_cell(&decode(cell))?;
    if !matches!(list, Document::List(_)) && !is_document {
        return None;
    }
    let name = |element: Document| match element.as_text() {
        _ if element.is_null() => String::new(),
        Some(text) => decode(crate::input::trim(text.as_bytes())).into_owned(),
        None => element.to_string(),
    };
    let mut seen = std::collections::HashSet::new();
    Some(list.elements().map(name).filter(|name| !name.is_empty() && seen.insert(name.clone())).collect())
}
