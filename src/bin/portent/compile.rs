//! `portent compile`.

use std::io::{self, Write};
use std::path::Path;

use portent::Specification;

use crate::arguments::{CompileArguments, Emit};
use crate::failure::{Exit, Failure, Result};
use crate::files::{STANDARD_OUTPUT, is_same_file, name_of, protect, write_atomically};
use crate::inputs::{paths, specification};
use crate::output::complain;
use crate::progress::with_spinner;

pub fn compile(options: &CompileArguments) -> Result {
    options.rules.refuse_trace()?;
    let rules =
        specification(&options.rules, &options.property, options.close_when.as_deref())?.facts(options.data.facts()?);
    if options.emit == Some(Emit::C) {
        return write_c(rules, options);
    } else if options.with_main {
        return Err(Failure::Error("`--with-main` needs `--emit c`".into()));
    } else if options.emit.is_none() && options.output.extension().is_some_and(|extension| extension == "c") {
        complain("warning", &format!("{} gets a compiled monitor; for C, give `--emit c`", name_of(&options.output)));
    }
    protect(&paths(&options.rules, Some(&options.data), None), &[&options.output])?;
    let monitor = with_spinner(rules, Specification::compile)?;
    let is_standard_output = is_same_file(&options.output, Path::new(STANDARD_OUTPUT));
    write_atomically(&options.output, monitor.as_bytes())?;
    let name = name_of(&options.output);
    let bytes = monitor.as_bytes().len();
    let words = monitor.memory_words();
    let sizes = match monitor.growing_properties().next().map(portent::printable) {
        Some(property) => {
            format!("{name}: {bytes} bytes; the memory of `{property}` is not fixed, so no device can run it\n")
        }
        None => format!("{name}: {bytes} bytes; a case needs {words} words of memory ({} bytes)\n", 8 * words),
    };
    if is_standard_output {
        io::stderr().write_all(sizes.as_bytes())
    } else {
        io::stdout().write_all(sizes.as_bytes())
    }?;
    Ok(Exit::Satisfied)
}

fn write_c(rules: Specification, options: &CompileArguments) -> Result {
    let source = &options.output;
    let header = options.output.with_extension("h");
    if *source == header || source.extension().is_none() {
        return Err(Failure::Error("`--emit c` writes two files; name the first as in `-o monitor.c`".into()));
    }
    protect(&paths(&options.rules, Some(&options.data), None), &[source, &header])?;
    let name = source.file_stem().unwrap_or_default().to_string_lossy();
    let files = with_spinner(rules, |rules| rules.to_c(&name, options.with_main))?;
    write_atomically(&header, files.header.as_bytes())?;
    write_atomically(source, files.source.as_bytes())?;
    writeln!(io::stdout(), "{} and {}", name_of(source), name_of(&header))?;
    Ok(Exit::Satisfied)
}
