//! Sums of many sparse components: a step against Clarabel from cold, and how time and memory grow.
//!
//! `cargo bench --no-default-features --bench components`

#[path = "../tests/problems/mod.rs"]
mod problems;

use std::time::Instant;

use cutplane::{Answer, Part, Problem, Value};
use problems::function::{dot, largest, sparse};
use problems::{Case, Run};

const NONZEROS: usize = 10;
const PIECES: usize = 12;

/// Each component is the largest of a few affine functions of ten variables, drawn from a window of `spread`.
fn sum_of_maxima(dimension: usize, components: usize, spread: usize) -> Case {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut draw = |at: usize| {
        let first = at * dimension / components;
        let mut support: Vec<usize> =
            rng.choose_multiple(first..first + spread, NONZEROS).iter().map(|at| at % dimension).collect();
        support.sort_unstable();
        let mut signed = || 2.0 * rng.f64() - 1.0;
        let pieces: Vec<([f64; NONZEROS], f64)> =
            (0..PIECES).map(|_| (std::array::from_fn(|_| signed()), signed())).collect();
        (support, pieces)
    };
    let parts: Vec<_> = (0..components).map(&mut draw).collect();
    let mut problem = Problem::new(vec![1.0; dimension]);
    problem.components = components;
    Case::from_oracle(problem, f64::NAN, move |x| {
        let answer = |(support, pieces): &(Vec<usize>, Vec<([f64; NONZEROS], f64)>)| {
            let local: Vec<f64> = support.iter().map(|&at| x[at]).collect();
            let (best, f) = largest(pieces.iter().map(|(slope, constant)| dot(slope, &local) + constant));
            Part::Value(Value::new(f, sparse(support.iter().copied().zip(pieces[best].0))))
        };
        Answer::from_parts(parts.iter().map(answer).collect())
    })
}

/// The process's peak resident memory in MB, where the system tells it.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
}

/// Runs one size, and prints the calls, the seconds a step and the peak memory.
fn measure(dimension: usize, components: usize, spread: usize, max_calls: u64) {
    let run = sum_of_maxima(dimension, components, spread).with_max_calls(max_calls).run();
    let step = run.solver_seconds.iter().sum::<f64>() / (run.calls() - 1) as f64;
    println!("{} {step} {}", run.calls(), peak_megabytes().unwrap_or(f64::NAN));
}

/// The same in a process of its own, so that each size has its own peak.
fn measure_apart(sizes: [usize; 4]) -> Vec<f64> {
    let program = std::env::current_exe().expect("the benchmark's path");
    let output = std::process::Command::new(program).args(sizes.map(|size| size.to_string())).output().expect("a run");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).split_whitespace().map(|word| word.parse().expect("a number")).collect()
}

fn compare_with_clarabel() {
    let case = sum_of_maxima(1000, 1000, 1000);
    let (mut run, mut ours, mut theirs, mut steps) = (Run::new(&case), 0.0, 0.0, 0);
    while run.step(&case) && run.solver.request().is_some() {
        // Every fourth step, to keep the benchmark short.
        if run.calls() % 4 == 0 {
            let clock = Instant::now();
            let (their_value, our_value) = run.solver.compare_master().expect("Clarabel's solution");
            theirs += clock.elapsed().as_secs_f64();
            let slack = 1e-2 * their_value.abs() + 1e-7 * run.solver.best_f().expect("a value").abs();
            assert!(our_value <= their_value + slack, "our step is worse: {our_value} against {their_value}");
            ours += run.seconds_for_request;
            steps += 1;
        }
    }
    let (ours, theirs) = (ours / f64::from(steps), theirs / f64::from(steps));
    println!("1000 components in 1000 variables: {:?} in {} calls", run.solver.status(), run.calls());
    println!("a whole step {ours:.3} s, Clarabel's master alone {theirs:.3} s: {:.1} times faster\n", theirs / ours);
}

fn main() {
    let sizes: Vec<usize> = std::env::args().filter_map(|word| word.parse().ok()).collect();
    if let [dimension, components, spread, max_calls] = sizes[..] {
        return measure(dimension, components, spread, max_calls as u64);
    }
    compare_with_clarabel();
    println!("{:34} components  calls  s a step  growth  peak MB  growth", "variables");
    let shapes: [(&str, fn(usize) -> (usize, usize)); 3] = [
        ("1000, coupled at random", |_| (1000, 1000)),
        ("one a component, coupled nearby", |components| (components, 30)),
        ("one a component, coupled at random", |components| (components, components)),
    ];
    for (name, shape) in shapes {
        let mut first = None;
        for components in [1000, 10_000] {
            let (dimension, spread) = shape(components);
            let [calls, step, peak] = measure_apart([dimension, components, spread, 30])[..] else {
                panic!("no figures")
            };
            let (first_step, first_peak) = *first.get_or_insert((step, peak));
            let (slower, larger) = (step / first_step, peak / first_peak);
            println!("{name:34} {components:10} {calls:6} {step:9.3} {slower:7.1} {peak:8.0} {larger:7.1}");
        }
    }
}
