//! Unusual machines: other disks under the project, and system calls that fail.

use std::io::Write;
use std::process::Command;

use camino::Utf8PathBuf;

use super::World;

/// Says, past the capture of a test's output, that the test cannot run here.
#[expect(clippy::explicit_write, reason = "`eprintln!` would be captured")]
pub fn skip(needs: &str) {
    let thread = std::thread::current();
    let test = thread.name().unwrap();
    writeln!(std::io::stderr(), "skipped {test}: it needs {needs}").unwrap();
}

/// A FUSE disk, until this is dropped.
pub struct Mount(Utf8PathBuf);

impl Mount {
    /// Puts the project, which must still be empty, on a disk that ignores case and Unicode form.
    pub fn folding(w: &World) -> Option<Self> {
        Self::scripted(w, "flush")
    }

    /// Like [`Self::folding`], and the disk refuses to flush.
    pub fn without_flush(w: &World) -> Option<Self> {
        Self::scripted(w, "no-flush")
    }

    fn scripted(w: &World, flush: &str) -> Option<Self> {
        let script = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/journeys/support/folding_disk.py"
        );
        Self::new(
            Command::new("python3")
                .args(["-B", script, flush])
                .arg(w.root.mkdir("tmp/storage").0),
            &w.0,
            "FUSE and fusepy",
        )
    }

    /// Shows every file in `folder` with mode 777. `chmod` is `ignore` or `deny`.
    pub fn without_modes(folder: &Utf8PathBuf, chmod: &str) -> Option<Self> {
        let options = [
            "--no-allow-other",
            "--perms=0777",
            &format!("--chmod-{chmod}"),
        ];
        Self::new(
            Command::new("bindfs").args(options).arg(folder),
            folder,
            "FUSE and bindfs",
        )
    }

    fn new(command: &mut Command, at: &Utf8PathBuf, needs: &str) -> Option<Self> {
        if command
            .arg(at)
            .output()
            .is_ok_and(|output| output.status.success())
        {
            return Some(Self(at.clone()));
        }
        skip(needs);
        None
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("fusermount").arg("-uz").arg(&self.0).status();
    }
}

impl World {
    /// The same machine, where these functions of the C library fail with `errno`.
    pub fn with_failing(&self, functions: &[&str], errno: &str) -> Option<Self> {
        if !cfg!(target_os = "linux") {
            skip("Linux");
            return None;
        }
        let mut source = "#include <errno.h>\n".to_owned();
        for function in functions {
            source += &format!("int {function}(void) {{ return errno = {errno}, -1; }}\n");
        }
        let tmp = self.root.dir("tmp");
        tmp.write("failing.c", source);
        self.with_cwd(&tmp)
            .run("cc", "-shared -fPIC failing.c -o failing.so")
            .ok();
        Some(self.with_env("LD_PRELOAD", tmp.path("failing.so")))
    }
}
