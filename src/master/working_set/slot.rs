//! A plane that is a candidate for the active set.

use serde::{Deserialize, Serialize};

use crate::master::Role;

/// The groups of rows and of equations. Those of the components follow.
const ROWS: u32 = 0;
const EQUATIONS: u32 = 1;
pub(super) const FIRST_COMPONENT: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::master) enum Side {
    Lower,
    Upper,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::master) struct Slot {
    /// The plane's index, or that of the variable whose `bound` it is.
    pub index: usize,
    pub bound: Option<Side>,
    pub(super) group: u32,
    pub norm: f64,
    pub weight: f64,
    /// The weight before the last `minimize`.
    pub before: f64,
    /// The change of `weight` in the last `minimize`, without the rounding of a difference.
    pub change: f64,
    /// The violation below which the plane stays out, in the gradient's units.
    pub tolerance: f64,
    /// The number of solves since it last had weight, and since it last had none.
    pub idle: u32,
    pub busy: u32,
    pub(super) active: bool,
    /// The part of `change` that the gradient does not show yet.
    pub(super) pending: f64,
}

impl Side {
    /// That of the bound's row.
    pub fn sign(self) -> f64 {
        if self == Self::Lower { -1.0 } else { 1.0 }
    }

    pub fn of(self, (low, high): (f64, f64)) -> f64 {
        if self == Self::Lower { low } else { high }
    }
}

impl Slot {
    pub fn new(index: usize, role: Role, norm: f64, weight: f64) -> Self {
        let group = match role {
            Role::Row => ROWS,
            Role::Equation => EQUATIONS,
            Role::Cut(component) => FIRST_COMPONENT as u32 + component,
        };
        let (bound, change, tolerance, pending) = (None, 0.0, 0.0, 0.0);
        Self {
            index,
            bound,
            group,
            norm,
            weight,
            before: weight,
            change,
            tolerance,
            idle: 0,
            busy: 0,
            active: false,
            pending,
        }
    }

    pub fn of_bound(variable: usize, side: Side) -> Self {
        Self { bound: Some(side), ..Self::new(variable, Role::Row, 1.0, 0.0) }
    }

    pub fn role(&self) -> Role {
        match self.group {
            ROWS => Role::Row,
            EQUATIONS => Role::Equation,
            group => Role::Cut(group - FIRST_COMPONENT as u32),
        }
    }

    pub fn is_cut(&self) -> bool {
        self.group > EQUATIONS
    }

    pub(super) fn is_equation(&self) -> bool {
        self.group == EQUATIONS
    }

    /// Counts a solve that has ended.
    pub fn age(&mut self) {
        (self.idle, self.busy) =
            if self.weight == 0.0 { (self.idle.saturating_add(1), 0) } else { (0, self.busy.saturating_add(1)) };
    }

    pub(super) fn shift(&mut self, by: f64) {
        self.weight += by;
        self.change += by;
        self.pending += by;
    }
}
