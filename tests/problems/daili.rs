//! The six examples of Daili and Saadi's paper on epsilon-proximal point algorithms, section 2.4.
//!
//! The optima are those of the problems as printed, which for examples 1 and 5 are not the paper's answers.

use std::f64::consts::E;

use super::Case;
use super::function::{Function, affine, maximum, quadratic, separable};

/// Per example, the paper's three starts.
pub const STARTS: [[&[f64]; 3]; 6] = [
    [&[2.0, 0.0], &[4.0, 3.0], &[-2.0, 1.0]],
    [&[5.0], &[62.0], &[-412.0]],
    [&[2.0, 0.0], &[-4.0, 3.0], &[6.0, -7.0]],
    [&[3.0, 2.0], &[5.0, 4.0], &[-2.0, -4.0]],
    [&[1.0, 2.0, 4.0], &[2.0, 8.0, 0.0], &[-2.0, -1.0, 5.0]],
    [&[1.0], &[-2.0], &[-1.5]],
];

/// Example `number` (1 to 6) from its start `start` (0 to 2).
pub fn example(number: usize, start: usize) -> Case {
    let x0 = STARTS[number - 1][start];
    let case = [first, second, third, fourth, fifth, sixth][number - 1](x0);
    Case { name: format!("daili{number} from {x0:?}"), ..case }
}

fn first(x0: &[f64]) -> Case {
    let pieces = [
        separable([2.0, 4.0], [2.0, -1.0], 4.0),
        quadratic([[2.0, 1.0], [1.0, 4.0]], [0.0, -2.0], -5.0),
        quadratic([[2.5, 1.25], [1.25, 2.0]], [4.0, -3.0], 3.0),
    ];
    Case::new(maximum(pieces), x0, 3.4375).with_constraints([separable([1.0, 0.0], [2.0, 3.0], 0.0)])
}

fn second(x0: &[f64]) -> Case {
    let pieces = [affine([2.0], 2.0), separable([1.0], [2.0], 1.0), separable([1.0], [0.0], 1.0)];
    Case::new(maximum(pieces), x0, 3.25).with_rows([([2.0], -3.0)])
}

fn third(x0: &[f64]) -> Case {
    let pieces = [separable([1.0; 2], [-1.0; 2], -1.0), quadratic([[3.0, 1.0], [1.0, 2.0]], [-16.0, -14.0], 22.0)];
    Case::new(maximum(pieces), x0, 14.0).with_rows([([1.0, 2.0], 0.0), ([0.0, 1.0], -1.0)])
}

fn fourth(x0: &[f64]) -> Case {
    let forms = [[[1.0, 0.0], [0.0, 1.0]], [[1.0, 1.0], [1.0, 1.0]], [[4.0, 6.0], [6.0, 9.0]]];
    let function = maximum(forms.map(|a| quadratic(a, [0.0; 2], 0.0)));
    Case::new(function, x0, 0.5).with_rows([([1.0, -1.0], -1.0), ([0.0, 2.0], 1.0)])
}

fn fifth(x0: &[f64]) -> Case {
    let minus_product = [[1.0, -0.5, 0.0], [-0.5, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let pieces = [
        quadratic([[1.0, 0.5, 0.5], [0.5, 1.0, 0.0], [0.5, 0.0, 1.0]], [1.0, -1.0, 0.0], 0.0),
        quadratic(minus_product, [0.0, 1.0, 0.0], -2.0),
        quadratic(minus_product, [0.0; 3], 2.0),
    ];
    Case::new(maximum(pieces), x0, 2.1875).with_rows([([1.0, 0.0, 1.0], 0.0), ([2.0, 0.0, 0.0], -1.0)])
}

fn sixth(x0: &[f64]) -> Case {
    let function: Function = Box::new(|x| {
        let (t, growth) = (x[0], x[0].abs().exp());
        if t <= 0.0 {
            (growth - 2.0 * t, vec![-2.0 - growth])
        } else {
            (t * t + t + growth, vec![2.0 * t + 1.0 + growth])
        }
    });
    Case::new(function, x0, 2.0 + E).with_rows([([1.0], -1.0)])
}
