//! Counts over time as bars: in SVG for the eye, and as a table for everyone else.

use std::fmt::Write;

use jiff::ToSpan;
use jiff::civil::DateTime;

use super::html::thousands;
use crate::input::{date_text, iso_moment};
use crate::logic::Rat;

const MOST_BARS: usize = 170;
const WIDTH: f64 = 900.0;
const HEIGHT: f64 = 130.0;
/// The room on the left for the scale.
const MARGIN: f64 = 60.0;

/// Stretches of time that follow each other and cover the log.
pub struct Axis {
    /// What one stretch is, such as `month`.
    pub unit: String,
    /// The start and the label of each.
    stretches: Vec<(Rat, String)>,
}

impl Axis {
    pub fn new(first: &Rat, last: &Rat, has_dates: bool) -> Axis {
        has_dates.then(|| Axis::of_calendar(first, last)).flatten().unwrap_or_else(|| Axis::of_numbers(first, last))
    }

    /// In the finest unit that gives few enough bars.
    fn of_calendar(first: &Rat, last: &Rat) -> Option<Axis> {
        const MIDNIGHT: &str = "0000-01-01T00:00:00";
        let units = [
            ("second", 19, 1.second()),
            ("minute", 16, 1.minute()),
            ("hour", 13, 1.hour()),
            ("day", 10, 1.day()),
            ("month", 7, 1.month()),
            ("year", 4, 1.year()),
        ];
        let first = date_text(&first.floor())?;
        units.into_iter().find_map(|(unit, length, step)| {
            let start: DateTime = format!("{}{}", &first[..length], &MIDNIGHT[length..]).parse().ok()?;
            let stretch = |start: DateTime| {
                let text = start.to_string();
                let label = if unit == "hour" { &text[..16] } else { &text[..length] };
                Some((Rat::int(iso_moment(text.as_bytes())?.0), label.replace('T', " ")))
            };
            let all = start.series(step).map_while(stretch).take_while(|(start, _)| start <= last);
            let stretches: Vec<(Rat, String)> = all.take(MOST_BARS + 1).collect();
            (1..=MOST_BARS).contains(&stretches.len()).then(|| Axis { unit: unit.into(), stretches })
        })
    }

    fn of_numbers(first: &Rat, last: &Rat) -> Axis {
        let sizes = (0..).flat_map(|power| [1, 2, 5].map(|digit| Rat::int(digit) * Rat::power_of_ten(power)));
        let size = sizes.into_iter().find(|size| last - first < size * Rat::int(60)).unwrap_or(Rat::ONE);
        let starts = std::iter::successors(Some((first / &size).floor() * &size), |start| Some(start + &size));
        let stretches =
            starts.take_while(|start| start <= last).map(|start| (start.clone(), start.to_string())).collect();
        Axis { unit: format!("step of {size}"), stretches }
    }

    /// `points` say whether a violation is permanent, and when it was known.
    pub fn chart(&self, points: impl Iterator<Item = (bool, Rat)>, description: &str, out: &mut String) {
        let mut counts = vec![[0usize; 2]; self.stretches.len()];
        for (is_permanent, time) in points {
            counts[self.stretches.partition_point(|(start, _)| *start <= time).saturating_sub(1)]
                [usize::from(!is_permanent)] += 1;
        }
        let most = counts.iter().map(|[permanent, current]| permanent + current).max().unwrap_or(0).max(1);
        let width = ((WIDTH - MARGIN) / counts.len() as f64).min(70.0);
        let (top, bottom, right) = (10.0, 10.0 + HEIGHT, MARGIN + width * counts.len() as f64);
        _ = write!(
            out,
            r#"<svg viewBox="0 0 {} {}" role="img" aria-label="{description}">"#,
            WIDTH + 40.0,
            bottom + 24.0
        );
        for (count, y) in [(most, top), (0, bottom)] {
            _ = write!(
                out,
                r#"<path class="rule" d="M{MARGIN} {y}H{right:.1}"/><text x="{}" y="{}" text-anchor="end">{}</text>"#,
                MARGIN - 6.0,
                y + 4.0,
                thousands(count)
            );
        }
        let label_every = (14.0 + 8.0 * self.stretches[0].1.len() as f64).div_euclid(width) as usize + 1;
        // Labels that are whole years apart fall on January.
        let label_every =
            if self.unit == "month" && label_every > 6 { label_every.next_multiple_of(12) } else { label_every };
        let january = self.stretches.iter().position(|(_, label)| self.unit == "month" && label.ends_with("-01"));
        let first_label = january.unwrap_or(0) % label_every;
        for (at, ((_, label), bar)) in self.stretches.iter().zip(&counts).enumerate() {
            let (x, mut y) = (MARGIN + width * at as f64, bottom);
            for (&count, class) in bar.iter().zip(["permanent", "current"]).filter(|(count, _)| **count > 0) {
                // A single case must still show.
                let height = (HEIGHT * count as f64 / most as f64).max(1.0);
                y -= height;
                _ = write!(
                    out,
                    r#"<rect class="{class}" x="{:.1}" y="{y:.1}" width="{:.1}" height="{height:.1}"><title>{label}: {count}</title></rect>"#,
                    x + 0.1 * width,
                    0.8 * width
                );
            }
            if at % label_every == first_label {
                _ = write!(
                    out,
                    r#"<path class="rule" d="M{0:.1} {bottom}v5"/><text x="{0:.1}" y="{1}" text-anchor="middle">{label}</text>"#,
                    x + width / 2.0,
                    bottom + 19.0
                );
            }
        }
        *out += "</svg><details class=\"numbers\"><summary>The same as a table</summary><table><thead><tr><th scope=\"col\">from<th scope=\"col\">permanently<th scope=\"col\">at the case's end<tbody>";
        for ((_, label), [permanent, current]) in self.stretches.iter().zip(&counts).filter(|(_, bar)| **bar != [0, 0])
        {
            _ = write!(out, "<tr><th scope=\"row\">{label}<td>{permanent}<td>{current}");
        }
        *out += "</table></details>";
    }
}
