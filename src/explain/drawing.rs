//! A picture as boxes, arrows and a legend, and its text in DOT.

/// What to draw of a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Graph {
    /// The states, and the formulas on their edges.
    Automaton,
    /// The coreachability graph that says from which values a violated trace can still be satisfied.
    ExtSat,
    /// The one that says from which values a satisfied trace can still be violated.
    ExtViol,
}

#[derive(Clone, Debug)]
pub(crate) struct DrawnNode {
    pub label: String,
    pub is_accepting: bool,
}

/// From one shape to another, by their numbers.
#[derive(Clone, Debug)]
pub(crate) struct Arrow {
    pub from: usize,
    pub to: usize,
    pub label: String,
}

/// A picture from [`Specification::draw`](crate::Specification::draw), or in an [`Explanation`](crate::Explanation).
#[derive(Clone, Debug, Default)]
pub struct Drawing {
    pub(crate) title: String,
    pub(crate) shapes: Vec<DrawnNode>,
    pub(crate) arrows: Vec<Arrow>,
    pub(crate) legend: Vec<String>,
    pub(crate) current_state: Option<usize>,
}

impl Drawing {
    /// In an explanation: the number of the box that the case has reached.
    pub fn current_state(&self) -> Option<usize> {
        self.current_state
    }

    /// The picture in the language of Graphviz.
    pub fn to_dot(&self) -> String {
        dot(self)
    }
}

fn dot(drawing: &Drawing) -> String {
    let quoted = |text: &str, line_end: &str| {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', line_end))
    };
    let caption = [&drawing.title].into_iter().chain(&drawing.legend).flat_map(|line| [line, "\n"]).collect::<String>();
    let mut lines = vec![
        "digraph {".into(),
        format!("  graph [label={}, labeljust=l, fontname=monospace]", quoted(&caption, "\\l")),
        "  node [shape=box, style=rounded, fontname=monospace]".into(),
        "  edge [fontname=monospace]".into(),
    ];
    for (number, shape) in drawing.shapes.iter().enumerate() {
        lines.push(format!(
            "  n{number} [label={}, peripheries={}]",
            quoted(&shape.label, "\\n"),
            1 + u8::from(shape.is_accepting)
        ));
    }
    lines.extend(
        drawing
            .arrows
            .iter()
            .map(|Arrow { from, to, label }| format!("  n{from} -> n{to} [label={}]", quoted(label, "\\n"))),
    );
    lines.join("\n") + "\n}\n"
}
