//! The activity and the time of each event, for a reader of a timeline. The rules need not read either.

use hashbrown::HashMap;

use super::turns::TURN_COLUMNS;
use crate::engine::Engine;
use crate::input::{ACTIVITY_TITLES, CellReader, Log, Points, STANDARD_ACTIVITY, STANDARD_TIME, squeezed};
use crate::logic::semantics::EventValues;
use crate::logic::{Rat, Spec, Type, VarId};

/// Where they are looked for, the surest first. The standard names also match `activity` and `timestamp`.
const ACTIVITY_COLUMNS: [&str; 4] = [STANDARD_ACTIVITY, "activity", "event", "action"];
const TIME_COLUMNS: [&str; 4] = [STANDARD_TIME, "time", "date", "datetime"];

#[derive(Clone)]
pub struct Label {
    /// Its place among [`Labeller::activities`].
    pub activity: u32,
    pub time: Option<Rat>,
}

pub struct Labeller {
    /// The variable that names the activity, if the title of one says so.
    activity: Option<VarId>,
    time: Option<VarId>,
    reader: CellReader,
    pub activities: Vec<String>,
    places: HashMap<String, u32>,
    /// Whether a time that no variable reads goes backwards in some case.
    pub goes_backwards: bool,
}

impl Labeller {
    /// Also makes the log carry the columns that it wants to see. Only those of a conversation come before them.
    pub fn new(spec: &Spec, log: &mut Log) -> Labeller {
        let names = || {
            spec.variables
                .iter()
                .zip(0..)
                .filter(|(variable, _)| variable.is_input() && matches!(variable.ty, Type::Sort(_)))
        };
        let titled = names().find(|(variable, _)| {
            [&variable.column, &variable.name].iter().any(|title| ACTIVITY_TITLES.contains(&&*squeezed(title)))
        });
        let activity = titled.map(|(_, var)| var);
        let time = spec.clock.map(|clock| clock.var);
        let columns = ACTIVITY_COLUMNS.iter().chain(TIME_COLUMNS.iter().filter(|_| time.is_none()));
        log.sought.splice(..0, columns.map(|column| column.to_string()));
        let reader = CellReader::new(log.notation.conventions(), Points::Decimal);
        Labeller { activity, time, reader, activities: Vec::new(), places: HashMap::new(), goes_backwards: false }
    }

    pub fn label(&mut self, engine: &Engine, case: u32, event: &EventValues, before: Option<&Label>) -> Label {
        let (names, times) = engine.carried.of(case)[TURN_COLUMNS.len()..].split_at(ACTIVITY_COLUMNS.len());
        let name = match self.activity {
            Some(var) => engine.database.datum(&event[var as usize], false).to_string(),
            None => names.iter().find(|name| !name.is_empty()).cloned().unwrap_or_default(),
        };
        let activity = *self.places.entry_ref(&name).or_insert_with(|| {
            self.activities.push(name.clone());
            self.activities.len() as u32 - 1
        });
        let time = match self.time {
            Some(time) => Some(event[time as usize].number()),
            None => {
                let cell = times.iter().find(|cell| !cell.is_empty());
                let time = cell.and_then(|cell| self.reader.timestamp(cell.as_bytes()).ok()).map(|time| time.exact());
                self.goes_backwards |= time.is_some() && before.is_some_and(|before| before.time > time);
                time
            }
        };
        Label { activity, time }
    }
}
