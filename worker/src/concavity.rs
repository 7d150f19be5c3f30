//! The edges of the simplex along which a quadratic form is concave. For a graph, they are the pairs that are not joined.

use disos_shared::algebra::{Form, Monomial};
use disos_shared::number::IBig;

pub(crate) struct Concavity {
    vertices: usize,
    is_concave: Vec<bool>,
}

impl Concavity {
    /// An edge is concave if Qᵢᵢ + Qⱼⱼ ≤ 2Qᵢⱼ.
    pub fn new(form: &Form, vertices: usize) -> Self {
        let diagonal: Vec<_> =
            (0..vertices).map(|i| form.numerator(&Monomial::power(i, 2)).cloned().unwrap_or_default()).collect();
        let holds = |i: usize, j: usize, mixed: &IBig| i != j && &diagonal[i] + &diagonal[j] <= *mixed;
        let mut is_concave: Vec<_> =
            (0..vertices * vertices).map(|place| holds(place / vertices, place % vertices, &IBig::ZERO)).collect();
        for (monomial, mixed) in &form.terms {
            let (i, j) = (monomial.factor(0), monomial.factor(1));
            is_concave[i * vertices + j] = holds(i, j, mixed);
            is_concave[j * vertices + i] = is_concave[i * vertices + j];
        }
        Self { vertices, is_concave }
    }

    /// The place in a face of the vertex with the most concave edges there, and the places of their other ends.
    pub fn best_pivot(&self, face: &[usize]) -> Option<(u16, Vec<u16>)> {
        let row = |vertex: usize| &self.is_concave[vertex * self.vertices..][..self.vertices];
        let count = |place: &usize| face.iter().filter(|other| row(face[*place])[**other]).count();
        let pivot = (0..face.len()).max_by_key(count)?;
        let others = (0..face.len()).filter(|place| row(face[pivot])[face[*place]]);
        Some((pivot as u16, others.map(|place| place as u16).collect()))
    }
}
