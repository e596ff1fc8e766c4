//! Tries an event, and puts everything back.

use super::events::Engine;

impl Engine<'_> {
    /// Replaces the case of this name by a copy of another. If that one is not open, neither is.
    pub fn copy_case(&mut self, original: &str, name: &str) {
        self.cases.find(name.as_bytes()).into_iter().for_each(|old| self.forget(old));
        let Some(original) = self.cases.find(original.as_bytes()) else { return };
        let (&mut count, kept) = self.cases.unpack(original);
        let kept = kept.to_vec();
        let copy = self.cases.find_or_open(name.as_bytes());
        let (new_count, new_kept) = self.cases.unpack(copy);
        *new_count = count;
        new_kept.copy_from_slice(&kept);
        self.cases.pack(copy, &mut self.database.numbers);
        if let Some(remembered) = &mut self.remembered {
            remembered.replace(copy, remembered.memory(original).cloned());
        }
    }

    /// Does `work`, which may give one event to the case of this name, and then undoes all that it changed.
    ///
    /// What stays is only what the next sweep frees: new names, and large numbers.
    pub fn tentatively<T>(&mut self, name: &str, work: impl FnOnce(&mut Self) -> T) -> T {
        let memory = self.cases.find(name.as_bytes()).map(|case| {
            let (&mut count, kept) = self.cases.unpack(case);
            (case, (count, kept.to_vec()))
        });
        let opened = self.cases.opened;
        let checkpoint = self.database.start_journal();
        self.axioms.start_journal();
        let copy = self
            .remembered
            .as_ref()
            .zip(memory.as_ref())
            .and_then(|(remembered, (case, _))| remembered.memory(*case))
            .cloned();
        let result = work(self);
        if let (Some(remembered), Some(case)) = (&mut self.remembered, self.cases.find(name.as_bytes())) {
            remembered.replace(case, copy);
        }
        self.axioms.undo();
        self.database.undo(checkpoint);
        match memory {
            Some((case, (old_count, old))) => {
                let (count, kept) = self.cases.unpack(case);
                *count = old_count;
                kept.copy_from_slice(&old);
                self.cases.pack(case, &mut self.database.numbers);
            }
            None => self.cases.find(name.as_bytes()).into_iter().for_each(|case| self.cases.close(case)),
        }
        self.cases.opened = opened;
        result
    }
}
