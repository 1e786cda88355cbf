//! Faults on request, for the tests of recovery. Release builds contain none of it.

/// Marks a point between two writes. `EPM_FAILPOINT=N` kills the process at the Nth, and
/// `EPM_FAILPOINT=N:full` makes that one and all later ones fail as on a full disk.
#[cfg(debug_assertions)]
pub fn reached() -> std::io::Result<()> {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicUsize, Ordering};
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    static FAULT: LazyLock<Option<(usize, bool)>> = LazyLock::new(|| {
        let text = std::env::var("EPM_FAILPOINT").ok()?;
        Some((
            text.trim_end_matches(":full").parse().ok()?,
            text.ends_with(":full"),
        ))
    });
    match *FAULT {
        Some((at, is_full)) if COUNT.fetch_add(1, Ordering::SeqCst) + 1 >= at => {
            if !is_full {
                rustix::process::kill_process(
                    rustix::process::getpid(),
                    rustix::process::Signal::KILL,
                )?;
            }
            Err(rustix::io::Errno::NOSPC.into())
        }
        _ => Ok(()),
    }
}

#[cfg(not(debug_assertions))]
pub fn reached() -> std::io::Result<()> {
    Ok(())
}
