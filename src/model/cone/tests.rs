//! The identities of a Euclidean Jordan algebra, on seeded random elements of every cone.

use super::Algebra;
use crate::model::{Cone, ConeKind};

fn for_all(check: impl Fn(&dyn Algebra, &[f64], &[f64], &[f64])) {
    let mut rng = fastrand::Rng::with_seed(3);
    for kind in [ConeKind::Nonneg, ConeKind::Soc, ConeKind::Psd] {
        for _ in 0..200 {
            let size = rng.usize(1..8);
            let length = if kind == ConeKind::Psd { size * (size + 1) / 2 } else { size };
            // Whole entries give repeated and zero eigenvalues.
            let whole = rng.bool();
            let mut entry = || if whole { f64::from(rng.i8(-1..2)) } else { 2.0 * rng.f64() - 1.0 };
            let [x, y, z]: [Vec<f64>; 3] = std::array::from_fn(|_| (0..length).map(|_| entry()).collect());
            check(kind.algebra(), &x, &y, &z);
        }
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

#[track_caller]
fn assert_close(x: &[f64], y: &[f64]) {
    assert_eq!(x.len(), y.len());
    assert!(x.iter().zip(y).all(|(x, y)| (x - y).abs() <= 1e-9 * (1.0 + y.abs())), "{x:?} is not {y:?}");
}

#[test]
fn the_product_commutes_and_has_a_unit() {
    for_all(|v, x, y, _| {
        assert_close(&v.product(x, y), &v.product(y, x));
        assert_close(&v.product(x, &v.identity(x.len())), x);
    });
}

#[test]
fn the_jordan_identity_holds() {
    for_all(|v, x, y, _| {
        let square = v.product(x, x);
        assert_close(&v.product(x, &v.product(&square, y)), &v.product(&square, &v.product(x, y)));
    });
}

#[test]
fn multiplication_is_self_adjoint() {
    for_all(|v, x, y, z| assert_close(&[dot(&v.product(x, y), z)], &[dot(y, &v.product(x, z))]));
}

#[test]
fn the_quadratic_representation_meets_its_definition_and_the_fundamental_formula() {
    for_all(|v, a, x, y| {
        let (twice, square) = (v.product(a, &v.product(a, x)), v.product(&v.product(a, a), x));
        let defined: Vec<f64> = twice.iter().zip(square).map(|(twice, square)| 2.0 * twice - square).collect();
        assert_close(&v.quadratic(a, x), &defined);
        assert_close(&v.quadratic(&v.quadratic(a, x), y), &v.quadratic(a, &v.quadratic(x, &v.quadratic(a, y))));
    });
}

#[test]
fn the_spectrum_rebuilds_an_element_and_its_square() {
    for_all(|v, x, _, _| {
        assert_close(&v.map_spectrum(x, &|value| value), x);
        assert_close(&v.map_spectrum(x, &|value| value * value), &v.product(x, x));
        let least = v.least_eigenvalue(x);
        assert_close(&[v.least_eigenvalue(&v.map_spectrum(x, &|value| value - least))], &[0.0]);
    });
}

#[test]
fn an_inverse_root_maps_its_element_to_the_unit_and_keeps_the_cone() {
    for_all(|v, x, y, _| {
        let inside = v.map_spectrum(x, &|value| value.abs() + 0.1);
        let root = v.map_spectrum(&inside, &|value| value.sqrt().recip());
        assert_close(&v.quadratic(&root, &inside), &v.identity(x.len()));
        assert!(v.least_eigenvalue(&v.quadratic(&root, &v.product(y, y))) > -1e-9);
    });
}

#[test]
fn projection_splits_an_element_into_orthogonal_parts_of_the_cone() {
    for_all(|v, x, _, _| {
        let positive = v.project(x);
        let negative: Vec<f64> = positive.iter().zip(x).map(|(positive, x)| positive - x).collect();
        assert!(v.least_eigenvalue(&positive) > -1e-12 && v.least_eigenvalue(&negative) > -1e-12);
        assert_close(&[dot(&positive, &negative)], &[0.0]);
    });
}

#[test]
fn violations_and_duals_follow_the_users_layout() {
    let cone = |kind| Cone { kind, a: [1.0, 0.0, 0.0].map(|a| vec![a].into()).into(), b: vec![0.0, 3.0, 4.0] };
    assert_close(&[cone(ConeKind::Nonneg).violation(&[4.0])], &[-3.0]);
    assert_close(&[cone(ConeKind::Soc).violation(&[4.0])], &[1.0]);
    assert_close(&[cone(ConeKind::Psd).violation(&[4.0])], &[-1.0]);
    assert_eq!(cone(ConeKind::Psd).violation(&[f64::NAN]), f64::INFINITY);
    assert_eq!(cone(ConeKind::Psd).dual_point(&[2.0, 2.0, 2.0]), [2.0, 1.0, 2.0]);
}
