//! Programs with unknowns: Lyapunov functions, copositive programs, moment bounds and fits.

mod prove;
mod search;
mod theorem;

use std::fmt;

use std::path::Path;

use disos_shared::program::{self as posed, Certificate};
use serde_json::Value;
pub use theorem::{ProgramTheorem, verify_program};

use crate::{Answer, Error, InputError, Options, Place, Result, Source, Status, Watch, files, summary};

/// Numbers and polynomials to find, under constraints that hold for all values of some variables.
///
/// ```
/// let program = disos::Program::read("unknown t\nmaximize t\nsubject to x^2 + 4 >= t*x for all x")?;
/// let solution = program.solve()?;
/// assert_eq!(solution.unknowns(), [("t".to_owned(), "4".to_owned())]);
/// assert!(solution.answer().upper_bound < Some(4.001));
/// # Ok::<(), disos::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Program {
    posed: posed::Program,
    warnings: Vec<String>,
}

impl Program {
    /// Reads a program in the notation.
    pub fn read(source: impl Into<Source>) -> Result<Self> {
        let (posed, warnings) = source.into().input().read_program()?;
        Ok(Self { posed, warnings })
    }

    /// Choices that were made in reading it, which the user should see.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether a theorem is about exactly this program.
    pub fn is_subject_of(&self, theorem: &ProgramTheorem) -> bool {
        theorem.0.program == self.posed
    }

    /// Solves it on this machine.
    pub fn solve(&self) -> Result<ProgramSolution> {
        self.solve_watched(&Options::default(), Watch::new())
    }

    /// Solves it as the options say. With [`Options::relaxation`], only that restriction is solved and proved.
    /// On a cluster each proof of a constraint is a job. There are no checkpoints.
    pub fn solve_watched(&self, options: &Options, watch: Watch<'_>) -> Result<ProgramSolution> {
        let is_refined = options.relaxation.is_some_and(|own| own.refine.is_some() || own.hierarchy.is_some());
        let unsupported = [
            (matches!(options.place, Place::Checkpointed(_)), "checkpoints"),
            (is_refined, "choice of hierarchy or refinement"),
            (options.cone == crate::GramCone::Coefficients, "cone of coefficients"),
            (options.limits.regions.is_some(), "limit on regions"),
        ];
        if let Some((_, what)) = unsupported.into_iter().find(|(is_asked, _)| *is_asked) {
            return Err(InputError::new(format!("a program with unknowns has no {what}")).into());
        }
        if options.tolerance.is_some_and(|tolerance| !(tolerance > 0.0 && tolerance < 1.0)) {
            return Err(crate::Setting::Tolerance.refused("the tolerance must lie between 0 and 1").into());
        }
        search::run(&self.posed, options, watch)
    }
}

/// The best unknowns that were proved feasible, and the bounds on the optimum.
#[derive(Debug, Clone)]
pub struct ProgramSolution {
    answer: Answer,
    certificate: Certificate,
}

impl ProgramSolution {
    /// The status and the bounds.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }

    /// Each unknown's name and exact value in the notation, if any were found.
    pub fn unknowns(&self) -> Vec<(String, String)> {
        theorem::unknowns(&self.certificate)
    }

    /// The certificate, as JSON.
    pub fn certificate(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(&self.certificate).map_err(Error::system)
    }

    /// Writes the certificate to a file, whole or not at all. A name that ends in `.gz` is compressed.
    pub fn save_certificate(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.certificate()?;
        files::write(path.as_ref(), |output| output.write_all(&bytes))
    }

    /// The answer as one JSON object, with the unknowns.
    pub fn to_json(&self) -> Value {
        let mut value = crate::answer_to_json(&self.answer);
        value["unknowns"] = theorem::unknowns_to_json(&self.certificate);
        value
    }
}

impl fmt::Display for ProgramSolution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = summary::lines(&self.answer);
        if self.answer.status == Status::Infeasible {
            lines[0] = "infeasible: no unknowns meet the constraints".into();
        } else if self.certificate.program.objective.is_none() {
            let is_found = self.certificate.unknowns.is_some();
            lines[0] =
                if is_found { "found: these unknowns meet the constraints" } else { "no unknowns were found" }.into();
        }
        lines.splice(1..1, self.unknowns().into_iter().map(|(name, value)| format!("  {name} = {value}")));
        formatter.write_str(&lines.join("\n"))
    }
}
