//! Seeded families of problems, whose size, conditioning and units vary with the seed. None needs the data folder.

mod draw;
mod duals;
mod flows;
mod large_sums;
mod losses;
mod spectral;
mod submodular;
mod sums;

use super::function::{add_scaled, norm, scaled};
use super::{Case, academic};
pub use draw::Draw;

pub struct Family {
    pub name: &'static str,
    /// A held-out family is for judging a method, never for tuning it.
    pub held_out: bool,
    /// The error that a run should reach. It is looser where bundle methods converge slowly.
    pub accuracy: f64,
    build: fn(&mut Draw) -> Case,
}

const fn tuning(name: &'static str, accuracy: f64, build: fn(&mut Draw) -> Case) -> Family {
    Family { name, held_out: false, accuracy, build }
}

const fn held_out(name: &'static str, accuracy: f64, build: fn(&mut Draw) -> Case) -> Family {
    Family { name, held_out: true, accuracy, build }
}

/// In pairs of similar kind, of which one is held out.
pub const FAMILIES: &[Family] = &[
    tuning("l1_regression", 1e-6, losses::l1_regression),
    held_out("quantile", 1e-6, losses::quantile),
    tuning("hinge", 1e-6, losses::hinge),
    held_out("chebyshev", 1e-6, losses::chebyshev),
    tuning("lasso", 1e-6, losses::lasso),
    held_out("hinge_ridge", 1e-6, losses::hinge_ridge),
    tuning("max_quadratics", 1e-6, spectral::max_quadratics),
    held_out("sum_of_norms", 1e-6, losses::sum_of_norms),
    tuning("set_cover", 1e-4, duals::set_cover),
    held_out("multi_knapsack", 1e-6, duals::multi_knapsack),
    tuning("assignment", 1e-6, |draw| duals::assignment(draw).summed()),
    held_out("lot_sizing", 1e-4, duals::lot_sizing),
    tuning("facility", 1e-6, |draw| duals::facility(draw).summed()),
    held_out("p_median", 1e-6, duals::p_median),
    tuning("network_flow", 1e-6, flows::random_network),
    held_out("grid_flow", 1e-6, flows::grid_network),
    tuning("nonnegative_l1", 1e-6, losses::nonnegative_l1),
    held_out("boxed_quantile", 1e-6, losses::boxed_quantile),
    tuning("graph_cut", 1e-6, submodular::graph_cut),
    held_out("segmentation", 1e-6, submodular::segmentation),
    tuning("concave_counts", 1e-6, submodular::concave_counts),
    held_out("coverage", 1e-6, submodular::coverage),
    tuning("held_karp", 1e-4, duals::held_karp_uniform),
    held_out("held_karp_clustered", 1e-4, duals::held_karp_clustered),
    tuning("max_cut", 1e-4, spectral::max_cut),
    held_out("max_eigenvalue", 1e-4, spectral::max_eigenvalue),
    tuning("chained_lq", 1e-4, |draw| moved(academic::chained_lq(draw.size(10, 300)), draw)),
    held_out("chained_cb3", 1e-4, |draw| moved(academic::chained_cb3(draw.size(10, 300)), draw)),
    tuning("maxl", 1e-6, |draw| moved(academic::maxl(draw.size(10, 100)), draw)),
    held_out("mxhilb", 1e-6, |draw| moved(academic::mxhilb(draw.size(10, 100)), draw)),
    tuning("dem", 1e-6, |draw| moved(academic::dem(), draw)),
    held_out("lq", 1e-6, |draw| moved(academic::chained_lq(2), draw)),
    tuning("mifflin1", 1e-6, |draw| moved(academic::mifflin1(), draw)),
    held_out("wolfe", 1e-6, |draw| moved(academic::wolfe(), draw)),
];

/// Families whose oracles answer each component by itself.
pub const SUMS: &[Family] = &[
    tuning("facility_parts", 1e-6, duals::facility),
    tuning("assignment_parts", 1e-6, duals::assignment),
    tuning("knapsack_parts", 1e-6, sums::knapsacks),
    tuning("l1_parts", 1e-6, sums::l1_regression),
    tuning("hinge_parts", 1e-6, sums::hinge),
    tuning("norm_parts", 1e-6, sums::norms),
    tuning("poisson_parts", 1e-6, sums::poisson),
    tuning("logistic_parts", 1e-6, sums::logistic),
];

/// Sums of 100 to 2000 components, for partial steps.
pub const LARGE_SUMS: &[Family] = &[
    tuning("hinge_batches", 1e-4, large_sums::hinge),
    tuning("logistic_batches", 1e-6, large_sums::logistic),
    held_out("l1_batches", 1e-4, large_sums::l1_regression),
    tuning("resource_blocks", 1e-4, large_sums::resources),
    tuning("newsvendor", 1e-6, large_sums::newsvendor),
    tuning("covering_blocks", 1e-4, large_sums::covering),
    tuning("consensus", 1e-4, large_sums::consensus),
    tuning("unlike_batches", 1e-4, large_sums::unlike),
    held_out("shortfall", 1e-4, large_sums::shortfall),
];

/// One problem of the named family. Its optimum is NaN for the Lagrangian duals, the Lovász extensions, the sums and
/// `max_cut`; `Case::with_optimum_found` fills it in.
pub fn family(name: &str, seed: u64) -> Case {
    let family = FAMILIES
        .iter()
        .chain(SUMS)
        .chain(LARGE_SUMS)
        .find(|family| family.name == name)
        .unwrap_or_else(|| panic!("no family is named {name}"));
    let mut draw = Draw::new(name, seed);
    let (f_scale, x_scale) = (draw.magnitude(0.1, 1000.0), draw.magnitude(0.03, 30.0));
    Case { name: format!("{name}/{seed}"), ..(family.build)(&mut draw).rescaled(f_scale, x_scale) }
}

/// With the usual start moved by about a third of its length.
fn moved(mut case: Case, draw: &mut Draw) -> Case {
    let x0 = &mut case.problem.x0;
    let direction = draw.direction(x0.len());
    let shift = scaled(norm(x0) / 3.0, &direction);
    add_scaled(x0, 1.0, &shift);
    case
}
