//! Whether the steps keep their direction. Steps that do are too short, and steps that turn back are too long.

use serde::{Deserialize, Serialize};

use crate::linalg::{dot, norm};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Course {
    /// The last serious step in the learned units, and its length there.
    heading: Vec<f64>,
    length: f64,
    #[serde(skip)]
    step: Vec<f64>,
}

impl Course {
    /// The cosine between a step and the last serious one, if there was one. No units means all 1.
    pub fn follow(&mut self, from: &[f64], to: &[f64], units: &[f64], is_serious: bool) -> Option<f64> {
        self.step.clear();
        self.step.extend(to.iter().zip(from).map(|(to, from)| to - from));
        self.step.iter_mut().zip(units).for_each(|(entry, unit)| *entry /= unit);
        let length = norm(&self.step);
        let cosine = (!self.heading.is_empty()).then(|| dot(&self.step, &self.heading) / length / self.length);
        if is_serious {
            std::mem::swap(&mut self.heading, &mut self.step);
            self.length = length;
        }
        cosine.filter(|cosine| cosine.is_finite())
    }
}
