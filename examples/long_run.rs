//! Follows a search of up to a minute, here or on the cluster of an access file:
//! `cargo run --release --example long_run [ACCESS_FILE]`.

use std::time::Duration;

use disos::{Cluster, Options, Place, Problem, Watch};

/// The order of a Paley graph: a prime that is 1 modulo 4.
const ORDER: usize = 149;

fn main() -> disos::Result<()> {
    let is_square = |difference: usize| (1..ORDER).any(|root| root * root % ORDER == difference);
    let pairs = (0..ORDER).flat_map(|a| (a + 1..ORDER).map(move |b| (a, b)));
    let vertices = (0..ORDER).map(|vertex| vertex.to_string()).collect();
    let problem = Problem::of_graph(vertices, pairs.filter(|(a, b)| is_square(b - a)))?;

    let mut options = Options::default();
    options.limits.time = Some(Duration::from_secs(60));
    options.place = match std::env::args().nth(1) {
        Some(access_file) => Place::Cluster(Cluster::new(access_file)),
        // A second run goes on from these checkpoints.
        None => Place::Checkpointed("paley-state".into()),
    };
    let watch = Watch::new().on_progress(|answer, _| eprint!("\r{} regions", answer.regions));
    println!("\n{}", problem.solve_watched(&options, watch)?);
    Ok(())
}
