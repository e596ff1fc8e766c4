//! The report: one page without scripts, which loads nothing. All that comes from a user passes through [`Text`].

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::chart::Axis;
use super::figures::{self, Lead};
use super::{Moment, Review};
use crate::engine::Tally;
use crate::error::{Result, excerpt, printable};
use crate::explain::{Explanation, Question, Trace, Why, rule_text};
use crate::facts::Datum;
use crate::input::duration_text;
use crate::logic::{Op, Rat};
use crate::runtime::Verdict::{self, *};

/// How many cases of each verdict can be opened under a rule, the most telling verdicts first.
const CASES_SHOWN: [(Verdict, usize); 6] = [
    (PermanentlyViolated, 20),
    (CurrentlyViolated, 10),
    (UndecidedViolated, 5),
    (UndecidedSatisfied, 3),
    (CurrentlySatisfied, 2),
    (PermanentlySatisfied, 2),
];
/// The rules share so many bytes for their cases, so that the page can go by mail.
const BYTES_FOR_CASES: usize = 3 << 20;
const MOST_EVENTS: usize = 40;
const MOST_VARIABLES: usize = 6;
const MOST_LINES: usize = 60;
const MOST_MESSAGES: usize = 20;

/// Text in an element or in an attribute with double quotes.
struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (at, line) in self.0.lines().enumerate() {
            f.write_str(if at > 0 { "\n" } else { "" })?;
            f.write_str(&quick_xml::escape::escape(printable(&line.replace('\t', "    "))))?;
        }
        Ok(())
    }
}

pub fn thousands(count: usize) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", thousands(count / 1000), count % 1000),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", thousands(count), if count == 1 { "" } else { "s" })
}

/// Never 0% or 100% unless that is exact.
fn share(part: usize, whole: usize) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        percent if part > 0 && percent < 0.1 => "under 0.1%".into(),
        percent if part < whole && percent > 99.9 => "over 99.9%".into(),
        percent => format!("{percent:.1}%").replace(".0%", "%"),
    }
}

fn badge(verdict: Verdict) -> String {
    format!("<abbr class=\"verdict\" data-verdict=\"{verdict}\" title=\"{}\">{verdict}</abbr>", verdict.in_words())
}

/// A date without the letters of ISO 8601, and anything else as it is.
pub fn time_text(time: &Datum) -> String {
    match time {
        Datum::Date(date) => date.trim_end_matches('Z').replace('T', " "),
        other => other.to_string(),
    }
}

/// A page goes to other people, who have no use for the folders of a file.
fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

impl Review {
    /// The page of `portent report`. It needs no other file, and no script.
    ///
    /// # Errors
    ///
    /// If no thread can be started.
    pub fn to_html(&self) -> Result<String> {
        let (summary, mut page) = (self.summary(), String::new());
        let (log, rules) = (Text(file_name(&self.log_name)), Text(file_name(&self.rules_name)));
        _ = write!(
            page,
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\
             <link rel=\"icon\" href=\"data:,\"><title>{log}: report</title><style>\n{}</style></head>\n<body><main><h1>{log} under the rules of {rules}</h1>",
            include_str!("report.css")
        );
        let times = || self.traces.iter().flat_map(|trace| &trace.labels).filter_map(|label| label.time.as_ref());
        let (events, span) = (self.traces.iter().map(|trace| trace.events.len()), times().min().zip(times().max()));
        _ = write!(page, "<p>{} with {}", counted(self.traces.len(), "case"), counted(events.clone().sum(), "event"));
        if let Some((first, last)) = span {
            let [first, last] = [first, last].map(|time| time_text(&self.time_datum(time)));
            _ = write!(page, ", from {first} to {last}{}", if self.has_dates { " (all times in UTC)" } else { "" });
        }
        page += ".</p>";
        write_messages(
            &mut page,
            "These cases ended with an error. They have no verdict, and are counted nowhere below",
            &self.failures,
        );
        write_messages(&mut page, "Warnings: a rule may not have been checked as it was meant", &self.warnings);
        write_summary(&mut page, summary.tallies());
        let axis = match span {
            Some((first, last)) => Axis::new(
                first,
                self.traces.iter().filter_map(|trace| trace.now.as_ref()).fold(last, Ord::max),
                self.has_dates,
            ),
            None => Axis::new(&Rat::ONE, &Rat::int(events.max().unwrap_or(1) as i64), false),
        };
        for (property, tally) in summary.tallies().iter().enumerate() {
            self.write_rule(&mut page, property, tally, (&axis, span.is_some()))?;
        }
        _ = write!(
            page,
            "\n<section><h2>What this page leaves out</h2><p>The counts and the charts cover every case that has a verdict. Under each \
             rule only some cases can be opened: they are spread evenly over the log, and the rule says how many. A timeline shows \
             up to {MOST_EVENTS} events and {MOST_VARIABLES} of the rule's values. For every case's verdicts, give the same files to \
             <code>portent run --report final --format csv</code>; for any one case's reasons, to <code>portent explain --only CASE</code>.</p>\
             <details><summary>The whole specification</summary><pre>{}</pre></details><p>Written by portent {}.</p></section></main></body></html>\n",
            Text(&shortened(&self.text, 200_000)),
            env!("CARGO_PKG_VERSION")
        );
        Ok(page)
    }

    fn write_rule(
        &self,
        page: &mut String,
        property: usize,
        tally: &Tally,
        (axis, by_time): (&Axis, bool),
    ) -> Result<()> {
        let (place, cases) = (self.places[property], tally.cases() as usize);
        let text = rule_text(&self.rules, &self.text, tally.property()).unwrap_or("all the other rules at once");
        _ = write!(
            page,
            "\n<section id=\"rule-{property}\"><h2>{}</h2><pre>{}</pre><ul class=\"counts\">",
            Text(tally.property()),
            Text(&shortened(text, 4000))
        );
        for (verdict, _) in CASES_SHOWN.into_iter().filter(|&(verdict, _)| tally.count(verdict) > 0) {
            let count = tally.count(verdict) as usize;
            _ = write!(
                page,
                "<li>{} {} {} ({})",
                badge(verdict),
                counted(count, "case"),
                verdict.in_words(),
                share(count, cases)
            );
        }
        *page += "</ul>";
        let violations = || figures::violations(&self.traces, place, by_time);
        if violations().next().is_some() {
            let (title, unit) = if by_time {
                ("Violations over time", &*axis.unit)
            } else {
                ("Violations by the number of the event in its case", "event")
            };
            _ = write!(
                page,
                "<h3>{title}</h3><p class=\"legend\">Cases by {unit}: <span class=\"swatch permanent\"></span> when the violation became permanent; \
                 <span class=\"swatch current\"></span> when a case ended that could still be mended, or of which that is not settled."
            );
            match violations().filter(|(_, time)| time.is_none()).count() {
                0 => *page += "</p>",
                untimed => _ = write!(page, " The chart leaves out {} without a time.</p>", counted(untimed, "case")),
            }
            axis.chart(violations().filter_map(|(is_permanent, time)| Some((is_permanent, time?))), title, page);
        }
        self.write_leads(page, place);
        self.write_cases(page, property, tally)?;
        *page += "</section>";
        Ok(())
    }

    fn write_leads(&self, page: &mut String, place: usize) {
        let leads = [PermanentlyViolated, PermanentlySatisfied]
            .map(|verdict| (verdict, figures::lead(&self.traces, place, verdict)));
        *page += "<h3>How far ahead the verdict was known</h3>";
        if leads.iter().all(|(_, lead)| lead.cases == 0) {
            return *page += "<p>No case has a permanent verdict, so each was known only at its end.</p>";
        }
        *page += "<div class=\"wide\"><table><thead><tr><th scope=\"col\">verdict<th scope=\"col\">known before the case's last event\
                  <th scope=\"col\">events ahead, median<th scope=\"col\">most<th scope=\"col\">time ahead, median<th scope=\"col\">most<tbody>";
        // The two largest units say enough.
        let duration = |time: Rat| {
            if self.has_dates {
                duration_text(&time).split(' ').take(2).collect::<Vec<_>>().join(" ")
            } else {
                time.to_string()
            }
        };
        for (verdict, Lead { cases, early_cases, events, time }) in leads.into_iter().filter(|(_, lead)| lead.cases > 0)
        {
            _ = write!(
                page,
                "<tr><th scope=\"row\">{} {}<td>{} of {}",
                badge(verdict),
                verdict.in_words(),
                thousands(early_cases),
                counted(cases, "case")
            );
            let none = || ["–", "–"].map(String::from);
            let cells = [
                events.map_or_else(none, |events| events.map(thousands)),
                time.map_or_else(none, |time| time.map(duration)),
            ];
            cells.as_flattened().iter().for_each(|cell| _ = write!(page, "<td>{cell}"));
        }
        *page += "</table></div>";
    }

    fn write_cases(&self, page: &mut String, property: usize, tally: &Tally) -> Result<()> {
        let (place, mut chosen) = (self.places[property], Vec::new());
        for (verdict, most) in CASES_SHOWN {
            let all = Vec::from_iter(
                (0..self.traces.len()).filter(|&case| self.traces[case].verdicts[place].verdict == verdict),
            );
            // Where there are many rules, each shows fewer.
            let count = all.len().min(most.min((12 * most).div_ceil(self.places.len())));
            chosen.extend((0..count).map(|at| all[at * all.len() / count]));
        }
        let explanations = self.explain_traces(
            place,
            &Vec::from_iter(chosen.iter().map(|&case| &self.traces[case])),
            Question::AtEnd,
        )?;
        let (mut cases, mut shown) = (String::new(), 0);
        for (&case, explanation) in chosen.iter().zip(&explanations) {
            if cases.len() < BYTES_FOR_CASES / self.places.len() {
                self.write_case(&mut cases, case, property, explanation);
                shown += 1;
            }
        }
        let which = if shown as u64 == tally.cases() {
            "all of them".into()
        } else {
            format!("{shown} of {}", thousands(tally.cases() as usize))
        };
        _ = write!(page, "<h3>Cases to open ({which})</h3>{cases}");
        Ok(())
    }

    fn write_case(&self, page: &mut String, case: usize, property: usize, explanation: &Explanation) {
        let trace = &self.traces[case];
        let (name, verdict) =
            (if trace.name.is_empty() { "the trace".into() } else { excerpt(&trace.name) }, explanation.verdict);
        let (length, since) = (
            trace.events.len(),
            if let Why::Permanent { since, now: None, .. } = explanation.why { Some(since) } else { None },
        );
        let when = since.map_or_else(
            || format!("after {}", counted(length, "event")),
            |since| format!("since event {since} of {length}"),
        );
        _ = write!(
            page,
            "\n<details class=\"case\"><summary>{} <b>{}</b> {} {when}</summary>",
            badge(verdict),
            Text(&name),
            verdict.in_words()
        );
        let mut lines = explanation.lines(false).split_off(usize::from(!explanation.rule.is_empty()));
        if lines.len() > MOST_LINES {
            let note =
                format!("and {} more; `portent explain` has them all", counted(lines.len() - MOST_LINES, "line"));
            lines.splice(MOST_LINES.., [note]);
        }
        let reason = lines.iter().map(|line| shortened(line, 600)).collect::<Vec<_>>().join("\n");
        _ = write!(page, "<pre class=\"reason\">{}</pre><div class=\"wide\"><table class=\"timeline\">", Text(&reason));
        let deciding = explanation
            .findings
            .iter()
            .filter(|finding| finding.first_event == finding.last_event)
            .map(|finding| finding.last_event);
        self.write_timeline(page, case, property, &deciding.chain(since).collect());
        *page += "</table></div></details>";
    }

    fn write_timeline(&self, page: &mut String, case: usize, property: usize, deciding: &BTreeSet<u64>) {
        let (trace, length) = (&self.traces[case], self.traces[case].events.len() as u64);
        let neighbours = deciding.iter().flat_map(|&event| [event - 1, event + 1]);
        let mut shown = BTreeSet::new();
        for event in deciding
            .iter()
            .copied()
            .chain([1, length])
            .chain(neighbours)
            .chain(1..=length)
            .filter(|event| (1..=length).contains(event))
        {
            if shown.len() == MOST_EVENTS {
                break;
            }
            shown.insert(event);
        }
        let variables = self.variables_of(property, trace);
        let (has_activities, has_times) = (
            self.activities.iter().any(|name| !name.is_empty()),
            trace.labels.iter().any(|label| label.time.is_some()),
        );
        let titles =
            ["event"].into_iter().chain(has_times.then_some("time")).chain(has_activities.then_some("activity"));
        *page += "<thead><tr>";
        for title in titles.chain(variables.iter().map(|&var| &*self.rules.variables[var].name)).chain(["verdict"]) {
            _ = write!(page, "<th scope=\"col\">{}", Text(title));
        }
        *page += "<tbody>";
        let mut next = 1;
        for Moment { event, activity, time, verdicts } in
            self.timeline(case).filter(|moment| moment.event.is_none_or(|event| shown.contains(&event)))
        {
            if let Some(event) = event.filter(|&event| event > next) {
                _ = write!(
                    page,
                    "<tr><td class=\"gap\" colspan=\"{}\">{} left out",
                    variables.len() + 4,
                    counted((event - next) as usize, "event")
                );
            }
            next = event.map_or(next, |event| event + 1);
            let class = if event.is_none_or(|event| deciding.contains(&event)) { " class=\"deciding\"" } else { "" };
            _ = write!(page, "<tr{class}><th scope=\"row\">{}", event.map_or("now".into(), |event| event.to_string()));
            let value = |&var: &usize| {
                event.map_or(String::new(), |event| {
                    self.value_text(&trace.events[event as usize - 1][var], self.rules.variables[var].is_timestamp)
                })
            };
            let labels = has_times
                .then(|| time.as_ref().map(time_text).unwrap_or_default())
                .into_iter()
                .chain(has_activities.then_some(activity));
            labels
                .chain(variables.iter().map(value))
                .for_each(|cell| _ = write!(page, "<td>{}", Text(&excerpt(&cell))));
            _ = write!(page, "<td>{}", badge(verdicts[property]));
        }
    }

    /// Those that a property reads itself, unless they only repeat the activity or the time.
    fn variables_of(&self, property: usize, trace: &Trace) -> Vec<usize> {
        let members = self.context.members(self.places[property]);
        let (mut pending, mut seen, mut variables) = (
            Vec::from_iter(members.iter().map(|&member| self.rules.properties[member].body)),
            BTreeSet::new(),
            BTreeSet::new(),
        );
        while let Some(expr) = pending.pop() {
            if let Op::Var(var) = self.rules.expr(expr).op {
                variables.insert(var as usize);
            }
            pending.extend(self.rules.expr(expr).args.iter().filter(|&&arg| seen.insert(arg)));
        }
        let repeats_label = |var: usize| {
            let (variable, mut events) =
                (&self.rules.variables[var], trace.events.iter().zip(&trace.labels).take(MOST_EVENTS));
            variable.is_input()
                && events.all(|(event, label)| match variable.ty.is_numeric() {
                    true => label.time == Some(event[var].number()),
                    false => self.value_text(&event[var], false) == self.activities[label.activity as usize],
                })
        };
        variables.into_iter().filter(|&var| !repeats_label(var)).take(MOST_VARIABLES).collect()
    }
}

fn shortened(text: &str, letters: usize) -> String {
    text.char_indices().nth(letters).map_or(text.into(), |(end, _)| format!("{} … (cut short)", &text[..end]))
}

fn write_messages(page: &mut String, title: &str, messages: &[String]) {
    if !messages.is_empty() {
        let more = messages.len().saturating_sub(MOST_MESSAGES);
        let shown = messages
            .iter()
            .take(MOST_MESSAGES)
            .cloned()
            .chain((more > 0).then(|| format!("and {} more", thousands(more))));
        _ = write!(
            page,
            "<section class=\"messages\"><h2>{title}</h2><pre>{}</pre></section>",
            Text(&shown.collect::<Vec<_>>().join("\n"))
        );
    }
}

fn write_summary(page: &mut String, tallies: &[Tally]) {
    let is_shown = |verdict: &Verdict| !verdict.is_undecided() || tallies.iter().any(|tally| tally.count(*verdict) > 0);
    let verdicts = Vec::from_iter(CASES_SHOWN.map(|(verdict, _)| verdict).into_iter().filter(is_shown));
    *page += "<h2>Summary</h2><div class=\"wide\"><table id=\"summary\"><thead><tr><th scope=\"col\">rule<th scope=\"col\">violated";
    verdicts
        .iter()
        .for_each(|&verdict| _ = write!(page, "<th scope=\"col\">{}<br>{}", badge(verdict), verdict.in_words()));
    *page += "<tbody>";
    for (property, tally) in tallies.iter().enumerate() {
        let violated: u64 = Verdict::ALL
            .into_iter()
            .filter(|verdict| !verdict.is_satisfied())
            .map(|verdict| tally.count(verdict))
            .sum();
        _ = write!(
            page,
            "<tr><th scope=\"row\"><a href=\"#rule-{property}\">{}</a><td><b>{}</b>",
            Text(tally.property()),
            share(violated as usize, tally.cases() as usize)
        );
        verdicts.iter().for_each(|&verdict| _ = write!(page, "<td>{}", thousands(tally.count(verdict) as usize)));
    }
    *page += "</table></div><p class=\"legend\">A verdict is <i>permanent</i> if no further events could change it, and <i>current</i> if some could.</p>";
}
