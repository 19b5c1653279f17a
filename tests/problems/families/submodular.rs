//! Lovász extensions of submodular functions on the unit cube. Their optima are not known.

use super::super::Case;
use super::super::function::dot;
use super::Draw;

/// The extension of a submodular function plus a modular one. `gains` takes an order of the elements, and gives what each
/// adds to those before it. The start is the middle of the cube, the empty set or a random point.
fn extension(draw: &mut Draw, modular: Vec<f64>, gains: impl Fn(&[usize]) -> Vec<f64> + Send + Sync + 'static) -> Case {
    let n = modular.len();
    let x0 = match draw.index(4) {
        0 => vec![0.0; n],
        1 => draw.list(n, |draw| draw.uniform(0.0, 1.0)),
        _ => vec![0.5; n],
    };
    let function = move |x: &[f64]| {
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| x[b].total_cmp(&x[a]));
        let g: Vec<f64> = gains(&order).iter().zip(&modular).map(|(gain, own)| gain + own).collect();
        (dot(&g, x), g)
    };
    Case::new(Box::new(function), x0, f64::NAN).with_lower(0.0).with_upper(1.0)
}

/// The weight of the edges that leave a set.
fn cut(draw: &mut Draw, modular: Vec<f64>, edges: Vec<(usize, usize, f64)>) -> Case {
    extension(draw, modular, move |order| {
        let (mut rank, mut gains) = (vec![0; order.len()], vec![0.0; order.len()]);
        order.iter().enumerate().for_each(|(place, &node)| rank[node] = place);
        for &(a, b, weight) in &edges {
            let signed = if rank[a] < rank[b] { weight } else { -weight };
            gains[a] += signed;
            gains[b] -= signed;
        }
        gains
    })
}

/// A cut in a random graph, with a gain or a cost per node.
pub fn graph_cut(draw: &mut Draw) -> Case {
    let (n, degree) = (draw.size(20, 300), draw.size(2, 6));
    let edges = draw.list(degree * n, |draw| (draw.index(n), draw.index(n), draw.uniform(0.0, 1.0)));
    let pull = degree as f64 * draw.magnitude(0.6, 2.0);
    let modular = draw.list(n, |draw| pull * draw.normal());
    cut(draw, modular, edges)
}

/// The segmentation of a noisy image of a disc.
pub fn segmentation(draw: &mut Draw) -> Case {
    let (side, noise, smoothing) = (draw.size(5, 17), draw.uniform(0.5, 2.0), draw.uniform(0.3, 1.2));
    let (middle, radius) = (draw.points(1, side as f64)[0], side as f64 * draw.uniform(0.3, 0.6));
    let is_inside = |at: usize| ((at / side) as f64 - middle[0]).hypot((at % side) as f64 - middle[1]) < radius;
    let modular = (0..side * side).map(|at| if is_inside(at) { -1.0 } else { 1.0 } + noise * draw.normal()).collect();
    let across = (0..side * side).filter(|at| (at + 1) % side != 0).map(|at| (at, at + 1));
    let neighbours = across.chain((side..side * side).map(|at| (at - side, at)));
    let edges = neighbours.map(|(a, b)| (a, b, smoothing * draw.uniform(0.5, 1.5))).collect();
    cut(draw, modular, edges)
}

/// The sum over groups of a weight times a concave function of the number of members chosen, less a gain per element.
fn grouped(draw: &mut Draw, n: usize, groups: usize, concave: fn(f64) -> f64) -> Case {
    let (weights, most) = (draw.list(groups, |draw| draw.uniform(0.5, 1.5)), draw.size(3, 8));
    let member = |draw: &mut Draw| {
        let count = 1 + draw.index(most);
        draw.list(count, |draw| draw.index(groups))
    };
    let memberships = draw.list(n, member);
    let gains = move |order: &[usize]| {
        let (mut counts, mut gains) = (vec![0.0; groups], vec![0.0; n]);
        for &element in order {
            for &group in &memberships[element] {
                gains[element] += weights[group] * (concave(counts[group] + 1.0) - concave(counts[group]));
                counts[group] += 1.0;
            }
        }
        gains
    };
    // Near the mean cost of an element, the best set is seldom empty or full.
    let price = gains(&(0..n).collect::<Vec<_>>()).iter().sum::<f64>() / n as f64;
    let modular = draw.list(n, |draw| -price * draw.uniform(-0.3, 2.1));
    extension(draw, modular, gains)
}

pub fn concave_counts(draw: &mut Draw) -> Case {
    let n = draw.size(20, 300);
    let groups = draw.size(n / 5, n);
    grouped(draw, n, groups, f64::sqrt)
}

pub fn coverage(draw: &mut Draw) -> Case {
    let n = draw.size(20, 300);
    let groups = draw.size(n, 4 * n);
    grouped(draw, n, groups, |count| count.min(1.0))
}
