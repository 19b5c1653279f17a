//! The parts of the server's replies that the commands use. Unknown fields are ignored, as a later server may add some.

use std::process::ExitCode;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::UNSOLVED;
use crate::model::{Stop, Warning};

#[derive(Deserialize)]
pub(super) struct View {
    pub id: String,
    pub name: Option<String>,
    pub method: String,
    pub status: String,
    pub message: Option<String>,
    pub calls: u64,
    pub best_f: Option<f64>,
    pub predicted: Option<f64>,
    pub stop: Stop,
    pub request: Option<Request>,
    pub pending: Option<Pending>,
    #[serde(default)]
    pub warnings: Vec<Warning>,
}

#[derive(Deserialize)]
pub(super) struct Page {
    pub sessions: Vec<View>,
    pub next: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Request {
    pub id: u64,
    /// Passed on as text, without being parsed.
    pub x: Option<Box<RawValue>>,
}

/// What a sum's open request still lacks.
#[derive(Deserialize)]
pub(super) struct Pending {
    pub count: usize,
    pub components: Vec<usize>,
    pub constraints: bool,
}

impl View {
    pub fn path(&self) -> String {
        format!("/v1/sessions/{}", self.id)
    }

    pub fn has_ended(&self) -> bool {
        !matches!(self.status.as_str(), "waiting" | "computing")
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if matches!(self.status.as_str(), "converged" | "target_reached") { 0 } else { UNSOLVED })
    }

    /// The last word on an ended session.
    pub fn summary(&self) -> String {
        let value = self.best_f.map(|f| format!(", f = {f:?}")).unwrap_or_default();
        let message = self.message.as_ref().map(|message| format!(": {message}")).unwrap_or_default();
        format!("{} after {} calls{value}{message}", self.status, self.calls)
    }
}

/// A number for a column, with this many digits after the first.
pub(super) fn scientific(number: Option<f64>, digits: usize) -> String {
    number.map_or_else(|| "-".to_owned(), |number| format!("{number:.digits$e}"))
}
