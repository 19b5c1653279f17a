//! The problems of Alvarez and López's paper on an interior proximal bundle method for symmetric cones, section 5.
//! Every start is strictly inside its cones.

use cutplane::ConeKind::{Nonneg, Soc};

use super::Case;
use super::academic::{CB2_MINIMUM, cb2, evd2, maxquad, mifflin2, ql, rosen_suzuki_minimax};
use super::function::axis;

/// Each problem with the paper's calls and its error relative to abs(optimum), from tables 3 (tolerance 1e-4) and 5.
pub const ALVAREZ_LOPEZ: [(&str, u32, f64); 16] = [
    ("cb2_orthant", 17, 8.0e-6),
    ("ql_orthant", 17, 1.3e-6),
    ("evd2_orthant", 147, 1.2e-4),
    ("mifflin2_orthant", 13, 2.1e-4),
    ("rs_orthant", 40, 1.0e-4),
    ("mq10_orthant", 67, 5.2e-3),
    ("mq25_orthant", 60, 5.0e-6),
    ("mq50_orthant", 54, 2.0e-6),
    ("cb2_soc", 15, 7.8e-7),
    ("ql_soc", 65, 1.3e-4),
    ("evd2_soc", 243, 2.7e-4),
    ("mifflin2_soc", 256, 1.0e-5),
    ("rs_soc", 1976, 8.6e-5),
    ("mq10_soc", 47, 9.5e-5),
    ("mq25_soc", 27, 1.2e-4),
    ("mq50_soc", 27, 1.2e-4),
];

/// The entries of the map w = x.
fn identity(n: usize) -> impl Iterator<Item = (Vec<f64>, f64)> {
    (0..n).map(move |i| (axis(n, i, 1.0), 0.0))
}

pub fn cb2_orthant() -> Case {
    Case::new(cb2(), [0.5, 1.0], CB2_MINIMUM).with_cone(Nonneg, [([2.0, 1.0], -1.0), ([-3.0, 4.0], 6.0)])
}

pub fn ql_orthant() -> Case {
    Case::new(ql(), [0.5, 2.0], 7.2).with_cone(Nonneg, [([2.0, 1.0], -1.0), ([-3.0, 4.0], 6.0), ([-1.0, -2.0], 14.0)])
}

pub fn evd2_orthant() -> Case {
    let rows = [([2.0, 3.0, 1.0], -4.0), ([-4.0, 6.0, 2.0], 8.0), ([5.0, -4.0, -3.0], 10.0)];
    Case::new(evd2(), [1.0, 1.0, 0.0], 4.929_552_829_4).with_cone(Nonneg, rows)
}

pub fn mifflin2_orthant() -> Case {
    Case::new(mifflin2(), [0.0, 1.0], -0.943_649_167_31).with_cone(Nonneg, [([1.0, 1.0], -0.5), ([-3.0, -1.0], 2.5)])
}

pub fn rs_orthant() -> Case {
    let rows = [
        ([3.0, 2.0, 0.0, 4.0], -9.0),
        ([-2.0, 0.0, 5.0, 6.0], 6.0),
        ([4.0, -3.0, -4.0, 1.0], 10.0),
        ([1.0, -1.0, 4.0, -2.0], 5.0),
    ];
    Case::new(rosen_suzuki_minimax(), [0.0, 1.0, 1.0, 2.0], -32.286_667_648).with_cone(Nonneg, rows)
}

pub fn mq_orthant(pieces: usize, optimum: f64) -> Case {
    let sides = [-1.0, 1.0].into_iter().flat_map(|side| (0..10).map(move |i| axis(10, i, side)));
    let rows = sides.chain([vec![-1.0; 10]]).map(|a| (a, 0.05));
    Case::new(maxquad(pieces, 1.0), [0.004; 10], optimum).with_cone(Nonneg, rows)
}

pub fn cb2_soc() -> Case {
    Case::new(cb2(), [2.0, 1.0], CB2_MINIMUM).with_cone(Soc, identity(2))
}

pub fn ql_soc() -> Case {
    Case::new(ql(), [2.0, 1.0], 7.578_125)
        .with_cone(Soc, [([1.0, 1.0], 0.0), ([-1.0, 1.0], 0.0)])
        .with_cone(Soc, [([2.0, 1.0], -1.0), ([-1.0, 3.0], 0.0)])
}

pub fn evd2_soc() -> Case {
    Case::new(evd2(), [1.886, -0.189, -0.4081], 3.594_079_431_8)
        .with_cone(Soc, [([4.0, 6.0, 3.0], -1.0), ([-1.0, 7.0, -5.0], 2.0)])
        .with_cone(Soc, identity(3))
}

pub fn mifflin2_soc() -> Case {
    Case::new(mifflin2(), [4.0, 4.0], 19.599_549_55)
        .with_cone(Soc, [([5.0, 0.0], -2.5), ([-3.0, 4.0], 1.5)])
        .with_cone(Soc, [([11.0, 0.0], -22.0), ([-13.0, 4.0], 42.0)])
}

pub fn rs_soc() -> Case {
    Case::new(rosen_suzuki_minimax(), [3.0, 1.0, 0.0, 0.0], -23.243_072_82)
        .with_cone(Soc, [([2.0, 3.0, 0.0, -2.0], -1.0), ([1.0, 4.0, -6.0, 5.0], 0.0), ([-1.0, 0.0, 8.0, 7.0], 2.0)])
        .with_cone(Soc, identity(4))
}

/// The paper starts from 2 followed by a random unit vector; this start is one such point.
pub fn mq_soc(pieces: usize, optimum: f64) -> Case {
    let mut x0 = [1.0 / 3.0; 10];
    x0[0] = 2.0;
    Case::new(maxquad(pieces, 1.0), x0, optimum).with_cone(Soc, identity(10))
}
