//! A function with a known minimum, and the parts of a view that an oracle reads.

use serde_json::{Value, json};

#[track_caller]
pub fn numbers(array: &Value) -> Vec<f64> {
    array.as_array().expect("an array").iter().map(|number| number.as_f64().unwrap()).collect()
}

#[track_caller]
pub fn point_of(view: &Value) -> Vec<f64> {
    numbers(&view["request"]["x"])
}

#[track_caller]
pub fn path_of(view: &Value) -> String {
    format!("/v1/sessions/{}", view["id"].as_str().unwrap())
}

/// The sum over i of w (abs(d) + d^2 / 2), with d = x[i] - bottom[i] and w = i + 1. Its minimum is 0.
#[derive(Clone)]
pub struct Bowl {
    /// Between 1 and 3.
    pub bottom: Vec<f64>,
}

impl Bowl {
    pub fn new(dimension: usize, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self { bottom: (0..dimension).map(|_| 1.0 + 2.0 * random.f64()).collect() }
    }

    pub fn spec(&self) -> Value {
        json!({"x0": vec![0.5; self.bottom.len()]})
    }

    /// For tests that count on a run's length, which `auto` is free to shorten.
    pub fn proximal_spec(&self) -> Value {
        json!({"x0": vec![0.5; self.bottom.len()], "method": "proximal"})
    }

    fn term(&self, index: usize, x: &[f64]) -> (f64, f64) {
        let (weight, offset) = (1.0 + index as f64, x[index] - self.bottom[index]);
        (weight * (offset.abs() + offset * offset / 2.0), weight * (offset.signum() + offset))
    }

    /// `{"f", "g"}`.
    pub fn answer(&self, x: &[f64]) -> Value {
        let (values, g): (Vec<f64>, Vec<f64>) = (0..x.len()).map(|index| self.term(index, x)).unzip();
        json!({"f": values.iter().sum::<f64>(), "g": g})
    }

    /// These terms as components with sparse subgradients, for a spec with a component per variable.
    pub fn components(&self, indices: impl IntoIterator<Item = usize>, x: &[f64]) -> Value {
        let component = |index| {
            let (f, slope) = self.term(index, x);
            json!({"index": index, "f": f, "g": {"indices": [index], "values": [slope]}})
        };
        json!({"components": indices.into_iter().map(component).collect::<Vec<_>>()})
    }
}
