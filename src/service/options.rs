//! What a service is asked to do, and which of those wishes go together.

use std::path::PathBuf;
use std::time::Duration;

use crate::engine::Engine;
use crate::engine::sink::Report;
use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::logic::Rat;
use crate::syntax::duration;

/// How often a run that can be resumed saves, unless it is told otherwise.
const USUAL_INTERVAL: Duration = Duration::from_secs(5);

/// What lets time pass for the cases that get no event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advance {
    /// The newest clock that any row has shown.
    Rows,
    /// That, and the machine's clock whenever there is nothing to read.
    Wall,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub report: Report,
    pub most_obligations: Option<usize>,
    pub state: Option<PathBuf>,
    pub resumes: bool,
    pub follows: bool,
    pub upgrades: bool,
    pub checkpoint_every: Option<String>,
    pub output: Option<PathBuf>,
    pub skips_bad_rows: bool,
    pub rejects: Option<PathBuf>,
    pub metrics: Option<PathBuf>,
    pub advance: Option<Advance>,
    pub lateness: Option<String>,
    pub expire: Option<String>,
}

/// The durations of [`Options`], once they are read.
pub struct Timing {
    pub checkpoint_every: Option<Duration>,
    pub advance: Option<Advance>,
    pub lateness: Option<Rat>,
    pub expire: Option<Rat>,
}

impl Options {
    pub fn check(&mut self) -> Result<Timing> {
        self.resumes |= self.follows && self.state.is_some();
        let need_state = [
            ("--resume", self.resumes),
            ("--checkpoint-every", self.checkpoint_every.is_some()),
            ("--upgrade", self.upgrades),
        ];
        if let Some((option, _)) = need_state.iter().find(|(_, is_given)| *is_given && self.state.is_none()) {
            fail!(Usage, "`{option}` needs `--state FILE`");
        } else if self.rejects.is_some() && !self.skips_bad_rows {
            fail!(Usage, "`--rejects` gets the rows that are skipped, so it needs `--on-bad-row skip`");
        }
        let read = |option: &str, text: &Option<String>| {
            let refusal = |text: &str| {
                Error::of(
                    ErrorKind::Usage,
                    format!(
                        "`{option}`: `{}` is not a duration; write a number with ms, s, min, h or d, as in `30s`",
                        excerpt(text)
                    ),
                )
            };
            text.as_deref().map(|text| duration(text).ok_or_else(|| refusal(text))).transpose()
        };
        let milliseconds = |seconds: Rat| (seconds * Rat::int(1000)).ceil().to_i64().unwrap_or(i64::MAX) as u64;
        let interval = read("--checkpoint-every", &self.checkpoint_every)?.map(milliseconds).map(Duration::from_millis);
        Ok(Timing {
            checkpoint_every: interval.or(self.resumes.then_some(USUAL_INTERVAL)),
            advance: self.advance,
            lateness: read("--lateness", &self.lateness)?,
            expire: read("--expire", &self.expire)?,
        })
    }
}

impl Timing {
    /// The first option for which the clock of each row must be looked at.
    pub fn option_on_clock(&self) -> Option<&'static str> {
        let options = [
            ("--advance", self.advance.is_some()),
            ("--lateness", self.lateness.is_some()),
            ("--expire", self.expire.is_some()),
        ];
        options.into_iter().find_map(|(option, is_given)| is_given.then_some(option))
    }

    pub fn has_timers(&self) -> bool {
        self.advance.is_some() || self.expire.is_some()
    }

    pub fn check_clock(&self, engine: &Engine) -> Result<()> {
        match (self.option_on_clock(), engine.clock_variable()) {
            (Some(option), None) => {
                fail!(Usage, "`{option}` needs a `clock`; declare one, as in `clock at`, or give `--clock COLUMN`")
            }
            (_, Some(clock)) if self.advance == Some(Advance::Wall) && !clock.is_timestamp => {
                fail!(
                    Usage,
                    "`--advance wall` compares the clock with the machine's, so `{}` must be a `timestamp`",
                    excerpt(&clock.name)
                )
            }
            _ => Ok(()),
        }
    }
}
