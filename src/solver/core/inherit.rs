//! Carries a core's cuts, metric and points over to a changed problem.

use std::cmp::Reverse;

use super::Core;
use super::bundle::{Note, Origin};
use super::point::Point;
use super::setting::{LARGEST, Setting};
use crate::linalg::dot;
use crate::master::{Plane, Role};
use crate::model::NewVariables;

impl Core {
    /// Takes over from the core before a change, with the offsets around the place of its centre but no centre yet.
    /// Returns the number of cuts that were dropped.
    pub fn inherit(&mut self, old: &mut Self, new: Option<&NewVariables>) -> usize {
        let (n, dimension) = (old.centre.x.len(), self.setting.dimension());
        self.centre.x = padded(&old.centre.x, dimension);
        let mut shift = self.centre.x.clone();
        self.setting.clamp(&mut self.centre.x);
        shift.iter_mut().zip(&self.centre.x).for_each(|(from, to)| *from = to - *from);
        self.centre.parts = padded(&old.centre.parts, self.centre.parts.len());
        (self.centre.f, self.step_size, self.size) = (old.centre.f, old.step_size, old.size);
        (self.evaluations, self.travel) = (old.evaluations, padded(&old.travel, dimension));
        self.penalties.clone_from(&old.penalties);
        self.bundle.has_merged = old.bundle.has_merged;
        if new.is_none() {
            self.slope_noise = old.slope_noise.clone();
        }
        for (plane, note) in self.bundle.planes.iter_mut().zip(&self.bundle.notes) {
            plane.offset = note.constant - plane.slope.dot(&self.centre.x);
        }

        old.bundle.recall();
        let (planes, notes) = (std::mem::take(&mut old.bundle.planes), std::mem::take(&mut old.bundle.notes));
        let cuts = planes.into_iter().zip(notes).zip(&old.bundle.proposal.weights).skip(old.bundle.stated);
        let mut cuts: Vec<_> = cuts.collect();
        // Longer cuts may not all fit, so the most useful go first.
        cuts.sort_by_key(|((_, note), weight)| (**weight == 0.0, note.idle, Reverse(note.serial)));
        let count = cuts.len();
        for ((mut plane, note), &weight) in cuts {
            // The cuts of a nonconvex function hold only near their own points, which are not kept.
            let is_kept = self.setting.problem.convex
                && new.is_none_or(|new| self.has_room() && self.widen(&mut plane, &note, new, n).is_some());
            if !is_kept {
                continue;
            }
            plane.offset = match plane.role {
                // Rounding must never lift a cut above the function.
                Role::Cut(_) => plane.offset - plane.slope.dot(&shift) + 4.0 * f64::EPSILON * plane.slope.terms(&shift),
                Role::Row | Role::Equation => note.constant - plane.slope.dot(&self.centre.x),
            };
            self.bundle.push(plane, note);
            self.bundle.proposal.weights[self.bundle.planes.len() - 1] = weight;
        }
        self.bundle.proposal.step.resize(dimension, 0.0);
        self.enrol_from_cuts();
        self.bundle.learned.inherit(&mut old.bundle.learned, dimension);
        self.bundle.equilibrated.inherit(&mut old.bundle.equilibrated, dimension);
        count - self.bundle.cuts()
    }

    fn has_room(&self) -> bool {
        self.bundle.plane_bytes() < self.bundle.capacity.max_bytes
    }

    /// Gives a cut in `n` variables its slopes in the new ones, if they can be told.
    fn widen(&self, plane: &mut Plane, note: &Note, new: &NewVariables, n: usize) -> Option<()> {
        let (sign, primal) = (self.setting.sign, note.primal.as_ref());
        let slopes = match note.origin {
            Origin::Objective(component) => {
                new.of_cut(component as usize, primal)?.into_iter().map(|slope| sign * slope).collect()
            }
            Origin::Domain(Some(component)) => new.of_ray(component as usize, primal, sign)?,
            Origin::Domain(None) if new.slopes.len() == 1 => new.of_ray(0, primal, sign)?,
            _ => return None,
        };
        plane.slope.append(n, &slopes);
        plane.norm = plane.slope.norm();
        (plane.norm <= LARGEST).then_some(())
    }

    /// A point that was evaluated `before` a change, if its value is still known and it is still feasible.
    pub fn revalue(&self, point: &Point, before: &Setting) -> Option<Point> {
        if point.serial == 0 || point.missing > 0 || point.parts.len() != self.centre.parts.len() {
            return None;
        }
        let dimension = self.setting.dimension();
        let mut point =
            Point { x: padded(&point.x, dimension), slope: padded(&point.slope, dimension), ..point.clone() };
        let zeros = vec![0.0; dimension - before.dimension()];
        point.constraint_slopes.iter_mut().for_each(|slope| slope.append(before.dimension(), &zeros));
        // The setting's linear term may be only a sample's share.
        let (sign, cost) = (self.setting.sign, &self.setting.problem.cost);
        for (sign, cost) in [(-sign, &before.problem.cost), (sign, cost)] {
            point.slope.iter_mut().zip(cost.iter().flatten()).for_each(|(slope, cost)| *slope += sign * cost);
        }
        point.f = cost.as_ref().map_or(0.0, |cost| sign * dot(cost, &point.x)) + point.parts.iter().sum::<f64>();
        (point.violation, point.feasible) = self.judge(&point);
        (point.feasible && point.f.is_finite()).then_some(point)
    }

    /// Whether the model has a cut of every component, as it must around a centre.
    pub fn models_all_components(&self) -> bool {
        self.highest_cuts().iter().all(Option::is_some)
    }

    /// Makes the centre's slope that of the model there, for when the oracle's own lacks variables.
    pub fn take_slope_from_cuts(&mut self) {
        let mut slope = padded(self.setting.cost.as_deref().unwrap_or_default(), self.setting.dimension());
        self.highest_cuts().into_iter().flatten().for_each(|cut| cut.slope.add_to(1.0, &mut slope));
        self.centre.slope = slope;
    }

    fn highest_cuts(&self) -> Vec<Option<&Plane>> {
        self.highest_along(|_| 0.0).into_iter().map(|cut| cut.map(|(_, at)| &self.bundle.planes[at])).collect()
    }
}

fn padded(values: &[f64], length: usize) -> Vec<f64> {
    values.iter().copied().chain(std::iter::repeat(0.0)).take(length).collect()
}
