//! One JSON object, for programs.

use disos_proto::v1::ClusterStatus;
use disos_shared::answer::Answer;
use disos_shared::problem::Question;
use disos_shared::verify::Theorem;
use serde_json::{Value, json};

fn answer_value(answer: &Answer) -> Value {
    let mut value = json!(answer);
    if let Some(clique) = answer.clique.as_ref().filter(|_| answer.question == Question::Clique) {
        let vertex = |name: &String| {
            name.parse::<i64>().ok().filter(|number| number.to_string() == *name).map_or(json!(name), Value::from)
        };
        value["clique"] = clique.iter().map(vertex).collect();
        value["lower_bound"] = json!(answer.lower_bound.map(|bound| bound as u64));
        value["upper_bound"] = json!(answer.upper_bound.map(|bound| bound as u64));
    }
    value
}

pub fn answer(answer: &Answer) -> String {
    answer_value(answer).to_string()
}

pub fn jobs(jobs: &[(String, Answer)]) -> String {
    let entry = |(name, answer): &(String, Answer)| {
        let mut value = answer_value(answer);
        value
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|field, _| field != "variables" && field != "point"));
        value["name"] = json!(name);
        value
    };
    json!({"jobs": jobs.iter().map(entry).collect::<Value>()}).to_string()
}

pub fn status(status: &ClusterStatus) -> String {
    let workers = status.workers.iter().map(|worker| {
        json!({
            "name": worker.name, "threads": worker.threads, "memory_bytes": worker.memory_bytes,
            "leases": worker.leases, "regions_done": worker.regions_done,
        })
    });
    let value = json!({
        "workers": workers.collect::<Value>(), "active_jobs": status.active_jobs, "open_regions": status.open_regions,
        "leased_regions": status.leased_regions, "regions_done": status.regions_done, "leases_lost": status.leases_lost,
        "regions_per_second": status.regions_per_second, "uptime_seconds": status.uptime_seconds, "version": status.version,
    });
    value.to_string()
}

pub fn theorem(theorem: &Theorem, shown: Option<String>) -> String {
    let value = json!({
        "verified": true, "statement": theorem.conclusion(), "regions": theorem.regions,
        "claims": theorem.claims, "proof": shown,
    });
    value.to_string()
}

pub fn print_error(message: &str) {
    let _ = super::print(&json!({"error": message}).to_string());
}
