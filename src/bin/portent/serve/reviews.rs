//! The routes of the page. A log is sent once and checked once; filters and explanations then come from what is kept.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Cursor, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use portent::{ColumnProfile, Focus, Log, Moment, Review, Verdict, printable};
use serde_json::{Value, json};

use super::work::{Work, explanation_json, placed, refusal};

/// So many logs and so many reviews are kept, the latest ones.
const KEPT: usize = 2;
const MOST_VALUES: usize = 30_000_000;
const CASES_AT_A_TIME: usize = 20;
/// Of one case; fewer where there are many properties.
const MOST_VERDICTS: usize = 1500;
/// A file up to this size goes into the editor, if it is text.
const EDITABLE_BYTES: usize = 64 << 10;

struct Upload {
    /// Only the page that has sent the log knows this.
    id: String,
    name: String,
    bytes: Bytes,
}

struct Checked {
    /// The part of the request that the review depends on.
    inputs: Vec<Value>,
    /// The flag of the request that made it.
    cancelled: Arc<AtomicBool>,
    review: Mutex<Review>,
    errors: Vec<Value>,
}

#[derive(Default)]
pub struct ReviewCache {
    logs: Mutex<Vec<Arc<Upload>>>,
    reviews: Mutex<Vec<Arc<Checked>>>,
}

fn keep<T>(shelf: &Mutex<Vec<Arc<T>>>, item: T) -> Arc<T> {
    let item = Arc::new(item);
    if let Ok(mut items) = shelf.lock() {
        items.truncate(KEPT - 1);
        items.insert(0, item.clone());
    }
    item
}

fn find<T>(shelf: &Mutex<Vec<Arc<T>>>, is_wanted: impl Fn(&T) -> bool) -> Option<Arc<T>> {
    shelf.lock().ok()?.iter().find(|item| is_wanted(item)).cloned()
}

/// Bytes that end with an error once their request is abandoned.
struct Stoppable(Cursor<Bytes>, Arc<AtomicBool>);

impl Read for Stoppable {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.1.load(Ordering::Relaxed) {
            Err(io::Error::other("the request was abandoned"))
        } else {
            self.0.read(into)
        }
    }
}

impl Upload {
    fn log(&self, work: &Work) -> Log {
        Log::from_reader(&self.name, Stoppable(Cursor::new(self.bytes.clone()), work.cancelled.clone()))
    }
}

pub fn take_log(work: &Work, mut bytes: Bytes) -> Value {
    let head = bytes.split_to(bytes.iter().take(1000).position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
    let id = [0, 1].map(|_| format!("{:016x}", RandomState::new().hash_one(bytes.len()))).concat();
    let upload = Upload { id, name: String::from_utf8_lossy(&head).trim().into(), bytes };
    // It is kept even if it cannot be read, since an option may mend that.
    let upload = keep(&work.shelf.logs, upload);
    let mut answer = description(upload.log(work));
    let text = str::from_utf8(&upload.bytes).ok().filter(|text| text.len() <= EDITABLE_BYTES && !text.contains('\0'));
    answer["log"] = json!(upload.id);
    answer["text"] = json!(text);
    answer
}

/// What a log holds, a starter for it, and `advice` on the options that it may need.
fn description(log: Log) -> Value {
    let inspection = match log.inspect() {
        Ok(inspection) => inspection,
        Err(error) => return json!({ "error": placed("trace", &error) }),
    };
    let doubt = |column: &ColumnProfile| {
        Some(format!("`{}` is taken for text, because {}", printable(&column.title), column.doubt.as_ref()?))
    };
    json!({
        "contents": inspection.to_string(),
        "starter": inspection.starter(),
        "case": inspection.case_columns.first(),
        "columns": Vec::from_iter(inspection.columns.iter().map(|column| &column.title)),
        "advice": Vec::from_iter(inspection.columns.iter().filter_map(doubt)),
        "warnings": inspection.warnings,
        "is_out_of_order": inspection.events_out_of_order > 0,
    })
}

/// The uploaded log that the request names, or else its pasted one.
fn log_of(work: &Work) -> Result<Log, Value> {
    match work.request["log"].as_str().map(|id| find(&work.shelf.logs, |upload| upload.id == id)) {
        Some(Some(upload)) => work.with_options(upload.log(work)),
        Some(None) => {
            let mut error = refusal("trace", "the server no longer has this log; open it again".into());
            error["is_lost"] = json!(true);
            Err(error)
        }
        None => work.log(),
    }
}

pub fn inspect(work: &Work) -> Value {
    log_of(work).map_or_else(|error| json!({ "error": error }), description)
}

fn checked(work: &Work) -> Result<Arc<Checked>, Value> {
    let inputs = work.inputs();
    // A request may have been abandoned just after its review was kept. That review can explain nothing any more.
    let is_usable = |known: &Checked| known.inputs == inputs && !known.cancelled.load(Ordering::Relaxed);
    if let Some(known) = find(&work.shelf.reviews, is_usable) {
        return Ok(known);
    }
    let rules = work.specification()?;
    let log = log_of(work)?;
    let mut messages = work.timeline();
    let review = rules.review(log, &Focus::new().with_automaton().most_values(MOST_VALUES), &mut messages);
    let review = review.map_err(|error| placed(if error.is_in_facts() { "facts" } else { "trace" }, &error))?;
    if work.cancelled.load(Ordering::Relaxed) {
        return Err(refusal("trace", "the request was abandoned".into()));
    }
    Ok(keep(
        &work.shelf.reviews,
        Checked { inputs, cancelled: work.cancelled.clone(), review: Mutex::new(review), errors: messages.errors },
    ))
}

fn with_review(work: &Work, answer: impl FnOnce(&Review, &[Value]) -> Result<Value, portent::Error>) -> Value {
    let answer = checked(work).and_then(|checked| {
        let review =
            checked.review.lock().map_err(|_| refusal("trace", "the request could not be completed".into()))?;
        answer(&review, &checked.errors).map_err(|error| placed("trace", &error))
    });
    answer.unwrap_or_else(|error| json!({ "error": error }))
}

fn number(work: &Work, key: &str) -> Option<usize> {
    work.request[key].as_u64().map(|number| number as usize)
}

/// `view` is JSON in a string, which spares the server a tree of millions of values.
pub fn results(work: &Work) -> Value {
    with_review(work, |review, errors| {
        Ok(json!({ "view": review.view()?, "errors": errors, "warnings": Vec::from_iter(review.warnings()) }))
    })
}

/// Of a `violation`, or of the verdict of a `property` on the case of a `number`.
pub fn reason(work: &Work) -> Value {
    let [case, property] = ["number", "property"].map(|key| number(work, key).unwrap_or(usize::MAX));
    let in_depth = work.request["formulas"] == true;
    with_review(work, |review, _| {
        let view = match number(work, "violation") {
            Some(violation) => review.view_violation(violation, in_depth)?,
            None => review.view_verdict(case, property, work.request["event"].as_u64(), in_depth)?,
        };
        Ok(json!({ "view": view }))
    })
}

/// The summary, and some of the cases that have a `verdict` for a `property`, and `search` in their names.
pub fn cases(work: &Work) -> Value {
    with_review(work, |review, errors| {
        let summary = review.summary();
        let property = number(work, "property");
        let search = work.text("search").trim();
        let fits = |(at, verdict): (usize, Verdict)| {
            let is_wanted = match work.text("verdict") {
                "" => true,
                "violated" => !verdict.is_satisfied(),
                wanted => verdict.as_str() == wanted,
            };
            is_wanted && property.is_none_or(|property| property == at)
        };
        let matching = review.cases().enumerate().filter_map(|(case, (name, events, verdicts))| {
            (name.contains(search) && verdicts.enumerate().any(fits)).then_some((case, name, events))
        });
        let matching = Vec::from_iter(matching);
        let moment = |Moment { event, activity, time, verdicts, .. }| json!({ "event": event, "activity": activity.chars().take(80).collect::<String>(), "time": time.map(|time| time.to_string()), "verdicts": Vec::from_iter(verdicts.into_iter().map(Verdict::as_str)) });
        let case = |&(case, name, events): &(usize, &str, u64)| {
            let most = (MOST_VERDICTS / if property.is_some() { 5 } else { summary.tallies().len().max(5) }) as u64;
            // Of a long case the start and the end are shown.
            let shown =
                review.timeline(case).filter(|moment| moment.event.is_none_or(|event| event < most || event == events));
            json!({ "number": case, "name": name, "moments": Vec::from_iter(shown.map(moment)) })
        };
        let rule = |tally: &portent::Tally| {
            let counts: serde_json::Map<String, Value> =
                Verdict::ALL.iter().map(|&verdict| (verdict.to_string(), tally.count(verdict).into())).collect();
            json!({ "name": tally.property(), "counts": counts })
        };
        Ok(json!({
            "rules": Vec::from_iter(summary.tallies().iter().map(rule)),
            "events": review.cases().map(|(_, events, _)| events).sum::<u64>(),
            "all": review.cases().count(),
            "failed": summary.failures(),
            "matching": matching.len(),
            "cases": Vec::from_iter(matching.iter().skip(number(work, "skip").unwrap_or(0)).take(CASES_AT_A_TIME).map(case)),
            "errors": errors,
            "warnings": Vec::from_iter(review.warnings()),
        }))
    })
}

pub fn why(work: &Work) -> Value {
    let [case, property] = ["number", "property"].map(|key| number(work, key).unwrap_or(usize::MAX));
    with_review(work, |review, _| {
        Ok(explanation_json(&review.explain(case, property, work.request["event"].as_u64())?, work))
    })
}

pub fn report(work: &Work) -> Value {
    with_review(work, |review, _| Ok(json!({ "html": review.to_html()? })))
}
