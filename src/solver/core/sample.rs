//! The components that the model is of. In a partial sum those are the ones with a cut, and the objective is their sum
//! plus their share of the linear term.

use serde::{Deserialize, Serialize};

use super::Core;
use super::bundle::Origin;
use crate::master::Role;
use crate::model::Value;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// Per component, its number in the subproblem. Empty unless the sum is partial.
    places: Vec<Option<u32>>,
    size: usize,
}

impl Sample {
    pub fn new(components: usize, is_partial: bool) -> Self {
        if is_partial {
            Self { places: vec![None; components], size: 0 }
        } else {
            Self { places: Vec::new(), size: components }
        }
    }

    pub fn is_partial(&self) -> bool {
        !self.places.is_empty()
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_whole(&self) -> bool {
        self.size >= self.places.len()
    }

    /// Its share of all components.
    pub fn share(&self) -> f64 {
        if self.is_whole() { 1.0 } else { self.size as f64 / self.places.len() as f64 }
    }

    pub fn has(&self, component: usize) -> bool {
        self.places.get(component).is_none_or(Option::is_some)
    }

    /// A member's number in the subproblem.
    pub(super) fn place(&self, component: usize) -> u32 {
        self.places.get(component).copied().flatten().unwrap_or(component as u32)
    }

    /// False if it was a member already.
    fn add(&mut self, component: usize) -> bool {
        let is_new = !self.has(component);
        if is_new {
            (self.places[component], self.size) = (Some(self.size as u32), self.size + 1);
        }
        is_new
    }
}

impl Core {
    /// Adds the components that have their first value, at the end of `shift`. At the centre they get their cut's.
    pub(super) fn enrol<'a>(&mut self, values: impl Iterator<Item = Option<&'a Value>>) {
        if self.sample.is_whole() {
            return;
        }
        let (sign, before) = (self.setting.sign, self.sample.size);
        self.centre.slope.resize(self.centre.x.len(), 0.0);
        for (component, value) in values.enumerate() {
            if let Some(Value { cut, .. }) = value
                && self.sample.add(component)
            {
                let part = sign * (cut.f - cut.g.dot(&self.shift));
                (self.centre.parts[component], self.centre.part_errors[component]) = (part, f64::INFINITY);
                cut.g.add_to(sign, &mut self.centre.slope);
            }
        }
        if self.sample.size > before {
            self.count_cost_at_centre(-1.0);
            self.weigh_cost();
            self.count_cost_at_centre(1.0);
            self.bundle.forget();
        }
    }

    /// Makes the sample that of the cuts, which came from another core.
    pub(super) fn enrol_from_cuts(&mut self) {
        for (plane, note) in self.bundle.planes.iter_mut().zip(&self.bundle.notes) {
            if let Origin::Objective(component) = note.origin {
                self.sample.add(component as usize);
                plane.role = Role::Cut(self.sample.place(component as usize));
            }
        }
        self.centre
            .parts
            .iter_mut()
            .enumerate()
            .filter(|(at, _)| !self.sample.has(*at))
            .for_each(|(_, part)| *part = 0.0);
        self.weigh_cost();
    }

    /// Gives the setting's linear term the sample's share.
    pub fn weigh_cost(&mut self) {
        let factor = self.setting.sign * self.sample.share();
        self.setting.cost = self.setting.problem.cost.as_ref().map(|cost| cost.iter().map(|c| factor * c).collect());
    }

    fn count_cost_at_centre(&mut self, sign: f64) {
        let cost = self.setting.cost.as_deref().unwrap_or_default();
        self.centre.slope.iter_mut().zip(cost).for_each(|(slope, cost)| *slope += sign * cost);
        self.centre.f = self.linear_term(&self.centre.x) + self.centre.parts.iter().sum::<f64>();
    }

    pub fn linear_term(&self, x: &[f64]) -> f64 {
        self.setting.cost.as_ref().map_or(0.0, |cost| crate::linalg::dot(cost, x))
    }
}
