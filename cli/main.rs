//! The `disos` command: arguments in, results out. The mathematics lives in the other crates.

mod arguments;
mod failure;
mod files;
mod local;
mod output;
mod problem;
mod remote;
mod report;
mod serve;
mod signals;
mod verify;

use std::process::ExitCode;

use arguments::{Arguments, Command, LogFormat, SolveArguments};
use clap::{CommandFactory, Parser};
use disos_shared::read;
use disos_shared::work::Job;
use failure::{Exit, Failure};
use tracing::Level;

/// Regions are made on one thread and freed on another, where the system's allocator takes a lock.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let wants_json = std::env::args_os().any(|word| word == "--json");
    let arguments = Arguments::try_parse().unwrap_or_else(|error| {
        if wants_json && error.use_stderr() {
            output::json::print_error(
                error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "),
            );
        }
        error.exit()
    });
    start_logging(&arguments);
    let exit = run(arguments.command).unwrap_or_else(|failure| {
        if wants_json {
            output::json::print_error(&failure.to_string());
        }
        failure.report()
    });
    ExitCode::from(exit as u8)
}

/// Services say what they do; the other commands log only what goes wrong.
fn start_logging(arguments: &Arguments) {
    let is_service = matches!(arguments.command, Command::Coordinator(_) | Command::Worker(_));
    let level = arguments.log_level.unwrap_or(if is_service { Level::INFO } else { Level::WARN });
    // The libraries below log whole frames at their finest levels, so they stop at warnings.
    let ours =
        tracing_subscriber::filter::Targets::new().with_default(level.min(Level::WARN)).with_target("disos", level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    use tracing_subscriber::prelude::*;
    let lines =
        if arguments.log_format == LogFormat::Json { lines.json().flatten_event(true).boxed() } else { lines.boxed() };
    tracing_subscriber::registry().with(lines).with(ours).init();
}

fn run(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::Minimize(arguments) => search(read::Command::Minimize, &arguments),
        Command::Nonnegative(arguments) => search(read::Command::Nonnegative, &arguments),
        Command::Copositive(arguments) => search(read::Command::Copositive, &arguments),
        Command::Clique(arguments) => search(read::Command::Clique, &arguments),
        Command::Bound(arguments) => solve(problem::relaxation_job(&arguments)?, &arguments.solve),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Resume(arguments) => local::resume(&arguments),
        Command::Coordinator(arguments) => serve::coordinator(&arguments),
        Command::Worker(arguments) => serve::worker(arguments),
        Command::Access(arguments) => serve::access(&arguments),
        Command::Job(arguments) => remote::job(&arguments),
        Command::Status(cluster) => remote::status(&cluster),
        Command::Health(cluster) => remote::health(&cluster),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "disos", &mut script);
            output::print(&String::from_utf8_lossy(&script))?;
            Ok(Exit::Answered)
        }
    }
}

fn search(command: read::Command, arguments: &arguments::SearchArguments) -> Result<Exit, Failure> {
    solve(problem::search_job(command, arguments)?, &arguments.solve)
}

fn solve(job: Job, arguments: &SolveArguments) -> Result<Exit, Failure> {
    arguments.files.check(arguments.input.file.as_deref())?;
    match arguments.access_file()? {
        Some(access_file) => remote::solve(&job, &access_file, arguments),
        None => local::solve(job, arguments),
    }
}
