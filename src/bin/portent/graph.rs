//! `portent graph`.

use std::io::{self, Write};

use crate::arguments::{GraphArguments, GraphKind, PictureFormat};
use crate::failure::{Exit, Result};
use crate::files::{protect, write_atomically};
use crate::inputs::{paths, specification};
use crate::progress::with_spinner;

pub fn graph(options: &GraphArguments) -> Result {
    options.rules.refuse_trace()?;
    protect(&paths(&options.rules, None, None), &Vec::from_iter(options.output.as_deref()))?;
    let kind = match options.kind {
        GraphKind::Automaton => portent::Graph::Automaton,
        GraphKind::ExtSat => portent::Graph::ExtSat,
        GraphKind::ExtViol => portent::Graph::ExtViol,
    };
    let drawing = with_spinner(specification(&options.rules, &[], None)?, |rules| {
        let default = rules.properties().find(|&name| name == "together").or(rules.properties().next());
        rules.draw(options.property.as_deref().or(default).unwrap_or_default(), kind)
    })?;
    let extension = options.output.as_ref().and_then(|path| path.extension());
    let is_named_svg = extension.is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    let text = match options.format.unwrap_or(if is_named_svg { PictureFormat::Svg } else { PictureFormat::Dot }) {
        PictureFormat::Dot => drawing.to_dot(),
        PictureFormat::Svg => drawing.to_svg()?,
    };
    match &options.output {
        Some(path) => write_atomically(path, text.as_bytes())?,
        None => io::stdout().write_all(text.as_bytes())?,
    }
    Ok(Exit::Satisfied)
}
