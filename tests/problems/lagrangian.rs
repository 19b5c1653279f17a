//! Lagrangian duals of integer programs, to be maximized from 0, and readers of OR-Library's formats.

use cutplane::{Answer, Part, Problem, Sense, Value};

use super::Case;
use super::case::answer_in_parts;
use super::data::{self, Numbers};
use super::function::{dot, largest, scaled, sparse};

/// A concave function of n multipliers, to be maximized from 0.
pub fn dual_problem(n: usize) -> Problem {
    let mut problem = Problem::new(vec![0.0; n]);
    problem.sense = Sense::Max;
    problem
}

fn or_library(name: &str) -> Numbers {
    Numbers::parse(&data::text(&format!("orlib/{name}.txt")))
}

/// Choose the cheapest columns that cover every row.
pub struct SetCover {
    pub rows: usize,
    pub costs: Vec<f64>,
    /// Per column, the rows that it covers.
    pub columns: Vec<Vec<usize>>,
}

impl SetCover {
    pub fn read(name: &str) -> Self {
        let mut numbers = or_library(name);
        let (rows, count) = (numbers.count(), numbers.count());
        let (costs, mut columns) = (numbers.vector(count), vec![Vec::new(); count]);
        for row in 0..rows {
            for _ in 0..numbers.count() {
                columns[numbers.index()].push(row);
            }
        }
        Self { rows, costs, columns }
    }

    /// How often each row is covered by these amounts of the columns.
    pub fn coverage(&self, amounts: &[f64]) -> Vec<f64> {
        let mut coverage = vec![0.0; self.rows];
        for (column, amount) in self.columns.iter().zip(amounts).filter(|(_, amount)| **amount != 0.0) {
            column.iter().for_each(|&row| coverage[row] += amount);
        }
        coverage
    }

    /// With the covering rows dualized. Each answer's `primal` is the choice of columns.
    pub fn dual(self, optimum: f64) -> Case {
        let case = Case::from_oracle(dual_problem(self.rows), optimum, move |u| {
            let earned = self.columns.iter().map(|column| column.iter().map(|&row| u[row]).sum::<f64>());
            let chosen: Vec<f64> = earned.zip(&self.costs).map(|(earned, &cost)| f64::from(cost < earned)).collect();
            let g: Vec<f64> = self.coverage(&chosen).iter().map(|covered| 1.0 - covered).collect();
            let mut value = Value::new(dot(&self.costs, &chosen) + dot(u, &g), g);
            value.cut.primal = Some(sparse(chosen.into_iter().enumerate().filter(|entry| entry.1 > 0.0)));
            Answer::from_parts(vec![Part::Value(value)])
        });
        case.with_lower(0.0)
    }
}

/// Generalized assignment: give each job to one agent, within the agents' capacities. Tables are by agent, then job.
pub struct Assignment {
    pub costs: Vec<Vec<f64>>,
    pub loads: Vec<Vec<f64>>,
    pub capacities: Vec<f64>,
}

impl Assignment {
    pub fn read(name: &str) -> Self {
        let mut numbers = or_library(name);
        let (agents, jobs) = (numbers.count(), numbers.count());
        Self {
            costs: numbers.matrix(agents, jobs),
            loads: numbers.matrix(agents, jobs),
            capacities: numbers.vector(agents),
        }
    }

    /// With the capacities dualized, and one component per job.
    pub fn dual(self, optimum: f64) -> Case {
        let jobs = self.costs[0].len();
        let mut problem = dual_problem(self.capacities.len());
        problem.components = jobs;
        problem.cost = Some(scaled(-1.0, &self.capacities));
        let case = Case::from_oracle(problem, optimum, move |u| {
            answer_in_parts((0..jobs).map(|job| {
                let (agent, saving) = largest((0..u.len()).map(|i| -(self.costs[i][job] + u[i] * self.loads[i][job])));
                (-saving, sparse([(agent, self.loads[agent][job])]))
            }))
        });
        case.with_lower(0.0)
    }
}

/// Uncapacitated facility location: open sites, and serve each customer from one of them.
pub struct Facility {
    pub opening: Vec<f64>,
    /// By site, then customer.
    pub serving: Vec<Vec<f64>>,
}

impl Facility {
    /// Reads a capacitated instance, without its capacities and demands.
    pub fn read(name: &str) -> Self {
        let mut numbers = or_library(name);
        let (sites, customers) = (numbers.count(), numbers.count());
        let opening = numbers.matrix(sites, 2).iter().map(|site| site[1]).collect();
        let by_customer = numbers.matrix(customers, 1 + sites);
        Self { opening, serving: (1..=sites).map(|site| by_customer.iter().map(|row| row[site]).collect()).collect() }
    }

    /// With "served once" dualized, and one component per site.
    pub fn dual(self, optimum: f64) -> Case {
        let customers = self.serving[0].len();
        let mut problem = dual_problem(customers);
        problem.components = self.opening.len();
        problem.cost = Some(vec![1.0; customers]);
        Case::from_oracle(problem, optimum, move |u| {
            answer_in_parts(self.opening.iter().zip(&self.serving).map(|(opening, costs)| {
                let net = opening + net_cost(costs, u);
                (net.min(0.0), sparse((0..customers).filter(|&j| net < 0.0 && costs[j] < u[j]).map(|j| (j, -1.0))))
            }))
        })
    }
}

/// The cost, less the prices, of serving every customer who pays more than that cost.
fn net_cost(costs: &[f64], prices: &[f64]) -> f64 {
    costs.iter().zip(prices).map(|(cost, price)| (cost - price).min(0.0)).sum()
}

/// Open `medians` sites, and serve each customer from the nearest, with "served once" dualized.
pub fn p_median(distances: Vec<Vec<f64>>, medians: usize, optimum: f64) -> Case {
    Case::from_oracle(dual_problem(distances.len()), optimum, move |u| {
        let mut sites: Vec<(f64, &Vec<f64>)> = distances.iter().map(|row| (net_cost(row, u), row)).collect();
        sites.sort_by(|a, b| a.0.total_cmp(&b.0));
        let open = &sites[..medians];
        let served = |j: usize| open.iter().filter(|(_, row)| row[j] < u[j]).count() as f64;
        let f = open.iter().map(|site| site.0).sum::<f64>() + u.iter().sum::<f64>();
        Answer::new(f, (0..u.len()).map(|j| 1.0 - served(j)).collect::<Vec<_>>())
    })
}

/// The distances are shortest paths in a graph. Of a repeated edge, the last counts.
pub fn read_p_median(name: &str, optimum: f64) -> Case {
    let mut numbers = or_library(name);
    let (n, edges, medians) = (numbers.count(), numbers.count(), numbers.count());
    let mut distances = vec![vec![f64::INFINITY; n]; n];
    (0..n).for_each(|i| distances[i][i] = 0.0);
    for _ in 0..edges {
        let (i, j, length) = (numbers.index(), numbers.index(), numbers.number());
        (distances[i][j], distances[j][i]) = (length, length);
    }
    for via in 0..n {
        let onward = distances[via].clone();
        for row in &mut distances {
            let first_leg = row[via];
            row.iter_mut().zip(&onward).for_each(|(direct, onward)| *direct = direct.min(first_leg + onward));
        }
    }
    p_median(distances, medians, optimum)
}
