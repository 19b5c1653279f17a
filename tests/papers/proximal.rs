//! Kiwiel's tables.

use cutplane::Method;

use crate::problems::by_name;
use crate::support::{check_all, is_solved};

#[test]
fn the_constrained_test_takes_no_more_calls_than_table_1_allows() {
    let case = by_name("maxquad_box").with_method(Method::Proximal);
    check_all([case], |case, run| is_solved(case, run) && run.calls_to(1e-6).is_some_and(|calls| calls <= 26));
}

#[test]
fn the_papers_settings_give_its_counts() {
    let paper = |name: &str| by_name(name).with_method(Method::Proximal).with_choice("stop_test", "paper");
    for (name, calls) in [("maxquad", 41), ("goffin", 52), ("l1hilb", 16)] {
        assert_eq!(paper(name).run().calls(), calls, "{name}");
    }
    // Table 2. Its long runs of null steps magnify the last digits of each subproblem's solution.
    let run = paper("maxquad_box").with_number("fixed_weight", 1.0).run();
    assert!(run.calls().abs_diff(40) <= 4 && run.solver.serious_steps().abs_diff(14) <= 2);
}

#[test]
fn the_papers_stop_waits_for_a_feasible_centre() {
    let paper = |name: &str| by_name(name).with_method(Method::Proximal).with_choice("stop_test", "paper");
    check_all(["streit1", "streit2", "streit3", "rosen_suzuki"].map(paper), is_solved);
}
