//! Child processes and Ctrl-C. A child runs in its own session, so that it cannot prompt behind a
//! progress bar, and ending it ends its children too.

use std::cell::LazyCell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, LazyLock, Mutex, mpsc};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};

use super::locked;
use crate::model::{Error, Result, limits, text};

const TICK: Duration = Duration::from_millis(50);
/// How long a child has between being asked to end and being killed.
const GRACE: Duration = Duration::from_secs(2);

/// No child inherits these. Git sets its own for a git hook, and they would point any git that a child runs at the
/// user's repo. The settings of `git -c` name no repo, and do pass.
const WITHHELD: &[&str] = &[
    // It is for decrypting alone.
    "EPM_AGE_IDENTITY",
    // It is for the registry alone.
    "EPM_PUBLISH_TOKEN",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_CONFIG",
    "GIT_DIR",
    "GIT_GRAFT_FILE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_INTERNAL_SUPER_PREFIX",
    "GIT_NAMESPACE",
    "GIT_NO_REPLACE_OBJECTS",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_QUARANTINE_PATH",
    "GIT_REPLACE_REF_BASE",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
];

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static EXIT_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static GUARDS: Mutex<usize> = Mutex::new(0);

/// From now on Ctrl-C exits with 130: at once, or in good order while a [`Guard`] lives.
/// So does a hang-up of the terminal. Without one, SIGHUP is left as it is, for `nohup`.
pub fn catch_signals(has_terminal: bool) -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    let mut signals = vec![SIGINT, SIGTERM];
    if has_terminal {
        signals.push(SIGHUP);
    }
    for signal in signals {
        signal_hook::flag::register_conditional_shutdown(signal, 130, EXIT_AT_ONCE.clone())?;
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    // Caught, a file size limit is an ordinary write error.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(SeqCst)
}

pub fn check_interrupt() -> Result<()> {
    if is_interrupted() {
        Err(Error::interrupted())
    } else {
        Ok(())
    }
}

pub fn pause(time: Duration) -> Result<()> {
    let start = Instant::now();
    while let Some(left) = time.checked_sub(start.elapsed()) {
        check_interrupt()?;
        std::thread::sleep(left.min(TICK));
    }
    Ok(())
}

/// Held by work that must wind down on Ctrl-C.
pub struct Guard(());

impl Guard {
    pub fn hold() -> Self {
        let mut guards = locked(&GUARDS);
        *guards += 1;
        EXIT_AT_ONCE.store(false, SeqCst);
        Self(())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let mut guards = locked(&GUARDS);
        *guards -= 1;
        EXIT_AT_ONCE.store(*guards == 0, SeqCst);
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Limit {
    Total(Duration),
    /// Time with no output.
    Silence(Duration),
}

/// Where a child's streams go.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Streams {
    Apart,
    /// Both into `stdout`, in the order they were written.
    Merged,
    /// Captured, but the child may open the terminal to ask for a password.
    Prompting,
    /// As `Prompting`, and its stderr is shown.
    Speaking,
    Terminal,
}

/// A shell command that starts in `folder`.
pub fn shell(line: &str, folder: &camino::Utf8Path) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", "--", line]).current_dir(folder);
    command
}

#[derive(Debug)]
pub struct Exited {
    /// `None` if the limit ended it.
    pub status: Option<ExitStatus>,
    pub stdout: String,
    pub stderr: String,
}

impl Exited {
    pub fn succeeded(&self) -> bool {
        self.status.is_some_and(|status| status.success())
    }
}

pub fn run(command: Command, streams: Streams, limit: Limit) -> io::Result<Exited> {
    run_into(command, Stdio::null(), &mut unnamed_file()?, streams, limit)
}

/// Runs a child that reads `input`, and gives all of its stdout too, byte for byte. Both may hold secrets.
pub fn exchange(
    command: Command,
    input: &[u8],
    streams: Streams,
    limit: Limit,
) -> io::Result<(Exited, Vec<u8>)> {
    let (mut stdin, mut stdout) = (unnamed_file()?, unnamed_file()?);
    stdin.write_all(input)?;
    stdin.rewind()?;
    let exited = run_into(command, stdin.into(), &mut stdout, streams, limit)?;
    let mut output = Vec::new();
    stdout.rewind()?;
    stdout.read_to_end(&mut output)?;
    Ok((exited, output))
}

/// Runs a child that may ask the user for something on epm's own stdin and stderr. Only its stdout is captured.
pub fn converse(command: Command, limit: Limit) -> io::Result<Exited> {
    run_into(
        command,
        Stdio::inherit(),
        &mut unnamed_file()?,
        Streams::Speaking,
        limit,
    )
}

fn unnamed_file() -> io::Result<File> {
    super::fs::in_temporary_folder(|folder| tempfile::tempfile_in(folder))
}

fn run_into(
    mut command: Command,
    stdin: Stdio,
    stdout: &mut File,
    streams: Streams,
    limit: Limit,
) -> io::Result<Exited> {
    let _guard = Guard::hold();
    tracing::debug!("running {}", text::redact(&command_line(&command)));
    let mut stderr = unnamed_file()?;
    match streams {
        // Only results go to epm's stdout.
        Streams::Terminal => command.stdout(io::stderr()),
        Streams::Speaking => command.stdin(stdin).stdout(stdout.try_clone()?),
        Streams::Merged => command
            .stdin(stdin)
            .stdout(stdout.try_clone()?)
            .stderr(stdout.try_clone()?),
        Streams::Apart | Streams::Prompting => command
            .stdin(stdin)
            .stdout(stdout.try_clone()?)
            .stderr(stderr.try_clone()?),
    };
    for variable in WITHHELD {
        command.env_remove(variable);
    }
    let is_detached = matches!(streams, Streams::Apart | Streams::Merged);
    prepare(&mut command, is_detached);
    let mut child = command.spawn()?;
    let pid = Pid::from_child(&child);
    let family = LazyCell::new(|| family(pid));
    let send = |signal| {
        if is_detached {
            let _ = rustix::process::kill_process_group(pid, signal);
        } else {
            for pid in family.iter() {
                let _ = rustix::process::kill_process(*pid, signal);
            }
        }
    };
    let (sender, exited) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(child.wait()))?;

    let (mut since, mut size) = (Instant::now(), 0);
    let status = loop {
        if let Ok(status) = exited.recv_timeout(TICK) {
            break Some(status?);
        }
        let (Limit::Total(allowed) | Limit::Silence(allowed)) = limit;
        let now = stdout.metadata()?.len() + stderr.metadata()?.len();
        if matches!(limit, Limit::Silence(_)) && now != size {
            (since, size) = (Instant::now(), now);
        }
        if since.elapsed() > allowed || is_interrupted() {
            send(Signal::TERM);
            if exited.recv_timeout(GRACE).is_err() || is_detached {
                send(Signal::KILL);
            }
            break None;
        }
    };
    Ok(Exited {
        status,
        stdout: tail(stdout)?,
        stderr: tail(&mut stderr)?,
    })
}

fn command_line(command: &Command) -> String {
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    words
        .map(|word| word.to_string_lossy())
        .collect::<Vec<_>>()
        .join(" ")
}

/// A process and all below it. One that shares the terminal shares epm's group too, which cannot be
/// signalled whole. Without `ps`, it is the process alone.
fn family(head: Pid) -> Vec<Pid> {
    let Ok(table) = Command::new("ps")
        .args(["-A", "-o", "pid=", "-o", "ppid="])
        .output()
    else {
        return vec![head];
    };
    let ids: Vec<i32> = String::from_utf8_lossy(&table.stdout)
        .split_whitespace()
        .flat_map(str::parse)
        .collect();
    let (mut family, mut next) = (Vec::new(), vec![head]);
    while let Some(parent) = next.pop() {
        for [pid, above] in ids.as_chunks().0 {
            if *above == parent.as_raw_nonzero().get() {
                next.extend(Pid::from_raw(*pid));
            }
        }
        family.push(parent);
    }
    family
}

pub fn id() -> u32 {
    std::process::id()
}

#[expect(
    unsafe_code,
    reason = "the standard library has no stable way to start a session"
)]
fn prepare(command: &mut Command, is_detached: bool) {
    let in_child = move || {
        if is_detached {
            rustix::process::setsid()?;
        }
        // A killed epm must not leave a fetch or a hook racing the next run.
        #[cfg(target_os = "linux")]
        rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
        Ok(())
    };
    // SAFETY: the closure makes two async-signal-safe system calls and allocates nothing.
    unsafe { command.pre_exec(in_child) };
}

fn tail(file: &mut File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(
        file.metadata()?.len().saturating_sub(limits::TEXT_BYTES),
    ))?;
    file.take(limits::TEXT_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A line of stdin; `None` after Ctrl-C or Ctrl-D.
pub fn read_line() -> Option<String> {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    use rustix::io::Errno;

    let _guard = Guard::hold();
    let (stdin, tick) = (
        io::stdin(),
        Timespec {
            tv_sec: 0,
            tv_nsec: 50_000_000,
        },
    );
    while matches!(
        poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&tick)),
        Ok(0) | Err(Errno::INTR)
    ) {
        check_interrupt().ok()?;
    }
    stdin.lines().next()?.ok()
}
