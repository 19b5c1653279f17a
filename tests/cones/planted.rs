//! Seeded problems with every mix of constraints, built around a point that meets the optimality conditions.

use cutplane::{Cone, ConeKind, Linear, Part, Value, Vector};
use nalgebra::{DMatrix, DVector};

use crate::problems::function::{Function, add_scaled, affine, combine, dot, largest, scaled, times};
use crate::problems::{Case, Draw};

/// What a planted problem may have beside cones, bounds and rows.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub oracle_constraints: bool,
    /// A cone without an interior.
    pub flat_cone: bool,
    /// Bounds and rows stand in for the cones.
    pub no_cones: bool,
    /// The objective is a sum, of up to 100 components.
    pub parts: bool,
    /// There are 16 to 50 variables, not 2 to 16.
    pub large: bool,
}

struct Plant {
    draw: Draw,
    optimum: Vec<f64>,
    /// Leads from the optimum to a point inside every inequality.
    inward: Vec<f64>,
    /// The subgradient at the optimum that balances the constraints' multipliers.
    slope: Vec<f64>,
    /// The chance that a constraint has a multiplier. With many, the optimum is a corner, which is easy to find.
    activity: f64,
}

/// The upper triangle, column by column, with the entries off the diagonal multiplied by `factor`.
fn triangle(matrix: &DMatrix<f64>, factor: f64) -> Vec<f64> {
    let column = |j: usize| (0..=j).map(move |i| matrix[(i, j)] * if i == j { 1.0 } else { factor });
    (0..matrix.nrows()).flat_map(column).collect()
}

impl Plant {
    /// A row with the given product with the inward direction. Some leave out the later variables.
    fn row(&mut self, along: f64, width: usize) -> Vec<f64> {
        let (mut row, inward) = (self.draw.normals(width), &self.inward[..width]);
        let shift = (along - dot(&row, inward)) / dot(inward, inward);
        add_scaled(&mut row, shift, inward);
        row.resize(self.optimum.len(), 0.0);
        row
    }

    /// A slack and a multiplier of which at most one is positive.
    fn pair(&mut self) -> (f64, f64) {
        let size = self.draw.magnitude(0.1, 3.0);
        if self.draw.chance(self.activity) {
            (0.0, size)
        } else {
            (if self.draw.chance(0.2 * self.activity) { 0.0 } else { size }, 0.0)
        }
    }

    /// The cone's element at the optimum, its multiplier, and its unit element.
    fn complementary(&mut self, kind: ConeKind) -> [Vec<f64>; 3] {
        let size = self.draw.size(2, 7);
        let (slacks, duals): (Vec<f64>, Vec<f64>) = (0..size).map(|_| self.pair()).unzip();
        match kind {
            ConeKind::Soc => {
                let axis = self.draw.direction(size - 1);
                let element = |v: &[f64]| [vec![v[0] + v[1]], scaled(v[0] - v[1], &axis)].concat();
                [element(&slacks), element(&duals), element(&[0.5, 0.5])]
            }
            ConeKind::Psd => {
                let frame = DMatrix::from_vec(size, size, self.draw.normals(size * size)).qr().q();
                let matrix = |v: Vec<f64>| &frame * DMatrix::from_diagonal(&DVector::from_vec(v)) * frame.transpose();
                let unit = DMatrix::identity(size, size);
                [triangle(&matrix(slacks), 1.0), triangle(&matrix(duals), 2.0), triangle(&unit, 1.0)]
            }
            _ => [slacks, duals, vec![1.0; size]],
        }
    }

    fn cone(&mut self, kind: ConeKind) -> Cone {
        let [element, multiplier, unit] = self.complementary(kind);
        let (n, units) = (self.optimum.len(), self.draw.magnitude(0.1, 10.0));
        let width = if self.draw.chance(0.3) { 1 + self.draw.index(n) } else { n };
        let rows: Vec<Vec<f64>> = unit.iter().map(|&along| self.row(along, width)).collect();
        add_scaled(&mut self.slope, 1.0, &combine(&rows, &multiplier));
        let b = element.iter().zip(times(&rows, &self.optimum)).map(|(w, product)| units * (w - product)).collect();
        Cone { kind, a: rows.iter().map(|row| scaled(units, row).into()).collect(), b }
    }

    /// Holds a'(x - optimum) at zero, as |a'(x - optimum)| <= 0 or as an entry beside a zero on the diagonal.
    fn flat_cone(&mut self) -> Cone {
        let row = self.row(0.0, self.optimum.len());
        add_scaled(&mut self.slope, self.draw.normal(), &row);
        let (constant, none) = (-dot(&row, &self.optimum), Vector::default);
        match self.draw.index(2) {
            0 => Cone { kind: ConeKind::Soc, a: vec![none(), row.into()], b: vec![0.0, constant] },
            _ => Cone { kind: ConeKind::Psd, a: vec![none(), row.into(), none()], b: vec![0.0, constant, 1.0] },
        }
    }

    /// Inequalities and equations, some of them twice.
    fn linear(&mut self) -> Linear {
        let (n, mut linear) = (self.optimum.len(), Linear { a: Vec::new(), lower: Vec::new(), upper: Vec::new() });
        for _ in 0..self.draw.size(1, n) {
            let is_equation = self.draw.chance(self.activity);
            let (slack, multiplier) = if is_equation { (0.0, self.draw.normal()) } else { self.pair() };
            let row = self.row(f64::from(!is_equation), n);
            add_scaled(&mut self.slope, multiplier, &row);
            for factor in [1.0, 3.0].into_iter().take(1 + usize::from(self.draw.chance(0.3))) {
                let side = factor * (dot(&row, &self.optimum) - slack);
                linear.a.push(scaled(factor, &row).into());
                linear.lower.push(side);
                linear.upper.push(if is_equation { side } else { f64::INFINITY });
            }
        }
        linear
    }

    fn bounds(&mut self) -> (Vec<f64>, Vec<f64>) {
        let n = self.optimum.len();
        let bound = |at: usize| {
            let ((slack, multiplier), sign) = (self.pair(), self.inward[at].signum());
            self.slope[at] += sign * multiplier;
            let far = if self.draw.chance(0.5) { f64::INFINITY } else { 3.0 };
            let (near, far) = (self.optimum[at] - sign * slack, self.optimum[at] + sign * far);
            (near.min(far), near.max(far))
        };
        (0..n).map(bound).unzip()
    }

    /// The largest of pieces `level` + slope'd + the sum of curvature d^2, where d = x - optimum.
    fn function(&mut self, pieces: Vec<(f64, Vec<f64>)>, curvature: f64) -> Function {
        let (optimum, n) = (self.optimum.clone(), self.optimum.len());
        let curvatures = self.draw.list(pieces.len(), |draw| draw.list(n, |draw| curvature * draw.uniform(0.1, 1.0)));
        Box::new(move |x| {
            let d: Vec<f64> = x.iter().zip(&optimum).map(|(x, optimum)| x - optimum).collect();
            let bend = |at: usize| curvatures[at].iter().zip(&d).map(|(c, d)| c * d).collect::<Vec<f64>>();
            let (at, f) =
                largest((0..).zip(&pieces).map(|(at, (level, slope))| level + dot(slope, &d) + dot(&bend(at), &d)));
            let mut g = pieces[at].1.clone();
            add_scaled(&mut g, 2.0, &bend(at));
            (f, g)
        })
    }

    /// Smooth, or with a kink at the optimum.
    fn constraint(&mut self) -> Function {
        let ((slack, multiplier), count) = (self.pair(), self.draw.size(1, 3));
        let rows: Vec<Vec<f64>> = (0..count).map(|_| self.row(-1.0, self.optimum.len())).collect();
        add_scaled(&mut self.slope, -multiplier, &combine(&rows, &self.draw.shares(count)));
        let curvature = if self.draw.chance(0.2) { 0.0 } else { self.draw.magnitude(0.1, 3.0) };
        self.function(rows.into_iter().map(|row| (-slack, row)).collect(), curvature)
    }

    /// A component that is 0 at the optimum, where it may have a kink.
    fn component(&mut self) -> Function {
        let (n, level) = (self.optimum.len(), -self.pair().1);
        let [own, other] = [(); 2].map(|()| scaled(0.3, &self.draw.normals(n)));
        add_scaled(&mut self.slope, -1.0, &own);
        self.function(vec![(0.0, own), (level, other)], 0.0)
    }

    /// Linear, polyhedral or piecewise quadratic, with this value at the optimum.
    fn objective(&mut self, value: f64) -> Function {
        let (n, count) = (self.optimum.len(), self.draw.size(1, self.optimum.len() + 2));
        let (mut slopes, shares) = (self.draw.list(count, |draw| draw.normals(n)), self.draw.shares(count));
        let mut shift = self.slope.clone();
        add_scaled(&mut shift, -1.0, &combine(&slopes, &shares));
        slopes.iter_mut().for_each(|slope| add_scaled(slope, 1.0, &shift));
        let mut pieces: Vec<(f64, Vec<f64>)> = slopes.into_iter().map(|slope| (value, slope)).collect();
        pieces.extend(
            self.draw.list(2 * (count - 1), |draw| (value - draw.magnitude(0.1, 3.0), scaled(3.0, &draw.normals(n)))),
        );
        let curvature = if self.draw.chance(0.4) { 0.0 } else { self.draw.magnitude(0.1, 10.0) };
        self.function(pieces, curvature)
    }
}

fn build(seed: u64, extras: Extras) -> (Case, Plant) {
    let mut draw = Draw::new("planted", seed);
    let n = if extras.large { draw.size(16, 50) } else { draw.size(2, 16) };
    let (optimum, inward, activity) = (draw.normals(n), draw.direction(n), draw.uniform(0.1, 0.6));
    let mut plant = Plant { optimum, inward, slope: vec![0.0; n], activity, draw };
    let kinds = if extras.no_cones { 0 } else { plant.draw.size(1, 4) };
    let kinds =
        plant.draw.list(kinds, |draw| [ConeKind::Nonneg, ConeKind::Soc, ConeKind::Psd][draw.index(5).div_ceil(2)]);
    let mut cones: Vec<Cone> = kinds.into_iter().map(|kind| plant.cone(kind)).collect();
    cones.extend(extras.flat_cone.then(|| plant.flat_cone()));
    let linear = plant.draw.chance(if extras.no_cones { 0.8 } else { 0.5 }).then(|| plant.linear());
    let (lower, upper) = plant.draw.chance(0.4).then(|| plant.bounds()).unzip();
    let count = if extras.oracle_constraints { plant.draw.size(1, 3) } else { 0 };
    let constraints: Vec<Function> = (0..count).map(|_| plant.constraint()).collect();
    let (value, spread) = (plant.draw.normal(), plant.draw.magnitude(0.1, 30.0));
    let x0 = scaled(if plant.draw.chance(0.2) { 0.0 } else { spread }, &plant.draw.normals(n));
    let count = if extras.parts { plant.draw.size(1, 99) } else { 0 };
    let components: Vec<Function> = (0..count).map(|_| plant.component()).collect();
    let mut case = Case::new(plant.objective(value), x0, value).map_answers(move |x, mut answer| {
        answer.parts.extend(components.iter().map(|part| part(x)).map(|(f, g)| Part::Value(Value::new(f, g))));
        answer
    });
    case.problem.components += count;
    let mut case = case.with_constraints(constraints).with_max_calls(2000);
    (case.problem.cones, case.problem.linear, case.problem.lower, case.problem.upper) = (cones, linear, lower, upper);
    (Case { name: format!("seed {seed}"), ..case }, plant)
}

/// A problem with a known optimum, from a start that is seldom feasible.
pub fn planted(seed: u64, extras: Extras) -> Case {
    build(seed, extras).0
}

/// The constraints of a planted problem with a linear objective that has the same optimum, and its slope.
pub fn planted_linear(seed: u64) -> (Case, Vec<f64>) {
    let (case, plant) = build(seed, Extras::default());
    let linear = affine(plant.slope.clone(), case.optimum - dot(&plant.slope, &plant.optimum));
    (Case { oracle: Case::new(linear, [], 0.0).oracle, ..case }, plant.slope)
}
