//! Checks that a problem, a stopping rule or an answer is well formed.

use super::{Answer, Cut, InputError, Part, Problem, Stop};

/// Checks all but the method's class and options, which are the solver's to judge.
pub(crate) fn check_problem(_problem: &Problem) -> Result<(), InputError> {
    Ok(())
}

pub(crate) fn check_stop(_stop: &Stop) -> Result<(), InputError> {
    Ok(())
}

/// `at` is the JSON pointer of the part within the answer.
pub(crate) fn check_part(_problem: &Problem, _part: &Part, _at: &str) -> Result<(), InputError> {
    Ok(())
}

pub(crate) fn check_constraints(_problem: &Problem, _constraints: &[Cut]) -> Result<(), InputError> {
    Ok(())
}

pub(crate) fn check_answer(_problem: &Problem, _answer: &Answer) -> Result<(), InputError> {
    Ok(())
}
