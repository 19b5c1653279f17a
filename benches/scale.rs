//! A step with 100 dense cuts, against one plain pass over as much memory, from 10,000 to a million variables.
//!
//! `cargo bench --no-default-features --bench scale [-- DIMENSION...]`

#[path = "papers/table.rs"]
#[allow(dead_code)]
mod table;

#[path = "../tests/problems/mod.rs"]
mod problems;

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use cutplane::{Answer, Method, OptionValue, Problem, Solver};

const CUTS: usize = 100;
const TIMED_STEPS: usize = 50;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: both functions pass their arguments unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The sum of |x[i] - x[i + 1] - shift[i]| + |x[i] - target[i]| / 2, whose cuts are dense and all different.
fn answer(x: &[f64], data: &[(f64, f64)]) -> Answer {
    let (mut f, mut g) = (0.0, vec![0.0; x.len()]);
    for (at, (shift, target)) in data.iter().enumerate() {
        let next = (at + 1) % x.len();
        let (jump, miss) = (x[at] - x[next] - shift, x[at] - target);
        f += jump.abs() + 0.5 * miss.abs();
        g[at] += jump.signum() + 0.5 * miss.signum();
        g[next] -= jump.signum();
    }
    Answer::new(f, g)
}

/// The mean seconds of a step once the bundle is full, the peak bytes, and the share of x that is on a bound.
fn steps(dimension: usize, method: Method, is_bounded: bool) -> (f64, f64, f64) {
    let mut random = fastrand::Rng::with_seed(1);
    let data: Vec<_> = (0..dimension).map(|_| (2.0 * random.f64() - 1.0, 2.0 * random.f64() - 1.0)).collect();
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    let mut problem = Problem::new(vec![0.0; dimension]);
    (problem.method, problem.stop.tolerance) = (method, 1e-10);
    problem.options.insert("max_cuts".to_owned(), OptionValue::Number(CUTS as f64));
    if is_bounded {
        (problem.lower, problem.upper) = (Some(vec![-0.4; dimension]), Some(vec![0.4; dimension]));
    }
    let (mut solver, mut seconds) = (Solver::new(problem).expect("a valid problem"), 0.0);
    for call in 0..CUTS + TIMED_STEPS {
        let answer = answer(solver.request().expect("an open request"), &data);
        let clock = Instant::now();
        let iterate = solver.tell(&answer).expect("a valid answer");
        if call >= CUTS {
            seconds += clock.elapsed().as_secs_f64();
            assert!(iterate.cuts >= CUTS - 1);
        }
    }
    let held = solver.request().expect("an open request").iter().filter(|x| is_bounded && x.abs() == 0.4).count();
    (seconds / TIMED_STEPS as f64, (PEAK.load(Relaxed) - before) as f64, held as f64 / dimension as f64)
}

/// The least seconds in which one thread multiplies as many vectors by another.
fn plain_pass(dimension: usize) -> f64 {
    let (bundle, step) = (vec![vec![1.0; dimension]; CUTS], vec![0.5; dimension]);
    let product = |cut: &Vec<f64>| {
        let mut lanes = [0.0; 16];
        for (cut, step) in cut.as_chunks::<16>().0.iter().zip(step.as_chunks::<16>().0) {
            (0..16).for_each(|lane| lanes[lane] += cut[lane] * step[lane]);
        }
        lanes.iter().sum::<f64>()
    };
    let timed = |_| {
        let clock = Instant::now();
        black_box(black_box(&bundle).iter().map(product).sum::<f64>());
        clock.elapsed().as_secs_f64()
    };
    (0..10).map(timed).fold(f64::INFINITY, f64::min)
}

fn main() {
    let chosen: Vec<usize> = std::env::args().filter_map(|word| word.parse().ok()).collect();
    let mut rows = Vec::new();
    for dimension in if chosen.is_empty() { vec![10_000, 100_000, 1_000_000] } else { chosen } {
        let pass = plain_pass(dimension);
        for (method, is_bounded) in [Method::Auto, Method::Proximal].into_iter().flat_map(|m| [(m, false), (m, true)]) {
            let (step, bytes, held) = steps(dimension, method, is_bounded);
            let bounds = if is_bounded { format!("{:.0}% active", 100.0 * held) } else { "none".to_owned() };
            let (name, ratio, megabytes) = (method.name(), step / pass, bytes / 1e6);
            rows.push(format!(
                "{dimension} | {name} | {bounds} | {:.2} | {:.2} | {ratio:.1} | {megabytes:.0}",
                1e3 * step,
                1e3 * pass
            ));
        }
    }
    table::print("variables | method | bounds | step, ms | pass, ms | passes | peak MB", rows);
}
