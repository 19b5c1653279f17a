//! Tables 1 to 6 of "Epsilon-proximal point algorithms for nondifferentiable convex optimization problems".

use cutplane::Method;

use crate::problems::daili::{STARTS, example};
use crate::table;

/// Per example and start, the paper's total of iterations and its last f.
const TABLES: [[(u32, f64); 3]; 6] = [
    [(196, 3.49), (268, 3.49), (379, 3.48)],
    [(15, 3.25), (26, 3.25), (15, 3.25)],
    [(20, 14.0), (24, 14.0), (24, 14.0)],
    [(35, 0.5), (33, 0.5), (27, 0.5)],
    [(36, 2.25), (19, 2.25), (37, 2.25)],
    [(33, 4.718), (14, 4.718), (14, 4.718)],
];

fn row(number: usize, start: usize) -> String {
    let (x0, (iterations, f)) = (STARTS[number - 1][start], TABLES[number - 1][start]);
    let case = example(number, start).with_method(Method::Penalty);
    let run = case.run();
    let violation = run.error_and_violation(&case).1;
    let ours = format!("{:.4} | {} | {violation:.0e}", case.optimum, table::end(&case, &run));
    let case = case.with_number("fixed_weight", 1.0).with_number("initial_penalty", 10.0);
    let case = case.with_number("initial_epsilon", 0.1).with_choice("stop_test", "paper");
    format!("{number} | {x0:?} | {iterations} | {f} | {ours} | {}", table::end(&case, &case.run()))
}

pub fn print() {
    let header =
        "example | start | paper's iterations | paper's f | optimum | checked stop | violation | paper's settings";
    table::print(header, (1..=6).flat_map(|number| (0..3).map(move |start| row(number, start))));
    println!(
        "The paper counts line searches, each of several calls. Its answers to examples 1 and 5 are not optimal.\n"
    );
}
