//! Tables 3 and 5 of "Interior proximal bundle algorithm with variable metric for nonsmooth convex symmetric cone
//! programming".

use cutplane::Method;

use crate::problems::{ALVAREZ_LOPEZ, Case, by_name};
use crate::table;

/// The safe γ seldom ends by itself.
const MAX_CALLS: u64 = 2000;

fn conic(name: &str) -> Case {
    by_name(name).with_method(Method::Conic).with_max_calls(MAX_CALLS)
}

fn geometric_mean(counts: impl Iterator<Item = Option<usize>>) -> String {
    let logarithms: Option<Vec<f64>> = counts.map(|count| Some((count? as f64).ln())).collect();
    logarithms.map_or(String::new(), |all| format!("{:.1}", (all.iter().sum::<f64>() / all.len() as f64).exp()))
}

/// A problem's row, and the calls in each of its columns.
fn compare((name, calls, error): (&str, u32, f64)) -> (String, [Option<usize>; 5]) {
    let default = conic(name);
    // The paper's error is relative to abs(f), and ours to 1 + abs(f).
    let accuracy = error * default.optimum.abs() / (1.0 + default.optimum.abs());
    let plain = || conic(name).with_choice("metric", "paper");
    let [run, relaxed] = [default.run(), plain().run_to(accuracy)];
    let safe = plain().with_choice("gamma", "safe").run_to(accuracy);
    let [to_default, to_relaxed, to_safe] = [&run, &relaxed, &safe].map(|run| table::calls_to(run, accuracy));
    let end = table::end(&default, &run);
    let row = format!("{name} | {calls} ({accuracy:.0e}) | {to_default} | {to_relaxed} | {to_safe} | {end}");
    let [default, relaxed, safe] = [&run, &relaxed, &safe].map(|run| run.calls_to(accuracy));
    (row, [Some(calls as usize), default, relaxed, safe, Some(run.calls())])
}

pub fn print() {
    let (mut rows, counts): (Vec<_>, Vec<_>) = ALVAREZ_LOPEZ.into_iter().map(compare).unzip();
    let means: Vec<String> = (0..5).map(|column| geometric_mean(counts.iter().map(|row| row[column]))).collect();
    rows.push(format!("geometric mean | {}", means.join(" | ")));
    println!(
        "The three middle columns give the calls to the error at which the paper's run ended, within {MAX_CALLS}.\n"
    );
    table::print(
        "problem | tables 3 and 5 | default | paper's metric | paper's metric, safe gamma | checked stop",
        rows,
    );

    let semidefinite = |name: &'static str| {
        let case = conic(name);
        let run = case.run();
        format!("{name} | {} | {}", table::calls_to(&run, 1e-5), table::end(&case, &run))
    };
    println!("Semidefinite programs, which the paper does not try, from a start outside the cones:\n");
    table::print("problem | to 1e-5 | checked stop", ["truss1", "theta1"].map(semidefinite));
}
