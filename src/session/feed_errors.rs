//! The errors of the row loop: what a refused event leads to, and the place in the log that its message names.

use super::feed::Feed;
use crate::engine::observer::Observer;
use crate::engine::{Engine, Refusal};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::logic::VarId;

impl Feed {
    #[cold]
    pub(crate) fn refused(
        &mut self,
        engine: &mut Engine,
        case: u32,
        refusal: Refusal,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let name = excerpt(engine.cases.name(case));
        match refusal {
            Refusal::Ended if self.log_name.is_none() => {
                observer.failed(Error::of(ErrorKind::Case, format!("case `{name}` has ended with an error")))
            }
            Refusal::Ended if engine.cases.take_earlier_failure(case) => {
                let case = if name.is_empty() { "the trace".into() } else { format!("case `{name}`") };
                observer.failed(self.at_line(
                    ErrorKind::Case,
                    format!("{case} ended with an error in an earlier run, so its events get no verdict"),
                ))
            }
            Refusal::Ended => Ok(()),
            Refusal::Case(error) => observer.failed(self.at_line(ErrorKind::Case, error.to_string())),
            Refusal::Facts(error) => Err(self.at_line(error.kind(), error.to_string())),
            Refusal::Empty(var) => Err(self.bad_row(self.emptiness(engine, var))),
            Refusal::Row(cause) => Err(self.bad_row(cause)),
        }
    }

    pub(super) fn emptiness(&self, engine: &Engine, var: VarId) -> String {
        let schema = engine.database.schema;
        let variable = engine.database.schema.variable(var);
        let role = self.column_of(var).map(|column| &self.roles[column]);
        let column = excerpt(role.map_or(&variable.column, |role| &role.name));
        let name = excerpt(&variable.name);
        match self.log_name {
            None => format!("the event lacks `{column}`, which has no `default`"),
            _ if schema.is_declare_model() => {
                format!("column `{column}` is empty, but the model reads it at every event")
            }
            _ => format!(
                "column `{column}` is empty; fill it, or give `{name}` a `default` or `hold` on line {} of the specification",
                variable.line
            ),
        }
    }

    fn at_line(&self, kind: ErrorKind, message: String) -> Error {
        self.placed(Error::of(kind, message))
    }

    pub(super) fn bad_row(&self, cause: String) -> Error {
        self.placed(Error::bad_row(cause))
    }

    pub(crate) fn placed(&self, error: Error) -> Error {
        match &self.log_name {
            Some(name) => error.in_log(name, self.last_line as usize, self.counts_rows),
            None => error,
        }
    }
}
