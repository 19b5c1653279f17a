//! A Cholesky factorization that follows its matrix as rows and columns come and go.

use pulp::Arch;
use serde::{Deserialize, Serialize};

/// Four neighbours in a row. The substitutions take four rows at a time too, so that few operations wait for each other.
type Quad = [f64; 4];

/// The system H x = b as U'DU = H and U'D y = b, with a unit upper triangle U. Carrying y through the updates halves the
/// work of a solve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Factor {
    /// Rows of `stride` quads, zero from the last column on. The entries on and below the diagonal mean nothing.
    upper: Vec<Quad>,
    stride: usize,
    diagonal: Vec<f64>,
    half_solved: Vec<f64>,
    #[serde(skip)]
    work: Vec<Quad>,
}

impl Factor {
    pub fn bytes(&self) -> usize {
        size_of_val(self.upper.as_slice())
    }

    pub fn clear(&mut self) {
        self.upper[..self.diagonal.len() * self.stride].fill([0.0; 4]);
        self.diagonal.clear();
        self.half_solved.clear();
    }

    /// Puts a vector in the work space, with zeros after it.
    #[inline]
    fn load(&mut self, vector: impl Iterator<Item = f64>) {
        self.work.resize(self.diagonal.len().div_ceil(4), [0.0; 4]);
        self.work.last_mut().into_iter().for_each(|last| *last = [0.0; 4]);
        self.work.as_flattened_mut().iter_mut().zip(vector).for_each(|(entry, value)| *entry = value);
    }

    /// Extends H by a column and its `diagonal` entry, and b by `right`. The pivot is kept at `floor` or more.
    pub fn push(&mut self, column: impl Iterator<Item = f64>, diagonal: f64, floor: f64, mut right: f64) {
        let (size, mut pivot) = (self.diagonal.len(), diagonal);
        if size == 4 * self.stride {
            self.grow();
        }
        self.load(column);
        self.forward();
        let rows = self.upper.chunks_exact_mut(self.stride).zip(self.diagonal.iter().zip(&self.half_solved));
        for ((row, (weight, solved)), entry) in rows.zip(self.work.as_flattened()) {
            let share = entry / weight;
            row[size / 4][size % 4] = share;
            (pivot, right) = (pivot - share * entry, right - entry * solved);
        }
        self.diagonal.push(pivot.max(floor));
        self.half_solved.push(right / pivot.max(floor));
    }

    fn grow(&mut self) {
        let stride = (self.stride + (self.stride / 2).clamp(2, 64)) | 1;
        let mut upper = vec![[0.0; 4]; 4 * stride * stride];
        for (row, old) in upper.chunks_mut(stride).zip(self.upper.chunks(self.stride.max(1))) {
            row[..old.len()].copy_from_slice(old);
        }
        (self.upper, self.stride) = (upper, stride);
    }

    /// Deletes a row and column of H, and that entry of b. The deleted row of U becomes a term of those after it.
    pub fn remove(&mut self, index: usize) {
        let (size, width) = (self.diagonal.len(), 4 * self.stride);
        let (weight, right) = (self.diagonal.remove(index), self.half_solved.remove(index));
        let (entries, last) = (self.upper.as_flattened_mut(), size - 1);
        self.work.clear();
        self.work.resize(last.div_ceil(4), [0.0; 4]);
        self.work.as_flattened_mut()[index..last].copy_from_slice(&entries[index * width..][index + 1..size]);
        for row in 0..last {
            let (source, column) = if row < index { (row, index) } else { (row + 1, row + 1) };
            if column < last {
                entries.copy_within(source * width + column + 1..source * width + size, row * width + column);
            }
            entries[row * width + last] = 0.0;
        }
        self.add_term(index, weight, right, 0.0..f64::INFINITY);
    }

    /// Changes the basis: subtracts vector `source` from each later vector that `chosen` names.
    pub fn subtract(&mut self, source: usize, chosen: impl Fn(usize) -> bool) {
        let (width, entries) = (4 * self.stride, self.upper.as_flattened_mut());
        entries[source * width + source] = 1.0;
        for target in (source + 1..self.diagonal.len()).filter(|&target| chosen(target)) {
            entries.chunks_exact_mut(width).take(source + 1).for_each(|row| row[target] -= row[source]);
        }
    }

    /// H += weight u u', which leaves b undefined. False, with H undefined too, if a pivot changes too much.
    pub fn add_outer(&mut self, weight: f64, vector: impl Iterator<Item = f64>) -> bool {
        self.load(vector);
        self.add_term(0, weight, 0.0, 0.01..1e4)
    }

    /// H *= factor, which leaves b undefined.
    pub fn scale(&mut self, factor: f64) {
        self.diagonal.iter_mut().for_each(|pivot| *pivot *= factor);
    }

    /// Adds the work space as a weighted row of U, which begins at `first` and has `right` as its entry of y, by
    /// Gentleman's rotations without square roots (1973). False if a pivot's growth is out of range.
    fn add_term(&mut self, first: usize, mut weight: f64, mut right: f64, growths: std::ops::Range<f64>) -> bool {
        let Self { upper, stride, diagonal, half_solved, work } = self;
        let work = &mut work[..];
        dispatch(
            work.len(),
            #[inline(always)]
            || {
                for row in first..diagonal.len() {
                    let (entry, old) = (work[row / 4][row % 4], diagonal[row]);
                    let pivot = old + weight * entry * entry;
                    if !(pivot > growths.start * old && pivot <= growths.end * old) {
                        return false;
                    }
                    let inverse = 1.0 / pivot;
                    let (kept, mix, solved) = (old * inverse, weight * entry * inverse, half_solved[row]);
                    for (own, rest) in upper[row * *stride + row / 4..].iter_mut().zip(&mut work[row / 4..]) {
                        let (a, b) = (*own, *rest);
                        (*own, *rest) = (lanes(|at| kept * a[at] + mix * b[at]), lanes(|at| b[at] - entry * a[at]));
                    }
                    (diagonal[row], half_solved[row]) = (pivot, kept * solved + mix * right);
                    (weight, right) = (weight * kept, right - entry * solved);
                }
                true
            },
        )
    }

    /// Replaces b.
    pub fn set_right(&mut self, right: impl Iterator<Item = f64>) {
        self.load(right);
        self.forward();
        let entries = self.work.as_flattened().iter().zip(&self.diagonal);
        self.half_solved.iter_mut().zip(entries).for_each(|(solved, (entry, pivot))| *solved = entry / pivot);
    }

    pub fn scale_right(&mut self, scale: f64) {
        self.half_solved.iter_mut().for_each(|entry| *entry *= scale);
    }

    /// Solves U'y = b in the work space.
    fn forward(&mut self) {
        let (upper, stride, work) = (&self.upper[..], self.stride, &mut self.work[..]);
        dispatch(
            work.len(),
            #[inline(always)]
            || {
                for block in 0..work.len() {
                    let y = &mut work[block..];
                    let [a, b, c, d] = block_rows(upper, stride, block, y.len());
                    let [first, mut second, mut third, mut fourth] = y[0];
                    second -= a[0][1] * first;
                    third = third - a[0][2] * first - b[0][2] * second;
                    fourth = fourth - a[0][3] * first - b[0][3] * second - c[0][3] * third;
                    y[0] = [first, second, third, fourth];
                    for quad in 1..y.len() {
                        let (old, a, b, c, d) = (y[quad], a[quad], b[quad], c[quad], d[quad]);
                        y[quad] = lanes(|at| old[at] - first * a[at] - second * b[at] - third * c[at] - fourth * d[at]);
                    }
                }
            },
        );
    }

    /// The x of H x = b.
    pub fn solve(&mut self) -> &[f64] {
        let solved = std::mem::take(&mut self.half_solved);
        self.load(solved.iter().copied());
        self.half_solved = solved;
        let (upper, stride, work) = (&self.upper[..], self.stride, &mut self.work[..]);
        dispatch(
            work.len(),
            #[inline(always)]
            || {
                for block in (0..work.len()).rev() {
                    let x = &mut work[block..];
                    let rows = block_rows(upper, stride, block, x.len());
                    let [first, second, third, fourth] = if x.len() == 1 { x[0] } else { less_products(rows, x) };
                    let [a, b, c] = [rows[0][0], rows[1][0], rows[2][0]];
                    let third = third - c[3] * fourth;
                    let second = second - b[3] * fourth - b[2] * third;
                    x[0] = [first - a[3] * fourth - a[2] * third - a[1] * second, second, third, fourth];
                }
            },
        );
        &self.work.as_flattened()[..self.diagonal.len()]
    }
}

/// Runs with the widest instructions, unless so few quads would not repay the choice.
#[inline(always)]
fn dispatch<T>(quads: usize, work: impl FnOnce() -> T) -> T {
    if quads <= 2 { work() } else { Arch::new().dispatch(work) }
}

#[inline(always)]
fn lanes(entry: impl Fn(usize) -> f64) -> Quad {
    [entry(0), entry(1), entry(2), entry(3)]
}

/// So many quads of a block's four rows, from the diagonal on.
#[inline(always)]
fn block_rows(upper: &[Quad], stride: usize, block: usize, count: usize) -> [&[Quad]; 4] {
    let rest = &upper[4 * block * stride + block..];
    [&rest[..count], &rest[stride..][..count], &rest[2 * stride..][..count], &rest[3 * stride..][..count]]
}

/// The first quad of x, less each row's product with the others.
#[inline(always)]
fn less_products(rows: [&[Quad]; 4], x: &[Quad]) -> Quad {
    let mut sums = [[0.0; 4]; 4];
    for quad in (1..x.len()).rev() {
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = lanes(|at| sum[at] + row[quad][at] * x[quad][at]);
        }
    }
    // Or the compiler would vectorize across the rows, with a shuffle per number.
    let sums = std::hint::black_box(sums);
    lanes(|row| x[0][row] - ((sums[row][0] + sums[row][1]) + (sums[row][2] + sums[row][3])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{axpy, dot};

    #[test]
    fn follows_a_change_of_rank_one() {
        // H = [[4, 2], [2, 3]] and u = (1, -1).
        for (weight, right) in [(1.0, [14.0, 18.0]), (-0.5, [17.0, 15.0])] {
            let mut factor = Factor::default();
            factor.push([].into_iter(), 4.0, 0.0, 0.0);
            factor.push([2.0].into_iter(), 3.0, 0.0, 0.0);
            assert!(!factor.clone().add_outer(-1.0, [1.0, -1.0].into_iter()));
            assert!(factor.add_outer(weight, [1.0, -1.0].into_iter()));
            factor.scale(2.0);
            factor.set_right(right.into_iter());
            let x = factor.solve();
            assert!((x[0] - 1.0).abs() + (x[1] - 2.0).abs() < 1e-14, "{x:?}");
        }
    }

    #[test]
    fn solves_its_system_through_any_sequence_of_updates() {
        let mut random = fastrand::Rng::with_seed(1);
        let target: Vec<f64> = (0..60).map(|_| random.f64()).collect();
        let (mut factor, mut vectors) = (Factor::default(), Vec::<Vec<f64>>::new());
        for _ in 0..400 {
            if vectors.len() < 3 || (vectors.len() < 40 && random.f64() < 0.6) {
                let new: Vec<f64> = (0..60).map(|_| random.f64() - 0.5).collect();
                factor.push(vectors.iter().map(|old| dot(old, &new)), dot(&new, &new), 0.0, dot(&new, &target));
                vectors.push(new);
            } else {
                let index = random.usize(..vectors.len());
                factor.subtract(index, |later| later % 5 == 0);
                let source = vectors[index].clone();
                for later in (index + 1..vectors.len()).filter(|later| later % 5 == 0) {
                    axpy(-1.0, &source, &mut vectors[later]);
                }
                factor.remove(index);
                vectors.remove(index);
            }
            let mut residual = target.clone();
            vectors.iter().zip(factor.solve()).for_each(|(vector, weight)| axpy(-weight, vector, &mut residual));
            assert!(vectors.iter().all(|vector| dot(vector, &residual).abs() < 1e-9));
        }
    }
}
