//! A linear program, or one with a small quadratic term, for Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::space::Affine;

/// Minimise cost·x + curvature·‖x‖²/2, with some affine functions zero and others at least zero.
pub(super) struct Linear {
    pub cost: Vec<f64>,
    pub curvature: f64,
    pub equations: Vec<Affine>,
    pub inequalities: Vec<Affine>,
}

impl Linear {
    /// A solution, unless none was found.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let (count, all) = (self.cost.len(), || self.equations.iter().chain(&self.inequalities));
        let terms = all()
            .enumerate()
            .flat_map(|(row, affine)| affine.slopes.iter().map(move |(column, slope)| (row, *column, -slope)));
        let ((rows, columns, values), right_side): (_, Vec<_>) =
            (terms.collect(), all().map(|affine| affine.constant).collect());
        let matrix = CscMatrix::new_from_triplets(right_side.len(), count, rows, columns, values);
        let places: Vec<_> = (0..count).filter(|_| self.curvature > 0.0).collect();
        let quadratic = CscMatrix::new_from_triplets(
            count,
            count,
            places.clone(),
            places.clone(),
            vec![self.curvature; places.len()],
        );
        let cones = [
            SupportedConeT::ZeroConeT(self.equations.len()),
            SupportedConeT::NonnegativeConeT(self.inequalities.len()),
        ];
        let settings = DefaultSettings { verbose: false, tol_feas: 1e-10, ..DefaultSettings::default() };
        let mut solver = DefaultSolver::new(&quadratic, &self.cost, &matrix, &right_side, &cones, settings).ok()?;
        solver.solve();
        matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved).then_some(solver.solution.x)
    }
}
