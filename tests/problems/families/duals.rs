//! Lagrangian duals of random integer programs. Their optima are not known.

use cutplane::Answer;

use super::super::function::{add_scaled, combine, dot, largest, scaled};
use super::super::lagrangian::{self, Assignment, Facility, SetCover, dual_problem};
use super::super::{Case, held_karp};
use super::Draw;

pub fn set_cover(draw: &mut Draw) -> Case {
    let rows = draw.size(20, 300);
    let (count, density) = (draw.size(3 * rows, 10 * rows), draw.uniform(2.0, 8.0) / rows as f64);
    // Every row is in at least two columns.
    let mut column =
        |j: usize| (0..rows).filter(|&row| draw.chance(density) || (j < 2 * rows && j % rows == row)).collect();
    let columns = (0..count).map(&mut column).collect();
    let case = SetCover { rows, columns, costs: draw.list(count, |draw| draw.whole(1, 100)) }.dual(f64::NAN);
    case.summed()
}

/// Costs fall as loads rise, as in the harder classes of the literature.
pub fn assignment(draw: &mut Draw) -> Case {
    let agents = draw.size(10, 60);
    let jobs = draw.size(5 * agents, 20 * agents);
    let loads = draw.list(agents, |draw| draw.list(jobs, |draw| draw.whole(1, 100)));
    let costs = loads.iter().map(|row| row.iter().map(|load| 101.0 - load + draw.whole(0, 20)).collect()).collect();
    let capacities = loads.iter().map(|row| (0.8 * row.iter().sum::<f64>() / agents as f64).round()).collect();
    Assignment { costs, loads, capacities }.dual(f64::NAN)
}

fn distances(from: &[[f64; 2]], to: &[[f64; 2]]) -> Vec<Vec<f64>> {
    from.iter().map(|a| to.iter().map(|b| (a[0] - b[0]).hypot(a[1] - b[1]).round()).collect()).collect()
}

pub fn facility(draw: &mut Draw) -> Case {
    let (customers, sites) = (draw.size(20, 150), draw.size(10, 50));
    let demands = draw.list(customers, |draw| draw.magnitude(1.0, 30.0).round());
    let lengths = distances(&draw.points(sites, 100.0), &draw.points(customers, 100.0));
    let serving = lengths.iter().map(|row| row.iter().zip(&demands).map(|(a, b)| a * b).collect()).collect();
    let typical = draw.magnitude(3.0, 30.0) * customers as f64;
    let opening = draw.list(sites, |draw| (typical * draw.uniform(0.5, 1.5)).round());
    Facility { opening, serving }.dual(f64::NAN)
}

pub fn p_median(draw: &mut Draw) -> Case {
    let n = draw.size(30, 200);
    let points = draw.points(n, 1000.0);
    lagrangian::p_median(distances(&points, &points), draw.size(3, n / 5), f64::NAN)
}

pub fn held_karp_uniform(draw: &mut Draw) -> Case {
    let n = draw.size(30, 300);
    held_karp::dual(&draw.points(n, 1000.0), f64::NAN)
}

pub fn held_karp_clustered(draw: &mut Draw) -> Case {
    let (n, towns) = (draw.size(30, 200), draw.size(3, 10));
    let centres = draw.points(towns, 1000.0);
    let cities = draw.list(n, |draw| centres[draw.index(towns)].map(|centre| centre + 80.0 * draw.normal()));
    held_karp::dual(&cities, f64::NAN)
}

/// Pack the most valuable items under several capacities, all dualized. The dual is minimized.
pub fn multi_knapsack(draw: &mut Draw) -> Case {
    let n = draw.size(10, 60);
    let (count, tightness) = (draw.size(5 * n, 20 * n), draw.uniform(0.25, 0.75));
    let weights = draw.list(count, |draw| draw.list(n, |draw| draw.whole(1, 1000)));
    let profit = |item: &Vec<f64>| (item.iter().sum::<f64>() / n as f64 + draw.uniform(0.0, 500.0)).round();
    let profits: Vec<f64> = weights.iter().map(profit).collect();
    let capacities = scaled(tightness, &combine(&weights, &vec![1.0; count]));
    let function = move |u: &[f64]| {
        let packed: Vec<f64> =
            weights.iter().zip(&profits).map(|(item, &profit)| f64::from(profit > dot(item, u))).collect();
        let mut g = capacities.clone();
        add_scaled(&mut g, -1.0, &combine(&weights, &packed));
        (dot(&profits, &packed) + dot(u, &g), g)
    };
    Case::new(Box::new(function), vec![0.0; n], f64::NAN).with_lower(0.0)
}

/// A product with a cost per production run and per unit held for a period.
struct Product {
    setup: f64,
    holding: f64,
    demands: Vec<f64>,
}

impl Product {
    /// Wagner and Whitin's cheapest plan at these prices per unit made. Subtracts its lots from `spare`.
    fn plan(&self, prices: &[f64], spare: &mut [f64]) -> f64 {
        // Per period, the cheapest way to meet all demand from there on, and where its second run starts.
        let periods = prices.len();
        let (mut onward, mut next_run) = (vec![0.0; periods + 1], vec![0; periods]);
        for start in (0..periods).rev() {
            let mut run_cost = self.setup;
            let (extra, saving) = largest((start..periods).map(|last| {
                run_cost += self.demands[last] * (prices[start] + self.holding * (last - start) as f64);
                -(run_cost + onward[last + 1])
            }));
            (onward[start], next_run[start]) = (-saving, start + extra + 1);
        }
        let mut start = 0;
        while start < periods {
            spare[start] -= self.demands[start..next_run[start]].iter().sum::<f64>();
            start = next_run[start];
        }
        onward[0]
    }
}

/// Lot sizing of several products on one machine, with its capacity in each period dualized.
pub fn lot_sizing(draw: &mut Draw) -> Case {
    let (periods, count) = (draw.size(10, 50), draw.size(10, 40));
    let products = draw.list(count, |draw| Product {
        setup: draw.whole(200, 1000),
        holding: draw.whole(1, 5),
        demands: draw.list(periods, |draw| draw.whole(10, 180)),
    });
    let demand = |period: usize| products.iter().map(|product| product.demands[period]).sum::<f64>();
    // The least capacity that meets all demand in time, and a little more.
    let needed = largest((1..=periods).map(|first| (0..first).map(demand).sum::<f64>() / first as f64)).1;
    let capacity = (needed * draw.uniform(1.02, 1.15)).round();
    let case = Case::from_oracle(dual_problem(periods), f64::NAN, move |prices| {
        let mut spare = vec![capacity; periods];
        let cost: f64 = products.iter().map(|product| product.plan(prices, &mut spare)).sum();
        Answer::new(cost - capacity * prices.iter().sum::<f64>(), scaled(-1.0, &spare))
    });
    case.with_lower(0.0)
}
