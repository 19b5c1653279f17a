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
            // As one function, `auto` needs a third of the calls of `proximal` on cap71, so parts save it just under half.
            let percent = if (method, name) == (Method::Auto, "cap71") { 60 } else { 50 };
            assert!(
                100 * in_parts <= percent * as_one,
                "{name} by {method:?}: {in_parts} calls in parts, {as_one} as one"
            );
        }
    }
}
