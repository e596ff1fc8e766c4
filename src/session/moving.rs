//! Open cases that leave one session and go on in another, for a caller that has a store of its own.

use super::api::Session;
use crate::engine::sink::{Report, Sink};
use crate::engine::timers::Timers;
use crate::error::{Result, fail};
use crate::facts::datum::Datum;
use crate::program::checksum;
use crate::store::codec::{Decoder, Encoder, damaged};
use crate::store::saved_memory::{read_outline, write_outline};

const LABEL: &[u8; 4] = b"\x89PCA";
/// `docs/formats.md` describes the layout; nothing may change without a new version.
const VERSION: u8 = 2;

impl Session<'_> {
    /// Takes all open cases out of the session, with the time that has passed for them. They are not counted as ended.
    /// `None` if there are none.
    ///
    /// Unlike [`Session::save`], this holds neither the monitor nor any facts. So it is small enough to keep for each
    /// case, as Spark does. Keep the monitor too, as a `.pmon` file: every later release opens the bytes with that.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let monitor = Specification::parse("G x > wprev(x)")?.compile()?;
    /// let mut here = monitor.session();
    /// let mut there = monitor.session();
    /// here.step("k1", [("x", "5")])?;
    /// there.put_cases(&here.take_cases().expect("k1 is open"))?;
    /// assert_eq!(there.step("k1", [("x", "4")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn take_cases(&mut self) -> Option<Vec<u8>> {
        let mut out = Encoder::default();
        let has_cases = self.engine().cases.len() > 0;
        out.number(self.monitor().checksum().into());
        self.with_engine(|engine| {
            out.optional_fraction(engine.now.take().as_ref());
            write_outline(&mut out, engine);
            let formulas = engine.formulas();
            for case in engine.cases.in_order() {
                if engine.cases.count(case) != 0 {
                    engine.write_record(&mut out, &formulas, case);
                }
                engine.forget(case);
            }
        });
        has_cases.then(|| [LABEL, &[VERSION][..], &checksum(&out.0).to_le_bytes(), &out.0].concat())
    }

    /// Goes on with the cases that [`Session::take_cases`] gave.
    ///
    /// # Errors
    ///
    /// If the session has open cases, or if the bytes are damaged, or of another monitor or another kind of report.
    pub fn put_cases(&mut self, bytes: &[u8]) -> Result<()> {
        if self.engine().cases.len() > 0 {
            fail!(Usage, "cases can be put only into a session that has none open");
        }
        self.read_cases(bytes).or_else(|error| {
            self.take_cases();
            fail!(State, "cannot go on with the stored cases: {error}")
        })
    }

    fn read_cases(&mut self, bytes: &[u8]) -> Result<()> {
        let (&[version, sum @ ..], body) =
            bytes.strip_prefix(LABEL).and_then(<[u8]>::split_first_chunk::<5>).ok_or_else(damaged)?;
        if version > VERSION {
            fail!(State, "they have the newer format version {version}; this release reads version {VERSION}");
        } else if version == 0 || u32::from_le_bytes(sum) != checksum(body) {
            return Err(damaged());
        }
        let mut input = Decoder(body);
        let reports_violations = self.report() == Report::Violations;
        if input.number()? != u64::from(self.monitor().checksum()) {
            fail!(
                State,
                "they began with another monitor; its rules, its facts and its options must all stay the same"
            );
        }
        self.with_engine(|engine| {
            engine.prepare(reports_violations)?;
            engine.now = input.optional_fraction()?;
            if ({ input }.number()? == 2) != engine.reports_violations() && engine.remembered.is_some() {
                fail!(State, "they began with another report, and violations must be followed from the first event on");
            }
            read_outline(&mut input, engine)?;
            engine.read_records(input)?;
            // They begin here now, in the order that they had.
            for case in engine.cases.in_order() {
                engine.cases.set_rank(case, engine.cases.opened);
                engine.cases.opened += 1;
            }
            Ok(())
        })
    }

    /// Ends all open cases, as [`Session::finish`] does, but the session goes on.
    ///
    /// # Errors
    ///
    /// If the sink fails.
    pub fn close_all(&mut self, sink: &mut dyn Sink) -> Result<()> {
        self.with_reporter(sink, |engine, reporter| {
            engine.cases.in_order().into_iter().try_for_each(|case| engine.close(case, reporter))
        })
    }

    /// Before this time, [`Session::pass_time`] changes nothing. `None` if time alone changes nothing at all.
    ///
    /// ```
    /// let rules = "var ask, answer: bool var at: int clock at property answered: G (ask -> F[<= 10] answer)";
    /// let mut session = portent::Specification::parse(rules)?.session()?;
    /// session.step("k1", [("ask", "true"), ("answer", "false"), ("at", "5")])?;
    /// // An answer at 15 would still be in time.
    /// assert_eq!(session.next_deadline().map(|time| time.to_string()), Some("16".into()));
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn next_deadline(&mut self) -> Option<Datum> {
        self.with_engine(|engine| {
            let mut timers = Timers::default();
            let cases = Vec::from_iter(engine.cases.all().filter(|&case| engine.cases.events(case) > 0));
            let deadline = |case: u32| {
                let now = engine.last_time(case)?.max(engine.now.clone().or(engine.last_time(case))?);
                timers.next_deadline(engine, case, &now)
            };
            let earliest = cases.into_iter().filter_map(deadline).min()?;
            Some(engine.time_datum(&earliest.time))
        })
    }
}
