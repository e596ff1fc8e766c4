//! Which columns name the case, the activity and the time: by their titles where those say so, and else by the first rows.

use super::ColumnProfile;
use super::column::{ColumnSurvey, look_ahead};
use crate::input::{ACTIVITY_TITLES, Batch, CASE, CASE_TITLES, Log, TIME_TITLES, same_name, squeezed};

/// What a log is often about, so that its title names the case, also with `id` after it.
const SUBJECTS: [&str; 12] = [
    "order",
    "ticket",
    "session",
    "request",
    "invoice",
    "claim",
    "patient",
    "incident",
    "application",
    "conversation",
    "job",
    "run",
];
const RESOURCE_TITLES: [&str; 6] = ["orgresource", "resource", "user", "userid", "username", "actor"];

pub struct Roles {
    pub case: Vec<usize>,
    pub activity: Option<usize>,
    pub time: Option<usize>,
}

pub fn names_time(title: &str) -> bool {
    let title = squeezed(title);
    TIME_TITLES.contains(&&*title) || title == "at" || title.contains("timestamp")
}

pub fn names_resource(title: &str) -> bool {
    RESOURCE_TITLES.contains(&&*squeezed(title))
}

impl Roles {
    /// `given` are the case columns that the user has named.
    pub fn guess(columns: &[ColumnSurvey], batches: &[Batch], given: &[usize], log: &Log) -> Roles {
        let mut samples = Vec::from_iter(columns.iter().map(ColumnSurvey::blank));
        let mut rows = 0;
        look_ahead(&mut samples, batches);
        for (batch, row) in batches.iter().flat_map(|batch| batch.rows().map(move |row| (batch, row))) {
            row.cells().for_each(|(column, cell)| _ = samples[column].add(cell, batch.points, false));
            rows += 1;
        }
        let profiles: Vec<ColumnProfile> = samples.iter().map(|sample| sample.profile(1, false)).collect();
        let first = |fits: &dyn Fn(usize, &ColumnProfile) -> bool| {
            profiles.iter().enumerate().position(|(number, profile)| profile.filled > 0 && fits(number, profile))
        };
        let titled = |titles: &[&str], fits: &dyn Fn(usize, &ColumnProfile) -> bool| {
            titles
                .iter()
                .find_map(|title| first(&|number, profile| squeezed(&profile.title) == *title && fits(number, profile)))
        };
        let renamed = |names: &[&str]| {
            let (_, title) = log.renames.iter().find(|(name, _)| names.contains(&&*squeezed(name)))?;
            first(&|_, profile| same_name(&profile.title, title))
        };
        let is_full = |profile: &ColumnProfile| profile.filled == rows;
        let names_subject = |profile: &ColumnProfile| {
            let title = squeezed(&profile.title);
            SUBJECTS.contains(&title.strip_suffix("id").unwrap_or(&title))
                && profile.distinct.is_some_and(|distinct| distinct < rows)
        };
        let guessed_case = || {
            let by_title = first(&|number, _| number == CASE)
                .or(renamed(&CASE_TITLES))
                .or(titled(&CASE_TITLES, &|_, profile| is_full(profile)));
            by_title.or(first(&|_, profile| is_full(profile) && names_subject(profile)))
        };
        let case = if given.is_empty() { Vec::from_iter(guessed_case()) } else { given.to_vec() };
        let is_word = |number: usize, profile: &ColumnProfile| !case.contains(&number) && profile.kind == "string";
        let is_vocabulary = |profile: &ColumnProfile| {
            is_full(profile)
                && profile.distinct.is_some_and(|distinct| (2..=100).contains(&distinct) && distinct < rows)
                && !names_resource(&profile.title)
        };
        let activity = renamed(&ACTIVITY_TITLES)
            .or(titled(&ACTIVITY_TITLES, &is_word))
            .or(first(&|number, profile| is_word(number, profile) && is_vocabulary(profile)));
        let sorted = log
            .sort_column
            .as_ref()
            .and_then(|title| first(&|_, profile| same_name(&profile.title, title) && profile.range.is_some()));
        let is_date = |_, profile: &ColumnProfile| profile.kind == "timestamp";
        let time = renamed(&TIME_TITLES).or(sorted).or(titled(&TIME_TITLES, &is_date)).or(first(&|number, profile| {
            is_date(number, profile) && is_full(profile) && !profile.title.starts_with("case:")
        }));
        let time =
            time.or(first(&|_, profile| names_time(&profile.title) && profile.range.is_some() && is_full(profile)));
        Roles { case, activity, time }
    }

    pub fn is_name(&self, column: usize) -> bool {
        self.case.contains(&column) || self.activity == Some(column)
    }
}
