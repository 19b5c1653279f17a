//! Bundle methods for convex nonsmooth functions that the solver never sees.

mod interrupt;
mod linalg;
mod master;
mod model;
mod solver;
#[cfg(feature = "server")]
mod wire;

pub use model::{
    Answer, Certificate, Cone, ConeKind, Cut, Evaluation, InputError, Iterate, Linear, Method, Multipliers,
    OptionValue, Part, Problem, Sense, Solution, Status, Step, Stop, Value, Vector, Warning,
};
pub use solver::Solver;
