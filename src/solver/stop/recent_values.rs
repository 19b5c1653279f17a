//! A few earlier values with their points. The bundle holds old cuts against each new value, and these hold each new
//! cut against old values, which is where a nonconvex function shows if the run has since moved on.

use serde::{Deserialize, Serialize};

use crate::linalg::{dot, multiply};
use crate::model::Vector;
use crate::solver::core::bundle::Origin;
use crate::solver::core::point::Point;
use crate::solver::core::{Contradiction, Core};

/// The most points kept, and the most numbers in them.
const POINTS: usize = 16;
const NUMBERS: usize = 4096;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct RecentValues {
    points: Vec<f64>,
    /// The most that the value can be, and its request.
    values: Vec<(f64, u64)>,
}

impl RecentValues {
    /// The largest overshoot of the cut that has the point's slope and the value `f`. Then keeps the point.
    pub fn compare(&mut self, core: &Core, point: &Point, f: f64) -> Option<Contradiction> {
        let (dimension, room) = (point.x.len(), POINTS.min(NUMBERS / point.x.len().max(1)));
        if room == 0 || dimension == 0 {
            return None;
        }
        let level = f - dot(&point.slope, &point.x);
        let (mut products, point_at) = ([0.0; POINTS], |at: usize| &self.points[at * dimension..][..dimension]);
        multiply(|at| Some(point_at(at)), |_| 0.0, &point.slope, &mut products[..self.values.len()]);
        let overshoots = self.values.iter().zip(products).map(|(old, product)| level + product - old.0).enumerate();
        let worst = overshoots.filter(|found| found.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        let found = worst.and_then(|(at, amount)| {
            let (x, (value, value_request)) = (point_at(at), self.values[at]);
            let (slope, step): (Vector, Vec<f64>) =
                (point.slope.clone().into(), x.iter().zip(&point.x).map(|(x, y)| x - y).collect());
            let (value_size, change_size) = (f.abs().max(value.abs()), slope.terms(&step));
            let found = Contradiction {
                origin: Origin::Objective(0),
                cut_request: point.request,
                value_request,
                amount,
                value_size,
                change_size,
            };
            found.is_real(core.allowance(&slope, &step, &point.x)).then_some(found)
        });
        let kept = (point.worst_f(), point.request);
        if self.values.len() < room {
            self.points.reserve(room * dimension - self.points.len());
            self.points.extend_from_slice(&point.x);
            self.values.push(kept);
        } else {
            let place = (point.serial % room as u64) as usize;
            self.points[place * dimension..][..dimension].copy_from_slice(&point.x);
            self.values[place] = kept;
        }
        found
    }
}
