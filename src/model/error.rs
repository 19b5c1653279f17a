//! Refusals of input.

/// Input that was refused. Nothing has changed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail} (at {field})")]
#[non_exhaustive]
pub struct InputError {
    /// A stable name for the kind of fault.
    pub code: &'static str,
    /// A JSON pointer to the fault, in the wire form of the spec or answer.
    pub field: String,
    /// The cause and the mend.
    pub detail: String,
}

impl InputError {
    pub(crate) fn new(code: &'static str, field: impl Into<String>, detail: impl Into<String>) -> Self {
        Self { code, field: field.into(), detail: detail.into() }
    }
}

/// The known name that `typed` most resembles.
pub(crate) fn nearest_name<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = typed.chars().take(64).collect::<String>().to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&typed, name);
    known.into_iter().min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}
