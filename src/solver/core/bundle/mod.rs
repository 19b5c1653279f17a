//! The planes of the master problem, with where each came from.

mod trim;

use serde::{Deserialize, Serialize};

pub(crate) use self::trim::Capacity;
use super::setting::NO_BOUND;
use crate::master::{LearnedMaster, Plane, Proposal, Role, ScaledMaster};
use crate::model::{ConeKind, Problem, Vector};

/// How many numbers of dropped cuts are kept for reuse.
const SPARE_NUMBERS: usize = 2000;

/// Room for this many is made at once.
const USUAL_PLANES: usize = 32;

/// What a plane stands for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// A cut of this component.
    Objective(u32),
    /// A cut of this oracle constraint.
    Constraint(u32),
    /// A cut of the domain of this component, or of the whole sum.
    Domain(Option<u32>),
    /// A side of a linear row; the plane is `sign` times the row.
    Linear { row: u32, sign: f64 },
    /// An entry of an orthant.
    Orthant { cone: u32, row: u32 },
}

impl Origin {
    pub fn is_domain(self) -> bool {
        matches!(self, Self::Domain(_))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Note {
    pub origin: Origin,
    /// For a cut of the objective, its linearization error at its own point. For any other plane, the b of slope'x <= b.
    pub constant: f64,
    /// The request and the serial number of the evaluation that gave it; 0 for a stated row or a merged cut.
    pub request: u64,
    pub serial: u64,
    pub primal: Option<Vector>,
    /// The number of calls since it last had weight.
    pub idle: u32,
}

impl Note {
    pub fn new(origin: Origin, constant: f64) -> Self {
        Self { origin, constant, request: 0, serial: 0, primal: None, idle: 0 }
    }
}

/// `planes`, `notes` and `proposal.weights` always run in parallel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bundle {
    pub planes: Vec<Plane>,
    pub notes: Vec<Note>,
    /// The last solution of a subproblem. Its weights decide what is kept, and make the certificate.
    pub proposal: Proposal,
    /// The solvers in the Euclidean metric, in one that a method learns, and in the units of the stop's checks.
    pub master: ScaledMaster,
    pub learned: LearnedMaster,
    pub equilibrated: ScaledMaster,
    /// Cuts that have left the subproblem, and come back for the stop's checks.
    pub reserve: Vec<(Plane, Note)>,
    pub capacity: Capacity,
    /// Whether cuts in use have ever been merged for lack of room.
    pub has_merged: bool,
    /// The stated rows, which come first and stay.
    pub stated: usize,
    bytes: usize,
    /// No plane has a larger norm.
    pub steepest: f64,
    /// The memory of dropped cuts, for the next ones.
    #[serde(skip)]
    spare: Vec<Vec<f64>>,
    #[serde(skip)]
    counts: Vec<usize>,
    #[serde(skip)]
    order: Vec<usize>,
}

impl Bundle {
    /// Holds the problem's linear rows and orthants, with their slack at `centre`.
    pub fn new(problem: &Problem, centre: &[f64], capacity: Capacity) -> Self {
        let (planes, notes) = (Vec::with_capacity(USUAL_PLANES), Vec::with_capacity(USUAL_PLANES));
        let mut bundle = Self { capacity, planes, notes, ..Self::default() };
        let mut state = |origin: Origin, role: Role, sign: f64, row: &Vector, side: f64| {
            let norm = row.norm();
            if (side < NO_BOUND || role == Role::Equation) && side.is_finite() && norm > 0.0 {
                let slope = row.scaled(sign);
                let plane = Plane { role, offset: side - slope.dot(centre), slope, norm };
                bundle.push(plane, Note::new(origin, side));
            }
        };
        let rows = problem.linear.iter().flat_map(|rows| rows.a.iter().zip(&rows.lower).zip(&rows.upper));
        for (row, ((a, &lower), &upper)) in (0..).zip(rows) {
            let role = if lower == upper { Role::Equation } else { Role::Row };
            state(Origin::Linear { row, sign: 1.0 }, role, 1.0, a, upper);
            if role == Role::Row {
                state(Origin::Linear { row, sign: -1.0 }, role, -1.0, a, -lower);
            }
        }
        for (cone, orthant) in (0..).zip(&problem.cones).filter(|(_, cone)| cone.kind == ConeKind::Nonneg) {
            for (row, (a, &b)) in (0..).zip(orthant.a.iter().zip(&orthant.b)) {
                state(Origin::Orthant { cone, row }, Role::Row, -1.0, a, b);
            }
        }
        bundle.stated = bundle.planes.len();
        bundle
    }

    /// The number of planes that the oracle gave.
    pub fn cuts(&self) -> usize {
        self.planes.len() - self.stated
    }

    /// Unlike `bytes`, this is the same after a restore, and so may decide a step.
    pub fn plane_bytes(&self) -> usize {
        self.bytes
    }

    pub fn bytes(&self) -> usize {
        self.bytes + self.master.bytes() + self.learned.bytes() + self.equilibrated.bytes() + self.reserve_bytes()
    }

    /// `sign` times a slope in the form in which it is stored: sparse if it came so, or if it is long and mostly zero.
    pub fn stored_form(&mut self, slope: &Vector, sign: f64, dimension: usize) -> Vector {
        let mostly_zero =
            |values: &[f64]| dimension >= 100 && 10 * values.iter().filter(|value| **value != 0.0).count() <= dimension;
        match slope {
            Vector::Sparse { indices, .. } if 4 * indices.len() <= dimension => slope.scaled(sign),
            Vector::Dense(values) if mostly_zero(values) => {
                let nonzero = (0..).zip(values).filter(|(_, value)| **value != 0.0);
                let (indices, values) = nonzero.map(|(at, value): (u32, _)| (at, sign * value)).unzip();
                Vector::Sparse { indices, values }
            }
            _ => {
                let mut dense = self.spare.pop().unwrap_or_default();
                dense.clear();
                if let Vector::Dense(values) = slope {
                    dense.extend(values.iter().map(|value| sign * value + 0.0));
                } else {
                    dense.resize(dimension, 0.0);
                    slope.add_to(sign, &mut dense);
                }
                Vector::Dense(dense)
            }
        }
    }

    pub fn dense_form(&mut self, slope: &[f64]) -> Vector {
        let mut dense = self.spare.pop().unwrap_or_default();
        slope.clone_into(&mut dense);
        Vector::Dense(dense)
    }

    pub fn push(&mut self, plane: Plane, note: Note) {
        self.bytes += size(&plane, &note);
        self.steepest = self.steepest.max(plane.norm);
        self.planes.push(plane);
        self.notes.push(note);
        self.proposal.weights.push(0.0);
    }

    fn reserve_bytes(&self) -> usize {
        self.reserve.iter().map(|(plane, note)| size(plane, note)).sum()
    }

    /// Has the solvers drop what they keep from one solve to the next.
    pub fn forget(&mut self) {
        self.master.forget();
        self.learned.forget();
        self.equilibrated.forget();
    }

    /// Likewise for their copies of the planes, when slopes have changed.
    pub fn forget_planes(&mut self) {
        self.forget();
        [&mut self.master, &mut self.learned.plain, &mut self.equilibrated]
            .into_iter()
            .for_each(ScaledMaster::forget_planes);
    }

    fn take(&mut self, index: usize) -> (Plane, Note) {
        let count = self.planes.len();
        self.master.swap_remove(index, count);
        self.learned.swap_remove(index, count);
        self.equilibrated.swap_remove(index, count);
        self.proposal.weights.swap_remove(index);
        let (plane, note) = (self.planes.swap_remove(index), self.notes.swap_remove(index));
        self.bytes = self.bytes.saturating_sub(size(&plane, &note));
        (plane, note)
    }

    pub fn swap_remove(&mut self, index: usize) {
        let (plane, _) = self.take(index);
        if let Vector::Dense(values) = plane.slope
            && (self.spare.len() < 2 || self.spare.len() * values.len().max(1) < SPARE_NUMBERS)
        {
            self.spare.push(values);
        }
    }

    /// Lets the newer of two planes with one slope replace the older, which keeps its place and weight.
    pub fn renew(&mut self, older: usize, newer: usize) {
        self.planes[older].offset = self.planes[older].offset.min(self.planes[newer].offset);
        self.notes.swap(older, newer);
    }
}

fn size(plane: &Plane, note: &Note) -> usize {
    size_of::<(Plane, Note)>() + 64 + plane.slope.bytes() + note.primal.as_ref().map_or(0, Vector::bytes)
}
