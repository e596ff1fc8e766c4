//! Fills the variables that stand for fields of documents, and gathers the warnings about paths.

use std::collections::{BTreeMap, BTreeSet};

use super::Engine;
use crate::facts::names::grown;
use crate::input::{BadCell, decode};
use crate::limits::{DIGITS, DOCUMENT_DEPTH};
use crate::logic::{Aspect, Document, Function, Op, Reading, Scalar, Sighting, Spelling, VarId};
use crate::runtime::Value;
use crate::words::{CellText, Tape, TapeContents, Word};

#[derive(Default)]
pub struct Fields {
    /// The last cell that was not empty, and its document. The fields of one column are filled one after another.
    cell: CellText,
    document: Word,
    tape: Tape,
    /// By variable: one for each key of its path, and one for its value.
    sightings: Vec<Vec<Sighting>>,
    warned: BTreeSet<String>,
}

/// The kinds of warning about one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Complaint {
    Absent,
    Unreadable(Scalar),
    RepeatedKey,
}

impl Engine<'_> {
    /// The value of a variable that stands for a field, given the cell of its document. It is absent for the default.
    pub(crate) fn read_field(&mut self, var: VarId, cell: &[u8]) -> Result<Value, BadCell> {
        if cell.is_empty() {
            return Ok(Value::ABSENT);
        }
        let Fields { cell: last_cell, document, tape, .. } = &mut self.fields;
        if last_cell.bytes() != cell {
            last_cell.set(&decode(cell));
            tape.clear();
            *document = tape.read(last_cell).ok_or_else(|| {
                last_cell.set("");
                BadCell::new(format!(
                    "exceeds the limit of {DOCUMENT_DEPTH} levels, or of {DIGITS} digits for a number"
                ))
            })?;
        }
        let value = self.field_of(var, self.fields.document);
        let of_value = self.fields.sightings.get_mut(var as usize).and_then(|sightings| sightings.last_mut());
        of_value.zip(self.fields.tape.repeated_key()).into_iter().for_each(|(seen, key)| seen.note_repeated(&key));
        Ok(value)
    }

    /// Lets [`Engine::field_of`] read the documents that a reader has scanned. A second call gives them back.
    pub(crate) fn exchange_documents(&mut self, contents: &mut TapeContents) {
        self.fields.cell.set("");
        self.fields.tape.exchange(contents);
    }

    /// The value of a variable that stands for a field of a document on the tape.
    pub(crate) fn field_of(&mut self, var: VarId, document: Word) -> Value {
        let Reading::Field(field) = &self.database.schema.variable(var).reading else { return Value::ABSENT };
        let Fields { tape, sightings, .. } = &mut self.fields;
        let sightings = grown(sightings, var as usize);
        sightings.resize_with(field.keys.len() + 1, Sighting::default);
        let (of_keys, of_value) = sightings.split_at_mut(field.keys.len());
        // The same cell may come in any number of rows, so nothing that is added to the tape for one may stay.
        tape.with_temporaries(|tape| {
            let mut found = document;
            for (key, sighting) in field.keys.iter().zip(of_keys) {
                let key = tape.text_word(key.as_bytes(), key.len());
                found = tape.noted_member(found, key, sighting);
            }
            if let Aspect::IsReadable(scalar) | Aspect::Value(scalar) = field.aspect {
                found = tape.read_as(found, scalar, &mut of_value[0]);
            }
            if !matches!(field.aspect, Aspect::Value(_)) {
                return Value::bool(found != Word::NULL);
            } else if let Some(text) = tape.text(found, &mut [0; 16]) {
                return Value::int(self.database.name(text).into());
            }
            match tape.tree(found) {
                Document::Bool(truth) => Value::bool(truth),
                Document::Number(number) => self.database.numbers.value(number),
                _ => Value::ABSENT,
            }
        })
    }

    /// The warnings about paths that no earlier call has given.
    pub(crate) fn path_warnings(&mut self) -> Vec<String> {
        // By path and kind of warning. A path that one rule has found is no misspelling in another.
        let mut warnings = BTreeMap::<(String, Complaint), String>::new();
        let mut found = BTreeSet::new();
        let mut note = |path: String, sighting: &Sighting, complaint: Complaint| {
            let warning = match complaint {
                Complaint::Absent => sighting.absence(&path),
                Complaint::Unreadable(scalar) => sighting.misreading(&path, scalar),
                Complaint::RepeatedKey => sighting.repetition(&path),
            };
            found.extend(sighting.was_found().then(|| path.clone()));
            warnings.extend(warning.map(|warning| ((path, complaint), warning)));
        };
        for (sightings, var) in self.fields.sightings.iter().zip(0..) {
            let Some(of_value) = sightings.last() else { continue };
            let Reading::Field(field) = &self.database.schema.variable(var).reading else { continue };
            let mut path = self.database.schema.variable(field.var).name.clone();
            note(path.clone(), of_value, Complaint::RepeatedKey);
            for (key, sighting) in field.keys.iter().zip(sightings) {
                path = format!("{path}.{}", crate::error::excerpt(key));
                note(path.clone(), sighting, Complaint::Absent);
            }
            if let Aspect::Value(scalar) = field.aspect {
                note(path, of_value, Complaint::Unreadable(scalar));
            }
        }
        if let Some(remembered) = &self.remembered {
            let spec = &remembered.code.plan.spec;
            for (sighting, id) in
                remembered.tracker.sightings().iter().zip(0..).filter(|(sighting, _)| sighting.is_used())
            {
                let complaint = match spec.expr(id).op {
                    Op::Function(Function::Member) if spec.literal_key(spec.expr(id).args[1]).is_some() => {
                        Complaint::Absent
                    }
                    Op::Function(Function::Read(scalar)) => Complaint::Unreadable(scalar),
                    Op::Function(Function::Parse) => Complaint::RepeatedKey,
                    _ => continue,
                };
                note(
                    Spelling::new(spec).with_ranges(&remembered.code.plan.ranges).formula(id, true),
                    sighting,
                    complaint,
                );
            }
        }
        warnings.retain(|(path, complaint), _| *complaint != Complaint::Absent || !found.contains(path));
        let is_new = |((path, complaint), _): &((String, Complaint), String)| {
            self.fields.warned.insert(format!("{complaint:?} {path}"))
        };
        warnings.into_iter().filter(is_new).map(|(_, warning)| warning).collect()
    }
}
