//! The commands on a program with unknowns.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::arguments::{FileArguments, OutputArguments, SolveArguments, VerifyArguments};
use super::failure::{Exit, Failure};
use super::output::{self, progress};
use super::{signals, solve};
use crate::{Options, Program, ProgramSolution, Source, Watch};

pub fn solve(arguments: &SolveArguments) -> Result<Exit, Failure> {
    run(solve::source(&arguments.input)?, &solve::options(arguments)?, None, arguments)
}

pub fn refuse_flags<const COUNT: usize>(flags: [(&str, bool); COUNT]) -> Result<(), Failure> {
    match flags.into_iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => Err(Failure::usage(format!("`{flag}` does not apply to a program with unknowns"))),
        None => Ok(()),
    }
}

pub fn run(
    source: Source,
    options: &Options,
    export: Option<&Path>,
    arguments: &SolveArguments,
) -> Result<Exit, Failure> {
    let SolveArguments { files, output: style, input, .. } = arguments;
    refuse_flags([
        ("--detach", arguments.detach),
        ("--key", arguments.key.is_some()),
        ("--over", input.over.is_some()),
        ("--solver", arguments.solver != Default::default()),
    ])?;
    files.check(input.file.as_deref())?;
    let program = Program::read(source)?;
    program.warnings().iter().for_each(|warning| output::note(&format!("warning: {warning}")));
    if let Some(path) = export {
        files.check_export(path, input.file.as_deref())?;
        program.save_sdpa(options, path)?;
    }
    let watch = progress::shown(Watch::new().cancelled_by(&signals::listen()?), *style);
    conclude(&program.solve_watched(options, watch)?, *style, files)
}

/// Writes the files, and prints the answer even if that fails.
pub fn conclude(solution: &ProgramSolution, style: OutputArguments, files: &FileArguments) -> Result<Exit, Failure> {
    let write_report =
        |path: &PathBuf| crate::files::write(path, |output| output.write_all(solution.report().as_bytes()));
    let written = files.certificate.iter().try_for_each(|path| solution.save_certificate(path));
    let written = written.and(files.report.iter().try_for_each(write_report));
    output::print(&if style.json { solution.to_json().to_string() } else { solution.to_string() })?;
    Ok(written.map_or_else(|error| Failure::new(error).report(), |()| solution.answer().status.into()))
}

pub fn verify(certificate: impl Read, source: Option<Source>, arguments: &VerifyArguments) -> Result<Exit, Failure> {
    refuse_flags([("--show", arguments.show), ("--latex", arguments.latex), ("--over", arguments.over.is_some())])?;
    let theorem = crate::verify_program(certificate)?;
    if let Some(source) = source
        && !(source.is_program() && Program::read(source.clone())?.is_subject_of(&theorem))
    {
        return Err(Failure::new(format!("the certificate holds, but it is not about the problem in {}", source.name)));
    }
    output::print(&if arguments.output.json { theorem.to_json().to_string() } else { theorem.to_string() })?;
    Ok(Exit::Answered)
}
