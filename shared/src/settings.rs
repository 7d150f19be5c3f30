//! How a problem is to be solved. Each setting has its default and its meaning here.

use crate::algebra::Polynomial;
use crate::objective::{Objective, Shape, check_homogenising};
use crate::problem::{Domain, Question, Subject};
use crate::region::{Reduction, Region, Split};
use crate::{Refusal, require};

/// The default tolerance for polynomials, as in Table 1 of the paper.
pub const POLYNOMIAL_TOLERANCE: f64 = 1e-4;
/// The default tolerance for matrices, as in Table 2 of the paper.
pub const MATRIX_TOLERANCE: f64 = 1e-6;
/// Each polynomial given to split on doubles the number of regions.
const MAX_SPLIT_POLYNOMIALS: usize = 16;
/// Rounds of refinement in one relaxation.
const MAX_ROUNDS: u32 = 1000;

crate::choice! {
    /// How the domain is divided.
    Method {
        /// Cones for a form, boxes under constraints.
        Auto = "auto",
        /// Algorithms 2 and 3.
        Cones = "cones",
        /// Algorithm 1.
        Caps = "caps",
        /// Section 2: search for a polynomial whose sign splits the domain.
        Alternating = "alternating",
        /// Section 5.1: reduce a constrained problem to forms on the sphere.
        Reduction = "reduction",
    }
}

crate::choice! {
    /// The first cones on the sphere.
    Start {
        /// The whole space, with signs fixed only as needed.
        Lazy = "lazy",
        /// The paper's 2ⁿ⁻¹ orthants.
        Orthants = "orthants",
        /// The paper's n + 1 cones.
        Simplex = "simplex",
    }
}

crate::choice! {
    /// How a cone is split.
    Branch {
        /// Guided by the relaxation, with faces and symmetries.
        Auto = "auto",
        /// The paper's rule: bisect the longest edge.
        Longest = "longest",
    }
}

crate::choice! {
    /// How the net of Algorithm 1 is refined.
    Net {
        /// Only where the bound is too low.
        Adaptive = "adaptive",
        /// Level by level, as in the paper.
        Uniform = "uniform",
    }
}

crate::choice! {
    /// The cone in which Gram matrices lie.
    GramCone {
        /// Positive semidefinite: a semidefinite program.
        Sos = "sos",
        /// Scaled diagonally dominant: a second-order cone program.
        Sdsos = "sdsos",
        /// Diagonally dominant: a linear program.
        Dsos = "dsos",
        /// Sums of 3 × 3 semidefinite blocks.
        Fw3 = "fw3",
        /// No squares at all: the signs of the coefficients, with no solver (section 4).
        Coefficients = "coefficients",
    }
}

crate::choice! {
    /// The conic solver.
    SolverChoice {
        /// Picked by the size of each region's program.
        Auto = "auto",
        /// Clarabel.
        Clarabel = "clarabel",
        /// The Schur-complement interior-point method.
        Interior = "interior",
        /// ADMM.
        Splitting = "splitting",
    }
}

crate::choice! {
    /// A classical family of relaxations.
    Hierarchy {
        /// Multiply by a power of the squared norm.
        Reznick = "reznick",
        /// A sum of squares for each constraint.
        Putinar = "putinar",
        /// Dickinson and Povh's (4ᵣ).
        Polya = "polya",
        /// The same with their redundant constraint (8).
        PolyaPsd = "polya-psd",
    }
}

crate::choice! {
    /// How a DSOS or SDSOS bound is improved from round to round.
    Refine {
        /// Change the basis to the last Gram matrix's factor.
        Basis = "basis",
        /// Add the eigenvectors that the last dual solution violates.
        Columns = "columns",
    }
}

/// One relaxation, solved with no search.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Relaxation {
    /// Its family.
    pub hierarchy: Hierarchy,
    /// Its place in the family.
    pub level: u32,
    /// The refinement, if any.
    pub refine: Option<Refine>,
    /// Rounds of refinement.
    pub rounds: u32,
}

/// Everything that decides how regions are bounded and split.
#[derive(Debug, Clone, PartialEq)]
pub struct Settings {
    /// The gap at which to stop.
    pub tolerance: f64,
    /// The seed of all random choices.
    pub seed: u64,
    /// How the domain is divided.
    pub method: Method,
    /// The first cones.
    pub start: Start,
    /// How a cone is split.
    pub branch: Branch,
    /// d′ in Algorithm 1.
    pub cap_degree: u16,
    /// How the net is refined.
    pub net: Net,
    /// Polynomials in the problem's variables whose signs make the first splits.
    pub splits: Vec<Polynomial>,
    /// The cone of the Gram matrices.
    pub cone: GramCone,
    /// The conic solver.
    pub solver: SolverChoice,
    /// For `disos bound`, the one relaxation to solve.
    pub relaxation: Option<Relaxation>,
}

/// When one run stops early. A resumed search gets its budget afresh.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Budget {
    /// Seconds.
    pub seconds: Option<f64>,
    /// Regions added.
    pub regions: Option<u64>,
}

impl Settings {
    /// The defaults for a problem.
    pub fn new(objective: &Objective) -> Self {
        let is_polynomial = matches!(objective.problem.subject, Subject::Polynomial(_));
        Self {
            tolerance: if is_polynomial { POLYNOMIAL_TOLERANCE } else { MATRIX_TOLERANCE },
            seed: 0,
            method: Method::Auto,
            start: Start::Lazy,
            branch: Branch::Auto,
            cap_degree: 2,
            net: Net::Adaptive,
            splits: Vec::new(),
            cone: GramCone::Sos,
            solver: SolverChoice::Auto,
            relaxation: None,
        }
    }

    /// Whether this is Algorithm 1 with the paper's levels.
    pub fn is_uniform_net(&self) -> bool {
        self.method == Method::Caps && self.net == Net::Uniform
    }

    /// Refuses settings that do not fit the problem or each other.
    pub fn validate(&self, objective: &Objective) -> Result<(), Refusal> {
        require!(self.tolerance > 0.0 && self.tolerance < 1.0, "the tolerance must be above 0 and below 1");
        let on_sphere = matches!(objective.shape, Shape::Sphere(_));
        let method = self.method;
        match (method, &objective.shape) {
            (Method::Caps, Shape::Sphere(form)) => {
                let degree = usize::from(self.cap_degree);
                let allowed = degree.is_multiple_of(2) && (2..=form.degree).contains(&degree);
                require!(
                    allowed,
                    "`--cap-degree` must be even and between 2 and {}, the degree of the form",
                    form.degree
                );
            }
            (Method::Reduction, Shape::Constrained(problem)) => drop(Reduction::size(problem)?),
            (Method::Auto, _)
            | (Method::Cones, Shape::Sphere(_) | Shape::Simplex(_))
            | (Method::Alternating, Shape::Sphere(_)) => {}
            (Method::Reduction, _) => {
                return Err(Refusal("`--method reduction` needs constraints other than a sphere or a simplex".into()));
            }
            (Method::Cones, _) => {
                return Err(Refusal(
                    "`--method cones` needs the sphere or the simplex, with no other constraint".into(),
                ));
            }
            _ => return Err(Refusal(format!("`--method {method}` needs a polynomial of even degrees on the sphere"))),
        }
        let uses_cones = matches!(method, Method::Auto | Method::Cones);
        if self.start != Start::Lazy {
            require!(on_sphere && uses_cones, "`--start {}` applies only to cones on the sphere", self.start);
            let coordinates = (0..objective.variables as u16).collect();
            if self.start == Start::Orthants {
                let orthants = Region::root(objective).children(objective, &Split::Signs { coordinates });
                orthants.map_err(|refusal| Refusal(format!("`--start orthants`: {refusal}; use `--start lazy`")))?;
            }
        }
        require!(
            self.splits.len() <= MAX_SPLIT_POLYNOMIALS,
            "`--split` is past the limit of {MAX_SPLIT_POLYNOMIALS} polynomials"
        );
        require!(self.splits.is_empty() || uses_cones, "`--split` cannot be combined with `--method {method}`");
        for polynomial in &self.splits {
            polynomial.validate(objective.problem.variables().len())?;
            let limit = objective.degree();
            require!(
                objective.lift(polynomial)?.degree() <= limit,
                "the degree of a `--split` polynomial may not exceed {limit}"
            );
        }
        let cone = self.cone;
        if cone != GramCone::Sos {
            let solver = self.solver;
            require!(
                matches!(solver, SolverChoice::Auto | SolverChoice::Clarabel),
                "`--solver {solver}` handles only `--cone sos`"
            );
            require!(method != Method::Alternating, "`--method alternating` needs `--cone sos`");
        }
        let has_signs = objective.form().is_some() && uses_cones;
        require!(
            cone != GramCone::Coefficients || has_signs,
            "`--cone coefficients` needs cones on the sphere or the simplex"
        );
        self.relaxation.map_or(Ok(()), |relaxation| self.validate_relaxation(objective, relaxation))
    }

    fn validate_relaxation(&self, objective: &Objective, relaxation: Relaxation) -> Result<(), Refusal> {
        let Relaxation { hierarchy, refine, rounds, .. } = relaxation;
        require!(
            matches!(objective.problem.question, Question::Minimum | Question::Maximum),
            "a relaxation bounds a minimum or a maximum"
        );
        require!(
            self.method == Method::Auto && self.start == Start::Lazy && self.splits.is_empty(),
            "a relaxation has no search to set"
        );
        require!(
            refine.is_none() || matches!(self.cone, GramCone::Dsos | GramCone::Sdsos),
            "`--refine` needs `--cone dsos` or `--cone sdsos`"
        );
        require!(rounds <= MAX_ROUNDS, "`--rounds` is past the limit of {MAX_ROUNDS}");
        let is_free = matches!(&objective.problem.subject, Subject::Polynomial(model) if model.domain == Domain::Space && model.constraints.is_empty());
        match (hierarchy, &objective.shape) {
            (Hierarchy::Reznick, Shape::Constrained(_)) => {
                require!(is_free, "Reznick's hierarchy takes no constraints; use `--hierarchy putinar`");
            }
            (Hierarchy::Polya | Hierarchy::PolyaPsd, Shape::Sphere(_)) => {
                return Err(Refusal("Pólya's hierarchy needs variables that are bounded below, not the sphere".into()));
            }
            (Hierarchy::Polya | Hierarchy::PolyaPsd, Shape::Constrained(problem)) => {
                if let Some(variable) = problem.ranges.iter().position(|range| range.lower.is_none()) {
                    let name = &objective.problem.variables()[variable];
                    return Err(Refusal(format!(
                        "Pólya's hierarchy needs a lower bound on every variable; add one such as `{name} >= 0`"
                    )));
                }
            }
            _ => {}
        }
        crate::objective::check_coefficients(objective.coordinates(), self.degree(objective))
    }

    /// The degree of the identity on the first region.
    pub fn degree(&self, objective: &Objective) -> usize {
        let Some(Relaxation { hierarchy, level, .. }) = self.relaxation else { return objective.degree() };
        let level = level as usize;
        match (&objective.shape, hierarchy) {
            (Shape::Sphere(form), Hierarchy::Putinar) => form.degree + level / 2 * 2,
            (Shape::Simplex(form), _) => form.degree + level,
            (_, Hierarchy::Reznick) => objective.degree() + 2 * level,
            (Shape::Constrained(problem), Hierarchy::PolyaPsd) => problem.degree().max(2) + level,
            (Shape::Constrained(problem), _) => problem.degree() + level,
            (Shape::Sphere(form), _) => form.degree,
        }
    }
}

impl Objective {
    /// A polynomial in the user's variables as one with the same sign that can split a region.
    pub fn lift(&self, polynomial: &Polynomial) -> Result<Polynomial, Refusal> {
        let degree = polynomial.degree();
        require!(degree > 0, "a constant cannot split the domain");
        let one = match self.shape {
            Shape::Constrained(_) => return Ok(polynomial.clone()),
            Shape::Sphere(_) if self.is_homogenised() => {
                return Ok(
                    polynomial.homogenised(degree.next_multiple_of(2), &Polynomial::variable(self.variables - 1))
                );
            }
            Shape::Sphere(_) => Polynomial::power_sum(self.variables, 2),
            Shape::Simplex(_) => Polynomial::power_sum(self.variables, 1),
        };
        require!(
            polynomial.terms().all(|(monomial, _)| (degree - monomial.degree()).is_multiple_of(one.degree())),
            "a polynomial that splits the sphere cannot mix even and odd degrees"
        );
        check_homogenising(polynomial, self.variables, degree, &one)?;
        Ok(polynomial.homogenised(degree, &one))
    }
}
