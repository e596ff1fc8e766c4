//! The tests that use portent from outside: through the program, and through the public items of the library.
//!
//! They are one binary, so that the library is linked once. `cargo test --test integration service::` runs one file.

mod ahead;
mod browser;
mod certificates;
mod changed_monitors;
mod conversations;
mod corpus;
mod crashes;
mod dates;
mod deadlines;
mod declare;
mod documents;
mod explaining;
mod exports;
mod fast_paths;
mod generated_c;
mod guarding;
mod json_documents;
mod layout;
mod library;
mod limits;
mod live_logs;
mod live_model;
mod looking;
mod manual;
mod objects;
mod program;
mod reading;
mod released_paths;
mod remembering;
mod reports;
mod safety;
mod serve;
mod service;
mod stored;
#[cfg(feature = "cli")]
mod support;
mod table_files;
mod tables;
mod warnings;
mod workbooks;
