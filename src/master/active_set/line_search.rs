//! The exact minimum of the dual objective on a segment, along which coordinates reach and leave their bounds.

use crate::master::Subproblem;

/// The best fraction of the way from aggregate `from` to aggregate `to`. `linear` is the change of the weighted
/// offsets over the whole way. The derivative is piecewise linear and increasing, so a guarded Newton method finds
/// its root in a few passes.
pub(super) fn best_fraction(sub: &Subproblem, from: &[f64], to: &[f64], linear: f64) -> f64 {
    let Some((lower, upper)) = sub.bounds else { return 1.0 };
    let derivatives = |fraction: f64| {
        let (mut slope, mut curvature) = (linear, 0.0);
        for ((((from, to), x), lower), upper) in from.iter().zip(to).zip(sub.centre).zip(lower).zip(upper) {
            let change = to - from;
            let free = -sub.step_size * (from + fraction * change);
            let step = free.max(lower - x).min(upper - x);
            slope -= change * step;
            curvature += if step == free { change * change } else { 0.0 };
        }
        (slope, sub.step_size * curvature)
    };
    let (mut low, mut high, mut fraction) = (0.0, 1.0, 1.0);
    let first_slope = derivatives(0.0).0;
    for _ in 0..100 {
        let (slope, curvature) = derivatives(fraction);
        if slope.abs() <= 1e-4 * first_slope.abs() {
            return fraction;
        }
        *(if slope < 0.0 { &mut low } else { &mut high }) = fraction;
        if high - low <= 1e-14 * high {
            break;
        }
        let newton = fraction - slope / curvature;
        // Without a lower end the root may be many orders of magnitude away.
        let middle = if low == 0.0 { high / 16.0 } else { (low * high).sqrt() };
        fraction = if low < newton && newton < high { newton } else { middle };
    }
    high
}
