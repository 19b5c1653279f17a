//! Takes an answer into the core: its point's values, its cuts, and whatever in it contradicts the earlier ones.

use serde::{Deserialize, Serialize};

use super::bundle::{Note, Origin};
use super::point::Point;
use super::{Core, negligible_terms, product_size};
use crate::linalg::{dot, norm};
use crate::master::{Plane, Role};
use crate::model::{Cut, Value, Vector};

/// The relative accuracy that an oracle's slopes and values are credited with; LP solvers give no more.
const SLOPE_NOISE: f64 = 1e-7;
const VALUE_NOISE: f64 = 1e-12;
/// A cut is lowered by this share of the terms that carry it to the centre, for the oracle's rounding and ours.
const CUT_ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A cut that passes above a value, which no convex function allows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Contradiction {
    pub origin: Origin,
    pub cut_request: u64,
    pub value_request: u64,
    pub amount: f64,
    /// The size of the values compared, and the change that the slope predicts between their points.
    pub value_size: f64,
    pub change_size: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    pub per_component: Vec<f64>,
    pub proven: crate::master::Proposal,
    /// Per function, the index of its first new cut.
    starts: Vec<usize>,
    repeated: Vec<usize>,
    worst: Option<Contradiction>,
}

impl Core {
    /// Fills `point` from the answer at `point.x`, and adds the cuts. Returns the largest contradiction. A component
    /// without a value, and the constraints if there are none, get what is known of them.
    pub fn observe<'a>(
        &mut self,
        point: &mut Point,
        values: impl Iterator<Item = Option<&'a Value>> + Clone,
        constraints: &[Cut],
    ) -> Option<Contradiction> {
        self.evaluations += 1;
        point.serial = self.evaluations;
        self.measure_step(&point.x);
        self.enrol(values.clone());
        self.read_values(point, values.clone(), constraints);
        self.fill_in(point);
        let length = norm(&self.shift);
        if self.is_convex() {
            self.test_old_cuts(point);
        }
        self.scratch.starts.clear();
        for (component, value) in (0..).zip(values) {
            self.scratch.starts.push(self.bundle.planes.len());
            for cut in value.into_iter().flat_map(|value| std::iter::once(&value.cut).chain(&value.cuts)) {
                self.add_cut(Origin::Objective(component), cut, point, length);
            }
        }
        for (constraint, cut) in (0..).zip(constraints) {
            self.scratch.starts.push(self.bundle.planes.len());
            self.add_cut(Origin::Constraint(constraint), cut, point, length);
        }
        self.scratch.starts.resize(point.parts.len() + self.penalties.len() + 1, self.bundle.planes.len());
        if self.is_convex() {
            self.drop_repeats(length);
        }
        self.lift_centre();
        (point.violation, point.feasible) = self.judge(point);
        self.remember(point);
        self.scratch.worst.take()
    }

    fn read_values<'a>(&self, point: &mut Point, values: impl Iterator<Item = Option<&'a Value>>, constraints: &[Cut]) {
        let sign = self.setting.sign;
        (point.is_lifted, point.missing, point.unseen) = (false, 0, 0.0);
        point.parts.clear();
        point.part_errors.clear();
        point.slope.clear();
        point.slope.extend_from_slice(self.setting.cost.as_deref().unwrap_or_default());
        let linear = dot(&point.slope, &point.x);
        point.slope.resize(point.x.len(), 0.0);
        for value in values {
            let Some(value) = value else {
                point.parts.push(0.0);
                point.part_errors.push(f64::INFINITY);
                point.missing += 1;
                continue;
            };
            let highest = value.cuts.iter().map(|cut| sign * cut.f).fold(sign * value.cut.f, f64::max);
            let error = value.error.max(0.0);
            let lift = (highest - sign * value.cut.f).min(error);
            point.is_lifted |= lift > 0.0;
            point.parts.push(sign * value.cut.f + lift);
            point.part_errors.push(error - lift);
            value.cut.g.add_to(sign, &mut point.slope);
        }
        point.f = linear + point.parts.iter().sum::<f64>();
        point.error = point.part_errors.iter().filter(|error| error.is_finite()).sum();
        point.constraints.clear();
        point.constraints.extend(constraints.iter().map(|cut| cut.f));
        point.constraint_slopes.clear();
        point.constraint_slopes.extend(constraints.iter().map(|cut| cut.g.clone()));
    }

    /// Compares the model with the new values. Within a declared error, the model corrects the value.
    fn test_old_cuts(&mut self, point: &mut Point) {
        for ((plane, note), along) in self.bundle.planes.iter().zip(&self.bundle.notes).zip(&self.along) {
            let (excess, value) = match note.origin {
                Origin::Objective(component) if point.has_part(component as usize) => {
                    let at = component as usize;
                    let excess = (self.centre.parts[at] - point.parts[at]) + (along - plane.offset);
                    let lift = excess.min(point.part_errors[at]);
                    if lift > 0.0 {
                        point.lift(at, lift);
                    }
                    (excess - lift.max(0.0), point.parts[at].abs().max(self.centre.parts[at].abs()))
                }
                Origin::Constraint(constraint) => {
                    let Some(&value) = point.constraints.get(constraint as usize) else { continue };
                    (along - plane.offset - value, value.abs())
                }
                _ => continue,
            };
            if excess > VALUE_NOISE * value {
                let change_size = plane.slope.terms(&self.shift) + plane.offset.abs();
                let found = contradiction(note, point.request, excess, value, change_size);
                self.scratch.note(found, self.allowance(&plane.slope, &self.shift, &point.x));
            }
        }
    }

    /// The overshoot that rounding x, and the tiny entries of a slope, may cause over a step.
    pub fn allowance(&self, slope: &Vector, step: &[f64], x: &[f64]) -> f64 {
        VALUE_NOISE * slope.terms(x) + self.slope_noise.tiny_terms(slope, step)
    }

    fn add_cut(&mut self, origin: Origin, cut: &Cut, point: &Point, length: f64) {
        let sign = if matches!(origin, Origin::Objective(_)) { self.setting.sign } else { 1.0 };
        let mut slope = self.bundle.stored_form(&cut.g, sign, point.x.len());
        if let Origin::Objective(_) = origin {
            self.slope_noise.clean(&mut slope, &self.shift);
        }
        let negligible = negligible_terms(if self.has_centre() { &self.centre } else { point });
        let (f, norm, along) = (sign * cut.f, slope.norm(), slope.dot(&self.shift));
        let (role, mut offset, constant, excess, at_centre) = if let Origin::Objective(component) = origin {
            let at = component as usize;
            let at_centre = self.centre.parts[at];
            let terms = product_size(&slope, norm * length, &self.shift, negligible);
            let rounding = CUT_ROUNDING * (f.abs() + at_centre.abs() + terms) + norm * self.drift;
            let offset = (at_centre - f) + along + rounding;
            let role = Role::Cut(self.sample.place(at));
            (role, offset, point.parts[at] - f, -offset - self.centre.part_errors[at], at_centre)
        } else {
            let side = slope.dot(&point.x) - f + f64::EPSILON * (f.abs() + slope.terms(&point.x));
            let offset = side - slope.dot(&self.centre.x);
            let at_centre = match origin {
                Origin::Constraint(at) => self.centre.constraints.get(at as usize).copied().unwrap_or(0.0),
                _ => 0.0,
            };
            (Role::Row, offset, side, -offset - at_centre, at_centre)
        };
        let (request, serial, primal) = (point.request, point.serial, cut.primal.clone());
        let note = Note { request, serial, primal, ..Note::new(origin, constant) };
        if self.has_centre() && excess > 0.0 && self.is_convex() {
            let (value_size, change_size) = (f.abs().max(at_centre.abs()), slope.terms(&self.shift));
            let found = contradiction(&note, self.centre.request, excess, value_size, change_size);
            if found.is_real(self.allowance(&slope, &self.shift, &point.x)) {
                self.scratch.note(found, 0.0);
            } else if role != Role::Row {
                if found.is_real(VALUE_NOISE * slope.terms(&point.x)) && self.learn_noise(&slope, excess) {
                    return self.add_cut(origin, cut, point, length);
                }
                // The oracle's rounding must not lift a cut above the function either.
                offset += excess;
            }
        }
        if role != Role::Row && constant < 0.0 {
            let found = contradiction(&note, request, -constant, f.abs(), 0.0);
            self.scratch.note(found, VALUE_NOISE * slope.terms(&point.x));
        }
        // A row without slope says nothing, or that nothing is feasible, which the driver has seen to.
        if role != Role::Row || norm > 0.0 {
            self.bundle.push(Plane { role, slope, norm, offset }, note);
            self.along.push(along);
        }
    }

    /// Of two cuts of one function with one slope, keeps the higher.
    fn drop_repeats(&mut self, length: f64) {
        let Scratch { starts, repeated, .. } = &mut self.scratch;
        repeated.clear();
        let norms = self.bundle.planes[starts[0]..].iter().map(|plane| plane.norm);
        let (least, most) =
            norms.fold((f64::INFINITY, 0.0_f64), |(least, most), norm| (least.min(norm), most.max(norm)));
        for old in 0..starts[0] {
            if !(least..=most).contains(&self.bundle.planes[old].norm) {
                continue;
            }
            let function = match self.bundle.notes[old].origin {
                Origin::Objective(component) => component as usize,
                Origin::Constraint(constraint) => self.centre.parts.len() + constraint as usize,
                _ => continue,
            };
            for new in starts[function]..starts[function + 1] {
                let (older, newer) = (&self.bundle.planes[old], &self.bundle.planes[new]);
                // A new cut that has renewed another holds that one's note.
                if older.norm == newer.norm
                    && (self.along[old] - self.along[new]).abs() <= 1e-9 * newer.norm * length
                    && older.slope == newer.slope
                    && self.bundle.notes[new].serial == self.evaluations
                {
                    let rounding = VALUE_NOISE * (self.centre.f.abs() + newer.offset.abs() + self.along[new].abs());
                    if newer.offset <= older.offset + rounding {
                        self.bundle.renew(old, new);
                    }
                    repeated.push(new);
                    break;
                }
            }
        }
        repeated.sort_unstable();
        repeated.dedup();
        for &index in repeated.iter().rev() {
            self.bundle.swap_remove(index);
            self.along.swap_remove(index);
        }
    }

    /// Adds the cuts of an `infeasible` answer at `point.x`. Returns the largest distance by which they cut it off,
    /// the size of x along that cut, and any contradiction of the value at the centre.
    pub fn exclude<'a>(
        &mut self,
        point: &mut Point,
        cuts: impl Iterator<Item = (Option<u32>, &'a Cut)> + Clone,
    ) -> (f64, f64, Option<Contradiction>) {
        self.evaluations += 1;
        point.serial = self.evaluations;
        self.measure_step(&point.x);
        // A centre that lacks components may be outside their domains.
        if self.centre.missing > 0 && cuts.clone().any(|(_, cut)| cut.f > cut.g.dot(&self.shift)) {
            self.give_up_centre();
        }
        let (length, first) = (norm(&self.shift), self.bundle.planes.len());
        cuts.for_each(|(component, cut)| self.add_cut(Origin::Domain(component), cut, point, length));
        let (mut depth, mut size) = (f64::NEG_INFINITY, 0.0);
        let has_centre = self.has_centre();
        for at in first..self.bundle.planes.len() {
            let plane = &mut self.bundle.planes[at];
            // The centre has a value, so it is in the domain.
            if has_centre && plane.offset < 0.0 {
                self.bundle.notes[at].constant -= std::mem::take(&mut plane.offset);
            }
            let distance = (self.along[at] - plane.offset) / plane.norm;
            if distance >= depth {
                (depth, size) =
                    (distance, (plane.slope.terms(&point.x) + plane.slope.terms(&self.travel)) / plane.norm);
            }
        }
        (depth.max(0.0), size, self.scratch.worst.take())
    }
}

impl Contradiction {
    /// Whether it is more than the oracle's rounding. `allowance` is as `Core::allowance`.
    pub fn is_real(&self, allowance: f64) -> bool {
        self.amount > SLOPE_NOISE * self.change_size + VALUE_NOISE * self.value_size + allowance
    }
}

impl Scratch {
    /// Keeps the largest real contradiction.
    fn note(&mut self, found: Contradiction, allowance: f64) {
        if found.is_real(allowance) && self.worst.is_none_or(|worst| found.amount > worst.amount) {
            self.worst = Some(found);
        }
    }
}

fn contradiction(cut: &Note, value_request: u64, amount: f64, value_size: f64, change_size: f64) -> Contradiction {
    Contradiction { origin: cut.origin, cut_request: cut.request, value_request, amount, value_size, change_size }
}
