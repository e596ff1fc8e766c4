//! Fills the variables that stand for fields of documents, and gathers the warnings about paths.

use std::collections::{BTreeMap, BTreeSet};

use super::Engine;
use crate::input::{BadCell, decode};
use crate::limits::{DIGITS, DOCUMENT_DEPTH};
use crate::logic::{Aspect, Document, Field, Function, Op, Reading, Sighting, Spelling, VarId};
use crate::runtime::Value;

#[derive(Default)]
pub struct Fields {
    /// The last cell and its document. The fields of one column are filled one after another.
    cell: Vec<u8>,
    document: Document,
    /// By variable: one for each key of its path, and one for its value.
    sightings: BTreeMap<VarId, Vec<Sighting>>,
    warned: BTreeSet<String>,
}

impl Engine<'_> {
    pub(super) fn read_field(&mut self, var: VarId, field: &Field, cell: &[u8]) -> Result<Value, BadCell> {
        let fields = &mut self.fields;
        if fields.cell != cell {
            fields.document = Document::from_cell(&decode(cell)).ok_or_else(|| {
                BadCell::new(format!(
                    "exceeds the limit of {DOCUMENT_DEPTH} levels, or of {DIGITS} digits for a number"
                ))
            })?;
            cell.clone_into(&mut fields.cell);
        }
        let (found, steps) = field.follow(&fields.document);
        let value = field.value(&fields.document);
        let sightings = fields.sightings.entry(var).or_insert_with(|| vec![Sighting::default(); field.keys.len() + 1]);
        sightings[..steps].iter_mut().for_each(|sighting| sighting.note_key(found, found, true));
        match field.keys.get(steps) {
            Some(key) if !sightings[steps].was_found() => sightings[steps].note_key(found, &Document::text(key), false),
            None if value.is_null() => sightings[steps].note_unreadable(found),
            _ => {}
        }
        Ok(match value {
            Document::Bool(truth) => Value::bool(truth),
            Document::Number(number) => self.database.numbers.value(number),
            Document::Text(text) => Value::int(self.database.name(&text).into()),
            _ => Value::ABSENT,
        })
    }

    /// The warnings about paths that no earlier call has given.
    pub(crate) fn path_warnings(&mut self) -> Vec<String> {
        // By path and kind of warning. A path that one rule has found is no misspelling in another.
        let mut warnings = BTreeMap::<(String, bool), String>::new();
        let mut found = BTreeSet::new();
        let mut note = |path: String, sighting: &Sighting, read_as| {
            let warning = match read_as {
                Some(scalar) => sighting.misreading(&path, scalar),
                None => sighting.absence(&path),
            };
            found.extend(sighting.was_found().then(|| path.clone()));
            warnings.extend(warning.map(|warning| ((path, read_as.is_some()), warning)));
        };
        for (&var, sightings) in &self.fields.sightings {
            let Reading::Field(field) = &self.database.schema.variable(var).reading else { continue };
            let mut path = self.database.schema.variable(field.var).name.clone();
            for (key, sighting) in field.keys.iter().zip(sightings) {
                path = format!("{path}.{}", crate::error::excerpt(key));
                note(path.clone(), sighting, None);
            }
            if let Aspect::Value(scalar) = field.aspect {
                note(path, &sightings[field.keys.len()], Some(scalar));
            }
        }
        if let Some(remembered) = &self.remembered {
            let spec = &remembered.code.plan.spec;
            for (sighting, id) in remembered.tracker.sightings().iter().zip(0..) {
                let read_as = match spec.expr(id).op {
                    Op::Function(Function::Member) if spec.literal_key(spec.expr(id).args[1]).is_some() => None,
                    Op::Function(Function::Read(scalar)) => Some(scalar),
                    _ => continue,
                };
                note(
                    Spelling::new(spec).with_ranges(&remembered.code.plan.ranges).formula(id, true),
                    sighting,
                    read_as,
                );
            }
        }
        warnings.retain(|(path, is_misread), _| *is_misread || !found.contains(path));
        let is_new = |((path, is_misread), _): &((String, bool), String)| {
            self.fields.warned.insert(format!("{is_misread} {path}"))
        };
        warnings.into_iter().filter(is_new).map(|(_, warning)| warning).collect()
    }
}
