//! One line such as `Response[a, b] |A.x > 5 |same y |0,2,h`.

use super::condition::DataCondition;
use super::reader;
use super::template::Template;
use super::vocabulary::Vocabulary;
use crate::error::{Result, Source};
use crate::limits::DIGITS;
use crate::logic::Rat;

/// The least and the greatest distance in time, in seconds.
pub type TimeWindow = (Rat, Rat);

pub struct DeclareConstraint<'a> {
    /// The line up to its `]`.
    pub head: &'a str,
    pub template: Template,
    pub activities: Vec<&'a str>,
    pub activation: DataCondition<'a>,
    pub target: DataCondition<'a>,
    pub window: Option<TimeWindow>,
}

pub fn constraint<'a>(source: Source<'a>, line: &'a str, vocabulary: &Vocabulary<'a>) -> Result<DeclareConstraint<'a>> {
    let declared = &vocabulary.activities;
    let error = |part: &str, title: &str, advice: &str| source.error(&source.span_of(part), title, advice);
    let mut fields = line.split('|').map(str::trim);
    let head = fields.next().unwrap_or(line);
    let Some((name, inside)) = head.strip_suffix(']').and_then(|head| head.split_once('[')) else {
        return Err(error(head, "expected `Template[activities]` before the first `|`", "close the bracket here"));
    };
    let template = Template::named(name).map_err(|advice| error(name, "unknown template", &advice))?;
    // An activity may hold a comma itself, so prefer the split into declared names.
    let splits = || inside.match_indices(',').map(|(at, _)| vec![inside[..at].trim(), inside[at + 1..].trim()]);
    let activities = match (template.is_binary(), splits().count()) {
        (false, 0) => Some(vec![inside.trim()]),
        (false, _) => declared.contains(inside.trim()).then(|| vec![inside.trim()]),
        (true, 1) => splits().next(),
        (true, _) => splits().find(|names| names.iter().all(|name| declared.contains(name))),
    };
    let Some(activities) = activities.filter(|names| names.iter().all(|name| !name.is_empty())) else {
        let wanted = if template.is_binary() { "two activities" } else { "one activity" };
        return Err(error(head, &format!("this template takes {wanted}"), "check the names between the brackets"));
    };
    let mut field = || fields.next().unwrap_or(&line[line.len()..]);
    let activation = reader::parse(source, field(), vocabulary)?;
    let target = if template.is_binary() { reader::parse(source, field(), vocabulary)? } else { DataCondition::TRUE };
    let mut time = field();
    if time.is_empty() && !template.is_binary() {
        // Some tools write all three bars for every template.
        time = field();
    }
    let advice = "write `least,most,unit` with the unit s, m, h or d";
    let window =
        (!time.is_empty()).then(|| window(time).ok_or_else(|| error(time, "this is not a time window", advice)));
    if let Some(extra) = fields.find(|extra| !extra.is_empty()) {
        return Err(error(extra, "this constraint has too many fields", "remove this one"));
    }
    Ok(DeclareConstraint { head, template, activities, activation, target, window: window.transpose()? })
}

fn window(text: &str) -> Option<TimeWindow> {
    let [least, most, unit] = text.split(',').map(str::trim).collect::<Vec<_>>()[..] else { return None };
    let (_, seconds) = [("s", 1), ("m", 60), ("h", 3600), ("d", 86400)]
        .into_iter()
        .find(|(name, _)| unit.eq_ignore_ascii_case(name))?;
    let bound =
        |text: &str| Some(Rat::parse(text.get(..).filter(|text| text.len() < DIGITS / 2)?)? * Rat::int(seconds));
    Some((bound(least)?, bound(most)?)).filter(|(least, most)| !least.is_negative() && least <= most)
}
