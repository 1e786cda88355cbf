//! Work that may overflow the stack or never end, which no thread survives. It runs in a second epm process.

use std::io::{self, Read, Write};
use std::process::{Command, ExitCode, Stdio};

use rustix::process::{Resource, Rlimit, setrlimit};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::process;
use crate::model::{Result, limits};

/// The one argument of the second process.
const ARGUMENT: &str = "--isolated-worker";

/// Has a worker answer `request`. `None` if it ran out of stack, time or memory.
pub fn ask<A: DeserializeOwned>(request: &impl Serialize) -> Result<Option<A>> {
    let request = rmp_serde::to_vec(request).expect("a request is plain data");
    let mut worker = Command::new(std::env::current_exe()?)
        .arg(ARGUMENT)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    // The worker reads all of the request before it writes, so neither side can wait for the other.
    let sent = worker
        .stdin
        .take()
        .expect("stdin is a pipe")
        .write_all(&request);
    let output = worker.wait_with_output()?;
    process::check_interrupt()?;
    sent?;
    if !output.status.success() {
        return Ok(None);
    }
    Ok(Some(
        rmp_serde::from_slice(&output.stdout).map_err(io::Error::other)?,
    ))
}

/// Whether [`ask`] started this process.
pub fn is_worker() -> bool {
    std::env::args_os().skip(1).eq([ARGUMENT])
}

/// All that a worker does.
pub fn serve<R: DeserializeOwned, A: Serialize>(work: fn(R) -> A) -> ExitCode {
    for (resource, limit) in [
        (Resource::Core, 0),
        (Resource::Cpu, limits::TEMPLATE_SECONDS),
        (Resource::Data, limits::TEMPLATE_MEMORY),
    ] {
        // It fails where the limit is lower already, or where the system has no such limit.
        let _ = setrlimit(
            resource,
            Rlimit {
                current: Some(limit),
                maximum: Some(limit),
            },
        );
    }
    let answer = || -> io::Result<()> {
        let mut request = Vec::new();
        io::stdin().read_to_end(&mut request)?;
        let answer = work(rmp_serde::from_slice(&request).map_err(io::Error::other)?);
        io::stdout().write_all(&rmp_serde::to_vec(&answer).map_err(io::Error::other)?)?;
        io::stdout().flush()
    };
    match answer() {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) => ExitCode::FAILURE,
    }
}
