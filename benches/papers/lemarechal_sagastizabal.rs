//! Table 1 of "Variable metric bundle methods: from conceptual to implementable forms".

use cutplane::Method;

use crate::problems::by_name;
use crate::table;

const ACCURACY: f64 = 1e-4;
/// The calls of RQB.
const TESTS: [(&str, u32); 5] =
    [("maxquad", 86), ("tr48", 216), ("tsp_pcb442", 210), ("tsp_pcb1173", 276), ("tsp_pcb3038", 790)];
/// With more variables the full metric would take minutes.
const FULL_DIMENSION: usize = 500;

pub fn print() {
    let (mut rows, mut product) = (Vec::new(), 1.0);
    for (name, paper) in TESTS {
        let case = by_name(name).with_method(Method::QuasiNewton).with_max_calls(3000);
        let (run, n) = (case.run_to(ACCURACY), case.problem.x0.len());
        let ratio = run.calls_to(ACCURACY).map_or(f64::INFINITY, |calls| calls as f64 / f64::from(paper));
        let full = (n <= FULL_DIMENSION).then(|| case.with_choice("metric", "full").run_to(ACCURACY));
        let full = full.map_or("not run".to_owned(), |run| table::calls_to(&run, ACCURACY));
        rows.push(format!("{name} | {n} | {paper} | {} | {ratio:.2} | {full}", table::calls_to(&run, ACCURACY)));
        product *= ratio;
    }
    rows.push(format!("geometric mean | | | | {:.2}", product.powf(1.0 / TESTS.len() as f64)));
    table::print("problem | variables | table 1 | to 1e-4 | ratio | to 1e-4, full metric", rows);
    println!("The paper names only the sizes of its three TSPLIB instances, and no starts. Ours start from 0.\n");
}
