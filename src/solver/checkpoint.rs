//! The driver's state as bytes. A checkpoint is only a cache, so one that is not exactly ours is simply not read.

use crate::model::Stop;
use crate::solver::core::setting::Setting;
use crate::solver::driver::Driver;

/// A hash of the solver's sources, from the build script: any change to them may change the state's layout or meaning.
const BUILD: &str = env!("CUTPLANE_SOLVER_HASH");

pub(crate) fn write(driver: &Driver) -> Vec<u8> {
    let state = (driver.core.setting.problem.stop, driver);
    let mut bytes = postcard::to_extend(&state, header(&driver.core.setting)).unwrap_or_default();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn read(mut setting: Setting, bytes: &[u8]) -> Option<Driver> {
    let (content, checksum) = bytes.split_last_chunk::<4>()?;
    if crc32fast::hash(content).to_le_bytes() != *checksum {
        return None;
    }
    let (stop, mut driver): (Stop, Driver) = postcard::from_bytes(content.strip_prefix(&header(&setting)[..])?).ok()?;
    setting.problem.stop = stop;
    driver.core.setting = setting;
    driver.core.weigh_cost();
    Some(driver)
}

/// Names the build and the problem's shape.
fn header(setting: &Setting) -> Vec<u8> {
    let problem = &setting.problem;
    let rows = problem.linear.as_ref().map_or(0, |rows| rows.a.len());
    let shape = [setting.dimension(), problem.components, problem.constraints, rows, problem.cones.len()];
    format!("{BUILD} {} {shape:?}", problem.method.name()).into_bytes()
}

#[cfg(test)]
mod tests {
    use crate::interrupt::Interrupt;
    use crate::master::interior_point::{first_order_iterations, suits_estimate};
    use crate::model::{Answer, Linear, Part, Problem, Value, Vector};
    use crate::solver::Solver;

    /// A chain of kinks in mixed units, with `bend` times a quadratic.
    fn answer(x: &[f64], bend: f64) -> Answer {
        let (mut f, mut g) = (0.0, vec![0.0; x.len()]);
        for at in 0..x.len() {
            let (before, weight) = (at.saturating_sub(1), 3_f64.powi(at as i32));
            let jump = weight * (x[at] - 0.5 * x[before]) - 1.0;
            f += jump.abs() + bend * x[at] * x[at];
            g[at] += weight * jump.signum() + 2.0 * bend * x[at];
            g[before] -= 0.5 * weight * jump.signum();
        }
        Answer::new(f, g)
    }

    #[test]
    fn all_that_auto_has_learned_comes_back_bit_for_bit() {
        for (bend, lower) in [(0.0, None), (1.0, None), (0.0, Some(vec![0.2; 7])), (-0.05, Some(vec![0.2; 7]))] {
            let problem = Problem { lower, convex: bend >= 0.0, ..Problem::new(vec![2.0; 7]) };
            let mut unbroken = Solver::new(problem.clone()).unwrap();
            let mut restored = unbroken.clone();
            while let Some(x) = unbroken.request() {
                restored = Solver::restore(problem.clone(), &restored.checkpoint(), Interrupt::default()).unwrap();
                assert_eq!(restored.request(), Some(x));
                let answer = answer(x, bend);
                assert_eq!(unbroken.tell(&answer), restored.tell(&answer));
            }
            assert!(unbroken.calls() > 8 && restored.status() == unbroken.status());
        }
    }

    /// Runs three calls on one thread, and beside that on three with a restart before each call.
    fn assert_resumes_on_any_threads(problem: &Problem, oracle: impl Fn(&[f64]) -> Answer + Sync) -> Solver {
        let [one, three] = [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
        let mut unbroken = one.install(|| Solver::new(problem.clone()).unwrap());
        let mut restored = three.install(|| Solver::new(problem.clone()).unwrap());
        for _ in 0..3 {
            restored = Solver::restore(problem.clone(), &restored.checkpoint(), Interrupt::default()).unwrap();
            let answer = oracle(unbroken.request().unwrap());
            assert_eq!(one.install(|| unbroken.tell(&answer)), three.install(|| restored.tell(&answer)));
            assert_eq!(unbroken.request(), restored.request());
        }
        unbroken
    }

    /// Each component is the larger of two affine functions of `width` variables.
    fn maxima(n: usize, components: usize, width: usize) -> (Problem, impl Fn(&[f64]) -> Answer + Sync) {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut draw = |_| {
            let mut indices = rng.choose_multiple(0..n as u32, width);
            indices.sort_unstable();
            [(); 2].map(|()| {
                let values = indices.iter().map(|_| rng.f64() - 0.5).collect();
                (rng.f64(), Vector::Sparse { indices: indices.clone(), values })
            })
        };
        let pieces: Vec<_> = (0..components).map(&mut draw).collect();
        let oracle = move |x: &[f64]| {
            let part = |pieces: &[(f64, Vector); 2]| {
                let [(f, g), other] = pieces.each_ref().map(|(constant, g)| (constant + g.dot(x), g));
                let (f, g) = if f >= other.0 { (f, g) } else { other };
                Part::Value(Value::new(f, g.clone()))
            };
            Answer::from_parts(pieces.iter().map(part).collect())
        };
        let (lower, upper) = (Some(vec![-2.0; n]), Some(vec![2.0; n]));
        (Problem { components, lower, upper, ..Problem::new(vec![1.0; n]) }, oracle)
    }

    #[test]
    fn the_first_order_master_resumes_on_any_threads() {
        let (problem, oracle) = maxima(5100, 5100, 10);
        let solver = assert_resumes_on_any_threads(&problem, oracle);
        assert!(first_order_iterations(&solver.driver.core.subproblem(1.0)).is_some());
    }

    #[test]
    fn a_screened_master_resumes_on_any_threads() {
        let (problem, oracle) = maxima(20, 2000, 20);
        let solver = assert_resumes_on_any_threads(&problem, oracle);
        assert!(suits_estimate(&solver.driver.core.subproblem(1.0)));
    }

    #[test]
    fn a_master_that_binding_rows_hand_over_resumes_on_any_threads() {
        let pair = |at: u32| Vector::Sparse { indices: vec![2 * at, 2 * at + 1], values: vec![1.0; 2] };
        let linear = Linear { a: (0..1100).map(pair).collect(), lower: vec![1.0; 1100], upper: vec![1.0; 1100] };
        let oracle = |x: &[f64]| {
            let misses = x.iter().enumerate().map(|(at, x)| x - (at as f64).cos());
            Answer::new(misses.clone().map(f64::abs).sum(), misses.map(f64::signum).collect::<Vec<_>>())
        };
        let problem = Problem { linear: Some(linear), ..Problem::new(vec![0.5; 2200]) };
        let solver = assert_resumes_on_any_threads(&problem, oracle);
        assert!(solver.driver.core.bundle.learned.products(&[]).is_none(), "the active set has kept the rows");
    }
}
