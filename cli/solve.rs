//! The commands that solve: their arguments become a problem and options.

use disos_shared::answer::counted;
use disos_shared::objective::Shape;

use super::arguments::{BoundArguments, InputArguments, ResumeArguments, SearchArguments, SolveArguments};
use super::failure::{Exit, Failure};
use super::output::{self, progress};
use super::{cluster, signals};
use crate::{
    Cluster, Command, Options, Place, Problem, Question, Relaxation, RelaxationOptions, ResumeOptions, Source, Watch,
};

pub fn source(arguments: &InputArguments) -> Result<Source, Failure> {
    let source = match &arguments.file {
        Some(path) => Source::file(path)?,
        None => Source::text(arguments.expression.clone().unwrap_or_default()),
    };
    Ok(Source { format: arguments.format, over: arguments.over, ..source })
}

fn read(command: Command, source: &Source) -> Result<Problem, Failure> {
    let problem = Problem::read(command, source)?;
    problem.warnings().iter().for_each(|warning| output::note(&format!("warning: {warning}")));
    if let Shape::Constrained(posed) = &problem.objective.shape
        && (problem.question(), posed.constraints.len()) == (Question::Minimum, 0)
        && posed.polynomial.is_homogeneous()
        && posed.polynomial.degree() > 0
    {
        output::note("hint: on all of space a form has the minimum 0, or none; `--over sphere` may be what you want");
    }
    Ok(problem)
}

pub fn options(arguments: &SolveArguments) -> Result<Options, Failure> {
    let SolveArguments { tol, seed, cone, solver, .. } = *arguments;
    let place = match (arguments.access_file()?, &arguments.state) {
        (Some(access_file), _) => Place::Cluster(Cluster::at(access_file, arguments.address.clone())),
        (None, Some(directory)) => Place::Checkpointed(directory.clone()),
        (None, None) => Place::Local,
    };
    Ok(Options {
        tolerance: tol,
        limits: arguments.budget.limits(),
        resources: arguments.resources.resources(),
        key: arguments.key.clone(),
        priority: arguments.priority.unwrap_or(0),
        discards_proof: arguments.files.certificate.is_none(),
        place,
        seed,
        cone,
        solver,
        ..Options::default()
    })
}

/// `minimize`, `nonnegative`, `copositive` or `clique`.
pub fn search(command: Command, arguments: &SearchArguments) -> Result<Exit, Failure> {
    let SearchArguments { method, start, branch, cap_degree, net, ref split, solve: ref common } = *arguments;
    let options = Options { method, start, branch, cap_degree, net, splits: split.clone(), ..options(common)? };
    solve(&read(command, &source(&common.input)?)?, &options, common)
}

/// `bound`. It also tells the program's size, and exports it if asked.
pub fn bound(arguments: &BoundArguments) -> Result<Exit, Failure> {
    let BoundArguments { hierarchy, level, refine, rounds, ref export, solve: ref common } = *arguments;
    let source = source(&common.input)?;

    let options =
        Options { relaxation: Some(RelaxationOptions { hierarchy, level, refine, rounds }), ..options(common)? };
    if source.is_program() {
        return super::program::run(source, &options, export.as_deref(), common);
    }
    let problem = read(Command::Minimize, &source)?;
    let relaxation = match export {
        Some(_) => Some(Relaxation::new(&problem, &options)?),
        None => Relaxation::if_dense(&problem, &options)?,
    };
    let Some(relaxation) = relaxation else { return solve(&problem, &options, common) };
    if !common.output.quiet {
        output::note(&format!(
            "{}, level {level}: {}, {} of side at most {}, {}",
            relaxation.hierarchy(),
            counted(relaxation.constraints() as u64, "constraint"),
            counted(relaxation.blocks().len() as u64, "Gram block"),
            relaxation.blocks().into_iter().max().unwrap_or(0),
            counted(relaxation.free_variables() as u64, "free variable"),
        ));
    }
    if let Some(path) = export {
        common.files.check_export(path, common.input.file.as_deref())?;
        relaxation.save_sdpa(path)?;
    }
    drop(relaxation);
    solve(&problem, &options, common)
}

fn solve(problem: &Problem, options: &Options, arguments: &SolveArguments) -> Result<Exit, Failure> {
    let SolveArguments { files, output: style, .. } = arguments;
    files.check(arguments.input.file.as_deref())?;
    if let Place::Cluster(cluster) = &options.place {
        let job = cluster.submit(problem, options)?;
        return if arguments.detach {
            cluster::detach(&job, *style)
        } else {
            cluster::watch(cluster, job.id(), *style, files)
        };
    }
    let watch = progress::shown(Watch::new().cancelled_by(&signals::listen()?), *style);
    output::conclude(problem.solve_watched(options, watch)?, *style, files)
}

pub fn resume(arguments: &ResumeArguments) -> Result<Exit, Failure> {
    let ResumeArguments { job, tol, seed, output: style, ref files, .. } = *arguments;
    files.check(None)?;
    let (limits, resources) = (arguments.budget.limits(), arguments.resources.resources());
    let options = ResumeOptions { job, tolerance: tol, seed, limits, resources };
    let watch = progress::shown(Watch::new().cancelled_by(&signals::listen()?), style);
    if crate::program::holds_program(&arguments.directory) {
        super::program::refuse_flags([("--job", job.is_some())])?;
        return super::program::conclude(&crate::resume_program(&arguments.directory, &options, watch)?, style, files);
    }
    output::conclude(crate::resume(&arguments.directory, &options, watch)?, style, files)
}
