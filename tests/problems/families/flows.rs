//! Duals of multicommodity flows, with a nonnegative price on each arc's capacity. Their optima are not known.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cutplane::Answer;

use super::super::Case;
use super::super::function::{add_scaled, dot, scaled};
use super::super::lagrangian::dual_problem;
use super::Draw;

struct Network {
    /// The tail and the head of each arc, and per node the arcs that leave it.
    arcs: Vec<[usize; 2]>,
    leaving: Vec<Vec<usize>>,
    /// Per node, the sinks and the amounts of the commodities that start there.
    demands: Vec<Vec<(usize, f64)>>,
}

impl Network {
    /// The load of each arc when every commodity takes its shortest path. No length may be negative.
    fn loads(&self, lengths: &[f64]) -> Vec<f64> {
        let (nodes, mut loads) = (self.leaving.len(), vec![0.0; self.arcs.len()]);
        for (source, demands) in self.demands.iter().enumerate().filter(|(_, demands)| !demands.is_empty()) {
            let (mut distances, mut last_arc) = (vec![f64::INFINITY; nodes], vec![0; nodes]);
            distances[source] = 0.0;
            // The bits of nonnegative numbers are in their order.
            let mut queue = BinaryHeap::from([Reverse((0, source))]);
            while let Some(Reverse((_, node))) = queue.pop() {
                for &arc in &self.leaving[node] {
                    let (head, distance) = (self.arcs[arc][1], distances[node] + lengths[arc]);
                    if distance < distances[head] {
                        (distances[head], last_arc[head]) = (distance, arc);
                        queue.push(Reverse((distance.to_bits(), head)));
                    }
                }
            }
            for &(mut node, amount) in demands {
                while node != source {
                    loads[last_arc[node]] += amount;
                    node = self.arcs[last_arc[node]][0];
                }
            }
        }
        loads
    }
}

/// The arcs must connect all nodes. The capacities hold the mean of a few routings at random lengths, so a flow exists.
fn dual(draw: &mut Draw, nodes: usize, arcs: Vec<[usize; 2]>, costs: Vec<f64>) -> Case {
    let (n, mut demands) = (arcs.len(), vec![Vec::new(); nodes]);
    let sources = draw.size(4, 12).min(nodes);
    for commodity in 0..draw.size(nodes, 4 * nodes) {
        demands[commodity % sources * nodes / sources].push((draw.index(nodes), draw.whole(1, 20)));
    }
    let leaving = (0..nodes).map(|node| (0..n).filter(|&arc| arcs[arc][0] == node).collect()).collect();
    let (network, mut routed) = (Network { arcs, leaving, demands }, vec![0.0; n]);
    for _ in 0..4 {
        let lengths: Vec<f64> = costs.iter().map(|cost| cost * draw.magnitude(0.2, 5.0)).collect();
        add_scaled(&mut routed, 0.25, &network.loads(&lengths));
    }
    let spare = draw.magnitude(0.05, 0.5) * routed.iter().sum::<f64>() / n as f64;
    let capacities: Vec<f64> = routed.iter().map(|load| (load + spare * draw.uniform(0.5, 1.5)).ceil()).collect();
    let case = Case::from_oracle(dual_problem(n), f64::NAN, move |prices| {
        let lengths: Vec<f64> = costs.iter().zip(prices).map(|(cost, price)| cost + price).collect();
        let (loads, mut excess) = (network.loads(&lengths), scaled(-1.0, &capacities));
        add_scaled(&mut excess, 1.0, &loads);
        Answer::new(dot(&costs, &loads) + dot(prices, &excess), excess)
    });
    case.with_lower(0.0)
}

/// A ring with random chords.
pub fn random_network(draw: &mut Draw) -> Case {
    let n = draw.size(50, 400);
    let nodes = n / draw.size(3, 6);
    let mut arcs: Vec<[usize; 2]> = (0..nodes).map(|node| [node, (node + 1) % nodes]).collect();
    arcs.extend(draw.list(n - nodes, |draw| [draw.index(nodes), draw.index(nodes)]));
    let costs = draw.list(n, |draw| draw.whole(1, 100));
    dual(draw, nodes, arcs, costs)
}

/// A grid of two-way streets.
pub fn grid_network(draw: &mut Draw) -> Case {
    let (width, height) = (draw.size(4, 10), draw.size(5, 10));
    let across = (0..width * height).filter(|at| (at + 1) % width != 0).map(|at| [at, at + 1]);
    let streets = across.chain((width..width * height).map(|at| [at - width, at]));
    let arcs: Vec<[usize; 2]> = streets.flat_map(|[a, b]| [[a, b], [b, a]]).collect();
    let costs = draw.list(arcs.len(), |draw| draw.whole(10, 50));
    dual(draw, width * height, arcs, costs)
}
