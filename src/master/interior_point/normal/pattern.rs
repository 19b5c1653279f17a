//! The order of elimination and the shape of the Cholesky factor: sparse columns, then a dense block.

use super::MAX_ENTRIES;

/// How many times slower a sparse operation is than one in a dense matrix product.
const SPARSE_COST: f64 = 25.0;

pub(super) struct Pattern {
    /// Per variable, its place in the order of elimination.
    pub places: Vec<u32>,
    /// The places below the diagonal of sparse column j are `rows[starts[j]..starts[j + 1]]`, in increasing order.
    pub starts: Vec<usize>,
    pub rows: Vec<u32>,
    /// The multiplications of a factorization, counted as dense ones.
    pub work: f64,
}

impl Pattern {
    pub fn dense(n: usize) -> Self {
        Self { places: (0..n as u32).collect(), starts: vec![0], rows: Vec::new(), work: (n as f64).powi(3) / 6.0 }
    }

    pub fn diagonal(n: usize) -> Self {
        Self { places: (0..n as u32).collect(), starts: vec![0; n + 1], rows: Vec::new(), work: n as f64 }
    }

    /// The number of sparse columns.
    pub fn split(&self) -> usize {
        self.starts.len() - 1
    }

    /// The pattern of a sum of dense blocks on these sets of variables. None if the factor would be too large.
    pub fn of_cliques(n: usize, cliques: &[&[u32]]) -> Option<Self> {
        let squares: f64 = cliques.iter().map(|clique| (clique.len() as f64).powi(2)).sum();
        let fits = n.saturating_mul(n) <= MAX_ENTRIES;
        if cliques.is_empty() {
            return Some(Self::diagonal(n));
        } else if fits && (squares >= 0.5 * (n * n) as f64 || n <= 64) {
            return Some(Self::dense(n));
        }
        let (starts, neighbours) = graph(n, cliques)?;
        let (order, places, _) = amd::order(n as i32, &starts, &neighbours, &amd::Control::default()).ok()?;
        let later = |column: usize| {
            let variable = order[column] as usize;
            let adjacent = &neighbours[starts[variable] as usize..starts[variable + 1] as usize];
            adjacent.iter().map(|&other| places[other as usize] as u32).filter(move |&row| row as usize > column)
        };
        let mut pattern = Self { places: places.iter().map(|&place| place as u32).collect(), ..Self::dense(0) };
        let (mut children, mut seen) = (vec![Vec::<u32>::new(); n], vec![usize::MAX; n]);
        for column in 0..n {
            // A column has the matrix's entries, and those of its children in the elimination tree.
            let inherited = children[column].iter().map(|&child| &pattern.column(child as usize)[1..]);
            let mut rows: Vec<u32> = later(column).chain(inherited.flatten().copied()).collect();
            rows.retain(|&row| std::mem::replace(&mut seen[row as usize], column) != column);
            if SPARSE_COST * (rows.len() as f64).powi(2) > ((n - column) as f64).powi(2) {
                break;
            } else if pattern.rows.len() > MAX_ENTRIES / 2 {
                return None;
            }
            rows.sort_unstable();
            if let Some(&parent) = rows.first() {
                children[parent as usize].push(column as u32);
            }
            pattern.work += SPARSE_COST * (rows.len() as f64).powi(2) / 2.0;
            pattern.rows.append(&mut rows);
            pattern.starts.push(pattern.rows.len());
        }
        let tail = n - pattern.split();
        pattern.work += (tail as f64).powi(3) / 6.0;
        (tail * tail + 2 * pattern.rows.len() <= MAX_ENTRIES).then_some(pattern)
    }

    pub fn column(&self, column: usize) -> &[u32] {
        &self.rows[self.starts[column]..self.starts[column + 1]]
    }
}

/// The adjacency lists, each with its own variable, of the graph whose cliques these are.
fn graph(n: usize, cliques: &[&[u32]]) -> Option<(Vec<i32>, Vec<i32>)> {
    let mut member_of = vec![Vec::<u32>::new(); n];
    for (at, clique) in cliques.iter().enumerate() {
        clique.iter().for_each(|&variable| member_of[variable as usize].push(at as u32));
    }
    let (mut starts, mut neighbours, mut seen) = (vec![0], Vec::<i32>::new(), vec![usize::MAX; n]);
    for (variable, memberships) in member_of.iter().enumerate() {
        let start = neighbours.len();
        let others = memberships.iter().flat_map(|&at| cliques[at as usize]).map(|&other| other as usize);
        let new = others.chain([variable]).filter(|&other| std::mem::replace(&mut seen[other], variable) != variable);
        neighbours.extend(new.map(|other| other as i32));
        neighbours[start..].sort_unstable();
        starts.push(neighbours.len() as i32);
        if neighbours.len() > MAX_ENTRIES / 2 {
            return None;
        }
    }
    Some((starts, neighbours))
}
