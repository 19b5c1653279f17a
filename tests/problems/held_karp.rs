//! Minus the Held-Karp bound of a travelling salesman problem: the cheapest 1-tree when the edge ij costs
//! c[i][j] + x[i] + x[j]. A 1-tree spans all cities but the first, and joins that one by two edges.

use super::Case;
use super::data::{self, Numbers};
use super::function::dot;

/// Cities are handled in blocks of this many, which the compiler turns into vector instructions.
const LANES: usize = 8;

pub fn from_tsplib(name: &str, optimum: f64) -> Case {
    let text = data::text(&format!("tsplib/{name}.tsp"));
    let (_, section) = text.split_once("NODE_COORD_SECTION").expect("coordinates");
    let mut numbers = Numbers::parse(&section.replace("EOF", ""));
    let mut cities = Vec::new();
    while !numbers.is_empty() {
        let line = numbers.vector(3);
        cities.push([line[1], line[2]]);
    }
    dual(&cities, optimum)
}

/// Distances are rounded to whole numbers, as in TSPLIB's EUC_2D.
pub fn dual(cities: &[[f64; 2]], optimum: f64) -> Case {
    let from = |a: &[f64; 2]| {
        let length = |b: &[f64; 2]| (((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt() + 0.5) as u32 as f32;
        let mut row: Vec<f32> = cities.iter().map(length).collect();
        row.resize(cities.len().next_multiple_of(LANES), 0.0);
        row
    };
    let distances: Vec<Vec<f32>> = cities.iter().map(from).collect();
    let function = move |x: &[f64]| {
        let (mut length, mut g) = (0.0, vec![2.0; x.len()]);
        for (i, j) in one_tree(&distances, x) {
            length += f64::from(distances[i][j]);
            g[i] -= 1.0;
            g[j] -= 1.0;
        }
        (dot(x, &g) - length, g)
    };
    Case::new(Box::new(function), vec![0.0; cities.len()], optimum)
}

/// Prim's algorithm from the second city. Of equal edges, the one found first and the lower city win.
fn one_tree(distances: &[Vec<f32>], x: &[f64]) -> Vec<(usize, usize)> {
    let padded = distances[0].len();
    // An infinite price closes a city: the first one, those in the tree and the padding.
    let mut price = x.to_vec();
    price.resize(padded, f64::INFINITY);
    price[0] = f64::INFINITY;
    let (mut reach, mut parent) = (vec![f64::INFINITY; padded], vec![0; padded]);
    let (mut edges, mut city, processor) = (Vec::with_capacity(x.len()), 1, pulp::Arch::new());
    for _ in 2..x.len() {
        (price[city], reach[city]) = (f64::INFINITY, f64::INFINITY);
        let least = processor.dispatch(
            #[inline(always)]
            || {
                offer_edges(city, x[city], &distances[city], &price, &mut reach, &mut parent);
                least_per_lane(&reach)
            },
        );
        let overall = least.into_iter().fold(f64::INFINITY, f64::min);
        let first_in = |lane: usize| (lane..padded).step_by(LANES).find(|&i| reach[i] == overall);
        city = (0..LANES).filter(|&lane| least[lane] == overall).filter_map(first_in).min().expect("an open city");
        edges.push((city, parent[city]));
    }
    let mut neighbours: Vec<(f64, usize)> = (1..x.len()).map(|i| (f64::from(distances[0][i]) + x[i], i)).collect();
    neighbours.select_nth_unstable_by(1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    edges.extend(neighbours[..2].iter().map(|&(_, i)| (0, i)));
    edges
}

#[inline(always)]
fn offer_edges(city: usize, own_price: f64, lengths: &[f32], price: &[f64], reach: &mut [f64], parent: &mut [usize]) {
    for (((&length, price), reach), parent) in lengths.iter().zip(price).zip(reach).zip(parent) {
        let offer = f64::from(length) + own_price + price;
        *parent = std::hint::select_unpredictable(offer < *reach, city, *parent);
        *reach = if offer < *reach { offer } else { *reach };
    }
}

#[inline(always)]
fn least_per_lane(values: &[f64]) -> [f64; LANES] {
    let mut least = [f64::INFINITY; LANES];
    for block in values.as_chunks::<LANES>().0 {
        for lane in 0..LANES {
            least[lane] = if block[lane] < least[lane] { block[lane] } else { least[lane] };
        }
    }
    least
}
