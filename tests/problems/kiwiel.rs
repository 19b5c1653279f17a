//! Tests 1 to 12 of Kiwiel, "Proximity control in bundle methods for convex nondifferentiable minimization" (1990).

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, SQRT_2};

use cutplane::Problem;
use nalgebra::Complex;
use serde::Deserialize;

use super::case::answer_in_parts;
use super::function::{
    Function, affine, axis, combine, dot, largest, maximum, plus, quadratic, scaled, sign, sparse, times,
};
use super::{Case, academic, data};

pub fn shor() -> Case {
    #[derive(Deserialize)]
    struct Instance {
        a: Vec<Vec<f64>>,
        b: Vec<f64>,
    }
    let Instance { a, b } = data::json("shor.json");
    let pieces = a.iter().zip(b).map(|(centre, weight)| {
        quadratic((0..5).map(|i| axis(5, i, weight)), scaled(-2.0 * weight, centre), weight * dot(centre, centre))
    });
    Case::new(maximum(pieces), axis(5, 4, 1.0), 22.600_162_096)
}

pub fn maxquad() -> Case {
    Case::new(academic::maxquad(5, 0.0), [1.0; 10], -0.841_408_334_6)
}

pub fn maxquad_box() -> Case {
    let case = Case::new(academic::maxquad(5, 0.0), [0.0; 10], -0.368_166_417_47);
    case.with_lower(-0.05).with_upper(0.05).with_rows([([1.0; 10], 0.05)])
}

pub fn goffin() -> Case {
    let function: Function = Box::new(|x| {
        let (at, top) = largest(x.iter().copied());
        let mut g = vec![-1.0; 50];
        g[at] += 50.0;
        (50.0 * top - x.iter().sum::<f64>(), g)
    });
    Case::new(function, (1..=50).map(|i| f64::from(i) - 25.5).collect::<Vec<_>>(), 0.0)
}

/// The dual of a transportation problem, with one component per destination.
pub fn tr48() -> Case {
    #[derive(Deserialize)]
    struct Instance {
        a: Vec<Vec<f64>>,
        s: Vec<f64>,
        d: Vec<f64>,
    }
    let Instance { a: distance, s: supply, d: demand } = data::json("tr48.json");
    let mut problem = Problem::new(vec![0.0; supply.len()]);
    problem.components = demand.len();
    problem.cost = Some(scaled(-1.0, &supply));
    Case::from_oracle(problem, -638_565.0, move |x| {
        answer_in_parts(demand.iter().enumerate().map(|(j, &demand)| {
            let (source, margin) = largest(x.iter().zip(&distance).map(|(price, row)| price - row[j]));
            (demand * margin, sparse([(source, demand)]))
        }))
    })
}

pub fn l1hilb() -> Case {
    let matrix = academic::hilbert(50, 1);
    let function: Function = Box::new(move |x| {
        let residuals = times(&matrix, &x.iter().map(|x| x - 1.0).collect::<Vec<_>>());
        let signs: Vec<f64> = residuals.iter().copied().map(sign).collect();
        (dot(&signs, &residuals), combine(&matrix, &signs))
    });
    Case::new(function, [0.0; 50], 0.0)
}

pub fn hilbert_lp() -> Case {
    let a = academic::hilbert(30, 2);
    let b = times(&a, &[1.0; 30]);
    let cost: Vec<f64> = b.iter().zip(&a[0]).map(|(b, first_row)| -b - first_row).collect();
    let constant = -cost.iter().sum::<f64>();
    Case::new(affine(cost, constant), [0.0; 30], 0.0).with_rows(a.into_iter().zip(b))
}

/// abs(a'z - b) - radius, where z holds the complex numbers x[2k] + i x[2k + 1].
fn modulus(a: Vec<Complex<f64>>, b: Complex<f64>, radius: f64) -> Function {
    Box::new(move |x| {
        let terms = a.iter().zip(x.chunks(2)).map(|(a, z)| a * Complex::new(z[0], z[1]));
        let residual = terms.sum::<Complex<f64>>() - b;
        let length = residual.re.hypot(residual.im);
        let direction = if length > 0.0 { residual / length } else { residual };
        (length - radius, a.iter().map(|a| a.conj() * direction).flat_map(|slope| [slope.re, slope.im]).collect())
    })
}

/// The constraint abs(a'z) <= radius, for a real a.
fn disc(a: &[f64], radius: f64) -> Function {
    modulus(a.iter().map(Complex::from).collect(), Complex::from(0.0), radius)
}

/// Tests 8 and 9. The data are a reconstruction, which has the paper's size, first value and minimum.
fn streit_system(radius: f64, optimum: f64) -> Case {
    let corner = Complex::new(-1.0, 1.0);
    let equations = [
        ([1.0, -2.0], corner),
        ([1.0, 0.0], corner),
        ([1.0, 3.0], Complex::new(0.0, 0.5)),
        ([0.5, -1.0], Complex::from(0.0)),
        ([2.0, -1.0], corner),
    ];
    let function = maximum(equations.map(|(a, b)| modulus(a.map(Complex::from).to_vec(), b, 0.0)));
    let discs = [([1.0, 0.0], radius), ([0.0, 1.0], radius), ([2.0, 2.0], SQRT_2), ([2.0, -4.0], SQRT_2)];
    Case::new(function, [0.0; 4], optimum).with_constraints(discs.map(|(a, radius)| disc(&a, radius)))
}

pub fn streit1() -> Case {
    streit_system(10.0, FRAC_1_SQRT_2)
}

pub fn streit2() -> Case {
    streit_system(0.4, SQRT_2 - 0.4)
}

/// Test 10, also a reconstruction: the best approximation of exp(3it) by lower powers on an arc.
pub fn streit3() -> Case {
    let function = maximum((0..=100).map(|point| {
        let t = f64::from(point) * (FRAC_PI_4 / 100.0);
        let power = |k: f64| Complex::new((k * t).cos(), (k * t).sin());
        modulus([0.0, 1.0, 2.0].map(power).to_vec(), power(3.0), 0.0)
    }));
    Case::new(function, [0.0; 6], 0.014_706_309_694).with_constraints((0..3).map(|k| disc(&axis(3, k, 1.0), 10.0)))
}

pub fn colville1() -> Case {
    #[derive(Deserialize)]
    struct Instance {
        a: Vec<Vec<f64>>,
        b: Vec<f64>,
        c: Vec<Vec<f64>>,
        d: Vec<f64>,
        e: Vec<f64>,
    }
    let Instance { a, b, c, d, e } = data::json("colville1.json");
    // Cubing max(x, 0) changes nothing on x >= 0, and is convex everywhere.
    let cubes: Function = Box::new(move |x| {
        let g: Vec<f64> = d.iter().zip(x).map(|(d, x)| 3.0 * d * x.max(0.0).powi(2)).collect();
        (dot(&g, x) / 3.0, g)
    });
    let case = Case::new(plus(quadratic(c, e, 0.0), 1.0, cubes), axis(5, 4, 1.0), -32.348_678_966);
    case.with_lower(0.0).with_rows(a.iter().zip(b).map(|(a, b)| (scaled(-1.0, a), -b)))
}

pub fn rosen_suzuki() -> Case {
    Case::new(academic::rosen_suzuki_objective(), [0.0; 4], -44.0)
        .with_constraints(academic::rosen_suzuki_constraints())
}
