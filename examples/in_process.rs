//! The solver as a Rust library, without a server: `cargo run --example in_process`.
//!
//! It finds the centre of the smallest circle around some points, with the centre's second coordinate at most 0.5.

use cutplane::{Answer, InputError, Problem, Solver, Status};

const POINTS: [[f64; 2]; 4] = [[0.0, 0.0], [4.0, 0.0], [2.0, 4.0], [2.0, 2.0]];

/// The distance from x to the farthest point, and a subgradient: the direction away from that point.
fn oracle(x: &[f64]) -> Answer {
    let offsets = POINTS.map(|point| [x[0] - point[0], x[1] - point[1]]);
    let length = |offset: &[f64; 2]| offset[0].hypot(offset[1]);
    let longest = offsets.into_iter().max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or_default();
    let radius = length(&longest);
    Answer::new(radius, longest.map(|entry| entry / radius).to_vec())
}

fn main() -> Result<(), InputError> {
    let mut problem = Problem::new(vec![0.0, 0.0]);
    problem.upper = Some(vec![f64::INFINITY, 0.5]);
    problem.stop.tolerance = 1e-8;

    let mut solver = Solver::new(problem)?;
    while let Some(x) = solver.request() {
        let answer = oracle(x);
        solver.tell(&answer)?;
    }

    let solution = solver.solution();
    let (radius, centre) = solution.f.zip(solution.x).unwrap_or_default();
    println!("{:?} after {} calls: radius {radius:.6} around {centre:.3?}", solver.status(), solver.calls());
    assert!(solver.status() == Status::Converged && (radius - 3.5).abs() < 1e-6);
    Ok(())
}

#[test]
fn it_finds_the_circle() -> Result<(), InputError> {
    main()
}
