//! Builds a job from the arguments of a solving command.

use disos_shared::objective::{Objective, Shape};
use disos_shared::problem::{Domain, Question, Subject};
use disos_shared::read::{self, Command, Input, Reading};
use disos_shared::settings::{GramCone, Hierarchy, Method, Relaxation, Settings};
use disos_shared::size::Footprint;
use disos_shared::work::Job;
use disos_shared::{answer::counted, number};
use disos_worker::program::write_sdpa;
use disos_worker::region::hierarchy;

use crate::arguments::{BoundArguments, InputArguments, SearchArguments, SolveArguments};
use crate::failure::Failure;
use crate::{files, output};

impl InputArguments {
    /// What to call the problem in messages and lists.
    pub fn name(&self) -> String {
        self.file.as_deref().map_or("the expression".into(), files::name_of)
    }
}

fn objective(command: Command, arguments: &InputArguments) -> Result<Objective, Failure> {
    let bytes = match &arguments.file {
        Some(path) => files::read(path)?,
        None => arguments.expression.clone().unwrap_or_default().into_bytes(),
    };
    let input = Input { name: &arguments.name(), bytes: &bytes, format: arguments.format };
    let Reading { problem, warnings } = input.read(command, arguments.over)?;
    warnings.iter().for_each(|warning| output::note(&format!("warning: {warning}")));
    if let Subject::Polynomial(model) = &problem.subject
        && (problem.question, model.domain, model.constraints.len()) == (Question::Minimum, Domain::Space, 0)
        && model.objective.is_homogeneous()
        && model.objective.degree() > 0
    {
        output::note("hint: on all of space a form has the minimum 0, or none; `--over sphere` may be what you want");
    }
    Ok(Objective::new(problem)?)
}

fn settings(objective: &Objective, arguments: &SolveArguments) -> Settings {
    let defaults = Settings::new(objective);
    let SolveArguments { tol, seed, cone, solver, .. } = *arguments;
    Settings { tolerance: tol.unwrap_or(defaults.tolerance), seed, cone, solver, ..defaults }
}

/// The job of `minimize`, `nonnegative`, `copositive` or `clique`.
pub fn search_job(command: Command, arguments: &SearchArguments) -> Result<Job, Failure> {
    let SearchArguments { method, start, branch, cap_degree, net, .. } = *arguments;
    let asks_for_caps = cap_degree.is_some() || net.is_some();
    let method = if asks_for_caps && method == Method::Auto { Method::Caps } else { method };
    if asks_for_caps && method != Method::Caps {
        return Err(Failure::usage("`--cap-degree` and `--net` belong to `--method caps`"));
    }
    let objective = objective(command, &arguments.solve.input)?;
    let splits = arguments
        .split
        .iter()
        .map(|text| read::expression_in("--split", text, objective.problem.variables()))
        .collect::<Result<_, _>>()?;
    let defaults = settings(&objective, &arguments.solve);
    let (cap_degree, net) = (cap_degree.unwrap_or(defaults.cap_degree), net.unwrap_or(defaults.net));
    Ok(Job::new(objective, Settings { method, start, branch, cap_degree, net, splits, ..defaults })?)
}

/// The job of `bound`. This also tells the program's size, and exports it if asked.
pub fn relaxation_job(arguments: &BoundArguments) -> Result<Job, Failure> {
    let BoundArguments { solve, hierarchy, level, refine, rounds, export } = arguments;
    let objective = objective(Command::Minimize, &solve.input)?;
    let is_constrained = matches!(&objective.shape, Shape::Constrained(problem) if !problem.constraints.is_empty());
    let hierarchy = hierarchy.unwrap_or(if is_constrained { Hierarchy::Putinar } else { Hierarchy::Reznick });
    let relaxation = Relaxation { hierarchy, level: *level, refine: *refine, rounds: *rounds };
    let settings = Settings { relaxation: Some(relaxation), ..settings(&objective, solve) };
    let job = Job::new(objective, settings)?;
    if export.is_some() && solve.cone != GramCone::Sos {
        return Err(Failure::usage("`--export` writes the semidefinite program, and needs `--cone sos`"));
    }
    let memory = if solve.access_file()?.is_some() { u64::MAX } else { solve.resources.memory() };
    Footprint::of_root(&job.objective, &job.settings).check(&job.settings, memory)?;
    let program = hierarchy::program(&job)?;
    if !solve.output.quiet {
        output::note(&format!(
            "{hierarchy}, level {level}: {}, {} of side at most {}, {}",
            counted(program.constraints() as u64, "constraint"),
            counted(program.blocks.len() as u64, "Gram block"),
            program.footprint().largest,
            counted(program.free.len() as u64 + 1, "free variable"),
        ));
    }
    if let Some(path) = export {
        let sign = if job.objective.problem.question == Question::Maximum { -1.0 } else { 1.0 };
        files::check_output(path, solve.input.file.as_deref())?;
        files::write(path, |output| write_sdpa(&program, sign * number::nearest(&job.objective.scale), output))?;
    }
    Ok(job)
}
