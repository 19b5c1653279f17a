//! A model per component saves calls.

use crate::problems::by_name;
use crate::{assert_no_faults, fault};
use cutplane::Method;

fn calls(name: &str, method: Method) -> usize {
    let case = by_name(name).with_method(method);
    let run = case.run();
    assert_no_faults([fault(&case, &run, 1e-6)]);
    run.calls()
}

#[test]
#[ignore = "needs CUTPLANE_DATA"]
fn sums_in_parts_take_a_fraction_of_the_calls() {
    for method in [Method::Auto, Method::Proximal] {
        let in_parts = calls("tr48_parts", method);
        assert!(in_parts <= 30, "tr48_parts took {in_parts} calls by {method:?}");
        for name in ["cap71", "d10200"] {
            let (in_parts, as_one) = (calls(&format!("{name}_parts"), method), calls(name, method));
            // As one function, `auto` needs under a third of the calls of `proximal` on cap71, so parts save it less than half.
            let most = if (method, name) == (Method::Auto, "cap71") { 36.min(as_one - 1) } else { as_one / 2 };
            assert!(in_parts <= most, "{name} by {method:?}: {in_parts} calls in parts, {as_one} as one");
        }
    }
}
