//! A drawing as SVG. `layout-rs` places the boxes and routes the arrows; the markup is ours, so that text stays text.

use std::fmt::Write;

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, LineEndKind, ShapeKind};
use layout::topo::layout::VisualGraph;
use quick_xml::escape::escape;

use super::drawing::{self, Drawing, DrawnNode};
use crate::error::{Result, fail};

/// The layout takes cubic time, and nobody could read more.
const MOST_SHAPES: usize = 120;
const MOST_ARROWS: usize = 300;

/// Of the monospaced font, in pixels.
const LETTER: f64 = 7.9;
const LINE: f64 = 16.0;
const MARGIN: f64 = 16.0;

const STYLE: &str = "text{font:13px monospace;fill:#1b1f24;white-space:pre}\
    .state rect{fill:#fff4e0;stroke:#1b1f24}.state.accepting rect{fill:#e2f5e6}\
    .state.current rect{fill:#cfe0ff;stroke:#0b4fc4;stroke-width:3px}.arrow{fill:none;stroke:#57606a;stroke-width:1.3px}";

fn extent(text: &str) -> Point {
    Point::new(
        LETTER * text.lines().map(|line| line.chars().count()).max().unwrap_or(0) as f64,
        LINE * text.lines().count() as f64,
    )
}

impl Drawing {
    /// The picture as SVG. The box of state 3 has the id `n3`.
    ///
    /// # Errors
    ///
    /// If it has too many boxes or arrows to lay out.
    pub fn to_svg(&self) -> Result<String> {
        render(self)
    }
}

fn render(drawing: &Drawing) -> Result<String> {
    if drawing.shapes.len() > MOST_SHAPES || drawing.arrows.len() > MOST_ARROWS {
        fail!(
            Limit,
            "the picture exceeds the limit of {MOST_SHAPES} boxes and {MOST_ARROWS} arrows for SVG; `--format dot` has none"
        );
    }
    let mut graph = VisualGraph::new(Orientation::TopToBottom);
    let down = Orientation::TopToBottom;
    let look = StyleAttr::simple();
    let self_loop = |shape: usize| {
        drawing.arrows.iter().find(|arrow| arrow.from == shape && arrow.to == shape).map(|arrow| arrow.label.as_str())
    };
    let add = |(number, shape): (usize, &DrawnNode)| {
        let label = self_loop(number).map_or(shape.label.clone(), |guard| format!("{}\n↻ {guard}", shape.label));
        let size = extent(&label).add(Point::new(28.0, 18.0));
        graph.add_node(Element::create_with_properties(
            ShapeKind::Box(label),
            look.clone(),
            down,
            size,
            number.to_string(),
        ))
    };
    let handles: Vec<_> = drawing.shapes.iter().enumerate().map(add).collect();
    for drawing::Arrow { from, to, label } in drawing.arrows.iter().filter(|arrow| arrow.from != arrow.to) {
        // A label is a box without a border: the library keeps boxes apart, but not labels.
        let size = extent(label).add(Point::new(4.0, 6.0));
        let label = graph.add_node(Element::create(ShapeKind::Box(label.clone()), look.clone(), down, size));
        graph.add_edge(Arrow { end: LineEndKind::None, ..Arrow::simple("") }, handles[*from], label);
        graph.add_edge(Arrow::simple(""), label, handles[*to]);
    }
    let mut canvas = Canvas {
        drawing,
        shapes: String::new(),
        texts: String::new(),
        low: Point::splat(f64::MAX),
        high: Point::splat(f64::MIN),
    };
    graph.do_it(false, false, false, &mut canvas);
    let left = canvas.low.x;
    let top = canvas.low.y;
    let bottom = canvas.high.y;
    canvas.write(Point::new(left, top - 2.0 * LINE), &drawing.title, false, "font-weight=\"bold\"");
    canvas.write(Point::new(left, bottom + LINE), &drawing.legend.join("\n"), false, "");
    let corner = canvas.low.sub(Point::splat(MARGIN));
    let size = canvas.high.sub(canvas.low).add(Point::splat(2.0 * MARGIN));
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{2:.0}\" height=\"{3:.0}\" viewBox=\"{0:.0} {1:.0} {2:.0} {3:.0}\">\n\
         <title>{4}</title>\n<style>{STYLE}</style>\n\
         <marker id=\"head\" viewBox=\"0 0 10 8\" refX=\"10\" refY=\"4\" markerWidth=\"9\" markerHeight=\"8\" orient=\"auto-start-reverse\">\
         <path d=\"M0 0L10 4L0 8z\" fill=\"#57606a\"/></marker>\n\
         <rect x=\"{0:.0}\" y=\"{1:.0}\" width=\"{2:.0}\" height=\"{3:.0}\" fill=\"#fff\"/>\n{5}{6}</svg>\n",
        corner.x,
        corner.y,
        size.x,
        size.y,
        as_text(&drawing.title),
        canvas.shapes,
        canvas.texts
    ))
}

/// XML has no way to write two characters that Unicode allows.
fn as_text(text: &str) -> String {
    escape(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

struct Canvas<'a> {
    drawing: &'a Drawing,
    shapes: String,
    texts: String,
    /// The corners of all that is drawn.
    low: Point,
    high: Point,
}

impl Canvas<'_> {
    fn cover(&mut self, corner: Point, size: Point) {
        self.low = Point::new(self.low.x.min(corner.x), self.low.y.min(corner.y));
        self.high = Point::new(self.high.x.max(corner.x + size.x), self.high.y.max(corner.y + size.y));
    }

    fn write(&mut self, at: Point, text: &str, is_centred: bool, attributes: &str) {
        let corner = if is_centred { at.sub(extent(text).scale(0.5)) } else { at };
        self.cover(corner, extent(text));
        for (number, line) in text.lines().enumerate() {
            let y = corner.y + LINE * (number as f64 + 0.75);
            _ = writeln!(
                self.texts,
                "<text x=\"{:.0}\" y=\"{y:.0}\" xml:space=\"preserve\" {attributes}>{}</text>",
                at.x,
                as_text(line)
            );
        }
    }
}

impl RenderBackend for Canvas<'_> {
    fn draw_rect(&mut self, corner: Point, size: Point, _: &StyleAttr, number: Option<String>, _: Option<ClipHandle>) {
        let Some(number) = number.and_then(|text| text.parse::<usize>().ok()) else { return };
        let is_accepting = self.drawing.shapes[number].is_accepting;
        _ = write!(self.shapes, "<g id=\"n{number}\" class=\"state{}\">", if is_accepting { " accepting" } else { "" });
        for inset in [0.0, 4.0].into_iter().take(1 + usize::from(is_accepting)) {
            let x = corner.x + inset;
            let y = corner.y + inset;
            let width = size.x - 2.0 * inset;
            let height = size.y - 2.0 * inset;
            _ = write!(
                self.shapes,
                "<rect x=\"{x:.0}\" y=\"{y:.0}\" width=\"{width:.0}\" height=\"{height:.0}\" rx=\"{:.0}\"/>",
                10.0 - inset
            );
        }
        self.shapes += "</g>\n";
        self.cover(corner, size);
    }

    fn draw_text(&mut self, centre: Point, text: &str, _: &StyleAttr) {
        self.write(centre, text, true, "text-anchor=\"middle\"");
    }

    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        let mut curve = String::new();
        for (at, &(first, second)) in path.iter().enumerate() {
            let [lead, middle] = [["M", "C"], ["", ""], ["S", ""]][at.min(2)];
            _ = write!(curve, "{lead}{:.0} {:.0} {middle}{:.0} {:.0} ", first.x, first.y, second.x, second.y);
            self.cover(if at == 0 { first } else { second }, Point::zero());
        }
        let marker = match heads {
            (true, _) => " marker-start=\"url(#head)\"",
            (_, true) => " marker-end=\"url(#head)\"",
            _ => "",
        };
        _ = writeln!(self.shapes, "<path class=\"arrow\" d=\"{}\"{marker}/>", curve.trim_end());
    }

    // Only boxes are laid out, and they need no lines, circles or clipping.
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
