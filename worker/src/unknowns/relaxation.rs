//! The sum-of-squares restriction of a whole program: one Putinar identity for each requirement.

use std::collections::BTreeMap;

use disos_shared::algebra::{Monomial, Monomials, Polynomial};
use disos_shared::number;
use disos_shared::problem::Constraint;
use disos_shared::program::{FIRST_UNKNOWN, Program, Requirement, parts_of};
use disos_shared::settings::GramCone;
use disos_shared::{Refusal, require};

use super::space::{Affine, Space};
use crate::program::{Conic, Entry};
use crate::solver::{Aim, Clarabel, Control, Ending, Interior, Solver};

/// The interior solver's matrix is dense, and takes about a second an iteration at this size.
const MAX_EQUATIONS: u64 = 5000;
/// Products of two linear inequalities are used up to this many.
const MAX_PRODUCTS: usize = 2000;
/// Clarabel, which knows an infeasible program when it meets one, is quick up to this much memory.
const CLARABEL_BYTES: u64 = 30 << 20;
/// The most that is asked of each Gram matrix's least eigenvalue.
const MAX_MARGIN: f64 = 0.1;
/// The price of the Gram matrices' trace against that margin. It keeps the unknowns small.
const TRACE_PRICE: f64 = 1e-6;

/// Squares on a basis, times a polynomial that is nonnegative on the domain.
struct Squares {
    multiplier: Polynomial,
    basis: Vec<Monomial>,
}

/// A diagonal Gram entry: its block, its row, and whether it enters a coefficient positively.
type Feeder = (usize, usize, bool);

struct Identity {
    /// The affine function of the unknowns at each monomial.
    coefficients: BTreeMap<Monomial, Polynomial>,
    blocks: Vec<Squares>,
    /// Equations of the domain, each times a monomial.
    multiples: Vec<Polynomial>,
}

/// Unknowns that a solver suggests.
pub struct Suggestion {
    /// Their values.
    pub values: Vec<f64>,
    /// The least eigenvalue of the Gram matrices, where that was maximised. It is negative if there is no solution.
    pub margin: f64,
}

/// The restriction, on the face that its forced zeros leave.
pub struct Relaxation {
    /// The unknowns that those zeros allow.
    pub space: Space,
    identities: Vec<Identity>,
    cost: Polynomial,
    size: usize,
    cone: GramCone,
}

impl Identity {
    fn new(requirement: &Requirement, level: usize, equations: &mut u64) -> Result<Self, Refusal> {
        let variables = requirement.variables();
        let of_kind = |is_equation: bool| {
            let given =
                requirement.given.iter().filter(move |given| matches!(given, Constraint::Zero(_)) == is_equation);
            given.map(|given| given.polynomials()[0].clone())
        };
        let degrees = || requirement.polynomial.terms().map(|(monomial, _)| parts_of(monomial).0.degree());
        let is_graded =
            degrees().min() == degrees().max() && of_kind(false).chain(of_kind(true)).all(|p| p.is_homogeneous());
        let is_orthant = variables.iter().all(|variable| of_kind(false).any(|p| p == Polynomial::variable(*variable)));
        let exponent = if is_orthant { 1 } else { 2 };
        let own = degrees().max().unwrap_or(0).saturating_add(if variables.is_empty() { 0 } else { level * exponent });
        let degree = requirement.given.iter().map(Constraint::degree).fold(own, usize::max);
        let degree = if is_graded && is_orthant { own } else { degree.next_multiple_of(2) };
        *equations = equations.saturating_add(Monomials::count(
            variables.len() + usize::from(!is_graded || variables.is_empty()),
            degree,
        ));
        require!(*equations <= MAX_EQUATIONS, "the relaxation is past the limit of {MAX_EQUATIONS} coefficients");

        let powers = variables.iter().map(|variable| Polynomial::variable(*variable).pow(exponent));
        let one =
            powers.fold(Polynomial::constant(u8::from(!is_graded || variables.is_empty())), |sum, power| sum + power);
        let mut coefficients: BTreeMap<_, Polynomial> = BTreeMap::new();
        for (monomial, value) in (&requirement.polynomial * &one.pow(level)).terms() {
            let symbol = monomial.factors().filter(|factor| *factor >= FIRST_UNKNOWN).collect();
            coefficients.entry(parts_of(monomial).0).or_default().add_term(symbol, value.clone());
        }
        let is_graded = is_graded && degree == own;
        let up_to = |top: usize| -> Vec<Monomial> {
            let listed = (if is_graded { top } else { 0 }..=top)
                .flat_map(|degree| Monomials::list(variables.len().max(1), degree));
            listed.map(|monomial| monomial.factors().map(|place| variables[place]).collect()).collect()
        };
        let linear: Vec<_> = of_kind(false).filter(|p| p.degree() == 1).collect();
        let pairs = linear.iter().enumerate().flat_map(|(done, a)| linear[..done].iter().map(move |b| a * b));
        let multipliers = [Polynomial::constant(1)].into_iter().chain(of_kind(false)).chain(pairs.take(MAX_PRODUCTS));
        let squares = |multiplier: Polynomial| {
            let room = degree.checked_sub(multiplier.degree()).filter(|room| !is_graded || room % 2 == 0)?;
            Some(Squares { basis: up_to(room / 2), multiplier })
        };
        let multiples = of_kind(true).filter(|equation| equation.degree() <= degree).flat_map(|equation| {
            up_to(degree - equation.degree()).into_iter().map(move |factor| &equation * &Polynomial::from(factor))
        });
        Ok(Self { coefficients, blocks: multipliers.filter_map(squares).collect(), multiples: multiples.collect() })
    }

    /// Calls `visit` with the monomial, the block, the row, the column and the weight of each Gram entry's terms.
    fn entries(&self, mut visit: impl FnMut(Monomial, usize, usize, usize, f64)) {
        for (block, Squares { multiplier, basis }) in self.blocks.iter().enumerate() {
            for (row, column) in (0..basis.len()).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                for (term, value) in multiplier.terms() {
                    visit(term.times(&basis[row]).times(&basis[column]), block, row, column, number::nearest(value));
                }
            }
        }
    }

    /// Drops the rows that a zero coefficient forces to vanish, and sets the coefficients that nothing
    /// feeds to zero. Tells whether that changed anything, unless it leaves no solution.
    fn reduce(&mut self, space: &mut Space) -> Option<bool> {
        // For each monomial, the diagonal entries that feed it, while they are all that does and have one sign.
        let mut feeders: BTreeMap<Monomial, Option<Vec<Feeder>>> = BTreeMap::new();
        self.entries(|monomial, block, row, column, weight| {
            let known = feeders.entry(monomial).or_insert(Some(Vec::new()));
            known.take_if(|known| row != column || known.first().is_some_and(|first| first.2 != (weight > 0.0)));
            known.iter_mut().for_each(|known| known.push((block, row, weight > 0.0)));
        });
        feeders.extend(self.multiples.iter().flat_map(Polynomial::terms).map(|(monomial, _)| (monomial.clone(), None)));
        let unfed: Vec<_> = self.coefficients.extract_if(.., |monomial, _| !feeders.contains_key(monomial)).collect();
        unfed.iter().all(|(_, coefficient)| space.impose(coefficient)).then_some(())?;
        let is_zero =
            |monomial: &Monomial| self.coefficients.get(monomial).is_none_or(|own| space.reduced(own).is_zero());
        let mut vanishing: Vec<_> =
            feeders.into_iter().filter_map(|(monomial, rows)| rows.filter(|_| is_zero(&monomial))).flatten().collect();
        vanishing.sort_unstable();
        vanishing.dedup_by_key(|(block, row, _)| (*block, *row));
        vanishing.iter().rev().for_each(|(block, row, _)| _ = self.blocks[*block].basis.remove(*row));
        Some(!unfed.is_empty() || !vanishing.is_empty())
    }
}

/// What a solve maximises.
enum Purpose {
    Optimum,
    /// The margin, with at most this cost.
    Centre(Option<f64>),
}

impl Relaxation {
    /// The restriction at a level of Reznick's or Pólya's multiplier. There is none if its forced zeros contradict each other.
    pub fn new(program: &Program, level: usize, cone: GramCone) -> Result<Option<Self>, Refusal> {
        require!(level <= disos_shared::limits::MAX_DEGREE / 2, "the level is past the limit on the degree");
        let mut equations = 0;
        let identities =
            program.requirements.iter().map(|requirement| Identity::new(requirement, level, &mut equations));
        let (mut identities, size) = (identities.collect::<Result<Vec<_>, _>>()?, program.size());
        let forced = program.requirements.iter().flat_map(super::zeros::equations);
        let equations: Vec<_> = program.equations.iter().cloned().chain(forced).collect();
        let reduced = Space::of(size, &equations).and_then(|mut space| {
            while identities.iter_mut().try_fold(false, |any, identity| Some(identity.reduce(&mut space)? || any))? {}
            Some(space)
        });
        Ok(reduced.map(|space| Self { cost: space.reduced(&program.cost()), space, identities, size, cone }))
    }

    /// The unknowns with the least cost.
    pub fn optimum(&self, control: &Control) -> Option<Vec<f64>> {
        let purpose = if self.cost.degree() > 0 { Purpose::Optimum } else { Purpose::Centre(None) };
        self.solve(&purpose, control).map(|suggestion| suggestion.values)
    }

    /// The unknowns that leave the most room for rounding, among those with at most this cost.
    pub fn centre(&self, most_cost: Option<f64>, control: &Control) -> Option<Suggestion> {
        self.solve(&Purpose::Centre(most_cost.filter(|_| self.cost.degree() > 0)), control)
    }

    fn solve(&self, purpose: &Purpose, control: &Control) -> Option<Suggestion> {
        let mut built = Builder { columns: vec![Vec::new(); self.size], ..Builder::default() };
        self.identities.iter().for_each(|identity| built.add(identity, &self.space));
        let (cost, mut weights) = (Affine::from(&self.cost), vec![0.0; self.size]);
        let mut extras = Vec::new();
        if let Purpose::Centre(most_cost) = purpose {
            let trace = built.row(&Affine::default());
            for (side, entries) in &mut built.blocks {
                entries.extend((0..*side as u16).map(|row| Entry {
                    constraint: trace as u32,
                    row,
                    column: row,
                    weight: 1.0,
                }));
            }
            let cap = built.inequality(&Affine { constant: MAX_MARGIN, slopes: Vec::new() });
            extras.push((built.diagonal.iter().map(|(row, sum)| (*row, *sum)).chain([(cap, 1.0)]).collect(), 1.0));
            extras.push((vec![(trace, -1.0)], -TRACE_PRICE));
            if let Some(most) = most_cost {
                let slopes = cost.slopes.iter().map(|(unknown, slope)| (*unknown, -slope)).collect();
                built.inequality(&Affine { constant: most - cost.constant, slopes });
            }
        } else {
            cost.slopes.iter().for_each(|(unknown, slope)| weights[*unknown] = -slope);
        }
        let used: Vec<_> = (0..self.size).filter(|unknown| !built.columns[*unknown].is_empty()).collect();
        let (mut conic, mut lengths) = (Conic::new(built.right_sides), Vec::new());
        built.blocks.into_iter().for_each(|(side, entries)| conic.add_block(side, entries));
        let columns = used.iter().map(|unknown| (std::mem::take(&mut built.columns[*unknown]), weights[*unknown]));
        for (column, weight) in columns.chain(extras).chain(built.multiples.into_iter().map(|column| (column, 0.0))) {
            let length = column.iter().fold(f64::MIN_POSITIVE, |length: f64, (_, value)| length.max(value.abs()));
            conic.add_free(column.into_iter().map(|(row, value)| (row, value / length)).collect(), weight / length);
            lengths.push(length);
        }
        let standard = conic.standardised()?;
        let bytes = standard.program.footprint().bytes(disos_shared::settings::SolverChoice::Clarabel, self.cone);
        let solution = match self.cone != GramCone::Sos || bytes <= CLARABEL_BYTES {
            true => Clarabel { cone: self.cone, refinement: None }.try_solve(&standard.program, &Aim::OPTIMUM, control),
            false => Interior::PRECISE.try_solve(&standard.program, &Aim::OPTIMUM, control),
        };
        let solution = solution.inspect_err(|failure| tracing::debug!("{failure}")).ok()?;
        let found: Vec<_> =
            standard.free_values(&solution).iter().zip(lengths).map(|(value, length)| value / length).collect();
        let mut free = vec![0.0; self.size];
        used.iter().zip(&found).for_each(|(unknown, value)| free[*unknown] = *value);
        let (values, margin) =
            (self.space.floats(&free), if let Purpose::Centre(_) = purpose { found[used.len()] } else { 0.0 });
        tracing::debug!(
            cost = cost.at(&free),
            margin,
            converged = solution.ending == Ending::Converged,
            "a relaxation"
        );
        values.iter().all(|value| value.is_finite()).then_some(Suggestion { values, margin })
    }
}

/// The equations A(X) + multiples − Σ unknown·column = constant.
#[derive(Default)]
struct Builder {
    right_sides: Vec<f64>,
    blocks: Vec<(usize, Vec<Entry>)>,
    columns: Vec<Vec<(usize, f64)>>,
    multiples: Vec<Vec<(usize, f64)>>,
    /// A(I).
    diagonal: BTreeMap<usize, f64>,
}

impl Builder {
    fn row(&mut self, value: &Affine) -> usize {
        let row = self.right_sides.len();
        self.right_sides.push(value.constant);
        value.slopes.iter().for_each(|(unknown, slope)| self.columns[*unknown].push((row, -slope)));
        row
    }

    fn inequality(&mut self, value: &Affine) -> usize {
        let row = self.row(value);
        self.blocks.push((1, vec![Entry { constraint: row as u32, row: 0, column: 0, weight: 1.0 }]));
        row
    }

    fn add(&mut self, identity: &Identity, space: &Space) {
        let mut rows: BTreeMap<Monomial, usize> = BTreeMap::new();
        let mut row_of = |built: &mut Self, monomial: Monomial| {
            *rows.entry(monomial).or_insert_with_key(|monomial| {
                let coefficient = identity.coefficients.get(monomial).map(|own| space.reduced(own));
                built.row(&Affine::from(&coefficient.unwrap_or_default()))
            })
        };
        let mut blocks: Vec<_> = identity.blocks.iter().map(|block| (block.basis.len(), Vec::new())).collect();
        identity.entries(|monomial, block, row, column, weight| {
            let constraint = row_of(self, monomial);
            *self.diagonal.entry(constraint).or_default() += if row == column { weight } else { 0.0 };
            blocks[block].1.push(Entry {
                constraint: constraint as u32,
                row: row as u16,
                column: column as u16,
                weight,
            });
        });
        self.blocks.extend(blocks.into_iter().filter(|(side, _)| *side > 0));
        for multiple in &identity.multiples {
            let column =
                multiple.terms().map(|(monomial, value)| (row_of(self, monomial.clone()), number::nearest(value)));
            let column = column.collect();
            self.multiples.push(column);
        }
    }
}
