//! What the commands print, with a file for each mode. Results go to standard output, and all else
//! to standard error.

pub mod human;
pub mod json;
pub mod progress;
pub mod tables;

use std::io::{ErrorKind, Write};

use disos_shared::answer::{Answer, Status};

use crate::arguments::OutputArguments;
use crate::failure::{Exit, Failure};

/// Prints a result. A reader that has gone away, as `head` does, is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a remark.
pub fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Prints an answer, even if its files could not be written, and gives the exit code.
pub fn conclude(answer: &Answer, style: OutputArguments, written: Result<(), Failure>) -> Result<Exit, Failure> {
    print(&if style.json { json::answer(answer) } else { human::lines(answer).join("\n") })?;
    if let Some(message) =
        answer.message.as_ref().filter(|_| style.json && matches!(answer.status, Status::Stalled | Status::Failed))
    {
        note(&format!("{}: {message}", answer.status));
    }
    Ok(written.map_or_else(|failure| Failure::new(failure).report(), |()| answer.status.into()))
}
