//! A run in this process: the coordinator's engine on this thread, one worker on the others, no port.

use std::io;
use std::path::Path;

use disos_coordinator::engine::{Engine, Keep, Submission};
use disos_coordinator::scheduler::{JobId, Offer};
use disos_coordinator::store::{self, Store};
use disos_shared::answer::Status;
use disos_shared::settings::Settings;
use disos_shared::size::Footprint;
use disos_shared::work::Job;
use disos_worker::pool::Pool;
use disos_worker::resources;

use crate::arguments::{FileArguments, OutputArguments, ResourceArguments, ResumeArguments, SolveArguments};
use crate::failure::{Exit, Failure, in_state};
use crate::output::progress::Progress;
use crate::signals::Signals;
use crate::{files, output, report};

impl ResourceArguments {
    pub fn memory(&self) -> u64 {
        self.memory.unwrap_or_else(resources::memory)
    }

    pub fn pool(&self) -> Result<Pool, Failure> {
        let threads = self.threads.map_or_else(resources::threads, usize::from);
        Pool::new(threads, self.memory())
            .map_err(|error| Failure::new(format!("cannot start {threads} threads: {error}")))
    }

    fn check_room_for(&self, job: &Job) -> Result<(), Failure> {
        Ok(Footprint::of_root(&job.objective, &job.settings).check(&job.settings, self.memory())?)
    }
}

pub fn solve(job: Job, arguments: &SolveArguments) -> Result<Exit, Failure> {
    arguments.resources.check_room_for(&job)?;
    let (signals, budget) = (Signals::listen()?, arguments.budget.budget());
    let (mut engine, earlier) = match &arguments.state {
        Some(directory) => {
            let mut store = Store::open(directory).map_err(in_state(directory))?;
            let earlier = earlier_run(&mut store, directory, &job)?;
            (Engine::new(store, Keep::Everything, f64::INFINITY).map_err(in_state(directory))?, earlier)
        }
        None => {
            let keep = if arguments.files.certificate.is_some() { Keep::Everything } else { Keep::Nothing };
            (Store::temporary().and_then(|store| Engine::new(store, keep, f64::INFINITY)).map_err(Failure::new)?, None)
        }
    };
    let id = match earlier {
        Some(id) => engine.resume(id, Some(budget)).map(|()| id)?,
        None => engine.submit(Submission { name: arguments.input.name(), key: None, job, budget })?,
    };
    finish(engine, id, &signals, &arguments.resources, arguments.output, &arguments.files)
}

/// The job in a state directory that this one continues, or `None` if the directory is new.
/// The tolerance, the seed and the solver may change, since no stored bound depends on them.
fn earlier_run(store: &mut Store, directory: &Path, job: &Job) -> Result<Option<JobId>, Failure> {
    let mut difference = None;
    for (id, ..) in store.jobs().map_err(in_state(directory))? {
        let stored = store.job(id).map_err(in_state(directory))?;
        let Settings { tolerance, seed, solver, .. } = job.settings;
        if stored.objective.problem != job.objective.problem {
            difference = difference.or(Some("a different problem"));
        } else if (Settings { tolerance, seed, solver, ..stored.settings }) != job.settings {
            difference = Some("this problem with a different method");
        } else {
            return store.redefine(id, job).map(|()| Some(id)).map_err(in_state(directory));
        }
    }
    let directory = directory.display();
    difference.map_or(Ok(None), |what| {
        Err(Failure::usage(format!("{directory} holds {what}; use another directory, or `disos resume {directory}`")))
    })
}

pub fn resume(arguments: &ResumeArguments) -> Result<Exit, Failure> {
    let directory = &arguments.directory;
    let nothing =
        || Failure::usage(format!("{} holds no checkpoint; start a search with `--state`", directory.display()));
    if !directory.join(store::FILE_NAME).exists() {
        return Err(nothing());
    }
    arguments.files.check(None)?;
    let (signals, mut store) = (Signals::listen()?, Store::open(directory).map_err(in_state(directory))?);
    let ids: Vec<_> = store.jobs().map_err(in_state(directory))?.into_iter().map(|(id, ..)| id).collect();
    let id = match (arguments.job, &ids[..]) {
        (_, []) => return Err(nothing()),
        (None, [only]) => *only,
        (Some(id), _) if ids.contains(&id) => id,
        _ => {
            return Err(Failure::usage(format!(
                "{} holds the jobs {ids:?}; pick one with `--job`, or start a coordinator on it",
                directory.display()
            )));
        }
    };
    let Job { objective, settings } = store.job(id).map_err(in_state(directory))?;
    let (tolerance, seed) = (arguments.tol.unwrap_or(settings.tolerance), arguments.seed.unwrap_or(settings.seed));
    let job = Job::new(objective, Settings { tolerance, seed, ..settings })?;
    arguments.resources.check_room_for(&job)?;
    if arguments.tol.is_some() || arguments.seed.is_some() {
        store.redefine(id, &job).map_err(in_state(directory))?;
    }
    let mut engine = Engine::new(store, Keep::Everything, f64::INFINITY).map_err(in_state(directory))?;
    engine.resume(id, Some(arguments.budget.budget()))?;
    finish(engine, id, &signals, &arguments.resources, arguments.output, &arguments.files)
}

/// Runs the job to its end or to a signal, and writes out all that was asked for.
fn finish(
    mut engine: Engine,
    id: JobId,
    signals: &Signals,
    resources: &ResourceArguments,
    style: OutputArguments,
    files: &FileArguments,
) -> Result<Exit, Failure> {
    let (pool, handle) = (resources.pool()?, engine.handle());
    let offer =
        Offer { name: "this machine".into(), threads: pool.threads() as u32, memory: pool.memory(), remote: false };
    let mut engagement = pool.engage(move |report| handle.tell(|engine| engine.hear(0, vec![report])));
    engine.attach(0, offer, Box::new(move |order| engagement.obey(order)));
    let mut progress = Progress::new(style);
    while engine.is_running(id) && !signals.received() {
        engine.turn();
        if progress.is_due() {
            progress.show(&engine.answer(id)?);
        }
    }
    drop(progress);
    let answer = disos_shared::answer::Answer { job: None, ..engine.stop(id, Status::Interrupted)? };
    let mut write_files = || {
        if let Some(path) = &files.certificate {
            let export = engine.export(id)?;
            files::write(path, |output| {
                export.write(output, |records| engine.witnesses(id, &records).map_err(io::Error::other))
            })?;
        }
        files.report.as_ref().map_or(Ok(()), |path| report::write(path, &answer, &engine.survey(id)?))
    };
    let written = if answer.status == Status::Failed { Ok(()) } else { write_files() };
    output::conclude(&answer, style, written)
}
