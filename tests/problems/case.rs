//! A problem with its oracle and its optimum.

use cutplane::{Answer, Cone, ConeKind, Cut, Linear, Method, OptionValue, Part, Problem, Sense, Value, Vector};

use super::function::{Function, dense, dot, entries, norm};
use super::semidefinite::least_eigenvalue;

pub type Oracle = Box<dyn Fn(&[f64]) -> Answer + Send + Sync>;

pub struct Case {
    pub name: String,
    pub problem: Problem,
    /// In the problem's own sign; NaN if it is not known.
    pub optimum: f64,
    pub oracle: Oracle,
}

impl Case {
    /// An unconstrained minimization. The oracle fails where the function overflows.
    pub fn new(function: Function, x0: impl Into<Vec<f64>>, optimum: f64) -> Self {
        Self::from_oracle(Problem::new(x0.into()), optimum, move |x| match function(x) {
            (f, g) if f.is_finite() && g.iter().all(|entry| entry.is_finite()) => Answer::new(f, g),
            _ => Answer::from_parts(vec![Part::Failed("overflow".to_owned())]),
        })
    }

    pub fn from_oracle(
        problem: Problem,
        optimum: f64,
        oracle: impl Fn(&[f64]) -> Answer + Send + Sync + 'static,
    ) -> Self {
        Self { name: "unnamed".to_owned(), problem, optimum, oracle: Box::new(oracle) }
    }

    /// The objective with its linear term; NaN where the oracle gives no value.
    pub fn objective(&self, x: &[f64]) -> f64 {
        self.objective_in(x, &(self.oracle)(x))
    }

    /// The largest violation of a bound, row, cone or oracle constraint; 0 at a feasible point.
    pub fn violation(&self, x: &[f64]) -> f64 {
        let constraints = if self.problem.constraints > 0 { (self.oracle)(x).constraints } else { Vec::new() };
        self.violation_in(x, &constraints)
    }

    /// How much worse than the optimum f is, relative to 1 + abs(optimum); negative if it is better.
    pub fn error_of(&self, f: f64) -> f64 {
        let excess = if self.problem.sense == Sense::Max { self.optimum - f } else { f - self.optimum };
        excess / (1.0 + self.optimum.abs())
    }

    pub(super) fn objective_in(&self, x: &[f64], answer: &Answer) -> f64 {
        let values = answer.parts.iter().map(|part| if let Part::Value(value) = part { value.cut.f } else { f64::NAN });
        values.sum::<f64>() + self.problem.cost.as_ref().map_or(0.0, |cost| dot(cost, x))
    }

    pub(super) fn violation_in(&self, x: &[f64], constraints: &[Cut]) -> f64 {
        let problem = &self.problem;
        let below = problem.lower.iter().flatten().zip(x).map(|(lower, x)| lower - x);
        let above = problem.upper.iter().flatten().zip(x).map(|(upper, x)| x - upper);
        let rows = problem.linear.iter().flat_map(|linear| {
            linear.a.iter().enumerate().flat_map(move |(i, row)| {
                let value = row_value(row, x);
                [linear.lower[i] - value, value - linear.upper[i]]
            })
        });
        let cones = problem.cones.iter().map(|cone| -cone_margin(cone, x));
        below.chain(above).chain(rows).chain(cones).chain(constraints.iter().map(|cut| cut.f)).fold(0.0, f64::max)
    }

    pub fn with_method(mut self, method: Method) -> Self {
        self.problem.method = method;
        self
    }

    pub fn with_option(mut self, name: &str, value: OptionValue) -> Self {
        self.problem.options.insert(name.to_owned(), value);
        self
    }

    pub fn with_number(self, option: &str, number: f64) -> Self {
        self.with_option(option, OptionValue::Number(number))
    }

    pub fn with_choice(self, option: &str, choice: &str) -> Self {
        self.with_option(option, OptionValue::Text(choice.to_owned()))
    }

    pub fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.problem.stop.tolerance = tolerance;
        self
    }

    pub fn with_max_calls(mut self, max_calls: u64) -> Self {
        self.problem.stop.max_calls = max_calls;
        self
    }

    pub fn with_start(mut self, x0: impl Into<Vec<f64>>) -> Self {
        self.problem.x0 = x0.into();
        self
    }

    /// With the same lower bound on every variable.
    pub fn with_lower(mut self, bound: f64) -> Self {
        self.problem.lower = Some(vec![bound; self.problem.x0.len()]);
        self
    }

    /// With the same upper bound on every variable.
    pub fn with_upper(mut self, bound: f64) -> Self {
        self.problem.upper = Some(vec![bound; self.problem.x0.len()]);
        self
    }

    /// With the rows a'x <= b, given as (a, b).
    pub fn with_rows(mut self, rows: impl IntoIterator<Item = (impl Into<Vec<f64>>, f64)>) -> Self {
        let (a, upper): (Vec<Vector>, Vec<f64>) = rows.into_iter().map(|(a, b)| (Vector::Dense(a.into()), b)).unzip();
        self.problem.linear = Some(Linear { lower: vec![f64::NEG_INFINITY; a.len()], a, upper });
        self
    }

    /// With one more cone, whose entries a'x + b are given as (a, b).
    pub fn with_cone(mut self, kind: ConeKind, rows: impl IntoIterator<Item = (impl Into<Vec<f64>>, f64)>) -> Self {
        let (a, b) = rows.into_iter().map(|(a, b)| (Vector::Dense(a.into()), b)).unzip();
        self.problem.cones.push(Cone { kind, a, b });
        self
    }

    /// With the oracle constraints c(x) <= 0.
    pub fn with_constraints(mut self, constraints: impl IntoIterator<Item = Function>) -> Self {
        let constraints: Vec<Function> = constraints.into_iter().collect();
        self.problem.constraints = constraints.len();
        self.map_answers(move |x, mut answer| {
            answer.constraints = constraints.iter().map(|c| c(x)).map(|(f, g)| Cut::new(f, g)).collect();
            answer
        })
    }

    /// With every answer passed through `change`, which also sees the point.
    pub fn map_answers(self, change: impl Fn(&[f64], Answer) -> Answer + Send + Sync + 'static) -> Self {
        let oracle = self.oracle;
        Self { oracle: Box::new(move |x| change(x, oracle(x))), ..self }
    }

    /// With the components and the linear term added up into one function.
    pub fn summed(mut self) -> Self {
        let cost = self.problem.cost.take().unwrap_or_else(|| vec![0.0; self.problem.x0.len()]);
        self.problem.components = 1;
        self.map_answers(move |x, answer| {
            let (mut f, mut g) = (0.0, cost.clone());
            for part in &answer.parts {
                let Part::Value(value) = part else { return answer };
                f += value.cut.f;
                entries(&value.cut.g).for_each(|(i, entry)| g[i] += entry);
            }
            Answer::new(f + dot(&cost, x), g)
        })
    }

    /// With weight * max(c, 0) in the objective in place of each oracle constraint or upper side of a row c <= 0.
    pub(super) fn penalized(mut self, weight: f64) -> Self {
        let linear = self.problem.linear.take();
        self.problem.constraints = 0;
        self.map_answers(move |x, answer| {
            let Part::Value(value) = &answer.parts[0] else { return Answer::from_parts(answer.parts) };
            let rows =
                linear.iter().flat_map(|rows| rows.a.iter().zip(&rows.upper)).map(|(a, b)| (row_value(a, x) - b, a));
            let (mut f, mut g) = (value.cut.f, dense(&value.cut.g, x.len()));
            for (excess, slope) in rows.chain(answer.constraints.iter().map(|cut| (cut.f, &cut.g))) {
                if excess > 0.0 {
                    f += weight * excess;
                    entries(slope).for_each(|(i, entry)| g[i] += weight * entry);
                }
            }
            Answer::new(f, g)
        })
    }

    /// The same problem in other units: f is multiplied by `f_scale` and x by `x_scale`. Constraints keep their values.
    pub fn rescaled(self, f_scale: f64, x_scale: f64) -> Self {
        let units = vec![x_scale; self.problem.x0.len()];
        self.converted(f_scale, units)
    }

    /// The same problem with each variable multiplied by a factor of its own.
    pub fn in_units(self, units: Vec<f64>) -> Self {
        self.converted(1.0, units)
    }

    fn converted(self, f_scale: f64, units: Vec<f64>) -> Self {
        let Self { name, mut problem, optimum, oracle } = self;
        for point in [Some(&mut problem.x0), problem.lower.as_mut(), problem.upper.as_mut()].into_iter().flatten() {
            point.iter_mut().zip(&units).for_each(|(x, unit)| *x *= unit);
        }
        problem.cost.iter_mut().flatten().zip(&units).for_each(|(cost, unit)| *cost *= f_scale / unit);
        let cone_rows = problem.cones.iter_mut().flat_map(|cone| &mut cone.a);
        problem.linear.iter_mut().flat_map(|rows| &mut rows.a).chain(cone_rows).for_each(|a| scale(a, 1.0, &units));
        let overflows = |cut: &Cut| !cut.f.is_finite() || entries(&cut.g).any(|(_, entry)| !entry.is_finite());
        let oracle = move |x: &[f64]| {
            let convert = |cut: &mut Cut, factor: f64| {
                cut.f *= factor;
                scale(&mut cut.g, factor, &units);
            };
            let mut answer = oracle(&x.iter().zip(&units).map(|(x, unit)| 1.0 / unit * x).collect::<Vec<_>>());
            for part in &mut answer.parts {
                match part {
                    Part::Value(value) => {
                        value.error *= f_scale;
                        value.cuts.iter_mut().chain([&mut value.cut]).for_each(|cut| convert(cut, f_scale));
                        if overflows(&value.cut) {
                            *part = Part::Failed("overflow".to_owned());
                        }
                    }
                    Part::Infeasible(cut) => convert(cut, 1.0),
                    _ => {}
                }
            }
            answer.constraints.iter_mut().for_each(|cut| convert(cut, 1.0));
            answer
        };
        Self { name, problem, optimum: optimum * f_scale, oracle: Box::new(oracle) }
    }

    /// How far inside its cones x is: the least eigenvalue of any of them.
    pub fn cone_margin(&self, x: &[f64]) -> f64 {
        self.problem.cones.iter().map(|cone| cone_margin(cone, x)).fold(f64::INFINITY, f64::min)
    }
}

/// The answer of one exact value and subgradient per component.
pub fn answer_in_parts(parts: impl IntoIterator<Item = (f64, Vector)>) -> Answer {
    Answer::from_parts(parts.into_iter().map(|(f, g)| Part::Value(Value::new(f, g))).collect())
}

/// Converts a slope to other units of f and x.
fn scale(slope: &mut Vector, factor: f64, units: &[f64]) {
    match slope {
        Vector::Dense(values) => values.iter_mut().zip(units).for_each(|(value, unit)| *value *= factor / unit),
        Vector::Sparse { indices, values } => {
            values.iter_mut().zip(indices).for_each(|(value, at)| *value *= factor / units[*at as usize]);
        }
    }
}

fn row_value(row: &Vector, x: &[f64]) -> f64 {
    entries(row).map(|(i, value)| value * x[i]).sum()
}

fn cone_margin(cone: &Cone, x: &[f64]) -> f64 {
    let w: Vec<f64> = cone.a.iter().zip(&cone.b).map(|(row, b)| row_value(row, x) + b).collect();
    match cone.kind {
        ConeKind::Soc => w[0] - norm(&w[1..]),
        ConeKind::Psd => least_eigenvalue(&w),
        _ => w.into_iter().fold(f64::INFINITY, f64::min),
    }
}
