//! The archive of a release, and the script that installs it.

use sha2::{Digest, Sha256};

use crate::support::{Dir, Response, Run, Server, World};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Runs a script of the repository, named from its top.
pub fn script(w: &World, path: &str, args: &str) -> Run {
    w.run(
        "sh",
        &format!("'{}/{path}' {args}", env!("CARGO_MANIFEST_DIR")),
    )
}

/// A release in `../release`, served where GitHub would serve it for the repository `maker/epm`.
pub struct Release {
    pub server: Server,
    pub url: String,
    pub files: Dir,
    archive: String,
}

impl Release {
    pub fn publish(w: &World) -> Self {
        let files = w.root.mkdir("release");
        let path = format!("/maker/epm/releases/download/v{VERSION}");
        let (folder, prefix) = (files.clone(), format!("{path}/"));
        let server = Server::http(move |request| match request.path.strip_prefix(&prefix) {
            Some(name) if folder.has(name) => {
                Response::new(200, &[], std::fs::read(folder.path(name)).unwrap())
            }
            _ => Response::new(404, &[], ""),
        });
        let url = format!("{}{path}", server.url);
        let system = if cfg!(target_os = "macos") {
            "apple-darwin"
        } else {
            "unknown-linux-gnu"
        };
        let target = format!("{}-{system}", std::env::consts::ARCH);
        // A debug binary takes seconds to compress, so the archive holds a script that starts it.
        let epm = env!("CARGO_BIN_EXE_epm");
        w.root
            .write("starter", format!("#!/bin/sh\nexec '{epm}' \"$@\"\n"));
        script(
            w,
            "packaging/archive.sh",
            &format!("{target} ../starter '{epm}' ../release"),
        )
        .ok();
        script(
            &w.with_env("EPM_RELEASE_URL", &url),
            "packaging/finish.sh",
            "../release",
        )
        .ok();
        Self {
            server,
            url,
            files,
            archive: format!("epm-{target}.tar.gz"),
        }
    }

    pub fn checksum(&self) -> String {
        let digest = Sha256::digest(self.files.read("SHA256SUMS"));
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

fn install(w: &World, args: &str) -> Run {
    w.run("sh", &format!("../release/install.sh {args}"))
}

#[test]
fn the_install_script_gives_an_epm_that_runs_the_demo() {
    let w = World::new();
    let _release = Release::publish(&w);
    install(&w, "").ok().out([
        &format!("Installed epm {VERSION}"),
        ".local/bin to your PATH",
    ]);
    for program in ["epm", "cargo"] {
        w.program(program, "exit 1");
    }
    w.run("sh", "../home/.local/share/epm/demo.sh")
        .ok()
        .out(["Good day, world"]);
}

#[test]
fn a_release_has_man_pages_completions_and_the_licence() {
    let w = World::new();
    let _release = Release::publish(&w);
    install(&w, "--from ../release --prefix 'my tools'").ok();
    for (file, text) in [
        ("man/man1/epm.1", r"epm\-sync(1)"),
        ("man/man1/epm-sync.1", r"\-\-locked"),
        ("man/man1/epm-cache-prune.1", "epm cache prune"),
        ("bash-completion/completions/epm", "complete -F"),
        ("zsh/site-functions/_epm", "#compdef epm"),
        ("fish/vendor_completions.d/epm.fish", "complete -c epm"),
        ("doc/epm/LICENSE", "Permission is hereby granted"),
    ] {
        assert!(
            w.dir("my tools/share").read(file).contains(text),
            "{file} lacks {text}"
        );
    }
}

#[test]
fn installing_again_replaces_the_older_release() {
    let w = World::new();
    let release = Release::publish(&w);
    w.home
        .write(".local/bin/epm", "old")
        .write(".local/bin/other", "mine")
        .write(".local/share/epm/demo/gone", "old");
    install(&w, &format!("--checksum {}", release.checksum())).ok();
    w.run(w.home.path(".local/bin/epm").as_str(), "--version")
        .ok()
        .out([VERSION]);
    assert_eq!(w.home.read(".local/bin/other"), "mine");
    assert!(!w.home.has(".local/share/epm/demo/gone"));
}

#[test]
fn an_archive_with_a_wrong_checksum_is_refused() {
    let w = World::new();
    let release = Release::publish(&w);
    release.files.write(&release.archive, "something else");
    install(&w, "").code(1).err([
        &release.archive,
        "has the checksum",
        "nothing was installed",
    ]);
    assert!(!w.home.has(".local"));
}

#[test]
fn a_pinned_checksum_refuses_a_release_that_was_replaced_whole() {
    let w = World::new();
    let release = Release::publish(&w);
    let pinned = release.checksum();
    release.files.write(&release.archive, "something else");
    script(&w, "packaging/finish.sh", "../release").ok();
    install(&w, &format!("--from {} --checksum {pinned}", release.url))
        .code(1)
        .err(["SHA256SUMS has the checksum"]);
    assert!(!w.home.has(".local"));
}

#[test]
fn the_install_script_says_what_it_lacks() {
    let w = World::new();
    let release = Release::publish(&w);
    script(&w, "packaging/install.sh", "")
        .code(1)
        .err(["give --from"]);
    install(&w, "--checksum ''")
        .code(1)
        .err(["--checksum needs a value"]);
    install(&w, &format!("--from {}/nowhere", release.server.url))
        .code(1)
        .err(["cannot get", "nowhere/SHA256SUMS"]);
    release.files.write("SHA256SUMS", "");
    install(&w, "").code(1).err(["does not list"]);
    w.program("uname", "echo Plan9");
    install(&w, "").code(1).err(["no release for Plan9"]);
    assert!(!w.home.has(".local"));
}

#[test]
fn the_demo_of_a_checkout_takes_the_installed_epm_and_builds_none() {
    let w = World::new();
    w.root.symlink("bin/epm", env!("CARGO_BIN_EXE_epm"));
    w.program("cargo", "exit 1");
    script(&w, "fixtures/demo.sh", "")
        .ok()
        .out(["Good day, world"]);
}
