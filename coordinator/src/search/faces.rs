//! A short path to a face that lies below many splits. A worker needs only its vertices, and a path through
//! wide splits would take longer to send than the face takes to solve.

use std::sync::Arc;

use disos_shared::region::{Split, Step};

/// The last steps stay as they are, since warm starts and runs of peels go by them.
const KEPT_STEPS: usize = 4;

/// A path to the same region of a simplex with this many vertices, whose first splits on faces have become one.
/// That one need not be justified, so this is for tasks and never for proofs.
pub(super) fn shortened(mut path: Vec<Step>, vertices: usize) -> Vec<Step> {
    let on_faces = path.iter().take_while(|step| matches!(*step.split, Split::Faces { .. })).count();
    let Some(merged @ 2..) = on_faces.checked_sub(KEPT_STEPS) else { return path };
    let mut face: Vec<_> = (0..vertices as u16).collect();
    for Step { split, child } in &path[..merged] {
        match &**split {
            Split::Faces { concave, .. } if *child == 0 => {
                concave.iter().rev().for_each(|place| _ = face.remove(usize::from(*place)));
            }
            Split::Faces { pivot, .. } => _ = face.remove(usize::from(*pivot)),
            _ => {}
        }
    }
    let concave = (0..vertices as u16).filter(|vertex| face.binary_search(vertex).is_err()).collect();
    path.splice(..merged, [Step { split: Arc::new(Split::Faces { pivot: face[0], concave }), child: 0 }]);
    path
}

#[cfg(test)]
mod tests {
    use disos_shared::region::Cone;

    use super::*;

    #[test]
    fn a_shortened_path_leads_to_the_same_face() {
        let mut rng = fastrand::Rng::with_seed(1);
        let face =
            |path: &[Step]| path.iter().fold(Cone::simplex(60), |cone, step| cone.child(&step.split, step.child));
        for length in 0..16 {
            let mut path = Vec::new();
            for _ in 0..length {
                let mut places: Vec<_> = (0..face(&path).signed().len() as u16).collect();
                rng.shuffle(&mut places);
                places[1..4].sort_unstable();
                let split = Arc::new(Split::Faces { pivot: places[0], concave: places[1..4].to_vec() });
                path.push(Step { split, child: rng.u32(..2) });
            }
            let short = shortened(path.clone(), 60);
            assert_eq!((face(&short).generators(), short.len()), (face(&path).generators(), length.min(5)));
        }
    }
}
