//! `disos verify`.

use std::io::Read;

use disos_shared::read::Input;
use disos_shared::verify::{self, VerifyError};

use crate::arguments::VerifyArguments;
use crate::failure::{Exit, Failure};
use crate::{files, output};

/// Showing a proof reads it twice, so it is held in memory; one for a person is far smaller.
const MAX_SHOWN_BYTES: u64 = 64 << 20;

impl From<VerifyError> for Failure {
    fn from(error: VerifyError) -> Self {
        if let VerifyError::Unreadable(_) = error { Self::usage(error) } else { Self::new(error) }
    }
}

pub fn run(arguments: &VerifyArguments) -> Result<Exit, Failure> {
    let problem = arguments
        .problem
        .as_deref()
        .map(|path| Ok::<_, Failure>((files::name_of(path), files::read(path)?)))
        .transpose()?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(0, usize::from))
        .build_global()
        .map_err(Failure::new)?;
    let (mut certificate, mut held) = (files::open(&arguments.certificate)?, Vec::new());
    if arguments.show {
        let length = certificate
            .by_ref()
            .take(MAX_SHOWN_BYTES)
            .read_to_end(&mut held)
            .map_err(|error| VerifyError::Unreadable(error.to_string()))?;
        if length as u64 == MAX_SHOWN_BYTES {
            return Err(Failure::usage(format!(
                "`--show` has a limit of {} MiB; verify this certificate without it",
                MAX_SHOWN_BYTES >> 20
            )));
        }
    }
    let theorem = verify::verify(held.as_slice().chain(certificate))?;
    if let Some((name, bytes)) = &problem
        && !(Input { name, bytes, format: arguments.format }).states(&theorem.objective.problem)?
    {
        return Err(Failure::new(format!(
            "the certificate holds, but it is about a different problem from the one in {name}"
        )));
    }
    let shown = arguments.show.then(|| verify::show(held.as_slice())).transpose()?;
    let text = match (arguments.output.json, shown) {
        (true, shown) => output::json::theorem(&theorem, shown),
        (false, Some(shown)) => format!("{theorem}\n\n{}", shown.trim_end()),
        (false, None) => theorem.to_string(),
    };
    output::print(&text).map(|()| Exit::Answered)
}
