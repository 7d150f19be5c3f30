//! The commands that talk to a coordinator.

mod line;

use std::path::Path;

use disos_proto::v1::submit_request::Input;
use disos_proto::{Wire, required, v1};
use disos_shared::answer::Answer;
use disos_shared::survey::Survey;
use disos_shared::work::Job;
use line::{Fault, Line};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::arguments::{ClusterArguments, FileArguments, JobAction, JobArguments, OutputArguments, SolveArguments};
use crate::failure::{Exit, Failure};
use crate::files::{Draft, unwritable};
use crate::output::progress::Progress;
use crate::signals::Signals;
use crate::{output, report};

fn block_on<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Failure::new)?.block_on(work)
}

impl ClusterArguments {
    fn line(&self) -> Result<Line, Failure> {
        let access_file =
            self.cluster.clone().ok_or_else(|| Failure::usage("give `--cluster ACCESS_FILE`, or set DISOS_CLUSTER"))?;
        Ok(Line::new(access_file, self.address.clone()))
    }
}

pub fn solve(job: &Job, access_file: &Path, arguments: &SolveArguments) -> Result<Exit, Failure> {
    let v1::Job { problem, settings } = job.to_wire();
    let request = v1::SubmitRequest {
        input: problem.map(Input::Problem),
        settings,
        budget: Some(arguments.budget.budget().to_wire()),
        name: arguments.input.name(),
        // With a key, asking again after a lost reply makes no second job.
        key: arguments.key.clone().unwrap_or_else(|| format!("{:032x}-{}", fastrand::u128(..), std::process::id())),
    };
    let mut line = Line::new(access_file.to_owned(), arguments.address.clone());
    block_on(async {
        let id = line.call(async |mut client| Ok(client.submit(request.clone()).await?.into_inner().job)).await?;
        if !arguments.detach {
            return watch(&mut line, id, arguments.output, &arguments.files).await;
        }
        let text =
            if arguments.output.json { output::json::answer(&get(&mut line, id).await?) } else { id.to_string() };
        output::print(&text).map(|()| Exit::Answered)
    })
}

async fn get(line: &mut Line, job: u64) -> Result<Answer, Failure> {
    line.call(async |mut client| Ok(Answer::from_wire(client.get(v1::JobRequest { job }).await?.into_inner())?)).await
}

async fn watch(line: &mut Line, job: u64, style: OutputArguments, files: &FileArguments) -> Result<Exit, Failure> {
    let (signals, mut progress) = (Signals::listen()?, Progress::new(style));
    let mut latest = Answer { job: Some(job), ..Answer::default() };
    let follow = line.call(async |mut client| {
        let mut answers = client.watch(v1::JobRequest { job }).await?.into_inner();
        while latest.status.is_active() {
            latest = Answer::from_wire(
                answers.message().await?.ok_or_else(|| Fault::Passing("the coordinator hung up".into()))?,
            )?;
            progress.show(&latest);
        }
        Ok(())
    });
    tokio::select! {
        followed = follow => followed?,
        () = signals.wait() => {}
    }
    drop(progress);
    if latest.status.is_active() {
        output::note(&format!(
            "job {job} goes on; `disos job watch {job}` follows it, and `disos job cancel {job}` stops it"
        ));
        return output::conclude(&latest, style, Ok(()));
    }
    tokio::select! {
        concluded = conclude(line, latest, style, files) => concluded,
        () = signals.wait() => Err(Failure::new(format!("stopped before the files were written; `disos job result {job}` fetches them"))),
    }
}

/// Writes the files and prints the answer; with a certificate, it is the answer that was certified.
async fn conclude(
    line: &mut Line,
    mut answer: Answer,
    style: OutputArguments,
    files: &FileArguments,
) -> Result<Exit, Failure> {
    let request = v1::JobRequest { job: answer.job.unwrap_or_default() };
    let write_files = async {
        if let Some(path) = &files.certificate {
            answer = line
                .call(async |mut client| save_certificate(client.certificate(request).await?.into_inner(), path).await)
                .await?;
        }
        let Some(path) = &files.report else { return Ok(()) };
        let survey = line
            .call(async |mut client| Ok(Survey::from_wire(client.get_survey(request).await?.into_inner())?))
            .await?;
        report::write(path, &answer, &survey)
    };
    let written = write_files.await;
    output::conclude(&answer, style, written)
}

async fn save_certificate(mut pieces: tonic::Streaming<v1::CertificatePiece>, path: &Path) -> Result<Answer, Fault> {
    let (mut draft, mut answer) = (Draft::new(path)?, None);
    while let Some(piece) = pieces.message().await? {
        answer = answer.or(piece.answer);
        draft.writer().write_all(&piece.text).map_err(unwritable(path))?;
    }
    draft.finish()?;
    Ok(Answer::from_wire(required(answer, "answer")?)?)
}

pub fn job(JobArguments { action, cluster }: &JobArguments) -> Result<Exit, Failure> {
    let (mut line, style) = (cluster.line()?, cluster.output);
    let brief = |answer: v1::Answer| -> Result<String, Fault> {
        let (job, answer) = (answer.job, Answer::from_wire(answer)?);
        Ok(if style.json { output::json::answer(&answer) } else { format!("job {job} is {}", answer.status) })
    };
    block_on(async {
        let text = match action {
            JobAction::Watch { id, files } | JobAction::Result { id, files } => {
                files.check(None)?;
                let answer = get(&mut line, *id).await?;
                let follows = matches!(action, JobAction::Watch { .. });
                return if follows {
                    watch(&mut line, *id, style, files).await
                } else {
                    conclude(&mut line, answer, style, files).await
                };
            }
            JobAction::List => {
                let named = |entry: v1::list_reply::Entry| {
                    Ok((entry.name, Answer::from_wire(required(entry.answer, "answer")?)?))
                };
                let list = async |mut client: disos_proto::v1::jobs_client::JobsClient<_>| -> Result<Vec<_>, Fault> {
                    client.list(v1::ListRequest {}).await?.into_inner().jobs.into_iter().map(named).collect()
                };
                let jobs = line.call(list).await?;
                if style.json { output::json::jobs(&jobs) } else { output::tables::jobs(&jobs) }
            }
            JobAction::Cancel { id } => {
                line.call(async |mut client| brief(client.cancel(v1::JobRequest { job: *id }).await?.into_inner()))
                    .await?
            }
            JobAction::Resume { id, budget } => {
                let request = v1::ResumeRequest { job: *id, budget: Some(budget.budget().to_wire()) };
                line.call(async |mut client| brief(client.resume(request).await?.into_inner())).await?
            }
            JobAction::Delete { id } => {
                let mut is_repeat = false;
                line.call(async |mut client| {
                    let may_be_done = std::mem::replace(&mut is_repeat, true);
                    match client.delete(v1::JobRequest { job: *id }).await {
                        // The first call took effect, and its reply was lost.
                        Err(status) if may_be_done && status.code() == tonic::Code::NotFound => Ok(()),
                        reply => Ok(reply.map(drop)?),
                    }
                })
                .await?;
                if style.json {
                    serde_json::json!({"job": id, "deleted": true}).to_string()
                } else {
                    format!("job {id} is deleted")
                }
            }
        };
        output::print(&text).map(|()| Exit::Answered)
    })
}

pub fn status(cluster: &ClusterArguments) -> Result<Exit, Failure> {
    let status =
        block_on(cluster.line()?.call(async |mut client| Ok(client.status(v1::StatusRequest {}).await?.into_inner())))?;
    output::print(&if cluster.output.json { output::json::status(&status) } else { output::tables::status(&status) })?;
    Ok(Exit::Answered)
}

/// Asks the standard health service once. A probe knows only 0 and 1, so every failure is 1.
pub fn health(cluster: &ClusterArguments) -> Result<Exit, Failure> {
    let access = cluster.line()?.access().map_err(Failure::new)?;
    let reply = block_on(async {
        let mut client = HealthClient::new(access.channel().await.map_err(Failure::new)?);
        client
            .check(tonic_health::pb::HealthCheckRequest::default())
            .await
            .map_err(|status| Failure::new(status.message()))
    })?;
    if reply.into_inner().status() != ServingStatus::Serving {
        return Err(Failure::new("the coordinator is not serving"));
    }
    output::print(if cluster.output.json { r#"{"serving":true}"# } else { "serving" }).map(|()| Exit::Answered)
}
