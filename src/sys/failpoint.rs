//! Faults on request, for the tests of recovery. Release builds contain none of it.

/// Marks a point between two writes. `EPM_FAILPOINT=N` kills the process at the Nth, and
/// `EPM_FAILPOINT=N:full` makes that one and all later ones fail as on a full disk.
#[cfg(debug_assertions)]
pub fn reached() -> std::io::Result<()> {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use rustix::process::{Signal, getpid, kill_process};

    #[derive(PartialEq)]
    enum Injected {
        Kill,
        FullDisk,
    }
    static PASSED: AtomicUsize = AtomicUsize::new(0);
    static REQUEST: LazyLock<Option<(usize, Injected)>> = LazyLock::new(|| {
        let text = std::env::var("EPM_FAILPOINT").ok()?;
        let (point, injected) = match text.strip_suffix(":full") {
            Some(point) => (point, Injected::FullDisk),
            None => (text.as_str(), Injected::Kill),
        };
        Some((point.parse().ok()?, injected))
    });

    let Some((point, injected)) = &*REQUEST else {
        return Ok(());
    };
    if PASSED.fetch_add(1, Ordering::SeqCst) + 1 < *point {
        return Ok(());
    }
    if *injected == Injected::Kill {
        kill_process(getpid(), Signal::KILL)?;
    }
    Err(rustix::io::Errno::NOSPC.into())
}

#[cfg(not(debug_assertions))]
pub fn reached() -> std::io::Result<()> {
    Ok(())
}
