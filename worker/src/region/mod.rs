//! The work on one region, with a file for each kind of region and each method.

pub mod alternating;
mod branch;
mod cap;
mod cone;
mod cuboid;
mod effort;
pub mod hierarchy;
mod reduction;
mod subdivide;
mod tighten;
mod unbounded;
mod warm;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use disos_shared::Refusal;
use disos_shared::objective::Shape;
use disos_shared::problem::Subject;
use disos_shared::region::{Geometry, Region, Split, Symmetry};
use disos_shared::settings::Method;
use disos_shared::size::Footprint;
use disos_shared::work::{End, Job, Outcome, Task};
use effort::Effort;

use crate::descent::clique::Conflicts;
use crate::descent::constrained::Terrain;
use crate::descent::form::Landscape;
use crate::solver::Control;

/// A job, with what is derived from it once and shared by its regions.
pub struct Prepared {
    /// The job.
    pub job: Arc<Job>,
    memory_needed: AtomicU64,
    landscape: OnceLock<Option<Landscape>>,
    terrain: OnceLock<Option<Terrain>>,
    conflicts: OnceLock<Option<Conflicts>>,
    symmetries: OnceLock<Vec<Symmetry>>,
}

impl Prepared {
    /// Nothing is derived until a region needs it.
    pub fn new(job: Arc<Job>) -> Self {
        let root = Footprint::of_root(&job.objective, &job.settings).bytes(job.settings.solver, job.settings.cone);
        Self {
            job,
            memory_needed: AtomicU64::new(root),
            landscape: OnceLock::new(),
            terrain: OnceLock::new(),
            conflicts: OnceLock::new(),
            symmetries: OnceLock::new(),
        }
    }

    /// The most bytes that one of its regions is known to need.
    pub fn memory_needed(&self) -> u64 {
        self.memory_needed.load(Ordering::Relaxed)
    }

    fn landscape(&self) -> Option<&Landscape> {
        self.landscape.get_or_init(|| Landscape::new(&self.job.objective)).as_ref()
    }

    fn terrain(&self) -> Option<&Terrain> {
        let derive = || {
            if let Shape::Constrained(problem) = &self.job.objective.shape { Some(Terrain::new(problem)) } else { None }
        };
        self.terrain.get_or_init(derive).as_ref()
    }

    fn conflicts(&self) -> Option<&Conflicts> {
        let derive = || {
            if let Subject::Graph(graph) = &self.job.objective.problem.subject {
                Some(Conflicts::new(graph))
            } else {
                None
            }
        };
        self.conflicts.get_or_init(derive).as_ref()
    }

    fn symmetries(&self) -> &[Symmetry] {
        self.symmetries.get_or_init(|| crate::symmetry::involutions(&self.job.objective))
    }

    /// Bounds a region within `memory` bytes, looks for a point in it, and advises how to split it.
    /// The error says how the lease ends instead.
    pub fn work_on(&self, task: &Task, control: &Control, memory: u64) -> Result<Outcome, End> {
        let (started, objective) = (Instant::now(), &self.job.objective);
        let region = Region::at(objective, &task.path).map_err(|refusal| End::Failed(refusal.0))?;
        let mut effort = Effort::new(self, task, &region, control, memory);
        let advice = advise(&mut effort)
            .and_then(|split| split.map(|split| region.children(objective, &split).map(|_| split)).transpose());
        if let Some(bytes) = effort.shortage.get().filter(|_| advice.is_err()) {
            self.memory_needed.fetch_max(bytes, Ordering::Relaxed);
            return Err(End::NeedsMemory(bytes));
        }
        let mut outcome = effort.into_outcome();
        match advice {
            Ok(split) => outcome.split = split.map(Arc::new),
            Err(obstacle) => outcome.obstacle = Some(obstacle.0),
        }
        outcome.seconds = started.elapsed().as_secs_f64();
        Ok(outcome)
    }
}

/// How to split a region. `None` means that the method never does; an error, that it cannot.
type Advice = Result<Option<Split>, Refusal>;

fn advise(effort: &mut Effort<'_>) -> Advice {
    let (region, settings) = (effort.region, effort.settings());
    if region.depth == 0 && effort.task.cover == 0 {
        effort.explore();
    }
    if effort.is_settled() {
        return Ok(None);
    }
    if let Some(relaxation) = settings.relaxation {
        return hierarchy::bound(effort, relaxation);
    }
    match (&region.geometry, settings.method) {
        (Geometry::Cone(cone), Method::Caps) => cap::start(effort, cone),
        (Geometry::Cone(cone), Method::Alternating) => alternating::bound(effort, cone),
        (Geometry::Cone(cone), _) => cone::bound(effort, cone),
        (Geometry::Cap(cap), _) => cap::bound(effort, cap),
        (Geometry::Cuboid(cuboid), _) => cuboid::bound(effort, cuboid),
        (Geometry::Reduction(reduction), _) => reduction::bound(effort, reduction),
    }
}
