//! The results as HTML: for the page of `portent serve`, and as a report, which is that page without its editor.
//!
//! Both fill `templates/results.html`, and both give the same model to the same viewer. The page asks its server for a
//! reason when one is opened. A report has some of them packed inside it, beside the model.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write as _;

use base64::Engine as _;
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use super::Review;
use super::reasons::Topic;
use super::results::MOST_LISTED;
use super::text::printable_lines;
use crate::error::{Error, ErrorKind, Result, fail};

/// With so many reasons, a report on 150,000 cases can still go by mail.
const USUAL_REASONS: usize = 10_000;

const TEMPLATES: [(&str, &str); 3] = [
    ("report", include_str!("templates/report.html")),
    ("results", include_str!("templates/results.html")),
    ("plain", include_str!("templates/plain.html")),
];
const STYLE: &str = include_str!("viewer/viewer.css");
/// Each module comes after those that it imports.
const MODULES: [&str; 8] = [
    include_str!("viewer/elements.js"),
    include_str!("viewer/colours.js"),
    include_str!("viewer/model.js"),
    include_str!("viewer/chart.js"),
    include_str!("viewer/lists.js"),
    include_str!("viewer/reason.js"),
    include_str!("viewer/viewer.js"),
    include_str!("viewer/report.js"),
];

/// How a template writes every value that it does not mark as `raw`: as text, in an element or a quoted attribute.
fn escape(out: &mut upon::fmt::Formatter, value: &upon::Value) -> upon::fmt::Result {
    match value {
        upon::Value::String(text) => Ok(out.write_str(&quick_xml::escape::escape(printable_lines(text)))?),
        other => upon::fmt::default(out, other),
    }
}

fn render(template: &str, values: &Value) -> Result<String> {
    let mut engine = upon::Engine::new();
    engine.set_default_formatter(&escape);
    engine.add_formatter("raw", upon::fmt::default);
    let loaded = TEMPLATES.into_iter().try_for_each(|(name, text)| engine.add_template(name, text));
    let page = loaded.and_then(|()| engine.template(template).render(values).to_string());
    page.map_err(|error| Error::of(ErrorKind::Io, format!("cannot write the report: {error:#}")))
}

/// One file cannot import another from inside itself. So the modules are joined into one, without their imports.
fn script() -> String {
    let lines = MODULES.iter().flat_map(|module| module.lines()).filter(|line| !line.starts_with("import "));
    Vec::from_iter(lines).join("\n")
}

/// Gzipped and in Base64, so that no text of a user's can end the element that holds it.
fn packed(json: &str) -> Result<String> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    let bytes = encoder.write_all(json.as_bytes()).and_then(|()| encoder.finish());
    let bytes = bytes.map_err(|error| Error::of(ErrorKind::Io, format!("cannot write the report: {error}")))?;
    Ok(base64::engine::general_purpose::STANDARD.encode(bytes))
}

/// As `viewer/report.js` looks a reason up.
fn key(topic: Topic) -> String {
    match topic {
        Topic::Violation(number) => number.to_string(),
        Topic::Verdict { case, property, .. } => format!("{case} {property}"),
    }
}

impl Review {
    /// The page of `portent report`. It needs no other file.
    ///
    /// It lists the violations and the cases, and has the reasons and the events for 10,000 of them.
    ///
    /// # Errors
    ///
    /// If no thread can be started.
    pub fn to_html(&self) -> Result<String> {
        self.to_html_with_reasons(USUAL_REASONS)
    }

    /// The same page with at most so many reasons. With `usize::MAX` it leaves nothing out.
    ///
    /// # Errors
    ///
    /// If no thread can be started.
    pub fn to_html_with_reasons(&self, most: usize) -> Result<String> {
        let most_listed = most.max(MOST_LISTED);
        let reasons = self.reasons(self.choose_topics(most), false)?;
        let reasons = BTreeMap::from_iter(reasons.into_iter().map(|(topic, reason)| (key(topic), reason)));
        let mut values = self.overview(most_listed);
        values["plain"] = self.plain_tables();
        values["style"] = json!(STYLE);
        values["script"] = json!(script());
        values["model"] = json!(packed(&self.model(most_listed)?)?);
        values["reasons"] = json!(packed(&Value::from_iter(reasons).to_string())?);
        render("report", &values)
    }

    /// What the page of `portent serve` shows of the whole log: JSON with its `html` and the viewer's `model`.
    ///
    /// This and the next two methods serve the viewer of this release. Their layout is no contract.
    ///
    /// # Errors
    ///
    /// If the results cannot be written.
    pub fn view(&self) -> Result<String> {
        let html = Value::from(render("results", &self.overview(MOST_LISTED))?);
        Ok(format!("{{\"html\":{html},\"model\":{}}}", self.model(MOST_LISTED)?))
    }

    /// What that page shows of the violation at this place in its list. `in_depth` adds the engine's formulas, and the
    /// automaton if the [`Focus`](crate::Focus) asked for it.
    ///
    /// # Errors
    ///
    /// If there is no such violation.
    pub fn view_violation(&self, number: usize, in_depth: bool) -> Result<String> {
        if number >= self.violations.len() {
            fail!(Usage, "there is no such violation");
        }
        self.view_topic(Topic::Violation(number), in_depth)
    }

    /// The same for the verdict that [`Review::explain`] explains.
    ///
    /// # Errors
    ///
    /// If there is no such case, property or event.
    pub fn view_verdict(&self, case: usize, property: usize, event: Option<u64>, in_depth: bool) -> Result<String> {
        self.find(case, property, event)?;
        self.view_topic(Topic::Verdict { case, property, event }, in_depth)
    }

    fn view_topic(&self, topic: Topic, in_depth: bool) -> Result<String> {
        Ok(self.reasons(vec![topic], in_depth)?.remove(&topic).unwrap_or_default().to_string())
    }
}
