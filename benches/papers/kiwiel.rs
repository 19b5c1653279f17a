//! Tables 1 and 2 of "Proximity control in bundle methods for convex nondifferentiable minimization".

use cutplane::Method;

use crate::problems::by_name;
use crate::table;

/// Tests 1 to 12, with their calls in table 1 and in table 2.
const TESTS: [(&str, usize, usize); 12] = [
    ("shor", 29, 36),
    ("maxquad", 41, 208),
    ("goffin", 52, 56),
    ("tr48", 180, 252),
    ("l1hilb", 16, 86),
    ("hilbert_lp_penalty", 7, 38),
    ("maxquad_box", 23, 40),
    ("streit1_penalty", 14, 11),
    ("streit2_penalty", 9, 14),
    ("streit3_penalty", 47, 199),
    ("colville1_penalty", 10, 13),
    ("rosen_suzuki_penalty", 20, 20),
];

pub fn print() {
    let row = |(test, (name, adaptive, fixed)): (usize, (&str, usize, usize))| {
        let case = by_name(name).with_method(Method::Proximal);
        let checked = case.run();
        let default = format!("{} | {}", table::calls_to(&checked, 1e-6), table::end(&case, &checked));
        let case = case.with_choice("stop_test", "paper");
        let apart = name.strip_suffix("_penalty").map_or(String::new(), |constrained| {
            let case = by_name(constrained).with_method(Method::Proximal).with_choice("stop_test", "paper");
            table::end(&case, &case.run())
        });
        let as_printed = table::end(&case, &case.run());
        let case = case.with_number("fixed_weight", 1.0);
        format!(
            "{test} | {name} | {adaptive} | {as_printed} | {apart} | {default} | {fixed} | {}",
            table::end(&case, &case.run())
        )
    };
    let header = "test | problem | table 1 | paper's stop | constraints apart | to 1e-6 | checked stop | table 2 | weight 1, paper's stop";
    table::print(header, (1..).zip(TESTS).map(row));
    println!("A `_penalty` problem is one function, with the paper's exact penalty in it. \"Constraints apart\" gives");
    println!("the solver the same constraints as rows or oracle constraints, with the paper's stop. The data of");
    println!("tests 8 to 10 are reconstructions, and those of tests 13 and 14 were not found.\n");
}
