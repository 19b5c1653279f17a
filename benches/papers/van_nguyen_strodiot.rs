//! Table 4.1 of "A bundle interior proximal method for solving convex minimization problems".

use cutplane::{Method, Step};

use crate::problems::{Case, by_name};
use crate::table;

/// The inner iterations of each outer one. The σ are those of the paper's text; its table prints 1 and 0.5.
const RUNS: [(f64, [usize; 19]); 2] = [
    (0.1, [4, 1, 3, 1, 2, 3, 4, 5, 5, 6, 6, 10, 8, 12, 9, 10, 15, 12, 49]),
    (0.05, [3, 1, 2, 1, 1, 2, 2, 3, 2, 4, 5, 6, 7, 8, 13, 8, 10, 16, 26]),
];

fn from_ones(name: &str) -> Case {
    let case = by_name(name).with_method(Method::Interior);
    let ones = vec![1.0; case.problem.x0.len()];
    case.with_start(ones)
}

fn row(sigma: f64, source: &str, inner: &[usize], error: &str) -> String {
    let each: Vec<String> = inner.iter().map(usize::to_string).collect();
    format!("{sigma} | {source} | {} | {} | {} | {error}", each.join(" "), inner.len(), inner.iter().sum::<usize>())
}

pub fn print() {
    let beside = |(sigma, paper): (f64, [usize; 19])| {
        let ours = |old_cuts: &str| {
            let case = from_ones("maxquad_nonneg").with_number("lambda", 0.1).with_number("sigma", sigma);
            let case = case.with_choice("old_cuts", old_cuts).with_choice("stop_test", "paper");
            let run = case.run();
            let outer = run.iterates[1..].split_inclusive(|iterate| iterate.step == Step::Serious);
            let inner: Vec<usize> = outer.map(<[_]>::len).collect();
            row(sigma, &format!("{old_cuts} old cuts"), &inner, &format!("{:.0e}", run.error_and_violation(&case).0))
        };
        [row(sigma, "table 4.1", &paper, "not given"), ours("drop"), ours("keep")]
    };
    println!("maxquad_nonneg with the paper's settings and stop. The paper gives no start; ours is all ones.\n");
    table::print(
        "sigma | run | inner iterations per outer one | outer | inner | error",
        RUNS.into_iter().flat_map(beside),
    );

    let kernels = |name: &'static str| {
        ["log", "entropy", "sqrt"].map(|kernel| {
            let case = from_ones(name).with_choice("kernel", kernel);
            let run = case.run();
            format!("{name} | {kernel} | {} | {}", table::calls_to(&run, 1e-5), table::end(&case, &run))
        })
    };
    println!("With the default settings, from all ones:\n");
    table::print(
        "problem | kernel | to 1e-5 | checked stop",
        ["maxquad_nonneg", "scp41"].into_iter().flat_map(kernels),
    );
}
