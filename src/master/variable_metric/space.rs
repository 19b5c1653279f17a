//! The coordinates in which the metric is kept: the variables that no bound holds, or the span of the slopes. Both are in
//! the learned units.

use serde::{Deserialize, Serialize};

use super::span::Span;
use crate::linalg::{axpy, multiply, norm, scaled_norm};
use crate::master::Subproblem;
use crate::master::passes::add_terms;
use crate::master::working_set::{Side, Slot};
use crate::model::Vector;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Place {
    /// The variable is this coordinate.
    Free(u32),
    Held(Side),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Space {
    pub units: Vec<f64>,
    pub span: Option<Span>,
    /// Each variable's place, and each coordinate's variable. Both are empty until a variable is held.
    pub places: Vec<Place>,
    pub free: Vec<u32>,
    #[serde(skip)]
    whole: Vec<f64>,
    #[serde(skip)]
    terms: Vec<(usize, f64)>,
}

impl Space {
    pub fn new(units: &[f64], dimension: usize) -> Self {
        let mut units = units.to_vec();
        units.resize(dimension, 1.0);
        Self { units, ..Self::default() }
    }

    /// The number of coordinates.
    pub fn size(&self) -> usize {
        match &self.span {
            Some(span) => span.size(),
            None if self.places.is_empty() => self.units.len(),
            None => self.free.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.span.as_ref().map_or(0, Span::bytes)
    }

    pub fn holds_any(&self) -> bool {
        self.free.len() < self.places.len()
    }

    pub fn coordinate_of(&self, variable: usize) -> Option<usize> {
        match self.places.get(variable) {
            Some(Place::Free(coordinate)) => Some(*coordinate as usize),
            Some(Place::Held(_)) => None,
            None => Some(variable),
        }
    }

    /// The last coordinate takes the variable's place.
    pub fn hold(&mut self, variable: usize, side: Side) {
        if self.places.is_empty() {
            self.free = (0..self.units.len() as u32).collect();
            self.places = self.free.iter().copied().map(Place::Free).collect();
        }
        if let Place::Free(coordinate) = std::mem::replace(&mut self.places[variable], Place::Held(side)) {
            self.free.swap_remove(coordinate as usize);
            if let Some(&moved) = self.free.get(coordinate as usize) {
                self.places[moved as usize] = Place::Free(coordinate);
            }
        }
    }

    /// The variable becomes the last coordinate.
    pub fn release(&mut self, variable: usize) {
        self.places[variable] = Place::Free(self.free.len() as u32);
        self.free.push(variable as u32);
    }

    /// Takes in further variables.
    pub fn widen(&mut self, dimension: usize) {
        for variable in (self.units.len()..dimension).filter(|_| !self.places.is_empty()).collect::<Vec<_>>() {
            self.places.push(Place::Held(Side::Lower));
            self.release(variable);
        }
        self.units.resize(dimension, 1.0);
        self.span.iter_mut().for_each(|span| span.widen(dimension));
    }

    /// The norm of a slope in the units.
    pub fn norm_of(&self, slope: &Vector) -> f64 {
        match slope {
            Vector::Dense(values) => scaled_norm(values, &self.units),
            _ => slope.entries().map(|(at, entry)| (entry * self.units[at]).powi(2)).sum::<f64>().sqrt(),
        }
    }

    /// Writes the coordinates of a new slot's slope, and gives its norm.
    pub fn take_in(&mut self, sub: &Subproblem, slot: &Slot, coordinates: &mut Vec<f64>) -> f64 {
        let scaled = if self.span.is_none() && self.places.is_empty() { &mut *coordinates } else { &mut self.whole };
        match (slot.bound, sub.planes.get(slot.index).map(|plane| &plane.slope)) {
            (None, Some(Vector::Dense(slope))) => times(slope, &self.units, scaled),
            (bound, slope) => {
                scaled.clear();
                scaled.resize(self.units.len(), 0.0);
                match (bound, slope) {
                    (None, Some(slope)) => slope.entries().for_each(|(at, entry)| scaled[at] = entry * self.units[at]),
                    _ => scaled[slot.index] = bound.map_or(0.0, Side::sign),
                }
            }
        }
        let length = norm(scaled);
        if let Some(span) = &mut self.span {
            span.include(&mut self.whole, coordinates);
            span.slopes.push_row().copy_from_slice(coordinates);
        } else if !self.places.is_empty() {
            coordinates.clear();
            coordinates.extend(self.free.iter().map(|&at| self.whole[at as usize]));
        }
        length
    }

    /// Writes the coordinates of a slope in the user's units.
    pub fn project(&mut self, slope: &[f64], coordinates: &mut Vec<f64>) {
        if let Some(span) = &self.span {
            times(slope, &self.units, &mut self.whole);
            span.project(&self.whole, coordinates);
        } else if self.places.is_empty() {
            times(slope, &self.units, coordinates);
        } else {
            coordinates.clear();
            coordinates.extend(self.free.iter().map(|&at| slope[at as usize] * self.units[at as usize]));
        }
    }

    /// Sets a sum of slopes to the cost. Such a sum is in the user's units, or else in the span's coordinates.
    pub fn begin_sum(&mut self, sub: &Subproblem, sum: &mut Vec<f64>) {
        sum.clear();
        let Some(span) = &mut self.span else {
            sum.extend_from_slice(sub.cost.unwrap_or_default());
            return sum.resize(self.units.len(), 0.0);
        };
        if let (Some(cost), None) = (sub.cost, &span.cost) {
            times(cost, &self.units, &mut self.whole);
            span.include(&mut self.whole, sum);
            span.cost = Some(std::mem::take(sum));
        }
        sum.extend(span.cost.iter().flatten());
    }

    /// Adds each slot's slope times its factor to a sum, and writes the coordinates of that.
    pub fn add_up(
        &mut self,
        sub: &Subproblem,
        slots: &[Slot],
        factor: impl Fn(&Slot) -> f64,
        (sum, coordinates): (&mut Vec<f64>, &mut Vec<f64>),
    ) {
        self.terms.clear();
        for (at, slot) in slots.iter().enumerate() {
            match (factor(slot), slot.bound) {
                (0.0, _) => {}
                (factor, _) if self.span.is_some() => self.terms.push((at, factor)),
                (factor, None) => self.terms.push((slot.index, factor)),
                (factor, Some(side)) => sum[slot.index] += factor * side.sign() / self.units[slot.index],
            }
        }
        let Some(span) = &self.span else {
            add_terms(sub.planes, &self.terms, 0, sum);
            return self.project(sum, coordinates);
        };
        coordinates.resize(span.size(), 0.0);
        sum.resize(span.size(), 0.0);
        span.slopes.combine(self.terms.iter().copied(), coordinates);
        axpy(1.0, coordinates, sum);
        coordinates.copy_from_slice(sum);
    }

    /// Writes a multiple of a direction in the user's units. Given a subproblem, held variables go to their bounds.
    pub fn lift(&self, factor: f64, direction: &[f64], held: Option<&Subproblem>, step: &mut Vec<f64>) {
        step.resize(self.units.len(), 0.0);
        let entries = step.iter_mut().zip(&self.units);
        if let Some(span) = &self.span {
            span.lift(direction, step);
            step.iter_mut().zip(&self.units).for_each(|(entry, unit)| *entry *= factor * unit);
        } else if self.places.is_empty() {
            entries.zip(direction).for_each(|((entry, unit), value)| *entry = factor * unit * value);
        } else {
            if let Some(((lower, upper), centre)) = held.and_then(|sub| Some((sub.bounds?, sub.centre))) {
                for ((entry, place), ((lower, upper), x)) in
                    step.iter_mut().zip(&self.places).zip(lower.iter().zip(upper).zip(centre))
                {
                    *entry = if *place == Place::Held(Side::Upper) { upper } else { lower } - x;
                }
            } else {
                step.fill(0.0);
            }
            for (&at, value) in self.free.iter().zip(direction) {
                step[at as usize] = factor * self.units[at as usize] * value;
            }
        }
    }

    /// Writes each slot's product with a direction.
    pub fn along(&mut self, sub: &Subproblem, slots: &[Slot], direction: &[f64], products: &mut [f64]) {
        if let Some(span) = &self.span {
            return span.slopes.multiply(direction, products);
        }
        let mut step = std::mem::take(&mut self.whole);
        self.lift(1.0, direction, None, &mut step);
        self.multiply(sub, slots, &step, products);
        self.whole = step;
    }

    /// Writes each slot's product with the step that goes `factor` times a direction and takes the held variables along.
    pub fn along_step(
        &mut self,
        sub: &Subproblem,
        slots: &[Slot],
        (factor, direction): (f64, &[f64]),
        products: &mut [f64],
    ) {
        let mut step = std::mem::take(&mut self.whole);
        self.lift(factor, direction, Some(sub), &mut step);
        self.multiply(sub, slots, &step, products);
        self.whole = step;
    }

    fn multiply(&self, sub: &Subproblem, slots: &[Slot], step: &[f64], products: &mut [f64]) {
        let dense =
            |at: usize| sub.planes.get(slots[at].index).filter(|_| slots[at].bound.is_none())?.slope.dense_from(0);
        let other = |at: usize| match slots[at] {
            Slot { index, bound: Some(side), .. } => side.sign() * step[index] / self.units[index],
            Slot { index, .. } => sub.planes[index].slope.dot(step),
        };
        multiply(dense, other, step, products);
    }

    /// A slot's slack at the centre.
    #[inline]
    pub fn offset(&self, sub: &Subproblem, slot: &Slot) -> f64 {
        match slot.bound {
            None => sub.planes[slot.index].offset,
            Some(side) => side.sign() * side.of(sub.room(slot.index)) / self.units[slot.index],
        }
    }
}

fn times(values: &[f64], units: &[f64], into: &mut Vec<f64>) {
    into.clear();
    into.extend(values.iter().zip(units).map(|(value, unit)| value * unit));
}
