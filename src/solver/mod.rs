//! The solver: a state machine that takes an answer and gives the next request or an end.

use crate::interrupt::Interrupt;
use crate::model::{Answer, Evaluation, InputError, Iterate, Problem, Solution, Status, Stop, Warning};

/// One run of one method on one problem. It does no I/O and never reads a clock.
pub struct Solver {
    problem: Problem,
}

impl Solver {
    /// Checks the problem and prepares the first request. Contradictory constraints end the solver at once.
    pub fn new(problem: Problem) -> Result<Self, InputError> {
        Self::start(problem, [], Interrupt::default())
    }

    /// Like `new`, with known evaluations of the same function. They are not counted as calls.
    pub fn warm_start(problem: Problem, known: impl IntoIterator<Item = Evaluation>) -> Result<Self, InputError> {
        Self::start(problem, known, Interrupt::default())
    }

    /// Once `interrupt` is raised, a step returns early, and the solver then serves only for `solution`.
    pub(crate) fn start(
        problem: Problem,
        _known: impl IntoIterator<Item = Evaluation>,
        _interrupt: Interrupt,
    ) -> Result<Self, InputError> {
        Ok(Self { problem })
    }

    /// The problem, with the current stopping rule.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The point to evaluate next, or None once the solver has ended.
    pub fn request(&self) -> Option<&[f64]> {
        unimplemented!()
    }

    /// Takes the oracle's answer at the requested point, and steps. A refused answer changes nothing.
    pub fn tell(&mut self, _answer: &Answer) -> Result<Iterate, InputError> {
        unimplemented!()
    }

    /// Makes `x` the open request in place of the solver's own choice or end. This is how a journal is replayed when
    /// another release or processor wrote it. Does nothing if `x` is the open request already.
    pub(crate) fn redirect(&mut self, _x: &[f64]) {
        unimplemented!()
    }

    /// Changes the stopping rule. An ended solver continues if the new rule is not met, and a waiting one ends if it is.
    pub fn set_stop(&mut self, _stop: Stop) -> Result<(), InputError> {
        unimplemented!()
    }

    /// Whether a request is open, or why not.
    pub fn status(&self) -> Status {
        unimplemented!()
    }

    /// Why the solver has ended, and what to do about it.
    pub fn message(&self) -> Option<&str> {
        unimplemented!()
    }

    /// What looks wrong in the answers so far.
    pub fn warnings(&self) -> &[Warning] {
        unimplemented!()
    }

    /// The number of answers taken.
    pub fn calls(&self) -> u64 {
        unimplemented!()
    }

    /// The number of calls that moved the centre.
    pub fn serious_steps(&self) -> u64 {
        unimplemented!()
    }

    /// The number of calls that only improved the model.
    pub fn null_steps(&self) -> u64 {
        unimplemented!()
    }

    /// The objective at the best point so far.
    pub fn best_f(&self) -> Option<f64> {
        unimplemented!()
    }

    /// The best point so far and its certificate. Costs about one step.
    pub fn solution(&self) -> Solution {
        unimplemented!()
    }

    /// The state without the problem, from which `restore` continues bit for bit.
    pub(crate) fn checkpoint(&self) -> Vec<u8> {
        unimplemented!()
    }

    /// None if the checkpoint is damaged or from another release. The stopping rule is the checkpoint's.
    pub(crate) fn restore(_problem: Problem, _checkpoint: &[u8], _interrupt: Interrupt) -> Option<Self> {
        unimplemented!()
    }

    /// About how much memory the solver holds, and so about how many bytes the next step reads.
    pub(crate) fn memory_bytes(&self) -> usize {
        unimplemented!()
    }

    /// The least memory that the problem needs, to be checked before `start` allocates it.
    pub(crate) fn least_bytes(_problem: &Problem) -> usize {
        unimplemented!()
    }

    /// Lowers the default `max_cuts` so that the bundle fits in about `bytes`. Call it before the first answer.
    pub(crate) fn limit_memory(&mut self, _bytes: usize) {
        unimplemented!()
    }
}
